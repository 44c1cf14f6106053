"""From the state of a search to an `Outcome`."""

from __future__ import annotations

import contextlib
import itertools
import math
from bisect import bisect_left, bisect_right
from operator import attrgetter

from flint import arb

from exactopt.algebra.normal_form.equality import recognise, sign
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.analytic.branch_and_bound import CellSearch
from exactopt.analytic.closed_forms import lazy_forms
from exactopt.analytic.incumbent.candidates import Candidate, Ends, LocalMinimiser, Plateau
from exactopt.analytic.incumbent.ties import lowest_classes
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import START_BITS
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.exact import Extended, to_fraction
from exactopt.arithmetic.interval import above, below, magnitude
from exactopt.arithmetic.pacing import Check, watched
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.recognition import short_fraction
from exactopt.model.budget import Stopped
from exactopt.model.expression import Expr
from exactopt.model.outcome import Box, Exact, Outcome, Region, Status
from exactopt.runtime.errors import InputError

_MAX_CONVERTED_CELLS = 2000
"""More separate spans than this are reported as their hull."""
_GRACE_STRIDES = 100
"""The work that one enclosure of the whole objective may take after a stop, in strides of `paced`."""
_SCREEN_BITS = 64
"""Values are first found to so many bits, which rules most candidates out cheaply."""
_GUARD_BITS = 64
_TIE_FACTOR = 4
"""Values that overlap and are not proved equal are found to this multiple of the digits."""
_SEPARATING_FACTORS = (1, 4, 16)
"""The multiples of the digits to which minimisers are found, until their enclosures are disjoint."""
_SIMPLE_BITS = 32
"""The size of a fraction that a value or a minimiser is suspected to be."""
_MAX_MAGNITUDE = 4096
"""A bound with a larger binary exponent is not turned into a fraction."""


def infimum_bounds(search: CellSearch) -> tuple[Extended, Extended]:
    """The enclosure of the infimum so far, with rational or infinite ends."""
    with precision(search.context.max_bits):
        return below(search.lower()), above(search.upper)


def sharpen(search: CellSearch, factor: int = 1) -> None:
    """Find the values of the candidates as well as the goal asks, or `factor` times as well."""
    context = search.context
    for bits in sorted({min(context.goal_bits, _SCREEN_BITS), context.goal_bits * factor}):
        for candidate in sorted(search.live_candidates(), key=attrgetter("values.hi")):
            if not candidate.values.lo > search.upper:
                candidate.sharpen(bits, context.zero_bits * factor)
                search.update(candidate)


def witness(search: CellSearch) -> Box | None:
    """A box around the best point, if there is one."""
    with precision(search.context.goal_bits + _GUARD_BITS):
        if isinstance(search.witness, ExactPoint):
            return (search.witness.known_ends(),)
        return None if search.witness is None else ((below(search.witness), above(search.witness)),)


def _grace() -> Check:
    """A check that stops after a little work, for use once the budget has run out."""
    strides = itertools.count()

    def check(work: int = 1) -> None:
        if work and next(strides) >= _GRACE_STRIDES:
            raise Stopped

    return check


def as_it_stands(search: CellSearch, message: str) -> Outcome:
    """What is known without any more work, for a search that was stopped."""
    lower, upper = infimum_bounds(search)
    attained = None
    with contextlib.suppress(Stopped), watched(_grace()):
        lower = min(max(lower, below(search.plain_bound())), upper)
        attained = search.is_compact or None
    spans = _cell_spans(search.live_cells())
    spans += [candidate.known_ends() for candidate in search.live_candidates() if candidate.attained]
    spans += _cell_spans(search.tails)
    regions = tuple(Region((ends,)) for ends in _merged(spans))
    return _outcome(search, (lower, upper), message, attained, regions, point=_witness_of_upper(search))


def conclude(search: CellSearch, message: str) -> Outcome:
    """The outcome of a search that has done all it will, with ties decided and exact values found."""
    sharpen(search)
    classes = lowest_classes(search.live_candidates())
    if len(classes) > 1:
        sharpen(search, _TIE_FACTOR)
        classes = [kept for group in classes if (kept := [item for item in group if not item.values.lo > search.upper])]
    cells = search.live_cells()
    if (
        not cells
        and not search.tails
        and len(classes) == 1
        and (outcome := _at_regular_minimisers(search, classes[0], message))
    ):
        return outcome
    value = _exact_value(classes[0], search) if len(classes) == 1 else None
    # Then no cell that is left can go below the value of that class, although it may reach it.
    is_least = len(classes) == 1 and all(_is_at_least(cell.lower, value) for cell in cells)
    lower, upper = infimum_bounds(search)
    if is_least and value is not None and value.rational is not None:
        lower = upper = to_fraction(value.rational)
    taken = [item for group in classes for item in group if item.attained]
    tails, repeats = _tails_in_play(taken, cells, search)
    regions = _regions(taken, cells + tails, search, are_minimisers=is_least)
    attained = _attained(classes, cells, search, is_least=is_least)
    count: int | float | None = None
    plateaus = bool(classes) and all(any(isinstance(item, Plateau) for item in group) for group in classes)
    if (is_least and (repeats or value in search.recurring)) or (plateaus and (is_least or not cells)):
        attained, count = True, math.inf
    elif attained is False or (is_least and not cells and not tails and len(regions) == len(taken)):
        count = len(taken)
    point = witness(search) if (search.best == search.upper and lower < upper) or attained is False else None
    if point is None and is_least and taken:
        point = (taken[0].inner_ends(search.context.goal_bits),)
    exact = _as_expr(value) if is_least else None
    return _outcome(
        search, (lower, upper), message, attained, regions, count, exact, point or _witness_of_upper(search)
    )


def _at_regular_minimisers(search: CellSearch, group: list[Candidate], message: str) -> Outcome | None:
    """The outcome where local minimisers that tie are all that is left. Their closed forms are looked for on demand.

    `None` if the value or a place looks rational: that is worth proving at once, since it makes the bounds exact.
    """
    minimisers = [item for item in group if isinstance(item, LocalMinimiser) and item.point is None]
    if len(minimisers) < len(group):
        return None
    for item in minimisers:
        item.zero.try_to_narrow(search.context.goal_bits)
    minimisers.sort(key=attrgetter("zero.x"))
    first, brackets = minimisers[0], [item.zero.bracket for item in minimisers]
    if len(brackets) > 1 and not all(a.hi < b.lo for a, b in itertools.pairwise(brackets)):
        return None
    with precision(START_BITS):
        for found in (first.values, *brackets):
            if short_fraction(found.ball(), _SIMPLE_BITS) is not None:
                return None
    with precision(search.context.max_bits):
        lower, upper = below(first.values.lo), above(search.upper)
        forms = list(map(lazy_forms, minimisers))
        regions = tuple([Region((bracket.ends(),), pair[1:]) for bracket, pair in zip(brackets, forms, strict=True)])
    point = _witness_of_upper(search) or regions[0].box
    return _outcome(search, (lower, upper), message, True, regions, len(regions), forms[0][0], point)


def _outcome(
    search: CellSearch,
    bounds: Ends,
    message: str,
    attained: bool | None,
    regions: tuple[Region, ...],
    count: int | float | None = None,
    exact: Exact | None = None,
    point: Box | None = None,
) -> Outcome:
    """The outcome with these findings: solved if the bounds meet the goal, or else incomplete with the message."""
    status, message = (Status.SOLVED, "") if search.context.goal.is_met(*bounds) else (Status.INCOMPLETE, message)
    return Outcome(status, *bounds, attained, regions, count, None, exact, point, search.domain_cut, message)


def _witness_of_upper(search: CellSearch) -> Box | None:
    """As `witness`, if the upper bound is the value at the best point, and not a limit."""
    return witness(search) if search.best == search.upper else None


def _tails_in_play(taken: list[Candidate], cells: list[Cell], search: CellSearch) -> tuple[list[Cell], bool]:
    """The periodic tails that may hold minimisers, and whether a candidate is inside one, and so repeats for ever."""
    spans = [item.ends(search.context.goal_bits) for item in taken] if search.tails else []
    kept, repeats = [], False
    for tail in search.tails:
        (lo, hi), (inner_lo, inner_hi) = tail.span.ends(), tail.inner.ends()
        repeats = repeats or any(inner_lo < a and b < inner_hi for a, b in spans)
        if any(lo < b and a < hi for a, b in spans + _cell_spans(cells)):
            kept.append(tail)
    return kept, repeats


def _as_expr(value: Form | None) -> Expr | None:
    with contextlib.suppress(Undecided, InputError):
        return None if value is None else value.to_expr()
    return None


def _exact_value(group: list[Candidate], search: CellSearch) -> Form | None:
    """The closed form of a shared value. The costly ways are tried only if the value looks simple."""
    with precision(START_BITS):
        thorough = bool(search.live_cells()) or recognise(group[0].values.ball()) is not None
    found = None
    for item in group:
        search.context.budget.check()
        value = item.exact(thorough=thorough)
        if value is None and item is group[0] and all(isinstance(other, LocalMinimiser) for other in group):
            break
        if value is not None and (found is None or len(value.terms) < len(found.terms)):
            found = value
    return found


def _is_at_least(bound: arb, value: Form | None) -> bool:
    """Whether a bound is proved to be at least an exact value."""
    if value is None or not bound.is_finite() or abs(magnitude(bound)) > _MAX_MAGNITUDE:
        return False
    try:
        return sign(value - bound.fmpq()) <= 0
    except Undecided:
        return False


def _attained(classes: list[list[Candidate]], cells: list[Cell], search: CellSearch, *, is_least: bool) -> bool | None:
    """Whether the infimum is attained; `None` if that is not proved either way."""
    reached = [any(item.attained for item in group) for group in classes]
    if not cells and not any(reached):
        return False
    # The infimum is the least of the candidates and of the infima on the cells, so it is attained if each of them is.
    if all(reached) and (is_least or all(_is_compact(cell, search) for cell in cells)):
        return True
    return search.is_compact or None


def _is_compact(cell: Cell, search: CellSearch) -> bool:
    """Whether the objective is continuous on the closure of a finite cell, which lies within the bounds."""
    ends = [point for point in (cell.left, cell.right) if point is not None]
    if not cell.span.is_finite or any(point.is_excluded for point in ends):
        return False
    with precision(cell.bits):
        return (cell.is_analytic and not ends) or search.objective.enclose(cell.span).continuous


def _cell_spans(cells: list[Cell]) -> list[Ends]:
    """The union of cells as disjoint spans. They are merged before they become fractions, since there may be many."""
    merged: list[list[arb]] = []
    for cell in sorted(cells, key=lambda cell: cell.span.lo):
        if merged and cell.span.lo <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], cell.span.hi)
        else:
            merged.append([cell.span.lo, cell.span.hi])
    if len(merged) > _MAX_CONVERTED_CELLS:
        merged = [[merged[0][0], merged[-1][1]]]
    return [(below(lo), above(hi)) for lo, hi in merged]


def _merged(spans: list[Ends]) -> list[Ends]:
    """The union of spans as disjoint ones, in order."""
    merged: list[Ends] = []
    for lo, hi in sorted(spans):
        if merged and lo <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], hi))
        else:
            merged.append((lo, hi))
    return merged


def _regions(
    taken: list[Candidate], cells: list[Cell], search: CellSearch, *, are_minimisers: bool
) -> tuple[Region, ...]:
    """Disjoint regions that hold every minimiser, with the closed forms of those that are proved minimisers."""
    others = _cell_spans(cells)
    isolated = not cells and not any(isinstance(item, Plateau) for item in taken)
    for factor in _SEPARATING_FACTORS:
        spans = [item.ends(search.context.goal_bits * factor) for item in taken]
        merged = _merged(spans + others)
        if len(merged) == len(taken) or not isolated:
            break
    # A region is an exact point only if nothing else was merged into it.
    starts = sorted(lo for lo, _ in spans + others)
    exact: dict[Ends, tuple[Exact]] = {}
    for item, ends in zip(taken, spans, strict=True) if are_minimisers else ():
        if item.point is None or bisect_right(starts, ends[1]) - bisect_left(starts, ends[0]) != 1:
            continue
        if item.point.exact is not None:
            exact[ends] = (item.point.exact,)
    return tuple(Region((ends,), exact.get(ends) if exact else None) for ends in merged)
