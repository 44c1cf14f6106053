"""The node queue of one compiled search: its workspace, its open boxes and its incumbent, as Python sees them."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactopt.arithmetic.precision import released
from exactopt.kernel import opcodes as c
from exactopt.kernel.jit.linking import CALLBACK
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.search import branch_and_bound
from exactopt.model.budget import Budget
from exactopt.multivariate.runner import arb_callback
from exactopt.multivariate.runner.tape import Tape

Rows = NDArray[np.float64]
"""A row for each box: its n lower ends, its lower bound on f, its n upper ends, and the greatest f of interest."""

MEMORY_LIMIT = 2**28
"""Bytes for the boxes of one search."""
_MAX_DENSE_VARIABLES, _MAX_DENSE_CELLS = 320, 4_000_000
"""Beyond either, the workspace has no dense matrices, and the contractors that need them are left out."""
_ROWS_PER_OUTPUT, _SPARE_ROWS = 12, 8
"""Room in the linear relaxation, for the cuts of the objective and of each constraint."""
_FIRST_CAPACITY = 256
"""The boxes for which there is room at first. The room doubles as needed."""
_SEED = 20_261_218
"""Of the kernel's random choices. It is fixed so that runs repeat."""
_KERNEL_UNITS = 1000
"""In a unit of a budget's work: the kernel counts nominal nanoseconds."""
_SETUP_WORK, _NODE_SETUP_WORK = 500, 20
"""The work of building a tape and a workspace, and what each node adds to that."""


class _ArbCallback:
    """Encloses, for the kernel, the functions that it has no rule for.

    An exception can't cross compiled code, so it is kept in `error` until the kernel returns.
    """

    def __init__(self, tape: Tape) -> None:
        self._specials = tape.specials
        self.error: BaseException | None = None

    def __call__(self, index: int, order: int, lo: float, hi: float, jet: Any) -> None:
        try:
            if self.error is None:
                self._fill(index, order, lo, hi, jet)
        except BaseException as error:
            self.error = error

    def _fill(self, index: int, order: int, lo: float, hi: float, jet: Any) -> None:
        """Write the ends of the function and its derivatives into `jet`, and mark it smooth if all of them exist."""
        for derivative in range(order + 1):
            least, most, state = arb_callback.enclose(*self._specials[index], derivative, lo, hi)
            if state == 0 or derivative == 0:
                jet[2 * derivative], jet[2 * derivative + 1] = (math.inf, -math.inf) if state == 2 else (least, most)
            if state != 0:
                return
        jet[6] = c.SMOOTH


class NodeQueue:
    """The boxes that may still hold a minimiser, by lower bound, and the best feasible point. It starts empty.

    A box that splitting can't improve is set aside: it stays, and counts towards `lower`, but is not taken again.
    """

    def __init__(self, tape: Tape) -> None:
        arrays = tape.arrays
        self.n, nodes, outputs = len(arrays["limits"]), len(arrays["op"]), len(arrays["output"])
        dense = self.n <= _MAX_DENSE_VARIABLES and self.n * (nodes + _ROWS_PER_OUTPUT * outputs) <= _MAX_DENSE_CELLS
        rows = (_ROWS_PER_OUTPUT * outputs + _SPARE_ROWS) * dense
        self.w = w = Workspace(
            node=nodes,
            edge=len(arrays["argument"]),
            output=outputs,
            side=self.n + 1,
            dense=(self.n + 1) * dense,
            dense_node=nodes * dense,
            row=rows,
            few=8,
        )
        for name, array in arrays.items():
            # The kernels write the partial derivatives of nonlinear nodes beside the weights of the linear ones.
            setattr(w, name, np.array(array) if name.startswith("partial") else array)
        w.n, w.nodes, w.outputs, w.row_limit, w.seed = self.n, nodes, outputs, rows, _SEED
        w.upper = w.hint_value = w.aside_lower = math.inf
        w.weight[0] = 1.0
        self._specials = _ArbCallback(tape) if tape.specials else None
        if self._specials is not None:
            self._callback = CALLBACK(self._specials)
            w.special = ctypes.cast(self._callback, ctypes.c_void_p).value
        self.is_full = False
        self._charged = -_SETUP_WORK - _NODE_SETUP_WORK * nodes
        self._allocate(_FIRST_CAPACITY)

    def _allocate(self, capacity: int) -> None:
        w, old = self.w, self.w.capacity
        store, keys, slots = np.empty((capacity, 2 * self.n + 2)), np.empty(capacity), np.arange(capacity)
        if old:
            store[:old], keys[:old], slots[:old] = w.store[:old], w.keys[:old], w.slots[:old]
        w.store, w.keys, w.slots, w.capacity = store, keys, slots, capacity

    def _make_room(self, count: int) -> None:
        """At the memory limit there is still room for `count` more boxes, but the queue is marked as full."""
        w = self.w
        if w.size + count <= w.capacity:
            return
        branch_and_bound.purge(w, False)
        most = MEMORY_LIMIT // (16 * self.n + 32)
        self.is_full = w.size + w.size // 8 > most
        wanted = max(min(2 * w.size, most), w.size + count)
        if wanted > w.capacity:
            self._allocate(wanted)

    def run(self, kernel: Callable[..., Any], *args: Any) -> Any:
        """Call a compiled function on the workspace. Other threads may use Arb meanwhile."""
        with released():
            result = kernel(self.w, *args)
        if self._specials is not None and self._specials.error is not None:
            error, self._specials.error = self._specials.error, None
            raise error
        return result

    def advance(self, work: int, max_boxes: float = math.inf) -> int:
        """Process boxes until `work` is done, in a budget's units, or `max_boxes` are. Returns the kernel's status."""
        status = self.run(branch_and_bound.advance, int(min(max_boxes, 2**40)), work * _KERNEL_UNITS)
        if status == c.FULL:
            self._make_room(2)
            status = c.PAUSED
        return c.FULL if self.is_full else int(status)

    def charge(self, budget: Budget) -> int:
        """Charge the work that the kernel has done since the last call, and return it."""
        before, self._charged = self._charged, int(self.w.work) // _KERNEL_UNITS
        budget.charge(self._charged - before)
        return self._charged - before

    def add(self, rows: Rows, aside: bool = False) -> None:
        """Insert boxes, as open ones or set aside."""
        self._make_room(len(rows))
        self.w.batch = rows
        branch_and_bound.add_batch(self.w, len(rows), aside)

    def add_root_box(self) -> None:
        """Insert the box of the problem's bounds."""
        lo, _, _, hi = self.w.limits.T.tolist()
        self.add(np.array([[*lo, -math.inf, *hi, math.inf]]))

    def take(self, count: int) -> Rows:
        """Remove up to `count` of the best boxes that still need work."""
        rows = self.w.batch = np.empty((count, 2 * self.n + 2))
        return rows[: branch_and_bound.take_batch(self.w, count)]

    def clip(self, sizes: list[float] | None, margins: dict[int, float]) -> None:
        """Cut away what is farther from 0 than these sizes, and what lies below the margins of some variables."""
        last = np.full(self.n, math.inf) if sizes is None else np.array(sizes, float)
        first = -last
        for place, margin in margins.items():
            first[place] = max(first[place], margin)
        self.restrict(first, last)

    def restrict(self, first: NDArray[np.float64], last: NDArray[np.float64]) -> None:
        """Cut away what lies outside the box with these ends."""
        (rows, _), n = self.rows(), self.n
        lo, hi = rows[:, :n], rows[:, n + 1 : -1]
        np.maximum(lo, first, out=lo)
        np.minimum(hi, last, out=hi)
        self.replace(rows[(lo <= hi).all(axis=1)])

    def replace(self, rows: Rows) -> None:
        """Put these boxes in place of all others."""
        w = self.w
        w.size, w.aside_count, w.aside_lower = 0, 0, math.inf
        self.add(rows)

    def reaches_infinity(self) -> bool:
        """Whether some box has an infinite side."""
        rows, _ = self.rows()
        return bool(np.isinf(rows[:, : self.n]).any() or np.isinf(rows[:, self.n + 1 : -1]).any())

    def lowest_points(self) -> list[list[float]]:
        """The centre and two corners of the box with the least lower bound."""
        w, n = self.w, self.n
        if not w.size:
            return []
        slots = w.slots[: w.size]
        row = np.nan_to_num(w.store[slots[np.argmin(w.store[slots, n])]])
        lo, hi = row[:n], row[n + 1 : -1]
        return [(0.5 * lo + 0.5 * hi).tolist(), lo.tolist(), hi.tolist()]

    def rows(self) -> tuple[Rows, NDArray[np.bool_]]:
        """The boxes that may still hold a minimiser, and which of them are set aside."""
        w = self.w
        branch_and_bound.purge(w, False)
        return w.store[w.slots[: w.size]], w.keys[: w.size] == math.inf

    @property
    def lower(self) -> float:
        """A lower bound on f over the boxes, and no more than the upper bound."""
        w = self.w
        return float(min(w.keys[0] if w.size else math.inf, w.aside_lower, w.upper))

    def offer(self, upper: float, witness_lo: Any, witness_hi: Any) -> None:
        """Take an upper bound that was proved elsewhere."""
        w = self.w
        if upper < w.upper:
            w.witness_lo[: self.n], w.witness_hi[: self.n], w.upper = witness_lo, witness_hi, upper

    def try_point(self, point: Any) -> None:
        """Descend from a point of doubles, and take the result as the incumbent if it is proved feasible and better."""
        self.w.point[: self.n] = point
        self.run(branch_and_bound.try_point)
