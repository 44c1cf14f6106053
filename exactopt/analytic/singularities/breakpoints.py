"""Cut cells where the objective stops being analytic, and choose its branch in between.

A guard is an expression whose zeros are such places: a denominator, the argument of a root or of abs, a condition.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from flint import arb

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import sign
from exactopt.algebra.normal_form.forms import Form, Undecided, Undefined
from exactopt.algebra.normal_form.values import form_of
from exactopt.analytic.asymptotics.one_sided import germ_on, germs_on
from exactopt.analytic.asymptotics.oscillation import envelopes
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.interval_newton import IsolatedZero
from exactopt.analytic.partition.pieces import PIECEWISE, Piece
from exactopt.analytic.partition.points import ExactPoint, identify, point_at
from exactopt.analytic.partition.taylor_forms import model_on, retune
from exactopt.arithmetic.interval import Enclosure, Interval, magnitude
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.recognition import simplest_multiple
from exactopt.model.evaluation.taylor_model import TaylorModel
from exactopt.model.expression import (
    ONE,
    PI,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    call,
    const,
    linear_terms,
    select,
    substitute,
    with_args,
)
from exactopt.model.functions import FUNCTIONS

NodeEnclosures = dict[Expr, Enclosure]
_MAX_STEP_BITS = 1024
"""A number with a larger exponent is not turned into an integer or a fraction."""
_GOLDEN = 0.6180339887498949
"""Multiples of the golden ratio, modulo 1, spread evenly: a shuffle without random numbers."""
_MULTIPLE_LEVELS, _MULTIPLE_STALLS = 4, 2
"""A multiple zero of a guard is looked for once in so many levels, or once so many accurate models have failed."""
_SCREEN_BITS = 64
"""A zero is tested for being multiple at this accuracy, before the costly search for its closed form."""
_MAX_FRACTION_BITS = 64
"""A longer fraction is not simple."""


@dataclass
class SignUnknown(Exception):
    """The sign of a guard is not proved on the cell. `point` is a place to cut, and `known` encloses the guard."""

    point: ExactPoint | None = None
    known: NodeEnclosures | None = None


def choose_branches(piece: Piece, found: NodeEnclosures) -> Expr:
    """The expression without the branches that its enclosures rule out. What is dropped must be defined throughout."""
    new: dict[Expr, Expr] = {}
    for item in piece.nodes:
        args = [new[arg] for arg in item.args]
        chosen = _chosen(item, args, found) if item.op in PIECEWISE else None
        new[item] = chosen or with_args(item, args)
    return piece.expr if new[piece.expr] is piece.expr else _collected(new[piece.expr])


def _collected(expr: Expr) -> Expr:
    """A sum with its like terms added up. In a sum of kinks most of them cancel, which intervals would not see."""
    weights, offset = linear_terms(expr)
    return add(*(term * weight for term, weight in weights.items()), const(offset))


def _chosen(item: Expr, args: list[Expr], found: NodeEnclosures) -> Expr | None:
    """The branch of a piecewise node that its enclosures prove to be taken, if any."""
    u, defined, _ = found[item.args[0]]
    if u is None:
        return UNDEFINED
    if item.op in ("min", "max"):
        v, other_defined, _ = found[item.args[1]]
        if v is None or not (u.hi <= v.lo or v.hi <= u.lo):
            return None
        first = (u.hi <= v.lo) == (item.op == "min")
        return args[0 if first else 1] if (other_defined if first else defined) else None
    if item.op == "abs":
        return args[0] if u.lo >= 0 else -args[0] if u.hi <= 0 else None
    if not defined:
        return None
    if item.op == "floor":
        steps = _steps(u)
        return const(steps[0]) if steps and steps[0] == steps[1] else None
    return None if u.sign is None else _by_sign(item.op, args, u.sign)


def _by_sign(op: str, args: list[Expr], side: int) -> Expr:
    """The branch of a piecewise node that is taken where its guard has that sign."""
    if op in ("min", "max"):
        return args[0] if (side < 0) == (op == "min") else args[1]
    return args[2 + side] if op == "select" else const(side) if op == "sign" else args[0] * side


def _steps(u: Interval) -> tuple[int, int] | None:
    """The floors of both ends, unless they are huge."""
    if not u.is_finite or max(magnitude(u.lo), magnitude(u.hi)) > _MAX_STEP_BITS:
        return None
    with precision(2 * _MAX_STEP_BITS):
        return int(u.lo.floor().unique_fmpz()), int(u.hi.floor().unique_fmpz())


def simplify(cell: Cell, found: NodeEnclosures) -> Expr | None:
    """A simpler expression for the objective on the cell, or `None` if it is proved analytic there as it stands.

    Nodes are taken from the inside out, so each guard is known to be defined on the cell when its turn comes.
    A node that has no value on the cell becomes `UNDEFINED`, and the enclosure of the whole says what follows.
    Raises `SignUnknown` at the first guard that may change sign.
    """
    for item in _in_use(cell.piece):
        if item.args and (simpler := _simplify_node(item, cell, found)) is not None:
            return substitute(cell.piece.expr, {item: simpler})
    return None


def _in_use(piece: Piece) -> list[Expr]:
    """The nodes, but for those that only a branch of `select` needs, each after its arguments.

    Nodes of one height are shuffled, so that the kinks of a long sum cut the cell evenly and not from one end.
    """
    used = {piece.expr}
    for item in reversed(piece.nodes):
        if item in used:
            used.update(item.args[:1] if item.op == "select" else item.args)
    keys: dict[Expr, tuple[int, float]] = {}
    for index, item in enumerate(piece.nodes):
        keys[item] = (1 + max((keys[arg][0] for arg in item.args), default=0), (index + len(used)) * _GOLDEN % 1)
    return sorted(used, key=keys.__getitem__)


def _simplify_node(item: Expr, cell: Cell, found: NodeEnclosures) -> Expr | None:
    """What a node equals on all the cell, or `None` if it is analytic there as it stands."""
    op, u = item.op, item.args[0]
    if found[item].values is None:
        return UNDEFINED
    if item.is_constant and (op in PIECEWISE or not found[item].defined):
        try:
            simpler = form_of(item, forms.ZERO).to_expr()
        except Undefined:
            return UNDEFINED
        except Undecided:
            raise SignUnknown from None
        return None if simpler is item else simpler
    if item.is_constant:
        return None
    if op == "floor":
        return _floor(u, cell, found)
    if op in PIECEWISE:
        return _by_sign(op, list(item.args), _sign_on(u - item.args[1] if op in ("min", "max") else u, cell, found))
    if op == "pow":
        return _power(item, cell, found)
    for guard in _guards(item, found):
        if not _sign_on(guard, cell, found):
            return _with_zero_guard(item, guard, cell)
    if not found[item].defined and op in FUNCTIONS:
        # No guard vanishes on the cell, so one point of it speaks for all.
        probe = cell.cut_point()
        there = cell.piece.context.piece(item).enclose(Interval(probe, probe))
        if there.values is None:
            return UNDEFINED
        if not there.defined:
            raise SignUnknown
    return None


def _guards(item: Expr, found: NodeEnclosures) -> tuple[Expr, ...]:
    """The expressions at whose zeros a node may stop being analytic."""
    u = item.args[0]
    if item.op == "div":
        return item.args[1:]
    if item.op == "powi":
        return (u,) if item.value < 0 else ()
    if item.op not in FUNCTIONS:
        return ()
    poles, values = FUNCTIONS[item.op].poles, found[u].values
    if poles and poles.step and values is not None and not poles.two_sided:
        # Right of the second of poles that run to the left, only the first can be met.
        second = poles.first + poles.step
        if poles.step.op == second.op == "const" and poles.step.value < 0 and values.lo > second.value:
            return (u - poles.first,)
    return FUNCTIONS[item.op].edges(u, *(() if item.value is None else (item.value,)))


def _with_zero_guard(item: Expr, guard: Expr, cell: Cell) -> Expr:
    """The value of a node whose guard is zero on all the cell."""
    if item.op in ("div", "powi", "tan"):
        return UNDEFINED
    form = forms.ZERO if guard is item.args[0] else cell.piece.context.piece(item.args[0]).form
    if form is None or form.rational is None:
        raise SignUnknown
    return with_args(item, [const(form.rational)])


def _floor(u: Expr, cell: Cell, found: NodeEnclosures) -> Expr:
    """The constant value of floor(u) on the cell, by binary search on the sign of u - n."""
    values = found[u].values
    steps = values and _steps(values)
    if not steps:
        raise SignUnknown
    least, most = steps
    while least < most:
        middle = (least + most + 1) // 2
        least, most = (middle, most) if _sign_on(u - middle, cell, found) >= 0 else (least, middle - 1)
    return const(least)


def _power(item: Expr, cell: Cell, found: NodeEnclosures) -> Expr | None:
    """A real power, by the sign of its base; `None` if that is positive. A negative base needs an integer exponent."""
    base, exponent = item.args
    side = _sign_on(base, cell, found)
    if side >= 0:
        return None if side else select(exponent, UNDEFINED, ONE, ZERO)
    if _sign_on(call("sin", PI * exponent), cell, found):
        return UNDEFINED
    return base ** _floor(exponent, cell, found)


def _sign_on(expr: Expr, cell: Cell, found: NodeEnclosures) -> int:
    """The sign that a guard has on all the cell. Raises `SignUnknown` if none is proved."""
    guard = cell.piece.context.piece(expr)
    guard.context.budget.check()
    values = (found[expr] if expr in found else guard.enclosures(cell.span, found)[expr]).values
    if values is not None and values.sign is not None:
        return values.sign
    try:
        if expr.is_constant:
            return sign(form_of(expr, forms.ZERO))
        if (root := _root_of_linear(expr)) is not None and root.is_inside(cell.inner):
            raise SignUnknown(root)
        model = model_on(guard, cell) if cell.span.is_finite else None
        if model is not None:
            return _sign_of_analytic(guard, model, cell)
        return _sign_by_germ(guard, cell) or _unsigned(guard, cell, None)
    except Undecided:
        raise SignUnknown from None


def _root_of_linear(expr: Expr) -> ExactPoint | None:
    """The zero of a x + b, for rational a and b; `None` for any other expression."""
    weights, offset = linear_terms(expr)
    slope = next((weight for term, weight in weights.items() if term.op == "var"), 0)
    return ExactPoint(Form.of(-offset / slope)) if slope and len(weights) == 1 else None


def _sign_by_germ(guard: Piece, cell: Cell) -> int | None:
    """The sign of a guard on the cell, if a germ at an end proves it, or those of its envelopes do."""
    for point, direction, germ in germs_on(guard, cell, 0):
        if side := germ.sign():
            return side
        if not germ.terms:
            bounds = (germ_on(bound, cell, point, direction) for bound in envelopes(guard, cell))
            sides = {None if bound is None else bound.sign() for bound in bounds}
            if sides in ({1}, {-1}):
                return sides.pop()
    return None


def _unsigned(guard: Piece, cell: Cell, known: NodeEnclosures | None) -> int:
    """0 for a guard that is proved zero throughout. Otherwise raises `SignUnknown`, with a likely zero if any."""
    probe = guard.series(cell.cut_point(), 1, cell.bits)
    if probe is not None and probe[0].contains(0) and guard.is_null:
        return 0
    raise SignUnknown(
        next((point for point in simplest_points(cell) if vanishes(guard, point, 0, cell.bits)), None), known
    )


def _sign_of_analytic(guard: Piece, model: TaylorModel, cell: Cell) -> int:
    """As `_sign_on`, from a Taylor model of the guard."""
    while not (values := model.range(0)).sign:
        if (slope := model.range(1)).sign:
            return _sign_of_monotone(guard, cell, values, slope)
        if model.polynomial[0].contains(0) and guard.is_null:
            return 0
        if not retune(guard, model, cell):
            break
        guard.context.budget.check()
        with precision(cell.bits):
            model = model_on(guard, cell) or model
    else:
        return values.sign
    ends = [point for point, _ in cell.open_ends() if point is not None]
    if any(vanishes(guard, point, 0, cell.bits) for point in ends) and (side := _sign_by_germ(guard, cell)):
        return side
    if (cell.stalls >= _MULTIPLE_STALLS or (cell.depth + 1) % _MULTIPLE_LEVELS == 0) and (
        point := multiple_zero(guard, model, cell, 0)
    ):
        raise SignUnknown(point)
    return _unsigned(guard, cell, {guard.expr: Enclosure(values)})


def _sign_of_monotone(guard: Piece, cell: Cell, values: Interval, slope: Interval) -> int:
    """As `_sign_on`, for a strictly monotone guard: it keeps a sign, or its one zero is the place to cut."""
    first, last = (
        _sign_at(guard, cell.left, cell.span.lo, cell.bits),
        _sign_at(guard, cell.right, cell.span.hi, cell.bits),
    )
    if first * last >= 0:
        return first or last
    raise SignUnknown(point_at(IsolatedZero(guard, 0, cell.span, slope, cell.bits)), {guard.expr: Enclosure(values)})


def _sign_at(guard: Piece, point: ExactPoint | None, cut: arb, bits: int) -> int:
    """The proved sign of a guard at an end of a cell: the exact point if there is one, or else the cut."""
    series = guard.series(cut if point is None else point.ball(), 1, bits)
    if series is not None and series[0] != 0:
        return 1 if series[0] > 0 else -1
    return sign(form_of(guard.expr, Form.of(cut.fmpq()) if point is None else point.form))


def vanishes(piece: Piece, point: ExactPoint, order: int, bits: int) -> bool:
    """Whether a Taylor coefficient seems to be zero at a point. It only steers."""
    with precision(bits):
        series = piece.series(point.ball(), order + 1, bits)
    return series is not None and series[order].contains(0)


def simplest_points(cell: Cell) -> Iterator[ExactPoint]:
    """The simplest fraction and the simplest multiple of pi in the cell."""
    inner = cell.inner
    if inner.lo < 0 < inner.hi:
        yield ExactPoint(forms.ZERO)
    elif inner.is_finite and max(abs(magnitude(inner.lo)), abs(magnitude(inner.hi))) < _MAX_STEP_BITS:
        for unit, scale in ((forms.ONE, arb(1)), (forms.PI, arb.pi())):
            simplest = simplest_multiple(inner.lo.fmpq(), inner.hi.fmpq(), scale, _MAX_FRACTION_BITS)
            if simplest is not None and (point := ExactPoint(unit * simplest)).is_inside(inner):
                yield point


def multiple_zero(piece: Piece, model: TaylorModel, cell: Cell, order: int) -> ExactPoint | None:
    """An exact point inside the cell at which a Taylor coefficient seems to have a multiple zero.

    That is a simple zero of some higher derivative. Cutting a cell at a point is always sound, whatever the point is.
    """
    top = model.first_signed(order + 2)
    if top is None or 0 in (ends := model.signs_at_ends(top - 1, cell.inner)) or ends[0] == ends[1]:
        return None
    slope = model.range(top)
    zero = IsolatedZero(piece, top - 1, cell.inner, slope, cell.bits)
    with contextlib.suppress(Undecided):
        near = zero.narrow(_SCREEN_BITS).ball()
        series = piece.series(near, order + 1, zero.bits)
        if slope.sign and series is not None and series[order].contains(0):
            for point in identify(zero, thorough=True):
                if point.is_inside(cell.inner) and vanishes(piece, point, order, cell.bits):
                    return point
    return None
