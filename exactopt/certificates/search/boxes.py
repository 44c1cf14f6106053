"""Steps that close a box in several variables or under constraints, or a place at which to split it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactopt.arithmetic.exact import to_fmpq
from exactopt.certificates.search.factors import name_of, shape
from exactopt.certificates.search.points import (
    Point,
    contains,
    is_finite,
    nameable,
    simple_point,
    simplest,
    split_point,
    text,
)
from exactopt.certificates.search.tactics import (
    Inference,
    Stuck,
    attempt,
    closes,
    free_variables,
    limit,
    open_sides,
    refute,
    split,
    value_at,
)
from exactopt.certificates.search.taylor_hints import Hints, ends
from exactopt.checker.arithmetic.intervals import INF, ONE, ZERO, Number, high, is_positive, low
from exactopt.checker.arithmetic.polynomials import unknown
from exactopt.checker.claims import Step, Task, satisfies
from exactopt.checker.errors import CertificateError, tick
from exactopt.checker.evaluation.taylor import Box, Jet, Taylor, middle
from exactopt.checker.graph import combine
from exactopt.checker.rules import RULES
from exactopt.checker.rules.basic import taylor_holds

_MARGIN = mpq(2, 5)
_PROGRAM_WORK = 0.003
"""Reckoned seconds for a call of SciPy's linear solver."""


def _gradient(jet: Jet, variables: list[int]) -> list[Number]:
    slopes = (jet.over[1] or {}) if jet.over[1:] else {}
    return [slopes.get(unknown(i), ZERO) for i in variables]


class BoxTactics:
    """The search for one task, under the constraints with the given numbers."""

    def __init__(self, task: Task, constraints: list[int], contacts: list[Point]) -> None:
        self.task, self.constraints = task, constraints
        self.contacts = [tuple(map(nameable, point)) for point in contacts]
        self.bound: Any = -INF
        """The lower bound of the form on the last box."""
        self._balance: Counter[Any] = Counter()

    def infer(self, box: Box, depth: int) -> Inference:
        task, graph = self.task, self.task.graph
        rough = Taylor(graph, [task.constraints[k][0] for k in self.constraints], box).results
        active = []
        for k, jet in zip(self.constraints, rough, strict=True):
            if inference := self._violated(k, jet, {"rule": "range"}):
                return inference
            if not (jet and jet.defined and satisfies(jet.over[0], task.constraints[k][1])):
                active.append(k)
        if not depth and len(active) > 1 and (inference := self._by_contradiction(box, active)):
            return inference
        taylor = Taylor(graph, [task.form, *(task.constraints[k][0] for k in active)], box, 1, plain=False)
        jet, *others = taylor.results
        if not taylor.free:
            refute(task, simple_point(box))
            raise Stuck(box)
        for k, other in zip(active, others, strict=True):
            if inference := self._violated(k, other, {"rule": "taylor", "order": 1}, box):
                return inference
        if closes(task, jet) and (inference := attempt(task, box, {"rule": "taylor", "order": 1})):
            return inference
        assert jet is not None
        self.bound = low(jet.over[0])
        if jet.at and low(jet.at[0]) <= 0:
            refute(task, tuple(taylor.centre.get(i, x) for i, x in enumerate(simple_point(box))))
        held = graph.variables_of(node for k in active for node in task.constraints[k][0])
        inference = self._by_slope(box, jet, [i for i in taylor.free if i not in held])
        inference = inference or self._by_expansion(task, box, depth, jet)
        inference = inference or (self._by_multipliers(box, depth, taylor, active) if active else None)
        return inference or self._by_limit(box, depth, taylor, jet) or self._split(box, depth, taylor)

    def by_violation(self, box: Box) -> Inference | None:
        """Close a box in which the range of one constraint shows it to fail."""
        jets = Taylor(self.task.graph, [self.task.constraints[k][0] for k in self.constraints], box).results
        found = (self._violated(k, jet, {"rule": "range"}) for k, jet in zip(self.constraints, jets, strict=True))
        return next(filter(None, found), None)

    def binds(self, box: Box) -> bool:
        """Whether a constraint may fail in the box."""
        constraints = [self.task.constraints[k] for k in self.constraints]
        pairs = zip(Taylor(self.task.graph, [form for form, _ in constraints], box).results, constraints, strict=True)
        return not all(jet and jet.defined and satisfies(jet.over[0], relation) for jet, (_, relation) in pairs)

    def _multipliers(self, weight: int, factors: dict[int, Any]) -> Step:
        multipliers = [str(factors.get(k, 0)) for k in range(len(self.task.constraints))]
        return {"rule": "multipliers", "weight": str(weight), "multipliers": multipliers}

    def _violated(self, k: int, jet: Jet | None, reason: Step, box: Box | None = None) -> Inference | None:
        """Close a box in which constraint k fails throughout. Given the box, try the steps first."""
        relation = self.task.constraints[k][1]
        if jet is None or is_positive(jet.over[0], relation != "<"):
            step = self._multipliers(0, {k: 1})
        elif relation == "==" and high(jet.over[0]) < 0:
            step = self._multipliers(0, {k: -1})
        else:
            return None
        return Inference([step, reason]) if box is None or attempt(self._relaxed(box, step), box, reason) else None

    def _by_contradiction(self, box: Box, active: list[int]) -> Inference | None:
        """On an unbounded box the terms of the constraints must cancel exactly, and leave a positive constant."""
        from exactopt.multivariate.unbounded.farkas import exact_multipliers

        constraints = self.task.constraints
        variables = self.task.graph.variables_of(node for k in active for node in constraints[k][0])
        if all(is_finite(end) for i in variables for end in box[i]):
            return None
        signed = [(k, sign) for k in active for sign in (1, -1) if sign > 0 or constraints[k][1] == "=="]
        forms = [combine((sign, constraints[k][0])) for k, sign in signed]
        for i in variables:
            sides = zip((-1, 1), (low(box[i][0]), high(box[i][1])), strict=True)
            forms += [{i + 1: mpq(sign), 0: -sign * mpq(end)} for sign, end in sides if abs(end) < INF]
        nodes = sorted({0}.union(*forms))
        rows = [[to_fmpq(form.get(node, 0)) for form in forms] for node in nodes]
        found = exact_multipliers(rows, [to_fmpq(int(node == 0)) for node in nodes], rows[0])
        if found is None:
            return None
        factors: dict[int, Any] = {}
        for column, (k, sign) in enumerate(signed):
            factors[k] = factors.get(k, 0) + sign * found.get(column, 0)
        step, reason = self._multipliers(0, factors), {"rule": "range"}
        return Inference([step, reason]) if attempt(self._relaxed(box, step), box, reason) else None

    def _relaxed(self, box: Box, step: Step) -> Task:
        return RULES["multipliers"](self.task, box, step)[0][0]

    def _by_slope(self, box: Box, jet: Jet, variables: list[int]) -> Inference | None:
        if not (jet.at and jet.defined):
            return None
        faces = []
        for i, slope in zip(variables, _gradient(jet, variables), strict=True):
            side = 0 if low(slope) >= 0 else 1
            end, outer, name = box[i][side], self.task.root[i][side], name_of(self.task.graph, i)
            if (side and high(slope) > 0) or not is_finite(end):
                continue
            faces.append({"rule": "face", "variable": name, "end": ("lo", "hi")[side]})
            if end is not outer and (low(slope) > 0 or high(slope) < 0):
                room = min(_distance(end, outer), _distance(*box[i]), 1 + abs(low(end))) * (2 * side - 1)
                to = simplest(*sorted(mpq(low(end)) + mpq(room) / parts for parts in (200, 2000)))
                if inference := attempt(self.task, box, {"rule": "downhill", "variable": name, "to": str(to)}):
                    return inference
        return next(filter(None, (attempt(self.task, box, step) for step in faces)), None)

    def _by_expansion(self, task: Task, box: Box, depth: int, jet: Jet) -> Inference | None:
        """Taylor's rule beyond order 1: about a minimiser, a corner of an unbounded box, or the middle."""
        free = free_variables(task, box, task.form)
        if jet.at is None or not free:
            return None
        centres = [point for point in self.contacts if contains(box, point, free)][:2]
        if not all(is_finite(end) for i in free for end in box[i]):
            centres.append(tuple(map(middle, box)))
        elif depth % 4 == 0 and len(free) < 6:
            corner = tuple(map(nameable, simple_point(box)))
            centres += [corner] if corner not in centres and value_at(task, corner) == 0 else []
        for point in centres:
            orders = self._orders(task, box, free, point, depth)
            if inference := self._expand(task, box, {i: point[i] for i in free}, orders):
                return inference
        # Order 2 costs far more than order 1, so it is tried only at depths where it has been paying.
        self._balance[depth] -= 1
        if self._balance[depth] < -3 and self._balance[depth] % 16:
            return None
        inference = self._expand(task, box, {}, [2])
        self._balance[depth] = max(self._balance[depth], 0) + 6 if inference else self._balance[depth]
        return inference

    def _orders(self, task: Task, box: Box, free: list[int], point: Point, depth: int) -> list[int]:
        """High orders serve where the form touches 0, and to expand a polynomial in full on an unbounded box."""
        atoms, degree = shape(task.graph, task.form)
        most = 13 if len(free) < 4 else 7 if len(free) < 7 else 3
        whole = [degree + 1] if max(atoms, default=0) < task.graph.parameter and 1 < degree < most else []
        if not all(is_finite(end) for i in free for end in box[i]):
            return [2, *whole]
        if value_at(task, point) != 0 or depth % len(free):
            return [2]
        return [2, *(whole or [order for order in (3, 5, 7, 9, 13) if order <= most])]

    def _expand(self, task: Task, box: Box, centre: dict[int, Number], orders: Iterable[int]) -> Inference | None:
        for order in orders:
            taylor = Taylor(task.graph, [task.form], box, order, centre)
            jet, step = taylor.results[0], dict[str, Any](rule="taylor", order=order)
            if centre:
                step["centre"] = {name_of(task.graph, i): text(x) for i, x in centre.items()}
            if taylor_holds(task, taylor, jet, step):
                return Inference([step])
            if jet is None or jet.at is None or high(jet.at[0]) < 0:
                return None
            for hint in () if taylor.plain else _hints(Hints(taylor, jet), bool(centre)):
                if taylor_holds(task, taylor, jet, hint):
                    return Inference([step | hint])
        return None

    def _by_multipliers(self, box: Box, depth: int, taylor: Taylor, active: list[int]) -> Inference | None:
        for factors in self._guess_multipliers(box, taylor, active):
            step = self._multipliers(1, factors)
            task = self._relaxed(box, step)
            jet = Taylor(task.graph, [task.form], box, 1).results[0]
            if closes(task, jet):
                return Inference([step, {"rule": "taylor", "order": 1}])
            assert jet is not None
            self.bound = max(self.bound, low(jet.over[0]))
            if inference := self._by_expansion(task, box, depth, jet):
                return Inference([step, *inference.steps])
        return None

    def _guess_multipliers(self, box: Box, taylor: Taylor, active: list[int]) -> Iterable[dict[int, mpq]]:
        """The multipliers that give the best bound of order 1; and those of a minimiser in the box."""
        signed = [(k, sign) for k in active for sign in (1, -1) if sign > 0 or self.task.constraints[k][1] == "=="]
        models = [taylor]
        for point in [point for point in self.contacts if contains(box, point, taylor.free)][:1]:
            near = tuple(
                (mpq(low(x)) - mpq(1, 2**60), mpq(low(x)) + mpq(1, 2**60)) if i in taylor.free else box[i]
                for i, x in enumerate(point)
            )
            forms = [self.task.form, *(self.task.constraints[k][0] for k in active)]
            models.append(Taylor(self.task.graph, forms, near, 1, plain=False))
        for model in models:
            jets = dict(zip([-1, *active], model.results, strict=True))
            usable = [(k, sign) for k, sign in signed if (jet := jets[k]) and jet.at]
            if not usable or not (jets[-1] and jets[-1].at):
                continue
            sides = np.array([[ends(_offset(end, model.centre[i]))[0] for end in box[i]] for i in taylor.free])
            rows = [_affine(jets[k], taylor.free, sign) for k, sign in [(-1, 1), *usable]]
            factors: dict[int, mpq] = {}
            for (k, sign), value in zip(usable, _best_multipliers(np.array(rows), sides), strict=False):
                if value > 0:
                    factors[k] = factors.get(k, ZERO) + sign * simplest(value * (1 - 1e-13), value * (1 + 1e-13))
            if factors:
                yield factors

    def _by_limit(self, box: Box, depth: int, taylor: Taylor, jet: Jet) -> Inference | None:
        # A strict claim may fail just at an end that a strict constraint leaves out. An expansion spares that end.
        is_open = self.task.strict and any(self.task.constraints[k][1] == "<" for k in self.constraints)
        orders = (3, 9) if len(taylor.free) == 1 else (3,)
        for i in taylor.free:
            is_promising = is_open or not all(map(is_finite, box[i])) or (not jet.defined and depth % 3 == 0)
            if is_promising and (inference := limit(self.task, box, i, open_sides(box, i), orders)):
                return inference
        return None

    def _split(self, box: Box, depth: int, taylor: Taylor) -> Inference:
        """Split the variable that spreads the values most; now and then the widest, so that all of them shrink."""
        widths = {i: _distance(*box[i]) for i in taylor.free}
        if infinite := [i for i in widths if widths[i] == INF]:
            i = min(infinite, key=lambda i: min(abs(low(end)) for end in box[i]) if len(open_sides(box, i)) < 2 else -1)
            wide = max((j for j in widths if j not in infinite), key=widths.__getitem__, default=i)
            i = wide if depth % 3 == 2 and depth > 8 else i
            return split(self.task, box, i, split_point(box[i], _MARGIN))
        scores = np.zeros(len(widths))
        for jet in taylor.results:
            if jet and jet.at:
                slopes = np.array([ends(slope) for slope in _gradient(jet, taylor.free)])
                spread = (np.abs(slopes).max(axis=1) / 4 + np.ptp(slopes, axis=1)) * [
                    ends(w)[0] for w in widths.values()
                ]
                scores += spread / (spread.sum() or 1)
        relative = np.array([ends(w / min(_distance(*self.task.root[i]), 2**20))[0] for i, w in widths.items()])
        is_smooth = all(jet and jet.at for jet in taylor.results)
        if not is_smooth or not scores.any() or relative[scores.argmax()] * 2**12 < relative.max():
            scores = relative
        i = taylor.free[int(scores.argmax())]
        return split(self.task, box, i, split_point(box[i], _MARGIN))


def _hints(hints: Hints, is_anchored: bool) -> Iterable[Step]:
    try:
        with np.errstate(all="ignore"):
            found = list(hints.convex()) if hints.order == 2 else []
        yield from found
        yield from hints.exact()
        yield from hints.leading() if is_anchored else ()
    except (np.linalg.LinAlgError, CertificateError):
        return


def _distance(a: Number, b: Number) -> Any:
    return abs(mpq(low(a)) - mpq(low(b))) if is_finite(a) and is_finite(b) else INF


def _offset(end: Number, centre: Number) -> Number:
    return end - centre if is_finite(end) else ONE * 10**6 * (1 if end > 0 else -1)


def _affine(jet: Any, variables: list[int], sign: int) -> list[tuple[float, float]]:
    """The ends of the value at the centre, and of each slope."""
    return [ends(c * mpq(sign)) for c in (jet.at[0], *_gradient(jet, variables))]


def _best_multipliers(rows: Any, sides: Any) -> Any:
    """Maximise the bound of order 1 on `rows[0] + sum(m_k rows[k])` over m >= 0. It is a linear program."""
    from scipy.optimize import linprog

    tick(_PROGRAM_WORK)
    count, size = len(rows) - 1, len(sides)
    # For each side of each variable, the least change of each row. A slack stays below both sides' totals.
    changes = (rows[:, 1:, :, None] * sides[None, :, None, :]).min(axis=2).reshape(count + 1, 2 * size)
    scales = np.maximum(np.abs(changes).max(axis=1), 1e-12 * np.abs(rows[:, 0, 0])) + 1e-100
    if not scales.max() < 1e100:
        return []
    changes, values = changes / scales[:, None], rows[:, 0, 0] / scales
    matrix = np.hstack([-changes[1:].T, np.repeat(np.eye(size), 2, axis=0)])
    most = 1e3 * (1 + abs(values[0]))
    bounds = [(0, most)] * count + [(None, None)] * size
    found = linprog(-np.concatenate([values[1:], np.ones(size)]), matrix, changes[0], bounds=bounds)
    return [] if found.x is None else [float(value) for value in found.x[:count] * scales[0] / scales[1:]]
