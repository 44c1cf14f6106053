"""Problems so large that setting up an engine may take all the time: they still get true bounds, in time."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.pacing import watched
from exactopt.arithmetic.precision import precision
from exactopt.dispatch.outcomes import reported
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.intervals import enclose_nodes
from exactopt.model.expression import Expr, postorder
from exactopt.model.outcome import Box, Outcome, Status
from exactopt.model.problem import Problem

_LARGE = 500
"""Variables and constraints together. From here on, a step that is quadratic in them takes seconds."""
_GRACE_SECONDS = 0.25
"""For an engine that has seen the time limit to put its outcome together."""
_BITS = 64


class _Overdue(BaseException):
    """No engine catches this, so none makes an outcome from a state that was left half changed."""


def is_large(problem: Problem) -> bool:
    """Whether the problem should go through `solve_large`."""
    return len(problem.variables) + len(problem.constraints) >= _LARGE


def solve_large(problem: Problem, budget: Budget, solve: Callable[[], Outcome]) -> Outcome:
    """The outcome of `solve`, after bounds that take one pass. If it overruns, its reports are the answer."""
    started, box = time.monotonic(), outer_box(problem.ranges)
    # The natural extension bounds f on the whole box, and so on the feasible set.
    if (values := _enclosures(problem, box, (problem.objective,))[problem.objective].values) is not None:
        budget.report(values.ends()[0])
    corner = tuple((x, x) for x in (min(max(Fraction(0), lo), hi) for lo, hi in box))
    if (upper := _value_if_feasible(problem, corner)) < math.inf:
        budget.report(upper=upper, witness=corner)
    # The guard will make a pass like this one, so time is kept for it.
    budget.extend(-min(time.monotonic() - started + _GRACE_SECONDS, budget.remaining() / 2))

    def backstop(work: int = 0) -> None:
        if time.monotonic() > budget.deadline + _GRACE_SECONDS:
            raise _Overdue

    try:
        budget.check(0)
        with watched(backstop):
            outcome = solve()
    except _Overdue:
        return reported(problem, budget, "the time limit was reached on this large problem; raise it")
    if outcome.status != Status.INCOMPLETE:
        return outcome
    if budget.upper < outcome.upper:
        outcome = replace(outcome, upper=budget.upper, witness=budget.witness)
    return replace(outcome, lower=max(outcome.lower, budget.lower))


def _enclosures(problem: Problem, box: Box, formulas: tuple[Expr, ...]) -> dict[Expr, Enclosure]:
    with precision(_BITS):
        sides = {name: Interval.between(*side) for name, side in zip(problem.variables, box, strict=True)}
        return enclose_nodes(postorder(*formulas), sides)


def _value_if_feasible(problem: Problem, point: Box) -> Extended:
    """An upper bound on f at a point of the outer box, if that is proved feasible; else infinity."""
    for item, (x, _) in zip(problem.declarations, point, strict=True):
        side = item.range
        # With closed and rational ends, the outer box is the range itself.
        is_exact = all(end is None or end.op == "const" for end in (side.lo, side.hi))
        if not is_exact or side.lo_open or side.hi_open or (item.is_integer and x % 1):
            return math.inf
    found = _enclosures(problem, point, problem.formulas)
    ends = {item: found[item].values.ends() for item in problem.formulas if found[item].defined}  # type: ignore[union-attr]
    if not all(item in ends for item in problem.formulas):
        return math.inf
    for constraint in problem.constraints:
        lo, hi = ends[constraint.expr]
        if not {"<=": hi <= 0, "<": hi < 0, "==": lo == hi == 0}[constraint.relation]:
            return math.inf
    return ends[problem.objective][1]
