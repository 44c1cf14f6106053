"""Quick enclosures of a problem's functions at single points, for the guard."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence

from flint import arb, arb_poly

from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.model.coefficients import rationals
from exactopt.model.evaluation.intervals import enclose_node
from exactopt.model.expression import Expr, postorder
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem

Balls = Sequence[arb]
Values = dict[Expr, arb]
"""Only the nodes that are proved to be defined are in it."""

_DIRECT = {name: getattr(arb, name) for name in ("sin", "cos", "exp", "log", "sqrt", "atan", "sinh", "cosh", "tanh")}
"""Arb's value of these is finite only where they are defined. The rest go through `enclose_node`."""
_DIRECT_COST, _POINT_COST, _FUNCTION_COST = 3, 8, 25
"""In arithmetic operations on balls."""
_ARITHMETIC = frozenset({"const", "var", "add", "mul", "div", "powi"})
_MAX_ORDER = 2000
"""Beyond this degree or order, a polynomial or a Bessel function is slow in balls, and mostly too wide to tell."""
_MAX_SECONDS = 0.1
_INSIDE = 2.0**-30
"""How far a sample keeps from an end that is open or infinite, as a share of the side."""


def ball(number: Extended) -> arb:
    """A ball around the number."""
    if isinstance(number, float):
        return arb(number)
    top, bottom = number.as_integer_ratio()
    if bottom == 1:
        return arb(top)  # A division would round it.
    # A power of 2 is exact as a double, which Arb reads far more quickly than a long integer.
    return arb(top) / (float(bottom) if bottom.bit_count() == 1 and bottom.bit_length() < 1000 else bottom)


def balls(box: Box) -> list[arb]:
    """A ball around each side of the box."""
    return [ball(lo) if lo is hi else ball(lo).union(ball(hi)) for lo, hi in box]


class Probe:
    """Evaluates in ball arithmetic, apart from any engine. Use it inside one `precision` block.

    `credit` is the number of operations that it may still spend. It gives up in any case after `_MAX_SECONDS`.
    """

    def __init__(self, problem: Problem, credit: float) -> None:
        self.problem, self.credit = problem, credit
        self._deadline = time.monotonic() + _MAX_SECONDS
        self._constants: Values = {}
        self._coefficients: dict[Expr, arb_poly] = {}
        self._places = dict(zip(problem.variables, itertools.count()))
        self._nodes: list[Expr] = []
        self._cost = _POINT_COST * len(problem.variables)
        for item in problem.nodes:
            if item.op == "const":
                self._constants[item] = arb(item.value)
            elif item.op in _ARITHMETIC or item.op in _DIRECT:
                self._nodes.append(item)
                self._cost += _DIRECT_COST if item.op in _DIRECT else 1
            elif (order := item.value.degree if item.op == "poly" else abs(item.value or 0)) <= _MAX_ORDER:
                self._nodes.append(item)
                self._cost += _FUNCTION_COST + math.ceil(float(order))
        self.ends = [(self._end(side.lo), self._end(side.hi)) for side in problem.ranges]

    def _end(self, end: Expr | None) -> arb | None:
        return None if end is None else self.constant(end)

    def constant(self, root: Expr) -> arb | None:
        """The value, if it is proved to be defined."""
        if root.op == "const":
            return arb(root.value)
        if root not in self._constants:
            self._evaluate([item for item in postorder(root) if item not in self._constants], (), self._constants)
        return self._constants.get(root)

    def at(self, point: Balls) -> Values:
        """The values of the nodes at a point. It is paid for from `credit`."""
        self.credit -= self._cost
        values = self._constants.copy()
        self._evaluate(self._nodes, point, values)
        return values

    def _evaluate(self, nodes: list[Expr], point: Balls, values: Values) -> None:
        for item in nodes:
            op, args = item.op, item.args
            try:
                if op == "mul":
                    value = values[args[0]]
                    for arg in args[1:]:
                        value = value * values[arg]
                elif op == "add":
                    value = values[args[0]]
                    for arg in args[1:]:
                        value = value + values[arg]
                elif op == "powi":
                    value = values[args[0]] ** item.value
                elif op == "var":
                    value = point[self._places[item.value]]
                elif op == "div":
                    value = values[args[0]] / values[args[1]]
                elif op == "const":
                    value = arb(item.value)
                elif op in _DIRECT:
                    value = _DIRECT[op](values[args[0]])
                elif time.monotonic() < self._deadline:
                    value = self._other(item, values)
                else:
                    self.credit = 0
                    return
            except (KeyError, ValueError, ArithmeticError):  # An argument has no value here, or Arb gives up.
                continue
            if value.is_finite():
                values[item] = value

    def _other(self, item: Expr, values: Values) -> arb:
        """The value of a node that has no direct rule; NaN unless it is proved to be defined."""
        if item.op == "select":
            guard = values[item.args[0]]
            branch = 1 if guard < 0 else 2 if guard.is_zero() else 3 if guard > 0 else None
            return arb.nan() if branch is None else values[item.args[branch]]
        if item.op == "poly":
            return self._polynomial(item, values[item.args[0]])
        if item.op == "pow" and values[item.args[0]] > 0:
            return values[item.args[0]] ** values[item.args[1]]
        found = enclose_node(item, [Enclosure(Interval.around(values[arg])) for arg in item.args])
        return found.values.ball() if found.values is not None and found.defined else arb.nan()

    def _polynomial(self, item: Expr, x: arb) -> arb:
        """By Arb, or by Clenshaw's rule in the Chebyshev basis."""
        if (poly := self._coefficients.get(item)) is None:
            poly = self._coefficients[item] = arb_poly(list(rationals(item.value)))
        if item.value.basis == "power":
            return poly(x)
        last = before = arb(0)
        twice = x + x
        for coefficient in reversed(poly.coeffs()):
            last, before = twice * last - before + coefficient, last
        return last - x * before

    def meets_constraints(self, values: Values) -> bool | None:
        """Whether the constraints hold: `True` if at every point of the balls, `False` if at none, else `None`."""
        answer: bool | None = True
        for constraint in self.problem.constraints:
            value, relation = values.get(constraint.expr), constraint.relation
            if value is None:
                answer = None
            elif value > 0 or (relation == "<" and value >= 0) or (relation == "==" and value < 0):
                return False
            elif not (value < 0 or value.is_zero() or (relation == "<=" and value <= 0)):
                answer = None
        return answer

    def misses_bounds(self, point: Balls) -> bool:
        """Whether the balls are proved to lie outside the closed bounds, or to hold no integer where one is due."""
        for name in self.problem.integers:
            if not point[self._places[name]].contains_integer():
                return True
        for x, (lo, hi) in zip(point, self.ends, strict=True):
            if (lo is not None and x < lo) or (hi is not None and x > hi):
                return True
        return False

    def samples(self, count: int) -> Iterator[Balls]:
        """Points within the bounds: the centre and, while credit lasts, two corners and Weyl's sequence."""
        for index in range(count):
            if index and self.credit <= 0:
                return
            point = []
            for place, side in enumerate(self.problem.ranges):
                share = (0.5, 0.0, 1.0)[index] if index < 3 else index * math.log(place + 2) % 1
                lo, hi = self.ends[place]
                if (side.lo is not None and lo is None) or (side.hi is not None and hi is None):
                    return
                share = max(share, _INSIDE) if lo is None or side.lo_open else share
                t = arb(min(share, 1 - _INSIDE) if hi is None or side.hi_open else share)
                if lo is not None and hi is not None:
                    point.append(lo + t * (hi - lo))
                else:  # With an infinite end, sizes stay moderate: special functions are slow at huge arguments.
                    up, down = t / (1.0625 - t), (1 - t) / (t + 0.0625)
                    point.append(lo + up if lo is not None else hi - down if hi is not None else (up - down).mid())
            if not self.problem.integers or self._round(point):
                yield point

    def _round(self, point: list[arb]) -> bool:
        """Round the coordinates of the integer variables. Returns whether they are proved to stay in their ranges."""
        for place, (side, (lo, hi)) in enumerate(zip(self.problem.ranges, self.ends, strict=True)):
            if self.problem.integrality[place]:
                point[place] = x = (point[place] + 0.5).mid().floor()
                is_above = lo is None or (x > lo if side.lo_open else x >= lo)
                if not (x.is_integer() and is_above and (hi is None or (x < hi if side.hi_open else x <= hi))):
                    return False
        return True
