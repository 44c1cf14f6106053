"""Special functions whose derivatives MPFR lacks. Only these use Arb, and a theorem that rests on them says so."""

from collections.abc import Callable, Iterable
from functools import partial
from math import comb, factorial
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpfr, mpq, mpz

from ..errors import require, tick
from .intervals import INF, Number, high, hull, integer_power, low, magnitude, meet, metered, pi, settle

_TERMS = 997
"""The cap on Arb's series. It is an unusual number, which shows whether another thread has set the cap since."""
_MAX_PRECISION = 2**14


class SpecialRule(NamedTuple):
    """All that the checker knows of a special function."""

    series: Callable[..., Any]
    """Arb's series of f(u) from u = x + t, or with an order as `_bessel`. Finite only where f is real and smooth."""
    monotone: Callable[[Number], Iterable[tuple[Any, Any, Any, Any]]] = lambda x: ()
    """Rows (a, b, c, d): from a to b, f is monotone where it is defined, and lies between c (on a's side) and d.

    They hold for orders >= 0, and may be chosen to suit x.
    """
    is_pole: Callable[[Any], bool] = lambda point: False
    envelope: Callable[..., Number] = lambda x, order, inverse: hull(-INF, INF)
    """Bounds on an `Interval` x that is too wide for Arb. `inverse` is at least 1/|x|."""
    has_order: bool = False


def _pay(seconds: float, power: float) -> None:
    """Price a call that takes `seconds` at 1024 bits, and grows as that power of the precision."""
    bits = gmpy2.get_context().precision
    require(bits <= _MAX_PRECISION, "the precision is too high for a special function")
    tick(seconds * (bits / 1024) ** power)


def pay_for_erf(x: Number) -> None:
    """MPFR sums about x^2 terms with as many extra bits, up to where the asymptotic series takes over."""
    shares = [hull(end).hi ** 2 / gmpy2.get_context().precision for end in (low(x), high(x))]
    _pay(0.002 + 0.1 * float(max((share for share in shares if share < 4), default=0)) ** 0.5, 2.6)


def _is_positive_only(op: str, order: Any) -> bool:
    """Whether the function is real only right of 0, where Arb alone may be asked for it."""
    return op in ("loggamma", "bessely", "besselk") or (order is not None and order.denominator != 1)


def enclose(op: str, order: Any, x: Number) -> tuple[Number | None, bool]:
    """As `functions.enclose`."""
    rule = RULES[op]
    if (low(x) == high(x) and rule.is_pole(low(x))) or (high(x) < 0 and _is_positive_only(op, order)):
        return None, False
    if (op.startswith("lambertw") and high(x) < -gmpy2.exp(mpfr(-1))) or (op == "lambertwm1" and low(x) >= 0):
        return None, False
    row = coefficients(op, order, x, 1)
    value = row[0] if row else hull(-INF, INF)
    for a, b, *limits in rule.monotone(x) if (order or 0) >= 0 else ():
        if a <= low(x) and high(x) <= b:
            ends = [coefficients(op, order, end, 1) for end in (low(x), high(x))]
            value = meet(value, hull(*(end[0] if end else limit for end, limit in zip(ends, limits, strict=True))))
    return meet(value, rule.envelope(hull(x), order, high(integer_power(magnitude(hull(x)), -1)))), row is not None


def coefficients(op: str, order: Any, x: Number, terms: int) -> list[Number] | None:
    """As `functions.coefficients`. Arb's answer is finite only where the function is real and smooth."""
    import flint

    _pay(0, 0)
    # Arb reflects zeta if the midpoint is negative, which fails at 0.
    x = hull(x, -x) if op == "zeta" and low(x) < 0 <= high(x) else hull(x)
    tame = all(gmpy2.is_finite(end) and gmpy2.get_exp(end) < 32 for end in (x.lo, x.hi))
    context, bits = flint.ctx, gmpy2.get_context().precision + 30
    if not tame or bits * terms > 4 * _MAX_PRECISION or (x.lo <= 0 and _is_positive_only(op, order)):
        return None
    # Where their series cancel, Arb finds I and K by integration.
    integrates = op in ("besseli", "besselk") and abs(order) + high(magnitude(x)) > bits / 16
    _pay(*((0.6, 3) if integrates else (0.006 * terms, 2)))
    before = context.prec, context.cap
    context.prec, context.cap = bits, _TERMS
    try:
        lo, hi = (flint.arb(tuple(map(int, end.as_mantissa_exp()))) for end in (x.lo, x.hi))
        ball = lo if x.lo == x.hi else lo.union(hi)
        if order is None:
            series = RULES[op].series(flint.arb_series([ball, 1], prec=terms))
            row = [series[j] if j < series.prec else flint.arb("nan") for j in range(terms)]
        else:
            row = RULES[op].series(flint.arb(int(order.numerator)) / int(order.denominator), ball, terms)
    finally:
        if (context.prec, context.cap) == (bits, _TERMS):  # Or else another thread has taken them over.
            context.prec, context.cap = before
    return [_from_ball(c) for c in row] if all(c.is_finite() for c in row) else None


def stirling(op: str, n: int) -> mpq:
    """The coefficient with the Bernoulli number B_n in Stirling's series of log(gamma), or of digamma."""
    import flint

    return mpq(str(flint.fmpq.bernoulli(n))) / (n if op == "digamma" else n * (n - 1))


def _bessel(kind: str, order: Any, x: Any, terms: int) -> list[Any]:
    """2 f' is f(order - 1) - f(order + 1) for J and Y, the sum for I, and minus the sum for K."""
    near = {k: metered(getattr(x, f"bessel_{kind}")(order + k)) for k in range(1 - terms, terms)}
    sign, two = -1 if kind in "jy" else 1, -2 if kind == "k" else 2
    sums = (sum(sign**i * comb(j, i) * near[2 * i - j] for i in range(j + 1)) for j in range(terms))
    return [total / (two**j * factorial(j)) for j, total in enumerate(sums)]


def _from_ball(ball: Any) -> Number:
    parts = []
    for mantissa, exponent in (map(int, part.man_exp()) for part in (ball.mid(), ball.rad())):
        if abs(exponent) > 2**29:
            return hull(-INF, INF)
        parts.append(hull(mpq(mpz(mantissa))) * hull(mpfr(2) ** mpz(exponent)))
    value = parts[0] + hull(parts[1], -parts[1])
    return settle(value.lo, value.hi)


def _besselj_envelope(x: Number, order: Any, inverse: mpfr) -> Number:
    """For orders >= 0, |J| <= 1, and |J(x)| <= 0.79 |x|^(-1/3) (Landau). The first zero is beyond 2."""
    if order < 0:
        return hull(-INF, INF)
    size = min(gmpy2.cbrt(inverse / 2), 1)
    return hull(0 if x.hi <= 2 and (x.lo >= 0 or order.denominator != 1) else -size, size)


def _airy_envelope(x: Number, order: None, inverse: mpfr) -> Number:
    """For x <= 0, Ai^2 + Bi^2 <= 1/(pi sqrt(-x)), and it rises with x to below 1 (DLMF 9.8)."""
    size = min(gmpy2.sqrt(gmpy2.sqrt(inverse) / 3), 1) if x.hi <= 0 else INF
    return hull(-size, size)


def _si_envelope(x: Number, order: None, inverse: mpfr) -> Number:
    """|Si| < 2; it has the sign of x; and on either side of 0 it is within 1/|x| of its limit."""
    right = meet(hull(pi() * mpq(1, 2)) + hull(-inverse, inverse), hull(0, 2))
    return right if x.lo >= 0 else -right if x.hi <= 0 else hull(-2, 2)


def _digamma(u: Any) -> Any:
    """The derivative of log(gamma). Left of 0, digamma(x) = digamma(1 - x) - pi cot(pi x)."""
    series, x = type(u), u[0]
    if x > 0:
        return series([x, 1], prec=u.prec + 1).lgamma().derivative()
    mirrored = series([1 - x, -1], prec=u.prec + 1).lgamma().derivative()
    return -mirrored - u.cot_pi() * x.pi()


def _between_poles(x: Number) -> list[tuple[Any, Any, Any, Any]]:
    """Digamma rises from each pole to the next, and from 0 on."""
    pole = int(gmpy2.rint_floor(low(x))) if -(2**31) < low(x) < 0 else 0
    return [(pole, pole + 1 if pole else INF, -INF, INF)]


RULES = {
    "rgamma": SpecialRule(lambda u: u.rgamma(), lambda x: [(0, 1, 0, 1), (2, INF, 1, 0)]),
    "loggamma": SpecialRule(lambda u: u.lgamma(), lambda x: [(-INF, 1, INF, 0), (2, INF, 0, INF)]),
    "zeta": SpecialRule(lambda u: u.zeta(), lambda x: [(1, INF, INF, 1), (0, 1, 0, -INF)], lambda point: point == 1),
    "lambertw": SpecialRule(lambda u: u.lambertw(), lambda x: [(-INF, INF, -1, INF)]),
    "lambertwm1": SpecialRule(lambda u: u.lambertw(-1), lambda x: [(-INF, INF, -1, -INF)]),
    "airyai": SpecialRule(lambda u: u.airy_ai(), lambda x: [(0, INF, 1, 0)], envelope=_airy_envelope),
    "airybi": SpecialRule(lambda u: u.airy_bi(), lambda x: [(0, INF, 0, INF)], envelope=_airy_envelope),
    "airyaiprime": SpecialRule(lambda u: u.airy_ai_prime()),
    "airybiprime": SpecialRule(lambda u: u.airy_bi_prime()),
    "besselj": SpecialRule(partial(_bessel, "j"), envelope=_besselj_envelope, has_order=True),
    "bessely": SpecialRule(partial(_bessel, "y"), has_order=True),
    "besseli": SpecialRule(partial(_bessel, "i"), lambda x: [(0, INF, 0, INF)], has_order=True),
    "besselk": SpecialRule(partial(_bessel, "k"), lambda x: [(-INF, INF, INF, 0)], has_order=True),
    "digamma": SpecialRule(_digamma, _between_poles, lambda point: -(2**31) < point <= 0 and point == int(point)),
    "Si": SpecialRule(lambda u: u.si(), lambda x: [(-3, 3, -2, 2)], envelope=_si_envelope),
    "Ei": SpecialRule(lambda u: u.ei(), lambda x: [(-INF, 0, 0, -INF), (0, INF, -INF, INF)], lambda point: point == 0),
}
