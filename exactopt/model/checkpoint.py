"""What a long run has proved, kept so that a later run can go on from there.

Each snapshot is a fact about one problem, filed under that problem's fingerprint. So it holds whichever engine or
reformulation meets that problem again, with whatever goal and workers.
"""

import hashlib
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

from exactopt.arithmetic.exact import Extended
from exactopt.model.expression import postorder, var
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem

SAVE_SECONDS = 4.0
"""From the end of one save to the start of the next."""
MIN_SAVED_BOXES = 200
"""A shorter search is left out, since there may be thousands of them."""


class Snapshot(NamedTuple):
    """`lower <= inf f <= upper`, with a witness as in `Outcome`.

    That of a search over boxes also has its `rows`, as `NodeQueue` has them, and the number of boxes `processed`.
    """

    lower: Extended
    upper: Extended
    witness: Box | None
    rows: Any = None
    processed: int = 0


def fingerprint(*problems: Problem) -> str:
    """A digest of all that the problems state, apart from the names of their variables."""
    digest = hashlib.sha256()
    for problem in problems:
        ends = [end for side in problem.ranges for end in (side.lo, side.hi) if end is not None]
        nodes = postorder(*map(var, problem.variables), *problem.formulas, *ends)
        place: dict[Any, int] = {item: index for index, item in enumerate(nodes)}
        sides = [(place.get(side.lo), place.get(side.hi), side.lo_open, side.hi_open) for side in problem.ranges]
        stated = (
            [(item.op, [place[arg] for arg in item.args], item.op == "var" or repr(item.value)) for item in nodes],
            [place[formula] for formula in problem.formulas],
            [constraint.relation for constraint in problem.constraints],
            [variable.is_integer for variable in problem.declarations],
            sides,
        )
        digest.update(repr(stated).encode())
    return digest.hexdigest()


class Checkpoint:
    """The snapshots of a run, and the function that writes them."""

    def __init__(self, snapshots: dict[str, Snapshot], write: Callable[[dict[str, Snapshot]], None]) -> None:
        self._snapshots, self._write = snapshots, write
        self._sources: dict[str, Callable[[], Snapshot | None]] = {}
        self._due = time.monotonic() + SAVE_SECONDS

    def get(self, key: str) -> Snapshot | None:
        """The latest snapshot under that key."""
        return self._snapshots.get(key)

    def follow(self, key: str, source: Callable[[], Snapshot | None]) -> None:
        """Ask `source` at each save. It returns `None` while it has nothing consistent or worth keeping."""
        self._sources[key] = source

    def release(self, key: str) -> None:
        """Take a last snapshot from the source, and stop asking it."""
        if (source := self._sources.pop(key, None)) is not None:
            self.keep(key, source())

    def keep(self, key: str, snapshot: Snapshot | None) -> None:
        """File a snapshot in place of the earlier one."""
        if snapshot is not None:
            self._snapshots[key] = snapshot

    def save(self) -> None:
        """Write all snapshots, with fresh ones from the sources."""
        for key, source in self._sources.items():
            self.keep(key, source())
        self._write(self._snapshots)
        self._due = time.monotonic() + SAVE_SECONDS

    def save_if_due(self) -> None:
        """Save, unless that was done lately."""
        if time.monotonic() >= self._due:
            self.save()


CHECKPOINT: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)
"""That of the public call in progress. Engines reach it through their `Budget`."""
