"""The compiled branch and bound over a problem with integer variables, as the engine steers it."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np

from exactopt.arithmetic.exact import Extended, float_above, float_below, to_extended, to_fraction
from exactopt.integer.assignments import Assignment
from exactopt.integer.presolve import spacing, with_logarithms
from exactopt.kernel.search import branch_and_bound
from exactopt.model.budget import MILLISECOND, Budget
from exactopt.model.checkpoint import MIN_SAVED_BOXES, Snapshot
from exactopt.model.expression import const, substitute, var
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import exact_box
from exactopt.multivariate.runner.bounded_queue import BoundedQueue
from exactopt.multivariate.runner.node_queue import Rows
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.search.driver import BoxMoves, prepare, uninterrupted
from exactopt.runtime.errors import InputError

_SLICE_WORK = 10 * MILLISECOND
"""The compiled loop returns after this, for the time limit, Ctrl-C and progress."""
_SEARCH_DIGITS = 8
"""The digits that the search aims at. The real engines add the others."""
_HOLE_TRIES = 40
"""The points tried in search of one at which f is undefined."""


class Tree:
    """The boxes that may hold a minimiser, apart from those that the engine has taken over, and the best point.

    Where the values of f are evenly spaced, the search at first looks only for points that are a whole step better than
    the best. Until `keep_ties`, its boxes then hold only those.
    """

    def __init__(self, problem: Problem, goal: Goal, budget: Budget) -> None:
        prepare(budget)
        self.problem, self._tape = problem, build_tape(with_logarithms(problem))
        self.places = np.flatnonzero(problem.integrality)
        self.upper: Extended = math.inf
        self.witness: Box | None = None
        self.spacing = spacing(problem.objective, problem)
        self.drops_ties = self.spacing is not None
        self._tolerances = 0.99 * 10.0 ** -min(goal.digits, _SEARCH_DIGITS), 0.99 * max(float_below(goal.atol), 1e-300)
        self._moves = BoxMoves()
        self._plant()
        self.domain_cut = bool(self._queue.run(branch_and_bound.finds_hole, _HOLE_TRIES))

    def _plant(self) -> None:
        """Start from the bounds."""
        queue = BoundedQueue(self._tape)
        queue.w.rtol, queue.w.atol = self._tolerances
        queue.w.upper = float_above(self.upper)
        queue.add_root_box()
        self._queue, self.w, self._known = queue, queue.w, float(queue.w.upper)

    def snapshot(self, taken: Mapping[Assignment, Extended]) -> Snapshot | None:
        """The state, with lower bounds for the assignments that have left the tree. Their rows end in NaN."""
        if self._moves.may_lack_boxes or self.w.processed < MIN_SAVED_BOXES or self.upper == -math.inf:
            return None
        n, rows = self._queue.n, self.rows()
        others = np.full((len(taken), rows.shape[1]), math.nan)
        for row, (assignment, lower) in zip(others, taken.items(), strict=True):
            row[self.places], row[n] = assignment, float_below(lower)
        return Snapshot(-math.inf, self.upper, self.witness, np.concatenate([rows, others]), int(self.w.processed))

    def restore(self, saved: Snapshot) -> dict[Assignment, Extended]:
        """Go on from a `snapshot`, and return its assignments."""
        n, rows = self._queue.n, saved.rows
        if rows is None or rows.shape[1:] != (2 * n + 2,) or np.isnan(rows[:, [*self.places, n]]).any():
            raise InputError("the checkpoint is damaged: its boxes do not fit the problem")
        is_taken = np.isnan(rows[:, -1])
        self.offer(saved.upper, saved.witness)
        self._replace(rows[~is_taken])
        self.w.processed = saved.processed
        return {tuple(map(int, row[self.places])): to_extended(float(row[n])) for row in rows[is_taken]}

    @property
    def lower(self) -> Extended:
        """A lower bound of f on all that has not been taken over, and no more than `upper`."""
        w = self.w
        least = float(min(w.keys[0] if w.size else math.inf, w.aside_lower, self._queue.parked_lower))
        bound = to_extended(least) if least <= w.upper else math.inf
        if self.spacing is not None and not isinstance(bound, float):
            step, offset = map(to_fraction, self.spacing)
            bound = offset + step * math.ceil((bound - offset) / step)
        return min(bound, self.upper)

    @property
    def is_narrow(self) -> bool:
        """Whether the search has met its own tolerances."""
        return self.lower == self.upper or bool(branch_and_bound.settles(self.w, self._queue.lower))

    def advance(self, budget: Budget, max_boxes: float) -> int:
        """Run one slice of the compiled loop. Returns the kernel's status."""
        with self._moves.under_way():
            try:
                status = self._queue.advance(_SLICE_WORK, max_boxes)
            except BaseException:  # The enclosures of a callback that failed can't be trusted.
                self._plant()
                raise
            self._queue.charge(budget)
            if self.w.upper < self._known:
                n = self._queue.n
                witness = exact_box(zip(self.w.witness_lo[:n].tolist(), self.w.witness_hi[:n].tolist(), strict=True))
                self.offer(to_extended(float(self.w.upper)), witness)
        return status

    def offer(self, upper: Extended, witness: Box | None) -> None:
        """Take an upper bound of the infimum."""
        if (
            self.spacing is not None
            and witness is not None
            and all(witness[i][0] == witness[i][1] for i in self.places)
        ):
            values = {var(self.problem.variables[i]): const(witness[i][0]) for i in self.places}
            upper = min(upper, to_fraction(substitute(self.problem.objective, values).value))
        if upper < self.upper:
            self.upper, self.witness = upper, witness
        ceiling = self.upper
        if self.drops_ties and self.spacing is not None and not isinstance(ceiling, float):
            # The next value below the best known is a whole step below it.
            step, offset = map(to_fraction, self.spacing)
            ceiling = offset + step * (math.ceil((ceiling - offset) / step) - 1)
            # With a little room, so that such a point counts as better in spite of rounding errors.
            ceiling += step / 1024
        self.w.upper = self._known = min(float(self.w.upper), float_above(ceiling))

    def keep_ties(self) -> None:
        """From here on split only the integer variables, but until all are fixed, and lose no minimiser."""
        with uninterrupted():
            if self.drops_ties:
                self.drops_ties = False
                self._plant()
            self.w.width = math.inf
            branch_and_bound.purge(self.w, True)

    def rows(self) -> Rows:
        """The boxes, as `NodeQueue` has them, with whole ends for the integer variables."""
        rows, n = self._queue.rows()[0], self._queue.n
        lows, highs = self.places, self.places + n + 1
        rows[:, lows], rows[:, highs] = np.ceil(rows[:, lows]), np.floor(rows[:, highs])
        return rows[(rows[:, lows] <= rows[:, highs]).all(axis=1)]

    def boxes(self) -> np.ndarray:
        """Boxes, of shape (count, n, 2), that hold every minimiser that has not been taken over."""
        if self.drops_ties and self.upper < math.inf:
            return self.w.limits[None, :, ::3].copy()
        rows, n = self.rows(), self._queue.n
        return np.stack([rows[:, :n], rows[:, n + 1 : -1]], axis=2)

    def _replace(self, rows: Rows) -> None:
        with self._moves.under_way():
            self._queue.replace(rows)

    def _is_fixed(self, rows: Rows) -> np.ndarray:
        lows = rows[:, self.places]
        return np.asarray(((lows == rows[:, self.places + self._queue.n + 1]) & np.isfinite(lows)).all(axis=1))

    def assignments(self) -> dict[Assignment, float]:
        """The assignments of the boxes in which all integers are fixed, with their lower bounds, the least first."""
        rows, n = self.rows(), self._queue.n
        rows = rows[self._is_fixed(rows)]
        rows = rows[np.argsort(rows[:, n], kind="stable")]
        first = np.sort(np.unique(rows[:, self.places], axis=0, return_index=True)[1])
        return {tuple(map(int, row[self.places])): float(row[n]) for row in rows[first]}

    def hint(self) -> list[Assignment]:
        """The assignment of a better point that looks feasible, but that the kernel could not prove so."""
        is_better, self.w.hint_value = self.w.hint_value < self.w.upper, math.inf
        return [tuple(map(int, self.w.hint[self.places]))] if is_better else []

    def remove(self, assignments: Collection[Assignment]) -> None:
        """Drop the boxes that lie within these assignments, which the engine has taken over."""
        rows = self.rows()
        fixed = np.flatnonzero(self._is_fixed(rows))
        gone = [
            k for k, row in zip(fixed, rows[fixed][:, self.places].tolist(), strict=True) if tuple(row) in assignments
        ]
        if gone:
            self._replace(np.delete(rows, gone, axis=0))

    def reach(self, place: int, way: int) -> float:
        """How far the boxes go: the greatest value of `way` times the variable."""
        ends = self.rows()[:, place + (self._queue.n + 1) * (way > 0)]
        return float((way * ends).max(initial=-math.inf))

    def cut(self, place: int, way: int, start: int, lower: Extended) -> None:
        """Split the boxes where `way` times the variable reaches `start`, and raise the far parts' bound to `lower`."""
        near, n = self.rows(), self._queue.n
        far, lo, hi = near.copy(), place, place + n + 1
        if way > 0:
            near[:, hi], far[:, lo] = np.minimum(near[:, hi], start - 1), np.maximum(far[:, lo], start)
        else:
            near[:, lo], far[:, hi] = np.maximum(near[:, lo], 1 - start), np.minimum(far[:, hi], -start)
        far[:, n] = np.maximum(far[:, n], float_below(lower))
        rows = near if lower == math.inf else np.concatenate([near, far])
        self._replace(rows[rows[:, lo] <= rows[:, hi]])

    def centre(self) -> list[Fraction]:
        """The best point, or else the point of the bounds that is nearest to 0."""
        if self.witness is not None:
            return [Fraction(0) if isinstance(lo, float) else lo for lo, _ in self.witness]
        return [Fraction(min(max(lo, 0.0), hi)) for lo, hi in self.w.limits[:, 1:3].tolist()]
