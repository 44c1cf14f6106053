"""Additive separability: splitting a sum over disjoint groups of variables, and joining the groups' outcomes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactopt.arithmetic.exact import Extended
from exactopt.model.closed_form import closed_form
from exactopt.model.expression import Expr, add, const, linear_terms, postorder, var
from exactopt.model.outcome import Box, Exact, Outcome, Region, Status, infeasible, unbounded
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import MAX_REGIONS, hull


@dataclass(frozen=True)
class Group:
    """A part of a problem, and the places of its variables in the whole. The constant part has no variables."""

    places: tuple[int, ...]
    problem: Problem


def split(problem: Problem) -> list[Group]:
    """Groups that share no variable, whose objectives add up to the problem's, and which have all its constraints."""
    weights, offset = linear_terms(problem.objective)
    roots = [*weights, *(constraint.expr for constraint in problem.constraints)]
    members, homes = _components(problem.variables, roots)
    if len(members) == 1 and any(home is not None for home in homes):
        return [Group(tuple(range(len(problem.variables))), problem)]
    # The constants go with the only group that has terms, if there is just one: then nothing cancels between groups.
    busy = {home for home in homes[: len(weights)] if home is not None}
    if (constants := busy.pop() if len(busy) == 1 else len(members)) == len(members):
        members.append([])
    terms: list[list[Expr]] = [[] for _ in members]
    constraints: list[list[Any]] = [[] for _ in members]
    for (term, weight), home in zip(weights.items(), homes, strict=False):
        terms[constants if home is None else home].append(term * weight)
    terms[constants].append(const(offset))
    for constraint, home in zip(problem.constraints, homes[len(weights) :], strict=True):
        constraints[constants if home is None else home].append(constraint)
    return [
        Group(tuple(places), problem.restricted(places).with_objective(add(*items)).with_constraints(rows))
        for places, items, rows in zip(members, terms, constraints, strict=True)
    ]


def _components(names: Sequence[str], roots: list[Expr]) -> tuple[list[list[int]], list[int | None]]:
    """The places of each set of variables that the roots link, and the number of each root's set unless it is constant.

    It is union-find on the graph's nodes, which takes time in proportion to the graph.
    """
    leaders: dict[Expr, Expr] = {}

    def leader(item: Expr) -> Expr:
        while (above := leaders.get(item, item)) is not item:
            leaders[item] = item = leaders.get(above, above)
        return item

    for item in postorder(*roots):
        for arg in item.args:
            if not arg.is_constant:
                leaders[leader(arg)] = item
    members: dict[Expr, list[int]] = {}
    for place, name in enumerate(names):
        members.setdefault(leader(var(name)), []).append(place)
    numbers = {item: number for number, item in enumerate(members)}
    return list(members.values()), [None if root.is_constant else numbers[leader(root)] for root in roots]


def linked_groups(links: Iterable[int]) -> list[int]:
    """The connected components of the variables that occur in `links`. A set of variables is a mask, a bit for each."""
    groups: list[int] = []
    seen = 0
    for link in filter(None, dict.fromkeys(links)):
        met = sum(group for group in groups if group & link) if link & seen else 0
        if met:
            groups = [group for group in groups if not group & link]
        groups.append(link | met)
        seen |= link
    return groups


def places_in(mask: int) -> tuple[int, ...]:
    """The places of the variables in a mask, in order."""
    return tuple(place for place in range(mask.bit_length()) if mask >> place & 1)


@dataclass(frozen=True)
class _Sum:
    """A sum of exact numbers, of which some make their own closed forms."""

    terms: tuple[Exact, ...]

    def is_long(self) -> bool:
        return any(term.is_long() for term in self.terms if hasattr(term, "is_long"))

    def to_sympy(self) -> Any:
        forms = {id(term): closed_form(term) for term in self.terms}
        return None if any(form is None for form in forms.values()) else sum(forms[id(term)] for term in self.terms)


def total(ends: Sequence[Extended], worst: float) -> Extended:
    """The sum of lower or of upper bounds. `worst` is the infinity that says nothing, and wins over the other."""
    infinite = [end for end in ends if isinstance(end, float)]
    if infinite:
        return worst if worst in infinite else -worst
    ratios = [end.as_integer_ratio() for end in ends]
    bottom = math.lcm(*[q for _, q in ratios])  # A sum of `Fraction`s would be reduced at each step.
    return Fraction(sum([p * (bottom // q) for p, q in ratios]), bottom)


def gather(groups: Sequence[Group], parts: Sequence[Any]) -> Any:
    """One entry for each variable, in the problem's order, from one for each variable of each group; or `None`."""
    if any(part is None for part in parts):
        return None
    found = {
        place: entry for g, part in zip(groups, parts, strict=True) for place, entry in zip(g.places, part, strict=True)
    }
    return tuple(found[place] for place in range(len(found)))


def combine(groups: Sequence[Group], outcomes: Sequence[Outcome], goal: Goal) -> Outcome:
    """The infimum is the sum of the groups' infima, and a minimiser is any choice of one minimiser from each group."""
    domain_cut = any(outcome.domain_cut for outcome in outcomes)
    if any(outcome.status == Status.INFEASIBLE for outcome in outcomes):
        return infeasible(domain_cut=domain_cut)
    lower = total([outcome.lower for outcome in outcomes], -math.inf)
    upper = total([outcome.upper for outcome in outcomes], math.inf)
    witness = gather(groups, [outcome.witness for outcome in outcomes])
    if upper == -math.inf:  # One group is unbounded, and every other has a feasible point.
        return unbounded(domain_cut=domain_cut, witness=witness)
    attained = [outcome.attained for outcome in outcomes]
    found, count = ((), 0) if False in attained else _minimisers(groups, outcomes)
    is_met = goal.is_met(lower, upper)
    advice = "the parts of the sum cancel too closely to tell the total from zero; raise atol"
    return Outcome(
        Status.SOLVED if is_met else Status.INCOMPLETE,
        lower,
        upper,
        False if False in attained else all(attained) or None,
        found,
        count,
        exact=_exact_sum([outcome.exact for outcome in outcomes]),
        witness=witness,
        domain_cut=domain_cut,
        message="" if is_met else next((outcome.message for outcome in outcomes if outcome.message), advice),
    )


def _exact_sum(terms: list[Any]) -> Exact | None:
    if any(term is None for term in terms):
        return None
    return add(*terms) if all(isinstance(term, Expr) for term in terms) else _Sum(tuple(terms))


def _minimisers(groups: Sequence[Group], outcomes: Sequence[Outcome]) -> tuple[tuple[Region, ...], int | float | None]:
    """The Cartesian product of the groups' regions, and the number of minimisers if that is known."""
    choices = [outcome.regions for outcome in outcomes]
    counts = [outcome.count for outcome in outcomes]
    count: int | float | None = None
    if all(outcome.attained for outcome in outcomes):
        count = math.inf if math.inf in counts else None if None in counts else math.prod(counts)  # type: ignore[arg-type]
    # Too many boxes to list: join those of the last groups. A finite count promises one minimiser to a box, so it goes.
    size = 1
    for place, regions in enumerate(choices):
        if size * len(regions) > MAX_REGIONS:
            choices[place], count = (
                (Region(hull(region.box for region in regions)),),
                count if count == math.inf else None,
            )
        size *= len(choices[place])
    found = []
    for choice in itertools.product(*choices):
        box: Box = gather(groups, [region.box for region in choice])
        found.append(Region(box, gather(groups, [region.exact for region in choice])))
    return tuple(sorted(found, key=lambda region: region.box)), count
