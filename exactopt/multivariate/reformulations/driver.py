"""Tries the reformulations in turn, for a lower bound that the search over boxes is slow to reach.

The pieces of a relaxation take between them every value that f takes near its infimum. So the least of their infima
is a lower bound. They may take other values too; then the bound is true, but of little use.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from exactopt.arithmetic.exact import Extended, float_above, float_below, to_extended
from exactopt.model.budget import Budget, Stopped
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal, Problem
from exactopt.model.regions import is_bounded
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.binding import slice_binding_part
from exactopt.multivariate.reformulations.blow_up import blow_up_origin
from exactopt.multivariate.reformulations.case_split import split_at_jumps
from exactopt.multivariate.reformulations.convex import bound_by_convexity
from exactopt.multivariate.reformulations.decomposition import decompose
from exactopt.multivariate.reformulations.duality import bound_by_duality
from exactopt.multivariate.reformulations.homogeneous import restrict_to_far_faces, restrict_to_unit_cube
from exactopt.multivariate.reformulations.one_variable import reduce_to_one_variable
from exactopt.multivariate.reformulations.pieces import finer_goal, tidied
from exactopt.multivariate.reformulations.slices import solve_slices
from exactopt.multivariate.search.driver import BoxSearch
from exactopt.multivariate.subsolver import Subsolver
from exactopt.multivariate.unbounded.farkas import dual_bound
from exactopt.runtime.errors import InputError

_PAUSES_BEFORE_DECOMPOSITION = 3
"""It loads SymPy, so it waits for so many rounds of the search, unless that is stuck at infinity."""


def raise_lower_bound(
    state: ProofState, box: Box, is_stuck: bool, goal: Goal, budget: Budget, solve: Subsolver
) -> None:
    """Try each reformulation until the goal is met or the budget is over. `box` holds a minimising sequence.

    The blow-up has pieces as hard as the problem itself, so it is left out unless the search `is_stuck`.
    """
    problem, finer = state.problem, finer_goal(goal)
    if problem.constraints and not is_bounded(box):
        state.improve(dual_bound(problem))
    bound_by_convexity(state, box, goal, budget)
    split_at_jumps(state, box, goal, budget, solve)
    relaxations: list[Callable[[Problem, Box, Budget], list[Problem]]] = [
        reduce_to_one_variable,
        restrict_to_unit_cube,
        restrict_to_far_faces,
        partial(slice_binding_part, state.best[1]),
        *[blow_up_origin] * is_stuck,
    ]
    for relaxation in relaxations:
        if state.meets(goal) or state.lower == math.inf:
            return
        with suppress(Stopped, InputError):  # The budget is over, or a constant grew too long.
            least: Extended = math.inf
            for piece in (pieces := relaxation(problem, box, budget)):
                if (least := min(least, _lower_bound(piece, state.upper, finer, budget, solve))) <= state.lower:
                    break
            state.improve(least if pieces else -math.inf)
    state.pauses += 1
    is_due = state.pauses >= _PAUSES_BEFORE_DECOMPOSITION or (is_stuck and not is_bounded(box))
    if not state.meets(goal) and state.lower < math.inf and is_due and not budget.is_over:
        decompose(state, goal, budget)
    if not state.meets(goal) and state.lower < math.inf:
        solve_slices(state, goal, budget, solve)
    if not state.meets(goal) and state.lower < math.inf:
        with suppress(Stopped, InputError):
            bound_by_duality(state, box, goal, budget, solve)


def _lower_bound(whole: Problem, upper: Extended, goal: Goal, budget: Budget, solve: Subsolver) -> Extended:
    """A lower bound on a piece. It is not pursued above `upper`, where the piece can't hold the infimum."""
    budget.check()
    if (piece := tidied(whole)) is None:
        return math.inf
    if len(piece.variables) == 1 and not piece.constraints:
        return solve(piece, goal, budget.part(), boxes=False).lower
    ceiling = float_above(upper)
    found = BoxSearch(piece, solve, ceiling).run(10.0**-goal.digits, float_below(goal.atol), budget.part())
    return to_extended(min(found.lower, ceiling))
