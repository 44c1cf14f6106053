"""The search for fits as a member of the portfolio, on a sum of squares that lies below the objective.

It serves a fit with constraints, with a variable for each row, or with another loss than the square. Constraints that
define no variable are dropped, so it closes the gap only if the best fit does not need them.
"""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.arithmetic.exact import float_above, float_below
from exactopt.fitting.minorants import Row, quadratic_minorant
from exactopt.fitting.program import compile_table
from exactopt.fitting.residuals import LARGEST_BOUND, Array, Residuals
from exactopt.fitting.search import FitSearch
from exactopt.fitting.table import read_table
from exactopt.model.budget import MILLISECOND, Budget, WorkSpent
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import const, variables_of
from exactopt.model.problem import Goal, Problem, Range
from exactopt.model.regions import exact_box
from exactopt.multivariate.reformulations.pieces import allowed_gap, enclose_on
from exactopt.multivariate.subsolver import Subsolver
from exactopt.structure.compositions import losses

_STEP_WORK = 100 * MILLISECOND
_SHRINK_RATIO = 8
"""In the end, the boxes are shrunk with the work of the search over this ratio, and one step's."""


class _LevelSearch(FitSearch):
    """Keeps every point whose sum of squares is at most a fixed level. One that is well below it is only noted.

    At those points f is at least the sum plus `offset`. `order` has the places of the parameters in the problem.
    """

    def __init__(
        self, residuals: Residuals, box: Array, level: float, start: Array, offset: Fraction, order: list[int]
    ) -> None:
        super().__init__(residuals, box, box)
        self.offset, self.order = offset, order
        self.least, self.lowest = level, start
        residuals.evaluate(start)
        super()._adopt(level, start)

    def _adopt(self, upper: float, point: Array) -> None:
        if upper < self.least:
            self.least, self.lowest = upper, point


class SurrogateFit:
    """A `Member`. Its sum of squares is made anew for each incumbent that is clearly better."""

    share = 12.0
    """Where it applies at all, it is far stronger than the search over boxes."""

    def __init__(self, fit: Problem, places: list[int], rows: list[Row], box: Array, goal: Goal, solve: Subsolver):
        self._fit, self._places, self._rows, self._box = fit, places, rows, box
        self._goal, self._solve = goal, solve
        self._search: _LevelSearch | None = None
        self._upper, self._work = math.inf, 0
        self.lower, self.is_over = -math.inf, False
        self.point: Array | None = None

    def step(self, upper: float, incumbent: Array, budget: Budget) -> None:
        """As in `Member`. If a point well below the level leads to no better incumbent, the gap can't be closed."""
        gap = allowed_gap(self._goal, upper) / 2
        if upper < self._upper - gap / 2:
            if (fresh := self._start(upper, incumbent, budget)) is None:
                self.is_over, self.point = True, None  # The boxes of the last search still go with `lower`.
                return
            self._upper, self._search, self.point = upper, fresh, None
        if (search := self._search) is None or self.point is not None:
            self.is_over, self.point = True, None
            return
        share = budget.part(work=_STEP_WORK)
        try:
            search.run(lambda lower, level: not lower < level - gap <= search.least, share, lambda: None)
            self.is_over = search.least >= search.upper - gap
        except WorkSpent:
            budget.check()
        self._work += share.work
        self.lower = max(self.lower, float_below(Fraction(search.lower) + search.offset))
        if search.least < search.upper - gap:
            self.point = incumbent.copy()
            self.point[search.order] = search.lowest

    def boxes(self, budget: Budget) -> Array:
        """As in `Member`. They are shrunk first, which is easier here."""
        search = self._search
        assert search is not None
        with suppress(WorkSpent):
            search.run(
                lambda lower, level: False, budget.part(work=_STEP_WORK + self._work // _SHRINK_RATIO), lambda: None
            )
        found = search.boxes()
        boxes = np.repeat(self._box[None], len(found), axis=0)
        boxes[:, search.order] = found
        return boxes

    def _start(self, upper: float, incumbent: Array, budget: Budget) -> _LevelSearch | None:
        fit, point = self._fit, incumbent[self._places]
        values = [FloatFunction(row.model, fit.variables)(point) for row in self._rows]
        if (found := quadratic_minorant(self._rows, values, upper, budget, self._solve)) is None:
            return None
        squares, offset = found
        table = read_table(fit.with_objective(squares), budget)
        if table is None or table.offset or (program := compile_table(table, len(point), budget)) is None:
            return None
        order = [self._places[place] for place in program.order]
        residuals, box = Residuals(program), np.ascontiguousarray(self._box[order].T)
        start = np.clip(incumbent[order], *box)
        budget.extend(residuals.load(start))
        # Where f is at most the upper bound, the sum of squares is at most this.
        level = float_above(Fraction(upper) - offset)
        return _LevelSearch(residuals, box, level, start, offset, order) if 0 < level < math.inf else None


def surrogate_fit(
    problem: Problem, reduced: Problem, box: Array, goal: Goal, solve: Subsolver, budget: Budget
) -> SurrogateFit | None:
    """A `Specialist`, for an objective that is a sum of losses in the reduced space."""
    used = variables_of(reduced.objective)
    places = [place for place, name in enumerate(problem.variables) if name in used]
    if abs(box[places]).max(initial=0.0) > LARGEST_BOUND or (found := losses(reduced.objective)) is None:
        return None
    if sum(model is not u for model, u, _ in found) < len(places):
        return None
    is_plain = not problem.constraints and all(polynomial_degree(loss) == 2 for _, _, loss in found)
    if is_plain and read_table(problem, budget) is not None:  # It has the search for fits as it stands.
        return None
    sides = exact_box(box[places].tolist())
    fit = problem.restricted(places).with_objective(reduced.objective).with_constraints(())
    fit, rows = fit.with_ranges(Range(const(lo), const(hi)) for lo, hi in sides), []
    for model, u, loss in found:
        if (values := enclose_on(model, fit, sides).values) is None:
            return None
        lo, hi = (None if isinstance(end, float) else const(end) for end in values.ends())
        rows.append(Row(model, u, loss, Range(lo, hi)))
    return SurrogateFit(fit, places, rows, box, goal, solve)
