"""The interval Newton method in one variable, safeguarded by bisection, at a precision that doubles as needed."""

from __future__ import annotations

import contextlib

from flint import arb, arb_poly

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.analytic.partition.pieces import ROUGH_BITS, Piece
from exactopt.arithmetic.interval import Interval, down, magnitude, up
from exactopt.arithmetic.precision import precision

_LONG_BITS = 512
"""Beyond this precision, evaluations are costly enough to be worth saving."""
_MIN_RESIDUAL_BITS = 4
"""A residual with fewer correct bits is mostly rounding error, so the precision is raised."""
_GUARD_BITS = 32
_AHEAD_TERMS, _AHEAD_STEPS = 7, 4
"""A good guess is moved to the zero of a Taylor polynomial that long, found by so many iterations."""
_ZERO, _NAN = arb(0), arb.nan()


def zero_near(polynomial: arb_poly, t: arb, steps: int) -> arb:
    """Where so many steps of Newton's method on a polynomial lead from t. It is a guess, and may be NaN."""
    slope = polynomial.derivative()
    for _ in range(steps):
        t = (t - polynomial(t) / slope(t)).mid()
    return t


class IsolatedZero:
    """The one zero of g, a Taylor coefficient of a piece, in an interval where g' stays away from zero.

    The caller has proved that g changes sign on `span`, and that g' lies in `slope` there. By the mean value theorem
    the zero is then within |g(x)| / min |g'| of any x of the span. This interval Newton step needs only values at
    points, which do not suffer from cancellation as enclosures on an interval do.
    """

    def __init__(self, piece: Piece, order: int, span: Interval, slope: Interval, bits: int) -> None:
        self.piece, self.order, self.span, self.bits = piece, order, span, bits
        self.bracket, self.slope = span, slope
        self._rising = slope.lo > _ZERO
        self._least_slope = slope.lo if self._rising else abs(slope).lo
        with precision(bits):
            self.x = ((span.lo + span.hi) / 2).mid()
            self._width = self._stride = (span.hi - span.lo).upper()
        self.value, self.distance, self.residual = _NAN, self._width, _NAN
        self._next = self.x
        self._accuracy: float | None = None

    def start_at(self, guess: arb) -> None:
        """Take the first step from a guess, or from the zero of the Taylor polynomial there, if that is in the span.

        Finding that zero costs less than a step, and gains as much as two or three.
        """
        if not self.span.lo < guess < self.span.hi:
            return
        self._next = guess
        if self.bits <= _LONG_BITS and (series := self.piece.series(guess, _AHEAD_TERMS, self.bits)) is not None:
            polynomial = arb_poly(series.coeffs())
            for _ in range(self.order):
                polynomial = polynomial.derivative()
            if self.span.lo < (better := (guess + zero_near(polynomial, _ZERO, _AHEAD_STEPS)).mid()) < self.span.hi:
                self._next = better

    def step(self) -> None:
        """Move `x` on. Then `value` is the piece at `x`, `residual` is g there, and `distance` bounds the error."""
        context = self.piece.context
        context.budget.check()
        x, terms = self._next, self.order + 2
        with precision(self.bits, terms):
            slope = self._slope_around(x) if self.bits > _LONG_BITS else None
            series = self.piece.series(x, terms if slope is None else terms - 1, self.bits)
            g = _NAN if series is None else series[self.order]
            if series is not None and g.is_finite():
                self.x, self.value, self.residual = x, series[0], g
                self.distance = up(g.abs_upper() / self._least_slope)
                # The sign of g, if it has one, says on which side of x the zero lies.
                is_past, is_short = (g > _ZERO, g < _ZERO) if self._rising else (g < _ZERO, g > _ZERO)
                near = Interval(x if is_short else down(x - self.distance), x if is_past else up(x + self.distance))
                self.bracket = self.bracket.within(near)
                if slope is None:
                    slope = series[self.order + 1] * (self.order + 1)
                else:
                    self.bracket = self.bracket.within(Interval.around(x - g / slope))
                self._advance(x, (g / slope).mid())
                self._accuracy = self._measured()
        if not g.is_zero() and (g.rel_accuracy_bits() < _MIN_RESIDUAL_BITS or self._next == x):
            self.raise_precision()

    def _slope_around(self, x: arb) -> arb | None:
        """A ball that holds g' between x and the zero, if half the precision gives a narrow one.

        Then the bracket is as good as the next x, which saves the last and costliest step.
        """
        series = self.piece.series(self.bracket.ball().union(x), self.order + 2, self.bits // 2 + _GUARD_BITS)
        slope = None if series is None else series[self.order + 1] * (self.order + 1)
        return slope if slope is not None and slope.rel_accuracy_bits() > self.bits // 8 else None

    def _advance(self, x: arb, stride: arb) -> None:
        """Go on to Newton's point if that stays in the bracket and halves the step, or else to the middle."""
        lo, hi = self.bracket.lo, self.bracket.hi
        target = (x - stride).mid()
        if lo <= target <= hi and stride.abs_upper() * 2 <= self._stride:
            self._next, self._stride = target, stride.abs_upper()
        else:
            self._next, self._stride = min(max(((lo + hi) / 2).mid(), lo), hi), (hi - lo).upper()

    def raise_precision(self) -> None:
        """Double it, but stop once at what the goal should need."""
        context = self.piece.context
        if self.bits > 2 * context.max_bits:
            raise Undecided
        enough = context.goal_bits + 2 * _GUARD_BITS
        self.bits = enough if _LONG_BITS <= self.bits < enough < 2 * self.bits else 2 * self.bits

    def accuracy(self) -> float:
        """The bits to which the zero is known: relative to its size, or to the span if it may be 0."""
        if self._accuracy is None:
            with precision(ROUGH_BITS):
                self._accuracy = self._measured()
        return self._accuracy

    def _measured(self) -> float:
        lo, hi = self.bracket.lo, self.bracket.hi
        if lo == hi:
            return float("inf")
        error = magnitude((hi - lo).upper())
        if lo > _ZERO or hi < _ZERO:
            return magnitude(lo) - error
        return (min(magnitude(self._width), 0) - error) / 2

    def try_to_narrow(self, bits: int) -> None:
        """As `narrow`, as far as the precision allows."""
        if self.accuracy() < bits:
            with contextlib.suppress(Undecided):
                self.narrow(bits)

    def narrow(self, bits: int) -> Interval:
        """An enclosure of the zero with that `accuracy`. Raises `Undecided` if the precision runs out."""
        while self.accuracy() < bits:
            self.step()
        return self.bracket
