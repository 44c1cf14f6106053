"""Hints that show a Taylor polynomial in several variables to be positive: squares to take off, and powers to lean on.

Floating point finds them. The checker subtracts the squares exactly, so a poor hint can only fail.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactopt.certificates.search.factors import poly_text
from exactopt.certificates.search.points import simplest
from exactopt.checker.arithmetic.intervals import INF, ONE, ZERO, Number, high, low, magnitude
from exactopt.checker.arithmetic.polynomials import Poly, degree, exponents, product, unknown
from exactopt.checker.claims import Step
from exactopt.checker.evaluation.taylor import Jet, Taylor


def ends(c: Number) -> tuple[float, float]:
    """The ends of a number, as floats."""
    return _float(low(c)), _float(high(c))


def _float(number: Any) -> float:
    return float(max(min(number, 1e150), -1e150))


class Hints:
    """The search for the `squares` and `powers` with which Taylor's rule closes a box."""

    def __init__(self, taylor: Taylor, jet: Jet) -> None:
        terms = taylor.terms(jet)
        self.p: Poly = sum(terms[1:], Poly({0: terms[0]} if terms[0] else {}))
        self.offsets, self.names = taylor.offsets, list(taylor.graph.variables)
        self.free, self.order = taylor.free, taylor.order
        far = {i: high(magnitude(offset)) for i, offset in self.offsets.items()}
        self.unbounded = [i for i in self.free if far[i] == INF]
        self.radii = {
            i: max(abs(mpq(low(taylor.centre[i]))), ONE) if r == INF else simplest(r, mpq(r) * mpq(1001, 1000)) or ONE
            for i, r in far.items()
        }

    def convex(self) -> Iterator[Step]:
        """For order 2: squares that hold the convex part, centred where it is least."""
        pushed = [i for i in self.free if self._is_pushed(i)]
        inner = [i for i in self.free if i not in pushed]
        powers = self._powers({i: 1 if i in pushed else 2 for i in self.free})
        if not inner:
            yield {"powers": powers}
            return
        slope, matrix = self._quadratic(inner)
        radii = np.array([_float(self.radii[i]) for i in inner])
        lo, hi = np.array([ends(self.offsets[i]) for i in inner]).T / radii
        margin = 1e-9 * np.abs(matrix).max() + 1e-300
        least = np.linalg.eigvalsh(matrix)[0]
        shift = max(2 * margin - least, 0.0)
        matrix += np.eye(len(inner)) * (shift - margin)
        best = _least_point(matrix, slope, lo, hi)
        fall = slope @ best + best @ matrix @ best - (shift * len(inner) if least < 0 else 0.0)
        if ends(self.p.get(0, ZERO))[0] + fall * 0.99 < 0:
            return
        rows = np.linalg.cholesky(matrix).T
        monomials = [*(self.names[i] for i in inner), "1"]
        squares = [["1", _linear([*(row / radii), -row @ best], monomials)] for row in rows]
        if np.isfinite(rows / radii).all() and np.isfinite(rows @ best).all():
            yield {"squares": squares, "powers": powers}

    def exact(self) -> Iterator[Step]:
        """For a quadratic with rational coefficients: complete the squares exactly, which allows a flat valley."""
        if degree(self.p) > 2 or any(type(c) is not mpq for c in self.p.values()):
            return
        rest, squares = self.p, []
        for i in self.free:
            if (pivot := rest.get(2 * unknown(i), ZERO)) > 0:
                base = Poly({key - unknown(i): c / (2 * pivot) for key, c in rest.items() if i in dict(exponents(key))})
                base[unknown(i)] = ONE
                rest = rest + product(base, base) * -pivot
                squares.append([str(pivot), poly_text(base, self.names)])
        yield {"squares": squares}

    def leading(self) -> Iterator[Step]:
        """Lean on each variable's lowest pure power; on an unbounded box also on its highest."""
        pure = {i: [d for d in range(1, self.order + 1) if d * unknown(i) in self.p] for i in self.free}
        choices = [{i: found[0] for i, found in pure.items() if found}]
        if self.unbounded:
            choices += [{i: pure[i][-1] for i in self.unbounded if pure[i]}, dict.fromkeys(self.unbounded, 2)]
        for degrees in choices:
            yield {"powers": self._powers(degrees)}
            if degrees:
                common = str(max(self.radii[i] for i in degrees))
                yield {"powers": {self.names[i]: [d, common] for i, d in degrees.items()}}
            groups = [(d, [i for i in degrees if degrees[i] == d]) for d in set(degrees.values()) if d % 2 == 0]
            if squares := [square for d, group in groups if group[1:] for square in self._gram(group, d // 2)]:
                yield {"squares": squares, "powers": self._powers(degrees)}

    def _powers(self, degrees: dict[int, int]) -> dict[str, list[Any]]:
        return {self.names[i]: [d, str(self.radii[i])] for i, d in degrees.items()}

    def _is_pushed(self, i: int) -> bool:
        """Whether the centre is on a face, and the slope into the box outweighs the terms of degree 2."""
        (lo, hi), (least, most) = ends(self.offsets[i]), ends(self.p.get(unknown(i), ZERO))
        slope = least if lo == 0 else -most if hi == 0 else 0.0
        cross = (max(map(abs, ends(self.p.get(unknown(i) + unknown(j), ZERO)))) * self.radii[j] for j in self.free)
        return slope > 0 and slope > sum(cross)

    def _quadratic(self, variables: list[int]) -> tuple[Any, Any]:
        """The gradient, and a matrix whose form lies below the quadratic terms, in offsets scaled by the radii."""
        radii = np.array([_float(self.radii[i]) for i in variables])
        slope = np.array([sum(ends(self.p.get(unknown(i), ZERO))) / 2 for i in variables]) * radii
        table = np.array([[ends(self.p.get(unknown(i) + unknown(j), ZERO)) for j in variables] for i in variables])
        table *= (np.outer(radii, radii) * (1 + np.eye(len(variables))) / 2)[:, :, None]
        return slope, table.mean(axis=2) - np.diag((table[:, :, 1] - table[:, :, 0]).sum(axis=1) / 2)

    def _gram(self, variables: list[int], half: int) -> list[list[str]]:
        """Squares that add up to the terms of degree 2 `half` in the variables, but for a part of each pure power."""
        basis = [sum(map(unknown, group)) for group in combinations_with_replacement(variables, half)]
        if len(basis) > 40:
            return []
        keys, places = np.unique(np.array([[a + b for b in basis] for a in basis], dtype=object), return_inverse=True)
        places = places.reshape(len(basis), len(basis))
        # The form is homogeneous, so only the ratios of the radii matter. Their powers can't overflow.
        largest = max(self.radii[i] for i in variables)
        ratios = {i: float(self.radii[i] / largest) for i in variables}
        sizes = {key: float(np.prod([ratios[i] ** a for i, a in exponents(key)])) for key in [*keys, *basis]}
        if not all(sizes.values()):
            return []
        target = np.array([sum(ends(self.p.get(key, ZERO))) / 2 * sizes[key] for key in keys])
        is_pure = np.array([len(list(exponents(key))) == 1 for key in keys])
        for kept in (0.3, 0.03, 0.001):
            if (rows := _gram_factor(places, target * (1 - kept * is_pure), kept / 100)) is not None:
                monomials = [poly_text(Poly({key: ONE}), self.names)[2:] for key in basis]
                return [["1", _linear(row / [sizes[key] for key in basis], monomials)] for row in rows]
        return []


def _gram_factor(places: Any, target: Any, tolerance: float) -> Any:
    """Rows R such that the entries of R'R that share a place add up to the target, by alternating projections."""
    counts, matrix = np.bincount(places.ravel()), np.zeros(places.shape)
    if not np.isfinite(target).all():
        return None
    for _ in range(300):
        error = target - np.bincount(places.ravel(), matrix.ravel())
        values, vectors = np.linalg.eigh(matrix + (error / counts)[places])
        if values[0] >= -tolerance * np.abs(target).max() / len(values):
            return (vectors[:, values > 0] * np.sqrt(values[values > 0])).T
        matrix = (vectors * np.maximum(values, 0)) @ vectors.T
    return None


def _least_point(matrix: Any, slope: Any, lo: Any, hi: Any) -> Any:
    """Roughly where slope.v + v.matrix.v is least in the box: Newton's step on the sides that are not held."""
    point = np.clip(np.linalg.solve(matrix, -slope / 2), lo, hi)
    for _ in range(2 * len(slope)):
        gradient = slope + 2 * matrix @ point
        loose = ~(((point <= lo) & (gradient > 0)) | ((point >= hi) & (gradient < 0)))
        target = point.copy()
        target[loose] -= np.linalg.solve(matrix[np.ix_(loose, loose)], gradient[loose] / 2)
        point = np.clip(target, lo, hi)
        if (point == target).all() and loose.all():
            break
    return point


def _linear(weights: Any, monomials: list[str]) -> str:
    terms = (f"{weight:.12g}*{monomial}" for weight, monomial in zip(weights, monomials, strict=True) if weight)
    return " + ".join(terms).replace("+ -", "- ") or "0"
