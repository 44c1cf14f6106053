"""Gives what the engines leave open in a small algebraic problem to the cylindrical decomposition."""

from exactopt.dispatch.guard import check_outcome
from exactopt.model.budget import SECOND, STOPS, Budget
from exactopt.model.outcome import Outcome, Status, StopReason
from exactopt.model.problem import Goal, Problem

_COUNT_WORK, _RESCUE_WORK = SECOND, 5 * SECOND
"""Where the value is known already, and where the search has given up."""


def decided(problem: Problem, goal: Goal, outcome: Outcome, budget: Budget, counted: bool) -> Outcome:
    """The outcome with all that it leaves open, or else as it is. A count alone is sought only if `counted`."""
    is_stuck = outcome.stop == StopReason.GAVE_UP
    if not is_stuck and not (counted and outcome.status == Status.SOLVED and outcome.count is None):
        return outcome
    try:
        budget.check(0)  # The caller may have stopped the search, and wants no more.
        from exactopt.parametric.fixed import decide

        found = decide(problem, goal, outcome, budget.part(work=_RESCUE_WORK if is_stuck else _COUNT_WORK))
        if found is not None:
            check_outcome(problem, found, budget=budget)
    except STOPS as stop:
        budget.halt(stop)
        return outcome
    return found or outcome
