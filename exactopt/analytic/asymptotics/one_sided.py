"""One-sided expansions on a cell, about those of its ends that are exact points or infinite."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from flint import arb

from exactopt.algebra.normal_form.equality import is_zero
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.analytic.asymptotics.expansion import germ_of
from exactopt.analytic.asymptotics.germs import Germ, Side
from exactopt.analytic.asymptotics.scales import SHRINKING, STEADY, trend
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import START_BITS, Piece
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.interval import Interval, magnitude, negated
from exactopt.arithmetic.precision import precision

_FIRST_SIZE, _MAX_SIZE = 3, 48
"""The number of terms starts at the first and doubles. Its cost is quadratic, so more are allowed only gradually."""
_USUAL_SIZE, _SIZE_PER_FAILURE = 6, 3
_MAX_FAILURES = 20
"""After this many failures on a cell, more terms are not what is missing, and the usual size is the limit again."""


def germs_on(piece: Piece, cell: Cell, order: int) -> Iterator[tuple[ExactPoint | None, int, Germ]]:
    """Germs that hold on all the cell, each with its end.

    An end is passed over if the Taylor coefficient of that order has a sign there: halving then does as well.
    """
    for point, direction in cell.open_ends():
        series = None if point is None else piece.series(point.ball(), order + 1, cell.bits)
        if series is not None and series[order] != 0:
            continue
        germ = germ_on(piece, cell, point, direction)
        if germ is not None:
            yield point, direction, germ


def germ_on(piece: Piece, cell: Cell, point: ExactPoint | None, direction: int) -> Germ | None:
    """The germ at one end; `None` unless the piece is proved defined on the cell.

    It gets more terms while they cancel, but many only after many tries.
    """
    if point is None:
        start = cell.span.lo if direction > 0 else negated(cell.span.hi)
    else:
        start = (1 / (cell.span.hi - cell.span.lo)).lower() if cell.span.is_finite else arb(0)
    germ, size = None, _FIRST_SIZE
    extra = _SIZE_PER_FAILURE * cell.germ_failures if cell.germ_failures < _MAX_FAILURES else 0
    while start > 0 and size <= min(_USUAL_SIZE + extra, _MAX_SIZE):
        piece.context.work += size * size + len(piece.nodes)
        side = Side(start, size, piece.context.budget)
        with contextlib.suppress(Undecided):
            germ = germ_of(piece.expr, side, None if point is None else point.form, direction)
            if any(scale != STEADY for scale, _ in germ.terms):
                break
            # The remainder hides the limit, or from which side that is approached.
            if side.has_series and germ.rest and (trend(germ.rest[0]) >= 0 or not germ.rest[1].sign):
                side.wants_terms = True
        if not side.wants_terms:
            break
        size *= 2
    return germ


def far_values(piece: Piece, span: Interval) -> Interval | None:
    """Encloses a piece on a finite interval on one side of 0, by its germ at infinity; `None` if it has none there.

    The germ holds from the nearer end on. In it, what cancels between large terms has cancelled exactly.
    """
    start, stop = (span.lo, span.hi) if span.lo > 0 else (negated(span.hi), negated(span.lo))
    piece.context.work += _USUAL_SIZE**2 + len(piece.nodes)
    with contextlib.suppress(Undecided):
        germ = germ_of(piece.expr, Side(start, _USUAL_SIZE, piece.context.budget), None, 1 if span.lo > 0 else -1)
        return germ.values_up_to(stop)
    return None


def limit_at(piece: Piece, point: ExactPoint) -> Form:
    """The exact limit at a removable singularity through which the piece is known to continue, or `Undecided`."""
    with precision(256):
        for size in (_FIRST_SIZE, 4 * _FIRST_SIZE):
            with contextlib.suppress(Undecided):
                side = Side(arb(2) ** 128, size, piece.context.budget)
                if (limit := germ_of(piece.expr, side, point.form, 1).limit()) is not None:
                    return limit
    raise Undecided


def stationary_value(piece: Piece, point: ExactPoint, width: arb) -> Form | None:
    """The exact value at a point where the piece is analytic, if its derivative is proved to vanish there."""
    with precision(256), contextlib.suppress(Undecided):
        # A ball without radius is an exact number. Points with few binary digits often give such balls.
        series = piece.series(point.ball(), 2, START_BITS)
        if series is not None and series[1].is_zero():
            value = series[0]
            is_rational = value.is_exact() and value.is_finite() and abs(magnitude(value)) < START_BITS
            return Form.of(value.fmpq()) if is_rational else form_of(piece.expr, point.form)
        if piece.slope is not None:
            return form_of(piece.expr, point.form) if is_zero(form_of(piece.slope.expr, point.form)) else None
        start = arb(2) ** (64 - min(magnitude(width), 0))
        for size in (3, 8):
            germ = germ_of(piece.expr, Side(start, size, piece.context.budget), point.form, 1)
            with contextlib.suppress(Undecided):
                return None if germ.coefficient(SHRINKING) else germ.coefficient(STEADY)
    return None
