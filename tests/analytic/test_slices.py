"""Contraction by slices, and the short cuts at kinks and at exact minimisers, against mpmath and exact fractions."""

import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb

from exactopt.analytic.branch_and_bound import CellSearch
from exactopt.analytic.discard import slices, smooth
from exactopt.analytic.partition.cells import START_TERMS, Cell
from exactopt.analytic.partition.pieces import START_BITS, Context
from exactopt.analytic.partition.points import ExactPoint
from exactopt.analytic.partition.taylor_forms import model_on
from exactopt.arithmetic.interval import below
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget
from exactopt.model.expression import const
from exactopt.model.problem import Goal
from exactopt.readers.text.parser import parse
from tests.analytic.oracle import at_least, at_most, to_mp, value_at
from tests.analytic.test_soundness import solve


def check_contraction(rng):
    """No part's bound is too high, the offer is true, and the lowest point is kept. Says whether it was contracted."""
    a, b, c, d = (rng.randint(-9, 9) for _ in range(4))
    expr = parse(f"sin(({a})*x + 1) + ({b})*cos(({c})*x/2)/4 + exp(({d})*x/9)")
    lo = Fraction(rng.randint(-30, 30), 10)
    hi = lo + Fraction(rng.randint(1, 15), 10)
    search = CellSearch(Context("x", Goal.for_dimension(1), Budget()).piece(expr))
    with precision(START_BITS, START_TERMS):
        cell = Cell(search.objective, ExactPoint(const(lo)), ExactPoint(const(hi)))
        parts = slices.contracted(search, cell, model_on(cell.piece, cell))
    if parts is None:
        return False
    x = below(search.witness)
    assert lo < x < hi and at_most(value_at(expr, x), below(search.upper))
    grid = np.linspace(float(lo), float(hi), 2001)
    best = np.argmin(np.sin(a * grid + 1) + b * np.cos(c * grid / 2) / 4 + np.exp(d * grid / 9))
    spans = [part.span.ends() for part in parts]
    if 0 < best < len(grid) - 1:
        assert any(start <= grid[best + 1] and grid[best - 1] <= stop for start, stop in spans)
    for part, (start, stop) in zip(parts, spans, strict=True):
        for x in (start, stop, min(max(Fraction(grid[best]), start), stop)):
            assert at_least(value_at(expr, x), below(part.lower))
    return True


def test_slices_keep_the_minimiser():
    rng = random.Random(0)
    assert sum(check_contraction(rng) for _ in range(300)) > 150


def test_the_check_catches_slices_that_are_too_narrow(monkeypatch):
    monkeypatch.setattr(slices, "arb", lambda middle, radius: arb(middle, radius / 2))
    with pytest.raises(AssertionError):
        test_slices_keep_the_minimiser()


@pytest.mark.parametrize("side", [1, -1])
def test_the_limit_at_an_end_that_is_sliced_off_is_kept(side, monkeypatch):
    results = []
    monkeypatch.setattr(smooth, "contracted", lambda *given: results.append(slices.contracted(*given)) or results[-1])
    # It jumps up at 0. From there it rises, and falls into a well that is higher than the limit, 2.
    expr = parse("2 + sin(3x)/3 + x/2 + 9floor(1 - x/3)".replace("x", f"({side}*x)"))
    outcome = solve(expr, *sorted([0, side * Fraction(8, 5)]), Budget())
    assert (outcome.lower, outcome.upper, outcome.attained) == (2, 2, False)
    assert any(parts is not None for parts in results)


def test_sums_of_kinks_with_linear_arguments():
    rng = random.Random(1)
    for _ in range(40):
        kinks = [(rng.choice([-3, -1, 2, 7]), Fraction(rng.randint(-9, 9), rng.choice([1, 3]))) for _ in range(4)]
        expr = parse(" + ".join(f"abs(({a})*x + ({b}))" for a, b in kinks))
        values = {x: sum(abs(a * x + b) for a, b in kinks) for x in (-b / a for a, b in kinks)}
        places = [x for x in values if values[x] == min(values.values())]
        outcome = solve(expr, *rng.choice([(-9, 9), (-np.inf, np.inf)]), Budget())
        assert outcome.lower == outcome.upper == values[places[0]]
        assert outcome.count == (1 if len(places) == 1 else np.inf)
        assert all(any(a <= x <= b for ((a, b),) in (region.box for region in outcome.regions)) for x in places)


def test_a_hole_at_a_high_kink_is_still_reported():
    assert solve(parse("exp(x) + abs(3x - 1)/abs(3x - 1)"), 0, 1, Budget()).domain_cut


@pytest.mark.parametrize("shift", [Fraction(0), Fraction(1, 2**140), Fraction(1, 2**300)])
def test_a_minimiser_is_taken_for_a_short_fraction_only_if_it_is_one(shift):
    outcome = solve(parse(f"exp(x - 1/2) - (1 + {shift})*x"), 0, 2, Budget())
    with mpmath.workprec(1000):
        slope = 1 + to_mp(shift)
        assert to_mp(outcome.lower) <= slope * (0.5 - mpmath.log(slope)) <= to_mp(outcome.upper)
    assert (outcome.lower == outcome.upper) == (shift == 0)
