"""The engine for polynomials, rational functions and trigonometric polynomials of one variable."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from flint import fmpq, fmpq_poly

from exactopt.algebra.cost import CostLimit
from exactopt.algebra.expansion.walk import Quotient
from exactopt.algebra.univariate.extended_reals import ExtendedReal, Segment, UndecidedOrder
from exactopt.algebra.univariate.rational_function import RationalFunction
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import to_fraction
from exactopt.arithmetic.precision import bits_for, precision
from exactopt.model.budget import SECOND, STOPS, Budget, Stopped
from exactopt.model.coefficients import from_flint, poly_at
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.expression import const, postorder, substitute, var
from exactopt.model.outcome import Box, Exact, Outcome, Region, Status, infeasible, unbounded
from exactopt.model.problem import Goal, Problem, Range, Variable
from exactopt.polynomial.comparison import ValueComparison
from exactopt.polynomial.critical_points import RationalProblem, find_candidates, is_unbounded
from exactopt.polynomial.exact_numbers import ExactValue, exact_of
from exactopt.polynomial.lone_minimum import lone_minimum
from exactopt.polynomial.methods import sturm
from exactopt.polynomial.methods.derivation import Derivation
from exactopt.polynomial.partial_bounds import as_written, sample, tighten
from exactopt.polynomial.substitution.charts import AffineChart, disjoint_boxes
from exactopt.polynomial.substitution.reduction import Reduction, in_x, reduce_problem

_ATTEMPT_WORK = 10 * SECOND
"""Allowed for a short formula with a very long expansion, before it is left to the interval methods."""
_MIN_LONG_DEGREE, _MIN_LONG_BITS, _MAX_SHORT_NODES = 300, 10**6, 200
"""What counts there as a long polynomial, and as a short formula."""
_OUTER_BITS = 64
"""Every step sets its own precision. Inside one outer block, none has to take the lock for that."""
_MAX_SHOWN_INTERVALS = 100
_GRACE_SECONDS = 0.25
"""The time limit for turning what was found into an answer, once the search has been stopped."""


def solve(problem: Problem, goal: Goal, budget: Budget, method: str = "auto") -> Outcome | None:
    """The infimum by `auto`, `sturm` or `leap`.

    `None` means that the function is of another kind, that it is too costly to expand, or that an end which is not
    known to be algebraic can't be told from a special point.
    """
    grace = budget if budget.remaining() > _GRACE_SECONDS else Budget(_GRACE_SECONDS)
    try:
        reduction = reduce_problem(problem, grace)
        if isinstance(reduction, Quotient):
            try:
                if method == "auto" and (outcome := lone_minimum(reduction, problem.ranges[0], goal, budget)):
                    return outcome
            except Stopped:
                pass  # The full method meets the same stop, and still finds bounds.
            reduction = in_x(reduction, problem.ranges[0], grace)
    except UndecidedOrder:
        return None
    except CostLimit as stop:
        return None if method == "auto" else _unexpanded(problem, str(stop))
    except STOPS as stop:
        return _unexpanded(problem, budget.halt(stop) if isinstance(stop, KeyboardInterrupt) else _reason(budget, stop))
    if reduction is None:
        return None
    if reduction.task is None:
        return infeasible(domain_cut=True)
    # Interval methods on a short formula may well succeed where its expansion is too much, so they are left time.
    is_doubtful = method == "auto" and _is_much_longer(problem, reduction.task)
    allowance = budget.part(work=_ATTEMPT_WORK) if is_doubtful else budget
    try:
        outcome = _Minimisation(problem, reduction, reduction.task, goal, allowance, method).outcome()
    except UndecidedOrder:
        return None
    if is_doubtful and outcome.status == Status.INCOMPLETE and not budget.is_over:
        budget.report(outcome.lower, outcome.upper, outcome.witness)
        return None
    return outcome


def _is_much_longer(problem: Problem, task: RationalProblem) -> bool:
    """Whether a short formula has become a very long polynomial."""
    function = task.function
    bits = function.degree * max(function.top.height, function.bottom.height)
    if function.degree < _MIN_LONG_DEGREE or bits < _MIN_LONG_BITS:
        return False
    return (
        sum(item.value.degree if item.op == "poly" else 1 for item in postorder(problem.objective)) < _MAX_SHORT_NODES
    )


def _reason(budget: Budget, stop: BaseException) -> str:
    """Why a grace period was needed, as the budget itself puts it."""
    try:
        budget.check()
    except Stopped as cause:
        return str(cause)
    return str(stop)


def _unexpanded(problem: Problem, message: str) -> Outcome:
    """The outcome of a run that was stopped before the formula was expanded."""
    everywhere = outer_box(problem.ranges)
    return Outcome(Status.INCOMPLETE, *as_written(problem, everywhere), regions=(Region(everywhere),), message=message)


def minimize_polynomial(poly: fmpq_poly, lo: fmpq, hi: fmpq, goal: Goal, budget: Budget) -> Outcome:
    """The minimum on a closed interval."""
    x = var("x")
    problem = Problem.univariate(poly_at(from_flint(poly), x), Variable.real(x, Range(const(lo), const(hi))))
    outcome = solve(problem, goal, budget)
    assert outcome is not None, "a polynomial needs no expansion, and rational ends are never undecided"
    return outcome


def solve_on(
    problem: Problem,
    function: RationalFunction,
    chart: AffineChart,
    segments: Sequence[Segment],
    goal: Goal,
    budget: Budget,
) -> Outcome:
    """The infimum of a function that is not constant, on disjoint segments without holes. Some may be single points."""
    task = RationalProblem(function, tuple(segments))
    return _Minimisation(problem, Reduction(task, chart), task, goal, budget, "auto").outcome()


class _Minimisation:
    """One run on a reduced problem: find the candidates, compare their values, and map the least back to x."""

    def __init__(
        self, problem: Problem, reduction: Reduction, task: RationalProblem, goal: Goal, budget: Budget, method: str
    ) -> None:
        self.problem, self.task, self.goal, self.budget, self.method = problem, task, goal, budget, method
        self.chart, self.is_cut = reduction.chart, reduction.is_cut
        self.derivation = Derivation(budget)
        self.comparison: ValueComparison | None = None
        if reduction.substitution and method != "auto":
            self.derivation.record(
                "substitution", "The function is rational in t", text=f"t = {reduction.substitution()}"
            )

    def outcome(self) -> Outcome:
        """The answer; after a stop, the best bounds that were proved."""
        message = ""
        try:
            if (outcome := self._special_case()) is not None:
                return outcome
            with precision(_OUTER_BITS):
                candidates = find_candidates(self.task, self.method, self.derivation)
                self.comparison = ValueComparison(self.task.function, candidates, self.goal, self.derivation)
                self.comparison.run()
                return self._answer(self.comparison, bits_for(self.goal.digits) + 4, self.budget, message)
        except STOPS as stop:
            message = self.budget.halt(stop)
        if self.comparison is not None and self.comparison.bounds is not None:
            with contextlib.suppress(Stopped):
                return self._answer(self.comparison, 8, Budget(_GRACE_SECONDS), message)
        else:
            tighten(self.task, self.derivation)
        return self._bounds_only(message)

    def _special_case(self) -> Outcome | None:
        """The answer if the domain is empty, or the function is constant or unbounded."""
        task, function, first = self.task, self.task.function, self.task.segments[0]
        self.is_cut = self.is_cut or task.has_hole(self.budget)
        if self.problem.ranges[0].is_point:
            if self.is_cut:
                return infeasible(domain_cut=True)
        elif is_unbounded(task, self.budget):
            return unbounded(domain_cut=self.is_cut)
        if function.degree > 0 or first.lo is first.hi:
            return None
        value = function.at(fmpq(0))
        return Outcome(
            Status.SOLVED,
            to_fraction(value),
            to_fraction(value),
            True,
            (Region(outer_box(self.problem.ranges)),),
            math.inf,
            exact=exact_of(Root.of(value)),
            witness=self._witness_of_constant(),
            domain_cut=self.is_cut,
        )

    def _witness_of_constant(self) -> Box | None:
        for segment in self.task.segments:
            sample(self.task.function, segment, self.derivation)
        return self._witness_of_samples()

    def _answer(self, comparison: ValueComparison, bits: int, budget: Budget, message: str) -> Outcome:
        """The outcome from the candidates that are left, with their places enclosed to that many bits."""
        assert comparison.bounds is not None
        reached = [
            candidate
            for candidate in comparison.candidates
            if not candidate.is_open and not self.task.is_hole(candidate.point, budget)
        ]
        if isinstance(self.chart, AffineChart):
            comparison.narrow_points(bits, budget)
        places = self.chart.places([candidate.point for candidate in reached], budget)
        count: int | float | None = None
        if places is None:
            regions: tuple[Region, ...] = (Region(outer_box(self.problem.ranges)),)
        else:
            boxes = disjoint_boxes([place.number for place in places], bits, budget)
            exacts = [(place.exact,) if comparison.is_decided else None for place in places]
            regions = tuple(map(Region, map(_box, boxes), exacts))
            if comparison.is_decided or not places:
                count = math.inf if places and self.chart.period is not None else len(places)
        is_known = comparison.is_decided or len(reached) in (0, len(comparison.candidates))
        witness: Box | None
        if comparison.is_decided and places:
            witness = regions[0].box
        else:
            witness = self._witness(comparison.best.point, budget) if comparison.best in reached else None
        if self.method != "auto":
            self._record_end(comparison, count, regions, budget)
        lower, upper = map(to_fraction, comparison.bounds)
        is_solved = not message or self.goal.is_met(lower, upper)
        return Outcome(
            Status.SOLVED if is_solved else Status.INCOMPLETE,
            lower,
            upper,
            bool(reached) if is_known else None,
            regions,
            count,
            self.chart.period,
            self._exact_value(comparison),
            witness,
            self.is_cut,
            "" if is_solved else message,
            tuple(self.derivation.steps),
        )

    def _exact_value(self, comparison: ValueComparison) -> Exact | None:
        """The infimum as an exact number, if the comparison has settled it."""
        assert comparison.bounds is not None
        if comparison.bounds[0] == comparison.bounds[1]:
            return exact_of(Root.of(comparison.bounds[0]))
        if not comparison.is_decided:
            return None
        value = next(iter(comparison.candidates.values()))
        point = value.point
        end = self.chart.end_at(point)
        # sin(pi/7) reads better than its minimal polynomial, but at a hole the formula has no value.
        if isinstance(point, Root) and (end is None or self.task.holes or isinstance(self.chart, AffineChart)):
            return ExactValue(self.task.function, point, value.algebraic)
        return end and substitute(self.problem.objective, {var(self.problem.variables[0]): end})

    def _record_end(
        self, comparison: ValueComparison, count: float | None, regions: tuple[Region, ...], budget: Budget
    ) -> None:
        lo, hi = self.task.segments[0].outer()
        if (
            self.method == "sturm"
            and self.derivation.spans_domain
            and comparison.bounds
            and len(set(comparison.bounds)) == 1
        ):
            with contextlib.suppress(Stopped):
                sturm.record_minimum(self.task.function, comparison.bounds[0], lo, hi, self.derivation)
        self.derivation.record(
            "minimisers",
            "The values at the ends and at these critical points, compared exactly",
            count="undecided" if count is None else "infinite" if count == math.inf else count,
            intervals=[region.box[0] for region in regions[:_MAX_SHOWN_INTERVALS]],
        )

    def _witness(self, point: ExtendedReal, budget: Budget) -> Box | None:
        places = self.chart.places([point], budget, some=True)
        return _box(places[0].number.ends(53, budget)) if places else None

    def _witness_of_samples(self) -> Box | None:
        """A box around the best point sampled, if that is in the domain."""
        with contextlib.suppress(Stopped):
            budget = Budget(_GRACE_SECONDS)
            if self.derivation.best is not None:
                point = Root.of(self.derivation.best)
                is_feasible = any(segment.holds(point, budget) for segment in self.task.segments)
                return self._witness(point, budget) if is_feasible and not self.task.is_hole(point, budget) else None
        return None

    def _bounds_only(self, message: str) -> Outcome:
        if self.comparison is not None:
            self.derivation.bound(*self.comparison.bounds or ())
        return Outcome(
            Status.INCOMPLETE,
            *self.derivation.bounds(),
            regions=(Region(outer_box(self.problem.ranges)),),
            witness=self._witness_of_samples(),
            domain_cut=self.is_cut,
            message=message,
            steps=tuple(self.derivation.steps),
        )


def _box(ends: tuple[fmpq, fmpq]) -> Box:
    return ((to_fraction(ends[0]), to_fraction(ends[1])),)
