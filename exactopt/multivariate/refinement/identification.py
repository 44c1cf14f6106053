"""Exact minimisers: a KKT candidate is guessed from its digits, and the guess is verified in exact arithmetic."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from exactopt.algebra.cost import CostLimit
from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.number_fields.elementary import ElementaryField
from exactopt.algebra.number_fields.guess import QUICK
from exactopt.algebra.number_fields.points import FieldPoint, recognise_point
from exactopt.algebra.number_fields.tower import Element
from exactopt.algebra.univariate.extended_reals import compare
from exactopt.arithmetic.precision import precision
from exactopt.model import regions
from exactopt.model.budget import SECOND, Budget, WorkSpent
from exactopt.model.evaluation.hessians import NotAnalytic, Number, ends_of
from exactopt.model.expression import var
from exactopt.model.outcome import Box
from exactopt.model.problem import Constraint, Problem
from exactopt.multivariate.refinement.candidate import FIRST_BITS, KktCandidate
from exactopt.multivariate.refinement.kkt import Unresolved, find_candidates, first_case, neighbourhood
from exactopt.runtime.errors import InputError
from exactopt.structure.presolve import SIGNS, presolve

_MAX_CASES = 200
"""Active sets tried in the box of one minimiser."""
_GUARD_BITS = 64
"""For what Newton's method loses to rounding."""
_SIDE_WORK = 20
"""Of comparing one side of two boxes."""
_TIE_WORK, _TIE_LEVELS = SECOND // 2, QUICK + 1
"""The work, and the sizes of lattice, for deciding a tie. Nobody has asked for it, so it must be cheap."""


def conditions_of(problem: Problem) -> list[Constraint]:
    """The constraints and the finite bounds."""
    found = list(problem.constraints)
    for name, side in zip(problem.variables, problem.ranges, strict=True):
        if side.lo is not None:
            found.append(Constraint(side.lo - var(name), "==" if side.is_point else "<" if side.lo_open else "<="))
        if side.hi is not None and not side.is_point:
            found.append(Constraint(var(name) - side.hi, "<" if side.hi_open else "<="))
    return found


def exact_minimiser(problem: Problem, box: Box, field: ElementaryField) -> FieldPoint:
    """The only point of a narrow box that can be a minimiser. Raises `Undecided` if it is not identified."""
    return identify(_candidates_in(problem, box, field.budget), field)


def _candidates_in(problem: Problem, box: Box, budget: Budget) -> list[KktCandidate]:
    """Any minimiser in the box is one of these."""
    is_free = (
        item.is_integer and (lo < hi or lo % 1) for item, (lo, hi) in zip(problem.declarations, box, strict=True)
    )
    if not regions.is_bounded(box) or any(is_free):
        raise Undecided
    problem = presolve(problem)
    with precision(FIRST_BITS):
        point = neighbourhood(problem.variables, box)
        try:
            case = first_case(problem.objective, conditions_of(problem), point)
            found = find_candidates(case, point, _MAX_CASES, budget)
        except (Unresolved, NotAnalytic):
            raise Undecided from None
    # A minimiser is a local one, so it is among the candidates, and is none of those that leave the box.
    candidates = [item for item in found if item.narrow(2 * FIRST_BITS, budget)]
    return [item for item in candidates if regions.meet(box, _box(problem, item))]


def identify(candidates: Sequence[KktCandidate], field: ElementaryField) -> FieldPoint:
    """The one point that each of the candidates is proved to be. Raises `Undecided` if there is none."""
    points = [_exact_candidate(candidate, field) for candidate in candidates]
    if not points:
        raise Undecided
    names = candidates[0].point.keys() - dict(candidates[0].case.lifted).keys()
    if not all((point.coordinates[name] - points[0].coordinates[name]).is_zero for point in points for name in names):
        raise Undecided
    return points[0]


def _exact_candidate(candidate: KktCandidate, field: ElementaryField) -> FieldPoint:
    """A point that solves the candidate's equations, in the balls where they have no other solution."""
    case, working, reached = candidate.case, replace(candidate), 0

    def approximation(bits: int) -> dict[str, Number]:
        nonlocal reached
        if bits > reached:
            reached = bits + _GUARD_BITS
            if not working.narrow(reached + _GUARD_BITS, field.budget):
                raise Undecided
        return working.point

    point = recognise_point(field, [case.objective, *case.equalities], approximation)
    if not point.lies_in(candidate.region) or not all(point.value(row).is_zero for row in case.equalities):
        raise Undecided
    is_vertex = len(case.equalities) == len(candidate.free)
    if not is_vertex and point.multipliers(case.objective, case.equalities, candidate.free) is None:
        raise Undecided
    return point


def _box(problem: Problem, candidate: KktCandidate) -> Box:
    return tuple(ends_of(candidate.point[name]) for name in problem.variables)


def holds_one_each(problem: Problem, boxes: Sequence[Box], budget: Budget) -> bool:
    """Whether each box is proved to hold exactly one minimiser. There must be one, and none outside the boxes."""
    with suppress(Undecided, InputError, WorkSpent):
        share = budget.part(work=_TIE_WORK)
        clusters = [(box, _candidates_in(problem, box, share)) for box in boxes]
        return all(candidates for _, candidates in clusters) and are_tied(problem, clusters, share)
    return False


def are_tied(problem: Problem, clusters: Sequence[tuple[Box, Sequence[KktCandidate]]], budget: Budget) -> bool:
    """Whether each cluster's candidates are proved to be one feasible point, of no other cluster, and these tie."""
    share = budget.part(work=_TIE_WORK)
    with suppress(Undecided, InputError, WorkSpent, CostLimit):
        for (_, candidates), (other, _) in itertools.permutations(clusters, 2):
            share.check(_SIDE_WORK * len(other))
            if regions.meet(_box(problem, candidates[0]), other):
                return False
        # Conjugate points together may need a field of huge degree, so each has a field of its own where that will do.
        first_field = ElementaryField(share, _TIE_LEVELS)
        first = _feasible_value(problem, clusters[0][1], first_field)
        for _, candidates in clusters[1:]:
            field = first_field if first.basis else ElementaryField(share, _TIE_LEVELS)
            value = _feasible_value(problem, candidates, field)
            if not ((value - first).is_zero if first.basis else compare(value.as_root(), first.as_root(), share) == 0):
                return False
        return True
    budget.check()  # It may be the whole budget whose work is spent.
    return False


def is_infeasible(problem: Problem, candidates: Sequence[KktCandidate], budget: Budget) -> bool:
    """Whether each candidate is proved to be a point at which some constraint or bound fails."""
    with suppress(Undecided, InputError, WorkSpent, CostLimit):
        field = ElementaryField(budget.part(work=_TIE_WORK), _TIE_LEVELS)
        return all(
            any(point.value(item.expr).sign() not in SIGNS[item.relation] for item in conditions_of(problem))
            for point in (_exact_candidate(candidate, field) for candidate in candidates)
        )
    budget.check()
    return False


def _feasible_value(problem: Problem, candidates: Sequence[KktCandidate], field: ElementaryField) -> Element:
    point = identify(candidates, field)
    if not all(point.value(item.expr).sign() in SIGNS[item.relation] for item in conditions_of(problem)):
        raise Undecided
    return point.value(problem.objective)
