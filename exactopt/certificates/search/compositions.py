"""A function g(u) of a single expression u in several variables is bounded by a lemma on g. Its minimisers fill the
level sets of u, which boxes would have to follow."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from gmpy2 import mpq

from exactopt.certificates.search.factors import call_text, node_text
from exactopt.certificates.search.points import is_finite, text
from exactopt.checker.arithmetic.intervals import ONE, high, low
from exactopt.checker.claims import Step, Task
from exactopt.checker.evaluation.taylor import Taylor
from exactopt.checker.graph import Form, Graph

_MAX_CANDIDATES = 5
_GRID = 2**20
"""The ends of u's range are rounded outward to multiples of its inverse."""


def composition(task: Task) -> Step | None:
    """The step `lemma` whose instance is the task's form, if that is a function of one expression."""
    graph = task.graph
    for inner in islice(_candidates(graph, task.form), _MAX_CANDIDATES):
        outer = _outer_text(graph, task.form, inner)
        if not outer or (jet := Taylor(graph, [inner], task.root).results[0]) is None:
            continue
        step: Step = {"rule": "lemma", "claim": [outer], "at": [[node_text(graph, graph.node(inner)), "1"]]}
        for key, sign, end in (("from", 1, low(jet.over[0])), ("to", -1, high(jet.over[0]))):
            if is_finite(end) and abs(end) < 2**999:
                step[key] = text(sign * mpq(sign * mpq(end) * _GRID // 1, _GRID))
        return step
    return None


def _candidates(graph: Graph, form: Form) -> Iterator[Form]:
    """The parts that depend on all the variables, innermost first, without their constant terms."""
    variables = graph.variables_of(form)
    for node in graph.order(form) if len(variables) > 1 else ():
        if graph.uses[node] == variables and node not in form:
            yield {k: weight for k, weight in graph.form(node).items() if graph.uses[k] and weight}


def _outer_text(graph: Graph, form: Form, inner: Form) -> str:
    """The form as text in x, which stands for the inner one; empty if a variable occurs outside that."""
    first, texts = min(inner, default=0), dict[int, str]()

    def total(terms: Form) -> str:
        ratio = terms.get(first, 0) / inner.get(first, ONE)
        has_inner = bool(ratio) and all(terms.get(k) == ratio * weight for k, weight in inner.items())
        kept = [k for k in terms if not (has_inner and k in inner)]
        items = [texts[k] for k in kept] + ["x"] * has_inner
        return call_text("sum", items, [terms[k] for k in kept] + [ratio] * has_inner) if all(items) else ""

    for node in graph.order(form):
        op, args, value = graph.nodes[node]
        items = [texts[arg] for arg in args]
        if op == "sum":
            texts[node] = total(graph.form(node))
        elif inner.keys() == {node}:
            texts[node] = f"(x/({inner[node]}))"
        elif op == "variable" or not all(items) or sum(map(len, items)) > 10**5:
            texts[node] = ""
        else:
            texts[node] = call_text(op, items, value)
    return total(form)
