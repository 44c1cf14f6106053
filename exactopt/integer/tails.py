"""Tails: the points at which one integer variable is beyond a threshold, which are too many to search.

The real engines bound a tail's continuous relaxation from below. A limit along a ray of integers bounds it from above.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from flint import arb

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import is_zero
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.arithmetic.exact import Extended, ball_ends, to_fraction
from exactopt.arithmetic.precision import bits_for, precision
from exactopt.integer.assignments import exact_value
from exactopt.model.budget import SECOND, Budget, WorkSpent
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.expression import Expr, const, fresh_variable, substitute, var
from exactopt.model.outcome import Outcome, Status
from exactopt.model.problem import Goal, Problem, Range
from exactopt.model.regions import inner_box
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError
from exactopt.structure.presolve import SIGNS

if TYPE_CHECKING:
    from exactopt.integer.tree import Tree

_FAR, _MAX_START = 2.0**24, 2**50
"""A side has a tail if the boxes reach beyond the first. None starts beyond the second, where doubles grow sparse."""
_START_GROWTH = 4
"""A tail that could not be dismissed starts farther from the best point by this factor in the next round."""
_MIN_WORK = SECOND // 2
"""Each tail may have as much work as the search's last round, shared among them, or this if it is more."""
_ROUGH_DIGITS = 4
"""In several variables, a tail is solved only to so many digits: it is dismissed, or else tried farther out."""
_RAY_START, _RAY_TERMS = 2**64, 6
"""The expansions along a ray hold from here on, and have so many terms."""
_RAY_DENOMINATOR = 12
"""The ratios of the steps of a ray are rounded to fractions no finer than this."""


class Tail(NamedTuple):
    """Where `way` times the variable in that place is at least `start`."""

    place: int
    way: int
    start: int


class Tails:
    """The tails of one problem that have been bounded."""

    def __init__(self, problem: Problem, subsolver: Subsolver) -> None:
        self._problem, self._subsolver = problem, subsolver
        self._outer, self._distance = outer_box(problem.ranges), 1
        self._bounds: list[tuple[Tail, Extended]] = []
        self._taken: list[Outcome] = []
        """The outcomes of those that left the tree since a ray approaches the infimum of their relaxation."""
        self._limit: Extended = math.inf
        self._first_point: list[Fraction] | None = None

    @property
    def lower(self) -> Extended:
        """A lower bound on the tails that were taken from the tree."""
        return min((outcome.lower for outcome in self._taken), default=math.inf)

    @property
    def has_limits(self) -> bool:
        """Whether something is known at infinity that the tree's boxes do not show."""
        return bool(self._taken) or self._limit < math.inf

    def rivals(self, upper: Extended) -> list[Outcome]:
        """Outcomes for the places at infinity where the infimum may be approached."""
        found = [outcome for outcome in self._taken if outcome.lower <= upper]
        if self._limit == upper < math.inf and not any(outcome.upper == upper for outcome in found):
            # The tree drops the far points of a ray that falls towards the upper bound, since all are above it.
            found.append(Outcome(Status.SOLVED, upper, upper, False, count=0))
        return found

    def cut_again(self, tree: "Tree") -> None:
        """Tell a tree that has started afresh what is known."""
        for tail, lower in self._bounds:
            tree.cut(*tail, lower)

    def bound(self, tree: "Tree", goal: Goal, budget: Budget, work: int) -> bool:
        """Try each tail that the boxes reach into. Returns whether one was dismissed."""
        sides = [(int(i), way) for i in tree.places for way in (1, -1) if way * self._outer[i][way > 0] > _FAR]
        sides = [side for side in sides if tree.reach(*side) > _FAR]
        if not sides:
            return False
        centre, self._distance, is_gained = tree.centre(), _START_GROWTH * self._distance, False
        if self._first_point is None and tree.witness is not None:
            self._first_point = centre
        for place, way in sides:
            # A best point that is far out has usually run away along the tail.
            lo, hi = self._outer[place]
            base = centre[place] if abs(centre[place]) < _FAR else min(max(lo, 0), hi)
            tail = Tail(place, way, way * int(base) + self._distance)
            share = budget.part(work=max(work // len(sides), _MIN_WORK))
            is_gained |= self._bound(tail, tree, goal, share) or self._follow_rays(tail, None, tree, goal, budget)
            if abs(centre[place]) >= _FAR and tree.reach(place, way) > 2 * abs(centre[place]):
                beyond = Tail(place, way, way * int(centre[place]) + self._distance)
                is_gained |= self._bound(beyond, tree, goal, budget.part(work=_MIN_WORK))
            budget.check()
        return is_gained

    def _bound(self, tail: Tail, tree: "Tree", goal: Goal, share: Budget) -> bool:
        problem, place, way = self._problem, tail.place, tail.way
        if abs(tail.start) > _MAX_START or tail.start >= tree.reach(place, way):
            return False
        side, end = problem.ranges[place], const(way * tail.start)
        relaxed = problem.relaxed().with_range(place, Range(end, side.hi) if way > 0 else Range(side.lo, end))
        rough = goal if len(problem.variables) == 1 else Goal(min(goal.digits, _ROUGH_DIGITS), goal.atol)
        try:
            outcome = self._subsolver(relaxed, rough, share)
        except (WorkSpent, InputError):
            return False
        if outcome.lower > -math.inf:
            self._bounds.append((tail, outcome.lower))
            tree.cut(*tail, outcome.lower)
        if outcome.lower > tree.w.upper or outcome.lower == math.inf:
            return True
        return outcome.attained is False and self._follow_rays(tail, outcome, tree, goal, share)

    def _follow_rays(self, tail: Tail, relaxed: Outcome | None, tree: "Tree", goal: Goal, budget: Budget) -> bool:
        """Lower the upper bound by limits in the tail. Returns whether they settle it.

        `relaxed` is the outcome of its relaxation, if that infimum is not attained.
        """
        with precision(bits_for(goal.digits) + 256), suppress(WorkSpent):
            for base, steps in self._rays(tail, tree.centre()):
                limit = _limit_along(self._problem, base, steps, budget.part(work=_MIN_WORK))
                if limit is None:
                    continue
                upper = limit if isinstance(limit, float) else _above(limit)
                self._limit = min(self._limit, upper)
                tree.offer(upper, None)
                if isinstance(limit, float):
                    return True
                exact = None if relaxed is None else exact_value(relaxed)
                if relaxed and isinstance(exact, Expr) and goal.is_met(relaxed.lower, upper) and _equals(exact, limit):
                    # The integers approach the relaxation's infimum, which no real point of the tail attains.
                    self._taken.append(Outcome(Status.SOLVED, relaxed.lower, upper, False, count=0, exact=exact))
                    self._bounds.append((tail, math.inf))
                    tree.cut(*tail, math.inf)
                    return True
        return False

    def _rays(self, tail: Tail, centre: list[Fraction]) -> Iterator[tuple[list[Fraction], list[int]]]:
        """Rays into the tail: along its axis, and along the way that the best point has gone."""
        first = self._first_point or centre
        directions = [[tail.way * (place == tail.place) for place in range(len(centre))]]
        moves = [last - start for last, start in zip(centre, first, strict=True)]
        for move in (moves, centre):
            if tail.way * move[tail.place] > 0:
                ratios = [(step / abs(move[tail.place])).limit_denominator(_RAY_DENOMINATOR) for step in move]
                scale = math.lcm(*(ratio.denominator for ratio in ratios))
                directions.append([int(ratio * scale) for ratio in ratios])
        for base in dict.fromkeys(map(tuple, (first, centre))):
            for steps in dict.fromkeys(map(tuple, directions)):
                yield list(base), list(steps)


def _above(limit: Form) -> Fraction:
    return to_fraction(ball_ends(limit.ball())[1] if limit.rational is None else limit.rational)


def _equals(constant: Expr, limit: Form) -> bool:
    with suppress(Undecided):
        return is_zero(form_of(constant, forms.ZERO) - limit)
    return False


def _limit_along(problem: Problem, base: list[Fraction], steps: list[int], budget: Budget) -> Form | float | None:
    """The limit of f at base + t steps as the integer t grows, if it is below infinity and far points are feasible."""
    from exactopt.analytic.asymptotics.expansion import germ_of
    from exactopt.analytic.asymptotics.germs import Germ, Side

    for x, step, item in zip(base, steps, problem.declarations, strict=True):
        side = item.range
        ((lo, hi),) = inner_box([side])
        is_inside = (lo < x if side.lo_open else lo <= x) and (x < hi if side.hi_open else x <= hi)
        if not is_inside or (item.is_integer and x.denominator != 1) or (step and (side.lo, side.hi)[step > 0]):
            return None
    t = fresh_variable()
    ray = {
        var(name): const(x) + step * t if step else const(x)
        for name, x, step in zip(problem.variables, base, steps, strict=True)
    }

    def germ(formula: Expr) -> Germ:
        return germ_of(substitute(formula, ray), Side(arb(_RAY_START), _RAY_TERMS, budget), None, 1)

    with suppress(Undecided, InputError):
        if all(germ(item.expr).sign() in SIGNS[item.relation] for item in problem.constraints):
            values = germ(problem.objective)
            limit = values.limit()
            return (
                -math.inf if values.divergence() < 0 else limit if limit is None or limit.ball().is_finite() else None
            )
    return None
