"""The engine for fits: the search over the nonlinear parameters, then verification in Arb.

It takes turns with the general search over boxes, which is better at kinks, exact zeros and small problems.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

from exactopt.arithmetic.exact import Extended, float_above, float_below, nearest_float, to_fraction
from exactopt.fitting.program import compile_table
from exactopt.fitting.residuals import LARGEST_BOUND, Array, Residuals
from exactopt.fitting.search import FitSearch
from exactopt.fitting.table import Table
from exactopt.model.budget import SECOND, STOPS, Budget, WorkSpent
from exactopt.model.checkpoint import fingerprint
from exactopt.model.outcome import Outcome, Status
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import merge
from exactopt.multivariate.refinement import count
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.search.driver import Report

Solver = Callable[[Goal, Budget, Report], Outcome]

_FEW_ROWS = 300
"""With more, the general search gets a turn only when the other can't go on."""
_GENERAL_WORK = SECOND // 4
"""For the general search's first turn, which comes first. Each round is twice as long as the last."""
_FIT_RATIO = 16
"""A turn of the search for fits is so many times as long."""
_SEARCH_DIGITS = 8
"""The search stops here at first, since Newton's method usually gets the other digits faster."""
_SHRINK_DIGITS, _SHRINK_WORK = 12, SECOND // 10
"""For Newton's method to take hold, the search goes on towards these digits: for as many boxes again, and as many as
that work would evaluate."""
_NEAR, _NARROW = 20, 1e-3
"""Narrow clusters are joined if they are within so many of their widths. Narrow is that part of a coordinate's size."""


class FitSolver:
    """Solves one fit without constraints. `solve` may be called again, and goes on from where it was."""

    def __init__(self, problem: Problem, table: Table, general: Solver) -> None:
        problem.require_real()
        self.state, self.table, self.general = ProofState(problem), table, general
        self._search: FitSearch | None = None
        self._work, self._is_general_due = _GENERAL_WORK, table.rows <= _FEW_ROWS
        self._is_left_to_general = self._domain_cut = False
        self._placed = 0

    def solve(self, goal: Goal, budget: Budget, report: Report) -> Outcome:
        """A true outcome, however it is stopped."""
        message, state = "", self.state
        try:
            while True:
                if self._is_general_due or self._is_left_to_general:
                    if (outcome := self._general_turn(goal, budget, report)) is not None:
                        return outcome
                    budget.check()
                try:
                    self._is_left_to_general = not self._fit_turn(goal, budget, report)
                except WorkSpent:
                    budget.check()
                if state.meets(goal):
                    break
                self._work, self._is_general_due = 2 * self._work, self.table.rows <= _FEW_ROWS
        except STOPS as stop:
            message = budget.halt(stop)
        self._place()
        return state.outcome(goal, message, self._domain_cut)

    def _general_turn(self, goal: Goal, budget: Budget, report: Report) -> Outcome | None:
        """The outcome, if the general search settles the problem or has the last word."""
        state, share = self.state, budget if self._is_left_to_general else budget.part(work=self._work)
        outcome = self.general(goal, share, report)
        if outcome.status == Status.SOLVED and share.is_over and not budget.is_over:
            outcome = self.general(goal, budget, report)  # It was stopped while counting the minimisers.
        if outcome.status != Status.INCOMPLETE:
            return outcome
        state.improve(outcome.lower, outcome.upper, outcome.witness)
        self._domain_cut, self._is_general_due = self._domain_cut or outcome.domain_cut, False
        if self._search is None and (self._is_left_to_general or budget.is_over):
            return outcome
        return state.outcome(goal, outcome.message, self._domain_cut) if self._is_left_to_general else None

    def _fit_turn(self, goal: Goal, budget: Budget, report: Report) -> bool:
        """Whether the goal was met; if not, this search can't meet it. Raises `WorkSpent` when the turn is over."""
        search = self._search = self._search or self._start(budget)
        if search is None:
            return False
        state, record = self.state, partial(self._record, search, goal, report)
        share = budget.part(work=_FIT_RATIO * self._work)
        if search.run(self._test(min(goal.digits, _SEARCH_DIGITS), goal.atol), share, record):
            last = 2 * search.processed + _SHRINK_WORK // search.residuals.pass_work
            is_narrow = self._test(_SHRINK_DIGITS, Fraction(0))
            search.run(lambda lower, upper: search.processed >= last or is_narrow(lower, upper), budget, record)
        record()
        if search.upper == math.inf:
            return False
        self._place()
        count.examine(state, goal, budget)
        if not state.meets(goal):
            with suppress(WorkSpent):
                search.run(self._test(goal.digits, goal.atol), budget.part(work=_FIT_RATIO * self._work), record)
            self._place()
            count.examine(state, goal, budget)
        return state.meets(goal)

    def _start(self, budget: Budget) -> FitSearch | None:
        """The search; `None` if the bounds or the table are beyond it."""
        state, ranges = self.state, self.state.problem.ranges
        outer = np.array([(float_below(lo), float_above(hi)) for lo, hi in state.outer]).T
        inner = np.array([(float_above(lo), float_below(hi)) for lo, hi in state.inner]).T
        is_open = np.array([(side.lo_open, side.hi_open) for side in ranges]).T
        inner = np.where(is_open, np.nextafter(inner, [[math.inf], [-math.inf]]), inner)
        if abs(outer).max() > LARGEST_BOUND or (inner[0] > inner[1]).any():
            return None
        if (program := compile_table(self.table, len(ranges), budget)) is None:
            return None
        residuals, outer, inner = Residuals(program), outer[:, program.order], inner[:, program.order]
        budget.extend(residuals.load(inner[0]))
        search = FitSearch(residuals, outer, inner)
        if budget.checkpoint is not None:
            key = f"fit {fingerprint(state.problem)} in the order {program.order}"
            if (saved := budget.checkpoint.get(key)) is not None:
                search.restore(saved)
            budget.checkpoint.follow(key, search.snapshot)
        return search

    def _test(self, digits: int, atol: Fraction) -> Callable[[float, float], bool]:
        """Whether bounds on the sum of squares fix those digits of the objective, with a margin for rounding."""
        offset, is_root = nearest_float(self.table.offset), self.table.is_root
        rtol, width = 0.99 * 10.0**-digits, 0.99 * float_below(atol)

        def is_met(lower: float, upper: float) -> bool:
            lower, upper = lower + offset, upper + offset
            lower, upper = (math.sqrt(lower), math.sqrt(upper)) if is_root else (lower, upper)
            return upper - lower <= (width if lower <= 0 <= upper else rtol * min(abs(lower), abs(upper)))

        return is_met

    def _objective(self, squares: float, side: float) -> Extended:
        """A bound on the objective, from one on the sum of squares. `side` is -inf for a lower bound, else inf."""
        value = Fraction(squares) + to_fraction(self.table.offset)
        if not self.table.is_root or not value:
            return value
        root = math.nextafter(math.sqrt(float_below(value) if side < 0 else float_above(value)), side)
        return Fraction(max(root, 0.0)) if root < math.inf else root

    def _record(self, search: FitSearch, goal: Goal, report: Report) -> None:
        state, order = self.state, search.residuals.program.order
        if search.witness is not None and (upper := self._objective(search.upper, math.inf)) < state.upper:
            point = map(Fraction, search.witness[np.argsort(order)].tolist())
            state.improve(upper=upper, witness=tuple((x, x) for x in point))
        if search.lower < math.inf:
            lower = self._objective(search.lower, -math.inf)
            # `atol` counts only while the enclosure holds 0, so a bound just above 0 could undo the goal.
            if not state.meets(goal) or goal.is_met(lower, state.upper):
                state.improve(lower)
        self._domain_cut |= search.residuals.has_hole
        report(state.lower, *state.best)

    def _place(self) -> None:
        """Give the state the search's boxes, if they have changed."""
        search = self._search
        if search is not None and search.processed > self._placed and search.upper < math.inf:
            self.state.place(_gathered(search.boxes()[:, np.argsort(search.residuals.program.order)]))
            self._placed = search.processed


def _gathered(boxes: Array) -> Array:
    """Hulls that cover the boxes. Narrowing leaves gaps between those along a valley, which make no new minimiser."""
    hulls = merge(boxes)
    margins = np.minimum(_NEAR * (hulls[..., 1] - hulls[..., 0]), _NARROW * abs(hulls).max(2))
    groups = merge(hulls + margins[..., None] * [-1, 1])
    members = (hulls[((g[:, 0] <= hulls[..., 0]) & (hulls[..., 1] <= g[:, 1])).all(1)] for g in groups)
    return np.array([np.stack([part[..., 0].min(0), part[..., 1].max(0)], 1) for part in members])
