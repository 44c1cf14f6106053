"""Completing the squares of a quadratic whose minimisers fill a line or a plane.

Written out, as x^2 - 2xy + y^2, it shows no lower bound on a box that follows that line out to infinity.
"""

import itertools

from flint import fmpq

from exactopt.algebra.cost import UNLIMITED
from exactopt.algebra.expansion.multivariate import Ring, expand
from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.model.expression import ONE, Expr, add, const, linear_terms, postorder, var

_MAX_VARIABLES = 40
"""The elimination is cubic in their number, and in exact rationals."""


def residuals_of(objective: Expr) -> tuple[tuple[Expr, ...], fmpq] | None:
    """The residuals and the constant, if the objective is that plus positive multiples of their even powers or sizes.

    Such an objective is least wherever its residuals all vanish.
    """
    weights, offset = linear_terms(objective)
    for term, weight in weights.items():
        if weight <= 0 or not (term.op == "abs" or (term.op == "powi" and term.value > 0 and term.value % 2 == 0)):
            return None
    return tuple(dict.fromkeys(term.args[0] for term in weights)), offset


def complete_squares(objective: Expr) -> Expr:
    """The same function; as a constant plus squares, if it is a singular convex quadratic with rational terms."""
    if polynomial_degree(objective) != 2:
        return objective
    names = [item.value for item in postorder(objective) if item.op == "var"]
    if not 1 < len(names) <= _MAX_VARIABLES or residuals_of(objective) is not None:
        return objective
    if (expansion := expand(objective, UNLIMITED, Ring.of(variables=names))) is None:
        return objective
    # The upper triangle of M, where f is z M z and z is the variables followed by 1.
    n = len(names)
    form = dict.fromkeys(itertools.combinations_with_replacement(range(n + 1), 2), fmpq(0))
    for exponents, coefficient in expansion.top.terms():
        i, j, *_ = *(k for k, power in enumerate(exponents) for _ in range(power)), n, n
        form[i, j] = coefficient if i == j else coefficient / 2
    # An LDL^T factorisation of M, in which each pivot gives one square.
    z, rows = [*map(var, names), ONE], []
    for k in range(n):
        pivot, row = form[k, k], {j: form[k, j] for j in range(k, n + 1) if form[k, j]}
        if not row:
            continue
        if pivot <= 0:
            return objective
        rows.append((pivot, row))
        form |= {(i, j): form[i, j] - row[i] * row[j] / pivot for i in row for j in row if i <= j}
    squares = (add(*(z[j] * (entry / pivot) for j, entry in row.items())) ** 2 * pivot for pivot, row in rows)
    return add(*squares, const(form[n, n])) if len(rows) < n else objective
