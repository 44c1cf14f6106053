"""Steps that bring a claim nearer to one form on the orthant: without denominators, radicals and equations.

A reduction returns its steps and the claim that is left, or `None` if it does not apply. `side` proves the small claims
that it needs, such as the sign of a denominator.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import comb, prod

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
    homogenized,
    identity,
    lemma,
    replaced,
    solved_for,
    substituted,
    unknowns_of,
)

Reduced = tuple[Steps, PolynomialClaim] | None
_MOST_TO_FACTOR = 3000
"""Terms. Factoring can't be interrupted."""


def eliminated(claim: PolynomialClaim, fact: Fact, i: int, side: Prover, budget: Budget) -> Reduced:
    """With u/v for x^k, by the equation v x^k = u. The sign of v is proved; a denominator that has none is squared."""
    k, u, v = solved_for(fact.poly, i) or (0, fact.poly, fact.poly)
    is_reciprocal = k == 1 and bool(u) and u.is_constant()
    others = tuple(other for other in claim.facts if other is not fact)
    ways = (1, -1) if claim.sign(-v) < 0 else (-1,)
    tries = [(way * fact.poly, way * u, way * v, False) for way in ways] + [
        (fact.poly, u * v, v * v, True)
    ] * is_reciprocal
    for equation, top, bottom, is_squared in tries:
        proof = (
            [identity([(1, v)])] if is_squared else side(PolynomialClaim(bottom, not (u and u.is_constant()), others))
        )
        if proof is not None:
            step = {"rule": "eliminate", "unknown": claim.name(i), "equation": str(equation)}
            new = claim.mapped(lambda p: replaced(p, i, k, top, bottom, budget))  # noqa: B023
            # Where the unknown is gone, what was said of it is now said of the others.
            facts = [replace(f, defines=None) if f.defines == i and k == 1 else f for f in new.facts]
            if k > 1:
                facts = [replace(f, defines=i) if f.unknown == i else f for f in facts] + [replace(fact, defines=i)]
            steps, left = [step | ({"squared": True} if is_squared else {}), *proof], replace(new, facts=tuple(facts))
            is_under_root = k == 1 and any(f.is_equation and f.defines and f.poly.degrees()[i] > 0 for f in others)
            if claim.strict or is_under_root or bottom.total_degree() == len(bottom) == 1:  # Or else it is not needed.
                left = left.given(bottom, ">")
            if k > 1 and fact.defines is None and i in claim.nonnegative and claim.sign(top) < 0:
                steps += [lemma(top), identity([(claim.gens[i] ** k, 1, bottom), (-1, 1, equation)])]
                left = left.given(top, ">=")
            return steps, left
    return None


def pure_equations(claim: PolynomialClaim) -> Iterator[tuple[Fact, int, int, Poly, Poly]]:
    """Each equation that is v x^k = u in some unknown, with its number, k, u and v. Later unknowns come first."""
    for i in reversed(claim.unknowns):
        for fact in claim.conditions:
            if fact.is_equation and fact.defines in (None, i) and (parts := solved_for(fact.poly, i)):
                yield fact, i, *parts


def clear_denominator(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Eliminate the outermost reciprocal, or any other atom that an equation gives as a quotient."""
    simple_roots = {i for fact, i, k, _, _ in pure_equations(claim) if k > 1 and len(fact.poly) == 2}
    atoms = {fact.defines for fact in claim.facts} - simple_roots  # These go when the variables become powers.
    for fact, i, k, _, v in pure_equations(claim):
        applies = k == 1 and (fact.defines == i or (i in atoms and v.is_constant()))
        if applies and (found := eliminated(claim, fact, i, side, budget)):
            return found
    return None


def lower_power(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Replace the power of a radical by what is under it."""
    for fact, i, k, _, _ in pure_equations(claim):
        others = (claim.goal, *(other.poly for other in claim.conditions if other is not fact))
        is_radical = fact.defines == i or i == len(claim.gens) - 1
        applies = is_radical and (k == 1 or fact.defines is None or any(p.degrees()[i] >= k for p in others))
        if applies and (found := eliminated(claim, fact, i, side, budget)):
            return found
    return None


def sign_odd_root(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """An odd root of what is not negative is not negative."""
    for fact, i, k, u, v in pure_equations(claim):
        if k > 1 and k % 2 and fact.defines == i and i not in claim.nonnegative and v.is_constant():
            x, radicand = claim.gens[i], u / v
            if proof := side(
                PolynomialClaim(radicand, False, tuple(other for other in claim.facts if other is not fact))
            ):
                absurd = identity([(1, 1, *[-x] * k), (1, 1, radicand), (1, 1, x**k - radicand)], multiplier=(0, 1))
                steps = [lemma(radicand), *proof, lemma(x), cases(claim, -x)[0], absurd, identity()]
                return steps, replace(claim, facts=(*claim.facts, Fact(x, ">=", i)))
    return None


def solve_equation(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Eliminate an unknown from an equation that is linear in it, unless its sign would become a hard condition."""
    for fact, i, k, u, v in pure_equations(claim):
        is_plain = fact.poly.total_degree() == 1 or i not in claim.nonnegative or claim.sign(u * v) >= 0
        if k == 1 and is_plain and (found := eliminated(claim, fact, i, side, budget)):
            return found
    return None


def solve_product(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Eliminate a variable from an equation such as abc = r^3, if that is for the scale or is the only one."""
    found = [f for f in claim.conditions if f.is_equation and f.defines is not None and len(f.poly) == 2]
    found = [fact for fact in found if len(unknowns_of(fact.poly)) > 2]
    for fact in found:
        if fact.defines == len(claim.gens) - 1 or len(found) == 1:
            facts = tuple(replace(f, defines=None) if f.defines == fact.defines else f for f in claim.facts)
            return solve_equation(replace(claim, facts=facts), side, budget)
    return None


def solve_for_radicand(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Let a radical such as sqrt(x - 1) be the variable, in the place of x."""
    atoms = {fact.defines for fact in claim.facts}
    for fact, i, k, u, v in pure_equations(claim):
        if k > 1 and fact.defines == i and v.is_constant() and u.total_degree() == len(used := unknowns_of(u)) == 1:
            j, is_scale = used[0], used[0] == len(claim.gens) - 1
            if j not in atoms and not is_scale and claim.sign(claim.gens[j] - fact.poly / fact.poly.derivative(j)) >= 0:
                facts = tuple(replace(f, defines=None) if f.defines == i else f for f in claim.facts)
                own = next(f for f in facts if f.poly == fact.poly and f.is_equation)
                return eliminated(replace(claim, facts=facts), own, j, side, budget)
    return None


def strip_factors(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Divide the goal by its factors that are squares, facts, or evidently not negative."""
    goal = claim.goal
    if len(goal) > _MOST_TO_FACTOR or goal.is_constant():
        return None
    budget.check(200 + 20 * len(goal))
    factor, base, facts = goal**0, goal**0, []
    is_tied = any(fact.poly.total_degree() > 1 and fact.poly.degrees()[-1] > 0 for fact in claim.conditions)
    for p, count in goal.factor()[1]:
        if is_tied and len(p) > 1 and p.degrees()[-1] > 0:  # It may be the factor that squaring has just brought in.
            continue
        signs = [(claim.sign(q), q, claim.fact(q)) for q in (p, -p)]
        if evident := [q for sign, q, _ in signs if sign >= claim.strict]:
            factor *= evident[0] ** count
        elif known := [q for _, q, fact in signs if fact and (fact.relation == ">" or not claim.strict)]:
            facts += [known[0]] * count
        elif not claim.strict:
            base *= p ** (count // 2)
    cofactor = prod(facts, start=factor * base**2)
    if cofactor.is_constant():
        return None
    rest = goal / cofactor
    return [identity(rest=rest, cofactor=(factor, base, *facts))], claim.showing(rest, claim.strict)


def shift_to_orthant(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Measure an unknown that has no sign from one of its bounds: a number, or else a curved surface."""
    atoms = {fact.defines for fact in claim.facts}
    for fact in sorted(claim.conditions, key=lambda fact: fact.poly.total_degree()):
        used, degree = unknowns_of(fact.poly), fact.poly.total_degree()
        free = [i for i in used if i not in claim.nonnegative and fact.poly.derivative(i).is_constant()]
        if free and not fact.is_equation and (degree == len(used) == 1 or (degree > 1 and atoms == {None})):
            i, goal = free[0], claim.goal
            most = max(int(goal.degrees()[i]), 0)
            size = len(goal) * comb(len(fact.poly) + most - 1, most)
            afford(budget, size, goal.total_degree() + most * (degree - 1), len(claim.unknowns))
            x = claim.gens[i]
            step, new = substituted(claim, i, x + (x - fact.poly) / fact.poly.derivative(i))
            return [step], new
    return None


def homogenize(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Make the claim homogeneous, unless it is already or the spare unknown is in use."""
    if claim.is_homogeneous or len(claim.gens) - 1 in claim.unknowns:
        return None
    step, new = homogenized(claim)
    return [step], new


def exact_root(p: Poly, k: int) -> Poly | None:
    """A polynomial whose k-th power is p."""
    if not p or len(p) > _MOST_TO_FACTOR:
        return None
    scale, factors = p.factor_squarefree()
    size = fmpq(abs(scale.p).root(k), scale.q.root(k))
    root = prod((factor ** (count // k) for factor, count in factors), start=p**0 * (size if scale > 0 else -size))
    return root if root**k == p else None


def take_roots_of_unknowns(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Where a radical is of a monomial, as in abc = t^3, put a^3 for a and so on. Then its root can be taken."""
    t = len(claim.gens) - 1
    for fact in claim.conditions:
        i = t if fact.defines is None else fact.defines
        if len(fact.poly) != 2 or not (parts := solved_for(fact.poly, i)) or not parts[1]:
            continue
        k, u, v = parts
        odd = [j for j, a in enumerate((u * v).monomial(0)) if a % k]
        users = (claim.goal, *(f.poly for f in claim.conditions if f.defines is None and f is not fact and i != t))
        is_needed = any(row[i] % k for p in users for row in p.monoms()) and claim.nonnegative >= {
            *unknowns_of(fact.poly)
        }
        if odd and is_needed and exact_root(u**0 * u.leading_coefficient() / v.leading_coefficient(), k) is not None:
            steps = []
            afford(budget, len(claim.goal), k * claim.goal.total_degree(), len(claim.unknowns))
            for j in odd + [i] * (not fact.is_equation):
                step, claim = substituted(claim, j, claim.gens[j] ** k)
                steps.append(step)
            return steps, claim
    return None


def strip_constraint(claim: PolynomialClaim, side: Prover, budget: Budget) -> Reduced:
    """Divide an inequality among the facts by its factors that are evidently positive."""
    for fact in claim.conditions:
        p, strict = fact.poly, fact.relation == ">"
        if not fact.is_equation and p.total_degree() > 1 and len(p) <= _MOST_TO_FACTOR:
            budget.check(100 + 20 * len(p))
            positive = prod((q**count for q, count in p.factor()[1] if claim.sign(q) > 0), start=p**0)
            if not positive.is_constant():
                facts = tuple(replace(fact, poly=p / positive) if other is fact else other for other in claim.facts)
                steps = [lemma(p / positive, strict), identity([(1, 1, p)], multiplier=(positive, 1))]
                return steps, replace(claim, facts=facts)
    return None


def with_signs(claim: PolynomialClaim, side: Prover, unknowns: Iterable[int]) -> tuple[Steps, PolynomialClaim]:
    """With the signs of these unknowns as facts, as far as they follow easily."""
    steps: Steps = []
    for i in unknowns:
        own = next((f for f in claim.conditions if f.is_equation and f.defines == i), None)
        for strict in (True, False)[: (i not in claim.positive) + (i not in claim.nonnegative)]:
            if proof := _sign_proof(claim, i, own, strict, side):
                steps += [lemma(x := claim.gens[i], strict), *proof]
                claim = replace(claim, facts=(*claim.facts, Fact(x, ">" if strict else ">=", i if own else None)))
                break
    return steps, claim


def _sign_proof(claim: PolynomialClaim, i: int, own: Fact | None, strict: bool, side: Prover) -> Steps | None:
    x, parts = claim.gens[i], solved_for(own.poly, i) if own else None
    if strict and i in claim.nonnegative and (proof := _as_divisor(claim, x)):
        return proof
    if strict and parts and (i in claim.nonnegative or (parts[0] == 1 and claim.sign(parts[2]) >= 0)):
        k, u, v = parts if claim.sign(parts[2]) >= 0 else (parts[0], -parts[1], -parts[2])
        proof = side(claim.showing(u, True)) if claim.sign(v) >= 0 else None
        # If x <= 0, then u = v x^k <= 0.
        absurd = identity([(1, 1, u), (v * x ** (k - 1), 1, -x), (1, 1, v * x**k - u)], multiplier=(0, 1))
        return proof and [lemma(u, True), *proof, cases(claim, x)[0], identity(), absurd]
    is_linked = any(f.poly.degrees()[i] > 0 for f in claim.conditions if f.poly.total_degree() == 1)
    return side(claim.showing(x, strict)) if own or is_linked or not strict else None


def _as_divisor(claim: PolynomialClaim, x: Poly) -> Steps | None:
    """An unknown that is not negative is positive if a multiple of it is 1."""
    for fact in claim.conditions:
        v, unit = divmod(fact.poly, x)
        if fact.is_equation and unit and unit.is_constant():
            absurd = identity([(1, v, x, -x), (v * x - unit, 1, fact.poly)], multiplier=(0, 1))
            return [cases(claim, x)[0], identity(), absurd]
    return None
