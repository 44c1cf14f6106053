"""Proves a claim on slices across the continuous symmetries of what binds, whose minimisers fill a surface."""

from __future__ import annotations

import math

import numpy as np

from exactopt.arithmetic.exact import to_fmpq
from exactopt.certificates.decomposition.floats import Array, decimal, ends, problem_of
from exactopt.certificates.decomposition.parts import RANGE, Stage, by_recording, leaves, narrowed, with_own_graph
from exactopt.certificates.search.tactics import attempt
from exactopt.checker.arithmetic.intervals import low
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import tick
from exactopt.checker.evaluation.taylor import Taylor
from exactopt.model.budget import Budget
from exactopt.model.expression import ONE, ZERO, const
from exactopt.model.problem import Problem, Range
from exactopt.multivariate.reformulations.binding import binding_part, own_flow
from exactopt.structure.symmetry.flows import Motion

_SLICE_BOXES = 20_000
"""For one slice, whose box may be infinite."""
_ROUNDING = 1e-9
"""The bound on an invariant gives way by this part."""


def by_slices(stage: Stage, points: list[Array], room: float) -> list[Step] | None:
    """Steps, if there is such a symmetry at the first point. Raises `Stuck` or `OutOfBoxes` if a slice fails."""
    piece = binding_part(problem_of(stage.task), points[0], Budget(heartbeat=tick))
    return _sliced(stage, piece, points[0], room)


def _sliced(stage: Stage, piece: Problem, point: Array, room: float) -> list[Step] | None:
    """`piece` is what binds, with the variables that earlier slices have fixed."""
    if not (flow := _next_flow(stage.task, piece)) or (i := _chosen(stage.task, flow)) is None:
        return None
    motions = {name: motion for name, motion in zip(piece.variables, flow, strict=True) if motion.rate or motion.drift}
    stage, point = _with_invariants(stage, motions, piece.variables[i]), _carried(point, flow, i)
    texts = {name: [str(motion.rate), str(motion.drift)] for name, motion in motions.items()}
    steps = [*stage.steps, {"rule": "slice", "variable": piece.variables[i], "motions": texts}]
    for part in leaves(stage.task, steps[-1]):
        at, every = const(to_fmpq(part.root[i][0])), list(range(len(part.constraints)))
        narrow, rest = narrowed(part, every, []), piece.with_range(i, Range(at, at))
        if attempt(narrow.task, narrow.task.root, RANGE):
            steps += [*narrow.steps, RANGE]
        else:
            further = _sliced(narrow, rest, point, room)
            steps += further or narrow.steps + by_recording(narrow.task, every, point, room, _SLICE_BOXES)
    return steps


def _next_flow(task: Task, piece: Problem) -> list[Motion] | None:
    """A new symmetry, which holds the variables that are fixed at 0; or else one that scales them, or ignores signs."""
    held, free = [], []
    for side, (lo, hi) in zip(piece.ranges, ends(task).T.tolist(), strict=True):
        is_sign = {side.lo, side.hi} == {ZERO, None} and (lo > 0 or hi < 0)
        held.append(Range(ZERO, ONE) if lo == hi == 0 else side)
        free.append(Range(ZERO, None) if lo == hi == 0 else Range() if is_sign else side)
    return own_flow(piece.with_ranges(held)) or own_flow(piece.with_ranges(free))


def _chosen(task: Task, flow: list[Motion]) -> int | None:
    """The variable that has the fewest slices. It must be either shifted, or scaled about 0."""
    counts = {
        i: 1 if motion.drift else 1 + (lo < 0 <= hi) + (lo <= 0 < hi)
        for i, (motion, (lo, hi)) in enumerate(zip(flow, ends(task).T.tolist(), strict=True))
        if bool(motion.rate) != bool(motion.drift) and lo < hi
    }
    return min(counts, key=counts.__getitem__, default=None)


def _with_invariants(stage: Stage, motions: dict[str, Motion], x: str) -> Stage:
    """With constraints on where each variable is when x reaches its slice. Unlike bounds, the flow keeps them."""
    rate, drift = motions[x].rate, motions[x].drift
    for y, motion in motions.items():
        if not motion.rate:
            place = f"{y} - ({motion.drift / drift})*{x}" if drift else f"{y} - ({motion.drift / rate})*log(abs({x}))"
        else:
            factor = f"exp({-motion.rate / drift}*{x})" if drift else f"abs({x})^({-motion.rate / rate})"
            place = f"({y} - ({motion.centre}))*{factor}"
        for u in (place, f"-({place})") if y != x else ():
            trial = with_own_graph(stage.task).graph
            jet = Taylor(trial, [trial.parse(u)], stage.task.root).results[0]
            if jet and jet.defined and math.isfinite(least := float(low(jet.over[0]))) and least:
                start, end = (str(decimal(least - k * _ROUNDING * abs(least))) for k in (1, 2))
                step = {"rule": "lemma", "claim": [f"x - ({end})"], "from": start, "at": [[u, "1"]]}
                stage = stage.closing(step, RANGE, RANGE)
    return stage


def _carried(point: Array, flow: list[Motion], i: int) -> Array:
    """Where the flow takes the point to a slice in variable i."""
    rates, drifts = np.array([(float(motion.rate), float(motion.drift)) for motion in flow]).T
    time = -point[i] / drifts[i] if drifts[i] else -np.log(abs(point[i]) or 1) / rates[i]
    return point + (rates * point + drifts) * np.where(rates, np.expm1(rates * time) / rates, time)
