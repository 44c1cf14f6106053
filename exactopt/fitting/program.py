"""A table as arrays for the kernels, with each residual separated into basis functions and linear parameters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from exactopt.fitting.table import DATUM, Table, Template
from exactopt.kernel import opcodes as c
from exactopt.kernel.fitting.affine import ADD, DATA, LOG_OF_BASE, NORMALISER, RECIPROCAL
from exactopt.model.budget import Budget
from exactopt.model.expression import ONE, ZERO, Expr
from exactopt.multivariate.runner.tape import doubles_around

BLOCK_ROWS = 128
"""Rows are evaluated so many at a time, which keeps the forms in the processor's cache."""
_MAX_NONLINEAR, _MAX_LINEAR = 8, 40
"""A cut visits each vertex of the nonlinear parameters' box, and the multipliers take dense matrices."""
_OPERATIONS = {"square": c.SQR, "reciprocal": RECIPROCAL, "powi": c.POWI}
_CONSTANT_WORK = 3

_Combination = dict[int, int]
"""The line of each basis function: under 0 that of the part without linear parameters, under j that of the j-th."""


@dataclass(frozen=True)
class FitProgram:
    """The arguments of `affine.evaluate`. `order` lists the problem's variables, the `nonlinear` ones first.

    The basis functions of the residuals may be followed by those of the same with their denominators cleared.
    """

    order: list[int]
    nonlinear: int
    code: Any
    blocks: Any
    data: Any
    masks: Any


def compile_table(
    table: Table, dimension: int, budget: Budget, around: Callable[[Any], Any] = doubles_around
) -> FitProgram | None:
    """`None` if there are too many parameters, or `around` does not enclose each constant in finite doubles."""
    linear: list[int] = []
    for place in range(dimension):
        if all(_degree(template, {*linear, place}) <= 1 for template in table.groups):
            linear.append(place)
    nonlinear = [place for place in range(dimension) if place not in linear]
    if len(nonlinear) > _MAX_NONLINEAR or len(linear) > _MAX_LINEAR:
        return None
    code, blocks, masks = list[tuple[int, ...]](), [], [0] * 2 * (len(linear) + 1)
    is_rational = False
    data, start = np.zeros((max(len(rows[0]) for rows in table.groups.values()) + 2, 2, table.rows)), 0
    around = cache(around)
    for template, rows in table.groups.items():
        stop, width = start + len(rows), len(rows[0])
        for i, row in enumerate(rows, start):
            budget.check(_CONSTANT_WORK * width)
            ends = list(map(around, row))
            if None in ends:
                return None
            data[2 : 2 + width, :, i] = ends
        data[1, :, start:stop] = 1.0
        first, writer = len(code), _Writer(code, rows, data[:, :, start:stop], nonlinear, linear)
        lines = writer.combination(template, iter(range(2, 2 + width)))
        outputs = [lines.get(j, writer.zero) for j in range(len(linear) + 1)]
        cleared = writer.cleared(outputs)
        outputs, is_rational = outputs + cleared, is_rational or cleared != outputs
        masks = [mask | code[line][4] for mask, line in zip(masks, outputs, strict=True)]
        blocks += [(first, len(code), i, min(i + BLOCK_ROWS, stop), *outputs) for i in range(start, stop, BLOCK_ROWS)]
        start = stop
    if not np.isfinite(data).all():
        return None
    masks = masks if is_rational else masks[: len(linear) + 1]
    arrays = (np.array(entries, np.int64) for entries in (code, blocks))
    return FitProgram(nonlinear + linear, len(nonlinear), next(arrays), next(arrays), data, np.array(masks, np.int64))


def _degree(template: Template, places: set[int]) -> int:
    """The degree in these variables together; at least 2 if it is no polynomial in them."""
    op, *args = template
    if op in ("data", "var"):
        return int(op == "var" and args[0] in places)
    degrees = [_degree(arg, places) for arg in args]
    return max(degrees) if op == "add" else sum(degrees) if op == "mul" else 2 * max(degrees)


class _Writer:
    """Appends the lines for one template to `code`. Its `data` encloses a column of 0, one of 1, and the `rows`."""

    def __init__(
        self, code: list[tuple[int, ...]], rows: list[list[Expr]], data: Any, nonlinear: list[int], linear: list[int]
    ) -> None:
        self.code, self.data, self.nonlinear, self.linear = code, data, nonlinear, linear
        self._lines: dict[tuple[int, ...], int] = {}
        self._constants = [(ZERO,) * len(rows), (ONE,) * len(rows), *zip(*rows, strict=True)]
        self._columns: dict[tuple[Expr, ...], int] = {}
        self.zero, self.one = self._column(0), self._column(1)

    def _line(self, op: int, args: tuple[int, ...], mask: int, is_uniform: bool) -> int:
        line = (op, *(args * 3)[:3], mask, int(is_uniform))
        if line not in self._lines:
            self._lines[line] = len(self.code)
            self.code.append(line)
        return self._lines[line]

    def _column(self, column: int) -> int:
        """Columns of the same constants share a line. Equal enclosures would not do, since `cleared` cancels lines."""
        ends, first = self.data[column], self._columns.setdefault(self._constants[column], column)
        return self._line(DATA, (first,), 0, (ends == ends[:, :1]).all())

    def _apply(self, op: int, *args: int) -> int:
        neutral = {ADD: self.zero, c.MUL: self.one}.get(op)
        if neutral in args:
            return args[1] if args[0] == neutral else args[0]
        mask = reduce(int.__or__, (self.code[arg][4] for arg in args))
        return self._line(op, args, mask, all(self.code[arg][5] for arg in args))

    def combination(self, template: Template, columns: Iterator[int]) -> _Combination:
        """The basis functions of a template, whose data are the next of `columns`."""
        op, *args = template
        if template == DATUM:
            return {0: self._column(next(columns))}
        if op == "var" and args[0] in self.linear:
            return {1 + self.linear.index(args[0]): self.one}
        if op == "var":
            place = self.nonlinear.index(args[0])
            return {0: self._line(c.VARIABLE, (place,), 1 << place, True)}
        parts = [self.combination(arg, columns) for arg in args]
        if op == "add":
            total: _Combination = {}
            for part in parts:
                for j, line in part.items():
                    total[j] = self._apply(ADD, total.get(j, self.zero), line)
            return total
        if op == "mul":  # At most one factor has linear parameters. It comes last.
            *factors, last = sorted(parts, key=any)
            scale = reduce(lambda line, part: self._apply(c.MUL, line, part[0]), factors, self.one)
            return {j: self._apply(c.MUL, scale, line) for j, line in last.items()}
        lines = [part[0] for part in parts]
        if op == "pow":
            return {0: self._power(*lines)}
        return {0: self._apply(_OPERATIONS[op] if op in _OPERATIONS else getattr(c, op.upper()), *lines)}

    def cleared(self, outputs: list[int]) -> list[int]:
        """The basis functions of r D / max |D|, if the residual r has just one denominator D; else those of r.

        That is no larger than r in size, and has no pole. For a rational model it is linear in all the parameters.
        """
        inverses = set().union(*map(self._inverses, outputs))
        if len(inverses) != 1:
            return outputs
        (inverse,) = inverses
        weight = self._line(NORMALISER, (self.code[inverse][1],), 0, bool(self.code[inverse][5]))
        return [self._apply(c.MUL, weight, self._times_denominator(line, inverse)) for line in outputs]

    def _inverses(self, line: int) -> set[int]:
        """The reciprocals that are reached through sums and products."""
        op, left, right = self.code[line][:3]
        if op in (ADD, c.MUL):
            return self._inverses(left) | self._inverses(right)
        return {line} if op == RECIPROCAL else set()

    def _times_denominator(self, line: int, inverse: int) -> int:
        op, left, right = self.code[line][:3]
        if line == inverse:
            return self.one
        if not self._inverses(line):
            return self._apply(c.MUL, line, self.code[inverse][1])
        if op == ADD:
            return self._apply(ADD, self._times_denominator(left, inverse), self._times_denominator(right, inverse))
        left, right = (left, right) if self._inverses(left) else (right, left)
        return self._apply(c.MUL, self._times_denominator(left, inverse), right)

    def _power(self, base: int, exponent: int) -> int:
        smooth = self._apply(c.EXP, self._apply(c.MUL, exponent, self._apply(LOG_OF_BASE, base)))
        return self._apply(c.POW, base, exponent, smooth)
