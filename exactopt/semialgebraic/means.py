"""Covers the negative terms of a polynomial on the orthant by the inequality of two means: u^2 + v^2 >= 2 u v."""

from __future__ import annotations

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import PolynomialClaim, Steps, Term, identity

_MOST_NEGATIVE, _MOST_PAIRS = 60, 4
_FIELD = 10
"""Bits for an exponent, where a monomial is packed into an integer."""


def by_means(claim: PolynomialClaim, budget: Budget) -> Steps | None:
    """Squares of binomials that leave no negative term. They close cones at cusps, which no cut makes flat."""
    goal = claim.goal
    negative = [k for k, c in enumerate(goal.coeffs()) if c < 0]
    if not 0 < len(negative) <= _MOST_NEGATIVE or not claim.nonnegative >= {*claim.unknowns}:
        return None
    budget.check(len(goal) * (4 + len(negative)))
    keys = [sum(int(a) << _FIELD * i for i, a in enumerate(row)) for row in goal.monoms()]
    left, rows = dict(zip(keys, goal.coeffs(), strict=True)), dict(zip(keys, goal.monoms(), strict=True))
    terms: list[Term] = []
    for middle in (keys[k] for k in negative):
        pairs = [(u, 2 * middle - u) for u in keys if u < middle and left[u] > 0 and left.get(2 * middle - u, 0) > 0]
        for u, v in sorted(pairs, key=lambda pair: -left[pair[0]] * left[pair[1]])[:_MOST_PAIRS]:
            if left[middle] < 0:
                ratio = _root_below(left[v] / left[u])
                weight = min(left[u], -left[middle] / (2 * ratio))
                left[u], left[v] = left[u] - weight, left[v] - weight * ratio**2
                left[middle] += 2 * weight * ratio
                common = tuple(map(min, rows[u], rows[v]))
                first, second = (tuple((a - b) // 2 for a, b in zip(rows[w], common, strict=True)) for w in (u, v))
                term = goal.context().term
                terms.append((term(weight, common), term(1, first) - term(ratio, second)))
        if left[middle] < 0:
            return None
    remainder = goal - sum(factor * base**2 for factor, base in terms)
    return [identity(terms)] if claim.sign(remainder) >= claim.strict else None


def _root_below(x: fmpq) -> fmpq:
    """The square root if it is rational; else a short number a little below it."""
    if (exact := fmpq(x.p.isqrt(), x.q.isqrt())) ** 2 == x:
        return exact
    scale = fmpq(2) ** (4 - (x.p.bit_length() - x.q.bit_length()) // 2)
    return (x * scale**2).floor().isqrt() / scale
