"""Quadratics with a flat valley."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import exactopt as eo
from exactopt.model.to_sympy import to_sympy
from exactopt.readers.problem import read_problem
from exactopt.readers.text.parser import parse
from exactopt.structure.completed_squares import absorb_cross_terms, complete_squares, residuals_of
from tests.multivariate.answers import solved

ROWS = st.lists(st.tuples(*[st.integers(-3, 3)] * 4), min_size=2, max_size=2)


@given(ROWS, st.sampled_from(["0", "1/3", "x", "-y^2", "z^2", "x*z"]))
def test_the_function_stays_the_same(rows, extra):
    squares = " + ".join("(({})*x + ({})*y + ({})*z + ({}))^2".format(*row) for row in rows)
    expanded = sympy.expand(to_sympy(parse(f"{squares} + ({extra})")))
    completed = complete_squares(parse(str(expanded)))
    assert sympy.expand(to_sympy(completed) - expanded) == 0
    if extra == "1/3" and len(expanded.free_symbols) == 3:
        assert residuals_of(completed) is not None


@given(ROWS, st.sampled_from(["(x^2 - y)^2", "3z^4 + (x*y - 1)^2", "-x^4", "(x - 1)^2 + y^6", "x^3 + z^4"]))
def test_the_function_stays_the_same_beside_other_terms(rows, extra):
    squares = " + ".join("(({})*x + ({})*y + ({})*z + ({}))^2".format(*row) for row in rows)
    problem = read_problem(f"{sympy.expand(to_sympy(parse(squares)))} + ({extra})", None, ())
    assert sympy.expand(to_sympy(absorb_cross_terms(problem).objective) - to_sympy(problem.objective)) == 0


@pytest.mark.parametrize(
    ("f", "is_completed"),
    [
        ("sin(x*y)^2 + (x - 1)^2 + (y - 1)^2 + 1.9*(x - 1)*(y - 1)", True),
        ("sin(x*y)^2 + (x - 1)^2 + (y - 1)^2 + 2.1*(x - 1)*(y - 1)", False),
        ("x^4 + x^2 + y^2 + z^2 + x*y + y*z", True),
        ("x^4 + x^2 + y^2 + x*y + z", False),
    ],
)
def test_cross_terms_beside_other_squares_go_if_the_quadratic_is_bounded_below(f, is_completed):
    assert (residuals_of(absorb_cross_terms(read_problem(f, None, ())).objective) is not None) == is_completed


def test_absorbed_cross_terms_leave_the_symmetry_that_counts_the_minimisers():
    assert eo.minimize("4*cos(x - y)^2 + x^2 + y^2 + 1.9*x*y - x - y", [(-3, 3)] * 2).count == 2


@pytest.mark.parametrize(("f", "value"), [("x^2 + y^2 + z^2 - x*y - y*z - z*x", 0), ("(x + 2y)^2 + x + 2y", "-1/4")])
def test_a_valley_out_to_infinity_is_solved(f, value):
    assert solved(f, None, value=value).attained
