"""Closed forms of minimisers, and ties that are decided by them. SymPy's numerical evaluation is the oracle."""

import pickle

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy import Rational, sqrt

import exactopt as eo
from exactopt.algebra.number_fields import guess, points
from exactopt.model.budget import Budget
from exactopt.multivariate.refinement import identification
from exactopt.readers.problem import read_problem
from tests.benchmarks.closed_forms import EXERCISES, HIGH_DEGREES, solve

X, Y = sympy.symbols("x y")
CIRCLE = "x^2 + y^2 == 1"


def same(form, expected):
    return not form.has(sympy.Float) and abs(sympy.N(form, 50) - sympy.N(expected, 50)) < 1e-40


@pytest.mark.parametrize("name", EXERCISES)
def test_textbook_exercises(name):
    *problem, value, point = EXERCISES[name]
    result = solve(*problem)
    assert same(result.exact, value)
    assert any(all(map(same, found.exact, point)) for found in result.points)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-5, 5), min_size=2, max_size=5),
    st.lists(st.integers(-3, 3), min_size=3, max_size=3),
    st.booleans(),
)
def test_planted_algebraic_minimisers_come_back(low, curve, as_constraint):
    p, q = sympy.Poly([1, *low], X), sympy.Poly(curve, X).as_expr()
    roots = p.real_roots()
    assume(roots and p.is_sqf)
    # The least value of u^2 + u^3/(2 + u^2) is 0, at u = 0 alone; it is no sum of squares as it is written.
    well = p.as_expr() ** 2 + p.as_expr() ** 3 / (2 + p.as_expr() ** 2) + sqrt(2)
    f, constraints = (well + Y - q, [q <= Y]) if as_constraint else (well + (Y - q) ** 2 * (7 + X), [])
    result = eo.minimize(f, {X: (-6, 6), Y: (-150, 150)}, constraints=constraints)
    assert result.count == len(roots) and result.exact == sqrt(2)
    for point, root in zip(result.points, roots, strict=True):
        assert same(point.exact[0], root) and same(point.exact[1], q.subs(X, sympy.N(root, 60)))


def test_degree_thirty():
    f = sympy.sympify(HIGH_DEGREES["degree 30"].replace("3x", "3*x").replace("2y", "2*y"))
    x, y = eo.minimize(f, [(-2, 2)] * 2).points[0].exact
    for root, kept, gone in ((x, X, Y), (y, Y, X)):
        eliminated = sympy.Poly(sympy.resultant(f.diff(X), f.diff(Y), gone), kept)
        assert root.poly.degree() == 30 and eliminated.rem(sympy.Poly(root.poly.all_coeffs(), kept)).is_zero


def test_a_transcendental_minimiser_has_none():
    result = eo.minimize("x*y + exp(x)", constraints=CIRCLE)
    assert result.count == 1 and result.exact is None and result.points[0].exact is None


@pytest.mark.parametrize("f", ["x + y + exp(-1000)*x^3", "x + y + x*exp(y)/10^900"])
def test_digits_alone_make_no_closed_form(f):
    assert eo.maximize(f, constraints=CIRCLE).points[0].exact is None


@pytest.mark.parametrize("sides", [(-1, -1), (1, -1), (1, 1 + Rational(1, 10**60))])
def test_a_wrong_guess_is_refused(monkeypatch, sides):
    """In turn: a solution outside the box, a point outside it, and a point inside it that is no solution."""

    def wrong(*args):
        point = points.recognise_point(*args)
        moved = {
            n: x * int(s.p) / int(s.q)
            for (n, x), s in zip(point.coordinates.items(), map(Rational, sides), strict=True)
        }
        return points.FieldPoint(point.field, moved)

    monkeypatch.setattr(identification, "recognise_point", wrong)
    assert eo.maximize("x + y", constraints=CIRCLE).exact is None


@pytest.mark.parametrize("tilt, counts", [("0", [2]), ("(x^3/3 - x^2/2 - x)/10^200", [None, 1])])
def test_a_tie_is_counted_only_if_it_is_exact(tilt, counts):
    """The tilt leaves both local minimisers where they were, and parts their values."""
    result = eo.minimize(f"(x^2 - x - 1)^2 + (y - x)^2*(2 + x) + 1 + {tilt}", [(-1, 3), (-5, 5)])
    assert result.count in counts


@pytest.mark.parametrize("relation, is_tied", [("<=", True), ("<", False)])
def test_a_tied_point_must_be_feasible(relation, is_tied):
    f, bounds = "(x^2 - x - 1)^2 + (y - x)^2*(2 + x) + 1", [(-1, 3), (-5, 5)]
    boxes = [point.box for point in eo.minimize(f, bounds).points]
    problem = read_problem(f, bounds, f"x*y {relation} (3 + sqrt(5))/2")
    assert identification.holds_one_each(problem, boxes, Budget()) is is_tied


def test_nothing_is_worked_out_until_it_is_asked_for(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(identification, "recognise_point", None)
        data = pickle.dumps(eo.maximize("x + y", constraints=CIRCLE))
    result = pickle.loads(data)
    assert str(result).startswith("maximum = sqrt(2) ~") and result.points[0].exact == (sqrt(2) / 2,) * 2


def test_parts_of_a_sum_have_their_own_forms():
    result = eo.maximize("x + y - z^4", constraints=CIRCLE)
    assert result.exact == sqrt(2) and result.points[0].exact == (sqrt(2) / 2, sqrt(2) / 2, 0)


@pytest.mark.parametrize("f", ["x^4 + x^2 - pi*x", "x^4 - 3x^2 - pi*x/4", "x^4 - 3x^2 + pi*x/4"])
def test_a_cubic_with_pi_is_solved_by_radicals(f):
    result = eo.minimize(f, digits=40)
    assert abs(sympy.N(result.exact, 50) - Rational(result.lower)) < 1e-38


def test_a_periodic_minimum_has_a_value():
    assert same(eo.maximize("sin(x)*(sqrt(2) + cos(x))").exact ** 2, (11 + 5 * sqrt(5)) / 8)
    assert eo.maximize("sin(x) + sin(y) + sin(x + y)").exact == 3 * sqrt(3) / 2


@pytest.mark.parametrize("tilt, counts", [("0", [3]), ("x/10^200", [None, 1])])
def test_a_tie_in_one_variable(tilt, counts):
    assert eo.minimize(f"x^6 - 2sqrt(2)*x^4 - 2x^3/3 + 2x^2 + 2sqrt(2)*x/3 + {tilt}").count in counts


@pytest.mark.parametrize("weights", [(1, 2, 3), (2, 3, 5, 7)])
def test_a_sum_of_square_roots_is_written_as_one(weights):
    names = "uvwx"[: len(weights)]
    f = " + ".join(f"{weight}/{name}" for weight, name in zip(weights, names, strict=True))
    result = eo.minimize(f, [(0, 1)] * len(names), constraints=" + ".join(names) + " == 1")
    assert result.exact == sympy.expand(sum(map(sqrt, weights)) ** 2)  # By Cauchy and Schwarz.


@pytest.mark.parametrize("f", ["-cos(3x)*sin(pi*x)", "-cos(3x)*sin(2x - 1)"])
def test_unrelated_waves_get_no_large_lattices(f, monkeypatch):
    seen, relation = [], guess.integer_relation
    monkeypatch.setattr(guess, "integer_relation", lambda *given: seen.append(given[1]) or relation(*given))
    assert eo.minimize(f, (-1, 4)).exact is None
    assert max(seen) == guess.LEVELS[guess.QUICK - 1].bits


@pytest.mark.parametrize("f", ["sin(pi*x) + cos(9pi*x)/2 + sin(4pi*x)", "sin(x + pi/3) + cos(5x)"])
def test_related_waves_get_them(f):
    result = eo.minimize(f, (-1, 4))
    assert result.exact.poly.degree() > 13
    assert result.exact.poly.count_roots(Rational(result.lower), Rational(result.upper)) == 1
