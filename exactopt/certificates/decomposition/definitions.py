"""Restates a claim without the variables that its equations define."""

from __future__ import annotations

import re

from exactopt.certificates.decomposition.parts import Stage, form_text, leaves, polynomials, replaced
from exactopt.certificates.search.factors import name_of, poly_text
from exactopt.checker.arithmetic.polynomials import Poly, exponents, unknown
from exactopt.checker.claims import Task
from exactopt.checker.errors import tick
from exactopt.checker.graph import Form, combine


def definitions(task: Task) -> dict[int, int]:
    """For some variables, the number of an equation in which no other of them occurs, and they only as a term.

    The form must be a polynomial in them.
    """
    graph, found, taken = task.graph, dict[int, int](), set[int]()
    parts = ((k, graph.nodes[k]) for k in graph.order(task.form))
    hidden = graph.variables_of(
        k for k, (op, _, p) in parts if op != "variable" and (graph.is_atom(k) or (op == "power" and p < 0))
    )
    for k, (form, relation) in enumerate(task.constraints):
        inner = graph.variables_of(node for node in form if node > graph.parameter)
        own = {node - 1 for node, weight in form.items() if 0 < node < graph.parameter and weight}
        free = (own - inner - hidden - taken) & graph.variables_of(task.form)
        if relation == "==" and free and graph.variables_of(form).isdisjoint(found):
            found[min(free)] = k
            taken |= graph.variables_of(form)
    return found


def substituted(stage: Stage, defined: dict[int, int]) -> Stage:
    """With each definition in place of its variable. The old terms less the new are a multiple of the equation."""
    for i, k in defined.items():
        graph, (equation, _) = stage.task.graph, stage.task.constraints[k]
        value: Form = combine((-1 / equation[i + 1], {node: w for node, w in equation.items() if node != i + 1}))
        terms = {node: weight for node, weight in stage.task.form.items() if i in graph.uses[node]}
        new = with_value(form_text(graph, terms), name_of(graph, i), form_text(graph, value))
        step = {"rule": "sum", "parts": [replaced(graph, terms, new)]}
        part = Stage([], leaves(stage.task, step)[0]).then({"rule": "tree", "constraints": [k], "nodes": ["open"]})
        unknowns, (goal, divisor) = polynomials(part.task, [part.task.form, equation])
        quotient = _quotient(goal, divisor, list(unknowns.values()).index(name_of(graph, i)))
        factor, fact = (poly_text(p, list(unknowns)) for p in (quotient, divisor))
        identity = {"rule": "identity", "terms": [[factor, "1", fact]]}
        stage = stage.closing(step, *part.steps, {"rule": "algebra", "unknowns": unknowns, "steps": [identity]})
    return stage


def with_value(text: str, name: str, value: str) -> str:
    """The expression with another in place of a variable."""
    return re.sub(rf"(?<!\w){re.escape(name)}(?![\w(])", lambda _: f"({value})", text)


def _quotient(p: Poly, divisor: Poly, i: int) -> Poly:
    """By a divisor that is a multiple of unknown i plus terms without it."""
    quotient = Poly()
    while leading := {key - unknown(i): c for key, c in p.items() if i in dict(exponents(key))}:
        tick()
        share = Poly(leading) * (1 / divisor[unknown(i)])
        quotient, p = quotient + share, p - share * divisor
    return quotient
