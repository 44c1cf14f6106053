"""Problems that fall apart: fixed and unused variables, sums over groups, and constraints that are bounds."""

import math
import pickle

import pytest
from sympy import E, Rational, pi, sqrt

import exactopt as eo
from exactopt.dispatch import engines, univariate
from exactopt.dispatch.separable_sum import SeparableSum
from exactopt.model.budget import Budget
from exactopt.model.problem import Goal
from exactopt.model.regions import MAX_REGIONS
from exactopt.readers.problem import read_problem
from exactopt.structure.separability import split
from tests.multivariate.answers import PLANE, solved


def test_fixed_variables():
    result = solved("x*y + y^2", {"x": ("pi", "pi"), "y": (-5, 5)}, value=-(pi**2) / 4, points=[(pi, -pi / 2)])
    assert result.count == 1
    result = solved("x*y", [(2, 2), (0, 1)], ["10y == x"], value="2/5")
    assert (result.exact, result.points[0].exact) == (Rational(2, 5), (2, Rational(1, 5)))
    undefined = eo.minimize("log(x*y)", [(2, 2), (0, 0)])
    assert undefined.status == "infeasible"


def test_a_variable_outside_the_objective():
    result = solved("x^2", {"x": (-1, 1), "y": (0, None)}, value=0)
    assert result.count == math.inf and result.points[0].box[1] == (0, math.inf)
    assert solved("x^2", {"x": (-1, 1), "y": (-2, 2)}, ["y^2 == 2"], value=0, points=[(0, sqrt(2))]).count == 2
    assert eo.minimize("x^2", {"x": (-1, 1), "y": (-2, 2)}, constraints="y^2 == 5").status == "infeasible"


def test_a_term_that_cancels_still_cuts_the_domain():
    assert solved("x + y + 0*sqrt(y)", [(0, 1), (-1, 1)], value=0).count == 1


def test_counts_and_boxes_multiply():
    result = solved("(x^2 - 2)^2 + sin(y) + (u*v - 1)^2 + (u - v)^2", [(-3, 3), (-3, 3), (-3, 3), (-9, 9)], value=-1)
    assert result.count == len(result.points) == 2 * 2 * 3
    assert pickle.loads(pickle.dumps(result)).exact == -1


def test_too_many_boxes_are_joined():
    result = solved(" + ".join(f"(x{i}^2 - 1)^2" for i in range(20)), [(-2, 2)] * 20, value=0, points=[(-1, 1) * 10])
    assert len(result.points) <= MAX_REGIONS and result.count is None and result.attained


def test_groups_that_cancel_get_more_digits():
    f = "1e30*x*exp(x) + 1e30*(y^2 + exp(-1)) + (u - sqrt(2))^2 + cosh(u - v)"
    solved(f, [(-3, 3)] * 4, value=1)
    solved("x*exp(x) + y^2 + exp(-1) + 1e-7", [(-3, 3)] * 2, value="1e-7")


def test_limits_and_periods_of_groups():
    result = solved("exp(x) + y^2", PLANE, value=0)
    assert (result.attained, result.count) == (False, 0)
    result = solved("sin(x) + y*exp(y)", PLANE, value=-1 - 1 / E, points=[(15 * pi / 2, -1)])
    assert (result.count, result.period) == (math.inf, None)


def test_an_unbounded_group_needs_the_others_to_be_feasible():
    assert eo.minimize("x + y^2", PLANE).status == "unbounded"
    assert eo.minimize("x + y^2", PLANE, constraints="y^2 < 0").status == "infeasible"


@pytest.mark.parametrize(
    "constraints", [["x >= 2"], ["x < 0"], ["x <= 0.5", "2x > 1"], ["x*y <= 0.5", "x*y > 0.5"], ["x == 0", "1/x <= y"]]
)
def test_contradictions(constraints):
    assert eo.minimize("x*y", [(0, 1), (0, 1)], constraints=constraints).status == "infeasible"


def test_opposite_inequalities_are_an_equality():
    assert solved("x + y", PLANE, ["x^2 + y^2 <= 1", "2x^2 + 2y^2 >= 2"], value=-sqrt(2), digits=30).count == 1


def test_ctrl_c_in_one_group_leaves_a_true_answer(monkeypatch):
    def interrupt(problem, *arguments):
        if problem.ranges[0].lo.value == -2:
            raise KeyboardInterrupt
        return solve_exactly(problem, *arguments)

    solve_exactly = univariate.solve_exactly
    monkeypatch.setattr(univariate, "solve_exactly", interrupt)
    outcome = engines.solve(read_problem("x^2 + y^4", [(-1, 1), (-2, 2)]), Goal.for_dimension(2), Budget(), 1)
    assert outcome.status == "incomplete" and "Ctrl-C" in outcome.message and outcome.lower <= 0 <= outcome.upper
    assert [region.box for region in outcome.regions] == [((0, 0), (-2, 2))]


@pytest.mark.parametrize(
    ("f", "top", "constraints", "parts"),
    [
        ("a*sin(b) + c*sin(d)", 1, [], 1),
        ("a*sin(b) + d*sin(c)", 1, [], 2),
        ("a*sin(b) + c*sin(d)", 2, [], 2),
        ("a*b^2 + c*d^3", 1, [], 2),
        ("a*sin(2b) + c*sin(3d)", 1, [], 2),
        ("a*besselj(0, b) + c*besselj(1, d)", 1, [], 2),
        ("a*b + c*d", 1, ["a + b <= 1", "c + d <= 1"], 1),
        ("a*b + c*d", 1, ["a + b <= 1", "c + d == 1"], 2),
    ],
)
def test_groups_share_a_solver_only_if_they_differ_in_names_alone(f, top, constraints, parts):
    problem = read_problem(f, {"a": (0, 1), "b": (0, 1), "c": (0, 1), "d": (0, top)}, constraints)
    groups = [group for group in split(problem) if group.places]
    assert len(SeparableSum(groups, Budget(), lambda part: None).parts) == parts
