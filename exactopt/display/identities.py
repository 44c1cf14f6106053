"""A proof by algebra as a derivation for people. The checker's own steps are replayed, so what is shown was checked.

In the titles, formulas stand between backticks.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from exactopt.certificates import Inequality, problem_text
from exactopt.checker.arithmetic.intervals import ONE, ZERO, rounding
from exactopt.checker.arithmetic.polynomials import Poly, degree, exponents, product
from exactopt.checker.claims import Statement, Task, polynomial
from exactopt.checker.graph import Graph
from exactopt.checker.rules import RULES
from exactopt.checker.rules.algebra import System, follow, translate
from exactopt.model.outcome import Step
from exactopt.model.printing import to_text
from exactopt.readers.text.parser import parse

_MAX_TERMS = 60
"""Of a polynomial that is written out."""
_BITS = 128
_TOLD = ("algebra", "cases", "lemma")


def is_told(link: Inequality) -> bool:
    """Whether the proof is by algebra, perhaps after cases and lemmas."""
    return bool(link.steps and link.steps[0]["rule"] in _TOLD)


def derivation(links: Iterable[Inequality]) -> Iterator[Step]:
    """The steps for each proved link of a statement. A proof over boxes is only counted."""
    for link in links:
        if not link.holds or not link.steps:
            continue
        if not is_told(link):
            rules = Counter(step["rule"] for step in link.steps)
            yield Step("cover", "The domain is covered by steps of these rules of the checker.", dict(rules))
            continue
        with rounding(_BITS):
            steps = list(_outline(Statement(problem_text(link.problem, "min")).task(ZERO, link.strict), link.steps))
        yield from steps


def _outline(first: Task, steps: list[dict[str, Any]]) -> Iterator[Step]:
    """The cases, the lemmas and the algebra. The proofs of the lemmas are over intervals, and are left out."""
    stack = [(first, first.root, "")]
    for step in steps:
        (task, box, opening), rule = stack.pop(), step["rule"]
        if rule == "algebra" and step["steps"][-1].get("multiplier") == ["0", "1"] and opening.startswith("The case"):
            yield Step("algebra", f"{opening[:-1]} is empty.", {})
            continue
        if opening:
            yield Step("algebra", opening, {})
        if rule == "algebra":
            system = translate(task, box, list(step["unknowns"].values()))
            yield from _Narrator(step["unknowns"]).tell(system, step["steps"])
            continue
        parts = RULES[rule](task, box, step)
        openings = [""] * len(parts)
        if rule == "cases":
            openings = [f"The case `{_plain(step['on'])} {sign} 0`." for sign in "<=>"]
        elif rule == "lemma":
            yield _lemma(step, next(name for k in count() if (name := f"u{k or ''}") not in first.graph.variables))
            openings[1:-1] = ["That value is in the lemma's range."] * (len(parts) - 2)
        elif task.graph is first.graph:
            yield Step("algebra", "Interval arithmetic shows that.", {})
        stack += [(part[0], part[1], words) for part, words in zip(parts[::-1], openings[::-1], strict=True)]


def _lemma(step: dict[str, Any], name: str) -> Step:
    powers = ["", "*exp(x)", *(f"*exp({j}*x)" for j in range(2, len(step["claim"])))]
    claim = " + ".join(f"({text}){power}" for text, power in zip(step["claim"], powers, strict=False))
    claim = _plain(re.sub(r"\bx\b", name, claim))
    ends = [f"`{name} {sign} {_plain(step[key])}`" for key, sign in (("from", ">="), ("to", "<=")) if key in step]
    at = _plain(" + ".join(f"({k})*({text})" for text, k in step["at"]))
    title = f"A lemma for all real `{name}`{' with ' * bool(ends)}{' and '.join(ends)}, proved over intervals."
    return Step("algebra", title, {"lemma": f"{claim} >= 0", "used with": f"{name} = {at}"})


def _plain(text: str) -> str:
    """Without the weights of 1 and the brackets that the checker's texts have."""
    return to_text(parse(re.sub(r"(?<![\w/.^])1\*", "", text)))


class _Narrator:
    """Names the goals P1, P2, ..., and writes one out only where a step needs to be read against it."""

    def __init__(self, unknowns: dict[str, str | None]) -> None:
        self.unknowns, self.names, self.ring = unknowns, list(unknowns), Graph(unknowns)
        self.labels = (label for k in count(1) if (label := f"P{k}") not in unknowns)

    def tell(self, first: System, steps: list[dict[str, Any]]) -> Iterator[Step]:
        label = next(self.labels)
        atoms = [f"{name} = {text}" for name, text in self.unknowns.items() if text not in (None, name)]
        data = {"to show": self._claim(label, first)} | ({"where": ", ".join(atoms)} if atoms else {})
        yield Step("algebra", "Take the smaller side from the greater.", data)
        # Each open system has the label of its goal, and the words that lead to it.
        stack: list[tuple[System, str, list[str], bool]] = [(first, label, [], True)]
        for step in (remaining := iter(steps)):
            system, label, said, is_shown = stack.pop()
            parts, rule = follow(system, self.ring, step), step["rule"]
            if rule == "lemma" and self._is_routine(parts[0]):
                skipped = parts[:1]
                while skipped:
                    skipped += reversed(follow(skipped.pop(), self.ring, next(remaining)))
                stack.append((parts[1], label, said, is_shown))
                continue
            if step == {"rule": "identity"} and not label:  # A side claim that is evident.
                continue
            is_silent = rule in ("substitute", "homogenize", "symmetry", "eliminate", "root")
            if not is_silent and (said or not is_shown):
                label = label if is_shown else next(self.labels)
                data = {} if is_shown else {"to show": self._claim(label, system)}
                yield from (Step("algebra", words, {}) for words in said[:-1])
                yield Step("algebra", said[-1] if said else "A side claim.", data)
                said, is_shown = [], True
            if is_silent:
                *sides, last = parts
                is_same = is_shown and last.goal == system.goal
                stack.append((last, label or "side", [*said, self._words(step, parts)], is_same))
                stack += [(side, "", [], False) for side in reversed(sides)]
            elif rule == "cases":
                on = self._read(step["on"])
                stack.append(
                    (parts[1], label, [f"For `{label}`, the other case: {self._relation(on * -ONE, '>=')}."], True)
                )
                stack.append((parts[0], label, [f"For `{label}`, first the case {self._relation(on, '>')}."], True))
            elif rule == "lemma":
                stack.append((parts[1], label, [f"With that lemma, return to `{label}`."], True))
                stack.append((parts[0], "lemma", ["A lemma."], False))
            else:
                rest = next(self.labels) if parts else ""
                yield self._identity(step, system, label, rest, parts)
                stack += [(part, rest, [], True) for part in parts]

    def _is_routine(self, system: System) -> bool:
        """Whether a lemma is evident or a fact, or only gives the sign of a monomial. Its proof is not told."""
        return (
            len(system.goal) == 1 or system.sign(system.goal) >= system.strict or system.knows(system.goal, ">", ">=")
        )

    def _words(self, step: dict[str, Any], parts: list[System]) -> str:
        if step["rule"] == "substitute":
            return f"Put `{self._text(self._read(step['by']))}` for `{step['unknown']}`."
        if step["rule"] == "homogenize":
            return f"Make every polynomial homogeneous, with powers of a new `{step['unknown']} > 0`."
        if step["rule"] == "root":
            return "Take roots: `{} = {}`, as neither is negative.".format(*step["sides"])
        if step["rule"] == "symmetry":
            facts = (self._relation(p, ">=") for p, _ in parts[0].facts[-len(step["motions"]) :])
            return f"By symmetry, assume {' and '.join(facts)}."
        divisor = parts[0].goal
        clearing = "" if set(divisor) == {0} else f", and clear the positive denominator `{self._text(divisor)}`"
        return f"Substitute for `{step['unknown']}` from {self._relation(self._read(step['equation']), '=')}{clearing}."

    def _identity(self, step: dict[str, Any], system: System, label: str, rest: str, parts: list[System]) -> Step:
        if not step.keys() & {"terms", "rest", "multiplier"}:
            return Step("algebra", f"No term of `{label}` is negative{', and one is positive' * system.strict}.", {})
        multiplier, cofactor = (step.get(key, ["1", "1"]) for key in ("multiplier", "cofactor"))
        left, right = product(self._value(multiplier), system.goal), [self._term(t) for t in step.get("terms", ())]
        for term in step.get("terms", ()):
            left = left + self._value(term) * -ONE
        if parts:
            left = left + product(self._value(cofactor), parts[0].goal) * -ONE
            right.append(self._term(cofactor, rest))
        side = " + ".join(right + [self._text(left)] * bool(left or not right)).replace("+ -", "- ")
        if not self._value(multiplier):
            return Step("algebra", "This case is empty, since the right side is positive.", {"identity": f"0 = {side}"})
        data = {"identity": f"{self._term(multiplier, label)} = {side}"}
        if parts:
            reason = f", by {step['note']}" if "note" in step else ""
            return Step(
                "algebra",
                f"The claim on `{label}` follows from that on `{rest}`{reason}.",
                data | {"to show": self._claim(rest, parts[0])},
            )
        return Step("algebra", f"No term on the right is negative, which proves the claim on `{label}`.", data)

    def _read(self, text: str) -> Poly:
        return polynomial(self.ring, text, ())

    def _value(self, term: list[str]) -> Poly:
        value = self._read(term[1])
        for text in term:
            value = product(value, self._read(text))
        return value

    def _term(self, term: list[str], last: str = "") -> str:
        factor, base, *facts = (self._text(p) if len(p) < 2 else f"({self._text(p)})" for p in map(self._read, term))
        square = "1" if base == "1" else f"{base}^2" if base[0] == "(" or base in self.names else f"({base})^2"
        facts = [f"({text})" if text[0] == "-" else text for text in facts]
        return "*".join(text for text in (factor, *facts, square, last) if text not in ("1", "")) or "1"

    def _relation(self, p: Poly, sign: str) -> str:
        """`p sign 0` for a title, with the negative terms on the right."""
        scale = min(map(abs, p.values()), default=ONE)
        left, right = (Poly({key: abs(c) / scale for key, c in p.items() if c * way > 0}) for way in (1, -1))
        return f"`{self._text(left)} {sign} {self._text(right)}`"

    def _claim(self, label: str, system: System) -> str:
        return f"{label} = {self._text(system.goal)} {'>' if system.strict else '>='} 0"

    def _text(self, p: Poly) -> str:
        def rank(key: int) -> tuple[int, list[int]]:
            powers = dict(exponents(key))
            return degree(Poly({key: ONE})), [powers.get(i, 0) for i in range(len(self.names))]

        terms = []
        for key in sorted(p, key=rank, reverse=True)[:_MAX_TERMS]:
            factors = [self.names[i] + f"^{a}" * (a > 1) for i, a in sorted(exponents(key))]
            size = [str(abs(p[key]))] * (abs(p[key]) != 1 or not factors)
            terms.append("-" * (p[key] < 0) + "*".join(size + factors))
        return " + ".join(terms + ["..."] * (len(p) > _MAX_TERMS)).replace("+ -", "- ") or "0"
