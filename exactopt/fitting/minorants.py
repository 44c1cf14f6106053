"""Quadratics below the losses of a fit that is no sum of squares: relative errors, logarithms, a Poisson likelihood.

Let f be the sum of h(m) over the rows, each with a model m. Where f is at most the upper bound, each h is at most that
less the minima of the others. On that short range a quadratic that touches h at the incumbent stays below it, and has
nearly its curvature. Floats choose the quadratic, and a search in one variable proves how far it must be lowered.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactopt.arithmetic.exact import Extended, nearest_float
from exactopt.model.budget import Budget
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import Expr, add, const
from exactopt.model.problem import Constraint, Problem, Range, Variable
from exactopt.multivariate.search.driver import BoxSearch
from exactopt.multivariate.subsolver import Subsolver

_STEPS = np.outer((-1, 1), 2.0 ** np.arange(-40, 20, 0.125)).ravel()
"""The distances from the incumbent's value at which a loss is sampled, relative to its size."""
_MARGIN = 0.98
"""The share of the least sampled curvature that the quadratic gets."""
_MIN_FLATNESS = 0.1
"""With less than this share of the greatest sampled curvature, it is too far below the loss to be of use."""
_MAX_BOXES = 400
"""For each search in one variable."""
_ROUGH, _FINE = 1e-4, 1e-11
"""The tolerances of all the minima together, and of all that is taken off the quadratics, relative to the terms."""


@dataclass(frozen=True)
class Row:
    """The term `loss` of an objective, which is a formula in `u`, at u = `model`. The model keeps within `side`."""

    model: Expr
    u: Expr
    loss: Expr
    side: Range


def quadratic_minorant(
    rows: Sequence[Row], values: Sequence[float], upper: float, budget: Budget, solve: Subsolver
) -> tuple[Expr, Fraction] | None:
    """A sum of squares and a constant, which together are at most f wherever that is at most `upper`.

    They nearly equal f where the models have these `values`. `None` if the losses are too far from quadratic.
    """
    functions = [FloatFunction(row.loss, [row.u.value]) for row in rows]
    here = [f([value]) for f, value in zip(functions, values, strict=True)]
    size = sum(map(abs, here))
    if not 0 < size < math.inf:
        return None
    drops = []
    for row, height in zip(rows, here, strict=True):
        drops.append(_least(row, row.loss - const(Fraction(height)), (), _FINE * size, _ROUGH, budget, solve))
        if drops[-1] == -math.inf:
            return None
    # No loss can rise above its height by more than the others can fall, and f can rise.
    room = Fraction(upper) - sum(map(Fraction, here)) - sum(map(Fraction, drops))
    squares, offset = [], Fraction(0)
    for row, f, value, height, drop in zip(rows, functions, values, here, drops, strict=True):
        level = Fraction(height) + Fraction(drop) + room
        if (shape := touching(f, outer_box([row.side])[0], value, nearest_float(level))) is None:
            return None
        weight, centre = map(Fraction, shape)
        bottom = Fraction(height) - weight * (Fraction(value) - centre) ** 2
        excess = row.loss - const(weight) * (row.u - const(centre)) ** 2 - const(bottom)
        below = [Constraint(row.loss - const(level), "<=")]
        if (least := _least(row, excess, below, _FINE * size / len(rows), 1.0, budget, solve)) == -math.inf:
            return None
        squares.append(const(weight) * (row.model - const(centre)) ** 2)
        offset += bottom + Fraction(least)
    return add(*squares), offset


def touching(
    f: FloatFunction, side: tuple[Extended, Extended], value: float, level: float
) -> tuple[float, float] | None:
    """The weight and the centre of a parabola that touches f at the value, and lies below it where f <= level."""
    steps = _STEPS * (abs(value) or 1.0)
    lo, hi = map(nearest_float, side)
    steps = steps[(lo <= value + steps) & (value + steps <= hi)]
    with np.errstate(all="ignore"):
        heights, height, slope = f((value + steps)[None]), f([value]), f.gradient([value])[0]
        is_low = heights <= level
        is_low |= np.roll(is_low, 1)
        reach = abs(steps[is_low]).max(initial=0.0)
        curvatures = ((heights - height - slope * steps) / steps**2)[is_low & (abs(steps) > 0.03 * reach)]
    if not len(curvatures) or not 0 < _MIN_FLATNESS * curvatures.max() <= curvatures.min() < math.inf:
        return None
    weight = _MARGIN * float(curvatures.min())
    centre = value - 0.5 * float(slope) / weight
    return (weight, centre) if math.isfinite(centre) else None


def _least(
    row: Row, f: Expr, constraints: Sequence[Constraint], atol: float, rtol: float, budget: Budget, solve: Subsolver
) -> float:
    """A lower bound, below -atol, on a formula in the row's variable."""
    budget.check()
    problem = Problem.univariate(f, Variable.real(row.u, row.side)).with_constraints(constraints)
    return min(BoxSearch(problem, solve, -atol).run(rtol, 0.0, budget.part(), max_boxes=_MAX_BOXES).lower, -atol)
