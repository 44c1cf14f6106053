"""Passes over the graph in quick intervals: values, derivatives, and propagation back to the variables."""

from functools import partial
from itertools import accumulate
from math import inf
from typing import Any

from gmpy2 import mpq

from ..arithmetic import doubles as iv
from ..arithmetic.doubles import KINKED, ONE, REALS, ROUGH, SMOOTH, ZERO, Pair, add, mul, power, sub
from ..arithmetic.intervals import metered
from ..errors import require
from ..graph import Form, Graph
from .taylor import Taylor


class Empty(Exception):
    """No point of the box is left."""


class Tape:
    """The variables of some outputs, which are to be <= 0 or 0; then their other nodes, arguments first.

    A constant is one node, and so is u*log(u). Where the outputs are defined, so are the `needed` nodes.
    """

    def __init__(self, graph: Graph, outputs: list[tuple[Form, str]]) -> None:
        roots, found = [graph.node(form) for form, _ in outputs], {}
        self.conditions = [(ZERO if sign == "==" else (-inf, 0.0), graph.variables_of(form)) for form, sign in outputs]
        needed, reached, inner = graph.needed(form for form, _ in outputs), set(roots), set[int]()
        for k in (k for k in reversed(graph.order(roots)) if k in inner or k in reached):
            op, args, p = graph.nodes[k]
            if not graph.uses[k]:
                jet = Taylor(graph, [{k: 1}], ()).results[0]
                p = (iv.around(jet.over[0]), SMOOTH) if jet and jet.defined else (REALS, ROUGH)
                op, args = "constant", ()
            elif op == "mul" and graph.nodes[args[1]] == ("log", args[:1], None):
                op, args = "xlogx", args[:1]
            elif op in ("sum", "power"):
                p = list(map(iv.around, p)) if op == "sum" else int(p) if p == int(p) else p
            found[k] = op, args, p
            inner.update(args)
        last = {k: j for j, k in enumerate(roots, 1) if found[k][0] == "sum" and k not in inner}
        order = sorted(found, key=lambda k: (found[k][0] != "variable", last.get(k, 0), k))
        place, self.variables = {k: i for i, k in enumerate(order)}, sorted(graph.variables_of(roots))
        rows = [(place[k], found[k][0], [place[a] for a in found[k][1]], found[k][2]) for k in order]
        self.nodes, self.outputs = rows[len(self.variables) :], [place[k] for k in roots]
        self.needed = [rows[place[k]] for k in order[len(self.variables) :] if k in needed]
        self.bent = [k for k, op, _, _ in self.needed if op not in ("constant", "sum", "min", "select")]
        self.paced: Any = iter if len(rows) < 5000 else partial(map, metered)  # A pass that may take seconds ticks.

    def seeds(self, weights: list[float]) -> list[Pair]:
        """As a weight for each node, a sum of the outputs that is <= 0 where they meet their conditions."""
        found = [ZERO] * (len(self.variables) + len(self.nodes))
        for k, (target, _), weight in zip(self.outputs, self.conditions, weights[: len(self.outputs)], strict=True):
            require(target == ZERO or weight >= 0, "an inequality has a negative weight")
            found[k] = add(found[k], (weight, weight)) if weight else found[k]
        return found


class Pass:
    """For each node: its `values` where it is defined; and, up to the `order`, its `states` and derivatives."""

    def __init__(self, tape: Tape, box: list[Pair], order: int = 0) -> None:
        self.tape, self.slopes, worst = tape, dict[int, Any](), SMOOTH
        self.values, self.states = values, states = list(box), [SMOOTH] * len(box)
        for k, op, args, p in tape.paced(tape.nodes):
            state, slopes = SMOOTH, p
            if op == "sum":
                value = mul(values[args[0]], p[0])
                for j in range(1, len(args)):
                    value = add(value, mul(values[args[j]], p[j]))
            elif op == "mul":
                value, slopes = mul(x := values[args[1]], y := values[args[0]]), (x, y)
            elif op == "constant":
                (value, state), slopes = p, ()
            elif op == "min":
                (lo, hi), (c, d) = values[args[0]], values[args[1]]
                value, state = (min(lo, c), min(hi, d)), SMOOTH if hi < c or d < lo else KINKED
                slopes = (ONE, ZERO) if hi < c else (ZERO, ONE) if d < lo else [(0.0, 1.0)] * 2
            elif op == "select":
                lo, hi = values[args[0]]
                slopes = [ZERO, *(ONE if may else ZERO for may in (lo < 0, lo <= 0 <= hi, hi > 0))]
                taken = [a for a, slope in zip(args, slopes, strict=True) if slope is ONE]
                value = min(values[a][0] for a in taken), max(values[a][1] for a in taken)
                state, args = ROUGH if lo <= 0 <= hi else SMOOTH, [args[0], *taken]
            else:
                state, value, slope, _ = iv.jet(op, p, values[args[0]], order)
                slopes = (slope,)
            values.append(value)
            if order:
                self.slopes[k], worst = slopes, worst or state
                states.append(max(state, *map(states.__getitem__, args)) if worst and args else state)

    def adjoints(self, weights: list[float]) -> list[Pair]:
        """The derivatives by each node of a weighted sum of the outputs."""
        found = self.tape.seeds(weights)
        for k, _, args, _ in self.tape.paced(reversed(self.tape.nodes)):
            for a, slope in zip(args, self.slopes[k], strict=False) if found[k] is not ZERO else ():
                found[a] = mul(found[k], slope) if found[a] is ZERO else add(found[a], mul(found[k], slope))
        return found

    def propagate(self) -> list[Pair]:
        """HC4: narrow each node to its values where the outputs are defined and meet their conditions."""
        values, before = self.values, list(self.values)
        for k, (target, _) in zip(self.tape.outputs, self.tape.conditions, strict=True):
            values[k] = within(values[k], target)
        for k, op, args, p in self.tape.paced(reversed(self.tape.needed)):
            z = values[k]
            if op == "sum" and z != before[k]:
                terms = [*map(mul, map(values.__getitem__, args), p)]
                for a, weight, term, share in zip(args, p, terms, shares(z, terms), strict=False):
                    if share[0] > term[0] or share[1] < term[1]:
                        values[a] = factor(values[a], weight, share)
            elif op in ("mul", "min") and z != before[k]:
                for a, b in (args, args[::-1]):
                    x, y = values[a], values[b]
                    values[a] = factor(x, y, z) if op == "mul" else within(x, (z[0], z[1] if y[0] > z[1] else inf))
            elif op in ("power", "abs", "exp", "log", "xlogx") and (z != before[k] or values[args[0]][0] <= 0):
                values[args[0]] = _preimage(op, p or 1, values[args[0]], z)
        return values


def within(x: Pair, *parts: Pair) -> Pair:
    """The hull of the points of x that lie in one of the parts."""
    (first, last), lo, hi = x, inf, -inf
    for a, b in parts:
        lo, hi = (a if a < lo else lo, b if b > hi else hi) if a <= last and first <= b else (lo, hi)
    if lo > hi:
        raise Empty
    return lo if lo > first else first, hi if hi < last else last


def shares(whole: Pair, terms: list[Pair]) -> list[Pair]:
    """For each term of a sum, the whole less the others."""
    return [*map(sub, accumulate(terms, sub, initial=whole), [*accumulate(terms[:0:-1], add, initial=ZERO)][::-1])]


def factor(x: Pair, y: Pair, z: Pair) -> Pair:
    """The points of x that, times one of y, give one of z."""
    if y[0] > 0 or y[1] < 0:
        return within(x, mul(z, y if y[0] == y[1] in (1, -1) else power(y, -1)))
    halves = [half for half in ((y[0], 0.0), (0.0, y[1])) if half != ZERO]
    return x if z[0] <= 0 <= z[1] else within(x, *(mul(z, power(half, -1)) for half in halves))


def _preimage(op: str, p: Any, x: Pair, z: Pair) -> Pair:
    """The points of x at which the function is defined and lies in z."""
    if x == ZERO and (op in ("log", "xlogx") or p < 0):
        raise Empty
    if op not in ("power", "abs"):
        return within(x, (0.0, inf) if op == "xlogx" else iv.image("log" if op == "exp" else "exp", z))
    sides = [(z, ONE), ((-z[1], -z[0]) if p % 2 and op != "abs" else z, (-1.0, -1.0))] if type(p) is int else [(z, ONE)]
    roots = (mul(power((max(lo, 0.0), hi), 1 / mpq(p)), sign) for (lo, hi), sign in sides if hi > 0 or hi == 0 < p)
    return within(x, *roots)
