"""The range and the Taylor coefficients of each primitive function of one argument."""

from math import factorial, prod  # noqa: I001
from typing import Any

import gmpy2
from gmpy2 import mpq

from ..errors import tick
from . import special
from .intervals import INF, ONE, ZERO, Interval, Number, half_turns, high, hull
from .intervals import image, integer_power, low, magnitude, metered, pi, size, symbolic, terms_of

Series = list[Any]
"""Taylor coefficients, lowest first. Those that are missing at the end are zero."""

# The monotone functions of MPFR, with their domains. That of log is open at 0.
_MONOTONE = {"log": (0, INF), "asin": (-1, 1), "acosh": (1, INF)}
_MONOTONE |= dict.fromkeys(["exp", "atan", "asinh", "erf", "erfc"], (-INF, INF))
# The derivative is (a + b x^2)^p.
_ARCS = {"atan": (1, 1, -ONE), "asin": (1, -1, -ONE / 2), "asinh": (1, 1, -ONE / 2), "acosh": (-1, 1, -ONE / 2)}
# 4 cos(k pi/12)^2 by k, where it is an integer.
_COSINES = {0: 4, 2: 3, 3: 2, 4: 1, 6: 0}
_E = ("exp", ONE)


def enclose(op: str, parameter: Any, x: Number) -> tuple[Number | None, bool]:
    """The function's values where it is defined on `x` (`None` if nowhere), and whether it is defined throughout."""
    if op == "power":
        return _power(x, parameter)
    if op in ("sin", "cos"):
        return _wave(op, x), True
    if op == "abs":
        return magnitude(x), True
    if op == "floor":
        return mpq(x // 1) if type(x) is mpq else image(gmpy2.rint_floor, x.lo, x.hi), True
    if op not in _MONOTONE:
        value, defined = special.enclose(op, parameter, x)
        return _named(value, op, x) if defined and parameter is None else value, defined
    if op in ("asin", "atan") and type(x) is mpq and abs(x) == 1:
        return pi() * (x / (2 if op == "asin" else 4)), True
    if op in ("erf", "erfc"):
        special.pay_for_erf(x)
    (start, end), given, x = _MONOTONE[op], x, hull(x)
    if x.hi < start or x.lo > end or (op == "log" and x.hi == 0):
        return None, False
    part = hull(max(x.lo, start), min(x.hi, end))
    value = _named(image(getattr(gmpy2, op), part.lo, part.hi), op, given)
    return value, start <= x.lo and x.hi <= end and (op != "log" or x.lo > 0)


def _named(value: Number, op: str, x: Number, p: Any = None) -> Number:
    """A function's value at a simple number keeps its name, so that it can cancel."""
    if type(value) is mpq or not (terms := list(terms_of(x))) or any(size(weight) > 32 for _, weight in terms):
        return value
    if op == "rgamma" and type(x) is mpq and x.denominator <= 2 and 0 < x < 20:  # gamma(1/2) = sqrt(pi)
        return _power(pi(), x % 1 * -ONE)[0] * (ONE / prod(x - k for k in range(1, -int(-x // 1))))
    if op in ("log", "power"):
        (monomial, weight), *others = terms
        if others or weight < 0 or not all(type(atom) is int or atom in ("pi", _E) for atom, _ in monomial):
            return value
        factors = [*monomial, *_primes(weight.numerator, 1), *_primes(weight.denominator, -1)]
        logs = [([] if atom == _E else [(("log", atom), 1)], mpq(e)) for atom, e in factors]
        return symbolic(value, logs if op == "log" else [([(atom, e * p) for atom, e in factors], ONE)])
    # exp(r + w log(a)) = e^r a^w
    bases = {frozenset([(a, 1)]): a[1] for m, _ in terms for a, _ in m if type(a) is tuple and a[0] == "log"}
    if op == "exp" and all(m in bases or not m for m, _ in terms):
        return symbolic(value, [([(bases[m] if m else _E, weight) for m, weight in terms], ONE)])
    return symbolic(value, [([((op, frozenset(terms)), 1)], ONE)]) if max(size(w) for _, w in terms) <= 10 else value


def _primes(n: Any, exponent: int) -> list[tuple[int, int]]:
    """The factors of n, each with that exponent. Only small primes are taken apart."""
    first = next((k for k in range(2, 32) if n % k == 0), int(n))
    return [(first, exponent), *_primes(n // first, exponent)] if n > 1 else []


def _power(x: Number, p: mpq) -> tuple[Number | None, bool]:
    n, q, lo, hi = int(p.numerator), int(p.denominator), low(x), high(x)
    if q == 1:
        return (None, False) if n < 0 and lo == hi == 0 else (integer_power(x, n), n >= 0 or lo > 0 or hi < 0)
    if hi < 0 or (hi == 0 and n < 0):
        return None, False
    if type(x) is mpq:
        (top, top_exact), (bottom, bottom_exact) = gmpy2.iroot(x.numerator, q), gmpy2.iroot(x.denominator, q)
        if top_exact and bottom_exact:
            return integer_power(mpq(top, bottom), n), True
    part = hull(max(lo, 0), hi)
    value = integer_power(image(lambda end: gmpy2.rootn(end, q), part.lo, part.hi), n)
    return _named(value, "power", x, p), lo > 0 or (lo == 0 and n > 0)


def _wave(op: str, x: Number) -> Number:
    """The extremes of cos are (-1)^k at k pi, and those of sin come pi/2 later."""
    delay, turns = ONE / 2 if op == "sin" else ZERO, half_turns(x)
    if turns is not None:
        k = abs(((turns - delay) * 12 + 12) % 24 - 12)
        if min(k, 12 - k) in _COSINES:
            return _power(mpq(_COSINES[min(k, 12 - k)]), ONE / 2)[0] * (ONE / 2 if k < 6 else -ONE / 2)
    if type(x) is mpq:
        return _named(_wave(op, hull(x)), op, x)
    if not x.hi - x.lo < 7 or gmpy2.get_exp(x.hi) > gmpy2.get_context().precision:
        return hull(-1, 1)
    above = gmpy2.const_pi()  # As in `pi`, which takes far longer for its name.
    turns = x * integer_power(Interval(gmpy2.next_below(above), above), -1) - delay
    first = int(gmpy2.rint_ceil(turns.lo))
    extremes = [1 - 2 * (k % 2) for k in (first, first + 1) if k <= turns.hi]
    return hull(*extremes) if len(extremes) == 2 else hull(image(getattr(gmpy2, op), x.lo, x.hi), *extremes)


def coefficients(op: str, parameter: Any, x: Number, terms: int) -> Series | None:
    """The first Taylor coefficients at every point of `x`, or `None` if the function may not be smooth there."""
    if op in ("rgamma", "loggamma", "digamma") and type(x) is Interval and 0 < x.lo < x.hi < 2**31:
        return _gamma_between(op, x, terms)
    if op in special.RULES:
        row = special.coefficients(op, parameter, x, terms)
        name = op if parameter is None else f"{op} {parameter}"
        return row and [_named(c, name + "'" * j, x) for j, c in enumerate(row)]
    value, defined = enclose(op, parameter, x)
    if value is None or not defined or op == "abs":
        return None
    if op == "floor":
        return [value] if type(value) is mpq else None
    if terms == 1:
        return [value]
    if op == "exp":
        return [value * mpq(1, factorial(j)) for j in range(terms)]
    if op in ("sin", "cos"):
        slope = _wave("cos", x) if op == "sin" else -_wave("sin", x)
        return [(slope if j % 2 else value) * mpq((-1) ** (j // 2), factorial(j)) for j in range(terms)]
    if op == "power":
        row, binomial = [value], parameter
        while binomial and len(row) < terms:
            tick()
            factor, defined = _power(x, parameter - len(row))
            if not defined:
                return None
            row.append(factor * binomial)
            binomial *= (parameter - len(row) + 1) / len(row)
        return row
    slopes = _derivative(op, x, terms - 1)
    return slopes and [value, *(c * mpq(1, j + 1) for j, c in enumerate(slopes))]


def _gamma_between(op: str, x: Interval, terms: int) -> Series | None:
    """Right of 0 every derivative of log(gamma) is monotone, and the function itself is convex and above -1/8."""
    a, b = (special.coefficients(op.replace("rg", "logg"), None, end, max(terms, 2)) for end in (x.lo, x.hi))
    if not a or not b:
        return None
    row = list(map(hull, a, b))
    if op != "digamma" and low(row[1]) < 0 < high(row[1]):
        row[0] = hull(max(low(a[0] + a[1] * hull(0, x.hi - x.lo)), -0.125), row[0])
    outer = coefficients("exp", None, -row[0], terms) if op == "rgamma" else None
    return compose(outer, [-c for c in row], terms) if outer else row[:terms]


def _derivative(op: str, x: Number, terms: int) -> Series | None:
    if op == "log":
        return coefficients("power", -ONE, x, terms)
    a, b, p = _ARCS.get(op, (0, -1, None))
    inner = [integer_power(x, 2) * mpq(b) + mpq(a), x * mpq(2 * b), mpq(b)]
    outer = coefficients("power" if p else "exp", p, inner[0], terms)
    scale = ONE if p else _power(pi(), -ONE / 2)[0] * mpq(2 if op == "erf" else -2)
    return outer and [c * scale for c in compose(outer, inner, terms)]


def add_multiple(total: Series, scale: Number, row: Series, shift: int = 0) -> None:
    """Adds `scale` times t^shift times `row` to `total`, in place."""
    total += [ZERO] * (shift + len(row) - len(total))
    for j, c in enumerate(row if scale else (), shift):
        if c:
            total[j] = metered(total[j] + scale * c if total[j] else scale * c)


def multiply(left: Series, right: Series, terms: int) -> Series:
    """The product of two series, cut to that many terms."""
    result: Series = []
    for i, a in enumerate(left[:terms]):
        add_multiple(result, a, right[: terms - i], i)
    return result


def compose(outer: Series, inner: Series, terms: int) -> Series:
    """The series of f(u), from that of u and that of f at u's constant term. u less that term is t times `step`."""
    result, step, power = outer[:1], inner[1:terms], [ONE]
    for j, c in enumerate(outer[1:], 1):
        power = multiply(power, step, terms - j) if j > 1 else step
        add_multiple(result, c, power, j)
    return result
