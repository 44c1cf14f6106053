"""The residuals of a fit, at a point or on a box, through the compiled kernels."""

import math
import sys
import time
from typing import Any

import numpy as np

from exactopt.fitting.program import BLOCK_ROWS, FitProgram, compile_table
from exactopt.fitting.table import Table
from exactopt.kernel.fitting import affine, multipliers, pruning, relaxation
from exactopt.kernel.fitting.loops import is_cached
from exactopt.kernel.jit.linking import link
from exactopt.kernel.jit.workspace import Workspace
from exactopt.model.budget import Budget

Array = Any

LARGEST_BOUND = 1e100
"""The kernels take no box with a larger end."""
_NOTICE = "exactopt: compiling the search for fits. This takes under a minute, and is kept for later runs."
_SECANTS, _STRAIGHT = (1e-7, 1e-10, 1e-13), 1e-9
"""Slopes at a point are those of the forms on a box: of the first of these relative radii that gives that relative
error."""
WORTH = 0.6
"""A basis function's affine form is used if its error is below this part of its interval's radius. Otherwise the
interval is better, since it keeps the function's sign."""
_CALL_WORK, _LINE_WORK, _STEP_WORK = 10, 0.012, 0.0002
"""The work of a call, of a line for one row, and of a step of the multipliers for one row and entry of its matrix."""


class Relaxation:
    """Some basis functions, with the arrays in which `pruning.prune` works on them."""

    def __init__(self, basis: Array, masks: Array, k: int) -> None:
        m, n = len(basis) - 1, basis.shape[2]
        pairs = [(k + j, v) for j in range(m) for v in range(k) if masks[j + 1] >> v & 1]
        walls, p = _walls(pairs, k + m), k + m + len(pairs)
        self.basis, self.masks = basis, masks
        self.model, self.rows = np.zeros((p + m + 2, n)), np.zeros((multipliers.COLUMN + p, n))
        self.structure = (basis, masks, np.array(pairs, np.int64).reshape(-1, 2), walls)
        self.scratch = (
            self.model,
            self.rows,
            np.zeros((multipliers.SMALL_VECTORS, max(p, len(walls)))),
            np.zeros((p, p)),
            np.zeros((3, k + m)),
        )
        self.step_work = 1 + _STEP_WORK * (n + 4 * p) * (p + 4) ** 2


class Residuals:
    """Points and boxes list the parameters in the program's order. A box is an array of lower, then upper ends."""

    def __init__(self, program: FitProgram) -> None:
        self.program, self.nonlinear, self.rows = program, program.nonlinear, program.data.shape[2]
        k, free = self.nonlinear, len(program.order)
        size, fields = free - k + 1, affine.SLOPE + 2 * k
        self._functions = Workspace(node=1, few=8, output=1, side=1, dense_node=1, dense=1, edge=1, row=1)
        self._functions.op, self._functions.parameter = [0], [[0.0, 0.0]]
        self._forms = np.zeros((len(program.code), fields, BLOCK_ROWS))
        self._bases = np.zeros((len(program.masks), fields, self.rows))
        self._relaxations = [
            Relaxation(self._bases[j : j + size], program.masks[j : j + size], k)
            for j in reversed(range(0, len(self._bases), size))
        ]
        self.basis, self.box, self.blame = self._relaxations[-1].basis, np.zeros((4, free)), np.zeros(k)
        lines = sum((block[1] - block[0]) * (block[3] - block[2] + 8) for block in program.blocks.tolist())
        self.pass_work = _CALL_WORK + int(_LINE_WORK * lines)
        self.scale = 1.0
        """The size of the data, which steers the choice of splits."""
        self.has_hole = False
        """Whether a box was met in which the residuals are defined nowhere."""

    def load(self, point: Array) -> float:
        """Load the kernels from the cache, or compile them, by using them once. Returns the seconds that this took."""
        started = time.monotonic()
        link()
        if not pruning.prune.overloads:
            if not is_cached(pruning.prune):
                print(_NOTICE, file=sys.stderr, flush=True)
            self.evaluate(point)
            relaxation.squares_range(self.basis, self.box)
            self.bound(self._relaxations[0], math.inf)
        return time.monotonic() - started

    def evaluate(self, box: Array) -> int:
        """Fill `basis` for the box, and return where the residuals are defined."""
        program = self.program
        self.box[:2] = box
        pruning.centre_box(self.box)
        arrays = (program.code, program.blocks, program.data, self.box, self._forms, self._bases, program.masks)
        return affine.evaluate(self._functions, *arrays)

    def set_scale(self, squares: float) -> None:
        """Take `scale` from the point that was last evaluated, and from a sum of squares."""
        size = float(abs(self.basis[0, affine.MID]).mean()) + math.sqrt(squares / self.rows)
        self.scale = size if 0 < size < math.inf else 1.0

    def upper_bound(self, point: Array) -> float:
        """A proved bound on the sum of squares at a point; infinite unless it is proved to be defined there."""
        if self.evaluate(point) != affine.EVERYWHERE:
            return math.inf
        return relaxation.squares_range(self.basis, self.box)[1]

    def tangents(self, point: Array, widths: Array) -> tuple[Array, Array] | None:
        """Rough values [j, row] and derivatives [j, parameter, row] of the basis functions, if there are any."""
        k, found = self.nonlinear, None
        for secant in _SECANTS:
            radius = secant * np.maximum(abs(point), 1e-4 * widths) + 1e-300
            if self.evaluate((point - radius, point + radius)) != affine.EVERYWHERE:
                is_on_edge = found is None and self.evaluate(point) == affine.EVERYWHERE
                if not is_on_edge:  # On the edge of the domain, the values serve without slopes.
                    break
            values, errors = self.basis[:, affine.MID].copy(), self.basis[:, affine.ERROR].max(1)
            sizes = abs(values).max(1)
            if sizes.max() < 1e100 and errors.max() < 1e100:
                found = values, self.basis[:, affine.SLOPE : affine.SLOPE + k] / radius[:k, None]
                if (errors <= _STRAIGHT * sizes + 1e-200).all():
                    break
        return found

    def prune(self, box: Array, upper: float) -> tuple[float, float, Array, int]:
        """A lower bound, a guess at the least sum, the narrowed box, and the work. It also sets `blame`.

        The narrowed box keeps each point where the sum of squares is at most `upper`, and the bound holds at those. It
        is infinite or above `upper` only if there are none.
        """
        domain, lower, guess, work = self.evaluate(box), 0.0, math.inf, self.pass_work
        if domain == affine.NOWHERE:
            self.has_hole = True
            return math.inf, guess, box, work
        for relaxed in self.relaxations(domain):
            bound, guess, steps = self.bound(relaxed, upper)
            lower, work = max(lower, bound), work + _CALL_WORK + int(steps * relaxed.step_work)
            if lower > upper:
                break
        return lower, guess, self.box[:2].copy(), work

    def relaxations(self, domain: int) -> list[Relaxation]:
        """Those to try. Cleared denominators are worth their cost only where there may be a pole."""
        return self._relaxations[-1 if domain == affine.EVERYWHERE else 0 :]

    def bound(self, relaxed: Relaxation, upper: float, narrows: bool = True) -> tuple[float, float, int]:
        """`pruning.prune`, on the box that was last evaluated."""
        settings = upper, self.scale, WORTH, narrows
        return pruning.prune(*relaxed.structure, self.box, *settings, *relaxed.scratch, self.blame)


def load_kernels(table: Table, dimension: int) -> float:
    """As `Residuals.load`, if they serve this table."""
    program = None if pruning.prune.overloads else compile_table(table, dimension, Budget())
    return Residuals(program).load(np.zeros(dimension)) if program else 0.0


def _walls(pairs: list[tuple[int, int]], free: int) -> Array:
    """The matrix G of the constraints G z <= 1: a tetrahedron for each product, and bounds for what is in none."""
    unit = np.eye(free + len(pairs))
    walls = [s * unit[q] for q in range(free) if not any(q in pair for pair in pairs) for s in (1, -1)]
    for q, (a, b) in enumerate(pairs, free):
        walls += [s * unit[a] + t * unit[b] - s * t * unit[q] for s in (1, -1) for t in (1, -1)]
    return np.array(walls)
