"""Passes over the graph in doubles: ranges, propagation, Taylor models of degree 2 (Makino and Berz), affine forms."""

from functools import partial, reduce
from itertools import accumulate
from math import copysign, inf, isfinite, log
from typing import Any

from gmpy2 import mpq

from ..arithmetic import doubles as iv
from ..arithmetic.doubles import KINKED, ONE, REALS, ROUGH, SMOOTH, ZERO, Pair, add, mul, power, sub
from ..arithmetic.intervals import metered
from ..errors import require, tick
from ..graph import Form, Graph
from .taylor import Taylor

Terms = dict[int, float]  # A product has the sum of its factors' keys, in which i + j and i^2 + j^2 tell i and j.
KEYS = [i << 21 | i * i for i in range(1000)]  # Of each s_i. Powers of 2 would collide in Python's hash.
SQUARES = frozenset(2 * key for key in KEYS)
# EPS bounds one rounding, and GROW those of a bound's own sums. Three sizes of at least TINY outweigh any underflow.
EPS, GROW, TINY = 2.0**-53, 1 + 1e-8, 1e-100
Affine = tuple[Pair, Pair, "Model"]
"""Where a function is defined, it lies in the first interval; and in the second plus the model: linear, and finite."""


class Empty(Exception):
    """No point of the box is left."""


class Tape:
    """The variables of some outputs, which are to be <= 0 or 0; then their other nodes, arguments first.

    A constant is one node, and so is u*log(u). Where the outputs are defined, so are the `needed` nodes.
    """

    def __init__(self, graph: Graph, outputs: list[tuple[Form, str]]) -> None:
        roots, found = [graph.node(metered(form)) for form, _ in outputs], {}
        self.conditions = [(ZERO if sign == "==" else (-inf, 0.0), graph.variables_of(form)) for form, sign in outputs]
        needed, reached, inner = graph.needed(metered(form) for form, _ in outputs), set(roots), set[int]()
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


class Model:
    """A function is within `error` of a polynomial in s, for |s_i| <= 1. An overflow leaves no finite error."""

    def __init__(self, linear: Terms, quadratic: Terms, error: float = 0.0) -> None:
        self.linear, self.quadratic = linear, quadratic
        self.first, self.second = sum(map(abs, linear.values())), sum(map(abs, quadratic.values()))
        self.error = error * GROW + TINY + 0 * (self.first + self.second)
        self.size = (self.first + self.second + self.error) * GROW


def combined(parts: list[tuple[Pair, Model]], scale: Pair = ZERO, u: Any = None, v: Any = None) -> Model:
    """The sum of the parts and of u v, each times some number of its interval."""
    linear: Terms = {}
    quadratic: Terms = {}
    error, rounding = 0.0, (len(parts) + 4) * EPS
    for (w, hi), part in parts:
        if w or hi:
            error += abs(w) * part.error + (hi - w + rounding * abs(w) + TINY) * part.size
            for key, c in part.linear.items():
                linear[key] = linear[key] + w * c if key in linear else w * c
            for key, c in part.quadratic.items():
                quadratic[key] = quadratic[key] + w * c if key in quadratic else w * c
    if u:
        w, higher = 0.5 * scale[0] + 0.5 * scale[1], (u.second + u.error) * v.size + u.first * (v.second + v.error)
        error += abs(w) * higher + (max(scale[1] - w, w - scale[0]) + rounding * abs(w) + TINY) * u.size * v.size
        for i, a in u.linear.items():
            for j, b in v.linear.items():
                quadratic[key] = quadratic[key] + w * a * b if (key := i + j) in quadratic else w * a * b
    return Model(linear, quadratic, error)


def increments(at: Pass, radii: list[float]) -> list[Model]:
    """For each node, its value at c + radii s less that at the pass's point c; without a finite error unless smooth.

    f(u + d) - f(u) - f'(u) d is d^2 times the integral of (1 - t) f''(u + t d), whose weight is 3/8 up to t = 1/2.
    """
    found = [Model({KEYS[i]: r} if r else {}, {}) for i, r in enumerate(radii)]

    def span(a: int, t: float = 1.0) -> Pair:
        return add(at.values[a], (-t * found[a].size, t * found[a].size)) if found[a].size < inf else REALS

    for k, op, args, p in map(metered, at.tape.nodes):
        parts, state, bend = [*zip(at.slopes[k], map(found.__getitem__, args), strict=True)], SMOOTH, ONE
        if op in ("min", "select"):  # One branch must be taken throughout.
            state = iv.jet("abs", None, sub(span(args[0]), span(args[1]) if op == "min" else ZERO), 0)[0]
        elif op not in ("constant", "sum", "mul") and (op, p) != ("power", 2):
            (state, _, _, outer), inner = iv.jet(op, p, span(args[0]), 2), iv.jet(op, p, span(args[0], 0.5), 2)[3]
            bend = add(mul(inner, (0.375, 0.375)), mul(outer, (0.125, 0.125)))
        square = () if op in ("constant", "sum", "min", "select") else (bend, parts[0][1], parts[-1][1])
        found.append(combined(parts, *square) if state == at.states[k] == SMOOTH else Model({}, {}, inf))
    return found


def affine(parts: list[tuple[Pair, Affine]], offset: Pair, values: Pair, worth: float = 1.0) -> Affine:
    """A function in `values`, and in the sum plus `offset`. It keeps its slopes if they leave less than that share."""
    model, offset = combined([(w, u[2]) for w, u in parts]), reduce(add, [mul(w, u[1]) for w, u in parts], offset)
    values = within(values, add(offset, (-model.size, model.size))) if model.size < inf else values
    is_kept = model.size < inf and offset[1] - offset[0] < worth * (values[1] - values[0])
    return (values, offset, model) if is_kept else (values, values, Model({}, {}))


class Forms(dict[int, Affine]):
    """The form of each node on a box, made on first need. Its chords stay of use where Taylor's remainder is not."""

    def __init__(self, tape: Tape, box: list[Pair]) -> None:
        self.nodes, self.count = tape.nodes, len(box)
        for i, (x, c) in enumerate(zip(box, map(iv.centre, box), strict=True)):
            self[i] = affine([(ONE, (x, c, Model({i: iv.magnitude(sub(x, c))[1]}, {})))], ZERO, x)

    def __missing__(self, k: int) -> Affine:
        tick()
        _, op, args, p = self.nodes[k - self.count]
        if op in ("constant", "min", "select"):
            return self.setdefault(k, affine([], values := p[0] if op == "constant" else REALS, values))
        u, v = self[args[0]], self[args[-1]]
        if op == "sum":
            weights, offset, values = p, ZERO, reduce(add, map(mul, p, [self[a][0] for a in args]))
        elif op == "mul":  # u v = b u + a v + (u - a) (v - b) - a b.
            weights = b, a = iv.centre(v[1]), iv.centre(u[1])
            du, dv = (add(sub(x, c), (-m.size, m.size)) if m.size < inf else REALS for (_, x, m), c in ((u, a), (v, b)))
            offset, values = sub(mul(du, dv), mul(a, b)), mul(u[0], v[0])
        else:  # The chord. Any slope and point of tangency will do; these are the best for 1/u and a wide exp.
            state, values, _, _ = iv.jet(op, p, x := u[0], 1)
            weights, offset, (first, last) = [ZERO], values, (iv.jet(op, p, end, 0)[1][1] for end in iv.ends(x))
            if state != ROUGH and x[0] < x[1] and isfinite(s := (last - first) / (x[1] - x[0])) and s:
                at = copysign(abs(s) ** -0.5, x[0]) if p == -1 else None
                at = log(abs(s)) if op == "exp" and x[1] - x[0] > 0.1 else at
                weights = [(s, s)]
                offset = iv.least(op, p, ONE, (s, s), x, at), -iv.least(op, p, (-1.0, -1.0), (-s, -s), x, at)
        return self.setdefault(k, affine([*zip(weights, [self[a] for a in args], strict=True)], offset, values))
