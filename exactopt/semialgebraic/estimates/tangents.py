"""The method of tangents: each piece of the Lagrangian is bounded by its tangent plane at a case of equality.

A piece holds one variable or one radical, so its bound is a small claim. That suits sums over many variables, and
Minkowski's inequality, whose variables may have any sign.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly, PolynomialClaim, Prover, Steps, Term, identity, lemma, unknowns_of
from exactopt.semialgebraic.samples import FeasibleSampler, Probe, noise, values

_STEP, _TOLERANCE = 1e-5, 1e-8
"""Of the central differences; and of a number that is recognised from them."""
_MAX_DENOMINATOR, _MAX_CONTACTS = 3000, 3


def by_tangents(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """A piece that the samples do not show above its tangent stays in the claim that is left."""
    sampler, probe = FeasibleSampler(claim, budget), Probe(claim, budget)
    with np.errstate(all="ignore"):
        for x in _contacts(sampler):
            plane = _Plane(sampler, x)
            if (terms := plane.multipliers()) is None:
                continue
            rest, gaps = claim.goal - sum(factor * fact for factor, _, fact in terms), []
            for piece in _pieces(rest, sampler):
                if (tangent := plane.tangent(piece)) is not None and probe.bears_out(piece - tangent):
                    gaps.append(piece - tangent)
            rest -= sum(gaps)
            if len(gaps) > 1 and probe.bears_out(rest) and (rest or not claim.strict):
                break
        else:
            return None
    steps: Steps = []
    for gap in filter(None, gaps):
        alone = _alone(claim.showing(gap), sampler)
        if not (proof := prove(alone if Probe(alone, budget).bears_out(gap) else claim.showing(gap))):
            return None
        steps += [lemma(gap), *proof]
    last = prove(claim.showing(rest, claim.strict)) if rest else []
    step = identity([*terms, *((1, 1, gap) for gap in gaps if gap)], rest or None)
    return None if last is None else [*steps, step | {"note": "the tangents at a case of equality"}, *last]


def _variables(p: Poly, sampler: FeasibleSampler) -> frozenset[int]:
    """Those that p depends on, also through its atoms."""
    parts = (_variables(sum(sampler.roots[i][1:]), sampler) if i in sampler.roots else {i} for i in unknowns_of(p))
    return frozenset().union(*parts)


def _pieces(p: Poly, sampler: FeasibleSampler) -> list[Poly]:
    """The terms in each single variable, and those with the same atoms in several."""
    pieces: dict[frozenset[int], Poly] = {}
    for row, c in p.terms():
        term = p.context().term(c, row)
        atoms = frozenset(
            i for i in unknowns_of(term) if i in sampler.roots and _variables(p.context().gen(i), sampler)
        )
        if key := used if len(used := _variables(term, sampler)) == 1 else atoms:
            pieces[key] = pieces.get(key, 0) + term
    return list(pieces.values())


def _alone(claim: PolynomialClaim, sampler: FeasibleSampler) -> PolynomialClaim:
    """Without the facts on variables that the goal does not have."""
    used = _variables(claim.goal, sampler)
    return replace(claim, facts=tuple(f for f in claim.facts if _variables(f.poly, sampler) <= used)).tidied()


def _contacts(sampler: FeasibleSampler) -> Iterator[list[Fraction]]:
    """Rational points at which the goal is about least: from the grid, or else from a local search."""
    from scipy.optimize import minimize

    goal, grid = sampler.claim.goal, sampler.grid()
    points = grid[:, abs(values(goal, grid)) < 100 * noise(goal, grid)][sampler.variables]
    for x in sorted(points.T.tolist(), key=lambda x: (max(x) / min(x), abs(max(x) - 1)))[:_MAX_CONTACTS]:
        yield [Fraction(v).limit_denominator(100) for v in x]
    if (points > _TOLERANCE).all(0).any() or not (points := sampler.cloud()).shape[1]:
        return

    def at(x: np.ndarray, p: Poly) -> float:
        return float(np.nan_to_num(values(p, sampler.completed(x[:, None]))[0], nan=1e9))

    kinds = [("eq", p) for p in sampler.equations] + [("ineq", p) for p in sampler.inequalities]
    found = minimize(
        at,
        points[sampler.variables, np.nan_to_num(values(goal, points), nan=np.inf).argmin()],
        args=(goal,),
        method="SLSQP",
        bounds=[(0 if i in sampler.claim.nonnegative else None, None) for i in sampler.variables],
        constraints=[{"type": kind, "fun": at, "args": (p,)} for kind, p in kinds],
        options={"ftol": 1e-12, "maxiter": 20},
    )
    if np.isfinite(found.x).all():
        yield [Fraction(v).limit_denominator(30) for v in found.x]


class _Plane:
    """Values and gradients at one point. Each must be a fraction, or one times a constant of the claim."""

    def __init__(self, sampler: FeasibleSampler, x: list[Fraction]) -> None:
        self.sampler, self.x, gens, count = sampler, x, sampler.claim.gens, len(x)
        moves = _STEP * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
        self.points = sampler.completed(np.array(x, float)[:, None] + moves)
        self.units = [gens[0] ** 0, *(gens[i] for i in sampler.roots if not _variables(gens[i], sampler))]

    def _jet(self, p: Poly) -> np.ndarray:
        found, count = values(p, self.points), len(self.x)
        return np.append(found[0], (found[1 : count + 1] - found[count + 1 :]) / (2 * _STEP))

    def _exact(self, numbers: np.ndarray) -> list[Poly] | None:
        found = []
        for number in numbers if np.isfinite(numbers).all() else ():
            ratios = [(number / values(unit, self.points)[0], unit) for unit in self.units]
            guesses = [(Fraction(r).limit_denominator(_MAX_DENOMINATOR), r, unit) for r, unit in ratios]
            if near := [(q, unit) for q, r, unit in guesses if abs(q - r) < _TOLERANCE]:
                q, unit = min(near, key=lambda pair: pair[0].denominator)
                found.append(fmpq(*q.as_integer_ratio()) * unit)
        return found if len(found) == len(numbers) else None

    def multipliers(self) -> list[Term] | None:
        """Lagrange's multiples of the constraints that are active, as terms of an identity."""
        sampler = self.sampler
        active = [p for p in (*sampler.equations, *sampler.inequalities) if abs(self._jet(p)[0]) < _TOLERANCE]
        jets = np.array([self._jet(p)[1:] for p in (sampler.claim.goal, *active)])
        if not np.isfinite(jets).all():
            return None
        weights = np.linalg.lstsq(jets[1:].T, jets[0], rcond=1e-6)[0]
        if (factors := self._exact(weights)) is None:
            return None
        terms: list[Term] = [(factor, 1, p) for factor, p in zip(factors, active, strict=True) if factor]
        return [term for term in terms if term[2] in sampler.equations or sampler.claim.sign(term[0]) >= 0]

    def tangent(self, p: Poly) -> Poly | None:
        """The tangent plane."""
        if (jet := self._exact(self._jet(p))) is None:
            return None
        gens = (self.sampler.claim.gens[i] for i in self.sampler.variables)
        offsets = (x - fmpq(*v.as_integer_ratio()) for x, v in zip(gens, self.x, strict=True))
        return jet[0] + sum(slope * offset for slope, offset in zip(jet[1:], offsets, strict=True))
