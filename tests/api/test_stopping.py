"""Why a run stopped, and what its result then offers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import exactopt as eo
from exactopt.api import provers
from exactopt.certificates.search.tactics import allowance
from exactopt.checker.errors import OutOfTime, tick
from exactopt.dispatch import select
from exactopt.model.budget import Budget
from exactopt.model.outcome import Region, StopReason
from exactopt.model.problem import Goal
from exactopt.readers.problem import read_problem

WAVES = "sin(x) + sin(10x/3) + x/9"


def stop_of(budget):
    return select.solve(read_problem(WAVES, (0, 20), ()), Goal.for_dimension(1), budget).stop


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_outcome_says_why_it_stopped():
    short = Budget()
    short.limit_work(1)
    assert stop_of(Budget()) is None
    assert stop_of(Budget(0)) == StopReason.TIME_LIMIT
    assert stop_of(short) == StopReason.WORK_LIMIT
    assert stop_of(Budget(heartbeat=interrupt)) == StopReason.INTERRUPTED
    watched = Budget(watcher=lambda _: "Ctrl-C, in words only")
    watched.report(lower=Fraction(-9))
    assert stop_of(watched) == StopReason.REQUESTED


def test_prove_ends_when_an_engine_is_interrupted(monkeypatch):
    calls = []
    monkeypatch.setattr(provers, "PROVERS", [item for item in provers.PROVERS if item.func is provers.by_engines])
    monkeypatch.setattr(select, "_run_engine", lambda *_: calls.append(1) or interrupt())
    proof = eo.prove("0 <= x^2 <= 1", (0, 1))
    assert proof.holds is None and "Ctrl-C" in proof.message and len(calls) == 1


def test_the_work_of_the_rules_is_counted():
    with allowance(0.5, ()):
        tick(0.3)
        with pytest.raises(OutOfTime):
            tick(0.3)


def test_x_is_never_the_middle_of_a_box_that_may_hold_no_optimiser():
    result = eo.minimize("x^2", (0, 1))
    outcome = replace(result._outcome, count=None, witness=None)
    assert replace(result, _outcome=outcome).x.tolist() == [0]
    vague = replace(outcome, regions=(Region(((Fraction(0), Fraction(1)),)),))
    assert replace(result, _outcome=vague).x is None


@pytest.mark.parametrize("call", [eo.minimize, eo.search])
def test_an_array_is_no_choice_of_progress(call):
    with pytest.raises(eo.InputError, match="progress"):
        call("x^2", (0, 1), progress=np.array([1, 2]))
