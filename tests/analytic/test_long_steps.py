"""Long and deep formulas: the time limit is heeded within each step, and no foreign exception escapes."""

import math
from fractions import Fraction
from functools import reduce

import gmpy2
import pytest
from flint import arb, fmpq, fmpq_poly, fmpz_poly

import exactopt as eo
from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import sign
from exactopt.algebra.normal_form.values import form_of
from exactopt.arithmetic.enclosures import zeta_at
from exactopt.arithmetic.interval import Interval
from exactopt.arithmetic.pacing import STRIDE, watched
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Stopped
from exactopt.model.coefficients import Polynomial, poly_at
from exactopt.model.evaluation import intervals
from exactopt.model.evaluation import series as taylor
from exactopt.model.expression import add, call, var
from exactopt.readers.text.parser import parse
from tests.analytic.test_soundness import Countdown, solve

X = var("x")


class Meter(Countdown):
    """Counts the operations that are done in all, and the most between two checks."""

    def __init__(self, checks, monkeypatch):
        super().__init__(checks)
        self.total = self.since = self.longest = 0
        for owner, name in ((intervals, "_rational"), (taylor, "_rational"), (intervals, "enclose_node")):
            monkeypatch.setattr(owner, name, self.counted(getattr(owner, name)))

    def counted(self, function):
        def run(*args):
            self.total, self.since = self.total + 1, self.since + 1
            self.longest = max(self.longest, self.since if self.checks >= 0 else 0)
            return function(*args)

        return run

    def check(self, work=1):
        self.since = 0
        super().check(work)


@pytest.mark.parametrize(
    "factor",
    [
        lambda: parse("chebyshevt(99999, x)"),
        lambda: poly_at(Polynomial([1] * 40000, "chebyshev"), X),
        lambda: poly_at(Polynomial([1] * 40000), X),
        lambda: add(*(call("sin", X + k) for k in range(1000))),
    ],
    ids=["one Chebyshev term", "Chebyshev sum", "powers", "sines"],
)
@pytest.mark.parametrize("bounds", [(-1, 1), (-math.inf, math.inf)], ids=["series", "intervals"])
def test_a_long_factor_is_interrupted(factor, bounds, monkeypatch):
    budget = Meter(20, monkeypatch)
    outcome = solve(call("exp", X) * factor(), *bounds, budget)
    assert outcome.lower <= outcome.upper
    assert budget.longest < 4 * STRIDE and 0 < budget.total < 150 * STRIDE


def test_algebra_is_interrupted():
    with pytest.raises(Stopped), watched(Countdown(3).check):
        form_of(parse("chebyshevt(1000, x)"), forms.X)


@pytest.mark.parametrize("degree", [40, 63, 64, 301])
def test_a_chebyshev_term_by_doubling(degree):
    expr, x = parse(f"chebyshevt({degree}, x/2)"), fmpq(5, 8)
    exact = fmpq_poly(fmpz_poly.chebyshev_t(degree))(fmpq_poly([x / 2, fmpq(1, 2)]))
    with precision(128):
        series = taylor.SeriesProgram(expr, ["x"]).at(arb(x), 4)
        ball = intervals.enclose(expr, {"x": Interval.between(x, x)}).values.ball()
    with precision(2000):
        for k, found in [(0, ball), *enumerate(series)]:
            assert found.rel_accuracy_bits() > 60 and found.contains(arb(exact[k]))


@pytest.mark.parametrize("argument", ["2x", "-x", "x + 1/2", "(1 - x)/3"])
def test_a_long_chebyshev_term_plus_its_argument(argument):
    """Against the same polynomial in powers."""
    line = {"2x": [0, 2], "-x": [0, -1], "x + 1/2": [fmpq(1, 2), 1], "(1 - x)/3": [fmpq(1, 3), fmpq(-1, 3)]}[argument]
    powers = fmpq_poly(fmpz_poly.chebyshev_t(40) + fmpz_poly([0, 1]))(fmpq_poly(line)) + fmpq_poly([0, 0, 1])
    r = eo.minimize(f"chebyshevt(40, {argument}) + ({argument}) + x^2", (0, "1/2"))
    plain = eo.minimize(Polynomial(powers.coeffs()), (0, "1/2"))
    assert r.success and plain.success and max(r.lower, plain.lower) <= min(r.upper, plain.upper)
    assert eo.minimize(f"chebyshevt(40, {argument}) + ({argument})", (0, "1/2")).success


def test_the_kink_of_a_sine_whose_angle_has_no_normal_form():
    r = eo.minimize("abs(sin(x^x))", (1, 2))
    assert r.lower <= 0 <= r.upper and r.x[0] ** r.x[0] == pytest.approx(math.pi)


def test_a_deep_formula():
    """The value at an end of the bounds has a form that is too deep to evaluate by recursion."""
    outcome = solve(reduce(lambda u, _: call("sin", u), range(600), X), 1, Fraction(1001, 1000), Countdown(500))
    value = float(reduce(lambda u, _: gmpy2.sin(u), range(600), 1))
    assert float(outcome.lower) == pytest.approx(value) == float(outcome.upper)


@pytest.mark.parametrize("bits", [2, 53, 200])
def test_zeta_far_to_the_right(bits):
    for x in (bits + 63, bits + 65, 1000):
        with precision(bits):
            found = zeta_at(arb(x))
        with precision(3000):
            assert found.rel_accuracy_bits() >= bits - 4 and found.contains(arb(x).zeta())


def test_a_sign_is_not_sought_at_thousands_of_bits_after_a_stop():
    with pytest.raises(Stopped), watched(Countdown(0).check):
        sign(form_of(parse("erf(30) - 1"), forms.ZERO))
