"""Real algebraic numbers, as a polynomial and an interval that singles out one of its roots."""

from __future__ import annotations

from typing import Any, Self

from flint import arb, fmpq, fmpz_poly

from exactopt.algebra.cost import UNLIMITED, afford
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers, common_factor
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import TWO, ball_magnitude, hull, is_narrow, magnitude, split_point
from exactopt.arithmetic.recognition import suspect_rational
from exactopt.model.budget import Budget

_ZERO = arb(0)
_MAX_UNCHECKED_BITS = 20_000
"""Precision times degree, up to which a Newton step is too quick to need a check of the budget."""
_MAX_TRIED_BITS = 1000
"""A longer fraction is tried as a root only on evidence, since its exact value may be costly."""
_CURVATURE = 2.0**12
"""About the most that x p''/2p' is at a root that stands apart."""
_MAX_NEAR_STEPS = 8
"""Of Newton's method from a guess. They take 10 correct bits to about 1,000."""


class Root:
    """The only root of `poly` in `bracket`. It is simple, and lies strictly inside unless the ends are equal.

    Each change of the bracket is one assignment of a true one, so threads may share a root. One of them may undo
    another's narrowing.
    """

    __slots__ = ("_extra_bits", "_narrow", "_sign_above", "bracket", "poly")

    def __init__(self, poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, sign_above: int = 0) -> None:
        if poly.degree == 1 and lo is not hi and isinstance(poly, Powers):
            lo = hi = fmpq(-poly.raw[0], poly.raw[1])
        self.poly, self.bracket, self._extra_bits = poly, (lo, hi), 0
        self._narrow = -1, self.bracket  # A bracket, and to how many bits its ends are known to agree.
        self._sign_above = sign_above or (lo is not hi and lo != hi and poly.sign(hi))

    @staticmethod
    def of(value: fmpq) -> Root:
        """A rational, as the root of a linear polynomial."""
        return Root(Powers(fmpz_poly([-value.p, value.q])), value, value)

    @classmethod
    def near(cls, poly: Powers | ChebyshevSeries, guess: arb, lo: fmpq, hi: fmpq, bits: int) -> Self | None:
        """The root to that many bits, by Newton's method at the working precision; `None` if that does not find it.

        The caller knows that [lo, hi] has at most one root, and that it is simple.
        """
        x, value, slope, before, wanted = guess, poly.ball, poly.derivative.ball, _ZERO, 0.5 ** (bits + 6)
        for _ in range(_MAX_NEAR_STEPS):
            step = value(x) / slope(x)
            x = (x - step).mid()
            size = abs(float(step / x))
            if size * size * _CURVATURE < wanted:
                break
            # Each step is about the same multiple of the square of the one before. So the next can be foretold, with a
            # relative error of about the curvature times the step before.
            if size * size * size * _CURVATURE < wanted * abs(float(before / x)):
                x = (x - step * step * step / (before * before)).mid()
                break
            before = step
        if not x.is_finite() or x.is_zero():
            return None
        below, above, sign_above = _around(poly, x, bits)
        if not (sign_above and lo <= below and above <= hi):
            return None
        root = cls(poly, below, above, sign_above)
        root._narrow = bits, root.bracket
        return root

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
        """Close the bracket if the number is the only fraction that can be a root there, or one that is short."""
        lo, hi = self.bracket
        # The denominator of a rational root divides the leading coefficient.
        scale = abs(self.poly.leading)
        first, last = (lo * scale).ceil(), (hi * scale).floor()
        if first == last and first.bit_length() + scale.bit_length() <= _MAX_TRIED_BITS:
            self.side(fmpq(first, scale))
        elif first <= last and (guess := suspect_rational(lo, hi)) is not None:
            self.side(guess)

    def ends(self, bits: int, budget: Budget = UNLIMITED) -> tuple[fmpq, fmpq]:
        """Ends that agree to that many leading bits."""
        known, bracket = self._narrow
        if bits <= known and bracket is self.bracket:
            return bracket
        bisections = 2
        while not is_narrow(*(bracket := self.bracket), bits):
            if not (self._interval_newton(bits, budget) or self._newton(bits, budget)):
                for _ in range(bisections):
                    budget.check()
                    if self.rational is None:
                        self.side(split_point(*self.bracket))
                bisections += bisections // 2
        self._narrow = bits, bracket
        return bracket

    def _precision(self, bits: int, budget: Budget) -> precision:
        return priced_precision(self.poly, bits + self._extra_bits, budget)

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
            below, above, sign_above = _around(self.poly, x, bits)
        if sign_above and lo <= below and above <= hi:
            self.bracket = (below, above)
            return True
        self.side(below)
        self.side(above)
        return is_narrow(*self.bracket, bits)

    def _iterate(self, whole: arb, size: int, width: int, bits: int, budget: Budget) -> arb | None:
        """Where Newton's method seems to converge, from the middle of a bracket.

        That is about 2^size large and 2^width wide.
        """
        x, value, slope = whole.mid(), self.poly.ball, self.poly.derivative.ball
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


def priced_precision(poly: Powers | ChebyshevSeries, bits: int, budget: Budget) -> precision:
    """The precision for a few values of the polynomial to that many bits, once the budget allows them."""
    bits += poly.guard
    length = len(poly.raw)
    afford(budget, bits * (1e-7 * length**0.5 + 2e-12 * length * min(poly.height + 64, 5000)))
    return precision(bits)


def _around(poly: Powers | ChebyshevSeries, x: arb, bits: int) -> tuple[fmpq, fmpq, int]:
    """Short ends that agree to that many bits, around an exact x other than 0.

    Also the sign of the polynomial at the upper one, if it is proved to have the other at the lower; or else 0.
    """
    mantissa, exponent = x.man_exp()
    cut = mantissa.bit_length() - bits - 5
    mantissa = mantissa >> cut if cut > 0 else mantissa << -cut
    unit = TWO ** (exponent + cut)
    below, above = unit * (mantissa - 2), unit * (mantissa + 2)
    first, last = poly.ball(arb(below)), poly.ball(arb(above))
    return below, above, 1 if first < _ZERO < last else -1 if last < _ZERO < first else 0
