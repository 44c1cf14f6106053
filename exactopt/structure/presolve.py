"""Presolve: turns linear constraints on one variable into bounds, and substitutes the variables that are fixed."""

from dataclasses import replace

from exactopt.model.evaluation.constants import constant_sign
from exactopt.model.expression import ZERO, Expr, add, const, linear_terms, substitute, var, variables_of
from exactopt.model.problem import Constraint, Problem, Range
from exactopt.structure.cancellation import cancel
from exactopt.structure.completed_squares import complete_squares, residuals_of

SIGNS = {"<": (-1,), "<=": (-1, 0), "==": (0,)}
"""The signs that each relation allows."""


class Infeasible(Exception):
    """The constraints are proved to contradict one another or the bounds."""


def presolve(problem: Problem) -> Problem:
    """A problem with the same feasible set and values, in whose formulas no variable with a fixed value occurs.

    Raises `Infeasible`.
    """
    problem = _without_pinched_roots(problem)
    problem = problem.with_constraints(part for item in problem.constraints for part in _unsquared(item))
    ranges = dict(zip(problem.variables, problem.ranges, strict=True))
    objective, constraints = problem.objective, list(dict.fromkeys(problem.constraints))
    fixed: dict[Expr, Expr] = {}
    while True:
        constraints = [constraint for constraint in constraints if not _absorb(constraint, ranges)]
        new = {
            var(name): side.lo for name, side in ranges.items() if side.lo and side.is_point and var(name) not in fixed
        }
        if not new:
            reduced = problem.with_ranges(ranges.values()).with_constraints(_paired(constraints))
            return cancel(reduced.with_objective(complete_squares(objective)))
        fixed |= new
        objective = substitute(objective, new)
        constraints = [replace(constraint, expr=substitute(constraint.expr, new)) for constraint in constraints]


def _without_pinched_roots(problem: Problem) -> Problem:
    """With `g == 0` in place of the roots of g, where another root, a constraint or its own form needs g <= 0."""
    if problem.operations.isdisjoint(("sqrt", "pow")):
        return problem
    needed, roots = set(problem.formulas), []
    for item in reversed(problem.nodes):
        if item in needed:  # It has a value at every feasible point, which a branch of a `select` need not.
            needed.update(item.args[:1] if item.op == "select" else item.args)
            is_power = item.op == "pow" and item.args[1].op == "const" and item.args[1].value > 0
            roots += [item] * ((is_power or item.op == "sqrt") and not item.is_constant)
    if not roots:
        return problem
    sides = [*(-root.args[0] for root in roots), *(item.expr for item in problem.constraints if item.relation == "<=")]
    forms = [_linear_form(side) for side in sides]
    known = set(forms)
    pinched = [root for root, (key, way) in zip(roots, forms, strict=False) if (key, -way) in known]
    pinched += [root for root in roots if _vanishing_terms(-root.args[0])]
    equalities = (Constraint(root.args[0], "==") for root in pinched)
    if not pinched:
        return problem
    # One root may be inside another's argument, whose domain its own equality then keeps.
    return problem.with_constraints((*problem.constraints, *equalities)).substituted(dict.fromkeys(pinched, ZERO))


def _vanishing_terms(expr: Expr) -> tuple[Expr, ...]:
    """If the expression is a sum of even powers and sizes, their bases: it is at most 0 just where they all vanish."""
    form = residuals_of(expr)
    return () if form is None or form[1] else form[0]


def _unsquared(constraint: Constraint) -> list[Constraint]:
    """Equalities for a sum of squares that must be 0. Its gradient vanishes wherever it is, and theirs need not."""
    bases = _vanishing_terms(constraint.expr) if constraint.relation != "<" else ()
    bases = bases or (_vanishing_terms(-constraint.expr) if constraint.relation == "==" else ())
    return [Constraint(base, "==") for base in bases] or [constraint]


def _absorb(constraint: Constraint, ranges: dict[str, Range]) -> bool:
    """Whether the constraint can be dropped: it is a true statement about constants, or is now part of a range."""
    expr, relation = constraint.expr, constraint.relation
    if expr.is_constant:
        sign = constant_sign(expr)
        if sign is not None and sign not in SIGNS[relation]:
            raise Infeasible
        return sign is not None
    if len(variables_of(expr)) > 1:
        return False
    weights, offset = linear_terms(expr)
    varying = [term for term in weights if not term.is_constant]
    if len(varying) > 1 or varying[0].op != "var" or not (slope := weights.pop(varying[0])):
        return False
    end = add(*(term * (-weight / slope) for term, weight in weights.items()), const(-offset / slope))
    if end.op != "const" and constant_sign(end) is None:  # It may be undefined.
        return False
    if relation == "==":
        allowed = Range(end, end)
    else:
        allowed = Range(None, end, hi_open=relation == "<") if slope > 0 else Range(end, None, relation == "<")
    common = intersect(ranges[varying[0].value], allowed)
    if common is not None:
        ranges[varying[0].value] = common
    return common is not None


def intersect(one: Range, other: Range) -> Range | None:
    """The intersection; `None` if two ends are too close to be ordered. Raises `Infeasible` if it is empty."""
    start = _tighter((one.lo, one.lo_open), (other.lo, other.lo_open), 1)
    stop = _tighter((one.hi, one.hi_open), (other.hi, other.hi_open), -1)
    if start is None or stop is None:
        return None
    (lo, lo_open), (hi, hi_open) = start, stop
    order = 1 if lo is None or hi is None else constant_sign(hi - lo)
    if order is None:
        return None
    if order < 0 or (order == 0 and (lo_open or hi_open)):
        raise Infeasible
    return Range(lo, hi if order else lo, lo_open, hi_open)


def _tighter(
    one: tuple[Expr | None, bool], other: tuple[Expr | None, bool], way: int
) -> tuple[Expr | None, bool] | None:
    """Of two ends with their open flags, the greater if `way` is 1 and the lesser if it is -1; `None` if undecided."""
    if one[0] is None or other[0] is None:
        return other if one[0] is None else one
    order = constant_sign(one[0] - other[0])
    if order == 0:
        return one[0], one[1] or other[1]
    return None if order is None else one if order == way else other


def _paired(constraints: list[Constraint]) -> tuple[Constraint, ...]:
    """The constraints without those that repeat another, and with `g <= 0` and `g >= 0` joined as `g == 0`.

    A pair of that kind leaves no interior, so no point could be proved to meet it. Forms are compared term by term, so
    two that match have the same domain.
    """
    if len(constraints) < 2:
        return tuple(constraints)
    kept: dict[tuple[object, ...], Constraint] = {}
    signs: dict[tuple[object, ...], set[int]] = {}
    for constraint in constraints:
        key, way = _linear_form(constraint.expr)
        allowed = {way * sign for sign in SIGNS[constraint.relation]}
        common = allowed & signs.get(key, allowed)
        if not common:
            raise Infeasible
        if common != signs.get(key):
            kept[key], signs[key] = constraint if common == allowed else Constraint(constraint.expr, "=="), common
    return tuple(kept.values())


def _linear_form(expr: Expr) -> tuple[tuple[object, ...], int]:
    """A key that rational multiples of one sum share, and the sign of the multiple."""
    weights, offset = linear_terms(expr)
    terms = sorted(weights, key=id)
    scale = next((weights[term] for term in terms if weights[term]), 1)
    key = (*terms, *[str(weight / scale) for weight in [*map(weights.__getitem__, terms), offset]])
    return key, 1 if scale > 0 else -1
