"""Partial separability: a sum of terms in few variables each, laid out along a tree decomposition of their graph."""

from dataclasses import dataclass

from exactopt.model.expression import Expr, add, const, linear_terms, variables_of
from exactopt.model.problem import Problem

MAX_BAG = 4
"""The most variables in a bag, which is one more than the treewidth."""


@dataclass(frozen=True)
class Bag:
    """Some variables, by their places, and the `part` of the problem that is in these alone.

    The first is the bag's own, and occurs in no later bag. The others are all in the later bag number `parent`.
    """

    places: tuple[int, ...]
    parent: int | None
    part: Problem


@dataclass(frozen=True)
class Decomposition:
    """A bag for each variable. The objectives of their parts and `rest`, the terms that are too wide, add up to f."""

    bags: tuple[Bag, ...]
    rest: Expr | None


def decompose(problem: Problem) -> Decomposition | None:
    """`None` unless most nonlinear terms are in few variables, and their graph has a small treewidth.

    A constraint goes to each bag that has all its variables, so the parts together are a relaxation of the problem.
    """
    place_of = {name: place for place, name in enumerate(problem.variables)}

    def scope(expr: Expr) -> frozenset[int]:
        return frozenset(map(place_of.__getitem__, variables_of(expr)))

    weights, offset = linear_terms(problem.objective)
    scopes = {term: scope(term) for term, weight in weights.items() if weight}
    narrow = [term for term in scopes if len(scopes[term]) <= min(MAX_BAG, len(place_of) - 1)]
    if 2 * sum(term.op != "var" for term in narrow) <= sum(term.op != "var" for term in scopes):
        return None
    groups = elimination_order(len(place_of), [scopes[term] for term in narrow])
    if groups is None or max(map(len, groups)) == len(place_of):
        return None
    turn = {group[0]: index for index, group in enumerate(groups)}
    holders: list[list[int]] = [[] for _ in groups]
    for index, group in enumerate(groups):
        for place in group:
            holders[place].append(index)

    def homes(places: frozenset[int]) -> list[int]:
        return [index for index in holders[min(places, default=0)] if places <= set(groups[index])]

    terms: list[list[Expr]] = [*([] for _ in groups[1:]), [const(offset)]]
    for term in narrow:
        terms[homes(scopes.pop(term))[0]].append(term * weights[term])
    constraints = [(item, homes(scope(item.expr))) for item in problem.constraints]
    bags = []
    for index, group in enumerate(groups):
        # A bag that shares no variable with a later one may have any of them for its parent.
        parent = min((turn[place] for place in group[1:]), default=index + 1)
        part = problem.restricted(group).with_objective(add(*terms[index]))
        part = part.with_constraints(item for item, found in constraints if index in found)
        bags.append(Bag(group, parent if parent < len(groups) else None, part))
    return Decomposition(tuple(bags), add(*(term * weights[term] for term in scopes)) if scopes else None)


def elimination_order(count: int, scopes: list[frozenset[int]]) -> list[tuple[int, ...]] | None:
    """Each variable with its neighbours, as the minimum-degree order removes it and joins these; `None` if too many."""
    neighbours: dict[int, set[int]] = {place: set() for place in range(count)}
    for places in scopes:
        for place in places:
            neighbours[place] |= places - {place}
    groups = []
    while neighbours:
        place = min(neighbours, key=lambda other: len(neighbours[other]))
        around = neighbours.pop(place)
        if len(around) >= MAX_BAG:
            return None
        for other in around:
            neighbours[other] = (neighbours[other] | around) - {place, other}
        groups.append((place, *sorted(around)))
    return groups
