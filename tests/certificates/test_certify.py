"""Results of every kind get certificates."""

import json
import math
from fractions import Fraction

import pytest
import sympy

import exactopt as eo
from exactopt.certificates import certify, document
from exactopt.checker import CertificateError, check
from exactopt.checker.errors import until
from exactopt.formats.certificates import write_certificate
from exactopt.model.outcome import Outcome, Region, Status, infeasible, unbounded
from exactopt.readers.problem import read_problem

UNIT = (-1, 1)


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        ("x^4 - 2x^3 - x^2 + 2x + 2", (-2, 3)),
        ("x^4 - 3x^2 + x", None),
        ("x^3 - 2x", ("-sqrt(3)", "sqrt(2)")),
        ("(x^3 - x^2)/(x - 1) - 2x", (0, 3)),
        ("x^10000 - x", UNIT),
        (eo.Polynomial([(-1) ** (k * k // 3) * (k % 7) for k in range(60)], "chebyshev"), UNIT),
        ("x^2", (0, 0)),
        ("sin(x) + sin(2x)", None),
        ("sin(x)/x", None),
        ("x^x", (0, 2)),
        ("tan(x)", (0, "pi/2")),
        ("x^5/(1 - exp(x))", (0, None)),
        ("exp(-x)", (0, None)),
        ("floor(x) + x^2", (-3, 3)),
        ("max(sin(x), x^2 - 1/2)", UNIT),
        ("-abs(exp(x) - 1 - x - x^2/2)", UNIT),
        ("x^3", None),
        ("1/(x^2 - 2)", (0, 2)),
        ("log(x)", (0, 1)),
        ("x*sin(x)", None),
        ("sqrt(-1 - x^2)", UNIT),
    ],
    ids=lambda item: str(item)[:25],
)
def test_one_variable_keeps_the_results_own_bounds(f, bounds):
    result = eo.minimize(f, bounds)
    theorem = check(json.loads(json.dumps(result.certificate())))
    assert (theorem.lower, theorem.upper, theorem.uses_arb) == (result.lower, result.upper, False)


def test_a_maximum_states_the_users_problem_and_arb_is_declared():
    result = eo.maximize("-gamma(x)", (0, None), digits=40)
    theorem = check(result.certificate())
    assert (theorem.objective, theorem.sense) == ("-gamma(x)", "max")
    assert (theorem.lower, theorem.upper) == (result.lower, result.upper)
    assert "sup f" in str(theorem)
    assert "Arb" in str(theorem)


def solved(value, *point):
    """An outcome as an engine would give it, without the wait for compiled code."""
    value, box = (
        Fraction(value),
        tuple((x - Fraction(1, 10**11), x + Fraction(1, 10**11)) for x in map(Fraction, point)),
    )
    return Outcome(
        Status.SOLVED, value - abs(value) / 10**9, value + abs(value) / 10**9, True, (Region(box),), witness=box
    )


ROOT = math.sqrt(0.5)
SEVERAL = {
    "interior": ("x^4 + y^4 - 4x*y*cos(x - y)", [(-2, 2), (0, 2)], (), solved(-2, 1, 1)),
    "unbounded box": ("x^2 + y^2 - x*y + x", None, (), solved(-1 / 3, -2 / 3, -1 / 3)),
    "equality": ("x + y", [UNIT, UNIT], ["x^2 + y^2 == 1"], solved(-2 * ROOT, -ROOT, -ROOT)),
    "inequality": ("x + y", [(0, 9), (0, 9)], ["x*y >= 1"], solved(2, 1, 1)),
    "separable": ("x*log(x) + y*log(y)", [(0, 1), (0, 1)], (), solved(-2 / math.e, 1 / math.e, 1 / math.e)),
    "infeasible": ("x", [UNIT, UNIT], ["x + y >= 1", "x - y >= 1.1"], infeasible()),
    "unbounded": ("-x - y", [(0, None), (0, None)], ["x - y <= 1"], unbounded()),
}


def several(name):
    f, bounds, constraints, outcome = SEVERAL[name]
    return certify(read_problem(f, bounds, constraints), outcome, "min", None)


@pytest.mark.parametrize("name", SEVERAL)
def test_several_variables(name):
    theorem, outcome = check(several(name)), SEVERAL[name][3]
    assert (theorem.lower, theorem.upper) == (outcome.lower, outcome.upper)


def test_an_incomplete_outcome():
    outcome = Outcome(Status.INCOMPLETE, Fraction(-3, 2), Fraction(0), witness=((Fraction(0), Fraction(0)),))
    theorem = check(certify(read_problem("sin(x) + sin(3x)/4 - x/99", (0, 9)), outcome, "min", None))
    assert (theorem.lower, theorem.upper) == (outcome.lower, outcome.upper)


def test_bounds_that_cannot_be_proved_again_give_way_within_the_goal():
    result = eo.minimize("sin(exp(x))", (0, 2))
    theorem = check(result.certificate())
    assert theorem.lower <= -1 <= theorem.upper < theorem.lower + Fraction(1, 10**15)


@pytest.mark.parametrize("outcome", [solved(1, 1), infeasible()])
def test_an_outcome_that_a_point_contradicts_is_a_fault(outcome):
    with pytest.raises(eo.InternalError, match="contradicted"):
        certify(read_problem("x^2", UNIT), outcome, "min", None)


@pytest.mark.parametrize("outcome", [solved(-1, 0), unbounded()])
def test_a_false_outcome_gets_no_certificate(outcome):
    with pytest.raises(CertificateError, match="no certificate could be made"):
        certify(read_problem("x^2", UNIT), outcome, "min", None)


def test_running_out_of_time_says_so():
    with pytest.raises(CertificateError, match="time limit"):
        certify(read_problem("x^2", UNIT), solved(0, 0), "min", -1)


def test_a_written_file_holds_the_same_certificate(tmp_path):
    certificate = several("equality")
    write_certificate(certificate, tmp_path / "proof.json")
    assert json.loads((tmp_path / "proof.json").read_text()) == certificate
    assert [path.name for path in tmp_path.iterdir()] == ["proof.json"]


def test_many_tied_minimisers():
    theorem = check(eo.minimize(str(sympy.chebyshevt(20, sympy.Symbol("x"))), UNIT).certificate(time_limit=None))
    assert theorem.lower == theorem.upper == -1


def test_a_cold_call_spends_its_time_limit_once_and_is_not_charged_for_compiling(monkeypatch):
    problem, deadlines = read_problem("x^2 - 2x + (x - y)^2", [(-2, 2)] * 2), []
    monkeypatch.setattr(document, "is_cold", lambda: True)
    monkeypatch.setattr(document, "prepare", lambda _: 1000)
    monkeypatch.setattr(document, "until", lambda deadline: deadlines.append(deadline) or until(deadline))
    assert certify(problem, solved(-1, 1, 1), "min") and len(deadlines) == 1

    monkeypatch.setattr(document, "_COLD_WORK", 0)
    assert certify(problem, solved(-1, 1, 1), "min") and deadlines[2:] == [deadlines[1] + 1000]

    monkeypatch.setattr(document, "prepare", lambda _: pytest.fail("compiled after the time was up"))
    with pytest.raises(CertificateError, match="time limit"):
        certify(problem, solved(-1, 1, 1), "min", time_limit=0)
