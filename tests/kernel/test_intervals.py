"""Compiled interval arithmetic against exact fractions."""

import itertools
import math
import operator
import random
import sys
from fractions import Fraction

import pytest

from exactopt.arithmetic.exact import float_above, float_below
from exactopt.kernel.interval import arithmetic as iv

INF = math.inf
SIZES = [0.0, 5e-324, 1e-310, sys.float_info.min, 2.0**-900, 1e-200, 1e-160, 0.1, 0.5, 1.0, 3.0, 1e160, iv.LARGEST]
EDGES = sorted({sign * size for size in SIZES for sign in (1, -1)})
EXACT = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}


def random_double(rng):
    if rng.random() < 0.2:
        return rng.choice(EDGES)
    return math.ldexp(rng.uniform(-1, 1), rng.choice([0, 2, rng.randint(-60, 60), rng.randint(-1074, 1023)]))


def random_interval(rng):
    """An interval, and finite points of it that include its ends."""
    points = sorted(random_double(rng) for _ in range(rng.choice([1, 3])))
    lo, hi = -INF if rng.random() < 0.1 else points[0], INF if rng.random() < 0.1 else points[-1]
    return (lo, hi), [*points, *([0.0] if lo <= 0 <= hi else [])]


@pytest.mark.parametrize("name", EXACT)
def test_points_round_as_directed_rounding_would(name):
    rng = random.Random(1)
    pairs = [*itertools.product(EDGES, EDGES), *((random_double(rng), random_double(rng)) for _ in range(1500))]
    for a, b in pairs:
        if name == "div" and b == 0:
            continue
        exact = EXACT[name](Fraction(a), Fraction(b))
        lo, hi = getattr(iv, name)(a, a, b, b)
        assert lo <= exact <= hi
        assert lo >= 0 or exact < 0
        if 1e-250 < abs(exact) < 1e308 and abs(a) > 1e-250:
            assert (lo, hi) == (float_below(exact), float_above(exact))


@pytest.mark.parametrize("name", [*EXACT, "minimum", "maximum"])
def test_binary_operations_hold_every_value(name):
    rng, exact = random.Random(2), {**EXACT, "minimum": min, "maximum": max}[name]
    for _ in range(600):
        (a, xs), (b, ys) = random_interval(rng), random_interval(rng)
        lo, hi = getattr(iv, name)(*a, *b)
        for x, y in itertools.product(xs, ys):
            assert (name == "div" and y == 0) or lo <= exact(Fraction(x), Fraction(y)) <= hi
        assert getattr(iv, name)(*a, *iv.EMPTY) == getattr(iv, name)(2.0, 1.0, *b) == iv.EMPTY


def test_unary_operations_hold_every_value():
    rng = random.Random(3)
    for _ in range(600):
        (a, xs), n, c = random_interval(rng), rng.randint(-5, 7), random_double(rng)
        assert a[0] <= iv.mid(*a) <= a[1] and math.isfinite(iv.mid(*a))
        for x in map(Fraction, xs):
            cases = [(iv.sqr(*a), x * x), (iv.absolute(*a), abs(x)), (iv.scale(c, *a), Fraction(c) * x)]
            cases += [(iv.floor(*a), math.floor(x)), (iv.sign(*a), (x > 0) - (x < 0))]
            cases += [(iv.powi(*a, n), x**n)] if x or n >= 0 else []
            assert all(lo <= value <= hi for (lo, hi), value in cases)
            if x >= 0:
                lo, hi = iv.sqrt(*a)
                assert Fraction(lo) ** 2 <= x and (hi == INF or x <= Fraction(hi) ** 2)


def test_factor_keeps_every_solution():
    rng = random.Random(4)
    for _ in range(1000):
        (box, xs), (b, ys) = random_interval(rng), random_interval(rng)
        x, y = rng.choice(xs), rng.choice(ys)
        lo, hi = iv.factor(*iv.mul(x, x, y, y), *b, *box)
        assert box[0] <= lo <= x <= hi <= box[1]


def test_zeros_infinities_and_gaps():
    assert iv.mul(0.0, 0.0, -INF, INF) == (0, 0)
    assert iv.mul(1.0, 2.0, -3.0, 4.0) == (-6, 8)
    assert iv.div(1.0, 2.0, 0.0, 4.0) == (0.25, INF)
    assert iv.div(1.0, 2.0, -INF, -0.0) == (-INF, 0)
    assert iv.div(1.0, 2.0, 0.0, 0.0) == iv.sqrt(-2.0, -1.0) == iv.powi(0.0, 0.0, -2) == iv.EMPTY
    assert iv.sqrt(-1.0, 4.0) == (0, 2)
    assert iv.powi(-2.0, 3.0, 3) == (-8, 27)
    assert iv.factor(1.0, 1.0, -1.0, 2.0, -0.5, 3.0) == (0.5, 3)
    assert iv.factor(1.0, 1.0, -1.0, 2.0, -0.5, 0.25) == iv.EMPTY
    assert all(iv.down(x) < x < iv.up(x) for x in EDGES)


def test_a_product_added_to_a_sum_holds_every_value():
    rng, simple = random.Random(5), [((0.0, 0.0), [0.0]), ((1.0, 1.0), [1.0]), ((0.0, 1.0), [0.0, 1.0])]
    for _ in range(600):
        (s, sums), (a, xs), (b, ys) = (rng.choice([random_interval(rng), *simple]) for _ in range(3))
        lo, hi = iv.add_product(*s, *a, *b)
        for total, x, y in itertools.product(sums, xs, ys):
            assert lo <= Fraction(total) + Fraction(x) * Fraction(y) <= hi
        assert iv.add_product(*s, 2.0, 1.0, *b) == iv.add_product(*s, *a, 2.0, 1.0) == iv.EMPTY
