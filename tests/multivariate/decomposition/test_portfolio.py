"""Problems that the search over boxes alone does not finish within the work that they get here."""

import itertools
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from exactopt.dispatch import engines
from exactopt.dispatch.select import solve
from exactopt.model.budget import SECOND, Budget, WorkSpent
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.outcome import Status
from exactopt.model.problem import Goal
from exactopt.multivariate import engine
from exactopt.multivariate.decomposition.lagrangian import descents
from exactopt.multivariate.refinement.state import ProofState
from exactopt.multivariate.reformulations.convex import bound_by_convexity
from exactopt.multivariate.reformulations.homogeneous import restrict_to_far_faces
from exactopt.multivariate.search.driver import prepare
from exactopt.multivariate.unbounded.curves import is_unbounded
from exactopt.readers.problem import read_problem
from exactopt.structure.cancellation import cancel
from exactopt.structure.defined_variables import without_defined_variables
from tests.benchmarks import records


@pytest.fixture(autouse=True)
def _short_rounds(monkeypatch):
    monkeypatch.setattr(engine, "_ROUND_BOXES", 500)


def solved(problem):
    outcome = solve(problem, Goal.for_dimension(len(problem.variables)), Budget().part(work=4 * SECOND))
    assert outcome.status == Status.SOLVED
    return outcome


@pytest.mark.parametrize(("make", "size", "count"), [(records.rana, 7, 1), (records.sine_envelope, 5, None)])
def test_a_published_record(make, size, count):
    outcome = solved(make(size))
    assert abs(outcome.lower - Fraction(records.PUBLISHED[make, size])) < 1e-7
    assert count is None or outcome.count == count


def test_both_minimisers_of_an_even_chain_are_kept():
    names = [f"x{i}" for i in range(12)]
    f = " + ".join(f"({x}^2 - 1)^2 + 2*{x}*{y}*cos({x} + {y})" for x, y in itertools.pairwise(names))
    outcome = solved(read_problem(f"{f} + (x11^2 - 1)^2", dict.fromkeys(names, ("-1.5", "1.5"))))
    first, second = (np.array(region.box, float)[:, 0] for region in outcome.regions)
    assert np.allclose(first, -second)


def test_a_geometric_mean_is_seen_to_be_concave():
    outcome = solved(read_problem("2*a + b + c/2 + d - 4*(a*b*c*d)^(1/4)", dict.fromkeys("abcd", (0, 3))))
    assert outcome.lower <= 0 <= outcome.upper


def test_the_lagrangian_is_below_f_inside_an_active_inequality():
    problem = read_problem("(x - 2)^2 + (y - 2)^2", {"x": (-3, 3), "y": (-3, 3)}, ["x + y <= 1", "x^2 - y >= -9"])
    found = next(descents(problem, np.zeros(2), Budget()))
    assert np.allclose(found.point, 0.5)
    difference = FloatFunction(problem.objective - found.lagrangian, problem.variables)
    assert difference([0, 0]) == pytest.approx(3)


def test_a_defined_variable_leaves_its_bounds_and_its_domain():
    bounds = {"x": (-4, 4), "y": (None, None), "z": "(1, 4]"}
    problem = read_problem("x", bounds, ["y == log(-x)", "2*z == 2*x^2"])
    reduced = without_defined_variables(problem, Budget())
    assert reduced.variables == ("x",)
    assert solved(reduced).lower <= -2 <= solved(reduced).upper
    highest = solved(reduced.with_objective(-reduced.objective))
    assert highest.lower <= 1 <= highest.upper
    assert not highest.attained


def test_a_fit_that_is_written_with_a_variable_for_each_row():
    rows = range(1, 9)
    values = {k: Fraction(2 * k, k * k + k + 3) + Fraction((-1) ** k, 99) for k in rows}
    bounds = dict.fromkeys("abc", (0, 5)) | {f"y{k}": (0, 1) for k in rows}
    f = " + ".join(f"(y{k} - {values[k]})^2" for k in rows)
    model = {k: f"a*{k}/({k * k} + b*{k} + c)" for k in rows}
    outcome = solved(read_problem(f, bounds, [f"y{k} == {model[k]}" for k in rows]))
    plain = solved(
        read_problem(" + ".join(f"({model[k]} - {values[k]})^2" for k in rows), dict.fromkeys("abc", (0, 5)))
    )
    assert max(outcome.lower, plain.lower) <= min(outcome.upper, plain.upper)
    assert outcome.count == 1


def test_an_entropy_with_tiny_amounts_meets_its_closed_form():
    names = [f"x{i}" for i in range(14)]
    total = " + ".join(names)
    f = " + ".join(f"{x}*(log({x}/({total})) + {i})" for i, x in enumerate(names))
    outcome = solved(read_problem(f, dict.fromkeys(names, (0, 9)), f"{total} == 2"))
    assert outcome.lower - 1e-14 <= -2 * np.log(np.exp(-np.arange(14)).sum()) <= outcome.upper + 1e-14


def test_a_tangent_is_no_bound_where_the_lagrangian_is_not_convex():
    problem = read_problem("x + (y - 1/9)^2", {"x": (-9, 9), "y": (-2, 2)}, "x + 3*y^2 - y^4/2 + y >= 0")
    state, box = ProofState(problem), ((Fraction(-9), Fraction(9)), (Fraction(-2), Fraction(2)))
    state.offer({"x": fmpq(0), "y": fmpq(-3, 2)})
    bound_by_convexity(state, box, Goal.for_dimension(2), Budget())
    assert state.lower <= solved(problem).upper


@pytest.mark.parametrize(
    ("f", "is_homogeneous"),
    [
        ("x*log(x/(x + y)) + y*log(y/(x + 2*y)) + x*y/(x + y) + 3", True),
        ("x + y + sqrt(x*y) + max(x, y)", True),
        ("x*log(x) + y*log(y) - 1.0000000001*(x + y)*log(x + y)", True),
        ("x*log(x) + y*log(y)", False),
        ("x^3 + 2*y^3 - 3*x*y^2", True),
        ("x^2 - y", False),
        ("1/x + 1/y", False),
        ("x*log(x/y) + y^2", False),
        ("x*log(x/(1 + y)) + y", False),
        ("(x + 1)*log(x/y)", False),
        ("x*sin(y) + sqrt(x*y + x)", False),
    ],
)
def test_the_far_faces_bound_only_what_has_one_positive_degree(f, is_homogeneous):
    problem = read_problem(f, {"x": ("1/100", 1), "y": ("1/100", 1)})
    pieces = restrict_to_far_faces(cancel(problem), ((Fraction(1, 100), Fraction(1)),) * 2, Budget())
    assert bool(pieces) == is_homogeneous
    assert not pieces or min(solved(piece).lower for piece in pieces) <= FloatFunction(problem.objective, "xy")(
        [0.01] * 2
    )


@pytest.mark.parametrize(
    ("term", "constraints", "falls"),
    [
        ("0", [], True),
        ("0", ["exp(s + t) <= 99"], True),
        ("0", ["s >= t/9", "t >= s/9"], False),
        ("0", ["log(s) + log(t) >= -900"], False),
        ("0", ["0/(m - 2) + 0/(n - 8) <= 1"], False),
        ("1e-40/s + 1e-40/t", [], False),
        ("0*sqrt(s*t - 1e-50)", [], False),
    ],
)
@pytest.mark.parametrize("density", ["exp(-((X - M)/S)^2/2)/S", "exp(-(X - M)^2/(2*S))/sqrt(S)"])
def test_the_likelihood_of_a_mixture_is_unbounded_unless_its_scales_are_held(density, term, constraints, falls):
    first, second = (density.replace("M", mean).replace("S", scale) for mean, scale in ("ms", "nt"))
    terms = (f"log(p*{first} + (1 - p)*{second})".replace("X", x) for x in "1289")
    bounds = {"p": ("0.1", "0.9"), "m": ("1.5", 3), "n": (7, "8.5"), "s": (0, 9), "t": (0, 9)}
    problem, budget = read_problem(f"{term} - ({' + '.join(terms)})", bounds, constraints), Budget()
    prepare(budget)
    is_proved = False
    with suppress(WorkSpent):
        is_proved = is_unbounded(problem, [[0.5, 2.2, 8.1, 0.8, 0.8]] * 2, budget.part(work=SECOND // 8), engines.solve)
    assert is_proved == falls
