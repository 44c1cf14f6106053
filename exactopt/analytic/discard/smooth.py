"""The cut-off, monotonicity, concavity and convexity tests, for a finite cell on whose closure f is analytic."""

from __future__ import annotations

from flint import arb, arb_series

from exactopt.analytic.asymptotics.one_sided import far_values
from exactopt.analytic.discard.limits import settle_by_germs, settle_plateau
from exactopt.analytic.discard.slices import contracted
from exactopt.analytic.incumbent.candidates import LocalMinimiser, PointValue
from exactopt.analytic.incumbent.state import CellSearchState
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.interval_newton import IsolatedZero, zero_near
from exactopt.analytic.partition.points import ExactPoint
from exactopt.analytic.partition.taylor_forms import expanded, inherited, retune
from exactopt.analytic.singularities.breakpoints import multiple_zero, simplest_points, vanishes
from exactopt.arithmetic.interval import Interval, down, up
from exactopt.model.evaluation.taylor_model import TaylorModel

_ZERO = arb(0)
_EASY_WORK = 150
"""Most problems end before this much work. Until then the tests that seldom help are left out."""
_USEFUL = arb(0.125)
"""A model is worth making if its remainder is below this share of the radius of the natural enclosure."""
_MAX_INTERVAL_FAILURES = 32
"""Once intervals have failed on this many cells in a row, they are tried on only one cell in as many."""
_FAR, _OVERESTIMATE, _MAX_FAR_FAILURES = 4, 1024, 48
"""Germs at infinity are tried on cells beyond the first, where a ball is wider than the swing of the function by the
second, until they have failed so often in a row."""
_CROWDED_DEPTH = 24
"""Where intervals keep failing, flat points are looked for only in cells deeper than this."""
_GUESS_STEPS = 4
"""Steps of Newton's method on the model, before the first on the function."""
_WELL_INSIDE = 0.999
"""The radius of a ball is rounded up, so only an offset within this share of it is sure to be in the cell."""
_FIRST_BITS = 24
"""A new local minimiser is found to so many bits, for a good upper bound. The rest waits until it proves lowest."""
_FLAT_LEVELS, _FLAT_STALLS = 8, 3
"""The costly search for a flat point runs once in so many levels, or once so many accurate models have failed."""


def examine(state: CellSearchState, cell: Cell) -> list[Cell] | None:
    """Test a cell by its Taylor model. Returns the cells that take its place; `None` unless it is proved analytic."""
    model = cell.model and inherited(cell.piece, cell)
    if model is None:
        ball = cell.span.ball()
        natural = cell.piece.series(ball, cell.terms, cell.bits)
        if natural is not None and natural[0] > state.upper:
            return []
        if state.context.work > _EASY_WORK:
            if _cancels_far_out(state, cell, natural) and (parts := _by_far_germs(state, cell, natural)) is not None:
                return parts
        elif natural is not None and (parts := _without_model(state, cell, natural, ball)) is not None:
            return parts
        model = expanded(cell.piece, cell, ball, natural)
    return None if model is None else apply_tests(state, cell, model)


def apply_tests(state: CellSearchState, cell: Cell, model: TaylorModel) -> list[Cell]:
    """As `examine`, given the model of the cell's piece.

    Where f is strictly monotone or concave it has no minimiser inside the cell, so only the ends matter.
    """
    cell.is_analytic = True
    state.offer(up(model.polynomial[0]), model.centre)
    if state.is_above(cell, down(model.ball(0))):
        return []
    slope = model.ball(1)
    if slope > _ZERO or slope < _ZERO:
        return _drop_to_ends(state, cell, cell.left if slope > _ZERO else cell.right)
    curvature = model.ball(2)
    if curvature < _ZERO:
        return _drop_to_ends(state, cell, cell.left, cell.right)
    if curvature > _ZERO and (parts := _convex(state, cell, model, Interval.around(curvature))) is not None:
        return parts
    if (parts := _degenerate(state, cell, model)) is not None:
        return parts
    if state.context.work <= _EASY_WORK and (parts := contracted(state, cell, model)) is not None:
        kept = (parts[0].left, parts[-1].right) if parts else ()
        return _drop_to_ends(state, cell, *[end for end in (cell.left, cell.right) if end not in kept]) + parts
    return [cell] if retune(cell.piece, model, cell) else cell.halves()


def _without_model(state: CellSearchState, cell: Cell, natural: arb_series, ball: arb) -> list[Cell] | None:
    """The cells that take the place of one whose natural enclosures settle it, or whose model would settle nothing."""
    cell.is_analytic, value, slope, curvature = True, natural[0], natural[1], natural[2]
    if slope != _ZERO and slope.is_finite():  # It is monotone.
        return _drop_to_ends(state, cell, cell.left if slope > _ZERO else cell.right)
    if curvature != _ZERO and curvature.is_finite():
        return _drop_to_ends(state, cell, cell.left, cell.right) if curvature < _ZERO else None
    if not natural[cell.terms - 1].abs_upper() * ball.rad() ** (cell.terms - 1) > value.rad() * _USEFUL:
        return None
    return [] if state.is_above(cell, down(value)) else cell.halves()


def _cancels_far_out(state: CellSearchState, cell: Cell, natural: arb_series | None) -> bool:
    """Whether the cell is far from 0, and balls overestimate the piece so much that an asymptotic expansion may pay."""
    if not (cell.span.lo > _FAR or cell.span.hi < -_FAR):
        return False
    if cell.piece.plain_period is not None:  # Nothing in it grows.
        return False
    if not state.far_failures < _MAX_FAR_FAILURES:
        return False
    if natural is None:
        return cell.piece.series(cell.cut_point(), 2, cell.bits) is not None
    reach = (cell.span.hi - cell.span.lo) * _OVERESTIMATE
    for x in (cell.cut_point(), cell.span.lo, cell.span.hi):  # A piece that is merely steep has its swing at an end.
        sample = cell.piece.series(x, 2, cell.bits)
        if sample is None or natural[0].rad() < (abs(sample[1]) * reach).mid():
            return False
    return True


def _by_far_germs(state: CellSearchState, cell: Cell, natural: arb_series | None) -> list[Cell] | None:
    """The cut-off and monotonicity tests, by the germs at infinity. The second needs a series: the cell is analytic."""
    work = state.context.work
    parts, values = None, far_values(cell.piece, cell.span)
    if values is not None:  # So the piece is defined on all the cell.
        state.offer(values.hi, cell.cut_point())
        if state.is_above(cell, values.lo):
            parts = []
        elif (
            natural is not None
            and cell.piece.slope
            and (slope := far_values(cell.piece.slope, cell.span))
            and slope.sign
        ):
            parts = _drop_to_ends(state, cell, cell.left if slope.sign > 0 else cell.right)
    if parts is None:  # Failures have a limit of their own, and must not use up the patience for counting minimisers.
        state.context.work = work
    state.far_failures = state.far_failures + 1 if parts is None else 0
    return parts


def _drop_to_ends(state: CellSearchState, cell: Cell, *ends: ExactPoint | None) -> list[Cell]:
    """Drop a cell without a minimiser, and keep the limits at its exact ends."""
    for point in ends:
        if point is not None and not _is_continuous(state, point, cell):
            limit = PointValue(cell.piece, point, attained=False)
            limit.measure(cell.bits)
            state.admit(limit)
    return []


def _is_continuous(state: CellSearchState, point: ExactPoint, cell: Cell) -> bool:
    """Whether a limit at the point is the value there, which is a candidate already."""
    if point.is_excluded:
        return False
    return cell.piece is state.objective or state.is_continuous(point, cell)


def _convex(state: CellSearchState, cell: Cell, model: TaylorModel, curvature: Interval) -> list[Cell] | None:
    """Settle a cell on which f is strictly convex; `None` if the sign of the slope at an end is not known.

    `curvature` holds half of the second derivative.
    """
    first, last = model.signs_at_ends(1, cell.span)
    if first > 0 or last < 0:
        return _drop_to_ends(state, cell, cell.left if first > 0 else cell.right)
    # The slope rises, so it has one zero; this test puts that strictly between the true ends.
    if (model.signs_at_ends(1, cell.inner) if cell.left or cell.right else (first, last)) != (-1, 1):
        return None
    offset = _lowest_offset(model)
    value, slope = model.polynomial(offset), model.coefficient(1)(offset)
    # With f'' >= m on the cell, f >= f(x) - f'(x)^2/(2 m) there for any x of it.
    if state.is_above(cell, down(value - slope.abs_upper() ** 2 / (curvature.lo * 4))):
        return []
    minimiser = LocalMinimiser(IsolatedZero(cell.piece, 1, cell.inner, curvature + curvature, cell.bits))
    minimiser.zero.start_at((model.centre + offset).mid())
    minimiser.step()
    while not minimiser.values.lo > state.upper and minimiser.zero.accuracy() < _FIRST_BITS:
        minimiser.step()
    state.admit(minimiser)
    return []


def _lowest_offset(model: TaylorModel) -> arb:
    """A guess at the minimiser of a convex model by Newton's method, as an offset within the cell."""
    t = zero_near(model.coefficient(1), _ZERO, _GUESS_STEPS)
    return t if abs(t) < model.offsets.rad() * _WELL_INSIDE else _ZERO


def _degenerate(state: CellSearchState, cell: Cell, model: TaylorModel) -> list[Cell] | None:
    """The tests for a cell that slope and curvature may never settle: plateaus, plain intervals and flat points."""
    if _seems_constant(model) and settle_plateau(state, cell):
        return []
    if state.context.work > _EASY_WORK and cell.model is None and cell.depth % 2 == 0:
        state.interval_failures += 1
        if state.interval_failures < _MAX_INTERVAL_FAILURES or state.interval_failures % _MAX_INTERVAL_FAILURES == 0:
            parts = _by_intervals(state, cell)
            if parts is not None:
                state.interval_failures = 0
                return parts
    for point in (cell.left, cell.right):
        if point is not None and cell.depth > 1 and _is_stationary_end(state, cell, model, point):
            return [] if settle_by_germs(state, cell) else None
    # Depth suggests a flat point, unless intervals keep failing: then many local minima keep whole levels unsettled.
    is_due = _is_flat_level(cell) and (state.interval_failures < _MAX_INTERVAL_FAILURES or cell.depth > _CROWDED_DEPTH)
    point = _flat_point(cell, model, state.upper) if cell.stalls >= _FLAT_STALLS or is_due else None
    return None if point is None else state.cut(cell, point)


def _is_stationary_end(state: CellSearchState, cell: Cell, model: TaylorModel, end: ExactPoint) -> bool:
    """Whether the slope seems to vanish at an end. The model mostly shows that it does not."""
    if model.coefficient(1)(end.ball() - model.centre) != _ZERO:
        return False
    return end.is_stationary(cell.piece, cell.bits, state.upper)


def _seems_constant(model: TaylorModel) -> bool:
    """Whether every derivative in the model may be 0, as on a plateau."""
    polynomial = model.polynomial
    return polynomial[1].contains(_ZERO) and all(c.contains(_ZERO) for c in polynomial.coeffs()[2:])


def _is_flat_level(cell: Cell) -> bool:
    """Whether flat points are looked for at the depth of this cell."""
    return (cell.depth + 1) % _FLAT_LEVELS == 0


def _flat_point(cell: Cell, model: TaylorModel, level: arb) -> ExactPoint | None:
    """An exact point at which slope and curvature both seem to vanish, so that only a germ can tell."""
    for point in simplest_points(cell):
        if point.is_stationary(cell.piece, cell.bits, level) and vanishes(cell.piece, point, 2, cell.bits):
            return point
    return (
        multiple_zero(cell.piece, model, cell, 1) if cell.stalls % _FLAT_STALLS == 0 or _is_flat_level(cell) else None
    )


def _by_intervals(state: CellSearchState, cell: Cell) -> list[Cell] | None:
    """The cut-off and monotonicity tests in intervals, which keep their sign where balls lose it: exp(-x^2) far out."""
    values = cell.piece.enclose(cell.span).values
    if values is not None and state.is_above(cell, values.lo):
        return []
    slope = cell.piece.slope and cell.piece.slope.enclose(cell.span).values
    if slope and slope.sign:
        return _drop_to_ends(state, cell, cell.left if slope.sign > 0 else cell.right)
    return None
