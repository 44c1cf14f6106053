"""Problems in whose formulas no variable occurs."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

from exactopt.arithmetic.exact import to_fraction
from exactopt.arithmetic.interval import Enclosure
from exactopt.arithmetic.precision import bits_for, precision
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import constant_ends, outer_box
from exactopt.model.evaluation.hessians import ends_of, values
from exactopt.model.evaluation.intervals import enclose
from exactopt.model.outcome import Box, Outcome, Region, Status, infeasible
from exactopt.model.problem import Goal, Problem, Range
from exactopt.multivariate.refinement.candidate import holds

_MAX_BITS = 2**14
"""The precision at which a constant is given up as undecided, unless the goal itself needs more."""
_GUARD_BITS = 64


def is_constant(problem: Problem) -> bool:
    """Whether no variable occurs in the objective or in a constraint."""
    return all(formula.is_constant for formula in problem.formulas)


def solve_constant(problem: Problem, goal: Goal, budget: Budget) -> Outcome:
    """Evaluate the formulas at rising precision. Every point of the ranges is a minimiser if any is."""
    bits, roots = bits_for(goal.digits) + _GUARD_BITS, list(problem.formulas)
    box = outer_box(problem.ranges, bits)
    outcome = Outcome(Status.INCOMPLETE, -math.inf, math.inf, regions=(Region(box),))
    most = max(_MAX_BITS, 4 * (bits + goal.atol.denominator.bit_length()))
    while bits <= most and not goal.is_met(outcome.lower, outcome.upper):
        with precision(bits):
            value, *sides = values(roots, {})
            found: list[Enclosure] = [] if value is not None and not sides else [enclose(root, {}) for root in roots]
            if any(item.values is None for item in found):
                return infeasible(domain_cut=found[0].values is None)
            if value is not None and all(map(holds, sides, (c.relation for c in problem.constraints))):
                outcome = _everywhere(problem, box, *ends_of(value))
        bits *= 2
    if goal.is_met(outcome.lower, outcome.upper):
        return outcome
    message = "a constant is too near zero, a pole or the edge of a domain to tell; simplify it"
    return replace(outcome, status=Status.INCOMPLETE, message=message)


def _everywhere(problem: Problem, box: Box, lower: Any, upper: Any) -> Outcome:
    """The outcome where every point of the ranges is a minimiser."""
    is_single = all(side.is_point for side in problem.ranges)
    region = Region(box, tuple(side.lo for side in problem.ranges if side.lo) if is_single else None)
    witness = tuple(map(_sample, problem.ranges))
    count = 1 if is_single else math.inf
    return Outcome(Status.SOLVED, lower, upper, True, (region,), count, exact=problem.objective, witness=witness)


def _sample(side: Range) -> tuple[Fraction, Fraction]:
    """A narrow interval that holds a point of the range."""
    if side.lo is None:
        point = None if side.hi is None else side.hi - 1
    else:
        point = side.lo + 1 if side.hi is None else side.lo if side.is_point else (side.lo + side.hi) / 2
    return (Fraction(0), Fraction(0)) if point is None else tuple(map(to_fraction, constant_ends(point)))  # type: ignore[return-value]
