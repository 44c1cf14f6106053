"""The engine for any expression in one variable."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.analytic.branch_and_bound import CellSearch
from exactopt.analytic.domain import is_partly_undefined
from exactopt.analytic.incumbent.state import Unbounded
from exactopt.analytic.outcome import as_it_stands, conclude, infimum_bounds, sharpen, witness
from exactopt.analytic.partition.cells import START_TERMS
from exactopt.analytic.partition.pieces import START_BITS, Context, Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.interval import above, below
from exactopt.arithmetic.pacing import watched
from exactopt.arithmetic.precision import precision
from exactopt.model import expression
from exactopt.model.budget import STOPS, Budget, Stopped
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.expression import Expr
from exactopt.model.outcome import Box, Outcome, Region, Status, infeasible, unbounded
from exactopt.model.problem import Goal, Problem, Range
from exactopt.structure.monotone import without_monotone_outer
from exactopt.structure.rewriting import may_hide_kinks, with_plain_kinks

Report = Callable[[Extended, Extended, Box | None], None]

_ROUND = 250
"""The work, as `Context` counts it, between two reports and tests of the goal."""
_FIRST_ROUND = (30, 70, 150)
"""The first round goes in parts, so that a callback hears early."""
_PATIENCE = 3000
_PATIENCE_PER_PLACE = 100
_MAX_PATIENCE = 100_000
"""The work spent on telling minimisers apart after the value is known: more if they, or limits, keep turning up."""
_MAX_PERIODS = 1000
"""Periods in an interval, beyond which one of them is searched in its place."""
_UNRESOLVED = (
    "the function could not be bounded closely enough near a singular point or at infinity, or its value is "
    "astronomic; narrow the bounds, simplify it or ask for fewer digits"
)


def solve(problem: Problem, goal: Goal, budget: Budget, method: str = "auto") -> Outcome:
    """The infimum of a problem in one variable without constraints, by the method `auto` or `taylor`."""
    context = Context(problem.variables[0], goal, budget)
    expr = with_plain_kinks(problem.objective) if may_hide_kinks(problem.nodes) else problem.objective
    objective = context.piece(expr, problem.nodes if problem.formulas == (expr,) else ())
    bounds = problem.ranges[0]
    period = _useful_period(objective, bounds)
    window = bounds if period is None else _window(bounds, period)
    outcome = _on_range(objective, window, budget.report)
    if outcome.status == Status.SOLVED and outcome.attained is None and not budget.is_over:
        outcome = _with_minimisers_of_inner(outcome, objective, window)
    if method == "taylor":
        from exactopt.analytic.truncation import by_truncation

        outcome = by_truncation(objective, window, outcome, lambda part: _on_range(objective, part, Budget().report))
    return outcome if period is None else _repeated(outcome, bounds, period)


def _with_minimisers_of_inner(outcome: Outcome, objective: Piece, bounds: Range) -> Outcome:
    """For f = m(g) with m strictly monotone, decide attainment by searching g, which has the same minimisers."""
    with precision(START_BITS):
        found = without_monotone_outer(objective.expr)
    if found is None:
        return outcome
    part, side = found
    inner = _on_range(objective.context.piece(part * side), bounds, Budget().report)
    if inner.attained is None:
        return outcome
    if outcome.exact is None and isinstance(inner.exact, Expr):
        outcome = replace(outcome, exact=expression.substitute(objective.expr, {part: inner.exact * side}))
    return replace(outcome, attained=inner.attained, count=inner.count, regions=inner.regions)


def _useful_period(objective: Piece, bounds: Range) -> Expr | None:
    """The period, if the bounds are infinite or hold very many."""
    lo, hi = bounds.lo, bounds.hi
    if lo is not None and hi is not None and lo.op == hi.op == "const" and hi.value - lo.value <= _MAX_PERIODS:
        return None
    with precision(START_BITS), contextlib.suppress(Undecided, Stopped), watched(objective.context.budget.check):
        length = None if lo is None or hi is None else ExactPoint(hi).ball() - ExactPoint(lo).ball()
        period = objective.period if length is None or length > _MAX_PERIODS else None
        if period is not None and (length is None or length > period.ball() * _MAX_PERIODS):
            return period.to_expr()
    return None


def _window(bounds: Range, period: Expr) -> Range:
    """One period of the bounds, with one of its ends left out."""
    if bounds.lo is None and bounds.hi is not None:
        return Range(bounds.hi - period, bounds.hi, not bounds.hi_open, bounds.hi_open)
    start = bounds.lo or expression.ZERO
    return Range(start, start + period, bounds.lo_open, not bounds.lo_open)


def _repeated(outcome: Outcome, bounds: Range, period: Expr) -> Outcome:
    """The outcome on the bounds, from that on one period."""
    if outcome.status in (Status.UNBOUNDED, Status.INFEASIBLE):
        return outcome
    if bounds.lo is None or bounds.hi is None:
        return replace(outcome, period=period, count={True: math.inf, False: 0, None: None}[outcome.attained])
    if outcome.attained is False:
        return outcome
    return replace(
        outcome, regions=(Region(outer_box([bounds])),), count=math.inf if outcome.count == math.inf else None
    )


def _on_range(objective: Piece, bounds: Range, report: Report) -> Outcome:
    """Run one branch and bound. If it is stopped, the outcome has the bounds reached so far."""
    search, budget = CellSearch(objective), objective.context.budget
    left = None if bounds.lo is None else ExactPoint(bounds.lo, is_excluded=bounds.lo_open)
    right = (
        left if bounds.is_point else None if bounds.hi is None else ExactPoint(bounds.hi, is_excluded=bounds.hi_open)
    )
    try:
        with precision(START_BITS, START_TERMS), watched(budget.check):
            search.start(left, right)
            _run(search, report)
            if not search.live_cells() and not search.live_candidates():
                return infeasible(domain_cut=search.domain_cut)
            outcome = conclude(search, _UNRESOLVED)
    except Unbounded:
        outcome = unbounded(domain_cut=search.domain_cut)
    except STOPS as stop:
        return as_it_stands(search, budget.halt(stop))
    report(outcome.lower, outcome.upper, outcome.witness)
    return outcome if outcome.domain_cut or not is_partly_undefined(search) else replace(outcome, domain_cut=True)


def _report(search: CellSearch, report: Report) -> None:
    """Pass on the lower bound, and the best value at a point."""
    with precision(search.context.max_bits), watched(None):
        report(below(search.lower()), above(search.best), witness(search))


def _is_recurring(search: CellSearch) -> bool:
    """Whether the least value seems to be taken infinitely often, so that its places can't all be listed."""
    with precision(START_BITS):
        return any(not limit.ball() > search.upper for limit in search.recurring)


def _patience(search: CellSearch) -> int:
    """The work to spend on locating minimisers once the value is known."""
    if _is_recurring(search):
        return _ROUND
    places = len(search.live_candidates()) + search.cells_at_limits
    return min(_PATIENCE + _PATIENCE_PER_PLACE * places * search.is_finite, _MAX_PATIENCE)


def _run(search: CellSearch, report: Report) -> None:
    """Search the bounds. If they hold several periods, the first is finished before the others are begun."""
    search.put_off_later_periods()
    for work in _FIRST_ROUND:
        search.run(work)
        if search.is_exhausted:
            break
        _report(search, report)
    _run_rounds(search, report)
    if search.take_later_periods():
        search.run(_ROUND)
        _run_rounds(search, report)


def _run_rounds(search: CellSearch, report: Report) -> None:
    """Search until no cell is left, or the value is known and more work on the minimisers is out of proportion."""
    context = search.context
    met_at: int | None = None
    rounds = 0
    while not search.is_exhausted:
        rounds += 1
        if met_at is None:
            if rounds & (rounds - 1) == 0:  # In rounds 1, 2, 4, 8, ...
                search.dive()
            sharpen(search)
            _report(search, report)
            if context.goal.is_met(*infimum_bounds(search)):
                met_at = context.work
        elif context.work - met_at > _patience(search):
            return
        search.run(_ROUND)
