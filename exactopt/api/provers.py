"""The provers that `prove` tries on each link of a statement, in order."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from exactopt.certificates import Inequality, by_algebra, by_lemmas, decide
from exactopt.dispatch.failures import problem_text
from exactopt.dispatch.select import solve
from exactopt.model.budget import SECOND, Budget
from exactopt.model.closed_form import closed_form
from exactopt.model.outcome import Outcome, Status, StopReason
from exactopt.runtime.errors import InternalError

Prover = Callable[[Inequality, float], Inequality]
"""Takes a link and a deadline, which is a reading of `time.monotonic`, and returns the link with what it has learnt.

One that finds steps returns `certificates.proved_by(link, steps, deadline)`. It is also given links that an engine
has proved, so long as they lack a certificate.
"""

_QUICK_BOXES = 400
"""For the search that runs before any engine, and for the one that only looks for a counterexample."""
_PATIENCE = 10
"""How many more boxes the rules get for a statement in one variable, once an engine has proved it."""
_CLEAR_MARGIN = 1e-7
"""Sides that were never seen closer than this are taken not to touch."""
_MIN_LOCATING_SECONDS = 1
"""How long the search for a counterexample to a refuted statement may run, even past the time limit."""


def by_rules(link: Inequality, deadline: float, boxes: float) -> Inequality:
    """Simple points, and a search with the checker's rules, guided by what the engines have found."""
    # Each turn starts afresh. In one variable the rules are the main source of certificates, so they are not hurried.
    boxes *= _PATIENCE if link.holds and len(link.problem.variables) == 1 else 1
    return link if link.is_stuck else decide(link, deadline, boxes)


def by_trees(link: Inequality, deadline: float, boxes: float) -> Inequality:
    """`by_rules`, ahead of its turn where the sides seem to stay apart on a bounded box. Then splitting will end."""
    is_bounded = all(side.lo is not None and side.hi is not None for side in link.problem.ranges)
    is_promising = len(link.problem.variables) > 1 and is_bounded and _CLEAR_MARGIN < link.outcome.upper < math.inf
    return by_rules(link, deadline, boxes) if is_promising else link


def by_engines(link: Inequality, deadline: float, work: float) -> Inequality:
    """The sign of the least margin, as the engines of `minimize` enclose it. This gives no certificate."""
    if link.holds is not None:
        return link
    if link.outcome.status != Status.SOLVED and link.outcome.stop != StopReason.TIME_LIMIT:
        link = _enclose(link, deadline, work)
    outcome = link.outcome
    if outcome.lower > 0 or (outcome.lower == 0 and (not link.strict or outcome.attained is False)):
        return replace(link, holds=True)
    if outcome.upper < 0 or (link.strict and outcome.upper == 0 and outcome.attained):
        refuted = replace(link, holds=False, point=_exact_minimiser(outcome))
        if outcome.stop == StopReason.INTERRUPTED:
            return refuted
        found = decide(link, max(deadline, time.monotonic() + _MIN_LOCATING_SECONDS), _QUICK_BOXES)
        if found.holds:
            fault = "an engine refutes a statement whose proof the checker has accepted"
            raise InternalError(fault, problem_text(link.problem))
        return found if found.holds is False else refuted
    return link


PROVERS: list[Prover] = [
    # Each may fail to end, so they take turns, with ever more work. The first few decide most statements.
    partial(by_algebra, work=2 * SECOND, least_variables=2),
    partial(by_lemmas, work=SECOND, on_boxes=False),
    partial(by_rules, boxes=_QUICK_BOXES),
    partial(by_lemmas, work=SECOND, on_boxes=True),
    partial(by_engines, work=SECOND / 5),
    partial(by_trees, boxes=400),
    partial(by_engines, work=2 * SECOND),
    partial(by_algebra, work=8 * SECOND),
    partial(by_lemmas, work=4 * SECOND, on_boxes=False),
    partial(by_rules, boxes=400),
    partial(by_engines, work=10 * SECOND),
    partial(by_algebra, work=30 * SECOND),
    partial(by_rules, boxes=4000),
    partial(by_engines, work=math.inf),
    partial(by_rules, boxes=math.inf),
]


def run_provers(links: list[Inequality], deadline: Callable[[], float], check: bool) -> None:
    """Update the links until one is refuted or all are proved, with steps if `check`. Ctrl-C leaves what is known."""
    for prover in PROVERS:
        for count, link in enumerate(links):
            if link.holds is None or (check and link.steps is None):
                links[count] = found = prover(link, deadline())
                if link.holds and found.holds is False:
                    fault = "an engine proves a statement that fails at a feasible point"
                    raise InternalError(fault, problem_text(link.problem))
                if found.outcome.stop == StopReason.INTERRUPTED:
                    raise KeyboardInterrupt
                if found.holds is False:
                    return


def _enclose(link: Inequality, deadline: float, work: float) -> Inequality:
    """The link with the engines' enclosure of its least margin, which they narrow until its sign is known."""

    def watcher(budget: Budget) -> str | None:
        return "decided" if budget.upper < 0 or budget.lower > 0 else None

    budget = Budget(max(deadline - time.monotonic(), 0) if deadline < math.inf else None, watcher)
    budget.limit_work(work)
    outcome, before = solve(link.problem, link.goal, budget), link.outcome
    # A run that is cut short may know less than the round before.
    if outcome.status == before.status == Status.INCOMPLETE:
        outcome = replace(outcome, lower=max(outcome.lower, before.lower))
        if before.upper < outcome.upper:
            outcome = replace(outcome, upper=before.upper, witness=before.witness)
    return replace(link, outcome=outcome, is_stuck=False)


def _exact_minimiser(outcome: Outcome) -> tuple[Any, ...] | None:
    """A minimiser in SymPy's numbers."""
    for region in outcome.regions[:10]:
        point = tuple(map(closed_form, region.exact or ()))
        if point and all(x is not None for x in point):
            return point
    return None
