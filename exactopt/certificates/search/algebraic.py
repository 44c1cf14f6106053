"""The rule `algebra` for the lower bound of a minimum."""

from __future__ import annotations

from typing import Any

from exactopt.certificates.search.points import is_finite, simplest
from exactopt.checker.claims import Statement, Step
from exactopt.checker.errors import tick
from exactopt.model.budget import SECOND, Budget

_SHORT = 2**12
"""A number with a longer denominator may lie between the bounds by chance."""
_WORK, _WORK_IF_BOUNDED = 5 * SECOND, SECOND // 10
"""Within finite bounds the other rules have a good chance, so the algebra gets only a short try."""


def algebraic_bound(statement: Statement, lower: Any, upper: Any) -> tuple[list[Step], Any] | None:
    """Steps and `lower`, if the algebra proves a short rational between the bounds. Call it inside `until`."""
    if len(statement.box) < 2 or not is_finite(lower):
        return None
    level = simplest(lower, upper) if is_finite(upper) and upper - lower < 1 / _SHORT**2 else lower
    is_bounded = all(is_finite(end) for side in statement.box for end in side)
    if level.denominator > _SHORT:
        if is_bounded:
            return None
        level = lower
    if is_bounded and statement.integers:  # The algebra proves bounds for all reals, which are seldom as high.
        return None
    from exactopt.semialgebraic.engine import algebraic_step

    task, budget = statement.task(lower), Budget(heartbeat=tick).part(work=_WORK_IF_BOUNDED if is_bounded else _WORK)
    step = algebraic_step(task, task.root, budget, squares=not is_bounded, spare=level - lower)
    return ([step], lower) if step else None
