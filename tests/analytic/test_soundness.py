"""Random expressions over all the functions: no point may contradict an outcome, however the search was cut short."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from exactopt.analytic import engine
from exactopt.analytic.discard import singular, smooth
from exactopt.analytic.incumbent import state
from exactopt.analytic.partition import cells, taylor_forms
from exactopt.model.budget import Budget, Stopped
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import const
from exactopt.model.functions import FUNCTIONS
from exactopt.model.outcome import Status
from exactopt.model.problem import Goal, Problem, Range
from exactopt.readers.text.parser import parse
from tests.analytic.oracle import (
    DIGITS,
    Unsure,
    at_least,
    at_most,
    random_call,
    random_expression,
    random_number,
    to_mp,
    value_at,
)


class Countdown(Budget):
    """A time limit that is the same on every machine."""

    def __init__(self, checks):
        super().__init__()
        self.checks = checks

    def check(self, work=1):
        self.checks -= bool(work)
        if self.checks < 0:
            raise Stopped("the count ran out")


def random_bounds(rng):
    lo = random_number(rng)
    hi = lo + Fraction(rng.randint(1, 40), 4)
    return rng.choice([(lo, hi)] * 4 + [(-math.inf, hi), (lo, math.inf), (-math.inf, math.inf)])


def solve(expr, lo, hi, budget, digits=15, method="auto"):
    bounds = Range(*(None if abs(end) == math.inf else const(end) for end in (lo, hi)))
    return engine.solve(Problem(expr, ("x",), (bounds,)), Goal.for_dimension(1, digits), budget, method)


def lowest_in_floats(expr, lo, hi):
    """The bottom of the lowest well on a grid. Floats only choose the point; mpmath judges it."""
    f = FloatFunction(expr, ["x"])
    for _ in range(4):
        grid = np.linspace(float(lo), float(hi), 201)
        best = int(np.argmin(np.nan_to_num(f(grid[None]), nan=np.inf, posinf=np.inf, neginf=np.inf)))
        lo, hi = grid[max(best - 1, 0)], grid[min(best + 1, 200)]
    return Fraction(grid[best])


def sample_points(expr, rng, outcome, lo, hi):
    a, b = max(lo, -20), min(hi, 30)
    points = [lowest_in_floats(expr, a, b), a + (b - a) * Fraction(rng.randrange(1025), 1024)]
    points += [Fraction(a), Fraction(b), Fraction(rng.randint(-8, 8), 2), Fraction(0)]
    for region in outcome.regions[:1]:
        for end, side in zip(region.box[0], (-1, 1), strict=True):
            if abs(end) < 1000:
                points.append(end + side * Fraction(1, 10 ** rng.choice([2, 7])))
    return [x for x in points if lo <= x <= hi]


def check_outcome(expr, lo, hi, outcome, rng):
    assert outcome.lower <= outcome.upper
    for x in sample_points(expr, rng, outcome, lo, hi):
        try:
            value = value_at(expr, x)
        except Unsure:
            continue
        if value is None:
            continue
        assert outcome.status is not Status.INFEASIBLE and at_least(value, outcome.lower), (expr, lo, hi, x)
        with mpmath.workdps(DIGITS):
            is_minimiser = outcome.lower == outcome.upper and value == to_mp(outcome.lower) != 0
        if is_minimiser and not outcome.period:
            assert any(a <= x <= b for ((a, b),) in (region.box for region in outcome.regions)), (expr, lo, hi, x)
    if outcome.witness and outcome.attained is not False and outcome.witness[0][0] == outcome.witness[0][1]:
        x = outcome.witness[0][0]
        assert lo <= x <= hi
        try:
            value = value_at(expr, x)
        except Unsure:
            return
        assert value is not None and at_most(value, outcome.upper), (expr, lo, hi, x)


def check_random(rng, name, checks, digits=15, method="auto"):
    """On an expression that uses the function of that name."""
    part, other = random_call(rng, name, random_expression(rng, rng.choice([0, 0, 1]))), random_expression(rng, 1)
    expr = rng.choice([part + other, other - part, part * other, part / other, random_call(rng, "abs", part) - other])
    lo, hi = random_bounds(rng)
    check_outcome(expr, lo, hi, solve(expr, lo, hi, Countdown(checks), digits, method), rng)


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_no_point_is_below_the_lower_bound(name, monkeypatch):
    rng = random.Random(name)
    for checks in (300, 300, rng.randrange(10), rng.randrange(40)):
        check_random(rng, name, checks)
    check_random(rng, name, 200, 4, "taylor")
    monkeypatch.setattr(cells, "START_BITS", 12)
    monkeypatch.setattr(cells, "_ROOM_BITS", 6)
    for digits in (1, 3):
        check_random(rng, name, 150, digits)


def test_deeper_expressions():
    rng = random.Random(3)
    for _ in range(40):
        expr, (lo, hi) = random_expression(rng, 3), random_bounds(rng)
        check_outcome(expr, lo, hi, solve(expr, lo, hi, Countdown(200)), rng)


def without_remainder(piece, cell, ball, natural):
    middle = piece.series(ball.mid(), cell.terms, cell.bits)
    model = taylor_forms.expanded(piece, cell, ball, middle)
    model.natural = None
    return model


@pytest.mark.parametrize(
    ("owner", "name", "broken", "text", "lo", "hi"),
    [
        (smooth, "_convex", lambda *_: [], "sin(3x) + x/10", 0, 5),
        (smooth, "_drop_to_ends", lambda *_: [], "floor(x) - x", 0, 3),
        (smooth, "expanded", without_remainder, "1/(1 + x^2)*x", -2, 3),
        (state.CellSearchState, "is_above", lambda self, cell, bound: bound + 1 > self.upper, "sin(3x) + x/10", 0, 5),
        (state.CellSearchState, "add_point", lambda *_: None, "exp(x)", 0, 1),
        (singular, "is_lower_end", lambda *_: False, "log(x)", 0, 1),
        (singular, "settle_by_germs", lambda *_: True, "x*log(x)", 0, 1),
    ],
)
def test_the_check_catches_a_broken_rule(owner, name, broken, text, lo, hi, monkeypatch):
    expr = parse(text)
    check_outcome(expr, lo, hi, solve(expr, lo, hi, Budget()), random.Random(0))
    monkeypatch.setattr(owner, name, broken)
    outcome = solve(expr, lo, hi, Countdown(1000))
    with pytest.raises(AssertionError):
        check_outcome(expr, lo, hi, outcome, random.Random(0))
