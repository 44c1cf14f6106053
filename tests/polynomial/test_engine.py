"""Known answers, on each kind of function and interval."""

import itertools
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from types import SimpleNamespace

import flint
import numpy as np
import pytest
import sympy
from sympy import Interval, Rational, cos, pi, sin, sqrt

import exactopt as eo
from exactopt.algebra.cost import CostLimit
from exactopt.algebra.univariate import basis
from exactopt.algebra.univariate import extended_reals as real_points
from exactopt.model.budget import Budget
from exactopt.polynomial import closed_forms, critical_values
from exactopt.readers.text.parser import parse
from tests.polynomial.oracle import METHODS

HALF = Rational(1, 2)
ATTAINED = [
    ("x^4 - 2x^3 - x^2 + 2x + 2", (-2, 3), 1, [HALF - sqrt(5) / 2, HALF + sqrt(5) / 2]),
    ("x^4 + x", None, -3 * 2 ** Rational(1, 3) / 8, [-(2 ** Rational(1, 3)) / 2]),
    ("x^3 - 3x", (-2, "2*pi"), -2, [-2, 1]),
    ("(x - 1/3)^20 + 2", (-1, 1), 2, [Rational(1, 3)]),
    ("(x - 1/3)^2000", (-1, 1), 0, [Rational(1, 3)]),
    ("x^2", (0, 1), 0, [0]),
    ("x^2", ("pi", "pi"), pi**2, [pi]),
    ("x^3 - 6x", ("-2*sqrt(2)", 3), -4 * sqrt(2), [-2 * sqrt(2), sqrt(2)]),
    ("(x^2 - 2)^2", ("sqrt(2)", 3), 0, [sqrt(2)]),
    ("(x^4 - 10x^2 + 1)^2", ("sqrt(3) - sqrt(2)", "sqrt(3) + sqrt(2)"), 0, [sqrt(3) - sqrt(2), sqrt(3) + sqrt(2)]),
    ("-(x - 1)^2", ("1 - pi", "1 + pi"), -(pi**2), [1 - pi, 1 + pi]),
    ("x + 1/x", ("1/pi", "pi"), 2, [1]),
    ("-x - 1/x", ("1/pi", "pi"), -pi - 1 / pi, [1 / pi, pi]),
    ("x^2 + 1/x^2", None, 2, [-1, 1]),
    ("1/x", (0, 1), 1, [1]),
    ("-1/x", (-1, 0), 1, [-1]),
    ("(x^2 - 1)^2 (x - 1)/(x - 1)", None, 0, [-1]),
    ("(x^2 - 5x + 6)/(x^2 + 1)", None, Rational(7, 2) - 5 * sqrt(2) / 2, [1 + sqrt(2)]),
    ("2cos(x) + cos(2x)", (-1.57, 6.28), Rational(-3, 2), [2 * pi / 3, 4 * pi / 3]),
    ("sin(x)^3 + cos(x)^3", (0, 6.28), -1, [pi, 3 * pi / 2]),
    ("sin(x)", (0, 12), -1, [3 * pi / 2, 7 * pi / 2]),
    ("sin(x)", (1, "pi - 1"), sin(1), [1, pi - 1]),
    ("sin(x)", ("pi/7", "6*pi/7"), sin(pi / 7), [pi / 7, 6 * pi / 7]),
    ("sin(x)", ("pi", "pi"), 0, [pi]),
    ("cos(x)", (-1, 1), cos(1), [-1, 1]),
    ("cos(x)", "[-1, 1)", cos(1), [-1]),
    ("cos(x)", "(-1, 1]", cos(1), [1]),
    ("(x - 0.9999)^2 (2 + x^7)", (-1, 1), 0, [Rational(9999, 10000)]),
    ("(x^2 - 1)^2 (2 + x + x^38)", (-2, 2), 0, [-1, 1]),
    ("-cos(x)", (0, "2*pi"), -1, [0, 2 * pi]),
    ("-cos(x)", Interval.Lopen(0, 2 * pi), -1, [2 * pi]),
    ("cos(x + pi/2) + sin(-x - pi)/2", (0, 3), -HALF, [pi / 2]),
    ("sin(2*pi*x)", (0, 2), -1, [Rational(3, 4), Rational(7, 4)]),
    ("sin(pi*(2x + 1)/2) - cos((x - 1)*pi)", (0, 4), -2, [1, 3]),
    ("sin(x) + cos(x)", ("-pi", "pi"), -sqrt(2), [-3 * pi / 4]),
    ("sin(x) + cos(x)", ("pi", "3*pi"), -sqrt(2), [5 * pi / 4]),
    ("sin(x) + cos(x)", ("pi/2", "pi"), -1, [pi]),
    ("tan(x)", (0, "pi/2"), 0, [0]),
    ("1/sin(x)", (0, "pi"), 1, [pi / 2]),
    ("sin(2x)/sin(x)", (1, 2), 2 * cos(2), [2]),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("text", "bounds", "value", "points"), ATTAINED)
def test_exact_answers(text, bounds, value, points, method):
    result = pickle.loads(pickle.dumps(eo.minimize(text, bounds, method=method)))
    assert (result.status, result.attained, result.count, result.period) == ("solved", True, len(points), None)
    assert result.lower <= value <= result.upper
    assert abs(sympy.N(result.exact - value, 40)) < 1e-38
    assert [point.exact for point in result.points] == [(x,) for x in points]
    assert all(point.box[0][0] <= x <= point.box[0][1] for point, x in zip(result.points, points, strict=True))
    assert (result.lower == result.upper) == sympy.S(value).is_Rational


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "bounds", "value"),
    [
        ("x^2", Interval.open(0, 1), 0),
        ("1/(1 + x^2)", None, 0),
        ("(x^3 - x^2)/(x - 1) - 2x", (0, 3), -1),
        ("(x^2 - 2)^3/(x^2 - 2)", None, 0),
        ("-cos(x)", Interval.open(0, 2 * pi), -1),
        ("(1 - sin(x))(2 + cos(x))", "(pi/2, 5*pi/2)", 0),
        ("cos(x) sin(x)/sin(x)", (0, 7), -1),
        ("cos(x) (1 + cos(x) + sin(x))/(1 + cos(x) + sin(x))", None, -1),
    ],
)
def test_infima_that_are_not_attained(text, bounds, value, method):
    result = eo.minimize(text, bounds, method=method)
    assert (result.status, result.lower, result.upper) == ("solved", value, value)
    assert (result.attained, result.count, len(result.points)) == (False, 0, 0)


@pytest.mark.parametrize(
    ("text", "bounds", "status"),
    [
        ("x^3 - x", None, "unbounded"),
        ("1/x", (-1, 0), "unbounded"),
        ("-1/(x^2 - 2)^2", (0, 2), "unbounded"),
        ("1/(x^2 - 2)", (0, "sqrt(2)"), "unbounded"),
        ("1/(x^2 - 2)", ("sqrt(2)", 2), "solved"),
        ("tan(x)", (0, 2), "unbounded"),
        ("tan(x/2)", (0, "pi"), "solved"),
        ("x/(x - x)", (0, 1), "infeasible"),
        ("x/x", (0, 0), "infeasible"),
        ("tan(x)", ("pi/2", "pi/2"), "infeasible"),
    ],
)
def test_poles_and_empty_domains(text, bounds, status):
    assert eo.minimize(text, bounds).status == status


@pytest.mark.parametrize("text", ["(x + 1)^2 - x^2 - 2x", "x/x", "sin(x)^2 + cos(x)^2"])
def test_constants(text):
    result = eo.minimize(text, (-1, 1))
    assert (result.lower, result.upper, result.attained, result.count) == (1, 1, True, math.inf)


@pytest.mark.parametrize(
    ("text", "bounds", "period", "points"),
    [
        ("sin(x)", None, 2 * pi, [3 * pi / 2]),
        ("sin(x)^2", None, pi, [0]),
        ("tan(x)^2 - 2tan(x)", (1, None), pi, [5 * pi / 4]),
        ("sin(x) + cos(x)", (None, 0), 2 * pi, [-3 * pi / 4]),
        ("sin(x)/(2 + cos(x))", None, 2 * pi, [4 * pi / 3]),
        ("cos(pi*x/3)", None, 6, [3]),
    ],
)
def test_periods(text, bounds, period, points):
    result = eo.minimize(text, bounds)
    assert (result.period, result.count) == (period, math.inf)
    assert [point.exact for point in result.points] == [(x,) for x in points]


def test_an_end_that_is_pi_in_disguise():
    result = eo.minimize("sin(x)", (1, "acos(-1)"))
    assert result.success and result.lower <= 0 <= result.upper


def test_a_long_common_denominator_is_priced_before_it_is_formed():
    result = eo.minimize(eo.Polynomial([Fraction(1, k) for k in range(1, 30_000)]), (-1, 1), time_limit=None)
    assert result.status == "incomplete" and "denominator" in result.message
    assert -11 < result.lower < 0.69 < result.upper < 11


def test_a_costly_end_is_refined_only_while_time_is_left(monkeypatch):
    asked, ends, clock = [], real_points.constant_ends, itertools.count(step=100)
    monkeypatch.setattr(real_points, "constant_ends", lambda expr, bits: asked.append(bits) or ends(expr, bits))
    monkeypatch.setattr(real_points, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with pytest.raises(CostLimit):
        real_points.EnclosedConstant(parse("gamma(1/3)")).ends(300_000, Budget(500))
    assert asked == [64, 4096]


@pytest.mark.parametrize("basis_name", ["chebyshev", "cosine"])
def test_printing_does_not_work_out_forms_that_are_too_long_to_show(monkeypatch, basis_name):
    result = eo.minimize(eo.Polynomial(np.random.default_rng(2).integers(-(2**30), 2**30, 51), basis_name), (-1, 1))
    monkeypatch.delattr(closed_forms, "within_seconds")
    assert f"~ {result.fun:.10f}"[:12] in str(result)


def test_too_many_minimisers_to_list_are_not_counted():
    result = eo.minimize("sin(x)", (0, 10**9))
    assert (result.lower, result.attained, result.count) == (-1, True, None)
    assert [point.box for point in result.points] == [((0, 10**9),)]


@pytest.mark.parametrize("method", METHODS)
def test_close_is_not_equal(method):
    tie = "(x^3 - 3x)^4 - 3(x^3 - 3x)^2 + (x^3 - 3x)"
    assert eo.minimize(tie, method=method).count == 3
    for tilt, x in (("+", -1.9178813929067), ("-", 1.4501618503714)):
        result = eo.minimize(f"{tie} {tilt} x/10^200", method=method)
        assert (result.count, result.points[0].x[0]) == (1, pytest.approx(x))
    assert eo.minimize("x^4 - 3x^2 + x/10^60", method=method).count == 1
    assert eo.minimize("(x^20 - 2(100x - 1)^2)^2", (0, 1), method=method).count == 2


def test_a_tie_that_is_too_costly_is_not_counted(monkeypatch):
    def refuse(*_):
        raise CostLimit

    monkeypatch.setattr("exactopt.dispatch.select.with_ties_counted", lambda problem, outcome, budget: outcome)
    monkeypatch.setattr(critical_values.TieTests, "by_algebra", refuse)
    result = eo.minimize("(x^3 - 3x)^4 - 3(x^3 - 3x)^2 + (x^3 - 3x)")
    assert (result.status, result.attained, result.count) == ("solved", True, None)
    assert [point.exact for point in result.points] == [None] * 3


def test_closed_forms_name_the_right_roots():
    for text in ("x^6 - x^2 + x/7", "x^8 - 3x^4 + x^2", "x^8 - 4x^6 + x^4", "sin(x) + sin(2x/3)"):
        result = eo.minimize(text, (-3, 7), digits=30)
        assert abs(result.exact.evalf(35) - Rational(result.lower)) < 1e-28
        for point in result.points:
            assert abs(point.exact[0].evalf(35) - Rational(point.box[0][0])) < 1e-28


def test_many_digits():
    result = eo.minimize("x^3 - 6x", (0, 2), digits=2000)
    assert result.upper**2 <= 32 <= result.lower**2 and (result.upper - result.lower) * 10**2000 < 6
    lo, hi = result.points[0].box[0]
    assert lo**2 < 2 < hi**2 and (hi - lo) * 10**2000 < 2


def test_ties_of_a_chebyshev_polynomial():
    in_powers = eo.Polynomial([int(c) for c in flint.fmpz_poly.chebyshev_t(100).coeffs()])
    for polynomial, count in ((in_powers, 50), (eo.Polynomial([0] * 400 + [1], "chebyshev"), 200)):
        result = eo.minimize(polynomial, (-1, 1))
        assert (result.lower, result.upper, result.count) == (-1, -1, count)
        assert result.points[-1].exact == (cos(pi / (2 * count)),)


@pytest.mark.parametrize("stride", [1, 2])
def test_a_long_series_is_never_written_in_powers(monkeypatch, stride):
    monkeypatch.delattr(basis.ChebyshevSeries, "powers")
    coefficients = np.random.default_rng(5).integers(-(2**30), 2**30, 3001) * (np.arange(3001) % stride == 0)
    series = np.polynomial.Chebyshev(coefficients, domain=[0, 8])
    result = eo.minimize(series, (0, 8))
    assert result.count == stride
    assert series(result.points[0].x[0]) == pytest.approx(result.fun, rel=1e-9)
    assert result.fun <= np.fft.rfft(coefficients, 2**18).real.min() <= result.fun * (1 - 1e-3)


def test_a_long_sparse_polynomial():
    result = eo.minimize("x^5000 - x")
    assert (result.count, result.points[0].x[0]) == (1, pytest.approx(5000 ** (-1 / 4999), rel=1e-14))


def test_degrees_beyond_the_limit_are_refused():
    with pytest.raises(eo.InputError, match="degree"):
        eo.minimize("((x + 1)^1000)^1000", (0, 1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reports", [1, 2, 5])
def test_a_stop_leaves_a_true_and_finite_enclosure(method, reports):
    rng = random.Random(reports)
    polynomial = eo.Polynomial([rng.randint(-99, 99) for _ in range(16)])
    truth, calls = eo.minimize(polynomial, (-1, 1), digits=60), iter(range(reports - 1, -99, -1))
    result = eo.minimize(polynomial, (-1, 1), method=method, digits=40, callback=lambda _: next(calls) <= 0)
    assert isinstance(result.lower, Fraction) and isinstance(result.upper, Fraction)
    assert result.lower <= truth.upper and truth.lower <= result.upper
    lo, hi = truth.points[0].box[0]
    assert any(point.box[0][0] <= hi and lo <= point.box[0][1] for point in result.points)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("text", ["x^40 - 3x^7 + x", "sin(x) + cos(9x)", "1/(x^2 + 1) + x"])
def test_no_time_at_all(text, method):
    truth, result = eo.minimize(text, (-2, 3)), eo.minimize(text, (-2, 3), method=method, time_limit=1e-9)
    assert result.status == "incomplete" and "time limit" in result.message
    assert result.lower <= truth.upper and truth.lower <= result.upper < math.inf


def test_threads_agree_and_leave_the_precision():
    def solve(digits):
        result = eo.minimize("x^12 - 3x^5 + x", (-2, 2), digits=digits)
        return result.lower, result.upper

    before, jobs = flint.ctx.prec, [10, 300, 40, 1000] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, jobs)) == list(map(solve, jobs))
    assert flint.ctx.prec == before


def test_a_flat_minimum_of_a_long_series(monkeypatch):
    monkeypatch.delattr(basis.ChebyshevSeries, "powers")
    series = np.polynomial.Chebyshev([10_000, *np.random.default_rng(1).integers(1, 10, 700)])
    result = eo.minimize(series * np.polynomial.Chebyshev([-1, 3]) ** 4, (-1, 1))
    assert (result.lower, result.upper, result.count) == (0, 0, 1)
    assert result.points[0].box == ((Fraction(1, 3), Fraction(1, 3)),)


def test_a_square_wave_ties_by_symmetry():
    result = eo.minimize("+".join(f"sin({k}x)/{k}" for k in range(1, 100, 2)), (0, "2*pi"))
    assert [point.exact for point in result.points] == [(101 * pi / 100,), (199 * pi / 100,)]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_minimum_is_kept_on_either_side_of_a_pole(order, side):
    """Across a pole of even order, the polynomial of the critical points and the derivative part in sign."""
    result = eo.minimize(f"{order}*({side}*x) + 1/({side}*x)^{order}", sorted((side / 2, side * 3)))
    assert (result.lower, result.upper, result.points[0].exact) == (order + 1, order + 1, (side,))
    result = eo.minimize(f"{side}*x + 1/({side}*x)^{order}", sorted((side / 2, side * 3)))
    assert result.points[0].x[0] == pytest.approx(side * order ** (1 / (order + 1)))
