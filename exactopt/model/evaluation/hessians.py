"""Values, gradients and Hessians by forward differentiation in ball arithmetic, at the working precision.

Numbers stay rational for as long as they can, so that at a rational point a gradient can be seen to vanish exactly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import arb, arb_series, fmpq

from exactopt.arithmetic.exact import Extended, to_fraction
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.model.evaluation.intervals import enclose_node
from exactopt.model.evaluation.series import SeriesProgram
from exactopt.model.expression import PI, Expr, const, linear_terms, postorder, var, with_args
from exactopt.model.functions import FUNCTIONS

Number = Any
"""An `fmpq` or an `arb`. A comparison of these is true only if it is certain."""
Basis = Sequence[Sequence[fmpq]]
"""A square matrix, with a row for each free variable."""

_MAX_RATIONAL_BITS = 4096
"""A longer fraction becomes a ball."""
_FOLDED = ("abs", "sign", "floor", "sqrt", "min", "max")
_ONE, _TWO = fmpq(1), fmpq(2)
_NONE: dict[Any, Number] = {}
"""The derivatives of what does not vary."""
_in_order = lru_cache(maxsize=8)(postorder)


@dataclass(slots=True)
class Jet:
    """A value with its gradient and Hessian.

    Derivatives are keyed by the free variables' places, with i <= j in the Hessian. What is missing is zero.
    Jets share these tables, so none may be changed.
    """

    value: Number
    gradient: dict[int, Number]
    hessian: dict[tuple[int, int], Number]


class NotAnalytic(Exception):
    """`node` is not proved to be defined or, if it depends on a free variable, to be analytic."""

    def __init__(self, node: Expr) -> None:
        self.node = node


def jets(
    roots: Sequence[Expr],
    point: Mapping[str, Number],
    free: Sequence[str] = (),
    second: bool = True,
    basis: Basis | None = None,
) -> list[Jet]:
    """Jets that hold at every point of the balls, with respect to the variables in `free`. May raise `NotAnalytic`.

    With a `basis`, the derivatives are along its columns.
    """
    return Evaluation(point, free, second, basis).jets(roots)


def values(roots: Sequence[Expr], point: Mapping[str, Number]) -> list[Number | None]:
    """The value of each root, or `None` unless it is proved defined at every point of the balls."""
    found = Evaluation(point, (), False).run(roots) if roots else []
    return [None if isinstance(item, NotAnalytic) else item.value for item in found]


def as_rational(number: Number) -> fmpq | None:
    """The number if it is known exactly, and is of no absurd size."""
    if isinstance(number, fmpq):
        return number
    is_plain = number.is_finite() and number.is_exact() and abs(number.man_exp()[1]) < _MAX_RATIONAL_BITS
    return number.fmpq() if is_plain else None


def ends_of(number: Number) -> tuple[Extended, Extended]:
    """Exact ends, as a side of a `Box` has them."""
    return (to_fraction(number), to_fraction(number)) if isinstance(number, fmpq) else Interval.around(number).ends()


def _plain(value: Number) -> Jet:
    return Jet(value, _NONE, _NONE)


def _scaled(factor: Number, u: Jet, value: Number) -> Jet:
    gradient, hessian = {}, {}
    for i, d in u.gradient.items():
        gradient[i] = factor if d is _ONE else d * factor
    for k, d in u.hessian.items():
        hessian[k] = d * factor
    return Jet(value, gradient, hessian)


def _sum(terms: Sequence[Jet]) -> Jet:
    value, gradient, hessian, is_shared = terms[0].value, terms[0].gradient, terms[0].hessian, True
    for term in terms[1:]:
        value = value + term.value
        if not term.gradient:
            continue
        if is_shared:
            gradient, hessian, is_shared = gradient.copy(), hessian.copy(), False
        for i, d in term.gradient.items():
            gradient[i] = gradient[i] + d if i in gradient else d
        for k, d in term.hessian.items():
            hessian[k] = hessian[k] + d if k in hessian else d
    return Jet(value, gradient, hessian)


def _power(u: Number, n: int) -> Number:
    if isinstance(u, fmpq):
        return u**n if u.height_bits() * abs(n) < _MAX_RATIONAL_BITS else arb(u) ** n
    if n > 0 and u.contains(0) and not u.is_zero():  # Arb gives NaN if the midpoint is zero.
        return arb(0, (u.abs_upper() ** n).abs_upper())
    return u**n


class Evaluation:
    """A forward pass over the nodes, which goes on for further roots. It leaves Hessians out unless `second`."""

    def __init__(
        self, point: Mapping[str, Number], free: Sequence[str], second: bool, basis: Basis | None = None
    ) -> None:
        self.known: dict[Expr, Any] = {}
        self.basis = basis
        self.point, self.places, self.second = point, {name: i for i, name in enumerate(free)}, second

    def jets(self, roots: Sequence[Expr]) -> list[Jet]:
        """As the function `jets`."""
        found = self.run(roots)
        for item in found:
            if isinstance(item, NotAnalytic):
                raise NotAnalytic(item.node)
        return found

    def run(self, roots: Sequence[Expr]) -> list[Any]:
        """For each root, its jet or a `NotAnalytic`."""
        known = self.known
        with precision(working_bits(), 3):
            for item in _in_order(*roots):
                if item in known:
                    continue
                if item.op == "const":
                    known[item] = Jet(item.value, _NONE, _NONE)
                    continue
                try:
                    jet = self._node(item, [*map(known.__getitem__, item.args)])
                    if type(jet.value) is not fmpq:
                        if not jet.value.is_finite():
                            raise NotAnalytic(item)
                    elif item.args and jet.value.height_bits() > _MAX_RATIONAL_BITS:
                        jet = Jet(arb(jet.value), jet.gradient, jet.hessian)
                    known[item] = jet
                except NotAnalytic as failure:  # Kept as a value, since a branch that is not taken may fail.
                    known[item] = failure.with_traceback(None)
        return [known[root] for root in roots]

    def _node(self, item: Expr, args: list[Any]) -> Jet:
        op = item.op
        if op == "var":
            place = self.places.get(item.value)
            slopes = _NONE if place is None else dict(enumerate(self.basis[place])) if self.basis else {place: _ONE}
            return Jet(self.point[item.value], slopes, _NONE)
        if op == "select" and type(args[0]) is Jet:
            guard = args[0].value
            is_zero = guard == 0 and not args[0].gradient
            args = [args[1] if guard < 0 else args[3] if guard > 0 else args[2] if is_zero else NotAnalytic(item)]
        for arg in args:
            if type(arg) is NotAnalytic:
                raise NotAnalytic(arg.node)
        if op == "add":
            return _sum(args)
        if op == "mul":
            product = args.pop()
            while args:
                product = self._product(args.pop(), product)
            return product
        if op == "powi":
            return self._integer_power(item, args[0], item.value)
        if op == "div":
            return self._product(args[0], self._integer_power(item, args[1], -1))
        if op == "select":
            return args[0]
        if op == "pi":
            return _plain(arb.pi())
        if op in ("sin", "cos"):
            return self._wave(item, args[0])
        return self._function(item, args) if any(arg.gradient for arg in args) else self._constant(item, args)

    def _product(self, u: Jet, v: Jet) -> Jet:
        if (not u.gradient and u.value == 0) or (not v.gradient and v.value == 0):
            return _plain(fmpq(0))  # That factor does not vary, so the product is 0 all around the balls.
        value = v.value * u.value
        if not u.gradient:
            return _scaled(u.value, v, value) if v.gradient else Jet(value, _NONE, _NONE)
        jet = _scaled(v.value, u, value)
        if not v.gradient:
            return jet
        gradient, hessian, factor = jet.gradient, jet.hessian, u.value
        for i, d in v.gradient.items():
            gradient[i] = gradient[i] + d * factor if i in gradient else d * factor
        for k, d in v.hessian.items():
            hessian[k] = hessian[k] + d * factor if k in hessian else d * factor
        for i, a in u.gradient.items() if self.second else ():
            for j, b in v.gradient.items():
                key, term = (i, j) if i < j else (j, i), a * b * 2 if i == j else a * b
                hessian[key] = hessian[key] + term if key in hessian else term
        return jet

    def _chain(self, u: Jet, value: Number, slope: Number, curvature: Number) -> Jet:
        """The jet of g(u), given g and its first two derivatives at u."""
        jet = _scaled(slope, u, value)
        entries, hessian = sorted(u.gradient.items()) if self.second else [], jet.hessian
        for place, (i, a) in enumerate(entries):
            a = curvature * a
            for j, b in entries[place:]:
                hessian[i, j] = hessian[i, j] + a * b if (i, j) in hessian else a * b
        return jet

    def _integer_power(self, item: Expr, u: Jet, n: int) -> Jet:
        x = u.value
        if n == 2:
            return self._chain(u, x * x, x + x, _TWO) if u.gradient else Jet(x * x, _NONE, _NONE)
        if n == 0:
            return _plain(_ONE)
        if n < 0 and not (x > 0 or x < 0):
            raise NotAnalytic(item)
        if not u.gradient:
            return _plain(_power(x, n))
        return self._chain(u, _power(x, n), _power(x, n - 1) * n, self.second and _power(x, n - 2) * (n * (n - 1)))

    def _wave(self, item: Expr, u: Jet) -> Jet:
        """The sine or cosine. A rational multiple of pi is taken as that, since a ball around pi would blur zeros."""
        angle, turns = item.args[0], None
        if angle.is_constant:
            weights, offset = linear_terms(angle)
            turns = weights[PI] if list(weights) == [PI] and not offset else None
        elif angle.op == "mul" and angle.args.count(PI) == 1:
            turns = math.prod((self.known[factor].value for factor in angle.args if factor is not PI), start=_ONE)
        sine, cosine = arb.sin_cos_pi_fmpq(turns) if type(turns) is fmpq else arb(u.value).sin_cos()
        return self._chain(u, sine, cosine, -sine) if item.op == "sin" else self._chain(u, cosine, -sine, -cosine)

    def _constant(self, item: Expr, args: list[Jet]) -> Jet:
        """An operation on what does not vary. It need only be defined, as the square root is at 0."""
        if item.op in _FOLDED and all(type(arg.value) is fmpq for arg in args):
            folded = with_args(item, [const(arg.value) for arg in args])
            if folded.op == "const":
                return _plain(folded.value)
        found = enclose_node(item, [Enclosure(Interval.around(arb(arg.value))) for arg in args])
        if found.values is None or not found.defined:
            raise NotAnalytic(item)
        return _plain(found.values.ball())

    def _function(self, item: Expr, args: list[Jet]) -> Jet:
        op, u = item.op, args[0]
        if op in ("min", "max"):
            if u is args[1]:
                return u
            if not (u.value < args[1].value or u.value > args[1].value):
                raise NotAnalytic(item)
            return u if (u.value < args[1].value) == (op == "min") else args[1]
        if op == "abs" and (u.value > 0 or u.value < 0):
            return u if u.value > 0 else _scaled(-_ONE, u, -u.value)
        x = arb(u.value)
        if op == "pow":
            if not x > 0:
                raise NotAnalytic(item)
            exponent = self._product(args[1], self._chain(u, x.log(), 1 / x, -1 / (x * x)))
            value = arb(exponent.value).exp()
            return self._chain(exponent, value, value, value)
        if op == "poly":
            series = SeriesProgram(with_args(item, [var("x")]), ["x"]).at(x, 3)
        else:
            series = FUNCTIONS[op].series(arb_series([x, 1]), *(() if item.value is None else (item.value,)))
            series = series if series is not None and series.prec >= 3 else None
        if series is None or not (series[1].is_finite() and series[2].is_finite()):
            raise NotAnalytic(item)
        return self._chain(u, series[0], series[1], series[2] * 2)
