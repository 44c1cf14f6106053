"""Claims on polynomials, and the moves that turn one into others. Each move is an inner step of the rule `algebra`.

A claim here may know fewer facts than the checker does at the same step, but never more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import Any, TypeAlias

from flint import fmpq_mpoly

from exactopt.model.budget import Budget, WorkSpent

Poly: TypeAlias = fmpq_mpoly
Step = dict[str, Any]
Steps = list[Step]
Term = Sequence[Any]
"""A factor, the base of a square, and facts: their product is a term of an identity."""

EVIDENT: Step = {"rule": "identity"}
"""Closes a claim whose terms show its sign."""
MAX_TERMS, MAX_DEGREE = 30_000, 200
"""Of one polynomial. The checker needs about a second to substitute in one that is larger."""


class Refuted(Exception):
    """The goal was seen to be negative, so no other method need try. That proves nothing."""


@dataclass(frozen=True)
class Fact:
    """`poly >= 0`, `poly > 0` or `poly == 0`. One that only `defines` an unknown says nothing of the others."""

    poly: Poly
    relation: str
    defines: int | None = None

    @property
    def is_equation(self) -> bool:
        return self.relation == "=="

    @cached_property
    def unknown(self) -> int | None:
        """The unknown, if all that the fact states is its sign."""
        p = self.poly
        is_sign = len(p) == 1 and p.total_degree() == 1 and p.leading_coefficient() > 0 and not self.is_equation
        return unknowns_of(p)[0] if is_sign else None


@dataclass(frozen=True)
class PolynomialClaim:
    """`goal >= 0`, or `> 0` if `strict`, wherever the facts hold. The last unknown is spare, for `homogenized`."""

    goal: Poly
    strict: bool
    facts: tuple[Fact, ...]

    @cached_property
    def gens(self) -> tuple[Poly, ...]:
        return tuple(self.goal.context().gens())

    @cached_property
    def nonnegative(self) -> frozenset[int]:
        return frozenset(fact.unknown for fact in self.facts if fact.unknown is not None)

    @cached_property
    def positive(self) -> frozenset[int]:
        return frozenset(fact.unknown for fact in self.facts if fact.unknown is not None and fact.relation == ">")

    @cached_property
    def conditions(self) -> list[Fact]:
        """The facts other than the signs of unknowns."""
        return [fact for fact in self.facts if fact.unknown is None]

    @cached_property
    def unknowns(self) -> list[int]:
        """Those in the goal or in a condition."""
        return unknowns_of(self.goal, *(fact.poly for fact in self.conditions))

    @property
    def is_homogeneous(self) -> bool:
        return all(map(is_homogeneous, (self.goal, *(fact.poly for fact in self.facts))))

    def name(self, i: int) -> str:
        return str(self.gens[i])

    def sign(self, p: Poly) -> int:
        """1 if the terms of p show that it is > 0; else 0 if they show that it is >= 0; else -1."""
        if any(c < 0 for c in p.coeffs()):
            return -1
        used = unknowns_of(p)
        free, weak = [i for i in used if i not in self.nonnegative], [i for i in used if i not in self.positive]
        rows = p.monoms()
        if free and any(row[i] % 2 for row in rows for i in free):
            return -1
        return int(any(not any(row[i] for i in weak) for row in rows))

    def fact(self, p: Poly) -> Fact | None:
        """The strongest inequality among the facts that is a positive multiple of p."""
        found = [fact for fact in self.facts if not fact.is_equation and monic(fact.poly) == monic(p)]
        return min(found, key=lambda fact: fact.relation != ">", default=None)

    def given(self, p: Poly, relation: str) -> PolynomialClaim:
        return replace(self, facts=(*self.facts, Fact(p, relation)))

    def showing(self, goal: Poly, strict: bool = False) -> PolynomialClaim:
        return PolynomialClaim(goal, strict, self.facts)

    def mapped(self, change: Callable[[Poly], Poly]) -> PolynomialClaim:
        return PolynomialClaim(
            change(self.goal), self.strict, tuple(replace(f, poly=change(f.poly)) for f in self.facts)
        )

    def kept(self) -> Step:
        """The field by which a step makes the checker forget all other facts."""
        return {"keep": [[str(fact.poly), fact.relation] for fact in self.facts]}

    def tidied(self) -> PolynomialClaim:
        """Without the facts that are evident, repeated, or have no bearing on the goal."""
        facts: list[Fact] = []
        for fact in sorted(self.facts, key=lambda fact: fact.relation != ">"):
            p = monic(fact.poly)
            is_evident = fact.unknown is None and not fact.is_equation and self.sign(p) >= (fact.relation == ">")
            if p and not is_evident and not any(p == f.poly and f.is_equation == fact.is_equation for f in facts):
                facts.append(replace(fact, poly=p))
        used, links = set(unknowns_of(self.goal)), [set(unknowns_of(fact.poly)) for fact in facts]
        defined = {fact.defines for fact in facts if fact.is_equation}
        for fact, own in reversed(list(zip(facts, links, strict=True))):  # An atom stands for what it is made of.
            for link in links if fact.is_equation and fact.defines is not None else ():
                link |= own if fact.defines in link else set()
        chosen: set[int] = set()
        while True:
            # A claim without unknowns can hold only because the facts contradict one another.
            more = [
                k
                for k, (fact, link) in enumerate(zip(facts, links, strict=True))
                if k not in chosen
                and (fact.defines in used if fact.defines in defined - {None} else link & used or not link or not used)
            ]
            if not more:
                return replace(self, facts=tuple(facts[k] for k in sorted(chosen)))
            chosen.update(more)
            used.update(*(links[k] for k in more))


Prover = Callable[[PolynomialClaim], Steps | None]


def unknowns_of(*polys: Poly) -> list[int]:
    """The numbers of the unknowns that occur, in order."""
    return sorted({i for p in polys for i, degree in enumerate(p.degrees()) if degree > 0})


def atoms_in_order(definitions: Mapping[int, Poly]) -> list[int]:
    """Each atom after those in its definition. They are numbered so, but for the spare unknown."""

    def is_late(i: int) -> bool:
        return last in definitions and i != last and definitions[i].degrees()[last] > 0

    if not definitions:
        return []
    last = next(iter(definitions.values())).context().nvars() - 1
    first = min(filter(is_late, definitions), default=last)
    return sorted(definitions, key=lambda i: first - 0.5 if i == last else i)


def monic(p: Poly) -> Poly:
    """The positive multiple whose leading coefficient is 1 or -1."""
    return p / abs(p.leading_coefficient()) if p else p


def is_homogeneous(p: Poly) -> bool:
    """Whether all terms have one degree. They are sorted by degree."""
    return not p or sum(p.monomial(0)) == sum(p.monomial(len(p) - 1))


def rows_of(p: Poly, i: int, k: int = 1) -> dict[int, Poly]:
    """p as a polynomial in the k-th power of unknown i."""
    rows, step = {}, p.context().gen(i) ** k
    for j in range(int(p.degrees()[i]) // k + 1):
        p, rows[j] = divmod(p, step)
    return {j: row for j, row in rows.items() if row}


def afford(budget: Budget, terms: float, degree: float, unknowns: int) -> None:
    """Charge for a polynomial of at most so many terms, here and in the checker; refuse one that is too large."""
    if degree > MAX_DEGREE or (terms := min(terms, comb(int(max(degree, 0)) + unknowns, unknowns))) > MAX_TERMS:
        raise WorkSpent("a polynomial is too large for the algebra")
    budget.check(300 + 10 * int(terms))


def identity(terms: Iterable[Term] = (), rest: Poly | None = None, **factors: Term) -> Step:
    """multiplier * goal = terms + cofactor * rest + a remainder whose terms show its sign."""
    step: Step = {"rule": "identity"} | {key: list(map(str, term)) for key, term in factors.items()}
    if listed := [list(map(str, term)) for term in terms]:
        step["terms"] = listed
    return step if rest is None else step | {"rest": str(rest)}


def lemma(p: Poly, strict: bool = False) -> Step:
    """The step that first shows p >= 0, or > 0, and then has it as a fact."""
    return {"rule": "lemma", "claim": str(p)} | ({"strict": True} if strict else {})


def cases(claim: PolynomialClaim, p: Poly) -> tuple[Step, PolynomialClaim, PolynomialClaim]:
    """The step that splits on the sign of p, and the claims for p > 0 and p <= 0."""
    return {"rule": "cases", "on": str(p)}, claim.given(p, ">"), claim.given(-p, ">=")


def closed(claim: PolynomialClaim) -> Steps | None:
    """The one step that closes a claim which is evident, or is a fact, or has a fact that evidently fails."""
    if claim.sign(claim.goal) >= claim.strict:
        return [dict(EVIDENT)]
    for fact in claim.conditions:
        p, is_strict = fact.poly, fact.relation == ">"
        if p and not fact.is_equation and is_strict >= claim.strict and monic(p) == monic(claim.goal):
            return [identity([(claim.goal.leading_coefficient() / p.leading_coefficient(), 1, p)])]
        if p and fact.is_equation and not claim.strict and not claim.goal % p:
            return [identity([(claim.goal / p, 1, p)])]
        for way in (1, -1)[: 1 + fact.is_equation]:
            if p and claim.sign(-way * p) >= (not is_strict):
                return [identity([(way, 1, p)], multiplier=(0, 1))]
    return None


def substituted(claim: PolynomialClaim, i: int, by: Poly) -> tuple[Step, PolynomialClaim]:
    """With `by` for unknown i: either c x + q, or a power of x where x >= 0."""

    def composed(p: Poly) -> Poly:
        """By Horner's scheme, which is far quicker than FLINT's composition in all unknowns."""
        rows, result = rows_of(p, i), 0 * p
        for j in range(max(rows, default=0), -1, -1):
            if len(result := result * by + rows.get(j, 0)) > MAX_TERMS:
                raise WorkSpent("a polynomial is too large for the algebra")
        return result

    new = claim.mapped(composed)
    if by.degrees()[i] > 1:
        new = new.given(claim.gens[i], ">" if i in claim.positive else ">=")
    # The facts that defined the unknown now relate it to others.
    new = replace(new, facts=tuple(replace(f, defines=None) if f.defines == i else f for f in new.facts))
    return {"rule": "substitute", "unknown": claim.name(i), "by": str(by)}, new


def solved_for(p: Poly, i: int) -> tuple[int, Poly, Poly] | None:
    """k, u and v, if p is v x^k - u for unknown i, which is in neither u nor v."""
    rows = rows_of(p, i)
    k = max(rows, default=0)
    return (k, -rows.get(0, 0 * p), rows[k]) if k and set(rows) <= {0, k} else None


def replaced(p: Poly, i: int, k: int, top: Poly, bottom: Poly, budget: Budget) -> Poly:
    """p with top/bottom for the k-th power of unknown i, times the least power of `bottom` that is sure to clear it."""
    rows = rows_of(p, i, k)
    if not (most := max(rows, default=0)):
        return p
    powers = [comb(len(top) + j, j) * comb(len(bottom) + most - j - 1, most - j) for j in rows]
    degree = max(
        row.total_degree() + j * top.total_degree() + (most - j) * bottom.total_degree() for j, row in rows.items()
    )
    terms = sum(count * len(row) for count, row in zip(powers, rows.values(), strict=True))
    unknowns = len(unknowns_of(top, bottom, *rows.values()))
    is_form = all(map(is_homogeneous, (p, top, bottom))) and top.total_degree() == bottom.total_degree() + k
    afford(budget, terms / 8, degree, max(unknowns - is_form, 0))  # Like terms are collected, so most of them go.
    result = sum((row * top**j * bottom ** (most - j) for j, row in rows.items()), 0 * p)
    afford(budget, len(result), degree, unknowns)
    return result


def homogenized(claim: PolynomialClaim) -> tuple[Step, PolynomialClaim]:
    """With the spare unknown t > 0, to the power that gives all terms of a polynomial one degree."""
    ring = claim.goal.context()

    def form(p: Poly) -> Poly:
        degree = p.total_degree()
        return ring.from_dict({(*row[:-1], degree - sum(row)): c for row, c in p.terms()})

    step = {"rule": "homogenize", "unknown": claim.name(-1)} | claim.kept()
    return step, claim.mapped(form).given(claim.gens[-1], ">")
