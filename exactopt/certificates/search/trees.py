"""Chooses the levels at which the compiled search records its tree, and has the boxes that it leaves open closed."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING

from gmpy2 import mpq

from exactopt.certificates.search.compositions import has_losses
from exactopt.certificates.search.points import exact, is_finite
from exactopt.certificates.search.tactics import Stuck, TooLong, allowance, eased, is_counterexample
from exactopt.checker.certificate import MAX_BYTES
from exactopt.checker.claims import Step, Task, with_side
from exactopt.checker.errors import CertificateError
from exactopt.checker.rules import RULES
from exactopt.fitting.table import MIN_ROWS, read_table
from exactopt.model.budget import Budget
from exactopt.model.problem import Problem

if TYPE_CHECKING:
    from exactopt.certificates.search.recorder import Recorder, Sides

Closer = Callable[[Task, float], list[Step]]
"""Proves a task with the other rules in so many boxes, or raises `Stuck`."""
_FINE, _COARSE = 1e-13, 1e-4
"""The width at which a box is left open: where doubles give out; and around a point at which the form may touch 0."""
_MARGIN_SHARE, _LEAST_MARGIN = 16, 1e-15
"""The kernel proves a little more than is claimed: this part of the slack, or that much relative to the level."""
_SHARPENING_RATIO, _SHARPENING_BOXES, _PARTIAL_BOXES = 2, 300, 5000
"""A better level may take this multiple of the boxes, and those more. The last is for a partial result's levels."""
_TRIAL_WORK, _OPEN_WORK, _SHARPENING_WORK, _WORK_PER_BOX = 0.2, 8.0, 0.35, 0.0002
"""Reckoned seconds for the other rules: on the whole box, on the open boxes of a tree, and on those of a better one."""
_FIRST_BOXES, _FIRST_WORK, _UNBOUNDED_BOXES = 500, 1.0, 20_000
"""For a first recording and its open boxes; and in all on an infinite box, where the search may never end."""
_FEW_ROWS = 100
"""With fewer, a fit's first recording may be longer in proportion. Such a tree is quicker to check than a fit's own."""
_SAMPLED_NODES, _SAMPLE_SHARE, _LEAST_PRICE = 100, 10, 0.7
"""The first nodes are timed once a tree is so many times as long. The others are taken to cost at least that part."""
CHECKED_BY = ContextVar("checked_by", default=math.inf)
"""The reading of `time.monotonic` by which the finished certificate must have been checked."""
_CHECKED_NODES, _SEEDS = 100, 3
"""A tree that is no longer than this is checked at once, and recorded anew up to so often if the checker differs."""


class OutOfBoxes(Exception):
    """The compiled search has used up its boxes on a bounded domain, so the slower rules need not try."""


def is_cold() -> bool:
    """Whether the engine has looked for its kernels, and found none compiled."""
    linking = sys.modules.get("exactopt.kernel.jit.linking")
    return linking is not None and bool(linking.is_cold())


def prepare(problem: Problem) -> float:
    """If the engine's kernels are in use, load or compile those that record. Returns the seconds that this took."""
    if "exactopt.kernel.jit.linking" not in sys.modules:
        return 0.0
    from exactopt.certificates.search.recorder import link

    if (table := read_table(problem, Budget())) is None:
        return link()
    from exactopt.fitting.residuals import load_kernels

    return link() + load_kernels(table, len(problem.variables))


def by_tree(
    task: Task,
    constraints: list[int],
    slacks: list[mpq],
    close: Closer,
    max_boxes: float,
    doubts: bool,
    by_parts: Callable[[Task], list[Step] | None],
) -> tuple[list[Step], mpq] | None:
    """Steps, and the least of the slacks with which they were found. `Stuck` is raised only at a counterexample.

    The rules that expand exactly get a short trial, since they often close the whole box. Then the weakest level comes
    first, since its tree says what a better one may cost. If the caller `doubts`, each tree is checked at once.
    A long tree is the last resort, after that of a fit and a proof `by_parts`.
    """
    is_bounded = all(is_finite(end) for side in task.root for end in side)
    max_boxes = max_boxes if is_bounded else min(max_boxes, _UNBOUNDED_BOXES)

    def attempt(slack: mpq, width: float | None, boxes: float, work: float) -> tuple[list[Step], int] | None:
        try:
            with allowance(work, task.root):
                if width is None:
                    return close(eased(task, slack), boxes), 0
                return record(eased(task, slack), constraints, slack - slacks[0], width, boxes, close, doubts)
        except Stuck as stuck:
            if stuck.is_false and slack == slacks[-1]:
                raise
        except OutOfBoxes:
            if (slack, width) == (slacks[-1], _FINE) and (is_bounded or boxes < max_boxes):
                raise
        return None

    if found := attempt(slacks[0], None, math.inf, _TRIAL_WORK):
        return found[0], slacks[0]
    squares = sum(task.graph.nodes[k][::2] == ("power", 2) for k in task.form)
    is_small_fit = max(MIN_ROWS, 2 * len(task.root)) <= squares < _FEW_ROWS
    first = _FIRST_BOXES * (_FEW_ROWS // squares if is_small_fit else 1)
    with suppress(OutOfBoxes):
        found = attempt(slacks[-1], _FINE, min(max_boxes, first), _FIRST_WORK)
    if not found:
        from exactopt.certificates.search.fits import by_fit

        weakest, is_plain = eased(task, slacks[-1]), not has_losses(task)  # Parabolas below losses are easier to fit.
        if steps := by_fit(weakest, doubts) if is_plain else None:
            return steps, slacks[-1]
        # In many variables one expansion about the minimiser outlasts the trial, but settles a convex problem.
        if found := attempt(slacks[0], None, 1, _OPEN_WORK):
            return found[0], slacks[0]
        if steps := by_parts(weakest) or (None if is_plain else by_fit(weakest, doubts)):
            return steps, slacks[-1]
        found = attempt(slacks[-1], _FINE, max_boxes, _OPEN_WORK)
    work = _SHARPENING_WORK + _WORK_PER_BOX * found[1] if found else _OPEN_WORK
    boxes = min(max_boxes, _SHARPENING_RATIO * found[1] + _SHARPENING_BOXES if found else _UNBOUNDED_BOXES)
    better = [(slacks[0], _COARSE, boxes)] * (not found or len(slacks) > 1)
    better += [(slack, _FINE, max(boxes, _PARTIAL_BOXES)) for slack in slacks[1:-1] if len(slacks) > 3]
    better += [(slacks[-1], _COARSE, boxes)] * (not found and len(slacks) > 1)
    for slack, width, most in better:
        if sharper := attempt(slack, width, most, work):
            return sharper[0], slack
    return found and (found[0], slacks[-1])


def record(
    task: Task, constraints: list[int], spare: mpq, width: float, max_boxes: float, close: Closer, doubts: bool
) -> tuple[list[Step], int] | None:
    """The tree and the steps for its open boxes, and the number of its boxes."""
    from exactopt.certificates.search.recorder import Recorder, link

    link()
    margin = float(min(spare / _MARGIN_SHARE or abs(task.form.get(0, 0)) * _LEAST_MARGIN, 1e300))
    kept = tuple(task.constraints[k] for k in constraints)
    for seed in range(_SEEDS):
        recorder = Recorder(task, constraints, margin, width, seed)
        steps = [recorder.step]
        for sides in recorder.run(max_boxes) if max_boxes < math.inf else _watched(recorder, task):
            box = task.root
            for i, (lo, hi) in zip(recorder.variables, sides, strict=True):
                box = with_side(box, i, exact(lo), exact(hi))
            try:
                steps += close(replace(task, root=box, constraints=kept), math.inf)
            except Stuck as stuck:
                # The open box is rounded outward, so a point of it may lie outside the task's own.
                stuck.is_false = stuck.is_false and is_counterexample(task, tuple(lo for lo, _ in stuck.box))
                raise
        if not recorder.is_finished and recorder.boxes >= max_boxes:
            raise OutOfBoxes
        if not recorder.is_finished:
            return None
        with suppress(CertificateError):
            if doubts or len(recorder.step["nodes"]) <= _CHECKED_NODES:
                RULES["tree"](task, task.root, recorder.step)
            return steps, recorder.boxes
    return None


def _watched(recorder: Recorder, task: Task) -> Iterator[Sides]:
    """As its `run`, but `TooLong` as soon as the checker could not follow by `CHECKED_BY`. That is far slower."""
    nodes, price, limit = recorder.step["nodes"], 0.0, 0
    while not recorder.is_finished and recorder.boxes >= limit:
        size, left = f"the proof has more than {len(nodes):,} steps", CHECKED_BY.get() - time.monotonic()
        if not price and len(nodes) >= _SAMPLE_SHARE * _SAMPLED_NODES and left < math.inf:
            started = time.process_time()
            with suppress(CertificateError):  # These nodes do not cover the box.
                RULES["tree"](task, task.root, recorder.step | {"nodes": nodes[:_SAMPLED_NODES]})
            price = (time.process_time() - started) / _SAMPLED_NODES
        if _LEAST_PRICE * price * len(nodes) > left:
            raise TooLong(f"{size}, too many to check within the time limit; raise it, or narrow the bounds")
        yield from recorder.run(limit := recorder.boxes + recorder.boxes // 8 + _SAMPLED_NODES)
    if not recorder.is_finished and sum(map(len, nodes)) > MAX_BYTES / 4:
        raise TooLong(f"the proof has more than {len(nodes):,} steps, too many for a file; narrow the bounds")
