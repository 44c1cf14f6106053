"""The walk that expands an expression over any ring of polynomials, and notes each divisor that it passes."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_poly, fmpz, fmpz_poly

from exactopt.algebra.cost import CostLimit, afford, product_seconds
from exactopt.algebra.univariate.basis import chebyshev_to_powers
from exactopt.model.budget import Budget, Stopped
from exactopt.model.coefficients import rationals
from exactopt.model.expression import Expr, linear_terms, postorder

_MAX_BITS = 2**27
"""A longer expansion is of no use: interval methods do better on the formula as it is written."""
_MAX_UNPRICED_LENGTH = 32
"""Up to this many coefficients, FLINT's constructor is quick whatever their denominators."""


class Quotient(NamedTuple):
    """top/bottom, undefined at the roots of `holes`, which include those of `bottom`. All are of one type."""

    top: Any
    bottom: Any
    holes: tuple[Any, ...] = ()


class Expander:
    """The walk over the graph. A subclass says what the ring is; a value is a pair, numerator and denominator.

    No leaf may be a sum or a rational multiple, since `run` takes those apart.
    """

    def __init__(self, leaves: dict[Expr, Any], budget: Budget, one: Any = None) -> None:
        self.leaves, self.budget = leaves, budget
        self.holes: list[Any] = []
        self.one = self.from_monomials({}, fmpq(1)) if one is None else one

    def monomial(self, item: Expr) -> Any:
        """A key for a node that is one member of the basis, and otherwise `None`."""

    def from_monomials(self, weights: dict[Any, fmpq], offset: fmpq) -> Any:
        """The weighted sum of those members."""

    def direct(self, item: Expr) -> tuple[Any, Any] | None:
        """The value of a node that needs no arithmetic on its arguments, or `None`."""

    def is_unit(self, value: Any) -> bool:
        """Whether a member of the ring is a constant other than 0."""
        return not value.degree()

    def price_product(self, left: Any, right: Any) -> None:
        """Raise `CostLimit` if the product would be too large."""

    def run(self, root: Expr) -> Quotient | None:
        """The expression, all of whose nodes above the leaves are arithmetic; `None` if it is too costly."""
        # A long sum of monomials is gathered in one pass: term by term it would take quadratic time.
        terms, offset = linear_terms(root)
        keys = {term: self.monomial(term) for term in terms}
        weights: dict[Any, fmpq] = {}
        for term, key in keys.items():
            if key is not None:
                weights[key] = weights.get(key, 0) + terms[term]
        others = [term for term, key in keys.items() if key is None]
        try:
            total = self.from_monomials(weights, offset), self.one
            for term, (top, bottom) in self._values(others) if others else ():
                total = self.plus(total, (top * terms[term], bottom))
        except CostLimit:
            return None
        return Quotient(*total, tuple(self.holes))

    def _values(self, roots: list[Expr]) -> Any:
        """Each root with its value. A value is dropped after its last use, as a long chain would fill the memory."""
        wanted, nodes = set(roots), []
        uses = Counter(roots)
        for item in reversed(postorder(*roots)):
            if uses[item]:
                inner = item.args[0] if item.args else None
                is_direct = item in self.leaves or (item.op in ("poly", "powi") and inner in self.leaves)
                nodes.append((item, is_direct))
                uses.update(() if item in self.leaves else item.args)
        values: dict[Expr, tuple[Any, Any]] = {}
        for item, is_direct in reversed(nodes):
            self.budget.check()
            args = () if item in self.leaves else item.args
            values[item] = (is_direct and self.direct(item)) or self._value(item, [values[arg] for arg in args])
            if item in wanted:
                yield item, values[item]
            for used in (*args, item) if item in wanted else args:
                uses[used] -= 1
                if not uses[used]:
                    del values[used]

    def _value(self, item: Expr, args: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        if item.op == "const":
            return self.one * item.value, self.one
        if item.op == "add":
            return functools.reduce(self.plus, args)
        if item.op == "mul":
            return functools.reduce(self._product, args)
        if item.op == "div":
            return self._product(args[0], self.inverse(args[1]))
        if item.op == "powi":
            top, bottom = args[0] if item.value >= 0 else self.inverse(args[0])
            return self._power(top, abs(item.value)), self._power(bottom, abs(item.value))
        return self.composed(self.in_powers(item), *args[0])

    def in_powers(self, item: Expr) -> fmpq_poly:
        """The polynomial of a `poly` node."""
        poly = dense_polynomial(rationals(item.value), self.budget)
        if item.value.basis == "power":
            return poly
        afford_product(self.budget, 2 * len(poly) ** 2)
        return fmpq_poly(chebyshev_to_powers(poly.numer(), self.budget), poly.denom())

    def composed(self, poly: fmpq_poly, top: Any, bottom: Any) -> tuple[Any, Any]:
        """poly(top/bottom), by Horner's rule."""
        total, scale = self.one * poly[max(poly.degree(), 0)], self.one
        for coefficient in poly.coeffs()[-2::-1]:
            scale = self.times(scale, bottom)
            total = self.times(total, top) + scale * coefficient
        return total, scale

    def inverse(self, value: tuple[Any, Any]) -> tuple[Any, Any]:
        """The reciprocal. Its denominator is noted among the holes."""
        if not self.is_unit(value[0]):
            self.holes.append(value[0])
        return value[1], value[0]

    def plus(self, left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
        """The sum of two quotients."""
        if left[1] is right[1] or left[1] == right[1]:
            return left[0] + right[0], left[1]
        return self.times(left[0], right[1]) + self.times(right[0], left[1]), self.times(left[1], right[1])

    def _product(self, left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
        return self.times(left[0], right[0]), self.times(left[1], right[1])

    def times(self, left: Any, right: Any) -> Any:
        """The product of two members of the ring, priced first."""
        if left is self.one or right is self.one:
            return right if left is self.one else left
        self.price_product(left, right)
        return left * right

    def _power(self, base: Any, exponent: int) -> Any:
        total = self.one
        for digit in bin(exponent)[2:]:
            total = self.times(total, total)
            total = self.times(total, base) if digit == "1" else total
        return total


def afford_product(budget: Budget, bits: int) -> None:
    """Raise `CostLimit` unless a dense product of that size is of use and fits the budget."""
    if bits > _MAX_BITS:
        raise CostLimit
    afford(budget, 2 * product_seconds(bits))


def dense_polynomial(coefficients: Sequence[fmpq], budget: Budget) -> fmpq_poly:
    """The polynomial with these coefficients, put over one denominator at a price that is checked first.

    FLINT's constructor would rescale the whole list at each new denominator.
    """
    if len(coefficients) <= _MAX_UNPRICED_LENGTH:
        return fmpq_poly(list(coefficients))
    common, denominators = fmpz(1), list(map(fmpq.denom, coefficients))
    if denominators.count(common) == len(denominators):
        return fmpq_poly(list(coefficients))
    for denominator in set(map(int, denominators)):
        common = common.lcm(denominator)
        size = len(coefficients) * common.bit_length()
        try:
            afford(budget, product_seconds(size), 2 * size)
        except CostLimit as stop:  # Other methods do no better on so many terms, so none is tried.
            raise Stopped(f"the coefficients have a very long common denominator: {stop}") from None
    return fmpq_poly(fmpz_poly([c.p * (common // c.q) for c in coefficients]), common)
