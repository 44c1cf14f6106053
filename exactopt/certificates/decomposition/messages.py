"""Dynamic programming on a grid, which finds the messages that make each bag of a sum's terms >= 0 by itself.

A bag's message is a formula in the variables that it shares with its parent. It must lie below the least sum of the
terms on the bag's side, and above minus the least sum on the other side. That corridor is narrow only where a point is
nearly optimal, so a few pieces fit in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from exactopt.certificates.decomposition.envelopes import envelope
from exactopt.certificates.decomposition.floats import Array, ends, function
from exactopt.checker.claims import Task
from exactopt.checker.errors import tick
from exactopt.checker.graph import Form, combine
from exactopt.structure.tree_decomposition import elimination_order

_TABLE, _ALL_TABLES, _MAX_POINTS = 2**20, 2**24, 500
"""The entries of one table and of all, and the evenly spaced points of one variable."""
_FINEST = 1e-6
"""The points gather around a place down to this part of the side."""
_KEPT, _AMPLE = 0.6, 0.3
"""The part of each gap that is saved for the later bags; a gap counts only up to that part of the upper quartile."""
_MARGIN = 0.25
"""The part of what a message may give up that it must give up. That keeps its bag's tree short."""
_HEIGHT, _LEAST_HEIGHT = 2, 0.003
"""Least sums are cut off at this multiple of the height that closes no gap, or else at that part of their range."""
_BASINS, _ZOOMS, _ZOOM = 3, 4, 8
"""So many local minima along an axis are each searched so many times, in so many steps."""
_FEASIBLE = 1e-9
_BLOCK = 2**14
"""Points that are evaluated at once."""


@dataclass
class Bag:
    """The terms in some variables, of which all but `own` are in the parent too."""

    variables: tuple[int, ...]
    own: int
    form: Form = field(default_factory=dict)
    children: list[int] = field(default_factory=list)

    @property
    def shared(self) -> tuple[int, ...]:
        """The variables of its message."""
        return tuple(i for i in self.variables if i != self.own)


def bags_of(task: Task) -> list[Bag] | None:
    """The form's terms but the rational one, in bags that come before their parents. `None` if they would be large."""
    uses = {node: task.graph.uses[node] for node, weight in task.form.items() if node and weight}
    used = sorted(frozenset().union(*uses.values()))
    place = {i: k for k, i in enumerate(used)}
    groups = elimination_order(len(used), [frozenset(map(place.__getitem__, scope)) for scope in uses.values()])
    if not groups or max(map(len, groups)) == len(used):
        return None
    bags = [Bag(tuple(sorted(used[k] for k in group)), used[group[0]]) for group in groups]
    turn = {bag.own: k for k, bag in enumerate(bags)}
    for k, bag in enumerate(bags[:-1]):
        bags[min(map(turn.__getitem__, bag.shared), default=k + 1)].children.append(k)
    for node, scope in uses.items():
        bags[min(map(turn.__getitem__, scope), default=0)].form[node] = task.form[node]
    return bags


class Grid:
    """The bags' tables, on points that gather around some places. A table's axes are its variables, in order."""

    def __init__(self, task: Task, bags: list[Bag], places: dict[int, list[float]]) -> None:
        self.task, self.bags, self.places, box = task, bags, places, ends(task)
        size = max(len(bag.variables) for bag in bags)
        self._count = int(min(min(_TABLE, _ALL_TABLES / len(bags)) ** (1 / size) * 0.7, _MAX_POINTS))
        self._lay({bag.own: np.linspace(box[0, bag.own], box[1, bag.own], self._count) for bag in bags})

    def _lay(self, axes: dict[int, Array]) -> None:
        self.axes = {i: _gathered(axis, self.places[i]) for i, axis in axes.items()}
        self.tables: list[Array] = []  # The old ones go first, to save memory.
        self.tables += map(self._table, self.bags)

    def refine(self, room: float) -> None:
        """Share the points equally: evenly spaced, where the sum is nearly least, and in the wells of the messages."""
        sent, axes, wells = self._upward(), {}, {i: np.zeros(len(axis)) for i, axis in self.axes.items()}
        for k, beyond in self._downward(sent):
            bag = self.bags[k]
            depths = np.minimum(sent[k] - sent[k].min(), beyond - beyond.min()) / _height(sent[k], beyond, room)
            for i in bag.shared:
                wells[i] += np.nan_to_num(1 + self._least(depths, bag.shared, (i,)), nan=np.inf) ** -3
            table = self._total(k, sent) + self._spread(beyond, bag.shared, bag.variables)
            gaps, axis = np.minimum(abs(self._least(table, bag.variables, (bag.own,))), 1e300), self.axes[bag.own]
            scales = np.maximum(np.maximum(np.minimum(gaps[1:], gaps[:-1]), abs(np.diff(gaps)) / 2), room)
            densities = 1.0, 1 / np.sqrt(scales), np.maximum(wells[bag.own][1:], wells[bag.own][:-1])
            shares: Array = sum(part / part.sum() for density in densities if (part := density * np.diff(axis)).any())
            axes[bag.own] = np.interp(np.linspace(0, sum(shares), self._count), np.cumsum([0, *shares]), axis)
            axes[bag.own][-1] = axis[-1]
        self._lay(axes)

    def _function(self, bag: Bag, form: Form) -> Callable[[list[Array]], Array]:
        """The form at points in the bag's variables. It is infinite where it is undefined, or an inequality fails."""
        graph, scope = self.task.graph, set(bag.variables)
        walls = [c for c, relation in self.task.constraints if relation != "==" and graph.variables_of(c) <= scope]
        f, *others = (function(graph, item, bag.variables) for item in (form, *walls))

        def values(coordinates: list[Array]) -> Array:
            mesh = np.stack(np.broadcast_arrays(*coordinates))
            points, found = mesh.reshape(len(mesh), -1), np.empty(mesh[0].size)
            for start in range(0, len(found), _BLOCK):
                tick()
                block = points[:, start : start + _BLOCK]
                own = f(block)
                is_kept = np.logical_and.reduce([np.isfinite(own), *(c(block) <= _FEASIBLE for c in others)])
                found[start : start + _BLOCK] = np.where(is_kept, own, np.inf)
            return found.reshape(mesh[0].shape)

        return values

    def _mesh(self, bag: Bag) -> list[Array]:
        return [self._spread(self.axes[i], (i,), bag.variables) for i in bag.variables]

    def _table(self, bag: Bag) -> Array:
        return self._function(bag, bag.form)(self._mesh(bag))

    def _within(self, k: int, sent: dict[int, Array], texts: list[str]) -> Array:
        """The least sum on a bag's side, once its children's messages are formulas: so it can be found off the grid."""
        bag, table = self.bags[k], self._total(k, sent)
        f = self._function(bag, combine((1, bag.form), *((1, self.task.graph.parse(texts[c])) for c in bag.children)))
        axis, points, mesh = bag.variables.index(bag.own), self.axes[bag.own], self._mesh(bag)
        along = np.moveaxis(table, axis, 0)
        is_bottom = np.ones(along.shape, bool)
        is_bottom[1:] &= along[1:] <= along[:-1]
        is_bottom[:-1] &= along[:-1] <= along[1:]
        least, parts = table.min(axis), np.linspace(0, 1, _ZOOM + 1).reshape([-1] + [1] * (table.ndim - axis - 1))
        for best in np.argsort(np.where(is_bottom, along, np.inf), 0)[:_BASINS]:
            lo, hi = (np.expand_dims(points.take(best + step, mode="clip"), axis) for step in (-1, 1))
            for _ in range(_ZOOMS):
                values = f([*mesh[:axis], lo + (hi - lo) * parts, *mesh[axis + 1 :]])
                least, at = np.minimum(least, values.min(axis)), values.argmin(axis, keepdims=True)
                lo, hi = [lo + (hi - lo) * np.clip(at + step, 0, _ZOOM) / _ZOOM for step in (-1, 1)]
        return least

    def _spread(self, values: Array, own: tuple[int, ...], variables: tuple[int, ...]) -> Array:
        return np.reshape(values, [len(self.axes[i]) if i in own else 1 for i in variables])

    def _total(self, k: int, messages: dict[int, Array], without: int = -1) -> Array:
        """A bag's table plus its children's messages."""
        bag = self.bags[k]
        others = (self._spread(messages[c], self.bags[c].shared, bag.variables) for c in bag.children if c != without)
        return self.tables[k] + sum(others)

    def _least(self, table: Array, variables: tuple[int, ...], kept: tuple[int, ...]) -> Array:
        tick()
        for axis in reversed(range(len(variables))):
            table = table if variables[axis] in kept else _least_along(table, axis, self.axes[variables[axis]])
        return table

    def least(self, k: int, slopes: Array) -> float:
        """The least entry of a bag's table plus the linear function with these slopes."""
        variables = self.bags[k].variables
        plane = sum(self._spread(self.axes[i] * slopes[i], (i,), variables) for i in variables)
        return float((self.tables[k] + plane).min())

    def least_sum(self) -> float:
        """The least value of the form on the grid. That of a Lagrangian is negative if there is a duality gap."""
        sent = dict[int, Array]()
        for k, bag in enumerate(self.bags):
            sent[k] = self._total(k, sent).min(bag.variables.index(bag.own))
        return float(sent[k] + float(self.task.form.get(0, 0)))

    def _upward(self) -> dict[int, Array]:
        """For each bag, the least sum of the terms on its side."""
        sent = dict[int, Array]()
        for k, bag in enumerate(self.bags):
            sent[k] = self._least(self._total(k, sent), bag.variables, bag.shared)
        return sent

    def _downward(self, sent: dict[int, Array]) -> Iterator[tuple[int, Array]]:
        """Each bag after its children, with the least sum on the other side. That follows changes to `sent`."""
        bags = self.bags
        stack = [(len(bags) - 1, np.array(float(self.task.form.get(0, 0))), iter(bags[-1].children))]
        while stack:
            k, beyond, children = stack[-1]
            if (child := next(children, None)) is None:
                yield stack.pop()[:2]
            else:
                table = self._total(k, sent, child) + self._spread(beyond, bags[k].shared, bags[k].variables)
                least = self._least(table, bags[k].variables, bags[child].shared)
                stack.append((child, least, iter(bags[child].children)))

    def messages(self, room: float, loss: float) -> list[str] | None:
        """A message for each bag but the last. The form's least value is `room`, which the bags share.

        A point's gap is the amount by which the least sum through it exceeds that. See `_corridor` for the `loss`.
        """
        names, texts, sent = list(self.task.graph.variables), [""] * (len(self.bags) - 1), self._upward()
        gaps = {
            k: np.clip(sum(_flattened(sent[k], beyond, room)) - room, 0, 1e300) for k, beyond in self._downward(sent)
        }
        for left, (k, beyond) in zip(range(len(self.bags), 1, -1), self._downward(sent), strict=False):
            bag = self.bags[k]
            within = self._within(k, sent, texts)
            kept = _KEPT * (left - 1) / len(self.bags) * np.minimum(gaps[k], _AMPLE * np.quantile(gaps[k], 0.75))
            if (walls := _corridor(within, beyond, kept, room, left, loss)) is None:
                return None
            if (found := envelope([names[i] for i in bag.shared], [self.axes[i] for i in bag.shared], *walls)) is None:
                return None
            # The formula takes the place of the least sum, and so narrows the corridors of the later bags.
            (texts[k], sent[k]), room = found, room - room / left
        return texts


def _corridor(
    within: Array, beyond: Array, kept: Array, room: float, left: int, loss: float
) -> tuple[Array, Array] | None:
    """The floor and the ceiling of a message, from the least sums on the bag's side and on the other.

    It may give up the part `loss` of each gap down to what is `kept`, and anyway its share among the bags `left`.
    """
    if not np.isfinite(within + beyond).any():
        return None
    within, beyond = _flattened(within, beyond, room)
    gaps = np.maximum(within + beyond - room, 0)
    given_up = room / left + np.clip(gaps - kept, gaps * min(1 / left, loss), gaps * loss)
    return within - given_up, within - given_up * _MARGIN


def _flattened(within: Array, beyond: Array, room: float) -> tuple[Array, Array]:
    """The least sums on both sides, cut off a little above their minima, but so high that no gap closes.

    That narrows the corridor to a flat one with a few wells. It takes few pieces, and the grid's errors don't reach it.
    """
    height = _height(within, beyond, room)
    return np.minimum(within, within.min() + height), np.minimum(beyond, beyond.min() + height)


def _height(within: Array, beyond: Array, room: float) -> float:
    """How far above its minimum a least sum is cut off. Where one side has no point, that also makes its sum finite."""
    spread = sum(np.ptp(side[np.isfinite(side)]) for side in (within, beyond) if np.isfinite(side).any())
    return float(room + max(_HEIGHT * (room - within.min() - beyond.min()), _LEAST_HEIGHT * spread))


def _gathered(axis: Array, places: list[float]) -> Array:
    """The points, and others at distances from each place that fall geometrically."""
    lo, hi, count = axis[0], axis[-1], len(axis)
    steps = (hi - lo) * np.geomspace(_FINEST, 2 / count, max(min(count // (6 * len(places)), 16), 3))
    points = np.unique(np.clip([*axis, *np.add.outer(places, [*-steps, 0, *steps]).ravel()], lo, hi))
    is_apart = np.diff(points, prepend=-np.inf) > (hi - lo) * _FINEST / 100
    return np.append(points[is_apart][:-1], hi)


def _least_along(table: Array, axis: int, points: Array) -> Array:
    """The minimum along an axis, improved by the parabola through the best point and its neighbours.

    That gets the least curvature of the parabolas there and on either side, since at a kink it would dip too far.
    """
    least = table.min(axis)
    if len(points) < 5:
        return least
    best = np.clip(np.add.outer(range(-2, 3), table.argmin(axis)), 0, len(points) - 1)
    x, values = points[best], np.take_along_axis(np.moveaxis(table, axis, 0), best, 0)
    slopes = np.diff(values, axis=0) / np.diff(x, axis=0)
    bends = np.diff(slopes, axis=0) / (x[2:] - x[:-2])
    step = -(slopes[1] + bends[1] * (x[2] - x[1])) / (2 * bends[1])
    gain = np.fmin.reduce(bends) * step**2
    return least - np.where((bends[1] > 0) & (gain > 0) & np.isfinite(gain), gain, 0)
