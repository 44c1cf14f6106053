"""What a method records as it goes: the bounds that it has proved, and the steps of its derivation."""

from __future__ import annotations

import math
from typing import Any

from flint import fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.univariate.basis import Powers
from exactopt.arithmetic.exact import Extended, to_fraction
from exactopt.model.budget import Budget
from exactopt.model.coefficients import from_flint
from exactopt.model.outcome import Step

FIRST_BITS = 64
"""The precision of the first comparison of values, which drops most candidates."""
MAX_STEPS = 200
"""More steps than this would not be read."""
MAX_SHOWN_BITS = 30_000
"""Polynomials that take more than this are left out of a step."""


class Derivation:
    """The log of a run. `lower` and `upper` bound the infimum, and f is at most `upper` at `best`.

    `spans_domain` says that the interval being searched is the whole domain, so that its lower bounds hold for all.
    `beaten` are points whose values are proved to be above the infimum.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.steps: list[Step] = []
        self.lower: fmpq | None = None
        self.upper: fmpq | None = None
        self.best: fmpq | None = None
        self.spans_domain = False
        self.beaten: list[fmpq] = []

    def bound(self, lower: fmpq | None = None, upper: fmpq | None = None, at: fmpq | None = None) -> None:
        """Record bounds on the infimum over the whole domain, and a point where the function is at most `upper`."""
        is_higher = lower is not None and (self.lower is None or lower > self.lower)
        is_lower = upper is not None and (self.upper is None or upper < self.upper)
        if is_higher:
            self.lower = lower
        if is_lower:
            self.upper, self.best = upper, at
        if is_higher or is_lower:
            self.budget.report(*self.bounds())

    def bounds(self) -> tuple[Extended, Extended]:
        """The bounds on the infimum, infinite where none is known."""
        lower, upper = self.lower, self.upper
        return -math.inf if lower is None else to_fraction(lower), math.inf if upper is None else to_fraction(upper)

    def bound_part(self, lower: fmpq | None = None, upper: fmpq | None = None, at: fmpq | None = None) -> None:
        """Record bounds on the infimum over the interval that is now searched."""
        self.bound(lower if self.spans_domain else None, upper, at)

    def record(self, kind: str, title: str, **data: Any) -> None:
        """Add a step. Past `MAX_STEPS`, only those that conclude are kept."""
        if len(self.steps) < MAX_STEPS or kind in ("stop", "minimisers"):
            self.steps.append(Step(kind, title, {key: _plain(value) for key, value in data.items()}))


def _plain(value: Any) -> Any:
    if isinstance(value, fmpq):
        return to_fraction(value)
    if isinstance(value, fmpq_poly | fmpz_poly):
        return from_flint(value)
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def can_show(*polys: Powers) -> bool:
    """Whether the polynomials are short enough to be kept in a step."""
    return sum((poly.degree + 1) * (poly.height + 8) for poly in polys) <= MAX_SHOWN_BITS
