"""A periodic function on finite bounds of several periods: the first is searched, and shows where to look in the rest.

Every value is taken inside a cell that is longer than a period. So that cell has the same infimum as the bounds, and
each global minimiser beyond it is a translate of one inside it.
"""

from __future__ import annotations

from flint import arb

from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.interval_newton import IsolatedZero
from exactopt.arithmetic.interval import Interval, down, up

_MIN_PERIODS, _MAX_PERIODS = 2, 1000
"""Fewer periods save nothing. The second limits the cells that are made at once."""
_MARGIN = 1 / 61
"""The share of a period by which the first cell is longer than that, and the least width of a later one."""


def after_one_period(cell: Cell) -> list[Cell]:
    """The first period of a cell with a margin, and the rest; or the cell alone, if that is not known to pay."""
    if not cell.span.is_finite or (period := cell.piece.plain_period) is None:
        return [cell]
    if not period * _MIN_PERIODS < cell.inner.hi - cell.inner.lo < period * _MAX_PERIODS:
        return [cell]
    roomy = cell.copy()
    roomy.make_room()
    if roomy.bits > cell.bits:  # The overlap at a cut could reach beyond the bounds.
        return [cell]
    cut = up(cell.inner.lo + period * (1 + _MARGIN))
    # Halves overlap in proportion to their cut, so neither would hold a cut at 0.
    is_fit = not cut.is_zero() and cut - cell.inner.lo > period and cut < cell.inner.hi
    return cell.halves(cut) if is_fit else [cell]


def well_around(zero: IsolatedZero) -> Interval:
    """A part of the span with the zero strictly inside. It keeps clear of the ends, which may be singular points."""
    span, bracket = zero.span, zero.bracket
    return span.within(Interval(down((span.lo + bracket.lo) / 2), up((span.hi + bracket.hi) / 2)))


def translates(rest: Cell, spans: list[Interval], start: arb) -> list[Cell]:
    """Disjoint parts of a cell that hold all its points that lie whole periods after one inside the spans.

    No span begins before `start`.
    """
    period = rest.piece.plain_period
    assert period is not None
    first, last = up(rest.inner.lo + period * _MARGIN), down(rest.inner.hi - period * _MARGIN)
    moved, shift = [], period
    while not start + shift > rest.span.hi:
        moved += [(down(span.lo + shift), up(span.hi + shift)) for span in spans]
        shift = shift + period
    merged: list[list[arb]] = []
    for lo, hi in sorted((min(lo, last), max(hi, first)) for lo, hi in moved if lo < rest.span.hi):
        if merged and lo <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], hi)
        else:
            merged.append([lo, hi])
    return [rest.between(lo, hi) for lo, hi in merged]
