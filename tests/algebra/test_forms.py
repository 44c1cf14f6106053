import contextlib
import random
import subprocess
import sys
from fractions import Fraction

import pytest

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import is_zero, sign
from exactopt.algebra.normal_form.forms import Form, Undecided, Undefined
from exactopt.algebra.normal_form.values import form_of
from exactopt.arithmetic.exact import to_fmpq
from exactopt.arithmetic.interval import Interval
from exactopt.arithmetic.precision import precision
from exactopt.readers.text.parser import parse
from tests.analytic.oracle import Unsure, at_least, at_most, random_expression, random_number, value_at


def check_form(expr, x):
    try:
        expected = value_at(expr, x)
        at_point = form_of(expr, Form.of(x))
    except Undefined:
        assert expected is None, (expr, x)
        return
    except (Unsure, Undecided):
        return
    assert expected is not None, (expr, x)
    with precision(200):
        balls = [at_point.ball()]
        with contextlib.suppress(Undecided):
            balls.append(form_of(expr, forms.X).ball(Form.of(to_fmpq(x)).ball()))
        for lo, hi in (Interval.around(ball).ends() for ball in balls):
            assert at_least(expected, lo) and at_most(expected, hi), (expr, x)


def test_forms_keep_values_and_domains():
    rng = random.Random(2)
    for _ in range(300):
        check_form(random_expression(rng, rng.choice([2, 3])), Fraction(round(random_number(rng) * 4), 4))


@pytest.mark.parametrize(
    "text",
    [
        "sin(x)^2 + cos(x)^2 - 1",
        "sin(3*x) - 3*sin(x) + 4*sin(x)^3",
        "cosh(x)^2 - sinh(x)^2 - 1",
        "1/(x - 1) - 1/(x + 1) - 2/(x^2 - 1)",
        "sqrt(6) - sqrt(2)*sqrt(3)",
        "1/(1 + sqrt(2)) - sqrt(2) + 1",
        "cos(2*acos(1/4)) + 7/8",
        "log(12) - 2*log(2) - log(3)",
        "gamma(5/2) - 3*sqrt(pi)/4",
    ],
)
def test_identities(text):
    assert is_zero(form_of(parse(text), forms.X))


@pytest.mark.parametrize("text", ["sqrt(x^2) - x", "sqrt(x*(x - 1)) - sqrt(x)*sqrt(x - 1)", "asin(sin(x)) - x"])
def test_what_holds_only_in_part_is_no_identity(text):
    assert not is_zero(form_of(parse(text), forms.X))


def test_close_is_not_equal():
    assert sign(form_of(parse("exp(pi*sqrt(163)) - 262537412640768744"), forms.ZERO)) == -1
    assert sign(form_of(parse("cos(1e-200) - 1"), forms.ZERO)) == -1


def test_an_atom_with_a_rational_order_dies_silently_at_exit():
    script = (
        "from flint import fmpq\n"
        "from exactopt.algebra.normal_form import forms\n"
        "kept = forms.atom('besselj', forms.ONE, extra=(fmpq(1, 3),))\n"
        "assert kept is forms.atom('besselj', forms.ONE, extra=(fmpq(2, 6),))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not done.stderr
