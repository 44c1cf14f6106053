"""The period finder of all provers. Periods are read off the graph, so they hold for the domain as well as the values.

Say that a node u has the drift a if u(x + T) = u(x) + a T. The variable x has drift 1, and sums and constant multiples
pass drifts on. A function of period P turns a drift a into 0, provided that T is a multiple of P / |a|; one such as
floor, which gains P over each P, keeps the drift on the same condition. A formula of drift 0 has the period T.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import is_zero, sign, tidy
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.arithmetic.interval import REALS
from exactopt.arithmetic.precision import precision
from exactopt.model.evaluation.intervals import enclose
from exactopt.model.expression import ONE, Expr, add, const, mul, postorder
from exactopt.model.functions import FUNCTIONS
from exactopt.runtime.errors import InputError

_PERIODIC = frozenset(name for name, record in FUNCTIONS.items() if record.period is not None)
_MAX_HALVINGS = 3
"""How often a period is tried at half its length. Each try needs the normal form of the whole formula."""


class Period(NamedTuple):
    """A T > 0 such that each formula is defined at x + T exactly where it is at x, and has the same value."""

    length: Form
    written: Expr
    """T in terms of the constants as the formulas spell them, so that they cancel without any simplification."""
    cycles: fmpq
    """How often the fastest periodic function in the formulas repeats within T."""


def has_waves(nodes: list[Expr]) -> bool:
    """Whether some node is a periodic or quasiperiodic function of a variable."""
    return any(_cycle(item) is not None and not item.is_constant for item in nodes)


def is_within_waves(nodes: list[Expr]) -> bool:
    """Whether variables occur only inside periodic functions, in the formula with these nodes in `postorder`."""
    bare: set[Expr] = set()
    for item in nodes:
        if item.op == "var" or (item.op not in _PERIODIC and not bare.isdisjoint(item.args)):
            bare.add(item)
    return nodes[-1] not in bare


def common_period(formulas: Sequence[Expr], x: Expr) -> Period | None:
    """The least common multiple of the periods of the functions in which x occurs, if it occurs nowhere else."""
    nodes = postorder(*formulas)
    if not has_waves(nodes):
        return None
    try:
        drifts, waves = _drifts(nodes, x)
        if not waves or any(formula in drifts for formula in formulas):
            return None
        (cycle, drift), *others = waves
        written = _wavelength(cycle, drift)
        first, ratios = _value(written), [fmpq(1)]
        for other_cycle, other_drift in others:
            if other_cycle is cycle and other_drift.op == drift.op == "const":
                ratios.append(abs(drift.value / other_drift.value))
            else:
                ratios.append(_rational(tidy(_value(_wavelength(other_cycle, other_drift)) / first)))
        multiple = fmpq(math.lcm(*(int(r.p) for r in ratios)), math.gcd(*(int(r.q) for r in ratios)))
        return Period(first * multiple, written * multiple, multiple / min(ratios))
    except (Undecided, InputError):  # The latter if a constant grows too long.
        return None


def shortest_period(formulas: Sequence[Expr], x: Expr) -> Period | None:
    """`common_period`, halved while an identity shows that the formulas repeat sooner, as sin(x)^2 does."""
    if (period := common_period(formulas, x)) is None:
        return None
    parts = _parts_in(formulas, x)
    # An identity says nothing of domains, so it serves only for functions that are defined everywhere.
    with precision(64):
        if x in parts or not all(enclose(part, {x.value: REALS}).defined for part in parts):
            return period
    with contextlib.suppress(Undecided):
        plain = {part: form_of(part, forms.X) for part in parts}
        for _ in range(_MAX_HALVINGS):
            shifted = forms.X + period.length / 2
            if not all(is_zero(form_of(part, shifted) - form) for part, form in plain.items()):
                break
            period = Period(period.length / 2, period.written / 2, period.cycles / 2)
    return period


def _cycle(item: Expr) -> Expr | None:
    """The period or quasiperiod of the node's function."""
    record = FUNCTIONS.get(item.op)
    return None if record is None else record.period or record.quasiperiod


def _wavelength(cycle: Expr, drift: Expr) -> Expr:
    return cycle / (const(abs(drift.value)) if drift.op == "const" else drift * sign(_value(drift)))


def _drifts(nodes: list[Expr], x: Expr) -> tuple[dict[Expr, Expr], list[tuple[Expr, Expr]]]:
    """The drifts that are not 0, and the pairs (P, a) that they rest on. Raises `Undecided` if a node has none."""
    drifts = {x: ONE}
    waves: dict[tuple[Expr, Expr], None] = {}
    for item in nodes:
        inner = [drifts[arg] for arg in item.args if arg in drifts]
        if not inner:
            continue
        if item.op == "add":
            if len(inner) == 1 or _value(add(*inner)):
                drifts[item] = add(*inner)
        elif (cycle := _cycle(item)) is not None:
            waves[cycle, inner[0]] = None
            if FUNCTIONS[item.op].period is None:
                drifts[item] = inner[0]
        elif item.op == "div" and item.args[1].is_constant:
            drifts[item] = inner[0] / item.args[1]
        elif item.op == "mul" and sum(not arg.is_constant for arg in item.args) == 1:
            drift = mul(*[drifts.get(arg, arg) for arg in item.args])
            if drift.value if drift.op == "const" else _value(drift):
                drifts[item] = drift
        else:
            raise Undecided
    return drifts, list(waves)


def _parts_in(formulas: Sequence[Expr], x: Expr) -> list[Expr]:
    """The largest subexpressions in which x, and no other variable, occurs."""
    alone, mixed, parts = {x}, set[Expr](), list[Expr]()
    for item in postorder(*formulas):
        if (item.op == "var" and item is not x) or not mixed.isdisjoint(item.args):
            mixed.add(item)
            parts += item.args
        elif not item.is_constant:
            alone.add(item)
    return [part for part in dict.fromkeys([*parts, *formulas]) if part in alone]


def _value(constant: Expr) -> Form:
    return Form.of(constant.value) if constant.op == "const" else form_of(constant, forms.ZERO)


def _rational(ratio: Form) -> fmpq:
    if (value := ratio.rational) is None:
        raise Undecided
    return value
