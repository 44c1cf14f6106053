"""Proves a convex claim by its tangent plane at the minimiser, and takes wide terms out of one that is not convex."""

from __future__ import annotations

import numpy as np

from exactopt.certificates.decomposition.floats import Array, decimal, ends, function, hessian
from exactopt.certificates.decomposition.minorants import Minorants
from exactopt.certificates.decomposition.parts import Stage, by_exact_rules, leaves, replaced
from exactopt.checker.arithmetic.doubles import jet
from exactopt.checker.claims import Step, Task
from exactopt.checker.evaluation.tape import Pass, Tape
from exactopt.checker.graph import Form

_MAX_DEPTH = 8
"""How deep convex functions of several arguments may nest."""
_WIDE_WORK = 20.0
"""Reckoned seconds for one expansion of the wide terms."""


def lowered(stage: Stage, point: Array, fewest: int = 0) -> Stage:
    """With tangents in place of the convex functions of several arguments. Raises `CertificateError` if one fails."""
    for _ in range(_MAX_DEPTH):
        if not (found := list(Minorants(stage.task, point, fewest))):
            break
        step = {"rule": "sum", "parts": [item.part for item in found]}
        *claims, rest = leaves(stage.task, step)
        proofs = (more for item, claim in zip(found, claims, strict=True) for more in item.prove(claim))
        stage = Stage([*stage.steps, step, *proofs], rest)
    return stage


def tangent_plane(task: Task, point: Array) -> Step:
    """The tree of one node that replaces each part of the form by its tangent at the point."""
    tape = Tape(task.graph, [(task.form, "<=")])
    found = Pass(tape, [(x, x) for x in point[tape.variables].tolist()], 1)
    weights, values = ([0.5 * lo + 0.5 * hi for lo, hi in row] for row in (found.adjoints([1.0]), found.values))
    nodes, hints = {k: (op, args, p) for k, op, args, p in tape.nodes}, [1.0]
    for k in tape.bent:
        (op, args, p), w = nodes[k], weights[k]
        a = values[args[0]]
        hints += [w * values[args[1]], w * a] if op == "mul" else [w and w * sum(jet(op, p, (a, a), 1)[2]) / 2, a]
    return {"rule": "tree", "constraints": [], "nodes": [" ".join(["planes", *map(repr, hints)])]}


def separated(stage: Stage, terms: Form, point: Array, room: float) -> Stage:
    """With a sum of parabolas in place of some terms, as in the method alpha-BB. It costs `room` at the point.

    The parabolas bend down twice as much as Gershgorin's theorem asks there. Raises `Stuck` if that is too little.
    """
    graph, box = stage.task.graph, ends(stage.task)
    f, names = function(graph, terms), list(graph.variables)
    free = np.array([i for i in sorted(graph.variables_of(terms)) if box[0, i] < box[1, i]], int)
    widths, bend = (box[1] - box[0])[free], hessian(f.gradient, point, box, free)
    lack = np.maximum(abs(bend) @ widths / widths - abs(np.diag(bend)) - np.diag(bend) / 2, 0)
    offsets = (f"({names[i]} - ({decimal(point[i])}))" for i in free)
    rows = zip(offsets, map(decimal, f.gradient(point)[free]), map(decimal, lack), strict=True)
    minorant = " + ".join([str(decimal(f(point) - room)), *(f"{slope}*{d} - {k}*{d}^2" for d, slope, k in rows)])
    step = {"rule": "sum", "parts": [replaced(graph, terms, minorant)]}
    claim, rest = leaves(stage.task, step)
    return Stage([*stage.steps, step, *by_exact_rules(claim, point, 1, _WIDE_WORK)], rest)
