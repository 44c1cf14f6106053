"""Completing the squares of a convex quadratic, where intervals need to see that it is bounded below.

Written out, as x^2 - 2xy + y^2, it shows no lower bound on a box that follows the line x = y out to infinity. And
beside higher even powers, its cross terms are all that hides a sum of squares.
"""

import itertools
from typing import NamedTuple

from flint import fmpq

from exactopt.algebra.cost import UNLIMITED
from exactopt.algebra.expansion.multivariate import Ring, expand
from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.model.expression import ONE, Expr, add, const, linear_terms, postorder, var
from exactopt.model.problem import Problem

_MAX_VARIABLES = 40
"""The elimination is cubic in their number, and in exact rationals."""
_MAX_GLANCE = 100
"""The nodes that are looked at, from the top, before the degree is worked out."""
_POLYNOMIAL = ("add", "mul", "powi", "poly", "var", "const")
_MAX_ABSORBED = 8
"""Variables. With more, the squares link too many of them to be any better for intervals."""


def residuals_of(objective: Expr) -> tuple[tuple[Expr, ...], fmpq] | None:
    """The residuals and the constant, if the objective is that plus positive multiples of their even powers or sizes.

    Such an objective is least wherever its residuals all vanish.
    """
    weights, offset = linear_terms(objective)
    if not all(itertools.starmap(_is_square, weights.items())):
        return None
    return tuple(dict.fromkeys(term.args[0] for term in weights)), offset


def _is_square(term: Expr, weight: fmpq) -> bool:
    """Whether the weight is positive, and the term is an even power or a size."""
    return weight > 0 and (term.op == "abs" or (term.op == "powi" and term.value > 0 and term.value % 2 == 0))


def complete_squares(objective: Expr) -> Expr:
    """The same function; as a constant plus squares, if it is a singular convex quadratic with rational terms."""
    if not _may_be_quadratic(objective) or polynomial_degree(objective) != 2 or residuals_of(objective) is not None:
        return objective
    found = _factorise(objective)
    return found.written() if found is not None and len(found.rows) < len(found.variables) else objective


def _may_be_quadratic(expr: Expr) -> bool:
    """A quick look at the top of a graph. False if it has a function, a quotient or a higher power of a variable."""
    items = [expr]
    for item in itertools.islice(items, _MAX_GLANCE):
        if item.op not in _POLYNOMIAL or (item.op == "powi" and item.value > 2 and item.args[0].op == "var"):
            return False
        items += item.args
    return True


def absorb_cross_terms(problem: Problem) -> Problem:
    """The same problem; f as a constant plus squares, if it is a convex quadratic with cross terms plus other squares.

    This hides symmetries, so it is for intervals alone.
    """
    if not 1 < len(problem.variables) <= _MAX_ABSORBED or "powi" not in problem.operations:
        return problem
    weights, offset = linear_terms(problem.objective)
    others = {term.op for term, weight in weights.items() if not _is_square(term, weight)}
    if "mul" not in others or not others <= {"var", "mul", "powi"}:
        return problem
    kept = [t * weights.pop(t) for t in list(weights) if _is_square(t, weights[t]) and polynomial_degree(t) != 2]
    if not kept or polynomial_degree(quadratic := add(*(t * w for t, w in weights.items()), const(offset))) != 2:
        return problem
    found = _factorise(quadratic)
    return problem if found is None else problem.with_objective(add(*kept, found.written()))


class _Squares(NamedTuple):
    """A quadratic as a constant plus the squares of rows, each over its pivot. The last column is that of 1."""

    variables: list[Expr]
    rows: list[tuple[fmpq, dict[int, fmpq]]]
    constant: fmpq

    def written(self) -> Expr:
        z = [*self.variables, ONE]
        squares = (add(*(z[j] * (x / pivot) for j, x in row.items())) ** 2 * pivot for pivot, row in self.rows)
        return add(*squares, const(self.constant))


def _factorise(quadratic: Expr) -> _Squares | None:
    """The squares of a polynomial of degree 2 in a few variables, if it is convex and bounded below."""
    names = [item.value for item in postorder(quadratic) if item.op == "var"]
    if not 1 < len(names) <= _MAX_VARIABLES:
        return None
    if (expansion := expand(quadratic, UNLIMITED, Ring.of(variables=names))) is None:
        return None
    # The upper triangle of M, where the quadratic is z M z and z is the variables followed by 1.
    n = len(names)
    form = dict.fromkeys(itertools.combinations_with_replacement(range(n + 1), 2), fmpq(0))
    for exponents, coefficient in expansion.top.terms():
        i, j, *_ = *(k for k, power in enumerate(exponents) for _ in range(power)), n, n
        form[i, j] = coefficient if i == j else coefficient / 2
    # An LDL^T factorisation of M, in which each pivot gives one square.
    rows = []
    for k in range(n):
        pivot, row = form[k, k], {j: form[k, j] for j in range(k, n + 1) if form[k, j]}
        if not row:
            continue
        if pivot <= 0:
            return None
        rows.append((pivot, row))
        form |= {(i, j): form[i, j] - row[i] * row[j] / pivot for i in row for j in row if i <= j}
    return _Squares([*map(var, names)], rows, form[n, n])
