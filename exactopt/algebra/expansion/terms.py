"""What an expression shows as it is written: its arithmetic part, its degree and the factors of a product."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from exactopt.model.expression import Expr, postorder
from exactopt.runtime.input_limits import MAX_DEGREE

ARITHMETIC = frozenset(("const", "add", "mul", "div", "powi", "poly"))
"""The operations that a field of quotients is closed under. Any other node, a variable included, is an atom."""

_MAX_FACTORS = 16
"""A product of shared products has exponentially many factors, so flattening stops here."""
_MAX_EXPONENT = 64
"""A higher power is kept as one factor."""

Factors = list[tuple[Expr, int]]


def nodes_above(root: Expr, is_leaf: Callable[[Expr], bool], among: Sequence[Expr] = ()) -> list[Expr] | None:
    """The nodes down to the leaves, each after its arguments; `None` unless all but the leaves are arithmetic.

    `among` is the `postorder` of a graph that holds the root, if the caller has one.
    """
    nodes, reached = [], {root}
    for item in reversed(among or postorder(root)):
        if item in reached:
            nodes.append(item)
            if not is_leaf(item):
                if item.op not in ARITHMETIC:
                    return None
                reached.update(item.args)
    return nodes[::-1]


def degree_of(nodes: list[Expr], leaves: dict[Expr, int]) -> int:
    """The greatest degree as written among the nodes, given those of the leaves. In a quotient both sides count."""
    degrees = dict(leaves)
    for item in nodes:
        if item not in leaves:
            if not item.args:
                degrees[item] = 0
                continue
            parts = map(degrees.__getitem__, item.args)
            factor = abs(item.value) if item.op == "powi" else item.value.degree if item.op == "poly" else 1
            # Capped, so that towers of powers stay small numbers.
            degrees[item] = min(factor * (sum(parts) if item.op == "mul" else max(parts)), 2 * MAX_DEGREE)
    return max(degrees.values())


def polynomial_degree(root: Expr) -> int | None:
    """The total degree as written, if the expression is a polynomial in its variables with rational coefficients."""
    nodes, leaves = postorder(root), {}
    for item in nodes:
        if item.op in ("var", "const"):
            leaves[item] = int(item.op == "var")
        elif item.op not in ARITHMETIC or item.op == "div" or (item.op == "powi" and item.value < 0):
            return None
    return degree_of(nodes, leaves)


def product_factors(root: Expr, *, powers: bool = True) -> Factors:
    """Bases and exponents, none of them 0, with `root = product(base^exponent)`: the twin of `linear_terms`.

    The product has the same domain as `root`. So a base may occur twice, as in x/x, and a divisor's own divisors stay
    inside it. Without `powers`, quotients and powers are left whole, and every exponent is 1.
    """
    found, stack = Factors(), [(root, 1)]
    while stack and len(found) + len(stack) <= _MAX_FACTORS:
        item, n = stack.pop()
        if item.op == "mul":
            stack += [(arg, n) for arg in item.args]
        elif powers and item.op == "div" and n > 0:
            stack += [(item.args[0], n), (item.args[1], -n)]
        elif powers and item.op == "powi" and (item.value > 0 or n > 0) and 0 < abs(item.value * n) <= _MAX_EXPONENT:
            stack.append((item.args[0], item.value * n))
        else:
            found.append((item, n))
    return found + stack
