"""The search for steps that prove a lower bound.

It is given levels, best first. Steps that prove one level serve for a lower one too, so when the search is stuck it
goes on with the next level and keeps what it has.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from gmpy2 import get_context, mpq

from exactopt.certificates.search.boxes import BoxTactics
from exactopt.certificates.search.compositions import composition, lemma_at, spending
from exactopt.certificates.search.factors import (
    is_expandable,
    multiplied,
    name_of,
    node_text,
    poly_text,
    shape,
    square_free,
)
from exactopt.certificates.search.kinks import exact_zero, guards
from exactopt.certificates.search.periods import guess_period
from exactopt.certificates.search.points import Point, contains, is_finite, nameable, simplest, text
from exactopt.certificates.search.tactics import (
    Inference,
    Stuck,
    allowance,
    attempt,
    eased,
    free_variables,
    split,
    value_at,
)
from exactopt.certificates.search.trees import OutOfBoxes, by_tree
from exactopt.certificates.search.univariate import UnivariateTactics
from exactopt.checker.arithmetic.intervals import ONE, ZERO, high, low
from exactopt.checker.claims import Step, Task, number
from exactopt.checker.errors import CertificateError, tick
from exactopt.checker.evaluation.taylor import Box, Taylor
from exactopt.checker.graph import combine
from exactopt.checker.rules import RULES
from exactopt.checker.rules.basic import is_periodic
from exactopt.structure.separability import linked_groups, places_in

Subproof = tuple[list[Step], mpq]
"""Steps, and the slack that they need: they prove `form + slack >= 0`."""
_MAX_KINK_SPLITS, _BOXES_FOR_A_SIGN = 6, 20
"""How deep the splits at kinks may nest, and the boxes in which the sign inside a kink must be shown."""
_NEAR_MISSES = 300
"""The boxes that may be split although the next level would close them."""
_MAX_BOXES_PER_LEVEL = 3000
"""After these the search takes the next level, if there is one."""
_LEMMA_WORK, _FACTOR_WORK = 2.0, 0.2
"""Reckoned seconds: for the outer function of a composition; and for a factor, if a tree may prove a lower level."""
_COMPILED_GAIN = 150
"""The compiled search may take this many boxes for each that is allowed here."""


class ProofSearch:
    """Branch and bound with the checker's rules as its only steps. Raises `Stuck` or `OutOfTime` if it fails.

    `contacts` are points where the form may touch 0, the best first. Taylor expansions are made about them.
    """

    def __init__(self, contacts: list[Point], max_boxes: float = math.inf, depth: int = 0) -> None:
        self.contacts, self.boxes_left = contacts, max_boxes
        self.depth = depth
        self.records = self.doubts = False  # Whether to use the compiled search, and to check each tree at once.
        self.by_parts: Callable[[Task, list[int], list[Point]], list[Step] | None] = lambda *_: None
        self.failures: list[Box] = []  # Where a level had to be given up.

    def prove(self, task: Task, slacks: list[mpq]) -> Subproof:
        if attempt(eased(task, slacks[0]), task.root, {"rule": "range"}):
            return [{"rule": "range"}], slacks[0]
        shortcuts = self._unwrap, self._either, self._kinks, self._period, self._factor, self._square, self._separate
        for shortcut in (*shortcuts, self._compose):
            try:
                if proof := shortcut(task, slacks):
                    return proof
            except Stuck as stuck:
                if shortcut in (self._period, self._kinks) or (stuck.is_false and shortcut == self._unwrap):
                    raise
        return self._resolve(task, slacks) or self._branch(task, slacks)

    def _after(self, step: Step, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Apply a rule that passes any slack on to the claims that it leaves."""
        try:
            claims = RULES[step["rule"]](task, task.root, step)
        except CertificateError:
            return None
        steps = [step]
        for part, _ in claims:
            more, slack = self.prove(part, slacks)
            steps, slacks = steps + more, slacks[slacks.index(slack) :]
        return steps, slacks[0]

    def _unwrap(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """The least of two functions is bounded when each is, and each may be smooth."""
        terms = [(task.graph.nodes[node].op, weight) for node, weight in task.form.items() if node]
        if len(terms) == 1 and (terms[0][0], terms[0][1] > 0) in (("min", True), ("abs", False)):
            return self._after({"rule": "unwrap"}, task, slacks)
        return None

    def _either(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Of two alternatives, prove the longer where the other fails. That leaves no kink for the compiled search."""
        graph, terms = task.graph, [(node, weight) for node, weight in task.form.items() if node]
        if not self.records or any(slacks) or len(terms) != 1 or len(graph.variables_of(task.form)) < 2:
            return None
        (op, args, _), weight = graph.nodes[terms[0][0]], terms[0][1]
        if op != "min" or weight >= 0:
            return None
        ranks = [(any(graph.nodes[k].op == "min" for k in graph.form(arg)), len(graph.order([arg]))) for arg in args]
        return self._after({"rule": "unwrap", "take": int(ranks[1] > ranks[0])}, task, slacks)

    def _kinks(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """In one variable, remove a kink whose side is known, or split at it. Equal parts may then cancel."""
        for guard in guards(task) if len(task.root) == 1 else ():
            if (at := exact_zero(task, guard, self.contacts)) is not None and self.depth < _MAX_KINK_SPLITS:
                steps, parts = split(task, task.root, 0, at)
                self.depth += 1
                for part in parts:
                    more, slack = self.prove(replace(task, root=part), slacks)
                    steps, slacks = steps + more, slacks[slacks.index(slack) :]
                self.depth -= 1
                return steps, slacks[0]
            for sign in (1, -1):
                step = {"rule": "sign", "of": node_text(task.graph, task.graph.node(combine((sign, guard))))}
                try:
                    (side, _), (smoother, _) = RULES["sign"](task, task.root, step)
                    shown = ProofSearch([], _BOXES_FOR_A_SIGN)._branch(side, [ZERO])[0]
                except (Stuck, CertificateError):
                    continue
                if smoother.form != task.form:
                    more, slack = self.prove(smoother, slacks)
                    return [step, *shown, *more], slack
        return None

    def _resolve(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """A power with a variable exponent is a `select`, in whose branches a tree takes no tangents."""
        graph = task.graph
        signed = [{graph.nodes[k].args[0]: ONE} for k in graph.order(task.form) if graph.nodes[k].op == "select"]
        if not (self.records and signed and len(graph.variables_of(task.form)) > 1):
            return None
        is_known = any(jet and low(jet.over[0]) > 0 for jet in Taylor(graph, signed, task.root).results)
        return self._after({"rule": "resolve", "calls": "select"}, task, slacks) if is_known else None

    def _period(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        for i in free_variables(task, task.root, task.form):
            lo, hi = task.root[i]
            if any(i in task.graph.variables_of(form) for form, _ in task.constraints):
                continue
            period = guess_period(task.graph, task.form, i)
            if period and not (is_finite(lo) and is_finite(hi) and low(hi - lo) < 2 * high(number(task.graph, period))):
                step = {"rule": "period", "variable": name_of(task.graph, i), "period": period}
                before, length = self.contacts, number(task.graph, period)
                self.contacts = [(*x[:i], _reduced(x[i], length), *x[i + 1 :]) for x in before]
                if proof := self._after(step, task, slacks):
                    return proof
                self.contacts = before
        return None

    def _factor(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Take out the repeated factors. They are where the form touches 0 without crossing it."""
        task = eased(task, slacks[0])
        if task.strict or not is_expandable(task.graph, task.form):
            return None
        try:
            constant, factors = square_free(task.sign)
        except CertificateError:
            return None
        if all(count == 1 for _, count in factors) and (constant or len(task.form) < 2):
            return None
        names = {task.graph.atom(node): node_text(task.graph, node) for node in shape(task.graph, task.form)[0]}
        square = multiplied(ONE, [(factor, count // 2) for factor, count in factors])
        rest = multiplied(constant, [(factor, count % 2) for factor, count in factors])
        step = {"rule": "factor", "square": poly_text(square, names), "rest": poly_text(rest, names)}
        with allowance(_FACTOR_WORK if len(slacks) > 1 and len(task.root) > 1 else math.inf, task.root):
            proof = ProofSearch(self.contacts, min(self.boxes_left, 2000), self.depth)._after(step, task, [ZERO])
        return proof and (proof[0], slacks[0])

    def _square(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Square a root away. That may leave a polynomial, which can touch 0 along a curve."""
        ops = [task.graph.nodes[node] for node, weight in task.form.items() if weight]
        if len(slacks) > 1 or sum(op == "power" and value == ONE / 2 for op, _, value in ops) != 1:
            return None
        if len(task.graph.variables_of(task.form)) < 2 or self.depth > 1:
            return None
        trial = ProofSearch(self.contacts, min(self.boxes_left, 300), self.depth + 1)
        proof = trial._after({"rule": "square"}, eased(task, slacks[0]), [ZERO])
        return proof and (proof[0], slacks[0])

    def _separate(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Bound groups of terms that share no variable one by one, each by its value at the best point."""
        groups = [group for group in variable_groups(task) if group & task.graph.variables_of(task.form)]
        if len(groups) < 2 or not self.contacts or task.strict:
            return None
        rest, parts = dict(task.form), []
        for group in groups:
            form = {node: rest.pop(node) for node in list(rest) if node and task.graph.uses[node] <= group}
            if (value := value_at(replace(task, form=form), self.contacts[0])) is None:
                return None
            parts.append((form, mpq(low(value))))
        gap = rest.get(0, ZERO) + sum(value for _, value in parts)
        shares, steps, lowers = [(gap + slack) / len(parts) for slack in slacks], [], []
        for form, value in parts:
            more, share = self.prove(replace(task, form=form | {0: -value}), shares)
            steps += more
            lowers.append(value - share)
        slack = next(slack for slack in slacks if rest.get(0, ZERO) + sum(lowers) + slack >= 0)
        names = [[name_of(task.graph, i) for i in sorted(group)] for group in groups]
        listed = [{"variables": group, "lower": text(lower)} for group, lower in zip(names, lowers, strict=True)]
        return [{"rule": "sum", "parts": listed}, *steps, {"rule": "range"}], slack

    def _compose(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """Prove a lemma in one variable, of which the form is an instance. The constraints play no part."""
        if not self.records or task.strict or (found := composition(task)) is None:
            return None
        outer, inner = found
        for slack in dict.fromkeys((slacks[0], slacks[-1])):
            with suppress(Stuck, CertificateError):
                step = lemma_at(task, f"{outer} + {slack}", inner)
                own, *others = (part for part, _ in RULES["lemma"](eased(task, slack), task.root, step))
                values = (value_at(replace(task, form=inner), x) for x in self.contacts)
                last, contacts = spending(others), [(nameable(u),) for u in values if u is not None]
                with allowance(_LEMMA_WORK, task.root):
                    return [step, *ProofSearch(contacts).prove(own, [ZERO])[0], *last], slack
        return None

    def _waves_apart(self, task: Task, tail: Box, i: int) -> Inference | None:
        """Bound the periodic terms over one period, and the others by their range. An expansion loses phases."""
        graph, name = task.graph, name_of(task.graph, i)
        if len(tail) > 1 or task.strict or not (period := guess_period(task.graph, task.form, i)):
            return None
        waves = {node: w for node, w in task.form.items() if node and is_periodic(graph, {node: w}, i, period)}
        rest = {node: w for node, w in task.form.items() if node not in waves}
        if not graph.variables_of(waves) or not graph.variables_of(rest):
            return None
        jet = Taylor(graph, [rest], tail).results[0]
        if jet is None or not abs(low(jet.over[0])) < 2**999:
            return None
        # Ask a little more of the waves than the range needs, so that its rounding can't matter.
        least = mpq(low(jet.over[0] + ONE)) - 1
        room = (1 + abs(least)) / 2 ** (get_context().precision - 16)
        lower = -simplest(least - 2 * room, least - room)
        part = {"variables": [name], "terms": node_text(graph, graph.node(waves)), "lower": text(lower)}
        step: Step = {"rule": "sum", "parts": [part]}
        (first, _), (second, _) = RULES["sum"](task, tail, step)
        try:
            last = attempt(second, tail, {"rule": "range"})
            proof = last and ProofSearch([], 1000)._period(replace(first, constraints=()), [ZERO])
        except Stuck:
            return None
        return Inference([step, *proof[0], *last.steps]) if last and proof else None

    def _by_tree(self, task: Task, slacks: list[mpq]) -> Subproof | None:
        """The compiled search, if there are several variables. This search closes the boxes that it leaves open."""
        scope, constraints = _scope(task)
        if not self.records or len(scope) < 2:
            return None

        def close(part: Task, max_boxes: float) -> list[Step]:
            search = ProofSearch(self.contacts, max_boxes, self.depth)
            search.failures = self.failures
            return search._branch(part, [ZERO])[0]

        def by_parts(whole: Task) -> list[Step] | None:
            return self.by_parts(whole, constraints, self.contacts)

        try:
            return by_tree(task, constraints, slacks, close, self.boxes_left * _COMPILED_GAIN, self.doubts, by_parts)
        except OutOfBoxes:
            self.boxes_left = -1
            raise Stuck(task.root) from None

    def _branch(self, task: Task, slacks: list[mpq]) -> Subproof:
        if proof := self._by_tree(task, slacks):
            return proof
        steps: list[Step] = []
        stack = [(task.root, 0)]
        for count, slack in enumerate(slacks):
            spare = slacks[-1] - slack
            # In one variable, a level that is only just lower is hardly easier, so there is less to gain from it.
            is_hardly_easier = len(task.root) == 1 and spare * 10**6 < 1 + abs(task.form.get(0, ZERO))
            most = math.inf if not spare else _MAX_BOXES_PER_LEVEL * (2 if is_hardly_easier else 1)
            try:
                self._run(eased(task, slack), stack, steps, slacks[count + 1] - slack if spare else ZERO, most)
                return steps, slack
            except Stuck as stuck:
                self.failures.append(stuck.box)
                if not spare or self.boxes_left < 0:
                    raise
        raise Stuck(task.root)

    def _run(self, task: Task, stack: list[tuple[Box, int]], steps: list[Step], spare: mpq, most: float) -> None:
        """Close the boxes on the stack, looking at `most` at most. `spare` is the slack that giving up would gain."""
        scope, constraints = _scope(task)
        forms = [task.form, *(task.constraints[k][0] for k in constraints)]
        contacts = [point for point in self.contacts if contains(task.root, point, sorted(scope))]
        boxes, misses = BoxTactics(task, constraints, contacts), 0
        line = cache(lambda i: UnivariateTactics(task, i, contacts, lambda tail: self._waves_apart(task, tail, i)))
        while stack:
            tick()
            box, depth = stack[-1]
            free, self.boxes_left = free_variables(task, box, *forms), self.boxes_left - 1
            most -= 1
            deepest = (100 if spare else get_context().precision) + 30 * len(scope)
            if depth > deepest or misses > _NEAR_MISSES or self.boxes_left < 0 or most < 0:
                raise Stuck(box)
            if len(free) == 1 and not boxes.binds(box) and free_variables(task, box, task.form):
                inference = line(free[0]).infer(box, depth)
            else:
                inference = attempt(task, box, {"rule": "range"}) or boxes.infer(box, depth)
                misses += bool(spare and inference.boxes and boxes.bound >= -spare)
            steps += inference.steps
            stack[-1:] = [(part, depth + 1) for part in reversed(inference.boxes)]


def _scope(task: Task) -> tuple[set[int], list[int]]:
    """The variables that bear on the claim, and the numbers of their constraints."""
    used = set(task.graph.variables_of(task.form))
    scope = set().union(*(group for group in variable_groups(task) if group & used or not used or _is_empty(task)))
    return scope, [k for k, (form, _) in enumerate(task.constraints) if task.graph.variables_of(form) <= scope]


def _is_empty(task: Task) -> bool:
    """Whether the claim is that there is no feasible point."""
    return not any(weight for node, weight in task.form.items() if node)


def variable_groups(task: Task) -> list[set[int]]:
    """The variables, in groups that no term or constraint links."""
    links = [task.graph.uses[node] for node in task.form] + [task.graph.variables_of(f) for f, _ in task.constraints]
    masks = (sum(1 << i for i in link) for link in dict.fromkeys(links))
    return [set(places_in(group)) for group in linked_groups(masks)]


def _reduced(x: Any, period: Any) -> Any:
    turns = mpq(low(x)) / mpq(low(period))
    return x - period * mpq(turns.numerator // turns.denominator)
