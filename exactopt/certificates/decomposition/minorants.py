"""Tangents below the convex functions of several arguments, each with the steps that prove it.

A tangent is linear in the function's arguments, which may be convex in their turn. Functions of one argument need none
of this, since a tree's `planes` takes their tangents.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gmpy2 import mpq

from exactopt.certificates.decomposition.floats import Array, decimal, function
from exactopt.certificates.decomposition.parts import (
    IDENTITY,
    LOGARITHMS,
    RANGE,
    Stage,
    leaves,
    part,
    polynomials,
    replaced,
)
from exactopt.certificates.search.factors import name_of, node_text, poly_text
from exactopt.checker.arithmetic.intervals import ONE, ZERO, low
from exactopt.checker.claims import Step, Task
from exactopt.checker.errors import tick
from exactopt.checker.evaluation.taylor import Taylor
from exactopt.checker.graph import Form, combine

_SLIVER = 1e-13
"""A tangent is lowered by this part of its size, which is more than the rounding of its coefficients."""
_THIN = 40
"""A factor is negligible below 10 to minus this power."""
_WITHOUT_CONSTRAINTS: Step = {"rule": "tree", "constraints": [], "nodes": ["open"]}


class Minorant(NamedTuple):
    """A part for the rule `sum`, and what proves the claim that it leaves."""

    part: Step
    prove: Callable[[Task], list[Step]]


class Minorants:
    """The tangents at a point, for the terms of a task's form that are in more than `fewest` variables."""

    def __init__(self, task: Task, point: Array, fewest: int = 0) -> None:
        self.task, self.graph, self.point, self.fewest = task, task.graph, point, fewest

    def __iter__(self) -> Iterator[Minorant]:
        for node, weight in self.task.form.items():
            tick()
            if weight and len(self.graph.uses[node]) > self.fewest:
                kinds = self._entropy, self._log_sum_exp, self._norm, self._square_over, self._monomial
                if found := next(filter(None, (kind(node, weight) for kind in kinds)), None):
                    yield found

    def _value(self, node: int) -> float:
        return float(function(self.graph, {node: ONE})(self.point))

    def _text(self, node: int) -> str:
        return node_text(self.graph, node)

    def _entropy(self, node: int, weight: mpq) -> Minorant | None:
        """-x log(v) >= -x log(x) + c x - r v, as r v/x >= c + log(v/x). The claim's own x log(x) must outweigh that."""
        op, args, _ = self.graph.nodes[node]
        args = args[::-1] if op == "mul" and self.graph.nodes[args[1]].op != "log" else args
        if op != "mul" or (log := self.graph.nodes[args[1]]).op != "log" or log.args[0] == args[0]:
            return None
        shares = combine((-weight, self.graph.form(args[0])))
        if min(shares.values()) < 0 or any(self.graph.nodes[x].op != "variable" for x in shares):
            return None
        v, lemmas, terms = self._text(log.args[0]), [], []
        for k, share in shares.items():
            x, ratio = self._text(k), self._value(k) / self._value(log.args[0])
            if not ratio > 0 or self.task.form.get(min(self.graph.parse(f"{x}*log({x})")), 0) < share:
                return None
            r, c, steps = _exponential(ratio, [[f"log({v})", "1"], [f"log({x})", "-1"]])
            lemmas.append((share, steps))
            terms.append(f"{share}*({c}*{x} - {r}*{v} - {x}*log({x}))")
        return Minorant(replaced(self.graph, {node: weight}, " + ".join(terms)), lambda task: _combined(task, lemmas))

    def _log_sum_exp(self, node: int, weight: mpq) -> Minorant | None:
        """For S = sum(a exp(u)), add up r exp(u)/S >= c + u - log(S) with the weights a/r, scaled to a sum of 1."""
        op, args, _ = self.graph.nodes[node]
        total = self.graph.form(args[0]) if op == "log" and weight > 0 else {}
        if len(total) < 2 or any(a <= 0 or (k and self.graph.nodes[k].op != "exp") for k, a in total.items()):
            return None
        size, lemmas, terms = self._value(args[0]), [], []
        shares = {k: decimal(max(a * self._value(k) / size, 1e-30)) for k, a in total.items()}
        for k, share in shares.items():
            share, u = share / sum(shares.values()), self._text(self.graph.nodes[k].args[0]) if k else "0"
            _, c, steps = _exponential(total[k] / share, [[u, "1"]] * bool(k) + [[self._text(node), "-1"]])
            lemmas.append((weight * share, steps))
            terms.append(f"{weight * share}*({c} + {u})")
        found = replaced(self.graph, {node: weight}, " + ".join(terms) + f" - {weight}")
        return Minorant(found, lambda task: _combined(task, lemmas, self.graph.form(args[0])))

    def _norm(self, node: int, weight: mpq) -> Minorant | None:
        """With s a little above the root of sum(a u^2), 2 s (s - sum(a p u)) is a sum of squares if sum(a p^2) <= 1."""
        op, args, power = self.graph.nodes[node]
        total = self.graph.form(args[0]) if op == "power" and power == ONE / 2 and weight > 0 else {}
        is_square = (a > 0 and (not k or self.graph.nodes[k][::2] == ("power", 2)) for k, a in total.items())
        if not total or not all(is_square) or not (size := self._value(node)) > 0:
            return None
        # The constant is a multiple of 1^2.
        bases = [(a, self.graph.nodes[k].args[0] if k else 0) for k, a in total.items()]
        slopes, sliver = [decimal(self._value(u) / size * (1 - _SLIVER)) for _, u in bases], decimal(_SLIVER * size)
        plane = " + ".join(f"{a * p}*{self._text(u)}" for (a, u), p in zip(bases, slopes, strict=True))

        def prove(task: Task) -> list[Step]:
            stage = Stage([], task).then(_WITHOUT_CONSTRAINTS)
            unknowns, (r, square, *texts) = _polynomials(
                stage.task, [{k: ONE} for k in (node, args[0], *(u for _, u in bases))]
            )
            s = f"({r} + {sliver})"
            terms = [[str(weight * a), f"{u} - {p}*{s}"] for (a, _), p, u in zip(bases, slopes, texts, strict=True)]
            terms += [[str(weight), "1", f"{r}^2 - {square}"]]
            return _closed(stage, unknowns, {"multiplier": [f"2*{s}", "1"], "terms": terms})

        return Minorant(replaced(self.graph, {node: weight}, f"{weight}*({plane} - {sliver})"), prove)

    def _square_over(self, node: int, weight: mpq) -> Minorant | None:
        """u^2/v - (2 k u - k^2 v) is (u - k v)^2/v."""
        op, args, _ = self.graph.nodes[node]
        factors = {item.value: item.args[0] for item in map(self.graph.nodes.__getitem__, args) if item.op == "power"}
        if op != "mul" or weight < 0 or set(factors) != {2, -1}:
            return None
        k, u, v = (
            decimal(self._value(factors[2]) / self._value(factors[-1])),
            *map(self._text, (factors[2], factors[-1])),
        )

        def prove(task: Task) -> list[Step]:
            step = {"rule": "sum", "parts": [part(f"{weight}*({u} - {k}*{v})^2/{v}")]}
            for claim, first in zip(leaves(task, step), (RANGE, IDENTITY[0]), strict=True):
                leaves(claim, first)
            return [step, RANGE, *IDENTITY]

        return Minorant(replaced(self.graph, {node: weight}, f"{weight}*({2 * k}*{u} - {k * k}*{v})"), prove)

    def _monomial(self, node: int, weight: mpq) -> Minorant | None:
        """A product of powers, its factors and 1 are tied by sum(e log(t)) = 0 with sum(e) = 0.

        If just one e is negative, that t is a geometric mean of the others, and so below their arithmetic mean. A
        product of a degree d > 1 is that of its factors' d-th powers, whose sum is separable, though it is not linear.
        """
        if len(own := self._powers(node)) < 2:
            return None
        sign, powers, degree = 1 if weight > 0 else -1, own, sum(own.values())
        if sign < 0 and degree > 1 and min(own.values()) > 0:
            raised = {k: self.graph.parse(f"u^({degree})", {"u": {k: ONE}}) for k in own}
            powers = {self.graph.node(raised[k]): a / degree for k, a in own.items()}
        ties = {node: sign * ONE, 0: sign * (sum(powers.values()) - 1)} | {k: -sign * a for k, a in powers.items()}
        values = {k: self._value(k) for k, e in ties.items() if e}
        if len(means := [k for k, e in ties.items() if e < 0]) != 1 or not min(values.values()) > 0:
            return None
        (mean,), lemmas, total = means, [], Form()
        for k in (k for k, e in ties.items() if e > 0):
            at = [[f"log({self._text(j)})", way] for j, way in ((k, "1"), (mean, "-1")) if j]
            r, c, steps = _exponential(values[mean] / values[k], at)
            lemmas.append((ties[k], steps))
            total = combine((1, total), (ties[k], {k: r, mean: -c}))
        scale, sliver = weight / total.pop(node), decimal(_SLIVER * abs(weight) * values[node])
        plane = " + ".join(f"{-scale * w}*{self._text(k)}" for k, w in total.items())

        def prove(task: Task) -> list[Step]:
            stage = _off_zero(Stage([], task).then(_WITHOUT_CONSTRAINTS), own).then(LOGARITHMS)
            stage = stage.closing({"rule": "sum", "parts": [part(str(sliver))]}, RANGE)
            factors = list[str]()
            for share, steps in lemmas:
                stage = stage.closing(*steps)
                factors += ["0"] * (len(stage.task.constraints) - len(factors) - 1) + [str(scale * share)]
            stage = stage.then({"rule": "multipliers", "weight": "1", "multipliers": factors}).then(LOGARITHMS)
            return [*stage.then(IDENTITY[0]).steps, RANGE]

        return Minorant(replaced(self.graph, {node: weight}, f"{plane} - {sliver}"), prove)

    def _powers(self, root: int) -> dict[int, mpq]:
        """The factors of a product with their exponents, if each is shown not to be negative; or else none."""
        powers = {root: ONE}
        for node in reversed(self.graph.order([root])):
            op, args, p = self.graph.nodes[node]
            if node in powers and op in ("mul", "power"):
                own = powers.pop(node) * (p or 1)
                powers |= {arg: powers.get(arg, ZERO) + own for arg in args}
        jets = Taylor(self.graph, [{k: ONE} for k in powers], self.task.root).results if len(powers) > 1 else []
        return powers if all(jet and low(jet.over[0]) >= 0 for jet in jets) else {}


def _off_zero(stage: Stage, powers: dict[int, mpq]) -> Stage:
    """Without the thin slices in which a variable is nearly 0. There the product is negligible."""
    for node, a in powers.items():
        op, _, i = stage.task.graph.nodes[node]
        if op == "variable" and low(stage.task.root[i][0]) == 0:
            step = {
                "rule": "split",
                "variable": name_of(stage.task.graph, i),
                "at": f"1e-{int(_THIN / min(abs(a), 1))}",
            }
            stage = stage.closing(step, RANGE)
    return stage


def _exponential(ratio: float | mpq, at: list[list[str]]) -> tuple[mpq, mpq, list[Step]]:
    """Rationals r and c, and the steps that make a constraint of the lemma r exp(x) >= c + x, which is nearly sharp."""
    r, least = ratio if type(ratio) is mpq else decimal(ratio), -math.log(ratio)
    sliver = _SLIVER * (1 + abs(least))
    c, centre = decimal(1 - least - sliver), decimal(least + sliver / 50)
    lemma = {"rule": "lemma", "claim": [f"-x - ({c})", str(r)], "at": at}
    split = {"rule": "split", "variable": "x", "at": str(decimal(least - 2))}
    return r, c, [lemma, split, RANGE, {"rule": "taylor", "order": 2, "centre": {"x": str(centre)}}]


def _combined(task: Task, lemmas: list[tuple[mpq, list[Step]]], multiplier: Form | None = None) -> list[Step]:
    """The form, times a logarithm's base if one is given, is the sum of these multiples of the lemmas' instances."""
    stage, instances = Stage([], task).then(_WITHOUT_CONSTRAINTS), []
    for _, steps in lemmas:
        stage = stage.closing(*steps)
        instances.append(combine((-1, stage.task.constraints[-1][0])))
    unknowns, (base, *texts) = _polynomials(stage.task, [multiplier or {0: ONE}, *instances])
    terms = [[str(weight), "1", text] for (weight, _), text in zip(lemmas, texts, strict=True)]
    return _closed(stage, unknowns, {"terms": terms} | ({"multiplier": ["1", "1", base]} if multiplier else {}))


def _polynomials(task: Task, forms: list[Form]) -> tuple[dict[str, str], list[str]]:
    unknowns, found = polynomials(task, forms)
    return unknowns, [f"({poly_text(p, list(unknowns))})" for p in found]


def _closed(stage: Stage, unknowns: dict[str, str], identity: Step) -> list[Step]:
    step = {"rule": "algebra", "unknowns": unknowns, "steps": [{"rule": "identity"} | identity]}
    leaves(stage.task, step)
    return [*stage.steps, step]
