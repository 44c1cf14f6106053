"""Where a form touches 0, found in floating point. The zeros only guide the search for a proof."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np
from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly, PolynomialClaim, Refuted
from exactopt.semialgebraic.symmetry import Permutation

BITS = 320
"""To which an irrational zero is refined."""
_STARTS, _MAX_GRID, _MAX_IRRATIONAL = 16, 5000, 24


class Floats:
    """A polynomial in the chosen unknowns, scaled to coefficients of at most 1."""

    def __init__(self, p: Poly, used: list[int]) -> None:
        self.poly = p / max(map(abs, p.coeffs()), default=1)
        self.powers = np.array([[int(row[i]) for i in used] for row in p.monoms()], dtype=int).reshape(
            len(p), len(used)
        )
        self.weights = np.array([float(c) for c in self.poly.coeffs()])

    def terms(self, x: np.ndarray) -> np.ndarray:
        return (x**self.powers).prod(1) * self.weights

    def value(self, x: np.ndarray) -> float:
        return float(self.terms(x).sum())

    def gradient(self, x: np.ndarray) -> np.ndarray:
        x = np.where(abs(x) < 1e-30, 1e-30, x)
        return self.terms(x) @ self.powers / x


@dataclass(frozen=True)
class Zero:
    """A point of the closed feasible set at which the goal vanishes. Unless `is_exact`, it is only near to one."""

    point: tuple[fmpq, ...]
    is_exact: bool
    claim: PolynomialClaim

    @cached_property
    def precise(self) -> tuple[fmpq, ...] | None:
        """The point to `BITS` bits, or `None` if Newton's method does not get there."""
        return self.point if self.is_exact else _refined(self.claim, self.point)


def find_zeros(claim: PolynomialClaim, group: list[Permutation], budget: Budget) -> list[Zero]:
    """Zeros of a homogeneous claim, from a grid and local searches. Raises `Refuted` at a negative value."""
    used, size = claim.unknowns, len(claim.gens)
    found: dict[tuple[float, ...], Zero] = {}

    def add(point: tuple[fmpq, ...], is_exact: bool) -> None:
        scale = max(map(abs, point))
        for image in (tuple(point[j] / scale for j in g) for g in group):
            found.setdefault(tuple(round(float(x), 3) for x in image), Zero(image, is_exact, claim))

    def placed(values: list[fmpq]) -> tuple[fmpq, ...]:
        by_place = dict(zip(used, values, strict=True))
        return tuple(fmpq(by_place.get(i, 0)) for i in range(size))

    def is_zero(point: tuple[fmpq, ...]) -> bool:
        budget.check(20 + len(claim.goal) * len(used) // 12)
        facts = (f.poly(*point) == 0 if f.is_equation else f.poly(*point) >= 0 for f in claim.facts)
        return any(point) and claim.goal(*point) == 0 and all(facts)

    for levels in (3, 2):
        sides = [range(0 if i in claim.nonnegative else 1 - levels, levels) for i in used]
        if np.prod([float(len(side)) for side in sides]) <= _MAX_GRID:
            for point in filter(is_zero, (placed(list(values)) for values in product(*sides))):
                add(point, True)
            break
    for x in _local_zeros(claim, budget):
        guesses = ([Fraction(v).limit_denominator(most) for v in x] for most in (4, 12, 60, 1000))
        near = (g for g in guesses if max(abs(a - b) for a, b in zip(g, x, strict=True)) < 0.03)
        if exact := next(filter(is_zero, (placed([fmpq(*a.as_integer_ratio()) for a in g]) for g in near)), None):
            add(exact, True)
        elif sum(not zero.is_exact for zero in found.values()) < _MAX_IRRATIONAL:
            add(placed([fmpq(*(0.0 if abs(v) < 1e-6 else v).as_integer_ratio()) for v in x]), False)
    return sorted(found.values(), key=lambda zero: not zero.is_exact)


def _local_zeros(claim: PolynomialClaim, budget: Budget) -> list[list[float]]:
    """Local minimisers on the unit sphere at which the goal is about 0, each scaled to a greatest entry of 1."""
    from scipy.optimize import minimize

    used, found = claim.unknowns, []
    goal, facts = Floats(claim.goal, used), [(Floats(f.poly, used), f.is_equation) for f in claim.conditions]
    constraints = [
        {"type": "eq" if is_equation else "ineq", "fun": f.value, "jac": f.gradient} for f, is_equation in facts
    ]
    constraints.append({"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x})
    lows = np.array([0.0 if i in claim.nonnegative else -1.0 for i in used])
    starts = np.random.default_rng(0).uniform(lows, 1.0, (_STARTS, len(used)))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    scale = 1 / max(float(np.median([abs(goal.value(x)) for x in starts])), 1e-200)

    def objective(x: np.ndarray) -> float:
        budget.check(0)
        return scale * goal.value(x)

    for start in starts:
        budget.check(4000 + 5 * len(claim.goal) * len(used))
        x = minimize(
            objective,
            start,
            jac=lambda x: scale * goal.gradient(x),
            method="SLSQP",
            bounds=[(low, 1.0) for low in lows],
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 60},
        ).x
        misses = [abs(f.value(x)) if is_equation else -f.value(x) for f, is_equation in facts]
        if not (abs(x @ x - 1) < 1e-3 and max(misses, default=0) < 1e-10):
            continue
        value = scale * goal.value(x)
        # A square root magnifies what a constraint is missed by.
        if value < -1e-7 - 10 * max([0, *misses]) ** 0.5 and goal.value(x) < -1e-9 * abs(goal.terms(x)).sum():
            # At infinity a constraint may hold with no feasible point nearby.
            if facts and used[-1] == len(claim.gens) - 1 and x[-1] < 1e-3:
                continue
            # Nor need there be one where a constraint is singular.
            if any(abs(f.value(x)) < 1e-9 and abs(f.gradient(x)).max() < 1e-4 for f, _ in facts):
                continue
            raise Refuted
        if value < 1e-9:
            found.append((x / abs(x).max()).tolist())
    return found


def _refined(claim: PolynomialClaim, start: tuple[fmpq, ...]) -> tuple[fmpq, ...] | None:
    """Gauss-Newton on the conditions of Lagrange, with exact residuals and a Jacobian in floats."""
    used, point = claim.unknowns, list(start)
    greatest = max(used, key=lambda i: abs(start[i]))
    free = [i for i in used if start[i] and i != greatest]
    goal, *facts = (Floats(p, used).poly for p in (claim.goal, *(fact.poly for fact in claim.conditions)))
    polys = [goal, *(p for p in facts if abs(p(*start)) < fmpq(1, 10**7))]
    slopes = [[p.derivative(i) for i in free] for p in polys]
    if not free:
        return None
    weights = [fmpq(1)] + [fmpq(0)] * (len(polys) - 1)
    for count in range(45):
        gradients = [[slope(*point) for slope in row] for row in slopes]
        stationary = [sum(w * row[k] for w, row in zip(weights, gradients, strict=True)) for k in range(len(free))]
        residual = np.array([float(r) for r in (*stationary, *(p(*point) for p in polys))])
        if (size := abs(residual).max()) < 2.0**-BITS:
            return tuple(point)
        if count > 5 and not size < 1e-3 ** (count - 2):
            return None
        if count < 6:
            first = np.array([[float(g) for g in row] for row in gradients])
            second = [[[float(slope.derivative(j)(*point)) for j in free] for slope in row] for row in slopes]
            hessian = np.tensordot([float(w) for w in weights], second, 1)
            jacobian = np.block([[hessian, first[1:].T], [first, np.zeros((len(polys), len(polys) - 1))]])
            inverse = np.linalg.pinv(jacobian, 1e-9)
        moves = [fmpq(*float(move).as_integer_ratio()) for move in inverse @ residual]
        for i, move in zip(free, moves, strict=False):
            point[i] -= move
        weights[1:] = [w - move for w, move in zip(weights[1:], moves[len(free) :], strict=True)]
    return None
