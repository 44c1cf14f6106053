"""Writes certificates. An outcome says which bounds to prove; the compiled search and exact rules prove them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from fractions import Fraction
from functools import partial
from itertools import chain, takewhile
from typing import Any

from gmpy2 import mpfr, mpq

from exactopt.arithmetic.exact import Extended, to_extended
from exactopt.arithmetic.precision import bits_for
from exactopt.certificates.search.algebraic import algebraic_bound
from exactopt.certificates.search.driver import ProofSearch
from exactopt.certificates.search.integers import IntegerProofSearch
from exactopt.certificates.search.points import (
    Point,
    contains,
    exact,
    is_finite,
    nameable,
    roundings,
    simple_point,
    simplest,
    text,
)
from exactopt.certificates.search.tactics import Stuck, allowance, attempt, is_counterexample, value_at
from exactopt.certificates.search.trees import CHECKED_BY, is_cold, prepare
from exactopt.certificates.witnesses.curves import along_curves
from exactopt.certificates.witnesses.points import Witness, Witnesses
from exactopt.certificates.witnesses.polish import polished
from exactopt.certificates.witnesses.sequences import near_ends, to_algebraic_poles, to_simple_singularities
from exactopt.checker import CertificateError, check
from exactopt.checker.arithmetic.intervals import INF, ZERO, rounding
from exactopt.checker.certificate import FORMAT, MAX_PRECISION, VERSION
from exactopt.checker.claims import Statement, Step, Task, number
from exactopt.checker.errors import OutOfTime, until
from exactopt.checker.evaluation.taylor import Box, is_point, middle
from exactopt.checker.witness import ceiling
from exactopt.model.expression import Expr
from exactopt.model.outcome import Outcome, Status
from exactopt.model.printing import to_text
from exactopt.model.problem import Goal, Problem
from exactopt.readers.models import with_plain_names
from exactopt.runtime.errors import InputError, InternalError

Certificate = dict[str, Any]
SEARCH_SHARE = 0.7
"""Of the time limit. The rest is for the final check."""
_VALUE_BITS = 8192
"""Ample, so that the checker's enclosure of a value fits inside that of Arb."""
_COLD_WORK = 3.0
"""Reckoned seconds for a certificate before anything is compiled for it."""
_MAX_RETRIED_STEPS = 1000
"""A longer proof is not searched for again just to sharpen its bounds."""


def certify(
    problem: Problem, outcome: Outcome, sense: str, time_limit: float | None = 60, goal: Goal | None = None
) -> Certificate:
    """A certificate that has passed `check`. `problem` and `outcome` are those of the minimisation.

    It states the outcome's bounds where they can be proved again; if not, close ones that still meet the goal.
    Raises `CertificateError` if there are none, and `InternalError` if a feasible point contradicts the outcome.
    """
    problem, goal = with_plain_names(problem), goal or Goal.for_dimension(len(problem.variables))
    stated = problem_text(problem, sense)
    seconds = math.inf if time_limit is None else time_limit
    deadline, end = time.monotonic() + seconds * SEARCH_SHARE, time.monotonic() + seconds
    first, is_line = first_precision(problem, goal, outcome), len(problem.variables) == 1
    turns = [(bits, True) for bits in (first, 4 * first, 16 * first) if bits <= MAX_PRECISION]
    if turns and not is_line and outcome.status != Status.INCOMPLETE and is_cold():
        turns.insert(0, (first, False))  # A short try with the exact rules alone may spare the wait for compilation.
    own = document(stated, exact(outcome.lower), exact(outcome.upper), {})
    found, failure = None, "the result has too many digits"
    for bits, records in turns:
        compiling = prepare(problem) if records and not is_line else 0  # That is not charged to the time limit.
        deadline, end = deadline + compiling, end + compiling
        token = CHECKED_BY.set(end)
        try:
            with rounding(bits), until(deadline), nullcontext() if records else allowance(_COLD_WORK, ()):
                certificate = Prover(stated, problem, outcome, records, bits > first).certificate(goal, bits)
            is_own = all(certificate[key] == own[key] for key in ("lower", "upper"))
            if is_own or not found:
                check(certificate, time_limit=seconds_until(end))
                _require_agreement(certificate, outcome)
                found = certificate
        except (CertificateError, Stuck) as error:
            failure, is_own = str(error), False
        except OutOfTime as stop:
            failure = str(stop) or "the time limit was reached; raise it, or ask for fewer digits"
            break
        finally:
            CHECKED_BY.reset(token)
        # The result's own bounds may need only more precision, which is worth one more try where that is cheap.
        may_retry = bits == first and is_line
        if found and (is_own or not may_retry or len(found["proof"]["steps"]) > _MAX_RETRIED_STEPS):
            break
    if not found:
        raise CertificateError(f"no certificate could be made: {failure}")
    return found


def certify_value(problem: Problem, point: tuple[Expr, ...], lower: Extended, upper: Extended, seconds: float) -> None:
    """Have the checker confirm that the objective's value at the point lies between the ends."""
    problem = with_plain_names(problem)
    at = dict(zip(problem.variables, map(to_text, point), strict=True))
    stated = problem_text(problem.relaxed(), "min")
    stated["constraints"] = []
    stated["bounds"] = {name: [x, x] for name, x in at.items()}
    proof = {"precision": _VALUE_BITS, "witness": {"point": at}, "steps": [{"rule": "range"}]}
    check(document(stated, exact(lower), exact(upper), proof), time_limit=seconds)


def seconds_until(deadline: float) -> float:
    """What is left before a reading of `time.monotonic`."""
    return max(deadline - time.monotonic(), 0)


def certified_bounds(certificate: Certificate) -> tuple[Extended, Extended]:
    """The bounds that one of our certificates states, as those of the minimisation."""
    infinite = {"oo": math.inf, "-oo": -math.inf}
    lower, upper = (infinite.get(certificate[key]) or to_extended(mpq(certificate[key])) for key in ("lower", "upper"))
    return (lower, upper) if certificate["problem"]["sense"] == "min" else (-upper, -lower)


def _require_agreement(certificate: Certificate, outcome: Outcome) -> None:
    lower, upper = certified_bounds(certificate)
    if upper < outcome.lower or lower > outcome.upper:
        raise InternalError("the checker has accepted bounds that contradict the engine's")


def problem_text(problem: Problem, sense: str) -> dict[str, Any]:
    """The user's problem. An open end is a closed one with a strict constraint."""
    try:
        bounds, constraints = {}, [f"{to_text(item.expr)} {item.relation} 0" for item in problem.constraints]
        for name, side in zip(problem.variables, problem.ranges, strict=True):
            lo, hi = bounds[name] = [to_text(side.lo) if side.lo else "-oo", to_text(side.hi) if side.hi else "oo"]
            constraints += [f"{name} > {lo}"] * side.lo_open + [f"{name} < {hi}"] * side.hi_open
        objective = to_text(problem.objective if sense == "min" else -problem.objective)
    except InputError as error:
        raise CertificateError(f"no certificate could be made: {error}") from None
    stated = {"objective": objective, "sense": sense, "bounds": bounds, "constraints": constraints}
    return stated | {"integers": list(problem.integers)} if problem.integers else stated


def first_precision(problem: Problem, goal: Goal, outcome: Outcome | None = None) -> int:
    """Enough for the goal; and for the outcome's own enclosure, which is often far narrower."""
    bits = bits_for(goal.digits)
    if outcome and -math.inf < outcome.lower < outcome.upper < math.inf:
        sharpness = int(max(-outcome.lower, outcome.upper) / (outcome.upper - outcome.lower)).bit_length()
        bits = max(bits, min(sharpness, 2 * bits + 300))
    return (192 if len(problem.variables) == 1 else 96) + bits


def document(stated: dict[str, Any], lower: Any, upper: Any, proof: dict[str, Any]) -> Certificate:
    """`lower` and `upper` are those of the minimisation."""
    lower, upper = (lower, upper) if stated["sense"] == "min" else (-upper, -lower)
    head = {"format": FORMAT, "version": VERSION, "problem": stated}
    return head | {"lower": text(lower), "upper": text(upper), "proof": proof}


class Prover:
    """The search for one certificate. Make and use it inside `rounding` and `until`."""

    def __init__(
        self, stated: dict[str, Any], problem: Problem, outcome: Outcome, records: bool, doubts: bool = False
    ) -> None:
        self.stated, self.problem, self.outcome = stated, problem, outcome
        self.ran_out_of_boxes, self.records, self.doubts = False, records, doubts
        self.statement = Statement(stated)
        self.witnesses = Witnesses(self.statement, stated["bounds"])
        # The checker numbers the variables in the order of their names.
        self._places = [problem.variables.index(name) for name in self.statement.graph.variables]
        found = [outcome.witness] * (outcome.witness is not None) + [region.box for region in outcome.regions[:1000]]
        self.boxes: list[Box] = [
            tuple((exact(box[i][0]), exact(box[i][1])) for i in self._places) for box in found if box
        ]

    def certificate(self, goal: Goal, bits: int) -> Certificate:
        lower, own_upper = exact(self.outcome.lower), exact(self.outcome.upper)
        upper, witness = self.upper_bound(own_upper, lambda bound: _meets(goal, lower, bound))
        is_partial = self.outcome.status == Status.INCOMPLETE
        if upper > own_upper and not is_partial and not _meets(goal, lower, upper):
            what = "along which f is unbounded" if own_upper == -INF else "at which f comes close to the optimum"
            raise CertificateError(f"no feasible points were found {what}, in a way that the checker can verify")
        levels = _partial_levels(lower, upper) if is_partial else _levels(goal, lower, upper)
        try:
            steps, lower = algebraic_bound(self.statement, lower, upper) or self.lower_bound(levels)
        except (Stuck, OutOfTime) as stop:
            if is_partial and upper < INF:
                steps, lower = [], -INF
            elif isinstance(stop, Stuck):
                raise CertificateError(
                    f"the checker's rules do not prove the bound near {self.place(stop.box)}"
                ) from None
            else:
                raise
        proof = {"precision": bits} | ({"witness": witness} if witness else {}) | {"steps": steps}
        return document(self.stated, lower, upper, proof)

    def place(self, box: Box) -> str:
        values = (f"{mpfr(middle(side)):.6g}" if all(map(is_finite, side)) else "infinity" for side in box)
        return ", ".join(f"{name} = {x}" for name, x in zip(self.statement.graph.variables, values, strict=True))

    def upper_bound(self, target: Any, suffices: Callable[[Any], bool] = lambda _: False) -> tuple[Any, Witness | None]:
        """`target` and its witness; or else the least bound that was found. One that `suffices` ends the search."""
        statement, best, chosen, seen = self.statement, INF, None, set()
        offset = target if is_finite(target) else ZERO
        candidates = self._candidates(target, lambda: best < INF and suffices(offset + 2 * mpq(best)))
        for witness in candidates if target < INF else ():
            if (key := repr(witness)) in seen:
                continue
            seen.add(key)
            try:
                excess = ceiling(statement, statement.above(offset), witness)
            except CertificateError:
                continue
            if excess < INF and (excess == -INF or abs(excess) < 2**9999):
                self._require_above(-INF if excess == -INF else offset + mpq(excess), witness)
            if excess == -INF or (excess <= 0 and target > -INF):
                return target, witness
            if target > -INF and excess < best and excess < 2**9999:
                best, chosen = max(excess, (abs(offset) + mpq(1, 10**999)) / 10**999), witness
        if chosen is None:
            return INF, None
        return simplest(offset + mpq(best) * mpq(9, 8), offset + 2 * mpq(best)), chosen

    def _require_above(self, value: Any, witness: Witness) -> None:
        """The witness shows that the infimum is at most `value`, so the engine's lower bound must be too."""
        if value < exact(self.outcome.lower):
            raise InternalError(f"the engine's bound is contradicted by the feasible point {witness['point']!s:.300}")

    def _require_unrefuted(self, boxes: list[Box]) -> None:
        """Where the search was stuck, the engine's bound may be false."""
        task = self.statement.task(exact(self.outcome.lower))
        for box in boxes:
            if all(is_finite(end) for side in box for end in side) and is_counterexample(task, tuple(map(_at, box))):
                raise InternalError(f"the engine's bound is contradicted by a feasible point at {self.place(box)}")

    def _candidates(self, target: Any, is_content: Callable[[], bool]) -> Iterator[Witness]:
        if target > -INF:
            names = list(self.statement.graph.variables)
            for point in self._closed_forms():
                yield {"point": dict(zip(names, point, strict=True))}
            yield from chain.from_iterable(self.witnesses.near(box) for box in self.boxes[:4])
            yield from (self.witnesses.at(self._polished(box, target)) for box in self.boxes[:2])
            yield from self.witnesses.at_roots(target, self.boxes[1:] or self.boxes)
            yield from self.witnesses.at_zeros(self.boxes[-1], 0) if self.boxes and len(names) == 1 else ()
        elif self.outcome.witness and len(self._places) > 1:
            yield from along_curves(self.problem, self.outcome.witness, self.witnesses.tails)
        if target == -INF or not self.boxes or (self.outcome.attained is not True and len(self._places) == 1):
            yield from self.witnesses.to_ends(self.boxes)
            if len(self._places) == 1:
                yield from to_simple_singularities(self.witnesses)
                yield from to_algebraic_poles(self.witnesses)
            if len(self._places) == 1 and target > -INF:
                points = near_ends(self.witnesses, self.statement.above(target))
                yield from takewhile(lambda _: not is_content(), points)
            if not is_content():
                yield from self.witnesses.to_singularities(self.boxes, target == -INF or not self.outcome.witness)

    def _closed_forms(self) -> Iterator[list[str]]:
        for region in self.outcome.regions[:20]:
            parts = [part for part in region.exact or () if isinstance(part, Expr)]
            if len(parts) == len(self._places):
                yield [to_text(parts[i]) for i in self._places]

    def contacts(self, level: Any) -> list[Point]:
        """A point for each region: an exact minimiser if a simple one is there."""
        task, found = self.statement.task(level), []
        for texts in self._closed_forms():
            with suppress(CertificateError):
                found.append(tuple(nameable(number(task.graph, item)) for item in texts))
        # In one variable the regions hold the witness, or better points; each contact costs a split.
        is_line = len(self._places) == 1 and self.outcome.status == Status.SOLVED and self.outcome.regions
        known, variables = list(found), list(range(len(self._places)))
        for box in self.boxes[bool(is_line and self.outcome.witness) :]:
            # A split just beside a point of contact would leave a side that no expansion closes.
            if all(is_finite(end) for side in box for end in side) and not any(
                contains(box, x, variables) for x in known
            ):
                centre = tuple(map(middle, box))
                guesses = [*roundings(centre, (3, 7)), simple_point(box), simple_point(box, with_pi=True)]
                touching = (x for x in guesses if len(self.boxes) < 100 and value_at(task, x) == 0)
                found.append(next(touching, ()) or self._polished(box, level))
        return list(dict.fromkeys(found))

    def _polished(self, box: Box, level: Any) -> Point:
        (lo, hi), is_few = box[0], len(self.boxes) < 200 and self.outcome.status == Status.SOLVED
        if len(box) == 1 and type(lo) is type(hi) is mpq and lo < hi and is_few and not self.statement.constraints:
            return (polished(self.statement.graph, self.statement.above(level), (lo, hi)),)
        return tuple(map(nameable, simple_point(box)))

    def lower_bound(
        self, levels: list[Any], strict: bool = False, max_boxes: float = math.inf
    ) -> tuple[list[Step], Any]:
        """Steps, and the best of the levels that they prove."""
        if levels[0] == -INF:
            return [], -INF
        slacks = [levels[0] - level for level in levels] if levels[0] < INF else [ZERO]
        task = self.statement.task(levels[0], strict)
        if inference := attempt(task, task.root, {"rule": "range"}):  # The contacts may be many, and slow to find.
            return inference.steps, levels[0]
        search = (IntegerProofSearch if task.integers else ProofSearch)(self.contacts(levels[0]), max_boxes)
        search.records, search.doubts = self.records, self.doubts
        # A proof by parts is costly, so it is tried only where the claim should be true.
        if max_boxes == math.inf or exact(self.outcome.lower) > levels[-1]:
            search.by_parts = partial(_by_parts, self.problem.objective)
        try:
            steps, slack = search.prove(task, slacks)
        except Stuck as stuck:
            search.failures.append(stuck.box)
            raise
        finally:
            self.ran_out_of_boxes = search.boxes_left < 0
            if search.failures and self.outcome.lower > -math.inf:
                with until(math.inf):  # A contradiction must come out even if the time is up.
                    self._require_unrefuted(search.failures)
        return steps, levels[0] - slack


def _by_parts(objective: Expr, task: Task, constraints: list[int], contacts: list[Point]) -> list[Step] | None:
    from exactopt.certificates.decomposition.driver import by_parts

    return by_parts(task, constraints, contacts, objective)


def _at(side: tuple[Any, Any]) -> Any:
    return side[0] if is_point(side) else middle(side)


def _meets(goal: Goal, lower: Any, upper: Any) -> bool:
    ends = [Fraction(*map(int, end.as_integer_ratio())) for end in (lower, upper) if is_finite(end)]
    return len(ends) == 2 and goal.is_met(*ends)


def _levels(goal: Goal, lower: Any, upper: Any) -> list[Any]:
    """The bound itself, then lower ones that meet the goal."""
    if not is_finite(lower):
        return [lower]
    width = mpq(goal.atol) if lower <= 0 <= upper else min(abs(lower), abs(upper)) / 10**goal.digits
    spare = width - (upper - lower)
    others = [
        simplest(lower - spare * share, lower - spare * share * mpq(9, 10)) for share in (mpq(1, 1000), mpq(9, 10))
    ]
    return [lower, *(level for level in others if spare > 0 and _meets(goal, level, upper))]


def _partial_levels(lower: Any, upper: Any) -> list[Any]:
    """An incomplete result has no goal to meet, so any weaker bound is better than none."""
    if not is_finite(lower):
        return [lower]
    gap = (upper - lower if upper < INF else ZERO) or (1 + abs(lower)) / 10**9
    size = max(gap, 1 + abs(lower))
    drops = sorted({gap / 100, gap, max(gap, size / 10**4), max(gap, size / 100), 4 * size, 1000 * size})
    return [lower, *(simplest(lower - drop, lower - drop * mpq(9, 10)) for drop in drops)]
