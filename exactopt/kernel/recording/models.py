"""The checker's Taylor models, with wider errors, so that it can follow a cut that is made from them.

Row k of `w.models` says how node k differs from its value at the centre, in the unknowns (x - centre) / radius. It has
the fields below, n linear terms, and the lower triangle of the quadratic ones. One more row is for the Lagrangian.
"""

from exactopt.kernel import opcodes as c
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Vector, Workspace
from exactopt.kernel.tape.evaluation import evaluate
from exactopt.kernel.tape.unary import enclose

ERROR, FIRST, SECOND, SIZE, TERMS = range(5)
_NOISE_MARGIN = 8
"""The room for the checker's rounding at a centre, as a multiple of the kernel's."""
EPS, GROW, _TINY = 2.0**-51, 1 + 1e-6, 2e-100


def model_shape(n: int, nodes: int) -> tuple[int, int]:
    """That of `w.models`."""
    return nodes + 1, TERMS + n * (n + 3) // 2


@routine
def find_centre(w: Workspace) -> None:
    """The checker's centre of the box in hand, and the radii about it."""
    for i in range(w.n):
        lo, hi = w.box_lo[i], w.box_hi[i]
        w.centre[i] = min(max(0.5 * lo + 0.5 * hi if hi - lo < INF else 0.0, lo), hi)
        w.radius[i] = iv.up(max(hi - w.centre[i], w.centre[i] - lo, 1e-100))
    w.centre[w.n] = 0.0


@routine
def clear(w: Workspace, to: Vector) -> None:
    """Make the model 0."""
    for place in range(TERMS + (w.n * (w.n + 3) >> 1)):
        to[place] = 0.0


@routine
def add_terms(w: Workspace, to: Vector, weight: float, u: Vector) -> None:
    """Add a multiple of u's terms."""
    for place in range(TERMS, TERMS + (w.n * (w.n + 3) >> 1)):
        to[place] += weight * u[place]


@routine
def _add_product(w: Workspace, to: Vector, lo: float, hi: float, u: Vector, v: Vector) -> None:
    """Add [lo, hi] u v."""
    weight, place = 0.5 * lo + 0.5 * hi, TERMS + w.n
    for i in range(TERMS, TERMS + w.n):
        for j in range(TERMS, i):
            to[place + j - TERMS] += weight * (u[i] * v[j] + u[j] * v[i])
        place += i - TERMS + 1
        to[place - 1] += weight * u[i] * v[i]
    higher = (u[SECOND] + u[ERROR]) * v[SIZE] + u[FIRST] * (v[SECOND] + v[ERROR])
    to[ERROR] += abs(weight) * higher + (0.5 * (hi - lo) + 32 * EPS * abs(weight) + _TINY) * u[SIZE] * v[SIZE]


@routine
def noise_at(w: Workspace, k: int) -> float:
    """By how much the checker's enclosure of node k at a point may exceed the last evaluation's."""
    return _NOISE_MARGIN * (w.hi[k] - w.lo[k] + 1e-16 * abs(w.lo[k]))


@routine
def _reach(w: Workspace, k: int) -> float:
    """How far node k may be from its enclosure at the centre."""
    return w.models[k][SIZE] + noise_at(w, k)


@routine
def _add_curvature(w: Workspace, k: int) -> bool:
    """Add what node k has beyond its tangent. False unless it is smooth on the box."""
    op, to, a, b = w.op[k], w.models[k], w.argument[w.first[k]], w.argument[w.first[k + 1] - 1]
    if op == c.MUL:
        _add_product(w, to, 1.0, 1.0, w.models[a], w.models[b])
        return True
    lo, hi = w.lo[a] - _reach(w, a), w.hi[a] + _reach(w, a)
    if op < c.SQR:
        return lo > w.hi[b] + _reach(w, b) or hi < w.lo[b] - _reach(w, b) if op == c.MAX else lo > 0 or hi < 0
    if not hi - lo < INF or enclose(w, k, lo, hi, 2) != c.SMOOTH:
        return False
    least, most, half = w.jet[4], w.jet[5], _reach(w, a) - 0.5 * w.models[a][SIZE]
    enclose(w, k, w.lo[a] - half, w.hi[a] + half, 2)
    _add_product(w, to, (least + 3 * w.jet[4]) / 8, (most + 3 * w.jet[5]) / 8, w.models[a], w.models[a])
    return True


@routine
def find_models(w: Workspace) -> None:
    """On the box in hand, which is bounded."""
    n = w.n
    find_centre(w)
    evaluate(w, w.centre, w.centre, 1)
    w.work += w.first[w.nodes] * (40 + n * n)
    for k in range(w.nodes):
        to, start, end, first, second = w.models[k], w.first[k], w.first[k + 1], 0.0, 0.0
        clear(w, to)
        if k < n and w.box_lo[k] < w.box_hi[k]:
            to[TERMS + k] = w.radius[k]
        for e in range(start, end):
            lo, hi, u = w.partial_lo[e], w.partial_hi[e], w.models[w.argument[e]]
            if lo != 0 or hi != 0:
                add_terms(w, to, 0.5 * lo + 0.5 * hi, u)
                noise = _NOISE_MARGIN * (hi - lo) + (end - start + 8) * EPS * abs(lo) + _TINY
                to[ERROR] += max(-lo, hi) * u[ERROR] + noise * u[SIZE]
        is_smooth = k < n or (w.state[k] == c.SMOOTH and (w.op[k] == c.LINEAR or _add_curvature(w, k)))
        for place in range(n):
            first += abs(to[TERMS + place])
        for place in range(n * (n + 1) >> 1):
            second += abs(to[TERMS + n + place])
        to[ERROR] = to[ERROR] * GROW + _TINY if is_smooth and to[ERROR] + first + second < INF else INF
        to[FIRST], to[SECOND], to[SIZE] = first, second, (first + second + to[ERROR]) * GROW
