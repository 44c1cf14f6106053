"""Relaxations that the multipliers at a local minimum suggest: Lagrangian decomposition, and the part that binds."""

import math
from fractions import Fraction

import numpy as np
import pytest

from exactopt.dispatch import engines
from exactopt.model.budget import SECOND, Budget
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.problem import Goal
from exactopt.multivariate.decomposition.lagrangian import descents
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.binding import slice_binding_part
from exactopt.multivariate.reformulations.duality import bound_by_duality
from exactopt.multivariate.reformulations.homogeneous import restrict_to_far_faces
from exactopt.readers.problem import read_problem
from exactopt.structure.cancellation import cancel
from tests.multivariate.decomposition.test_portfolio import solved

GOAL = Goal.for_dimension(2)


def phase(k, mixing=3, shift=0):
    """A regular solution of three components, which separates into three phases if `mixing` is 3."""
    a, b, c = (f"{name}{k}" for name in "abc")
    total = f"({a} + {b} + {c})"
    entropy = " + ".join(f"{x}*log({x}/{total})" for x in (a, b, c))
    return f"{entropy} + {mixing}*({a}*{b} + {b}*{c} + {a}*{c})/{total} + {shift}*{total}"


def equilibrium(phases, least="1e-7"):
    places = range(len(phases))
    bounds = {f"{name}{k}": (least, 1) for k in places for name in "abc"}
    balances = [" + ".join(f"{name}{k}" for k in places) + " == 1" for name in "abc"]
    return cancel(read_problem(" + ".join(phases), bounds, balances))


def dualised(problem, start):
    state = ProofState(problem)
    found = next(descents(problem, np.array(start, float), Budget()))
    state.improve(upper=found.upper, witness=found.witness)
    bound_by_duality(state, state.outer, GOAL, Budget().part(work=SECOND), engines.solve)
    return found.upper, state


def three_phases():
    """By symmetry each phase is (1 - 2t, t, t) in some order, with one mole."""
    t = np.linspace(0.01, 0.3, 10**6)
    return 3 * ((1 - 2 * t) * np.log(1 - 2 * t) + 2 * t * np.log(t) + 3 * (2 * t - 3 * t * t)).min()


def test_three_phases_are_solved():
    outcome = solved(equilibrium([phase(k) for k in range(3)]))
    assert outcome.lower - 1e-11 <= three_phases() <= outcome.upper + 1e-11


def test_an_unstable_phase_is_split():
    first, state = dualised(equilibrium([phase(k) for k in range(3)]), [1 / 3] * 9)
    assert first > three_phases() + 1e-3
    assert state.meets(GOAL)
    assert state.lower - 1e-11 <= three_phases() <= state.upper + 1e-11


def test_a_phase_that_is_absent_but_for_its_lower_bounds():
    _, state = dualised(equilibrium([phase(0, 1), phase(1, 1, 2)], "1e-4"), [0.5] * 6)
    assert state.meets(GOAL)
    assert state.lower - 1e-12 <= 3 * math.log(1 / 3) + 1 + 6e-4 <= state.upper + 1e-12


def test_each_twin_counts():
    f = "a^2 + a*b + b^2 + c^2 + c*d + d^2"
    _, state = dualised(read_problem(f, dict.fromkeys("abcd", (-3, 3)), "a + b + c + d == 4"), [1] * 4)
    assert 6 - 1e-7 <= state.lower <= 6


def test_a_duality_gap_gives_no_false_bound():
    """The start is a local minimum, with the value -1. The least value is -1.44."""
    f = "-(a + b - 1)^2 - (c + d - 1)^2 + (a - b)^2 + (c - d)^2"
    problem = read_problem(f, dict.fromkeys("ab", (0, 1)) | dict.fromkeys("cd", (0, 1)), "a + b + c/2 + d/2 == 1.1")
    _, state = dualised(problem, [0.5, 0.5, 0.1, 0.1])
    assert state.lower <= solved(problem).upper


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lo", [(0, 0), (0, Fraction(1, 4)), (Fraction(1, 8), Fraction(1, 4))])
def test_the_near_and_far_faces_have_the_minimum(lo, sign):
    problem = read_problem(f"{sign}*(sqrt(x^2 + 3*y^2) - x/2 - y)", {"x": (lo[0], 1), "y": (lo[1], 2)})
    pieces = restrict_to_far_faces(problem, ProofState(problem).outer, Budget(), with_near=True)
    grid = np.array(np.meshgrid(np.linspace(float(lo[0]), 1, 300), np.linspace(float(lo[1]), 2, 300))).reshape(2, -1)
    least = FloatFunction(problem.objective, "xy")(grid).min()
    assert least - 1e-4 <= min(solved(piece).lower for piece in pieces) <= least + 1e-12


def test_a_design_that_is_homogeneous_but_for_slack_limits():
    """With v = 0, each of a u / s, b u / s is least where its first constraint binds, at k = 50."""
    bounds = dict.fromkeys("abuvsk", (0, 50))
    limits = ["a*k*(u + v/3) >= 3*s", "b*k*(u + v/2) >= 2*s", "a - u/50 >= 1/2", "b - v/30 >= 1", "a*k^2*u >= s^1.5"]
    outcome = solved(read_problem("(2*u + 3*v)*(4*a + 5*b)/s", bounds, limits))
    assert outcome.lower <= Fraction(2 * (12 + 10), 50) <= outcome.upper


def sliced(problem, point):
    witness = tuple((Fraction(x), Fraction(x)) for x in point)
    return slice_binding_part(witness, problem, ProofState(problem).outer, Budget())


@pytest.mark.parametrize(("side", "least"), [((0, 1), 0), (("1/9", 1), 2)])
def test_the_points_that_a_flow_leaves_in_place_have_a_slice(side, least):
    pieces = sliced(read_problem("y", {"x": side, "y": (0, 3)}, "x*(y - 2) >= 0"), [0.5, 2])
    assert least - 1e-7 <= min(solved(piece).lower for piece in pieces) <= least


def test_a_slack_constraint_on_a_moved_variable_is_not_kept():
    """The slices have x = 1 or y = 1, which the slack constraints forbid."""
    problem = read_problem("x/y", dict.fromkeys("xy", (2, 9)), ["x >= 2*y", "x + y >= 7"])
    assert 2 - 1e-7 <= min(solved(piece).lower for piece in sliced(problem, [6, 3])) <= 2


def test_slices_of_an_objective_whose_constant_is_beyond_the_doubles():
    problem = read_problem("x/y - 10^310", dict.fromkeys("xy", (2, 9)), ["x >= 2*y", "x + y >= 7"])
    assert min(solved(piece).lower for piece in sliced(problem, [6, 3])) <= 2 - 10**310


def test_an_isolated_minimum_has_no_slices():
    assert not sliced(read_problem("x + y", dict.fromkeys("xy", (0, 9)), "x*y >= 4"), [2, 2])
