"""Chooses among the proofs by parts, for a claim whose tree would be long.

The box is narrowed, logarithms are collected, and the form gives way to its Lagrangian. That is then bounded by its
tangent plane, or else bag by bag. A tree may also be far shorter for the collected form, for one with its
poles joined, for a sum of squares below it, or without the variables that equations define.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from exactopt.certificates.decomposition.chains import by_messages
from exactopt.certificates.decomposition.convex import lowered, separated, tangent_plane
from exactopt.certificates.decomposition.definitions import definitions, substituted
from exactopt.certificates.decomposition.floats import Array, decimal, ends, function, stationary
from exactopt.certificates.decomposition.logarithms import collected, products
from exactopt.certificates.decomposition.losses import Loss, as_squares
from exactopt.certificates.decomposition.messages import bags_of
from exactopt.certificates.decomposition.parts import Stage, by_recording, leaves, narrowed, with_own_graph
from exactopt.certificates.decomposition.poles import joined, pairs_of_poles
from exactopt.certificates.decomposition.slices import by_slices
from exactopt.certificates.search.fits import by_fit
from exactopt.certificates.search.points import Point
from exactopt.certificates.search.tactics import Stuck
from exactopt.certificates.search.trees import OutOfBoxes
from exactopt.checker.arithmetic.intervals import low
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import CertificateError
from exactopt.checker.graph import Form
from exactopt.model.expression import ZERO, Expr
from exactopt.runtime.errors import InputError
from exactopt.structure.compositions import losses
from exactopt.structure.tree_decomposition import MAX_BAG

_Way = Callable[[Stage, list[Array], float], list[Step] | None]
_FAILURES = (Stuck, OutOfBoxes, CertificateError, InputError, ArithmeticError, ValueError, np.linalg.LinAlgError)
"""How a way of proof may fail, also through a float that is not finite."""
_RESTATED_BOXES = 20_000
"""For a claim without its defined variables, which may well be the harder one."""
_PLAIN_WORK = 40_000
"""A tree whose boxes, times the square of the variables' number, are fewer costs less than any messages."""


def by_parts(task: Task, constraints: list[int], contacts: list[Point], objective: Expr = ZERO) -> list[Step] | None:
    """Steps, if the form's structure gives some. It must be positive at the contacts, which are its minimisers.

    The `objective` as it was written shows the models of a fit, whose sums the form has merged.
    """
    if not contacts:
        return None
    trial, points = with_own_graph(task), [np.array([float(low(x)) for x in point]) for point in contacts]
    with np.errstate(all="ignore"), suppress(*_FAILURES):
        if steps := _prove(trial, constraints, points, objective):
            vars(task.graph).update(vars(trial.graph))
            return steps
    return None


def _prove(task: Task, constraints: list[int], points: list[Array], objective: Expr) -> list[Step] | None:
    if not (room := float(function(task.graph, task.form)(points[0]))) > 0:
        return None
    narrow = narrowed(task, constraints, points)
    constraints = list(range(len(narrow.task.constraints)))
    used = sorted(task.graph.variables_of(set(task.form).union(*(form for form, _ in narrow.task.constraints))))
    if not np.isfinite(ends(narrow.task)[:, used]).all():
        return _tried(by_slices, narrow, points, room)
    point, multipliers = stationary(narrow.task, constraints, points[0])
    if not (room := float(function(task.graph, task.form)(point))) > 0:
        return None
    step = {"rule": "multipliers", "weight": "1", "multipliers": [str(decimal(x)) for x in multipliers]}
    dual = narrow.then(step) if constraints else narrow
    has_logarithms = bool(products(narrow.task))
    points = [point, *points[1:]]
    if steps := _tried(_by_convexity, dual, points, room) or _tried(by_slices, narrow, points, room):
        return steps
    rows = _rows(narrow.task, objective, multipliers)
    ways: list[tuple[_Way, Stage]] = [(partial(_by_squares, rows), narrow)] * bool(rows)
    ways += [(_by_definitions, narrow)] * (2 * len(definitions(narrow.task)) >= len(used))
    ways += [(_by_bags, dual)] * (has_logarithms or _is_sparse(dual.task))
    ways += [(_by_means, dual)] * (bool(_wide_terms(dual.task)) and _is_sparse(dual.task))
    ways += [(_by_restating, narrow)] * (has_logarithms or bool(pairs_of_poles(narrow.task)))
    if not ways or _has_short_tree(narrow.task, point, room, _PLAIN_WORK // len(used) ** 2):
        return None
    return next(filter(None, (_tried(way, stage, points, room) for way, stage in ways)), None)


def _tried(way: _Way, stage: Stage, points: list[Array], room: float) -> list[Step] | None:
    """The stage's graph gains new nodes only if the way succeeds."""
    trial = with_own_graph(stage.task)
    with suppress(*_FAILURES):
        if steps := way(Stage(stage.steps, trial), points, room):
            vars(stage.task.graph).update(vars(trial.graph))
            return steps
    return None


def _has_short_tree(task: Task, point: Array, room: float, max_boxes: int) -> bool:
    with suppress(Stuck, OutOfBoxes):
        return bool(by_recording(with_own_graph(task), list(range(len(task.constraints))), point, room, max_boxes))
    return False


def _wide_terms(task: Task) -> Form:
    return {node: weight for node, weight in task.form.items() if weight and len(task.graph.uses[node]) > MAX_BAG}


def _is_sparse(task: Task) -> bool:
    """Whether most nonlinear terms are in few variables each, and these fit into small bags."""
    wide = _wide_terms(task)
    narrow = {node: weight for node, weight in task.form.items() if weight and node not in wide}
    is_mostly_narrow = sum(node > task.graph.parameter for node in narrow) > len(wide)
    return is_mostly_narrow and bags_of(replace(task, form=narrow)) is not None


def _rows(task: Task, objective: Expr, multipliers: Array) -> list[Loss]:
    """The losses, if the objective is that of a fit with more rows than parameters, and no inequality binds."""
    is_equation = np.array([relation == "==" for _, relation in task.constraints], bool)
    if multipliers[~is_equation].any() or not (rows := losses(objective)):
        return []
    models, parameters = sum(model is not u for model, u, _ in rows), len(task.root) - is_equation.sum()
    return rows if models + is_equation.sum() > parameters else []


def _by_squares(rows: list[Loss], stage: Stage, points: list[Array], room: float) -> list[Step] | None:
    """The claim without its constraints, on a sum of squares in the parameters alone."""
    if not (squares := as_squares(stage, rows, points[0], room)):
        return None
    stage = substituted(squares, definitions(squares.task))
    steps = by_fit(stage.task, False) or by_recording(stage.task, [], points[0], room / 2, _RESTATED_BOXES)
    return stage.steps + steps


def _by_convexity(stage: Stage, points: list[Array], room: float) -> list[Step]:
    stage = lowered(collected(stage), points[0])
    leaves(stage.task, step := tangent_plane(stage.task, points[0]))
    return [*stage.steps, step]


def _by_restating(stage: Stage, points: list[Array], room: float) -> list[Step]:
    stage, constraints = joined(collected(stage)), list(range(len(stage.task.constraints)))
    return stage.steps + by_recording(stage.task, constraints, points[0], room, math.inf)


def _by_definitions(stage: Stage, points: list[Array], room: float) -> list[Step]:
    """The equations are then needed only for the bounds of the defined variables, which seldom bind."""
    stage = substituted(stage, defined := definitions(stage.task))
    every = list(range(len(stage.task.constraints)))
    with suppress(Stuck, OutOfBoxes):
        others = [k for k in every if stage.task.graph.variables_of(stage.task.constraints[k][0]).isdisjoint(defined)]
        return stage.steps + by_recording(stage.task, others, points[0], room, _RESTATED_BOXES)
    return stage.steps + by_recording(stage.task, every, points[0], room, _RESTATED_BOXES)


def _by_means(stage: Stage, points: list[Array], room: float) -> list[Step] | None:
    """Bags, once the wide terms have given way to their minorants."""
    return _by_bags(lowered(stage, points[0], MAX_BAG), points, room)


def _by_bags(stage: Stage, points: list[Array], room: float) -> list[Step] | None:
    if not _is_sparse((stage := collected(stage)).task):
        return None
    if wide := _wide_terms(stage.task):
        stage = separated(stage, wide, points[0], room / 4)
    steps = (bags := bags_of(stage.task)) and by_messages(stage.task, bags, points)
    return stage.steps + steps if steps else None
