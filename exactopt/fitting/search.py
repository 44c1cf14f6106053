"""Branch and bound for a sum of squares. Only the nonlinear parameters are split.

The invariant: every point whose sum of squares is at most `upper` lies in a box of the heap or of `aside`, whose key is
a lower bound there. A box leaves the heap only once what replaces it is known, so a stop may come at any time.
"""

import heapq
import math
from collections.abc import Callable
from fractions import Fraction
from itertools import count

import numpy as np

from exactopt.fitting.levenberg_marquardt import descend
from exactopt.fitting.residuals import Array, Residuals
from exactopt.model.budget import MILLISECOND, Budget
from exactopt.model.checkpoint import Snapshot
from exactopt.multivariate.search.driver import uninterrupted
from exactopt.runtime.errors import InputError

_FIRST_STARTS = 4
_DESCENT_RATIO = 8
"""Local fits get the search's work over this ratio; or as much, while some box promises a better fit."""
_SLICE_WORK = 10 * MILLISECOND
_BOX_WORK = 25
_MAX_BOXES = 1_000_000
_MAX_ASIDE = 2000
"""With more boxes that splitting can't improve, the search has stalled."""
_SHRUNK = 0.5
"""A box is bounded again without a split if the side to split has shrunk to this part."""
_WIDE_RATIO = 4.0
"""A side whose ends have a greater ratio is split at their geometric mean."""
_NARROW = 1e-13


class FitSearch:
    """The search of one fit over the box `outer`. Upper bounds come from points of `inner`."""

    def __init__(self, residuals: Residuals, outer: Array, inner: Array) -> None:
        self.residuals, self.inner = residuals, inner
        self.upper, self.witness, self.processed = math.inf, None, 0
        self._heap: list[tuple[float, float, int, Array]] = [(0.0, 0.0, 0, outer)]
        self._aside: list[tuple[float, float, int, Array]] = []
        self._numbers, self._random = count(1), np.random.default_rng(0)
        self._starts = self._search_work = self._descent_work = 0
        self._promising: tuple[float, Array] = (math.inf, None)

    @property
    def lower(self) -> float:
        """A lower bound on the sum of squares."""
        return min([self.upper, *(entry[0] for entry in self._heap[:1] + self._aside)])

    def boxes(self) -> Array:
        """Boxes [box, parameter, end] that hold every minimiser."""
        kept = [entry[3] for entry in self._heap + self._aside if entry[0] <= self.upper]
        return np.array(kept).reshape(-1, *self.inner.shape).transpose(0, 2, 1)

    def snapshot(self) -> Snapshot | None:
        """The state, in the program's order and for the sum of squares. A row is a box's ends and its key."""
        if self.witness is None:
            return None
        entries = self._heap + self._aside
        boxes = np.array([entry[3] for entry in entries]).reshape(len(entries), self.inner.size)
        rows = np.column_stack([boxes, [entry[0] for entry in entries]])
        witness = tuple((x, x) for x in map(Fraction, self.witness.tolist()))
        return Snapshot(Fraction(self.lower), Fraction(self.upper), witness, rows, self.processed)

    def restore(self, saved: Snapshot) -> None:
        """Go on from a `snapshot` of the same program."""
        if saved.rows is None or saved.witness is None or saved.rows.shape[1:] != (self.inner.size + 1,):
            raise InputError("the checkpoint is damaged: its boxes do not fit the problem")
        point = np.array([float(side[0]) for side in saved.witness])
        self.residuals.evaluate(point)
        self._adopt(float(saved.upper), point)
        self._heap = sorted((float(row[-1]), 0.0, next(self._numbers), row[:-1].reshape(2, -1)) for row in saved.rows)
        self.processed = saved.processed

    def run(self, is_met: Callable[[float, float], bool], budget: Budget, report: Callable[[], None]) -> bool:
        """Go on until the bounds are close enough, or the search stalls. Returns whether they are."""
        while self._starts < _FIRST_STARTS:
            self._descend(budget)
            report()
        while not is_met(self.lower, self.upper):
            if not self._heap or len(self._heap) > _MAX_BOXES or len(self._aside) > _MAX_ASIDE:
                return False
            budget.check()
            with uninterrupted():
                work = self._slice(is_met)
            budget.charge(work)
            self._search_work += work
            ratio = 1 if self._promising[0] < self.upper else _DESCENT_RATIO
            if ratio * self._descent_work < self._search_work or not self._heap:
                started = budget.work
                self._descend(budget)
                self._descent_work += budget.work - started
            report()
        return True

    def _descend(self, budget: Budget) -> None:
        """A local fit: from the most promising box since the last one, or every third time from a random point."""
        (guess, start), self._promising = self._promising, (math.inf, None)
        if start is None or (self._starts % 3 == 0 and guess >= self.upper):
            parts = self._random.random(self.inner.shape[1]) if self._starts else np.full(self.inner.shape[1], 0.5)
            start = np.array(list(map(between, *self.inner.tolist(), parts.tolist())))
        value, point = descend(self.residuals, start, self.inner, self.upper, budget)
        self._starts += 1
        if value < self.upper * (1 + 1e-6) and (bound := self.residuals.upper_bound(point)) < self.upper:
            self._adopt(bound, point)

    def _adopt(self, upper: float, point: Array) -> None:
        """Take a better fit, at which the residuals were last evaluated."""
        self.residuals.set_scale(upper)
        with uninterrupted():
            self.upper, self.witness = upper, point
            while self._aside:  # It may close boxes that could not be split.
                heapq.heappush(self._heap, self._aside.pop())

    def _slice(self, is_met: Callable[[float, float], bool]) -> int:
        """Process the boxes with the least bounds for a while. Returns the work."""
        heap, work = self._heap, 0
        while heap and work < _SLICE_WORK:
            key, _, _, box = heap[0]
            if key > self.upper:  # So are all the keys, and no box has a point as good as the incumbent.
                heap.clear()
                break
            if work and is_met(key, self.upper):
                break
            lower, guess, narrowed, cost = self.residuals.prune(box, self.upper)
            work, self.processed = work + cost + _BOX_WORK, self.processed + 1
            is_kept = lower <= self.upper and lower < math.inf
            parts = self._split(box, narrowed) if is_kept else []
            lower, guess = max(lower, key), guess if guess < math.inf else math.inf
            heapq.heappop(heap)
            for part in parts:
                heapq.heappush(heap, (lower, guess, next(self._numbers), part))
            if is_kept and not parts:
                self._aside.append((lower, guess, next(self._numbers), narrowed))
            if is_kept and guess < self._promising[0]:
                self._promising = (guess, 0.5 * narrowed[0] + 0.5 * narrowed[1])
        return work

    def _split(self, box: Array, narrowed: Array) -> list[Array]:
        """Boxes that cover the narrowed one; none if nothing is to be gained from them."""
        blame, (lo, hi) = self.residuals.blame.tolist(), narrowed.tolist()
        sides = [q for q in range(len(blame)) if not is_narrow(lo[q], hi[q])]
        if not sides:
            return [narrowed] if (narrowed[1] - narrowed[0] < _SHRUNK * (box[1] - box[0])).any() else []
        q = max(sides, key=blame.__getitem__)
        if hi[q] - lo[q] < _SHRUNK * (box[1, q] - box[0, q]):
            return [narrowed]
        other = narrowed.copy()
        narrowed[1, q] = other[0, q] = between(lo[q], hi[q], 0.5)
        return [narrowed, other]


def is_narrow(lo: float, hi: float) -> bool:
    """Whether a side is too narrow for a split to help, in doubles."""
    return not hi - lo > _NARROW * max(-lo, hi, 1e-200)


def between(lo: float, hi: float, part: float) -> float:
    """The point at that part of a side, on a logarithmic scale if the side spans magnitudes."""
    if 0 < _WIDE_RATIO * lo < hi or lo < _WIDE_RATIO * hi < 0:
        point = math.copysign(abs(lo) ** (1 - part) * abs(hi) ** part, lo)
    else:
        point = (1 - part) * lo + part * hi
    return min(max(point, lo), hi)
