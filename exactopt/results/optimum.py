"""The claims of a minimum or a maximum: its enclosure, its optimisers and their closed forms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from exactopt.arithmetic.exact import Extended, nearest_float
from exactopt.compatibility import reduce_to_record
from exactopt.dispatch.guard import checked_form
from exactopt.model.closed_form import closed_form
from exactopt.model.expression import Expr
from exactopt.model.outcome import Box, Outcome, Region, Status
from exactopt.model.problem import Goal, Problem
from exactopt.results.boundary import boundary
from exactopt.results.check import NOT_ASKED, Check
from exactopt.runtime.caching import cached_property


def centre(box: Box) -> tuple[float, ...]:
    """Floats at the middle of the box; on an infinite side, as near to 0 as can be."""
    return tuple(
        nearest_float(min(max(lo, 0), hi) if isinstance(lo, float) or isinstance(hi, float) else (lo + hi) / 2)
        for lo, hi in box
    )


@dataclass(frozen=True, repr=False)
class Point:
    """A box that holds one global optimiser if the result's `count` is a number, and otherwise may hold any."""

    _region: Region
    _witness: Box | None = None

    __reduce_ex__ = reduce_to_record

    @property
    def box(self) -> Box:
        """A pair of ends for each variable."""
        return self._region.box

    @cached_property
    @boundary
    def x(self) -> tuple[float, ...]:
        """The middle of the box, or the best point known if that lies in it and the box is not proved to hold one."""
        return centre(self._witness if self._witness and _contains(self.box, self._witness) else self.box)

    @cached_property
    @boundary
    def exact(self) -> tuple[Any, ...] | None:
        """The optimiser as SymPy numbers, or `None`."""
        if not self._region.exact:
            return None
        forms = tuple(checked_form(x, *side) for x, side in zip(self._region.exact, self.box, strict=True))
        return None if any(form is None for form in forms) else forms

    @boundary
    def __repr__(self) -> str:
        return f"Point(x={self.x})"


def _contains(outer: Box, inner: Box) -> bool:
    return all(lo <= a and b <= hi for (lo, hi), (a, b) in zip(outer, inner, strict=True))


@dataclass(frozen=True, repr=False, eq=False)
class OptimumData:
    """The claims of an `Optimum`, in the sense that the user asked for."""

    sense: str
    """`min` or `max`."""
    # A maximum is held as the minimum of -f.
    _problem: Problem
    _goal: Goal
    _outcome: Outcome
    _check: Check = NOT_ASKED

    @property
    def checked(self) -> bool:
        """Whether the checker has accepted `lower` and `upper`."""
        return self._check.accepted

    @property
    def status(self) -> Status:
        """`solved`, `unbounded`, `infeasible`, or `incomplete` if a limit was hit."""
        return self._outcome.status

    @property
    def lower(self) -> Extended:
        """A `Fraction` or an infinity that is at most the infimum (for a maximum, the supremum)."""
        return self._outcome.lower if self.sense == "min" else -self._outcome.upper

    @property
    def upper(self) -> Extended:
        """A `Fraction` or an infinity that is at least the infimum (for a maximum, the supremum)."""
        return self._outcome.upper if self.sense == "min" else -self._outcome.lower

    @property
    def attained(self) -> bool | None:
        """Whether some feasible point has the optimal value."""
        return self._outcome.attained

    @property
    def count(self) -> int | float | None:
        """The number of global optimisers, which may be `math.inf`."""
        return self._outcome.count

    @property
    def variables(self) -> tuple[str, ...]:
        """The names, in the order of the coordinates."""
        return self._problem.variables

    @property
    def integers(self) -> tuple[str, ...]:
        """The names of the variables that take only integer values."""
        return self._problem.integers

    @property
    def domain_cut(self) -> bool:
        """Whether f was found to be undefined on part of the bounds, which was then left out."""
        return self._outcome.domain_cut

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """Boxes that together hold every global optimiser (up to `period`)."""
        outcome = self._outcome
        if isinstance(outcome.count, int):
            return tuple(map(Point, outcome.regions))
        return tuple(Point(region, None if region.exact else outcome.witness) for region in outcome.regions)

    @cached_property
    @boundary
    def period(self) -> Any:
        """As a SymPy number, the period up to which `points` are given; else `None`."""
        return closed_form(self._outcome.period)

    @cached_property
    @boundary
    def exact(self) -> Any:
        """The optimal value as a SymPy number, or `None`."""
        if self.lower == self.upper:
            import sympy

            value = self.lower
            return sympy.S(value) if isinstance(value, float) else sympy.Rational(value.numerator, value.denominator)
        form = checked_form(self._outcome.exact, self._outcome.lower, self._outcome.upper)
        if form is None or self.sense == "min":
            return form
        from exactopt.model.to_sympy import negated

        return negated(form)

    @property
    @boundary
    def x(self) -> Any:
        """An array of floats: a proved optimiser, or else the best point found; `None` if there is neither."""
        import numpy as np

        if isinstance(self.count, int) and self.points:
            return np.array(self.points[0].x)
        if self._outcome.witness is not None:
            return np.array(centre(self._outcome.witness))
        # Without a count, a box may hold no optimiser, or one far from its middle.
        proved = next((point for point in self.points if point._region.exact), None)
        return None if proved is None else np.array(proved.x)

    @property
    @boundary
    def fun(self) -> float:
        """The optimal value as a float, or the best value found if the result is incomplete."""
        if self.success:
            return 0.0 if self.lower <= 0 <= self.upper else nearest_float((self.lower + self.upper) / 2)
        return nearest_float(self.upper if self.sense == "min" else self.lower)

    @property
    def success(self) -> bool:
        """Whether the status is `solved`."""
        return self.status == Status.SOLVED

    @property
    def _objective(self) -> Expr:
        return self._problem.objective if self.sense == "min" else -self._problem.objective

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OptimumData) and self._claims() == other._claims()

    def __hash__(self) -> int:
        return hash(self._claims())

    def _claims(self) -> tuple[Any, ...]:
        boxes = tuple(point.box for point in self.points)
        return (
            self.sense,
            self.variables,
            self.integers,
            self.status,
            self.lower,
            self.upper,
            self.attained,
            self.count,
            boxes,
        )
