"""Reduction to one variable, where f depends on all of its variables through a single subexpression."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from exactopt.model.budget import Budget, Stopped
from exactopt.model.expression import (
    Expr,
    add,
    const,
    fresh_variable,
    linear_terms,
    postorder,
    rewrite,
    substitute,
    var,
    variables_of,
)
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal, Problem, Range, Variable
from exactopt.model.regions import hull, inner_box, is_bounded, meet
from exactopt.multivariate.refinement.attainment import surround
from exactopt.multivariate.refinement.exact_points import eliminate
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.pieces import enclose_on, finer_goal
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError
from exactopt.structure.compositions import dominator

_MAX_NODES = 300
"""In a longer formula no sums are compared."""
_RADII = (Fraction(1, 2**20), Fraction(1, 2**10), Fraction(1, 2**3))
"""Of the boxes around the incumbent in which u is to pass a minimiser of g, relative to numbers above 1."""
_MARGIN = Fraction(1, 2**64)
"""Those boxes keep so far from an open bound."""


def reduce_to_one_variable(problem: Problem, box: Box, budget: Budget) -> list[Problem]:
    """If f is g(u), once linear equalities are used, the one piece g on the range of u. Otherwise no piece."""
    linear = [c.expr for c in problem.constraints if c.relation == "==" and _is_linear(c.expr)]
    objective = substitute(problem.objective, eliminate(linear, {}, budget))
    return [piece for _, piece in _composition(problem.with_objective(objective), box)]


def _composition(problem: Problem, box: Box, is_proper: bool = False) -> list[tuple[Expr, Problem]]:
    """If f is g(u), then u with the problem of g on its range over the box. If `is_proper`, u must not be f itself."""
    objective = _with_shared_sum(problem.objective)
    inner = dominator(objective)
    if inner is None or (is_proper and inner is objective) or list(linear_terms(objective)[0]) == [inner]:
        return []
    if (values := enclose_on(inner, problem, box).values) is None:
        return []
    lo, hi = values.ends()
    side = Range(*(None if isinstance(end, float) else const(end) for end in (lo, hi)))  # type: ignore[arg-type]
    u = fresh_variable()
    return [(inner, Problem.univariate(substitute(objective, {inner: u}), Variable.real(u, side)))]


def _with_shared_sum(objective: Expr) -> Expr:
    """The same function with one node for all multiples of an inner sum, as in exp(1 - x - y) + 2x + 2y.

    It is left as it is, unless that node then dominates the variables.
    """
    nodes, below = postorder(objective), dict[Expr, set[Expr]]()
    if len(nodes) > _MAX_NODES:
        return objective
    for item in nodes:
        below[item] = {item} if item.op == "var" else set().union(*map(below.__getitem__, item.args))
    if len(below[objective]) < 2:
        return objective
    first = next((item for item in nodes if item.op == "add" and below[item] == below[objective]), objective)
    shares = {term: weight for term, weight in linear_terms(first)[0].items() if not term.is_constant}
    if len(shares) < 2 or not all(shares.values()):
        return objective
    total, u = add(*(term * weight for term, weight in shares.items())), fresh_variable()

    def gathered(item: Expr) -> Expr:
        weights, offset = linear_terms(item) if item.op == "add" else ({}, 0)
        ratios = [weights.pop(term) / weight for term, weight in shares.items() if term in weights]
        if len(ratios) < len(shares) or any(ratio != ratios[0] for ratio in ratios):
            return item
        return add(u * ratios[0], *(term * weight for term, weight in weights.items()), const(offset))

    outer = rewrite(objective, gathered)
    return substitute(outer, {u: total}) if variables_of(outer) == {u.value} else objective


def cross_level(state: ProofState, goal: Goal, budget: Budget, solve: Subsolver) -> None:
    """Show that f = g(u) has infinitely many minimisers, if u passes a minimiser of g on a box of feasible points.

    In two or more dimensions, infinitely many disjoint paths join two points of a box. By the intermediate value
    theorem, each path from below that level of u to above it meets the level.
    """
    problem, witness = state.problem, state.best[1]
    has_equalities = any(item.relation == "==" for item in problem.constraints)
    if has_equalities or len(problem.variables) < 2 or not state.clusters or not witness or not is_bounded(witness):
        return
    whole = surround(hull(cluster.box for cluster in state.clusters), state.outer)
    with suppress(Stopped, InputError):
        for inner, piece in _composition(problem, whole, is_proper=True):
            if _is_linear(piece.objective) and linear_terms(piece.objective)[0].get(var(piece.variables[0])):
                continue  # Such a g is less on one side of any level.
            found = solve(piece, finer_goal(goal), budget.part(), boxes=False)
            levels = [region.box for region in found.regions if isinstance(found.count, int) or region.exact]
            if any(_passes(inner, levels, problem, witness, radius, budget) for radius in _RADII if levels):
                state.attained = state.is_continuum = True
                state.exact = state.exact or found.exact
                state.improve(found.lower)


def _passes(u: Expr, levels: Sequence[Box], problem: Problem, centre: Box, radius: Fraction, budget: Budget) -> bool:
    """Whether u is continuous and takes values on both sides of some level, on a feasible box of that radius."""
    around = tuple((lo - radius * max(1, lo, -lo), hi + radius * max(1, hi, -hi)) for lo, hi in centre)
    box = meet(around, inner_box(problem.ranges, margin=_MARGIN))
    if box is None or sum(lo < hi for lo, hi in box) < 2 or not enclose_on(u, problem, box).continuous:
        return False
    for values, defined, _ in (enclose_on(item.expr, problem, box) for item in problem.constraints):
        if not defined or values is None or values.sign != -1:
            return False
    middle, taken = tuple(((lo + hi) / 2,) * 2 for lo, hi in box), []
    for point in (middle, *((*middle[:i], (end, end), *middle[i + 1 :]) for i, side in enumerate(box) for end in side)):
        budget.check()
        taken += [values.ends()] if (values := enclose_on(u, problem, point).values) else []
    return any(any(hi < level[0] for _, hi in taken) and any(lo > level[1] for lo, _ in taken) for (level,) in levels)


def _is_linear(expr: Expr) -> bool:
    return all(term.op == "var" or term.is_constant for term in linear_terms(expr)[0])
