"""The closed form of a regular minimum, looked for only if someone asks: most have none."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.analytic.incumbent.candidates import Ends, LocalMinimiser
from exactopt.analytic.partition.interval_newton import IsolatedZero
from exactopt.analytic.partition.pieces import Context
from exactopt.arithmetic.interval import Interval
from exactopt.arithmetic.pacing import watched
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget, Stopped
from exactopt.model.closed_form import closed_form
from exactopt.model.expression import Expr, const, var
from exactopt.model.outcome import Exact
from exactopt.model.problem import Goal, Problem, Range, Variable
from exactopt.runtime.errors import InputError

_TIME_LIMIT = 3
"""The search runs after the solve has returned, so it has a limit of its own, in seconds. It steers nothing."""


@dataclass(frozen=True)
class _StoredMinimiser:
    """`expr` has one stationary point in `span`, and its second derivative there lies in `curvature`."""

    expr: Expr
    variable: str
    span: Ends
    curvature: Ends
    bits: int

    @cached_property
    def forms(self) -> tuple[Exact | None, Exact | None]:
        """The value and the minimiser."""
        context = Context(self.variable, Goal(15, Fraction(0)), Budget(_TIME_LIMIT))
        with precision(2 * self.bits):
            span, curvature = Interval.between(*self.span), Interval.between(*self.curvature)
        minimiser = LocalMinimiser(IsolatedZero(context.piece(self.expr), 1, span, curvature, self.bits))
        with contextlib.suppress(Stopped, Undecided, InputError):
            with watched(context.budget.check):
                value = minimiser.exact()
            if value is not None and minimiser.point is not None and isinstance(minimiser.point.exact, Expr):
                return value.to_expr(), minimiser.point.exact
            return self._as_algebraic(context)
        return None, None

    def _as_algebraic(self, context: Context) -> tuple[Exact | None, Exact | None]:
        """The value and the minimiser by the polynomial engine, if that can take the function."""
        from exactopt.polynomial.engine import solve

        problem = Problem.univariate(
            self.expr, Variable.real(var(self.variable), Range(const(self.span[0]), const(self.span[1])))
        )
        found = solve(problem, Goal.for_dimension(1), context.budget, "auto")
        if found is None or found.count != 1 or found.regions[0].exact is None:
            return None, None
        return found.exact, found.regions[0].exact[0]


@dataclass(frozen=True)
class LazyClosedForm:
    """The closed form of the value (`index` 0) or of the minimiser (1), found at its first use."""

    well: _StoredMinimiser  # Pickles hold the name of this field.
    index: int

    def to_sympy(self) -> Any:
        """The closed form, or `None` if none is found."""
        return closed_form(self.well.forms[self.index])


def lazy_forms(minimiser: LocalMinimiser) -> tuple[LazyClosedForm, LazyClosedForm]:
    """The closed forms of the value and of the minimiser, as objects that can be pickled."""
    zero, piece = minimiser.zero, minimiser.piece
    stored = _StoredMinimiser(piece.expr, piece.context.variable, zero.span.ends(), zero.slope.ends(), zero.bits)
    return LazyClosedForm(stored, 0), LazyClosedForm(stored, 1)
