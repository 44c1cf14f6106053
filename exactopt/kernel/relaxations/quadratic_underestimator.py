"""The second-order bound: a convex quadratic below the Lagrangian, and its tangent plane where it is least.

As in alpha-BB, the quadratic is made convex by raising the diagonal of its matrix.

At feasible points f >= L, the sum of the outputs times `w.weight`. Let s = (x - centre) / radius, in [-1, 1]^n.
By Taylor, L = L(centre) + gradient . (x - centre) + s H s / 2 for some H in the scaled interval Hessian.
"""

import math

from exactopt.kernel import opcodes as c
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF, Pair
from exactopt.kernel.interval.out_of_line import over, plus, times
from exactopt.kernel.jit.linking import entry, routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.relaxations.safe_lp import combine_rows, pose_rows
from exactopt.kernel.steering.linear_algebra import cholesky
from exactopt.kernel.steering.quadratic_program import solve_program, start_program
from exactopt.kernel.tape.evaluation import add_multiple, evaluate, hessian

_STIFFNESS = 15
"""The curvature that is added across a constraint, as a multiple of the size of the Hessian."""
_CONVEXITY_MARGIN = 1e-9
"""Relative to the size of a Hessian, this exceeds the rounding error of Cholesky's method in up to 1000 variables."""


@routine
def _add_product(lo: float, hi: float, al: float, ah: float, b: float) -> Pair:
    al, ah = times(al, ah, b, b)
    return plus(lo, hi, al, ah)


@routine
def _add_curvature(w: Workspace, j: int, strength: float) -> float:
    """Add curvature across constraint j, where L need have none. Returns a lower bound on the constant that it adds.

    With l = a . (x - centre), the mean-value form gives l - q <= g <= l - p. Adding rho (l - p)(l - q) / 2 to L keeps
    it below f. For an equality, l lies in [p, q], so the term is not positive. For an inequality l <= q, and where
    l < p the term is at most weight * (p - l) <= f - L, as long as rho (q - l) <= 2 weight.
    """
    n, a, reach = w.n, w.along, 0.0
    lo, hi = w.centre_lo[j], w.centre_hi[j]
    for i in range(n):
        a[i] = 0.5 * (w.jacobian_lo[j][i] + w.jacobian_hi[j][i])
        if not abs(a[i]) < INF:
            return 0.0
        dl, dh = plus(w.jacobian_lo[j][i], w.jacobian_hi[j][i], -a[i], -a[i])
        dl, dh = times(dl, dh, -w.radius[i], w.radius[i])
        lo, hi = plus(lo, hi, dl, dh)
        reach = iv.up(reach + iv.up(abs(a[i]) * w.radius[i]))
    p, q = -hi, -lo
    rho = strength / (reach * reach) * min(1.0, 3 * reach / (q - p))
    if w.kind[j] < c.EQUAL:
        rho = min(rho, 1.9 * w.weight[j] / (abs(q) + reach))
    if not (1e-200 < rho < INF and q - p < INF):
        return 0.0
    middle_lo, middle_hi = plus(p, p, q, q)
    middle_lo, middle_hi = times(middle_lo, middle_hi, -0.5, -0.5)
    for i in range(n):
        lo, hi = times(rho, rho, a[i], a[i])
        add_multiple(i + 1, w.hessian_lo[i], w.hessian_hi[i], lo, hi, a, a)
        lo, hi = times(lo, hi, middle_lo, middle_hi)
        w.gradient_lo[i], w.gradient_hi[i] = plus(w.gradient_lo[i], w.gradient_hi[i], lo, hi)
    lo, hi = times(p, p, q, q)
    lo, hi = times(lo, hi, rho, rho)
    return times(lo, hi, 0.5, 0.5)[0]


@routine
def _scale_hessian(w: Workspace) -> float:
    """Fill `w.matrix` with M such that s H s >= s M s, by 2 |s_i s_j| <= s_i^2 + s_j^2. Returns its largest row sum."""
    m, largest = w.matrix, 0.0
    for i in range(w.n):
        for j in range(i, -1, -1):
            lo, hi = times(w.hessian_lo[i][j], w.hessian_hi[i][j], w.radius[i], w.radius[i])
            lo, hi = times(lo, hi, w.radius[j], w.radius[j])
            if i == j:
                m[i][i] = lo
                continue
            m[i][j] = m[j][i] = middle = 0.5 * (lo + hi)
            error = iv.up(max(hi - middle, middle - lo))
            m[i][i], m[j][j] = iv.down(m[i][i] - error), iv.down(m[j][j] - error)
    for i in range(w.n):
        total = 0.0
        for j in range(w.n):
            total += abs(m[i][j])
        if not total < 1e200:
            return INF
        largest = max(largest, total)
    return largest


@routine
def _make_convex(w: Workspace, size: float) -> float:
    """Raise the diagonal of `w.matrix` until it is positive semidefinite. Returns a bound on the sum of the rises.

    If Cholesky's method runs to its end on B, no eigenvalue of B is below -(n + 2) 2^-52 trace(B), apart from
    underflow (Rump, "Verification of positive definiteness").
    """
    n, m, shift = w.n, w.matrix, 1e-13 * size + 1e-200
    while not cholesky(w, n, shift):
        if shift > size:
            return INF
        shift = max(4 * shift, 1e-5 * size)
    margin, total = (n + 2) * 2.0**-52 * n * (size + shift) * 1.01, 0.0
    for i in range(n):
        raised = iv.up((m[i][i] + shift) + margin)
        total = iv.up(total + iv.up(raised - m[i][i]))
        m[i][i] = raised
    return total


@routine
def fit_quadratic(w: Workspace, may_add_curvature: bool) -> float:
    """Leave a cut and multipliers for `combine_rows`, and return its bound; or infinity, if there is none.

    Needs the Hessian on a bounded box, and `w.gradient` and the outputs at its centre. It changes both.
    """
    n, level = w.n, 0.0
    for i in range(n):
        w.radius[i] = iv.up(max(w.box_hi[i] - w.centre[i], w.centre[i] - w.box_lo[i], 1e-100))
    size = _scale_hessian(w)
    adds_curvature = may_add_curvature and size < INF and w.outputs > 1 and not cholesky(w, n, 1e-3 * size)
    for j in range(w.outputs):
        if w.weight[j] != 0:
            level = _add_product(level, INF, w.centre_lo[j], w.centre_hi[j], w.weight[j])[0]
            if j > 0 and adds_curvature:
                level = iv.down(level + _add_curvature(w, j, _STIFFNESS * size))
    size = _scale_hessian(w) if adds_curvature else size
    raised = w.rise = _make_convex(w, size) if size < INF else INF
    if raised == INF:
        return INF
    for i in range(n):
        w.cost[i] = 0.5 * (w.gradient_lo[i] + w.gradient_hi[i]) * w.radius[i]
        w.step_lo[i], w.step_hi[i] = (
            (w.box_lo[i] - w.centre[i]) / w.radius[i],
            (w.box_hi[i] - w.centre[i]) / w.radius[i],
        )
    pose_rows(w, n, 0)
    start_program(w, n, True)
    if not solve_program(w, n, w.row_count, 1e-9, False):
        for i in range(n + 1):  # The rows contradict one another without the quadratic.
            w.cut_lo[i] = w.cut_hi[i] = 0.0
        return 0.0
    for i in range(n):
        w.step[i] = min(w.step[i], 1.0) if w.step[i] > -1 else -1.0
        w.reference[i] = w.centre[i] + w.radius[i] * w.step[i]
    # With A the raised matrix and t the step: s M s >= s A s - raised, and s A s >= 2 (A t) . s - t A t.
    loss = raised
    for i in range(n):
        lo = hi = 0.0
        for j in range(n):
            lo, hi = _add_product(lo, hi, w.matrix[i][j], w.matrix[i][j], w.step[j])
        loss = _add_product(-INF, loss, lo, hi, w.step[i])[1]
        lo, hi = over(lo, hi, w.radius[i], w.radius[i])
        w.cut_lo[i], w.cut_hi[i] = plus(lo, hi, w.gradient_lo[i], w.gradient_hi[i])
    w.cut_lo[n] = w.cut_hi[n] = -1.0
    return _add_product(-INF, -level, loss, loss, 0.5)[1]


@routine
def use_quadratic_bound(w: Workspace) -> bool:
    """Contract the box by the cut of `fit_quadratic`. False if nothing is left."""
    bound = fit_quadratic(w, True)
    return bound == INF or combine_rows(w, bound, 1.0)


@entry
def is_bowl(w: Workspace) -> bool:
    """Whether on the box `w.near` all constraints have slack, f may be level, and its Hessian is positive definite.

    The test is that of `_make_convex`, with the diagonal lowered by more than the rounding error.
    """
    evaluate(w, w.near_lo, w.near_hi, 2)
    is_plain = w.row_limit > 0 and w.n <= 1000 and w.state[w.output[0]] == c.SMOOTH
    w.weight[0] = 1.0
    for j in range(1, w.outputs):
        k, w.weight[j] = w.output[j], 0.0
        is_plain &= w.kind[j] <= c.BELOW and w.hi[k] < 0 and w.state[k] <= c.KINKED
    if not is_plain:
        return False
    hessian(w, w.weight)
    for i in range(w.n):
        if not (1e-200 < w.hessian_lo[i][i] < 1e200 and w.adjoint_lo[i] <= 0 <= w.adjoint_hi[i]):
            return False
        w.radius[i] = 1 / math.sqrt(w.hessian_lo[i][i])
    size = _scale_hessian(w)
    return size < INF and cholesky(w, w.n, -_CONVEXITY_MARGIN * size)
