"""The proof of the bound that holds at every feasible point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gmpy2 import mpq

from exactopt.certificates.coq.algebra.signs import RuleOfSigns
from exactopt.certificates.coq.algebra.steps import Algebra
from exactopt.certificates.coq.algebra.unknowns import Unknowns, inverses
from exactopt.certificates.coq.boxes.advice import Advice
from exactopt.certificates.coq.boxes.search import Boxes, CoqGoal
from exactopt.certificates.coq.context import CoqContext, Script, sign
from exactopt.certificates.coq.polynomials import expand
from exactopt.certificates.coq.statement import CoqStatement
from exactopt.certificates.coq.terms import ONE, Refusal, Term, argument, call, number, parse, unfolded, variable
from exactopt.checker import certificate as checker
from exactopt.checker.arithmetic.intervals import INF, high, low
from exactopt.checker.errors import tick
from exactopt.model.budget import SECOND, Budget

_ALGEBRA_WORK = 3 * SECOND
"""For the search for an algebraic proof, when the certificate's own does not carry over."""


def prove_bound(statement: CoqStatement, document: dict[str, Any], level: Any, advice: Advice) -> Script:
    """The proof that f is at least the level, or for a maximum at most. `None` claims that no point is feasible."""
    strict, steps = document.get("strict", False) and level is not None, document["proof"]["steps"]
    original = checker.Statement(document["problem"])
    context, script = _assume_feasible(statement, original, document)
    if level is None:
        term = -ONE
        script.append("enough (G : 0 <= -1) by (clear - G; lra).")
    else:
        f = unfolded(statement.objective)
        term = f - number(level) if statement.is_minimum else number(level) - f
        script.append(f"apply {'lt' if strict else 'le'}_gap. change ({sign(term, strict)}).")
    claim = CoqGoal(term, strict, context)

    def by_search() -> Script:
        from exactopt.semialgebraic.engine import algebraic_step

        task = original.task(INF if level is None else level if statement.is_minimum else -level, strict)
        if step := algebraic_step(task, task.root, Budget(heartbeat=tick).part(work=_ALGEBRA_WORK)):
            return _by_algebra(claim, statement, step)
        return []

    ways: list[Callable[[], Script]] = [lambda: Boxes(advice).prove(claim)]
    if steps[0]["rule"] == "algebra":
        ways.insert(0, lambda: _by_algebra(claim, statement, steps[0]))
    else:
        ways.append(by_search)
    if len(term.variables) == 1 and (unknowns := inverses(term)):
        has_signs = any(step["rule"] in ("signs", "factor") for step in steps)
        ways.insert(0 if has_signs else len(ways) - 1, lambda: _by_signs(claim, unknowns, advice))
    refusals = []
    for way in ways:
        try:
            if found := way():
                return [script, found]
        except Refusal as refusal:
            refusals.append(refusal)
    for rule, what in (("slice", "slices across a symmetry"), ("lemma", "lemmas in one variable")):
        if any(step["rule"] == rule for step in steps):
            raise Refusal(f"it uses {what}, and that rule has no counterpart")
    raise refusals[0]


def _assume_feasible(statement: CoqStatement, original: Any, document: dict[str, Any]) -> tuple[CoqContext, Script]:
    """Takes `feasible` apart, and rounds the box outward as the checker does."""
    context = CoqContext({}, {}, int(document["proof"]["precision"]))
    names, patterns = " ".join(x.value for x in statement.variables.values()), []
    for condition in map(unfolded, statement.conditions):
        parts = condition.args if condition.op == "between" else (condition,)
        patterns.append([context.fresh("H") for _ in parts])
        context.hypotheses.update(zip(parts, patterns[-1], strict=True))
    pattern = " & ".join(f"[{' '.join(pair)}]" if pair[1:] else pair[0] for pair in patterns)
    script = [f"intros {names} H. change ({unfolded(statement.feasible)}) in H."]
    script.append(f"revert H; intros {f'({pattern})' if patterns[1:] else pattern or '_'}.")
    constants = CoqContext({}, {}, context.precision)
    for name, (lo, hi) in zip(sorted(statement.variables), original.box, strict=True):
        x = statement.variables[name]
        side: list[Any] = [None if abs(e) == INF else mpq(e) for e in (low(lo), high(hi))]
        for k, text in enumerate(document["problem"]["bounds"][name]):
            if side[k] is None:
                continue
            end, way = unfolded(parse(text, {})), 1 - 2 * k
            given = context.hypotheses[call("<=", *(end, x)[::way])]
            script.append(f"assert ({'LU'[k]}{x} : {call('<=', *(number(side[k]), x)[::way])}).")
            if end.rational is not None:
                script.append(f"clear - {given}; lra.")
                continue
            # `interval` needs some room, which the checker's own end may not leave.
            side[k] -= way * (abs(side[k]) + 1) / 2 ** (context.precision - 2)
            script[-1] = f"assert ({'LU'[k]}{x} : {call('<=', *(number(side[k]), x)[::way])})."
            gap = number(side[k]) - end if k else end - number(side[k])
            script.append(f"apply ({'below' if k else 'above'}_end {argument(end)} _ _ {given}).")
            script += Boxes(Advice()).prove(CoqGoal(gap, False, constants))
        context.box[x.value] = side[0], side[1]
    return context, script


def _by_algebra(claim: CoqGoal, statement: CoqStatement, step: dict[str, Any]) -> Script:
    texts = step["unknowns"].values()
    unknowns = Unknowns(claim.context, [text and unfolded(parse(text, statement.variables)) for text in texts])
    system, inner = unknowns.claim(claim.term, claim.strict), iter(step["steps"])
    names = {name: variable(f"u{i}") for i, name in enumerate(step["unknowns"])}
    values = dict(zip(names.values(), unknowns.ring.gens(), strict=False))

    def read(text: Any) -> Any:
        return expand(parse(text, names), unknowns.ring, values) if isinstance(text, str) else text

    return [unknowns.script, Algebra(claim.context, lambda _: next(inner), read).prove(system)]


def _by_signs(claim: CoqGoal, terms: list[Term], advice: Advice) -> Script:
    unknowns = Unknowns(claim.context, [*sorted(terms, key=lambda term: term.op != "variable")])
    system, rule = (
        unknowns.claim(claim.term, claim.strict),
        RuleOfSigns(advice.splits.get(min(claim.term.variables), [])),
    )
    return [unknowns.script, Algebra(claim.context, rule, lambda p: p).prove(system)]
