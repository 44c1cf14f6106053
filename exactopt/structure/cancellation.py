"""Terms rewritten so that intervals see what cancels at a zero. Values and domains stay as they are."""

import math
from collections.abc import Callable
from dataclasses import replace

from flint import fmpq

from exactopt.algebra.expansion.terms import Factors, product_factors
from exactopt.arithmetic.interval import Interval
from exactopt.arithmetic.precision import precision
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.intervals import enclose
from exactopt.model.expression import Expr, add, call, const, linear_terms, mul, rewrite, variables_of
from exactopt.model.functions import FUNCTIONS
from exactopt.model.problem import Problem
from exactopt.structure.logarithms import log_sum

_MAX_POLES = 12
"""With more poles in its range, a function is left as it is."""
_WITH_POLES = frozenset(name for name, function in FUNCTIONS.items() if function.poles)


def cancel(problem: Problem) -> Problem:
    """The same problem, with x log(x/y), sin(c u)/u and pairs of poles in the forms that intervals bound well."""
    has_log = "log" in problem.operations
    has_divisor = any(
        not item.args[-1].is_constant
        for item in problem.nodes
        if item.op == "div" or (item.op == "powi" and item.value < 0)
    )
    if not (has_log or has_divisor):
        return problem
    box = dict(zip(problem.variables, outer_box(problem.ranges), strict=True))

    def values_of(expr: Expr) -> Interval | None:
        with precision(64):
            return enclose(expr, {name: Interval.between(*box[name]) for name in variables_of(expr)}).values

    def cancelled(item: Expr) -> Expr:
        if item.op not in ("mul", "div") or item.is_constant:
            return item
        factors = product_factors(item)
        return _split_logarithm(factors, values_of) or _pair_sines(factors, values_of) or item

    if has_log:
        logs = log_sum(problem.objective, lambda u: (values := values_of(u)) is not None and bool(values.lo >= 0))
        if logs.written > len(logs.forms) + 1:
            problem = problem.with_objective(logs.collected())
    if has_log or "sin" in problem.operations:
        constraints = tuple(replace(c, expr=rewrite(c.expr, cancelled)) for c in problem.constraints)
        problem = problem.with_objective(rewrite(problem.objective, cancelled)).with_constraints(constraints)
    return problem.with_objective(_join_poles(problem.objective))


def with_plain_poles(problem: Problem) -> Problem:
    """The same problem, with the first poles of gamma and its like as divisors, by their recurrence.

    One interval can't hold the values on both sides of a pole. But a bound on a quotient keeps its divisor from 0.
    """
    plain = {}
    for item in problem.nodes if not _WITH_POLES.isdisjoint(problem.operations) else ():
        poles = FUNCTIONS[item.op].poles if item.op in FUNCTIONS else None
        if poles and poles.recurrence and not item.is_constant:
            box = zip(problem.variables, outer_box(problem.ranges), strict=True)
            with precision(64):
                found = enclose(poles.index(item.args[0]), {name: Interval.between(*side) for name, side in box}).values
            if found is not None and 0 < (last := found.ends()[1]) < _MAX_POLES and found.lo < math.floor(last):
                plain[item] = poles.recurrence(item.args[0], math.ceil(last))
    return problem.substituted(plain) if plain else problem


def _product(factors: Factors) -> Expr:
    return mul(*(base**n for base, n in factors))


def _split_logarithm(factors: Factors, values_of: Callable[[Expr], Interval | None]) -> Expr | None:
    """x log(x / y) is x log x - x log y if neither can be negative, and the kernel knows x log x at 0."""
    for place, (item, exponent) in enumerate(factors):
        if item.op != "log" or exponent != 1 or item.args[0].op not in ("mul", "div", "powi"):
            continue
        inner, rest = product_factors(item.args[0]), factors[:place] + factors[place + 1 :]
        shared = [base for base, _ in inner if not base.is_constant and any(b is base and n > 0 for b, n in rest)]
        if not shared or len(inner) == inner[0][1] == 1:
            continue
        ranges = {base: values for base, _ in inner if (values := values_of(base)) is not None and values.lo >= 0}
        if all(base in ranges for base, _ in inner) and any(ranges[base].lo == 0 for base in shared):
            return add(*(_product([(const(n), 1), *rest, (call("log", base), 1)]) for base, n in inner))
    return None


def _pair_sines(factors: Factors, values_of: Callable[[Expr], Interval | None]) -> Expr | None:
    """sin(c u) / (u v) is c (sin(c u) / (c u)) / v, and the kernel knows sin(t) / t at 0."""
    factors, is_changed = list(factors), False
    for i, (item, n) in enumerate(factors):
        if item.op != "sin" or n < 0:
            continue
        angle = product_factors(item.args[0])
        varying = [pair for pair in angle if not pair[0].is_constant]
        if len(varying) != 1 or varying[0][1] != 1:
            continue
        u, scale = varying[0][0], _product([pair for pair in angle if pair[0].is_constant])
        j = next((j for j, (base, m) in enumerate(factors) if base is u and m < 0), None)
        if j is None or (values := values_of(u)) is None or values.sign or not ((c := values_of(scale)) and c.sign):
            continue
        pairs = min(n, -factors[j][1])
        factors[i], factors[j], is_changed = (item, n - pairs), (u, factors[j][1] + pairs), True
        factors += [(scale, pairs), (item / item.args[0], pairs)]
    return _product([(base, n) for base, n in factors if n]) if is_changed else None


def _join_poles(objective: Expr) -> Expr:
    """a / u^2k + b / u^k is a (1 / u^k + b / 2a)^2 - b^2 / 4a, as in the Lennard-Jones potential."""
    weights, offset = linear_terms(objective)
    poles: dict[tuple[Expr, int], tuple[Expr, fmpq]] = {}
    for term, weight in weights.items():
        factors = product_factors(term) if term.op in ("div", "powi") else []
        varying = [pair for pair in factors if pair[0].op != "const"]
        if len(varying) == 1 and varying[0][1] < 0:
            scale = _product([pair for pair in factors if pair[0].op == "const"])
            if scale.op == "const":
                poles[varying[0]] = term, weight * scale.value
    squares = []
    for (u, n), (steep, a) in poles.items():
        gentle, b = poles.get((u, n // 2), (steep, fmpq(0)))
        if n % 2 == 0 and a > 0 > b:
            squares.append((u ** (n // 2) + b / (2 * a)) ** 2 * a - b * b / (4 * a))
            del weights[steep], weights[gentle]
    return add(*squares, *(term * w for term, w in weights.items()), const(offset)) if squares else objective
