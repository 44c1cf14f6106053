"""The proof of a lone minimum from values on a grid, against exact fractions, and where it must not decide."""

import math
import pickle
import random
from fractions import Fraction

import pytest
from flint import fmpq, fmpq_poly, fmpz_poly

import exactopt as eo
from exactopt.algebra.univariate.basis import Powers
from exactopt.model.budget import Budget
from exactopt.polynomial import engine
from exactopt.polynomial.methods import grid
from tests.polynomial import oracle

X = fmpq_poly([0, 1])


def chebyshev_sum(degree, seed):
    rng = random.Random(seed)
    return fmpq_poly(
        sum(rng.choice([-1, 1]) * rng.randint(1, 999) * fmpz_poly.chebyshev_t(k) for k in range(degree + 1))
    )


def fractions(poly):
    return [Fraction(int(c.p), int(c.q)) for c in poly.coeffs()]


def locate(poly):
    return grid.locate(Powers.of(poly), Budget())


def check(poly, lo=-1, hi=1):
    result = eo.minimize(eo.Polynomial(fractions(poly)), (lo, hi))
    oracle.assert_matches(result, *oracle.minimum(fractions(poly), lo, hi))
    return result


@pytest.mark.parametrize("degree", [3, 5, 8, 9, 20, 25, 33])
def test_random_sums_are_mostly_decided_and_always_right(degree):
    polys = [chebyshev_sum(degree, seed) for seed in range(20)]
    assert sum(locate(poly) is not None for poly in polys) >= 14
    for poly in polys[:3]:
        check(poly)
        check(-poly, Fraction(-2, 3), Fraction(9, 10))


@pytest.mark.parametrize("degree", [9, 14, 21])
def test_the_sieve_agrees_where_the_grid_would_have_decided(monkeypatch, degree):
    """The tilts move the minimum to each end in turn, which the sieve must then not take for beaten."""
    monkeypatch.setattr(engine, "lone_minimum", lambda *_: None)
    for seed in range(3):
        for tilt in (0, 10**7, -(10**7)):
            check(chebyshev_sum(degree, seed) + tilt * X, *[(-1, 1), (0, 1), (Fraction(-2, 3), Fraction(1, 5))][seed])


def two_wells(degree, a, b, tilt):
    """Least at a and at b, with the value 0, until it is tilted."""
    return ((X - a) * (X - b)) ** 2 * (2 + fmpq_poly(fmpz_poly.chebyshev_t(degree - 4))) + tilt * X


def decides_a_tie():
    rng = random.Random(0)
    for degree in (4, 8, 12, 24, 40, 63):
        for gap in (fmpq(1, 10**6), fmpq(1, 300), fmpq(1, 60), fmpq(1, 15), fmpq(1, 3), fmpq(1)):
            for _ in range(8):
                a = rng.choice([fmpq(-1), 1 - gap, -1 + (2 - gap) * fmpq(rng.randrange(1000), 1000)])
                if locate(two_wells(degree, a, a + gap, 0)) is not None:
                    return True
    return False


def test_two_minimisers_are_never_taken_for_one():
    assert not decides_a_tie()
    assert all(locate(fmpq_poly(fmpz_poly.chebyshev_t(degree))) is None for degree in range(3, 64))


@pytest.mark.parametrize("name", ["_SAG", "_BEND"])
def test_that_test_notices_a_bound_that_is_too_bold(monkeypatch, name):
    monkeypatch.setattr(grid, name, 0)
    assert decides_a_tie()


@pytest.mark.parametrize("tilt", [fmpq(1, 10), fmpq(-1, 10**4), fmpq(1, 10**40)])
@pytest.mark.parametrize("degree", [6, 14])
def test_near_ties(degree, tilt):
    check(two_wells(degree, fmpq(-3, 7), fmpq(5, 9), tilt))


@pytest.mark.parametrize("gap", [0, *(sign * fmpq(1, 10**k) for k in (1, 2, 3, 5, 7) for sign in (-1, 1))])
def test_a_minimiser_at_or_beside_an_end(gap):
    for degree in (3, 11):
        poly = (X - 1 + gap) ** 2 * (3 + fmpq_poly(fmpz_poly.chebyshev_t(degree - 2))) + fmpq(1, 3)
        for result in (check(poly), check(poly(-X))):
            assert gap < 0 or result.lower == result.upper == Fraction(1, 3)


def test_a_flat_minimum_is_left_to_the_full_method():
    poly = (X - fmpq(1, 3)) ** 4 * (2 + X**7)
    assert locate(poly) is None and check(poly).upper == 0


@pytest.mark.parametrize("degree", [7, 20, 30])
@pytest.mark.parametrize("exponent", [-1100, -300, 190, 1100])
def test_the_scale_does_not_matter(degree, exponent):
    poly, scale = chebyshev_sum(degree, 1), fmpq(2) ** exponent * fmpq(7, 3)
    least, points = oracle.minimum(fractions(poly), -1, 1)
    for factor, offset in ((scale, 0), (fmpq(1), scale)):
        result = eo.minimize(eo.Polynomial(fractions(poly * factor + offset)), (-1, 1))
        factor, offset = fractions(fmpq_poly([offset, factor]))[::-1]
        assert (result.lower - offset) / factor - oracle.TIE <= least <= (result.upper - offset) / factor + oracle.TIE
        assert [point.x for point in result.points] == [pytest.approx((float(x),), abs=1e-14) for x in points]


@pytest.mark.parametrize("degree", [8, 24, 32, 63])
def test_the_tables_are_within_their_error(degree):
    steps, is_powers = grid.half_circle(degree), degree <= grid._MAX_POWERS_DEGREE
    for node in range(0, steps + 1, 7):
        angle = math.pi * node / steps
        entry = grid._rows(steps)[node][-1] if degree == 8 else grid._table(steps, is_powers)[degree - 1, node]
        exact = math.cos(angle) ** degree if is_powers else math.cos(math.pi * (degree * node % (2 * steps)) / steps)
        assert abs(entry - exact) < grid._ERROR / 4


@pytest.mark.parametrize("bounds", [(-1, 1), (0, 2), "(-1, 1)", "[1/2, 3/4)", (-0.3, 0.7)])
@pytest.mark.parametrize("text", ["x^4 + x", "x^3 - x/2", "x^4 - x^2/3 + 1/7", "(3x - 1)^2 (x + 2) + 5", "x^5/3 - x"])
def test_the_full_method_says_the_same(monkeypatch, text, bounds):
    def claims(result):
        result = pickle.loads(pickle.dumps(result))
        points = [point.exact for point in result.points]
        return str(result), result.exact, points, result.attained, result.count, result.lower == result.upper

    quick = [claims(call(text, bounds)) for call in (eo.minimize, eo.maximize)]
    monkeypatch.setattr(engine, "lone_minimum", lambda *_: None)
    assert quick == [claims(call(text, bounds)) for call in (eo.minimize, eo.maximize)]


def positive(degree):
    return 2 + fmpq_poly(fmpz_poly.chebyshev_t(degree))


@pytest.mark.parametrize(("degree", "power"), [(5, 30), (20, 19), (40, 26), (70, 33)])
def test_a_minimiser_with_a_long_denominator_is_exact(degree, power):
    x = Fraction(3**power // 2, 3**power)
    poly = ((X - fmpq(x.numerator, x.denominator)) * positive(degree - 2)).integral()
    result = eo.minimize(eo.Polynomial(fractions(poly)), (-1, 1))
    assert result.lower == result.upper == oracle.value_at(fractions(poly), x)
    assert [point.box for point in result.points] == [((x, x),)]


@pytest.mark.parametrize(("degree", "power"), [(32, 64), (50, 72), (70, 72)])
def test_a_long_rational_minimum_at_an_irrational_point_is_exact(degree, power):
    least = fmpq(2**power // 3, 2**power + 1)
    poly = (X**2 + X - 1) ** 2 * (40 + X ** (degree - 4)) + least
    result = eo.minimize(eo.Polynomial(fractions(poly)), (-1, 1))
    assert result.lower == result.upper == Fraction(int(least.p), int(least.q))


@pytest.mark.parametrize("is_lone", [True, False])
def test_more_digits_may_show_a_rational_minimiser(monkeypatch, is_lone):
    if not is_lone:
        monkeypatch.setattr(engine, "lone_minimum", lambda *_: None)
    poly, x = (X - fmpq(2**35, 3**23)) ** 2 * positive(10) + 1, Fraction(2**35, 3**23)
    assert eo.minimize(eo.Polynomial(fractions(poly)), (-1, 1), digits=30).points[0].box == ((x, x),)
