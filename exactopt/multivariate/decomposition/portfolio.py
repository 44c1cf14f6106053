"""Searches that run beside the search over boxes once that is slow, and get most of the work while they lead."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np

from exactopt.arithmetic.exact import float_below
from exactopt.model.budget import Budget, WorkSpent
from exactopt.model.checkpoint import fingerprint
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import float_boxes
from exactopt.multivariate.decomposition.cells import DynamicProgram
from exactopt.multivariate.decomposition.lagrangian import descents
from exactopt.multivariate.decomposition.tables import Floats, hull_of
from exactopt.multivariate.search.driver import BoxSearch, Paving, Report, Termination
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError
from exactopt.structure.defined_variables import without_defined_variables
from exactopt.structure.tree_decomposition import decompose

_SHARE, _LEADER_SHARE = 0.25, 8
"""The work of a member for each unit of the search's: as a rule, and while its lower bound is the higher."""
_STEP_BOXES, _STEP_RATIO = 200, 4
"""A step in the reduced space takes those boxes, and as many as it has taken over this ratio."""
_BETTER = 1e-7
"""An incumbent that is better by this share is taken for another local minimum."""
_NARROW = 1e-12
"""The relative width to which its boxes are shrunk in the end."""


class Member(Protocol):
    """`lower` bounds the infimum. Its boxes hold every minimiser or, if there is none, a minimising sequence."""

    lower: float
    is_over: bool
    share: float
    """Its work for each unit of the search's, unless it leads."""
    point: Floats | None
    """A point that is worth a descent."""

    def step(self, upper: float, incumbent: Floats, budget: Budget) -> None:
        """Go on for a little, given an upper bound on the infimum and a point near which it is reached."""

    def boxes(self, budget: Budget) -> Floats:
        """Boxes around all that is left."""


Specialist = Callable[[Problem, Problem, Floats, Goal, Subsolver, Budget], Member | None]
"""Makes a member, for an engine above this one: from a problem, the same in the reduced space, and a bounded box."""


class ReducedSearch:
    """The search over boxes without the variables that equalities define. Its boxes have the whole ranges of those."""

    share = _SHARE

    def __init__(self, problem: Problem, reduced: Problem, goal: Goal, solve: Subsolver) -> None:
        self._search, self._goal = BoxSearch(reduced, solve), goal
        self._box = float_boxes([outer_box(problem.ranges)], len(problem.variables))[0]
        self._places = [problem.variables.index(name) for name in reduced.variables]
        self._processed = 0
        self.lower, self.is_over = -math.inf, False
        self.point: Floats | None = None

    def step(self, upper: float, incumbent: Floats, budget: Budget) -> None:
        """As in `Member`."""
        before, _ = self._search.incumbent
        if upper < before:
            self._search.try_point(incumbent[self._places], budget)
        boxes, goal = _STEP_BOXES + self._processed // _STEP_RATIO, self._goal
        paving = self._search.run(0.5 * 10.0**-goal.digits, 0.5 * float_below(goal.atol), budget, max_boxes=boxes)
        if paving.end == Termination.STOPPED:
            budget.check()
        self.is_over = paving.end != Termination.STALLED or paving.processed < self._processed + boxes
        self.point, self._processed = None, paving.processed
        if paving.end != Termination.UNBOUNDED:
            self.lower = paving.lower
        if paving.upper < min(upper, before):
            self.point = incumbent.copy()
            self.point[self._places] = self._search.incumbent[1]

    def boxes(self, budget: Budget) -> Floats:
        """As in `Member`. They are shrunk first, which is easier here."""
        paving = self._search.run(0.0, 0.0, budget, width=_NARROW, max_boxes=_STEP_BOXES + self._processed)
        boxes = np.repeat(self._box[None], len(paving.boxes), axis=0)
        boxes[:, self._places] = paving.boxes
        return boxes


class Portfolio:
    """The searches beside one main search, set up once it has a feasible point and, if they need it, a bounded box."""

    def __init__(self, problem: Problem, search: BoxSearch, solve: Subsolver, specialist: Specialist | None) -> None:
        self._problem, self._search, self._solve, self._specialist = problem, search, solve, specialist
        self._reduced, self._key = problem, ""
        self._credit: dict[Member, float] = {}
        self._has_cells = self._has_reduced = False
        self._dualised_at = -math.inf

    def run(self, paving: Paving, work: int, goal: Goal, budget: Budget, report: Report) -> None:
        """Give each its share of the `work` that led to this paving. One that meets the goal hands on its boxes."""
        search = self._search
        if paving.upper == math.inf:
            return
        self._set_up(hull_of(paving.boxes), work, goal, budget)
        for member in self._credit:
            self._credit[member] += work
            while self._credit[member] > 0 and not member.is_over:
                started = budget.work
                member.step(*search.incumbent, budget)
                if budget.checkpoint is not None and isinstance(member, DynamicProgram):
                    budget.checkpoint.keep(self._key, member.snapshot())
                if member.point is not None:
                    search.try_point(member.point, budget)
                search.report(member.lower, report)
                if search.is_met(member.lower):
                    search.restart(member.boxes(budget), member.lower)
                    self._credit, self._has_cells, self._dualised_at = {member: 0}, True, -math.inf
                    return
                leads = member.lower > paving.lower and all(member.lower >= other.lower for other in self._credit)
                self._credit[member] -= (budget.work - started) / max(_LEADER_SHARE * leads, member.share)
            # The dynamic program drops a point only by its value.
            if isinstance(member, DynamicProgram) and member.lower > paving.lower:
                search.restrict(member.hull())
        self._credit = {member: credit for member, credit in self._credit.items() if not member.is_over}

    def _set_up(self, box: Floats, work: int, goal: Goal, budget: Budget) -> None:
        problem = self._problem
        if not self._has_reduced:
            with suppress(WorkSpent, InputError):  # The formulas, or their constants, grew too long for this round.
                if (reduced := without_defined_variables(problem, budget.part(work=_SHARE * work))) is not None:
                    self._credit[ReducedSearch(problem, reduced, goal, self._solve)] = 0
                    self._reduced = reduced
                self._has_reduced = True
        if self._specialist is not None and self._has_reduced and np.isfinite(box).all():
            specialist, self._specialist = self._specialist, None
            if (member := specialist(problem, self._reduced, box, goal, self._solve, budget)) is not None:
                self._credit[member] = 0
        upper, incumbent = self._search.incumbent
        if problem.constraints and upper < self._dualised_at - _BETTER * abs(upper):  # The multipliers are outdated.
            self._credit = {
                member: left for member, left in self._credit.items() if not isinstance(member, DynamicProgram)
            }
            self._has_cells = False
        if not self._has_cells and np.isfinite(box[:, 1] - box[:, 0]).all():
            if problem.constraints:
                problem = problem.with_objective(next(descents(problem, incumbent, budget)).lagrangian)
                self._dualised_at = upper
            if (decomposition := decompose(problem)) is not None:
                saved = None
                if budget.checkpoint is not None:
                    self._key = f"cells {fingerprint(self._problem)} in {[bag.places for bag in decomposition.bags]}"
                    saved = budget.checkpoint.get(self._key)
                self._credit[DynamicProgram(problem, decomposition, box, goal, self._solve, budget, saved)] = 0
            self._has_cells = True
