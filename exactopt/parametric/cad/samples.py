"""Points with real algebraic coordinates, and the stack of cells that polynomials make over one.

All coordinates of a point are polynomials in one real algebraic number, so a test for 0 is a division.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from functools import cmp_to_key

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from exactopt.algebra.cost import afford, product_seconds
from exactopt.algebra.univariate.basis import Powers
from exactopt.algebra.univariate.extended_reals import compare, sign_at
from exactopt.algebra.univariate.isolation import isolate
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import sign, split_point
from exactopt.model.budget import Budget
from exactopt.parametric.cad.projection import Factor, Polynomials

Row = list[fmpq_poly]
"""A polynomial over a sample's field: its coefficients, lowest first, the last of them not 0."""
_T = fmpq_poly([0, 1])
_QUICK_BITS = 64
_MAX_QUICK_DEGREE, _MAX_QUICK_HEIGHT = 16, 400
"""Of a polynomial whose complex roots Arb finds within milliseconds."""


class SamplePoint:
    """A point: each coordinate, by its generator's place, is a polynomial in `theta`, or a constant if that is `None`.

    The polynomial of every `Root` here is irreducible. `roots` has the coordinates as numbers of their own.
    """

    def __init__(
        self,
        polys: Polynomials,
        theta: Root | None = None,
        coordinates: dict[int, fmpq_poly] | None = None,
        roots: dict[int, Root] | None = None,
    ) -> None:
        self.polys, self.theta = polys, theta
        self.coordinates, self.roots = coordinates or {}, roots or {}
        self._modulus = _T if theta is None else fmpq_poly(theta.poly.raw)
        self._spare = len(polys.gens) - 1
        self._rational = {place: c[0] for place, c in self.coordinates.items() if c.degree() < 1}
        if theta is not None:
            self._lifted_modulus = self._lifted(self._modulus)
            self._images = list(polys.gens)
            for place, c in self.coordinates.items():
                self._images[place] = self._lifted(c)

    @property
    def budget(self) -> Budget:
        """That of the ring."""
        return self.polys.budget

    def sign(self, poly: fmpq_mpoly) -> int:
        """The sign of a polynomial in the coordinates."""
        value = self._put_in(poly)
        return self._sign(self._row(value, self._spare - 1)[0]) if value else 0

    def residue(self, poly: fmpq_mpoly, place: int) -> tuple[Row, bool]:
        """The polynomial over this point, and whether it vanishes there for all x.

        If it does, this is Lazard's evaluation: coordinate by coordinate, the first derivative that does not vanish.
        """
        value = self._put_in(poly)
        if value:
            return self._row(value, place), False
        for known, c in self.coordinates.items():
            images = [self._lifted(c) if k == known else gen for k, gen in enumerate(self.polys.gens)]
            while not (value := self._reduced(poly.compose(*images))):
                poly = poly.derivative(known)
            poly = value
        return self._row(poly, place), True

    def row_sign(self, row: Row, x: fmpq) -> int:
        """The sign of a polynomial over this point at a rational."""
        total = row[-1]
        for c in row[-2::-1]:
            total = total * x + c
        return self._sign(total)

    def real_roots(self, row: Row, place: int) -> list[tuple[Root, Row]]:
        """The distinct real roots, each with a squarefree polynomial over this point that has it as a root."""
        if len(row) < 2:
            return []
        is_rational = all(c.degree() < 1 for c in row)
        if is_rational and len(row) == 2:
            return [(Root.of(-row[0][0] / row[1][0]), row)]
        x = self.polys.gens[place]
        norm = fmpq_poly([c[0] for c in row]) if is_rational else _dense(self._norm(row, x), place)
        found = []
        for factor in Powers.of(norm).factors(self.budget):
            if not (roots := _isolated(factor, self.budget)):
                continue
            common = [fmpq_poly([c]) for c in factor.raw.coeffs()]
            if not is_rational and not (roots := [root for root in roots if self._may_vanish(row, root)]):
                continue
            if not is_rational and factor.degree > 1:
                common = self._gcd(common, row)
            for root in roots:
                # `common` divides the factor, which has just one root in the bracket, and that simple.
                lo, hi = root.bracket
                tested = row if lo == hi else common
                if is_rational or self.row_sign(tested, lo) * self.row_sign(tested, hi) <= 0:
                    found.append((root, common))
        return found

    def _may_vanish(self, row: Row, root: Root) -> bool:
        assert self.theta is not None
        with precision(_QUICK_BITS):
            theta, x, total = self.theta.ball(), root.ball(), arb()
            for c in reversed(row):
                total = total * x + c.numer()(theta) / c.denom()
        return not (total > 0 or total < 0)

    def extended(self, place: int, root: Root, row: Row | None = None) -> SamplePoint:
        """With one more coordinate. `row` is as from `real_roots`; by default the root's own polynomial."""
        theta, known = self.theta, self.coordinates
        row = row or [fmpq_poly([c]) for c in root.poly.raw.coeffs()]
        if root.rational is not None:
            value = fmpq_poly([root.rational])
        elif theta is None:
            theta, value = root, _T
        elif len(row) == 2:
            value = -row[0] * self._inverse(row[1], self._modulus) % self._modulus
        else:
            theta, old, value = self._primitive_element(place, root, row)
            known = {k: c(old) % fmpq_poly(theta.poly.raw) for k, c in known.items()}
        return SamplePoint(self.polys, theta, {**known, place: value}, {**self.roots, place: root})

    def _primitive_element(self, place: int, root: Root, row: Row) -> tuple[Root, fmpq_poly, fmpq_poly]:
        """A number gamma = root + k theta, and both theta and the root as polynomials in it.

        N(z, s) is a multiple of the product of z - x - s t over the conjugate pairs (x, t). So at a simple root of
        N(z, k), t = -N_s/N_z.
        """
        assert self.theta is not None
        gens, shear = self.polys.gens, self._spare - 1
        norm = self._norm(row, gens[place] - gens[shear] * gens[self._spare])
        for k in itertools.count(1):
            plain = _dense(norm.subs({shear: k}), place)
            if Powers.of(plain).squarefree(self.budget).degree == plain.degree():
                break
        factors = Powers.of(plain).factors(self.budget)
        found = [item for factor in factors for item in _isolated(factor, self.budget)]
        bits = 16
        while len(found) > 1:
            (a, b), (c, d) = root.ends(bits, self.budget), self.theta.ends(bits, self.budget)
            found = [item for item in found if item.side(a + k * c) >= 0 >= item.side(b + k * d)]
            bits *= 2
        modulus = fmpq_poly(found[0].poly.raw)
        slope = _dense(norm.derivative(shear).subs({shear: k}), place)
        old = -slope * self._inverse(plain.derivative() % modulus, modulus) % modulus
        return found[0], old, (_T - k * old) % modulus

    def _norm(self, row: Row, x: fmpq_mpoly) -> fmpq_mpoly:
        """The product of the conjugates of the polynomial at x, up to a constant."""
        total = 0 * x
        for c in reversed(row):
            total = total * x + self._lifted(c)
        return self.polys.resultant(self._lifted_modulus, total, self._spare)

    def _gcd(self, first: Row, second: Row) -> Row:
        while second:
            scale = self._inverse(second[-1], self._modulus)
            second, first = [c * scale % self._modulus for c in second], list(first)
            while len(first) >= len(second):
                self.budget.check()
                top = first.pop()
                for k, c in enumerate(second[:-1], len(first) - len(second) + 1):
                    first[k] = (first[k] - top * c) % self._modulus
            while first and not first[-1]:
                first.pop()
            first, second = second, first
        return first

    def _inverse(self, value: fmpq_poly, modulus: fmpq_poly) -> fmpq_poly:
        height = value.numer().height_bits() + modulus.numer().height_bits()
        afford(self.budget, product_seconds(modulus.degree() ** 2 * height) * (1 + modulus.degree() * height / 20_000))
        return value.xgcd(modulus)[1]

    def _sign(self, value: fmpq_poly) -> int:
        if value.degree() < 1 or self.theta is None:
            return sign(value[0])
        with precision(_QUICK_BITS):
            ball = value.numer()(self.theta.ball())
        return 1 if ball > 0 else -1 if ball < 0 else sign_at(Powers.of(value), self.theta, self.budget)

    def _put_in(self, poly: fmpq_mpoly) -> fmpq_mpoly:
        self.budget.check()
        poly = poly.subs(self._rational) if self._rational else poly
        return poly if self.theta is None else self._reduced(poly.compose(*self._images))

    def _reduced(self, poly: fmpq_mpoly) -> fmpq_mpoly:
        return poly if self.theta is None else poly % self._lifted_modulus

    def _lifted(self, value: fmpq_poly) -> fmpq_mpoly:
        zeros = (0,) * self._spare
        return self.polys.ring.context.from_dict({(*zeros, k): c for k, c in enumerate(value.coeffs()) if c})

    def _row(self, poly: fmpq_mpoly, place: int) -> Row:
        row = [fmpq_poly() for _ in range(int(poly.degrees()[place]) + 1)]
        for exponents, c in poly.terms():
            row[exponents[place]][int(exponents[self._spare])] = c
        return row


def _isolated(factor: Powers, budget: Budget) -> list[Root]:
    """The real roots of an irreducible polynomial. Arb isolates those of a short one faster, but can't be stopped."""
    if factor.degree == 1:
        value = fmpq(-factor.raw[0], factor.raw[1])
        return [Root(factor, value, value)]
    if factor.degree > _MAX_QUICK_DEGREE or factor.height > _MAX_QUICK_HEIGHT:
        return [Root(factor, *root.bracket) for root in isolate(factor, None, None, budget)]
    with precision(_QUICK_BITS):
        return [Root(factor, *ball_ends(z.real)) for z, _ in factor.raw.complex_roots() if z.imag.is_zero()]


def _dense(poly: fmpq_mpoly, place: int) -> fmpq_poly:
    dense = fmpq_poly()
    for exponents, c in poly.terms():
        dense[int(exponents[place])] = c
    return dense


class Stack:
    """The cells over a sample. Position 2k + 1 is the k-th root of the polynomials; even positions lie between."""

    def __init__(self, base: SamplePoint, place: int, factors: Sequence[Factor]) -> None:
        self.base, self.place, self.factors = base, place, factors
        self._residues = {factor: base.residue(factor.poly, place) for factor in factors}
        self._roots: list[tuple[Root, Row]] = []
        self.owners: list[list[Factor]] = []
        """For each root, the polynomials that have it."""

        def side(first: tuple[Root, Row], second: tuple[Root, Row]) -> int:
            return compare(first[0], second[0], base.budget)

        order = cmp_to_key(side)
        for factor, (row, _) in self._residues.items():
            for found in base.real_roots(row, place):
                k = bisect.bisect_left(self._roots, order(found), key=order)
                if k == len(self._roots) or order(self._roots[k]) != order(found):
                    self._roots.insert(k, found)
                    self.owners.insert(k, [])
                self.owners[k].append(factor)
        self._own: dict[Factor, list[int]] = {factor: [] for factor in factors}
        for k, owners in enumerate(self.owners):
            for factor in owners:
                self._own[factor].append(k)
        self._between: dict[int, fmpq] = {}
        self._signs: dict[tuple[Factor, int], int] = {}

    def __len__(self) -> int:
        return 2 * len(self._roots) + 1

    def root(self, position: int) -> Root:
        """The coordinate of the sample at that position."""
        return self._roots[position // 2][0] if position % 2 else Root.of(self._rational(position // 2))

    def sample(self, position: int) -> SamplePoint:
        """A point of the cell."""
        row = self._roots[position // 2][1] if position % 2 else None
        return self.base.extended(self.place, self.root(position), row)

    def sign(self, factor: Factor, position: int) -> int:
        """The sign on the cell of one of the stack's polynomials."""
        row, vanishes = self._residues[factor]
        if vanishes or (position % 2 and factor in self.owners[position // 2]):
            return 0
        # The sign changes only at the polynomial's own roots.
        key = (factor, bisect.bisect_left(self._own[factor], position // 2))
        if key not in self._signs:
            self._signs[key] = self.base.row_sign(row, self._rational(position // 2))
        return self._signs[key]

    def defining(self, position: int) -> list[Factor]:
        """The polynomials that have this root, and do not vanish for all x."""
        return [factor for factor in self.owners[position // 2] if not self._residues[factor][1]]

    def _rational(self, k: int) -> fmpq:
        """A short rational below the k-th root and above the one before."""
        if k not in self._between:
            below = self._roots[k - 1][0] if k else None
            above = self._roots[k][0] if k < len(self._roots) else None
            lo = below.bracket[0].floor() - 1 if below else above.bracket[0].floor() - 2 if above else -1
            hi = above.bracket[1].ceil() + 1 if above else below.bracket[1].ceil() + 2 if below else 1
            lo, hi = fmpq(lo), fmpq(hi)
            while True:
                x = split_point(lo, hi)
                if below and below.side(x) >= 0:
                    lo = x
                elif above and above.side(x) <= 0:
                    hi = x
                else:
                    break
                self.base.budget.check()
            self._between[k] = x
        return self._between[k]
