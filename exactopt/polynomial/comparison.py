"""Comparison of critical values: narrow them until one is least, or those that are left are proved to tie."""

from __future__ import annotations

from flint import fmpq

from exactopt.algebra.cost import CostLimit
from exactopt.algebra.univariate.extended_reals import MAX_COMPARISON_BITS, EnclosedConstant
from exactopt.algebra.univariate.rational_function import RationalFunction
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import to_fraction
from exactopt.arithmetic.precision import bits_for
from exactopt.arithmetic.rationals import is_narrow
from exactopt.model.budget import Budget
from exactopt.model.problem import Goal
from exactopt.polynomial.critical_points import CandidatePoint
from exactopt.polynomial.critical_values import CriticalValue, TieTests
from exactopt.polynomial.methods.derivation import FIRST_BITS, Derivation


class ValueComparison:
    """The candidates that may still take the infimum, with their values.

    At any time they hold every point where it is taken, so a stop loses nothing. `is_decided` says that they all take
    it. `best` is one whose value is at most the upper end of `bounds`.
    """

    def __init__(
        self, function: RationalFunction, candidates: list[CandidatePoint], goal: Goal, derivation: Derivation
    ) -> None:
        self.candidates = {candidate: CriticalValue(function, candidate.point) for candidate in candidates}
        self.goal, self.derivation, self.budget = goal, derivation, derivation.budget
        self.bounds: tuple[fmpq, fmpq] | None = None
        self.best: CandidatePoint | None = None
        self.is_decided = False
        self._ties = TieTests(function, self.budget)
        self._are_equal: dict[tuple[CriticalValue, CriticalValue], bool | None] = {}
        # More bits separate most near ties for less than the algebra costs.
        self._algebra_bits = 128 if function.degree <= 16 else 1024

    def run(self) -> None:
        """Raise the precision in rounds, until the ties are settled and the value has the digits of the goal."""
        bits, wanted = FIRST_BITS, bits_for(self.goal.digits) + 12
        while True:
            self._round(bits)
            is_settled = (
                self.is_decided or self._decide(bits) or (bits >= MAX_COMPARISON_BITS and not self._can_separate())
            )
            self._bound()
            if is_settled and self._is_narrow():
                return
            self._report()
            bits = min(8 * bits, wanted) if 2 * bits < wanted else 2 * bits

    def narrow_points(self, bits: int, budget: Budget) -> None:
        """Enclose the algebraic points to that many bits, which may show that some are rational."""
        for candidate in self.candidates:
            if isinstance(point := candidate.point, Root) and point.rational is None:
                point.ends(bits, budget)
                point.snap()

    def _round(self, bits: int) -> None:
        values = list(self.candidates.values())
        for value in values[:1] if self.is_decided else values:
            self._ties.recall_rational(value)
            value.enclose(bits, self.budget)
            try:
                self._ties.find_rational(value)
            except CostLimit:
                continue
        self._drop_higher()
        if len(self.candidates) > 1:
            self._bound()
            self._report()

    def _drop_higher(self) -> None:
        if len(self.candidates) == 1:
            return
        finite = [value for value in self.candidates.values() if value.rational is None and value.ball.is_finite()]
        exact = [value for value in self.candidates.values() if value.rational is not None]
        # A value above any other is not the infimum. These two are the likeliest to show it.
        leaders = [min(finite, key=lambda value: value.ball.mid())] if finite else []
        leaders += [min(exact, key=lambda value: value.rational or 0)] if exact else []
        self.candidates = {
            candidate: value for candidate, value in self.candidates.items() if not any(map(value.is_above, leaders))
        }

    def _bound(self) -> None:
        best = lower = upper = None
        for candidate, value in self.candidates.items():
            if not value.ball.is_finite():
                return
            below, above = value.ends()
            # Values that tie lie in each other's enclosures.
            lower = below if lower is None else (max if self.is_decided else min)(lower, below)
            if upper is None or above < upper:
                best, upper = candidate, above
        self.best, self.bounds = best, (lower, upper)

    def _report(self) -> None:
        self.derivation.bound(*self.bounds or ())

    def _is_narrow(self) -> bool:
        if self.bounds is None:
            return False
        lower, upper = self.bounds
        if lower == upper or lower > 0 or upper < 0:
            return is_narrow(lower, upper, bits_for(self.goal.digits))
        # At an algebraic point 0 is recognised exactly, so any other value has a sign and leading digits to find.
        is_doubtful = any(isinstance(candidate.point, EnclosedConstant) for candidate in self.candidates)
        return is_doubtful and self.goal.is_met(to_fraction(lower), to_fraction(upper))

    def _decide(self, bits: int) -> bool:
        first, *others = self.candidates.values()
        self.is_decided = not others or all(self._is_tie(first, other, bits) for other in others)
        return self.is_decided

    def _is_tie(self, first: CriticalValue, other: CriticalValue, bits: int) -> bool | None:
        """Whether two values are equal, by the cheapest test that tells; `None` if none does yet."""
        if first.rational is not None and other.rational is not None:
            return first.rational == other.rational
        self.budget.check()
        if (first, other) not in self._are_equal:
            try:
                if self._ties.by_symmetry(first, other):
                    self._are_equal[first, other] = True
                elif bits >= self._algebra_bits:
                    self._are_equal[first, other] = self._ties.by_algebra(first, other)
            except CostLimit:
                self._are_equal[first, other] = None
        return self._are_equal.get((first, other))

    def _can_separate(self) -> bool:
        """Whether two candidates are known to differ, so that more bits must drop one."""
        values = set(self.candidates.values())
        return any(verdict is False and values.issuperset(pair) for pair, verdict in self._are_equal.items())
