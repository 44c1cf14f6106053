"""Depth-first search for a proof that f > `w.upper` at every feasible point of a box."""

from exactopt.kernel import opcodes as c
from exactopt.kernel.contractors.linear_cut import apply_cut
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.jit.linking import entry, routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.recording.log import (
    OPEN,
    PROPAGATE,
    SLOPE,
    SPLIT,
    accept,
    conclude,
    restore,
    shortened,
    write,
)
from exactopt.kernel.recording.models import find_centre, noise_at
from exactopt.kernel.recording.planes import narrow, relax, tighten
from exactopt.kernel.recording.quadratic import use_quadratic
from exactopt.kernel.search.smear import choose_variable, score_variables, split_point
from exactopt.kernel.steering.backoff import is_due, note_result
from exactopt.kernel.tape.evaluation import evaluate, weighted_gradient

LEFT_OPEN = c.FULL + 1
"""The loop has returned since it can't close the box in hand."""
ROUNDS, PROPAGATIONS = 8, 4
"""Rounds of all the steps on one box, and passes of HC4 in each."""
MAX_TIGHTENED = 40
"""Variables, for OBBT."""
_MAX_WAIT = 20
"""The most boxes that a step may skip."""
_ALLOWANCE = 100_000_000
"""Work for one box, so that the loop returns in time even from a large problem."""
_FAR = 1e5
"""An infinite side that starts beyond this is left to the checker's expansions."""


@routine
def _is_bounded(w: Workspace) -> bool:
    bounded = True
    for i in range(w.n):
        bounded &= w.box_hi[i] - w.box_lo[i] < INF
    return bounded


@routine
def _use_slope(w: Workspace) -> bool:
    """The monotonicity test in the variables whose constraints are all slack, and the mean-value form."""
    n = w.n
    evaluate(w, w.box_lo, w.box_hi, 1)
    for j in range(w.outputs):
        w.output_state[j], w.estimate[j] = w.state[w.output[j]], 1.0 if j == 0 else 0.0
    score_variables(w)
    if w.output_state[0] > c.KINKED:
        return True
    weighted_gradient(w, w.estimate)
    is_bounded = _is_bounded(w)
    for i in range(n):
        error = 1e-13 * iv.mag(w.adjoint_lo[i], w.adjoint_hi[i])
        lo, hi = (w.adjoint_lo[i] - error, w.adjoint_hi[i] + error) if error < INF else (-INF, INF)
        w.cut_lo[i], w.cut_hi[i], w.chosen[i] = lo, hi, is_bounded and (lo > 0 or hi < 0)
        for j in range(1, w.outputs):
            if w.depends[j][i] != 0 and not w.is_slack[j]:
                w.chosen[i] = 0
        if w.chosen[i]:
            end = w.box_lo[i] if lo > 0 else w.box_hi[i]
            if end != w.limits[i][0 if lo > 0 else 3]:
                return conclude(w, SLOPE, 0, False)
            w.box_lo[i] = w.box_hi[i] = end
    find_centre(w)
    evaluate(w, w.centre, w.centre, 0)
    noise = noise_at(w, w.output[0])
    w.cut_lo[n] = w.cut_hi[n] = -1.0
    return conclude(w, SLOPE, 0, apply_cut(w, noise - w.lo[w.output[0]] if noise < INF else INF))


@routine
def _use_relaxation(w: Workspace) -> bool:
    if not narrow(w):
        return conclude(w, PROPAGATE, 0, False)
    offers, lower = w.offers, w.box_lo[w.n]
    alive = relax(w)
    if alive and w.outputs > 1 and w.n <= MAX_TIGHTENED and is_due(w, c.TIGHTENING):
        before = w.offers
        accept(w)
        alive = tighten(w)
        note_result(w, c.TIGHTENING, w.offers > before, _MAX_WAIT)
    has_risen = w.outputs > 1 and w.box_lo[w.n] - lower > 0.1 * (w.upper - lower)
    note_result(w, c.RELAXING, w.offers > offers or has_risen, _MAX_WAIT)
    return alive


@routine
def _prune(w: Workspace) -> bool:
    """Narrow the stated box for as long as that goes well, by the steps that cost the checker least first."""
    for j in range(w.outputs):
        w.weight[j] = 1.0 if j == 0 else 0.0
    w.box_lo[w.n] = -INF
    for _ in range(ROUNDS):
        w.row_count = 0
        for _ in range(PROPAGATIONS):
            if not conclude(w, PROPAGATE, 0, narrow(w)):
                return False
            if not accept(w):
                break
        accepted = w.accepted
        if not _use_slope(w) or (w.row_limit > 0 and is_due(w, c.RELAXING) and not _use_relaxation(w)):
            return False
        if w.has_models and _is_bounded(w) and is_due(w, c.CURVATURE):
            offers = w.offers
            alive = use_quadratic(w)
            note_result(w, c.CURVATURE, w.offers > offers, _MAX_WAIT)
            if not alive:
                return False
        accept(w)
        if w.accepted == accepted or w.work > w.allowance:
            break
    return True


@routine
def _push(w: Workspace) -> None:
    row = w.store[w.size]
    for i in range(w.n):
        row[i], row[w.n + 1 + i] = w.box_lo[i], w.box_hi[i]
    w.size += 1


@routine
def _split(w: Workspace) -> bool:
    """Put the halves of the box in hand on the stack, the lower on top. False if splitting would gain nothing."""
    i = choose_variable(w)
    if i < 0:
        return False
    lo, hi = w.box_lo[i], w.box_hi[i]
    at = split_point(lo, hi)
    at = shortened(at, 1e-3 * min(at - lo, hi - at, 1 + abs(at)))
    if hi - lo == INF and iv.mig(lo, hi) > _FAR:
        return False
    w.hints[0], w.hints[1] = i, at
    write(w, SPLIT, 2, False)
    w.box_lo[i] = at
    _push(w)
    w.box_lo[i], w.box_hi[i] = lo, at
    _push(w)
    return True


@entry
def record(w: Workspace, count: int, work: int, room: int) -> int:
    """Process up to `count` boxes of the stack, until that much work is done or more than `room` is logged."""
    enough = w.work + work
    for _ in range(count):
        if w.size == 0 or w.work > enough or w.logged > room:
            break
        if w.size + 1 > w.capacity:
            return c.FULL
        w.size, w.processed, w.allowance = w.size - 1, w.processed + 1, w.work + _ALLOWANCE
        row = w.store[w.size]
        for i in range(w.n):
            w.stated_lo[i], w.stated_hi[i] = row[i], row[w.n + 1 + i]
        restore(w)
        if _prune(w) and not _split(w):
            write(w, OPEN, 0, False)
            return LEFT_OPEN
    return c.PAUSED if w.size else c.FINISHED
