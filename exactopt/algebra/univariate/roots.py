"""Real algebraic numbers, as a polynomial and an interval that singles out one of its roots."""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq, fmpz_poly

from exactopt.algebra.cost import UNLIMITED, afford
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers, common_factor
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.interval import power_of_two
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import TWO, ball_magnitude, hull, is_narrow, magnitude, split_point
from exactopt.arithmetic.recognition import suspect_rational
from exactopt.model.budget import Budget

_MAX_UNCHECKED_BITS = 20_000
"""Precision times degree, up to which a Newton step is too quick to need a check of the budget."""


class Root:
    """The only root of `poly` in `bracket`. It is simple, and lies strictly inside unless the ends are equal.

    The bracket only ever shrinks, and each change is one assignment, so threads may share a root. Newton's method
    first starts from `guess`, if there is one in the bracket.
    """

    __slots__ = ("_extra_bits", "_guess", "_sign_above", "bracket", "poly")

    def __init__(
        self, poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, sign_above: int = 0, guess: fmpq | None = None
    ) -> None:
        if poly.degree == 1 and lo is not hi and isinstance(poly, Powers):
            lo = hi = fmpq(-poly.raw[0], poly.raw[1])
        self.poly, self.bracket, self._extra_bits, self._guess = poly, (lo, hi), 0, guess
        self._sign_above = sign_above or (lo is not hi and lo != hi and poly.sign(hi))

    @staticmethod
    def of(value: fmpq) -> Root:
        """A rational, as the root of a linear polynomial."""
        return Root(Powers(fmpz_poly([-value.p, value.q])), value, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.poly, *self.bracket, self._sign_above)

    @property
    def rational(self) -> fmpq | None:
        """The number, if it is known to be rational."""
        lo, hi = self.bracket
        return lo if lo is hi or lo == hi else None

    @property
    def is_rising(self) -> bool:
        """False only if `poly` is known to go from + to - here."""
        return self._sign_above >= 0

    def side(self, x: fmpq) -> int:
        """The sign of this number minus x. The bracket keeps what is learnt."""
        lo, hi = self.bracket
        if lo == hi:
            return (lo > x) - (lo < x)
        if x <= lo:
            return 1
        if x >= hi:
            return -1
        found = -self.poly.sign(x) * self._sign_above
        self.bracket = (x if found >= 0 else lo, x if found <= 0 else hi)
        return found

    def snap(self) -> None:
        """Close the bracket if the number is a rational that is short beside its width."""
        lo, hi = self.bracket
        # The denominator of a rational root divides the leading coefficient.
        scale = abs(self.poly.leading)
        if (lo * scale).ceil() <= (hi * scale).floor() and (guess := suspect_rational(lo, hi)) is not None:
            self.side(guess)

    def ends(self, bits: int, budget: Budget = UNLIMITED) -> tuple[fmpq, fmpq]:
        """Ends that agree to that many leading bits."""
        bisections = 2
        while not is_narrow(*self.bracket, bits):
            has_gained = self._guess is None and self._interval_newton(bits, budget)
            if not (has_gained or self._newton(bits, budget)):
                for _ in range(bisections):
                    budget.check()
                    if self.rational is None:
                        self.side(split_point(*self.bracket))
                bisections += bisections // 2
        return self.bracket

    def _precision(self, bits: int, budget: Budget) -> precision:
        bits += self.poly.guard + self._extra_bits
        length = len(self.poly.raw)
        afford(budget, bits * (1e-7 * length**0.5 + 2e-12 * length * min(self.poly.height + 64, 5000)))
        return precision(bits)

    def _interval_newton(self, bits: int, budget: Budget) -> bool:
        """By the mean value theorem the root lies in m - p(m)/p'(X). Returns whether that gained much."""
        lo, hi = self.bracket
        if lo == hi or not is_narrow(lo, hi, 24):
            return False
        known = magnitude(hi) - magnitude(hi - lo)
        target = min(2 * known, bits) + 8
        with self._precision(target, budget):
            whole = hull(lo, hi)
            middle = whole.mid()
            image = middle - self.poly.ball(middle) / self.poly.derivative.ball(whole)
        if not image.is_finite():
            return False
        # Rounding strictly outwards keeps the ends short, and off the root.
        unit = TWO ** (magnitude(hi) - target)
        below, above = ball_ends(image)
        below, above = max(lo, ((below / unit).ceil() - 1) * unit), min(hi, ((above / unit).floor() + 1) * unit)
        self.bracket = (below, above)
        return 16 * (above - below) < hi - lo or is_narrow(below, above, bits)

    def _newton(self, bits: int, budget: Budget) -> bool:
        """Newton's method proposes a narrow bracket, and the signs at its ends prove it. Returns whether they did.

        This needs no enclosure of p', which on a wide bracket is ruined by cancellation.
        """
        lo, hi = self.bracket
        if lo == hi:
            return True
        width = magnitude(hi - lo)
        size = magnitude(max(-lo, hi))
        known = max(size - width, 0)
        # Interval Newton takes over once the bracket is narrow.
        bits = min(bits, 2 * known + self.poly.guard + self._extra_bits + 64)
        with self._precision(bits + 8, budget):
            x = self._iterate(hull(lo, hi), size, width, bits, budget)
            if x is None:
                return False
            # Two units either side of x, cut to a few more bits than are wanted.
            mantissa, exponent = map(int, x.man_exp())
            cut = mantissa.bit_length() - bits - 5
            mantissa = mantissa >> cut if cut > 0 else mantissa << -cut
            unit = power_of_two(exponent + cut)
            first, last = (unit * (mantissa - 2)).mid(), (unit * (mantissa + 2)).mid()
            is_proved = self.poly.ball(first) * self.poly.ball(last) < 0
        below, above = first.fmpq(), last.fmpq()
        if is_proved and lo <= below and above <= hi:
            self.bracket = (below, above)
            return True
        self.side(below)
        self.side(above)
        return is_narrow(*self.bracket, bits)

    def _iterate(self, whole: arb, size: int, width: int, bits: int, budget: Budget) -> arb | None:
        """Where Newton's method seems to converge, from the guess or the middle of a bracket.

        That is about 2^size large and 2^width wide.
        """
        x, value, slope = whole.mid(), self.poly.ball, self.poly.derivative.ball
        guess, self._guess = self._guess, None
        if guess and whole.contains(start := arb(guess).mid()):
            x = start
        # After a step s the error is about s^2/2^width, so a step above this is not the last.
        large = (size - bits + width) // 2
        for _ in range(10 + bits.bit_length()):
            if bits * self.poly.degree > _MAX_UNCHECKED_BITS:
                budget.check()
            step = value(x) / slope(x)
            x = (x - step).mid()
            if not step.is_finite():
                break
            if not whole.contains(x) or x.is_zero():
                return None
            if (moved := ball_magnitude(step)) > large and step.rel_accuracy_bits() > 0:
                continue
            enough = ball_magnitude(x) - bits - 5
            if step.rel_accuracy_bits() < 4 and moved >= enough:
                break
            if min(2 * moved - width + 4, moved) < enough:
                return x
        else:
            return None
        # Cancellation left too little of the step.
        self._extra_bits += 32 + self._extra_bits // 2
        return None

    def is_root_of(self, other: Powers | ChebyshevSeries, budget: Budget) -> bool:
        """Whether `other` is exactly 0 here."""
        if (value := self.rational) is not None:
            return other.sign(value) == 0
        return other is self.poly or self.is_root_of_factor(common_factor(self.poly, other, budget))

    def is_root_of_factor(self, factor: Powers | ChebyshevSeries) -> bool:
        """The same for a factor of `poly`. It has no other root in the bracket, and this one at most once."""
        lo, hi = self.bracket
        return factor.degree > 0 and factor.sign(lo) * factor.sign(hi) <= 0

    def minimal_polynomial(self, budget: Budget) -> Powers:
        """Irreducible, primitive, and with a positive leading coefficient."""
        if (value := self.rational) is not None:
            return Powers(fmpz_poly([-value.p, value.q]))
        return next(factor for factor in self.poly.factors(budget) if self.is_root_of_factor(factor))

    def ball(self) -> arb:
        """The bracket, at the working precision."""
        return hull(*self.bracket)
