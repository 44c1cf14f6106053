"""Merges two square roots in a goal, by Heron's bounds on their quotient. The terms may have any signs.

Let y and z be the two roots, each times a weight, and (y + z)^n = E + y z F with E and F even in both. For even n,
E - y z F = (y - z)^n is not negative, and so

    z y^2 F / E  <=  y  <=  z E / (z^2 F).

Only the root in z is left, and the error is of order n in y/z - 1. The weights are fitted to make that small.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, islice
from math import comb, prod

import numpy as np

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly, PolynomialClaim, Prover, Steps, afford, cases, identity, unknowns_of
from exactopt.semialgebraic.estimates.weights import roundings
from exactopt.semialgebraic.radicals import classes_of, radical_orders
from exactopt.semialgebraic.reductions import eliminated, with_signs
from exactopt.semialgebraic.samples import FeasibleSampler, noise, values
from exactopt.semialgebraic.symmetry import ordered

_MAX_CLASSES, _MAX_TERMS, _MAX_DEGREE, _ROUNDINGS = 9, 3000, 2, 5
"""Of a goal; of a weight, beyond what makes y and z alike in degree; and the roundings of a weight that are tried."""
_ORDERS = (2, 4, 6)
_SHARE = 0.9
"""Of the claim's margin, what a bound may give away."""


@dataclass(frozen=True)
class _Part:
    """(`plus` - `minus`) times a product of roots, where neither has a negative term."""

    root: Poly
    plus: Poly
    minus: Poly


@dataclass(frozen=True)
class _Bound:
    """For the root of a part. y is `weight` times that root, without what it shares with the other."""

    part: _Part
    weight: Poly
    y: Poly
    z: Poly
    order: int


def by_heron(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """One step, on a homogeneous claim. The variables are put in order first, which makes many signs evident."""
    if not claim.nonnegative >= {*claim.unknowns} or len(claim.goal) > _MAX_TERMS:
        return None
    signs, claim = with_signs(claim, side, sorted(radical_orders(claim)))
    steps, claim = ordered(claim, budget)
    orders = {i: k for i, k in radical_orders(claim).items() if k == 2}
    if not 1 < len(classes := classes_of(claim.goal, orders)) <= _MAX_CLASSES:
        return None
    atoms = {fact.defines for fact in claim.facts}
    weak = [i for i in claim.unknowns if i not in claim.positive and i not in atoms]
    if weak and not claim.positive >= orders.keys() and claim.positive <= {*atoms, len(claim.gens) - 1}:
        proof = _by_face(claim, weak[0], side, prove, budget)
        return proof and [*signs, *steps, *proof]
    parts = []
    for key, p in classes.items():
        root = prod((claim.gens[i] ** a for i, a in zip(orders, key, strict=True)), start=p**0)
        plus = p.context().from_dict({row: c for row, c in p.terms() if c > 0})
        parts.append(_Part(root, plus / root, (plus - p) / root))
    with np.errstate(all="ignore"):
        bound = _Fit(claim, budget).best(parts)
    if bound is None:
        return None
    step, rest = _applied(claim, bound, budget)
    proof = prove(claim.showing(rest, claim.strict)) if rest else None
    return proof and [*signs, *steps, step, *proof]


def _by_face(claim: PolynomialClaim, i: int, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """The bounds divide by roots, so the face where the least variable is 0 is proved apart."""
    split, inside, _ = cases(claim, claim.gens[i])
    face = claim.given(claim.gens[i], "==")
    if not (first := prove(inside)) or not (found := eliminated(face, face.facts[-1], i, side, budget)):
        return None
    return (last := prove(found[1])) and [split, *first, *found[0], *last]


def _applied(claim: PolynomialClaim, bound: _Bound, budget: Budget) -> tuple[dict[str, str], Poly]:
    """The lower bound for `plus` and the upper one for `minus`, as one identity; and what is left."""
    part, y, z, n = bound.part, bound.y, bound.z, bound.order
    even, odd = (sum(comb(n, j) * y ** (j - way) * z ** (n - j - way) for j in range(way, n + 1, 2)) for way in (0, 1))
    lower, upper = even if part.plus else y**0, z * z * odd if part.minus else y**0
    multiplier = bound.weight * lower * upper
    degree = claim.goal.total_degree() + multiplier.total_degree()
    afford(budget, len(claim.goal) * len(multiplier) / 4, degree, len(claim.unknowns) - 1)
    factor = part.root * bound.weight / y * (part.plus * y * upper + part.minus * z * lower)
    rest = multiplier * claim.goal - factor * (y - z) ** n
    step = identity([(factor, (y - z) ** (n // 2))], rest, multiplier=(multiplier, 1))
    return step | {"note": f"Heron's bound, sharp where `{y}` equals `{z}`"}, rest


class _Fit:
    """The samples of a claim, and the search for the cheapest bound that none of them contradicts."""

    def __init__(self, claim: PolynomialClaim, budget: Budget) -> None:
        self.claim, self.budget, self.sampler = claim, budget, FeasibleSampler(claim, budget)
        grid = self.sampler.grid()
        points = np.hstack([grid, self.sampler.cloud()])
        points = points / points.max(0, initial=0)
        budget.check(len(claim.goal) * points.shape[1] // 30)
        value, error = values(claim.goal, points), noise(claim.goal, points)
        is_usable = error > 1e-280
        self.points, self.room = points[:, is_usable], (np.maximum(value, 0) + 100 * error)[is_usable]
        self.is_contact = ((value < 1e4 * error) & (np.arange(len(value)) < grid.shape[1]))[is_usable]
        self.is_hopeless = is_usable.sum() < 50 or bool((value < -1e6 * error).any())
        self._monomials: dict[int, tuple[list[Poly], np.ndarray]] = {}

    def best(self, parts: list[_Part]) -> _Bound | None:
        if self.is_hopeless:
            return None
        sizes = [np.array([values(p * part.root, self.points) for p in (part.plus, part.minus)]) for part in parts]
        found: list[tuple[float, _Bound]] = []
        for degree in range(_MAX_DEGREE + 1):
            for pair in combinations(range(len(parts)), 2):
                for i, j in (pair, pair[::-1]):
                    found += self._bounds(parts[i], parts[j].root, sizes[i] / self.room, degree)
            if found and degree:
                break
        return min(found, key=lambda item: item[0])[1] if found else None

    def _table(self, degree: int) -> tuple[list[Poly], np.ndarray]:
        if degree not in self._monomials:
            gens, one = [self.claim.gens[i] for i in self.sampler.variables], self.claim.goal**0
            monomials = [prod(row, start=one) for row in combinations_with_replacement(gens, degree)]
            self._monomials[degree] = monomials, np.array([values(m, self.points) for m in monomials]).T
        return self._monomials[degree]

    def _bounds(self, part: _Part, other: Poly, stakes: np.ndarray, degree: int) -> Iterator[tuple[float, _Bound]]:
        """Bounds with their costs. `stakes` has the two halves of the part, as multiples of the margin."""
        shared = part.root.gcd(other)
        own, other = part.root / shared, other / shared
        roots = self.sampler.roots
        radicand = prod((roots[i][1] * roots[i][2] for i in unknowns_of(own * other)), start=own**0)
        if self.claim.sign(own * other) <= 0 or any(row[i] % 2 for row in radicand.monoms() for i in roots):
            return  # A root under a root would come back.
        top = degree + int(max(own.total_degree(), other.total_degree()))
        (first, left), (second, right) = (self._table(top - int(root.total_degree())) for root in (own, other))
        left, right = left * values(own, self.points)[:, None], right * values(other, self.points)[:, None]
        self.budget.check(1500 + (left.size + right.size) // 10)
        for c in self._weights(left, right, stakes.sum(0)):
            y, z = left @ c[: len(first)], right @ c[len(first) :]
            errors = {n: ((y - z) / (y + z)) ** n for n in _ORDERS}
            losses = {n: (2 * e * (stakes[0] / (1 + e) + stakes[1] / (1 - e + 1e-16))).max() for n, e in errors.items()}
            if not (n := next((n for n, loss in losses.items() if loss < _SHARE), 0)):
                continue
            m, k = (sum(a * x for a, x in zip(*pair)) for pair in ((c, first), (c[len(first) :], second)))  # noqa: B905
            if self.claim.sign(m * k) > 0:
                cost = n * top * (bool(part.plus) + bool(part.minus)) + 4 * losses[n]
                yield cost, _Bound(part, m, m * own, k * other, n)

    def _weights(self, left: np.ndarray, right: np.ndarray, stakes: np.ndarray) -> Iterator[list[int]]:
        """Coefficients that make y near z, by least squares that are reweighted towards the worst samples."""
        from scipy.optimize import nnls

        differences, sums = np.hstack([left, -right]), np.hstack([left, right])
        c, stress = np.ones(sums.shape[1]), np.minimum(stakes, 1e8) ** 0.5
        emphasis = stress
        for _ in range(4):
            scale = 1 / np.maximum(sums @ c, 1e-300)
            rows = np.nan_to_num(differences * (scale * np.sqrt(emphasis / emphasis.sum()))[:, None])
            system = np.vstack([np.linalg.qr(rows, mode="r"), scale @ sums / len(scale)])
            try:
                c = nnls(system, np.eye(len(system))[-1])[0] + 1e-9
            except (RuntimeError, ValueError):
                return
            emphasis = emphasis * (1e-3 + stress * (differences @ c / (sums @ c)) ** 2)
        # Where the margin vanishes and the part does not, the bound must be exact.
        contacts = self.is_contact & (stakes > 1e6)
        yield from islice(roundings(c / c.max(), (differences / sums.sum(1)[:, None])[contacts]), _ROUNDINGS)
