"""Real numbers, kept exact while that is possible and enclosed after that.

A `Number` is an `mpq`, or an `Interval`, which may be `Symbolic`. Inside `rounding` every MPFR operation
rounds up, so `-(-a - b)` is `a + b` rounded down. Only an exact zero is false.
"""

from collections.abc import Callable
from typing import Any

import gmpy2
from gmpy2 import mpfr, mpq

from ..errors import tick

Number = Any
ZERO, ONE, INF, _NIL = mpq(0), mpq(1), gmpy2.inf(), gmpy2.zero()


def rounding(bits: int) -> Any:
    """The block in which all arithmetic runs. The caller's context is back in place after it."""
    return gmpy2.context(precision=bits, round=gmpy2.RoundUp)


class Interval:
    """Some real number from `lo` to `hi`. An infinite end means that there is no bound."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: mpfr, hi: mpfr) -> None:
        self.lo, self.hi = lo, hi

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __add__(self, other: Number) -> Number:
        if not isinstance(other, Interval):
            if not other:
                return self
            other = hull(other)
        return Interval(-(-self.lo - other.lo), self.hi + other.hi)

    def __mul__(self, other: Number) -> Number:
        if not isinstance(other, Interval):
            if not isinstance(other, mpq | int):
                return NotImplemented
            if not other or other == 1:
                return self if other else ZERO
            other = Interval(-mpfr(-other), mpfr(other))
        a, b, c, d = self.lo, self.hi, other.lo, other.hi
        if a >= _NIL:
            minus_lo, hi = -c * (a if c >= _NIL else b), d * (b if d >= _NIL else a)
        elif b <= _NIL:
            minus_lo, hi = -d * (a if d >= _NIL else b), c * (a if c <= _NIL else b)
        elif c >= _NIL or d <= _NIL:
            return Interval.__mul__(other, self)
        else:
            minus_lo, hi = max(-a * d, -b * c), max(a * c, b * d)
        # NaN is zero times an infinite end. The numbers themselves are finite, so that product is zero.
        return Interval(-minus_lo if minus_lo == minus_lo else _NIL, hi if hi == hi else _NIL)

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


class Symbolic(Interval):
    """An enclosed number that is also known exactly, so that sin(pi) and exp(1) - exp(1) are 0.

    `terms` has rational weights by monomial. A monomial is a set of pairs of an atom and a rational exponent. An atom
    is a positive integer, "pi", or a function's name with the terms of its argument. The name "" stands for a sum.
    """

    __slots__ = ("terms",)
    terms: dict[Any, mpq]

    def __neg__(self) -> Number:
        return self * -ONE

    def __add__(self, other: Number) -> Number:
        value = Interval.__add__(self, other)
        return symbolic(value, [*self.terms.items(), *terms_of(other)]) if other and terms_of(other) else value

    def __mul__(self, other: Number) -> Number:
        value, terms = Interval.__mul__(self, other), terms_of(other)
        if not terms:
            return value
        return symbolic(value, [([*m, *n], a * b) for m, a in self.terms.items() for n, b in terms])

    __radd__, __rmul__ = __add__, __mul__


def terms_of(x: Number) -> Any:
    """The pairs of a monomial and its weight, if x is known exactly."""
    return x.terms.items() if type(x) is Symbolic else [((), x)] if type(x) is mpq and x else ()


def symbolic(value: Number, terms: list[tuple[Any, mpq]]) -> Number:
    """The sum of the terms, which `value` encloses. A formula that grows long is forgotten."""
    total: dict[Any, mpq] = {}
    for factors, weight in terms:
        powers: dict[Any, Any] = {}
        for atom, exponent in factors:
            powers[atom] = powers.get(atom, 0) + exponent
        if size(weight) > 256 or any(abs(exponent) > 64 for exponent in powers.values()):
            return hull(value)
        sums = (atom for atom in powers if type(atom) is tuple and not atom[0] and powers[atom] < 0)
        if len(terms) < 50 and (
            a := next((a for a in sums if all(powers.get(b, 0) >= e for b, e in a[1][0][0])), None)
        ):
            rest = [*factors, *((b, -e) for b, e in a[1][0][0])]  # For a sum a = m + r, m/a = 1 - r/a.
            terms += [([*rest, (a, 1)], weight), *(([*rest, *m], -weight * w) for m, w in a[1][1:])]
            continue
        for atom in [atom for atom in powers if type(atom) is int]:
            whole, powers[atom] = divmod(powers[atom], 1)
            weight *= mpq(atom) ** int(whole)
        key = frozenset(item for item in powers.items() if item[1] and item[0] != 1)
        total[key] = total.get(key, ZERO) + weight
    total = {key: weight for key, weight in total.items() if weight}
    if not any(total) or len(total) > 6:
        return hull(value) if any(total) else sum(total.values(), ZERO)
    result = Symbolic(low(value), high(value))
    result.terms = total
    return result


def pi() -> Number:
    """An enclosure of pi that keeps its name."""
    above = gmpy2.const_pi()
    return symbolic(Interval(gmpy2.next_below(above), above), [([("pi", 1)], ONE)])


def half_turns(x: Number) -> mpq | None:
    """x/pi, if that is known to be rational."""
    return ZERO if not x else dict(terms_of(x)).get(frozenset([("pi", 1)])) if len(terms_of(x)) == 1 else None


def low(x: Number) -> Any:
    """A lower bound on x."""
    return x.lo if isinstance(x, Interval) else x


def high(x: Number) -> Any:
    """An upper bound on x."""
    return x.hi if isinstance(x, Interval) else x


def hull(*items: Number) -> Interval:
    """An interval around the items, which may also be single ends, infinite or not."""
    return Interval(-mpfr(-min(map(low, items)), 0), mpfr(max(map(high, items)), 0))


def meet(x: Number, y: Number) -> Number:
    """The best of two enclosures of one number."""
    if type(x) is Interval and type(y) is Interval:
        return Interval(max(x.lo, y.lo), min(x.hi, y.hi))
    return y if type(x) is Interval else x


def is_positive(x: Number, strict: bool = True) -> bool:
    """Whether x is proved positive or, unless `strict`, not negative."""
    return bool(low(x) > 0 if strict else low(x) >= 0)


def size(x: mpq) -> int:
    """The bits in the numerator and the denominator."""
    return int(x.numerator.bit_length() + x.denominator.bit_length())


def price(bits: int) -> float:
    """Seconds for an operation on rationals of that size, most of them for the gcd. All prices are on the high side."""
    return float((bits / 6e6) ** 1.4)


def metered(x: Number) -> Number:
    """`x`, if there is time and room to compute with it. Every loop in which exact numbers can grow calls this."""
    tick(price(size(x)) if type(x) in (mpq, gmpy2.mpz) and x.__sizeof__() > 1000 else 0.0)
    return x


def tame(x: Number, times: int = 1) -> Number:
    """`x`, or an enclosure if its power `times` is too long to be kept exact."""
    return hull(x) if type(x) is mpq and (size(x) - 2) * times > 16 * gmpy2.get_context().precision else metered(x)


def image(function: Callable[[mpfr], mpfr], *points: mpfr) -> Number:
    """The hull of an MPFR function's values. It rounds up, and `rc` says whether it had to."""
    tick(price(12 * gmpy2.get_context().precision))
    values = [function(point) for point in points]
    if any(map(gmpy2.is_nan, values)):
        return Interval(-INF, INF)
    return settle(min(gmpy2.next_below(value) if value.rc else value for value in values), max(values))


def settle(lo: mpfr, hi: mpfr) -> Number:
    """The interval, or its only member."""
    return mpq(lo) if lo == hi and gmpy2.is_finite(lo) and abs(gmpy2.get_exp(lo)) < 1000 else Interval(lo, hi)


def magnitude(x: Number) -> Number:
    """|x|."""
    return x if low(x) >= 0 else -x if high(x) <= 0 else Interval(_NIL, max(-x.lo, x.hi))


def integer_power(x: Number, n: int) -> Number:
    """x^n; for n < 0, where x is not 0, and x must not be just 0."""
    if n in (0, 1):
        return x if n else ONE
    x = tame(x, abs(n))
    if type(x) is mpq:
        return metered(x**n)
    if type(x) is Symbolic and len(x.terms) == 1 and abs(n) <= 64:
        terms = [([(atom, e * n) for atom, e in monomial], weight**n) for monomial, weight in x.terms.items()]
        return symbolic(hull(integer_power(hull(x), n)), terms)
    if type(x) is Symbolic and -64 <= n < 0 and not x.lo <= 0 <= x.hi:
        terms = sorted(x.terms.items(), key=lambda term: (-sum(e for _, e in term[0]), sorted(map(str, term[0]))))
        monic = tuple((monomial, weight / terms[0][1]) for monomial, weight in terms)
        return symbolic(hull(integer_power(hull(x), n)), [([(("", monic), n)], terms[0][1] ** n)])
    x = x if n % 2 else magnitude(x)
    if n < 0:
        if x.lo < 0 < x.hi:
            return Interval(-INF, INF)
        x = Interval(-(-1 / x.hi) if x.hi else -INF, 1 / x.lo if x.lo else INF)
    if abs(n) <= 2:
        return x * x if n % 2 == 0 else x
    return image(lambda end: end ** gmpy2.mpz(abs(n)), x.lo, x.hi)
