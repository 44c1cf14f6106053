"""A field of real numbers, built from the rationals by adjoining one generator after another.

A generator is a real number that can be enclosed to any precision. An algebraic one also has a monic polynomial over
the earlier generators, of which it is proved to be a root. An element is a quotient of polynomials in the generators,
reduced by those. So an element whose numerator is the zero polynomial is zero, whether or not the polynomials are
irreducible and the other generators transcendental. If they are not, some zeros go unseen; no false one is claimed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.univariate.algebraic import identify
from exactopt.algebra.univariate.basis import Powers
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.model.budget import Budget

MAX_GENERATORS = 24
MAX_FIELD_DEGREE = 96
"""The product of the degrees of the generators that an element's matrix is formed over."""
_MAX_TERMS = 2000
_MAX_PRODUCT_WORK = 1_000_000
"""Of one product of polynomials, which can't be interrupted."""
_MAX_BITS = 2**17
"""The precision at which an enclosure stops trying to overcome cancellation."""
_RING = fmpq_mpoly_ctx.get(("t", MAX_GENERATORS), "lex")
"""Generators take its variables from the last to the first, so that each leads its own polynomial."""
_ONE = _RING.constant(1)


@dataclass(eq=False)
class Generator:
    """The variable `place` of the polynomials. `enclose` gives a ball around it, as good as the precision allows.

    It is `scale` times `root`, where the scale clears the denominators of `coefficients`: those of the monic
    polynomial of `root`, from the constant up and without the leading one. A transcendental generator has none.
    `origin` is a function's name and argument, if `root` is a value of one. `basis` has the transcendental generators
    that it is algebraic over.
    """

    place: int
    enclose: Callable[[], arb]
    root: Element
    scale: Element
    basis: frozenset[Generator] = frozenset()
    origin: tuple[Any, ...] = ()
    coefficients: tuple[Element, ...] = ()
    relation: fmpq_mpoly | None = None
    _known: tuple[int, arb | None] = (0, None)

    @property
    def degree(self) -> int:
        """The degree over the earlier generators; 0 if it is transcendental."""
        return len(self.coefficients)

    def ball(self) -> arb:
        """A ball around it, at the working precision."""
        if self._known[0] < working_bits():
            self._known = working_bits(), self.enclose()
        return self._known[1]


class Tower:
    """The field. Every operation may raise `Undecided`, where it is out of reach, and whatever the budget raises."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.generators: list[Generator] = []

    def number(self, value: Any) -> Element:
        """A rational as an element; an element stays as it is."""
        return value if isinstance(value, Element) else Element(self, _RING.constant(value))

    def adjoin_transcendental(self, enclose: Callable[[], arb], origin: tuple[Any, ...]) -> Element:
        """A new number, of which nothing is known but its enclosures."""
        generator = self._append(enclose, self.number(1), origin)
        generator.basis = frozenset([generator])
        return generator.root

    def adjoin_root(self, coefficients: Sequence[Element], near: arb, origin: tuple[Any, ...] = ()) -> Element:
        """The simple root of a polynomial, with coefficients from the constant up, that agrees with a narrow ball.

        The root is proved to be the only one in a ball around `near` with half as many correct bits.
        """
        inverse = coefficients[-1].inverse()
        monic = tuple(coefficient * inverse for coefficient in coefficients[:-1])
        if len(monic) == 1:
            return -monic[0]
        common = _ONE
        for coefficient in monic:
            common *= coefficient.bottom / common.gcd(coefficient.bottom)
        scale, root = Element(self, common), _SimpleRoot(self, monic, near)
        generator = self._append(lambda: root.ball() * scale.enclose(), scale, origin)
        symbol, degree = _RING.gen(generator.place), len(monic)
        scaled = (c.top * (common / c.bottom) * common ** (degree - k - 1) * symbol**k for k, c in enumerate(monic))
        generator.coefficients, generator.relation = monic, sum(scaled, symbol**degree)
        generator.basis = frozenset().union(*(coefficient.basis for coefficient in monic))
        return generator.root

    def _append(self, enclose: Callable[[], arb], scale: Element, origin: tuple[Any, ...]) -> Generator:
        if len(self.generators) == MAX_GENERATORS:
            raise Undecided
        place = MAX_GENERATORS - 1 - len(self.generators)
        root = Element(self, _RING.gen(place), scale.top)
        self.generators.append(Generator(place, enclose, root, scale, origin=origin))
        return self.generators[-1]

    def product(self, one: fmpq_mpoly, other: fmpq_mpoly) -> fmpq_mpoly:
        """The product of two polynomials in the generators, reduced."""
        if one.is_constant() or other.is_constant():
            return one * other
        words = 1 + (one.leading_coefficient().height_bits() + other.leading_coefficient().height_bits()) // 64
        work = 10 + round(len(one) * len(other) * words**1.5 / 200)
        if work > _MAX_PRODUCT_WORK or max(len(one), len(other)) > _MAX_TERMS:
            raise Undecided
        self.budget.check(work)
        found = one * other
        for generator in reversed(self.generators):
            if generator.relation is not None:
                found %= generator.relation
        return found

    def enclose(self, poly: fmpq_mpoly) -> arb:
        """A ball around a polynomial in the generators, at the working precision."""
        self.budget.check(5 + len(poly) * (5 + working_bits() // 400))
        if poly.is_constant():
            return arb(poly.leading_coefficient() if poly else 0)
        degrees, total, powers = poly.degrees(), arb(0), {}
        for generator in (item for item in self.generators if degrees[item.place]):
            row = powers[generator.place] = [arb(1)]
            for _ in range(degrees[generator.place]):
                row.append(row[-1] * generator.ball())
        for exponents, coefficient in poly.terms():
            total += math.prod((row[exponents[place]] for place, row in powers.items()), start=arb(coefficient))
        return total

    def occurring(self, *polys: fmpq_mpoly) -> list[Generator]:
        """The generators that occur in the polynomials, oldest first."""
        degrees = [poly.degrees() for poly in polys if not poly.is_constant()]
        return [item for item in self.generators if any(row[item.place] > 0 for row in degrees)]

    def matrix(self, poly: fmpq_mpoly) -> tuple[fmpq_mat, list[fmpq_mpoly]]:
        """The matrix of multiplication by an algebraic number, and the monomials that it acts on. The first is 1."""
        needed = self.occurring(poly)
        for generator in reversed(self.generators):
            if generator in needed:
                needed = self.occurring(generator.relation, *(_RING.gen(item.place) for item in needed))
        if math.prod(item.degree for item in needed) > MAX_FIELD_DEGREE:
            raise Undecided
        powers = ([_RING.gen(item.place) ** k for k in range(item.degree)] for item in needed)
        monomials = [math.prod(choice, start=_ONE) for choice in itertools.product(*powers)]
        columns = [self.product(poly, monomial).to_dict() for monomial in monomials]
        rows = [[column.get(monomial.monoms()[0], 0) for column in columns] for monomial in monomials]
        height = max(fmpq(entry).height_bits() for row in rows for entry in row)
        self.budget.check(len(rows) ** 4 * height // 30_000)
        return fmpq_mat(rows), monomials


class _SimpleRoot:
    """A root of a monic polynomial, isolated and narrowed by the interval Newton method."""

    def __init__(self, tower: Tower, coefficients: Sequence[Element], near: arb) -> None:
        self.tower, self.coefficients = tower, coefficients
        bits = min(near.rel_accuracy_bits(), _MAX_BITS // 8)
        if not near.is_finite() or bits < 64:
            raise Undecided
        for working in (bits + 64, 2 * bits, 8 * bits):
            with precision(working):
                self.bracket = near.mid() + arb(0, (abs(near) * arb(2) ** (-bits // 2)).upper())
                image = self._newton(self._polynomial())
                # A ball that holds its own Newton image holds exactly one root.
                if image.is_finite() and self.bracket.contains(image):
                    return
        raise Undecided

    def _polynomial(self) -> arb_poly:
        return arb_poly([*(coefficient.enclose() for coefficient in self.coefficients), 1])

    def _newton(self, poly: arb_poly) -> arb:
        self.tower.budget.check(len(poly) * (1 + working_bits() // 400))
        return self.bracket.mid() - poly(self.bracket.mid()) / poly.derivative()(self.bracket)

    def ball(self) -> arb:
        poly = self._polynomial()
        while (image := self._newton(poly)).is_finite() and 2 * image.rad() < self.bracket.rad():
            self.bracket = image
        return self.bracket


class Element:
    """The real number `top / bottom`. The denominator is proved not to be zero."""

    __slots__ = ("bottom", "top", "tower")

    def __init__(self, tower: Tower, top: fmpq_mpoly, bottom: fmpq_mpoly = _ONE) -> None:
        if not bottom.is_one():
            tower.budget.check(20 + len(top) * len(bottom))
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.tower, self.top, self.bottom = tower, top, bottom

    @property
    def is_zero(self) -> bool:
        """Whether it is proved to be zero."""
        return bool(self.top.is_zero())

    @property
    def rational(self) -> fmpq | None:
        """The number, if it is seen to be rational."""
        if self.is_zero:
            return fmpq(0)
        return self.top.leading_coefficient() if self.top.is_constant() and self.bottom.is_one() else None

    @property
    def basis(self) -> frozenset[Generator]:
        """The transcendental generators that it depends on. With none, it is an algebraic number."""
        return frozenset().union(*(item.basis for item in self.tower.occurring(self.top, self.bottom)))

    def __add__(self, other: Any) -> Element:
        other, product = self.tower.number(other), self.tower.product
        if self.bottom == other.bottom:
            return Element(self.tower, self.top + other.top, self.bottom)
        top = product(self.top, other.bottom) + product(other.top, self.bottom)
        return Element(self.tower, top, product(self.bottom, other.bottom))

    def __neg__(self) -> Element:
        return Element(self.tower, -self.top, self.bottom)

    def __sub__(self, other: Any) -> Element:
        return self + -other

    def __mul__(self, other: Any) -> Element:
        other, product = self.tower.number(other), self.tower.product
        return Element(self.tower, product(self.top, other.top), product(self.bottom, other.bottom))

    def __truediv__(self, other: Any) -> Element:
        return self * self.tower.number(other).inverse()

    def __pow__(self, exponent: int) -> Element:
        base, result = self.inverse() if exponent < 0 else self, self.tower.number(1)
        if (value := base.rational) is not None and (value.height_bits() - 1) * abs(exponent) > _MAX_BITS:
            raise Undecided
        if value is None and abs(exponent) > _MAX_TERMS:
            raise Undecided
        for place, digit in enumerate(f"{abs(exponent):b}"):
            result = result * result if place else result
            result = result * base if digit == "1" else result
        return result

    def inverse(self) -> Element:
        """One over the number. An algebraic denominator is made rational, which keeps the elements short."""
        tower = self.tower
        if not self.sign():
            raise Undecided
        if self.top.is_constant() or any(item.basis for item in tower.occurring(self.top)):
            return Element(tower, self.bottom, self.top)
        matrix, monomials = tower.matrix(self.top)
        try:
            weights = matrix.solve(fmpq_mat(len(monomials), 1, [1] + [0] * (len(monomials) - 1))).entries()
        except ZeroDivisionError:  # Some generator's polynomial is reducible.
            raise Undecided from None
        inverse = sum((monomial * weight for monomial, weight in zip(monomials, weights, strict=True)), 0 * _ONE)
        return Element(tower, tower.product(inverse, self.bottom))

    def enclose(self) -> arb:
        """A ball around it at the working precision, which cancellation may leave wide."""
        top = self.tower.enclose(self.top)
        return top if self.bottom.is_one() else top / self.tower.enclose(self.bottom)

    def ball(self, bits: int) -> arb:
        """A ball with that many correct leading bits. Raises `Undecided` for a zero that is not seen to be one."""
        working = 256
        while working < bits + 32:
            working *= 2
        while working <= _MAX_BITS:
            with precision(working):
                ball = self.enclose()
            if ball.is_finite() and (self.is_zero or ball.rel_accuracy_bits() >= bits):
                return ball
            working *= 2
        raise Undecided

    def sign(self) -> int:
        """-1, 0 or 1."""
        value = self.ball(2) if (rational := self.rational) is None else rational
        return (value > 0) - (value < 0)

    def as_root(self) -> Root:
        """The number as a root of its minimal polynomial. Raises `Undecided` if it is not seen to be algebraic."""
        if self.rational is not None:
            return Root.of(self.rational)
        if self.basis or not self.bottom.is_one():
            raise Undecided
        poly = Powers(self.tower.matrix(self.top)[0].charpoly().numer())
        if (root := identify(poly, lambda: self.ball(working_bits()), self.tower.budget)) is None:
            raise Undecided
        return root
