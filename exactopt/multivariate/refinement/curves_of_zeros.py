"""A curve of minimisers of a sum of squares with fewer residuals than variables, by the implicit function theorem."""

from contextlib import suppress

from flint import arb

from exactopt.arithmetic.exact import to_fmpq, to_fraction
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget, Stopped
from exactopt.model.evaluation.hessians import NotAnalytic, Number
from exactopt.model.expression import const
from exactopt.model.problem import Goal
from exactopt.model.regions import is_bounded
from exactopt.multivariate.refinement.candidate import FIRST_BITS, KktCandidate, KktCase
from exactopt.multivariate.refinement.kkt import independent_columns
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.subsolver import Subsolver
from exactopt.structure.completed_squares import residuals_of

_RADII = (2.0**-24, 2.0**-10)
"""Of the balls around the incumbent in which a zero is looked for, relative to numbers above 1."""
_STEP, _SPREAD = 2.0**-30, 2.0**-80
"""The other variables are moved by the first, in case the incumbent is on a bound, and then range over the second."""


def follow_zeros(state: ProofState, _: Goal, budget: Budget, __: Subsolver) -> None:
    """Show that the residuals have a feasible common zero for each value of the spare variables in a small ball."""
    problem, form, witness = state.problem, residuals_of(state.problem.objective), state.best[1]
    if form is None or state.lower > to_fraction(form[1]) or not witness or not is_bounded(witness):
        return
    zeros = (*form[0], *(item.expr for item in problem.constraints if item.relation == "=="))
    if not 0 < len(zeros) < len(problem.variables):
        return
    checks = (*(item for item in problem.constraints if item.relation != "=="), *state.limits(state.outer))
    case = KktCase(const(form[1]), zeros, checks=checks)
    with precision(FIRST_BITS), suppress(NotAnalytic, Stopped):
        centre = {name: arb(to_fmpq(lo)) for name, (lo, _) in zip(problem.variables, witness, strict=True)}
        free = independent_columns(zeros, centre)
        for radius, step in ((radius, step) for radius in _RADII for step in (_STEP, -_STEP) if free):
            assert free is not None
            point: dict[str, Number] = {
                name: x + abs(x).max(1) * (arb(0, radius) if name in free else arb(step, _SPREAD))
                for name, x in centre.items()
            }
            candidate = KktCandidate(case, point, free, [])
            if candidate.narrow(FIRST_BITS, budget) and (found := candidate.solution()):
                # No value is less than the constant, and each of these zeros has it.
                state.improve(to_fraction(form[1]), to_fraction(form[1]), state.box_of(found))
                state.attained = state.is_continuum = True
                return
