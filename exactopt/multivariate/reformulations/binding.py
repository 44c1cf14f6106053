"""Symmetries of the part of a problem that binds: its minimisers then fill a surface, whose edges the rest sets.

A design is often homogeneous but for some limits that are slack at the optimum. Dropping any constraints and bounds is
a relaxation, and slices across the flows of what is left have all its values. So floats only choose what is dropped.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactopt.arithmetic.exact import nearest_float
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import ZERO, linear_terms, postorder, var, variables_of
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem, Range
from exactopt.model.regions import float_boxes
from exactopt.multivariate.decomposition.lagrangian import descents
from exactopt.multivariate.reformulations.pieces import MAX_PIECES, enclose_on
from exactopt.multivariate.reformulations.slices import slices, swept
from exactopt.structure.symmetry.flows import Motion, find_flow

_SLIGHT = 1e-6
"""A constraint or a bound binds if its share in the gradient of the Lagrangian is more than this."""
_NEAR = 1e-4
"""A bound that is farther from the point does not bind."""
_NODE_WORK = 20
"""The work of a gradient or of looking for a flow, for each node."""


def slice_binding_part(witness: Box | None, problem: Problem, box: Box, budget: Budget) -> list[Problem]:
    """If what binds at the incumbent has continuous symmetries, the slices across them all. Otherwise no piece."""
    if witness is None or not problem.constraints:
        return []
    work = _NODE_WORK * len(postorder(*problem.formulas))
    start = np.nan_to_num(float_boxes([witness], len(box))[0].mean(axis=1))
    budget.check(work)
    pending = [binding_part(problem, start, budget)]
    pieces, moved = list[Problem](), set[str]()
    while pending and len(pending) + len(pieces) <= MAX_PIECES:
        budget.check(work)
        piece = pending.pop()
        if (flow := own_flow(piece)) is None:
            pieces.append(piece)
        else:
            moved |= {name for name, motion in zip(piece.variables, flow, strict=True) if motion.rate or motion.drift}
            pending += [part for part, _ in slices(piece, flow)]
    if pending or not moved:
        return []
    # A point reaches its slice with the other variables as they were, so their bounds and constraints still hold.
    kept = [item for item in problem.constraints if moved.isdisjoint(variables_of(item.expr))]
    return [
        piece.with_constraints([*piece.constraints, *kept]).with_ranges(
            new if name in moved else old
            for name, new, old in zip(problem.variables, piece.ranges, problem.ranges, strict=True)
        )
        for piece in pieces
    ]


def own_flow(piece: Problem) -> list[Motion] | None:
    """A symmetry that keeps the ranges too. It may rely on the values of the variables that are fixed."""
    fixed = {var(item.name): item.range.lo for item in piece.declarations if item.range.lo and item.range.is_point}
    flow = find_flow(piece.substituted(fixed))
    return flow if flow and tuple(map(swept, piece.ranges, flow)) == piece.ranges else None


def binding_part(problem: Problem, start: NDArray[np.float64], budget: Budget) -> Problem:
    """The problem with only the constraints and the bounds that bind near the start, and the signs of the variables."""
    names, box, found = problem.variables, outer_box(problem.ranges), next(descents(problem, start, budget))
    forces = {
        item: weight * FloatFunction(item.expr, names).gradient(found.point)
        for item, weight in found.multipliers.items()
    }
    f = FloatFunction(problem.objective, names)
    gradient, size = f.gradient(found.point), abs(f(found.point) - nearest_float(linear_terms(problem.objective)[1]))
    slope, sizes = sum(forces.values(), gradient), sum(map(abs, forces.values()), abs(gradient))
    scale = np.where(found.point, abs(found.point), 1.0)
    slight = _SLIGHT * (sizes * scale).max(initial=size)  # If nothing binds, the gradient is only noise.
    is_at_end = np.isclose(float_boxes([box], len(box))[0], found.point[:, None], _NEAR, _NEAR).any(axis=1)
    ranges, pushes = [], slope * scale * is_at_end  # At a kink the gradient need not vanish inside the bounds.
    for place, (side, (lo, hi), push) in enumerate(zip(problem.ranges, box, pushes, strict=True)):
        # Only the objective's own failure shows that a variable is not 0 at any point of the domain.
        at_zero = (*box[:place], (Fraction(0), Fraction(0)), *box[place + 1 :])
        is_nonzero = lo > 0 or hi < 0 or enclose_on(problem.objective, problem, at_zero).values is None
        first = (side.lo, side.lo_open) if push > slight else (ZERO, is_nonzero) if lo >= 0 else (None, False)
        last = (side.hi, side.hi_open) if push < -slight else (ZERO, is_nonzero) if hi <= 0 else (None, False)
        ranges.append(side if lo == hi else Range(first[0], last[0], first[1], last[1]))
    binding = [item for item, force in forces.items() if (abs(force) * scale).max() > slight]
    return problem.with_ranges(ranges).with_constraints(binding)
