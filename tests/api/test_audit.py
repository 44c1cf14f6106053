import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import exactopt as eo
from exactopt.dispatch import select
from exactopt.dispatch.outcomes import reported
from exactopt.testing import assert_global_minimum


def tilted(x):
    return x**4 - 3 * x**2 + x


def test_a_local_minimum_is_refuted_with_a_better_point():
    guess = scipy.optimize.minimize_scalar(tilted, bounds=(0, 3))
    result = eo.audit(tilted, (-3, 3), guess)
    assert guess.success and result.verdict == "not_global" and not result
    assert tilted(result.better[0]) == pytest.approx(result.better_value) == pytest.approx(-3.513905038934789)
    assert result.gap == pytest.approx(guess.fun + 3.513905038934789)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@given(st.fractions(-2, 2, max_denominator=1000), st.integers(0, 8), st.sampled_from(["min", "max"]))
def test_the_verdict_follows_the_exact_gap(offset, scale, sense):
    x, sign = 1 + offset / 10**scale, 1 if sense == "min" else -1
    gap = (x * x - 1) ** 2
    result = eo.audit(f"{sign}*((x^2 - 1)^2 + 5)", (-3, 3), x, sense=sense)
    assert result.verdict == ("global" if gap <= Fraction(1e-6) * (6 + gap) else "not_global")
    assert result.gap_bounds[0] <= gap <= result.gap_bounds[1]


def test_several_variables_with_a_constraint():
    def f(v):
        return -v[0] * v[1]

    line, box = {"type": "eq", "fun": lambda v: v[0] + v[1] - 1}, [(0, 10)] * 2
    guess = scipy.optimize.minimize(f, [3, 1], bounds=box, constraints=line)
    assert eo.audit(f, box, guess, constraints=line).verdict == "global"
    assert eo.audit(f, box, [0.1, 0.9], constraints=line).better.sum() == pytest.approx(1)
    off_line = eo.audit(f, box, [1, 1], constraints=line)
    assert (off_line.verdict, off_line.violations) == ("infeasible", ("x0 + x1 - 1 == 0 is missed by 1",))


def test_a_bad_answer_to_a_hard_problem_is_refuted_without_solving_it():
    def f(x):
        return np.sum(np.sin(7 * x * np.roll(x, 1) + np.roll(x, 2)))

    result = eo.audit(f, [(-9, 9)] * 20, np.zeros(20), time_limit=None)
    assert result.verdict == "not_global" and f(result.better) <= -result.gap + 1e-9


@pytest.mark.parametrize(
    ("f", "bounds", "claim", "verdict"),
    [
        ("x", (0, 1), -0.1, "infeasible"),
        ("x", (0, 1), -1e-12, "global"),
        ("10^9*x", (0, 1), -1e-7, "infeasible"),
        ("x", (0, 1), math.nan, "infeasible"),
        ("x*log(x)", (0, 1), 0, "infeasible"),
        ("1/(3x - 1)^2", (0, 1), "1/3", "infeasible"),
        ("cos(x)", (0, "pi"), {"x": "pi"}, "global"),
        ("x^2", (-1, 1), {"x": [0.0], "fun": math.nan}, "wrong_value"),
        ("(1 - cos(x))/x^2", (1e-9, 1), SimpleNamespace(x=1e-9, fun=0.0), "wrong_value"),
        ("x^3", None, 0, "not_global"),
        ("exp(x)", (0, 1000), 1000, "not_global"),
    ],
)
def test_verdicts(f, bounds, claim, verdict):
    result = eo.audit(f, bounds, claim)
    assert result.verdict == verdict
    assert (result.better is not None) == (verdict == "not_global")


@pytest.mark.parametrize("bounds", [None, scipy.optimize.Bounds(-5, 5)])
def test_the_claim_gives_the_dimension_where_the_bounds_do_not(bounds):
    guess = scipy.optimize.minimize(scipy.optimize.rosen, np.zeros(3), bounds=bounds)
    assert eo.audit(scipy.optimize.rosen, bounds, guess, time_limit=None).verdict == "global"


def test_the_better_point_of_an_unbounded_function_has_a_finite_value():
    result = eo.audit("x*y", None, [0, 0], time_limit=None)
    assert -math.inf < result.better_value == pytest.approx(result.better.prod()) and result.better_value < 0


def test_an_untraceable_function_is_told_what_to_write():
    with pytest.raises(eo.InputError, match="ulp is not among"):
        eo.audit(lambda x: math.ulp(x), (0, 9), 1.0)


def test_no_time_is_undecided():
    assert eo.audit("sin(x) + sin(10x/3) + log(x)", (3, 7), 5.2, time_limit=0).verdict == "undecided"


@pytest.mark.parametrize(
    ("claim", "options"), [([1, 2], {}), (None, {}), ({"y": 1}, {}), (1, {"sense": "up"}), (1, {"tol": -1})]
)
def test_bad_input(claim, options):
    with pytest.raises(eo.InputError):
        eo.audit("x", (0, 1), claim, **options)


def test_the_assertion():
    assert assert_global_minimum(tilted, (-3, 3), -1.30084).verdict == "global"
    with pytest.raises(AssertionError, match="better point"):
        assert_global_minimum(tilted, (-3, 3), 1.1309)
    with pytest.raises(AssertionError, match="undecided"):
        assert_global_minimum("exp(x) - 2x", (-3, 3), 0.693147, time_limit=0)


@pytest.mark.parametrize(
    ("f", "bounds", "x", "truth"),
    [
        ("floor(log10(x))", (1000, 9999), 1000.0, 3),
        ("where(cos(pi*x) > 0, 7, 0) + x", (0, 3), 1.5, 1.5),
        ("sign(sin(x)^2 + cos(x)^2 - 1) + floor(exp(log(x)))", (1, 3), 2.0, 2),
    ],
)
def test_no_value_is_made_up_at_a_jump(f, bounds, x, truth):
    assert eo.audit(f, bounds, x, time_limit=0).value in (None, truth)


def test_tiny_values_are_right_and_huge_ones_are_left_out():
    value = eo.audit("exp(-600)*(exp(x) - 1 - x)", (0, 1), 2.0**-70, time_limit=0).value
    assert value == pytest.approx(math.exp(-600) * 2.0**-141, rel=1e-12, abs=0)
    assert eo.audit("sin(x)^2 + cos(x)^2 - 1", (0, 2), 1, time_limit=0).value == 0
    assert eo.audit("exp(x)", (0, 1000), 1000, time_limit=0).value is None


def test_a_miss_that_is_not_known_closely_is_called_a_bound():
    (miss,) = eo.audit("x", (0, 3), 2, constraints="floor(exp(log(x))) <= 1/2", time_limit=0).violations
    assert miss.endswith(("missed by 1.5", "missed by at least 0.5"))


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "claim", "is_feasible"),
    [
        ("floor(10x) + x", ("0.7", 2), (), 1.5, lambda x: x >= Fraction(7, 10)),
        ("-x", (0, "0.1"), (), 0, lambda x: x <= Fraction(1, 10)),
        ("x", "(1, 2]", (), 2, lambda x: x > 1),
        ("x", (0, 2), "10x >= 7", 2, lambda x: 10 * x >= 7),
        ("x + y", [(-2, 2)] * 2, "x^2 + y^2 <= 1", [0, 1], lambda x, y: x * x + y * y <= 1),
        ("x + 2y", [(0, 2)] * 2, "x^2 + y^2 >= 3", [0, 2], lambda x, y: x * x + y * y >= 3 and y >= 0),
    ],
)
def test_a_better_point_is_feasible(f, bounds, constraints, claim, is_feasible):
    result = eo.audit(f, bounds, claim, constraints=constraints, time_limit=None)
    assert is_feasible(*map(Fraction, result.better)) and result.better_value < result.value


def test_a_better_point_gains_nothing_by_missing_an_equality():
    jump = eo.audit("floor(10x) + y", [(0, 1)] * 2, ["0.7", 1], constraints="10x == 7", time_limit=5)
    assert jump.verdict == "not_global" and (jump.better is None or jump.better_value >= 7)
    ring = eo.audit("x + y", [(-2, 2)] * 2, [0, 1], constraints="x^2 + y^2 == 1", time_limit=None)
    assert ring.better @ ring.better == pytest.approx(1) and -(2**0.5) - 1e-12 <= ring.better_value < 1


def test_a_verdict_stands_where_the_bounds_hold_no_double():
    result = eo.audit("x", ("1e400", "3e400"), "2e400")
    assert (result.verdict, result.value, result.better) == ("not_global", None, None)


def test_the_decomposition_takes_over_where_the_search_gives_up(monkeypatch):
    monkeypatch.setattr(select, "_run_engine", lambda problem, goal, budget, *_: reported(problem, budget, "stuck"))
    assert eo.audit("x^2 + x*y + y^2 - 3*x", [(-5, 5)] * 2, [2, -1]).verdict == "global"
