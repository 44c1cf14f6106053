"""Radicals and absolute values that algebra removes outright: exact roots, by cases on their sign; and squaring."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, islice
from math import comb, gcd, lcm

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import (
    Fact,
    Poly,
    PolynomialClaim,
    Prover,
    Steps,
    afford,
    cases,
    identity,
    lemma,
    rows_of,
    solved_for,
    unknowns_of,
)
from exactopt.semialgebraic.reductions import exact_root, pure_equations

Class = tuple[int, ...]
"""The exponents of the roots in a term, each modulo its order."""
MAX_CLASSES = 4
"""Squaring does not shorten a sum of more square roots than this."""
_MAX_SPLITS = 4


def equal_powers(claim: PolynomialClaim) -> Iterator[tuple[Fact, int, Poly, Poly]]:
    """Each equation that is u^k = v^k, where u holds an atom and is known to be >= 0; with k, u and v."""
    for fact, i, k, top, bottom in pure_equations(claim):
        scale = bottom.leading_coefficient()
        if k > 1 and i in claim.nonnegative:
            v, u = exact_root(top / scale, k), exact_root(bottom / scale, k)
            if u is not None and v is not None and claim.sign(u) >= 0:
                yield fact, k, u * claim.gens[i], v


def equal_sizes(claim: PolynomialClaim) -> Iterator[tuple[Fact, int, Poly, Poly]]:
    """As `equal_powers`, for the size of u - v in the facts on min(u, v)."""
    for fact in claim.conditions:
        if not fact.is_equation or fact.defines is None:
            continue
        for size in claim.conditions:
            if size.defines == fact.defines and not size.is_equation and size.poly.degrees()[fact.defines] == 1:
                tops = [rows_of(p, fact.defines).get(2, 0 * p) for p in (size.poly**2, fact.poly)]
                if all(top and top.is_constant() for top in tops):
                    rest = size.poly**2 - fact.poly * (tops[0] / tops[1])
                    if (v := exact_root(rest, 2)) is not None:
                        yield fact, 2, size.poly, v


def by_exact_root(
    claim: PolynomialClaim, found: tuple[Fact, int, Poly, Poly], side: Prover, prove: Prover
) -> Steps | None:
    """From u^k = v^k conclude u = v or u = -v, as the sign of v has it."""
    fact, k, u, v = found
    i = fact.defines if fact.defines is not None else unknowns_of(u)[-1]

    def concluded(part: PolynomialClaim, w: Poly, sign_proof: Steps | None) -> Steps | None:
        if sign_proof is None or (own := side(part.showing(u))) is None:
            return None
        facts = (*(other for other in part.facts if other is not fact), Fact(u - w, "==", i))
        rest = prove(replace(part, facts=facts))
        return rest and [{"rule": "root", "sides": [str(u), str(w)], "power": k}, *own, *sign_proof, *rest]

    for w in (v, -v)[: 2 - k % 2]:
        if (sign_proof := side(claim.showing(w))) is not None:
            return concluded(claim, w, sign_proof)
    if k % 2:
        return None
    step, above, below = cases(claim, v)
    first = concluded(above, v, [identity([(1, 1, v)])])
    second = first and concluded(below, -v, [identity([(1, 1, -v)])])
    return [step, *first, *second] if first and second else None


def radical_orders(claim: PolynomialClaim) -> dict[int, int]:
    """For each unknown that is a k-th root and not negative, that k."""
    found = pure_equations(claim)
    return {i: k for fact, i, k, _, _ in found if k > 1 and fact.defines == i and i in claim.nonnegative}


def classes_of(p: Poly, orders: dict[int, int]) -> dict[Class, Poly]:
    """The parts of p whose quotients are not free of the roots, by their exponents of these."""
    if not orders:
        return {(): p}
    rows: dict[Class, dict[tuple[int, ...], fmpq]] = {}
    for row, c in p.terms():
        rows.setdefault(tuple(int(row[i]) % k for i, k in orders.items()), {})[row] = c
    return {key: p.context().from_dict(terms) for key, terms in rows.items()}


def by_powers(
    claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget, is_likely: Callable[[Poly], bool]
) -> Steps | None:
    """Write the goal as a + b with a >= 0, and compare powers of a and -b that have fewer radicals.

    `is_likely` guesses whether a polynomial is never negative.
    """
    for a, b, n in _splits(claim, budget):
        if n == 3 and not claim.strict:
            return _cubed(claim, a, b, prove)
        for high, low in ((a, b), (b, a)):
            if claim.sign(high) < 0 and (claim.sign(-high) >= 0 or not is_likely(high)):
                continue
            if n % 2 or claim.sign(-low) >= 0 or is_likely(-low) or is_likely(high**n - low**n):
                proof = _compared(claim, high, low, n, side, prove)
                if proof or claim.sign(high) >= 0:
                    return proof
    return None


def by_signed_powers(
    claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget, is_likely: Callable[[Poly], bool]
) -> Steps | None:
    """As `by_powers`, by cases on the signs of a and b. That loses nothing, but leaves them as constraints."""
    for a, b, n in islice(_splits(claim, budget), 1):
        if any(claim.sign(-p) >= 0 or is_likely(-p) for p in (a, b)):
            return None
        for high, low in ((a, b), (b, a)):
            if claim.sign(high) >= 0 or is_likely(high):
                return _with_cases(claim, high, low, n, side, prove)
        split, above, below = cases(claim, a)
        first = _with_cases(above, a, b, n, side, prove)
        second = first and _compared(below, b, a, n, prove, prove)
        return first and second and [split, *first, *second]
    return None


def _splits(claim: PolynomialClaim, budget: Budget) -> Iterator[tuple[Poly, Poly, int]]:
    """Two parts of the goal, and the power that helps. Those that leave the fewest classes come first."""
    t, orders = len(claim.gens) - 1, radical_orders(claim)
    for fact in claim.conditions:  # A bound on a power of the scale is used as an equation would be.
        if not fact.is_equation and (bound := solved_for(fact.poly, t)) and bound[0] > 1:
            orders.setdefault(t, bound[0])
    parts, ks = classes_of(claim.goal, orders), list(orders.values())
    keys, powers = list(parts), dict[tuple[Class, ...], int]()
    for j, k in enumerate(ks):  # Where a root has two exponents, a power removes it.
        if len(found := {key[j] for key in keys}) == 2:
            own, n = tuple(key for key in keys if key[j] == keys[0][j]), k // gcd(k, max(found) - min(found))
            powers[own] = lcm(n, powers.get(own, 1))
    if len(keys) <= MAX_CLASSES and set(ks) == {2}:
        powers |= {(keys[0], *own): 2 for size in range(len(keys) - 1) for own in combinations(keys[1:], size)}

    def left(own: tuple[Class, ...]) -> int:
        sides = own, [key for key in keys if key not in own]
        products = (rows for some in sides for rows in combinations_with_replacement(some, powers[own]))
        return len({tuple(sum(column) % k for *column, k in zip(*rows, ks, strict=True)) for rows in products})

    counts = {own: left(own) for own, n in powers.items() if comb(len(keys) + n - 2, n) < 1000}
    for own in sorted(counts, key=counts.__getitem__)[:_MAX_SPLITS]:
        removes = any(len({key[j] for key in own}) == 1 for j in range(len(ks)))
        if counts[own] < len(keys) or (removes and counts[own] <= MAX_CLASSES):
            a, n = sum((parts[key] for key in own), 0 * claim.goal), powers[own]
            size = comb(max(len(a), len(claim.goal) - len(a)) + n - 1, n) / n
            afford(budget, size, n * claim.goal.total_degree(), len(claim.unknowns) - 1)
            yield a, claim.goal - a, n


def _compared(claim: PolynomialClaim, a: Poly, b: Poly, n: int, side: Prover, prove: Prover) -> Steps | None:
    """a + b >= 0 if a >= 0 and a^n >= (-b)^n. Or else -b is a plus a gap, and the binomial theorem refutes that."""
    gap, excess = -a - b, a**n - (-b) ** n
    if not (low := side(claim.showing(a, claim.strict and n == 2))):
        return None
    if not (high := prove(claim.showing(excess, claim.strict))):
        return None
    if n == 2:  # This is shorter: a^2 - b^2 = (a - b)(a + b).
        apart, near = identity(rest=excess, multiplier=(1, 1, a - b)), identity([(1, 1, b - a)], a, cofactor=(2, 1))
        return [cases(claim, a - b)[0], apart, *high, near, *low]
    terms = [(comb(n, j), 1, *[gap] * j, *[a] * (n - j)) for j in range(1, n + 1)]
    absurd, plain = identity([*terms, (1, 1, excess)], multiplier=(0, 1)), identity([(1, 1, a + b)])
    last = [cases(claim, -gap)[0], plain, absurd] if claim.strict else [cases(claim, gap)[0], absurd, plain]
    return [lemma(excess, claim.strict), *high, lemma(a), *low, *last]


def _with_cases(claim: PolynomialClaim, a: Poly, b: Poly, n: int, side: Prover, prove: Prover) -> Steps | None:
    """As `_compared`, but only where b <= 0."""
    split, _, below = cases(claim, b)
    low = side(claim.showing(a))
    rest = low and _compared(below, a, b, n, lambda part: side(part) if part.strict else [identity([(1, 1, a)])], prove)
    return low and rest and [lemma(a), *low, split, identity([(1, 1, a), (1, 1, b)]), *rest]


def _cubed(claim: PolynomialClaim, a: Poly, b: Poly, prove: Prover) -> Steps | None:
    """a + b has the sign of a^3 + b^3, since their quotient is positive unless a + b = 0."""
    if not (proof := prove(claim.showing(a**3 + b**3))):
        return None
    quotient = a * a - a * b + b * b
    return [
        cases(claim, -a - b)[0],
        lemma(quotient, strict=True),
        identity([("1/4", 1, -a - b, -a - b), ("3/4", a - b)]),
        identity(rest=a**3 + b**3, multiplier=(1, 1, quotient)),
        *proof,
        identity([(1, 1, a + b)]),
    ]
