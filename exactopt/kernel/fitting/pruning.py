"""The work on one box of a fit: bound it, narrow it, and say which nonlinear parameter to split."""

from exactopt.kernel.fitting.affine import ERROR, MID, SLOPE, settle
from exactopt.kernel.fitting.loops import Array, add_multiple, assign, dot, exposed, fill
from exactopt.kernel.fitting.multipliers import POINT, SCRATCH, VALUE, WEIGHT, contract, minimise
from exactopt.kernel.fitting.relaxation import linearise, narrow, squares_range
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF

_HUGE = 1e100
_LEAST_ROOM = 1e-15


@exposed
def centre_box(box: Array) -> None:
    """Set the centres and radii, so that they cover the ends."""
    for q in range(box.shape[1]):
        box[2, q] = iv.mid(box[0, q], box[1, q])
        box[3, q] = max(iv.add_up(box[1, q], -box[2, q]), iv.add_up(box[2, q], -box[0, q]))


@exposed
def prune(
    basis: Array,
    masks: Array,
    pairs: Array,
    walls: Array,
    box: Array,
    upper: float,
    scale: float,
    worth: float,
    narrows: bool,
    model: Array,
    rows: Array,
    small: Array,
    matrix: Array,
    faces: Array,
    blame: Array,
) -> tuple[float, float, int]:
    """Narrow the box, whose basis has been evaluated, keeping each point where the sum of squares is at most `upper`.

    Returns a lower bound at those points, a guess at the least sum, and the steps taken. `blame` gets each nonlinear
    parameter's share of the remainders, of which none counts for more than `scale`, the size of the data. Unless it
    `narrows`, the bound is that of `squares_range`, or that of the multipliers that are left in `rows`.
    """
    k, n = len(blame), basis.shape[2]
    lower = squares_range(basis, box)[0]
    if lower > upper:
        return lower, INF, 0
    for j in range(len(basis)):
        settle(basis[j], masks[j], n, worth)
    linearise(basis, masks, box, model, rows[SCRATCH])
    bound, value, norm, steps = minimise(model, pairs, walls, k, upper, rows, small, matrix, faces)
    lower = max(lower, bound)
    if lower > upper:
        return lower, INF, steps
    if narrows and 0 < upper < INF:
        narrow(box, faces, norm, upper)
        room = max(1 - min(value, 0.5 * (value + bound)) / upper, _LEAST_ROOM)
        lower = max(lower, contract(model, pairs, k, upper, room, box, rows, small, matrix, faces))
    for q in range(box.shape[1]):
        if box[0, q] > box[1, q]:
            return INF, INF, steps
    total, part, residual = rows[WEIGHT], rows[SCRATCH], rows[VALUE]
    fill(total, scale)
    fill(blame, 0.0)
    assign(residual, 1.0, basis[0, MID])
    for is_summed in range(2):
        for j in range(len(basis)):
            factor = box[2, k + j - 1] + box[3, k + j - 1] * small[POINT, k + j - 1] if j else 1.0
            size = abs(factor) + (0.01 * box[3, k + j - 1] if j else 0.0)
            for i in range(n):
                part[i] = size * min(basis[j, ERROR, i], _HUGE) / (total[i] if is_summed else 1.0)
            if is_summed:
                for v in range(k):
                    blame[v] += dot(part, basis[j, SLOPE + k + v]) if masks[j] >> v & 1 else 0.0
            else:
                add_multiple(total, 1.0, part)
                add_multiple(residual, factor if j else 0.0, basis[j, MID])
    return lower, dot(residual, residual), steps + 2
