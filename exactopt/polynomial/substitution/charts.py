"""Changes of variable. A chart gives the segments of t that the range of x covers, and takes points back to x."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from flint import fmpq

from exactopt.algebra.univariate.extended_reals import (
    EnclosedConstant,
    ExtendedReal,
    Infinity,
    Segment,
    point_of,
    sorted_points,
)
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.rationals import ONE, ZERO
from exactopt.model.budget import Budget
from exactopt.model.expression import Expr
from exactopt.model.outcome import Exact
from exactopt.model.problem import Range
from exactopt.polynomial.exact_numbers import AffineImage, exact_of


class Refinable(Protocol):
    """A real number that can be enclosed to any precision."""

    def ends(self, bits: int, budget: Budget) -> tuple[fmpq, fmpq]:
        """Ends that agree to that many leading bits."""


class Place(NamedTuple):
    """A value of x."""

    number: Refinable
    exact: Exact


class Chart(Protocol):
    """A change of variable from x to t. `segments` are the values of t, and `period` is one of t in x, if any."""

    segments: tuple[Segment, ...]
    period: Expr | None

    def places(self, points: list[ExtendedReal], budget: Budget, some: bool = False) -> list[Place] | None:
        """Every x in the range whose t is one of the points, in order; `None` if there are too many to list.

        With `some`, the first few will do.
        """

    def end_at(self, point: ExtendedReal) -> Expr | None:
        """The end of the range from which the chart made this very point, if it did."""


def disjoint_boxes(numbers: Sequence[Any], bits: int, budget: Budget) -> list[tuple[fmpq, fmpq]]:
    """Intervals that do not touch, around `Refinable`s that are distinct and in order."""
    precisions = [bits] * len(numbers)
    boxes = [number.ends(bits, budget) for number in numbers]
    while touching := {k + side for k in range(len(boxes) - 1) if boxes[k][1] >= boxes[k + 1][0] for side in (0, 1)}:
        budget.check()
        for k in touching:
            precisions[k] *= 2
            boxes[k] = numbers[k].ends(precisions[k], budget)
    return boxes


def end_place(end: Expr) -> Place:
    """An end of the range as a value of x."""
    return Place(Root.of(end.value) if end.op == "const" else EnclosedConstant(end), end)


class AffineChart:
    """t = scale * x + offset."""

    period: Expr | None = None

    def __init__(self, side: Range, budget: Budget, scale: fmpq = ONE, offset: fmpq = ZERO) -> None:
        self._scale, self._offset = scale, offset
        self._is_plain = scale == ONE and not offset
        self._ends: dict[ExtendedReal, Expr] = {}
        self._direction = direction = 1 if self._is_plain or scale > 0 else -1
        lo = self._image(side.lo, -direction, budget)
        hi = lo if side.is_point else self._image(side.hi, direction, budget)
        ends = [(lo, side.lo_open or side.lo is None), (hi, side.hi_open or side.hi is None)][::direction]
        self.segments: tuple[Segment, ...] = (Segment(ends[0][0], ends[1][0], ends[0][1], ends[1][1]),)

    def _image(self, end: Expr | None, side: int, budget: Budget) -> ExtendedReal:
        if end is None:
            return Infinity(side)
        point = point_of(end if self._is_plain else end * self._scale + self._offset, budget)
        self._ends[point] = end
        return point

    def end_at(self, point: ExtendedReal) -> Expr | None:
        return self._ends.get(point)

    def places(self, points: list[ExtendedReal], budget: Budget, some: bool = False) -> list[Place] | None:
        return [self._place(point) for point in sorted_points(points, budget)[:: self._direction]]

    def _place(self, point: Any) -> Place:
        if point in self._ends:
            return Place(point, self._ends[point]) if self._is_plain else end_place(self._ends[point])
        if self._is_plain:
            return Place(point, exact_of(point))
        # This makes the point rational if x is 0, where no bracket would be narrow in proportion.
        point.side(self._offset)
        moved = AffineImage(point, self._scale, self._offset)
        return Place(moved, moved)
