"""The search for steps that prove a lower bound where some variables are integers."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress

from gmpy2 import mpq

from exactopt.certificates.search.boxes import BoxTactics
from exactopt.certificates.search.driver import ProofSearch, Subproof, variable_groups
from exactopt.certificates.search.factors import name_of
from exactopt.certificates.search.points import contains, is_finite, simple_point
from exactopt.certificates.search.tactics import Inference, Stuck, attempt, closes, eased, is_counterexample
from exactopt.checker.arithmetic.intervals import INF, Number, high, low
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import tick
from exactopt.checker.evaluation.taylor import Box, Taylor, is_point

_ROOT_BOXES, _TAIL_BOXES = 20, 100
"""For a proof that holds for all reals of a box: at the root, and on an infinite box without the best point."""
_FARTHEST = 2**24
"""A tail that starts beyond this is given up."""
_FIRST_TAIL = 3
"""An expansion at infinity starts no nearer to 0 than this."""
_FEW_POINTS = 8
"""A box with no more is quicker to split than to expand."""
_CREDIT, _PATIENCE, _RETRY = 4, 3, 16
"""An expansion that closes a box earns so many tries at its depth. After so many failures, few boxes get one."""


class IntegerProofSearch(ProofSearch):
    """Branches on the integer variables, and leaves to the real search each box whose relaxation may be enough."""

    def prove(self, task: Task, slacks: list[mpq]) -> Subproof:
        """Steps for the first level that can be proved."""
        if not task.integers:
            return super().prove(task, slacks)
        for shortcut in (self._unwrap, self._separate):
            with suppress(Stuck):
                if proof := shortcut(task, slacks):
                    return proof
        used, graph = task.graph.variables_of(task.form), task.graph
        scope = set().union(*(group for group in variable_groups(task) if group & used or not used))
        self._integers = sorted(task.integers & scope if used else task.integers)
        constraints = [k for k, (form, _) in enumerate(task.constraints) if graph.variables_of(form) <= scope]
        self._reals, self._credit = sorted(scope - task.integers), Counter[int]()
        steps: list[Step] = []
        stack = [(task.root, 0)]
        while True:
            self._task = eased(task, slacks[0])
            self._tactics = BoxTactics(self._task, constraints, [])
            level = slacks[0]
            while stack and slacks[0] == level:
                tick()
                box, depth = stack[-1]
                self.boxes_left -= 1
                try:
                    inference = self._infer(box, depth)
                    if inference is None:
                        inference, slacks = self._finish(task, box, slacks)
                except Stuck:
                    if len(slacks) == 1 or self.boxes_left < 0:
                        raise
                    slacks = slacks[1:]
                    break
                steps += inference.steps
                stack[-1:] = [(part, depth + 1) for part in reversed(inference.boxes)]
            if not stack:
                return steps, slacks[0]

    def _infer(self, box: Box, depth: int) -> Inference | None:
        """Close the box, or branch. `None` if all its integers are fixed."""
        task = self._task
        if self.boxes_left < 0:
            raise Stuck(box)
        if closes(task, Taylor(task.graph, [task.form], box).results[0]):
            return Inference([{"rule": "range"}])
        for i in self._integers:
            lo, hi = box[i]
            if not _is_whole(lo) or not _is_whole(hi):
                return self._cut(box, i, _floor(high(hi)) if _is_whole(lo) else -_floor(-low(lo)) - 1)
        if inference := self._tactics.by_violation(box):
            return inference
        widths = {i: box[i][1] - box[i][0] for i in self._integers if not is_point(box[i])}
        if not widths:
            return None
        infinite = [i for i in widths if widths[i] == INF]
        is_tail = infinite and not any(contains(box, x, self._integers) for x in self.contacts[:1])
        if is_tail or not depth:
            with suppress(Stuck):
                return Inference(self._real_search(task, box, [mpq(0)], _TAIL_BOXES if is_tail else _ROOT_BOXES)[0])
        if infinite:
            return self._cut_tail(box, infinite)
        is_large = self._reals or math.prod(width + 1 for width in widths.values()) > _FEW_POINTS
        if is_large and (inference := self._by_expansion(box, depth)):
            return inference
        i = max(widths, key=widths.__getitem__)
        return self._cut(box, i, _floor((box[i][0] + box[i][1]) / 2))

    def _finish(self, task: Task, box: Box, slacks: list[mpq]) -> tuple[Inference, list[mpq]]:
        """The real search on one assignment, and the levels that are left after it."""
        point = simple_point(box)
        if not self._reals and is_counterexample(self._task, point):
            self.failures.append(tuple((x, x) for x in point))
            raise Stuck(self.failures[-1], is_false=True)
        steps, slack = self._real_search(task, box, slacks, self.boxes_left)
        return Inference(steps), slacks[slacks.index(slack) :]

    def _real_search(self, task: Task, box: Box, slacks: list[mpq], most: float) -> Subproof:
        allowed = min(most, self.boxes_left)
        search = ProofSearch([x for x in self.contacts if contains(box, x, self._integers)], allowed, self.depth)
        search.records, search.doubts = self.records, self.doubts
        try:
            return search.prove(task.relaxed(box), slacks)
        finally:
            self.boxes_left -= allowed - search.boxes_left if allowed < math.inf else 0

    def _by_expansion(self, box: Box, depth: int) -> Inference | None:
        """One try of the real tactics, at depths where they have been paying."""
        self._credit[depth] -= 1
        if self._credit[depth] < -_PATIENCE and self._credit[depth] % _RETRY:
            return None
        self._tactics.task = self._task.relaxed(box)
        with suppress(Stuck):
            if not (inference := self._tactics.infer(box, depth)).boxes:
                self._credit[depth] = max(self._credit[depth], 0) + _CREDIT
                return inference
        return None

    def _cut_tail(self, box: Box, infinite: list[int]) -> Inference:
        """Cut a finite part off the infinite side that starts nearest to 0. It holds the contacts."""
        i = min(infinite, key=lambda i: max(box[i][0], -box[i][1]))
        (lo, hi), known = box[i], [_floor(low(x[i])) for x in self.contacts]
        way, start = (1, lo) if is_finite(lo) else (-1, -hi)
        if not is_finite(start):
            return self._cut(box, i, known[0] if known else mpq(0))
        end = max(2 * start, start + 1, _FIRST_TAIL, *(way * x + 1 for x in known))
        if start > _FARTHEST + 4 * max(map(abs, known), default=0):
            raise Stuck(box)
        return self._cut(box, i, mpq(end if way > 0 else -end - 1))

    def _cut(self, box: Box, i: int, k: mpq) -> Inference:
        step = {"rule": "branch", "variable": name_of(self._task.graph, i), "at": str(k)}
        if (inference := attempt(self._task, box, step)) is None:
            raise Stuck(box)
        return inference


def _is_whole(end: Number) -> bool:
    return not is_finite(end) or (type(end) is mpq and end.denominator == 1)


def _floor(number: Number) -> mpq:
    value = mpq(number)
    return mpq(value.numerator // value.denominator)
