"""What the searches for a proof share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from gmpy2 import mpq

from exactopt.certificates.search.factors import name_of
from exactopt.certificates.search.points import Point, is_finite, text
from exactopt.checker.arithmetic.intervals import ONE, Number, high, is_positive, low
from exactopt.checker.claims import Step, Task, satisfies, with_side
from exactopt.checker.errors import METER, CertificateError, OutOfTime
from exactopt.checker.evaluation.taylor import Box, Jet, Taylor, is_point
from exactopt.checker.graph import Form, combine
from exactopt.checker.rules import RULES

_TICK_WORK = 2e-5
"""The seconds that the work between two calls of `tick` is reckoned to take."""


class Inference(NamedTuple):
    """Some steps, and the boxes of the same task that they leave open."""

    steps: list[Step]
    boxes: tuple[Box, ...] = ()


def eased(task: Task, slack: mpq) -> Task:
    """The task for the form plus the slack."""
    return replace(task, form=combine((1, task.form), (slack, {0: ONE}))) if slack else task


class TooLong(OutOfTime):
    """The proof can't be checked within the limits. The message says which."""


class Stuck(Exception):
    """No rule closes this box. If `is_false`, the box is a point at which the claim fails."""

    def __init__(self, box: Box, is_false: bool = False) -> None:
        self.box, self.is_false = box, is_false


@contextmanager
def allowance(work: float, box: Box) -> Iterator[None]:
    """A block that is `Stuck` on the box after this much work. Within it, `tick` then raises `OutOfTime`.

    The work is in seconds that are reckoned and not measured, and so the same on every machine.
    """
    outer = METER.get()

    def meter(price: float) -> None:
        nonlocal work
        outer(price)
        if (work := work - _TICK_WORK - price) < 0:
            raise OutOfTime

    token = METER.set(meter)
    try:
        yield
    except OutOfTime:
        if work >= 0:
            raise
        raise Stuck(box) from None
    finally:
        METER.reset(token)


def attempt(task: Task, box: Box, step: Step) -> Inference | None:
    """The inference, if the checker accepts the step."""
    try:
        return Inference([step], tuple(part for _, part in RULES[step["rule"]](task, box, step)))
    except CertificateError:
        return None


def split(task: Task, box: Box, i: int, at: Number | None) -> Inference:
    """The step that cuts the box at that value of variable i. Raises `Stuck` if that is not inside."""
    if at is None or not (high(box[i][0]) < low(at) and high(at) < low(box[i][1])):
        raise Stuck(box)
    step = {"rule": "split", "variable": name_of(task.graph, i), "at": text(at)}
    return Inference([step], (with_side(box, i, box[i][0], at), with_side(box, i, at, box[i][1])))


def limit(task: Task, box: Box, i: int, sides: tuple[int, ...], orders: tuple[int, ...]) -> Inference | None:
    """An expansion towards one of the ends."""
    hints: list[Step] = [{}, {"rates": -1}, {"rates": 1}] if _may_have_irrational_rate(task) else [{}]
    for side in sides:
        for order in orders:
            step = {"rule": "limit", "variable": name_of(task.graph, i), "end": ("lo", "hi")[side], "order": order}
            for hint in hints:
                if inference := attempt(task, box, step | hint):
                    return inference
    return None


def _may_have_irrational_rate(task: Task) -> bool:
    """Whether a constant other than a rational occurs in the argument of an exponential, as in 2^x or x^pi."""
    graph = task.graph
    inner = [
        graph.nodes[node].args[0] for node in graph.order(task.form) if graph.nodes[node].op in ("exp", "erfc", "erf")
    ]
    return any(node and not graph.uses[node] for node in graph.order(node for node in inner if graph.uses[node]))


def open_sides(box: Box, i: int) -> tuple[int, ...]:
    """The infinite ends of a variable, or else both ends."""
    return tuple(side for side in (0, 1) if not is_finite(box[i][side])) or (0, 1)


def closes(task: Task, jet: Jet | None) -> bool:
    """Whether the range in the jet shows the claim."""
    return jet is None or is_positive(jet.over[0], task.strict)


def free_variables(task: Task, box: Box, *forms: Form) -> list[int]:
    """The variables that occur in the forms and are not fixed in the box."""
    used = task.graph.variables_of(node for form in forms for node in form)
    return [i for i in sorted(used) if not is_point(box[i])]


def value_at(task: Task, point: Point) -> Number | None:
    """The form's value, if it is shown to be defined."""
    jet = Taylor(task.graph, [task.form], tuple((x, x) for x in point)).results[0]
    return jet.over[0] if jet and jet.defined else None


def is_counterexample(task: Task, point: Point) -> bool:
    """Whether the point is shown to be feasible and to break the claim."""
    if not all(type(point[i]) is mpq and point[i] == int(point[i]) for i in task.integers):
        return False
    value = value_at(task, point)
    if value is None or not is_positive(-value, not task.strict):
        return False
    for x, (lo, hi) in zip(point, task.root, strict=True):
        if any(a is not b and is_finite(a) and is_finite(b) and low(b - a) < 0 for a, b in ((lo, x), (x, hi))):
            return False
    jets = Taylor(task.graph, [form for form, _ in task.constraints], tuple((x, x) for x in point)).results
    pairs = zip(jets, task.constraints, strict=True)
    return all(jet and jet.defined and satisfies(jet.over[0], relation) for jet, (_, relation) in pairs)


def refute(task: Task, point: Point) -> None:
    """Stop the search if the claim fails at the point."""
    if is_counterexample(task, point):
        raise Stuck(tuple((x, x) for x in point), is_false=True)
