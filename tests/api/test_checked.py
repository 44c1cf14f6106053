"""`check=` and `checked`: what is claimed, what is shown, and what a fault or an interruption does."""

import json
import math
import pickle
import time
from dataclasses import replace
from fractions import Fraction
from functools import partial

import pytest
import sympy

import exactopt as eo
from exactopt import cli
from exactopt.api import provers
from exactopt.certificates import document, inequalities
from exactopt.dispatch import select
from exactopt.formats import results
from exactopt.model.budget import Budget
from exactopt.model.outcome import Outcome, Status

QUARTIC = "x^4 - 3x^2 + x"
WELL = "1 - 2*exp(-1e12*(x - 377/997)^2)"  # No sample of the guard falls into it.


def interrupt(*_, **__):
    raise KeyboardInterrupt


def forbidden(*_, **__):
    pytest.fail("the checker was run")


def run(capsys, *words):
    status = cli.main(words)
    return status, capsys.readouterr()


@pytest.mark.parametrize("call", [eo.minimize, eo.maximize])
@pytest.mark.parametrize("f", [QUARTIC, "x^2/3", "sin(x) + x/9", "1/x", "sqrt(-1 - x^2)", "atan(x) + atan(3 - x)"])
def test_a_checked_result_shows_the_bounds_that_were_accepted(call, f, monkeypatch):
    result = call(f, (-3, 3), check=True)
    monkeypatch.setattr(document, "check", forbidden)
    theorem = eo.check(result.certificate())
    assert result.checked is True and (theorem.lower, theorem.upper) == (result.lower, result.upper)
    assert "\nchecked: " in str(result) and r"\text{checked: " in result.latex()
    assert results.optimum_json(result)["checked"] is True


def test_without_a_check_none_is_claimed():
    result, proof = eo.minimize(QUARTIC, (-3, 3)), eo.prove("x^2 >= 0", check=False)
    report = eo.audit(QUARTIC, (-3, 3), -1.30084)
    for document_ in (results.optimum_json(result), results.proof_json(proof), results.audit_json(report)):
        assert document_["checked"] is False and "no check was asked for" in document_["check_message"]
    assert "checked" not in str(result) + str(report) and "\nnot checked: " in str(proof)


def test_wider_bounds_are_shown_where_only_they_are_accepted():
    plain, result = (eo.minimize("sin(x)^2 + cos(x)^2", (0, 1), check=check) for check in (False, True))
    assert plain.lower == plain.upper == result.exact == 1
    assert result.checked and 1 - Fraction(1, 10**15) <= result.lower < 1
    assert eo.check(result.certificate()).lower == result.lower and "the value is in [0.999" in str(result)


def test_the_bounds_of_an_incomplete_result_are_not_given_up(monkeypatch):
    partial = Outcome(Status.INCOMPLETE, Fraction(1), Fraction(2), witness=((Fraction(0), Fraction(0)),))
    monkeypatch.setattr(select, "solve", lambda *_, **__: partial)
    result = eo.minimize("sin(x)^2 + cos(x)^2", (0, 1), check=True)
    assert (result.lower, result.checked) == (1, False) and "only wider bounds" in str(result)


def test_the_kept_certificate_survives_its_callers_and_pickling():
    for result in (eo.minimize(QUARTIC, (-3, 3), check=True), eo.prove("0 <= sin(x) < x + 1", (0, 3))):
        result.certificate()["proof"]["steps"].clear()
        copy = pickle.loads(pickle.dumps(result))
        assert copy.checked and copy.latex() == result.latex() and eo.check(copy.certificate())


def test_the_time_limit_covers_the_check(monkeypatch):
    monkeypatch.setattr(document, "check", forbidden)
    result = eo.minimize("sin(x) + x/9", (-3, 3), check=True, time_limit=0)
    assert not result.checked and "since the time limit was reached" in str(result)


def test_ctrl_c_during_the_check_loses_nothing(monkeypatch):
    plain = eo.minimize(QUARTIC, (-3, 3))
    monkeypatch.setattr(document, "check", interrupt)
    result, report = eo.minimize(QUARTIC, (-3, 3), check=True), eo.audit(QUARTIC, (-3, 3), -1.30084, check=True)
    monkeypatch.setattr(provers, "PROVERS", [lambda link, end: provers.by_engines(link, end, 10**12), interrupt])
    proof = eo.prove("x^2 >= 0", (0, 1))
    assert result == plain and report.verdict == "global" and proof.holds
    assert all(not item.checked and "Ctrl-C" in str(item) for item in (result, report, proof))


@pytest.mark.parametrize("stage", [(select, "_run_engine"), (document, "check")])
def test_ctrl_c_ends_the_command_with_its_result(stage, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(*stage, interrupt)
    status, text = run(capsys, "min", "sin(x) + x/9", "x=-3..3", "--certificate", str(tmp_path / "proof.json"))
    assert status == 3 and "(proved)" in text.out and "Ctrl-C" in text.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("lower", [Fraction(1, 2), Fraction(-999, 1000)])
def test_a_point_that_contradicts_the_engine_is_an_error(lower, monkeypatch):
    wrong = Outcome(Status.INCOMPLETE, lower, Fraction(1), witness=((Fraction(0), Fraction(0)),))
    monkeypatch.setattr(select, "solve", lambda *_, **__: wrong)
    assert eo.minimize(WELL, (0, 1)).lower == lower
    with pytest.raises(eo.InternalError, match="contradicted by a feasible point"):
        eo.minimize(WELL, (0, 1), check=True)
    with pytest.raises(eo.InternalError, match="report"):
        eo.minimize(WELL, (0, 1)).certificate()


def test_a_point_that_contradicts_a_proof_or_an_audit_is_an_error(monkeypatch):
    wrong = Outcome(Status.INCOMPLETE, Fraction(1) - Fraction(1, 10**9), Fraction(1))
    monkeypatch.setattr(select, "solve", lambda *_, **__: wrong)
    monkeypatch.setattr(provers, "PROVERS", [lambda link, _: replace(link, holds=True), *provers.PROVERS])
    assert eo.prove(f"{WELL} >= 0", (0, 1), check=False).holds and eo.audit(WELL, (0, 1), 0.0)
    with pytest.raises(eo.InternalError, match="feasible point"):
        eo.prove(f"{WELL} >= 0", (0, 1))
    with pytest.raises(eo.InternalError, match="feasible point"):
        eo.audit(WELL, (0, 1), 0.0, check=True)


def test_a_proof_that_the_checker_rejects_is_not_checked(monkeypatch):
    def rejects(*_, **__):
        raise eo.CertificateError("no")

    monkeypatch.setattr(inequalities, "check", rejects)
    proof = eo.prove("exp(x) > x", (0, 1))
    assert proof.holds and not proof.checked and r"\text{not checked: this rests on the engine" in proof.latex()


@pytest.mark.parametrize(("statement", "point"), [("x^2 >= x", "1/2"), ("sin(x) < x", "0"), ("(x^2 - 2)^2 > 0", "2")])
def test_the_checker_accepts_the_counterexample_that_is_shown(statement, point):
    proof = eo.prove(statement, (0, 2))
    witness = proof.certificate()["proof"]["witness"]["point"]["x"]
    assert proof.checked and eo.check(proof.certificate()).upper < 0 and point in witness
    assert sympy.S(witness) == proof.counterexample["x"]


@pytest.mark.parametrize(("x", "verdict"), [(-1.30084, "global"), (1.1309, "not_global")])
@pytest.mark.parametrize(("sense", "f"), [("min", QUARTIC), ("max", f"-({QUARTIC})")])
def test_the_gap_of_a_checked_audit_follows_from_its_certificate(x, verdict, sense, f):
    report = eo.audit(f, (-3, 3), x, sense=sense, check=True)
    theorem, x = eo.check(report.certificate()), Fraction(x)
    lower, upper = (theorem.lower, theorem.upper) if sense == "min" else (-theorem.upper, -theorem.lower)
    value = x**4 - 3 * x**2 + x
    assert report.verdict == verdict and report.checked and "\nchecked: " in str(report)
    assert report.gap_bounds[0] <= max(value - upper, 0) and value - lower <= report.gap_bounds[1]


def test_a_verdict_on_the_point_alone_is_not_checked():
    report = eo.audit(QUARTIC, (-3, 3), 4.0, check=True)
    assert report.verdict == "infeasible" and "\nnot checked: " in str(report)
    with pytest.raises(eo.CertificateError, match="no certificate"):
        report.certificate()


def test_latex_shows_the_statement_as_it_was_given():
    assert r"0 \le \sin{\left(x\right)} < x + 1" in eo.prove("0 <= sin(x) < x + 1", (0, 3)).latex()
    assert r"\text{refuted: }x^{2} \ge x" in eo.prove(sympy.Symbol("x") ** 2 >= sympy.Symbol("x"))._repr_latex_()


def test_the_command_checks_on_request(capsys):
    status, text = run(capsys, "max", "x*(1 - x)", "x=0..1", "--check", "--json")
    assert status == 0 and json.loads(text.out)["checked"] is True
    assert run(capsys, "audit", QUARTIC, "x=-3..3", "--at", "-1.30084", "--check")[0] == 0
    assert r"\text{checked: " in run(capsys, "prove", "x^2 >= 0", "--latex")[1].out
    identity = ("prove", "atan(x) + atan(1/x) <= pi/2", "x=1..2")
    assert "not checked" in run(capsys, "prove", "x^2 >= 0", "--no-check")[1].out
    assert run(capsys, *identity, "--check", "--time-limit", "0")[0] == 3
    assert run(capsys, *identity, "--check", "--no-check")[0] == 2


def test_check_is_a_truth_value():
    with pytest.raises(eo.InputError, match="check is 'yes'"):
        eo.minimize("x^2", check="yes")


@pytest.mark.parametrize(
    "call",
    [
        lambda: eo.minimize("exp(x) - 2*x", (0, 2), check=True),
        lambda: eo.audit("exp(x) - 2*x", (0, 2), [0.6931471805599453], check=True),
        lambda: eo.prove("exp(x) > 2*x", (0, 2)),
    ],
)
def test_the_time_that_an_engine_spent_compiling_is_left_for_the_check(call, monkeypatch):
    run, clock, compiled = select._run_engine, time.monotonic, []

    def compiling(*arguments, **options):
        if not compiled:
            compiled.append(1000)
            next(item for item in arguments if isinstance(item, Budget)).extend(1000)
        return run(*arguments, **options)

    monkeypatch.setattr(select, "_run_engine", compiling)
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(compiled))
    monkeypatch.setattr(provers, "PROVERS", [partial(provers.by_engines, work=math.inf), provers.PROVERS[-1]])
    assert call().checked and compiled
