"""Removes an irrational constant, such as sqrt(2), by proving the claim for a short interval about it.

Nothing is lost at a rational case of equality, since the goal vanishes there whatever stands for the constant.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import (
    Poly,
    PolynomialClaim,
    Prover,
    Steps,
    Term,
    afford,
    identity,
    lemma,
    monic,
    rows_of,
    unknowns_of,
)
from exactopt.semialgebraic.reductions import exact_root, pure_equations

_SCALE = 2**12
"""The interval's width is one over this."""


def by_bracketing(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """The goal in Bernstein's basis on the interval, with a lemma for each coefficient.

    In a homogeneous claim the constant r is given by r^k = c s^k, for some form s.
    """
    for i, k, c, s in _constants(claim):
        rows, r = rows_of(claim.goal, i), claim.gens[i]
        if not (m := max(rows, default=0)) or claim.sign(s) <= 0:
            continue
        afford(budget, len(claim.goal) * len(s) ** m, claim.goal.total_degree(), len(unknowns_of(claim.goal, s)))
        lo, width = s * fmpq((c * _SCALE**k).floor().root(k), _SCALE), s / _SCALE
        taylor = [sum(comb(n, j) * row * lo ** (n - j) for n, row in rows.items() if n >= j) for j in range(m + 1)]
        above, below = r - lo, lo + width - r
        steps, terms = list[dict[str, str]](), list[Term]()
        for j in range(m + 1):
            coefficient = sum(comb(m - n, j - n) * taylor[n] * width**n for n in range(j + 1))
            if not (proof := prove(claim.showing(coefficient, claim.strict))):
                return None
            steps += [lemma(coefficient, claim.strict), *proof]
            terms.append((1, 1, coefficient, *[above] * j, *[below] * (m - j)))
        for gap in (above, below):
            if not (proof := side(claim.showing(gap, claim.strict))):
                return None
            steps += [lemma(gap, claim.strict), *proof]
        return [*steps, identity([term for term in terms if term[2]], multiplier=(width**m, 1))]
    return None


def _constants(claim: PolynomialClaim) -> Iterator[tuple[int, int, fmpq, Poly]]:
    """Each r with r^k = c s^k, as its number, k, c and s. The form s may be the spare unknown, as a root."""
    found = pure_equations(claim)
    roots = {i: (k, u / v) for f, i, k, u, v in found if k > 1 and f.defines == i and u and v.is_constant()}
    t = len(claim.gens) - 1
    for i, (k, u) in roots.items():
        if (c := u.leading_coefficient()) > 0 and (s := exact_root(u / c, k)) is not None:
            yield i, k, c, s
        elif i != t and t in roots and roots[t][0] == k and monic(roots[t][1]) == monic(u):
            yield i, k, c / roots[t][1].leading_coefficient(), claim.gens[t]
