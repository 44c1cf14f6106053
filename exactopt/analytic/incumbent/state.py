"""The incumbent of the branch and bound: the best bound and point so far, and the candidates for a minimiser."""

from __future__ import annotations

from flint import arb

from exactopt.algebra.normal_form.forms import Form, Undecided, Undefined
from exactopt.analytic.incumbent.candidates import Candidate, LocalMinimiser, Plateau, PointValue
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import START_BITS, Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.interval import INF, Interval, up
from exactopt.arithmetic.precision import precision

_MARGIN_BITS = 8
"""Continuity at a point is proved on a neighbourhood so many bits wider than the rounding error."""


class Unbounded(Exception):
    """The objective is proved to tend to minus infinity."""


class CellSearchState:
    """What a search has found so far. The tests that discard cells read and update it.

    `upper` bounds the infimum; `best` is the least bound at a point of the domain, and `witness` is that point.
    `unresolved` are cells, or single points, that no test can settle. `maybe_undefined` are cells that were dropped
    before the objective was known to be defined on them, and `domain_cut` is set once it is proved undefined somewhere.
    `tails` are infinite cells with a periodic piece, of which only the start is searched.

    `limits` are the limits that germs gave as candidates, and `recurring` those that are taken infinitely often.
    `cells_at_limits` counts the cells that they have settled. `followed` are the oscillating ends whose limits have
    been taken. `interval_failures` counts the analytic cells since plain intervals last settled one.
    """

    def __init__(self, objective: Piece) -> None:
        self.objective, self.context = objective, objective.context
        self.upper = self.best = INF
        self.witness: arb | ExactPoint | None = None
        self.candidates: list[Candidate] = []
        self.unresolved: list[Cell] = []
        self.maybe_undefined: list[Cell] = []
        self.tails: list[Cell] = []
        self.domain_cut = False
        self.interval_failures = self.far_failures = self.cells_at_limits = 0
        self.limits: set[Form] = set()
        self.recurring: set[Form] = set()
        self.followed: set[tuple[Piece, ExactPoint | None, int]] = set()

    def live_candidates(self) -> list[Candidate]:
        """The candidates that may be lowest. The others are forgotten."""
        self.candidates = [candidate for candidate in self.candidates if not candidate.values.lo > self.upper]
        return self.candidates

    def offer(self, value: arb, where: arb | ExactPoint | None) -> None:
        """Take an upper bound on the infimum, with the point at which the objective is at most that, if any."""
        if where is not None and value < self.best:
            self.best, self.witness = value, where
        if value < self.upper:
            self.upper = value

    def admit(self, candidate: Candidate) -> None:
        """Keep a candidate, unless it is above the upper bound."""
        if candidate.values.lo > self.upper:
            return
        self.candidates.append(candidate)
        self.update(candidate)

    def update(self, candidate: Candidate) -> None:
        """Take the bound that a candidate gives as it stands."""
        if isinstance(candidate, LocalMinimiser):
            self.offer(up(candidate.zero.value), candidate.zero.x)
            self.offer(candidate.values.hi, candidate.point)
        elif isinstance(candidate, Plateau):
            self.offer(candidate.values.hi, candidate.inside)
        else:
            self.offer(candidate.values.hi, candidate.point if candidate.attained else None)

    def value_at(self, point: ExactPoint, bits: int) -> PointValue | None:
        """The objective at a point of the bounds; `None` if it is proved to have no value there, or `Undecided`."""
        candidate = PointValue(self.objective, point, attained=True)
        try:
            candidate.measure(bits)
        except Undefined:
            self.domain_cut = True
            return None
        return candidate

    def add_point(self, point: ExactPoint) -> None:
        """Take an exact point of the bounds, which no cell covers."""
        try:
            candidate = self.value_at(point, START_BITS)
        except Undecided:
            cell = Cell(self.objective, point, point)
            with precision(cell.bits):
                values = self.objective.enclose(cell.span).values
            if values is not None:
                cell.lower = values.lo
                self.unresolved.append(cell)
        else:
            if candidate is not None:
                self.admit(candidate)

    def is_continuous(self, point: ExactPoint, cell: Cell) -> bool:
        """Whether the objective is proved continuous around an end of a cell."""
        ball = point.ball()
        width = (cell.span.hi - cell.span.lo).upper() if cell.span.is_finite else arb(1)
        margin = max(abs(ball).upper(), width) * arb(2) ** (_MARGIN_BITS - cell.bits)
        return self.objective.enclose(Interval.around(ball + arb(0, margin))).continuous

    def is_above(self, cell: Cell, bound: arb) -> bool:
        """The cut-off test: take a lower bound for a cell, and say whether that rules it out."""
        if bound > cell.lower:
            cell.lower = bound
        return cell.lower > self.upper

    def drop(self, cell: Cell) -> list[Cell]:
        """Discard a cell that is ruled out, noting whether the objective may be undefined in it."""
        if not cell.is_analytic:
            self.maybe_undefined.append(cell)
        return []

    def cut(self, cell: Cell, point: ExactPoint) -> list[Cell]:
        """Split a cell at an exact point inside it, which becomes a candidate unless intervals cut it off."""
        values, defined, _ = self.objective.enclose(point.interval())
        if not (defined and values is not None and values.lo > self.upper):
            self.add_point(point)
        return cell.around(point)
