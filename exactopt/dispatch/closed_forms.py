"""Closed forms for the minimisers that an engine has only enclosed, worked out if someone asks; and their ties."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

from exactopt.model.budget import SECOND, STOPS, Budget, Stopped
from exactopt.model.closed_form import closed_form
from exactopt.model.expression import Expr, const, var
from exactopt.model.outcome import Box, Exact, Outcome, Region, Status
from exactopt.model.problem import Problem, Range
from exactopt.runtime.errors import InputError

_WORK, _QUICK_WORK = 8 * SECOND, SECOND // 5
"""For one minimiser and its value: if they are asked for, and if they are only to be printed."""
_MAX_UNCOUNTED = 8
"""Boxes whose values are compared, where it is not known which of them hold minimisers."""
_TIME_LIMIT = 20
"""Seconds, in case that work takes far longer than it is reckoned to."""


@dataclass(frozen=True)
class EnclosedMinimiser:
    """The only point of a box that can be a minimiser of a problem."""

    problem: Problem
    box: Box

    @cached_property
    def quick_forms(self) -> tuple[Any, ...]:
        """The value and then the coordinates, as far as small lattices show them. One that is not found is `None`."""
        return self._forms(is_quick=True)

    @cached_property
    def forms(self) -> tuple[Any, ...]:
        """The same, with every lattice."""
        quick = self.__dict__.get("quick_forms", (None,))
        return self._forms(is_quick=False) if any(form is None for form in quick) else quick

    def _forms(self, is_quick: bool) -> tuple[Any, ...]:
        from exactopt.algebra.normal_form.forms import Undecided
        from exactopt.algebra.number_fields.elementary import ElementaryField
        from exactopt.algebra.number_fields.guess import LEVELS, QUICK
        from exactopt.multivariate.refinement.identification import exact_minimiser

        budget = Budget(_TIME_LIMIT).part(work=_QUICK_WORK if is_quick else _WORK)
        field, problem = ElementaryField(budget, QUICK if is_quick else len(LEVELS)), self.problem
        value, coordinates = None, [None] * len(self.box)
        try:
            point = exact_minimiser(problem, self.box, field)
            from exactopt.polynomial.field_forms import FormWriter

            writer = FormWriter(field)
            coordinates = [writer.form(point.coordinates[name]) for name in problem.variables]
            value = writer.form(point.value(problem.objective))
        except (Undecided, Stopped, InputError):  # The last is for a derivative with too long a constant.
            pass
        return value, *coordinates


@dataclass(frozen=True)
class MinimiserForm:
    """The value (`index` 0) or a coordinate (from 1) of a minimiser. `first` is the engine's own attempt."""

    minimiser: EnclosedMinimiser
    index: int
    first: Exact | None = None

    def is_long(self) -> bool:
        return closed_form(self.first) is None and self.minimiser.quick_forms[self.index] is None

    def to_sympy(self) -> Any:
        form = closed_form(self.first)
        return self.minimiser.forms[self.index] if form is None else form


@dataclass(frozen=True)
class CommonValue:
    """A minimum that is attained in one of some boxes. It is known if the only candidate of each has the same value."""

    candidates: tuple[EnclosedMinimiser, ...]
    first: Exact | None = None

    def is_long(self) -> bool:
        return closed_form(self.first) is None and self._common(lambda item: item.quick_forms[0]) is None

    def to_sympy(self) -> Any:
        form = closed_form(self.first)
        return self._common(lambda item: item.forms[0]) if form is None else form

    def _common(self, value: Callable[[EnclosedMinimiser], Any]) -> Any:
        form = value(self.candidates[0])
        return form if form is not None and all(value(item) == form for item in self.candidates[1:]) else None


def with_ties_counted(problem: Problem, outcome: Outcome, budget: Budget) -> Outcome:
    """In one variable, the outcome with its minimisers counted if their exact values tie.

    In several, the search over boxes has tried that itself.
    """
    is_open = outcome.count is None and outcome.attained and outcome.period is None and outcome.status == Status.SOLVED
    if not is_open or problem.integers or len(problem.variables) > 1 or not 1 < len(outcome.regions) <= _MAX_UNCOUNTED:
        return outcome
    from exactopt.multivariate.refinement.identification import holds_one_each

    try:
        is_counted = holds_one_each(problem, [region.box for region in outcome.regions], budget)
    except STOPS as stop:
        budget.halt(stop)
        return outcome
    return replace(outcome, count=len(outcome.regions)) if is_counted else outcome


def with_closed_forms(problem: Problem, outcome: Outcome) -> Outcome:
    """The outcome with lazy closed forms wherever its minimum is attained and it may lack them."""
    regions, exact = outcome.regions, outcome.exact
    if not outcome.attained or (_is_sure(exact) and all(map(_has_sure_point, regions))):
        return outcome
    is_counted = isinstance(outcome.count, int)
    if not is_counted and (outcome.status != Status.SOLVED or not 0 < len(regions) <= _MAX_UNCOUNTED):
        return outcome
    if problem.integers and any(lo != hi for region in regions for lo, hi in compress(region.box, problem.integrality)):
        return outcome
    try:
        found = tuple(EnclosedMinimiser(_with_integers_fixed(problem, region.box), region.box) for region in regions)
    except InputError:  # The integers make a constant too long.
        return outcome
    if not _is_sure(exact):
        exact = MinimiserForm(found[0], 0, exact) if is_counted else CommonValue(found, exact)
    pairs = zip(regions, found, strict=True)
    regions = tuple([_filled(r, m) if is_counted or r.exact else r for r, m in pairs])
    fields: dict[str, Any] = {**vars(outcome), "exact": exact, "regions": regions}
    return Outcome(**fields)  # `replace` takes several times as long.


def _with_integers_fixed(problem: Problem, box: Box) -> Problem:
    """The real problem that is left by the integers of the box, each of whose sides is a point."""
    if not problem.integers:
        return problem
    sides = compress(box, problem.integrality)
    values = {name: const(lo) for name, (lo, _) in zip(problem.integers, sides, strict=True)}
    fixed = problem.relaxed().substituted({var(name): value for name, value in values.items()})
    pairs = zip(problem.variables, problem.ranges, strict=True)
    fixed = fixed.with_ranges(Range(values[name], values[name]) if name in values else side for name, side in pairs)
    return fixed.with_constraints(item for item in fixed.constraints if not item.expr.is_constant)


def _filled(region: Region, minimiser: EnclosedMinimiser) -> Region:
    known = enumerate(region.exact or (None,) * len(region.box), 1)
    return Region(region.box, tuple(x if x and _is_sure(x) else MinimiserForm(minimiser, k, x) for k, x in known))


def _has_sure_point(region: Region) -> bool:
    return bool(region.exact and all(map(_is_sure, region.exact)))


def _is_sure(number: Exact | None) -> bool:
    """Whether the number is already known exactly, or is looked for here. Those that are lazy then have `is_long`."""
    return isinstance(number, Expr) or hasattr(number, "is_long")
