"""The inner steps of the rule `algebra`, as Coq's. Each is an identity that `ring` checks, and a lemma on signs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from exactopt.certificates.coq.algebra.systems import UNIT, CoqSystem, Evidence, Hypothesis, add, conclude, product
from exactopt.certificates.coq.context import CoqContext, Script
from exactopt.certificates.coq.polynomials import Poly, content, from_flint, primitive, rows, written
from exactopt.certificates.coq.terms import Refusal, argument, number, variable
from exactopt.checker.errors import tick

Step = dict[str, Any]
Open = list[Any]
"""What a step leaves, in order: systems to be proved, sentences, and calls to be made once all before them is done."""
_RELATIONS = {">=": "<=", ">": "<", "==": "="}
_MAX_ORBIT = 200


class Algebra:
    """`next_step` gives the step for each system, in preorder. `read` makes a polynomial of a step's field."""

    def __init__(
        self, context: CoqContext, next_step: Callable[[CoqSystem], Step], read: Callable[[Any], Poly]
    ) -> None:
        self.fresh, self.next_step, self.read = context.fresh, next_step, read
        moves = self._identity, self._lemma, self._cases, self._substitute
        others = self._eliminate, self._root, self._homogenize, self._symmetry
        self.moves = {move.__name__[1:]: move for move in (*moves, *others)}

    def prove(self, system: CoqSystem) -> Script:
        """The proof of a system."""
        script: Script = []
        pending: Open = [system]
        while pending:
            tick()
            item = pending.pop()
            if isinstance(item, CoqSystem):
                step = self.next_step(item)
                if step["rule"] not in self.moves:
                    raise Refusal(f"the step {step['rule']!a} of the algebra has no counterpart")
                pending += reversed(self.moves[step["rule"]](self._kept(item, step), step))
            else:
                script.append(item() if callable(item) else item)
        return script

    def _kept(self, system: CoqSystem, step: Step) -> CoqSystem:
        if "keep" not in step:
            return system
        found = [system.find(self.read(text), _RELATIONS[relation]) for text, relation in step["keep"]]
        return replace(system, facts=tuple(pair[0] for pair in found if pair))

    def _index(self, name: Any) -> int:
        return list(self.read(name).degrees()).index(1)

    def _aside(self, system: CoqSystem, p: Poly, relation: str) -> tuple[Hypothesis, Open]:
        """A fact, and its proof as a system of its own."""
        fact = Hypothesis(p, relation, self.fresh("F"))
        return fact, [f"assert ({fact.name} : {system.proposition(p, relation)}).", system.claiming(p, relation)]

    def _instead(self, new: CoqSystem, tactic: Callable[[Evidence], str]) -> str:
        """The sentence that makes the new system's goal Coq's."""
        proof = tactic(Evidence("G", new.relation, content(new.goal)))
        return f"enough (G : {new.proposition(new.goal, new.relation)}) by ({proof})."

    def _identity(self, system: CoqSystem, step: Step) -> Open:
        one = [system.goal.context().constant(1)] * 2
        m, k = (system.term(*map(self.read, step.get(key, one))) for key in ("multiplier", "cofactor"))
        terms = [system.term(*map(self.read, term)) for term in step.get("terms", ())]
        rest = self.read(step.get("rest", one[0] * 0))
        remainder = m[0] * system.goal - k[0] * rest - sum(p for p, _ in terms)
        known = add([evidence for _, evidence in terms] + [system.evident(remainder)])
        if not rest:
            return [f"{conclude(system.goal, system.relation, known, m[1])}; ring."]
        new = system.claiming(rest, "<=" if known.relation == "<" else system.relation)

        def tactic(goal: Evidence) -> str:
            return f"{conclude(system.goal, system.relation, add([known, product(k[1], goal)]), m[1])}; ring"

        return [self._instead(new, tactic), new]

    def _lemma(self, system: CoqSystem, step: Step) -> Open:
        fact, proof = self._aside(system, self.read(step["claim"]), "<" if step.get("strict") is True else "<=")
        return [*proof, system.given(fact)]

    def _cases(self, system: CoqSystem, step: Step) -> Open:
        p, name, place = primitive(self.read(step["on"])), self.fresh("F"), Script()
        other = system.derived(
            -p, "<=", self.fresh("F"), place, lambda: f"{conclude(p, '<=', Evidence(name, '<='))}; ring"
        )
        facts = [other]
        if known := system.find(p, "<="):  # Then the second case is p = 0.
            facts.append(
                system.derived(
                    p, "=", self.fresh("F"), place, lambda: f"exact (both_signs {known[0].cite().text} {name})"
                )
            )
        return [
            f"apply (sign_cases {system.text(p)}); intro {name}.",
            system.given(Hypothesis(p, "<", name)),
            place,
            system.given(*facts),
        ]

    def _mapped(
        self, old: CoqSystem, new: CoqSystem, image: Callable[[Poly], Poly], equation: str
    ) -> tuple[CoqSystem, Open]:
        """For new unknowns in which, by an equation, each polynomial has the value of its image."""
        place, finish = Script(), f"put {equation}; exactly"

        def tactic(fact: Hypothesis, p: Poly) -> str:
            return f"{conclude(p, fact.relation, fact.cite())}; {finish}"

        facts = []
        for fact in old.facts:
            p = image(fact.p)
            is_same = p == fact.p and all(
                a == b or not n for a, b, n in zip(old.unknowns, new.unknowns, p.degrees(), strict=True)
            )
            facts.append(
                fact if is_same else new.derived(p, fact.relation, self.fresh("F"), place, partial(tactic, fact, p))
            )
        new = replace(new, goal=image(old.goal), facts=tuple(facts))
        return new, [place, self._instead(new, lambda goal: f"{conclude(old.goal, old.relation, goal)}; {finish}")]

    def _renamed(self, system: CoqSystem, i: int) -> CoqSystem:
        unknowns = system.unknowns
        return replace(system, unknowns=(*unknowns[:i], variable(self.fresh("y")), *unknowns[i + 1 :]))

    def _substitute(self, system: CoqSystem, step: Step) -> Open:
        i, by, equation = self._index(step["unknown"]), self.read(step["by"]), self.fresh("E")
        gens, table, renamed = by.context().gens(), rows(by, i), self._renamed(system, i)
        x, y = system.unknowns[i], renamed.unknowns[i]
        new, rest = self._mapped(system, renamed, lambda p: p.compose(*gens[:i], by, *gens[i + 1 :]), equation)
        if max(table) == 1:
            slope = table[1].leading_coefficient()
            value = (x - written(by - slope * gens[i], system.unknowns)) / number(from_flint(slope))
            claim = f"exists {y}, {x} = {written(by, new.unknowns)}"
            return [f"assert ({claim}) as [{y} {equation}] by (exists {argument(value)}; exactly).", *rest, new]
        old, name, k = system.cite(gens[i], "<", "<="), self.fresh("F"), max(table) - 1
        first = [f"destruct (has_root {k} {old.weak}) as ({y} & {name} & {equation})."]
        if old.relation == "<":
            first.append(f"apply (root_positive {k}) in {name}; [| rewrite <- {equation}; exact {old.text}].")
        return [*first, *rest, new.given(Hypothesis(gens[i], old.relation, name))]

    def _homogenize(self, system: CoqSystem, step: Step) -> Open:
        i, equation, name = self._index(step["unknown"]), self.fresh("E"), self.fresh("F")
        ring, renamed = system.goal.context(), self._renamed(system, i)

        def image(p: Poly) -> Poly:
            most = p.total_degree()
            return ring.from_dict({(*a[:i], most - sum(a), *a[i + 1 :]): c for a, c in p.terms()})

        (new, rest), t = self._mapped(system, renamed, image, equation), renamed.unknowns[i]
        first = f"destruct (named 1) as [{t} {equation}]. assert ({name} : 0 < {t}) by (put {equation}; exact Rlt_0_1)."
        return [first, *rest, new.given(Hypothesis(ring.gens()[i], "<", name))]

    def _eliminate(self, system: CoqSystem, step: Step) -> Open:
        i, equation = self._index(step["unknown"]), self.read(step["equation"])
        k, v = max(rows(equation, i).items(), key=lambda row: row[0])
        power = equation.context().gens()[i] ** k
        u, is_squared = v * power - equation, step.get("squared") is True
        top, bottom = (u * v, v * v) if is_squared else (u, v)
        never_zero = bool(u) and u.is_constant()
        positive, proof = self._aside(system, bottom, "<=" if never_zero else "<")
        if never_zero:  # (v x^k)^2 = u^2 > 0.
            factor = product(system.square(power), UNIT if is_squared else positive.cite().scaled(content(bottom)))
            value = add([system.square(u), system.multiple(v * power + u, equation)])
            positive = Hypothesis(bottom, "<", self.fresh("F"))
            claim = system.proposition(bottom, "<")
            proof.append(f"assert ({positive.name} : {claim}) by ({conclude(bottom, '<', value, factor)}; ring).")
        scale, place = positive.cite().scaled(content(bottom)), Script()

        def image(p: Poly) -> tuple[Poly, int]:
            table = rows(p, i, k)
            most = max(table, default=0)
            return sum((top**j * bottom ** (most - j) * row for j, row in table.items()), p * 0), most

        def tactic(fact: Hypothesis, p: Poly, most: int) -> str:
            gain = system.multiple((p - bottom**most * fact.p) / equation, equation)
            old = (
                system.multiple(bottom**most, fact.p)
                if fact.relation == "="
                else product(scale.power(most), fact.cite())
            )
            return f"{conclude(p, fact.relation, add([old, gain]))}; ring"

        facts = []
        for fact in system.facts:
            p, most = image(fact.p)
            facts.append(
                system.derived(p, fact.relation, self.fresh("F"), place, partial(tactic, fact, p, most))
                if most
                else fact
            )
        facts += [positive, *(system.find(equation, "=") or ())[: k > 1]]
        goal, most = image(system.goal)
        new = replace(system, goal=goal, facts=tuple(facts))
        if not most:
            return [*proof, place, new]
        loss = system.multiple((bottom**most * system.goal - goal) / equation, equation)

        def finish(evidence: Evidence) -> str:
            return f"{conclude(system.goal, system.relation, add([evidence, loss]), scale.power(most))}; ring"

        return [*proof, place, self._instead(new, finish), new]

    def _root(self, system: CoqSystem, step: Step) -> Open:
        (u, v), k = map(self.read, step["sides"]), int(step["power"])
        (first, first_proof), (second, second_proof) = (self._aside(system, p, "<=") for p in (u, v))
        scale = content(u).q * content(v).q
        a, b = (add([fact.cite().scaled(content(p) * scale)]) for fact, p in ((first, u), (second, v)))
        powers, name = system.cite((u**k - v**k) * scale**k, "="), self.fresh("F")
        equal = Evidence(f"(equal_roots {k - 1} _ _ {a.weak} {b.weak} _)", "=", 1 / (scale * UNIT.weight))
        tactic = f"{conclude(u - v, '=', equal)}; [{conclude(u**0, '=', powers)} |]; ring"
        last = f"assert ({name} : {system.proposition(u - v, '=')}) by ({tactic})."
        return [*first_proof, *second_proof, last, system.given(Hypothesis(u - v, "=", name))]

    def _symmetry(self, system: CoqSystem, step: Step) -> Open:
        """Proves the claim for all points with the further facts, and applies that to a moved point."""
        least, gens = primitive(self.read(step["least"])), system.goal.context().gens()
        motions = []
        for motion in step["motions"]:
            to = {self._index(old): self.read(new) for old, new in motion.items()}
            motions.append([to.get(i, x) for i, x in enumerate(gens)])
        orbit, seen = [(least, list(gens))], [least]
        for p, point in orbit:  # p is `least` at that point.
            for motion in motions:
                if (q := p.compose(*motion)) not in seen:
                    seen.append(q)
                    orbit.append((q, [x.compose(*motion) for x in point]))
            if len(orbit) > _MAX_ORBIT:
                raise Refusal("a symmetry has too many cases")
        gaps = [Hypothesis(least.compose(*motion) - least, "<=", self.fresh("F")) for motion in motions]
        facts = [Hypothesis(fact.p, fact.relation, self.fresh("F")) for fact in system.facts] + gaps
        new = CoqSystem(system.goal, system.relation, tuple(facts), tuple(variable(self.fresh("y")) for _ in gens))
        head, lemma = Script(), self.fresh("S")

        def apply() -> Script:
            used, names = [fact for fact in facts if fact.is_cited], " ".join(map(str, new.unknowns))
            claims = [new.proposition(fact.p, fact.relation) for fact in used] + [
                new.proposition(new.goal, new.relation)
            ]
            head.append(f"assert ({lemma} : forall {names} : R, {' -> '.join(map(str, claims))}).")
            head.append(f"clear. intros {names} {' '.join(fact.name for fact in used)}.")
            bounds = [self.fresh("M") for _ in orbit]
            script, openings = self._least(system, seen, bounds)
            for opening, (p, point) in zip(openings, reversed(orbit), strict=True):
                general = Evidence(f"({lemma} {' '.join(map(system.text, point))}{' _' * len(used)})", system.relation)
                script += [opening, f"{conclude(primitive(system.goal), system.relation, general)}."]
                for fact in used:
                    q = fact.p.compose(*point)
                    if fact not in gaps:
                        known = system.cite(q, fact.relation)
                    else:
                        gap = least.compose(*motions[gaps.index(fact)]) - least
                        name = bounds[seen.index(gap.compose(*point) + p)]
                        known = Evidence(f"(gap_le {name})", "<=", 1 / content(gap))
                    script.append(f"{conclude(q, fact.relation, known)}; ring.")
                script.append("ring.")
            return script

        return [head, new, apply]

    def _least(self, system: CoqSystem, values: list[Poly], bounds: list[str]) -> tuple[Script, list[str]]:
        """Cases, the last value first, in each of which the hypotheses `bounds` put one value below them all."""
        least, script, cases, steps = system.text(values[0]), Script(), [], []
        for p in values[1:]:
            m, a, b, case = map(self.fresh, "mABC")
            script.append(f"destruct (lesser {least} {system.text(p)}) as ({m} & {a} & {b} & {case}).")
            least = m
            cases.append(f"destruct {case} as [-> | ->].")
            steps.append((a, b))
        for j, name in enumerate(bounds):
            proof = steps[j - 1][1] if j else f"(Rle_refl {system.text(values[0])})"
            for a, _ in steps[j:]:
                proof = f"(Rle_trans _ _ _ {a} {proof})"
            script.append(f"pose proof {proof} as {name}.")
        return script, [*reversed(cases), "idtac."]
