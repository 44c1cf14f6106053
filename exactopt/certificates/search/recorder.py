"""Runs the compiled search on one of the checker's tasks, and writes its tree as a step. Importing this loads Numba."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from exactopt.checker.arithmetic import doubles
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import tick
from exactopt.checker.evaluation import tape as checked
from exactopt.checker.rules.tree import Contractors
from exactopt.kernel import opcodes as c
from exactopt.kernel.jit.linking import CALLBACK, link
from exactopt.kernel.recording import models, search
from exactopt.kernel.recording.log import KINDS, PROPAGATE
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.tape import Tape

__all__ = ["Recorder", "link"]

Sides = list[tuple[float, float]]
_OPS = {"mul": c.MUL, "select": c.SELECT} | {
    name: getattr(c, name.upper()) for name in ("exp", "log", "xlogx", "sin", "cos", "atan", "abs")
}
"""Any other function is enclosed by the checker's own arithmetic."""
_UNINVERTED = sum(1 << op for op in (c.SELECT, c.SIN, c.COS, c.ATAN, c.SPECIAL))
"""The checker's propagation does not go through these."""
_WIDENING = 2.0**-51
_SLICE_WORK, _SLICE_LOG = 20_000_000, 50_000
"""The compiled loop returns after this work, in nominal nanoseconds, or this many numbers."""
_PAYS = 0.5, 0.5, 0.5, 0.3
"""A contraction is recorded if it leaves at most this share of the box, by its kind."""
_PRICES = 1, 2, 5, 5
"""The time that the checker takes for each kind, roughly."""
_MAX_LOG = 8_000_000
"""Numbers. A longer tree would not fit in a file that the checker reads."""
_MAX_MODEL_CELLS = 4_000_000
"""Beyond so many coefficients, the search does without Taylor models."""
_DEPTH, _DEPTH_PER_VARIABLE = 1000, 60
"""Room on the stack of boxes."""


def _widened(weight: doubles.Pair) -> doubles.Pair:
    """The kernel keeps exact results exact, and the checker seldom does. It matters where a sum just reaches a pole."""
    return weight[0] - _WIDENING * abs(weight[0]), weight[1] + _WIDENING * abs(weight[1])


def _compile(tape: checked.Tape, contractors: Contractors) -> tuple[Tape, list[int], list[tuple[str, Any]]]:
    """The kernel's tape, node for node like the checker's; where each node's hints lie; and the other functions."""
    n, specials = len(tape.variables), list[tuple[str, Any]]()
    rows: list[tuple[int, list[int], Any, Any]] = [(c.VARIABLE, [], (i, i), []) for i in range(n)]
    places, linear = list(range(n)), [True] * n

    def append(op: int, args: list[int], parameter: Any = (0, 0), weights: Any = None) -> int:
        rows.append((op, args, parameter, weights or [(0.0, 0.0)] * len(args)))
        linear.append(op == c.LINEAR and all(linear[a] for a in args))
        return len(rows) - 1

    def negated(k: int) -> int:
        return append(c.LINEAR, [k], weights=[(-1.0, -1.0)])

    def is_exact(k: int, weight: doubles.Pair) -> bool:
        return rows[k] == (c.LINEAR, [], doubles.ONE, []) or (k < n and doubles.magnitude(weight) == doubles.ONE)

    for _, op, own, p in tape.nodes:
        args = [places[a] for a in own]
        if op == "constant":
            k = append(c.LINEAR, [], p[0])
        elif op == "sum":
            exact = len(args) <= 2 and all(is_exact(a, weight) for a, weight in zip(args, p, strict=True))
            k = append(c.LINEAR, args, weights=p if exact else list(map(_widened, p)))
        elif op == "min":
            k = negated(append(c.MAX, [negated(a) for a in args]))
        elif op == "power" and type(p) is int:
            k = append(c.SQR if p == 2 else c.POWI, args, (p, p))
        elif op == "power":
            k = append(c.SQRT if 2 * p == 1 else c.POWC, args, doubles.around(p))
        elif op in _OPS:
            k = append(_OPS[op], args)
        else:
            k = append(c.SPECIAL, args, (len(specials), 0))
            specials.append((op, p))
        places.append(k)
    hints = [-1] * len(rows)
    for count, k in enumerate(tape.bent):
        hints[places[k]] = len(tape.outputs) + 2 * count
    weights = np.array([weight for row in rows for weight in row[3]], float).reshape(-1, 2)
    arrays = {
        "op": [row[0] for row in rows],
        "first": np.cumsum([0, *(len(row[1]) for row in rows)]),
        "argument": [a for row in rows for a in row[1]],
        "parameter": [row[2] for row in rows],
        "partial_lo": weights[:, 0],
        "partial_hi": weights[:, 1],
        "output": [places[k] for k in tape.outputs],
        "kind": [c.OBJECTIVE, *(c.AT_MOST if lo else c.EQUAL for (lo, _), _ in tape.conditions[1:])],
        "is_linear": [linear[places[k]] for k in tape.outputs],
        "depends": [[i in uses for i in tape.variables] for _, uses in tape.conditions],
        "is_integer": [0] * n,
        "limits": [(lo, lo, hi, hi) for lo, hi in contractors.root],
    }
    return Tape(arrays, ()), hints, specials


class Recorder:
    """One recording, of the task under the constraints with the given numbers.

    The kernel shows g > `margin`, which leaves the checker room for its rounding. It leaves a box open once no side is
    wider than `width`, relative to the larger of 1 and its ends.
    """

    def __init__(self, task: Task, constraints: list[int], margin: float, width: float, seed: int = 0) -> None:
        contractors = Contractors(task, tuple(task.constraints[k] for k in constraints), task.root)
        self.step: Step = {"rule": "tree", "constraints": constraints, "nodes": []}
        self.variables = contractors.tape.variables
        tape, hints, self._specials = _compile(contractors.tape, contractors)
        self._queue = NodeQueue(tape)  # For its workspace. The store serves as a stack.
        w, n, outputs = self._queue.w, len(self.variables), len(constraints) + 1
        w.hint_place, w.plane_hints = hints, outputs + 2 * len(contractors.tape.bent)
        w.hints, w.row_hints = np.zeros(w.plane_hints + outputs + n + 2), np.zeros((w.row_limit, w.plane_hints))
        shape = models.model_shape(n, int(w.nodes))
        if w.row_limit and shape[0] * shape[1] <= _MAX_MODEL_CELLS:
            w.models, w.has_models = np.empty(shape), 1
        steps = search.ROUNDS * (search.PROPAGATIONS + 4 + 2 * min(n, search.MAX_TIGHTENED)) + 1
        w.log = np.empty(_SLICE_LOG + steps * (3 + len(w.hints) + 4 * n))
        w.capacity = _DEPTH + _DEPTH_PER_VARIABLE * n
        w.store = np.empty((w.capacity, 2 * n + 2))
        w.store[0, :n], w.store[0, n + 1 : -1], w.size = w.limits[:, 0], w.limits[:, 3], 1
        w.upper, w.width, w.uninverted, w.seed = margin, width, _UNINVERTED, w.seed + seed
        w.pays[PROPAGATE : len(KINDS)], w.price[PROPAGATE : len(KINDS)] = _PAYS, _PRICES
        self._size = 0
        self._error: BaseException | None = None
        self._callback = CALLBACK(self._enclose)
        w.special = ctypes.cast(self._callback, ctypes.c_void_p).value

    def _enclose(self, index: int, order: int, lo: float, hi: float, jet: Any) -> None:
        """An exception can't cross compiled code, so it is kept until the kernel returns."""
        try:
            if self._error is None:
                state, *rows = doubles.jet(*self._specials[index], (lo, hi), max(order, 1))
                for place, end in enumerate(end for row in rows for end in row):
                    jet[place] = end
                jet[6] = c.SMOOTH if state == doubles.SMOOTH else c.PARTIAL
        except BaseException as error:
            self._error = error

    @property
    def boxes(self) -> int:
        """How many have been processed."""
        return int(self._queue.w.processed)

    @property
    def is_finished(self) -> bool:
        """Whether `step` is complete."""
        return not self._queue.w.size

    def run(self, max_boxes: float) -> Iterator[Sides]:
        """Record, and yield each open box. It ends unfinished after `max_boxes`, or if it is too large."""
        w, status = self._queue.w, c.PAUSED
        while w.size and status != c.FULL and self._size < _MAX_LOG and w.processed < max_boxes:
            tick()
            count = int(min(max_boxes - w.processed, 2**40))
            status = self._queue.run(search.record, count, _SLICE_WORK, _SLICE_LOG)
            if self._error is not None:
                raise self._error
            self.step["nodes"] += _texts(w.log[: w.logged].tolist())
            self._size += int(w.logged)
            w.logged = w.accepted = 0
            if status == search.LEFT_OPEN:
                yield list(zip(w.box_lo[:-1].tolist(), w.box_hi[:-1].tolist(), strict=True))


def _texts(log: list[float]) -> Iterator[str]:
    start = 0
    while start < len(log):
        kind, hints, moved = map(int, log[start : start + 3])
        middle = start + 3 + hints
        end = middle + 2 * max(moved, 0)
        words = [KINDS[kind], *map(repr, log[start + 3 : middle]), *[">"] * (moved >= 0), *map(repr, log[middle:end])]
        yield (" ".join(words) + " ").replace(".0 ", " ").rstrip()
        start = end
