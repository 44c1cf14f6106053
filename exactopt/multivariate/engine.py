"""The engine for a problem that does not separate: branch and bound in doubles, then verification in Arb."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from exactopt.arithmetic.exact import Extended, float_below
from exactopt.model.budget import SECOND, STOPS, Budget
from exactopt.model.expression import var
from exactopt.model.outcome import Box, Outcome, Status, infeasible, unbounded
from exactopt.model.problem import Constraint, Goal, Problem, Range
from exactopt.model.regions import clusters, exact_box, is_bounded
from exactopt.multivariate.refinement import count
from exactopt.multivariate.refinement.attainment import has_strict, is_attained, surround
from exactopt.multivariate.refinement.curves_of_zeros import follow_zeros
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.algebraic import bound_by_algebra
from exactopt.multivariate.reformulations.case_split import split_at_jumps
from exactopt.multivariate.reformulations.driver import raise_lower_bound
from exactopt.multivariate.reformulations.one_variable import cross_level
from exactopt.multivariate.reformulations.pieces import finer_goal
from exactopt.multivariate.reformulations.slices import solve_slices
from exactopt.multivariate.search.driver import BoxSearch, Paving, Report, Termination
from exactopt.multivariate.subsolver import Subsolver
from exactopt.multivariate.unbounded.escape import approach_at_infinity

_SEARCH_DIGITS = 8
"""The search stops here at first, since Newton's method usually gets the other digits faster."""
_ROUND_BOXES, _ROUND_GROWTH = 5000, 3
"""The search pauses for Newton's method and the reformulations after so many boxes, and then after more each round."""
_FIRST_ROUND_WORK = 3 * SECOND // 4
"""The first round also ends after this, since the boxes of a large problem are costly."""
_UNBOUNDED_COST, _CALLBACK_COST = 9, 81
"""The first round is shorter by these factors where boxes cost more: on infinite bounds with constraints, whose
heuristics are slow, and where each box takes calls to Arb."""
_MAX_CHEAP_CLUSTERS = 16
"""Newton's method is tried in such a pause only on so few clusters."""
_REFORMULATION_WORK, _REFORMULATION_RATIO = SECOND // 2, 4
"""While the search goes on, the reformulations get that work, and the search's over this ratio."""
_RESCUE_WORK = (SECOND, 12 * SECOND)
"""For each attempt to rescue a search that can't go on. The second is for when all else has failed, and some attempt
ran out of the first."""
_ALGEBRA_WORK = SECOND // 10
"""After a round that has not raised the lower bound, the algebra gets this and as much work as the round did."""
_ATTAINMENT_WORK = 2 * SECOND
"""For a case split that can only decide `attained`."""
_CONTINUUM_WORK = SECOND
"""For each attempt to show that the minimisers fill a curve, once the value is known."""
_SHRINK_BOXES, _SHRINK_RATIO, _SHRINK_ROUNDS = 40, 8, 2
"""Shrinking gets those boxes, and the search's over this ratio; then so many further rounds, each longer."""
_FEW_BOXES = 200
"""More boxes than this are not worth shrinking. It is also the shortest round of a search for further digits."""
_REFINEMENT_GROWTH = 4
"""The factor by which the rounds grow, in shrinking and in the search for further digits."""
_CLUSTER_CUTS = 5
"""Boxes that go around a hole are halved so often, into sets whose hulls may miss it."""
_WIDE, _WIDE_IF_CONSTRAINED, _NARROW = 1e-8, 0.3, 1e-12
"""Widths, relative to numbers above 1: those that Newton's method is tried on, and the one that shrinking aims at."""
_STUCK = (
    "the enclosure has stopped narrowing, as it may at a degenerate minimum, a singularity or an infinite bound; "
    "ask for fewer digits, raise atol or narrow the bounds"
)


class BoxSolver:
    """Solves one problem. `solve` may be called again with a finer goal or more work, and goes on from where it was."""

    specialist: Any = None
    """The portfolio's `Specialist`, if the caller has one."""

    def __init__(self, problem: Problem, workers: Any, subsolver: Subsolver) -> None:
        self.search, self.workers, self.subsolver = BoxSearch(problem, subsolver), workers, subsolver
        self.state = ProofState(problem, self.search.is_bowl)
        self.domain_cut = self._is_placed = self._rescue_ran_out = False
        self.paving: Paving | None = None
        self._portfolio: Any = None

    def solve(self, goal: Goal, budget: Budget, report: Report, max_boxes: int | None = None) -> Outcome:
        """A true outcome, however it is stopped. With `max_boxes` it gives up if the search needs more."""
        state, message = self.state, _STUCK
        rough = (
            goal if goal.digits <= _SEARCH_DIGITS else Goal(_SEARCH_DIGITS, max(goal.atol, Goal.for_dimension(2).atol))
        )
        try:
            for rescue_work in _RESCUE_WORK:
                self._rescue_ran_out = False
                if max_boxes:
                    paving = self._run(rough, budget, report, max_boxes)
                else:
                    paving = self._search_in_rounds(rough, budget, report, rescue_work)
                if paving.end == Termination.INFEASIBLE:
                    return infeasible(domain_cut=paving.domain_cut)
                if paving.end == Termination.UNBOUNDED:
                    return unbounded(domain_cut=paving.domain_cut, witness=paving.witness)
                paving = self._shrink(paving, goal, budget, report)
                if max_boxes is None:
                    paving = self._gain_digits(paving, goal, budget, report, rescue_work)
                    self._decide_attainment(paving, rough, budget)
                    self._count_the_rest(goal, budget)
                if paving.end == Termination.STOPPED:
                    message = paving.message
                    break
                if state.meets(goal) or not self._rescue_ran_out:
                    break
        except STOPS as stop:
            message = budget.halt(stop)
        self._place()
        return state.outcome(goal, message, self.domain_cut)

    def _search_in_rounds(self, goal: Goal, budget: Budget, report: Report, rescue_work: int) -> Paving:
        """Search until the goal is met or the search stalls, pausing for Newton's method and the reformulations.

        These often close at once a gap that would take the search very many boxes.
        """
        state, allowed = self.state, _REFORMULATION_WORK
        is_open = state.problem.constraints and not is_bounded(state.outer)
        boxes = _ROUND_BOXES // (_CALLBACK_COST if self.search.is_slow else _UNBOUNDED_COST if is_open else 1)
        while True:
            started = budget.work
            max_work = math.inf if self.paving else _FIRST_ROUND_WORK
            before, paving = self.paving, self._run(goal, budget, report, boxes, max_work)
            if paving.end != Termination.STALLED:
                return paving
            if self.search.work >= max_work:
                boxes = min(boxes, paving.processed)
            is_cut_short, searched = _was_cut_short(before, paving, boxes), budget.work - started
            if is_cut_short and not _is_wide(paving, _WIDE_IF_CONSTRAINED):
                self._examine(goal, budget, _MAX_CHEAP_CLUSTERS)
            allowed += (budget.work - started) // _REFORMULATION_RATIO if is_cut_short else rescue_work
            is_stuck = not is_cut_short or paving.lower == (before.lower if before else -math.inf)
            if is_stuck:
                is_hopeful = is_cut_short and state.lower > -math.inf
                work = _ALGEBRA_WORK + budget.work - started if is_hopeful else 3 * rescue_work
                bound_by_algebra(state, goal, budget.part(work=work))
            box, share = surround(_hull(paving.boxes), state.outer), budget.part(work=allowed)
            raise_lower_bound(state, box, is_stuck, goal, share, self.subsolver)
            allowed = max(allowed - share.work, 0)
            if state.meets(goal) or state.lower == math.inf:
                return replace(paving, end=Termination.SOLVED if state.lower < math.inf else Termination.INFEASIBLE)
            if not is_cut_short:
                self._rescue_ran_out |= share.is_over
                return paving
            self._run_portfolio(paving, searched, goal, budget, report)
            boxes *= _ROUND_GROWTH

    def _run_portfolio(self, paving: Paving, work: int, goal: Goal, budget: Budget, report: Report) -> None:
        """Let the searches that use the structure of the problem have their share of that work."""
        from exactopt.multivariate.decomposition.portfolio import Portfolio

        self._portfolio = self._portfolio or Portfolio(self.state.problem, self.search, self.subsolver, self.specialist)

        def record(lower: Extended, upper: Extended, witness: Box | None) -> None:
            self.state.improve(lower, upper, witness)
            report(lower, upper, witness)

        self._portfolio.run(paving, work, goal, budget, record)

    def _examine(self, goal: Goal, budget: Budget, max_clusters: float = math.inf) -> None:
        """Verify the clusters of the last run in Arb, unless they are too many."""
        self._place()
        if len(self.state.clusters) <= max_clusters:
            count.examine(self.state, goal, budget)

    def _place(self) -> None:
        """Give the state the clusters of the last run, once."""
        if self.paving is not None and not self._is_placed:
            self.state.place(self.paving.boxes)
            self._is_placed = True

    def _shrink(self, paving: Paving, goal: Goal, budget: Budget, report: Report) -> Paving:
        """Split the boxes further, until Newton's method takes hold: the gap may have closed while they were wide."""
        state, boxes = self.state, _SHRINK_BOXES + paving.processed // _SHRINK_RATIO
        # Where a reformulation closed the gap, the boxes usually line a curve. Slow ones are not worth following.
        rounds = 0 if self.search.is_slow and state.lower > paving.lower else _SHRINK_ROUNDS
        width = _WIDE_IF_CONSTRAINED if state.problem.constraints else _WIDE
        if paving.end == Termination.SOLVED and _is_wide(paving, width):
            paving = self._run(None, budget, report, boxes)
        self._examine(goal, budget)
        for _ in range(rounds):
            is_settled = state.count is not None or state.is_resolved or len(paving.boxes) > _FEW_BOXES
            if is_settled or paving.end != Termination.SOLVED or not _is_wide(paving, 4 * _NARROW):
                break
            boxes *= _REFINEMENT_GROWTH
            paving = self._run(None, budget, report, boxes)
            self._examine(goal, budget)
        return paving

    def _gain_digits(self, paving: Paving, goal: Goal, budget: Budget, report: Report, rescue_work: int) -> Paving:
        """Where Newton's method has not met the goal, search for as long as doubles suffice, and then in Arb."""
        state, boxes = self.state, max(_FEW_BOXES, paving.processed // _REFINEMENT_GROWTH)
        is_moving = paving.end == Termination.SOLVED
        while is_moving and not state.meets(goal) and state.lower < math.inf:
            before, paving = paving, self._run(goal, budget, report, boxes)
            self._examine(goal, budget)
            is_moving, boxes = _was_cut_short(before, paving, boxes), _REFINEMENT_GROWTH * boxes
        if not state.meets(goal) and paving.end in (Termination.SOLVED, Termination.STALLED):
            report(state.lower, *state.best)
            if state.attained is not True and has_strict(state.problem):
                self._squeeze(goal, budget, rescue_work)
            count.bisect(state, goal, budget)
        return paving

    def _decide_attainment(self, paving: Paving, goal: Goal, budget: Budget) -> None:
        """Try again to decide `attained`, for a cluster that holds a jump or spans a hole that its boxes go around."""
        state = self.state
        if state.attained is not None or not state.meets(goal) or not len(paving.boxes):
            return
        hulls = [_hull(boxes) for boxes in clusters(paving.boxes, _CLUSTER_CUTS)]
        if not has_strict(state.problem) and is_attained(state.problem, hulls, state.outer, [], budget):
            state.attained = True
        else:
            box = surround(_hull(paving.boxes), state.outer)
            split_at_jumps(state, box, goal, budget.part(work=_ATTAINMENT_WORK), self.subsolver)

    def _count_the_rest(self, goal: Goal, budget: Budget) -> None:
        """Try again to count the minimisers, where they are scattered over many clusters, fill a curve or escape."""
        state = self.state
        if state.count is not None or state.attained is False or not state.meets(goal):
            return
        count.join_strays(state, goal, budget)
        for attempt in (follow_zeros, cross_level, approach_at_infinity, solve_slices):
            if state.count is None and state.attained is not False and not state.is_continuum:
                attempt(state, goal, budget.part(work=_CONTINUUM_WORK), self.subsolver)

    def _squeeze(self, goal: Goal, budget: Budget, work: int) -> None:
        """Bound the infimum between the minima with the strict constraints closed, and tightened by a little."""
        for margin in (Fraction(0), Fraction(1, 2 ** (count.goal_bits(goal) + 32))):
            solver = BoxSolver(_closed(self.state.problem, margin), self.workers, self.subsolver)
            share = budget.part(work=work)
            outcome = solver.solve(finer_goal(goal), share, share.report)
            self._rescue_ran_out |= share.is_over
            if not margin:
                self.state.improve(outcome.lower)
            elif outcome.status != Status.UNBOUNDED:
                self.state.improve(upper=outcome.upper, witness=outcome.witness)

    def _run(
        self, goal: Goal | None, budget: Budget, report: Report, max_boxes: int | None, max_work: float = math.inf
    ) -> Paving:
        """Resume the search, and record its bounds. Without a goal, which must have been met, it shrinks boxes."""
        if goal is None:
            paving = self.search.run(0.0, 0.0, budget, 1, report, width=_NARROW, max_boxes=max_boxes)
            paving = replace(paving, end=Termination.SOLVED) if paving.end == Termination.STALLED else paving
        else:
            rtol, atol = 0.99 * 10.0**-goal.digits, 0.99 * float_below(goal.atol)
            paving = self.search.run(rtol, atol, budget, self.workers, report, max_boxes=max_boxes, max_work=max_work)
        self.domain_cut |= paving.domain_cut
        if paving.end != Termination.UNBOUNDED:
            self.state.improve(*exact_box([(paving.lower, paving.upper)])[0], paving.witness)
            self.paving, self._is_placed = paving, False
        return paving


def _closed(problem: Problem, margin: Fraction) -> Problem:
    """The problem with `g + margin <= 0` in place of each `g < 0`, and the same for open bounds."""
    constraints = [Constraint(c.expr + margin, "<=") if c.relation == "<" else c for c in problem.constraints]
    for name, side in zip(problem.variables, problem.ranges, strict=True):
        if margin and side.lo is not None and side.lo_open:
            constraints.append(Constraint(side.lo + margin - var(name), "<="))
        if margin and side.hi is not None and side.hi_open:
            constraints.append(Constraint(var(name) - side.hi + margin, "<="))
    ranges = tuple(Range(side.lo, side.hi) for side in problem.ranges)
    return problem.with_ranges(ranges).with_constraints(constraints)


def _was_cut_short(before: Paving | None, paving: Paving, boxes: int) -> bool:
    """Whether a run ended only because it had processed its boxes."""
    return paving.end == Termination.STALLED and paving.processed - (before.processed if before else 0) >= boxes


def _hull(boxes: np.ndarray) -> Box:
    return exact_box(zip(boxes[..., 0].min(0).tolist(), boxes[..., 1].max(0).tolist(), strict=True))


def _is_wide(paving: Paving, width: float) -> bool:
    """Whether some side is that wide, relative to its size if that is above 1."""
    sides = (side for box in paving.boxes for side in box.tolist())
    return not all(hi - lo < width * max(min(abs(lo), abs(hi)), 1) for lo, hi in sides)
