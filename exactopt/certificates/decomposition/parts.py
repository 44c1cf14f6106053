"""What the proofs by parts share: a claim with the steps that led to it, and the provers of a single part."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactopt.certificates.decomposition.floats import Array, decimal
from exactopt.certificates.search.driver import ProofSearch
from exactopt.certificates.search.factors import node_text
from exactopt.certificates.search.tactics import allowance
from exactopt.certificates.search.trees import OutOfBoxes, record
from exactopt.checker.arithmetic.intervals import ZERO
from exactopt.checker.arithmetic.polynomials import Poly
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import tick
from exactopt.checker.evaluation.tape import Empty
from exactopt.checker.graph import Form, Graph, combine
from exactopt.checker.rules import RULES
from exactopt.checker.rules.algebra import translate
from exactopt.checker.rules.tree import Contractors

RANGE: Step = {"rule": "range"}
IDENTITY: list[Step] = [{"rule": "factor", "square": "1", "rest": "0"}, RANGE]
"""These close a claim whose form is 0 when it is multiplied out."""
LOGARITHMS: Step = {"rule": "resolve", "calls": "log"}
_PASSES, _NARROWER = 10, 0.9
"""Propagation goes on for so many passes, while it leaves at most that part of some side."""
_WIDTH = 1e-13
"""At this width a box is left to the exact rules."""
_OPEN_WORK = 1.0
"""Reckoned seconds for such a box."""


class Stage(NamedTuple):
    """Some steps, and the one claim that they leave."""

    steps: list[Step]
    task: Task

    def then(self, step: Step) -> Stage:
        """After a step that leaves one claim."""
        (task,) = leaves(self.task, step)
        return Stage([*self.steps, step], task)

    def closing(self, step: Step, *proof: Step) -> Stage:
        """After a step that leaves several claims, and the steps that close all but the last. These are tried."""
        *others, last = leaves(self.task, step)
        claims = [(task, task.root) for task in reversed(others)]
        for item in proof:
            claims += reversed(RULES[item["rule"]](*claims.pop(), item))
        return Stage([*self.steps, step, *proof], last)


def leaves(task: Task, step: Step) -> list[Task]:
    """The tasks that a step leaves. Raises `CertificateError` if it fails."""
    return [replace(part, root=box) for part, box in RULES[step["rule"]](task, task.root, step)]


def form_text(graph: Graph, form: Form) -> str:
    """Text that the checker reads back as this form."""
    return node_text(graph, graph.node(form))


def part(expression: str) -> Step:
    """For the rule `sum`: the part that is just this expression."""
    return {"variables": [], "terms": "0", "plus": expression, "lower": "0"}


def with_own_graph(task: Task) -> Task:
    """The task on a copy of its graph. A tree's hints follow the order of the nodes, so a trial must leave none."""
    graph = copy(task.graph)
    vars(graph).update({name: copy(value) for name, value in vars(graph).items()})
    return replace(task, graph=graph)


def narrowed(task: Task, constraints: list[int], points: list[Array]) -> Stage:
    """With only these constraints, on what propagation leaves of the box; but the points stay in it."""
    contractors = Contractors(task, tuple(task.constraints[k] for k in constraints), task.root)
    box, nodes, kept = contractors.root, [], np.reshape(points, (-1, len(task.root)))[:, contractors.tape.variables]
    with suppress(Empty):
        for _ in range(_PASSES):
            tick()
            old, new = np.array(box), np.array(contractors.propagate(box, [])[: len(box)])
            new = np.clip(
                np.stack(
                    [
                        np.minimum(new[:, 0], kept.min(0, initial=np.inf)),
                        np.maximum(new[:, 1], kept.max(0, initial=-np.inf)),
                    ],
                    1,
                ),
                old[:, :1],
                old[:, 1:],
            )
            if not ((np.diff(new) < _NARROWER * np.diff(old)).any() or (np.isinf(old) > np.isinf(new)).any()):
                break
            nodes.append("propagate > " + " ".join(f"{k} {float(new.flat[k])!r}" for k in np.flatnonzero(new != old)))
            box = [(lo, hi) for lo, hi in new.tolist()]
    return Stage([], task).then({"rule": "tree", "constraints": constraints, "nodes": [*nodes, "open"]})


def polynomials(task: Task, forms: list[Form]) -> tuple[dict[str, str], list[Poly]]:
    """The `unknowns` of the rule `algebra` for the task, and some of its parts as polynomials in them."""
    graph = task.graph
    nodes = sorted(graph.needed([task.form, *(form for form, _ in task.constraints)]))
    atoms = [k for k in nodes if graph.is_atom(k) or (graph.nodes[k].op == "power" and graph.nodes[k].value < 0)]
    unknowns = {f"u{i}": node_text(graph, k) for i, k in enumerate(atoms)}
    asked = replace(task, constraints=tuple((combine((-1, form)), "<=") for form in forms))
    facts = translate(asked, task.root, list(unknowns.values())).facts[-len(forms) :]
    return unknowns, [p for p, _ in facts]


def by_exact_rules(task: Task, point: Array, max_boxes: float, work: float) -> list[Step]:
    """The search in the checker's own arithmetic, which expands about the point. Raises `Stuck`."""
    with allowance(work, task.root):
        return ProofSearch([tuple(map(decimal, point))], max_boxes).prove(task, [ZERO])[0]


def by_recording(task: Task, constraints: list[int], point: Array, room: float, max_boxes: float) -> list[Step]:
    """The compiled search, for a form that stays `room` above 0. Raises `Stuck`, or `OutOfBoxes`."""

    def close(box: Task, boxes: float) -> list[Step]:
        return by_exact_rules(box, point, boxes, _OPEN_WORK)

    if not task.graph.variables_of(task.form):
        return close(task, 1)
    if (found := record(task, constraints, decimal(room), _WIDTH, max_boxes, close, False)) is None:
        raise OutOfBoxes
    return found[0]


def replaced(graph: Graph, terms: Form, minorant: str) -> Step:
    """For the rule `sum`: the part that takes these terms out of the claim, and leaves the minorant in their place."""
    names = list(graph.variables)
    variables = [names[i] for i in sorted(graph.variables_of(terms))]
    return {"variables": variables, "terms": form_text(graph, terms), "plus": f"-({minorant})", "lower": "0"}
