"""The quick intervals hold the true values, by exact fractions and by mpmath."""

import math
import random
from fractions import Fraction

import mpmath
import pytest
from gmpy2 import mpq

from exactopt.checker.arithmetic import doubles as iv
from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.evaluation.tape import Empty, factor

EDGES = [0.0, -0.0, 1.0, -1.0, 5e-324, -5e-324, 1e-170, -1e-170, 1e170, 1.7e308, -1.7e308, 0.1, 1 / math.e, math.pi / 2]


def draw(rng, edges=EDGES):
    """An interval and a point of it."""
    lo, x, hi = sorted(rng.choice(edges) if rng.random() < 0.4 else rng.uniform(-7, 7) for _ in range(3))
    lo, hi = rng.choice([lo, lo, x, -math.inf]), rng.choice([hi, hi, x, math.inf])
    return (lo, hi), x


def holds(pair, value):
    return pair[0] <= value <= pair[1] and pair[0] < math.inf and pair[1] > -math.inf


def test_arithmetic():
    rng = random.Random(1)
    for _ in range(3000):
        (a, x), (b, y), p = draw(rng), draw(rng), rng.choice([-3, -2, -1, 0, 2, 3, 4, 5, 6])
        x, y = Fraction(x), Fraction(y)
        assert holds(iv.add(a, b), x + y) and holds(iv.sub(a, b), x - y) and holds(iv.mul(a, b), x * y), (a, b)
        assert (p < 0 and not x) or holds(iv.power(a, p), x**p), (a, p)
        assert holds(factor(a, b, iv.mul((float(x),) * 2, (float(y),) * 2)), x), (a, b)


def test_exact_zeros_stay():
    assert iv.mul((0.0, 2.0), (3.0, math.inf))[0] == iv.sub(iv.ONE, (0.0, 1.0))[0] == iv.power((-1.0, 1.0), 2)[0] == 0
    with pytest.raises(Empty):
        factor(iv.REALS, iv.ZERO, iv.ONE)


FUNCTIONS = {
    ("power", -2): lambda x: x**-2,
    ("power", 3): lambda x: x**3,
    ("power", mpq(1, 2)): mpmath.sqrt,
    ("power", mpq(-2, 3)): lambda x: x ** (mpmath.mpf(-2) / 3),
    ("power", mpq(3, 2)): lambda x: x**1.5,
    ("xlogx", None): lambda x: x * mpmath.log(x),
    ("abs", None): abs,
} | {(name, None): getattr(mpmath, name) for name in ("exp", "log", "sin", "cos", "atan", "asin", "erf")}


@pytest.mark.parametrize(("op", "p"), FUNCTIONS)
def test_functions_and_their_derivatives(op, p):
    rng, f, bounded = random.Random(2), FUNCTIONS[op, p], 0
    with rounding(40), mpmath.workprec(200):
        for _ in range(250):
            side, x = draw(rng, [0.0, 1.0, -1.0, 0.5, 1 / math.e, math.pi / 2, math.pi, 1e-9])
            rows = [iv.jet(op, p, side, order)[1 + order] for order in range(3)]
            if x and abs(x) != 1 and type(f(mpmath.mpf(x))) is mpmath.mpf:
                for order, (lo, hi) in enumerate(rows):
                    value = mpmath.diff(f, x, order)
                    assert lo - 1e-40 <= value <= hi + 1e-40 or value == lo, (side, x, order)
                bounded += rows[2][1] - rows[2][0] < math.inf
    assert bounded


@pytest.mark.parametrize("op", ["sin", "cos"])
def test_a_wave_has_the_extremes_between_its_ends(op):
    starts = [k * math.pi / 2 + shift for k in (-4, -1, 0, 1, 2, 3, 10**9) for shift in (0, -1e-9, 1e-9, -0.01, 0.7)]
    widths = [0, 1e-8, 1, 3.1, 3.1415926, math.pi, 3.1415927, 3.16, 5, 6.2831852, 2 * math.pi, 6.3, 9.5]
    with mpmath.workprec(200):
        for lo, hi in ((a, b) for x in starts for w in widths for a, b in ((x, x + w), (x - w, x))):
            first = int(mpmath.ceil(lo / (mpmath.pi / 2)))
            inside = [x for k in range(first, first + 8) if (x := k * mpmath.pi / 2) <= hi]
            values, (least, most) = list(map(getattr(mpmath, op), [lo, hi, *inside])), iv.image(op, (lo, hi))
            assert 0 <= min(values) - least < 1e-12 and 0 <= most - max(values) < 1e-12, (lo, hi)
    assert iv.image(op, (0.0, math.inf)) == iv.image(op, iv.REALS) == (-1, 1)


def test_constants_are_rounded_outward():
    with rounding(32):
        for value in (mpq(1, 3), mpq(-1, 10), mpq(10) ** 400, -(mpq(10) ** 400), mpq(10) ** -400, -(mpq(10) ** -320)):
            assert holds(iv.around(value), Fraction(int(value.numerator), int(value.denominator)))
        assert iv.around(mpq(3, 4)) == (0.75, 0.75)
