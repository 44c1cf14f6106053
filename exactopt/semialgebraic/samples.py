"""Feasible points of a claim, in floating point. They only tell which estimates are worth a proof."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import accumulate, product
from math import prod
from operator import mul
from typing import Any

import numpy as np

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly, PolynomialClaim, atoms_in_order, solved_for, unknowns_of

Points = np.ndarray
"""A row for each unknown, and a column for each point."""
Calls = Mapping[int, tuple[Callable[..., np.ndarray], Poly]]
"""For an unknown that no equation defines, its function and the argument."""
_RANDOM, _NEAR, _MAX_GRID = 700, 700, 300
_ALMOST_ZERO = 1e-24
"""Stands for 0 on the grid, so that a value there is the limit from inside."""
_NOISE, _MARGIN = 1e-14, 1e6
"""The relative error of a term; and a factor on it that allows for the errors of the radicals too."""


def values(p: Poly, points: Points) -> np.ndarray:
    """The polynomial at each point."""
    return sum(_terms(p, points), np.zeros(points.shape[1]))


def noise(p: Poly, points: Points) -> np.ndarray:
    """By how much rounding may have changed `values`."""
    return _NOISE * sum(map(abs, _terms(p, points)), np.zeros(points.shape[1]))


def _terms(p: Poly, points: Points) -> Iterator[Any]:
    powers = {i: list(accumulate([points[i]] * int(d), mul)) for i, d in enumerate(p.degrees()) if d > 0}
    for row, c in p.terms():
        yield prod((own[row[i] - 1] for i, own in powers.items() if row[i]), start=float(c))


class FeasibleSampler:
    """Draws the variables and computes the atoms. A constraint is met by scaling. Use it inside `np.errstate`."""

    def __init__(self, claim: PolynomialClaim, budget: Budget, calls: Calls | None = None) -> None:
        self.claim, self.budget, self.calls, self.rng = claim, budget, calls or {}, np.random.default_rng(0)
        defining = (f for f in claim.conditions if f.is_equation and f.defines is not None)
        self.roots = {i: parts for f in defining if (i := f.defines) is not None and (parts := solved_for(f.poly, i))}
        used = unknowns_of(claim.goal, *(f.poly for f in claim.facts), *(p for _, p in self.calls.values()))
        self.variables = [i for i in used if i not in self.roots and i not in self.calls]
        constraints = [fact for fact in claim.conditions if fact.defines is None and fact.poly]
        self.equations = [fact.poly for fact in constraints if fact.is_equation]
        self.inequalities = [fact.poly for fact in constraints if not fact.is_equation]
        self._order = atoms_in_order(
            {i: sum(parts[1:]) for i, parts in self.roots.items()} | {i: call[1] for i, call in self.calls.items()}
        )
        self._size = sum(len(fact.poly) for fact in claim.conditions)

    def completed(self, x: np.ndarray) -> Points:
        """The points with these values of the variables."""
        self.budget.check(100 + self._size * (25 + x.shape[1] // 150))
        points = np.zeros((len(self.claim.gens), x.shape[1]))
        points[self.variables] = x
        for i in self._order:
            if i in self.calls:
                points[i] = self.calls[i][0](values(self.calls[i][1], points))
            else:
                k, u, v = self.roots[i]
                power = values(u, points) / values(v, points)
                points[i] = np.sign(power) * abs(power) ** (1 / k) if k % 2 else power ** (1 / k)
        return points

    def is_feasible(self, points: Points) -> np.ndarray:
        """For each point, whether the constraints hold to within rounding."""
        tests = [values(p, points) >= -noise(p, points) for p in self.inequalities]
        tests += [abs(values(p, points)) <= 10 * noise(p, points) for p in self.equations]
        return np.all([np.isfinite(points).all(0), *tests], axis=0)

    def grid(self) -> Points:
        """Points with small whole ratios, where the cases of equality mostly are."""
        return self._placed(self._lattice())

    def cloud(self) -> Points:
        """Points at all scales, many of them near the grid."""
        shape, lattice = (len(self.variables), _RANDOM), self._lattice()
        spread = np.exp(self.rng.normal(size=shape) * self.rng.choice([0.3, 1, 3, 7], _RANDOM))
        centres = lattice[:, self.rng.integers(lattice.shape[1], size=_NEAR)]
        centres[:, ::3] = centres[:, ::3] > _ALMOST_ZERO  # More of them about the centres of the faces.
        near = abs(centres + self.rng.normal(size=centres.shape) * 10 ** self.rng.uniform(-4, -0.5, _NEAR))
        for row, i in enumerate(self.variables):
            if i not in self.claim.nonnegative:
                spread[row] *= self.rng.choice([-1, 1], _RANDOM)
        points = self._placed(np.hstack([spread, near, near[:, ::2] * np.exp(self.rng.normal(size=_NEAR // 2))]))
        if 0 < points.shape[1] < _RANDOM:  # The feasible set is small.
            points = np.hstack([points, self.around(points, 2 * _RANDOM // points.shape[1])])
        return points

    def around(self, points: Points, copies: int) -> Points:
        """Points near these, at several distances."""
        x = np.repeat(points[self.variables], copies, axis=1)
        return self._placed(x * np.exp(self.rng.normal(size=x.shape) * 10 ** self.rng.uniform(-2.5, 0.3, x.shape[1])))

    def _lattice(self) -> np.ndarray:
        count = len(self.variables)
        levels = next((n for n in (5, 4, 3) if n**count <= _MAX_GRID), 2)
        if levels**count > _MAX_GRID or not count:
            return np.ones((count, 1))
        return np.maximum(np.array(list(product(range(levels), repeat=count))[1:]).T, _ALMOST_ZERO)

    def _placed(self, x: np.ndarray) -> Points:
        """The feasible ones among these points, and among their images on the edge of the feasible set."""
        if self.equations:
            for moved in (np.ones((len(x), 1)), *np.eye(len(x))[::-1, :, None]):
                points = self._scaled(x, moved, self.equations[:1])
                if self.is_feasible(points).any():
                    break
        else:
            points = self.completed(x)
            if self.inequalities and self.is_feasible(points).sum() < 0.95 * x.shape[1]:
                edge = self._scaled(x, np.ones((len(x), 1)), self.inequalities)
                inside = edge[self.variables] * np.exp(self.rng.normal(size=edge.shape[1]) / 3)
                points = np.hstack([points, edge, self.completed(inside)])
        return points[:, self.is_feasible(points)]

    def _scaled(self, x: np.ndarray, moved: np.ndarray, polys: list[Poly]) -> Points:
        """With the `moved` variables scaled until the least of the polynomials is 0, by bisection and then secants."""

        def least(bits: np.ndarray) -> np.ndarray:
            points = self.completed(x * np.where(moved, np.exp2(bits), 1))
            return np.min([values(p, points) for p in polys], axis=0)

        near, far = np.zeros(x.shape[1]), np.full(x.shape[1], np.nan)
        start = least(near) >= 0
        for bits in (way * size for size in (1, 3, 8, 64) for way in (-1, 1)):
            far[np.isnan(far) & ((least(near + bits) >= 0) != start)] = bits
        if np.isnan(far).all():
            return self.completed(x[:, :0])
        for _ in range(11):
            is_same = (least(middle := (near + far) / 2) >= 0) == start
            near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
        before = least(near)
        for _ in range(5):
            now = least(far)
            near, far, before = far, np.where(now == before, far, far - now * (far - near) / (now - before)), now
        return self.completed(x * np.where(moved, np.exp2(far), 1))


class Probe:
    """Tells where a polynomial is negative, among samples that are drawn on first need."""

    def __init__(self, claim: PolynomialClaim, budget: Budget) -> None:
        self.claim, self.budget = claim, budget

    @cached_property
    def points(self) -> Points:
        with np.errstate(all="ignore"):
            return FeasibleSampler(self.claim, self.budget).cloud()

    def negative(self, p: Poly, margin: float = _MARGIN) -> np.ndarray:
        """For each sample, whether p is below 0 by so many times its rounding error."""
        self.budget.check(200 + len(p) * self.points.shape[1] // 60)
        with np.errstate(all="ignore"):
            return values(p, self.points) < -margin * noise(p, self.points)

    def bears_out(self, p: Poly) -> bool:
        """Whether p >= 0 is worth a proof."""
        return not self.negative(p).any()

    def refutes(self) -> bool:
        """Whether the goal is so plainly negative that no method need try."""
        return bool(self.negative(self.claim.goal, 1000 * _MARGIN).sum() > 2)
