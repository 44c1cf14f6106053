"""The time that a proof may take, the work that it has done, and the best bounds that it has reached.

The clock only ends a run. Attempts and shares are measured in counted work, so that a run repeats on any machine, and
does not slow down when its time limit is raised.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextvars import ContextVar

from exactopt.arithmetic.exact import Extended, is_less
from exactopt.arithmetic.precision import WAITING, released, take_turns
from exactopt.model.checkpoint import CHECKPOINT, Checkpoint
from exactopt.model.outcome import Box, StopReason

UNCHARGED = ContextVar("uncharged", default=0.0)
"""All the seconds by which budgets were extended, so that a call with several stages can put off its own deadline."""
MILLISECOND, SECOND = 1_000, 1_000_000
"""Amounts of work. Its unit is a nominal microsecond: what a step is reckoned to cost, never what it took."""
CHECK_WORK = 100
"""The work that `Budget.check` charges by default, for the step since the last check."""


class Stopped(Exception):
    """Raised inside an engine when it must stop. Its text is the message for the user."""


class WorkSpent(Stopped):
    """Raised in a part of a budget that has done the work that it was allowed."""


STOPS = (Stopped, KeyboardInterrupt)
"""What an engine catches to return what it has: `except STOPS as stop: message = budget.halt(stop)`."""


class Budget:
    """Engines call `check` at least every 0.1 s, and `report` when their bounds improve.

    `watcher` sees the budget after each report that improves a bound, and returns a reason to stop, or `None`.
    `heartbeat` runs at every check. If an engine lets a stop escape, the result is made from the reports.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        watcher: Callable[[Budget], str | None] | None = None,
        heartbeat: Callable[[], None] | None = None,
    ) -> None:
        self.started = time.monotonic()
        self.deadline = math.inf if time_limit is None else self.started + time_limit
        self.lower: Extended = -math.inf
        self.upper: Extended = math.inf
        self.witness: Box | None = None
        self._time_limit, self._watcher, self._heartbeat = time_limit, watcher, heartbeat
        self._owner: Budget | None = None
        # Shared with every part, so that Ctrl-C in a subproblem ends the whole search.
        self._halted: list[tuple[StopReason, str]] = []
        # The work of the whole run is shared too. A part starts and ends at readings of it.
        self._meter, self._first_work, self._last_work = [0], 0, math.inf

    @property
    def checkpoint(self) -> Checkpoint | None:
        """Where the public call in progress keeps what it has proved."""
        return CHECKPOINT.get()

    @property
    def work(self) -> int:
        """The work charged since this budget was made, that of its parts included."""
        return self._meter[0] - self._first_work

    @property
    def work_left(self) -> float:
        """The work that may still be charged: infinite, unless this budget or one that it is part of has a limit."""
        return max(self._last_work - self._meter[0], 0)

    @property
    def is_over(self) -> bool:
        """Whether the next `check` is sure to raise: the time is up, the work is spent or the search was halted."""
        return not (self.remaining() and self.work_left)

    @property
    def stop_reason(self) -> StopReason:
        """Why a run under this budget has ended without an answer."""
        if self._halted:
            return self._halted[-1][0]  # Ctrl-C may follow the watcher's request, and never precedes it.
        if not self.remaining():
            return StopReason.TIME_LIMIT
        return StopReason.GAVE_UP if self.work_left else StopReason.WORK_LIMIT

    def limit_work(self, work: float) -> None:
        """Allow at most this much further work, to this budget and to the parts that are made from here on."""
        self._last_work = min(self._last_work, self._meter[0] + work)

    def charge(self, work: int) -> None:
        """Count work without raising, for a step that must not be interrupted."""
        self._meter[0] += work

    def remaining(self) -> float:
        """Seconds left. Ask before a library call that can't be interrupted."""
        return 0.0 if self._halted else max(self.deadline - time.monotonic(), 0.0)

    def extend(self, seconds: float) -> None:
        """Put off the deadline, and that of each budget that this is part of, for time that is not charged."""
        self.deadline += seconds
        if self._owner is not None:
            self._owner.extend(seconds)
        elif seconds > 0:
            UNCHARGED.set(UNCHARGED.get() + seconds)

    def check(self, work: int = CHECK_WORK) -> None:
        """Raise `Stopped` if the search was halted, the time is up or the work is spent. Otherwise charge `work`."""
        if self._halted:
            raise Stopped(self._halted[0][1])
        if time.monotonic() >= self.deadline:
            limit = "" if self._time_limit is None else f" of {self._time_limit:g} s"
            raise Stopped(f"the time limit{limit} was reached; raise it, ask for fewer digits or narrow the bounds")
        if self._meter[0] >= self._last_work:
            raise WorkSpent("the work allowed for one step was spent; ask for fewer digits or narrow the bounds")
        self._meter[0] += work
        if self._heartbeat is not None:
            self._heartbeat()
        if (checkpoint := CHECKPOINT.get()) is not None:
            checkpoint.save_if_due()
        if WAITING:
            take_turns()

    def report(self, lower: Extended = -math.inf, upper: Extended = math.inf, witness: Box | None = None) -> None:
        """Record proved bounds on the infimum of the whole problem, and a witness for `upper` as in `Outcome`.

        If the watcher asks for a stop, the next `check` raises.
        """
        is_higher, is_lower = is_less(self.lower, lower), is_less(upper, self.upper)
        if not (is_higher or is_lower):
            return
        if is_lower:
            self.upper, self.witness = upper, witness or self.witness
        if is_higher:
            self.lower = lower
        if self._watcher is not None and not self._halted:
            with released():
                reason = self._watcher(self)
            if reason:
                self._halted.append((StopReason.REQUESTED, reason))

    def halt(self, stop: BaseException) -> str:
        """The message for a stop that was caught. After Ctrl-C, every later `check` raises too."""
        if isinstance(stop, KeyboardInterrupt):
            message = "interrupted by Ctrl-C; run it again for longer to narrow the enclosure"
            self._halted.append((StopReason.INTERRUPTED, message))
            return message
        return str(stop)

    def part(self, *, work: float = math.inf) -> Budget:
        """A budget for a subproblem or an attempt, which keeps its own bounds and ends no later than this one.

        It may do `work` from this moment on, so make it just before its use. To share fairly among several subproblems,
        give each the same work, in rounds that grow.
        """
        part = Budget(self._time_limit, heartbeat=self._heartbeat)
        part.deadline, part._halted = self.deadline, self._halted
        part._owner, part._meter, part._first_work = self, self._meter, self._meter[0]
        part._last_work = min(self._last_work, part._first_work + work)
        return part
