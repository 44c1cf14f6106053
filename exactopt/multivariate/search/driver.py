"""Moore-Skelboe branch and bound in double precision: slices of the compiled loop, with heuristics between them."""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it, and takes ten times as long.
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from exactopt.arithmetic.exact import Extended, to_extended
from exactopt.kernel import opcodes as c
from exactopt.kernel.jit.linking import link
from exactopt.kernel.relaxations.quadratic_underestimator import is_bowl
from exactopt.kernel.search import branch_and_bound
from exactopt.model.budget import MILLISECOND, STOPS, Budget
from exactopt.model.checkpoint import MIN_SAVED_BOXES, Snapshot, fingerprint
from exactopt.model.evaluation.hessians import Number
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem
from exactopt.multivariate.runner.bounded_queue import BoundedQueue
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.search.heuristics import FIRST_BOXES, Heuristics
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError
from exactopt.structure.cancellation import with_plain_poles
from exactopt.structure.completed_squares import absorb_cross_terms

Report = Callable[[Extended, Extended, Box | None], None]

_SLICE_WORK = 20 * MILLISECOND
"""The compiled loop returns after this, for the time limit, Ctrl-C and progress."""
_SLICE_GROWTH = 3
"""It also returns after this many times the boxes so far, which is when the next heuristics are due."""
_MIN_SHARED_BOXES = 500
"""Workers join after so many boxes, and only if as many more may follow."""
_MAX_ASIDE = 2000
"""With more boxes that splitting can't improve, and no better point for long, the search has stalled."""
_BOXES_BEFORE_RELAXATION = 150
"""Without constraints, the linear relaxation waits for so many turns. It pays only where a search grows long."""
_DESCENT_FAILURES = 200
"""Without constraints, descents back off from the start as after so many failures: box centres find good points too."""
_BOXES_BEFORE_DESCENT = 20
"""While boxes are shrunk, descents without constraints wait for so many turns: the best point is known by then."""
_HOLE_TRIES = 40
"""The points tried in search of one at which f is undefined."""


class Termination(Enum):
    """Why a run ended. `STALLED` is for one that can't narrow the enclosure, and one that used up its boxes."""

    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()
    STOPPED = auto()


_ADVICE = {
    Termination.STALLED: "double precision can't narrow the enclosure; f may be singular or badly scaled, or no "
    "point can be proved feasible; narrow the bounds or ask for fewer digits",
}


@dataclass(frozen=True)
class Paving:
    """The boxes and bounds that a run leaves.

    `lower <= inf f <= upper`, and `witness` holds a feasible point where `f <= upper`.
    Every global minimiser lies in one of the closed `boxes`, of shape (count, n, 2), whose lower bounds are `bounds`.
    If the infimum is not attained, they hold a minimising sequence.
    """

    end: Termination
    lower: float
    upper: float
    witness: Box | None
    boxes: NDArray[np.float64]
    bounds: NDArray[np.float64]
    domain_cut: bool
    message: str
    processed: int


def prepare(budget: Budget) -> None:
    """Load or compile the kernels. That time is not charged to the budget."""
    budget.extend(link())


def has_hole(problem: Problem) -> bool:
    """Whether f is proved undefined at one of some points inside the bounds. The kernels must be prepared."""
    return bool(BoundedQueue(build_tape(problem)).run(branch_and_bound.finds_hole, _HOLE_TRIES))


class uninterrupted:
    """Hold Ctrl-C back until the block ends, so that it never lands while boxes are on the move."""

    def __enter__(self) -> None:
        self._handler = _signal.getsignal(_signal.SIGINT)
        self._caught: list[Any] = []
        self._is_held = callable(self._handler) and threading.current_thread() is threading.main_thread()
        if self._is_held:
            _signal.signal(_signal.SIGINT, lambda *details: self._caught.append(details))

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._is_held:
            _signal.signal(_signal.SIGINT, self._handler)
        if self._caught and kind is None:
            self._handler(*self._caught[0])


class BoxMoves:
    """Knows whether a search holds all its boxes, as it must for a snapshot."""

    may_lack_boxes = False

    @contextmanager
    def under_way(self) -> Iterator[None]:
        """A block without snapshots. If it fails, as for lack of memory, boxes may be lost, so there are no more."""
        with uninterrupted():
            before, self.may_lack_boxes = self.may_lack_boxes, True
            yield
            self.may_lack_boxes = before


class BoxSearch:
    """The search of one problem. It can be resumed with other tolerances.

    A finite `ceiling` is taken for an upper bound. Then all that is proved is `min(lower, ceiling) <= inf f`.
    """

    def __init__(self, problem: Problem, subsolver: Subsolver, ceiling: float = math.inf) -> None:
        problem.require_real()
        self._tape = build_tape(with_plain_poles(absorb_cross_terms(problem)))
        self._queue = BoundedQueue(self._tape)
        self._queue.w.upper = ceiling
        if not problem.constraints:
            self._queue.w.wait[c.RELAXING] = _BOXES_BEFORE_RELAXATION
            self._queue.w.patience[c.DESCENDING] = _DESCENT_FAILURES
        self.is_slow = bool(self._tape.specials)
        """Whether each box takes calls to Arb."""
        self._heuristics = Heuristics(problem, self._queue, subsolver)
        self._coordinator: Any = None
        self._is_started = self._domain_cut = False
        self.work = 0
        """That of the compiled loop, without the heuristics."""
        self._problem, self._ceiling = problem, ceiling
        self._moves = BoxMoves()

    def run(
        self,
        rtol: float,
        atol: float,
        budget: Budget,
        workers: Any = 1,
        report: Report | None = None,
        *,
        width: float = 0.0,
        max_boxes: int | None = None,
        max_work: float = math.inf,
    ) -> Paving:
        """Go on until the enclosure is within `rtol`, or `atol` if it holds 0. A stop ends it in good order.

        With a `width`, go on instead until no side of a box is wider, relative to the larger of 1 and its ends.
        """
        prepare(budget)
        w, message = self._queue.w, ""
        w.rtol, w.atol, w.width = rtol, atol, width
        if width and not self._problem.constraints:
            w.wait[c.DESCENDING] = _BOXES_BEFORE_DESCENT
        self._open(budget)  # A stop here must escape: a queue that is still empty would pass for infeasibility.
        if budget.checkpoint is not None:
            budget.checkpoint.follow(self._key, self._snapshot)
        try:
            last = math.inf if max_boxes is None else w.processed + max_boxes
            end = self._search(budget, workers, report, last, self.work + max_work)
        except STOPS as stop:
            end, message = Termination.STOPPED, budget.halt(stop)
        finally:
            if self._coordinator is not None:
                with self._moves.under_way():
                    self._recall()
        if budget.checkpoint is not None:
            budget.checkpoint.release(self._key)
        paving = self._paving(end, message)
        if report is not None and paving.end not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
            report(to_extended(paving.lower), to_extended(paving.upper), paving.witness)
        return paving

    @property
    def incumbent(self) -> tuple[float, NDArray[np.float64]]:
        """The upper bound, and doubles near the point that gave it."""
        w = self._queue.w
        return float(w.upper), np.nan_to_num(w.witness_lo[: self._queue.n])

    def try_point(self, point: NDArray[np.float64], budget: Budget) -> None:
        """Descend from a point, in search of a better incumbent."""
        prepare(budget)
        self._queue.try_point(point)
        self._queue.charge(budget)

    def is_bowl(self, balls: Iterable[Number]) -> bool:
        """Whether on these balls all constraints have slack, f may be level, and its Hessian is positive definite."""
        w = self._queue.w
        lo, hi = w.near_lo, w.near_hi
        for i, ball in enumerate(map(arb, balls)):
            lo[i], hi[i] = math.nextafter(float(ball.lower()), -math.inf), math.nextafter(float(ball.upper()), math.inf)
        return bool(self._queue.run(is_bowl))

    def report(self, lower: float, report: Report) -> None:
        """Report a lower bound that was proved elsewhere, with the incumbent."""
        report(to_extended(lower), to_extended(self._queue.w.upper), self._heuristics.witness)

    def restrict(self, box: NDArray[np.float64]) -> None:
        """Cut away all outside a box, where f must be proved to exceed the upper bound."""
        with uninterrupted():
            self._queue.restrict(box[:, 0], box[:, 1])

    def restart(self, boxes: NDArray[np.float64], lower: float) -> None:
        """Go on from other boxes, which must do all that those of a `Paving` do, and a lower bound on the infimum."""
        ends = np.ones((len(boxes), 1))
        with uninterrupted():
            self._queue.replace(np.hstack([boxes[..., 0], lower * ends, boxes[..., 1], math.inf * ends]))

    def _open(self, budget: Budget) -> None:
        """Give the boxes that were set aside another turn or, the first time, start from a checkpoint or the bounds."""
        queue = self._queue
        if self._is_started:
            branch_and_bound.purge(queue.w, True)
            return
        with uninterrupted():
            self._is_started = True
            if budget.checkpoint is None or (saved := budget.checkpoint.get(self._key)) is None:
                queue.add_root_box()
            else:
                self._restore(saved)
            self._domain_cut = queue.run(branch_and_bound.finds_hole, _HOLE_TRIES)

    @cached_property
    def _key(self) -> str:
        """Of its snapshots. The boxes depend on the ceiling, since what lies above that is discarded."""
        return f"boxes {fingerprint(self._problem)} below {self._ceiling!r}"

    def _snapshot(self) -> Snapshot | None:
        """The state of the search, with the boxes that workers hold; `None` if it is short, or may lack boxes."""
        w = self._queue.w
        if self._moves.may_lack_boxes or w.processed < MIN_SAVED_BOXES:
            return None
        rows = np.concatenate([self._queue.rows()[0], *(self._coordinator.batches if self._coordinator else ())])
        witness = self._heuristics.witness if w.upper < self._ceiling else None
        return Snapshot(to_extended(self._lower()), to_extended(w.upper), witness, rows, int(w.processed))

    def _restore(self, saved: Snapshot) -> None:
        if saved.rows is None or saved.rows.shape[1:] != (2 * self._queue.n + 2,):
            raise InputError("the checkpoint is damaged: its boxes do not fit the problem")
        if saved.witness is not None:
            self._heuristics.adopt(float(saved.upper), saved.witness)
        self._queue.add(saved.rows.copy())
        self._queue.w.processed = saved.processed

    def _search(
        self, budget: Budget, workers: Any, report: Report | None, last: float, last_work: float
    ) -> Termination:
        """Alternate slices and heuristics until the search ends, or reaches `last` boxes or `last_work` in all."""
        w, heuristics = self._queue.w, self._heuristics
        upper, improved_at = w.upper, w.processed
        if w.width and heuristics.confine(budget):
            self._clip()
        while not heuristics.is_unbounded:
            budget.check()
            with self._moves.under_way():
                status = self._slice(workers, last)
            self.work += self._queue.charge(budget)
            if self.is_met() and (status == c.FINISHED or not w.width):
                return Termination.SOLVED
            if w.processed >= last or self.work >= last_work:
                return Termination.STALLED
            if report is not None:
                report(
                    to_extended(self._lower()), to_extended(w.upper), heuristics.witness if w.upper < upper else None
                )
            if w.upper < upper:
                upper, improved_at = w.upper, w.processed
            # Boxes that can't be improved may fill a whole curve. Only a better point could then close the gap.
            is_hopeless = w.aside_count > _MAX_ASIDE and w.processed > 2 * improved_at and not w.width
            is_stalled = status == c.FINISHED or (is_hopeless and not self.is_met(w.aside_lower))
            has_gained = bool(w.rtol or w.atol) and heuristics.run_due(budget, self.work, is_stalled)
            if has_gained:
                self._clip()
            if is_stalled and not has_gained:
                return Termination.STALLED
        return Termination.UNBOUNDED

    def _slice(self, workers: Any, last: float) -> int:
        """Run the compiled loop once, and exchange boxes with the workers. Returns the kernel's status."""
        queue, w = self._queue, self._queue.w
        if self._coordinator is None and workers != 1 and min(w.processed, last - w.processed) >= _MIN_SHARED_BOXES:
            from exactopt.multivariate.runner.parallel import Coordinator

            self._coordinator = Coordinator(workers, self._tape, queue)
            self._coordinator.exchange(False)
        status = queue.advance(_SLICE_WORK, min(last - w.processed, max(_SLICE_GROWTH * w.processed, FIRST_BOXES)))
        if self._coordinator is None:
            return status
        was_busy = self._coordinator.is_busy
        self._coordinator.exchange(status == c.FINISHED)
        return c.PAUSED if was_busy or self._coordinator.is_busy else status

    def _clip(self) -> None:
        """Cut from the boxes what the heuristics have proved to be worse than the incumbent."""
        if self._heuristics.sizes is not None or self._heuristics.margins:
            with self._moves.under_way():
                self._recall()
                self._queue.clip(self._heuristics.sizes, self._heuristics.margins)

    def _recall(self) -> None:
        """Take back every box that is with a worker."""
        coordinator, self._coordinator = self._coordinator, None
        if coordinator is not None:
            coordinator.close()

    def _lower(self) -> float:
        return (
            self._queue.lower if self._coordinator is None else min(self._queue.lower, float(self._coordinator.lower))
        )

    def is_met(self, lower: float | None = None) -> bool:
        """Whether the enclosure is narrow enough, or nothing is left."""
        lower = self._lower() if lower is None else lower
        return lower == math.inf or branch_and_bound.settles(self._queue.w, lower)

    def _paving(self, end: Termination, message: str) -> Paving:
        queue, n = self._queue, self._queue.n
        rows, _ = queue.rows()
        lower, upper = queue.lower, float(queue.w.upper)
        if end == Termination.UNBOUNDED:
            lower = upper = -math.inf
        elif self.is_met():
            end, message = Termination.INFEASIBLE if lower == math.inf else Termination.SOLVED, ""
        boxes = rows.reshape(-1, 2, n + 1)[..., :n].swapaxes(1, 2)
        witness, message = self._heuristics.witness, message or _ADVICE.get(end, "")
        return Paving(end, lower, upper, witness, boxes, rows[:, n], self._domain_cut, message, int(queue.w.processed))
