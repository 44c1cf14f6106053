"""A node queue that turns from best-first to depth-first as its memory fills."""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from exactopt.kernel import opcodes as c
from exactopt.kernel.search import branch_and_bound
from exactopt.multivariate.runner import node_queue
from exactopt.multivariate.runner.node_queue import NodeQueue, Rows
from exactopt.multivariate.runner.tape import Tape

_HEAP_SHARE, _MIN_HEAP = 0.75, 128
"""The heap may take this share of the memory that the parked boxes leave, and always so many boxes."""
_PORTIONS = 64
"""Parked boxes come back in portions that fill the heap's room over this number, so that their parts fit."""
_MERGED = 8
"""Where finished boxes fill a quarter of the heap, so many neighbours at a time give way to their hull."""


class BoundedQueue(NodeQueue):
    """When the heap is full, its open boxes are parked on a stack, and come back a few at a time.

    No box is lost: `rows` and `lower` count the parked ones too. The lower bound rises more slowly from then on.
    """

    def __init__(self, tape: Tape) -> None:
        super().__init__(tape)
        self._parked: list[Rows] = []  # Each by falling lower bound.

    @property
    def _room(self) -> int:
        """The boxes that the heap may hold."""
        parked = sum((rows if rows.base is None else rows.base).nbytes for rows in self._parked)
        return max(int(_HEAP_SHARE * (node_queue.MEMORY_LIMIT - parked)) // (16 * self.n + 32), _MIN_HEAP)

    def advance(self, work: int, max_boxes: float = math.inf) -> int:
        """As for a `NodeQueue`, but it is never full, and is finished only when no box is parked."""
        status = super().advance(work, max_boxes)
        if status == c.FULL or self.w.size > self._room:
            self._park()
        elif status != c.FINISHED or not self._parked:
            return status
        if self._parked:
            rows, count = self._parked.pop(), max(self._room // _PORTIONS, 1)
            self._parked += [rows[:-count]] if len(rows) > count else []
            self.add(rows[-count:])
        return c.PAUSED

    def _park(self) -> None:
        """Take the open boxes out of the heap, and give up its memory."""
        (rows, aside), room, w = super().rows(), self._room, self.w
        order = np.argsort(rows[:, self.n], kind="stable")
        order = order[~aside[order]]
        # Those whose bound meets the tolerances come last. Any other division would be as true, only slower.
        first = bisect_left(order, True, key=lambda k: not w.width and branch_and_bound.settles(w, rows[k, self.n]))
        self._parked += [rows[order[:first][::-1]]] if first else []
        w.size = w.aside_count = w.capacity = 0
        w.aside_lower, self.is_full = math.inf, False
        self._allocate(_MIN_HEAP)
        for finished, is_aside in ((rows[order[first:]], False), (rows[aside], True)):
            self.add(self._merged(finished) if len(finished) > room // 4 else finished, is_aside)

    def _merged(self, rows: Rows) -> Rows:
        """Fewer boxes that hold these: the hulls of neighbours along the variable in which they spread most."""
        n = self.n
        rows = rows[np.argsort(rows[:, np.argmax(np.ptp(np.nan_to_num(rows[:, :n]) / 2, axis=0))], kind="stable")]
        starts = np.arange(0, len(rows), _MERGED)
        return np.hstack([np.minimum.reduceat(rows[:, : n + 1], starts), np.maximum.reduceat(rows[:, n + 1 :], starts)])

    def replace(self, rows: Rows) -> None:
        """As for a `NodeQueue`. The parked boxes go too."""
        self._parked = []
        super().replace(rows)

    def rows(self) -> tuple[Rows, NDArray[np.bool_]]:
        """As for a `NodeQueue`, with the parked boxes."""
        rows, aside = super().rows()
        if not self._parked:
            return rows, aside
        rows = np.concatenate([rows, *(part[part[:, self.n] <= self.w.upper] for part in self._parked)])
        return rows, np.concatenate([aside, np.zeros(len(rows) - len(aside), bool)])

    @property
    def parked_lower(self) -> float:
        """A lower bound on f over the parked boxes."""
        return min((float(rows[-1, self.n]) for rows in self._parked), default=math.inf)

    @property
    def lower(self) -> float:
        """As for a `NodeQueue`, with the parked boxes."""
        return min(super().lower, self.parked_lower) if self._parked else super().lower
