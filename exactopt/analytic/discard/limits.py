"""Settle cells by exact values: those of plateaus, and limits at exact or infinite ends."""

from __future__ import annotations

import contextlib

from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.analytic.asymptotics.germs import Germ
from exactopt.analytic.asymptotics.one_sided import germ_on, germs_on
from exactopt.analytic.asymptotics.oscillation import envelopes, phases
from exactopt.analytic.incumbent.candidates import Plateau, PointValue
from exactopt.analytic.incumbent.state import CellSearchState, Unbounded
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.analytic.singularities.breakpoints import simplest_points


def settle_plateau(state: CellSearchState, cell: Cell) -> bool:
    """Settle a cell on which the piece is known to be analytic, if it is constant."""
    piece = cell.piece
    value = piece.constant_value(cell.cut_point())
    if value is None and piece.is_level_near(cell.cut_point()):
        with contextlib.suppress(Undecided):
            point = next(simplest_points(cell), None)
            value = form_of(piece.expr, Form.of(cell.cut_point().fmpq()) if point is None else point.form)
    if value is not None:
        plateau = Plateau(cell, value)
        plateau.measure(cell.bits)
        state.admit(plateau)
        if piece.form is not None and not piece.form.is_constant:
            _extend_to_ends(state, cell, value)
    return value is not None


def _extend_to_ends(state: CellSearchState, cell: Cell, value: Form) -> None:
    """An end of a plateau has its value, if the objective is continuous there. Algebra may not see that at the end."""
    for item in state.candidates:
        end = item.point if item.point in (cell.left, cell.right) else None
        if end is not None and isinstance(item, PointValue) and item.attained and state.is_continuous(end, cell):
            item.take_form(value)


def is_lower_end(point: ExactPoint | None, direction: int, slope: int) -> bool:
    """Whether an end, as `Cell.open_ends` gives it, is the lower one of a monotone piece."""
    return direction == (-slope if point is None else slope)


def settle_by_germs(state: CellSearchState, cell: Cell, slope: int = 0) -> bool:
    """Bound the piece by its germs, and say whether that settles the cell. `slope` is the sign of f', if it has one."""
    for point, direction, germ in germs_on(cell.piece, cell, 1):
        with contextlib.suppress(Undecided):
            if state.is_above(cell, germ.values().lo):
                return True
            limit = _take_limit(state, cell, germ)
            # Then it stays above its limit, which is a candidate.
            is_settled = limit is not None and (is_lower_end(point, direction, slope) or (germ - limit).sign() == 1)
            if not is_settled and (limit is None or not (germ - limit).terms):
                _follow_phases(state, cell, point, direction)
                is_settled = _are_envelopes_above(state, cell, point, direction)
            if is_settled:
                state.cells_at_limits += 1
                return True
    cell.germ_failures += 1
    return False


def _take_limit(state: CellSearchState, cell: Cell, germ: Germ) -> Form | None:
    """Admit a germ's finite limit as a candidate, and return it. Raises `Unbounded` if it is minus infinity."""
    if germ.divergence() < 0:
        raise Unbounded
    limit = germ.limit()
    if limit is not None and limit not in state.limits:
        candidate = PointValue(cell.piece, None, limit, attained=False)
        candidate.measure(cell.bits)
        state.admit(candidate)
        state.limits.add(limit)
    return limit


def _follow_phases(state: CellSearchState, cell: Cell, point: ExactPoint | None, direction: int) -> None:
    """At an end where the piece oscillates, take its limits along points of equal phase."""
    key = (cell.piece, point, direction)
    if key in state.followed:
        return
    for frozen in phases(cell, point, direction):
        with contextlib.suppress(Undecided):
            if take_limit_along(state, cell, frozen, point, direction):
                state.followed.add(key)


def take_limit_along(
    state: CellSearchState, cell: Cell, frozen: Piece, point: ExactPoint | None, direction: int
) -> bool:
    """Take the limit of what equals the piece at points that tend to an end, and say whether it has a germ."""
    germ = germ_on(frozen, cell, point, direction)
    if germ is not None and (limit := _take_limit(state, cell, germ)) is not None and (germ - limit).is_zero:
        state.recurring.add(limit)
    return germ is not None


def is_above_a_limit(state: CellSearchState, germ: Germ) -> bool:
    """Whether a germ stays strictly above some limit that is a candidate."""
    return any((germ - limit).sign() == 1 for limit in state.limits)


def _are_envelopes_above(state: CellSearchState, cell: Cell, point: ExactPoint | None, direction: int) -> bool:
    """Whether every envelope of an oscillating piece stays strictly above a limit that is a candidate."""
    if not state.limits or not (lowest := envelopes(cell.piece, cell)):
        return False
    germs = (germ_on(piece, cell, point, direction) for piece in lowest)
    return all(germ is not None and is_above_a_limit(state, germ) for germ in germs)
