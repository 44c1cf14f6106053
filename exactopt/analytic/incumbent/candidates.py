"""Candidates for the infimum: values and limits at exact points, plateaus, and isolated local minimisers.

They are what is left of the domain once cells are settled. Each has `values`, an enclosure of a number that is at least
the infimum.
"""

from __future__ import annotations

import contextlib

from flint import arb

from exactopt.algebra.normal_form.equality import tidy
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.analytic.asymptotics.one_sided import limit_at, stationary_value
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.interval_newton import IsolatedZero
from exactopt.analytic.partition.pieces import Piece
from exactopt.analytic.partition.points import ExactPoint, identify
from exactopt.analytic.singularities.removable import ContinuedPiece
from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.interval import REALS, Interval, down, power_of_two, up
from exactopt.arithmetic.precision import precision

Ends = tuple[Extended, Extended]
_GUARD_BITS = 16
_ZERO = arb(0)


def is_sharp(values: Interval, bits: int, zero_bits: int) -> bool:
    """Whether an enclosure is good to `bits` bits or, if it holds 0, narrower than 2^-zero_bits."""
    lo, hi = values.lo, values.hi
    if lo > _ZERO or hi < _ZERO:
        return (hi - lo) * power_of_two(bits) < (lo if lo > _ZERO else -hi)
    return (hi - lo) * power_of_two(zero_bits + 1) < 1


class PointValue:
    """The value of a piece at an exact point, or a limit of the objective, which is not `attained` there."""

    def __init__(self, piece: Piece, point: ExactPoint | None, form: Form | None = None, *, attained: bool) -> None:
        self.piece, self.point, self.attained, self.values = piece, point, attained, REALS
        self._form, self._bits, self._near = form, 0, REALS

    def measure(self, bits: int) -> None:
        """Narrow `values` at that precision.

        Raises `Undefined` if there is no value, and `Undecided` if it is not proved that there is.
        """
        self._bits = bits
        with precision(bits):
            series = None
            if self.point is not None:
                self._near = Interval.around(x := self.point.ball())
                if self._form is None and (series := self.piece.series(x, 1, bits)) is None:
                    self._form = self._exact_at(self.point)
            ball = series[0] if self._form is None and series is not None else self._form.ball()  # type: ignore[union-attr]
            found = Interval.around(ball)
            self.values = found if self.values is REALS else self.values.within(found)
            if not ball.is_finite() and self.point is not None and self.attained:
                self.values = self.values.within(self.piece.enclose(self.point.interval()).values or REALS)

    def exact(self, *, thorough: bool = True) -> Form | None:
        """The value in closed form, if one is found."""
        with contextlib.suppress(Undecided):
            if self._form is None and self.point is not None:
                self._form = self._exact_at(self.point)
            if self._form is not None:
                self._form = tidy(self._form)
        return self._form

    def take_form(self, form: Form) -> None:
        """Take a closed form that is proved to be its value."""
        self._form = form
        self.measure(self._bits)

    def _exact_at(self, point: ExactPoint) -> Form:
        if isinstance(self.piece, ContinuedPiece) and self.piece.singularity is point:
            return limit_at(self.piece, point)
        return form_of(self.piece.expr, point.form)

    def sharpen(self, bits: int, zero_bits: int) -> None:
        """Find the value to `bits` bits, or to within 2^-zero_bits if it may be zero, as far as precision allows."""
        context = self.piece.context
        with contextlib.suppress(Undecided):
            while not is_sharp(self.values, bits, zero_bits) and self._bits < context.max_bits + 2 * bits:
                context.budget.check()
                self.measure(max(2 * self._bits, bits + 2 * _GUARD_BITS))

    def ends(self, bits: int) -> Ends:
        """An enclosure of where it is, good to about that many bits."""
        assert self.point is not None
        with precision(bits + _GUARD_BITS):
            return self.point.ends()

    def known_ends(self) -> Ends:
        """As `ends`, but without any more work."""
        return self._near.ends()

    def inner_ends(self, bits: int) -> Ends:
        """A small interval with a point at which the value is taken."""
        return self.ends(bits)


class Plateau(PointValue):
    """A cell on which the objective is constant."""

    def __init__(self, cell: Cell, value: Form) -> None:
        super().__init__(cell.piece, None, value, attained=True)
        self.cell, self.inside = cell, cell.cut_point()

    def known_ends(self) -> Ends:
        return self.cell.span.ends()

    def inner_ends(self, bits: int) -> Ends:
        return Interval(self.inside, self.inside).ends()

    def ends(self, bits: int) -> Ends:
        cell = self.cell
        with precision(bits + _GUARD_BITS):
            lo, hi = cell.span.ends()
            return lo if cell.left is None else cell.left.ends()[0], hi if cell.right is None else cell.right.ends()[1]


class LocalMinimiser:
    """The one minimiser of a cell on which the objective is strictly convex, as the `zero` of the derivative."""

    attained = True

    def __init__(self, zero: IsolatedZero) -> None:
        self.zero, self.piece, self.values = zero, zero.piece, REALS
        self.point: ExactPoint | None = None
        self._value: PointValue | None = None
        self._tried: set[bool] = set()
        self._is_noisy = False

    def step(self) -> None:
        """Take a step of interval Newton, and narrow `values`."""
        zero = self.zero
        zero.step()
        with precision(zero.bits):
            # With f'' >= m on the cell, f(x) - f'(x)^2/(2 m) <= min f <= f(x).
            drop = zero.residual.abs_upper() * zero.distance / 2
            self.values = self.values.within(Interval(down(zero.value - drop), up(zero.value)))
        self._is_noisy = not drop > zero.value.rad()

    def sharpen(self, bits: int, zero_bits: int) -> None:
        """As `PointValue.sharpen`."""
        if self._value is not None:
            self._value.sharpen(bits, zero_bits)
            self.values = self.values.within(self._value.values)
            return
        while not is_sharp(self.values, bits, zero_bits):
            before = self.zero.bits
            try:
                self.step()
                if self._is_noisy and self.zero.bits == before and not is_sharp(self.values, bits, zero_bits):
                    self.zero.raise_precision()
            except Undecided:
                return

    def exact(self, *, thorough: bool = True) -> Form | None:
        """The value, if the minimiser can be recognised: the cell has just one point where the derivative vanishes."""
        if self._value is None and thorough not in self._tried:
            self._tried.add(thorough)
            span = self.zero.span
            with contextlib.suppress(Undecided):
                for point in identify(self.zero, thorough=thorough):
                    with precision(self.zero.bits):
                        inside, width = point.is_inside(span), (span.hi - span.lo).upper()
                    if inside and (value := stationary_value(self.piece, point, width)) is not None:
                        self.point, self._value = point, PointValue(self.piece, point, value, attained=True)
                        break
        return None if self._value is None else self._value.exact()

    def ends(self, bits: int) -> Ends:
        """An enclosure of the minimiser, good to that many bits if the precision allows."""
        if self._value is not None:
            return self._value.ends(bits)
        self.zero.try_to_narrow(bits)
        with precision(bits):
            return self.known_ends()

    def known_ends(self) -> Ends:
        """As `ends`, but without any more work."""
        return self.zero.bracket.ends()

    inner_ends = ends


Candidate = PointValue | LocalMinimiser
