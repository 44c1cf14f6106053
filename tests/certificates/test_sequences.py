"""Bounds that are only approached get a witness."""

import math

import pytest

import exactopt as eo
from exactopt.certificates.witnesses.points import Witnesses
from exactopt.checker import check


@pytest.fixture(autouse=True)
def no_deep_bisection(monkeypatch):
    monkeypatch.setattr(Witnesses, "_singular", lambda *_: pytest.fail("the slow search was needed"))


@pytest.mark.parametrize(
    ("objective", "bounds", "infimum"),
    [
        ("x*floor(1/x)", (0, 1), 0.5),
        ("tan(x)/x", (-1, 1), 1),
        ("tan(x)*cos(x)", (0, 7), -1),
        ("acos(x)/sqrt(1 - x)", (-1, 1), math.sqrt(2)),
        ("sin(sqrt(x)) + 1/x", (1, None), -1),
        ("sin(1/x^2) + x", (0, 1), -1),
    ],
)
def test_a_limit_at_a_jump_a_hole_an_end_or_along_troughs(objective, bounds, infimum):
    theorem = check(eo.minimize(objective, bounds).certificate(time_limit=None))
    assert [float(theorem.lower), float(theorem.upper)] == pytest.approx([infimum] * 2, rel=1e-14)


@pytest.mark.parametrize(
    "objective",
    [
        "-1/(x^4 - 4*x^2 + 4)",
        "x/(x^6 - 6*x^4 + 12*x^2 - 8)",
        "(x^2 - 2)/(x^4 - 4*x^2 + 4)",
        "log(x^4 - 4*x^2 + 4)",
        "-1/(x^2 - 2*x/12347 + 1/12347^2)",
    ],
)
def test_a_multiple_zero_of_an_expanded_polynomial(objective):
    assert check(eo.minimize(objective, (0, 3)).certificate(time_limit=None)).upper == -math.inf


@pytest.mark.parametrize("objective", ["10^100*x^2 - x^3", "x^3/10^500 + x^2", "1/(x^2 - 2*10^400)"])
def test_huge_coefficients_delay_the_fall(objective):
    assert check(eo.minimize(objective, (None, None)).certificate(time_limit=None)).upper == -math.inf


def test_a_fall_that_competes_with_the_logarithm_of_a_logarithm():
    assert check(eo.minimize("log(log(x)) - log(x)/10", (3, None)).certificate(time_limit=None)).upper == -math.inf


@pytest.mark.parametrize(
    "density", ["exp(-((X - M)/S)^2/2)/S", "exp(-(X - M)^2/(2*S))/sqrt(2*pi*S)", "1/(S*(1 + ((X - M)/S)^2)^3)"]
)
def test_a_component_of_a_mixture_collapses_onto_a_datum(density):
    first, second = (density.replace("M", mean).replace("S", scale) for mean, scale in ("ms", "nt"))
    terms = (f"log(p*{first} + q*{second})".replace("X", x) for x in ("1.3", "2.17", "8.4", "9.01"))
    bounds = {"p": ("0.1", 1), "q": ("0.1", 1), "m": (0, 10), "n": (0, 10), "s": (0, 9), "t": (0, 9)}
    result = eo.minimize(f"999 - ({' + '.join(terms)})", bounds, constraints=["p + q == 1", "m <= n"])
    assert check(result.certificate(time_limit=None)).upper == -math.inf


def test_a_fall_along_a_curved_valley():
    assert check(eo.minimize("(y - x^3)^2 - x + sin(z)").certificate(time_limit=None)).upper == -math.inf
