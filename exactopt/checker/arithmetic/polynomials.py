"""Sparse polynomials in several unknowns, and the test of signs in one."""

from collections.abc import Iterator
from functools import reduce
from itertools import accumulate
from typing import Any

import gmpy2
from gmpy2 import mpq, mpz

from ..errors import require, tick
from .intervals import ONE, Number, hull, integer_power, is_positive, metered, price, size

_FIELD, _MASK = 24, 2**24 - 1


class Poly(dict[int, Number]):
    """Coefficients by monomial. A monomial packs its exponents into an integer, so that a product is a sum of keys."""

    def __add__(self, other: Any) -> "Poly":
        return Poly(self).add(other.items()) if other else Poly(self)

    def __sub__(self, other: "Poly") -> "Poly":
        return self + other * -ONE

    def __mul__(self, other: Any) -> "Poly":
        if not isinstance(other, Poly):
            return Poly({key: metered(value * other) for key, value in self.items()} if other else {})
        require(len(self) * len(other) <= 4_000_000, "a product of polynomials has too many terms")
        return Poly().add((k + m, a * b) for k, a in self.items() for m, b in other.items())

    def add(self, terms: Any) -> "Poly":
        """Add terms in place."""
        for key, value in terms:
            self[key] = total = metered(self[key] + value if key in self else value)
            if not total:
                del self[key]
        return self

    __radd__, __rmul__ = __add__, __mul__


def unknown(index: int) -> int:
    """The monomial that is the unknown of this number."""
    return 1 << _FIELD * index


def exponents(key: int) -> Iterator[tuple[int, int]]:
    """The unknowns of a monomial, each with its exponent."""
    while key:
        index = (key.bit_length() - 1) // _FIELD
        exponent, key = divmod(key, unknown(index))
        yield index, exponent


def degree(p: Poly) -> int:
    """The total degree, by casting out nines in base 2^_FIELD."""
    return max((key % _MASK for key in p), default=0)


def product(p: Poly, q: Poly) -> Poly:
    """The product of rational polynomials, refused if it is absurd. So no exponent overflows its field."""
    if not p or not q:
        return Poly()
    terms, bits = degree(p) + degree(q) + 1, max(map(size, p.values())) + max(map(size, q.values()))
    dense = min(len(p), len(q)) > 30 and max(*p, *q) < _MASK and terms < len(p) * len(q)
    cost = bits * (terms if dense else len(p) * len(q))
    require(terms <= 10**6 and cost <= 2**29, "a polynomial is too large to expand")
    if not dense:
        return p * q
    # Kronecker's substitution: the coefficients are the digits of one product of integers, in base 2^width.
    (a, a_scale), (b, b_scale) = integers(p), integers(q)
    width = max(map(abs, a)).bit_length() + max(map(abs, b)).bit_length() + terms.bit_length() + 2
    require(width * terms <= 2**29, "a polynomial is too large to expand")
    tick(width * terms * 2e-8)
    half = mpz(1) << width - 1
    x, y = (gmpy2.pack([c + half for c in row], width) - gmpy2.pack([half] * len(row), width) for row in (a, b))
    digits, scale = gmpy2.unpack(x * y + gmpy2.pack([half] * terms, width), width), metered(a_scale * b_scale)
    return Poly({k: mpq(metered(c - half), scale) for k, c in enumerate(digits) if c != half})


def power(p: Poly, n: int) -> Poly:
    """p^n, by repeated squaring."""
    half = power(p, n // 2) if n > 1 else Poly({0: ONE})
    return product(product(half, half), p) if n % 2 else product(half, half)


def integers(p: Poly) -> tuple[list[mpz], mpz]:
    """For a polynomial in one unknown, the coefficients of a positive multiple, lowest first, and the multiplier."""
    scale = reduce(lambda a, b: metered(gmpy2.lcm(a, b)), {value.denominator for value in p.values()}, mpz(1))
    require((degree(p) + 1) * scale.bit_length() <= 2**30, "a polynomial is too large to expand")
    row = [mpz(0)] * (degree(p) + 1)
    for key, value in p.items():
        row[key % _MASK] = metered(value.numerator * (scale // value.denominator))
    return row, scale


def _shifted(row: list[Number]) -> list[Number]:
    """p(t + 1), by Horner's scheme."""
    rest, result = row[::-1], []
    while rest:
        tick()
        rest = list(accumulate(rest) if type(rest[0]) is mpz else accumulate(rest, lambda a, b: metered(a + b)))
        result.append(rest.pop())
    return result


def _scaled(row: list[mpz], factor: mpq) -> list[mpz]:
    """A positive multiple of p(factor * t)."""
    return [metered(c * factor.numerator**j * factor.denominator ** (len(row) - 1 - j)) for j, c in enumerate(row)]


def _has_plain_signs(row: list[Number], bounded: bool, strict: bool) -> bool:
    """Whether the signs show that p >= 0 on [0, 1], or on [0, oo) if not `bounded`."""
    if bounded:  # (1 + t)^n p(1/(1 + t)) has p's Bernstein coefficients, times binomials.
        row = _shifted(row[::-1])
    ends = is_positive(row[0], strict) and is_positive(row[-1], strict and bounded)
    return ends and all(is_positive(c, False) for c in row)


def holds_from_zero(row: list[Number], end: Any, strict: bool) -> bool:
    """Whether a polynomial with enclosed coefficients is shown to be >= 0 from 0 to `end`, which may be infinite."""
    bounded = gmpy2.is_finite(end)
    step = hull(end) if bounded else mpq(gmpy2.sign(end))
    return _has_plain_signs([c * integer_power(step, j) for j, c in enumerate(row)], bounded, strict)


def holds_between(row: list[mpz], start: mpq, end: Any, strict: bool) -> bool:
    """The same for integer coefficients, from `start` to `end`."""
    bounded = type(end) is mpq
    step = end - start if bounded else mpq(gmpy2.sign(end))
    bits = max(map(abs, row)).bit_length() + len(row) * (size(start) + size(step))
    require(len(row) * bits <= min(10**13 / len(row), 2**31), "a polynomial is too large for the rule of signs")
    tick(price(bits) / 10)  # Products of integers, with no gcd.
    if start:
        row, step = _shifted(_scaled(row, start)), step / start
    return _has_plain_signs(_scaled(row, step), bounded, strict)
