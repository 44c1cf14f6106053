"""Restates a claim with its logarithms expanded, and with one linear form for each."""

from __future__ import annotations

from exactopt.certificates.decomposition.floats import expression
from exactopt.certificates.decomposition.parts import IDENTITY, LOGARITHMS, Stage, replaced
from exactopt.checker.claims import Task
from exactopt.checker.graph import Form
from exactopt.model.printing import to_text
from exactopt.structure.logarithms import log_sum


def collected(stage: Stage) -> Stage:
    """The same stage, unless some term is a linear form times a logarithm."""
    if not products(stage.task):
        return stage
    stage = stage.then(LOGARITHMS)
    graph, terms = stage.task.graph, products(stage.task)
    total = to_text(log_sum(expression(graph, terms), lambda _: False).collected())
    return stage.closing({"rule": "sum", "parts": [replaced(graph, terms, total)]}, *IDENTITY)


def products(task: Task) -> Form:
    """The terms that are a linear form times a logarithm, or times a sum with one."""
    graph = task.graph
    found = {node: weight for node, weight in task.form.items() if weight and graph.nodes[node].op == "mul"}
    return {k: w for k, w in found.items() if log_sum(expression(graph, {k: w}), lambda _: False).written}
