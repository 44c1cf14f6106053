"""The Lagrange multipliers at a minimiser that is already proved: enclosed, and in closed form where that is quick."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

from flint import arb

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.number_fields.elementary import ElementaryField
from exactopt.algebra.number_fields.guess import QUICK
from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.precision import precision
from exactopt.model import regions
from exactopt.model.budget import SECOND, Budget, Stopped
from exactopt.model.evaluation.hessians import NotAnalytic, ends_of
from exactopt.model.outcome import Box
from exactopt.model.problem import Constraint, Problem
from exactopt.multivariate.refinement.candidate import FIRST_BITS
from exactopt.multivariate.refinement.identification import conditions_of, exact_minimiser
from exactopt.multivariate.refinement.kkt import enclose_multipliers, first_case, neighbourhood
from exactopt.runtime.errors import InputError

_WORK = SECOND // 4
"""For the closed forms at one minimiser."""


class Multiplier(NamedTuple):
    """A SymPy number or `None`, and ends that enclose it."""

    form: Any
    ends: tuple[Extended, Extended]


def multipliers_at(problem: Problem, box: Box) -> dict[Constraint, Multiplier] | None:
    """The y with grad f + sum(y grad g) = 0 at the minimiser in a box, for the constraints and bounds that are active.

    `None` unless the formulas are analytic on the box, and the gradients independent: only then must these y exist. An
    inequality that may be active is listed, unless it is a bound that is not proved to be.
    """
    if not regions.is_bounded(box):
        return None
    conditions, real = conditions_of(problem), [name for name in problem.variables if name not in problem.integers]
    with precision(FIRST_BITS):
        point = neighbourhood(problem.variables, box)
        try:
            case = first_case(problem.objective, conditions, point)
            rows = [item for item in dict.fromkeys(conditions) if item not in case.checks]
            point |= {name: arb(point[name]) for name in real}
            balls = enclose_multipliers(problem.objective, [item.expr for item in rows], point, real)
        except NotAnalytic:
            return None
        if balls is None:
            return None
        found = {item: Multiplier(None, ends_of(ball)) for item, ball in zip(rows, balls, strict=True)}
    # A multiplier that is not 0 belongs to an active constraint.
    active = {item for item, ball in zip(rows, balls, strict=True) if item.relation == "==" or ball > 0}
    with suppress(Undecided, Stopped, InputError):
        from exactopt.polynomial.field_forms import FormWriter

        field = ElementaryField(Budget().part(work=_WORK), QUICK)
        exact, writer = exact_minimiser(problem, box, field), FormWriter(field)
        active |= {item for item in rows if exact.value(item.expr).is_zero}
        numbers = exact.multipliers(problem.objective, [item.expr for item in rows], real) if rows else None
        for item, number in zip(rows, numbers or (), strict=False):
            with precision(FIRST_BITS):
                found[item] = Multiplier(writer.form(number), ends_of(number.ball(FIRST_BITS)))
    return {item: value for item, value in found.items() if item in active or item in problem.constraints}
