"""The open intervals into which the domain is cut."""

from __future__ import annotations

from flint import arb

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.analytic.partition.pieces import START_BITS, Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.interval import INF, NEG_INF, REALS, Interval, magnitude, negated, power_of_two
from exactopt.arithmetic.precision import precision
from exactopt.model.evaluation.taylor_model import TaylorModel

START_TERMS = 7
"""The length of the first Taylor model on a cell."""
_OFF_CENTRE = arb(0.4871379812653117)
"""Cuts avoid round numbers, where users' functions have their special points."""
_NEAR_ONE = arb(0.9742759625306234)
"""Where a long cell around 0 is cut, so that the part near 0 is split off."""
_ZERO, _TWO = arb(0), arb(2)
_ROOM_BITS = 48
"""A cell's width must exceed the rounding error of its ends by so many bits."""
_MAX_EXTREME_DEPTH = 24
"""Deeper than this, a cell at 0 or infinity is given up once its other end has an exponent beyond the precision."""
_MAX_SPAN_RATIO = 1.25
"""How much wider the enclosure of a cell may be than its proved inside."""
_SMALL, _LARGE, _MAX_LINEAR_RATIO = 2.0**-6, 1024, 64
"""A cell at 0 of a width outside the first two, or one whose ends are in a larger ratio, is cut by its exponent."""


class Cell:
    """An open interval on which the objective is `piece`, with the same domain.

    An end is infinite, or an exact point (`left`, `right`), or a plain cut. Neighbours overlap slightly at a cut, so
    every point of the bounds is an exact point, lies inside a cell or is proved to be no minimiser. `span` holds the
    cell, and `inner` lies in its closure. `lower` is a bound on the objective there. `bits` and `terms` are the
    precision and order that it needs.

    `model` is a Taylor model of a larger cell with its piece, to be used again. `stalls` counts the accurate
    models that settled nothing, and `germ_failures` the germs that did not. `abs_argument` stands in for that of the
    piece, once it has been continued through a removable singularity.
    """

    __slots__ = (
        "abs_argument",
        "bits",
        "depth",
        "germ_failures",
        "inner",
        "is_analytic",
        "left",
        "lower",
        "model",
        "piece",
        "right",
        "span",
        "stalls",
        "terms",
    )

    def __init__(self, piece: Piece, left: ExactPoint | None, right: ExactPoint | None) -> None:
        self.piece, self.left, self.right = piece, left, right
        self.lower, self.terms, self.is_analytic = NEG_INF, START_TERMS, False
        self.model: tuple[Piece, TaylorModel] | None = None
        self.abs_argument: Piece | None = None
        self.depth = self.stalls = self.germ_failures = 0
        self.span = self.inner = REALS
        self.bits = START_BITS
        if left or right:
            self.set_bits(START_BITS)

    def set_bits(self, bits: int) -> None:
        """Change the precision, and enclose the exact ends anew."""
        self.bits = bits
        with precision(bits):
            left = Interval(self.span.lo, self.inner.lo) if self.left is None else self.left.interval()
            right = Interval(self.inner.hi, self.span.hi) if self.right is None else self.right.interval()
        self.span, self.inner = Interval(left.lo, right.hi), Interval(left.hi, right.lo)

    def make_room(self) -> None:
        """Double the precision if the width is near the rounding errors. Raises `Undecided` for too extreme a cell."""
        lo, hi = self.inner.lo, self.inner.hi
        has_room = (hi - lo) * power_of_two(self.bits - _ROOM_BITS) > abs(lo)
        if has_room and self.span is self.inner and self.depth <= _MAX_EXTREME_DEPTH:
            return
        limit = self.piece.context.max_bits
        if not (lo.is_finite() and hi.is_finite()) or lo.is_zero() or hi.is_zero():
            if self.depth > _MAX_EXTREME_DEPTH and any(
                end.is_finite() and abs(magnitude(end)) > limit for end in (lo, hi)
            ):
                raise Undecided
            is_cramped = False
        else:
            is_cramped = not has_room
        if (self.left or self.right) and not is_cramped and self.span.is_finite:
            # An end near 0 may have no correct bit. The middle of the span must still be a point of the cell.
            is_cramped = not (hi - lo) * _MAX_SPAN_RATIO > self.span.hi - self.span.lo
        if is_cramped:
            if self.bits > limit:
                raise Undecided
            self.set_bits(2 * self.bits)

    def open_ends(self) -> list[tuple[ExactPoint | None, int]]:
        """The ends that no neighbour covers, as (point, direction) for `germ_of`."""
        ends: list[tuple[ExactPoint | None, int]] = []
        for point, end, inward in ((self.left, self.span.lo, 1), (self.right, self.span.hi, -1)):
            if point is not None:
                ends.append((point, inward))
            elif not end.is_finite():
                ends.append((None, -inward))
        return ends

    def cut_point(self) -> arb:
        """An exact number well inside. Across many binary orders, it is the exponent that is halved."""
        lo, hi = self.inner.lo, self.inner.hi
        if lo >= _ZERO:
            return _between(lo, hi)
        if hi <= _ZERO:
            return negated(_between(negated(hi), negated(lo)))
        if hi - lo < _LARGE:
            return _between(lo, hi, geometric=False)
        return _NEAR_ONE if hi > 2 else negated(_NEAR_ONE)

    def halves(self, cut: arb | None = None) -> list[Cell]:
        """Bisect it. The halves overlap by a few units in the last place, so the cut lies inside both."""
        cut = self.cut_point() if cut is None else cut
        overlap = abs(cut) * power_of_two(4 - self.bits)
        below, above = (cut - overlap).lower(), (cut + overlap).upper()
        return [self._part(None, above, keep_left=True), self._part(None, below, keep_left=False)]

    def between(self, lo: arb, hi: arb) -> Cell:
        """The part between two plain cuts. An end stays where the cut is not inside."""
        part = self._part(None, lo, keep_left=False) if lo > self.inner.lo else self.copy()
        return part._part(None, hi, keep_left=True) if hi < self.inner.hi else part

    def shortened(self, length: arb) -> Cell:
        """A half infinite cell, cut off at least that far from its finite end."""
        if self.span.lo.is_finite():
            return self._part(None, (self.inner.lo + length * (1 + _OFF_CENTRE / 8)).upper(), keep_left=True)
        return self._part(None, (self.inner.hi - length * (1 + _OFF_CENTRE / 8)).lower(), keep_left=False)

    def around(self, point: ExactPoint) -> list[Cell]:
        """The cells on both sides of a point that is proved to be inside."""
        parts = [self._part(point, INF, keep_left=True), self._part(point, NEG_INF, keep_left=False)]
        for part in parts:
            part.stalls = part.germ_failures = 0
            part.set_bits(self.bits)
        return parts

    def _part(self, point: ExactPoint | None, end: arb, *, keep_left: bool) -> Cell:
        """A copy with one end moved to `end`, or to `point` once `set_bits` has enclosed that."""
        part = self.copy()
        part.depth += 1
        if keep_left:
            part.right, part.span = point, Interval(self.span.lo, end)
            part.inner = part.span if self.span.lo is self.inner.lo else Interval(self.inner.lo, end)
        else:
            part.left, part.span = point, Interval(end, self.span.hi)
            part.inner = part.span if self.span.hi is self.inner.hi else Interval(end, self.inner.hi)
        return part

    def copy(self) -> Cell:
        """A cell that can be changed without changing this one."""
        twin = object.__new__(Cell)
        twin.piece, twin.left, twin.right = self.piece, self.left, self.right
        twin.span, twin.inner, twin.is_analytic = self.span, self.inner, self.is_analytic
        twin.lower, twin.bits, twin.terms = self.lower, self.bits, self.terms
        twin.depth, twin.stalls, twin.germ_failures = self.depth, self.stalls, self.germ_failures
        twin.model, twin.abs_argument = self.model, self.abs_argument
        return twin


def _between(lo: arb, hi: arb, *, geometric: bool = True) -> arb:
    """An exact cut between the ends: near their mean or, if `geometric` and their sizes differ much, near that of their
    exponents.
    """
    if not hi.is_finite():
        return (_OFF_CENTRE * 4 if lo < 1 else lo * _TWO ** (2 + magnitude(lo) // 2) * _OFF_CENTRE).mid()
    if geometric and lo.is_zero() and not _SMALL < hi < _LARGE:
        return (_OFF_CENTRE * 4 if hi > 1 else hi * _TWO ** (magnitude(hi) // 2) * _OFF_CENTRE).mid()
    if geometric and hi > lo * _MAX_LINEAR_RATIO and lo > _ZERO:
        return ((lo * hi).sqrt() * 2 * _OFF_CENTRE).mid()
    cut = (lo + (hi - lo) * _OFF_CENTRE).mid()
    return cut if not cut.is_zero() else (hi * _OFF_CENTRE).mid()
