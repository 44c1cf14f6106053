"""A problem as flat arrays, which the compiled kernels interpret.

Equal subexpressions are one node. A sum, with its rational weights, is one node too, so that like terms cancel. A
quotient is a product with a power -1, and repeated factors become a power. None of this changes a domain.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.arithmetic.exact import ball_ends, float_above, float_below
from exactopt.arithmetic.precision import precision
from exactopt.kernel import opcodes as c
from exactopt.kernel.interval.arithmetic import LARGEST, Pair
from exactopt.model.coefficients import expand_polys
from exactopt.model.evaluation.constants import constant_ball, constant_ends
from exactopt.model.expression import Expr, mul, postorder
from exactopt.model.problem import Problem, Range
from exactopt.runtime.errors import InternalError

_Form = dict[int, fmpq]
"""Weights by node. The key -1 stands for the constant 1."""

_ONE = fmpq(1)
_EXACT = 2**53
"""Every integer below this is a double."""
_KINDS = {"<=": c.AT_MOST, "<": c.BELOW, "==": c.EQUAL}
_PRODUCTS = ("mul", "div")
_PAIRED = {c.LOG, c.SIN}
"""Factors that may form one node with another."""
_NAMES = "sin cos tan abs sign floor cosh sqrt cbrt exp log expm1 log1p asin acos atan sinh asinh tanh atanh acosh"
_FUNCTIONS = {name: getattr(c, name.upper()) for name in _NAMES.split()}


@dataclass(frozen=True)
class Tape:
    """`arrays` fill the fields of a `Workspace` that have their names. `specials` are the functions left to Arb."""

    arrays: dict[str, Any]
    specials: tuple[tuple[str, fmpq | None], ...]


def build_tape(problem: Problem) -> Tape:
    """The problem's objective and constraints as one tape."""
    if len(set(problem.variables)) < len(problem.variables):
        raise InternalError("two variables of a reformulated problem have one name")
    for item in problem.declarations if problem.integers else ():
        side = item.range
        ends = [end for end in (side.lo, side.hi) if end is not None]
        if item.is_integer and (side.lo_open or side.hi_open or any(e.op != "const" or e.value.q != 1 for e in ends)):
            raise InternalError("the range of an integer variable was not rounded")
    exprs, order = list(problem.formulas), problem.nodes
    if "poly" in problem.operations:
        exprs = [expand_polys(expr) for expr in exprs]
        order = postorder(*exprs)
    builder = _Builder(problem.variables, order, exprs)
    forms = [builder.forms[expr] for expr in exprs]
    kinds = [c.OBJECTIVE, *(_KINDS[constraint.relation] for constraint in problem.constraints)]
    _mark_implied(forms, kinds)
    outputs = [builder.node_of(form) for form in forms]
    n = len(problem.variables)
    masks = b"".join(builder.masks[output].to_bytes((n + 7) // 8, "little") for output in outputs)
    limits = {side: _limits(side) for side in set(problem.ranges)}
    arrays = {
        "op": builder.ops,
        "first": builder.first,
        "argument": builder.arguments,
        "parameter": builder.parameters,
        "partial_lo": [lo for lo, _ in builder.weights],
        "partial_hi": [hi for _, hi in builder.weights],
        "output": outputs,
        "kind": kinds,
        "is_linear": [builder.linear[output] for output in outputs],
        "depends": np.unpackbits(np.frombuffer(masks, np.uint8).reshape(len(outputs), -1), 1, n, "little"),
        "is_integer": problem.integrality,
        "integers": len(problem.integers),
        "limits": [limits[side] for side in problem.ranges],
    }
    return Tape(arrays, tuple(builder.specials))


def _mark_implied(forms: list[_Form], kinds: list[int]) -> None:
    """Mark the equalities that follow from the others, which would make the proof of a feasible point singular."""
    equalities = [j for j, kind in enumerate(kinds) if kind == c.EQUAL]
    if len(equalities) > 1 and len(equalities) * len(nodes := {k for j in equalities for k in forms[j]}) < 100_000:
        table = fmpq_mat([[forms[j].get(k, 0) for j in equalities] for k in nodes])
        reduced, rank = table.rref()
        pivots = {next(place for place, entry in enumerate(row) if entry) for row in reduced.tolist()[:rank]}
        for place, j in enumerate(equalities):
            kinds[j] = c.EQUAL if place in pivots else c.IMPLIED


def _around(value: fmpq) -> Pair:
    """The nearest doubles on both sides."""
    return _around_ratio(*_ratio(value))


def _ratio(value: fmpq) -> tuple[int, int]:
    return (1, 1) if value is _ONE else (int(value.p), int(value.q))


def _around_ratio(top: int, bottom: int) -> Pair:
    if bottom == 1 and -_EXACT < top < _EXACT:
        return float(top), float(top)
    if top.bit_length() > 900 or bottom.bit_length() > 900:
        return float_below(fmpq(top, bottom)), float_above(fmpq(top, bottom))
    near = top / bottom
    near_top, near_bottom = near.as_integer_ratio()
    excess = near_top * bottom - top * near_bottom
    return math.nextafter(near, -math.inf) if excess > 0 else near, math.nextafter(
        near, math.inf
    ) if excess < 0 else near


@lru_cache(maxsize=256)
def doubles_around(expr: Expr) -> Pair | None:
    """Doubles around a constant; `None` if it is not plainly defined and of a moderate size."""
    if expr.op == "const":
        return _around(expr.value)
    with precision(160):
        ball = constant_ball(expr)
        if not ball.is_finite() or any(abs(part.man_exp()[1]) > 2000 for part in (ball.mid(), ball.rad())):
            return None
    lo, hi = ball_ends(ball)
    return _around(lo)[0], _around(hi)[1]


def _end(end: Expr | None, is_open: bool, sign: int) -> Pair:
    """For `sign` times a bound, as a lower bound: a double at or below it, and one that is allowed by it."""
    if end is None:
        return -math.inf, -LARGEST
    least, most = constant_ends(end)
    outer = _around(least if sign > 0 else -most)
    inside = outer[1] if least is most else _around(most if sign > 0 else -least)[1]
    return outer[0], math.nextafter(inside, math.inf) if is_open else inside


def _limits(side: Range) -> tuple[float, float, float, float]:
    beyond, last = _end(side.hi, side.hi_open, -1)
    return *_end(side.lo, side.lo_open, 1), -last, -beyond


class _Builder:
    """Turns each expression into a linear form over the nodes, making nodes only as nonlinear operations need them."""

    def __init__(self, variables: tuple[str, ...], order: Sequence[Expr], outputs: list[Expr]) -> None:
        self.ops: list[int] = []
        self.first, self.arguments = [0], list[int]()
        self.parameters: list[Pair] = []
        self.weights: list[Pair] = []
        self.masks: list[int] = []
        self.linear: list[bool] = []
        self.specials: dict[tuple[str, fmpq | None], int] = {}
        self.forms: dict[Expr, _Form] = {}
        self._places: dict[Expr, int] = {}
        self._known: dict[Any, int] = {}
        self._variables = {name: self._node(c.VARIABLE, (), (i, i)) for i, name in enumerate(variables)}
        self._uses = uses = dict.fromkeys(order, 0)
        for arg in [arg for item in order for arg in item.args] + outputs:
            uses[arg] += 1
        varying = [item for item in order if not item.is_constant]
        # A product that is only a factor of another is merged into it. A constant is evaluated whole.
        self._inner = {
            arg
            for item in varying
            if item.op in _PRODUCTS
            for arg in (item.args if item.op == "mul" else item.args[:1])
            if arg.op in _PRODUCTS and uses[arg] == 1 and not arg.is_constant
        }
        for item in varying:
            if item not in self._inner:
                self.forms[item] = self._translate(item)
        for output in outputs:
            self._form(output)

    def _node(
        self, op: int, args: tuple[int, ...], parameter: Pair = (0, 0), weights: Sequence[Pair] = (), exact: Any = None
    ) -> int:
        """`exact` names the numbers that were rounded: two that round alike must not share a node, and cancel."""
        k = self._known.setdefault((op, args, parameter, exact), len(self.ops))
        if k == len(self.ops):
            mask, linear = 1 << k if op == c.VARIABLE else 0, op <= c.LINEAR
            for arg in args:
                mask, linear = mask | self.masks[arg], linear and self.linear[arg]
            self.ops.append(op)
            self.arguments += args
            self.first.append(len(self.arguments))
            self.parameters.append(parameter)
            self.weights += weights or [(0.0, 0.0)] * len(args)
            self.masks.append(mask)
            self.linear.append(linear)
        return k

    def node_of(self, form: _Form) -> int:
        """A term of weight 0 stays, because it may cut the domain."""
        terms = sorted(form)
        if len(terms) == 1 and terms[0] >= 0 and form[terms[0]] is _ONE:
            return terms[0]
        exact = [_ratio(form[k]) for k in terms]
        if terms and terms[0] < 0:
            del terms[0]
        else:
            exact.insert(0, (0, 1))
        if exact == [(0, 1), (1, 1)]:
            return terms[0]
        constant, *weights = itertools.starmap(_around_ratio, exact)
        return self._node(c.LINEAR, tuple(terms), constant, weights, tuple(exact))

    def _form(self, item: Expr) -> _Form:
        if item not in self.forms:
            if item.op == "const":
                self.forms[item] = {-1: item.value}
            else:  # If it has no plain value, the kernels will find out where it is defined.
                for part in postorder(item) if doubles_around(item) is None else [item]:
                    self.forms[part] = self._translate_constant(part)
        return self.forms[item]

    def _translate_constant(self, item: Expr) -> _Form:
        if item.op == "const":
            return {-1: item.value}
        ends = doubles_around(item)
        return self._translate(item) if ends is None else {self._node(c.LINEAR, (), ends, exact=item): _ONE}

    def _argument(self, item: Expr) -> int:
        if item not in self._places:
            self._places[item] = self.node_of(self._form(item))
        return self._places[item]

    def _term(self, item: Expr) -> _Form:
        """A sum that is used elsewhere too stays one term, so that what is learnt of it is shared."""
        form = self._form(item)
        return form if len(form) == 1 or self._uses.get(item) == 1 else {self._argument(item): _ONE}

    def _translate(self, item: Expr) -> _Form:
        op = item.op
        if op == "var":
            return {self._variables[item.value]: _ONE}
        if op == "add":
            total: _Form = {}
            for arg in item.args:
                term = self._term(arg)
                if len(term) > 8 * len(total) + 8 and self._uses.get(arg) == 1:
                    total, term = term, total  # A long chain of sums must not be copied at each link.
                for k, weight in term.items():
                    total[k] = total[k] + weight if k in total else weight
            return total
        if op in _PRODUCTS:
            return self._product(item)
        if op == "powi":
            return {self._whole_power(self._argument(item.args[0]), item.value): _ONE}
        if op in ("min", "max"):
            sign = _ONE if op == "max" else -_ONE
            sides = (self.node_of({k: sign * weight for k, weight in self._form(arg).items()}) for arg in item.args)
            return {self._node(c.MAX, tuple(sides)): sign}
        if op == "pow":
            return {self._power(*item.args): _ONE}
        args = tuple(map(self._argument, item.args))
        if op in ("select", "undefined"):
            return {self._node(c.SELECT if args else c.UNDEFINED, args): _ONE}
        if op in _FUNCTIONS:
            return {self._node(_FUNCTIONS[op], args): _ONE}
        return {self._node(c.SPECIAL, args, (self.specials.setdefault((op, item.value), len(self.specials)), 0)): _ONE}

    def _whole_power(self, k: int, exponent: int) -> int:
        if exponent in (1, 2):
            return k if exponent == 1 else self._node(c.SQR, (k,))
        return self._node(c.POWI, (k,), (exponent, exponent))

    def _power(self, base: Expr, exponent: Expr) -> int:
        u = self._argument(base)
        ends = doubles_around(exponent) if exponent.is_constant else None
        if ends is not None and ends[0] % 1 > 0 and ends[0] // 1 == ends[1] // 1:
            return self._node(c.POWC, (u,), ends, exact=exponent)
        v = self._argument(exponent)
        smooth = self._node(c.EXP, (self._multiply([v, self._node(c.LOG, (u,))]),))
        general = self._node(c.POW, (u, v, smooth))
        # Seen as two numbers, the base and the exponent of u^u would give 0^v = 0 beside 0^0 = 1.
        return general if u != v else self._node(c.SELECT, (u, general, self.node_of({-1: _ONE}), smooth))

    def _product(self, item: Expr) -> _Form:
        scale, irrational, factors, stack = _ONE, [], [], [item]
        divisors: list[Expr] = []
        while stack:
            part = stack.pop()
            if part is item or part in self._inner:
                stack += part.args if part.op == "mul" else part.args[:1]
                divisors += [] if part.op == "mul" else part.args[1:]
            elif part.op == "const":
                scale = part.value if scale is _ONE else scale * part.value
            elif part.is_constant and not item.is_constant and doubles_around(part) is not None:
                irrational.append(part)
            else:
                factors.append(part)
        nodes = []
        for divisor in divisors:
            if divisor.is_constant and not item.is_constant and doubles_around(1 / divisor) is not None:
                irrational.append(1 / divisor)
            else:
                nodes.append(self._whole_power(self._argument(divisor), -1))
        if len(factors) == 1 and not nodes and not irrational:
            return {k: scale if weight is _ONE else scale * weight for k, weight in self._term(factors[0]).items()}
        nodes += [self._argument(factor) for factor in reversed(factors)]
        weight = mul(*irrational) if irrational else None
        ends = None if weight is None else doubles_around(weight)
        if ends is None:
            return {self._multiply(nodes + [self._argument(factor) for factor in irrational]): scale}
        return {self._node(c.LINEAR, (self._multiply(nodes),), (0, 0), [ends], weight): scale}

    def _multiply(self, factors: list[int]) -> int:
        if len(factors) == 1:
            return factors[0]
        if len(factors) == 2 and factors[0] != factors[1] and _PAIRED.isdisjoint(map(self.ops.__getitem__, factors)):
            return self._node(c.MUL, (min(factors), max(factors)))
        counts = Counter(factors)
        for k in list(counts):
            # Apart, u and log u have an unbounded product near 0.
            if self.ops[k] == c.LOG and counts[k] > 0 and counts[u := self.arguments[self.first[k]]] > 0:
                counts.subtract((k, u))
                counts[self._node(c.XLOGX, (u,))] += 1
            # So have sin u and 1 / u.
            if self.ops[k] == c.SIN and counts[k] > 0:
                u = self.arguments[self.first[k]]
                if counts[inverse := self._known.get((c.POWI, (u,), (-1, -1), None), -1)] > 0:
                    counts.subtract((k, inverse))
                    counts[self._node(c.SINC, (u,))] += 1
        product, *others = [self._whole_power(k, count) for k, count in sorted(counts.items()) if count]
        for k in others:
            product = self._node(c.MUL, (min(product, k), max(product, k)))
        return product
