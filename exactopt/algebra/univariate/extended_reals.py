"""Points of the extended real line, and how they compare."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq

from exactopt.algebra.cost import UNLIMITED, afford_time
from exactopt.algebra.univariate.algebraic import algebraic_number
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import hull, sign
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import constant_ends
from exactopt.model.expression import Expr

MAX_COMPARISON_BITS = 2**14
"""A constant that is not known to be algebraic is compared with a number up to this precision."""


class UndecidedOrder(Exception):
    """Two numbers look equal, and one of them is not known to be algebraic."""


class EnclosedConstant:
    """A number such as 2*pi, of which only enclosures are known. A `bracket` that is given has `FIRST_BITS` bits."""

    FIRST_BITS = 64
    rational = None

    def __init__(self, expr: Expr, bracket: tuple[fmpq, fmpq] | None = None) -> None:
        self.expr, self._bits, self._seconds = expr, self.FIRST_BITS, 0.0
        self.bracket = bracket or constant_ends(expr, self._bits)

    def ends(self, bits: int, budget: Budget = UNLIMITED) -> tuple[fmpq, fmpq]:
        """Ends that agree to that many bits, unless the number is all but 0."""
        while bits > self._bits:
            # A special function can take minutes at 100,000 digits, so each doubling is priced by the one before.
            budget.check()
            afford_time(budget, 8 * self._seconds)
            started, step = time.monotonic(), min(bits, max(2 * self._bits, 4096))
            self.bracket, self._bits = constant_ends(self.expr, step), step
            self._seconds = time.monotonic() - started
        return self.bracket

    def ball(self) -> arb:
        """The bracket, at the working precision."""
        return hull(*self.bracket)


@dataclass(frozen=True)
class Infinity:
    """+oo for `side` 1, and -oo for -1."""

    side: int


Finite = Root | EnclosedConstant
ExtendedReal = Root | EnclosedConstant | Infinity


@dataclass(frozen=True)
class Segment:
    """An interval. An infinite end is closed where it stands for a finite point, as t = oo does in t = tan(x/2)."""

    lo: ExtendedReal
    hi: ExtendedReal
    lo_open: bool = False
    hi_open: bool = False

    def holds(self, point: ExtendedReal, budget: Budget) -> bool:
        """Whether the point lies in the interval, decided exactly."""
        return compare(point, self.lo, budget) >= self.lo_open and compare(self.hi, point, budget) >= self.hi_open

    def outer(self) -> tuple[fmpq | None, fmpq | None]:
        """Rational ends of an interval around this one; `None` is an infinite end."""
        lo, hi = self.lo, self.hi
        below = None if isinstance(lo, Infinity) else lo.ends(24)[0]
        return below, None if isinstance(hi, Infinity) else hi.ends(24)[1]


def point_of(expr: Expr, budget: Budget = UNLIMITED) -> Finite:
    """A defined constant, as an algebraic number if it is seen to be one."""
    if expr.op == "const":
        return Root.of(expr.value)
    return algebraic_number(expr, budget) or EnclosedConstant(expr)


def precisions(*points: ExtendedReal) -> Iterator[int]:
    """Doubling precisions: without end for algebraic numbers, and otherwise up to `UndecidedOrder`."""
    bits, is_exact = 32, not any(isinstance(point, EnclosedConstant) for point in points)
    while is_exact or bits <= MAX_COMPARISON_BITS:
        yield bits
        bits *= 2
    raise UndecidedOrder


def compare(a: ExtendedReal, b: ExtendedReal, budget: Budget = UNLIMITED) -> int:
    """The sign of a - b."""
    if isinstance(a, Infinity) or isinstance(b, Infinity):
        return sign((a.side if isinstance(a, Infinity) else 0) - (b.side if isinstance(b, Infinity) else 0))
    if a is b or (isinstance(a, EnclosedConstant) and isinstance(b, EnclosedConstant) and a.expr is b.expr):
        return 0
    if isinstance(a, Root) and isinstance(b, Root):
        lo, hi = b.bracket
        if lo == hi:
            return a.side(lo)
        if (value := a.rational) is not None:
            return -b.side(value)
        if a.side(lo) <= 0:
            return -1
        if a.side(hi) >= 0:
            return 1
        # The bracket of b holds only one root of its polynomial.
        if a.is_root_of(b.poly, budget):
            return 0
    rising = precisions(a, b)
    while a.bracket[0] <= b.bracket[1] and b.bracket[0] <= a.bracket[1]:
        bits = next(rising)
        a.ends(bits, budget)
        b.ends(bits, budget)
    return 1 if a.bracket[0] > b.bracket[1] else -1


def sorted_points(points: list[Any], budget: Budget) -> list[Any]:
    """The points in increasing order, by exact comparison."""
    if len(points) < 2:
        return list(points)
    return sorted(points, key=functools.cmp_to_key(functools.partial(compare, budget=budget)))


def sign_at(poly: Powers | ChebyshevSeries, point: Finite, budget: Budget = UNLIMITED) -> int:
    """The exact sign of a polynomial at a point."""
    if point.rational is not None:
        return poly.sign(point.rational)
    if poly.degree < 0 or (isinstance(point, Root) and point.is_root_of(poly, budget)):
        return 0
    rising = precisions(point)
    while True:
        bits = next(rising) + poly.guard
        point.ends(bits, budget)
        with precision(bits + 16):
            value = poly.ball(point.ball())
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
