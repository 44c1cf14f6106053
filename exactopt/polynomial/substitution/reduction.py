"""From a problem in x to a rational function of t, and the chart between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.expansion.terms import ARITHMETIC
from exactopt.algebra.expansion.univariate import chebyshev_sum, rational_function, trigonometric
from exactopt.algebra.expansion.walk import Quotient
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.algebra.univariate.extended_reals import Infinity, Segment
from exactopt.algebra.univariate.rational_function import RationalFunction
from exactopt.algebra.univariate.trigonometric import TrigPolynomial
from exactopt.model.budget import Budget
from exactopt.model.expression import PI, Expr, linear_terms, substitute, var
from exactopt.model.printing import brief_text
from exactopt.model.problem import Problem, Range
from exactopt.polynomial.angles import AngleScale
from exactopt.polynomial.critical_points import RationalProblem
from exactopt.polynomial.substitution.charts import AffineChart, Chart
from exactopt.polynomial.substitution.circle import CircleChart

_RATIONAL = ARITHMETIC | {"var"}
_MIN_RECENTRED_DEGREE = 100
"""A linear base that is raised to such a power becomes the variable."""
_MAX_CONVERTED_DEGREE = 32
"""A Chebyshev sum up to this degree is written in powers, which are quicker to evaluate."""


class Reduction(NamedTuple):
    """`task` is `None` if the function is nowhere defined. `is_cut` says that a hole in the range maps to t = oo.

    `substitution` writes out what t is, for a derivation.
    """

    task: RationalProblem | None
    chart: Chart
    is_cut: bool = False
    substitution: Callable[[], str] | None = None


def reduce_problem(problem: Problem, budget: Budget) -> Reduction | Quotient | None:
    """The problem as a rational one in t; `None` if the function is of another kind, or too costly to expand.

    Where t is x, this is just the quotient. `in_x` makes a reduction of that.
    """
    root, x, side = problem.objective, var(problem.variables[0]), problem.ranges[0]
    if root.op == "poly" and root.args[0] is x and root.value.basis == "power":
        return rational_function(root, x, budget)
    nodes, operations = problem.nodes, problem.operations
    if not operations.isdisjoint(("sin", "cos", "tan")):
        found = trigonometric(root, x, budget, nodes)
        return None if found is None else _on_circle(*found, x, side, budget)
    if not operations <= _RATIONAL:
        return None
    sums = [item for item in nodes if item.op == "poly" and item.value.basis == "chebyshev"]
    if sums and (longest := max(sums, key=_order)).value.degree > _MAX_CONVERTED_DEGREE:
        reduction = _as_series(root, longest.args[0], x, side, budget)
        if reduction is not None:
            return reduction
    bases = {item.args[0] for item in nodes if item.op in ("powi", "poly") and _order(item) >= _MIN_RECENTRED_DEGREE}
    # (x - 1)^1000 + x is short in t = x - 1.
    base = bases.pop() if len(bases) == 1 else x
    if base is x or (line := _linear(base, x)) is None or line == (1, 0):
        return rational_function(root, x, budget, nodes)
    if (quotient := rational_function(_moved(root, base, x, *line), x, budget)) is None:
        return None
    reduction = _in_powers(quotient, AffineChart(side, budget, *line), budget)
    return reduction._replace(substitution=lambda: brief_text(base))


def in_x(quotient: Quotient, side: Range, budget: Budget) -> Reduction:
    """The reduction that changes no variable."""
    return _in_powers(quotient, AffineChart(side, budget), budget)


def _order(item: Expr) -> int:
    return abs(item.value) if item.op == "powi" else item.value.degree


def _linear(argument: Expr, x: Expr) -> tuple[fmpq, fmpq] | None:
    """The scale, other than 0, and the offset of a linear function of x."""
    if argument is x:
        return fmpq(1), fmpq(0)
    weights, offset = linear_terms(argument)
    return (weights[x], offset) if weights.keys() == {x} and weights[x] else None


def _moved(root: Expr, base: Expr, x: Expr, scale: fmpq, offset: fmpq) -> Expr:
    """The expression in t = base = scale * x + offset, with the node x for t."""
    return root if base is x else substitute(root, {base: x, x: (x - offset) / scale})


def _as_series(root: Expr, argument: Expr, x: Expr, side: Range, budget: Budget) -> Reduction | None:
    """The argument may be a linear function of x, as in a NumPy series with a domain of its own."""
    line = _linear(argument, x)
    trig = None if line is None else chebyshev_sum(_moved(root, argument, x, *line), x, budget)
    if line is None or trig is None:
        return None
    chart = AffineChart(side, budget, *line)
    text = None if argument is x else lambda: brief_text(argument)
    return Reduction(RationalProblem(_series_ratio(trig, budget), chart.segments), chart, False, text)


def _series_ratio(trig: TrigPolynomial, budget: Budget) -> RationalFunction:
    top: Powers | ChebyshevSeries = trig.series()
    return RationalFunction(
        top if top.degree > _MAX_CONVERTED_DEGREE else top.powers(budget), Powers(fmpz_poly([trig.raw.denom()]))
    )


def _in_powers(quotient: Quotient, chart: Chart, budget: Budget) -> Reduction:
    if any(map(fmpq_poly.is_zero, quotient.holes)):
        return Reduction(None, chart)
    holes = tuple(map(Powers.of, quotient.holes))
    return Reduction(
        RationalProblem(RationalFunction.of(quotient.top, quotient.bottom, budget), chart.segments, holes), chart
    )


def _on_circle(quotient: Quotient, rate: fmpq, has_pi: bool, x: Expr, side: Range, budget: Budget) -> Reduction:
    """Reduce by t = cos u or t = sin u where symmetry allows, and otherwise by t = tan(u/2)."""
    quotient, factor = _with_least_period(quotient)
    rate *= factor

    def angle(share: fmpq | int) -> str:
        return brief_text(x * rate * (PI if has_pi else 1) * share)

    even, phase = _as_even(quotient), fmpq(0)
    if even is None:
        # A sum of odd sines, such as a square wave's, is even about pi/2.
        top, bottom, *holes = (trig.shifted_by_quarter() for trig in (quotient.top, quotient.bottom, *quotient.holes))
        even, phase = _as_even(Quotient(top, bottom, tuple(holes))), fmpq(1, 2)
    if even is None:
        reduction = _in_half_tangent(quotient, CircleChart(side, AngleScale(rate, has_pi, False), budget), budget)
        return reduction._replace(substitution=lambda: f"tan({angle(fmpq(1, 2))})")
    reduction = _in_cosine(even, CircleChart(side, AngleScale(rate, has_pi, True, phase), budget), budget)
    return reduction._replace(substitution=lambda: f"{'sin' if phase else 'cos'}({angle(1)})")


def _as_even(quotient: Quotient) -> Quotient | None:
    """The same function and holes in cosines alone, if there is such a form. A product of two odd ones is even."""
    top, bottom, holes = quotient
    if bottom.is_odd and top.is_odd:
        sine = TrigPolynomial.of([], [0, 1])
        top, bottom = top * sine, bottom * sine
    if not (top.is_even and bottom.is_even and all(hole.is_even or hole.is_odd for hole in holes)):
        return None
    return Quotient(top, bottom, tuple(hole if hole.is_even else hole * hole for hole in holes))


def _in_cosine(quotient: Quotient, chart: CircleChart, budget: Budget) -> Reduction:
    top, bottom, holes = quotient
    if not holes:
        return Reduction(RationalProblem(_series_ratio(top * (1 / bottom.raw[0]), budget), chart.segments), chart)
    above, below, *cuts = (fmpq_poly(w.series().powers(budget).raw, w.raw.denom()) for w in (top, bottom, *holes))
    return _in_powers(Quotient(above, below, tuple(cuts)), chart, budget)


def _with_least_period(quotient: Quotient) -> tuple[Quotient, int]:
    """The same function of g times the angle, for the greatest g that its frequencies allow; and g.

    Frequencies that all differ by multiples of g are 0 or g/2 modulo g. In the second case, as in sin u/cos u, the
    function changes sign with each period, and its product with another such function does not.
    """
    top, bottom, holes = quotient
    groups = [top.frequencies() + bottom.frequencies(), *(hole.frequencies() for hole in holes)]
    factor = math.gcd(*(k - group[0] for group in groups for k in group)) or 1
    if factor == 1:
        return quotient, 1
    if groups[0] and groups[0][0] % factor:
        half = TrigPolynomial.of([0] * (factor // 2) + [1])
        top, bottom = top * half, bottom * half
    holes = tuple(hole * hole if hole.order % factor else hole for hole in holes)
    return Quotient(
        top.deflated(factor), bottom.deflated(factor), tuple(hole.deflated(factor) for hole in holes)
    ), factor


def _in_half_tangent(quotient: Quotient, chart: CircleChart, budget: Budget) -> Reduction:
    """Reduce by Weierstrass's substitution t = tan(u/2)."""
    top, bottom, holes = quotient
    excess, square = top.order - bottom.order, fmpq_poly([1, 0, 1])
    above = top.in_half_tangent(budget) * square ** max(-excess, 0)
    below = bottom.in_half_tangent(budget) * square ** max(excess, 0)
    cuts = tuple(hole.in_half_tangent(budget) for hole in holes)
    if not holes and top.order:
        # Unless it is constant, the numerator has no root at t = i, where e^(iu) is 0, so nothing cancels.
        function = RationalFunction(Powers(above.numer() * below.denom()), Powers(below.numer() * above.denom()))
        return Reduction(RationalProblem(function, chart.segments, (), top * (1 / bottom.raw[0])), chart)
    reduction = _in_powers(Quotient(above, below, cuts), chart, budget)
    # A divisor that is 0 at u = pi loses its leading term.
    if reduction.task is None or all(cut.degree() == 2 * hole.order for cut, hole in zip(cuts, holes, strict=True)):
        return reduction
    segments = tuple(
        Segment(s.lo, s.hi, s.lo_open or isinstance(s.lo, Infinity), s.hi_open or isinstance(s.hi, Infinity))
        for s in chart.segments
    )
    task = RationalProblem(reduction.task.function, segments, reduction.task.holes)
    return Reduction(task, chart, segments != chart.segments)
