"""Witnesses of a fall without bound in several variables, along the curves on which the engine looks for one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from exactopt.arithmetic.exact import nearest_float
from exactopt.certificates.witnesses.points import Witness
from exactopt.checker.errors import tick
from exactopt.model.budget import Budget
from exactopt.model.expression import ONE, call, fresh_variable, substitute, var
from exactopt.model.outcome import Box
from exactopt.model.printing import to_text
from exactopt.model.problem import Problem
from exactopt.runtime.errors import InputError


def along_curves(problem: Problem, best: Box, tails: list[Witness]) -> Iterator[Witness]:
    """Sequences to 0 and to infinity on each curve near the best point, as where a mixture's component collapses."""
    from exactopt.multivariate.unbounded.curves import curves_near

    t, n, point = fresh_variable(), var("n"), [nearest_float(lo) for lo, _ in best]
    small = call("exp", -n)  # The logarithm of 1/n would fall too late to outweigh a large constant.
    with suppress(InputError):
        for curve, side in curves_near(problem, [[0.0] * len(point), point], t, Budget(heartbeat=tick), far=0):
            for at in (small, ONE / n) if side.lo else (n, -n, ONE / n, -ONE / n):
                formulas = {x.value: to_text(substitute(value, {t: at})) for x, value in curve.items()}
                yield from ({"point": formulas} | tail for tail in tails)
