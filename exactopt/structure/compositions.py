"""Formulas that see their variables only through a few subexpressions."""

from collections import defaultdict

from exactopt.model.expression import (
    Expr,
    add,
    const,
    fresh_variable,
    linear_terms,
    postorder,
    substitute,
    var,
    variables_of,
)


def dominator(root: Expr) -> Expr | None:
    """The innermost node that lies on every path from the root to a variable, found by counting paths."""
    nodes, below = postorder(root), dict[Expr, int]()
    for item in nodes:
        below[item] = 1 if item.op == "var" else sum(below[arg] for arg in item.args)
    above = dict.fromkeys(nodes, 0) | {root: 1}
    for item in reversed(nodes):
        for arg in item.args:
            above[arg] += above[item]
    return next((item for item in nodes if below[item] and above[item] * below[item] == below[root]), None)


def losses(objective: Expr) -> list[tuple[Expr, Expr, Expr]] | None:
    """Triples of a model m, a variable u and a function of u alone; at u = m these add up to the objective.

    `None` unless each term that is in several variables is a function of one model.
    """
    terms = [term for term in linear_terms(objective)[0] if len(variables_of(term)) > 1]
    stand_ins = {model: fresh_variable() for term in terms if (model := dominator(term)) and model is not term}
    weights, offset = linear_terms(substitute(objective, stand_ins))
    models, sums = {u: model for model, u in stand_ins.items()}, defaultdict[Expr, list[Expr]](list)
    constants = [const(offset)]
    for term, weight in weights.items():
        if len(names := variables_of(term)) > 1:
            return None
        (sums[var(names.pop())] if names else constants).append(term * weight)
    next(iter(sums.values()), []).extend(constants)
    return [(models.get(u, u), u, add(*items)) for u, items in sums.items()] or None
