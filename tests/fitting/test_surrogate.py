"""Fits that are no plain sum of squares, and the sums of squares below them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exactopt.dispatch import engines
from exactopt.fitting import surrogate
from exactopt.fitting.minorants import Row, quadratic_minorant
from exactopt.fitting.surrogate import surrogate_fit
from exactopt.model.budget import Budget
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.expression import add, const, substitute, var
from exactopt.model.problem import Goal, Range
from exactopt.multivariate import engine
from exactopt.readers.problem import read_problem
from exactopt.structure.compositions import losses
from tests.multivariate.decomposition.test_portfolio import solved

LOSSES = ["((U - Y)/U)^2", "log(U/Y)^2", "U - Y*log(U)", "log(1 + 9*(U - Y)^2)", "(U - Y)^2 + (U - Y)^3/9"]
WELL = " - 1/1000*exp(-(1e4*(U - Y - 0.0123))^2)"
"""Too narrow for the samples that choose the quadratic."""


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(LOSSES), st.booleans(), st.tuples(*[st.floats(0.02, 0.1)] * 2), st.floats(0, 1e-3))
def test_the_minorant_is_below_f_on_its_level_set(loss, has_well, errors, slack):
    texts = [(loss + WELL * has_well).replace("U", u).replace("Y", y) for u, y in (("u", "1"), ("v", "2"))]
    terms = [read_problem(text, {name: (-3, 9)}).objective for text, name in zip(texts, "uv", strict=True)]
    rows = [Row(var(name), var(name), term, Range(const(-3), const(9))) for name, term in zip("uv", terms, strict=True)]
    f, values = FloatFunction(add(*terms), "uv"), [1 + errors[0], 2 - errors[1]]
    found = quadratic_minorant(rows, values, f(values) + slack, Budget(), engines.solve)
    assert found is not None
    below = FloatFunction(found[0] + const(found[1]), "uv")
    steps = np.append(np.linspace(-0.4, 0.4, 301), 0.0123)
    grid = np.array(np.meshgrid(1 + steps, 2 + steps)).reshape(2, -1)
    grid = grid[:, f(grid) <= f(values) + slack]
    assert (below(grid) <= f(grid) + 1e-14).all()
    assert has_well or f(values) - below(values) < 1e-9


def test_the_losses_add_up_to_the_objective():
    f = "3*(a*exp(b) + c) - log(a*exp(b) + c) + (1 - 2/(a*b + c))^2 + (a - 1)^2 + 7"
    objective = read_problem(f, dict.fromkeys("abc", (1, 2))).objective
    found = losses(objective)
    again = add(*(substitute(loss, {u: model}) for model, u, loss in found))
    assert len(found) == 3
    assert FloatFunction(again, "abc")([1.1, 1.3, 1.7]) == pytest.approx(
        FloatFunction(objective, "abc")([1.1, 1.3, 1.7])
    )
    assert losses(objective + var("a") * var("b") * var("c")) is None


TIMES = (1, 2, 3, 5, 8, 12, 17)
DATA = [round((math.exp(-t / 9) - math.exp(-t / 2) / 2) * (1 + (-1) ** t / 70), 4) for t in TIMES]
MODELS = [f"(a*exp(-{t}*p) + b*exp(-{t}*q))" for t in TIMES]
BOUNDS = dict.fromkeys("ab", (-9, 9)) | dict.fromkeys("pq", (0, 1))


def test_relative_errors_with_a_variable_for_each_row(monkeypatch):
    monkeypatch.setattr(engine, "_ROUND_BOXES", 300)
    f = " + ".join(f"((y{i} - {y})/y{i})^2" for i, y in enumerate(DATA))
    bounds = BOUNDS | {f"y{i}": (0, 1) for i in range(len(DATA))}
    outcome = solved(read_problem(f, bounds, [f"y{i} == {model}" for i, model in enumerate(MODELS)]))
    from scipy.optimize import least_squares

    t, y = np.array(TIMES), np.array(DATA)
    best = least_squares(lambda x: 1 - y / (x[0] * np.exp(-x[2] * t) + x[1] * np.exp(-x[3] * t)), [1, -0.5, 0.1, 0.5])
    assert outcome.lower <= 2 * best.cost <= outcome.upper * (1 + 1e-6)
    for point in (best.x, best.x[[1, 0, 3, 2]]):
        boxes = [np.array(region.box[:4], float) for region in outcome.regions]
        assert any(((box[:, 0] - 1e-4 <= point) & (point <= box[:, 1] + 1e-4)).all() for box in boxes)


def test_a_constraint_that_binds_ends_the_member_with_a_true_bound():
    f = " + ".join(f"({model} - {y})^2" for model, y in zip(MODELS, DATA, strict=True))
    problem = read_problem(f, BOUNDS, "a + b >= 0.6")
    point = np.array([1, -0.4, 1 / 9, 0.5])
    upper = FloatFunction(problem.objective, problem.variables)(point)
    member = surrogate_fit(
        problem, problem, np.array(list(BOUNDS.values()), float), Goal(6, Fraction(0)), engines.solve, Budget()
    )
    member.step(upper, point, Budget())
    assert FloatFunction(problem.objective, problem.variables)(member.point) < upper / 2
    assert member.lower < upper / 2
    member.step(upper, point, Budget())
    assert member.is_over


def member_at_the_best_fit():
    from scipy.optimize import least_squares

    problem = read_problem(" + ".join(f"({m} - {y})^2" for m, y in zip(MODELS, DATA, strict=True)), BOUNDS, "a >= b")
    t, box = np.array(TIMES), np.array([(0.5, 2), (-1, 0), (0.05, 0.2), (0.3, 0.9)])
    best = least_squares(lambda x: x[0] * np.exp(-x[2] * t) + x[1] * np.exp(-x[3] * t) - DATA, [1, -0.5, 0.1, 0.5])
    member = surrogate_fit(problem, problem, box, Goal(6, Fraction(0)), engines.solve, Budget())
    member.step(2.2 * best.cost, best.x, Budget())
    return member, 2 * best.cost * (1 + 1e-9), best.x


def test_the_boxes_outlast_a_failure_to_make_a_new_sum_of_squares(monkeypatch):
    member, upper, point = member_at_the_best_fit()
    monkeypatch.setattr(surrogate, "quadratic_minorant", lambda *_: None)
    member.step(upper, point, Budget())
    assert member.is_over and member.lower <= upper
    boxes = member.boxes(Budget())
    assert ((boxes[..., 0] <= point) & (point <= boxes[..., 1])).all(axis=1).any()


def test_a_stop_does_not_pair_a_search_with_the_offset_of_the_next(monkeypatch):
    member, upper, point = member_at_the_best_fit()

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(surrogate, "quadratic_minorant", lambda *_: (var("a") ** 2, Fraction(1)))
    monkeypatch.setattr(surrogate, "read_table", stop)
    with pytest.raises(KeyboardInterrupt):
        member.step(upper, point, Budget())
    member.point = None
    member.step(1.1 * upper, point, Budget())
    assert member.lower <= upper
