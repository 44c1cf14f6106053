"""Expansion in one variable, into a quotient of dense or of trigonometric polynomials, with its holes as written."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_poly

from exactopt.algebra.cost import CostLimit
from exactopt.algebra.expansion.terms import degree_of, nodes_above, polynomial_degree
from exactopt.algebra.expansion.walk import Expander, Quotient, afford_product, dense_polynomial
from exactopt.algebra.univariate.trigonometric import TrigPolynomial
from exactopt.arithmetic.rationals import ONE, ZERO
from exactopt.model.budget import Budget
from exactopt.model.coefficients import rationals
from exactopt.model.expression import PI, Expr, linear_terms, variables_of
from exactopt.runtime.errors import InputError
from exactopt.runtime.input_limits import MAX_DEGREE

_CIRCULAR = frozenset(("sin", "cos", "tan"))
_ONE_POWER, _ONE_WAVE = fmpq_poly([1]), TrigPolynomial.of([1])


class Harmonic(NamedTuple):
    """The angle `multiple` * u + `quarters` * pi/2."""

    multiple: int
    quarters: int = 0


def rational_function(root: Expr, x: Expr, budget: Budget, among: Sequence[Expr] = ()) -> Quotient | None:
    """The expression in powers of the node x; `None` if it is no rational function of x, or too costly to expand.

    `among` is as for `nodes_above`, here and in `trigonometric`.
    """
    if root.op == "poly" and root.args[0] is x and root.value.basis == "power":
        return Quotient(dense_polynomial(rationals(root.value), budget), _ONE_POWER)
    if root.op == "mul" and len(root.args) == 2 and root.args[0].op == "const" and root.args[1].op == "poly":
        inner = rational_function(root.args[1], x, budget)  # As for a maximum.
        return inner and Quotient(inner.top * root.args[0].value, inner.bottom, inner.holes)
    nodes = nodes_above(root, lambda item: item is x, among)
    if nodes is None:
        return None
    if degree_of(nodes, {x: 1}) > MAX_DEGREE:
        raise InputError(f"the degree is beyond {MAX_DEGREE:,}, which is the limit; write exp(n*log(...)) for a power")
    return _PowerExpander(x, budget).run(root)


def chebyshev_sum(root: Expr, x: Expr, budget: Budget) -> TrigPolynomial | None:
    """A polynomial in the variable x, as a sum of cosines of the angle arccos x. No power of x is ever formed."""
    degree = polynomial_degree(root)
    if degree is None or degree > MAX_DEGREE or not variables_of(root) <= {x.value}:
        return None
    quotient = _TrigExpander({x: ("cos", Harmonic(1))}, budget).run(root)
    return None if quotient is None else quotient.top


def trigonometric(
    root: Expr, x: Expr, budget: Budget, among: Sequence[Expr] = ()
) -> tuple[Quotient, fmpq, bool] | None:
    """The expression as trigonometric polynomials in u = rate * x, the rate, and whether that has a factor pi."""
    nodes = nodes_above(root, lambda item: item.op in _CIRCULAR, among)
    if nodes is None:
        return None
    angles = {item: _angle(item.args[0], x) for item in nodes if item.op in _CIRCULAR}
    known = {item: angle for item, angle in angles.items() if angle is not None}
    units = {has_pi for rate, has_pi, _ in known.values() if rate}
    if len(known) < len(angles) or len(units) > 1 or not known:
        return None
    base = functools.reduce(fmpq.gcd, (rate for rate, _, _ in known.values()), fmpq(0)) or fmpq(1)
    leaves = {item: (item.op, Harmonic(int((rate / base).p), turn)) for item, (rate, _, turn) in known.items()}
    if degree_of(nodes, {item: abs(angle.multiple) for item, (_, angle) in leaves.items()}) > MAX_DEGREE:
        return None
    quotient = _TrigExpander(leaves, budget).run(root)
    return None if quotient is None else (quotient, base, True in units)


def _angle(argument: Expr, x: Expr) -> tuple[fmpq, bool, int] | None:
    """(r, False, q) for r*x + q*pi/2, and (r, True, q) for r*pi*x + q*pi/2."""
    if argument is x:
        return ONE, False, 0
    if argument.op == "mul" and argument.args[1:] == (x,) and argument.args[0].op == "const":
        return argument.args[0].value, False, 0
    weights, offset = linear_terms(argument)
    quarters, plain, with_pi = 2 * fmpq(weights.pop(PI, 0)), fmpq(weights.pop(x, 0)), fmpq(0)
    for term, weight in weights.items():
        if term.op != "mul" or len(term.args) != 2 or PI not in term.args:
            return None
        inner, turns = linear_terms(term.args[term.args[0] is PI])
        if inner.keys() != {x}:
            return None
        with_pi, quarters = with_pi + weight * inner[x], quarters + 2 * weight * turns
    if offset or quarters.q != 1 or (plain and with_pi):
        return None
    return plain or with_pi, bool(with_pi), int(quarters.p % 4)


def _size(value: fmpq_poly | TrigPolynomial) -> tuple[int, int]:
    """The number of coefficients, and the bits in each."""
    raw = value.raw if isinstance(value, TrigPolynomial) else value
    return len(raw), raw.numer().height_bits() + raw.denom().bit_length()


def _dense(weights: dict[int, fmpq], budget: Budget) -> fmpq_poly:
    return dense_polynomial([weights.get(k, ZERO) for k in range(max(weights, default=0) + 1)], budget)


class _DenseExpander(Expander):
    """Prices for the rings in which every coefficient up to the degree is stored."""

    def price_product(self, left: Any, right: Any) -> None:
        if left.degree() + right.degree() > 2 * MAX_DEGREE:
            raise CostLimit
        (first, first_height), (second, second_height) = _size(left), _size(right)
        afford_product(self.budget, (first + second) * (first_height + second_height))

    def composed(self, poly: fmpq_poly, top: Any, bottom: Any) -> tuple[Any, Any]:
        afford_product(
            self.budget, len(poly) ** 2 * (_size(top)[0] + _size(bottom)[0] - 1) * (_size(top)[1] + _size(bottom)[1])
        )
        return super().composed(poly, top, bottom)


class _PowerExpander(_DenseExpander):
    """The walk over `fmpq_poly`. A monomial is keyed by its degree."""

    def __init__(self, x: Expr, budget: Budget) -> None:
        super().__init__({x: 1}, budget, _ONE_POWER)

    def monomial(self, item: Expr) -> int | None:
        if item.op == "powi" and item.args[0] in self.leaves and item.value > 0:
            return item.value
        return self.leaves.get(item)

    def from_monomials(self, weights: dict[int, fmpq], offset: fmpq) -> fmpq_poly:
        return _dense({**weights, 0: offset}, self.budget)

    def direct(self, item: Expr) -> tuple[fmpq_poly, fmpq_poly] | None:
        if (degree := self.monomial(item)) is not None:
            return self.one.left_shift(degree), self.one
        return (self.in_powers(item), self.one) if item.op == "poly" else None


class _TrigExpander(_DenseExpander):
    """The walk over `TrigPolynomial`. A monomial is a sine or a cosine of a `Harmonic`."""

    def __init__(self, leaves: dict[Expr, tuple[str, Harmonic]], budget: Budget) -> None:
        super().__init__(leaves, budget, _ONE_WAVE)

    def monomial(self, item: Expr) -> tuple[str, Harmonic] | None:
        leaf = self.leaves.get(item)
        return leaf if leaf and leaf[0] != "tan" else None

    def from_monomials(self, weights: dict[tuple[str, Harmonic], fmpq], offset: fmpq) -> TrigPolynomial:
        parts: tuple[dict[int, fmpq], ...] = ({0: offset}, {})
        for (name, (multiple, quarters)), weight in weights.items():
            # cos(v + q pi/2) is cos v, -sin v, -cos v, sin v for q = 0, 1, 2, 3; and sin v = cos(v - pi/2).
            quarters = (quarters - (name == "sin")) % 4
            is_sine = quarters % 2
            is_negated = (quarters in (1, 2)) != bool(is_sine and multiple < 0)
            part = parts[is_sine]
            part[abs(multiple)] = part.get(abs(multiple), 0) + (-weight if is_negated else weight)
        return TrigPolynomial.of(*(_dense(part, self.budget) for part in parts))

    def direct(self, item: Expr) -> tuple[TrigPolynomial, TrigPolynomial] | None:
        if item in self.leaves:
            name, angle = self.leaves[item]
            top = self.from_monomials({("sin" if name == "tan" else name, angle): fmpq(1)}, fmpq(0))
            if name != "tan":
                return top, self.one
            return top, self.inverse((self.from_monomials({("cos", angle): fmpq(1)}, fmpq(0)), self.one))[1]
        name, (multiple, quarters) = self.leaves[item.args[0]]
        if item.op != "poly" or item.value.basis != "chebyshev" or name == "tan":
            return None
        coefficients = rationals(item.value)
        quarters -= name == "sin"
        if multiple == 1 and not quarters:
            return TrigPolynomial.of(dense_polynomial(coefficients, self.budget)), self.one
        # T_k(cos v) = cos kv.
        weights: dict[tuple[str, Harmonic], fmpq] = {}
        for k, coefficient in enumerate(coefficients):
            key = ("cos", Harmonic(k * multiple, k * quarters))
            weights[key] = weights.get(key, 0) + coefficient
        return self.from_monomials(weights, fmpq(0)), self.one
