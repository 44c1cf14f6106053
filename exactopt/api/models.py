"""Models that the proving calls take in place of a formula: Pyomo's, and .nl files by their `Path`."""

import os
from fractions import Fraction
from typing import Any

from exactopt.api.claim import breaches, ends_at, read_claim
from exactopt.arithmetic.exact import Extended
from exactopt.model.coefficients import Polynomial
from exactopt.model.evaluation.intervals import values_on
from exactopt.model.expression import variables_of
from exactopt.model.problem import Constraint, Problem, Range
from exactopt.readers.bounds import is_instance
from exactopt.readers.models import Model
from exactopt.readers.problem import as_model
from exactopt.readers.text.names import listed
from exactopt.runtime.errors import InputError

_TOLERANCE = Fraction(1, 10**6)
"""By how much the doubles of an optimal point may miss a constraint, and the optimum relative to 1 + its size."""
_ROUNDING = Fraction(1, 10**12)
"""A larger miss is allowed if a relative change of the coordinates by this much explains it."""


def model_in(f: Any) -> Model | None:
    """The model that `f` is or names, if any."""
    if isinstance(f, str):
        if f.endswith(".nl"):  # Text may come from anyone, so it never opens a file.
            raise InputError("text is a formula; to read an .nl file, pass its pathlib.Path, or use --file")
        return None
    if isinstance(f, Polynomial):
        return None
    if not isinstance(f, os.PathLike):
        return as_model(f)
    from exactopt.formats.ampl.nl import read_nl

    return read_nl(f).model


def model_and_claim(f: Any, claim: Any) -> tuple[Model | None, Any]:
    """For an audit. A model's own values are the claim unless one is given, which may be the `Path` of a .sol file."""
    if isinstance(f, os.PathLike) and isinstance(claim, os.PathLike):
        from exactopt.formats.ampl.nl import read_nl
        from exactopt.formats.ampl.sol import read_solution

        file = read_nl(f)
        return file.model, read_solution(claim, file.header)
    model = model_in(f)
    if model is not None and is_instance(claim, "pyomo.opt", "SolverResults"):
        raise InputError("load the solver's results into the model, and call audit(model)")
    if claim is not None:
        return model, claim
    if model is None or model.values is None:
        raise InputError("audit needs a claim: a point, or a result with x and fun")
    if unset := [name for name, x in zip(model.problem.variables, model.values, strict=True) if x is None]:
        raise InputError(f"there is no value in {listed(unset)}; solve the model first, or set the values to judge")
    return model, list(model.values)


def is_near_optimum(problem: Problem, x: list[float], optimum: Extended) -> bool:
    """Whether a solver may call these doubles optimal. Rounding can move a point across a jump or onto a pole."""
    point = read_claim(x, problem.variables).point
    if point is None or (ends := ends_at(problem.objective, problem.variables, point)) is None:
        return False
    if ends[1] > optimum + _TOLERANCE * (1 + max(optimum, -optimum)):
        return False
    at = dict(zip(problem.variables, map(Fraction, x), strict=True))
    doubtful = problem.with_constraints(item for item in problem.constraints if not _holds_nearby(item, at))
    return all(breach.most <= _TOLERANCE for breach in breaches(doubtful.with_ranges([Range()] * len(x)), point))


def _holds_nearby(constraint: Constraint, at: dict[str, Fraction]) -> bool:
    """Whether the constraint is continuous about the point, and not proved to fail throughout the rounding."""
    names = tuple(variables_of(constraint.expr))
    box = tuple((at[name] - _ROUNDING * abs(at[name]), at[name] + _ROUNDING * abs(at[name])) for name in names)
    values, defined, continuous = values_on(constraint.expr, names, box)
    if values is None or not (defined and continuous):
        return False
    lo, hi = values.ends()
    return lo <= 0 and (hi >= 0 or constraint.relation != "==")
