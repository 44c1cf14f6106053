"""The cut-off, monotonicity and concavity tests on slices of a cell, all by the one Taylor model of the cell.

A Taylor shift of the model costs a fraction of a new cell with a model of its own.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import arb, arb_poly

from exactopt.analytic.incumbent.state import CellSearchState
from exactopt.analytic.partition.cells import START_TERMS, Cell
from exactopt.arithmetic.interval import down, up
from exactopt.model.evaluation.taylor_model import TaylorModel

_LEVELS = 3
"""A slice comes from at most so many bisections."""
_MAX_DEPTH = 8
"""A cell that is unsettled at this depth has something that slices will not settle either."""
_MAX_SHARE = arb(1.4)
"""The longest part, in radii of the cell, for a contraction to be better than halving."""
_ZERO, _ONE, _HALF = arb(0), arb(1), arb(0.5)


class _Slice(NamedTuple):
    """An interval that may hold a minimiser, with a lower bound on f there. `is_convex` only steers."""

    lo: arb
    hi: arb
    lower: arb
    is_convex: bool


def contracted(state: CellSearchState, cell: Cell, model: TaylorModel) -> list[Cell] | None:
    """The parts of a cell that may hold a minimiser, in order; `None` if that gains too little.

    The caller must keep the limit at an exact end that no part has. A convex part inherits the model.
    """
    if cell.depth >= _MAX_DEPTH or model.terms > START_TERMS:
        return None
    parts, span, inner, longest = [], cell.span, cell.inner, model.offsets.rad() * _MAX_SHARE
    for lo, hi, lower, is_convex in _open_slices(state, cell, model):
        # A cut within the enclosure of an exact end might lie on either side of it.
        is_clear = (lo <= span.lo or inner.lo < lo < inner.hi) and (hi >= span.hi or inner.lo < hi < inner.hi)
        if not (is_clear and hi - lo < longest):
            return None
        part = cell.between(lo, hi)
        if not state.is_above(part, lower):
            part.depth, part.stalls = cell.depth + 1, cell.stalls + (not is_convex)
            part.model = (cell.piece, model) if is_convex and model.natural is not None else None
            parts.append(part)
    return parts


def _open_slices(state: CellSearchState, cell: Cell, model: TaylorModel) -> list[_Slice]:
    """What the tests leave of the model's ball, from left to right, with neighbours joined. Low values are offered.

    The tests hold on closed slices, so the point between one that is left and one that is not is no minimiser either.
    """
    polynomial, centre = model.polynomial, model.centre
    radius = model.offsets.abs_upper() * _HALF
    waiting = [(radius, radius, 1), (-radius, radius, 1)]
    kept: list[_Slice] = []
    follows_kept = False
    while waiting:
        middle, radius, level = waiting.pop()
        shifted, offsets = polynomial(arb_poly([middle, _ONE])), arb(0, radius)
        if shifted[0] < state.upper and cell.inner.lo < (x := (centre + middle).mid()) < cell.inner.hi:
            state.offer(up(polynomial(x - centre)), x)
        if (
            (values := shifted(offsets)) > state.upper
            or (slope := shifted.derivative())(offsets) != _ZERO
            or (curvature := slope.derivative()(offsets)) < _ZERO
        ):
            follows_kept = False
        elif level < _LEVELS and not curvature > _ZERO:
            radius *= _HALF
            waiting += (middle + radius, radius, level + 1), (middle - radius, radius, level + 1)
        else:
            lo, lower, is_convex = down(centre + middle - radius), down(values), curvature > _ZERO
            if follows_kept:
                last = kept.pop()
                lo, lower, is_convex = last.lo, min(lower, last.lower), is_convex and last.is_convex
            kept.append(_Slice(lo, up(centre + middle + radius), lower, is_convex))
            follows_kept = True
    return kept
