"""The charts of trigonometric functions of an angle u: t = cos u for even ones, and otherwise t = tan(u/2).

The line of u is cut into closed branches, on each of which t is monotone and takes all its values. Branch k is
[k pi, (k + 1) pi] for the cosine, and [(2k - 1) pi, (2k + 1) pi] for the tangent.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import arb, fmpq

from exactopt.algebra.univariate.extended_reals import (
    EnclosedConstant,
    ExtendedReal,
    Infinity,
    Segment,
    UndecidedOrder,
    compare,
    point_of,
    precisions,
    sorted_points,
)
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.exact import ball_ends
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget
from exactopt.model.expression import ONE, PI, ZERO, Expr, add, call, const, linear_terms
from exactopt.model.problem import Range
from exactopt.polynomial.angles import AngleScale
from exactopt.polynomial.exact_numbers import ExactAngle
from exactopt.polynomial.substitution.charts import Place, end_place
from exactopt.runtime.errors import InputError

MAX_PLACES = 20_000
"""More minimisers than this are not listed."""
_GUARD_BITS = 32


class _End(NamedTuple):
    """An end of the range of x, with its branch and its value of t."""

    x: Expr
    branch: int
    t: ExtendedReal
    is_open: bool


class CircleChart:
    """The chart t = cos u or t = tan(u/2).

    On an unbounded range, places are given in one period: from the finite end, or else from 0.
    """

    def __init__(self, side: Range, scale: AngleScale, budget: Budget) -> None:
        self.scale, self.period = scale, None
        self._least, self._greatest = (Root.of(fmpq(end)) if scale.is_even else Infinity(end) for end in (-1, 1))
        lo, hi, lo_open, hi_open = side.lo, side.hi, side.lo_open, side.hi_open
        if lo is None or hi is None:
            self.period = (ONE if scale.has_pi else PI) * (2 / scale.rate)
            if hi is None:
                lo = lo or ZERO
                hi, hi_open = lo + self.period, not lo_open
            else:
                lo, lo_open = hi - self.period, not hi_open
        self._is_rational = lo.op == hi.op == "const" and not (scale.has_pi or scale.phase)
        self._lo = self._end(lo, lo_open, False, budget)
        self._hi = self._lo if side.is_point else self._end(hi, hi_open, True, budget)
        self.segments = self._segments(budget)

    def _direction(self, branch: int) -> int:
        return -1 if self.scale.is_even and branch % 2 == 0 else 1

    def _start(self, branch: int) -> ExtendedReal:
        return self._least if self._direction(branch) > 0 else self._greatest

    def _finish(self, branch: int) -> ExtendedReal:
        return self._greatest if self._direction(branch) > 0 else self._least

    def _end(self, x: Expr, is_open: bool, is_last: bool, budget: Budget) -> _End:
        if self._is_rational and (found := self._at_rational(x.value * self.scale.rate)) is not None:
            return _End(x, *found, is_open)
        terms, offset = ({}, x.value * self.scale.rate) if x.op == "const" else linear_terms(x * self.scale.rate)
        # u = turns * pi + rest.
        if self.scale.has_pi:
            turns, terms = offset, {PI * term: weight for term, weight in terms.items()}
        else:
            turns, terms = fmpq(terms.pop(PI, 0)), terms | {ONE: offset}
        turns -= self.scale.phase
        terms = {term: weight for term, weight in terms.items() if weight}
        rest = EnclosedConstant(add(*[term * weight for term, weight in terms.items()]))
        if any(rest.bracket):
            branch = _branch_around(rest, *((turns, 1) if self.scale.is_even else (turns + 1, 2)), budget)
            t = self._transcendental(terms, turns)
            try:
                return _End(x, branch, EnclosedConstant(t) if terms.keys() == {ONE} else point_of(t, budget), is_open)
            except InputError:  # A multiple of pi in disguise, such as acos(-1), is a pole of the tangent.
                raise UndecidedOrder from None
        position = turns if self.scale.is_even else (turns + 1) / 2
        branch = int(position.floor())
        if position.q == 1:
            return _End(x, branch - is_last, self._finish(branch - 1) if is_last else self._start(branch), is_open)
        # Equal values of t get the same expression, in case it is too long to be made algebraic.
        turns -= 2 * ((turns + 1) / 2).floor()
        t = call("cos", PI * abs(turns)) if self.scale.is_even else call("tan", PI * (turns / 2))
        return _End(x, branch, point_of(t, budget), is_open)

    def _at_rational(self, u: fmpq) -> tuple[int, EnclosedConstant] | None:
        """The branch and t for a rational angle, if one evaluation in balls gives them. u and -u share a constant."""
        with precision(EnclosedConstant.FIRST_BITS + _GUARD_BITS):
            angle = arb(u)
            position = angle / arb.pi() if self.scale.is_even else (angle / arb.pi() + 1) / 2
            t = angle.cos() if self.scale.is_even else (angle / 2).tan()
            branch = None if position.contains_integer() else position.floor().unique_fmpz()
        if branch is None or not u or not t.is_finite() or t.rel_accuracy_bits() < EnclosedConstant.FIRST_BITS:
            return None
        expr = call("cos", const(abs(u))) if self.scale.is_even else call("tan", const(abs(u) / 2))
        return int(branch), EnclosedConstant(expr if self.scale.is_even or u > 0 else -expr, ball_ends(t))

    def _transcendental(self, terms: dict[Expr, fmpq], turns: fmpq) -> Expr:
        """t, made of a constant that is the same for u, -u and u + pi/2, so that ties between the ends show."""
        flip = 1 if next(iter(terms.values())) > 0 else -1
        quarters = int((2 * flip * turns).floor())
        angle = add(
            *(term * (flip * weight / 2) for term, weight in terms.items()), PI * (flip * turns / 2 - fmpq(quarters, 4))
        )
        half = call("tan", angle)
        if quarters % 2:
            tangent = (1 + half) / (1 - half) if quarters % 4 == 1 else (half - 1) / (half + 1)
        else:
            tangent = -1 / half if quarters % 4 else half
        return (1 - tangent**2) / (1 + tangent**2) if self.scale.is_even else flip * tangent

    def _segments(self, budget: Budget) -> tuple[Segment, ...]:
        """The values that t takes between the ends."""
        lo, hi, whole = self._lo, self._hi, (Segment(self._least, self._greatest),)
        if self.period is not None or hi.branch > lo.branch + 1:
            return whole
        if lo.branch == hi.branch:
            first, last = (lo, hi)[:: self._direction(lo.branch)]
            return (Segment(first.t, last.t, first.is_open, last.is_open),)
        order = compare(lo.t, hi.t, budget)
        if not self.scale.is_even:
            if order < 0 or (order == 0 and not (lo.is_open and hi.is_open)):
                return whole
            return Segment(self._least, hi.t, False, hi.is_open), Segment(lo.t, self._greatest, lo.is_open, False)
        # t runs to a turning point and back, so it covers the way from there to the farther end.
        direction = self._direction(lo.branch)
        far = lo if order * direction < 0 or (order == 0 and hi.is_open) else hi
        if direction > 0:
            return (Segment(far.t, self._greatest, far.is_open, False),)
        return (Segment(self._least, far.t, False, far.is_open),)

    def end_at(self, point: ExtendedReal) -> Expr | None:
        return next((end.x for end in (self._lo, self._hi) if end.t is point), None)

    def places(self, points: list[ExtendedReal], budget: Budget, some: bool = False) -> list[Place] | None:
        lo, hi = self._lo, self._hi
        if not points:
            return []
        last = min(hi.branch, lo.branch + 2) if some else hi.branch
        if (last - lo.branch - 2) * len(points) > MAX_PLACES:
            return None
        points, places = sorted_points(points, budget), []
        for branch in range(lo.branch, last + 1):
            direction = self._direction(branch)
            for t in points[::direction]:
                budget.check()
                # The start of a later branch was listed as the finish of the one before.
                after = direction * compare(t, lo.t if branch == lo.branch else self._start(branch), budget)
                before = direction * compare(hi.t, t, budget) if branch == hi.branch else 1
                if after > 0 and before > 0:
                    angle = ExactAngle(t, branch, self.scale)
                    places.append(Place(angle, angle))
                elif after == 0 and branch == lo.branch and not lo.is_open:
                    places.append(end_place(lo.x))
                elif after > 0 and before == 0 and not hi.is_open:
                    places.append(end_place(hi.x))
        return places


def _branch_around(angle: EnclosedConstant, turns: fmpq, length: int, budget: Budget) -> int:
    """The k with k < (angle/pi + turns)/length < k + 1, or `UndecidedOrder`. At an integer two branches meet."""
    rising = precisions(angle)
    while True:
        bits = next(rising)
        angle.ends(bits, budget)
        with precision(bits + 48):
            position = (angle.ball() / arb.pi() + turns) / length
            if not position.contains_integer() and (branch := position.floor().unique_fmpz()) is not None:
                return int(branch)
