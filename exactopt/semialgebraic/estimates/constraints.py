"""Ways to get rid of a constraint that is not linear."""

from __future__ import annotations

from dataclasses import replace

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import (
    PolynomialClaim,
    Prover,
    Steps,
    Term,
    cases,
    identity,
    lemma,
    replaced,
    solved_for,
    unknowns_of,
)


def by_monotonicity(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """Under a constraint v t^k >= u or <= u on the scale t, show that the goal is least where that is an equation.

    The goal is its value at that edge plus the constraint times a slope, each with a positive factor.
    """
    t = len(claim.gens) - 1
    for fact in claim.conditions:
        if fact.is_equation or fact.poly.total_degree() == 1 or not (parts := solved_for(fact.poly, t)):
            continue
        is_ceiling = claim.sign(parts[2]) < 0
        k, u, v = (parts[0], -parts[1], -parts[2]) if is_ceiling else parts
        m, first = int(claim.goal.degrees()[t]) // k, []
        if claim.sign(v) < (not is_ceiling or fact.relation != ">") or m < 1 or t not in claim.positive:
            continue
        edge = replaced(claim.goal, t, k, u, v, budget)
        atoms = (f.poly for f in claim.conditions if f.is_equation and f.defines in unknowns_of(edge))
        if t in unknowns_of(edge, *atoms):  # Then the constraint is still needed, for a lower power or in a root.
            slope = (v**m * claim.goal - edge) / fact.poly
            rising = claim.sign(v) > 0 and side(claim.showing(slope))
            if rising and (low := prove(claim.showing(edge, claim.strict))):
                return [lemma(slope), *rising, identity([(1, 1, slope, fact.poly)], edge, multiplier=(v**m, 1)), *low]
            continue
        multiplier: Term = (v**m, 1)
        cofactor = v**0
        if is_ceiling:  # Then t ranges from 0 to the edge, and it is the goal over its highest power that falls.
            first = [lemma(u, True), identity([(1, 1, fact.poly)])]
            multiplier, cofactor = (1, 1, *[u] * m), claim.gens[t] ** (k * m)
        slope = ((u if is_ceiling else v) ** m * claim.goal - cofactor * edge) / fact.poly
        is_strict = claim.strict and fact.relation == ">"  # Then the goal may touch 0 at the edge.
        low = prove(
            PolynomialClaim(edge, claim.strict and not is_strict, tuple(f for f in claim.facts if f is not fact))
        )
        if low and (rising := prove(claim.showing(slope, is_strict))):
            last = identity([(1, 1, slope, fact.poly)], edge, multiplier=multiplier, cofactor=(cofactor, 1))
            return [*first, lemma(slope, is_strict), *rising, last, *low]
    return None


def by_contraposition(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """Where the one hard constraint is less simple than the goal, show that it fails wherever the goal does."""
    hard = [fact for fact in claim.conditions if fact.poly.total_degree() > 1]
    t = len(claim.gens) - 1
    if len(hard) != 1 or hard[0].defines is not None:
        return None
    p, is_strict = hard[0].poly, hard[0].relation != ">"
    if claim.goal.total_degree() > 1 and (solved_for(p, t) or not solved_for(claim.goal, t)):
        return None
    split, above, below = cases(claim, claim.goal if claim.strict else -claim.goal)
    failing = tuple(fact for fact in (below if claim.strict else above).facts if fact is not hard[0])
    for q in (-p, p)[: 1 + hard[0].is_equation]:
        if proof := prove(PolynomialClaim(q, is_strict, failing)):
            absurd = [lemma(q, is_strict), *proof, identity([(1, 1, q), (1, 1, -q)], multiplier=(0, 1))]
            plain = [identity([(1, 1, claim.goal)])]
            return [split, *plain, *absurd] if claim.strict else [split, *absurd, *plain]
    return None


def by_factors(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """Where a constraint is a product of two linear forms, as `min` and `max` leave, split on the sign of one."""
    for fact in claim.conditions:
        if fact.is_equation or fact.poly.total_degree() != 2 or len(fact.poly) == 1:
            continue
        if len(factors := fact.poly.factor()[1]) != 2:
            continue
        f = factors[0][0]
        rest, steps = replace(claim, facts=tuple(other for other in claim.facts if other is not fact)), []
        for p in (f, -f):
            split, part, rest = cases(rest, p)
            if not (proof := prove(part.given(q := fact.poly / p, fact.relation))):
                return None
            steps += [
                split,
                lemma(q, fact.relation == ">"),
                identity([(1, 1, fact.poly)], multiplier=(1, 1, p)),
                *proof,
            ]
        # What is left is f = 0, where the constraint either fails or says nothing.
        square = [(1, 1, fact.poly, fact.poly), (1, fact.poly / f, f, -f)]
        last = [identity(square, multiplier=(0, 1))] if fact.relation == ">" else prove(rest)
        return last and steps + last
    return None


def by_relaxation(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    """Forget the inequalities that no sample needs, such as the domains of radicals that are gone."""
    is_polyhedral = not any(fact.is_equation for fact in claim.facts)
    loose = [f for f in claim.conditions if not f.is_equation and (f.poly.total_degree() > 1 or not is_polyhedral)]
    if not (loose := [fact for fact in loose if fact.defines is None and len(fact.poly) > 1]):
        return None
    from exactopt.semialgebraic.samples import Probe

    probe = Probe(replace(claim, facts=tuple(fact for fact in claim.facts if fact not in loose)), budget)
    failing, excluded = probe.negative(claim.goal), [probe.negative(fact.poly, margin=0) for fact in loose]
    while failing.any() and loose:
        k = max(range(len(loose)), key=lambda k: (failing & excluded[k]).sum())
        failing, _ = failing & ~excluded.pop(k), loose.pop(k)
    return prove(replace(claim, facts=tuple(fact for fact in claim.facts if fact not in loose))) if loose else None
