import itertools
import math
from fractions import Fraction

from flint import arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from exactopt.arithmetic import recognition
from exactopt.arithmetic.exact import to_fmpq, to_fraction
from exactopt.arithmetic.precision import precision

fractions = st.fractions(-50, 50, max_denominator=300)
quick = settings(max_examples=150, deadline=None, derandomize=True)


@quick
@given(fractions, st.fractions(0, 1, max_denominator=3000))
def test_the_simplest_fraction_is_the_first_that_a_count_of_denominators_finds(lo, width):
    hi = lo + width
    q = next(q for q in itertools.count(1) if math.ceil(lo * q) <= hi * q)
    expected = Fraction(min(range(math.ceil(lo * q), math.floor(hi * q) + 1), key=abs), q)
    assert to_fraction(recognition.simplest_between(to_fmpq(lo), to_fmpq(hi))) == expected


@quick
@given(fractions, st.integers(40, 300), st.integers(0, 7))
def test_a_planted_fraction_is_suspected_only_if_the_interval_holds_it(planted, bits, share):
    x, width = to_fmpq(planted), fmpq(1, 2**bits)
    lo = x - width * share / 7
    assert recognition.suspect_rational(lo, lo + width) == x
    assert recognition.suspect_rational(x + width, x + 2 * width) is None


def test_multiples_of_pi():
    with precision(128):
        assert recognition.simplest_multiple(fmpq(2), fmpq(22, 10), arb.pi()) == fmpq(2, 3)
        assert recognition.simplest_multiple(fmpq(1), fmpq(2), arb(1)) == fmpq(3, 2)
        assert recognition.short_fraction(arb(3).sqrt().atan() / arb.pi()) == fmpq(1, 3)
        assert recognition.short_fraction(arb.pi()) is None
        one, pi, number = recognition.integer_relation(arb(1), arb.pi(), (2 + 5 * arb.pi()) / 7)
        assert (fmpq(one, -number), fmpq(pi, -number)) == (fmpq(2, 7), fmpq(5, 7))
    assert recognition.angle_near(2.0943951, 1e-7) == Fraction(2, 3)
    assert recognition.angle_near(2.0, 1e-4) is None


def test_rounding_a_double_keeps_a_large_integer():
    assert recognition.fraction_near(123456.0001, 1e-4) == 123456
    assert recognition.fraction_near(0.33333334, 1e-7) == Fraction(1, 3)


@settings(max_examples=300, derandomize=True)
@given(st.integers(-(2**31), 2**31), st.integers(1, 2**31), st.integers(0, 31), st.sampled_from([60, 128]))
def test_every_fraction_that_is_short_enough_is_found(top, bottom, split, bits):
    planted = fmpq(top >> split, max(bottom >> (31 - split), 1))
    is_short = planted.p.bit_length() + planted.q.bit_length() <= 32 and planted.q.bit_length() <= 21
    with precision(bits):
        assert recognition.short_fraction(arb(planted), 32) in ([planted] if is_short else [planted, None])
        assert recognition.short_fraction(arb.pi() * (top or 1) / bottom, 24) is None
