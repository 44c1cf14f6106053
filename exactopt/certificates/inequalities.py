"""Proves or refutes an inequality with the checker's rules alone, and certifies the answer."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import islice, product
from typing import Any

from exactopt.arithmetic.exact import to_extended, to_fmpq
from exactopt.certificates.document import (
    SEARCH_SHARE,
    Certificate,
    Prover,
    certify,
    document,
    first_precision,
    problem_text,
    seconds_until,
)
from exactopt.certificates.search.points import (
    Point,
    exact,
    is_finite,
    nameable,
    roundings,
    simple_point,
    simplest,
    text,
)
from exactopt.certificates.search.tactics import Stuck, allowance, is_counterexample, value_at
from exactopt.certificates.search.trees import prepare
from exactopt.checker import CertificateError, check
from exactopt.checker.arithmetic.intervals import INF, ONE, ZERO, Symbolic, high, low, rounding
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import OutOfMemory, OutOfTime, until
from exactopt.checker.evaluation.taylor import Box, Taylor, middle
from exactopt.model.budget import UNCHARGED
from exactopt.model.expression import Expr, call, const, node
from exactopt.model.outcome import Outcome, Status, infeasible
from exactopt.model.printing import to_text
from exactopt.model.problem import Goal, Problem
from exactopt.readers.text.parser import parse
from exactopt.runtime.errors import InputError, InternalError

_UNKNOWN = Outcome(Status.INCOMPLETE, -math.inf, math.inf)
_WORK_PER_BOX = 0.005
"""In the reckoned seconds of `until`. A search with few boxes must end soon even where each is costly."""


@dataclass(frozen=True)
class Inequality:
    """The claim that the problem's objective is >= 0, or > 0 if `strict`, and what is known of it."""

    problem: Problem
    strict: bool
    holds: bool | None = None
    outcome: Outcome = _UNKNOWN
    steps: list[Step] | None = None
    point: tuple[Any, ...] | None = None
    is_partial: bool = True
    """Until every side is shown to be defined throughout the bounds."""
    is_stuck: bool = False
    """Whether `decide` has failed with this outcome, and more boxes would not help."""
    certificate: Certificate | None = None
    """The document in which the checker has accepted `steps`."""

    @property
    def goal(self) -> Goal:
        return Goal.for_dimension(len(self.problem.variables))


def _bits(problem: Problem) -> int:
    return first_precision(problem, Goal(30, Fraction(0)))


def decide(claim: Inequality, deadline: float, max_boxes: float) -> Inequality:
    """Look for a counterexample and for a proof with the checker's rules, guided by the outcome.

    `deadline` is a reading of `time.monotonic`. The claim is returned with whatever was learnt.
    """
    problem = claim.problem
    # The kernels are slow to load, so the first look at a statement does without them.
    records = len(problem.variables) > 1 and (claim.outcome is not _UNKNOWN or max_boxes == math.inf)
    compiling = prepare(problem) if records else 0.0
    UNCHARGED.set(UNCHARGED.get() + compiling)
    deadline += compiling
    with rounding(_bits(problem)), until(deadline), allowance(max_boxes * _WORK_PER_BOX, ()):
        try:
            prover = Prover(problem_text(problem, "min"), problem, claim.outcome, records)
            task = prover.statement.task(ZERO, claim.strict)
            whole = Taylor(task.graph, [task.form], task.root).results[0]
            claim = replace(
                claim, is_partial=not (whole and whole.defined), outcome=claim.outcome if whole else infeasible()
            )
            prover.boxes += _simple_boxes(task.root)
            for _ in range(3):
                if point := next((x for x in _points(prover.boxes) if is_counterexample(task, x)), None):
                    return _refuted(claim, task, point)
                try:
                    return proved_by(claim, prover.lower_bound([ZERO], claim.strict, max_boxes)[0], deadline)
                except Stuck as stuck:
                    # The place may be a counterexample, or a point of contact to expand about.
                    is_bounded = all(is_finite(end) for side in stuck.box for end in side)
                    if stuck.box in prover.boxes or stuck.box == task.root or not is_bounded:
                        break
                    prover.boxes.insert(0, stuck.box)
            return replace(claim, is_stuck=not prover.ran_out_of_boxes)
        except (OutOfMemory, CertificateError, MemoryError, RecursionError):
            return replace(claim, is_stuck=True)
        except OutOfTime:
            return claim


def proved_by(claim: Inequality, steps: list[Step], deadline: float) -> Inequality:
    """The claim as proved, once the checker has followed the steps. Raises `CertificateError` if it does not."""
    certificate = _stating(claim.problem, steps, claim.strict)
    check(certificate, time_limit=seconds_until(deadline))
    return replace(claim, holds=True, steps=steps, certificate=certificate)


def _simple_boxes(root: Box) -> list[Box]:
    """The simplest point, some corners, and the point with all coordinates near 1, each as a box."""
    ends = [[nameable(end) for end in side if is_finite(end)] or [ZERO] for side in root]
    ones = tuple(ONE if low(lo) <= 1 <= high(hi) else side[0] for (lo, hi), side in zip(root, ends, strict=True))
    points = [tuple(map(nameable, simple_point(root))), ones, *islice(product(*ends), 8)]
    return [tuple((x, x) for x in point) for point in points]


def _points(boxes: list[Box]) -> Iterator[Point]:
    """Points in and near the boxes, the simplest first."""
    for box in boxes[:50]:
        centre = tuple(map(middle, box))
        yield from roundings(centre, (1, 2, 4, 8, 16))
        yield from (tuple(map(nameable, simple_point(box, with_pi))) for with_pi in (False, True))
        yield centre


def _refuted(claim: Inequality, task: Task, point: Point) -> Inequality:
    """The claim with its counterexample, and a simple upper bound on the value there."""
    from_name = dict(zip(task.graph.variables, point, strict=True))
    coordinates = [from_name[name] for name in claim.problem.variables]
    named = tuple(_user_number(x) for x in coordinates)
    value = min(high(value_at(task, point)), ZERO)
    upper = (
        to_extended(-simplest(-value / 2, -value)) if -(2**9999) < value < -ONE / 2**9999 else Fraction(-(value < -1))
    )
    witness = tuple((to_extended(low(x)), to_extended(low(x))) for x in coordinates)
    return replace(claim, holds=False, point=named, outcome=replace(_UNKNOWN, upper=upper, witness=witness))


def _user_number(x: Any) -> Any:
    if type(x) is not Symbolic:
        return to_extended(x)
    from exactopt.model.to_sympy import to_sympy

    return to_sympy(parse(text(x)))


def certify_together(claims: tuple[Inequality, ...], seconds: float) -> Certificate:
    """One certificate for proved inequalities: the least of their margins is >= 0."""
    deadline, is_strict = time.monotonic() + seconds * SEARCH_SHARE, all(claim.strict for claim in claims)
    margins, steps, end = [], [], time.monotonic() + seconds
    for count, claim in enumerate(claims):
        if claim.steps is None and (claim := decide(claim, deadline, math.inf)).holds is False:
            raise InternalError("an engine proves a statement that fails at a feasible point")
        if (own := claim.steps) is None:
            raise CertificateError(
                "no certificate could be made: the engines proved the statement, but the checker's rules did not "
                "within the time limit"
            )
        # In a chain with both kinds of claim, g > 0 is stated as sign(g) - 1 >= 0.
        is_wrapped = claim.strict and not is_strict
        margins.append(call("sign", claim.problem.objective) - 1 if is_wrapped else claim.problem.objective)
        steps += [{"rule": "unwrap"}] * (count + 1 < len(claims))
        steps += [{"rule": "unwrap"}, *own, {"rule": "range"}] if is_wrapped else own
    objective = reduce(lambda rest, margin: node("min", (margin, rest)), reversed(margins))
    certificate = _stating(claims[0].problem.with_objective(objective), copy.deepcopy(steps), is_strict)
    check(certificate, time_limit=seconds_until(end))
    return certificate


def certify_refutation(claim: Inequality, seconds: float) -> tuple[Certificate, bool]:
    """A certificate that a refuted inequality fails, and whether its witness is the claim's own counterexample.

    It states that the infimum of the margin g is negative. Where g > 0 fails by equality, it states that of
    sign(g) - 1, since an infimum of 0 would refute nothing.
    """
    end, problem = time.monotonic() + seconds, claim.problem
    signs = problem.with_objective(call("sign", problem.objective) - 1)
    ways = [(problem, claim.outcome.upper), (signs, Fraction(-1))][: 1 + claim.strict]
    for stated, upper in ways if claim.point else ():
        with suppress(CertificateError, InputError):
            if -math.inf < upper < 0:
                point = dict(zip(problem.variables, map(_coordinate_text, claim.point or ()), strict=True))
                proof = {"precision": _bits(problem), "witness": {"point": point}, "steps": []}
                found = document(problem_text(stated, "min"), -INF, exact(upper), proof)
                check(found, time_limit=seconds_until(end))
                return found, True
    outcome = replace(claim.outcome, status=Status.INCOMPLETE, lower=-math.inf)
    for stated, upper in ways:
        found = certify(stated, replace(outcome, upper=upper), "min", seconds_until(end))
        if found["upper"].startswith("-"):
            return found, False
    raise CertificateError("no point was found at which the checker can verify that the statement fails")


def _coordinate_text(x: Any) -> str:
    if isinstance(x, Fraction):
        return to_text(const(to_fmpq(x)))
    from exactopt.readers.from_sympy import from_sympy

    value = from_sympy(x)
    assert isinstance(value, Expr), "a coordinate is a number"
    return to_text(value)


def _stating(problem: Problem, steps: list[Step], strict: bool) -> Certificate:
    """The certificate that the objective is >= 0, or > 0."""
    proof = {"precision": _bits(problem), "steps": steps}
    return document(problem_text(problem, "min"), ZERO, INF, proof) | ({"strict": True} if strict else {})
