"""A rounding heuristic: feasible points found in exact arithmetic, for where intervals can't show one.

That happens where the constraints are degenerate, as in complementarity systems, or the feasible set has no interior
and no double lies in it. Such points tend to be simple: on bounds, at short fractions, at simple angles, or fixed
by linear equations.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from exactopt.algebra.expansion.terms import product_factors
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.recognition import angle_near, fraction_near
from exactopt.model.budget import Budget
from exactopt.model.evaluation import hessians
from exactopt.model.evaluation.constants import constant_sign, outer_box
from exactopt.model.expression import PI, ZERO, Expr, add, const, linear_terms, mul, postorder, substitute, var
from exactopt.model.outcome import Box
from exactopt.model.problem import Constraint, Problem, Range
from exactopt.multivariate.refinement.candidate import holds
from exactopt.multivariate.runner.tape import doubles_around
from exactopt.runtime.errors import InputError
from exactopt.structure.presolve import SIGNS

_TOLERANCES = (1e-12, 1e-7, 1e-4)
"""How far a point is moved to make it simple: by rounding error, by its square root, and by more."""
_NODE_WORK = 15
"""The work of substituting into a formula, for each of its nodes."""


def bound_constraints(name: str, side: Range) -> list[Constraint]:
    """The finite bounds of a variable, as constraints."""
    x = var(name)
    lower = [] if side.lo is None else [Constraint(side.lo - x, "<" if side.lo_open else "<=")]
    return lower + ([] if side.hi is None else [Constraint(x - side.hi, "<" if side.hi_open else "<=")])


def eliminate(equations: Sequence[Expr], known: Mapping[Expr, Expr], budget: Budget) -> dict[Expr, Expr]:
    """Extend `known` by solving each equation for a variable in which it is linear, if there is one.

    The values are in the variables that stay free. They are a guess: the caller checks what it makes of them.
    """
    values = dict(known)
    for equation in equations:
        budget.check(_NODE_WORK * (len(postorder(equation)) + len(values)))
        if solved := _solve_linear(substitute(equation, values)):
            values = {x: substitute(old, solved) for x, old in values.items()} | solved
    return values


def _solve_linear(equation: Expr) -> dict[Expr, Expr]:
    """Solve `equation == 0` for a variable that occurs once: as a term if possible, or else as a factor of one."""
    weights, offset = linear_terms(equation)
    terms = {term: weight for term, weight in weights.items() if weight}
    choices: list[tuple[Expr, Expr, list[Expr]]] = [(term, term, []) for term in terms]
    for term in terms:
        factors = [base for base, _ in product_factors(term, powers=False)] if term.op == "mul" else []
        choices += [(x, term, factors[:place] + factors[place + 1 :]) for place, x in enumerate(factors)]
    tangled = set(postorder(*(term for term in terms if term.op != "var")))
    for x, term, cofactors in choices:
        if x.op != "var" or (x is term and x in tangled):
            continue
        others = [other for other in terms if other is not term]
        if x is term or x not in postorder(*others, *cofactors):
            slope = -terms[term]
            rest = add(*(other * (terms[other] / slope) for other in others), const(offset / slope))
            return {x: rest / mul(*cofactors)}
    return {}


def exact_upper_bound(problem: Problem, point: Sequence[float], budget: Budget) -> tuple[float, Box] | None:
    """An upper bound and its witness, from a point near `point` that is proved feasible."""
    constraints = list(problem.constraints)
    for name, side in zip(problem.variables, problem.ranges, strict=True):
        constraints += bound_constraints(name, side)
    best, work = None, _NODE_WORK * len(postorder(problem.objective, *(item.expr for item in constraints)))
    with suppress(InputError):  # A constant grew too long.
        for values in _candidates(problem, point, budget):
            budget.check(work)
            if not all(_is_true(substitute(item.expr, values), item.relation) for item in constraints):
                continue
            ends = doubles_around(substitute(problem.objective, values))
            if ends is not None and (best is None or ends[1] < best[0]):
                coordinates = [values[var(name)] for name in problem.variables]
                best = ends[1], outer_box(Range(coordinate, coordinate) for coordinate in coordinates)
    return best


def _is_true(constant: Expr, relation: str) -> bool:
    """Whether a constraint without variables is proved to hold."""
    if (sign := constant_sign(constant)) is not None:
        return sign in SIGNS[relation]
    with precision(128):  # This knows the exact sines and cosines of simple angles.
        return holds(hessians.values([constant], {})[0], relation)


def _candidates(problem: Problem, point: Sequence[float], budget: Budget) -> Iterator[dict[Expr, Expr]]:
    """Simple points near `point`: at angles, at fractions, and on the constraints that are nearly active."""
    variables, seen = [var(name) for name in problem.variables], []
    for tolerance in _TOLERANCES:
        rounded = {x: const(fraction_near(value, tolerance)) for x, value in zip(variables, point, strict=True)}
        pinned = {}
        for x, value, side in zip(variables, point, problem.ranges, strict=True):
            for end in (ZERO, None if side.lo_open else side.lo, None if side.hi_open else side.hi):
                ends = end and doubles_around(end)
                if end and ends and abs(value - ends[0]) <= tolerance * max(1.0, abs(value)):
                    pinned[x] = rounded[x] = end
        turns = {x: angle_near(value, tolerance) for x, value in zip(variables, point, strict=True)}
        angles = {x: PI * turns[x] if turns[x] else rounded[x] for x in variables}
        if angles != rounded:
            yield angles
        if rounded in seen:
            continue
        seen.append(rounded)
        yield rounded
        equalities = [item.expr for item in problem.constraints if item.relation == "=="]
        inequalities = [item.expr for item in problem.constraints if item.relation == "<="]
        tight = [expr for expr in inequalities if _is_near_zero(substitute(expr, rounded), 100 * tolerance)]
        if equalities or tight:
            values = eliminate(equalities + tight, pinned, budget)
            yield {x: substitute(values[x], rounded) if x in values else rounded[x] for x in variables}


def _is_near_zero(constant: Expr, tolerance: float) -> bool:
    ends = doubles_around(constant)
    return ends is not None and abs(ends[0]) <= tolerance
