"""Lagrangian decomposition: without the linear constraints that link them, the parts of a sum are bounded one by one.

At a feasible point f is at least its Lagrangian, so the sum of the parts' minima is a lower bound. For the Gibbs energy
of several phases this is the tangent-plane criterion, which leaves no gap at the equilibrium.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, product

import numpy as np

from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.arithmetic.exact import Extended, to_extended
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import ZERO, const, fresh_variable
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal, Problem, Range, Variable
from exactopt.model.regions import float_boxes, hull, is_bounded
from exactopt.multivariate.decomposition.lagrangian import LocalMinimum, descents, lagrangian
from exactopt.multivariate.decomposition.tables import Floats
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.homogeneous import restrict_to_far_faces
from exactopt.multivariate.reformulations.pieces import allowed_gap, tidied
from exactopt.multivariate.search.driver import BoxSearch
from exactopt.multivariate.subsolver import Subsolver
from exactopt.structure.separability import split

_NODE_WORK = 40
"""The work of taking the Lagrangian apart, for each node."""
_MAX_RESTARTS = 6
"""Descents from this many points are tried, after a part is found to be lower elsewhere."""


@dataclass(frozen=True)
class _Part:
    """Groups of variables, by their places, that have one formula. `level` is its least value at the local minimum."""

    problem: Problem
    box: Box
    twins: list[list[int]]
    level: float


def bound_by_duality(state: ProofState, box: Box, goal: Goal, budget: Budget, solve: Subsolver) -> None:
    """Try to show that each part is least at the incumbent. `box` holds a minimising sequence.

    A point at which one is lower, such as a new phase, starts a descent. If that gains nothing, there is a duality gap.
    """
    problem, witness = state.problem, state.best[1]
    inner = problem.with_constraints(item for item in problem.constraints if polynomial_degree(item.expr) != 1)
    if witness is None or inner.constraints == problem.constraints or not is_bounded(box):
        return
    if sum(len(group.places) > 1 for group in split(inner)) < 2:
        return
    found = next(descents(problem, float_boxes([witness], len(box))[0].mean(axis=1), budget))
    while found.upper < math.inf:
        budget.check(_NODE_WORK * state.size)
        state.improve(upper=found.upper, witness=found.witness)
        gap = allowed_gap(goal, found.upper)
        linking = {item: weight for item, weight in found.multipliers.items() if item not in inner.constraints}
        parts = _parts(inner.with_objective(lagrangian(problem.objective, linking)), box, found.point)
        tolerance = gap / (2 * sum(len(part.twins) for part in parts))
        if not tolerance or not all(math.isfinite(part.level) for part in parts):
            return
        total: Extended = Fraction(0)
        for part in parts:
            lower, lowest = _minimise(part, tolerance, budget, solve)
            total += len(part.twins) * lower
            if lowest is not None:
                break
        else:
            state.improve(total)
            return
        better = (other for other in _restarts(problem, found, part, lowest, budget) if other.upper < found.upper - gap)
        if (other := next(better, None)) is None:
            return
        found = other


def _parts(relaxed: Problem, box: Box, point: Floats) -> list[_Part]:
    """The parts of a separable problem, the smallest first. Their objectives, once for each twin, add up to its own."""
    names = [fresh_variable().value for _ in box]
    twins = defaultdict[Problem, list[list[int]]](list)
    for group in split(relaxed):
        size = len(group.places)
        twins[group.problem.renamed(names[:size]).with_ranges([Range()] * size)].append(list(group.places))
    parts = []
    for part, members in sorted(twins.items(), key=lambda item: len(item[0].variables)):
        sides, f = hull(tuple(box[i] for i in places) for places in members), FloatFunction(part.objective, names)
        level = min(f(point[places]) for places in members)
        parts.append(_Part(part.with_ranges(Range(const(lo), const(hi)) for lo, hi in sides), sides, members, level))
    return parts


def _minimise(part: _Part, tolerance: float, budget: Budget, solve: Subsolver) -> tuple[Extended, Floats | None]:
    """A finite lower bound on a part, or -inf; and a point of it that is well below its level, if one turns up."""
    level, least = Fraction(part.level), to_extended(-tolerance / 2)
    whole = part.problem.with_objective(part.problem.objective - const(level))
    if not whole.variables:
        whole = whole.extended(Variable.real(fresh_variable(), Range(ZERO, ZERO)))
    pieces = restrict_to_far_faces(whole, part.box, budget, part.level > tolerance / 2) if part.box else []
    for face in pieces or [whole]:
        budget.check()
        if (piece := tidied(face)) is None:
            continue
        # With that ceiling, a relative tolerance of 1 ends the search once it is near the level, or well below it.
        search = BoxSearch(piece, solve, -tolerance / 2)
        paving = search.run(1.0, 0.0, budget.part())
        least = min(least, to_extended(paving.lower))
        if paving.upper < -tolerance and part.box:
            at = dict(zip(piece.variables, search.incumbent[1].tolist(), strict=True))
            corner = float_boxes([outer_box(face.ranges)], len(part.box))[0, :, 0]
            return -math.inf, np.array([at.get(*pair) for pair in zip(face.variables, corner, strict=True)])
    return level + least, None


def _restarts(
    problem: Problem, found: LocalMinimum, part: _Part, lowest: Floats, budget: Budget
) -> Iterator[LocalMinimum]:
    """Descents from the local minimum with one of the twins moved to that point, or a tenth of it."""
    for share, places in islice(product((1.0, 0.1), part.twins), _MAX_RESTARTS):
        budget.check()
        start = found.point.copy()
        start[places] = share * lowest
        yield next(descents(problem, start, budget))
