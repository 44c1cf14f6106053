"""Best-first interval branch and bound (Moore-Skelboe), with the cut-off, monotonicity and concavity tests.

The invariant: every global minimiser lies in a live cell or is a candidate, and the infimum is the least of the
candidates' values and of the objective on the live cells. A cell is dropped when the objective is above `upper` on it,
or when it has no minimiser inside; its infimum is then a limit at an end, which a neighbour or a candidate covers.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
from functools import cached_property

from flint import arb

from exactopt.algebra.normal_form.forms import ZERO, Form, Undecided
from exactopt.analytic.discard import absolute_value, singular, smooth
from exactopt.analytic.incumbent.candidates import LocalMinimiser
from exactopt.analytic.incumbent.state import CellSearchState
from exactopt.analytic.incumbent.ties import lowest_classes
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import ROUGH_BITS, Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.analytic.singularities.removable import continuation
from exactopt.analytic.tails import periodic, quasiperiodic, repeats
from exactopt.arithmetic.interval import NEG_INF, Enclosure, Interval, down
from exactopt.arithmetic.precision import is_working_at, precision
from exactopt.runtime.errors import InputError

_PERIOD_WORK = 3000
"""The work for one period of a part of a tail. Its bounds are true wherever it stops."""
_DIVE_STEPS = 150
"""The cells that one dive may examine."""
_PLUNGE_QUEUE, _PLUNGE_STEPS = 1000, 200
"""Once so many cells wait, each is followed depth first for so many steps, which keeps the queue short."""
_MAX_GERM_FAILURES = 12
"""A cell on whose line of descent germs have failed so often is not expected to be settled."""
_MIN_TAIL_FAILURES = 2
"""Germs must fail so often on an infinite cell before its periodic parts are searched, which costs more."""


class CellSearch(CellSearchState):
    """The state of a search, with the queue of cells that are still to be examined, least lower bound first.

    `_later` holds what follows the first period of a periodic objective, until `take_later_periods`. It is live, but
    has no values that the first period lacks.
    """

    def __init__(self, objective: Piece) -> None:
        super().__init__(objective)
        self._heap: list[tuple[arb, int, Cell]] = []
        self._held = [Cell(objective, None, None)]
        self._root = self._held[0]
        self._later: list[Cell] = []
        self._serials = itertools.count()
        self._tails_tried: set[tuple[Piece, bool]] = set()
        self._envelopes: dict[Piece, periodic.PeriodicEnvelopes | None] = {}

    def start(self, left: ExactPoint | None, right: ExactPoint | None) -> None:
        """Take the bounds; `None` is an infinite end."""
        self._held = [Cell(self.objective, left, right)]
        self._root = self._held[0].copy()
        for point in dict.fromkeys((left, right)):
            if point is not None and not point.is_excluded:
                self.add_point(point)
        if left is None or left is not right:
            self.push(self._held[0])
        self._held = []

    def put_off_later_periods(self) -> None:
        """Before the first `run`: keep only one period in the queue, if the bounds hold several."""
        if self._heap and len(parts := repeats.after_one_period(self._heap[0][2])) > 1:
            self._later = parts[1:]
            self._heap[0] = (parts[0].lower, next(self._serials), parts[0])

    def take_later_periods(self) -> bool:
        """Queue what was put off, and say whether there was any.

        If the first period has left only local minimisers and limits, just the translates of those minimisers are
        queued. A limit that is not attained is the same in every period, and is a candidate already.
        """
        for rest in (later := self._later):
            taken = [item for item in self.live_candidates() if item.attained]
            spans = [repeats.well_around(item.zero) for item in taken if isinstance(item, LocalMinimiser)]
            is_known = len(spans) == len(taken) and self.live_cells() == [rest]
            if is_known:  # Otherwise the goal would be met, and patience run out, with all the rest still to search.
                rest.lower = self.lower()
            for cell in repeats.translates(rest, spans, self._root.span.lo) if is_known else [rest]:
                self.push(cell)
        self._later = []
        return bool(later)

    def dropped_cells(self) -> list[Cell]:
        """The cells on which the objective may be undefined unnoticed: cut off by value, or still waiting."""
        return [*self.maybe_undefined, *self._held, *self._later, *(cell for _, _, cell in self._heap)]

    def live_cells(self) -> list[Cell]:
        """The cells that may hold a global minimiser."""
        waiting = [] if self.is_exhausted else [cell for _, _, cell in self._heap]
        return [cell for cell in (*waiting, *self._held, *self._later, *self.unresolved) if not cell.lower > self.upper]

    def lower(self) -> arb:
        """A lower bound on the infimum, by the invariant."""
        bounds = [cell.lower for cell in self._held + self.unresolved] + (
            [self._heap[0][2].lower] if self._heap else []
        )
        return min([self.upper, *bounds, *[item.values.lo for item in self.live_candidates()]])

    @property
    def is_exhausted(self) -> bool:
        """Whether no cell in the queue can hold a global minimiser."""
        return not self._heap or self._heap[0][0] > self.upper

    @property
    def is_finite(self) -> bool:
        """Whether the search may yet end: no live cell reaches to infinity or to a singular point."""
        return all(cell.span.is_finite and cell.germ_failures < _MAX_GERM_FAILURES for cell in self.live_cells())

    def plain_bound(self) -> arb:
        """The lower bound of interval arithmetic on the whole domain, for a search that was stopped early."""
        values = self._enclosure.values
        return NEG_INF if values is None else values.lo

    @cached_property
    def _enclosure(self) -> Enclosure:
        with precision(self._root.bits):
            return self.objective.enclose(self._root.span)

    @property
    def is_compact(self) -> bool:
        """Whether the objective is proved continuous on closed and finite bounds, so that it attains its infimum."""
        whole = self._root
        if whole.left is None or whole.right is None or whole.left.is_excluded or whole.right.is_excluded:
            return False
        return self._enclosure.continuous

    def push(self, cell: Cell) -> None:
        """Queue a cell."""
        heapq.heappush(self._heap, (cell.lower, next(self._serials), cell))

    def run(self, work: int) -> None:
        """Settle or split the cells with the least bounds, for about that much work."""
        context, heap = self.context, self._heap
        stop = context.work + work
        while context.work < stop and heap and not heap[0][0] > self.upper:
            # A cell is held until its parts are in place, so an interruption loses none of the domain.
            self._held = [cell := heap[0][2]]
            heapq.heappop(heap)
            steps = _PLUNGE_STEPS if len(heap) > _PLUNGE_QUEUE else 1
            self._held = self._examine(cell)
            while (steps := steps - 1) and self._held and self._held[-1].is_analytic and not self._held[-1].open_ends():
                self._held[-1:] = self._examine(self._held[-1])
            if self._held:
                self._release()

    def _release(self) -> None:
        """Queue the cells in hand."""
        for cell in self._held:
            self.push(cell)
        self._held = []

    def dive(self) -> None:
        """Descend to the local minimum by the best point, which the order by lower bounds may put off for long."""
        if not isinstance(self.witness, arb) or self.is_exhausted:
            return
        nearest = min(self._heap, key=lambda entry: self._distance(entry[2]))
        self._held, count = [nearest[2]], len(self.candidates)
        self._heap = sorted(entry for entry in self._heap if entry is not nearest)
        for _ in range(_DIVE_STEPS):
            if not self._held or len(self.candidates) > count:
                break
            cell = min(self._held, key=self._distance)
            self._held = [*self._examine(cell), *(other for other in self._held if other is not cell)]
        self._release()

    def _distance(self, cell: Cell) -> arb:
        """About how far a cell is from the best point."""
        with precision(ROUGH_BITS):
            x = self.witness if isinstance(self.witness, arb) else arb(0)
            return max(down(cell.span.lo - x), down(x - cell.span.hi), arb(0))

    def _is_oscillating_tail_settled(self, cell: Cell) -> bool:
        """Bound an infinite cell by the ranges of its periodic parts, and say whether that settles it."""
        if (tail := (cell.piece, cell.span.lo.is_finite())) not in self._tails_tried:
            self._tails_tried.add(tail)
            with contextlib.suppress(Undecided):
                quasiperiodic.bound(self, cell, _minimum_over_period)
        if cell.piece not in self._envelopes:
            self._envelopes[cell.piece] = periodic.envelopes_of(cell.piece, _minimum_over_period)
        extremes = self._envelopes[cell.piece]
        return extremes is not None and periodic.settle(self, cell, extremes)

    def _examine(self, cell: Cell) -> list[Cell]:
        """Apply the tests that suit a cell, and return the cells that take its place."""
        self.context.budget.check()
        self.context.work += 1
        if cell.lower > self.upper:
            return self.drop(cell)
        try:
            if is_working_at(cell.bits, cell.terms):
                return self._test(cell)
            with precision(cell.bits, cell.terms):
                return self._test(cell)
        except (Undecided, InputError):
            self.unresolved.append(cell)
        return []

    def _test(self, cell: Cell) -> list[Cell]:
        """As `_examine`, at the precision and order of the cell."""
        bits = cell.bits
        cell.make_room()
        if cell.bits > bits:
            return [cell]
        is_finite = cell.span.is_finite
        if cell.germ_failures >= _MIN_TAIL_FAILURES and not is_finite and self._is_oscillating_tail_settled(cell):
            return []
        if cell.piece.has_branches:
            parts = absolute_value.examine(self, cell)
        else:
            parts = smooth.examine(self, cell) if is_finite else None
            if parts is None and cell.germ_failures and (continued := continuation(cell.piece, cell)):
                cell.piece, parts = continued, [cell]
        return singular.examine(self, cell) if parts is None else parts


def _minimum_over_period(piece: Piece, period: Form) -> periodic.PeriodMinimum:
    """Search one period of a part of a tail, to twice the digits of the goal."""
    search, context = CellSearch(piece), piece.context
    search.start(ExactPoint(ZERO), ExactPoint(period))
    search.run(_PERIOD_WORK)
    for candidate in search.live_candidates():
        candidate.sharpen(2 * context.goal_bits, 2 * context.zero_bits)
        search.update(candidate)
    values, exact = Interval(search.lower(), search.upper), None
    classes = [] if search.live_cells() else lowest_classes(search.live_candidates())
    with contextlib.suppress(Undecided):
        if len(classes) == 1 and (form := classes[0][0].exact()) is not None:
            exact = form.to_expr()
    return periodic.PeriodMinimum(values, exact, search.witness)
