"""Decides whether an inequality holds throughout some bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from exactopt.api.checking import accepted, deadline_after, run_check
from exactopt.api.options import read_check, read_time_limit
from exactopt.api.provers import run_provers
from exactopt.arithmetic.exact import Extended, exact_text
from exactopt.certificates import Certificate, Inequality, certify_refutation, certify_together
from exactopt.checker import CertificateError
from exactopt.compatibility import reduce_to_record
from exactopt.dispatch.guard import check_inequality
from exactopt.display.claims import sympy_text
from exactopt.display.digits import enclosure_text, proved_decimal, rounded_outward
from exactopt.formats.checkpoints import checkpointing
from exactopt.model import outcome as outcomes
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.intervals import values_on
from exactopt.model.expression import add, negate_terms
from exactopt.model.outcome import Outcome, Status, StopReason
from exactopt.model.problem import Constraint, Problem
from exactopt.readers.logic import condition_text
from exactopt.readers.problem import compare_at_answer, read_statement
from exactopt.results.boundary import boundary
from exactopt.results.check import INTERRUPTED, NO_VERDICT, Check, engine_alone
from exactopt.results.proof import ProofData

if TYPE_CHECKING:
    from exactopt.display.steps import Steps

_PLACE_DIGITS = 17
"""Enough to tell doubles apart, since a statement may fail only in a narrow well."""


@dataclass(frozen=True)
class Proof(ProofData):
    """The answer of `prove`. It is true in an `if` only when the statement is proved.

    `holds` is `True`, `False`, or `None` for undecided. `counterexample` maps each variable to a `Fraction`, or to a
    SymPy number where no rational point was found. It is `None` unless a failing point has a known closed form.
    """

    __reduce_ex__ = reduce_to_record

    @boundary
    def certificate(self, time_limit: float | None = 60) -> Certificate:
        """A certificate on f, the greater side less the smaller: f >= 0 or f > 0 if proved, inf f < 0 if refuted.

        It is free if the proof is `checked`. Raises `CertificateError` where there is none.
        """
        seconds = read_time_limit(time_limit)
        if self.holds is None:
            raise CertificateError("the statement is undecided, so it has no certificate")
        if self.checked:
            return self._check.certificate()
        seconds = math.inf if seconds is None else seconds
        if self.holds:
            return certify_together(self._links, seconds)
        return certify_refutation(next(link for link in self._links if link.holds is False), seconds)[0]

    @property
    @boundary
    def steps(self) -> Steps:
        """The identity or the reduction that proves the statement, step by step. A proof over boxes is only counted."""
        from exactopt.display.identities import derivation
        from exactopt.display.steps import Steps

        return Steps(derivation(self._links) if self.holds else ())

    @boundary
    def latex(self) -> str:
        """The statement, the verdict and any proof by algebra, as LaTeX. It needs `amsmath` and `amssymb`."""
        from exactopt.display.proof import proof_latex

        return proof_latex(self)

    @boundary
    def _repr_latex_(self) -> str:
        from exactopt.display.proof import proof_latex

        return f"$\\displaystyle {proof_latex(self, brief=True)}$"


@boundary
def prove(
    statement: Any,
    bounds: Any = None,
    *,
    constraints: Any = (),
    integrality: Any = None,
    time_limit: float | None = 60,
    check: bool = True,
    checkpoint: Any = None,
) -> Proof:
    """Prove or refute an inequality, a chain of them or an identity, given as text or as a SymPy relation.

    It is claimed at every point within `bounds` that meets the constraints and where all its sides are defined.
    `bounds`, `constraints`, `integrality` and `checkpoint` are as for `minimize`. With `check`, the verdict is put
    before the checker within the time limit, and the result's `checked` says whether it was accepted.

    >>> prove("exp(x) >= 1 + x", (-5, 5)).holds
    True
    >>> prove("exp(x) > 1 + x", (-5, 5)).counterexample
    {'x': Fraction(0, 1)}
    """
    deadline, check, was_interrupted = deadline_after(read_time_limit(time_limit)), read_check(check), False
    condition, relations, problem = read_statement(statement, bounds, constraints, integrality=integrality)
    links = _read_links(relations, problem)
    try:
        with checkpointing(checkpoint, *(link.problem for link in links)):
            run_provers(links, deadline, check)
    except KeyboardInterrupt:
        links = [link if link.holds is not None else replace(link, outcome=_interrupted(link)) for link in links]
        was_interrupted = True
    for link in links:
        compare_at_answer(link.problem, link.outcome)
    proof = _answer(
        " ".join(str(statement).split()) if isinstance(statement, str) else condition_text(condition), links
    )
    proof = replace(proof, message="; ".join([proof.message, *links[0].problem.notes]), _condition=condition)
    if proof.holds is None or not check:
        return replace(proof, _check=NO_VERDICT) if check else proof
    return replace(proof, _check=INTERRUPTED if was_interrupted else _check_verdict(links, deadline()))


def _check_verdict(links: list[Inequality], deadline: float) -> Check:
    """Have the checker accept one certificate for the whole statement, or for its failure."""
    finding = "the checker has accepted a proof of the statement"

    def work(seconds: float) -> tuple[None, Check]:
        if failed := next((link for link in links if link.holds is False), None):
            certificate, is_at_point = certify_refutation(failed, seconds)
            what = "the counterexample" if is_at_point else "that it fails; the place rests on the engine alone"
            return None, accepted(f"the checker has accepted {what}", certificate)
        if any(link.steps is None for link in links):
            return None, engine_alone("no proof in the checker's rules was found")
        return None, accepted(finding, certify_together(tuple(links), seconds))

    if len(links) == 1 and links[0].certificate:
        return accepted(finding, links[0].certificate)
    return run_check(work, None, deadline)[1]


def _interrupted(link: Inequality) -> Outcome:
    return replace(link.outcome, stop=StopReason.INTERRUPTED)


def _read_links(relations: list[Constraint], problem: Problem) -> list[Inequality]:
    """One claim, margin >= 0 or > 0, for each link of a chain, and two for an identity."""
    links = []
    for item in relations:
        # A term of weight 0 keeps each link to where the others are defined too.
        others = [0 * other.expr for other in relations if other is not item]
        for side in (negate_terms(item.expr), item.expr)[: 2 if item.relation == "==" else 1]:
            links.append(Inequality(problem.with_objective(add(side, *others)), item.relation == "<"))
    return links


def _answer(statement: str, links: list[Inequality]) -> Proof:
    """The verdict on the whole statement, once the guard has seen that on each link."""
    for link in links:
        check_inequality(link.problem, link.strict, link.holds, link.point)
    variables = links[0].problem.variables
    if failed := next((link for link in links if link.holds is False), None):
        point = dict(zip(variables, failed.point, strict=True)) if failed.point else None
        return Proof(statement, False, point, _where(failed, point), variables, tuple(links))
    if undecided := next((link for link in links if link.holds is None), None):
        return Proof(statement, None, None, _why_undecided(undecided.outcome, links), variables, tuple(links))
    point_kind = "integer point" if links[0].problem.integers else "point"
    message = f"it holds at every {point_kind} within the bounds"
    if any(link.outcome.status == Status.INFEASIBLE for link in links):
        message = f"it holds only because no {point_kind} within the bounds is feasible with every side defined"
    else:
        not_total = any(link.is_partial and not _is_defined_throughout(link.problem) for link in links)
        message += " that meets the constraints" * bool(links[0].problem.constraints)
        message += " where every side is defined" * not_total
    return Proof(statement, True, None, message, variables, tuple(links))


def _is_defined_throughout(problem: Problem) -> bool:
    return values_on(problem.objective, problem.variables, outer_box(problem.ranges)).defined


def _where(link: Inequality, point: dict[str, Any] | None) -> str:
    values = [exact_text(x) if isinstance(x, Fraction) else sympy_text(x) for x in (point or {}).values()]
    if point and None not in values:
        return "it fails at " + ", ".join(f"{name} = {x}" for name, x in zip(point, values, strict=True))
    if point:
        return "it fails at the counterexample, which is too long to print"
    if (box := _failing_box(link)) is None:
        return "it is proved to fail somewhere, but no such point was located"
    near = ", ".join(f"{name} {_place(*side)}" for name, side in zip(link.problem.variables, box, strict=True))
    return f"it fails at a point that has no known closed form, near {near}"


def _failing_box(link: Inequality) -> outcomes.Box | None:
    """A box that is proved to hold a point where the refuted link fails."""
    outcome, problem = link.outcome, link.problem
    # The link fails at every minimiser. Other regions need hold none.
    if isinstance(outcome.count, int) and outcome.count and outcome.regions:
        return outcome.regions[0].box
    if outcome.witness is None or outcome.attained:
        return outcome.witness
    # A limit may have refuted it. The witness then holds a feasible point, but one at which the link may be true.
    values = values_on(problem.objective, problem.variables, outcome.witness).values
    return outcome.witness if values is not None and (values.hi <= 0 if link.strict else values.hi < 0) else None


def _place(lo: Extended, hi: Extended) -> str:
    decimal = proved_decimal(lo, hi, _PLACE_DIGITS, 6)
    return f"= {decimal}" if decimal else f"in {enclosure_text(lo, hi, _PLACE_DIGITS)}"


def _why_undecided(outcome: Outcome, links: list[Inequality]) -> str:
    lower = min(max(link.outcome.lower, Fraction(0)) if link.holds else link.outcome.lower for link in links)
    upper = min(link.outcome.upper for link in links)
    ends = f"{rounded_outward(lower, 3, -1)} to {rounded_outward(upper, 3, 1)}"
    margin = f"the least margin between the sides is from {ends}"
    if outcome.stop == StopReason.INTERRUPTED:
        return f"interrupted by Ctrl-C; {margin}"
    if outcome.status == Status.SOLVED:
        return f"the sides meet or nearly so, in a way that no exact rule decides; {margin}"
    return f"{margin}; raise time_limit, or narrow the bounds"
