"""The last guard: a result is checked against itself before it leaves.

Only a proved contradiction raises, so a true result always passes. Passing proves nothing; that is the checker's job.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import arb, fmpz_poly

from exactopt.arithmetic.exact import Extended, is_less, nearest_float
from exactopt.arithmetic.interval import Interval
from exactopt.arithmetic.precision import precision
from exactopt.dispatch.failures import problem_text
from exactopt.dispatch.probe import Balls, Probe, ball, balls
from exactopt.model.budget import Budget, Stopped
from exactopt.model.closed_form import closed_form
from exactopt.model.expression import Expr
from exactopt.model.outcome import Exact, Outcome, Region, Status
from exactopt.model.problem import Problem
from exactopt.runtime.errors import InternalError

_BITS = 128
_CREDIT_PER_SECOND = 15_000
"""Operations on balls for each second that the engine took, which adds a few per cent. One optimiser and one sample
are tried whatever they cost."""
_CLAIM_CREDIT = 150
"""The same, in all, for the verdict on an inequality."""
_MAX_SAMPLES = 64
_MAX_REGIONS = 16
_ROOT_SECONDS = 0.2
"""When the check of an algebraic closed form is given up. A check that is skipped changes no result."""


def check_order(lower: Extended, upper: Extended, what: str = "the optimum") -> None:
    """Raise `InternalError` unless `lower <= upper`."""
    if (
        is_less(upper, lower)
        or (isinstance(lower, float) and math.isnan(lower))
        or (isinstance(upper, float) and math.isnan(upper))
    ):
        raise InternalError(f"the bounds on {what} cross: {nearest_float(lower)!r} is above {nearest_float(upper)!r}")


def check_outcome(problem: Problem, outcome: Outcome, seconds: float = 0.0, budget: Budget | None = None) -> None:
    """Raise `InternalError` if the outcome contradicts itself, f or the budget's reports.

    The effort grows with the `seconds` that the outcome took.
    """
    try:
        check_order(outcome.lower, outcome.upper)
        if budget is not None and (budget.lower is not outcome.lower or budget.upper is not outcome.upper):
            check_order(budget.lower, outcome.upper)
            check_order(outcome.lower, budget.upper)
        _check_fields(outcome)
        with precision(_BITS):
            _Inspection(Probe(problem, seconds * _CREDIT_PER_SECOND), outcome).run()
    except InternalError as error:
        error.problem = problem_text(problem)
        raise


def _check_fields(outcome: Outcome) -> None:
    """Raise `InternalError` if the status, the bounds, the count and the regions do not fit together."""
    status, count, attained, regions = outcome.status, outcome.count, outcome.attained, outcome.regions
    if status == Status.SOLVED:
        if isinstance(outcome.lower, float) or isinstance(outcome.upper, float):
            raise InternalError("the result is solved, but a bound is infinite")
    elif status != Status.INCOMPLETE:
        end = math.inf if status == Status.INFEASIBLE else -math.inf
        if not outcome.lower == outcome.upper == end or attained or count:
            raise InternalError(f"the result is {status}, but has a finite bound or an optimiser")
    if (attained is False and count) or (attained and count == 0):
        raise InternalError(f"the count of optimisers is {count}, but attained is {attained}")
    if (attained and not regions) or (isinstance(count, int) and count and count != len(regions)):
        raise InternalError(f"the count of optimisers is {count}, but they have {len(regions)} boxes")


class _Inspection:
    """Compares an outcome with values of f."""

    def __init__(self, probe: Probe, outcome: Outcome) -> None:
        self.probe, self.outcome, self.objective = probe, outcome, probe.problem.objective
        self.lower, self.upper = ball(outcome.lower), ball(outcome.upper)

    def run(self) -> None:
        """Check the closed form, the witness, the optimisers, and then sample points."""
        outcome, probe = self.outcome, self.probe
        value = probe.constant(outcome.exact) if isinstance(outcome.exact, Expr) else None
        if value is not None and (value < self.lower or value > self.upper):
            raise InternalError(f"the closed form of the optimum is {value.str(10)}, outside its enclosure")
        if outcome.status == Status.UNBOUNDED:
            whole = [arb.nan() if lo is None or hi is None else lo.union(hi) for lo, hi in probe.ends]
            if self.objective in probe.at(whole):
                raise InternalError("the result is unbounded, but the objective has a finite enclosure on the bounds")
        is_counted = isinstance(outcome.count, int) and outcome.count > 0
        if outcome.witness is not None and not is_counted:
            self._check_place(balls(outcome.witness), "the best point", False)
        # Every region holds an optimiser if they are counted, and so does a lone one if there is any.
        each_holds_one = is_counted or (bool(outcome.attained) and len(outcome.regions) == 1)
        for region in outcome.regions[:_MAX_REGIONS]:
            if each_holds_one or region.exact:
                self._check_place(self._optimiser(region), "an optimiser", True)
                if probe.credit <= 0:
                    break
        if not isinstance(outcome.lower, float) or outcome.lower > 0:
            for point in probe.samples(_MAX_SAMPLES):
                self._check_sample(point)

    def _optimiser(self, region: Region) -> Balls:
        """Balls around the region's optimiser, narrowed by its closed form if that lies in the box."""
        point = balls(region.box)
        for place, form in enumerate(region.exact or ()):
            if isinstance(form, Expr) and (x := self.probe.constant(form)) is not None:
                if not x.overlaps(point[place]):
                    raise InternalError(f"the closed form of a coordinate is {x.str(10)}, outside its box")
                point[place] = x
        return point

    def _check_place(self, point: Balls, name: str, is_optimal: bool) -> None:
        """Check the claim that these balls hold a feasible point, and an optimal one if `is_optimal`."""
        values = self.probe.at(point)
        if self.probe.misses_bounds(point) or self.probe.meets_constraints(values) is False:
            raise InternalError(f"{name}, {_text(point)}, is not feasible")
        value = values.get(self.objective)
        if value is not None and (value < self.lower or (is_optimal and value > self.upper)):
            raise self._contradiction(value, f"{name}, {_text(point)}")

    def _check_sample(self, point: Balls) -> None:
        """Check that a feasible point is not below the lower bound, nor an optimiser that is left out."""
        outcome, values = self.outcome, self.probe.at(point)
        value = values.get(self.objective)
        if value is None or not value <= self.lower or not self.probe.meets_constraints(values):
            return
        if value < self.lower:
            raise self._contradiction(value, f"the feasible point {_text(point)}")
        is_listed = outcome.period is not None or any(
            all(x.overlaps(side) for x, side in zip(point, balls(region.box), strict=True))
            for region in outcome.regions
        )
        if outcome.attained is False or not is_listed:
            raise InternalError(f"{_text(point)} is an optimiser, but the result leaves it out")

    def _contradiction(self, value: arb, where: str) -> InternalError:
        claim = f"{self.outcome.status}, in [{self.lower.str(17, radius=False)}, {self.upper.str(17, radius=False)}]"
        return InternalError(f"the objective is {value.str(17)} at {where}, but the infimum was found {claim}")


def _text(point: Balls) -> str:
    return f"({', '.join(x.str(17, radius=False) for x in point)})"


def check_inequality(problem: Problem, strict: bool, holds: bool | None, point: Sequence[Any] | None) -> None:
    """Guard the verdict on `objective >= 0`, or `> 0` if `strict`. `point` is a counterexample, if there is one."""
    with precision(_BITS):
        probe = Probe(problem, _CLAIM_CREDIT)
        for sample in probe.samples(_MAX_SAMPLES if holds else 0):
            values = probe.at(sample)
            margin = values.get(problem.objective)
            if margin is not None and (margin <= 0 if strict else margin < 0) and probe.meets_constraints(values):
                raise InternalError(f"the statement was found true, but fails at {_text(sample)}")
        if holds is False and point:
            place = [ball(x) if isinstance(x, Fraction) else _form_ball(x) for x in point]
            values = probe.at(place)
            margin = values.get(problem.objective)
            is_met = margin is not None and (margin > 0 if strict else margin >= 0)
            if is_met or probe.misses_bounds(place) or probe.meets_constraints(values) is False:
                raise InternalError(f"the statement was found false at {_text(place)}, which is no counterexample")


def checked_form(number: Exact | None, lower: Extended, upper: Extended) -> Any:
    """The number in SymPy's form, or `None`. Raises `InternalError` if that is proved to lie outside the ends."""
    form = closed_form(number)
    if form is not None:
        with precision(_BITS):
            value = _form_ball(form)
            if value < ball(lower) or value > ball(upper):
                ends = f"[{nearest_float(lower)!r}, {nearest_float(upper)!r}]"
                raise InternalError(f"a closed form has the value {value.str(17)}, outside its enclosure {ends}")
    return form


def _form_ball(form: Any) -> arb:
    """A ball around a SymPy number. It is NaN, which contradicts nothing, if the form can't be followed."""
    from exactopt.model.to_sympy import FormReader, NoForm

    try:
        values = FormReader(_BITS, _root_interval).enclosure(form).values
    except (NoForm, Stopped, RecursionError):
        return arb.nan()
    if values is None:
        raise InternalError("a closed form is not a real number")
    return values.ball()


def _root_interval(root: Any) -> Interval:
    roots = _real_roots(tuple(int(c) for c in reversed(root.poly.all_coeffs())))
    if roots is None:
        raise Stopped
    if root.index >= len(roots):
        raise InternalError("a closed form is not a real number")
    return Interval.between(*roots[root.index].ends(64, Budget(_ROOT_SECONDS)))


@lru_cache(maxsize=4)
def _real_roots(coefficients: tuple[int, ...]) -> Sequence[Any] | None:
    from exactopt.algebra.univariate.basis import Powers
    from exactopt.algebra.univariate.isolation import isolate

    try:
        return isolate(Powers(fmpz_poly(list(coefficients))), None, None, Budget(_ROOT_SECONDS))
    except Stopped:
        return None
