"""Successive difference substitution (Yang Lu, "Solving harder problems with lesser mathematics").

The orthant is cut along x = y, and in each half the excess of the greater unknown takes its place, so that the half is
an orthant again. A cone is done when no coefficient is negative. That comes about for every form that is positive; and
mostly for one with rational zeros too, once these are edges of the cones. So the cuts go through the known zeros.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import lgamma, log

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import (
    Fact,
    Poly,
    PolynomialClaim,
    Prover,
    Refuted,
    Steps,
    Term,
    cases,
    closed,
    identity,
    lemma,
    substituted,
    unknowns_of,
)
from exactopt.semialgebraic.means import by_means
from exactopt.semialgebraic.symmetry import ordered, reflected

Point = Sequence[fmpq]
_Cut = tuple[int, int, fmpq]
"""The plane x_i = ratio * x_j."""
_MOST_FOR_CENTRES = 6
"""With more unknowns than this, only the centres of edges and of the whole cone are tried as zeros."""


@dataclass(frozen=True)
class Cone:
    """A claim, the steps that lead to it, and for each of its unknowns the edge in the first coordinates."""

    steps: Steps
    claim: PolynomialClaim
    edges: tuple[tuple[float, ...], ...]
    zeros: tuple[Point, ...] = ()
    depth: int = 0


def by_differences(claim: PolynomialClaim, depth: int, zeros: Sequence[Point], budget: Budget) -> Steps | None:
    """A proof of a homogeneous claim, or `None` if no cut helps or a cone needs more than `depth` of them."""
    size = len(claim.gens)
    edges = tuple(tuple(float(i == j) for j in range(size)) for i in range(size))
    proof: Steps = []
    for i in claim.unknowns:
        if i not in claim.nonnegative and (found := reflected(claim, i, alone=True)):
            proof, claim = proof + found[0], found[1]
    steps, claim = ordered(claim, budget)
    stack = [Cone(steps, claim, edges, _after(steps, claim, zeros))]
    while stack:
        cone = stack.pop()
        claim = cone.claim
        budget.check(400 + len(claim.goal) * (int(claim.goal.total_degree()) + len(claim.unknowns) ** 2) // 2)
        proof += cone.steps
        if last := closed(claim) or by_means(claim, budget):
            proof += last
        elif cone.depth < depth and (parts := _to_orthant(cone) or _to_fact(cone) or _halves(cone, budget)):
            stack += reversed(parts)
        else:
            return None
    return proof


def _after(steps: Steps, claim: PolynomialClaim, zeros: Sequence[Point]) -> tuple[Point, ...]:
    """The zeros in the unknowns that `ordered` has brought in."""
    names, points = list(claim.goal.context().names()), [list(zero) for zero in zeros]
    for step in steps:
        if step["rule"] == "symmetry":
            least = names.index(step["least"])
            continue
        for point in points:
            point[names.index(step["unknown"])] -= point[least]
    return tuple(points)


def _to_orthant(cone: Cone) -> list[Cone]:
    """Give a sign to an unknown that has none: by a linear fact, by symmetry or by cases."""
    claim = cone.claim
    free = [i for i in claim.unknowns if i not in claim.nonnegative]
    if not free:
        return []

    def moved(steps: Steps, claim: PolynomialClaim, i: int, p: Fact) -> Cone:
        x, scale = claim.gens[i], p.poly.derivative(i).leading_coefficient()
        if p.poly != x:
            step, claim = substituted(claim, i, x + (x - p.poly) / scale)
            steps = [*steps, step]
        zeros = tuple([*z[:i], p.poly(*z), *z[i + 1 :]] for z in cone.zeros)
        return Cone(steps, claim.tidied(), cone.edges, zeros, cone.depth)

    for fact in claim.conditions:
        if fact.poly.total_degree() == 1 and not fact.is_equation and (both := set(free) & {*unknowns_of(fact.poly)}):
            return [moved([], claim, min(both), fact)]
    i, x = free[0], claim.gens[free[0]]
    if found := reflected(claim, i):
        return [moved(*found, i, Fact(x, ">="))]
    step, above, below = cases(claim, x)
    return [moved([step], above, i, Fact(x, ">")), moved([], below, i, Fact(-x, ">="))]


def _to_fact(cone: Cone) -> list[Cone]:
    """Use a linear fact without a cut: x >= y + z makes the excess of x an unknown, and x + y <= 0 makes both 0."""
    claim = cone.claim
    linear = [fact for fact in claim.conditions if fact.poly.total_degree() == 1]
    for fact in sorted(linear, key=lambda fact: -len(fact.poly)):
        slopes = {row.index(1): c for row, c in fact.poly.terms() if any(row)}
        rising = [i for i, c in slopes.items() if c > 0]
        if len(slopes) < len(fact.poly) or len(rising) > 1 or len(slopes) == len(rising):
            continue
        if not rising:
            return [_on_face(cone, fact.poly, slopes)]
        i, x = rising[0], claim.gens[rising[0]]
        step, part = substituted(claim, i, 2 * x - fact.poly / slopes[i])
        edges = tuple(
            tuple(
                v - float(slopes.get(j, 0) / slopes[i]) * (j != i) * u for u, v in zip(cone.edges[i], edge, strict=True)
            )
            for j, edge in enumerate(cone.edges)
        )
        zeros = tuple([*z[:i], fact.poly(*z) / slopes[i], *z[i + 1 :]] for z in cone.zeros)
        return [Cone([step], part.tidied(), edges, zeros, cone.depth + 1)]
    return []


def _on_face(cone: Cone, fact: Poly, slopes: dict[int, fmpq]) -> Cone:
    """The cone with 0 for the unknowns of a fact whose slopes are all negative. Its multiples cover what is dropped."""
    claim, origin = cone.claim, dict.fromkeys(slopes, 0)

    def cover(dropped: Poly) -> Term:
        factor = 0 * dropped
        for row, c in dropped.terms():
            i = next(i for i in slopes if row[i])
            factor += dropped.context().term(abs(c / slopes[i]), row) / claim.gens[i]
        return factor, 1, fact

    steps, facts = [], [f for f in claim.facts if slopes.keys().isdisjoint(unknowns_of(f.poly))]
    for other in claim.conditions:
        p = other.poly.subs(origin)
        if not p and other.relation == ">":  # The face is empty, so -1 >= 0 on it.
            steps = [lemma(p - 1), identity([(1, 1, other.poly), cover(other.poly)], multiplier=(0, 1))]
            return replace(cone, steps=steps, claim=claim.given(p - 1, ">="))
        if p and other not in facts:
            steps += [lemma(p, other.relation == ">"), identity([(1, 1, other.poly), cover(p - other.poly)])]
            facts.append(Fact(p, other.relation))
    rest = claim.goal.subs(origin) or claim.gens[min(slopes)]  # A rest of 0 would leave no claim.
    steps.append(identity([cover(claim.goal - rest)], rest))
    return Cone(
        steps,
        PolynomialClaim(rest, claim.strict, tuple(facts) if rest.subs(origin) else claim.facts),
        cone.edges,
        (),
        cone.depth + 1,
    )


def _halves(cone: Cone, budget: Budget) -> list[Cone]:
    claim = cone.claim
    zeros = tuple(z for z in cone.zeros if all(z[i] >= 0 for i in claim.unknowns))
    cut = _along_fact(claim) or _through_zero(claim, zeros, budget) or _across_negative(cone)
    if cut is None:
        return []
    i, j, ratio = cut
    if (
        j in claim.positive and i not in claim.positive
    ):  # The case x_i > ratio * x_j must be the one that keeps x_i > 0.
        i, j, ratio = j, i, 1 / ratio
    step, *parts = cases(claim, ratio.q * claim.gens[i] - ratio.p * claim.gens[j])
    halves = []
    for steps, part, (a, b, r) in zip(([step], []), parts, ((i, j, ratio), (j, i, 1 / ratio)), strict=True):
        budget.check(0)
        step, part = substituted(part, a, claim.gens[a] + r * claim.gens[b])
        steps.append(step)
        edge = tuple(v + float(r) * u for u, v in zip(cone.edges[a], cone.edges[b], strict=True))
        edges = (*cone.edges[:b], edge, *cone.edges[b + 1 :])
        moved = tuple([*z[:a], z[a] - r * z[b], *z[a + 1 :]] for z in zeros)
        halves.append(Cone(steps, part.tidied(), edges, moved, cone.depth + 1))
    if not cone.depth:
        halves[0].steps[0] |= claim.kept()
    return halves


def _along_fact(claim: PolynomialClaim) -> _Cut | None:
    """A cut that takes an unknown out of a linear fact, in each half. So a polyhedral cone becomes simplicial ones."""
    for fact in claim.conditions:
        if fact.poly.total_degree() == 1 and not fact.is_equation:
            terms = [(row.index(1), c) for row, c in fact.poly.terms()]
            (i, greatest), (j, least) = max(terms, key=lambda term: term[1]), min(terms, key=lambda term: term[1])
            if least < 0 < greatest and max(least.height_bits(), greatest.height_bits()) < 500:
                return i, j, -least / greatest
    return None


def _through_zero(claim: PolynomialClaim, zeros: Sequence[Point], budget: Budget) -> _Cut | None:
    """A cut through a zero that is no edge yet: a known one, or the centre of a face."""
    used, size = claim.unknowns, len(claim.gens)
    for count in range(2, len(used) + 1) if len(used) <= _MOST_FOR_CENTRES else (2, len(used)):
        for face in combinations(used, count):
            budget.check(0)  # The cone has paid for this.
            # A face on which the goal vanishes throughout needs no cut.
            centre, other = ([(i in face) * (1 + skew * i * (i + 3)) for i in range(size)] for skew in (0, 1))
            if claim.goal(*centre) == 0 and claim.goal(*other) != 0:
                return face[0], face[1], fmpq(1)
    for zero in zeros:
        face = tuple(i for i in used if zero[i])
        if len(face) > 1 and claim.goal(*((i in face) * (1 + i * (i + 3)) for i in range(size))) != 0:
            return face[0], face[1], zero[face[0]] / zero[face[1]]
    return None


def _across_negative(cone: Cone) -> _Cut | None:
    """A cut of a long edge beside the least Bernstein coefficient. Raises `Refuted` if a feasible edge is negative."""
    claim, used = cone.claim, cone.claim.unknowns
    lengths = [sum(map(abs, edge)) for edge in cone.edges]
    goal = claim.goal
    negative = [([int(a) for a in goal.monomial(k)], c) for k, c in enumerate(goal.coeffs()) if c < 0]
    for row, _ in negative:
        corner = [int(a > 0) for a in row]
        if sum(corner) == 1 and all(fact.poly(*corner) > 0 and not fact.is_equation for fact in claim.conditions):
            raise Refuted
    if not negative or len(used) < 2:
        return None
    scale = min(c for _, c in negative)

    def depth(term: tuple[list[int], fmpq]) -> float:
        """The logarithm of the size of a Bernstein coefficient, on the simplex whose edges have length 1."""
        return log(float(term[1] / scale) + 1e-300) + sum(
            lgamma(term[0][i] + 1) - term[0][i] * log(lengths[i]) for i in used
        )

    row = max(negative, key=depth)[0]

    def merit(pair: tuple[int, int]) -> float:
        i, j = pair
        apart = sum((u / lengths[i] - v / lengths[j]) ** 2 for u, v in zip(cone.edges[i], cone.edges[j], strict=True))
        return apart * (min(row[i], 1) + 0.2) * (min(row[j], 1) + 0.2)

    i, j = max(combinations(used, 2), key=merit)
    # The sum of two edges keeps numbers short and meets every rational point, but is off the middle if one is long.
    excess = lengths[j] / lengths[i]
    return i, j, fmpq(int(excess / 2)) if excess > 4 else fmpq(1, int(0.5 / excess)) if excess < 0.25 else fmpq(1)


def by_mixing(claim: PolynomialClaim, prove: Prover, budget: Budget) -> Steps | None:
    """Show that the goal falls as all unknowns are lowered together, and that it holds once the least is 0.

    On that face a zero may be irrational, as no cone can have it. With three unknowns it is a square factor there.
    """
    steps, claim = ordered(claim, budget)
    if not steps or not claim.nonnegative >= {*claim.unknowns} or claim.conditions:
        return None
    rest, face = divmod(claim.goal, x := claim.gens[claim.unknowns[0]])
    low = prove(claim.showing(face, claim.strict)) if face and rest else None
    rising = low and prove(claim.showing(rest))
    return low and rising and [*steps, lemma(rest), *rising, identity([(x, 1, rest)], face), *low]
