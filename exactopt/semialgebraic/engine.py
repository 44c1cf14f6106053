"""Proves a lower bound by algebra. Nothing that the search finds counts until the checker has followed it."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq
from gmpy2 import mpq

from exactopt.checker.arithmetic.intervals import INF, ZERO, rounding
from exactopt.checker.claims import Statement, Step, Task
from exactopt.checker.errors import CertificateError, OutOfTime, until
from exactopt.checker.evaluation.taylor import Box
from exactopt.checker.rules import RULES
from exactopt.model.budget import Budget, WorkSpent
from exactopt.model.printing import to_text
from exactopt.model.problem import Problem
from exactopt.runtime.errors import InputError
from exactopt.semialgebraic.claims import identity
from exactopt.semialgebraic.reading import read_claim
from exactopt.semialgebraic.search import prove_claim

_BITS = 64
"""Only irrational bounds are rounded, outwards."""


def propose_step(task: Task, box: Box, budget: Budget, *, squares: bool = True, spare: mpq = ZERO) -> Step | None:
    """A step `algebra` that should close the claim, or `None`. Call it inside the checker's `rounding` and `until`.

    Without `squares`, no numerical library is loaded. Raises `Stopped` when the time is up, but not when the work is.
    `spare` is how far the form is thought to stay above 0: a sharp claim is easier than one that is nearly so.
    """
    try:
        read = read_claim(task, box, budget)
    except WorkSpent:
        return None
    if read is None:
        return None
    unknowns, claim = read
    sharp = claim.showing(claim.goal - fmpq(int(spare.numerator), int(spare.denominator)), claim.strict)
    if not (steps := prove_claim(sharp, budget, squares=squares)):
        return None
    return {"rule": "algebra", "unknowns": unknowns, "steps": [identity(rest=sharp.goal), *steps] if spare else steps}


def algebraic_step(task: Task, box: Box, budget: Budget, *, squares: bool = True, spare: mpq = ZERO) -> Step | None:
    """As `propose_step`, but only a step that the checker has followed."""
    try:
        if step := propose_step(task, box, budget, squares=squares, spare=spare):
            RULES["algebra"](task, box, step)
    except CertificateError:
        return None
    return step


def proves_bound(problem: Problem, level: Fraction | float, budget: Budget, *, squares: bool = True) -> bool:
    """Whether the objective is proved to be at least `level` at every feasible point. For infinity, there is none."""
    problem = problem.renamed([f"x{place}" for place in range(len(problem.variables))])
    try:
        with rounding(_BITS), until(budget.deadline):
            task = Statement(_relaxation(problem)).task(INF if level == INF else mpq(level))
            return algebraic_step(task, task.root, budget, squares=squares) is not None
    except (InputError, CertificateError, OutOfTime):
        return False


def _relaxation(problem: Problem) -> dict[str, object]:
    """The problem in the checker's words. Whatever else it may ask of the variables is left out, which is safe."""
    bounds, constraints = {}, [f"{to_text(item.expr)} {item.relation} 0" for item in problem.constraints]
    for name, side in zip(problem.variables, problem.ranges, strict=True):
        lo, hi = bounds[name] = [to_text(side.lo) if side.lo else "-oo", to_text(side.hi) if side.hi else "oo"]
        constraints += [f"{name} > {lo}"] * side.lo_open + [f"{name} < {hi}"] * side.hi_open
    return {"objective": to_text(problem.objective), "sense": "min", "bounds": bounds, "constraints": constraints}
