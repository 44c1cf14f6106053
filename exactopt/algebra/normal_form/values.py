"""The form of an expression: its exact value at a point, or its normal form as a function of x."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import Any, TypeVar

from flint import arb, fmpq, fmpz

from exactopt.algebra.normal_form import circular
from exactopt.algebra.normal_form.circular import HALF
from exactopt.algebra.normal_form.equality import sign, tidy
from exactopt.algebra.normal_form.forms import (
    ONE,
    PI,
    ZERO,
    Atom,
    Form,
    Undecided,
    Undefined,
    atom,
    factors,
    term,
    total,
)
from exactopt.arithmetic.exact import to_fraction
from exactopt.arithmetic.interval import magnitude
from exactopt.arithmetic.pacing import paced
from exactopt.arithmetic.precision import precision
from exactopt.model.coefficients import expand_polys
from exactopt.model.expression import MINUS_ONE, Expr, postorder, var
from exactopt.model.functions import FUNCTIONS, Function

Value = TypeVar("Value")
_ARGUMENT = var("u")
_MAX_NODES = 5000
_NODE_COST = 2
"""For `paced`: an operation on forms costs more than one on balls."""


def is_too_long(nodes: list[Expr]) -> bool:
    """Whether they hold a polynomial that would take seconds to write out."""
    return any(item.op == "poly" and 2 * item.value.degree > _MAX_NODES for item in nodes)


def walk(expr: Expr, rule: Callable[[Expr, list[Value]], Value], branch: Callable[[Value], int | None]) -> Value:
    """Apply a rule to each node. A failure in a branch of `select` counts only if that branch is taken.

    `branch` gives the sign of a guard, or `None` to leave the whole node to the rule.
    """
    nodes = postorder(expr)
    if "poly" in [item.op for item in nodes]:
        if is_too_long(nodes):
            raise Undecided
        nodes = postorder(expr := expand_polys(expr))
    if len(nodes) > _MAX_NODES:
        raise Undecided
    found: dict[Expr, Any] = {}
    for item in paced(nodes, _NODE_COST):
        args = [found[arg] for arg in item.args]
        try:
            if item.op == "select" and (side := branch(_checked(args[:1])[0])) is not None:
                found[item] = args[2 + side]
            elif item.op == "select" and Undefined in args:
                raise Undecided
            else:
                found[item] = rule(item, _checked(args))
        except Undecided as failure:
            found[item] = type(failure)
    return _checked([found[expr]])[0]


def _checked(values: list[Any]) -> list[Any]:
    """The values, unless one records a failure, which is then raised. `Undefined` comes first."""
    if type in map(type, values):
        for failure in (Undefined, Undecided):
            if any(value is failure for value in values):
                raise failure
    return values


def form_of(expr: Expr, x: Form, others: Mapping[str, Form] | None = None) -> Form:
    """`expr` with its variable set to `x`, and any further ones to their forms in `others`.

    If `x` is a constant, a result proves that `expr` is defined there, `Undefined` proves that it is not, and
    `Undecided` nothing. Otherwise the result equals `expr` wherever that is defined.
    """

    if expr.op == "const":
        return Form.of(expr.value)

    def rule(item: Expr, args: list[Form]) -> Form:
        if item.op == "var":
            return x if others is None else others.get(item.value, x)
        value = _operation(item, args)
        return tidy(value) if value.is_constant and (item.op == "add" or value.roots) else value

    return walk(expr, rule, lambda guard: sign(guard) if guard.is_constant else None)


def by_formula(formula: Callable[..., Expr], call: Callable[..., Any], u: Any, *extra: int) -> Any:
    """A formula from a function's record at u, which is a form or a germ.

    `call(name, argument)` applies a function or "reciprocal" to such a value. `extra` goes to the formula.
    """
    found: dict[Expr, Any] = {_ARGUMENT: u}
    steps = _steps(formula, *extra)
    for item in steps:
        # A germ can be combined with a form, but not a form with a germ. So constants come last.
        args = [found[arg] for arg in item.args if not arg.is_constant]
        args += [form_of(arg, ZERO) for arg in item.args if arg.is_constant]
        if item.op == "mul" and item.args[0] is MINUS_ONE and len(args) == 2:
            found[item] = -args[0]
        elif item.op in ("add", "mul"):
            found[item] = reduce(operator.add if item.op == "add" else operator.mul, args)
        elif item.op == "div":
            top, bottom = item.args
            inverse = apply("reciprocal", args[1]) if bottom.is_constant else call("reciprocal", found[bottom])
            found[item] = inverse * args[1] if top.is_constant else found[top] * inverse
        else:
            found[item] = call(item.op, args[0], *(item.value or ()))
    return found[steps[-1]]


@cache
def _steps(formula: Callable[..., Expr], *extra: int) -> list[Expr]:
    """The operations of a formula that depend on its argument, each after those that it needs."""
    return [item for item in postorder(formula(_ARGUMENT, *extra)) if item.args and not item.is_constant]


@cache
def _pole_predicate(name: str) -> Expr | None:
    poles = FUNCTIONS[name].poles
    return poles.predicate(_ARGUMENT) if poles else None


def _operation(item: Expr, args: list[Form]) -> Form:
    """The form of a node, from those of its arguments."""
    op = item.op
    if op in ("const", "pi"):
        return PI if op == "pi" else Form.of(item.value)
    if op == "undefined":
        raise Undefined
    if op in ("add", "mul"):
        return total(args) if op == "add" else math.prod(args, start=ONE)
    u = args[0]
    if op == "div":
        return u * apply("reciprocal", args[1])
    if op == "powi":
        return (apply("reciprocal", u) if item.value < 0 else u) ** abs(item.value)
    if op == "pow":
        return power(u, args[1])
    if op in ("min", "max"):
        return (u + args[1] + apply("abs", u - args[1]) * (1 if op == "max" else -1)) * HALF
    if op == "select":
        return Form.of(atom(op, -u, *args[:0:-1]) if u.leading < 0 else atom(op, *args))
    return apply(op, u, *(() if item.value is None else (item.value,)))


def power(base: Form, exponent: Form) -> Form:
    """base^exponent. For constants the domain is checked, as the expression graph defines it."""
    value = exponent.rational
    if not base.is_constant or (not exponent.is_constant and sign(base) <= 0):
        return Form.of(atom("pow", base, exponent)) if value is None else base ** to_fraction(value)
    side = sign(base)
    if side > 0:
        return exp(exponent * log(base)) if value is None else base ** to_fraction(value)
    if side == 0:
        if sign(exponent) < 0:
            raise Undefined
        return ZERO if sign(exponent) else ONE
    whole = floor(exponent)
    if sign(exponent - whole):
        raise Undefined
    return base ** int(whole)


def exp(u: Form) -> Form:
    """The exponential as a product over the terms of u, with exp(c log(v)) written as v^c."""
    result, powers = ONE, []
    for monomial, coefficient in u.terms.items():
        if len(monomial) == 1:
            [(item, e)] = monomial
            if item.kind == "log" and e == 1:
                result = result * item.args[0] ** to_fraction(coefficient)
                continue
        powers.append((atom("exp", Form({monomial: fmpq(1)})), to_fraction(coefficient)))
    return result * term(fmpq(1), powers)


def log(u: Form) -> Form:
    """The logarithm of a form that is known to be positive."""
    scale = abs(u.leading)
    parts = [Form.of(atom("log", Form.of(prime))) * e for prime, e in factors(scale)]
    rest = u * (1 / scale)
    if len(u.terms) == 1:
        [(monomial, side)] = rest.terms.items()
        parts += [_log_of_atom(item) * e for item, e in monomial if item.is_positive]
        rest = Form({frozenset(pair for pair in monomial if not pair[0].is_positive): side})
    return total(parts if rest == ONE else [*parts, Form.of(atom("log", rest))])


def _log_of_atom(item: Atom) -> Form:
    if item.kind == "exp":
        return item.args[0]
    return log(item.args[0]) if item.kind == "group" else Form.of(atom("log", Form.of(item)))


def floor(u: Form) -> fmpz:
    """The floor of a constant, or `Undecided`."""
    if u.rational is not None:
        return u.rational.floor()
    with precision(256):
        ball = u.ball()
        if not ball.is_finite() or not ball.rad() < 0.25 or magnitude(ball.mid()) > 200:
            raise Undecided
        nearest = (ball.mid() + 0.5).mid().floor().unique_fmpz()
    return nearest if sign(u - nearest) >= 0 else nearest - 1


def apply(name: str, u: Form, *order: fmpq) -> Form:
    """A function of `FUNCTIONS`, or "reciprocal". At a constant, its domain is checked."""
    constant = u.is_constant
    if name == "reciprocal":
        if constant and not sign(u):
            raise Undefined
        return u**-1
    function = FUNCTIONS[name]
    if constant:
        u = _inside_domain(function, tidy(u), order)
    if function.definition and (constant or not function.stays_whole):
        return by_formula(function.definition, apply, u)
    # A definition has the function's own domain, so only other functions need this test.
    if constant and (predicate := _pole_predicate(name)) and not sign(form_of(predicate, u)):
        raise Undefined
    if name in _RULES:
        return _RULES[name](u)
    if constant and (special := _special_value(function, u, order)) is not None:
        return special
    if name == "floor":
        whole = u.offset.floor()
        return Form.of(atom(name, u - whole)) + whole
    if (parity := function.parity_at(*order)) and u and u.leading < 0:
        return Form.of(atom(name, -u, extra=order)) * parity
    return folded(Form.of(atom(name, u, extra=order)))


def folded(form: Form) -> Form:
    """A constant that Arb computes without error is that rational."""
    if form.is_constant:
        with precision(64):
            ball: arb = form.ball()
        if ball.is_exact() and ball.is_finite() and abs(magnitude(ball)) < 4096:
            return Form.of(ball.fmpq())
    return form


def _inside_domain(function: Function, u: Form, order: tuple[fmpq, ...]) -> Form:
    """The argument, as the very form of the domain's edge if it is on that."""
    domain = function.domain(*order)
    for end, is_open, inward in ((domain.lo, domain.lo_open, 1), (domain.hi, domain.hi_open, -1)):
        if end is not None:
            edge = form_of(end, ZERO)
            side = sign(u - edge) * inward
            if side < 0 or (side == 0 and is_open):
                raise Undefined
            if side == 0:
                return edge
    return u


def _special_value(function: Function, u: Form, order: tuple[fmpq, ...]) -> Form | None:
    """A simpler form of the value at a constant inside the domain, if there is one."""
    if function.name in _CONSTANT_RULES:
        return _CONSTANT_RULES[function.name](u)
    for point, value in function.special_values:
        if u == form_of(point, ZERO):
            return form_of(value, ZERO)
    if function.at_rational and u.rational is not None and (simpler := function.at_rational(u.rational, *order)):
        return form_of(simpler, ZERO)
    return None


def _cube_root(u: Form) -> Form:
    side = sign(u)
    return (u * side) ** Fraction(1, 3) * side


# The operations that forms themselves are made of. All other functions are known only by their records.
_CONSTANT_RULES: dict[str, Callable[[Form], Form]] = {
    "abs": lambda u: u * sign(u),
    "sign": lambda u: Form.of(sign(u)),
    "cbrt": _cube_root,
    "floor": lambda u: Form.of(floor(u)),
}
_RULES: dict[str, Callable[[Form], Form]] = {
    "sqrt": lambda u: u**HALF,
    "exp": exp,
    "log": log,
    "sin": circular.sin,
    "cos": circular.cos,
    "asin": lambda u: circular.inverse("asin", u),
    "atan": lambda u: circular.inverse("atan", u),
}
