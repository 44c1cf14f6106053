"""Faults are planted in the engines, and the front doors must not let them out."""

import math
import pickle
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
import sympy

import exactopt as eo
from exactopt.api import minimize
from exactopt.cli import main
from exactopt.dispatch import guard, select
from exactopt.model.expression import const
from exactopt.model.outcome import Outcome, Region, Status, infeasible, unbounded
from exactopt.readers.problem import read_problem
from exactopt.readers.text.parser import parse

PARABOLA = ("(x - 1)^2 + 2", (0, 4))
X = sympy.Symbol("x")


def at(*coordinates):
    return tuple((Fraction(x), Fraction(x)) for x in coordinates)


def plant(monkeypatch, fault):
    engine = select._run_engine
    monkeypatch.setattr(select, "_run_engine", lambda *args: fault(engine(*args)))


def plant_after_report(monkeypatch, error, lower=1, upper=3):
    def engine(problem, goal, budget, *_):
        budget.report(Fraction(lower), Fraction(upper))
        raise error

    monkeypatch.setattr(select, "_run_engine", engine)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lower": Fraction(3)}, "cross"),
        ({"lower": math.nan}, "cross"),
        ({"lower": -math.inf}, "infinite"),
        ({"status": Status.UNBOUNDED}, "finite bound"),
        ({"status": Status.INFEASIBLE}, "finite bound"),
        ({"attained": False}, "attained is False"),
        ({"count": 0}, "attained is True"),
        ({"count": 2}, "1 boxes"),
        ({"exact": parse("2 + exp(-60)")}, "outside its enclosure"),
        ({"regions": (Region(at(1), (parse("pi/3"),)),)}, "outside its box"),
        ({"regions": (Region(at(3)),)}, "objective is 6"),
        ({"regions": (Region(at(-1)),)}, "not feasible"),
        ({"count": None, "witness": at(5)}, "not feasible"),
    ],
)
def test_a_wrong_field_is_caught(monkeypatch, changes, words):
    plant(monkeypatch, lambda outcome: replace(outcome, **changes))
    with pytest.raises(eo.InternalError, match=words) as caught:
        eo.minimize(*PARABOLA)
    assert "report" in str(caught.value) and "x in [0, 4]" in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("call", [eo.minimize, eo.maximize])
@pytest.mark.parametrize(
    "problem",
    [
        ("x^3 - x", (0, 1)),
        ("gamma(x) + where(x < 0, log(-x), 1)", (1, 2)),
        (eo.Polynomial([1, 2, -3, 4], basis="chebyshev"), (-1, 1)),
        (eo.Polynomial([1, 2, -3, 4]), (-1, 1)),
    ],
)
@pytest.mark.parametrize("shift", [Fraction(1, 10**9), Fraction(-1, 10**9)])
def test_a_shifted_enclosure_is_caught(monkeypatch, call, problem, shift):
    assert call(*problem).success
    plant(monkeypatch, lambda found: replace(found, lower=found.lower + shift, upper=found.upper + shift, exact=None))
    monkeypatch.setattr(select.Budget, "report", lambda *_: None)
    with pytest.raises(eo.InternalError, match="the objective is"):
        call(*problem)


@pytest.mark.parametrize("bounds", [(0, 4), (0, None), (None, 0), None, "(0, pi)"])
def test_nothing_is_infeasible_that_has_a_feasible_sample(bounds):
    with pytest.raises(eo.InternalError, match="feasible point"):
        guard.check_outcome(read_problem("exp(x)", bounds, "x^2 <= 100"), infeasible())


def test_a_longer_search_earns_more_samples():
    problem = read_problem("x*y - 9*exp(-20*(x - 0.8)^2)", [(0, 1), (0, 1)])
    claim = Outcome(Status.INCOMPLETE, Fraction(-6), math.inf, regions=(Region(((0, 1), (0, 1))),))
    guard.check_outcome(problem, claim, 0)
    with pytest.raises(eo.InternalError, match="feasible point"):
        guard.check_outcome(problem, claim, 1)


def test_an_optimiser_that_is_left_out_is_caught():
    claim = Outcome(Status.SOLVED, Fraction(0), Fraction(0), True, (Region(at(0)),), 1)
    with pytest.raises(eo.InternalError, match="leaves it out"):
        guard.check_outcome(read_problem("x(1 - x)", (0, 1)), claim, 1)


@pytest.mark.parametrize(
    ("f", "bounds", "constraints"),
    [
        ("0*log(x) + (1/x)^0", (-1, 0), ()),
        ("sqrt(x)", "[-1, 0)", ()),
        ("sqrt(-x)", "(0, 1]", ()),
        ("x", (0, 1), "x < 0"),
        ("x", (0, 1), "log(x - 2) <= 0"),
        ("x", (0, 1), "x^2 + 1e-100 == 0"),
        ("where(x < 2, log(x - 3), 1)", (0, 1), ()),
        ("1/sin(x)", ("pi", "pi"), ()),
    ],
)
def test_points_outside_the_problem_are_no_contradiction(f, bounds, constraints):
    guard.check_outcome(read_problem(f, bounds, constraints), infeasible(), 1)


def test_an_outcome_must_agree_with_the_reports():
    budget = select.Budget()
    budget.report(lower=Fraction(0))
    with pytest.raises(eo.InternalError, match="cross"):
        guard.check_outcome(read_problem("exp(x)"), unbounded(), 0, budget)


def test_a_bounded_function_is_not_unbounded(monkeypatch):
    assert eo.minimize("log(x)", "(0, 1]").status == "unbounded"
    plant(monkeypatch, lambda _: unbounded())
    with pytest.raises(eo.InternalError, match="finite enclosure"):
        eo.minimize(*PARABOLA)


def test_a_callback_never_sees_a_false_result(monkeypatch):
    plant_after_report(monkeypatch, KeyboardInterrupt(), 20, 30)
    seen = []
    with pytest.raises(eo.InternalError):
        eo.minimize(*PARABOLA, callback=seen.append)
    assert not seen


@dataclass(frozen=True)
class Lazy:
    form: object

    def to_sympy(self):
        return self.form


@pytest.mark.parametrize("form", [sympy.sqrt(5), 2 + sympy.I, sympy.CRootOf(X**5 - X - 1, 0)])
def test_a_lazy_form_is_checked_when_it_is_worked_out(monkeypatch, form):
    plant(monkeypatch, lambda o: replace(o, upper=o.upper + Fraction(1, 10**20), exact=Lazy(form)))
    plant(monkeypatch, lambda o: replace(o, regions=(Region(at(1), (Lazy(form),)),)))
    result = eo.minimize(*PARABOLA)
    for holder in (result, result.points[0]):
        with pytest.raises(eo.InternalError, match="closed form"):
            holder.exact  # noqa: B018


def test_verdicts_on_an_inequality():
    problem = read_problem("x - 1", (0, 2))
    guard.check_inequality(problem, False, False, (sympy.pi / 4,))
    guard.check_inequality(problem, True, False, (Fraction(1),))
    guard.check_inequality(replace(problem, objective=const(0)), False, True, None)
    for holds, point in [(True, None), (False, (Fraction(1),)), (False, (sympy.pi / 2,)), (False, (Fraction(-1),))]:
        with pytest.raises(eo.InternalError, match="the statement was found"):
            guard.check_inequality(problem, False, holds, point)


def test_prove_and_audit_pass_the_guard(monkeypatch):
    monkeypatch.setattr("exactopt.api.provers.PROVERS", [lambda link, _: replace(link, holds=True)])
    with pytest.raises(eo.InternalError, match=r"(?s)found true.*x >= 1"):
        eo.prove("x >= 1", (0, 2))
    false = Outcome(Status.INCOMPLETE, Fraction(5, 2), Fraction(3), regions=(Region(((0, 4),)),))
    monkeypatch.setattr(select, "_run_engine", lambda *_: false)
    with pytest.raises(eo.InternalError, match="gap cross"):
        eo.audit(*PARABOLA, 1.0)


@pytest.mark.parametrize(("error", "words"), [(MemoryError(), "memory"), (RecursionError(), "nested")])
def test_a_search_that_runs_out_of_room_keeps_its_bounds(monkeypatch, error, words):
    plant_after_report(monkeypatch, error)
    result = eo.minimize(*PARABOLA)
    assert (result.status, result.lower, result.upper) == ("incomplete", 1, 3) and words in result.message


def test_a_search_that_breaks_down_keeps_its_bounds_and_says_so(monkeypatch):
    plant_after_report(monkeypatch, OverflowError("planted"))
    with pytest.warns(RuntimeWarning, match="(?s)planted.*report"):
        result = eo.minimize(*PARABOLA)
    assert (result.status, result.lower, result.upper) == ("incomplete", 1, 3) and "planted" in result.message


def test_a_failed_assertion_gives_no_result(monkeypatch):
    plant_after_report(monkeypatch, AssertionError("planted"))
    with pytest.raises(eo.InternalError, match=r"(?s)planted.*minimize") as caught:
        eo.minimize(*PARABOLA)
    assert isinstance(caught.value.__cause__, AssertionError)


def broken(error):
    def function(*_, **__):
        raise error

    return function


def test_ctrl_c_in_the_guard_loses_nothing(monkeypatch):
    monkeypatch.setattr(select, "check_outcome", broken(KeyboardInterrupt()))
    assert eo.minimize(*PARABOLA).exact == 2


@pytest.mark.parametrize(("error", "raised"), [(KeyError(1), eo.InternalError), (RecursionError(), eo.InputError)])
def test_only_our_exceptions_leave(monkeypatch, error, raised):
    result = eo.minimize(*PARABOLA)
    monkeypatch.setattr(minimize, "read_problem", broken(error))
    monkeypatch.setattr("exactopt.display.text.summary", broken(error))
    for call in (lambda: eo.maximize(*PARABOLA), lambda: repr(result)):
        with pytest.raises(raised):
            call()


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), eo.InputError("mine"), MemoryError("mine")])
def test_the_exception_of_a_callback_is_the_users_own(error):
    with pytest.raises(type(error)) as caught:
        eo.minimize("sin(x) + x/9", (0, 9), callback=broken(error))
    assert caught.value is error and "had proved min in" in error.__notes__[0]


def test_numpy_may_be_set_to_raise():
    with np.errstate(all="raise"):
        assert eo.minimize("exp(x*y) + 1e-300*x^2", [(1, None), (1, 2)], time_limit=5).lower <= 3


@pytest.mark.parametrize(("error", "words"), [(KeyError("planted"), "exactopt min x"), (OSError("full"), "full")])
def test_the_command_has_a_status_for_failure(monkeypatch, capsys, error, words):
    monkeypatch.setattr("exactopt.cli.commands.read_statement", broken(error))
    assert main(["min", "x"]) == 4
    assert words in capsys.readouterr().err


def test_a_long_whole_bound_is_compared_exactly(monkeypatch):
    wrong = Fraction(2**200 + 1)
    plant(monkeypatch, lambda outcome: replace(outcome, lower=wrong, upper=wrong))
    with pytest.raises(eo.InternalError, match="outside its enclosure"):
        eo.minimize("x^2 + 2^200", (-1, 1))
