"""Fits through the public calls."""

import math
from fractions import Fraction

import numpy as np
import pytest

import exactopt as eo
from exactopt.dispatch import select
from exactopt.fitting import engine
from exactopt.fitting.program import compile_table
from exactopt.fitting.table import read_table
from exactopt.model.budget import MILLISECOND, Budget
from exactopt.model.problem import Goal
from exactopt.readers.problem import read_problem
from tests.fitting.samples import MODELS, sample

T = np.linspace(0, 5, 12)
Y = np.round(3 * np.exp(-0.7 * T) + 0.05 * np.sin(40 * T), 3)
BOUNDS = [(0.1, 30), (0.05, 7)]


def errors(p):
    return p[0] * np.exp(-p[1] * T) - Y


@pytest.fixture
def alone(monkeypatch):
    """The general search gets no turn, unless the other gives up."""
    monkeypatch.setattr(engine, "_FEW_ROWS", 0)


@pytest.mark.parametrize(
    "f",
    [
        lambda p: np.sum(errors(p) ** 2),
        lambda p: np.mean(np.square(errors(p))) + 1,
        lambda p: errors(p) @ errors(p),
        lambda p: np.sum((errors(p) / (1 + T)) ** 2),
        lambda p: np.sum(np.exp(-T) * abs(errors(p)) ** 2) / 2,
        lambda p: np.linalg.norm(errors(p)),
    ],
)
def test_each_way_to_write_a_fit_agrees_with_the_general_search(f, alone, monkeypatch):
    problem = read_problem(f, BOUNDS)
    program = compile_table(read_table(problem, Budget()), 2, Budget())
    assert (program.order, program.nonlinear) == ([1, 0], 1)
    found = eo.minimize(f, BOUNDS)
    monkeypatch.setattr("exactopt.dispatch.engines.read_table", lambda *_: None)
    expected = eo.minimize(f, BOUNDS)
    assert found.status == expected.status == "solved"
    assert found.lower <= expected.upper and expected.lower <= found.upper
    assert (found.count, found.attained) == (1, True)


@pytest.mark.parametrize(
    "extra", ["- (a - b)**2", "+ (a - b)**4", "+ a*b", "+ max(a, b)**2", "+ (a - b)**2*log(1/2)", "+ (a*1e999)**2"]
)
def test_what_is_no_sum_of_squares_in_doubles_is_declined(extra):
    case = sample("a*X**b", 0)
    table = read_table(read_problem(case.text + extra, case.bounds), Budget())
    assert table is None or compile_table(table, 2, Budget()) is None


@pytest.mark.parametrize("model", MODELS)
def test_no_bound_is_above_the_planted_fit_and_the_best_point_has_its_value(model, alone):
    case, budget = sample(model, 5, noise=0.01, rows=14), Budget()
    budget.limit_work(600 * MILLISECOND)
    problem = read_problem(case.text, case.bounds)
    outcome = select.solve(problem, Goal(6, Fraction(0)), budget)
    assert outcome.status == "solved" and outcome.lower <= case.squares(case.truth)
    point = {name: float(side[0]) for name, side in zip(problem.variables, outcome.witness, strict=True)}
    assert math.isclose(case.squares(point), outcome.upper, rel_tol=1e-6)


def test_a_stopped_fit_keeps_its_best_point(alone):
    case, budget = sample("a*(X - b)**3 + tanh(c*X)/(1 + exp(b - X))", 1, noise=0.01, rows=400), Budget()
    budget.limit_work(45 * MILLISECOND)
    outcome = select.solve(read_problem(case.text, case.bounds), Goal(8, Fraction(0)), budget)
    assert outcome.status == "incomplete" and outcome.witness and outcome.regions
    assert 0 <= outcome.lower <= case.squares(case.truth)


def test_further_digits_and_a_best_fit_on_a_bound(alone):
    found = eo.minimize(lambda p: np.sum(errors(p) ** 2), [(0.1, 2), (0.05, 7)], digits=30)
    assert (found.status, found.count, found.x[0]) == ("solved", 1, 2)


def test_a_fit_that_is_defined_nowhere_is_infeasible(alone):
    text = " + ".join(f"(a*log(b - {x}) - 1)**2" for x in range(2, 9))
    assert eo.minimize(text, {"a": (0, 1), "b": (0, 5)}).status == "infeasible"


def test_a_fit_goes_on_from_its_checkpoint(alone, tmp_path, monkeypatch):
    case, path, counts = sample("(a + b*X)/(1 + c*X + d*X**2)", 5, noise=0.01, rows=14), tmp_path / "fit", []
    run = engine.FitSearch.run

    def interrupted(search, is_met, budget, report):
        counts.append(search.processed)
        if len(counts) > 1:
            return run(search, is_met, budget, report)
        run(search, lambda *_: search.processed >= 10, budget, report)
        raise KeyboardInterrupt

    expected = eo.minimize(case.text, case.bounds)
    monkeypatch.setattr(engine.FitSearch, "run", interrupted)
    assert eo.minimize(case.text, case.bounds, checkpoint=path).status == "incomplete"
    found = eo.minimize(case.text, case.bounds, checkpoint=path)
    assert counts[0] == 0 and counts[1] >= 10
    assert found.status == "solved" and found.lower <= expected.upper and expected.lower <= found.upper
