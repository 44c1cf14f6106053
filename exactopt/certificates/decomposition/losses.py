"""Restates a fit with other losses than the square, as a claim on a sum of squares that lies below it.

A loss lies above a parabola only near its minimum, but everywhere above the parabola cut off at some height. Where the
claim is in doubt, no row reaches that height, so the cuts can be taken away again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.certificates.decomposition.definitions import with_value
from exactopt.certificates.decomposition.floats import Array, decimal
from exactopt.certificates.decomposition.parts import RANGE, Stage, by_recording, form_text, leaves, part, replaced
from exactopt.certificates.search.compositions import lemma_at, spending
from exactopt.certificates.search.factors import node_text
from exactopt.checker.arithmetic.intervals import ONE
from exactopt.checker.claims import Step
from exactopt.checker.errors import tick
from exactopt.checker.graph import Graph
from exactopt.fitting.minorants import touching
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import Expr, substitute, var
from exactopt.model.printing import to_text

Loss = tuple[Expr, Expr, Expr]
"""A model, a variable that stands for it, and the loss in that variable."""
_HEIGHT, _SAMPLED = mpq(51, 50), 1.1
"""Over what the squares must add up to: the height of the cut, and that up to which a loss is sampled."""
_ROUNDS = 8
"""A higher cut needs flatter parabolas, and these a higher cut. So often they may be chosen anew."""
_LEMMA_BOXES = 2000


class _Row(NamedTuple):
    """A loss as text in x and in floats; and its model as text, with the model's value at the best point."""

    loss: str
    function: FloatFunction
    model: str
    value: float


def as_squares(stage: Stage, losses: list[Loss], point: Array, room: float) -> Stage | None:
    """A claim on a sum of squares, which keeps half the `room` at the point. `None` if the losses are far from such."""
    graph, rows, plain = stage.task.graph, list[_Row](), 0.0
    for model, u, loss in losses:
        tick()
        value, loss = FloatFunction(model, list(graph.variables))(point), substitute(loss, {u: var("x")})
        row, line = _Row(to_text(loss), FloatFunction(loss, "x"), to_text(model), value), Graph("x")
        form = line.parse(row.loss)
        if polynomial_degree(loss) == 2 and all(line.nodes[k].op == "power" and w > 0 for k, w in form.items() if k):
            plain += row.function([value]) - float(form.get(0, 0))
        else:
            rows.append(row)
    if not rows or not (found := _parabolas(rows, plain)):
        return None if rows else stage
    (parabolas, total), sliver = found, room / 2 / len(rows)
    claims = [
        f"{row.loss} - ({decimal(bottom - sliver)}) - min({decimal(w)}*(x - ({decimal(at)}))^2, {_HEIGHT * total})"
        for row, (w, at, bottom) in zip(rows, parabolas, strict=True)
    ]
    return _uncut(_replaced(stage, rows, claims, sliver), decimal(room / 2))


def _parabolas(rows: list[_Row], plain: float) -> tuple[list[tuple[float, float, float]], mpq] | None:
    """The weight, the centre and the bottom of each; and the sum of all squares at the point, `plain` ones too."""
    heights = np.array([row.function([row.value]) for row in rows])
    bottoms, total = heights, 1e-6 * abs(heights).sum()
    for _ in range(_ROUNDS):
        tick()
        levels = np.maximum(bottoms + _SAMPLED * total, heights)
        shapes = [touching(r.function, (-math.inf, math.inf), r.value, y) for r, y in zip(rows, levels, strict=True)]
        if None in shapes:
            return None
        weights, centres = np.transpose(np.array(shapes))
        squares = weights * (centres - [row.value for row in rows]) ** 2
        bottoms, total = heights - squares, squares.sum() + plain
        if (bottoms + float(_HEIGHT) * total < levels).all():
            return list(zip(weights, centres, bottoms, strict=True)), decimal(total)
    return None


def _replaced(stage: Stage, rows: list[_Row], claims: list[str], sliver: float) -> Stage:
    """With each row's claim taken off the form. That is a lemma in x, which stays `sliver` above 0."""
    parts = [part(with_value(claim, "x", row.model)) for row, claim in zip(rows, claims, strict=True)]
    *tasks, rest = leaves(stage.task, step := {"rule": "sum", "parts": parts})
    steps = [*stage.steps, step]
    for task, row, claim in zip(tasks, rows, claims, strict=True):
        own, *others = leaves(task, lemma := lemma_at(task, claim, task.graph.parse(row.model)))
        steps += [lemma, *by_recording(own, [], np.array([row.value]), sliver, _LEMMA_BOXES), *spending(others)]
    # The terms that have cancelled would still limit the domain.
    gone = {node: ONE for node, weight in rest.form.items() if node and not weight}
    return Stage(steps, rest).closing({"rule": "sum", "parts": [replaced(rest.graph, gone, "0")]}, RANGE)


def _uncut(stage: Stage, margin: mpq) -> Stage:
    """Where the form is below the margin, propagation shows that each `min` is its square."""
    graph, count = stage.task.graph, len(stage.task.constraints)
    cancel = {"rule": "multipliers", "weight": "1", "multipliers": ["0"] * count + ["1"]}
    cases = {"rule": "cases", "on": f"{margin} - {form_text(graph, stage.task.form)}"}
    stage = stage.closing(cases, cancel, RANGE, cancel, RANGE)
    parts, proofs = [], list[Step]()
    for node, weight in stage.task.form.items():
        if graph.nodes[node].op == "min":
            square, height = (node_text(graph, k) for k in graph.nodes[node].args)
            parts.append(replaced(graph, {node: weight}, f"{weight}*{square}"))
            below = {"rule": "tree", "constraints": [count], "nodes": ["propagate"]}
            proofs += [{"rule": "sign", "of": f"{height} - {square}"}, below, RANGE]
    return stage.closing({"rule": "sum", "parts": parts}, *proofs)
