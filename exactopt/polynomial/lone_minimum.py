"""The usual case of a polynomial on a bounded interval: one minimiser stands out, so there is nothing to compare."""

from __future__ import annotations

from flint import arb, fmpq, fmpz_poly

from exactopt.algebra.expansion.walk import Quotient
from exactopt.algebra.univariate.basis import Powers
from exactopt.algebra.univariate.rational_function import ONE_POLY, RationalFunction, critical_bits
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import ball_ends, to_fraction
from exactopt.arithmetic.precision import bits_for, precision
from exactopt.arithmetic.rationals import HALF
from exactopt.arithmetic.recognition import suspect_rational
from exactopt.model.budget import Budget
from exactopt.model.outcome import Exact, Outcome, Region, Status
from exactopt.model.problem import Goal, Range
from exactopt.polynomial.comparison import ValueComparison
from exactopt.polynomial.critical_points import CandidatePoint
from exactopt.polynomial.exact_numbers import ExactRoot, ExactValue, exact_of
from exactopt.polynomial.methods.auto import UNIT_ENDS, cosine_edge
from exactopt.polynomial.methods.derivation import FIRST_BITS, Derivation
from exactopt.polynomial.methods.grid import MAX_GRID_DEGREE, half_circle, locate

_MIN_DEGREE = 3
"""Below this, the critical point is rational."""
_MAX_BITS, _MAX_DIGITS = 4000, 100
"""In a coefficient, or in an end times the degree; and in the goal. Within these, no step needs to report bounds."""
_WORK = 200
"""Charged for the whole attempt."""


def lone_minimum(quotient: Quotient, side: Range, goal: Goal, budget: Budget) -> Outcome | None:
    """The whole answer, if the quotient is a short polynomial whose only minimiser shows on a grid; else `None`."""
    poly, start, stop = quotient.top, side.lo, side.hi
    if start is None or stop is None or start is stop or start.op != "const" or stop.op != "const":
        return None
    if quotient.holes or not quotient.bottom.is_one() or goal.digits > _MAX_DIGITS:
        return None
    top, denominator, lo, hi = Powers(poly.numer()), poly.denom(), start.value, stop.value
    if not _MIN_DEGREE <= top.degree <= MAX_GRID_DEGREE or top.height + denominator.bit_length() > _MAX_BITS:
        return None
    budget.check(_WORK)
    moved = top
    if (lo, hi) != UNIT_ENDS:
        if top.degree * max(lo.height_bits(), hi.height_bits()) > _MAX_BITS:
            return None
        middle, half = (lo + hi) * HALF, (hi - lo) * HALF
        moved = top.moved(middle, half, budget)
    if (found := locate(moved, budget)) is None:
        return None
    (first, last, guess), steps = found, half_circle(top.degree)
    if first <= 1 or last >= steps - 1:
        end, is_open = (stop, side.hi_open) if first <= 1 else (start, side.lo_open)
        least = poly(end.value)
        return None if is_open else _solved(end.value, end.value, end, least, least, exact_of(Root.of(least)))
    # These ends lie strictly between the nodes around the minimiser, where it is the slope's only root, and simple.
    below, above = cosine_edge(last, 2 * steps), cosine_edge(first - 1, 2 * steps)
    bits, wanted = critical_bits(FIRST_BITS, top.guard), bits_for(goal.digits) + 4
    function = RationalFunction(top, ONE_POLY if denominator == 1 else Powers(fmpz_poly([denominator])))
    with precision(bits + 8 + top.guard):
        x = arb(guess)
        if moved is not top:
            x, below, above = (x * half + middle).mid(), below * half + middle, above * half + middle
        if (root := ExactRoot.near(top.derivative, x, below, above, bits)) is None:
            return None
        root.snap()
        ball = function.ball(root.ball())
    lower, upper = ball_ends(ball)
    # Mostly that is the answer. A comparison has the rounds for more digits, for cancellation and for exact values.
    is_narrow = wanted <= FIRST_BITS and ball.rel_accuracy_bits() >= bits + 8
    if is_narrow and root.rational is None and suspect_rational(lower, upper) is None:
        return _solved(*root.bracket, root, lower, upper, ExactValue(function, root))
    comparison = ValueComparison(function, [CandidatePoint(root)], goal, Derivation(budget))
    comparison.run()
    comparison.narrow_points(wanted, budget)
    assert comparison.bounds is not None
    lower, upper = comparison.bounds
    value = exact_of(Root.of(lower)) if lower == upper else ExactValue(function, root)
    return _solved(*root.bracket, exact_of(root), lower, upper, value)


def _solved(below: fmpq, above: fmpq, place: Exact, lower: fmpq, upper: fmpq, value: Exact) -> Outcome:
    """The outcome from the minimiser and the minimum, each with its bounds."""
    box = ((to_fraction(below), to_fraction(above)),)
    regions = (Region(box, (place,)),)
    return Outcome(Status.SOLVED, to_fraction(lower), to_fraction(upper), True, regions, 1, None, value, box)
