"""What boxes alone leave open. Each claim stands beside a near miss, for which it would be false."""

import math
from fractions import Fraction

import mpmath
import pytest
import sympy
from flint import arb, fmpq

import exactopt as eo
from exactopt.arithmetic.precision import precision
from exactopt.dispatch import engines
from exactopt.model.budget import Budget
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import substitute, var
from exactopt.model.problem import Goal
from exactopt.multivariate.refinement.candidate import KktCandidate, KktCase
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.search.driver import prepare
from exactopt.multivariate.unbounded.escape import approach_at_infinity
from exactopt.multivariate.unbounded.monomial_bounds import sizes_from_products
from exactopt.readers.problem import read_problem
from exactopt.structure.symmetry.flows import find_flow
from tests.multivariate.answers import PLANE, solved

SQUARE, QUADRANT, SPACE = [(-2, 2)] * 2, [(0, None)] * 2, [(None, None)] * 3
FIT = "(x*exp(z) - 1)^2 + (x*exp(y + z) - 3)^2 + (x*exp(2y + z) - 4)^2"


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "count"),
    [
        ("(x*y - 2)^2 + y^4", PLANE, (), 0),
        ("x*y/(1 + x^2 + y^2)", PLANE, (), 0),
        ("exp(-x) + (y - x^2)^2", PLANE, (), 0),
        ("log(1 + exp(-x - y)) + log(1 + exp(y - 2x))", PLANE, (), 0),
        ("(2 - cos(x))*(exp(y) + y^2)", SQUARE, "x > 0", 0),
        ("(x^2 + y^2 - 2)^2*(x^2 + 1) + (x - y)^2*exp(x)", SQUARE, "x^2 < 1", 0),
        ("x^4*y^2 + x^2*y^4 - 12x^2*y^2", PLANE, (), 4),
        ("sqrt(x - y) + sqrt(y - x) + x*y - x", SQUARE, (), 1),
        ("sqrt(-(x - y)^2) - sin(x + y)", [(0, 2)] * 2, (), 1),
        ("x^4 + 4x^2*y^2 + 4y^4 - 2x^2 - 4y^2", PLANE, (), math.inf),
        ("pi*x + pi*y", QUADRANT, "x + y >= 1", math.inf),
        ("-(x^2 + y^2)*exp(-x^2 - y^2)", PLANE, (), math.inf),
        ("(x - y)^2 + (z - exp(x))^2", [(-2, 2)] * 3, (), math.inf),
        ("x/y + y/z + z/x", [(1, 2)] * 3, (), math.inf),
        (FIT, [(0, 9), (-2, 2), (-5, 5)], (), math.inf),
    ],
)
def test_the_minimisers_are_counted(f, bounds, constraints, count):
    result = eo.minimize(f, bounds, constraints=constraints)
    assert (result.status, result.attained, result.count) == ("solved", bool(count), count)


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "count"),
    [
        ("(x*y - 2)^2 + y^2 + 1e-30*x^2", PLANE, (), 2),
        ("exp(-x) + (y - x)^2 + 1e-30*x^2", PLANE, (), 1),
        ("(exp(-x) - 1e-30)^2 + (y - x)^2", PLANE, (), 1),
        ("max(exp(-x) - 1e-30, 0) + (y - x)^2", PLANE, (), math.inf),
        ("exp(-x) + (y - x)^2", [(0, 10**30), (None, None)], (), 1),
        ("(2 - cos(x - 1e-30))*(exp(y) + y^2)", SQUARE, "x > 0", 1),
        ("(2 - cos(x))*(exp(y) + y^2) - 1e-30*x", SQUARE, "x > 0", 1),
        ("(2 - cos(x))*(exp(y) + y^2)", SQUARE, "x > -1e-30", 1),
        ("(x^2 + y^2 - 2)^2 + 1e-30*x", SQUARE, (), 1),
        ("(exp(x^2 + y^2) - 1 + 1e-30)^2", SQUARE, (), 1),
        ("(exp(x + y) - 1)^2", [(0, 1)] * 2, (), 1),
        ("(exp(x + y) - 1)^2", SQUARE, "x^2 + y^2 <= 0", 1),
        ("(y - exp(x))^2", [(0, 1), (0, "1 - 1e-30")], (), 1),
        ("(x - y)^2 + (z - exp(x))^2 + 1e-30*x^2", [(-2, 2)] * 3, (), 1),
        ("log(x/y)^2 + log(y/z)^2", [(1, 2), (2, 3), (1, 3)], (), 1),
        ("log(x/y)^2 + log(y/z)^2", [(1, 2), ("2 + 1e-30", 3), (1, 3)], (), 1),
        ("sqrt(x^2 + y^2) - x + 1e-30*abs(x)", QUADRANT, (), 1),
    ],
)
def test_a_near_miss_is_not_miscounted(f, bounds, constraints, count):
    result = eo.minimize(f, bounds, constraints=constraints, time_limit=1)
    assert result.count in (None, count) and result.attained is not False


@pytest.mark.parametrize(("tilt", "is_on_edge"), [("0", True), ("1e-30", False)])
def test_a_candidate_is_put_on_an_edge_only_if_its_slope_vanishes_there(tilt, is_on_edge):
    problem = read_problem(f"2 - cos(x) - {tilt}*x", (-1, 1), "x > 0")
    with precision(128):
        case = KktCase(problem.objective, checks=problem.constraints)
        assert KktCandidate(case, {"x": arb(0, 1e-20)}, ["x"], []).breaks_a_check() == is_on_edge


def test_roots_that_leave_a_strip_are_not_pinched():
    result = eo.minimize("sqrt(x - y) + sqrt(y - x + 1e-30)", SQUARE, time_limit=0.3)
    assert result.lower <= Fraction(1, 10**15) <= result.upper


def test_a_root_in_a_branch_pinches_nothing():
    solved("where(x > y, sqrt(x - y), 1) - sqrt(y - x)", SQUARE, value=-1, points=[(-2, 2)])


@pytest.mark.parametrize(
    ("f", "bounds", "constraints", "value", "count"),
    [
        ("x^3*y^3 - x*y + x^2", QUADRANT, (), -2 * sympy.sqrt(3) / 9, 0),
        ("x^3*y^3 - x*y + x^2", [("1e-30", None), (0, None)], (), -2 * sympy.sqrt(3) / 9 + sympy.S(10) ** -60, 1),
    ],
)
def test_the_decomposition_takes_over_from_a_search_that_is_stuck(f, bounds, constraints, value, count):
    result = solved(f, bounds, constraints, value=value)
    assert (result.attained, result.count) == (bool(count), count)


def test_degenerate_minimisers_and_an_infimum_are_exact():
    assert {point.exact for point in eo.minimize("x^4*y^2 + x^2*y^4 - 6x^2*y^2").points} == {
        (a * sympy.sqrt(2), b * sympy.sqrt(2)) for a in (1, -1) for b in (1, -1)
    }
    assert eo.maximize("x*y/(1 + x^2 + y^2)").exact == sympy.Rational(1, 2)


@pytest.mark.parametrize(
    ("f", "condition"),
    [
        ("x^4 + 2x^2*y^2 + y^4 - 4x^2 - 4y^2", "x^2 + y^2 = 2"),
        ("(x - y)^2 + (z - exp(x))^2", "x = y and z = exp(x)"),
        ("x^2*(y - 1)^2", "y = 1 or x = 0"),
    ],
)
def test_a_simple_set_of_minimisers_is_shown(f, condition):
    assert f"they are the feasible points where {condition}" in str(eo.minimize(f)).splitlines()


@pytest.mark.parametrize("f", [FIT, "log(x) - y + atan((z - 1)/x^2)", "max(x, 2y)/abs(z) + sqrt(x*y)/z"])
def test_a_flow_keeps_the_values(f):
    problem = read_problem(f, SPACE, ())
    moves = zip(map(var, "xyz"), find_flow(problem), strict=True)
    moved = substitute(problem.objective, {x: motion.after(x, fmpq(1, 3)) for x, motion in moves})
    before, after = (FloatFunction(expr, problem.variables)([0.3, 0.7, 1.9]) for expr in (problem.objective, moved))
    assert moved is not problem.objective and after == pytest.approx(before, rel=1e-12)


@pytest.mark.parametrize("f", [f"{FIT} + 1e-30*z", "max(x, 1e-30)/y + z/x + z/y + x/z", "(x + pi)/y + (x + 1)/z + y/z"])
def test_a_broken_symmetry_is_no_flow(f):
    assert find_flow(read_problem(f, SPACE, ())) is None


def test_a_fit_against_years_has_one_minimiser():
    """The residuals vanish at b = log(2), c = -1990 log(2)."""
    f = " + ".join(f"(exp({1990 + k}*x + y) - {2**k})^2" for k in range(3))
    point = (sympy.log(2), -1990 * sympy.log(2))
    assert solved(f, [(0, 1), (-2000, 0)], value=0, points=[point]).count == 1


def test_a_shear_keeps_bounds_and_exact_points():
    result = solved("(999x + y - 1)^4 + (1001x + y)^2 + (1000x + y + 1)^2", [(0, 1), (1, 2)], value=5, points=[(0, 1)])
    assert result.points[0].exact == (0, 1)


@pytest.mark.parametrize(("start", "is_cut"), [("0.0001", False), ("0", True)])
def test_a_shear_finds_no_hole_beyond_the_bounds(start, is_cut):
    problem = read_problem("(log(2001x + y) - 1)^2 + (log(2003x + y) - 2)^2", [(start, 1), (0, 1)])
    (budget := Budget()).limit_work(50_000)
    assert engines.solve(problem, Goal(2, Fraction(0)), budget).domain_cut is is_cut


def test_the_greatest_of_several_is_unbounded():
    assert eo.minimize("max(x, y + 1, cosh(z))", SPACE).status == "solved"
    assert eo.minimize("max(x, sin(y) + y, 2z)", SPACE).status == "unbounded"


def test_both_sides_of_a_pole_of_gamma_are_searched():
    least = mpmath.findroot(mpmath.digamma, -2.6)
    result = eo.minimize("gamma(x + y)^2 + (x - y)^2", [(-1.5, 0.5)] * 2, digits=4)
    assert result.success and result.lower <= float(mpmath.gamma(least) ** 2) <= result.upper


def test_a_cone_of_given_volume():
    radius = (81 / (sympy.pi * sympy.sqrt(2))) ** sympy.Rational(1, 3)
    area = sympy.pi * sympy.sqrt(3) * radius**2
    assert solved("pi*x*sqrt(x^2 + y^2)", QUADRANT, "pi*x^2*y/3 == 27", value=area).count == 1


@pytest.mark.parametrize(("sign", "is_bounded"), [("+", True), ("-", False)])
def test_a_sum_bounds_its_terms_only_if_they_cannot_cancel(sign, is_bounded):
    prepare(Budget())
    constraints = ("x^2*y >= 1", "x^2*z >= 1", f"abs(x^2*(y^2 {sign} z^2)) <= 9")
    queue = NodeQueue(build_tape(read_problem("x", [(0, 1), (0, None), (0, None)], constraints)))
    assert (sizes_from_products(queue, Budget()) is not None) == is_bounded


@pytest.mark.parametrize(("gap", "attained"), [("0", False), ("1e-30", None)])
def test_a_level_that_is_met_far_out_is_not_escaped(gap, attained):
    state = ProofState(read_problem(f"abs(exp(-x) - {gap}) + (y - x)^2", PLANE, ()))
    state.offer({"x": fmpq(30), "y": fmpq(30)})
    state.improve(Fraction(0))
    approach_at_infinity(state, Goal.for_dimension(2), Budget(), engines.solve)
    assert state.attained is attained


@pytest.mark.parametrize(("slope", "side"), [(0, 1), (fmpq(1, 90000), 1), (fmpq(1, 90000), -1)])
def test_germs_serve_a_long_interval(slope, side):
    result = eo.minimize(f"erfc({side}*x)*exp(x^2) + {slope * side}*x", sorted((0, 800 * side)))
    with mpmath.workdps(40):
        rate = mpmath.mpf(int(slope.numerator)) / int(slope.denominator)

        def f(x):
            return mpmath.erfc(x) * mpmath.exp(x * x) + rate * x

        least = f(mpmath.findroot(lambda x: mpmath.diff(f, x), 225) if slope else mpmath.mpf(800))
        assert result.count == 1 and abs(float(result.lower - Fraction(str(least)))) < 1e-17
