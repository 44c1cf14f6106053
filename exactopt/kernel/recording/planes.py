"""The McCormick relaxation and OBBT, with their cuts restated as the checker's `planes`.

The multipliers of a linear program add its rows up to one multiplier for each output, and one slope for each argument
of a nonlinear node. Only those are recorded. The cut is then formed from them as the checker will form it.
"""

from exactopt.kernel import opcodes as c
from exactopt.kernel.contractors.hc4 import propagate
from exactopt.kernel.contractors.linear_cut import apply_cut
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF, LARGEST, Pair
from exactopt.kernel.interval.out_of_line import plus, times
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.recording.log import PLANES, accept, conclude, restore, shortened
from exactopt.kernel.relaxations.mccormick import add_row, fit_planes
from exactopt.kernel.relaxations.obbt import pose_sides, solve_for_end
from exactopt.kernel.relaxations.safe_lp import (
    COST,
    TOLERANCE,
    choose_reference,
    pose_program,
    pose_rows,
    read_solution,
)
from exactopt.kernel.search.smear import split_point
from exactopt.kernel.steering.linear_algebra import dot
from exactopt.kernel.steering.quadratic_program import solve_program, start_program
from exactopt.kernel.tape.unary import enclose

HINT_ERROR = 1e-11
"""The relative error with which a hint is written."""
_ROUNDING = 2e-15
"""The room that a cut leaves for the checker's rounding, relative to the size of its terms."""
_ROUNDS, _NEWTON_STEPS = 2, 30


@routine
def narrow(w: Workspace) -> bool:
    """One pass of HC4 on the stated box. The box's own bounds on f are unknown to the checker, so they only steer."""
    restore(w)
    lower, w.box_lo[w.n], w.box_hi[w.n] = w.box_lo[w.n], -INF, w.upper
    alive = propagate(w)
    w.box_lo[w.n], w.box_hi[w.n] = min(max(lower, w.box_lo[w.n]), w.upper), w.upper
    return alive


@routine
def _less(wl: float, wh: float, fl: float, fh: float, slope: float, al: float, ah: float) -> Pair:
    """w f - slope a."""
    lo, hi = times(wl, wh, fl, fh)
    al, ah = times(al, ah, -slope, -slope)
    return plus(lo, hi, al, ah)


@routine
def _end(x: float) -> Pair:
    return min(x, LARGEST), max(x, -LARGEST)


@routine
def _least_of_product(w: Workspace, k: int, s: float, t: float) -> float:
    """A lower bound on weight a b - s a - t b."""
    a, b, least = w.argument[w.first[k]], w.argument[w.first[k] + 1], INF
    for end in (w.lo[a], w.hi[a]):
        al, ah = _end(end)
        lo, hi = _less(w.adjoint_lo[k], w.adjoint_hi[k], al, ah, t, 1.0, 1.0)
        least = min(least, _less(lo, hi, w.lo[b], w.hi[b], s, al, ah)[0])
    return least


@routine
def _flat_point(w: Workspace, k: int, slope: float, lo: float, hi: float) -> float:
    """Roughly where weight f(a) - slope a is least, by Newton's method within a bracket."""
    weight, at, width = w.adjoint_lo[k], iv.mid(lo, hi), hi - lo
    for _ in range(_NEWTON_STEPS):
        enclose(w, k, at, at, 2)
        rate, before = weight * w.jet[2] - slope, at
        lo, hi = (lo, at) if rate > 0 else (at, hi)
        at -= rate / (weight * w.jet[4])
        if not lo <= at <= hi:
            at = split_point(lo, hi)
        if not abs(at - before) > 1e-9 * min(width, abs(at)):
            break
    return shortened(at, HINT_ERROR * abs(at)) if abs(at) < INF else 0.0


@routine
def _least_of_function(w: Workspace, k: int, place: int) -> float:
    """A lower bound on weight f(a) - s a, from its chord or its tangent. The tangent's point becomes a hint."""
    a, wl, wh, s, jet = w.argument[w.first[k]], w.adjoint_lo[k], w.adjoint_hi[k], w.hints[place], w.jet
    lo, hi, chord = w.lo[a], w.hi[a], INF
    for end in (lo, hi, min(max(0.0, lo), hi) if w.op[k] == c.ABS else lo):
        al, ah = _end(end)
        enclose(w, k, al, ah, 0)
        fl, fh = (0.0, 0.0) if w.op[k] == c.XLOGX and end == 0 else (jet[0], jet[1])
        chord = min(chord, _less(wl, wh, fl, fh, s, al, ah)[0] if fl <= fh else -INF)
    if w.op[k] == c.ABS:
        return chord
    enclose(w, k, lo, hi, 2)
    bend_lo, bend_hi = times(wl, wh, 0.5 * jet[4], 0.5 * jet[5])
    if not bend_hi > 0:
        return chord
    # The checker takes no chord of a convex function.
    chord = chord - bend_hi * 0.25 * (hi - lo) * (hi - lo) if bend_lo < 0 else -INF
    w.hints[place + 1] = _flat_point(w, k, s, lo, hi)
    at = min(max(w.hints[place + 1], lo), hi)
    if enclose(w, k, at, at, 1) != c.SMOOTH:
        return chord if chord == chord else -INF
    rl, rh = _less(wl, wh, jet[2], jet[3], s, 1.0, 1.0)
    error = _ROUNDING * abs(s)
    tangent = _less(wl, wh, jet[0], jet[1], s, at, at)[0] + times(rl - error, rh + error, lo - at, hi - at)[0]
    reach = max(at - lo, hi - at)
    tangent += times(bend_lo, bend_hi, 0.0, reach * reach)[0]
    return chord if chord > tangent else tangent


@routine
def _add_planes(w: Workspace) -> float:
    """Add the rows times their multipliers to `w.cut`, and write the hints. Returns what the bound gains.

    It follows `narrow`.
    """
    hints, al, ah, level, size = w.hints, w.adjoint_lo, w.adjoint_hi, 0.0, 0.0
    for place in range(w.plane_hints):
        total = 0.0
        for r in range(w.row_count):
            if w.multiplier[r] > 0:
                total += w.multiplier[r] / w.norms[r] * w.row_hints[r][place]
        hints[place] = shortened(total, HINT_ERROR * abs(total)) if abs(total) < INF else 0.0
    for k in range(w.nodes):
        al[k] = ah[k] = 0.0
    for j in range(w.outputs):
        k = w.output[j]
        al[k], ah[k] = plus(al[k], ah[k], hints[j], hints[j])
    w.work += 30 * w.first[w.nodes]
    for k in range(w.nodes - 1, w.n - 1, -1):
        place, first = w.hint_place[k], w.first[k]
        if w.op[k] == c.LINEAR:
            least = times(al[k], ah[k], w.parameter[k][0], w.parameter[k][1])[0]
            for e in range(first, w.first[k + 1]):
                a = w.argument[e]
                lo, hi = times(al[k], ah[k], w.partial_lo[e], w.partial_hi[e])
                al[a], ah[a] = plus(al[a], ah[a], lo, hi)
                size += abs(lo) * iv.mig(w.lo[a], w.hi[a])
        else:
            if place < 0 or (hints[place] == 0 and hints[place + 1] == 0):
                least = times(al[k], ah[k], w.lo[k], w.hi[k])[0]
            elif w.op[k] == c.MUL:
                least = _least_of_product(w, k, hints[place], hints[place + 1])
            else:
                least = _least_of_function(w, k, place)
            for e in range(first, w.first[k + 1] if place >= 0 else first):
                a, slope = w.argument[e], hints[place + e - first]
                al[a], ah[a] = plus(al[a], ah[a], slope, slope)
                size += abs(slope) * iv.mig(w.lo[a], w.hi[a])
        level, size = level + least, size + abs(least)
    for i in range(w.n):
        error = _ROUNDING * iv.mag(al[i], ah[i])
        w.cut_lo[i], w.cut_hi[i] = plus(w.cut_lo[i], w.cut_hi[i], al[i] - error, ah[i] + error)
        level += times(al[i] - error, ah[i] + error, w.centre[i], w.centre[i])[0]
    w.cut_lo[w.n] = w.cut_hi[w.n] = w.cut_lo[w.n] - hints[0]
    return 4 * _ROUNDING * size - level + hints[0] * w.centre[w.n]


@routine
def cut_by_planes(w: Workspace) -> bool:
    """Contract the stated box by the rows times their multipliers. False if nothing is left."""
    for i in range(w.n + 1):
        w.cut_lo[i] = w.cut_hi[i] = 0.0
    for place in range(w.plane_hints):
        w.hints[place] = 0.0
    alive = narrow(w)
    if alive:
        bound = _add_planes(w)
        alive = not bound < INF or apply_cut(w, bound)
    return conclude(w, PLANES, w.plane_hints, alive)


@routine
def _add_row(w: Workspace, j: int, sign: float) -> bool:
    """As `add_row`, and keep the row's hints."""
    if not add_row(w, j, sign):
        return False
    row = w.row_hints[w.row_count - 1]
    for place in range(w.plane_hints):
        row[place] = 0.0
    for other in range(w.outputs):
        row[other] = w.weight[other] if j < 0 else sign if other == j else 0.0
    for k in range(w.n, w.nodes if j < 0 else w.output[j] + 1):
        weight = w.adjoint_lo[k]
        if w.hint_place[k] >= 0 and weight != 0:
            for e in range(w.first[k], w.first[k + 1]):
                row[w.hint_place[k] + e - w.first[k]] = weight * (w.slope_under[e] if weight > 0 else w.slope_over[e])
    return True


@routine
def _add_rows(w: Workspace, with_linear: bool, only_violated: bool) -> None:
    """Add rows that are close at `w.reference`. The checker has only flat planes for a node without hints."""
    fit_planes(w)
    for k in range(w.n, w.nodes):
        if w.op[k] != c.LINEAR and w.hint_place[k] < 0:
            w.offset_under[k], w.offset_over[k] = w.range_lo[k], w.range_hi[k]
            for e in range(w.first[k], w.first[k + 1]):
                w.slope_under[e] = w.slope_over[e] = 0.0
    for j in range(w.outputs):
        for side in range(0 if w.is_slack[j] or (w.is_linear[j] and not with_linear) else 1 + (w.kind[j] >= c.EQUAL)):
            if _add_row(w, j, 1.0 - 2 * side) and only_violated:
                r = w.row_count - 1
                if dot(w.n + 1, w.rows[r], w.reference) <= w.rhs[r]:
                    w.row_count = r


@routine
def relax(w: Workspace) -> bool:
    """As the search's own `relax`, straight after `narrow`."""
    n = w.n
    for turn in range(2):
        choose_reference(w, turn)
        _add_rows(w, turn == 0, False)
    pose_program(w)
    w.cost[n] = COST
    start_program(w, n + 1, False)
    for turn in range(_ROUNDS, -1, -1):
        # Only the last cut is applied, since each costs the checker a pass.
        if not solve_program(w, n + 1, w.row_count, TOLERANCE, False):
            break
        read_solution(w)
        count = w.row_count
        if turn == 0 or w.work > w.allowance:
            break
        _add_rows(w, False, True)
        if w.outputs > 1:
            _add_row(w, -1, 1.0)
        for r in range(count, w.row_count):
            w.multiplier[r] = 0.0
        pose_rows(w, n + 1, count)
    return cut_by_planes(w)


@routine
def tighten(w: Workspace) -> bool:
    """As the search's own `tighten`."""
    pose_sides(w, 1e-10)
    for end in range(2 * w.n):
        if solve_for_end(w, end) and not cut_by_planes(w):
            return False
        accept(w)
    return True
