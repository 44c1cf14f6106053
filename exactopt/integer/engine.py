"""The engine for problems with integer variables: search, then finish each assignment that survives.

The invariant: every feasible point that is as good as the best known, and at which no move of the real variables is
shown to gain, lies in a box of the tree, in an assignment that was taken from it, or in a tail that was.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from exactopt.arithmetic.exact import Extended, to_extended
from exactopt.integer.assignments import Assignment, Assignments, Identifier, is_final
from exactopt.integer.outcome import Remains, join
from exactopt.integer.tails import Tails
from exactopt.kernel import opcodes as c
from exactopt.model.budget import MILLISECOND, SECOND, STOPS, Budget, WorkSpent
from exactopt.model.checkpoint import Snapshot, fingerprint
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.outcome import Box, Outcome, Status, unbounded
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import MAX_REGIONS
from exactopt.multivariate.subsolver import Subsolver

if TYPE_CHECKING:
    from exactopt.integer.tree import Tree

Report = Callable[[Extended, Extended, Box | None], None]

_FEW_POINTS, _FEW_ASSIGNMENTS = 128, 4
"""So many are tried one by one, without the compiled search: if all variables are integers, and if not."""
_FIRST_BOXES, _GROWTH = 100, 3
"""The search pauses for tails and assignments after so many boxes, and then after more each round."""
_MIN_PROBE_WORK, _PROBE_RATIO = 100 * MILLISECOND, 4
"""In a pause, assignments get the round's work over this ratio, once that is enough to solve one. A point that the
kernel could not prove feasible gets that much at once."""
_FIRST_FINISH_WORK = SECOND
"""For each surviving assignment at first, so that a hard one does not keep a better one waiting."""
_TIE_WORK, _TIE_RATIO = 3 * SECOND // 2, 2
"""Once the goal is met, listing the minimisers gets that work, and the work so far over this ratio."""
_EXTRA_DIGITS = (30, 150)
"""Added in turn to tell apart assignments whose minima are close, but not proved equal."""
_STUCK = (
    "the enclosure has stopped narrowing, as it may at a singularity, an infinite bound or integers beyond 2^52; "
    "ask for fewer digits, raise atol or narrow the bounds"
)


class IntegerSolver:
    """Solves a problem that `presolve_integers` has seen. `solve` may be called again with a finer goal or more work.

    `subsolver` and `identify` get only real problems. `before_kernel` runs before the compiled search is imported.
    """

    def __init__(
        self, problem: Problem, subsolver: Subsolver, identify: Identifier, before_kernel: Callable[[], None]
    ) -> None:
        self.problem, self._before_kernel = problem, before_kernel
        self._assignments, self._tails = Assignments(problem, subsolver, identify), Tails(problem, subsolver)
        self._tree: Tree | None = None
        self._taken: dict[Assignment, Extended] = {}
        """For each assignment, a lower bound on the boxes of it that have left the tree."""
        self._lower: Extended = -math.inf
        self._upper: Extended = math.inf
        self._witness: Box | None = None
        self._before_listing: Callable[[], None] = lambda: None
        """Takes the last snapshot, since the search for ties may start the tree afresh."""
        self._is_pure, self._is_listing = all(problem.integrality), False
        sides = list(itertools.compress(outer_box(problem.ranges), problem.integrality))
        few = _FEW_POINTS if self._is_pure else _FEW_ASSIGNMENTS
        if all(-math.inf < lo and hi < math.inf for lo, hi in sides) and math.prod(b - a + 1 for a, b in sides) <= few:
            every = itertools.product(*(range(int(lo), int(hi) + 1) for lo, hi in sides))
            self._taken, self._is_listing = dict.fromkeys(every, -math.inf), True

    def solve(self, goal: Goal, budget: Budget, report: Report) -> Outcome:
        """A true outcome, however it is stopped."""
        self._goal, self._report, message = goal, report, _STUCK
        try:
            if not self._is_listing:
                self._search(budget)
            if self._upper > -math.inf:
                self._list_minimisers(budget.part())
        except STOPS as stop:
            message = budget.halt(stop)
        if self._upper == -math.inf:
            return unbounded()
        self._raise_lower()
        tree, contenders = self._tree, self._contenders()
        remains = Remains(self._lower, self._upper, self._witness, tree, self._tails.rivals(self._upper))
        outcome = join(self._assignments, contenders, remains, goal)
        return replace(outcome, message=message) if outcome.status == Status.INCOMPLETE else outcome

    def _search(self, budget: Budget) -> None:
        """Search until the gap is narrow or the tree is stuck, pausing for what the compiled loop can't do."""
        if self._tree is None:
            self._before_kernel()
            from exactopt.integer.tree import Tree

            tree, taken = Tree(self.problem, self._goal, budget), self._taken
            if budget.checkpoint is not None:
                key = f"integers {fingerprint(self.problem)}"
                if (saved := budget.checkpoint.get(key)) is not None:
                    taken = tree.restore(saved)
                    self._upper, self._witness = tree.upper, tree.witness
                budget.checkpoint.follow(key, self._snapshot)
                self._before_listing = partial(budget.checkpoint.release, key)
            self._tree, self._taken = tree, taken  # Assignments without a tree would pass for all that there are.
        tree, boxes = self._tree, _FIRST_BOXES
        while self._upper > -math.inf:
            started = budget.work
            status = self._run(tree, boxes, budget)
            work, before = budget.work - started, (tree.lower, self._upper)
            if tree.is_narrow:
                break
            self._bound_tails(tree, budget, work)
            hints, share = tree.hint(), work // _PROBE_RATIO
            if hints or self._is_pure or share >= _MIN_PROBE_WORK:
                self._probe(tree, hints, budget.part(work=max(share, _MIN_PROBE_WORK if hints else MILLISECOND)))
            if status == c.FINISHED and (tree.lower, self._upper) == before:
                break
            boxes *= _GROWTH if status != c.FINISHED else 1

    def _snapshot(self) -> Snapshot | None:
        """The tree, and each assignment that may win, which a later run solves again."""
        if self._tree is None or self._tails.has_limits or self._tree.upper > self._upper:
            return None
        # One that only approaches the upper bound may have left the tree with higher boxes alone.
        return self._tree.snapshot({item: min(self._bound_of(item), self._upper) for item in self._contenders()})

    def _bound_of(self, assignment: Assignment) -> Extended:
        known = self._assignments.outcomes.get(assignment)
        return max(self._taken.get(assignment, -math.inf), -math.inf if known is None else known.lower)

    def _run(self, tree: "Tree", boxes: int, budget: Budget) -> int:
        """Process about so many boxes. Returns the kernel's status."""
        last, status = tree.w.processed + boxes, c.PAUSED
        while status == c.PAUSED and tree.w.processed < last and (self._is_listing or not tree.is_narrow):
            budget.check()
            status = tree.advance(budget, last - tree.w.processed)
            self._improve(tree.upper, tree.witness)
        return status

    def _bound_tails(self, tree: "Tree", budget: Budget, work: int) -> None:
        self._tails.bound(tree, self._goal, budget, work)
        self._improve(tree.upper, tree.witness)

    def _probe(self, tree: "Tree", hints: list[Assignment], share: Budget) -> None:
        """Give the real engines the most promising assignments. They prove points feasible that the kernel can't."""
        bounds = tree.assignments()
        for assignment in [*hints, *bounds]:
            if not share.work_left:
                break
            if bounds.get(assignment, -math.inf) <= self._upper:
                self._finish(assignment, self._goal, share)
        outcomes = self._assignments.outcomes
        self._take(tree, {a: bounds[a] for a in bounds if a in outcomes and is_final(outcomes[a], self._goal)})

    def _take(self, tree: "Tree", bounds: dict[Assignment, float]) -> None:
        for assignment, bound in bounds.items():
            self._taken[assignment] = min(to_extended(bound), self._taken.get(assignment, math.inf))
        tree.remove(bounds)

    def _finish(self, assignment: Assignment, goal: Goal, share: Budget) -> None:
        outcome = self._assignments.solve(assignment, goal, share)
        if outcome is not None and outcome.upper < self._upper:
            self._improve(outcome.upper, outcome.witness)

    def _list_minimisers(self, budget: Budget) -> None:
        """Split the surviving boxes into assignments, and solve those. It is cut short once the goal is met."""
        tree, boxes, work = self._tree, _FIRST_BOXES, _FIRST_FINISH_WORK
        self._raise_lower()
        allowed = _TIE_WORK + (0 if tree is None else int(tree.w.work) // 1000 // _TIE_RATIO)
        if tree is not None and not self._is_listing:
            self._before_listing()
            self._is_listing = True
            if self._upper < math.inf or self._lower < math.inf:
                tree.keep_ties()
                self._tails.cut_again(tree)
        while self._upper > -math.inf:
            is_met, is_stuck, started = self._goal.is_met(self._lower, self._upper), True, budget.work
            if is_met:
                budget.limit_work(allowed)
            if tree is not None:
                is_stuck = self._run(tree, boxes, budget) != c.PAUSED
                bounds = tree.assignments()
                if is_met and len(bounds) + len(self._contenders()) > 2 * MAX_REGIONS:
                    return
                self._take(tree, bounds)
                is_stuck &= not self._tails.bound(tree, self._goal, budget, budget.work - started)
                self._improve(tree.upper, tree.witness)
            if self._finish_contenders(self._goal, budget, work) and is_stuck:
                self._tell_apart(budget)
                return
            boxes, work = boxes * _GROWTH, work * _GROWTH

    def _finish_contenders(self, goal: Goal, budget: Budget, work: float) -> bool:
        """Solve each assignment that may hold the minimum. Returns whether none ran out of work."""
        is_done = True
        for assignment in self._contenders():
            budget.check(0)
            known = self._assignments.outcomes.get(assignment)
            if self._may_win(assignment) and (known is None or not is_final(known, goal)):
                share = budget.part(work=work)
                self._finish(assignment, goal, share)
                is_done &= bool(share.work_left)
        budget.check(0)  # The real engines return on a stop, and do not raise.
        self._raise_lower()
        return is_done

    def _tell_apart(self, budget: Budget) -> None:
        outcomes = self._assignments.outcomes
        for extra in _EXTRA_DIGITS:
            contenders = self._contenders()
            is_solved = all(item in outcomes and outcomes[item].status == Status.SOLVED for item in contenders)
            if len(contenders) < 2 or not is_solved or self._assignments.are_tied(contenders):
                return
            finer = Goal(self._goal.digits + extra, self._goal.atol * Fraction(1, 10**extra))
            with suppress(WorkSpent):
                self._finish_contenders(finer, budget.part(work=_FIRST_FINISH_WORK), math.inf)

    def _may_win(self, assignment: Assignment) -> bool:
        """Whether its infimum may be the whole problem's.

        The tree drops what is worse than the upper bound, so the assignment that only approaches that counts too.
        """
        known, was_kept = self._assignments.outcomes.get(assignment), assignment in self._taken
        was_kept = was_kept and self._taken[assignment] <= self._upper
        if known is None:
            return was_kept
        return (
            known.status != Status.INFEASIBLE
            and known.lower <= self._upper
            and (was_kept or known.upper <= self._upper)
        )

    def _contenders(self) -> list[Assignment]:
        known = filter(self._may_win, {**self._taken, **self._assignments.outcomes})
        return sorted(known, key=lambda item: self._taken.get(item, -math.inf))

    def _improve(self, upper: Extended, witness: Box | None) -> None:
        if upper < self._upper:
            self._upper, self._witness = upper, witness
            if self._tree is not None:
                self._tree.offer(upper, witness)
        if len(self._taken) < _FEW_POINTS:
            self._raise_lower()
        else:
            self._report(self._lower, self._upper, self._witness)

    def _raise_lower(self) -> None:
        if self._tree is None and not self._is_listing:
            return
        bounds = list(map(self._bound_of, self._taken))
        bounds += [self._upper, self._tails.lower, math.inf if self._tree is None else self._tree.lower]
        self._lower = max(self._lower, min(bounds))
        if self._lower < math.inf and self._upper > -math.inf:
            self._report(self._lower, self._upper, self._witness)
