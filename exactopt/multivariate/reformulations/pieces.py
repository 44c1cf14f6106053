"""What the reformulations share. Each replaces a problem by a list of simpler ones, its pieces."""

from exactopt.arithmetic.exact import Extended, nearest_float
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.precision import precision
from exactopt.model.evaluation.intervals import enclose
from exactopt.model.expression import Expr, variables_of
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal, Problem
from exactopt.structure.presolve import Infeasible, presolve

MAX_PIECES = 64
"""A reformulation that needs more is not tried."""


def finer_goal(goal: Goal) -> Goal:
    """The goal of a subproblem: a little finer, so that its bound and another's together meet `goal`."""
    return Goal(goal.digits + 1, goal.atol / 4)


def allowed_gap(goal: Goal, upper: Extended) -> float:
    """About how far below an upper bound a lower bound may be. It only steers."""
    size, atol = abs(nearest_float(upper)), nearest_float(goal.atol)
    return atol if 8 * size < atol else size * 10.0**-goal.digits


def enclose_on(expr: Expr, problem: Problem, box: Box) -> Enclosure:
    """The natural interval extension of an expression, on a box in the problem's variables."""
    with precision(96):
        return enclose(expr, {name: Interval.between(*side) for name, side in zip(problem.variables, box, strict=True)})


def tidied(piece: Problem) -> Problem | None:
    """The piece after presolve, without the variables that are left in no formula; `None` if it is infeasible."""
    try:
        piece = presolve(piece)
    except Infeasible:
        return None
    used = variables_of(*piece.formulas) or {piece.variables[0]}
    return piece.restricted(place for place, name in enumerate(piece.variables) if name in used)
