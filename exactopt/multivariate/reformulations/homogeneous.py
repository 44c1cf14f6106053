"""Homogeneous functions, whose minimisers may fill rays from the origin: x/y + y/x, or the Gibbs energy of a phase."""

from collections import defaultdict

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.model.expression import (
    Expr,
    const,
    fresh_variable,
    linear_terms,
    postorder,
)
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem, Range
from exactopt.model.regions import is_bounded
from exactopt.multivariate.reformulations.blow_up import blow_up, faces, is_undefined_at_origin
from exactopt.multivariate.reformulations.pieces import MAX_PIECES
from exactopt.structure.logarithms import log_sum

_MAX_DEFECT = fmpq(1, 10**9)
"""Rounded decimals may leave a function this far from homogeneous."""


def restrict_to_unit_cube(problem: Problem, box: Box, _: Budget) -> list[Problem]:
    """If f is constant along each ray from the origin, a piece for each face of the unit cube. Otherwise none."""
    if not is_undefined_at_origin(problem):
        return []
    s = fresh_variable()
    cube, degree = blow_up(problem, box, s)
    if degree != 0 or s in postorder(cube.objective):
        return []
    return faces(cube.with_constraints(c for c in cube.constraints if s not in postorder(c.expr)), box)


def restrict_to_far_faces(problem: Problem, box: Box, _: Budget, with_near: bool = False) -> list[Problem]:
    """If f is a constant c plus a homogeneous function, the pieces c and f on each upper face of a box in x >= 0.

    A point is s u, with u on such a face and 0 <= s <= 1. There f is c + s^d (f(u) - c), for a degree d > 0. That is
    monotone in s, so it is least where the ray enters the box or leaves it. `with_near` puts the lower faces, where it
    enters, in place of c. Forms times logarithms have d = 1, but add s log(s) e(u), where e is the sum of the forms
    times the degrees of the arguments. A bound on that is taken off each piece.
    """
    if problem.constraints or len(box) >= MAX_PIECES or not is_bounded(box) or any(lo < 0 for lo, _ in box):
        return []
    found = log_sum(problem.objective, lambda _: False)
    weights, offset = linear_terms(found.rest)
    degrees, defect = _degrees([*weights, *found.forms]), defaultdict[Expr, fmpq](fmpq)
    common = fmpq(1) if found.forms or not weights else degrees[next(iter(weights))]
    if common is None or common <= 0 or any(degrees[term] != common for term in weights):
        return []
    for u, form in found.forms.items():
        if (degree := degrees[u]) is None or any(x.is_constant for x in form):
            return []
        for x, weight in form.items():
            defect[x] += degree * weight
    ranges = [Range(const(lo), const(hi)) for lo, hi in box]
    reach = {name: const(hi).value for name, (_, hi) in zip(problem.variables, box, strict=True)}
    error = sum((abs(weight) * reach[x.value] for x, weight in defect.items()), fmpq(0))
    if error > _MAX_DEFECT:
        return []
    whole = problem.with_ranges(ranges).with_objective(problem.objective - error)
    far = [whole.with_range(place, Range(side.hi, side.hi)) for place, side in enumerate(ranges)]
    if with_near and any(lo for lo, _ in box):
        near = [whole.with_range(place, Range(side.lo, side.lo)) for place, side in enumerate(ranges) if box[place][0]]
        return [*far, *near]
    return [whole.with_objective(const(offset - error)), *far]


def _degrees(roots: list[Expr]) -> dict[Expr, fmpq | None]:
    """For each node, a d with u(s x) = s^d u(x) for all s > 0, on the same domain; or `None`."""
    degrees: dict[Expr, fmpq | None] = {}
    for item in postorder(*roots):
        op, parts = item.op, [degree for arg in item.args if (degree := degrees[arg]) is not None]
        if len(parts) < len(item.args):
            degrees[item] = None
        elif not any(parts):
            degrees[item] = fmpq(int(op == "var"))
        elif op in ("add", "min", "max", "abs"):
            degrees[item] = parts[0] if all(part == parts[0] for part in parts) else None
        elif op in ("mul", "div"):
            degrees[item] = sum(parts, fmpq(0)) if op == "mul" else parts[0] - parts[1]
        elif op in ("powi", "sqrt"):
            degrees[item] = parts[0] * item.value if op == "powi" else parts[0] / 2
        else:
            degrees[item] = parts[0] * item.args[1].value if op == "pow" and item.args[1].op == "const" else None
    return degrees
