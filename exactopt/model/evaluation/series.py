"""Taylor series of an expression, in ball arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from flint import arb, arb_poly, arb_series, fmpq, fmpq_poly, fmpz_poly

from exactopt.arithmetic import series
from exactopt.arithmetic.pacing import paced
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.model.coefficients import Polynomial, rationals
from exactopt.model.evaluation.intervals import chebyshev_sum_of, enclose
from exactopt.model.expression import Expr, postorder
from exactopt.model.functions import FUNCTIONS

_ONE, _X = arb(1), fmpq_poly([0, 1])
_MAX_GATHERED_DEGREE = 200
"""A polynomial of higher degree is evaluated as it is written."""
_MAX_HORNER_DEGREE = 3
"""Up to this degree, Horner's rule on series is quicker than a Taylor shift."""
_MAX_CACHED = 16
"""The pairs of precision and length for which a program keeps its constants as balls."""
_SHARED_TERMS = 8
"""Constants are series at least this long, so all shorter expansions share them. An operation cuts its result short."""
_PER_OPERATION = 64
"""Coefficients that Arb runs through in the time of one operation of `paced`."""


class SeriesProgram:
    """An expression, compiled once to be expanded many times.

    Sums of monomials in a single variable are gathered into one polynomial, whose series is one Taylor shift.
    Products of sums are never multiplied out, since that would cancel where the written form does not.

    `cancelled` gives, for some quotients, how many leading terms to strike from both parts. The caller answers for the
    meaning of that, and must not read the terms that are lost by it. `nodes` is the `postorder`, if that is at hand.
    """

    def __init__(
        self,
        expr: Expr,
        variables: Sequence[str],
        cancelled: Mapping[Expr, int] | None = None,
        nodes: Sequence[Expr] = (),
    ) -> None:
        self._size, self._cancelled = len(variables), cancelled or {}
        self._steps: list[tuple[int, Callable[..., Any], int, int | tuple[int, ...] | None]] = []
        self._constants: list[tuple[int, Expr | fmpq | fmpq_poly]] = []
        self._loaded: dict[tuple[int, int], list[Any]] = {}
        self._slots: dict[Expr, int] = {}
        nodes = nodes or postorder(expr)
        self._polynomials = _gather(nodes) if len(variables) == 1 and _may_gather(nodes) else {}
        needed = {expr}
        for item in reversed(nodes):
            if item in needed and not item.is_constant and item not in self._polynomials:
                needed.update([a for a in item.args if a not in self._polynomials] if item.op == "add" else item.args)
        for item in nodes:
            if item in needed:
                self._slots[item] = variables.index(item.value) if item.op == "var" else self._compile(item)
        self._result = self._slots[expr]

    def at(self, x: arb, terms: int) -> list[arb] | None:
        """f(x), f'(x), f''(x)/2, ...: `terms` balls, each of which holds its coefficient at every point of the ball.

        `None` unless f, a function of one variable, is proved analytic on the ball. A coefficient may be not finite.
        """
        return self.along([[x, _ONE]], terms)

    def along(self, curve: Sequence[Sequence[arb]], terms: int) -> list[arb] | None:
        """As `at`, for t -> f(curve(t)) at t = 0. `curve` has the Taylor coefficients of each variable."""
        with precision(working_bits(), terms):
            result = self.run([arb_series(list(coordinate)) for coordinate in curve], working_bits(), terms)
        return None if result is None else [result[k] for k in range(terms)]

    def run(self, inputs: list[arb_series], bits: int, terms: int) -> arb_series | None:
        """As `along`, for a caller that is already inside `precision(bits, terms)`."""
        key = bits, terms if terms > _SHARED_TERMS else _SHARED_TERMS
        values = (self._loaded.get(key) or self._load(*key)).copy()
        values[: len(inputs)] = inputs
        for slot, rule, first, second in paced(self._steps):
            if (u := values[first]) is None:
                continue
            if second is None:
                values[slot] = rule(u)
            elif type(second) is tuple:
                values[slot] = rule(u, *[values[place] for place in second])
            elif (v := values[second]) is not None:  # type: ignore[index]
                values[slot] = rule(u, v)
        result = values[self._result]
        # A series that has lost terms would read as exact zeros there.
        return result if result is not None and result.prec >= terms else None

    def _load(self, bits: int, terms: int) -> list[Any]:
        """The slots with the constants filled in, at the working precision. An undefined constant stays `None`."""
        values: list[Any] = [None] * self._size
        for slot, item in paced(self._constants):
            if isinstance(item, fmpq):
                values[slot] = arb_series([arb(item)], prec=terms)
            elif isinstance(item, fmpq_poly):
                values[slot] = arb_poly(item)
            elif (found := enclose(item, {})).defined and found.values is not None:
                values[slot] = arb_series([found.values.ball()], prec=terms)
        if len(self._loaded) >= _MAX_CACHED:
            self._loaded.clear()
        self._loaded[bits, terms] = values
        return values

    def _constant(self, item: Expr | fmpq | fmpq_poly) -> int:
        self._constants.append((self._size, item))
        self._size += 1
        return self._size - 1

    def _step(self, rule: Callable[..., Any], first: int, second: int | tuple[int, ...] | None = None) -> int:
        self._steps.append((self._size, rule, first, second))
        self._size += 1
        return self._size - 1

    def _fold(self, rule: Callable[..., Any], slots: list[int]) -> int:
        total = slots[0]
        for slot in slots[1:]:
            total = self._step(rule, total, slot)
        return total

    def _polynomial(self, polynomial: fmpq_poly) -> int:
        if polynomial.degree() > _MAX_HORNER_DEGREE:
            return self._step(_polynomial_at, 0, self._constant(polynomial))
        if polynomial.degree() < 1:
            return self._constant(polynomial[0])
        constant, *middle, leading = polynomial.coeffs()
        slot = 0 if leading == 1 else self._step(operator.mul, 0, self._constant(leading))
        for coefficient in reversed(middle):
            slot = self._step(operator.mul, self._plus(slot, coefficient), 0)
        return self._plus(slot, constant)

    def _plus(self, slot: int, number: fmpq) -> int:
        return self._step(operator.add, slot, self._constant(number)) if number else slot

    def _compile(self, item: Expr) -> int:
        """Add the steps for a node, and return the slot of its series."""
        if item.is_constant:
            return self._constant(item.value if item.op == "const" else item)
        if item in self._polynomials:
            return self._polynomial(self._polynomials[item])
        if item.op == "add" and self._polynomials:
            slots = [self._slots[arg] for arg in item.args if arg not in self._polynomials]
            if gathered := [self._polynomials[arg] for arg in item.args if arg in self._polynomials]:
                slots.append(self._polynomial(sum(gathered[1:], gathered[0])))
            return self._fold(operator.add, slots)
        first, *others = map(self._slots.__getitem__, item.args)
        if order := self._cancelled.get(item):
            return self._step(lambda *parts: _divide(*(arb_series(u.coeffs()[order:]) for u in parts)), first, *others)
        if item.op in _BINARY:
            return self._fold(_BINARY[item.op], [first, *others])
        if item.op == "select":
            return self._step(_select, first, tuple(others))
        if item.op == "powi" and item.value == 2:
            return self._step(operator.mul, first, first)
        if item.op == "powi":
            return self._step(lambda u: series.integer_power(u, item.value), first)
        if item.op == "poly":
            if item.value.basis == "power":
                return self._step(_polynomial_at, first, self._constant(fmpq_poly(list(rationals(item.value)))))
            total = chebyshev_sum_of(item)
            return self._step(lambda u: total.at(u, _rational), first)
        function = FUNCTIONS[item.op]
        return self._step((lambda u: function.series(u, item.value)) if function.has_order else function.series, first)


def _may_gather(nodes: Sequence[Expr]) -> bool:
    """False if the only polynomials are u, a u and a u + b for u = x or x^2, each alone: nothing is to be gathered."""
    linear: set[Expr] = set()
    for item in nodes:
        op, args = item.op, item.args
        if op == "var" or (op == "powi" and item.value == 2 and args[0].op == "var"):
            linear.add(item)
        elif op == "powi" and args[0].op == "add":
            continue  # A power of a sum stays as it is written.
        elif op in ("add", "mul", "powi", "poly") and not linear.isdisjoint(args):
            first, *others = filter(linear.__contains__, args)
            has_number = args[0].op == "const" or args[-1].op == "const"
            if others or len(args) == 1 or (has_number and first.op == "add"):
                return True
            if has_number and len(args) == 2:
                linear.add(item)
    return False


def _gather(nodes: Sequence[Expr]) -> dict[Expr, fmpq_poly]:
    """The nodes that are polynomials written by their coefficients: as a sum of monomials, or in Horner's form."""
    found: dict[Expr, fmpq_poly] = {}
    monomials: set[Expr] = set()
    for item in nodes:
        op, args = item.op, item.args
        if op == "const" or op == "var":
            found[item] = fmpq_poly([item.value]) if op == "const" else _X
            monomials.add(item)
        elif not args or args[0] not in found or args[-1] not in found:
            continue
        elif op == "mul" and len(args) == 2 and args[0].op == "const":
            found[item] = found[args[1]] * args[0].value
            if args[1] in monomials:
                monomials.add(item)
        elif op == "poly" and args[0].op == "var" and item.value.degree <= _MAX_GATHERED_DEGREE:
            found[item] = _in_powers(item.value)
        elif op == "powi":
            if (
                args[0] in monomials
                and 0 < item.value * found[args[0]].degree() <= _MAX_GATHERED_DEGREE
                and item.value > 0
            ):
                found[item] = found[args[0]] ** item.value
                monomials.add(item)
        elif op == "add" and all(map(found.__contains__, args)):
            found[item] = reduce(operator.add, map(found.__getitem__, args))
        elif op == "mul" and all(map(found.__contains__, args)):
            factors, sums = [found[arg] for arg in args], len(args) - sum(map(monomials.__contains__, args))
            if sums <= 1 and sum(map(fmpq_poly.degree, factors)) <= _MAX_GATHERED_DEGREE:
                found[item] = reduce(operator.mul, factors)
                if not sums:
                    monomials.add(item)
    return found


def _in_powers(polynomial: Polynomial) -> fmpq_poly:
    """A polynomial in the power basis."""
    if polynomial.basis == "power":
        return fmpq_poly(list(rationals(polynomial)))
    return sum((fmpq_poly(fmpz_poly.chebyshev_t(k)) * c for k, c in enumerate(rationals(polynomial))), fmpq_poly())


def _polynomial_at(u: arb_series, polynomial: arb_poly) -> arb_series:
    """A polynomial of a series: by a Taylor shift if the series is linear and long, or else from its derivatives."""
    if u.length() > 2 or u.prec * 4 < polynomial.length():
        coefficients = []
        for k in paced(range(1, min(u.prec, polynomial.length()) + 1), 1 + polynomial.length() // _PER_OPERATION):
            coefficients.append(polynomial(u[0]))
            polynomial = polynomial.derivative() * (_ONE / k)
        return series.compose(coefficients, u)
    return arb_series(polynomial(arb_poly(u.coeffs())).coeffs())


def _rational(value: fmpq) -> arb_series:
    return arb_series([arb(value)])


def _divide(top: arb_series, bottom: arb_series) -> arb_series | None:
    inverse = series.reciprocal(bottom)
    return None if inverse is None else top * inverse


def _select(guard: arb_series, negative: Any, _: Any, positive: Any) -> arb_series | None:
    return negative if guard[0] < 0 else positive if guard[0] > 0 else None


_BINARY: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": _divide,
    "pow": series.power,
    "min": lambda u, v: u if u[0] < v[0] else v if v[0] < u[0] else None,
    "max": lambda u, v: u if u[0] > v[0] else v if v[0] > u[0] else None,
}
