"""Whether a minimum exists, by Weierstrass's theorem.

The search leaves a limit point of a minimising sequence in one of its boxes, unless one of them is unbounded. If near
each box the feasible set is closed and the objective is continuous on it, that point is a minimiser.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from exactopt.arithmetic.exact import Extended
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget
from exactopt.model.evaluation.intervals import enclose_node, enclose_nodes
from exactopt.model.expression import Expr, postorder
from exactopt.model.functions import FUNCTIONS
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem
from exactopt.model.regions import is_bounded, meet

_CONTINUOUS_OPERATIONS = {"const", "pi", "var", "add", "mul", "min", "max", "poly"}


def surround(box: Box, outer: Box) -> Box:
    """A slightly larger box, which is a neighbourhood of a bounded one within the bounds `outer`."""
    return meet(tuple(_widened(lo, hi) for lo, hi in box), outer) or box


def _widened(lo: Extended, hi: Extended) -> tuple[Extended, Extended]:
    if isinstance(size := max(-lo, hi), float):  # Arithmetic with an infinity would turn the other end into a double.
        return -math.inf, math.inf
    margin = (size + Fraction(1, 2**900)) / 2**60
    return lo - margin, hi + margin


def has_strict(problem: Problem) -> bool:
    """Whether a bound is open or a constraint is strict."""
    return any(s.lo_open or s.hi_open for s in problem.ranges) or any(c.relation == "<" for c in problem.constraints)


def is_attained(problem: Problem, boxes: list[Box], outer: Box, strict: list[Expr], budget: Budget) -> bool:
    """Whether the minimum is proved to be attained in the boxes. `False` proves nothing.

    The problem must be feasible. `strict` has all that must be negative, open bounds included.
    """
    if not all(map(is_bounded, boxes)):
        return False
    roots = [*problem.formulas, *strict]
    nodes = postorder(*roots) if strict else problem.nodes
    risky = [item for item in nodes if not _is_closed_and_continuous(item)]
    if not risky and not strict:
        return True
    needed = postorder(*(arg for item in risky for arg in item.args), *strict)
    with precision(96):
        for box in boxes:
            budget.check()
            sides = (Interval.between(*side) for side in surround(box, outer))
            found = enclose_nodes(needed, dict(zip(problem.variables, sides, strict=True)))
            if any((values := found[expr].values) is not None and values.sign != -1 for expr in strict):
                return False
            if not _is_closed(roots, nodes, found):
                return False
    return True


def _is_closed_and_continuous(item: Expr) -> bool:
    """Whether the operation has a closed domain, and is continuous on it."""
    if item.op in _CONTINUOUS_OPERATIONS or item.is_constant:
        return True
    if item.op == "powi":
        return item.value >= 0
    if item.op == "pow":
        return item.args[1].op == "const" and item.args[1].value > 0
    if item.op == "div":
        return item.args[1].is_constant
    function = FUNCTIONS.get(item.op)
    order = () if item.value is None else (item.value,)
    return function is not None and function.is_continuous_on_closed_domain(*order)


def _is_closed(roots: list[Expr], nodes: Sequence[Expr], found: dict[Expr, Enclosure]) -> bool:
    """Whether each other operation that is used is continuous on all the values that its arguments take."""
    used = set(roots)
    for item in reversed(nodes):
        if item not in used:
            continue
        if item.op == "select" and not item.is_constant:
            guard = found[item.args[0]].values
            if guard is None or guard.sign is None:
                return False
            used.update((item.args[0], item.args[2 + guard.sign]))
            continue
        used.update(item.args)
        if (
            not _is_closed_and_continuous(item)
            and not enclose_node(item, [Enclosure(found[a].values) for a in item.args]).continuous
        ):
            return False
    return True
