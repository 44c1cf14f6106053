"""Removes a sum of radicals by Hölder's inequality, of which that of Cauchy and Schwarz is a case.

For terms T_i >= 0 and any weights m_i > 0 with the sum s,

    (sum T_i)^k <= s^(k - 1) sum T_i^k / m_i^(k - 1)    and    (sum T_i)^k sum m_i^(k + 1) / T_i^k >= s^(k + 1).

Only the k-th powers of the terms are left. The step is one identity, since both come from tangents to a power.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import accumulate, product
from math import ceil, floor, lcm, prod
from operator import mul

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import (
    Poly,
    PolynomialClaim,
    Prover,
    Steps,
    Term,
    afford,
    cases,
    identity,
    lemma,
    rows_of,
    solved_for,
    unknowns_of,
)
from exactopt.semialgebraic.reductions import eliminated, with_signs

_MAX_ORDER, _MAX_DEGREE, _MAX_PROOFS = 6, 3, 3
"""Of the roots; of the fitted part of a weight; and the sets of weights with which a proof is tried."""
_MAX_TERMS = 400
"""Of a goal that is searched for radicals."""
_MANY_FRACTIONS = 5
"""With fewer, the common denominator is small enough."""


class _Atoms:
    """The unknowns that are given by v r^k = u, each as a product of powers of irreducible polynomials."""

    def __init__(self, claim: PolynomialClaim) -> None:
        self.claim, self.polys = claim, dict[str, Poly]()
        self.powers: dict[int, dict[str, Fraction]] = {}
        self.constants: set[int] = set()
        for fact in sorted(claim.conditions, key=lambda fact: fact.defines or 0):
            if fact.is_equation and (i := fact.defines) is not None and (parts := solved_for(fact.poly, i)):
                k, u, v = parts
                top, bottom = self.factored(u), self.factored(v)
                self.powers[i] = {f: Fraction(top.get(f, 0) - bottom.get(f, 0), k) for f in top | bottom}
                self.constants |= {i} if self.constants >= {*unknowns_of(u, v)} else set()

    def factored(self, p: Poly) -> dict[str, Fraction]:
        """The exponent of each factor that is no constant, with the atoms among them written out."""
        found: dict[str, Fraction] = {}
        for f, count in p.factor()[1] if p else ():
            self.polys[str(f)] = f
            own = self.powers.get(unknowns_of(f)[0]) if len(f) == 1 else None
            for key, e in ({str(f): Fraction(1)} if own is None else own).items():
                if not self.constants >= {*unknowns_of(self.polys[key])}:
                    found[key] = found.get(key, 0) + int(count) * e
        return found

    def order(self, p: Poly) -> int:
        """The least power of p in which no root is outermost."""
        return lcm(*(e.denominator for e in self.factored(p).values()))

    def is_hard(self, p: Poly) -> bool:
        """Whether p has a root of more than a monomial. Other roots go when the variables become powers."""
        return any(e.denominator > 1 and len(self.polys[f]) > 1 for f, e in self.factored(p).items())

    def terms(self) -> list[Poly]:
        """The parts of the goal that have the same roots, but for that without any."""
        goal, groups = self.claim.goal, dict[tuple[int, ...], Poly]()
        orders = {i: k for i in self.powers if (k := self.order(self.claim.gens[i])) > 1}
        for row, c in goal.terms():
            if any(key := tuple(int(row[i]) % k for i, k in orders.items())):
                groups[key] = groups.get(key, 0) + goal.context().term(c, row)
        return list(groups.values())


def count_radicals(claim: PolynomialClaim) -> int:
    """How many parts of the goal have roots that no substitution removes."""
    roots = (f.defines for f in claim.conditions if f.defines is not None and f.poly.degrees()[f.defines] > 1)
    if len(claim.goal) > _MAX_TERMS or len(claim.gens) - 1 in claim.unknowns or not any(True for _ in roots):
        return 0
    atoms = _Atoms(claim)
    return sum(map(atoms.is_hard, atoms.terms()))


def by_holder(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """Bound the radicals on one side of the claim together, with weights that are fitted to samples."""
    steps, signed = with_signs(claim, side, claim.unknowns)
    for _, (terms, weights, order, sign) in zip(range(_MAX_PROOFS), _estimates(signed, budget), strict=False):
        if proof := _with_weights(signed, terms, weights, order, sign, side, prove, budget):
            return steps + proof
    return None


def _estimates(claim: PolynomialClaim, budget: Budget) -> Iterator[tuple[list[Poly], list[Poly], int, int]]:
    """Terms, weights, order and sign, for each estimate that the samples bear out. Simple weights come first."""
    import numpy as np

    from exactopt.semialgebraic.estimates.weights import Fit, Sum
    from exactopt.semialgebraic.samples import FeasibleSampler

    atoms, sampler, fits = _Atoms(claim), FeasibleSampler(claim, budget), []
    if not claim.nonnegative >= {*sampler.variables}:
        return
    for sign in (-1, 1):
        every = [sign * term for term in atoms.terms() if claim.sign(sign * term) >= 0]
        hard = list(filter(atoms.is_hard, every))
        terms = hard if len(hard) > 1 else every
        if hard and len(terms) > 1 and (order := lcm(*map(atoms.order, terms))) <= _MAX_ORDER:
            with np.errstate(all="ignore"):
                fit = Fit(Sum(terms, order, sign), sampler, budget)
            if fit.is_hopeless:
                return
            fits += [(fit, factors) for factors in _factors(atoms, terms)]
    is_scaled = bool(sampler.equations + sampler.inequalities) or not _is_homogeneous(atoms)
    trials = product(fits, range(_MAX_DEGREE + 1), (True, False)[: 1 + is_scaled])
    seen: list[list[Poly]] = []
    for (fit, factors), degree, is_form in sorted(trials, key=lambda t: _cost(t[0][1], t[1], t[2])):
        with np.errstate(all="ignore"):
            weights = fit.weights(factors, degree, is_form) if degree or is_form else None
        if weights and all(weights):
            common = reduce(lambda p, q: p.gcd(q), weights)
            weights = [m / common for m in weights] if all(claim.sign(m / common) >= 0 for m in weights) else weights
            if weights not in seen:
                seen.append(weights)
                yield fit.part.terms, weights, fit.part.order, fit.part.sign


def _cost(factors: list[Poly], degree: int, is_form: bool) -> float:
    return 1.1 * degree + max(int(f.total_degree()) for f in factors) * 0.6 + 0.5 * (not is_form)


def _is_homogeneous(atoms: _Atoms) -> bool:
    """Whether the goal keeps its sign when all variables are scaled, as far as the degrees show."""
    degrees = [Fraction(1)] * len(atoms.claim.gens)

    def of(p: Poly) -> set[Fraction]:
        return {sum((int(a) * d for a, d in zip(row, degrees, strict=True)), Fraction(0)) for row in p.monoms()}

    for i, powers in atoms.powers.items():
        degrees[i] = sum((e * max(of(atoms.polys[f])) for f, e in powers.items()), Fraction(0))
    return all(len(of(p)) == 1 for p in (atoms.claim.goal, *atoms.polys.values()))


def _factors(atoms: _Atoms, terms: list[Poly]) -> Iterator[list[Poly]]:
    """Fixed factors for the weights: the terms with their exponents rounded or dropped, over one denominator."""
    claim, seen = atoms.claim, []
    powers = [{f: e for f, e in atoms.factored(t).items() if claim.sign(atoms.polys[f]) >= 0} for t in terms]
    ways = (lambda e: 0, floor, ceil)
    for single, above, below in product(ways, ways, ways):
        rows = [
            {f: (below if e < 0 else above if len(atoms.polys[f]) > 1 else single)(e) for f, e in row.items()}
            for row in powers
        ]
        least = {f: min(row.get(f, 0) for row in rows) for row in rows for f in row}
        lifted = [Counter({f: row.get(f, 0) - e for f, e in least.items()}) for row in rows]
        if lifted not in seen:
            seen.append(lifted)
            yield [prod((atoms.polys[f] ** e for f, e in row.items()), start=claim.goal**0) for row in lifted]


def _with_weights(
    claim: PolynomialClaim,
    terms: list[Poly],
    weights: list[Poly],
    order: int,
    sign: int,
    side: Prover,
    prove: Prover,
    budget: Budget,
) -> Steps | None:
    """The identity, from y^n - n y z^(n - 1) + (n - 1) z^n = (y - z)^2 (y^(n - 2) + 2 y^(n - 3) z + ...).

    Here y is a term over its weight, and z the other side of the claim over the sum of the weights; or their inverses.
    """
    other, total = sum(terms) - sign * claim.goal, sum(weights)
    n, tops, bottoms = (order, terms, weights) if sign < 0 else (order + 1, weights, terms)
    common = reduce(lambda p, q: p * q / p.gcd(q), (b / a.gcd(b) for a, b in zip(tops, bottoms, strict=True)))
    ratios = [a * common / b for a, b in zip(tops, bottoms, strict=True)]
    if any(claim.sign(p) < 0 for p in (common, *ratios)):
        return None
    alpha, beta = (other, total) if sign < 0 else (total, other)
    size = alpha * common + beta * max(ratios, key=len)
    budget.check(len(size) ** 2 * n * len(terms) // 2)
    for power in accumulate([size] * n, mul):
        afford(budget, len(power), n * size.total_degree(), len(claim.unknowns))
    rest = alpha**n * common ** (n - 1) - beta ** (n - 1) * sum(
        a * y ** (n - 1) for a, y in zip(tops, ratios, strict=True)
    )
    parts: list[Term] = []
    for (b, y), j in product(zip(bottoms, ratios, strict=True), range(n - 1)):
        i, own = (j, n - 2 - j) if sign < 0 else (n - 2 - j, j)
        factor = (j + 1) * b * y ** (n - 2 - j) * common**j * total**own
        parts.append((factor, y * beta - alpha * common, *[other] * i))
    multiplier: Term
    cofactor: Term
    if sign < 0:
        multiplier, cofactor = (n * total * common**n, 1, *[other] * (n - 1)), (total * common, 1)
    else:
        multiplier, cofactor = ((n - 1) * total**n * common**n, 1), (common, 1, other)
    step = identity(parts, rest, multiplier=multiplier, cofactor=cofactor)
    step["note"] = f"Hölder's inequality with the weights {', '.join(f'`{m}`' for m in weights)}"
    if not rest or not (proof := prove(claim.showing(rest, claim.strict))):
        return None
    faces, inside = _off_faces(claim, total * common * (other if sign < 0 and claim.sign(other) >= 0 else 1))
    signs, inside = with_signs(inside, side, inside.unknowns)
    if inside.sign(total * common) <= 0:
        return None
    if positive := (side if sign > 0 else prove)(inside.showing(other, True)):
        proof = [lemma(other, True), *positive, step, *proof]
    elif sign > 0 and inside.sign(sum(terms)) >= claim.strict:
        proof = [cases(claim, other)[0], step, *proof, identity([(1, 1, -other)])]
    else:
        return None
    proof = signs + proof
    for split, face, x in reversed(faces):
        found = eliminated(face, face.facts[-1], x, side, budget)
        if not found or not (last := prove(found[1])):
            return None
        proof = [split, *proof, *found[0], *last]
    return proof


def _off_faces(
    claim: PolynomialClaim, needed: Poly
) -> tuple[list[tuple[dict[str, str], PolynomialClaim, int]], PolynomialClaim]:
    """Split off the faces x = 0 of the orthant until a polynomial may be positive. Also returns what is left."""
    faces, atoms = [], {fact.defines for fact in claim.facts}
    for i in claim.unknowns:
        if claim.sign(needed) <= 0 and i not in atoms and i in claim.nonnegative - claim.positive:
            split, inside, _ = cases(claim, claim.gens[i])
            faces.append((split, claim.given(claim.gens[i], "=="), i))
            claim = inside
    return faces, claim


def by_cauchy_schwarz(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """A sum of many fractions n/d is at least s^2/q, with s the sum of the n and q that of the n d.

    For r = 1/d, the difference times q^2 is the sum of the n r (q - s d)^2.
    """
    fractions, rest = [], claim.goal
    for fact in claim.conditions:
        if not fact.is_equation or fact.defines is None:
            continue
        parts = solved_for(fact.poly, fact.defines)
        if parts and parts[0] == 1 and parts[1] and parts[1].is_constant() and rest.degrees()[fact.defines] == 1:
            r, d, n = claim.gens[fact.defines], parts[2] / parts[1], rows_of(rest, fact.defines)[1]
            if claim.sign(n) >= 0 and claim.sign(d) >= 0:
                fractions.append((n, d, r))
                rest -= n * r
    if len(fractions) < _MANY_FRACTIONS or len(claim.goal) > 200 or len(unknowns_of(rest)) > 12:
        return None
    s, q = sum(n for n, _, _ in fractions), sum(n * d for n, d, _ in fractions)
    if claim.sign(q) <= 0 or not (proof := prove(replace(claim, goal=s * s + q * rest))):
        return None
    steps, terms = [], []
    for n, d, r in fractions:
        steps += [lemma(r), identity([(d, r), (-r, 1, d * r - 1)])]
        terms += [(n, q - s * d, r), (n * s * (2 * q - s * d), 1, d * r - 1)]
    return [*steps, identity(terms, s * s + q * rest, multiplier=(q * q, 1), cofactor=(q, 1)), *proof]
