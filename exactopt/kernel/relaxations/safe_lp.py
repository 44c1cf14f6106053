"""Bounds from a linear program over the rows of the McCormick relaxation.

The program only suggests multipliers. Any that are not negative combine the rows into one true inequality, which is
formed and applied in interval arithmetic (Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear
programming"). That one step raises the lower bound, narrows the variables, or shows that the box is empty.
"""

from exactopt.kernel import opcodes as c
from exactopt.kernel.contractors.linear_cut import apply_cut
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.interval.out_of_line import plus, times
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.relaxations.mccormick import add_row, fit_planes
from exactopt.kernel.steering.backoff import uniform
from exactopt.kernel.steering.linear_algebra import dot
from exactopt.kernel.steering.quadratic_program import normalise_row, solve_program, start_program
from exactopt.kernel.tape.evaluation import add_multiple

COST = 1e6
"""So large a cost makes the quadratic term negligible, and the program linear."""
TOLERANCE = 1e-9
"""The violation of a row, in a box scaled to [-1, 1], that the solver lets pass."""
_ROUNDS = 2
"""Times that rows are added at the solution, and the program is resumed."""


@routine
def pose_rows(w: Workspace, size: int, start: int) -> None:
    """Hand the rows from `start` on to the solver, in the coordinates (x - centre) / radius."""
    for r in range(start, w.row_count):
        for i in range(size):
            w.normals[r][i] = w.rows[r][i] * w.radius[i]
        w.levels[r] = w.rhs[r] - dot(size, w.rows[r], w.centre) if size > w.n or w.row_output[r] > 0 else INF
        normalise_row(w, size, r)


@routine
def combine_rows(w: Workspace, bound: float, scale: float) -> bool:
    """Add the rows, times `scale` and their multipliers, to the cut `w.cut . (x - centre) <= bound`, and apply it."""
    for r in range(w.row_count):
        weight, row = scale * w.multiplier[r] / w.norms[r], w.rows[r]
        if 0 < weight < INF:
            add_multiple(w.n + 1, w.cut_lo, w.cut_hi, weight, weight, row, row)
            level = w.rhs[r]
            for i in range(w.n + 1):
                if row[i] != 0:
                    level = iv.add_up(level, iv.mul_up(-row[i], w.centre[i]))
            bound = plus(bound, bound, -INF, times(weight, weight, -INF, level)[1])[1]
    return apply_cut(w, bound)


@routine
def apply_multipliers(w: Workspace) -> bool:
    """Contract the box by the sum of the rows times their multipliers. False if nothing is left."""
    for i in range(w.n + 1):
        w.cut_lo[i] = w.cut_hi[i] = 0.0
    return combine_rows(w, 0.0, 1.0)


@routine
def _add_rows(w: Workspace, with_linear: bool, only_violated: bool) -> None:
    """Add rows for the objective and for the constraints that may bind, close at `w.reference`."""
    fit_planes(w)
    for j in range(w.outputs):
        if w.is_slack[j] or (w.is_linear[j] and not with_linear):
            continue
        for side in range(2 if w.kind[j] >= c.EQUAL else 1):
            if add_row(w, j, 1.0 - 2 * side) and only_violated:
                r = w.row_count - 1
                if dot(w.n + 1, w.rows[r], w.reference) <= w.rhs[r]:
                    w.row_count = r


@routine
def pose_program(w: Workspace) -> None:
    """Scale the box to [-1, 1], and f by how much it can vary."""
    n = w.n
    for i in range(n):
        w.centre[i] = iv.mid(w.box_lo[i], w.box_hi[i])
        w.radius[i] = min(0.5 * w.box_hi[i] - 0.5 * w.box_lo[i], 1e100)
        w.step_lo[i], w.step_hi[i], w.cost[i] = -1.0, 1.0, 0.0
    middle, spread = 0.0, 0.0
    for r in range(w.row_count):
        if w.row_output[r] == 0:
            middle, spread = dot(n, w.rows[r], w.centre) - w.rhs[r], 0.0
            for i in range(n):
                spread += abs(w.rows[r][i]) * w.radius[i]
    lo, hi = w.box_lo[n], w.box_hi[n]
    w.centre[n] = min(max(middle - spread if abs(middle - spread) < INF else 0.0, lo), hi)
    w.radius[n] = max(min(spread, hi - w.centre[n]), 1e-6 * spread, 1e-100)
    w.step_lo[n], w.step_hi[n] = max((lo - w.centre[n]) / w.radius[n], -1.0), (hi - w.centre[n]) / w.radius[n]
    pose_rows(w, n + 1, 0)


@routine
def read_solution(w: Workspace) -> None:
    """Move the reference to the program's solution, and take multipliers for the constraints from it."""
    for i in range(w.n + 1):
        # A side of the box may be the edge of a domain, which a point just beside it would miss.
        step = w.step[i] * 1.001 if i < w.n and abs(w.step[i]) > 1 - 1e-8 else w.step[i]
        w.reference[i] = min(max(w.centre[i] + w.radius[i] * step, w.box_lo[i]), w.box_hi[i])
    total, combined = 0.0, 0.0
    for r in range(w.row_count):
        if w.row_output[r] <= 0:
            total += w.multiplier[r] / w.norms[r]
            combined += w.multiplier[r] / w.norms[r] if w.row_output[r] < 0 else 0.0
    if not total * w.radius[w.n] > 1e-3 * COST:
        return
    for j in range(1, w.outputs):
        w.weight[j] *= combined / total
    for r in range(w.row_count):
        if w.row_output[r] > 0:
            w.weight[w.row_output[r]] += w.row_sign[r] * w.multiplier[r] / w.norms[r] / total
    for j in range(1, w.outputs):
        # f >= f + weight * g at feasible points needs weight >= 0 for an inequality.
        if not (abs(w.weight[j]) < INF and (w.weight[j] > 0 or w.kind[j] >= c.EQUAL)):
            w.weight[j] = 0.0


@routine
def choose_reference(w: Workspace, turn: int) -> None:
    """Turns 0 and 1 go towards opposite corners, drawn at random. Turn 0 keeps the ranges, and may take the anchor."""
    for k in range(0 if turn else w.nodes):
        w.range_lo[k], w.range_hi[k] = w.lo[k], w.hi[k]
    for i in range(w.n):
        share = w.term[i] = 1 - w.term[i] if turn else 0.75 if uniform(w) < 0.5 else 0.25
        at = w.anchor[i] if w.is_anchored and not turn else share * w.box_lo[i] + (1 - share) * w.box_hi[i]
        w.reference[i] = at if abs(at) < INF else iv.mid(w.box_lo[i], w.box_hi[i])


@routine
def relax(w: Workspace) -> bool:
    """Bound f from below, straight after `propagate`. Rows are added where the solution violates the constraints."""
    n = w.n
    for turn in range(2):
        choose_reference(w, turn)
        _add_rows(w, turn == 0, False)
    pose_program(w)
    w.cost[n] = COST
    start_program(w, n + 1, False)
    for turn in range(_ROUNDS, -1, -1):
        lower = w.box_lo[n]
        solved = solve_program(w, n + 1, w.row_count, TOLERANCE, False)
        if not apply_multipliers(w):
            return False
        if not solved:
            break
        read_solution(w)
        count = w.row_count
        if turn == 0 or w.work > w.allowance or (turn < _ROUNDS and w.box_lo[n] - lower < 0.1 * (w.box_hi[n] - lower)):
            break
        _add_rows(w, False, True)
        if w.outputs > 1:
            add_row(w, -1, 1.0)
        pose_rows(w, n + 1, count)
    return True
