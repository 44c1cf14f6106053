"""Digits beyond doubles, and proofs that a minimum is attained so many times."""

import math
from fractions import Fraction

import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from sympy import Interval, Rational, log, pi, sqrt

import exactopt as eo
from exactopt.model.budget import Budget
from exactopt.multivariate.refinement.candidate import KktCase
from exactopt.multivariate.refinement.exact_points import exact_upper_bound
from exactopt.multivariate.refinement.kkt import is_sharp_minimum, neighbourhood
from exactopt.readers.problem import read_problem
from tests.multivariate.answers import PLANE, holds, solved

SQUARE = [(-2, 2)] * 2
R2, THIRD, LOG = sqrt(2), Rational(1, 3), log(Rational(5, 2))
UNIQUE = {
    "interior": ("(x - sqrt(2))^2 + cosh(x - y) + pi", SQUARE, [], 1 + pi, (R2, R2)),
    "irrational bounds": ("x*y + sin(x)", [(0, "pi"), ("-sqrt(2)", 1)], [], -R2 * pi, (pi, -R2)),
    "inequality": ("x + y", PLANE, ["x^2 + y^2 <= 1"], -R2, (-1 / R2, -1 / R2)),
    "equality": ("x*log(x) + y*log(y) + z*log(z)", [(0, 1)] * 3, ["x + y + z == 1"], -log(3), (THIRD,) * 3),
    "vertex": ("-y", SQUARE, ["x^2 + y^2 <= 3", "y <= x", "x + y <= 3"], -sqrt(6) / 2, (sqrt(6) / 2,) * 2),
    "three lines at a vertex": (
        "2x + 3y",
        [(0, None)] * 2,
        ["x + y >= 1", "x + 2y >= 1.5", "3x + y >= 2"],
        "5/2",
        ("1/2",) * 2,
    ),
    "no multiplier": ("100(y - x^2)^2 + (1 - x)^2 + pi", SQUARE, ["x^2 + y^2 <= 2"], pi, (1, 1)),
    "ridge": ("3abs(x - y) + (x - sqrt(2))^2 + y", SQUARE, [], R2 - Rational(1, 4), (R2 - Rational(1, 2),) * 2),
    "minimax": ("max(x^2 + y^2, (x - pi)^2 + (y - 1)^2)", SQUARE, [], (pi**2 + 1) / 4, (pi / 2, "1/2")),
    "edge of a root": ("sqrt(2 - x^2 - y^2) + x", SQUARE, [], -R2, (-R2, 0)),
    "cancellation": ("(10^40 + (x - sqrt(2))^2 + (x - y)^2 + 1/7) - 10^40", SQUARE, [], "1/7", (R2, R2)),
    "degenerate zero": ("(x - sqrt(2))^4 + (x - y)^4", SQUARE, [], 0, (R2, R2)),
}


@pytest.mark.parametrize("name", UNIQUE)
def test_sixty_digits_of_a_single_minimum(name):
    f, bounds, constraints, value, point = UNIQUE[name]
    result = solved(f, bounds, constraints, value=value, points=[point], digits=60)
    assert (result.attained, result.count) == (True, 1)


@pytest.mark.parametrize(
    ("f", "value"),
    [
        ("(x^2 + y^2 - 1)^2 + 0.1", "1/10"),
        ("(x - sqrt(2))^4 + (x - y)^2 + (x*y - 2)^2", 0),
        ("sqrt(x^2 + y^2) + pi", pi),
    ],
)
def test_bisection_gets_digits_where_newton_cannot(f, value):
    assert solved(f, SQUARE, value=value, digits=25).attained


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "value", "count"),
    [
        ("(x^2 + y - 11)^2 + (x + y^2 - 7)^2", [(-5, 5)] * 2, [], 0, 4),
        ("x*y + pi", SQUARE, ["x^2 + y^2 <= 3"], pi - Rational(3, 2), 2),
        ("(x - 1)^2*(x + 0.5)^2 + (y - x)^2*exp(x)", SQUARE, [], 0, 2),
        ("x^4*y^2 + x^2*y^4 - 3x^2*y^2", SQUARE, [], -1, 4),
    ],
)
def test_ties_are_proved_by_structure(f, bounds, constraints, value, count):
    result = solved(f, bounds, constraints, value=value)
    assert result.count == len(result.points) == count


@pytest.mark.parametrize("tilt", ["1e-12*x", "1e-30*x", "1e-200*x", "1e-200*x^3", "1e-200*exp(y)"])
@pytest.mark.parametrize("f", ["(x^2 - 2)^2 + (x - y)^2", "(x^2 - 1)^2 + (x - y)^2"])
def test_a_near_tie_is_never_counted_as_a_tie(f, tilt):
    result = eo.minimize(f"{f} + 1 + {tilt}", SQUARE)
    assert result.count == 1 or (result.count is None and "200" in tilt)
    assert result.points[0].x[0] < 0


def test_bounds_and_constraints_can_break_a_symmetry():
    f = "(x^2 - 2)^2 + (x - y)^2*(2 + cos(x)) + 1"
    assert eo.minimize(f, SQUARE).count == 2
    assert eo.minimize(f, [("-sqrt(2) + 1e-60", 2), (-2, 2)]).count in (1, None)
    assert eo.minimize(f, SQUARE, constraints="x + y >= 1e-60 - sqrt(8)").count in (1, None)


@pytest.mark.parametrize(
    ("f", "constraint", "value", "point"),
    [("x^2 + y^2", "x*y >= 1", 2, (1, 1)), ("x^2 + y^2", "exp(x) + exp(y) == 5", 2 * LOG**2, (LOG, LOG))],
)
def test_counted_minimisers_get_the_digits_too(f, constraint, value, point):
    result = solved(f, PLANE, [constraint], value=value, points=[point])
    assert result.count
    assert all(hi - lo <= 1e-8 for found in result.points for lo, hi in found.box)


@pytest.mark.parametrize(
    ("f", "constraint", "value"),
    [("x + y", "sin(x)*cos(y) >= 1", pi / 2), ("x + 2y", "cos(x + y) + sin(y) <= -2", 9 * pi / 2)],
)
def test_a_feasible_set_of_lone_angles(f, constraint, value):
    assert solved(f, [(0, 10)] * 2, [constraint], value=value).attained


def test_an_angle_that_is_just_missed_is_not_feasible():
    problem = read_problem("x", (0, 2), "sin(x) >= 1 + 1e-100")
    assert exact_upper_bound(problem, [math.pi / 2], Budget()) is None


def test_a_point_is_exact_only_if_it_is_the_minimiser():
    result = eo.minimize("(x - 1/3)^2 + (x - 2y)^2 + exp(1)", SQUARE)
    assert result.points[0].exact == (THIRD, THIRD / 2) and holds(result.lower, result.upper, result.exact)
    near = eo.minimize("(x - 1/3 - 1e-70)^2 + (x - 2y)^2 + 1", SQUARE)
    assert near.count == 1 and near.points[0].exact[0] == THIRD + Rational(1, 10**70)


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "value"),
    [("x + y", PLANE, ["x^2 + y^2 < 1"], -R2), ("x*y", {"x": Interval.open(1, 2), "y": (1, 2)}, [], 1)],
)
def test_an_infimum_on_an_open_boundary(f, bounds, constraints, value):
    result = solved(f, bounds, constraints, value=value, digits=30)
    assert (result.attained, result.count, result.points) == (False, 0, ())


@pytest.mark.parametrize(
    "f", ["(x*y - 1)^2 + x^2", "(x^2 + y^2)^2/(x^2 + y^2)", "Piecewise((1, x + y <= 0), (x + y + (x - y)^2, True))"]
)
def test_a_hole_a_jump_or_infinity_is_not_taken_for_a_minimiser(f):
    result = eo.minimize(f, PLANE if "- 1" in f else SQUARE, time_limit=0.3)
    assert result.attained is not True and not result.count and result.lower <= 0 <= result.upper


SMALL = st.fractions(-1, 1, max_denominator=9)


@given(
    SMALL, SMALL, SMALL, st.sampled_from([0, Fraction(1, 10**20), 1]), st.sampled_from(["<=", "==", "kink", "bound"])
)
def test_a_planted_kkt_point_is_found(a, b, bend, multiplier, kind):
    """With u and v as coordinates around the point, f is 1 plus terms that are not negative on the feasible set."""
    u, v = f"(x - ({a})*sqrt(2))", f"(y - ({b}))"
    side = v if kind == "bound" else f"({v} + ({bend})*sin({u}))"
    f = f"1 + ({u} + {v})^2*exp(x) + {u}^2 + ({multiplier})*{'abs' * (kind == 'kink')}{side}"
    constraints = [] if kind == "kink" else [f"0 {'<=' if kind == 'bound' else kind} {side}"]
    result = solved(f, SQUARE, constraints, value=1, points=[(a * R2, Rational(b))], digits=40)
    assert result.attained and result.count in (1, None)


def test_a_vertex_with_more_constraints_than_variables_is_counted():
    result = solved("-x - y", [(0, None)] * 2, ["x + 2y <= 3", "2x + y <= 3", "x + y <= 2", "x <= y"], value=-2)
    assert (result.count, result.points[0].exact) == (1, (1, 1))


@pytest.mark.parametrize(
    ("f", "is_sharp"),
    [("x + 2y", True), ("x + y", True), ("x", False), ("x - y/10^30", False), ("x + y/10^6 - y^2", False)],
)
def test_a_vertex_is_sharp_only_if_f_rises_along_every_edge(f, is_sharp):
    problem = read_problem(f, [(-1, 1)] * 2, ["x >= 0", "y >= 0", "x + y >= 0", "x - y <= 1/1000"])
    case = KktCase(problem.objective, inequalities=tuple(constraint.expr for constraint in problem.constraints))
    point = neighbourhood("xy", ((Fraction(-1, 100), Fraction(1, 100)),) * 2)
    assert is_sharp_minimum(case, {"x": fmpq(0), "y": fmpq(0)}, point) == is_sharp


def test_the_solutions_of_equalities_tie_under_a_constant_objective():
    assert solved("1", [(None, None)] * 2, ["x^2 + y^2 == 25", "x*y + x == 9"], value=1).count == 4
