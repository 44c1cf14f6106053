"""Recognition of constants: the short fraction, or multiple of pi, that an approximate number is likely to be.

Minima, poles and kinks tend to lie at such numbers. Everything here is a guess, which the caller must prove or use
only as a place to look.
"""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb, fmpq, fmpz, fmpz_mat

from exactopt.arithmetic import interval
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.rationals import ZERO, magnitude

_MAX_BITS = 4096
"""Of a denominator that is sought, and of the exponent of a number that is looked at."""
_EVIDENCE_BITS = 12
"""A fraction is suspected only if an interval of that width holds so short a one about once in 2^12 tries."""
_SPARE_BITS = 16
"""The bits of a ball that a short fraction must predict, beyond those that it takes to write it."""
_MARGIN = fmpq(1, 2**20)
"""The share of an interval's width, at each end, that does not count as its inside."""
_MAX_DECIMALS = 12
"""A double is rounded to denominators up to 10^12; beyond that its last bits are noise."""
_ANGLE_STEPS = 12
"""The simple angles are the multiples of pi/12."""
_MAX_ANGLE = 1e6
"""Beyond this, a double says too little about its phase."""
_LATTICE_BITS = 100
"""The bits after the point that lattice reduction sees."""
_MAX_RELATION_BITS = 24
"""Of an integer in a relation; with longer ones, any numbers would seem related."""
_MAX_RELATED = 2.0**40
"""The size of a number that enters a relation."""


def simplest_ratio(a: int, b: int, c: int, d: int, max_bits: float = math.inf) -> tuple[int, int] | None:
    """Numerator and denominator of the simplest fraction from a/b to c/d, for b, d > 0 and a/b <= c/d.

    It has the continued fraction that the ends share, and then the least term that fits. `None` if the denominator of
    the shared part takes more than `max_bits` bits.
    """
    if a <= 0 <= c:
        return 0, 1
    if c < 0:
        found = simplest_ratio(-c, d, -a, b, max_bits)
        return None if found is None else (-found[0], found[1])
    p, q, last_p, last_q = 1, 0, 0, 1
    while q.bit_length() <= max_bits:
        term, lower_rest = divmod(a, b)
        upper_rest = c - term * d
        if not lower_rest or upper_rest >= d:
            term += bool(lower_rest)
            return term * p + last_p, term * q + last_q
        p, q, last_p, last_q = term * p + last_p, term * q + last_q, p, q
        a, b, c, d = d, upper_rest, b, lower_rest
    return None


def simplest_between(lo: fmpq, hi: fmpq, max_bits: float = math.inf) -> fmpq | None:
    """The fraction with the least denominator in [lo, hi]. It may be `None` if that has more than `max_bits` bits."""
    found = simplest_ratio(int(lo.p), int(lo.q), int(hi.p), int(hi.q), max_bits)
    return None if found is None else fmpq(*found)


def simplest_multiple(lo: fmpq, hi: fmpq, unit: arb, max_bits: float = math.inf) -> fmpq | None:
    """The simplest r with r * unit well inside [lo, hi], at the working precision. The unit must be positive."""
    margin = (hi - lo) * _MARGIN
    first, last = (arb(lo + margin) / unit).upper(), (arb(hi - margin) / unit).lower()
    return simplest_between(first.fmpq(), last.fmpq(), max_bits) if first < last else None


def _may_be_fraction(scaled: int, room: int) -> bool:
    """False only if no p/q with q <= 2^room is within 2 units of `scaled`, whose unit is 2^-(2 room + 8).

    Such a fraction is a convergent. In Euclid's algorithm its remainder is at most 2q, and the one before it is at
    least 2^(2 room + 7)/q. Remainders alone are far quicker than the convergents.
    """
    before, small = 1 << (2 * room + 8), 2 << room
    rest = scaled % before
    while rest > small:
        before, rest = rest, before % rest
    return before >= 128 << room


def suspect_rational(lo: fmpq, hi: fmpq) -> fmpq | None:
    """A rational in the interval whose denominator is too small for it to lie there by chance, if there is one."""
    if lo.p <= 0 <= hi.p:
        return ZERO
    if lo == hi:
        return lo
    room = min((-magnitude(hi - lo) - _EVIDENCE_BITS) // 2, _MAX_BITS)
    if room < 0:
        return None
    # Fractions with such denominators are 2^(-2 room) apart, so ends rounded outwards to this many bits hold the same.
    bits = 2 * room + 8
    below = int((lo.p << bits) // lo.q)
    if not _may_be_fraction(below, room):
        return None
    found = simplest_ratio(below, 1 << bits, below + 2, 1 << bits, room + 1)
    if found is None or found[1] > 1 << room:
        return None
    guess = fmpq(*found)
    return guess if lo <= guess <= hi else None


def short_fraction(ball: arb, max_bits: int = 400) -> fmpq | None:
    """A fraction in the ball whose numerator and denominator together are far shorter than chance would give."""
    if not ball.is_finite():
        return None
    if ball.contains(0):
        return ZERO
    mantissa, exponent = map(int, ball.mid().man_exp())
    size, spare = mantissa.bit_length() + exponent, min(ball.rel_accuracy_bits() - _SPARE_BITS, max_bits)
    if not abs(size) <= spare + 1:
        return None
    # The numerator is longer than the denominator by about `size`, which leaves this much for the latter.
    room = (spare - size) // 2 + 2
    shift = exponent + 2 * room + 8
    if not _may_be_fraction(mantissa << shift if shift > 0 else mantissa >> -shift, room):
        return None
    if abs(interval.magnitude(ball.rad())) > _MAX_BITS:
        # The exact ends would be too long.
        ball = ball.mid() + arb(0, abs(ball.mid()) * 2.0**-200)
        spare = min(ball.rel_accuracy_bits() - _SPARE_BITS, max_bits)
    # Unless the number is small, its numerator takes a good share of the bits.
    found = simplest_between(*ball_ends(ball), spare * 2 // 3 if abs(ball) > 0.001 else spare)
    return found if found is not None and found.p.bit_length() + found.q.bit_length() <= spare else None


def fraction_near(x: float, tolerance: float) -> Fraction:
    """The best approximation with a denominator up to 1, 10, 100, ... that is within the tolerance; or else x itself.

    The tolerance is relative, or for small numbers absolute. Unlike the simplest fraction, this keeps a large integer.
    """
    exact = Fraction(x)
    for digits in range(_MAX_DECIMALS + 1):
        short = exact.limit_denominator(10**digits)
        if abs(short - exact) <= tolerance * max(1.0, abs(x)):
            return short
    return exact


def angle_near(x: float, tolerance: float) -> Fraction | None:
    """The r, other than 0, for which r * pi is a multiple of 15 degrees within the tolerance of x."""
    steps = round(x / math.pi * _ANGLE_STEPS) if abs(x) < _MAX_ANGLE else 0
    return Fraction(steps, _ANGLE_STEPS) if steps and abs(x - steps * math.pi / _ANGLE_STEPS) <= tolerance else None


def integer_relation(*balls: arb) -> list[fmpz] | None:
    """Small integers, the last of them not zero, that seem to combine a few moderate numbers to zero, by LLL."""
    if not all(ball.is_finite() and abs(ball) < _MAX_RELATED for ball in balls):
        return None
    places = range(len(balls))
    scaled = [(ball.mid() * 2.0**_LATTICE_BITS).mid().floor().unique_fmpz() for ball in balls]
    lattice = fmpz_mat([[int(j == k) for j in places] + [scaled[k]] for k in places]).lll()
    found = [lattice[0, k] for k in places]
    residual = sum((ball * weight for ball, weight in zip(balls, found, strict=True)), arb(0))
    return found if found[-1] and max(map(abs, found)) < 1 << _MAX_RELATION_BITS and residual.contains(0) else None
