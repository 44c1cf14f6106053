"""Records the tree of a least-squares fit, with the kernels of the search for fits. Importing this loads Numba.

Their affine arithmetic is the checker's but for rounding, if it is given the checker's formula node for node.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from flint import fmpq
from gmpy2 import mpq

from exactopt.certificates.search.factors import name_of
from exactopt.certificates.search.tactics import TooLong
from exactopt.checker.arithmetic import doubles
from exactopt.checker.certificate import MAX_BYTES
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import CertificateError, tick
from exactopt.checker.evaluation.tape import Empty, Pass, Tape
from exactopt.checker.graph import Form
from exactopt.checker.rules import RULES
from exactopt.checker.rules.tree import Contractors
from exactopt.fitting.program import compile_table
from exactopt.fitting.refutations import Refutation, Refuter
from exactopt.fitting.residuals import LARGEST_BOUND, Array, Residuals
from exactopt.fitting.search import between, is_narrow
from exactopt.fitting.table import DATUM, FUNCTIONS, MIN_ROWS, Table, Template
from exactopt.model.budget import Budget

_SAMPLE = 128
"""One in so many leaves is given to the checker at once, to learn early whether its arithmetic differs."""
_FILE_SHARE = 0.9
"""The nodes may take this part of the largest file that the checker reads."""
_MARGIN = 1e-12
"""The kernels prove a level that is higher by this part, which leaves the checker room for its rounding."""


class _NoFit(Exception):
    """The claim is beyond the kernels."""


def by_fit(task: Task, doubts: bool) -> list[Step] | None:
    """Steps for a claim on a sum of squares or its root; `None` if it is neither, or if the search stalls.

    The constraints play no part. If the caller `doubts`, each leaf is checked at once.
    """
    nodes, steps = task.graph.nodes, list[Step]()
    if [(nodes[k][::2], w > 0) for k, w in task.form.items() if k] == [(("power", mpq(1, 2)), True)]:
        steps = [{"rule": "square"}, {"rule": "range"}]
        task = RULES["square"](task, task.root, steps[0])[1][0]
    squares = {k: w for k, w in task.form.items() if nodes[k][::2] == ("power", 2) and w > 0}
    rest = {k: w for k, w in task.form.items() if w and k not in squares}
    if len(squares) < MIN_ROWS or task.graph.variables_of(rest):
        return None
    with suppress(_NoFit), np.errstate(all="ignore"):
        recorder = _FitRecorder(task, squares, rest)
        found = (not doubts and recorder.run(_SAMPLE)) or recorder.run(1)
        return [*steps, {"rule": "tree", "constraints": [], "linear": recorder.linear, "nodes": found}]
    return None


def _template(tape: Tape, k: int) -> tuple[Template, list[doubles.Pair]]:
    """Node k as a template of the search for fits, and its data."""
    tick()
    if k < len(tape.variables):
        return ("var", k), []
    _, op, args, p = tape.nodes[k - len(tape.variables)]
    if op == "constant":
        return DATUM, [p[0]]
    parts = [_template(tape, a) for a in args]
    if op == "sum":
        op, parts = "add", [(("mul", t, DATUM), [*data, w]) for (t, data), w in zip(parts, p, strict=True)]
    elif op == "power" and p in (2, -1):
        op = "square" if p == 2 else "reciprocal"
    elif op == "power":
        op, parts = "powi" if type(p) is int else "powc", [*parts, (DATUM, [doubles.around(mpq(p))])]
    elif op not in FUNCTIONS | {"mul", "xlogx"}:
        raise _NoFit
    if op in ("add", "mul"):  # In an order that is the same in all rows.
        parts.sort(key=lambda part: repr(part[0]))
    return (op, *(t for t, _ in parts)), [item for _, data in parts for item in data]


class _FitRecorder:
    """A depth-first search that only splits and closes. So a basis function meets the same sides again and again."""

    def __init__(self, task: Task, squares: Form, rest: Form) -> None:
        graph = task.graph
        residuals = [graph.nodes[k].args[0] for k in squares]
        residuals = [graph.nodes[k].args[0] if graph.nodes[k].op == "abs" else k for k in residuals]
        tape = Tape(graph, [(form, "<=") for form in (*map(graph.form, residuals), rest)])
        groups, numbers = dict[Template, list[list[doubles.Pair]]](), dict[Template, list[int]]()
        for number, (k, weight) in enumerate(zip(tape.outputs, squares.values(), strict=False), 1):
            template, data = _template(tape, k)
            root = doubles.power(doubles.around(weight), mpq(1, 2))
            groups.setdefault(("mul", template, DATUM), []).append([*data, root])
            numbers.setdefault(template, []).append(number)
        if max(map(len, groups.values())) < MIN_ROWS:
            raise _NoFit
        program = compile_table(Table(groups, fmpq(), False), len(tape.variables), Budget(), lambda ends: ends)
        if program is None:
            raise _NoFit
        self.linear = [name_of(graph, tape.variables[q]) for q in program.order[program.nonlinear :]]
        self._contractors = Contractors(task, (), task.root, self.linear)
        if self._contractors.tape.variables != tape.variables:
            raise _NoFit
        self._order, self._numbers = program.order, np.concatenate(list(numbers.values()))
        self._root = np.array(self._contractors.root)[program.order].T.copy()
        level = -Pass(tape, self._contractors.root).values[tape.outputs[-1]][0]
        if not (abs(self._root).max() < LARGEST_BOUND and 0 <= level < math.inf):
            raise _NoFit
        self._refuter = Refuter(Residuals(program), level * (1 + _MARGIN), self._root.mean(0))

    def run(self, sample: int) -> list[str] | None:
        """The nodes. One leaf in `sample` is checked. One that fails is split if all are; else `None`."""
        nodes, stack, leaves, size, refuter = list[str](), [self._root], 0, 0, self._refuter
        while stack:
            tick()
            found = refuter.refute(box := stack.pop())
            node = "propagate" if refuter.is_undefined else found and self._text(found)
            leaves += bool(found)
            if node and (not found or leaves % sample == 0) and not self._closes(node, box):
                if found and sample > 1:
                    return None
                node = None
            if not node:
                q, at = self._place_to_split(box)
                first, second = box.copy(), box.copy()
                first[1, q] = second[0, q] = at
                node = f"split {self._order[q]} {at!r}"
                stack += second, first
            nodes.append(node)
            if (size := size + len(node)) > _FILE_SHARE * MAX_BYTES:
                raise TooLong(f"the proof has more than {len(nodes):,} steps, too many for a file; narrow the bounds")
        return nodes

    def _place_to_split(self, box: Array) -> tuple[int, float]:
        blame, (lo, hi) = self._refuter.residuals.blame.tolist(), box.tolist()
        if not (sides := [q for q in range(len(blame)) if not is_narrow(lo[q], hi[q])]):
            raise _NoFit
        q = max(sides, key=blame.__getitem__)
        return self._refuter.place_to_trim(box) or (q, between(lo[q], hi[q], 0.5))

    def _text(self, found: Refutation) -> str:
        order = np.argsort(rows := self._numbers[found.rows])
        pairs = zip(np.diff(rows[order], prepend=0).tolist(), found.multipliers[order].tolist(), strict=True)
        return f"squares {found.is_cleared:d} {found.worth:g} " + " ".join([f"{gap} {t:.0f}" for gap, t in pairs])

    def _closes(self, node: str, box: Array) -> bool:
        name, *hints = node.split()
        sides = [(lo, hi) for lo, hi in box.T[np.argsort(self._order)].tolist()]
        try:
            with suppress(CertificateError):
                getattr(self._contractors, name)(sides, [*map(float, hints)])
        except Empty:
            return True
        return False
