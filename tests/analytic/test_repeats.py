"""A periodic function on several periods: the first is searched, and no minimiser in the others may be lost."""

import math
import random
from fractions import Fraction

import mpmath
import pytest

from exactopt.analytic.tails import repeats
from exactopt.model.budget import Budget
from exactopt.readers.text.parser import parse
from tests.analytic.test_soundness import Countdown, solve

WAVES = "exp(sin(x + 1))"
"""It is least at these places, and 2 pi apart from them."""
LOWEST = -math.pi / 2 - 1


def holds_each(outcome, lo, hi):
    """Whether each minimiser of `WAVES` lies in a region."""
    places = [x for k in range(-30, 30) if lo <= (x := LOWEST + k * math.tau) <= hi]
    boxes = [region.box[0] for region in outcome.regions]
    return len(places), all(any(a - 1e-12 <= x <= b + 1e-12 for a, b in boxes) for x in places)


def test_every_translate_is_found_also_beside_an_end_or_the_cut():
    rng, offsets = random.Random(0), [-1e-9, 1e-9, -math.tau / 61, -0.05, 0.05, 3]
    for start in offsets:
        for stop in offsets:
            lo, hi = Fraction(LOWEST + start), Fraction(LOWEST + rng.randint(3, 9) * math.tau + stop)
            outcome = solve(parse(WAVES), lo, hi, Budget())
            assert holds_each(outcome, lo, hi) == (outcome.count, True), (start, stop)


@pytest.mark.parametrize(
    ("text", "hi", "count"),
    [
        ("exp(sin(pi*x))", 11.5, 6),
        ("-exp(cos(pi*x))", 8, 5),
        ("abs(exp(sin(pi*x)) - 1)", 7, 8),
        ("exp(cos(x)^2)", 20, 6),
        ("cosh(tan(2pi*x))", 15, 31),
        ("sin(pi*x) - exp(cos(pi*x))*sin(pi*x)/sin(pi*x)", 21, 10),  # Each is just before a hole at an even number.
    ],
)
def test_minimisers_at_ends_at_kinks_and_in_pairs_are_counted(text, hi, count):
    assert solve(parse(text), 0, hi, Budget()).count == count


@pytest.mark.parametrize(
    ("text", "hi", "count"),
    [
        ("exp(cos(3x + 1))*sin(3x + 1)/sin(3x + 1)", 15, 0),
        ("exp(-tan(pi*x)^2) + 2sin(pi*x)", 31, 0),
        ("exp(sin(pi*x)^2)*cos(pi*x/2)/cos(pi*x/2)", 12.5, 10),  # The even integers; the odd ones are holes.
    ],
)
def test_an_infimum_that_is_a_limit_in_every_period(text, hi, count):
    outcome = solve(parse(text), -7, hi, Budget())
    assert (outcome.attained, outcome.count) == (count > 0, count)


def test_a_minimiser_where_the_first_period_would_be_cut_at_zero():
    lo = -2 * Fraction(1 + repeats._MARGIN)
    assert solve(parse("exp(abs(sin(pi*x)))"), lo, 6.5, Budget()).count == len(range(-2, 7))


@pytest.mark.parametrize("exponent", [70, 126, 128, 129])
def test_bounds_so_far_out_that_a_period_is_near_the_rounding_error(exponent):
    lo, hi = 2**exponent, 2**exponent + 16
    with mpmath.workdps(80):
        first, last = ((end + 1 + mpmath.pi / 2) / (2 * mpmath.pi) for end in (lo, hi))
        count = int(mpmath.floor(last) - mpmath.floor(first))
    assert solve(parse(WAVES), lo, hi, Budget()).count == count


def test_a_stop_loses_no_later_period():
    for checks in range(40):
        outcome = solve(parse(WAVES), -3, 30, Countdown(checks))
        assert outcome.lower <= math.exp(-1) + 1e-15 and holds_each(outcome, -3, 30) == (6, True)


def test_later_periods_cost_less_than_the_first(monkeypatch):
    expr, short, plain = parse("sin(2x + 1) + 2sin(3x + 2) + 3sin(7x + 3)"), Budget(), Budget()
    count = solve(expr, 0, 60, short).count
    monkeypatch.setattr(repeats, "_MIN_PERIODS", 100)
    assert solve(expr, 0, 60, plain).count == count and 2 * short.work < plain.work


def test_the_check_catches_a_lost_translate(monkeypatch):
    translates = repeats.translates
    monkeypatch.setattr(repeats, "translates", lambda *arguments: translates(*arguments)[:-1])
    assert not holds_each(solve(parse(WAVES), -3, 30, Budget()), -3, 30)[1]


def test_a_first_period_that_takes_long_is_finished_before_the_others():
    short, long = Budget(), Budget()
    for hi, budget in ((30, short), (300, long)):
        outcome = solve(parse("exp(-abs(tan(2x + 1))) - sin(2x + 1)^2"), 5, hi, budget)
        assert (outcome.lower, outcome.attained, outcome.count) == (-1, False, 0)
    assert long.work == short.work


@pytest.mark.parametrize(
    ("text", "lo", "hi", "count"),
    [
        ("exp(-tan(pi*x)^2)*(2 + sin(x))", 3, 22, 0),
        ("atan(tan(2x + 1)) + cos(2x + 1)^2/x", 1, 40, 0),
        ("exp(tan(x^2/8))*sin(x^2/8)^2", 1, 22, 19),  # Where x^2/8 is a multiple of pi.
    ],
)
def test_many_poles_without_a_period_do_not_end_the_count(text, lo, hi, count):
    outcome = solve(parse(text), lo, hi, Budget())
    assert (outcome.attained, outcome.count) == (count > 0, count)
