"""Where a rational function can have its infimum on a set of intervals: at ends, at infinity or at critical points."""

from __future__ import annotations

import math
from dataclasses import dataclass

from flint import fmpq

from exactopt.algebra.cost import afford_shift
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.algebra.univariate.extended_reals import (
    ExtendedReal,
    Finite,
    Infinity,
    Segment,
    compare,
    precisions,
    sign_at,
)
from exactopt.algebra.univariate.isolation import isolate, root_bound
from exactopt.algebra.univariate.rational_function import RationalFunction
from exactopt.algebra.univariate.roots import Root
from exactopt.algebra.univariate.trigonometric import TrigPolynomial
from exactopt.arithmetic.rationals import TWO, magnitude
from exactopt.model.budget import Budget
from exactopt.polynomial.methods import auto, leap, sturm
from exactopt.polynomial.methods.derivation import Derivation

_MAX_END_BITS = 4000
"""An end whose length times the degree passes this is replaced by a short bracket."""
_METHODS = {"auto": auto.candidates, "sturm": sturm.candidates, "leap": leap.candidates}


@dataclass(frozen=True)
class RationalProblem:
    """Minimise `function` on disjoint segments, less the roots of `holes`.

    If `trig` is given, the function is that trigonometric polynomial in t = tan(angle/2).
    """

    function: RationalFunction
    segments: tuple[Segment, ...]
    holes: tuple[Powers | ChebyshevSeries, ...] = ()
    trig: TrigPolynomial | None = None

    def is_hole(self, point: ExtendedReal, budget: Budget) -> bool:
        """Whether the formula as written is undefined at the point."""
        if not self.holes or isinstance(point, Infinity):
            return False
        return any(not sign_at(hole, point, budget) for hole in self.holes)

    def has_hole(self, budget: Budget) -> bool:
        """Whether it is undefined anywhere on the segments."""
        return bool(self.holes) and any(
            segment.holds(root, budget)
            for hole in self.holes
            for segment in self.segments
            for root in isolate(hole, *segment.outer(), budget)
        )


@dataclass(eq=False)
class CandidatePoint:
    """A point whose value, or limit, may be the infimum. `is_open` says that it is an end that is left out."""

    point: ExtendedReal
    is_open: bool = False


def is_unbounded(task: RationalProblem, budget: Budget) -> bool:
    """Whether the function tends to -oo at an infinite end, or beside a pole."""
    function = task.function
    if task.trig is not None:  # A trigonometric polynomial is bounded.
        return False
    for segment in task.segments:
        for end in (segment.lo, segment.hi):
            if isinstance(end, Infinity) and function.limit(end.side) == -math.inf:
                return True
    if function.is_polynomial:
        return False
    afford_shift(budget, 2 * function.bottom.degree * (function.bottom.height + 300))
    return any(
        _falls_at(pole, Powers(factor), order, function, segment, budget)
        for factor, order in function.bottom.raw.factor_squarefree()[1]
        for segment in task.segments
        for pole in isolate(Powers(factor), *segment.outer(), budget)
    )


def _falls_at(
    pole: Root, factor: Powers, order: int, function: RationalFunction, segment: Segment, budget: Budget
) -> bool:
    """Whether the function tends to -oo on a side of the pole that lies in the segment."""
    after, before = compare(pole, segment.lo, budget), compare(segment.hi, pole, budget)
    if after < 0 or before < 0:
        return False
    # Just right of the pole, the factor has the sign of its derivative.
    rest = Powers(function.bottom.raw // factor.raw**order)
    right = sign_at(function.top, pole, budget) * sign_at(rest, pole, budget)
    right *= sign_at(factor.derivative, pole, budget) ** order
    return bool((before and right < 0) or (after and right * (-1) ** order < 0))


def find_candidates(task: RationalProblem, method: str, derivation: Derivation) -> list[CandidatePoint]:
    """Distinct points, among them every one where the infimum is taken or approached. It must be finite."""
    budget, found = derivation.budget, []
    slope = task.function.slope(budget)
    for segment in task.segments:
        if segment.lo is segment.hi:
            found.append(CandidatePoint(segment.lo))
            continue
        ends = (CandidatePoint(segment.lo, segment.lo_open), CandidatePoint(segment.hi, segment.hi_open))
        roots = _critical_points(task, slope, segment, method, derivation)
        found += [end for end in ends if _may_be_least(task, end.point, derivation)]
        found += [CandidatePoint(root) for root in _distinct(roots, budget) if _is_inside(root, segment, budget)]
    assert found, "a finite infimum is taken or approached somewhere"
    return found


def _is_inside(root: Root, segment: Segment, budget: Budget) -> bool:
    """Whether the root lies strictly between the ends. Mostly the brackets show it."""
    lo, hi = segment.lo, segment.hi
    if (
        not (isinstance(lo, Infinity) or isinstance(hi, Infinity))
        and lo.bracket[1] < root.bracket[0]
        and root.bracket[1] < hi.bracket[0]
    ):
        return True
    return compare(root, lo, budget) > 0 and compare(hi, root, budget) > 0


def _may_be_least(task: RationalProblem, end: ExtendedReal, derivation: Derivation) -> bool:
    """An end is out if it is a pole, if it is beaten, or if its value is cheap and above a bound on the infimum."""
    function = task.function
    if isinstance(end, Infinity):
        return isinstance(function.limit(end.side), fmpq)
    if not function.is_polynomial:
        return task.trig is not None or sign_at(function.bottom, end, derivation.budget) != 0
    if (x := end.rational) is None:
        return True
    return x not in derivation.beaten and (
        derivation.upper is None or function.degree * x.height_bits() > 1000 or function.at(x) <= derivation.upper
    )


def _distinct(roots: list[Root], budget: Budget) -> list[Root]:
    if len(roots) < 2:
        return roots
    kept: list[Root] = []
    reach = None
    for root in sorted(roots, key=lambda root: root.bracket):
        lo, hi = root.bracket
        if reach is None or lo > reach or all(compare(root, other, budget) for other in kept):
            kept.append(root)
        reach = hi if reach is None else max(reach, hi)
    return kept


def _critical_points(
    task: RationalProblem, slope: Powers | ChebyshevSeries, segment: Segment, method: str, derivation: Derivation
) -> list[Root]:
    """A method discards by value, so it gets a rational interval inside the segment. The rest is searched in full."""
    function, budget = task.function, derivation.budget
    outer_lo, lo, hi, outer_hi = _rational_ends(segment, slope, budget)
    derivation.spans_domain = len(task.segments) == 1 and _is_at(segment.lo, lo) and _is_at(segment.hi, hi)
    if lo >= hi:
        return isolate(slope, outer_lo, outer_hi, budget)
    if method == "auto" and task.trig is not None:
        return auto.trig_candidates(function, slope, task.trig, (outer_lo, lo, hi, outer_hi), derivation)
    roots = _METHODS[method](function, slope, lo, hi, derivation)
    for a, b in ((outer_lo, lo), (hi, outer_hi)):
        roots += isolate(slope, a, b, budget) if a is not b and a < b else []
    return roots


def _is_at(end: ExtendedReal, x: fmpq) -> bool:
    return isinstance(end, Root) and end.rational == x


def _rational_ends(segment: Segment, slope: Powers | ChebyshevSeries, budget: Budget) -> tuple[fmpq, fmpq, fmpq, fmpq]:
    """Ends of an interval around the segment's critical points, and between them ends of one inside the segment."""
    lo, hi = segment.lo, segment.hi
    if isinstance(lo, Infinity) or isinstance(hi, Infinity) or max(-lo.bracket[0], hi.bracket[1]) > 1024:
        # No critical point is as large as this.
        bound = 2 * root_bound(slope)
        below, above = Root.of(-bound), Root.of(bound)
        if compare(lo, above, budget) >= 0 or compare(hi, below, budget) <= 0:
            return bound, bound, bound, bound
        lo = below if isinstance(lo, Infinity) or lo.bracket[1] < -bound else lo
        hi = above if isinstance(hi, Infinity) or hi.bracket[0] > bound else hi
    if _is_short(lo, slope.degree) and _is_short(hi, slope.degree):
        return *lo.bracket, *hi.bracket
    for bits in precisions(lo, hi):
        width = hi.ends(bits, budget)[0] - lo.ends(bits, budget)[1]
        if width > 0 and all(end.bracket[1] - end.bracket[0] < width / 2**24 for end in (lo, hi)):
            break
    # The length of an end is multiplied by the degree in a change of variable, which a series does not undergo.
    unit = TWO ** (magnitude(width) - (24 if isinstance(slope, ChebyshevSeries) else 10))
    (outer_lo, inner_lo), (inner_hi, outer_hi) = (_short_bracket(end, unit, slope.degree) for end in (lo, hi))
    return outer_lo, inner_lo, inner_hi, outer_hi


def _is_short(end: Finite, degree: int) -> bool:
    value = end.rational
    return value is not None and (value.height_bits() <= 8 or value.height_bits() * degree <= _MAX_END_BITS)


def _short_bracket(end: Finite, unit: fmpq, degree: int) -> tuple[fmpq, fmpq]:
    lo, hi = end.bracket
    return (lo, hi) if _is_short(end, degree) else ((lo / unit).floor() * unit, (hi / unit).ceil() * unit)
