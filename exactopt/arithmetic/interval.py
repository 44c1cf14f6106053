"""Closed intervals of real numbers whose ends are exact binary numbers or infinite.

Arb's balls can't be half infinite, and lose their sign when wide; these do neither. Every operation rounds outward at
the working precision. An end may have an astronomic exponent, so only `below` and `above` make it a `Fraction`.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from flint import arb

from exactopt.arithmetic.exact import Extended, in_lowest_terms, to_fmpq
from exactopt.arithmetic.precision import working_bits

INF, NEG_INF = arb.pos_inf(), arb.neg_inf()
_ZERO, _ONE = arb(0), arb(1)
_MAX_EXPONENT = 1 << 18
"""Of an end that is made a `Fraction` exactly, unless the precision is high."""


def down(ball: arb) -> arb:
    """An exact number below the ball; -inf unless the ball is finite."""
    return ball.lower() if ball.is_finite() else NEG_INF


def up(ball: arb) -> arb:
    """An exact number above the ball; +inf unless the ball is finite."""
    return ball.upper() if ball.is_finite() else INF


def negated(end: arb) -> arb:
    """`-end`, without the rounding that the operator does."""
    return end.neg(exact=True)


def magnitude(end: arb) -> int:
    """The e with 2^(e-1) <= |end| < 2^e, for an exact finite number; 0 for zero."""
    mantissa, exponent = end.man_exp()
    return mantissa.bit_length() + int(exponent)


@lru_cache(maxsize=64)
def power_of_two(exponent: int) -> arb:
    """2^exponent, exactly."""
    return arb((1, exponent))


def below(end: arb) -> Extended:
    """An exact end as a `Fraction` or an infinity. It is rounded down only if it is astronomically large or small."""
    return _extended(end, -1)


def above(end: arb) -> Extended:
    """As `below`, rounding up."""
    return _extended(end, 1)


def _extended(end: arb, side: int) -> Extended:
    """An exact end, which if it must be rounded is moved to that side."""
    if not end.is_finite():
        return math.inf if end > 0 else -math.inf if end < 0 else side * math.inf
    mantissa, exponent = map(int, end.man_exp())
    size = mantissa.bit_length() + exponent
    if abs(size) > _MAX_EXPONENT and abs(size) > (limit := max(_MAX_EXPONENT, 4 * working_bits())):
        is_outward = mantissa * side > 0
        if size > 0:
            return side * math.inf if is_outward else Fraction(-side << limit)
        return Fraction(side, 1 << limit) if is_outward else Fraction(0)
    # Arb's mantissa is odd, or 0 with the exponent 0.
    return in_lowest_terms(mantissa, 1 << -exponent) if exponent < 0 else in_lowest_terms(mantissa << exponent, 1)


class Interval:
    """The reals from `lo` to `hi`, which are exact `arb`s with `lo <= hi`, `lo < inf` and `hi > -inf`."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: arb, hi: arb) -> None:
        self.lo, self.hi = lo, hi

    @staticmethod
    def around(ball: arb) -> Interval:
        """An interval that holds the ball; the whole line if that is not finite."""
        return Interval(ball.lower(), ball.upper()) if ball.is_finite() else REALS

    @staticmethod
    def between(lo: Any, hi: Any) -> Interval:
        """An interval that holds two numbers of any exact type, or infinite floats."""
        return Interval(
            NEG_INF if isinstance(lo, float) and lo == -math.inf else arb(to_fmpq(lo)).lower(),
            INF if isinstance(hi, float) and hi == math.inf else arb(to_fmpq(hi)).upper(),
        )

    def __repr__(self) -> str:
        return f"Interval({float(self.lo)}, {float(self.hi)})"

    def ends(self) -> tuple[Extended, Extended]:
        """Bounds as `Fraction`s or infinities, rounded outwards."""
        return _extended(self.lo, -1), _extended(self.hi, 1)

    def ball(self) -> arb:
        """A ball that holds the interval; it is not finite if the interval is not."""
        ball = self.lo.union(self.hi)
        return ball if ball.is_finite() else arb.nan()

    @property
    def is_finite(self) -> bool:
        return self.lo.is_finite() and self.hi.is_finite()

    @property
    def sign(self) -> int | None:
        """The sign that all its numbers have, if they have the same."""
        if self.lo > _ZERO:
            return 1
        if self.hi < _ZERO:
            return -1
        return 0 if self.lo == self.hi else None

    def hull(self, other: Interval | None) -> Interval:
        """The least interval that holds both; `None` is the empty set."""
        return self if other is None else Interval(min(self.lo, other.lo), max(self.hi, other.hi))

    def meet(self, other: Interval) -> Interval | None:
        """The intersection, or `None` if that is empty."""
        lo, hi = other.lo if other.lo > self.lo else self.lo, other.hi if other.hi < self.hi else self.hi
        return Interval(lo, hi) if lo <= hi and lo < INF and hi > NEG_INF else None

    def within(self, other: Interval) -> Interval:
        """The intersection of two enclosures of the same values."""
        return self.meet(other) or self

    def __neg__(self) -> Interval:
        return Interval(negated(self.hi), negated(self.lo))

    def __abs__(self) -> Interval:
        if self.lo >= _ZERO:
            return self
        return -self if self.hi <= _ZERO else Interval(_ZERO, max(negated(self.lo), self.hi))

    def __add__(self, other: Interval) -> Interval:
        return Interval(down(self.lo + other.lo), up(self.hi + other.hi))

    def __sub__(self, other: Interval) -> Interval:
        return Interval(down(self.lo - other.hi), up(self.hi - other.lo))

    def __mul__(self, other: Interval) -> Interval:
        # Once [0, 0] is set aside, no case multiplies a zero end by an infinite one.
        a, b, c, d = self.lo, self.hi, other.lo, other.hi
        if (a.is_zero() and b.is_zero()) or (c.is_zero() and d.is_zero()):
            return Interval(_ZERO, _ZERO)
        if a >= _ZERO:
            return Interval(down((a if c >= _ZERO else b) * c), up((a if d <= _ZERO else b) * d))
        if b <= _ZERO:
            return Interval(down((b if d <= _ZERO else a) * d), up((b if c >= _ZERO else a) * c))
        if c >= _ZERO or d <= _ZERO:
            return other * self
        return Interval(min(down(a * d), down(b * c)), max(up(a * c), up(b * d)))

    def reciprocal(self) -> Interval | None:
        """Holds 1/x for every x in it but 0; `None` if there is no other."""
        lo, hi = self.lo, self.hi
        if lo.is_zero() and hi.is_zero():
            return None
        if lo < _ZERO < hi:
            return REALS
        return Interval(down(_ONE / hi) if hi.is_finite() else _ZERO, up(_ONE / lo) if lo.is_finite() else _ZERO)

    def power(self, exponent: int) -> Interval | None:
        """Holds x^n wherever that is defined; `None` if nowhere."""
        if exponent < 0:
            base = self.power(-exponent)
            return base and base.reciprocal()
        if exponent == 0:
            return Interval(_ONE, _ONE)
        if exponent % 2:
            return Interval(down(self.lo**exponent), up(self.hi**exponent))
        size = abs(self)
        return Interval(max(down(size.lo**exponent), _ZERO), up(size.hi**exponent))


REALS = Interval(NEG_INF, INF)
NONNEGATIVE = Interval(_ZERO, INF)
NONPOSITIVE = Interval(NEG_INF, _ZERO)
UNIT = Interval(arb(-1), _ONE)


class Enclosure(NamedTuple):
    """`values` holds f(x) for every x of a box at which f is defined; it is `None` if f is proved defined at none.

    `defined` is set if f is proved defined on all the box, and `continuous` if it is also continuous as a function on
    the box. A flag that is not set proves nothing. The flags are the decorations `def` and `dac` of IEEE 1788.
    """

    values: Interval | None
    defined: bool = True
    continuous: bool = True


NOWHERE = Enclosure(None, False, False)
