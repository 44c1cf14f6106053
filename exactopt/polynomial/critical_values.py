"""The value of a function at a candidate, and exact tests of whether two such values are equal."""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq, fmpq_poly

from exactopt.algebra.expansion.terms import ARITHMETIC
from exactopt.algebra.expansion.univariate import rational_function
from exactopt.algebra.univariate.algebraic import identify
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers, common_factor
from exactopt.algebra.univariate.extended_reals import EnclosedConstant, ExtendedReal, Infinity, compare
from exactopt.algebra.univariate.rational_function import RationalFunction, critical_bits
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.arithmetic.rationals import ZERO
from exactopt.arithmetic.recognition import suspect_rational
from exactopt.model.budget import Budget
from exactopt.model.coefficients import from_flint, poly_at
from exactopt.model.expression import Expr, linear_terms, postorder
from exactopt.runtime.errors import InputError
from exactopt.structure.symmetry.reflections import is_mirror_symmetric, twice_centre

_MAX_EXACT_BITS = 200_000
"""The value at a rational point is worked out exactly if it is no longer than this."""


class CriticalValue:
    """The value, or the limit, at a point. `ball` encloses it, and `rational` is the value if that is known."""

    def __init__(self, function: RationalFunction, point: ExtendedReal) -> None:
        self.function, self.point = function, point
        self.rational: fmpq | None = function.limit(point.side) if isinstance(point, Infinity) else None
        self.ball = arb.nan()
        self.algebraic: Root | None = None
        self._ends: tuple[arb | None, tuple[fmpq, fmpq]] = None, (ZERO, ZERO)

    def enclose(self, bits: int, budget: Budget) -> None:
        """Aim at that many correct bits; cancellation may leave fewer."""
        point, function = self.point, self.function
        guard = max(function.top.guard, function.bottom.guard)
        if self.rational is None and not isinstance(point, Infinity):
            budget.check()
            if point.rational is None:
                point.ends(critical_bits(bits, guard), budget)
                if isinstance(point, Root):
                    point.snap()
            if (x := point.rational) is not None and self._is_short(x, bits):
                self.rational = function.at(x)
            else:
                with precision(bits + guard):
                    self.ball = function.ball(point.ball())
        if self.rational is not None:
            with precision(bits + guard):
                self.ball = arb(self.rational)

    def _is_short(self, x: fmpq, bits: int) -> bool:
        length = self.function.degree * x.height_bits()
        if isinstance(self.function.top, ChebyshevSeries):
            return abs(x) == 1 or length <= _MAX_EXACT_BITS // 10
        return length <= max(_MAX_EXACT_BITS, 16 * bits)

    def ends(self) -> tuple[fmpq, fmpq]:
        """Rational bounds on the value, whose ball must be finite."""
        if self.rational is not None:
            return self.rational, self.rational
        if self._ends[0] is not self.ball:
            self._ends = self.ball, ball_ends(self.ball)
        return self._ends[1]

    def is_above(self, other: CriticalValue) -> bool:
        """Whether this value is proved to be the greater."""
        if self.rational is not None and other.rational is not None:
            return self.rational > other.rational
        return self.ball > other.ball


class TieTests:
    """Exact tests on the values of one function. What many candidates share is worked out once."""

    def __init__(self, function: RationalFunction, budget: Budget) -> None:
        self.function, self.budget = function, budget
        self._factors: dict[tuple[Any, fmpq], Powers | ChebyshevSeries] = {}
        self._last: tuple[Any, fmpq] | None = None
        self._mirrors: dict[Any, Powers | ChebyshevSeries] = {}
        self._symmetries: dict[fmpq, bool] = {}
        self._minimal: dict[Powers, Powers] = {}

    def recall_rational(self, value: CriticalValue) -> None:
        """Set `rational` if the value is the one last found. That spares narrowing each of many points that tie."""
        if self._last is not None and value.rational is None and isinstance(value.point, Root):
            self.budget.check()
            poly, guess = self._last
            if value.point.poly is poly and value.point.is_root_of_factor(self._factors[self._last]):
                value.rational = guess

    def find_rational(self, value: CriticalValue) -> None:
        """Set `rational` if the value is a short rational z: then the point is a root of f - z."""
        point = value.point
        if value.rational is not None or not isinstance(point, Root) or not value.ball.is_finite():
            return
        guess = suspect_rational(*value.ends())
        if guess is not None:
            if (point.poly, guess) not in self._factors:
                self._factors[point.poly, guess] = common_factor(point.poly, self.function.level(guess), self.budget)
            if point.is_root_of_factor(self._factors[point.poly, guess]):
                value.rational, self._last = guess, (point.poly, guess)

    def by_symmetry(self, first: CriticalValue, second: CriticalValue) -> bool:
        """Whether the points are proved to be the same, or mirror images about a centre of symmetry."""
        a, b = first.point, second.point
        if isinstance(a, EnclosedConstant) and isinstance(b, EnclosedConstant):
            weights, total = linear_terms(a.expr + b.expr)
            return a.expr is b.expr or (not any(weights.values()) and self._is_symmetric(total))
        if not (isinstance(a, Root) and isinstance(b, Root)):
            return False
        total = twice_centre(self.function)
        (lo, hi), (below, above) = a.bracket, b.bracket
        if not lo + below <= total <= hi + above or not self._is_symmetric(total):
            return False
        if a.poly not in self._mirrors:
            self._mirrors[a.poly] = a.poly.mirrored(total, self.budget)
        return compare(Root(self._mirrors[a.poly], total - hi, total - lo), b, self.budget) == 0

    def _is_symmetric(self, total: fmpq) -> bool:
        if total not in self._symmetries:
            self._symmetries[total] = is_mirror_symmetric(self.function, total, self.budget)
        return self._symmetries[total]

    def by_algebra(self, first: CriticalValue, second: CriticalValue) -> bool | None:
        """Whether the values are equal; `None` if that can't be told. It may raise `CostLimit`."""
        a, b = first.point, second.point
        if isinstance(a, EnclosedConstant) or isinstance(b, EnclosedConstant):
            return (
                isinstance(a, EnclosedConstant)
                and isinstance(b, EnclosedConstant)
                and self._is_identity(a.expr, b.expr)
            ) or None
        for value, other in ((first, second), (second, first)):
            if value.rational is not None and isinstance(other.point, Root):
                return other.point.is_root_of(self.function.level(value.rational), self.budget)
        one, two = self.algebraic(first), self.algebraic(second)
        return None if one is None or two is None else compare(one, two, self.budget) == 0

    def algebraic(self, value: CriticalValue) -> Root | None:
        """The value as a root of its minimal polynomial."""
        if value.rational is not None:
            return Root.of(value.rational)
        if value.algebraic is None and isinstance(value.point, Root):
            minimal = value.point.minimal_polynomial(self.budget)
            if minimal not in self._minimal:
                self._minimal[minimal] = self.function.value_polynomial(minimal, self.budget)
            value.algebraic = identify(self._minimal[minimal], lambda: self._ball(value), self.budget, irreducible=True)
        return value.algebraic

    def _ball(self, value: CriticalValue) -> arb:
        value.enclose(working_bits(), self.budget)
        return value.ball

    def _is_identity(self, a: Expr, b: Expr) -> bool:
        """Whether f(a) = f(b) as rational functions of one constant, such as pi, of which a and b are both made."""
        atoms = [item for item in postorder(a, b) if item.op not in ARITHMETIC]
        top, bottom = (from_flint(fmpq_poly(part.raw)) for part in self.function.in_powers(self.budget))
        difference = poly_at(top, a) * poly_at(bottom, b) - poly_at(top, b) * poly_at(bottom, a)
        try:
            quotient = rational_function(difference, atoms[-1], self.budget) if atoms else None
        except InputError:
            return False
        return quotient is not None and quotient.top.is_zero()
