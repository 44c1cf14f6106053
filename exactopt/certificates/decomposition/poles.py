"""Restates a claim with each pair of opposite poles as one square. Intervals can't bound their difference at 0."""

from __future__ import annotations

from exactopt.certificates.decomposition.definitions import with_value
from exactopt.certificates.decomposition.parts import IDENTITY, Stage, leaves, replaced
from exactopt.certificates.search.compositions import lemma_at, spending
from exactopt.certificates.search.factors import node_text
from exactopt.checker.claims import Task
from exactopt.checker.graph import Graph


def pairs_of_poles(task: Task) -> list[tuple[int, int]]:
    """The terms a/u^2k and b/u^k with a > 0 > b, as in the Lennard-Jones potential."""
    poles = {_as_power(task.graph, node)[:2]: node for node in task.form}
    pairs = ((steep, poles.get((u, n // 2), steep)) for (u, n), steep in poles.items() if n < 0 and n % 2 == 0)
    return [(steep, gentle) for steep, gentle in pairs if task.form[steep] > 0 > task.form[gentle]]


def joined(stage: Stage) -> Stage:
    """With a (1/u^k + b/2a)^2 - b^2/4a for each pair. That is an identity in u, and so a lemma."""
    for steep, gentle in pairs_of_poles(stage.task):
        graph, a, b = stage.task.graph, stage.task.form[steep], stage.task.form[gentle]
        (u, _, first), (_, _, second) = _as_power(graph, steep), _as_power(graph, gentle)
        square = f"{a}*({second} + {b / (2 * a)})^2 - {b * b / (4 * a)}"
        parts = [replaced(graph, {steep: a, gentle: b}, with_value(square, "x", node_text(graph, u)))]
        claim, rest = leaves(stage.task, step := {"rule": "sum", "parts": parts})
        lemma = lemma_at(claim, f"{a}*{first} + {b}*{second} - ({square})", graph.form(u))
        stage = Stage([*stage.steps, step, lemma, *IDENTITY, *spending(leaves(claim, lemma)[1:])], rest)
    return stage


def _as_power(graph: Graph, node: int) -> tuple[int, int, str]:
    """The base and the exponent of nested integer powers, and their text with x for the base."""
    exponent, text = 1, "x"
    while (item := graph.nodes[node]).op == "power" and item.value.denominator == 1:
        node, exponent, text = item.args[0], exponent * int(item.value), text.replace("x", f"(x^({item.value}))")
    return node, exponent, text
