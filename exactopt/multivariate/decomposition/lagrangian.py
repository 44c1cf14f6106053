"""Weak duality: f is at least its Lagrangian at every feasible point, for any multipliers of the right signs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactopt.arithmetic.exact import Extended, to_extended
from exactopt.model.budget import Budget
from exactopt.model.expression import Expr, add, const
from exactopt.model.outcome import Box
from exactopt.model.problem import Constraint, Problem
from exactopt.model.regions import exact_box
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.search.driver import prepare


@dataclass(frozen=True)
class LocalMinimum:
    """Where a descent ended, and the Lagrangian with the multipliers there. `upper` and `witness` are proved."""

    point: NDArray[np.float64]
    multipliers: dict[Constraint, float]
    """Those that are not 0. That of an inequality is positive."""
    lagrangian: Expr
    upper: Extended
    witness: Box | None


def descents(
    problem: Problem, start: NDArray[np.float64], budget: Budget, margins: Sequence[float] = (0.0,)
) -> Iterator[LocalMinimum]:
    """A descent for each margin, from the end of the one before. It keeps that far from the bounds of the variables.

    Margins that shrink serve a function like x log x, on whose bound a descent would be stuck.
    """
    prepare(budget)
    point = start
    for margin in margins:
        queue = NodeQueue(build_tape(problem))
        w, n = queue.w, queue.n
        with np.errstate(over="ignore"):
            room = margin * np.clip(w.limits[:, 2] - w.limits[:, 1], 0, 1)
        w.limits[:, 1] += room
        w.limits[:, 2] -= room
        queue.try_point(np.clip(point, w.limits[:, 1], w.limits[:, 2]))
        queue.charge(budget)
        multipliers = {
            item: weight
            for item, weight in zip(problem.constraints, w.estimate[1:].tolist(), strict=True)
            if math.isfinite(weight) and (weight > 0 or (weight < 0 and item.relation == "=="))
        }
        is_feasible = w.upper < math.inf
        point = np.nan_to_num(w.witness_lo[:n] if is_feasible else w.point[:n])
        witness = exact_box(np.stack([w.witness_lo[:n], w.witness_hi[:n]], 1).tolist()) if is_feasible else None
        below = lagrangian(problem.objective, multipliers)
        yield LocalMinimum(point, multipliers, below, to_extended(float(w.upper)), witness)


def lagrangian(objective: Expr, multipliers: Mapping[Constraint, float]) -> Expr:
    """The objective plus each constraint times its multiplier."""
    return add(objective, *(item.expr * const(Fraction(weight)) for item, weight in multipliers.items()))
