"""The function on a cell, with its series, enclosures and normal form; and what all cells of a solve share."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_series

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import recognise
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.identities import is_identity, vanishes_near
from exactopt.algebra.normal_form.values import form_of, is_too_long
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.precision import bits_for, is_working_at, precision
from exactopt.model.budget import Budget
from exactopt.model.evaluation.derivative import derivative
from exactopt.model.evaluation.intervals import enclose_nodes
from exactopt.model.evaluation.series import SeriesProgram
from exactopt.model.expression import Expr, postorder, var
from exactopt.model.problem import Goal
from exactopt.structure.periodicity import common_period, is_within_waves, shortest_period
from exactopt.structure.rewriting import with_polynomials

PIECEWISE = frozenset({"abs", "sign", "floor", "min", "max", "select"})
START_BITS = 128
"""The precision at which a cell or a point is first tried."""
_ONE = arb(1)
ROUGH_BITS = 32
"""Enough to compare sizes."""
_GUARD_BITS = 4
_BASE_MAX_BITS = 4096
"""The precision that cancellation may call for, however few digits are asked."""
_NODES_PER_WORK = 16
"""An interval evaluation of so many nodes counts as one unit of work."""


class Context:
    """The goal, the budget and the compiled expressions of one solve.

    A value is wanted to `goal_bits` bits, or to within 2^-`zero_bits` if it may be zero. Precision stops rising at
    about `max_bits`. `work` counts effort in units of one easy cell. Limits on it, unlike limits on time, give
    repeatable answers.
    """

    def __init__(self, variable: str, goal: Goal, budget: Budget) -> None:
        self.variable, self.goal, self.budget = variable, goal, budget
        self.goal_bits = bits_for(goal.digits) + _GUARD_BITS
        tolerance_bits = goal.atol.denominator.bit_length() - goal.atol.numerator.bit_length() + _GUARD_BITS
        self.zero_bits = max(tolerance_bits, 0) if goal.atol else 4 * self.goal_bits
        self.max_bits = _BASE_MAX_BITS + 4 * max(self.goal_bits, self.zero_bits)
        self.work = 0
        self._pieces: dict[Expr, Piece] = {}

    def piece(self, expr: Expr, nodes: Sequence[Expr] = ()) -> Piece:
        """The one piece of an expression, so that what is compiled or proved about it is shared.

        `nodes` is its `postorder`, if the caller has that.
        """
        if expr not in self._pieces:
            self._pieces[expr] = Piece(expr, self, nodes)
        return self._pieces[expr]


class Piece:
    """A function of the variable: the objective with some of its branches chosen, or a subexpression."""

    def __init__(self, expr: Expr, context: Context, nodes: Sequence[Expr] = ()) -> None:
        self.expr, self.context = expr, context
        self._may_be_constant = True
        self._negated: Piece | None = None
        self.nodes = list(nodes) or postorder(expr)
        self.has_branches = not PIECEWISE.isdisjoint([item.op for item in self.nodes])

    @cached_property
    def program(self) -> SeriesProgram:
        """Its compiled Taylor arithmetic."""
        expr = with_polynomials(self.expr, self.nodes)
        return SeriesProgram(expr, [self.context.variable], nodes=self.nodes if expr is self.expr else ())

    def series(self, x: arb, terms: int, bits: int) -> arb_series | None:
        """The Taylor series on a ball, if it is proved analytic there."""
        if is_working_at(bits, terms):
            return self.program.run([arb_series([x, _ONE])], bits, terms)
        with precision(bits, terms):
            return self.program.run([arb_series([x, _ONE])], bits, terms)

    def negated(self) -> Piece:
        """The piece -f."""
        if self._negated is None:
            self._negated = self.context.piece(-self.expr)
        return self._negated

    @cached_property
    def abs_argument(self) -> Piece | None:
        """The g without branches for which this piece is -|g|, if there is one."""
        if self.expr.op != "mul" or len(self.expr.args) != 2:
            return None
        scale, size = self.expr.args
        if scale.op != "const" or scale.value >= 0 or size.op != "abs":
            return None
        inner = self.context.piece(size.args[0] * -scale.value)
        return None if inner.has_branches else inner

    def enclosures(self, x: Interval, known: dict[Expr, Enclosure] | None = None) -> dict[Expr, Enclosure]:
        """The interval enclosure of each of its nodes. Those in `known` are taken from there."""
        self.context.work += 1 + len(self.nodes) // _NODES_PER_WORK
        return enclose_nodes(self.nodes, {self.context.variable: x}, known)

    def enclose(self, x: Interval) -> Enclosure:
        """Its natural interval extension."""
        return self.enclosures(x)[self.expr]

    @cached_property
    def slope(self) -> Piece | None:
        """Its symbolic derivative, unless that is too long or the primitives cannot express it."""
        found = None if is_too_long(self.nodes) else derivative(self.expr, self.context.variable)
        return None if found is None else self.context.piece(found)

    @cached_property
    def form(self) -> Form | None:
        """Its normal form as a function."""
        try:
            return form_of(self.expr, forms.X)
        except Undecided:
            return None

    @cached_property
    def period(self) -> Form | None:
        """A T > 0 such that f(x + T) is defined exactly where f(x) is, and equal to it."""
        found = shortest_period([self.expr], var(self.context.variable))
        return None if found is None else found.length

    @cached_property
    def plain_period(self) -> arb | None:
        """A ball around a period that shows in the formula as it is written. It is far cheaper than `period`."""
        if not is_within_waves(self.nodes) or (found := common_period([self.expr], var(self.context.variable))) is None:
            return None
        with precision(START_BITS), contextlib.suppress(Undecided):
            length = found.length.ball()
            return length if length.is_finite() and length.rel_accuracy_bits() > START_BITS // 2 else None
        return None

    def constant_value(self, sample: arb) -> Form | None:
        """Its value, if it is proved to be constant near the sample, and so as far as it stays analytic."""
        if self.form is None or self.form.is_constant:
            return self.form
        series = self.series(sample, 1, START_BITS)
        with precision(START_BITS):
            guess = None if series is None else recognise(series[0])
        if guess is not None and vanishes_near(self.form - guess, sample):
            return guess
        if self._may_be_constant:
            if guess is not None and self.is_identically(guess):
                return guess
            with contextlib.suppress(Undecided):
                if self.is_identically(guess := form_of(self.expr, Form.of(sample.fmpq()))):
                    return guess
            self._may_be_constant = False
        return None

    @cached_property
    def is_null(self) -> bool:
        """Whether it is proved to be zero wherever it is defined."""
        return self.is_identically(forms.ZERO)

    def is_level_near(self, sample: arb) -> bool:
        """Whether its derivative is proved to vanish around a point where it is analytic."""
        slope = self.slope
        return slope is not None and slope.form is not None and (slope.is_null or vanishes_near(slope.form, sample))

    def is_identically(self, value: Form) -> bool:
        """Whether it is proved to have that value wherever it is defined."""
        return self.form is not None and is_identity(self.form - value)
