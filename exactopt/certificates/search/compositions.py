"""A function g(u) of a single expression u in several variables is bounded by a lemma on g. Its minimisers fill the
level sets of u, which boxes would have to follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gmpy2 import mpq

from exactopt.certificates.search.factors import call_text, node_text
from exactopt.certificates.search.points import is_finite, text
from exactopt.checker.arithmetic.intervals import ONE, high, low
from exactopt.checker.claims import Step, Task
from exactopt.checker.evaluation.taylor import Taylor
from exactopt.checker.graph import Form, Graph
from exactopt.checker.rules import RULES

_MAX_CANDIDATES = 5
_GRID = 2**20
"""The ends of u's range are rounded outward to multiples of its inverse."""


def composition(task: Task) -> tuple[str, Form] | None:
    """A function of x and an expression for x, if the task's form is a function of one expression."""
    inners = islice(_candidates(task.graph, task.form), _MAX_CANDIDATES)
    return next(((outer, inner) for inner in inners if (outer := _outer_text(task.graph, task.form, inner))), None)


def has_losses(task: Task) -> bool:
    """Whether the form's last term is the square of a nonlinear function of one expression, as a relative error is."""
    op, args, _ = task.graph.nodes[last := max(task.form)]
    found = composition(replace(task, form={last: ONE})) if op == "power" else None
    return found is not None and any(task.graph.uses[k] and k not in found[1] for k in task.graph.form(args[0]))


def lemma_at(task: Task, claim: str, inner: Form) -> Step:
    """The step `lemma` for a claim in x, on the range of the inner form."""
    step: Step = {"rule": "lemma", "claim": [claim], "at": [[node_text(task.graph, task.graph.node(inner)), "1"]]}
    jet = Taylor(task.graph, [inner], task.root).results[0]
    for key, sign, end in (("from", 1, low(jet.over[0])), ("to", -1, high(jet.over[0]))) if jet else ():
        if is_finite(end) and abs(end) < 2**999:
            step[key] = text(sign * mpq(sign * mpq(end) * _GRID // 1, _GRID))
    return step


def spending(tasks: list[Task]) -> list[Step]:
    """Closes what that step leaves besides the lemma, if the form is its instance. Raises `CertificateError` if not."""
    *ends, last = tasks
    cancel = {"rule": "multipliers", "weight": "1", "multipliers": ["0"] * (len(last.constraints) - 1) + ["1"]}
    for task in (*ends, RULES["multipliers"](last, last.root, cancel)[0][0]):
        RULES["range"](task, task.root, {})
    return [*({"rule": "range"} for _ in ends), cancel, {"rule": "range"}]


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
