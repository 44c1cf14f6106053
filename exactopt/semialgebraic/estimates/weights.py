"""Finds the weights for Hölder's inequality, in floating point.

The inequality is sharp where the weights m_i are proportional to the terms T_i. To second order, what it gives away
elsewhere is the variance of m_i/T_i. So the weights are fitted by least squares, with each sample weighted by the room
that the claim leaves there, and reweighted towards the worst ones as in Lawson's algorithm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement, permutations
from math import lcm, prod

import numpy as np

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly
from exactopt.semialgebraic.samples import FeasibleSampler, Points, noise, values

Column = list[Poly]
"""A weight for each term. The weights that are sought are a sum of columns, with coefficients that are not negative."""
_MAX_COLUMNS, _ROUNDS, _MOST_TO_PERMUTE = 70, 14, 5
_GRIDS = (1, 2, 3, 4, 6, 8, 12, 20, 36, 60, 150, 500)
"""The greatest coefficient, before the others are rounded to integers."""
_IRRATIONAL = 0.02
"""A number is taken for irrational if its convergent p/q is off by more than this over q^2."""


@dataclass(frozen=True)
class Sum:
    """Terms that are not negative, and whose powers of this order are simpler. The goal has them with this sign."""

    terms: list[Poly]
    order: int
    sign: int


class Fit:
    """The samples of one sum, and the search for its weights."""

    def __init__(self, part: Sum, sampler: FeasibleSampler, budget: Budget) -> None:
        self.part, self.sampler, self.budget = part, sampler, budget
        grid = self._usable(sampler.grid())
        self.contacts = grid[:, self._room(grid)[0] < 1e-9]
        self.points = np.hstack([grid, self._usable(sampler.cloud())])
        for _ in range(2):
            self._add_near(-self._room(self.points)[0])
        room, slack = self._room(self.points)
        self.is_hopeless = len(room) < 50 or bool((room < -1e-9 - 100 * slack).any())
        self.motions = [] if self.is_hopeless else self._symmetries()

    def weights(self, factors: Sequence[Poly], degree: int, is_form: bool) -> Column | None:
        """Each factor times a polynomial of about that degree, such that no sample contradicts the estimate."""
        if not (columns := self._columns(factors, degree, is_form)):
            return None
        for _ in range(3):
            table, (room, slack) = self._table(columns, self.points), self._room(self.points)
            shares = self._shares(self.points)
            best = self._fitted(table, shares, room + slack) if len(columns) > 1 else np.ones(1)
            trials = self._roundings(best, columns) if self._loss(table @ best, shares, room, slack).max() < 2 else ()
            worst = {tuple(c): self._loss(table @ np.array(c, float), shares, room, slack).max() for c in trials}
            if not worst or (least := min(worst.values())) > 1:
                return None
            chosen = next(c for c, loss in worst.items() if loss <= (1 + least) / 2)
            found = [sum(c * m for c, m in zip(chosen, row, strict=True)) for row in zip(*columns, strict=True)]
            for _ in range(2):
                self._add_near(self._losses(found))
            if self._losses(found).max() <= 1:
                return found
        return None

    def _usable(self, points: Points) -> Points:
        return points[:, (self._shares(points) > 0).all(0) & np.isfinite(self._room(points)[0])]

    def _add_near(self, scores: np.ndarray) -> None:
        """More samples about those with the highest scores."""
        chosen = np.argsort(-scores)[:200:5]
        self.points = np.hstack([self.points, self._usable(self.sampler.around(self.points[:, chosen], 6))])

    def _shares(self, points: Points) -> np.ndarray:
        terms = np.array([values(term, points) for term in self.part.terms])
        return terms / terms.sum(0)

    def _room(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The goal and its rounding error, as fractions of the sum."""
        goal = self.sampler.claim.goal
        self.budget.check(200 + len(goal) * points.shape[1] // 15)
        total = values(sum(self.part.terms), points)
        return values(goal, points) / total, 10 * noise(goal, points) / total

    def _losses(self, weights: Column) -> np.ndarray:
        table = self._table([weights], self.points)
        return self._loss(table[:, :, 0], self._shares(self.points), *self._room(self.points))

    def _loss(self, weights: np.ndarray, shares: np.ndarray, room: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """For each sample, the fraction of the room that the estimate gives away."""
        self.budget.check(50 + weights.size // 20)
        k, ratios = self.part.order, weights / weights.sum(0) / shares
        if self.part.sign > 0:
            loss = 1 - (shares * ratios ** (k + 1)).sum(0) ** (-1 / k)
        else:
            loss = (shares * ratios ** (1 - k)).sum(0) ** (1 / k) - 1
        return np.nan_to_num(loss / (np.maximum(room, 0) + slack), nan=1e9, posinf=1e9)

    def _table(self, columns: list[Column], points: Points) -> np.ndarray:
        """Values by term, point and column, scaled at each point."""
        self.budget.check(sum(40 + len(m) * points.shape[1] // 50 for column in columns for m in column))
        table = np.array([[values(m, points) for m in column] for column in columns]).transpose(1, 2, 0)
        return np.nan_to_num(table / table.sum((0, 2), keepdims=True))

    def _fitted(self, table: np.ndarray, shares: np.ndarray, room: np.ndarray) -> np.ndarray:
        from scipy.optimize import nnls

        totals, room = table.sum(0), np.maximum(room, 1e-10)
        misfits = (table - shares[:, :, None] * totals) / np.sqrt(np.maximum(shares, 1e-12) * room)[:, :, None]
        best = c = np.ones(table.shape[2])
        least, stress = np.inf, np.ones(len(room)) / len(room)
        for _ in range(_ROUNDS):
            self.budget.check(200 + misfits.size * (5 + len(c)) // 1000)
            scale = 1 / np.maximum(totals @ c, 1e-9 * c.max())
            live = stress > 1e-9
            rows = (misfits[:, live] * (np.sqrt(stress) * scale)[live, None]).reshape(-1, len(c))
            system = np.linalg.qr(rows, mode="r")
            try:
                c = nnls(np.vstack([system, (stress * scale) @ totals]), np.eye(len(system) + 1)[-1])[0]
            except (RuntimeError, ValueError):
                break
            losses = self._loss(table @ c, shares, room, 0 * room)
            if losses.max() < least:
                best, least = c, losses.max()
            if not c.any() or least < 0.3:
                break
            stress = stress * np.clip(losses, 1e-3, 30) + 1e-3 * (losses > 0.9 * losses.max()) * stress.max()
            stress /= stress.sum()
        return best / best.max()

    def _roundings(self, best: np.ndarray, columns: list[Column]) -> Iterator[list[int]]:
        """Integer coefficients near these, the shortest first, that make the estimate sharp at the contacts."""
        table = self._table(columns, self.contacts)
        rows = table - self._shares(self.contacts)[:, :, None] * table.sum(0)
        return roundings(best, rows.reshape(-1, len(best)))

    def _symmetries(self) -> list[tuple[Sequence[int], list[int]]]:
        """Permutations of the variables that seem to keep the claim, each with what it does to the terms."""
        variables, points = self.sampler.variables, self.points[:, -400::40]
        count, shares, found = len(variables), self._shares(points), list[tuple[Sequence[int], list[int]]]()
        rotations = [[*range(k, count), *range(k)] for k in range(count)]
        for order in permutations(range(count)) if count <= _MOST_TO_PERMUTE else rotations:
            moved = self.sampler.completed(points[[variables[j] for j in order]])
            alike = np.isclose(self._shares(moved)[:, None], shares[None], rtol=1e-6, atol=0).all(2)
            if alike.any(1).all() and np.allclose(self._room(moved)[0], self._room(points)[0]):
                found.append((order, alike.argmax(1).tolist()))
        return found

    def _columns(self, factors: Sequence[Poly], degree: int, is_form: bool) -> list[Column]:
        """A column for each orbit of the monomials of the weights, so that the estimate keeps the symmetry."""
        gens = [self.sampler.claim.gens[i] for i in self.sampler.variables]
        top = degree + max(int(factor.total_degree()) for factor in factors)
        orbits: dict[frozenset[tuple[int, tuple[int, ...]]], None] = {}
        for i, factor in enumerate(factors):
            own = top - int(factor.total_degree())
            for size in range(own if is_form else 0, own + 1):
                for row in combinations_with_replacement(range(len(gens)), size):
                    images = ((to[i], tuple(sorted(order[j] for j in row))) for order, to in self.motions)
                    orbits[frozenset([(i, row), *images])] = None
                    if len(orbits) > _MAX_COLUMNS:
                        return []
        return [
            [f * sum(prod(gens[j] for j in row) for k, row in orbit if k == i) for i, f in enumerate(factors)]
            for orbit in orbits
        ]


def roundings(best: np.ndarray, rows: np.ndarray) -> Iterator[list[int]]:
    """Integers in about these ratios, the shortest first, that the rows take to 0."""
    rows, pivots = rows * (best > 1e-7), dict[int, np.ndarray]()
    for j in np.argsort(-best):  # Gauss-Jordan elimination, for the greatest coefficients.
        if len(rows) and abs(rows[:, j]).max() > 1e-6:
            row = rows[abs(rows[:, j]).argmax()]
            row = row / row[j]
            rows = rows - np.outer(rows[:, j], row)
            pivots = {i: other - other[j] * row for i, other in pivots.items()} | {int(j): row}
    exact = {j: [Fraction(x).limit_denominator(2000) for x in row] for j, row in pivots.items()}
    misses = (abs(x - q) * q.denominator**2 for j in exact for x, q in zip(pivots[j], exact[j], strict=True))
    if max(misses, default=0) > _IRRATIONAL:
        return
    unit = max((x for j, x in enumerate(best) if j not in exact), default=0) or 1
    for grid in _GRIDS:
        free = [0 if j in exact else round(grid * x / unit) for j, x in enumerate(best)]
        c = [-sum(a * x for a, x in zip(exact[j], free, strict=True)) if j in exact else x for j, x in enumerate(free)]
        if min(c) >= 0 and any(c):
            yield [int(x * lcm(*(y.denominator for y in c))) for x in c]
