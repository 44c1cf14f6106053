"""Proves an inequality by algebra, with lemmas if it is transcendental, within a share of work."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from exactopt.certificates.document import problem_text
from exactopt.certificates.inequalities import Inequality, proved_by
from exactopt.certificates.search.tactics import is_counterexample
from exactopt.checker.arithmetic.intervals import INF, ONE, ZERO, is_positive, rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import CertificateError, OutOfTime, until
from exactopt.checker.evaluation.taylor import Taylor
from exactopt.model.budget import MILLISECOND, SECOND, Budget, Stopped
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.outcome import infeasible
from exactopt.model.problem import Problem
from exactopt.model.regions import is_bounded

_FEW_POINTS = 10**6
"""So many integer points are left to the search over boxes."""
_BOX_DIVISOR = 10
"""On a plain box the other provers have a good chance, so the algebra gets that much less work."""
_UNBOUNDED_WORK = 2 * SECOND
"""More for an unbounded domain, where they have little chance."""
_WORK_FOR_SQUARES = SECOND // 2
"""With less than this, Clarabel is not worth loading."""
_EMPTY_WORK = 20 * MILLISECOND
"""For noticing that the constraints leave no point, which the answer should say."""
_BITS = 128


def by_algebra(claim: Inequality, deadline: float, work: int, least_variables: int = 1) -> Inequality:
    """The claim as proved, if the algebra finds steps within that work and the checker follows them; else unchanged."""
    problem = claim.problem
    if len(problem.variables) < least_variables or claim.outcome.upper < 0 or _has_few_points(problem):
        return claim
    from exactopt.semialgebraic.engine import algebraic_step, propose_step

    work //= _BOX_DIVISOR if _is_box(problem) else 1
    work += 0 if is_bounded(outer_box(problem.ranges)) else _UNBOUNDED_WORK
    budget = Budget(max(deadline - time.monotonic(), 0) if deadline < math.inf else None)
    try:
        with rounding(_BITS), until(deadline):
            statement = Statement(problem_text(problem, "min"))
            task = statement.task(ZERO, claim.strict)
            whole = Taylor(task.graph, [task.form], task.root).results[0]
            if not whole or is_positive(whole.over[0], claim.strict):  # The rule `range` will do.
                return claim
            if not (step := propose_step(task, task.root, budget.part(work=work), squares=work >= _WORK_FOR_SQUARES)):
                return claim
            claim = proved_by(replace(claim, is_partial=not whole.defined), [step], deadline)
            empty, count = statement.task(INF), len(task.root)
            if not task.constraints or any(is_counterexample(empty, (x,) * count) for x in (ONE, ONE / count)):
                return claim
            if algebraic_step(empty, task.root, budget.part(work=_EMPTY_WORK), squares=False):
                return replace(claim, outcome=infeasible())
    except (Stopped, OutOfTime, CertificateError, MemoryError, RecursionError):
        pass
    return claim


def by_lemmas(claim: Inequality, deadline: float, work: int, on_boxes: bool) -> Inequality:
    """As `by_algebra`, after lemmas in one variable have removed the transcendental functions.

    It takes either closed boxes or all other domains, since on a box the other provers should go first.
    """
    problem = claim.problem
    is_closed_box = _is_box(problem) and not any(side.lo_open or side.hi_open for side in problem.ranges)
    if len(problem.variables) < 2 or claim.outcome.upper < 0 or is_closed_box != on_boxes or _has_few_points(problem):
        return claim
    from exactopt.certificates.lemmas.search import has_calls, prove_task

    budget = Budget(max(deadline - time.monotonic(), 0) if deadline < math.inf else None)
    try:
        with rounding(_BITS), until(deadline):
            task = Statement(problem_text(problem, "min")).task(ZERO, claim.strict)
            whole = Taylor(task.graph, [task.form], task.root).results[0]
            if not whole or is_positive(whole.over[0], claim.strict) or not has_calls(task):
                return claim
            if steps := prove_task(task, budget.part(work=work)):
                return proved_by(replace(claim, is_partial=not whole.defined), steps, deadline)
    except (Stopped, OutOfTime, CertificateError, MemoryError, RecursionError, OverflowError):
        pass
    return claim


def _has_few_points(problem: Problem) -> bool:
    """Whether the points are integers, and few. The algebra argues for all reals, where the claim is often false."""
    if not all(problem.integrality) or not is_bounded(box := outer_box(problem.ranges)):
        return False
    return math.prod(hi - lo + 1 for lo, hi in box) <= _FEW_POINTS


def _is_box(problem: Problem) -> bool:
    return not problem.constraints and all(side.lo is not None and side.hi is not None for side in problem.ranges)
