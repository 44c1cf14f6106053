"""Recognise a sum of squares, and read its residuals as a few templates with a table of data.

Constants are folded as a formula is read, so rows with a 0 or a 1 look different from the others. Here every sum has an
offset and every term a coefficient, which makes most alike again. Rows that still differ get a template of their own.
"""

from dataclasses import dataclass
from typing import Any

from flint import fmpq

from exactopt.model.budget import Budget
from exactopt.model.expression import ONE, ZERO, Expr, add, call, const, linear_terms, mul
from exactopt.model.problem import Problem

Template = tuple[Any, ...]
"""An operation and its arguments. ("data",) takes the row's next number, and ("var", i) is the problem's variable i."""

DATUM: Template = ("data",)
FUNCTIONS = frozenset(
    "sin cos tan abs cosh sqrt cbrt exp log expm1 log1p asin acos atan sinh asinh tanh atanh acosh".split()  # noqa: SIM905
)

MIN_ROWS = 5
"""Some template has so many rows, or the sum is no fit."""
_MAX_TEMPLATES = 32
_MAX_OPERATIONS, _MAX_DEPTH = 400, 40
"""The limits on one residual, written out as a tree."""


@dataclass(frozen=True)
class Table:
    """The objective is `offset` plus the square of each template at each of its rows, or the root of that.

    It is defined where the templates are.
    """

    groups: dict[Template, list[list[Any]]]
    offset: fmpq
    is_root: bool

    @property
    def rows(self) -> int:
        """The number of residuals."""
        return sum(map(len, self.groups.values()))


class _NoTemplate(Exception):
    """The residual is too long, or has an operation that templates lack."""


def read_table(problem: Problem, budget: Budget) -> Table | None:
    """The objective as a table; `None` unless it is a weighted sum of squares, most of which look alike.

    The problem must have finite bounds and no constraints.
    """
    if problem.constraints or any(side.lo is None or side.hi is None for side in problem.ranges):
        return None
    is_root = problem.objective.op == "sqrt"
    squares = problem.objective.args[0] if is_root else problem.objective
    if squares.op not in ("add", "mul"):
        return None
    terms, offset = linear_terms(squares)
    if len(terms) < max(MIN_ROWS, len(problem.variables)) or (is_root and offset < 0):
        return None
    places, groups = {name: i for i, name in enumerate(problem.variables)}, dict[Template, list[list[Expr]]]()
    rows = []
    for term, weight in terms.items():
        residual, factor = _root(term)
        if residual is None or weight < 0:
            return None
        rows.append((residual, factor, weight))
    for residual, factor, weight in rows:
        reader = _Reader(places)
        try:
            template = reader.sum(residual, 0)
        except _NoTemplate:
            return None
        budget.check(reader.operations)
        scale = ONE if weight == 1 and factor is ONE else call("sqrt", mul(const(weight), factor))
        groups.setdefault(("mul", template, DATUM), []).append([*reader.data, scale])
        if len(groups) > _MAX_TEMPLATES:
            return None
    return Table(groups, offset, is_root) if max(map(len, groups.values())) >= MIN_ROWS else None


def _root(term: Expr) -> tuple[Expr | None, Expr]:
    """r and a constant w with term = w r^2, if there are such. The sign of w is not examined."""
    factor = ONE
    if term.op == "div" and term.args[1].is_constant:
        term, factor = term.args[0], 1 / term.args[1]
    factors = [item for item in term.args if not item.is_constant] if term.op == "mul" else [term]
    if term.op == "mul":
        factor = mul(factor, *(item for item in term.args if item.is_constant))
    if len(factors) == 1 and factors[0].op == "powi" and factors[0].value == 2:
        base = factors[0].args[0]
        return base.args[0] if base.op == "abs" else base, factor
    return factors[0] if len(factors) == 2 and factors[0] is factors[1] else None, factor


class _Reader:
    """Reads one residual. `data` gets its constants, in the order in which the template takes them."""

    def __init__(self, places: dict[str, int]) -> None:
        self.places, self.data, self.operations = places, list[Expr](), 0

    def _count(self, depth: int) -> None:
        self.operations += 1
        if self.operations > _MAX_OPERATIONS or depth > _MAX_DEPTH:
            raise _NoTemplate

    def _datum(self, value: Expr) -> Template:
        self.data.append(value)
        return DATUM

    def sum(self, item: Expr, depth: int) -> Template:
        """The template of any expression: its terms, then its offset."""
        terms, constants, stack = [], [], [item]
        while stack:
            part = stack.pop()
            self._count(depth)
            if part.is_constant:
                constants.append(part)
            elif part.op == "add":
                stack += reversed(part.args)
            else:
                terms.append(self._product(part, depth))
        offset = constants[0] if len(constants) == 1 else add(*constants) if constants else ZERO
        return ("add", *terms, self._datum(offset))

    def _product(self, item: Expr, depth: int) -> Template:
        factors, constants, stack = list[Template](), [], [item]
        while stack:
            part = stack.pop()
            self._count(depth)
            if part.is_constant:
                constants.append(part)
            elif part.op == "mul":
                stack += reversed(part.args)
            elif part.op == "div":
                stack.append(part.args[0])
                if part.args[1].is_constant:
                    constants.append(1 / part.args[1])
                else:
                    factors.append(("reciprocal", self.sum(part.args[1], depth + 1)))
            else:
                factors.append(self._factor(part, depth + 1))
        scale = constants[0] if len(constants) == 1 else mul(*constants) if constants else ONE
        return ("mul", *factors, self._datum(scale))

    def _factor(self, item: Expr, depth: int) -> Template:
        if item.op == "var":
            return ("var", self.places[item.value])
        if item.op == "add":
            return self.sum(item, depth)
        if item.op not in FUNCTIONS and item.op not in ("pow", "powi"):
            raise _NoTemplate
        base = self.sum(item.args[0], depth)
        if item.op == "powi":
            if item.value in (2, -1):
                return ("square" if item.value == 2 else "reciprocal", base)
            return ("powi", base, self._datum(const(item.value)))
        return (item.op, base, *(self.sum(exponent, depth) for exponent in item.args[1:]))
