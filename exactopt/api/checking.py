"""Puts a result before the checker, for `check=True`. Time running out, or Ctrl-C, leaves it as it was, unchecked."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from exactopt.arithmetic.exact import to_fmpq
from exactopt.dispatch.guard import check_outcome
from exactopt.display.digits import enclosure_text
from exactopt.model.budget import UNCHARGED
from exactopt.model.expression import const
from exactopt.model.outcome import Outcome, Status, StopReason
from exactopt.model.problem import Goal, Problem
from exactopt.results.check import INTERRUPTED, Check, engine_alone

if TYPE_CHECKING:
    from exactopt.certificates import Certificate

_T = TypeVar("_T")
_MAX_SHOWN_DIGITS = 15


def deadline_after(seconds: float | None) -> Callable[[], float]:
    """Gives the reading of `time.monotonic` at which a time limit that starts now ends. Compiling puts that off."""
    end = time.monotonic() + (math.inf if seconds is None else seconds) - UNCHARGED.get()
    return lambda: end + UNCHARGED.get()


def accepted(finding: str, certificate: Certificate) -> Check:
    """The record of a certificate that has passed the checker."""
    return Check(finding, json.dumps(certificate))


def run_check(work: Callable[[float], tuple[_T, Check]], unchecked: _T, deadline: float) -> tuple[_T, Check]:
    """What `work` makes of the seconds that are left; or else `unchecked`, and the reason."""
    try:
        from exactopt.checker import CertificateError

        try:
            if (seconds := deadline - time.monotonic()) <= 0:
                return unchecked, engine_alone("the time limit was reached")
            return work(seconds)
        except CertificateError as error:
            return unchecked, engine_alone(str(error))
    except KeyboardInterrupt:
        return unchecked, INTERRUPTED


def check_optimum(problem: Problem, goal: Goal, outcome: Outcome, sense: str, deadline: float) -> tuple[Outcome, Check]:
    """The outcome, with the bounds that the checker has accepted if those still meet the goal."""

    def work(seconds: float) -> tuple[Outcome, Check]:
        from exactopt.certificates import certified_bounds, certify

        certificate = certify(problem, outcome, sense, seconds, goal)
        lower, upper = certified_bounds(certificate)
        shown = outcome
        if lower < outcome.lower or upper > outcome.upper:
            if outcome.status != Status.SOLVED or not goal.is_met(lower, upper):
                return outcome, engine_alone("the checker's rules prove only wider bounds")
            shown = replace(outcome, lower=min(lower, outcome.lower), upper=max(upper, outcome.upper))
            if outcome.lower == outcome.upper:
                shown = replace(shown, exact=const(to_fmpq(Fraction(outcome.lower))))
            check_outcome(problem, shown)
        return shown, accepted(_finding(shown, sense, goal), certificate)

    return (outcome, INTERRUPTED) if outcome.stop == StopReason.INTERRUPTED else run_check(work, outcome, deadline)


def _finding(outcome: Outcome, sense: str, goal: Goal) -> str:
    """A certificate speaks of the optimal value only."""
    if outcome.status in (Status.UNBOUNDED, Status.INFEASIBLE):
        return "the checker has accepted a proof of this"
    if outcome.lower == outcome.upper:
        return "the checker has accepted the value; all else rests on the engine alone"
    ends = (outcome.lower, outcome.upper) if sense == "min" else (-outcome.upper, -outcome.lower)
    bounds = enclosure_text(*ends, min(goal.digits, _MAX_SHOWN_DIGITS) + 2)
    return f"the checker has accepted that the value is in {bounds}; all else rests on the engine alone"
