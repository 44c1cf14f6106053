"""Whether the objective is undefined anywhere within the bounds. The search itself looks only where it is low."""

from __future__ import annotations

from collections import deque

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.analytic.branch_and_bound import CellSearch
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.singularities import breakpoints
from exactopt.analytic.singularities.breakpoints import SignUnknown
from exactopt.arithmetic.pacing import watched
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import STOPS
from exactopt.runtime.errors import InputError

_WORK = 400
"""The work for this question, which changes no bound."""


def is_partly_undefined(search: CellSearch) -> bool:
    """True if a little work proves that the objective has no value at some point of the bounds."""
    context = search.context
    cells = deque([cell for cell in search.dropped_cells() if not cell.is_analytic])
    stop = context.work + _WORK
    try:
        while cells and not search.domain_cut and context.work < stop:
            context.budget.check()
            cell = cells.popleft()
            bits = cell.bits
            with precision(bits), watched(context.budget.check):
                cell.make_room()
                cells.extend([cell] if cell.bits > bits else _unproved_parts(cell, search))
    except (Undecided, InputError):
        pass
    except STOPS as halt:
        context.budget.halt(halt)
    return search.domain_cut


def _unproved_parts(cell: Cell, search: CellSearch) -> list[Cell]:
    """The parts of a cell on which the objective may yet be undefined. Sets `domain_cut` if it is proved so."""
    found = cell.piece.enclosures(cell.span)
    if found[cell.piece.expr].values is None:
        search.domain_cut = True
        return []
    if found[cell.piece.expr].defined:
        return []
    try:
        simpler = breakpoints.simplify(cell, found)
    except SignUnknown as unknown:
        if unknown.point is None:
            cell.germ_failures += 1
            return cell.halves()
        search.value_at(unknown.point, cell.bits)
        return cell.around(unknown.point)
    if simpler is None:
        return []
    cell.piece = search.context.piece(simpler)
    return [cell]
