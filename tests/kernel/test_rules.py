"""Each rule beside a point that only its conditions protect. Random problems seldom come this close."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from exactopt.arithmetic.precision import precision
from exactopt.kernel.relaxations import mccormick
from exactopt.kernel.relaxations.safe_lp import apply_multipliers
from exactopt.kernel.search import pruning
from exactopt.kernel.tape.evaluation import evaluate, jacobian
from exactopt.kernel.upper_bounds.krawczyk import prove_feasible
from exactopt.model.budget import Budget
from exactopt.multivariate.refinement.attainment import is_attained
from exactopt.multivariate.refinement.candidate import KktCandidate, KktCase
from exactopt.multivariate.refinement.kkt import Unresolved, find_candidates, neighbourhood
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.tape import build_tape
from exactopt.multivariate.search.driver import BoxSearch, prepare
from exactopt.multivariate.unbounded.compactification import confine
from exactopt.readers.problem import read_problem
from exactopt.readers.text.parser import parse

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SQUARE = [(-1, 1)] * 2


def pool_of(f, bounds=SQUARE, constraints=()):
    """With all of the bounds as the box in hand. The routines run on its workspace as plain Python."""
    prepare(Budget())
    queue = NodeQueue(build_tape(read_problem(f, bounds, constraints)))
    queue.w.box_lo[:], queue.w.box_hi[:] = [*queue.w.limits[:, 0], -math.inf], [*queue.w.limits[:, 3], math.inf]
    return queue


@pytest.mark.parametrize(
    ("f", "constraints"),
    [("sqrt(x) + x*y^2", []), ("x^1.5 + x + y^2", []), ("x + y^2", ["sqrt(x) <= 5"]), ("x + y^2", ["floor(x) >= 0"])],
)
def test_a_fall_that_ends_at_an_edge_keeps_its_face(f, constraints):
    queue = pool_of(f, SQUARE, constraints)
    queue.add(np.array([[0, -1, -math.inf, 1, 1, math.inf]]))
    queue.advance(1, 1)
    assert any(row[0] <= 0 and row[1] <= 0 <= row[4] for row in queue.rows()[0])


@pytest.mark.parametrize("multiplier", [1e-3, 0.1, 3])
def test_curvature_across_an_inequality_spares_the_points_with_slack(multiplier):
    w = pool_of("y^2 - x^2", SQUARE, "x + y/100 <= 0").w
    w.weight[1] = multiplier
    evaluate(w, w.box_lo, w.box_hi, 1)
    jacobian(w)
    assert pruning.use_mean_value(w, 1) and pruning._use_hessian(w)
    assert w.box_lo[0] == -1 and -math.inf < w.box_lo[2] <= -1


@pytest.mark.parametrize(("multiplier", "last"), [(1.0, 0.5), (-1.0, 1.0), (math.nan, 1.0)])
def test_only_a_positive_multiplier_cuts(multiplier, last):
    w = pool_of("x*y").w
    w.rows[0], w.rhs[0], w.norms[0], w.multiplier[0], w.row_count = [1, 0, 0], 0.5, 1, multiplier, 1
    assert apply_multipliers(w)
    assert (w.box_lo[0], w.box_hi[0]) == (-1, last)


def test_planes_that_touch_at_corners_are_rounded_outward():
    rng = random.Random(0)
    for _ in range(20):
        sides = [(rng.choice([0.0, 0.7]), 1.0), *((rng.uniform(1, 2), 2.0) for _ in range(3))]
        w = pool_of("a*b*c*d", sides).w
        evaluate(w, w.box_lo, w.box_hi, 0)
        w.range_lo[:], w.range_hi[:], w.reference[:4] = w.lo, w.hi, w.box_lo[:4]
        mccormick.fit_planes(w)
        assert mccormick.add_row(w, 0, 1.0)
        for corner in itertools.product(*([Fraction(end) for end in side] for side in sides)):
            plane = sum(Fraction(slope) * x for slope, x in zip(w.rows[0], corner, strict=False))
            assert plane - math.prod(corner) <= Fraction(w.rhs[0])


@pytest.mark.parametrize(("level", "is_proved"), [("1e-18", True), ("-1e-18", False)])
def test_a_short_newton_step_does_not_prove_a_solution(level, is_proved):
    w = pool_of("x + y", SQUARE, f"(x + y)^2 == {level}").w
    w.point[:2] = 1.000001e-9, 0
    assert prove_feasible(w) == is_proved == (w.upper < math.inf)


@pytest.mark.parametrize(
    ("f", "equalities"), [("(x^2 - 1e-6)^2 + y^2", []), ("(x - 0.001)^2 + (y - 0.001)^2", ["x*y"])]
)
def test_two_minimisers_in_a_box_are_not_one_candidate(f, equalities):
    box = ((Fraction(-1, 100), Fraction(1, 100)),) * 2
    with precision(128), pytest.raises(Unresolved):
        find_candidates(KktCase(parse(f), tuple(map(parse, equalities))), neighbourhood("xy", box), 100, Budget())


@pytest.mark.parametrize(("centre", "is_proved"), [(2, True), (3, False)])
def test_a_candidate_is_a_solution_only_if_newton_stays_inside(centre, is_proved):
    with precision(128):
        candidate = KktCandidate(KktCase(parse("x"), (parse("x^2 - 4"),)), {"x": arb(centre, 1e-10)}, ["x"], [])
        assert (candidate.solution() is not None) == is_proved


@pytest.mark.parametrize(
    ("f", "is_proved"), [("sqrt(x) + y", True), ("x^2/x + y", False), ("floor(-x) + y", False), ("x*log(x) + y", False)]
)
def test_a_hole_or_a_jump_in_a_box_leaves_the_minimum_in_doubt(f, is_proved):
    box = ((Fraction(0), Fraction(1, 10)),) * 2
    assert is_attained(read_problem(f, SQUARE), [box], ((-1, 1),) * 2, [], Budget()) == is_proved


@pytest.mark.parametrize(("f", "is_proved"), [("x^2 + x*y + y^2", True), ("(x - sqrt(2)*y)^2 + 1", False)])
def test_far_points_are_cut_off_only_if_every_face_is_discarded(f, is_proved):
    prepare(Budget())
    assert (confine(read_problem(f), 1.0, 8, 200, Budget()) is not None) == is_proved


def is_bowl(f, constraints=(), radius=1e-3):
    search = BoxSearch(read_problem(f, [(-1, 1)] * 3, constraints), None)
    prepare(Budget())
    with precision(128):
        return search.is_bowl([arb(0, radius)] * 3)


@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3), st.lists(st.integers(1, 4), min_size=3, max_size=3))
def test_a_quadratic_form_is_a_bowl_just_if_its_leading_minors_are_positive(mixed, squares):
    (a, b, c), (p, q, r) = squares, mixed
    f = f"{a}*x^2 + {b}*y^2 + {c}*z^2 + 2*({p}*x*y + {q}*x*z + {r}*y*z)"
    assert is_bowl(f) == (a * b > p * p and a * b * c + 2 * p * q * r > a * r * r + b * q * q + c * p * p)


@pytest.mark.parametrize(
    ("f", "constraints", "is_proved"),
    [
        ("cosh(x) + 1e9*y^2 + 1e-9*z^2", ["x + y <= 1"], True),
        ("x^2 + y^2 + z^2", ["x + y <= 0"], False),
        ("x^2 + y^2 + z^2", ["x + y == 1"], False),
        ("x^2 + y^2 + z^2", ["sqrt(x) <= 1"], False),
        ("x^2 + y^2 + z^2 + abs(x)", [], False),
        ("x^2 + y^2 + z^2 + x", [], False),
        ("x^2 + y^2 + z^2 - 1e6*x^4", [], False),
    ],
)
def test_a_bowl_is_smooth_convex_and_level_somewhere_and_its_constraints_have_slack(f, constraints, is_proved):
    assert is_bowl(f, constraints) == is_proved


def test_a_jacobian_serves_only_for_the_balls_inside_its_own():
    """The slope at 1e-15 would show a zero of x^2 + 1e-80 in the inflated ball."""
    with precision(64):
        candidate = KktCandidate(KktCase(parse("x"), (parse("x^2 + 1e-80"),)), {"x": arb(1e-15, 1e-20)}, ["x"], [])
        assert candidate.is_regular([[2 * candidate.point["x"]]])
        assert candidate.solution() is None
