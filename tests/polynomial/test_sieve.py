"""The floating-point bounds, against MPFR, and the cases in which they must not decide."""

import itertools
import math
import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from flint import fmpz, fmpz_poly

import exactopt as eo
from exactopt.model.budget import Budget
from exactopt.polynomial.methods import fourier, sieve
from exactopt.runtime.errors import InternalError
from tests.polynomial import oracle


@pytest.mark.parametrize(("terms", "points"), [(5, 64), (64, 512), (65, 1024), (700, 8192), (5000, 65536)])
def test_sums_are_within_their_bound(terms, points):
    rng = np.random.default_rng(terms)
    row = rng.normal(size=terms) + 1j * rng.normal(size=terms)
    (sums,) = fourier.grid_sums(row[None], points, points, Budget())
    (first,) = fourier.grid_sums(row[None], points, points // 2 + 1, Budget())
    assert first == pytest.approx(sums[: points // 2 + 1], abs=1e-9)
    with gmpy2.context(precision=120):
        for j in map(int, rng.integers(0, points, 12)):
            z = gmpy2.root_of_unity(points, j)
            exact = sum(gmpy2.mpc(complex(c)) * z**k for k, c in enumerate(row)).real
            assert abs(exact - float(sums[j])) < fourier.ERROR / 20 * np.abs(row).sum()


@pytest.mark.parametrize("order", [3, 20, 64, 150])
def test_the_bounds_enclose_the_minimum_and_few_cells_survive(order):
    rng = random.Random(order)
    cosines, sines = ([rng.randint(-999, 999) for _ in range(order + 1)] for _ in range(2))
    cells = range(sieve.grid_points(order))
    runs, lower, upper = sieve.sift([*map(fmpz, cosines)], [*map(fmpz, sines)], cells, cells, Budget())
    values = np.fft.fft(np.array(cosines) + 1j * np.array(sines), 2**18).real
    assert float(lower) <= values.min() <= float(upper) + 0.1
    assert float(upper - lower) < abs(values.min()) / 10
    assert len(runs) <= 3
    assert any(run.first - 0.5 <= values.argmin() * len(cells) / 2**18 <= run.last + 0.5 for run in runs)


def derivative(cosines, sines, angle, order):
    """By MPFR, at the precision of the caller."""
    terms = enumerate(zip(cosines, sines, strict=True))
    return sum((gmpy2.mpc(c, -s) * (1j * k) ** order * gmpy2.exp(1j * k * angle)).real for k, (c, s) in terms)


@pytest.mark.parametrize("cosines", [[0] * 8 + [1], [0, 1], [0, *np.random.default_rng(0).normal(size=70)]])
def test_the_taylor_terms_miss_no_more_than_their_errors(cosines):
    points = sieve.grid_points(len(cosines) - 1)
    terms, errors = sieve._taylor(np.array(cosines, float), points, range(-3, 4), Budget())
    with gmpy2.context(precision=120):
        radius = gmpy2.mpfr(sieve._REACH) / points
        for cell, s, (row, (order, _)) in itertools.product(range(-3, 4), (-1, 1), enumerate(sieve._BOUNDED)):
            angle = 2 * gmpy2.const_pi() * cell / points + s * radius
            exact = derivative(cosines, [0] * len(cosines), angle, order) * radius**order / math.factorial(order)
            found = sum(
                gmpy2.mpfr(t) * math.comb(j, order) * s ** (j + order) for j, t in enumerate(terms[:, cell + 3])
            )
            assert abs(exact - found) <= errors[row]


@pytest.mark.parametrize("gap", [0, 1, 3, 10, 30, 100])
def test_two_minima_within_a_cell(gap):
    """Near them the function is neither monotone, concave nor convex, whatever the centre of a cell suggests."""
    for centre in (Fraction(k, 37) for k in range(-30, 31, 4)):
        pair = sorted({centre - Fraction(gap, 1000), centre + Fraction(gap, 1000)})
        result = eo.minimize(f"((x - {centre})^2 - ({gap}/1000)^2)^2 (2 + x^7)", (-1, 1))
        assert (result.upper, result.count) == (0, len(pair))
        assert all(point.box[0][0] <= x <= point.box[0][1] for point, x in zip(result.points, pair, strict=True))


@pytest.mark.parametrize("hi", [2, 3.13])
def test_a_value_just_outside_the_interval_discards_nothing(hi):
    """The lowest trough is cut off at each distance in turn, by ends that have no short image in t."""
    text = "sin(40x) + cos(41x + pi/2)/1000 + (cos(3x) - sin(x))/9"
    trough = eo.minimize(text, (0, 2)).points[0].x[0]
    for k in range(1, 40, 2):
        lo = trough + k / 2000
        result = eo.minimize(text, (lo, hi))
        x = np.linspace(lo, hi, 100_001)
        values = np.sin(40 * x) - np.sin(41 * x) / 1000 + (np.cos(3 * x) - np.sin(x)) / 9
        assert result.fun == pytest.approx(values.min(), abs=1e-6)


def tilted(degree, tilt):
    coefficients = [Fraction(int(c)) for c in fmpz_poly.chebyshev_t(degree).coeffs()]
    coefficients[1] += tilt
    return coefficients


def check_tilts():
    for degree in (10, 13, 16, 21):
        for tilt in (Fraction(1, 10**3), Fraction(-1, 10**9), Fraction(1, 10**30), 0):
            coefficients = tilted(degree, tilt)
            oracle.assert_matches(
                eo.minimize(eo.Polynomial(coefficients), (-1, 1)), *oracle.minimum(coefficients, -1, 1)
            )


def test_minima_that_floats_cannot_tell_apart():
    check_tilts()


def test_those_tests_notice_a_bound_that_is_too_bold(monkeypatch):
    least = sieve._least_of_parabola
    monkeypatch.setattr(sieve, "_least_of_parabola", lambda a, b, c: least(a, b, c) + b / 10)
    # Every candidate is then discarded, which the engine notices before the oracle can.
    with pytest.raises(InternalError, match="a finite infimum is taken"):
        check_tilts()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_minimiser_just_inside_or_outside_an_end(side):
    polynomial = eo.Polynomial([random.Random(k).randint(-99, 99) for k in range(41)], "chebyshev")
    whole = eo.minimize(polynomial, (-1, 1), digits=30)
    x = whole.points[0].box[0][0]
    for gap in (Fraction(1, 10**k) for k in (3, 4, 6, 20)):
        inside = eo.minimize(polynomial, tuple(sorted((x - side * gap, side))), digits=60)
        assert whole.lower <= inside.upper and inside.lower <= whole.upper
        assert eo.minimize(polynomial, tuple(sorted((x + side * gap, side))), digits=60).lower > inside.upper


def test_low_minima():
    coefficients = np.random.default_rng(3).normal(size=301)
    minima = sieve.low_minima(list(coefficients), 5)
    best = eo.minimize(eo.Polynomial(coefficients, "chebyshev"), (-1, 1))
    assert minima[0] == pytest.approx((best.points[0].x[0], best.fun), abs=1e-9)
    assert [value for _, value in minima] == sorted(value for _, value in minima) and len(minima) == 5
    assert all(np.polynomial.chebyshev.chebval(t, coefficients) == pytest.approx(value) for t, value in minima)


def misses_after_screening(rng):
    """Whether the bounds or the runs of a sum, on part of the circle, miss what a far finer grid shows."""
    order = rng.choice([12, 40, 65, 100, 250])
    cosines = [fmpz(rng.randrange(-999, 1000)) for _ in range(order + 1)]
    sines = [fmpz(rng.randrange(-999, 1000)) for _ in cosines] * rng.randrange(2)
    cosines[order] *= rng.choice([1, 300])  # Then many wells are about as deep.
    points = sieve.grid_points(order)
    start = rng.randrange(-points // 4, points // 8)
    cells = range(start, start + rng.choice([3, 40, points // 3]))
    runs, lower, upper = sieve.sift(cosines, sines, cells, cells[2:-2], Budget())
    series = np.array(cosines, float) + 1j * np.array(sines or 0, float)
    places = np.arange(32 * cells[0], 32 * cells[-1] + 1)
    values = np.fft.fft(series, 32 * points).real[places]
    best, error = values.argmin(), 1e-4 * np.abs(series).sum()
    if float(lower) > values[best] + 1e-6 or (upper is not None and float(upper) < values[best] - error):
        return True
    # A cell reaches 20.4 of these places each way, and each that holds the minimiser must survive.
    holders = [cell for cell in cells if abs(32 * cell - places[best]) < 20] if 0 < best < len(values) - 1 else []
    return not all(any(run.first <= cell <= run.last for run in runs) for cell in holders)


def test_screening_by_values_loses_no_run(monkeypatch):
    rng = random.Random(0)
    assert not any(misses_after_screening(rng) for _ in range(150))
    weights = sieve._weights

    def with_too_little_reach(length, points):
        return weights(length, points)._replace(errors=weights(length, points).errors * [[1], [1], [1], [1], [0.01]])

    monkeypatch.setattr(sieve, "_weights", with_too_little_reach)
    assert any(misses_after_screening(rng) for _ in range(150))
