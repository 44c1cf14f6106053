"""Proofs that f is unbounded below, along a feasible curve that the search's best points suggest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from operator import itemgetter

from flint import fmpq

from exactopt.algebra.expansion.terms import product_factors
from exactopt.arithmetic.recognition import fraction_near
from exactopt.kernel.search import branch_and_bound
from exactopt.model.budget import MILLISECOND, Budget, Stopped
from exactopt.model.expression import (
    ZERO,
    Expr,
    const,
    fresh_variable,
    linear_terms,
    postorder,
    substitute,
    var,
)
from exactopt.model.outcome import Status
from exactopt.model.problem import Goal, Problem, Range, Variable
from exactopt.multivariate.refinement.exact_points import bound_constraints, eliminate
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError

CURVE_WORK = 200 * MILLISECOND
"""For the infimum of f on one curve."""
_NODE_WORK = 3 * MILLISECOND
"""A proof that f is unbounded on a curve gets this for each node, if that is more."""
_MAX_KINKS = 12
"""With more, a curve that follows them all is not worth looking for."""
_FAR = 1e3
"""An incumbent beyond this suggests that f falls for ever, which makes curves along edges and valleys worth trying."""
_BESIDE_ZERO = Range(ZERO, const(fmpq(1, 2**20)), lo_open=True)
"""So short a range takes the one-variable engine straight to the limit at 0."""


def is_unbounded(problem: Problem, points: Sequence[Sequence[float]], budget: Budget, solve: Subsolver) -> bool:
    """Whether the one-variable engines prove f unbounded below on a feasible curve near these points, the best last."""
    for along in on_curves(problem, points, budget):
        with suppress(Stopped, InputError):
            work = max(CURVE_WORK, _NODE_WORK * len(postorder(along.objective)))
            if _falls_for_ever(along, budget.part(work=work), solve):
                return True
    return False


def on_curves(
    problem: Problem, points: Sequence[Sequence[float]], budget: Budget, far: float = _FAR
) -> Iterator[Problem]:
    """The problem on each of some curves near these points. Its values are among those of f at feasible points."""
    constraints, t = list(problem.constraints), fresh_variable()
    for name, side in zip(problem.variables, problem.ranges, strict=True):
        constraints += bound_constraints(name, side)
    with suppress(InputError):
        for curve, side in curves_near(problem, points, t, budget, far):
            budget.check()
            along = problem.with_constraints(constraints).substituted(curve).with_variables([Variable.real(t, side)])
            if not along.objective.is_constant:
                yield along


def curves_near(
    problem: Problem, points: Sequence[Sequence[float]], t: Expr, budget: Budget, far: float = _FAR
) -> Iterator[tuple[dict[Expr, Expr], Range]]:
    """Guesses: a formula in t for each variable, and the range of t. That is the whole line, or just right of 0."""
    yield from ((curve, _BESIDE_ZERO) for curve in _collapses(problem, points[-1], t, budget))
    yield from ((curve, Range()) for curve in _curves(problem, points, t, budget, far))


def _curves(
    problem: Problem, points: Sequence[Sequence[float]], t: Expr, budget: Budget, far: float
) -> Iterator[dict[Expr, Expr]]:
    """Curves in t that keep to the equalities; then ones that also follow the kinks, an edge or a square's valley."""
    equalities = [item.expr for item in problem.constraints if item.relation == "=="]
    edges = [item.expr for item in problem.constraints if item.relation == "<="]
    valleys = [term.args[0] for term in linear_terms(problem.objective)[0] if term.op in ("powi", "abs")]
    tried = []
    has_run_far = max(map(abs, points[-1])) > far
    kinks = _kinks(problem.objective)
    singly = [[expr] for expr in edges + valleys]
    for extra in [[], *[kinks] * (0 < len(kinks) <= _MAX_KINKS), *([*singly, valleys] if has_run_far else [])]:
        solved = eliminate(equalities + extra, {}, budget)
        if solved not in tried:
            tried.append(solved)
            free = {var(name): i for i, name in enumerate(problem.variables) if var(name) not in solved}
            for line in _lines(free, points, t):
                yield line | {x: substitute(value, line) for x, value in solved.items()}


def _collapses(problem: Problem, point: Sequence[float], t: Expr, budget: Budget) -> Iterator[dict[Expr, Expr]]:
    """For each scale s, as in (x - a) / s or (x - a)^2 / 2s, the line along s on which the nearest x - a is 0.

    That is how the likelihood of a mixture grows without bound: one component shrinks onto one datum.
    """
    equalities = [item.expr for item in problem.constraints if item.relation == "=="]
    near = {var(name): const(fraction_near(x, 1e-6)) for name, x in zip(problem.variables, point, strict=True)}
    scales = {var(item.name) for item in problem.declarations if item.range.lo is ZERO}
    numerators: dict[Expr, list[tuple[fmpq, Expr]]] = defaultdict(list)
    for item in postorder(problem.objective):
        factors = product_factors(item) if item.op == "div" else []
        for (scale, m), (top, n) in product(factors, factors):
            if scale in scales and m < 0 < n and top.op == "add" and (value := substitute(top, near)).op == "const":
                numerators[scale].append((abs(value.value), top))
    for scale, found in numerators.items():
        solved = eliminate([*equalities, min(found, key=itemgetter(0))[1]], {scale: t}, budget)
        yield near | {x: substitute(value, near) for x, value in solved.items()}


def _kinks(objective: Expr) -> list[Expr]:
    """Equations under which all arguments of each `max` are equal, and that of each `abs` is 0."""
    first: dict[Expr, Expr] = {}
    found = []
    for item in postorder(objective):
        args = [first.get(arg, arg) for arg in item.args]
        if item.op in ("max", "abs") and not item.is_constant:
            found.append(args[0] - args[1] if item.op == "max" else args[0])
            first[item] = args[0] if item.op == "max" else ZERO
    return found


def _falls_for_ever(along: Problem, budget: Budget, solve: Subsolver) -> bool:
    """Whether a problem in one variable is proved unbounded.

    Rational constraints are solved exactly. Others must hold on the whole of a tail, or next to 0.
    """
    outcome = solve(along, Goal.for_dimension(1, 1), budget, boxes=False)
    if outcome.status != Status.INCOMPLETE or not along.constraints:
        return outcome.status == Status.UNBOUNDED
    far, near = const(2**20), const(fmpq(1, 2**20))
    sides = (Range(far, None), Range(None, -far), _BESIDE_ZERO, Range(-near, ZERO, False, True))
    for side in sides if along.ranges[0] == Range() else along.ranges:
        holds = all(_holds_everywhere(along.with_ranges([side]).with_constraints([item])) for item in along.constraints)
        if holds and _falls_for_ever(along.with_ranges([side]).with_constraints([]), budget, solve):
            return True
    return False


def _holds_everywhere(problem: Problem) -> bool:
    """Whether intervals show the constraints to hold on the whole of the bounds."""
    queue = NodeQueue(build_tape(problem.with_objective(ZERO)))
    return bool(queue.run(branch_and_bound.holds_everywhere))


def _lines(free: Mapping[Expr, int], points: Sequence[Sequence[float]], t: Expr) -> Iterator[dict[Expr, Expr]]:
    """Lines along the way that the points went, a diagonal and the axes: through the points, and simpler ones."""
    first, last = points[0], points[-1]
    bases = [
        tuple(const(fraction_near(point[i], tolerance)) for i in free.values())
        for point, tolerance in ((last, 1e-6), (first, 1e-6), (last, 0.0))
    ]
    moves = [0.5 * last[i] - 0.5 * first[i] for i in free.values()]
    longest = max(map(abs, moves), default=0.0) or 1.0
    directions = [
        tuple(const(fraction_near(move / longest, tolerance)) for move in moves) for tolerance in (1e-2, 1e-9)
    ]
    directions.append(tuple(const((last[i] > 0) - (last[i] < 0) or 1) for i in free.values()))
    directions += [tuple(const(int(x is y)) for y in free) for x in free]
    for base in dict.fromkeys(bases):
        for direction in dict.fromkeys(directions):
            steps = zip(free, base, direction, strict=True)
            yield {x: start + step * t if step.value else start for x, start, step in steps}
