"""Dynamic programming over cells, for a sum of terms in few variables each.

Each variable's side is cut into cells, and each bag of a tree decomposition has a table of boxes made of these. The
invariant: a feasible point of the first box at which f is at most the upper bound lies in a cell of each variable, such
that every bag has that box. A step bounds the sum through each box, drops those that are too high, and halves cells.
"""

import math
from collections.abc import Sequence

import numpy as np

from exactopt.arithmetic.exact import to_extended
from exactopt.model.budget import Budget
from exactopt.model.checkpoint import Snapshot
from exactopt.model.problem import Goal, Problem
from exactopt.multivariate.decomposition.messages import Indices, JunctionTree
from exactopt.multivariate.decomposition.tables import BoxTable, Floats, TermBounds, add_down, least_rise
from exactopt.multivariate.decomposition.term_minima import TermMinima
from exactopt.multivariate.subsolver import Subsolver
from exactopt.runtime.errors import InputError, InternalError
from exactopt.structure.tree_decomposition import Bag, Decomposition

_MAX_ENTRIES = 2**23
"""The most corners in all tables together."""
_MAX_BOXES = 256
"""With more products of runs of cells than this, their hull is handed on."""
_MINIMA_SHARE = 2
"""The minima of the single terms may take this many times the work of the steps."""
_LOW_SHARES = (0.5, 0.1, 0.01)
"""Cells are halved only in boxes whose bound is in this lowest share of the gap: the first for which there is room."""
_ERROR_RATIO = 1.5
"""They are halved only if this many times the box's error, in every bag, would account for what its bound lacks."""
_LOWER_SHARE, _UPPER_SHARE = 0.5163, 0.4837
"""The weights of the two ends in a split point: a little off the middle, where minimisers often lie."""
_BAG_WORK, _ENTRIES_PER_WORK = 300, 10
"""The work of a step for each bag, and the new entries that it makes in a unit of work."""


class DynamicProgram:
    """The dynamic program of one problem, on a bounded box with a row for each side.

    It goes on from a `saved` snapshot of the same bags, if that began with a box around this one.
    """

    share = 0.25

    def __init__(
        self,
        problem: Problem,
        decomposition: Decomposition,
        box: Floats,
        goal: Goal,
        solve: Subsolver,
        budget: Budget,
        saved: Snapshot | None = None,
    ) -> None:
        self._bags = decomposition.bags
        self._minima, self._work = TermMinima(self._bags, goal, solve), 0
        self._terms = [TermBounds(bag.part, budget) for bag in self._bags]
        rest = decomposition.rest
        self._rest = None if rest is None else TermBounds(problem.with_objective(rest).with_constraints(()), budget)
        self._ends = [side[:, None] for side in box]
        """By variable: the lower and the upper ends of its cells, in order."""
        first = [np.zeros((len(bag.places), 1), np.intp) for bag in self._bags]
        self._box, self._upper, self.lower, self.is_over = box, math.inf, -math.inf, False
        if saved is not None:
            shapes = [2, *[2] * len(box), *map(len, first)]
            began, *arrays = _unpacked(saved.rows, shapes)
            if began.shape != box.T.shape or not _are_cells(arrays[len(box) :], arrays, self._bags):
                raise InputError("the checkpoint is damaged: its cells do not fit the problem")
            if (began[0] <= box[:, 0]).all() and (box[:, 1] <= began[1]).all():
                self._ends, first = arrays[: len(box)], [cells.astype(np.intp) for cells in arrays[len(box) :]]
                self._box, self._work = began.T, saved.processed
                self._upper, self.lower = float(saved.upper), float(saved.lower)
        self._tables = [self._tabulate(index, cells, self._ends, budget) for index, cells in enumerate(first)]
        self.point: Floats | None = None
        """The centre of the product of cells where the sum is least."""

    def step(self, upper: float, incumbent: Floats, budget: Budget) -> None:
        """Bound, discard and refine once. A stop leaves the invariant as it is."""
        upper = self._upper = min(upper, self._upper)
        if self._minima.next_work <= _MINIMA_SHARE * self._work:
            at = [incumbent[list(bag.places), None] for bag in self._bags]
            values = [term.enclose(x, x, x, budget)[3][0] for term, x in zip(self._terms, at, strict=True)]
            self._minima.improve(self.hull(), upper, values, budget)
        started = budget.work
        tree = JunctionTree(self._bags, [table.cells for table in self._tables], budget)
        bounds = self._bounds(tree, incumbent, budget)
        self.lower = max(self.lower, *(float(bound.min(initial=math.inf)) for bound in bounds))
        if self.lower > upper:
            raise InternalError("dynamic programming has discarded every minimiser")
        if chosen := tree.best_cells([table.values for table in self._tables]):
            self.point = np.array([ends[:, chosen[place]].mean() for place, ends in enumerate(self._ends)])
        # Where the sum through a box exceeds the upper bound, so does f at each feasible point.
        self._tables = [table.select(bound <= upper) for table, bound in zip(self._tables, bounds, strict=True)]
        bounds = [bound[bound <= upper] for bound in bounds]
        self.is_over = not any(self._halve(self._worth_halving(bounds, upper, low), budget) for low in _LOW_SHARES)
        self._work += budget.work - started

    def snapshot(self) -> Snapshot:
        """The first box, the cells, and the boxes of each bag, in one column. They hold for any multipliers."""
        arrays = [self._box.T, *self._ends, *(table.cells for table in self._tables)]
        column = np.concatenate([[array.shape[1] for array in arrays], *(array.ravel() for array in arrays)])
        return Snapshot(to_extended(self.lower), to_extended(self._upper), None, column[:, None], self._work)

    def hull(self) -> Floats:
        """The least box around the cells that are left."""
        box = np.empty((len(self._ends), 2))
        for bag, table in zip(self._bags, self._tables, strict=True):
            lo, hi = self._ends[bag.places[0]][:, table.cells[0]]
            box[bag.places[0]] = lo.min(initial=math.inf), hi.max(initial=-math.inf)
        return box

    def boxes(self, budget: Budget) -> Floats:
        """A few boxes that hold all that is left: products of runs of cells that touch."""
        starts = [np.concatenate([[True], lo[1:] > hi[:-1]]) for lo, hi in self._ends]
        runs = [np.cumsum(start) - 1 for start in starts]
        cells = [
            _distinct(np.stack([runs[place][row] for place, row in zip(bag.places, table.cells, strict=True)]))
            for bag, table in zip(self._bags, self._tables, strict=True)
        ]
        choices = JunctionTree(self._bags, cells, budget).choices(_MAX_BOXES)
        if choices is None:
            return self.hull()[None]
        sides = [np.stack([lo[new], hi[np.roll(new, -1)]], 1) for (lo, hi), new in zip(self._ends, starts, strict=True)]
        return np.array([[side[choice[place]] for place, side in enumerate(sides)] for choice in choices])

    def _bounds(self, tree: JunctionTree, incumbent: Floats, budget: Budget) -> list[Floats]:
        """For each box, the better of two sums: of the interpolants, and of constants, which suit wide cells."""
        sloped, level = [table.corners for table in self._tables], []
        for table, floor in zip(self._tables, self._minima.floors, strict=True):
            level.append(np.maximum(table.least, floor).reshape(*[1] * len(table.cells), -1))
        if self._rest is not None:
            sloped, least = self._with_rest(self._rest, sloped, incumbent, budget)
            level[0] = add_down(level[0], least)
        return list(map(np.maximum, tree.least_sums(sloped), tree.least_sums(level)))

    def _with_rest(
        self, rest: TermBounds, costs: list[Floats], incumbent: Floats, budget: Budget
    ) -> tuple[list[Floats], Floats]:
        """The costs plus one mean-value form of the wide terms, which is a sum over the variables; and their least."""
        lo, hi = self.hull().T[..., None]
        centre = np.clip(incumbent[:, None], lo, hi)
        slope_lo, slope_hi, natural, value = rest.enclose(lo, hi, centre, budget)
        natural = np.minimum(natural, np.finfo(float).max)
        if not (np.isfinite(slope_lo).all() and np.isfinite(slope_hi).all() and np.isfinite(value).all()):
            return [add_down(costs[0], natural), *costs[1:]], natural
        for index, (bag, table) in enumerate(zip(self._bags, self._tables, strict=True)):
            place = bag.places[0]
            rises = least_rise(slope_lo[place], slope_hi[place], centre[place], self._ends[place][:, table.cells[0]])
            costs[index] = add_down(costs[index], rises.reshape(2, *[1] * (len(bag.places) - 1), -1))
        return [add_down(costs[0], value), *costs[1:]], natural

    def _worth_halving(self, bounds: list[Floats], upper: float, low: float) -> list[Indices]:
        """By variable, the pieces that each cell is to become: 0 if no box has it, 1, or 2."""
        level = self.lower + low * (upper - self.lower) if self.lower > -math.inf else -math.inf
        urgency = [
            np.where(bound <= level, np.fmin(_ERROR_RATIO * len(bounds) * table.errors / (upper - bound), 1), -1)
            for table, bound in zip(self._tables, bounds, strict=True)
        ]
        enough = max(float(share.max(initial=0)) for share in urgency)
        pieces = [np.zeros(ends.shape[1], np.intp) for ends in self._ends]
        for bag, table in zip(self._bags, self._tables, strict=True):
            pieces[bag.places[0]][table.cells[0]] = 1
        for bag, table, share in zip(self._bags, self._tables, urgency, strict=True):
            for place, row in zip(bag.places, table.cells[:, share >= (1 if enough == 1 else enough / 4)], strict=True):
                pieces[place][row] = 2 * (pieces[place][row] > 0)
        return pieces

    def _halve(self, pieces: list[Indices], budget: Budget) -> bool:
        """Cut the cells into that many pieces, and bound the new boxes. False if there are none or too many."""
        ends, firsts = [], []
        for old, count in zip(self._ends, pieces, strict=True):
            middle = _LOWER_SHARE * old[0] + _UPPER_SHARE * old[1]
            count[(count == 2) & ~((old[0] < middle) & (middle < old[1]))] = 1
            new, first, is_cut = np.repeat(old, count, axis=1), np.cumsum(count) - count, count == 2
            new[1, first[is_cut]] = new[0, first[is_cut] + 1] = middle[is_cut]
            ends.append(new)
            firsts.append(first)
        counts = [
            np.prod([pieces[place][row] for place, row in zip(bag.places, table.cells, strict=True)], axis=0)
            for bag, table in zip(self._bags, self._tables, strict=True)
        ]
        entries = sum(int(count.sum()) << len(bag.places) for bag, count in zip(self._bags, counts, strict=True))
        if entries > _MAX_ENTRIES or not any((count > 1).any() for count in counts):
            return False
        tables = []
        for index, (bag, table, count) in enumerate(zip(self._bags, self._tables, counts, strict=True)):
            whole, cells = table.select(count == 1), table.cells[:, count > 1]
            for axis, place in enumerate(bag.places):
                whole.cells[axis] = firsts[place][whole.cells[axis]]
                is_cut, cells[axis] = pieces[place][cells[axis]] == 2, firsts[place][cells[axis]]
                second = cells[:, is_cut]
                second[axis] += 1
                cells = np.concatenate([cells, second], axis=1)
            tables.append(whole.join(self._tabulate(index, cells, ends, budget)) if cells.size else whole)
        self._ends, self._tables = ends, tables
        return True

    def _tabulate(self, index: int, cells: Indices, ends: list[Floats], budget: Budget) -> BoxTable:
        places = self._bags[index].places
        budget.check(_BAG_WORK + (cells.shape[1] << len(places)) // _ENTRIES_PER_WORK)
        lo, hi = np.stack([ends[place][:, row] for place, row in zip(places, cells, strict=True)], axis=1)
        return self._terms[index].tabulate(cells, lo, hi, self._minima.floors[index], budget)


def _unpacked(rows: Floats | None, heights: list[int]) -> list[Floats]:
    """The arrays of a snapshot, which have so many rows each."""
    column = np.zeros(0) if rows is None else rows.ravel()
    widths, body = column[: len(heights)], column[len(heights) :].copy()
    if len(widths) < len(heights) or (widths < 0).any() or (widths % 1).any() or widths @ heights != len(body):
        raise InputError("the checkpoint is damaged: its cells do not fit the problem")
    parts = np.split(body, np.cumsum(widths * heights).astype(np.intp)[:-1])
    return [part.reshape(height, len(part) // height) for part, height in zip(parts, heights, strict=True)]


def _are_cells(tables: list[Floats], ends: list[Floats], bags: Sequence[Bag]) -> bool:
    """Whether each entry of the tables is the number of a cell."""
    rows = (pair for bag, cells in zip(bags, tables, strict=True) for pair in zip(bag.places, cells, strict=True))
    return all(((row >= 0) & (row < ends[place].shape[1])).all() for place, row in rows)


def _distinct(columns: Indices) -> Indices:
    """Each column once."""
    ordered = columns[:, np.lexsort(columns)]
    return ordered[:, np.diff(ordered, prepend=-1).any(axis=0)]
