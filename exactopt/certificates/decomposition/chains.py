"""Proves a sum of terms in few variables each, bag by bag, with messages between the bags."""

from __future__ import annotations

import numpy as np

from exactopt.certificates.decomposition.floats import Array, decimal, function
from exactopt.certificates.decomposition.messages import Bag, Grid
from exactopt.certificates.decomposition.parts import RANGE, by_recording, form_text, leaves, part, with_own_graph
from exactopt.certificates.search.tactics import Stuck
from exactopt.certificates.search.trees import OutOfBoxes
from exactopt.checker.arithmetic.intervals import low
from exactopt.checker.claims import Step, Task

_ATTEMPTS = (0.6, 10_000), (0.6, 20_000), (0.4, 40_000), (0.25, 100_000)
"""The part of a gap that a message may give up, and the boxes for one bag."""
_MAX_PLACES = 6
"""The minimisers around which the grid is made finer."""


def by_messages(task: Task, bags: list[Bag], points: list[Array]) -> list[Step] | None:
    """Steps, if the messages are found. The points are the best that are known, and the first is the best.

    Linear messages are tried first. Where a bag's claim turns out false, the next attempt has a finer grid.
    """
    room = float(function(task.graph, task.form)(points[0]))
    if not room > 0:
        return None
    places = {bag.own: list({float(x[bag.own]) for x in points[:_MAX_PLACES]}) for bag in bags}
    grid = Grid(with_own_graph(task), bags, places)

    def attempt(texts: list[str] | None, max_boxes: int) -> list[Step] | None:
        if texts is None:
            return None
        trial, step = with_own_graph(task), _step(task, bags, texts, room)
        steps, is_proved, (*claims, rest) = [step], True, leaves(trial, step)
        leaves(rest, RANGE)
        for bag, claim in zip(bags, claims, strict=True):
            scope = set(bag.variables)
            inside = [k for k, (form, _) in enumerate(task.constraints) if task.graph.variables_of(form) <= scope]
            try:
                steps += by_recording(claim, inside, points[0], room / len(bags) / 4, max_boxes)
            except OutOfBoxes:
                return None
            except Stuck as stuck:
                is_proved = False
                for i in bag.variables:
                    places[i].append(float(low(stuck.box[i][0])))
        if not is_proved:
            return None
        vars(task.graph).update(vars(trial.graph))
        return [*steps, RANGE]

    if not (room := min(room, grid.least_sum())) > 0:
        return None
    if steps := attempt(_tangents(grid, points[0], room), _ATTEMPTS[-1][1]):
        return steps
    grid.refine(room)
    # Messages in several variables are slow to fit, and what they lack is pieces, which a finer grid does not give.
    for loss, max_boxes in _ATTEMPTS[: 1 if any(len(bag.shared) > 1 for bag in bags) else None]:
        grid.refine(room)
        if not (room := min(room, grid.least_sum())) > 0:
            break
        if steps := attempt(grid.messages(room, loss), max_boxes):
            return steps
    return None


def _step(task: Task, bags: list[Bag], texts: list[str], room: float) -> Step:
    """Each bag has its terms and its children's messages, less its own. A sliver is kept for a strict claim."""
    own = [*texts, str(decimal(room / len(bags) / 8) - task.form.get(0, 0))]
    sums = (" + ".join([form_text(task.graph, bag.form), *(texts[k] for k in bag.children)]) for bag in bags)
    return {"rule": "sum", "parts": [part(f"{total} - ({text})") for total, text in zip(sums, own, strict=True)]}


def _tangents(grid: Grid, point: Array, room: float) -> list[str] | None:
    """The tangent planes of the sums on each bag's side, if the grid shows no bag to fall below its own."""
    graph, bags, share = grid.task.graph, grid.bags, room / len(grid.bags)
    names, texts, sent = list(graph.variables), list[str](), list[tuple[float, Array]]()
    for k, bag in enumerate(bags):
        f, own = function(graph, bag.form), np.zeros(len(point))
        value, received = f(point), sum((sent[c][1] for c in bag.children), np.zeros(len(point)))
        own[list(bag.shared)] = (f.gradient(point) + received)[list(bag.shared)]
        if not grid.least(k, received - own) >= value + (received - own) @ point - share / 2:
            return None
        sent.append((value + sum(sent[c][0] for c in bag.children) - share, own))
        terms = (f"{decimal(own[i])}*({names[i]} - ({decimal(point[i])}))" for i in bag.shared)
        texts.append(f"({' + '.join([str(decimal(sent[k][0])), *terms])})")
    return texts[:-1]
