"""The rule `algebra`: a claim is read as one on polynomials, and proved by steps that need only exact arithmetic."""

from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

from gmpy2 import mpq

from ..arithmetic.intervals import INF, ONE, high, low
from ..arithmetic.polynomials import Poly, degree, exponents, power, product, unknown
from ..claims import Claims, Step, Task, index, polynomial, whole
from ..errors import require
from ..graph import Graph

_UNIT = Poly({0: ONE})


class System(NamedTuple):
    """`goal >= 0`, or `> 0`, for all real unknowns that meet the facts. Each is `p >= 0`, `p > 0` or `p == 0`."""

    goal: Poly
    strict: bool
    facts: list[tuple[Poly, str]]

    def given(self, *facts: tuple[Poly, str]) -> "System":
        return self._replace(facts=[*self.facts, *facts])

    def knows(self, p: Poly, *relations: str) -> bool:
        """Whether a positive multiple of p, or any other if that is an equation, is a fact with such a relation."""
        alike = ((q, r, p[max(p)] / q[max(q)]) for q, r in self.facts if r in relations and p and p.keys() == q.keys())
        return any((ratio > 0 or r == "==") and q * ratio == p for q, r, ratio in alike)

    def sign(self, p: Poly) -> int:
        """1 if the terms of p show that it is > 0; else 0 if they show that it is >= 0; else -1."""
        signs = {(min(q), r == ">") for q, r in self.facts if len(q) == 1 and q[min(q)] > 0}
        free = sum({unknown(i) for i, _ in exponents(reduce(int.__or__, p, 0))} - {key for key, _ in signs})
        if any(c < 0 or key & free for key, c in p.items()):  # A bit that they share is an odd exponent.
            return -1
        return int(any(all((unknown(i), True) in signs for i, _ in exponents(key)) for key in p))

    def term(self, ring: Graph, texts: list[str]) -> tuple[Poly, int]:
        """The product of a factor, a square and facts; and 1 if it is shown to be > 0, or 0 if only >= 0."""
        factor, base, *facts = (polynomial(ring, text, ()) for text in texts)
        require(all(self.knows(p, ">=", ">", "==") for p in facts), "a factor is not a fact")
        sign = min(self.sign(factor), int(set(base) == {0} and all(self.knows(p, ">") for p in facts)))
        require(sign >= 0 or any(self.knows(p, "==") for p in facts), "a term may be negative")
        return reduce(product, [factor, *facts, power(base, 2)]), max(sign, 0)

    def mapped(self, change: Any) -> "System":
        return System(change(self.goal), self.strict, [(change(p), r) for p, r in self.facts])


def translate(task: Task, box: Any, unknowns: list[str | None]) -> System:
    """The claim in unknowns that stand for these expressions, with the facts that the box and the atoms give."""
    graph, facts, found = task.graph, [], {0: _UNIT}
    places = {graph.node(graph.parse(text)): i for i, text in enumerate(unknowns) if text is not None}
    roots = [graph.node(form) for form in (task.form, *(form for form, _ in task.constraints))]
    for node in sorted(graph.needed(map(graph.form, roots)) - {0}):
        op, args, value = graph.nodes[node]
        items = [found[arg] for arg in args if arg in found]
        if op == "sum":
            found[node] = Poly().add((k, c * w) for p, w in zip(items, value, strict=True) for k, c in p.items())
        elif op == "mul" or (op == "power" and value > 0 and value.denominator == 1):
            found[node] = product(*items) if op == "mul" else power(items[0], int(value))
        else:
            found[node] = r = Poly({unknown(places[node]): ONE})
            if op == "variable":
                ends = zip((ONE, -ONE), (low(box[value][0]), high(box[value][1])), strict=True)
                facts += [((r - _UNIT * mpq(end)) * way, ">=") for way, end in ends if abs(end) != INF]
            elif op == "power":
                left, right = power(r, int(value.denominator)), power(items[0], abs(int(value.numerator)))
                facts.append((left - right if value > 0 else product(left, right) - _UNIT, "=="))
                facts += [(r, ">="), (items[0], ">=")] * (value.denominator > 1)
            elif op in ("abs", "min"):  # u + v - 2 min(u, v) is |u - v|.
                size, u = (r, items[0]) if op == "abs" else (items[0] + items[1] - r * 2, items[0] - items[1])
                facts += [(power(size, 2) - power(u, 2), "=="), (size, ">=")]
            elif is_cube_root(graph, node):
                facts.append((power(r, 3) - items[0], "=="))
            facts += [(r, ">")] * (op == "exp")
    facts += [(found[n] * -ONE, r.replace("<", ">")) for n, (_, r) in zip(roots[1:], task.constraints, strict=True)]
    return System(found[roots[0]], task.strict, facts)


def is_cube_root(graph: Graph, node: int) -> bool:
    """Whether the node is what `cbrt` is rewritten to."""
    return (n := graph.nodes[node]).op == "select" and graph.parse("cbrt(u)", {"u": graph.form(n.args[0])}) == {node: 1}


def _replaced(p: Poly, i: int, k: int, top: Poly, bottom: Poly = _UNIT) -> Poly:
    """p with top/bottom for the k-th power of unknown i, times the power of bottom that clears it."""
    rows: dict[int, Poly] = {}
    for key, c in p.items():
        rows.setdefault(j := key // unknown(i) % unknown(1) // k, Poly())[key - j * k * unknown(i)] = c
    tops, bottoms = (list(accumulate([q] * max(rows, default=0), product, initial=_UNIT)) for q in (top, bottom))
    return sum((product(product(tops[j], bottoms[-1 - j]), row) for j, row in rows.items()), Poly())


def _moved(p: Poly, to: dict[int, tuple[int, bool]]) -> Poly:
    terms = (([(*to.get(i, (i, False)), a) for i, a in exponents(key)], c) for key, c in p.items())
    return Poly().add((sum(a * unknown(j) for j, _, a in m), c * (-1) ** sum(a * s for _, s, a in m)) for m, c in terms)


def follow(old: System, ring: Graph, step: Step) -> list[System]:
    """The systems that one inner step leaves. It first forgets the facts that it does not `keep`."""
    rule, read, place = step["rule"], partial(polynomial, ring, atoms=()), partial(index, ring)
    if "keep" in step:
        kept = [(read(text), relation) for text, relation in step["keep"]]
        require(all(old.knows(p, r, r.replace(">=", ">")) for p, r in kept), "what is kept is not a fact")
        old = old._replace(facts=kept)
    if rule == "identity":  # multiplier * goal = terms + cofactor * rest + a remainder that is evidently >= 0.
        (m, m_sign), (k, k_sign) = (old.term(ring, step.get(key, ["1", "1"])) for key in ("multiplier", "cofactor"))
        terms, rest = [old.term(ring, texts) for texts in step.get("terms", ())], read(step.get("rest", "0"))
        signs = [old.sign(product(m, old.goal) - sum((p for p, _ in terms), product(k, rest))), *(s for _, s in terms)]
        require(signs[0] >= 0, "the identity leaves a term that may be negative")
        require(any(signs) or (m_sign and (not old.strict or (k_sign and rest))), "both sides may vanish")
        return [System(rest, old.strict and not any(signs), old.facts)] if rest else []
    if rule == "lemma":
        p, strict = read(step["claim"]), step.get("strict") is True
        return [System(p, strict, old.facts), old.given((p, ">" if strict else ">="))]
    if rule == "cases":
        p = read(step["on"])
        return [old.given((p, ">")), old.given((p * -ONE, ">="), *[(p, "==")] * old.knows(p, ">="))]
    if rule == "root":  # Numbers that are >= 0 are equal if their powers are.
        (u, v), n = map(read, step["sides"]), whole(step["power"], 1, 1000)
        require(old.knows(power(u, n) - power(v, n), "=="), "the powers are not known to be equal")
        return [System(u, False, old.facts), System(v, False, old.facts), old.given((u - v, "=="))]
    if rule == "symmetry":  # The motions generate a finite group, and each orbit has a point where `least` is least.
        to = [{place(a): (place(b.removeprefix("-")), b[0] == "-") for a, b in g.items()} for g in step["motions"]]
        require(all(sorted(g) == sorted(j for j, _ in g.values()) for g in to), "a motion is not a permutation")
        for new in (old.mapped(partial(_moved, to=g)) for g in to):
            require(new.goal == old.goal and all(old.knows(*fact) for fact in new.facts), "a motion changes the claim")
        return [old.given(*((_moved(read(step["least"]), g) - read(step["least"]), ">=") for g in to))]
    x = Poly({(t := unknown(i := place(step["unknown"]))): ONE})
    if rule == "homogenize":  # The old claim is the new one at x = 1.
        require(not any(key // t % unknown(1) for p, _ in [old[:2], *old.facts] for key in p), "the unknown is in use")
        new = old.mapped(lambda p: Poly({m + t * (d - degree(Poly({m: ONE}))): p[m] for d in [degree(p)] for m in p}))
        return [new.given((x, ">"))]
    if rule == "substitute":  # c x + q takes every value as x does; and x^k every value that is >= 0, or > 0.
        new = old.mapped(partial(_replaced, i=i, k=1, top=(by := read(step["by"]))))
        if [key for key in by if key // t % unknown(1)] == [t]:
            return [new]
        require(degree(by) and by == power(x, degree(by)) and old.knows(x, ">=", ">"), "some points may be missed")
        return [new.given((x, ">" if old.knows(x, ">") else ">="))]
    # From v x^n = u with v > 0, u/v may stand for x^n. If u is a constant other than 0, then v is not 0.
    n = max(equation := read(step["equation"]), key=lambda key: key // t % unknown(1)) // t % unknown(1)
    require(rule == "eliminate" and n and old.knows(equation, "=="), "the step does not eliminate by an equation")
    v = Poly({key - n * t: c for key, c in equation.items() if key // t % unknown(1) == n})
    u = product(v, power(x, n)) - equation
    top, bottom = (product(u, v), product(v, v)) if step.get("squared") is True else (u, v)
    new = old.mapped(partial(_replaced, i=i, k=n, top=top, bottom=bottom))
    return [System(bottom, set(u) != {0}, old.facts), new.given((bottom, ">"), *[(equation, "==")] * (n > 1))]


def by_algebra(task: Task, box: Any, step: Step) -> Claims:
    """Each inner step takes the first open system, as a step takes a claim."""
    require(len(step["unknowns"]) <= 1000, "there are too many unknowns")
    ring, systems = Graph(step["unknowns"]), [translate(task, box, list(step["unknowns"].values()))]
    for inner in step["steps"]:
        require(systems, "an inner step is left over")
        systems += reversed(follow(systems.pop(), ring, inner))
    require(not systems, "the inner steps leave a claim open")
    return []
