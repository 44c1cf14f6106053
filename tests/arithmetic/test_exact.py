import math
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from exactopt.arithmetic import exact
from exactopt.arithmetic.exact import ball_ends, exact_text, float_above, float_below, is_less, to_fmpq, to_fraction
from exactopt.arithmetic.interval import above, below
from exactopt.arithmetic.precision import precision

TENTH = Fraction(1, 10)


@pytest.mark.parametrize("number", [TENTH, Decimal("0.1"), gmpy2.mpq(1, 10), sympy.Rational(1, 10), fmpq(1, 10)])
def test_exact_types_keep_their_value(number):
    assert to_fraction(to_fmpq(number)) == TENTH


@pytest.mark.parametrize("number", [-0.1, np.float64(-0.1), mpmath.mpf(-0.1), sympy.Float(-0.1), gmpy2.mpfr(-0.1)])
def test_a_float_is_its_binary_value(number):
    assert to_fraction(to_fmpq(number)) == Fraction(-0.1)


@given(st.fractions(), st.integers(-1100, 1100))
def test_directed_rounding_gives_the_neighbouring_doubles(fraction, exponent):
    number = fraction * Fraction(2) ** exponent
    below, above = float_below(number), float_above(number)
    assert below <= number <= above
    assert above in (below, math.nextafter(below, math.inf))


def test_ball_ends_do_not_depend_on_the_working_precision():
    with precision(300):
        third = arb(1) / 3
    lo, hi = ball_ends(third)
    assert lo < fmpq(1, 3) < hi < lo + fmpq(1, 2**290)


def test_long_numbers_can_be_written():
    assert exact_text(Fraction(10**5000, 3)) == "1" + "0" * 5000 + "/3"


@given(st.integers(), st.integers(-200, 200))
def test_an_end_becomes_a_fraction_in_lowest_terms(mantissa, exponent):
    end, expected = arb((mantissa, exponent)), mantissa * Fraction(2) ** exponent
    for found in (below(end), above(end), to_fraction(end.fmpq())):
        assert (found.as_integer_ratio(), hash(found), found + 1) == (
            expected.as_integer_ratio(),
            hash(expected),
            expected + 1,
        )


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("exponent", [-(2**19), 2**19])
def test_an_astronomic_end_is_rounded_outwards(sign, exponent):
    end = arb((sign, exponent))
    assert below(end) < sign * Fraction(2) ** exponent < above(end)


def test_an_end_that_is_not_a_number_bounds_nothing():
    assert (below(arb.nan()), above(arb.nan())) == (-math.inf, math.inf)
    assert (below(arb.pos_inf()), above(arb.neg_inf())) == (math.inf, -math.inf)


def test_the_order_of_fractions_and_floats():
    numbers = [-math.inf, Fraction(-(10**400)), -0.5, Fraction(-1, 3), 0, Fraction(1, 3), math.inf, math.nan]
    assert all(is_less(a, b) == (a < b) for a in numbers for b in numbers)


def test_private_fields_are_set_only_in_a_fraction_that_has_just_those():
    class Cached:
        __slots__ = ("_denominator", "_hash", "_numerator")

    assert exact._quickest_constructor(Cached) is Cached and exact._quickest_constructor(object) is object
    made = exact.in_lowest_terms(-7, 10)
    assert type(made) is Fraction and (made + 1, hash(made), str(made)) == (3 * TENTH, hash(-7 * TENTH), "-7/10")
