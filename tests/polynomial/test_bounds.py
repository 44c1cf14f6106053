"""The bounds and counts that discard intervals, each against exact arithmetic."""

import itertools
import random

import pytest
from flint import arb, fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.univariate.basis import Powers, centred_ball
from exactopt.algebra.univariate.isolation import _taylor_count, root_bound
from exactopt.algebra.univariate.rational_function import ONE_POLY, RationalFunction
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import hull
from exactopt.model.budget import Budget
from exactopt.polynomial.critical_values import CriticalValue, TieTests

X = fmpz_poly([0, 1])
CELLS = [(fmpq(a, 16), fmpq(b, 16)) for a, b in ((-16, 16), (0, 1), (15, 16), (-17, -15), (-40, -20), (3, 12))]


def both_bases(raw):
    return Powers(raw), Powers(raw).series(Budget())


@pytest.mark.parametrize("raw", [fmpz_poly.chebyshev_t(30), (X + 1) ** 12, X**9 - 7 * X**4 + 1])
def test_balls_and_bounds_hold_the_values(raw):
    for poly, (lo, hi) in itertools.product(both_bases(raw), CELLS):
        points = [lo + (hi - lo) * fmpq(k, 12) for k in range(13)]
        with precision(200):
            cell, derivative = hull(lo, hi), poly
            for ball in (poly.ball(cell), centred_ball(poly, cell)):
                assert ball.is_finite() and all(ball.contains(arb(poly.at(x))) for x in points)
            for order in range(9):
                assert max(abs(derivative.at(x)) for x in points) <= poly.bound(cell, order).upper().fmpq()
                derivative = derivative.derivative


def test_a_count_by_taylor_terms_is_never_too_low():
    rng, counts = random.Random(0), set()
    for _ in range(150):
        roots = [fmpq(2 * rng.randint(-40, 40) + 1, 64) for _ in range(rng.randint(1, 6))]
        product = fmpq_poly([1])
        for root in roots:
            product *= fmpq_poly([-root, 1])
        lo = fmpq(rng.randint(-20, 16), 16)
        hi = lo + fmpq(1, 2 ** rng.randint(0, 4))
        for poly in both_bases(product.numer()):
            count, _ = _taylor_count(poly, lo, hi, Budget())
            assert count >= min(sum(lo < root < hi for root in roots), 2)
            counts.add(count)
    assert counts == {0, 1, 2}


@pytest.mark.parametrize("raw", [2**9 * X**8 - 1, 2**9 * X**8 - 2 * X, 2**20 * X**12 - 1])
def test_roots_that_only_the_remainder_shows(raw):
    assert _taylor_count(Powers(raw), fmpq(-1), fmpq(1), Budget())[0] == 2


@pytest.mark.parametrize("raw", [X - 1, X**2 - X - 1, X**5 - 3 * (X**4 + 4 * X**3 + 16 * X**2), 7 * X**3 - 1])
def test_the_root_bound_is_above_every_root(raw):
    for poly in both_bases(raw):
        assert all(abs(root) < root_bound(poly) for root, _ in raw.complex_roots())


def test_only_mirror_images_of_a_symmetric_function_tie_by_symmetry():
    below, above = (Root(Powers(X**2 - 2), fmpq(a), fmpq(a + 1)) for a in (-2, 1))
    near = Root(Powers(X**2 - 3), fmpq(1), fmpq(2))
    for raw, other, is_tie in ((X**4 - X**2, above, True), (X**4 - X**2, near, False), (X**4 + X, above, False)):
        function = RationalFunction(Powers(raw), ONE_POLY)
        assert (
            TieTests(function, Budget()).by_symmetry(CriticalValue(function, below), CriticalValue(function, other))
            == is_tie
        )


def test_conjugate_values_are_not_equal():
    function = RationalFunction(Powers(X**3), ONE_POLY)
    below, above = (CriticalValue(function, Root(Powers(X**2 - 2), fmpq(a), fmpq(a + 1))) for a in (-2, 1))
    assert TieTests(function, Budget()).by_algebra(below, above) is False


def test_a_wrong_newton_step_costs_only_time(monkeypatch):
    monkeypatch.setattr(Root, "_iterate", lambda self, whole, *_: whole.mid())
    lo, hi = Root(Powers(X**2 - 2), fmpq(1), fmpq(2)).ends(80)
    assert lo**2 < 2 < hi**2 and (hi - lo) * 2**79 < 1


@pytest.mark.parametrize(("guess", "is_found"), [(-1.4, False), (0, False), (1, True), (1.4, True), (1e9, False)])
def test_a_guess_gives_the_root_in_the_interval_or_nothing(guess, is_found):
    with precision(128):
        root = Root.near(Powers(X**2 - 2), arb(guess), fmpq(0), fmpq(2), 80)
    assert (root is not None) == is_found
    if root is not None:
        lo, hi = root.bracket
        assert lo > 0 and lo**2 < 2 < hi**2 and (hi - lo) * 2**80 < lo and root.is_rising


def test_the_only_fraction_that_can_be_a_root_is_tried():
    p, q = 10**15 + 1, 3**33
    for poly, value in (((q * X - p) * (X**2 + 1), fmpq(p, q)), ((q * X - p) * (X**2 + 1) * 3**9 + 1, None)):
        root = Root(Powers(poly), fmpq(0), fmpq(1))
        root.ends(66)
        root.snap()
        assert root.rational == value


def test_a_root_is_narrowed_again_if_another_thread_has_widened_it():
    root = Root(Powers(X**2 - 2), fmpq(1), fmpq(2))
    stale = root.ends(10)
    root.ends(200)
    root.bracket = stale
    lo, hi = root.ends(200)
    assert lo**2 < 2 < hi**2 and (hi - lo) * 2**200 <= lo
