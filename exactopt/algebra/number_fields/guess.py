"""Guesses at a number from its digits, by the lattice reduction of Lenstra, Lenstra and Lovasz (LLL).

Whatever comes out is a well-defined element of the tower. That it is the number meant is for the caller to prove.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from flint import arb, fmpq, fmpz, fmpz_mat, fmpz_poly

from exactopt.algebra.number_fields.tower import Element, Generator, Tower
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.recognition import short_fraction
from exactopt.model.budget import Budget

Digits = Callable[[int], arb]
"""Gives a ball around a number, with about so many correct bits."""


class Level(NamedTuple):
    """One size of lattice: how many numbers it relates, and how many of their bits it sees."""

    size: int
    bits: int


LEVELS = (
    Level(6, 200),
    Level(14, 800),
    Level(20, 2000),
    Level(8, 6000),
    Level(34, 4000),
    Level(18, 9000),
    Level(42, 6000),
)
"""Tried in turn. A polynomial is found if it has at most `size` coefficients, of well under `bits / size` bits."""
QUICK = 2
"""So many levels cost a few milliseconds each."""
_SPARE_BITS = 96
"""A relation must also hold to this many bits that the lattice did not see."""
_MAX_PLAIN_BITS = 48
"""Of a fraction that is found without a lattice."""
_MAX_CONSTANT_DEGREE = 6
"""Of a relation, in transcendental numbers such as pi."""
_MAX_TRANSCENDENTAL_SIZE = 24
"""Of a lattice with such numbers in it."""


def integer_relation(balls: Sequence[arb], bits: int, budget: Budget) -> list[fmpz] | None:
    """Integers that combine the numbers to zero, as far as the balls tell. These need spare bits beyond `bits`."""
    size = len(balls)
    if not all(ball.is_finite() for ball in balls):
        return None
    budget.check(100 + size**3 * bits // 400)
    with precision(bits + 2 * _SPARE_BITS):
        scale = arb(2) ** bits / max(ball.abs_upper() for ball in balls)
        scaled = [(ball * scale).mid().floor().unique_fmpz() for ball in balls]
        if None in scaled:
            return None
        lattice = fmpz_mat([[int(j == k) for j in range(size)] + [scaled[k]] for k in range(size)]).lll(delta=0.8)
        found = [lattice[0, k] for k in range(size)]
        residual = sum((ball * weight for ball, weight in zip(balls, found, strict=True)), arb(0))
        # A short vector that is no relation leaves a residual near 1, on this scale.
        return found if residual.contains(0) and residual.rad() * scale * 2**32 < max(map(abs, found)) else None


def guess(tower: Tower, digits: Digits, level: Level, over: Collection[Generator] = ()) -> Element | None:
    """The number as an element of the tower, or as a new algebraic generator, if a lattice of that size shows it.

    Its polynomial may have the transcendental generators `over` in its coefficients.
    """
    search = _Search(tower, digits, level, over)
    if (plain := search.plain()) is not None:
        return plain
    coefficients = search.member() or search.polynomial(range(2, level.size))
    return None if coefficients is None else tower.adjoin_root(coefficients, search.number)


def guess_member(tower: Tower, digits: Digits, level: Level, over: Collection[Generator] = ()) -> Element | None:
    """The same, but only as an element of the tower as it is."""
    search = _Search(tower, digits, level, over)
    if (plain := search.plain()) is not None:
        return plain
    coefficients = search.member()
    return None if coefficients is None else -coefficients[0] / coefficients[1]


class _Search:
    """Looks for polynomials that vanish at a number. They are lists of coefficients, from the constant up."""

    def __init__(self, tower: Tower, digits: Digits, level: Level, over: Collection[Generator]) -> None:
        self.tower, self.level, self.bits = tower, level, level.bits + _SPARE_BITS
        self.number = digits(self.bits + 32)
        self.constants = [item.root for item in tower.generators if item in over and not item.degree]
        self.algebraic = [item for item in tower.generators if item.degree and item.basis <= set(over)]

    def plain(self) -> Element | None:
        """The number as a short fraction, or as such a multiple of a constant. Continued fractions find these."""
        if self.number.contains(0):
            return self.tower.number(0)
        for unit in (None, *self.constants):
            with precision(self.bits + 32):
                ratio = self.number if unit is None else self.number / unit.ball(self.bits)
                if ratio.rel_accuracy_bits() > self.level.bits and (found := short_fraction(ratio, _MAX_PLAIN_BITS)):
                    return self.tower.number(found) if unit is None else unit * found
        return None

    def member(self) -> list[Element] | None:
        """A polynomial of degree 1: over the rationals, the latest generator, or the whole tower."""
        for generators in dict.fromkeys([(), tuple(self.algebraic[-1:]), tuple(self.algebraic)]):
            for powers, basis in self._bases(generators, 1):
                # Times the derivatives of the generators' polynomials, an element has far shorter coefficients.
                slope = math.prod((_slope(item) for item in generators if not item.basis), start=self.tower.number(1))
                if found := self._relation([basis, [slope * power for power in powers]]):
                    return found
        return None

    def polynomial(self, degrees: range) -> list[Element] | None:
        """A polynomial of the least of these degrees."""
        for _, basis in self._bases(self.algebraic, degrees[0]):
            most = self.level.size if len(basis) == 1 else min(self.level.size, self._room(basis))
            fitting = [degree for degree in degrees if (degree + 1) * len(basis) <= most]
            if not fitting or (found := self._relation([basis] * (fitting[-1] + 1))) is None:
                continue
            if len(basis) == 1:
                return self._factor(found)
            lower = (self._relation([basis] * (degree + 1)) for degree in fitting if degree < len(found) - 1)
            return next(filter(None, lower), found)
        return None

    def _room(self, basis: list[Element]) -> int:
        return _MAX_TRANSCENDENTAL_SIZE if basis[-1].basis else self.level.size

    def _bases(self, generators: Sequence[Generator], degree: int) -> Iterator[tuple[list[Element], list[Element]]]:
        """Monomials in the constants, and these times a basis of the extension; more each time, while they fit."""
        one, size = self.tower.number(1), math.prod(item.degree for item in generators)
        for top in range(_MAX_CONSTANT_DEGREE + 1 if self.constants else 1):
            count = math.comb(top + len(self.constants), top)
            needed = count * (size + 1 if degree == 1 else size * (degree + 1))
            if needed > self.level.size or (top and needed > _MAX_TRANSCENDENTAL_SIZE):
                return
            choices = itertools.combinations_with_replacement([one, *self.constants], top)
            basis = powers = [math.prod(choice, start=one) for choice in choices]
            for item in generators:
                rows = itertools.accumulate([item.root] * (item.degree - 1), Element.__mul__, initial=one)
                basis = [power * element for power in rows for element in basis]
            yield powers, basis

    def _relation(self, bases: list[list[Element]]) -> list[Element] | None:
        """A polynomial whose coefficient of degree k is an integer combination of `bases[k]`."""
        known = {id(basis): basis for basis in bases}
        balls = {key: [element.ball(self.bits) for element in basis] for key, basis in known.items()}
        with precision(self.bits + 32):
            products = [ball * self.number**k for k, basis in enumerate(bases) for ball in balls[id(basis)]]
        found = integer_relation(products, self.level.bits, self.tower.budget)
        if found is None:
            return None
        weights, zero = iter(found), self.tower.number(0)
        coefficients = [sum((element * next(weights) for element in basis), zero) for basis in bases]
        while coefficients and coefficients[-1].is_zero:
            coefficients.pop()
        while coefficients and coefficients[0].is_zero:
            coefficients.pop(0)
        return coefficients if len(coefficients) > 1 else None

    def _factor(self, coefficients: list[Element]) -> list[Element] | None:
        """The irreducible factor of a rational polynomial that vanishes at the number."""
        _, factors = fmpz_poly([fmpq(coefficient.rational).p for coefficient in coefficients]).factor()
        with precision(self.bits):
            vanishing = [factor for factor, _ in factors if factor(self.number).contains(0)]
        return [self.tower.number(c) for c in vanishing[0].coeffs()] if vanishing else None


def _slope(generator: Generator) -> Element:
    """The derivative of a generator's polynomial, at the generator."""
    assert generator.relation is not None
    return Element(generator.root.tower, generator.relation.derivative(generator.place))
