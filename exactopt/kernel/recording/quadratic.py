"""The checker's `quadratic`: a cut from the Lagrangian's Taylor model, with multipliers from one step of SQP."""

from exactopt.kernel import opcodes as c
from exactopt.kernel.contractors.linear_cut import apply_cut
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.recording.log import QUADRATIC, conclude, shortened
from exactopt.kernel.recording.models import (
    EPS,
    ERROR,
    GROW,
    SIZE,
    TERMS,
    add_terms,
    clear,
    find_models,
    noise_at,
)
from exactopt.kernel.recording.planes import HINT_ERROR
from exactopt.kernel.relaxations.quadratic_underestimator import fit_quadratic
from exactopt.kernel.steering.linear_algebra import dot


@routine
def _read_lagrangian(w: Workspace) -> None:
    """Put the model of the outputs times `w.weight` where `fit_quadratic` looks for an expansion."""
    n, total, place = w.n, w.models[w.nodes], TERMS + w.n
    clear(w, total)
    for j in range(w.outputs):
        k = w.output[j]
        # The checker rounds all terms again with each square that it takes off.
        error = noise_at(w, k) + w.models[k][ERROR] * GROW + (w.outputs + 4 * n) * EPS * w.models[k][SIZE]
        w.centre_lo[j], w.centre_hi[j] = w.lo[k] - error, w.hi[k] + error
        is_used = error < INF and not (j > 0 and w.is_slack[j]) and abs(w.weight[j]) < INF
        w.weight[j] = shortened(w.weight[j], HINT_ERROR * abs(w.weight[j])) if is_used else 0.0
        if w.weight[j] != 0:
            add_terms(w, total, w.weight[j], w.models[k])
    for i in range(n):
        w.gradient_lo[i] = w.gradient_hi[i] = total[TERMS + i] / w.radius[i]
        for j in range(i + 1):
            second = total[place] * (2 if i == j else 1) / w.radius[i] / w.radius[j]
            w.hessian_lo[i][j], w.hessian_hi[i][j], place = second, second, place + 1


@routine
def _linearise(w: Workspace, j: int, sign: float) -> None:
    """Add the row that the tangent of `sign` times output j is at most the model's error."""
    r, u = w.row_count, w.models[w.output[j]]
    for i in range(w.n):
        w.rows[r][i] = sign * u[TERMS + i] / w.radius[i]
    w.rhs[r] = dot(w.n, w.rows[r], w.centre) + (-w.centre_lo[j] if sign > 0 else w.centre_hi[j])
    w.row_output[r], w.row_sign[r], w.row_count = j, sign, r + 1


@routine
def _find_multipliers(w: Workspace) -> None:
    """Replace `w.weight` by the multipliers of the quadratic program, in which it gives the curvature."""
    for j in range(1, w.outputs):
        if w.models[w.output[j]][ERROR] < INF and not w.is_slack[j]:
            for side in range(1 + (w.kind[j] >= c.EQUAL)):
                _linearise(w, j, 1.0 - 2 * side)
    if w.row_count == 0:
        return
    for i in range(w.n):
        w.gradient_lo[i] = w.gradient_hi[i] = w.models[w.output[0]][TERMS + i] / w.radius[i] if w.weight[0] else 0.0
    if fit_quadratic(w, False) < INF:
        for j in range(w.outputs):
            w.weight[j] = -w.cut_lo[w.n] if j == 0 else 0.0  # The objective has no part in a contradiction.
        for r in range(w.row_count):
            if w.multiplier[r] > 0:
                w.weight[w.row_output[r]] += w.row_sign[r] * w.multiplier[r] / w.norms[r]
    largest, w.row_count = 1e-300, 0
    for j in range(w.outputs):
        largest = max(largest, abs(w.weight[j]) if j > 0 else 0.0)
    if w.models[w.output[0]][ERROR] == INF or w.weight[0] == 0:  # Without the objective, only their ratios matter.
        for j in range(w.outputs):
            w.weight[j] = w.weight[j] / largest if j > 0 else 0.0
    _read_lagrangian(w)


@routine
def use_quadratic(w: Workspace) -> bool:
    """Contract the stated box, which is bounded. False if nothing is left."""
    n, m, w.row_count = w.n, w.outputs, 0
    find_models(w)
    _read_lagrangian(w)
    _find_multipliers(w)
    bound = fit_quadratic(w, False)
    w.cut_lo[n] = w.cut_hi[n] = -w.weight[0]
    for j in range(m):
        w.hints[j] = w.weight[j]
    w.hints[m], w.weight[0] = w.rise / (2 * n), 1.0
    for i in range(n):
        w.hints[m + 1 + i] = w.step[i]
    return not bound < INF or conclude(w, QUADRATIC, m + 1 + n, apply_cut(w, bound))
