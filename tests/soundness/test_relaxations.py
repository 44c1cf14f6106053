"""Steps that wait for a stalled search, called at once on drawn problems with wells, holes and open bounds."""

import math
import random
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest

from exactopt.arithmetic.exact import to_fmpq
from exactopt.dispatch import engines
from exactopt.model.budget import MILLISECOND, Budget, Stopped
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.problem import Goal
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.binding import slice_binding_part
from exactopt.multivariate.reformulations.driver import _lower_bound
from exactopt.multivariate.reformulations.duality import bound_by_duality
from exactopt.multivariate.reformulations.homogeneous import restrict_to_far_faces
from exactopt.multivariate.search.driver import prepare
from exactopt.readers.problem import read_problem

_DEGREE_ONE = [
    "A*log(A/(A + B))",
    "B*log(B/(A + 2*B))",
    "A*B/(A + B)",
    "sqrt(A*B)",
    "A",
    "abs(A - 2*B)",
    "sqrt(A^2 - B^2/4)",
    "min(A, B)",
    "A*exp(-(90*(A/B - 0.7))^2)",
    "A*sign(A/B - 1)",
]
_SIDES = ["[0, 1]", "(0, 2]", "[1/4, 1]", "[1/2, 3)"]
_GOAL = Goal(4, Fraction(1, 10**4))


def homogeneous(rng, first, second):
    terms = (f"({rng.choice([-2, -1, 1, 3])})*{term}" for term in rng.sample(_DEGREE_ONE, 3))
    return " + ".join(terms).replace("A", first).replace("B", second)


def least_of(pieces, budget):
    return min((_lower_bound(piece, math.inf, _GOAL, budget, engines.solve) for piece in pieces), default=-math.inf)


def faces(rng):
    f = rng.choice(["{} + 2", "({})*a - 1", "({})/sqrt(a + b)"]).format(homogeneous(rng, "a", "b"))
    problem = read_problem(f, {name: rng.choice(_SIDES) for name in "ab"})
    return problem, lambda state, budget: least_of(restrict_to_far_faces(problem, state.outer, budget, True), budget)


def duality(rng):
    first = homogeneous(rng, "a", "b")
    second = rng.choice([homogeneous(rng, "c", "d"), "sin(3*c*d)", "(c - d)^2 - c"])
    constraints = [rng.choice(["a + c <= 3/2", "a + c > 1", "a - c < 1/4"]), *rng.choice([[], ["a*b >= 1/5"]])]
    problem = read_problem(f"{first} + {second}", {name: rng.choice(_SIDES) for name in "abcd"}, constraints)

    def bound(state, budget):
        bound_by_duality(state, state.outer, _GOAL, budget, engines.solve)
        return state.lower

    return problem, bound


def binding(rng):
    f = rng.choice(["(a/b + 1)^2 + c", "(a/b - 1)^2 + c", "c - exp(-(9*(a/b - 1))^2)", "(a*b - 1)^2", "(a - b)^2 + c"])
    limits = rng.sample(["a*(c - 1/2) >= 0", "a/b >= c", "a*b < 2", "a^2 + b^2 >= 5", "c^2 <= 4/5", "a^2 >= 2"], 2)
    sides = {name: rng.choice(["(0, 9]", "[2, 9]", "[-9, -1]", "[-4, 4]", "[-3, 0]", "[2, 2]"]) for name in "ab"}
    problem = read_problem(f, sides | {"c": rng.choice(_SIDES)}, limits)
    return problem, lambda state, budget: least_of(
        slice_binding_part(state.best[1], problem, state.outer, budget), budget
    )


def samples(problem, outer):
    """Feasible points, of which many are next to the bounds, and the values there."""
    box = np.array(outer, float)
    shares = np.clip(1.3 * np.random.default_rng(0).random((len(box), 20_000)) - 0.15, 1e-9, 1 - 1e-9)
    points = box[:, :1] + shares * (box[:, 1:] - box[:, :1])
    values, *sides = (FloatFunction(formula, problem.variables)(points) for formula in problem.formulas)
    is_feasible = np.all([np.isfinite(values), *(side < -1e-12 for side in sides)], axis=0)
    return points[:, is_feasible], values[is_feasible]


@pytest.mark.parametrize("draw", [faces, duality, binding])
def test_no_sample_is_below_the_bound(draw, count=40):
    prepare(Budget())
    bounded = 0
    for seed in range(count):
        problem, bound = draw(random.Random(seed))
        state = ProofState(problem)
        points, values = samples(problem, state.outer)
        if len(values):
            start = points[:, values.argmin() if seed % 2 else 0]
            state.offer({name: to_fmpq(x) for name, x in zip(problem.variables, start.tolist(), strict=True)})
            with suppress(Stopped):
                lower = bound(state, Budget().part(work=60 * MILLISECOND))
                assert lower <= values.min() + 1e-9 * (1 + abs(values.min())), problem
                bounded += lower > -math.inf
    assert bounded >= count // 8
