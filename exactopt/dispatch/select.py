"""Runs the engines on a user's problem: survives their failures, and hands the outcome to the guard."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

from exactopt.dispatch.closed_forms import with_closed_forms, with_ties_counted
from exactopt.dispatch.failures import CALLERS_OWN, problem_text
from exactopt.dispatch.guard import check_outcome
from exactopt.dispatch.large import is_large, solve_large
from exactopt.dispatch.left_open import decided
from exactopt.dispatch.outcomes import reported
from exactopt.dispatch.resumption import resumed
from exactopt.dispatch.univariate import solve_univariate
from exactopt.model.budget import STOPS, Budget
from exactopt.model.outcome import Outcome, Status
from exactopt.model.problem import Goal, Problem
from exactopt.runtime.errors import InputError, InternalError, crash_text, quoted
from exactopt.runtime.float_mode import require_default_mode

METHODS = ("auto", "sturm", "leap", "taylor")


def solve(
    problem: Problem, goal: Goal, budget: Budget, method: str = "auto", workers: Any = 1, *, counted: bool = False
) -> Outcome:
    """A true outcome, also where the budget or Ctrl-C stops the engine.

    With `counted`, the number of minimisers is worth more work after the value is known.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f"the method {quoted(method)} is unknown; choose from {', '.join(METHODS)}, or see exactopt.search"
        )
    require_default_mode()
    started = time.monotonic()
    outcome = resumed(problem, budget, lambda: _run_safely(problem, goal, budget, method, workers))
    with suppress(KeyboardInterrupt, MemoryError):  # The answer is found, and must not be lost now.
        check_outcome(problem, outcome, time.monotonic() - started, budget)
    outcome = with_closed_forms(problem, outcome)
    if outcome.status == Status.SOLVED and not goal.is_met(outcome.lower, outcome.upper):
        outcome = replace(outcome, status=Status.INCOMPLETE, message="the enclosure is wider than was asked for")
    if outcome.status == Status.INCOMPLETE:
        outcome = replace(outcome, stop=budget.stop_reason)
    return decided(problem, goal, outcome, budget, counted)


def _run_safely(problem: Problem, goal: Goal, budget: Budget, method: str, workers: Any) -> Outcome:
    """The engine's outcome or, if it is stopped or breaks down, its reports, which were proved before."""
    try:
        if is_large(problem):
            return solve_large(problem, budget, lambda: _run_engine(problem, goal, budget, method, workers))
        return _run_engine(problem, goal, budget, method, workers)
    except STOPS as stop:
        message = budget.halt(stop)
    except MemoryError:
        message = "the memory ran out; ask for fewer digits or narrow the bounds"
    except RecursionError:
        message = "the formula is nested too deeply for Python; simplify it"
    except (InputError, InternalError, AssertionError, ImportError, *CALLERS_OWN):
        raise  # After a failed assertion, the reports are in doubt too.
    except Exception as error:
        message = f"the search broke down, since {crash_text(error)}; please report this bug"
        report = InternalError(f"the search ended early, since {crash_text(error)}", problem_text(problem))
        warnings.warn(str(report), RuntimeWarning, stacklevel=1)
    return reported(problem, budget, message)


def _run_engine(problem: Problem, goal: Goal, budget: Budget, method: str, workers: Any) -> Outcome:
    if len(problem.variables) == 1 and not problem.constraints and not problem.integers:
        return with_ties_counted(problem, solve_univariate(problem, goal, budget, method), budget)
    if method != "auto":
        raise InputError(f"the method {method!r} is for one real variable without constraints; use 'auto'")
    import numpy as np

    from exactopt.dispatch import engines

    with np.errstate(all="ignore"):  # Infinities are ordinary ends here, whatever the caller has set NumPy to do.
        return with_ties_counted(problem, engines.solve(problem, goal, budget, workers), budget)
