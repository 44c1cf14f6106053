"""Quick intervals, as pairs of doubles. The processor does + - * / and sqrt, as IEEE 754 has them, and MPFR the rest.

No end is NaN, no lower end is +inf, and no upper end is -inf. A result is moved outward unless it is surely exact.
"""

from functools import lru_cache
from math import inf, nextafter, sqrt, ulp
from typing import Any

import gmpy2

from .functions import coefficients, enclose
from .intervals import Number, high, hull, low

Pair = tuple[float, float]
Sides = list[Pair]
ZERO, ONE, HALF, REALS = (0.0, 0.0), (1.0, 1.0), (0.5, 0.5), (-inf, inf)
SMOOTH, KINKED, ROUGH = range(3)
"""On a box and around it, a function has two continuous derivatives; or is Lipschitz; or may even be undefined."""
_MPFR, _DOWN, _LARGEST = gmpy2.ieee(64), -inf, nextafter(inf, 0)
_at = lru_cache(2**10)(lambda op, x: float(getattr(_MPFR, op)(x)))
_sin_cos = lru_cache(2**10)(lambda x: [*map(float, _MPFR.sin_cos(x))])
_constant = lru_cache(2**10)(lambda p: around(p))


def is_default_mode(one: float = 1.0) -> bool:
    """Whether the processor rounds to nearest and keeps subnormal numbers, as all that follows assumes."""
    return ulp(0.0) * one > 0 and one + ulp(one) / 4 == one < one + ulp(one) * 0.75


def around(x: Number) -> Pair:
    """The nearest doubles outside a number of the other arithmetic."""
    lo, hi = (float(gmpy2.mpfr(end, 53)) for end in (low(x), high(x)))
    return nextafter(lo, -inf) if lo > low(x) else lo, nextafter(hi, inf) if hi < high(x) else hi


def add(x: Pair, y: Pair) -> Pair:
    """A sum that rounds to 0 is exact. Adding `ZERO` moves outward any other ends that were rounded to nearest."""
    lo, hi = x[0] + y[0], x[1] + y[1]
    return lo and nextafter(lo, _DOWN), hi and nextafter(hi, inf)


def sub(x: Pair, y: Pair) -> Pair:
    """As `add`."""
    lo, hi = x[0] - y[1], x[1] - y[0]
    return lo and nextafter(lo, _DOWN), hi and nextafter(hi, inf)


def mul(x: Pair, y: Pair) -> Pair:
    """A factor 0 gives exactly 0, even with an infinite end."""
    (a, b), (c, d) = x, y
    if c < 0.0:
        if d > 0.0 and a < 0.0 < b:
            return nextafter(min(a * d, b * c), -inf), nextafter(max(a * c, b * d), inf)
        # Swap or negate the factors, so that the second is not negative.
        a, b, c, d = (-b, -a, -d, -c) if d <= 0.0 else (c, d, a, b) if a >= 0.0 else (-d, -c, -b, -a)
    if (d == 1.0 and c == 1.0) or (a == b and x == ONE):
        return y if x == ONE else (a, b)
    p, q = c if a >= 0.0 else d, d if b >= 0.0 else c
    return a and p and nextafter(a * p, _DOWN), b and q and nextafter(b * q, inf)


def magnitude(x: Pair) -> Pair:
    """The absolute values."""
    return x if x[0] >= 0.0 else (max(-x[1], 0.0), max(-x[0], x[1]))


def centre(x: Pair) -> Pair:
    """The middle; of an infinite interval, the point nearest to 0."""
    return (min(max(0.5 * x[0] + 0.5 * x[1] if x[1] - x[0] < inf else 0.0, x[0]), x[1]),) * 2


def ends(x: Pair) -> list[Pair]:
    """Each end as an interval. An infinite one stands for all that is beyond the doubles."""
    return [(x[0], x[0] if x[0] > -inf else -_LARGEST), (x[1] if x[1] < inf else _LARGEST, x[1])]


def power(x: Pair, p: Any) -> Pair:
    """Where it is defined. The exponent is an `int` or an `mpq`."""
    if type(p) is not int:
        if p.denominator > 2:
            return image("exp", mul(image("log", x), _constant(p)))
        return power(x if p.denominator == 1 else add((sqrt(max(x[0], 0)), sqrt(max(x[1], 0))), ZERO), int(p.numerator))
    if p < 0:
        lo, hi = x if p == -1 else power(x, -p)
        return REALS if lo < 0.0 < hi else add((1.0 / hi if hi else -inf, 1.0 / lo if lo else inf), ZERO)
    if p < 2 or p % 2 == 0:
        return x if p == 1 else mul(half := magnitude(x if p == 2 else power(x, p // 2)), half) if p else ONE
    first, last = (mul(end, power(end, p - 1)) for end in ends(x)) if x[0] < 0 < x[1] else [mul(x, power(x, p - 1))] * 2
    return first[0], last[1]


def image(op: str, x: Pair) -> Pair:
    """Of exp, log, atan, sin or cos. MPFR rounds correctly, and of these only exp can underflow to 0."""
    if op not in ("sin", "cos"):
        a, b = (_at(op, max(x[0], 0.0)), _at(op, max(x[1], 0.0))) if op == "log" else (_at(op, x[0]), _at(op, x[1]))
        return add((a, b or 1e-300 * (op == "exp")), ZERO)
    (s, c), (t, d) = _sin_cos(x[0]), _sin_cos(x[1])
    a, b, p, q = (s, t, c > 0.0, d > 0.0) if op == "sin" else (c, d, s < 0.0, t < 0.0)  # Values, and whether it rises.
    if not x[1] - x[0] < (3.14159265 if p == q else 6.2831853):  # Else there is no extreme between the ends, or one.
        return -1.0, 1.0
    lo, hi = add((a, b) if a < b else (b, a), ZERO)
    return -1.0 if p < q or lo < -1.0 else lo, 1.0 if p > q or hi > 1.0 else hi


@lru_cache(2**10)
def jet(op: str, p: Any, x: Pair, order: int) -> tuple[int, Pair, Pair, Pair]:
    """A function's state, its values where it is defined, and two derivatives. Only that of the `order` need be right.

    A derivative is unbounded unless it exists between the ends. At a kink the first holds both slopes.
    """
    if op == "power" and p == 2:
        return SMOOTH, mul(size := magnitude(x), size), add(x, x), (2.0, 2.0)
    room, slope, bend = x[0] if op in ("power", "log", "xlogx") else inf, REALS, REALS
    if op == "power":
        room = room if p.denominator > 1 else inf if p > 0 else max(x[0], -x[1])
        value, slope = power(x, p), mul(power(x, p - 1), _constant(p)) if order == 1 else slope
        bend = mul(power(x, p - 2), _constant(p * (p - 1))) if order == 2 else bend
    elif op in ("exp", "log"):
        value = image(op, x)
        slope, bend = (value, value) if op == "exp" else (power(x, -1), sub(ZERO, power(x, -2)) if order == 2 else bend)
    elif op == "xlogx":  # It is convex, and least at 1/e.
        a, b = (mul(end, image("log", end)) for end in ends((max(x[0], 0.0), max(x[1], 0.0))))
        value = -0.3678794411714424 if x[0] < 0.36787945 and x[1] > 0.36787944 else min(a[0], b[0]), max(a[1], b[1])
        slope, bend = add(image("log", x), ONE), power(x, -1)
    elif op in ("sin", "cos"):
        value, other = image(op, x), image("cos" if op == "sin" else "sin", x) if order == 1 else slope
        slope, bend = other if op == "sin" else sub(ZERO, other), sub(ZERO, value)
    elif op == "atan":
        value, slope = image(op, x) if order < 2 else REALS, power(add(ONE, power(x, 2)), -1)
        bend = mul(mul(x, power(slope, 2)), (-2.0, -2.0))
    elif op == "abs":
        slope = 1.0 if x[0] > 0 else -1.0, -1.0 if x[1] < 0 else 1.0
        return (KINKED, magnitude(x), slope, REALS) if x[0] <= 0 <= x[1] else (SMOOTH, magnitude(x), slope, ZERO)
    else:
        wide = hull(*(gmpy2.mpfr(end, 53) for end in x))
        found, row = enclose(op, p, wide)[0], coefficients(op, p, wide, 3) if order else None
        value, room = REALS if found is None else around(found), 1 if row and (op != "floor" or x[0] % 1) else -1
        slope, bend = (around([*(row or ()), 0, 0, 0][j] * j) for j in (1, 2))
    return (ROUGH, value, REALS, REALS) if room < 0 else (SMOOTH if room else ROUGH, value, slope, bend)


def least(op: str, p: Any, w: Pair, s: Pair, x: Pair, at: float | None) -> float:
    """A lower bound on x of h(a) = w f(a) - s a, from its chord or from its tangent at a point, if one is given."""
    t, bend = (min(max(at if at and op != "abs" else 0.0, x[0]), x[1]),) * 2, mul(mul(w, jet(op, p, x, 2)[3]), HALF)
    knots = ends(x) + [t] * (op == "abs") if bend[0] <= 0 or at is None else ()  # A convex h needs only the tangent.
    chord = min([sub(mul(w, jet(op, p, a, 0)[1]), mul(s, a))[0] for a in knots], default=-inf)
    if knots and bend[1] > 0 and op != "abs":
        chord = sub((chord, inf), mul((0.0, bend[1]), power(mul(sub(x, x), HALF), 2)))[0]
    if bend[1] <= 0 or op == "abs" or at is None:
        return chord
    (state, value, rate, _), d = jet(op, p, t, 1), sub(x, t)
    tangent = add(add(sub(mul(w, value), mul(s, t)), mul(sub(mul(w, rate), s), d)), mul(bend, power(d, 2)))
    return max(chord, tangent[0] if state == SMOOTH else -inf)
