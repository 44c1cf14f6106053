"""Primal heuristics and bounds for unbounded variables: steps in Python, tried at growing intervals of the search."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from exactopt.arithmetic.exact import nearest_float
from exactopt.model.budget import SECOND, Budget, Stopped
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem
from exactopt.model.regions import exact_box
from exactopt.multivariate.refinement.exact_points import exact_upper_bound
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError

FIRST_BOXES = 100
"""The search processes so many boxes before the first round of heuristics, unless it stalls."""
_GROWTH = 4
"""The search grows by this factor between two rounds, so that they take a bounded share of it."""
_MIN_WORK = SECOND // 2
"""Each heuristic may do as much work as the search has done, or this if it is more."""
_FLOAT_SOLVER_WORK, _FLOAT_SOLVER_RATIO = SECOND // 2, 20
"""The floating-point solver first runs after that much search, and gets the search's work over this ratio."""
_EVALUATION_WORK = 10
"""The work of one of its evaluations of one formula, besides that of the nodes."""
_VECTORISED_NODES = 8
"""The nodes that it evaluates in a unit of work if it takes many points at once. Otherwise each takes a unit."""
_SIZE_BITS, _MARGIN_BITS, _STALLED_BITS = 4, 8, 60
"""Each round tries sizes larger, and margins smaller, by so many bits. A stalled search tries the third more."""
_MIN_FACE_BOXES = 200
"""The search of a face of a compactified problem gets this many boxes, besides a share of the main search's."""


class Heuristics:
    """The slow steps of one search. Each lowers the upper bound or sets a field below, and does so with a proof."""

    def __init__(self, problem: Problem, queue: NodeQueue, subsolver: Subsolver) -> None:
        self._problem, self._queue, self._subsolver = problem, queue, subsolver
        self._is_bounded = all(map(math.isfinite, queue.w.limits.flat))
        self.is_unbounded = False
        self.sizes: list[float] | None = None
        """By variable: no feasible point that is farther from 0 is as good as the best known."""
        self.margins: dict[int, float] = {}
        """The same for points at which the variable in that place is smaller."""
        self._best: tuple[float, Box | None] = (math.inf, None)
        """The last upper bound whose witness has been written with exact ends, and that witness."""
        self._first_point: list[float] | None = None
        self._due_boxes, self._due_work, self._rounds = FIRST_BOXES, _FLOAT_SOLVER_WORK, 0

    @property
    def witness(self) -> Box | None:
        """A box that holds a feasible point at which f is at most the upper bound."""
        w, n = self._queue.w, self._queue.n
        if (upper := float(w.upper)) != self._best[0]:
            sides = zip(w.witness_lo[:n].tolist(), w.witness_hi[:n].tolist(), strict=True)
            self._best = upper, exact_box(sides) if upper < math.inf else None
        return self._best[1]

    def adopt(self, upper: float, witness: Box) -> None:
        """Take an upper bound, with its witness, that an earlier run has proved."""
        if upper < self._queue.w.upper:
            self._best, point = (upper, witness), [nearest_float(lo) for lo, _ in witness]
            self._queue.offer(upper, point, point)

    def run_due(self, budget: Budget, work: int, is_stalled: bool) -> bool:
        """Try what is due after that much `work` in the search. Returns whether anything was gained."""
        w = self._queue.w
        before = w.upper, self.sizes, len(self.margins), self.is_unbounded
        if self._first_point is None and w.upper < math.inf:
            self._first_point = self._best_point()
        if is_stalled or w.processed >= self._due_boxes:
            self._due_boxes, self._rounds = _GROWTH * w.processed, self._rounds + 1
            for heuristic in (self._try_exact_points, self._try_poles, self._try_infinity):
                with suppress(Stopped):
                    heuristic(budget.part(work=max(work, _MIN_WORK)), is_stalled)
                budget.check()
        if work >= self._due_work:
            self._due_work = _GROWTH * work
            self._try_float_solver(budget, work // _FLOAT_SOLVER_RATIO)
        return before != (w.upper, self.sizes, len(self.margins), self.is_unbounded)

    def _best_point(self) -> list[float]:
        return list(np.nan_to_num(self._queue.w.witness_lo[: self._queue.n]).tolist())

    def _try_exact_points(self, budget: Budget, is_stalled: bool) -> None:
        """Round the kernel's best unproved point and, if need be, points of the lowest box, to feasible ones."""
        queue, w = self._queue, self._queue.w
        points = [w.hint[: queue.n].tolist()] if w.hint_value < w.upper else []
        w.hint_value = math.inf
        if is_stalled or w.upper == math.inf:
            points += queue.lowest_points()
        for point in points:
            found = exact_upper_bound(self._problem, point, budget)
            if found is not None and found[0] < w.upper:
                self._best = found
                queue.offer(found[0], point, point)

    def _try_poles(self, budget: Budget, is_stalled: bool) -> None:
        """Keep variables away from a pole at 0 that starts their domain, where terms of both signs may grow."""
        queue, w = self._queue, self._queue.w
        if queue.lower > -math.inf or w.upper == math.inf:
            return
        from exactopt.multivariate.unbounded.compactification import is_worse_near_zero

        rows, bits = queue.rows()[0], _MARGIN_BITS * self._rounds + (_STALLED_BITS if is_stalled else 0)
        for place in np.flatnonzero((rows[:, : queue.n] == 0).any(axis=0) & (w.limits[:, 0] <= 0)).tolist():
            if is_worse_near_zero(
                self._problem, place, float(w.upper), bits, w.processed // queue.n + _MIN_FACE_BOXES, budget
            ):
                self.margins[place] = 2.0**-bits

    def _try_infinity(self, budget: Budget, is_stalled: bool) -> None:
        """Prove that far points are worse than the incumbent or, failing that, that f is unbounded."""
        if self.confine(budget) or (is_stalled and self.confine(budget, _STALLED_BITS)):
            return
        if self._queue.lower == -math.inf and self._first_point is not None and (is_stalled or self._rounds > 1):
            from exactopt.multivariate.unbounded.curves import is_unbounded

            self.is_unbounded = is_unbounded(
                self._problem, [self._first_point, self._best_point()], budget, self._subsolver
            )

    def confine(self, budget: Budget, extra_bits: int = 0) -> bool:
        """Try to find `sizes`, if some box needs them. They start beyond the best point, and grow each round."""
        w = self._queue.w
        if self.sizes is not None or self._is_bounded or not self._queue.reaches_infinity():
            return False
        from exactopt.multivariate.unbounded.compactification import confine
        from exactopt.multivariate.unbounded.monomial_bounds import sizes_from_products

        bits = math.frexp(max(map(abs, self._best_point())) + 1)[1] + _SIZE_BITS * max(self._rounds, 1) + extra_bits
        self.sizes = confine(self._problem, float(w.upper), bits, 2 * w.processed + _MIN_FACE_BOXES, budget)
        self.sizes = self.sizes or sizes_from_products(self._queue, budget)
        return self.sizes is not None

    def _try_float_solver(self, budget: Budget, work: int) -> None:
        """Look for a better point with the floating-point portfolio. The kernel then proves it feasible."""
        from exactopt.solvers.global_search.portfolio import Auto
        from exactopt.solvers.run.driver import INTERRUPTED, run_search

        problem, w = self._problem, self._queue.w
        constraints: list[dict[str, Any]] = [
            {"type": "eq" if item.relation == "==" else "ineq", "fun": FloatFunction(-item.expr, problem.variables)}
            for item in problem.constraints
        ]
        each = _EVALUATION_WORK * int(w.outputs) + int(w.nodes) // (1 if constraints else _VECTORISED_NODES)
        with suppress(InputError):  # It needs bounds with doubles between them, and a point where f is defined.
            guess = run_search(
                Auto(),
                FloatFunction(problem.objective, problem.variables),
                [(lo if lo > -1e300 else None, hi if hi < 1e300 else None) for lo, hi in w.limits[:, 1:3].tolist()],
                constraints=constraints,
                max_evals=max(work // each, 1),
                time_limit=budget.remaining(),
                rng=int(w.processed),
                vectorized=not constraints,
            )
            if guess.status == INTERRUPTED:
                raise KeyboardInterrupt
            budget.charge(guess.nfev * each)
            self._queue.try_point(guess.x)
