"""The choice of engine, for a whole problem and for every subproblem.

`solve` presolves and splits a problem, `Subproblem` chooses for each part, and `solve_univariate` for one variable
without constraints. A new engine is a line in one of the last two: it returns `None` for a problem that it does not
take. The search over boxes is imported on first need, since it loads Numba.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from exactopt.arithmetic.exact import Extended
from exactopt.dispatch.closed_forms import with_closed_forms
from exactopt.dispatch.constant import is_constant, solve_constant
from exactopt.dispatch.outcomes import reported
from exactopt.dispatch.segments import solve_on_segments
from exactopt.dispatch.separable_sum import PartSolver, SeparableSum
from exactopt.dispatch.univariate import solve_univariate
from exactopt.fitting.table import read_table
from exactopt.model.budget import STOPS, Budget
from exactopt.model.outcome import Box, Outcome, Status, infeasible
from exactopt.model.problem import Goal, Problem
from exactopt.runtime.errors import InputError
from exactopt.structure.periodic_variables import one_period, repeated
from exactopt.structure.presolve import Infeasible, presolve
from exactopt.structure.separability import split

_Report = Callable[[Extended, Extended, Box | None], None]

_MAX_ATTEMPT_BOXES = 2000
"""The boxes after which the compiled search leaves a function of one variable to the analytic engine."""
_MAX_JACOBIAN_ENTRIES = 2**26
"""The compiled search holds the Jacobian as a dense matrix of intervals, and this many take a gigabyte."""


def solve(problem: Problem, goal: Goal, budget: Budget, workers: Any = 1, *, boxes: bool = True) -> Outcome:
    """A true outcome for any problem. This is also the `Subsolver` of the search over boxes."""
    if problem.integers:
        return _solve_integer(problem, goal, budget, workers)
    if not boxes:
        return _solve_without_boxes(problem, goal, budget)
    try:
        groups = split(presolve(problem))
    except Infeasible:
        return infeasible()
    if len(groups) == 1:
        return Subproblem(groups[0].problem, workers).solve(goal, budget, budget.report)
    is_one_of_many = sum(not is_constant(group.problem) for group in groups) > 1
    return SeparableSum(groups, budget, lambda part: Subproblem(part, workers, is_one_of_many).solve).solve(goal)


def _solve_integer(problem: Problem, goal: Goal, budget: Budget, workers: Any) -> Outcome:
    """As `solve`. Parts with integer variables go to the integer engine, which gives `solve` only real problems."""
    from exactopt.integer.engine import IntegerSolver
    from exactopt.integer.presolve import presolve_integers

    def solver_for(part: Problem) -> PartSolver:
        if not part.integers:
            return Subproblem(part, workers).solve
        return IntegerSolver(part, partial(solve, workers=workers), with_closed_forms, _require_compiler).solve

    try:
        groups = split(presolve_integers(problem))
    except Infeasible:
        return infeasible()
    if len(groups) == 1:
        return solver_for(groups[0].problem)(goal, budget, budget.report)
    return SeparableSum(groups, budget, solver_for).solve(goal)


def _solve_without_boxes(problem: Problem, goal: Goal, budget: Budget) -> Outcome:
    """By the engines for one variable alone; incomplete if they do not take the problem."""
    if len(problem.variables) == 1:
        if not problem.constraints:
            return solve_univariate(problem, goal, budget)
        if (outcome := solve_on_segments(problem, goal, budget, solve_univariate)) is not None:
            return outcome
    return reported(problem, budget, "the problem needs the search over boxes")


class Subproblem:
    """A presolved problem that does not separate. `solve` may be called again with a finer goal or more work.

    Where this `is_one_of_many`, the compiled kernel is worth loading even for one variable.
    """

    def __init__(self, problem: Problem, workers: Any, is_one_of_many: bool = False) -> None:
        problem.require_real()
        self.problem, self.workers = problem, workers
        self._is_one_of_many = is_one_of_many
        self._boxes: Any = None
        self._fit: Any = None
        self._shear: Any = None

    def solve(self, goal: Goal, budget: Budget, report: _Report) -> Outcome:
        """A true outcome, also after a stop. The search over boxes reports to `report`, and the rest to `budget`."""
        try:
            return self._choose(goal, budget, report)
        except STOPS as stop:
            return reported(self.problem, budget, budget.halt(stop))

    def _choose(self, goal: Goal, budget: Budget, report: _Report) -> Outcome:
        problem = self.problem
        if is_constant(problem):
            return solve_constant(problem, goal, budget)
        if len(problem.variables) == 1:
            if not problem.constraints:
                return solve_univariate(problem, goal, budget, attempt=partial(self._attempt, goal, budget, report))
            if (outcome := solve_on_segments(problem, goal, budget, solve_univariate, self._search_piece)) is not None:
                return outcome
        if self._fit is None and self._boxes is None and (table := read_table(problem, budget)) is not None:
            _require_compiler()
            from exactopt.fitting.engine import FitSolver

            self._fit = FitSolver(problem, table, self._search)
        return (self._search if self._fit is None else self._fit.solve)(goal, budget, report)

    def _attempt(self, goal: Goal, budget: Budget, report: _Report) -> Outcome | None:
        """A short search over boxes in one variable; `None` unless that settles the problem or uses up the budget.

        The kernel is quicker than Taylor models in Python, but knows nothing of limits, periods and exact ties.
        """
        side = self.problem.ranges[0]
        if not self._is_one_of_many or side.lo is None or side.hi is None:
            return None
        outcome = self._search(goal, budget, report, _MAX_ATTEMPT_BOXES)
        return outcome if (outcome.status == Status.SOLVED and outcome.count) or budget.is_over else None

    def _search_piece(self, piece: Problem, goal: Goal, budget: Budget) -> Outcome:
        return Subproblem(piece, self.workers)._search(goal, budget, budget.report)

    def _search(self, goal: Goal, budget: Budget, report: _Report, max_boxes: int | None = None) -> Outcome:
        """Branch and bound over boxes, on one period of each unbounded variable that has one."""
        if len(self.problem.variables) * len(self.problem.constraints) > _MAX_JACOBIAN_ENTRIES:
            return reported(self.problem, budget, "there are too many variables and constraints to search over boxes")
        _require_compiler()
        from exactopt.kernel.jit.linking import is_cold
        from exactopt.multivariate.engine import BoxSolver
        from exactopt.multivariate.search.driver import has_hole, prepare
        from exactopt.structure.shear import find_shear

        if self._boxes is None and is_cold():
            from exactopt.dispatch.cold_start import solve_uncompiled

            if (outcome := solve_uncompiled(self.problem, goal, budget)) is not None:
                return outcome
        if self._boxes is None:
            prepare(budget)
            self._shear = find_shear(one_period(self.problem))
            self._boxes = BoxSolver(self._shear.sheared, self.workers if max_boxes is None else 1, solve)
            self._boxes.specialist = _surrogate_fit
        shear = self._shear

        def relay(lower: Extended, upper: Extended, witness: Box | None) -> None:
            report(lower, upper, witness and shear.original_box(witness))

        window, outcome = shear.problem, shear.original_outcome(self._boxes.solve(goal, budget, relay, max_boxes))
        if outcome.domain_cut and shear.old is not None:  # The sheared box reaches beyond the bounds.
            outcome = replace(outcome, domain_cut=has_hole(window))
        if window.ranges != self.problem.ranges:  # The boxes of one period are about to be lost.
            outcome = replace(outcome, exact=with_closed_forms(window, outcome).exact)
        return repeated(outcome, self.problem, window)


def _surrogate_fit(*arguments: Any) -> Any:
    """The portfolio's `Specialist`, which is imported only once a search is slow."""
    from exactopt.fitting.surrogate import surrogate_fit

    return surrogate_fit(*arguments)


def _require_compiler() -> None:
    """The kernels work on raw memory, so they can't run as plain Python, nor even be imported as that."""
    from numba import config

    if config.DISABLE_JIT:
        raise InputError(
            "the search in several variables, or with constraints, needs Numba's compiler, "
            "which NUMBA_DISABLE_JIT has switched off; unset that variable"
        )
