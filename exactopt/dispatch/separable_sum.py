"""Minimises a separable sum part by part, each to as many digits as the sum needs."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from exactopt.arithmetic.exact import Extended
from exactopt.dispatch.closed_forms import with_closed_forms, with_ties_counted
from exactopt.dispatch.outcomes import reported, without_period
from exactopt.dispatch.round_robin import better, round_robin
from exactopt.model.budget import STOPS, Budget
from exactopt.model.expression import Expr
from exactopt.model.outcome import Box, Outcome, Status
from exactopt.model.problem import Goal, Problem
from exactopt.structure.separability import Group, combine, gather, total

PartSolver = Callable[[Goal, Budget, Callable[[Extended, Extended, Box | None], None]], Outcome]
"""Solves one part, and reports its bounds meanwhile. It is called again for a finer goal or with more work."""

_MAX_REFINEMENTS = 12
"""How often the parts' goals are tightened, where their minima cancel in the sum."""
_DIGITS_PER_REFINEMENT = 30
"""The digits to add where the goal allows no width at all: atol is 0, and the enclosure holds 0."""


def _shape(problem: Problem) -> object:
    """A key that two problems share only if they are the same, but for the names of their variables."""
    places = {name: place for place, name in enumerate(problem.variables)}
    numbers, nodes = dict[Expr, int](), list[object]()
    for item in problem.nodes:
        numbers[item] = len(nodes)
        if item.is_constant or item.op == "var":
            nodes.append(item if item.is_constant else places[item.value])
        else:
            nodes.append((item.op, id(item.value) if item.op == "poly" else item.value, *map(numbers.get, item.args)))
    rows = tuple((numbers[item.expr], item.relation) for item in problem.constraints)
    return tuple(nodes), numbers[problem.objective], rows, problem.ranges, problem.integrality


class SeparableSum:
    """Minimises each group by its own solver. Groups that differ only in their variables' names are solved once."""

    def __init__(self, groups: list[Group], budget: Budget, solver_for: Callable[[Problem], PartSolver]) -> None:
        self.groups, self.budget = groups, budget
        firsts: dict[object, Problem] = {}
        self.problems = [firsts.setdefault(_shape(group.problem), group.problem) for group in groups]
        smallest_first = sorted(firsts.values(), key=lambda problem: len(problem.variables))
        self.parts = {problem: solver_for(problem) for problem in smallest_first}
        self.outcomes: dict[Problem, Outcome] = {}
        self.bounds: dict[Problem, tuple[Extended, Extended, Box | None]] = {}

    def solve(self, goal: Goal) -> Outcome:
        """A true outcome, whether or not the budget lasts."""
        goals = dict.fromkeys(self.parts, Goal(goal.digits, goal.atol / len(self.groups)))
        stuck: set[Problem] = set()
        try:
            for _ in range(_MAX_REFINEMENTS):
                stuck |= self._solve_parts(goals, goal)
                outcome = self._combined(goal)
                if outcome.status != Status.INCOMPLETE:
                    return outcome
                self.budget.check()
                goals = {
                    problem: finer for problem, finer in self._finer(goal, outcome).items() if problem not in stuck
                }
                if not goals:
                    break
        except STOPS as stop:
            message, outcome = self.budget.halt(stop), self._combined(goal)
            return replace(outcome, message=message) if outcome.status == Status.INCOMPLETE else outcome
        return outcome

    def _solve_parts(self, goals: dict[Problem, Goal], goal: Goal) -> set[Problem]:
        """Solve the parts to their own goals, unless one decides the sum. Returns those that fell short."""

        def solve(problem: Problem, share: Budget) -> Outcome:
            outcome = self.parts[problem](goals[problem], share, partial(self._report, problem))
            return with_closed_forms(problem, with_ties_counted(problem, outcome, share))

        statuses, is_falling = {}, False
        for problem, outcome in round_robin(goals, solve, self.budget):
            statuses[problem] = outcome.status
            self.outcomes[problem] = better(self.outcomes.get(problem), without_period(outcome, problem.ranges))
            if outcome.status == Status.INFEASIBLE:
                break
            self._report(problem, outcome.lower, outcome.upper, outcome.witness)
            is_falling |= outcome.status == Status.UNBOUNDED
            if is_falling and len(statuses) == len(goals) and self._combined(goal).status == Status.UNBOUNDED:
                break
        return {problem for problem, status in statuses.items() if status == Status.INCOMPLETE}

    def _combined(self, goal: Goal) -> Outcome:
        """The outcome of the sum, from what is known of each part."""
        outcomes = [self.outcomes.get(problem) or reported(problem, Budget(), "") for problem in self.problems]
        return combine(self.groups, outcomes, goal)

    def _finer(self, goal: Goal, outcome: Outcome) -> dict[Problem, Goal]:
        """Goals for the groups that are too wide. Where they cancel, each needs more digits than the sum."""
        lower, upper = outcome.lower, outcome.upper
        if isinstance(lower, float) or isinstance(upper, float):
            return {problem: goal for problem, found in self.outcomes.items() if found.status == Status.INCOMPLETE}
        allowed = goal.atol if lower <= 0 <= upper else min(abs(lower), abs(upper)) / 10**goal.digits
        share = (allowed or (upper - lower) / 10**_DIGITS_PER_REFINEMENT) / len(self.groups)
        goals = {}
        for problem, found in self.outcomes.items():
            if found.upper - found.lower > share:
                ratio = Fraction(max(-found.lower, found.upper)) / share
                digits = math.ceil((ratio.numerator.bit_length() - ratio.denominator.bit_length() + 1) * math.log10(2))
                goals[problem] = Goal(max(digits, 1), share)
        return goals

    def _report(self, problem: Problem, lower: Extended, upper: Extended, witness: Box | None) -> None:
        """Keep each group's best bounds. A report that does not lower the upper one may come without its witness."""
        known = self.bounds.get(problem, (-math.inf, math.inf, None))
        self.bounds[problem] = (max(lower, known[0]), *((upper, witness) if upper < known[1] else known[1:]))
        if len(self.bounds) == len(self.parts):
            lowers, uppers, witnesses = zip(*(self.bounds[other] for other in self.problems), strict=True)
            self.budget.report(total(lowers, -math.inf), total(uppers, math.inf), gather(self.groups, witnesses))
