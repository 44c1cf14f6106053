"""Slices across a continuous symmetry, which removes a redundant parameter.

The flow takes every point to one where a shifted variable is 0, or a scaled one is at its centre or 1 away from it.
So these slices have all the values of f, and a minimiser that the flow moves is one of infinitely many. Bounds that the
flow crosses are dropped. A minimiser of a slice then counts only if its orbit is shown to pass inside them.
"""

import math
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from exactopt.arithmetic.exact import nearest_float, to_fmpq
from exactopt.model.budget import Budget, Stopped
from exactopt.model.evaluation.constants import constant_sign
from exactopt.model.expression import ZERO, const, var
from exactopt.model.outcome import Box, Outcome
from exactopt.model.problem import Goal, Problem, Range
from exactopt.model.regions import is_bounded
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.pieces import enclose_on, finer_goal
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError
from exactopt.structure.symmetry.flows import Motion, find_flow


def solve_slices(state: ProofState, goal: Goal, budget: Budget, solve: Subsolver) -> None:
    """Solve each slice, for both bounds, `attained` and the count. Without a symmetry this does nothing."""
    problem = state.problem
    # If 0 is known to be the minimum, the minimisers are the zeros of f, and it is enough that a flow keeps those.
    is_zero = bool(state.attained) and state.lower == state.upper == 0
    if len(problem.variables) < 2 or (flow := find_flow(problem, may_scale=is_zero)) is None:
        return
    wide = problem.with_ranges(map(swept, problem.ranges, flow))
    is_whole, outcomes = wide.ranges == problem.ranges, []
    if is_zero and not is_whole and flow != find_flow(problem):
        return
    with suppress(Stopped, InputError):
        for piece, moves in slices(wide, flow):
            budget.check()
            outcome = solve(piece, finer_goal(goal), budget.part())
            outcome = outcome if is_whole else _within_bounds(outcome, state, flow)
            outcomes.append(replace(outcome, count=math.inf) if moves and outcome.attained else outcome)
            if outcome.attained:  # Otherwise the witness may not reach the upper bound.
                state.improve(upper=outcome.upper, witness=outcome.witness)
        state.improve(min(outcome.lower for outcome in outcomes))
        # The infimum is that of one of the contenders, and of any whose value is down to the lower bound.
        contenders = [outcome for outcome in outcomes if outcome.lower <= state.upper]
        winners = [outcome for outcome in contenders if outcome.attained and outcome.upper <= state.lower]
        if state.attained is None and contenders and len({item.attained for item in winners or contenders}) == 1:
            state.attained = (winners or contenders)[0].attained
        if state.attained and contenders:
            is_endless = [item.count == math.inf for item in winners or contenders]
            state.is_continuum |= any(is_endless) if winners else all(is_endless)
        if len(contenders) == 1 and contenders[0].attained:
            state.exact = state.exact or contenders[0].exact


def swept(side: Range, motion: Motion) -> Range:
    """A range that holds this one, and that the motion keeps."""
    if motion.keeps(side.lo) and motion.keeps(side.hi):
        return side
    if motion.centre is not None:
        centre = const(motion.centre)
        if side.lo is not None and constant_sign(side.lo - centre) in (0, 1):
            return Range(centre, None, lo_open=side.lo_open or constant_sign(side.lo - centre) == 1)
        if side.hi is not None and constant_sign(centre - side.hi) in (0, 1):
            return Range(None, centre, hi_open=side.hi_open or constant_sign(centre - side.hi) == 1)
    return Range()


def slices(problem: Problem, flow: list[Motion]) -> list[tuple[Problem, bool]]:
    """The fewest slices that meet every orbit, each with whether the flow is sure to move its points."""

    def stops(side: Range, motion: Motion) -> list[tuple[Range, bool]]:
        if motion.centre is None:
            return [(Range(ZERO, ZERO), True)] * bool(motion.drift)
        steps = [1] * (side.hi is None) + [-1] * (side.lo is None) + [0] * (not side.lo_open and not side.hi_open)
        return [(Range(at := const(motion.centre + step), at), bool(step)) for step in steps]

    choices = [(place, found) for place, found in enumerate(map(stops, problem.ranges, flow)) if found]
    place, found = min(choices, key=lambda choice: len(choice[1]))
    return [(problem.with_range(place, side), moves) for side, moves in found]


def _within_bounds(outcome: Outcome, state: ProofState, flow: list[Motion]) -> Outcome:
    """What a slice of wider bounds says of the problem: its lower bound, and the rest if a minimiser flows inside."""
    for region in outcome.regions if isinstance(outcome.count, int) else ():
        if is_bounded(region.box) and (box := _moved_inside(region.box, state, flow)):
            return replace(outcome, witness=box)
    return replace(outcome, attained=None, count=None)


def _moved_inside(box: Box, state: ProofState, flow: list[Motion]) -> Box | None:
    """A box around where the flow takes this one at some time, strictly inside each bound that the flow crosses."""
    problem, time, moved = state.problem, _time_inside(box, state.inner, flow), []
    for name, side, motion, (first, last) in zip(problem.variables, problem.ranges, flow, state.inner, strict=True):
        values = enclose_on(motion.after(var(name), time), problem, box).values
        assert values is not None
        lo, hi = values.ends()
        if not (motion.keeps(side.lo) or first < lo) or not (motion.keeps(side.hi) or hi < last):
            return None
        moved.append((lo, hi))
    return tuple(moved)


def _time_inside(box: Box, bounds: Box, flow: list[Motion]) -> fmpq:
    """A guess at when the flow has the box well inside the bounds."""
    start, stop = -math.inf, math.inf
    for (x, _), side, motion in zip(box, bounds, flow, strict=True):
        here, ends, times = nearest_float(x), list(map(nearest_float, side)), []
        if motion.centre is None and motion.drift:
            times = [(end - here) / float(motion.drift) for end in ends]
        elif motion.centre is not None and (distance := here - float(motion.centre)):
            ratios = [(end - float(motion.centre)) / distance for end in ends]
            times = [(math.log(ratio) if ratio > 0 else -math.inf) / float(motion.rate) for ratio in ratios]
        start, stop = max(start, min(times, default=start)), min(stop, max(times, default=stop))
    time = (
        0.0
        if start < 0 < stop
        else min(start + 1, (start + stop) / 2)
        if start >= 0
        else max(stop - 1, (start + stop) / 2)
    )
    return to_fmpq(time if math.isfinite(time) else 0)
