"""Towers of fields: identities are seen, near misses are not taken for them, and solutions are identified."""

import pytest
import sympy
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.number_fields import guess
from exactopt.algebra.number_fields.elementary import ElementaryField
from exactopt.algebra.number_fields.points import FieldPoint, solve_in_box
from exactopt.arithmetic.exact import ball_ends
from exactopt.model.budget import Budget, Stopped
from exactopt.polynomial.field_forms import FormWriter
from exactopt.readers.problem import read_problem

ZEROS = [
    "sqrt(5 + 2sqrt(6)) - sqrt(2) - sqrt(3)",
    "cbrt(2 + sqrt(5)) + cbrt(2 - sqrt(5)) - 1",
    "8cos(pi/7)*cos(2pi/7)*cos(4pi/7) + 1",
    "4atan(1/5) - atan(1/239) - pi/4",
    "log(12) - 2log(2) - log(3)",
    "exp(1/2)^3 - E*sqrt(E)",
    "4sin(1)^3 - 3sin(1) + sin(3)",
    "sqrt(pi^2 + 2pi + 1) - pi - 1",
    "1/(pi + sqrt(2)) - (pi - sqrt(2))/(pi^2 - 2)",
    "acos(-1/3) + 2asin(sqrt(3)/3) - pi",
    "tanh(log(2)) - 3/5",
]


def formula(text):
    return read_problem(text, {"x": (None, None), "y": (None, None)}, ()).objective


def value(text):
    return FieldPoint(ElementaryField(Budget())).value(formula(text))


@pytest.mark.parametrize("text", ZEROS)
def test_an_identity_is_seen_and_a_near_miss_is_not(text):
    assert value(text).is_zero
    assert value(f"{text} - 1/10^300").sign() == -1


@pytest.mark.parametrize(
    "text, sign",
    [
        ("sqrt(2 + 1/10^400) - sqrt(2)", 1),
        ("log(2) + log(1/2 - 1/10^400)", -1),
        ("exp(1) - exp(1 + 1/10^400)", -1),
        ("cos(pi/3 + 1/10^400) - 1/2", -1),
        ("atan(1 + 1/10^400) - pi/4", 1),
    ],
)
def test_a_relation_that_only_the_digits_suggest_is_not_used(text, sign):
    assert value(text).sign() == sign


@pytest.mark.parametrize("text", ["1/(sqrt(8) - 2sqrt(2))", "sqrt(1 - sqrt(2))", "log(sqrt(2)^2 - 2)", "tan(pi/2)"])
def test_what_is_undefined_has_no_value(text):
    point = FieldPoint(field := ElementaryField(Budget()), {"x": field.number(2)})
    with pytest.raises(Undecided):
        point.value(formula(text.replace("2", "x")))


CONSTANTS = st.recursive(
    st.sampled_from(["2", "1/3", "sqrt(2)", "sqrt(6)", "pi", "pi/5", "exp(1)", "log(3)"]),
    lambda inner: st.one_of(
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "atan"]), inner),
        st.builds("{}(1 + ({})**2)".format, st.sampled_from(["sqrt", "log", "1/"]), inner),
    ),
    max_leaves=4,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(CONSTANTS)
def test_values_and_their_forms_agree_with_sympy(text):
    number, expected = value(text), sympy.N(sympy.sympify(text), 80)
    lo, hi = (sympy.Rational(int(end.p), int(end.q)) for end in ball_ends(number.ball(200)))
    assert abs(expected - lo) < 1e-50 and abs(expected - hi) < 1e-50
    form = FormWriter(number.tower).form(number)
    assert form is None or abs(sympy.N(form, 80) - expected) < 1e-60


def test_a_square_system_is_solved_in_its_box():
    equations, field = [formula("x^2 + y^2 - 4"), formula("x*y - 1")], ElementaryField(Budget())
    point = solve_in_box(field, equations, {"x": arb(1.93, 0.01), "y": arb(0.52, 0.01)})
    assert FormWriter(field).form(point.coordinates["x"]) == sympy.sqrt(2) / 2 + sympy.sqrt(6) / 2
    assert point.value(formula("(x + y)^2")).rational == 6


@pytest.mark.parametrize("x", [arb(0, 3), arb(1.8, 0.01)], ids=["two solutions", "none"])
def test_a_box_without_a_lone_solution_gives_none(x):
    assert solve_in_box(ElementaryField(Budget()), [formula("x^2 - 2")], {"x": x}) is None


def test_the_budget_ends_the_work():
    with pytest.raises(Stopped):
        FieldPoint(ElementaryField(Budget().part(work=1000))).value(formula("(sqrt(2) + sqrt(3) + sqrt(5) + pi)^40"))


@pytest.mark.parametrize("text", ["491/40", "-3pi/7", "491/40 + 1/2^150", "pi + 1/2^150", "sqrt(2)"])
def test_only_short_multiples_are_guessed_without_a_lattice(text, monkeypatch):
    field = ElementaryField(Budget())
    number = FieldPoint(field).value(formula(text))
    monkeypatch.setattr(guess, "integer_relation", lambda *_: None)
    found = guess.guess_member(field, number.ball, guess.LEVELS[0], field.pi.basis)
    assert (found - number).is_zero if text in ("491/40", "-3pi/7") else found is None
