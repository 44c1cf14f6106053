"""Other spellings of an expression that suit the search better. Each has the same values and the same domain."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq, fmpq_poly

from exactopt.model.coefficients import from_flint, poly_at
from exactopt.model.expression import Expr, add, call, const, div, linear_terms, mul, rewrite, with_args

_KINKED = frozenset({"sqrt", "log", "abs", "min", "max"})
_MIN_POWERS = 4
"""With fewer powers of a base, a polynomial in it saves nothing."""
_MAX_DEGREE = 200
"""Higher powers stay terms of their own, since a polynomial is stored densely."""


def with_plain_kinks(expr: Expr) -> Expr:
    """With a single abs for what hides or repeats one: sqrt(u^2), log(u^2), |u|/|v| and max(u, -u)."""
    return rewrite(expr, _plain_kink)


def may_hide_kinks(nodes: Sequence[Expr]) -> bool:
    """False if `with_plain_kinks` would change nothing."""
    return any(item.args[0].op == "powi" or item.op not in ("sqrt", "log") for item in nodes if item.op in _KINKED)


def _plain_kink(item: Expr) -> Expr:
    op, args = item.op, item.args
    if op in ("sqrt", "log") and args[0].op == "powi" and args[0].value and args[0].value % 2 == 0:
        size = call("abs", args[0].args[0])
        return size ** (args[0].value // 2) if op == "sqrt" else args[0].value * call("log", size)
    if op in ("div", "mul") and all(arg.op == "abs" for arg in args):
        return call("abs", with_args(item, (arg.args[0] for arg in args)))
    if op in ("min", "max") and args[0].op not in ("min", "max"):
        (first, offset), (second, other) = map(linear_terms, args)
        if offset == -other and first == {term: -weight for term, weight in second.items()}:
            return call("abs", args[0]) * (1 if op == "max" else -1)
    return item


def with_quotients(expr: Expr) -> Expr:
    """With each product as one quotient, so that the zeros of its factors can cancel: SymPy writes u/v as u v^-1."""
    return rewrite(expr, _quotient)


def _quotient(item: Expr) -> Expr:
    if item.op == "powi" and item.value < 0:
        return 1 / item.args[0] ** -item.value
    if item.op != "mul" or not (bottoms := [arg.args[1] for arg in item.args if arg.op == "div"]):
        return item
    return div(mul(*(arg.args[0] if arg.op == "div" else arg for arg in item.args)), mul(*bottoms))


def with_polynomials(expr: Expr, nodes: Sequence[Expr]) -> Expr:
    """With a sum of many powers of one base, such as x - 1, as a polynomial in it, whose series costs far less."""
    if len([item for item in nodes if item.op == "powi" and item.args[0].op != "var"]) < _MIN_POWERS:
        return expr
    whole_sums = {expr, *(arg for item in nodes if item.op != "add" for arg in item.args)}
    new: dict[Expr, Expr] = {}
    for item in nodes:
        new[item] = with_args(item, (new[arg] for arg in item.args))
        if item.op == "add" and item in whole_sums:
            new[item] = _gathered(new[item])
    return new[expr]


def _gathered(total: Expr) -> Expr:
    """The sum, with the powers of each base that has enough of them collected into one polynomial."""
    weights, offset = linear_terms(total)
    powers: dict[Expr, list[Expr]] = defaultdict(list)
    for term in weights:
        if term.op == "powi" and 0 < term.value <= _MAX_DEGREE and not term.is_constant:
            powers[term.args[0]].append(term)
    polynomials = []
    for base, terms in powers.items():
        if len(terms) >= _MIN_POWERS and base.op != "var":
            polynomial = fmpq_poly()
            for term in terms:
                polynomial[term.value] = fmpq(weights.pop(term))
            polynomials.append(poly_at(from_flint(polynomial), base))
    if not polynomials:
        return total
    return add(*polynomials, *(term * weight for term, weight in weights.items()), const(offset))
