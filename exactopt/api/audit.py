"""Whether a float solver's answer is the global optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from exactopt.api.better_point import better_point
from exactopt.api.checking import accepted, deadline_after, run_check
from exactopt.api.claim import Coordinates, Ends, as_double, breaches, read_claim, sized_bounds, value_at
from exactopt.api.least_squares import as_minimisation
from exactopt.api.models import model_and_claim
from exactopt.api.options import read_check, read_sense, read_time_limit, read_tolerance
from exactopt.arithmetic.exact import Extended, nearest_float
from exactopt.compatibility import reduce_to_record
from exactopt.dispatch import select
from exactopt.dispatch.guard import check_order
from exactopt.display.digits import rounded_outward
from exactopt.formats.checkpoints import checkpointing
from exactopt.model.budget import MILLISECOND, Budget, Stopped
from exactopt.model.evaluation.constants import constant_ends
from exactopt.model.outcome import Outcome, StopReason
from exactopt.model.problem import Goal, Problem
from exactopt.readers.problem import compare_at, compare_at_answer, read_problem
from exactopt.results.audit import AuditData, Verdict
from exactopt.results.boundary import boundary
from exactopt.results.check import INTERRUPTED, NO_VERDICT, NOT_ASKED, Check, engine_alone
from exactopt.runtime.workers import read_workers

_WORK_AFTER_REFUTATION = 200 * MILLISECOND
"""What a search that has refuted the claim may still spend on finding a better point."""


@dataclass(frozen=True, repr=False)
class Audit(AuditData):
    """A proved verdict on a claimed optimum."""

    __reduce_ex__ = reduce_to_record

    @boundary
    def certificate(self) -> dict[str, Any]:
        """The bounds on the optimum that the checker has accepted. Raises `CertificateError` unless `checked`."""
        from exactopt.checker import CertificateError

        if not self.checked:
            raise CertificateError(f"the audit has no certificate: {self._check.finding}")
        return self._check.certificate()

    @boundary
    def __repr__(self) -> str:
        lines = [f"{self.verdict}: {self.message}"]
        if self.value is not None:
            lines.append(f"  f at the claimed point: {self.value!r}")
        if self.better is not None:
            where = ", ".join(f"{name} = {x!r}" for name, x in zip(self.variables, self.better.tolist(), strict=True))
            lines.append(f"  f at a better point:    {self.better_value!r}, at {where}")
        lines += [f"  {violation}" for violation in self.violations]
        return "\n".join(lines + [str(self._check)] * (self._check != NOT_ASKED))


@boundary
def audit(
    f: Any,
    bounds: Any = None,
    claim: Any = None,
    *,
    sense: str | None = None,
    constraints: Any = (),
    integrality: Any = None,
    tol: Any = 1e-6,
    feasibility_tol: Any = 1e-6,
    time_limit: float | None = 60,
    workers: Any = 1,
    check: bool = False,
    checkpoint: Any = None,
) -> Audit:
    """Prove or refute that `claim`, a point or a result with `x` and `fun`, is a global optimum of `f`.

    `claim` may be a result of `least_squares` or `curve_fit`, and `f` may then return the residuals.
    If `f` is a Pyomo model, its values are the claim. `sense` is that of a model, or else `min`.
    The gap, and the error of `fun`, may be `tol * (1 + |f(x)|)`. The point may miss a bound, a constraint or an
    integer by `feasibility_tol`, since floats seldom meet an equality. The other arguments are those of `minimize`.

    >>> audit("x^4 - 3x^2 + x", (-3, 3), 1.1309011).verdict
    <Verdict.NOT_GLOBAL: 'not_global'>
    """
    model, claim = model_and_claim(f, claim)
    if sense is None:
        sense = (model and model.sense) or "min"
    sign, seconds = read_sense(sense), read_time_limit(time_limit)
    tolerance, slack = read_tolerance(tol, "tol"), read_tolerance(feasibility_tol, "feasibility_tol")
    workers, deadline = read_workers(workers), deadline_after(seconds) if read_check(check) else None
    f, claim = (model, claim) if model else as_minimisation(f, claim)
    problem = read_problem(f, sized_bounds(f, bounds, claim), constraints, sense=sense, integrality=integrality)
    with checkpointing(checkpoint, problem.with_objective(sign * problem.objective)):
        report = _judge(problem, claim, sense, sign, tolerance, slack, seconds, workers, deadline)
    if check and report._check == NOT_ASKED:
        at_point = engine_alone("certificates bound the optimum, and this verdict does not depend on that")
        report = replace(report, _check=NO_VERDICT if report.verdict == Verdict.UNDECIDED else at_point)
    return replace(report, message="; ".join([report.message, *problem.notes]), integers=problem.integers)


def _judge(
    problem: Problem,
    claim: Any,
    sense: str,
    sign: int,
    tolerance: Fraction,
    slack: Fraction,
    seconds: float | None,
    workers: Any,
    deadline: Callable[[], float] | None,
) -> Audit:
    """Test the point's feasibility, then its reported value, and only then its distance from the optimum."""
    point, reported = read_claim(claim, problem.variables)
    report = Audit(Verdict.INFEASIBLE, "a coordinate of the point is NaN or infinite", sense, problem.variables)
    if point is None:
        return report

    missed = breaches(problem, point)
    values, defined, _ = value_at(problem.objective, problem.variables, point)
    report = replace(report, violations=tuple(str(breach) for breach in missed if breach.least > 0))
    if values is not None and defined and values.is_finite:
        report = replace(report, value=as_double(values.ends()))
    if any(breach.least > slack for breach in missed):
        return replace(report, message="the point is outside the bounds or breaks a constraint")
    compare_at(problem, [[constant_ends(x) for x in point]])
    if values is None:
        return replace(report, message="f is undefined at the point")
    lo, hi = values.ends()
    if not (defined and -math.inf < lo <= hi < math.inf) or any(breach.most > slack for breach in missed):
        return replace(report, verdict=Verdict.UNDECIDED, message="f is too near a pole, an edge or overflow to tell")

    allowed = tolerance * (1 + max(lo, -hi, 0)), tolerance * (1 + max(hi, -lo))
    if reported is not None and not lo - allowed[1] <= reported <= hi + allowed[1]:
        is_negated = sign < 0 and lo - allowed[1] <= -reported <= hi + allowed[1]
        cause = "if the solver minimised -f, pass only x" if is_negated else "floats may have cancelled"
        message = f"the reported value {nearest_float(reported)!r} is not f at the point; {cause}"
        return replace(report, verdict=Verdict.WRONG_VALUE, message=message)
    if sign < 0:
        problem, lo, hi = problem.with_objective(-problem.objective), -hi, -lo
    return _Comparison(problem, (lo, hi), allowed, slack, not missed, point, deadline).run(
        report, tolerance, seconds, workers
    )


@dataclass
class _Comparison:
    """Compares a value with the infimum. `allowed` encloses the gap that may be."""

    problem: Problem
    value: Ends
    allowed: Ends
    slack: Fraction
    is_feasible: bool
    point: Coordinates
    deadline: Callable[[], float] | None
    """That of the check, if one is asked for."""
    last_work: float = math.inf

    def gap(self, lower: Extended, upper: Extended) -> Ends:
        """An enclosure of the value less the infimum, from one of the infimum."""
        least = -math.inf if upper == math.inf else math.inf if upper == -math.inf else self.value[0] - upper
        most = math.inf if lower == -math.inf else -math.inf if lower == math.inf else self.value[1] - lower
        # No feasible point is below the infimum.
        return max(least, Fraction(0)) if self.is_feasible else least, most

    def watch(self, budget: Budget) -> str | None:
        """End the search once its bounds decide the verdict."""
        least, most = self.gap(budget.lower, budget.upper)
        if least > self.allowed[1]:
            self.last_work = min(self.last_work, budget.work + _WORK_AFTER_REFUTATION)
        return "the verdict is proved" if most <= self.allowed[0] else None

    def run(self, report: Audit, tolerance: Fraction, seconds: float | None, workers: Any) -> Audit:
        """Narrow the infimum until the gap is proved to be allowed or not, and give the verdict."""
        needed = (tolerance.denominator.bit_length() - tolerance.numerator.bit_length()) * 3 // 10 + 3
        digits = max(Goal.for_dimension(len(self.problem.variables)).digits, needed if tolerance else 30)
        goal = Goal.for_dimension(len(self.problem.variables), digits)

        def heartbeat() -> None:
            if budget.work > self.last_work:
                raise Stopped("the verdict is proved")

        budget = Budget(seconds, self.watch, heartbeat)
        outcome = select.solve(self.problem, goal, budget, workers=workers)
        compare_at_answer(self.problem, outcome)
        # The reports that stopped the search are proved too, and the outcome need not repeat them.
        lower, upper = max(outcome.lower, budget.lower), min(outcome.upper, budget.upper)
        judged = self.judged(report, outcome, lower, upper)
        if self.deadline is None or judged.verdict not in (Verdict.GLOBAL, Verdict.NOT_GLOBAL):
            return judged
        if outcome.stop == StopReason.INTERRUPTED:
            return replace(judged, _check=INTERRUPTED)

        def work(seconds: float) -> tuple[Audit, Check]:
            from exactopt.api.audit_check import certify_gap

            known = replace(outcome, lower=lower, upper=upper)
            least, most, certificate = certify_gap(
                self.problem, self.point, self.value, self.allowed, known, goal, report.sense, bool(judged), seconds
            )
            finding = "the checker has accepted f at the point, and bounds on the optimum that give this gap"
            finding += "; all else rests on the engine alone"
            return self.judged(report, outcome, least, most), accepted(finding, certificate)

        shown, check = run_check(work, judged, self.deadline())
        return replace(shown, _check=check)

    def judged(self, report: Audit, outcome: Outcome, lower: Extended, upper: Extended) -> Audit:
        """The verdict that follows from these bounds on the infimum."""
        least, most = self.gap(lower, upper)
        check_order(least, most, "the gap")
        report = replace(report, gap_bounds=(least, most))
        if least > self.allowed[1]:
            return self.refuted(report, outcome, least)
        if most < -self.allowed[1]:
            message = (
                "the point misses a bound or a constraint within feasibility_tol, and no feasible point is as good"
            )
            return replace(report, gap_bounds=None, message=message)
        if most <= self.allowed[0]:
            within = rounded_outward(max(most, Fraction(0)), 2, 1)
            return replace(report, verdict=Verdict.GLOBAL, message=f"no feasible point is better by more than {within}")
        message = outcome.message or "the gap is too near tol to tell"
        if self.value[1] - self.value[0] > self.allowed[0] and report.value is None:
            message = "f can't be enclosed closely at the point, which may be at a jump"
        return replace(report, verdict=Verdict.UNDECIDED, message=message)

    def refuted(self, report: Audit, outcome: Outcome, least: Extended) -> Audit:
        """The verdict `not_global`, with a better point if one is found."""
        import numpy as np

        message = (
            "f is unbounded"
            if least == math.inf
            else f"the optimum is better by at least {rounded_outward(least, 6, -1)}"
        )
        report = replace(report, verdict=Verdict.NOT_GLOBAL, message=message)
        if (found := better_point(self.problem, outcome, self.point, self.value[0], self.slack)) is None:
            return report
        x, value = found
        return replace(report, better=np.array(x), better_value=value if report.sense == "min" else 0.0 - value)
