"""The tree of a long search. Call a point bad if g is defined and <= 0 there, and the chosen constraints hold.

A contractor narrows a box without losing a bad point. Only `slope` may lose one, and then there is a worse one.
"""

from functools import reduce
from math import inf, isfinite, sqrt
from typing import Any

from gmpy2 import mpfr, mpq

from ..arithmetic import doubles as iv
from ..arithmetic.doubles import HALF, ONE, ROUGH, SMOOTH, ZERO, Pair, add, jet, mul, power, sub
from ..claims import Claims, Constraint, Step, Task, anew, whole
from ..errors import require, tick
from ..evaluation.models import GROW, KEYS, SQUARES, Model, combined, increments
from ..evaluation.tape import Empty, Pass, Tape, factor, shares, within
from ..evaluation.taylor import Box

Sides = list[Pair]


def _tree(task: Task, box: Box, step: Step) -> Claims:
    """Each node takes the first open box, as a step takes a claim."""
    kept = tuple(task.constraints[whole(k, 0, len(task.constraints) - 1)] for k in step["constraints"])
    claims, stack = [], [(contractors := Contractors(task, kept, box)).root]
    for count, node in enumerate(step["nodes"], 1):
        tick()
        require(stack and len(node) <= 10**7, f"node {count} is left over, or too long")
        (head, arrow, tail), sides = node.partition(">"), stack.pop()
        name, *words = head.split()
        hints, changes = list(map(float, words)), list(map(float, tail.split()))
        require(all(map(isfinite, hints + changes)), f"node {count} has a number that is not finite")
        if name == "open":
            ends = ((tuple(mpq(end) if isfinite(end) else mpfr(end) for end in side)) for side in sides)
            exact = dict(enumerate(box)) | dict(zip(contractors.tape.variables, ends, strict=True))
            claims += anew(task, tuple(exact.values()), task.form, constraints=kept)
        elif name == "split":
            stack += [_moved(sides, [2 * whole(hints[0], 0, len(sides)) + side, hints[1]]) for side in (0, 1)]
        else:
            stack += [_moved(sides, changes)] if arrow else []
            require(name in ("propagate", "slope", "planes", "quadratic"), f"node {count} is of an unknown kind")
            try:
                found = getattr(contractors, name)(sides, hints)
            except Empty:
                continue
            holds = arrow and all(a <= lo and hi <= b for (lo, hi), (a, b) in zip(found, stack[-1], strict=False))
            require(holds, f"node {count} ({name}) does not narrow its box as far as it says")
    require(not stack, "the nodes leave a part of the box uncovered")
    return claims


def _moved(sides: Sides, changes: list[float]) -> Sides:
    """The box with some ends moved inward. The ends of side i are numbered 2i and 2i + 1."""
    sides = list(sides)
    for place, end in zip(changes[::2], changes[1::2], strict=True):
        i, is_upper = divmod(whole(place, 0, 2 * len(sides) - 1), 2)
        require(sides[i][0] <= end <= sides[i][1], "a node leaves its box")
        sides[i] = (sides[i][0], end) if is_upper else (end, sides[i][1])
    return sides


class Contractors:
    """Each returns what it leaves of a box, or raises `Empty`. Output 0 is g, and the others are the constraints."""

    def __init__(self, task: Task, constraints: tuple[Constraint, ...], box: Box) -> None:
        require(iv.is_default_mode(), "the processor does not round to nearest, or it drops subnormal numbers")
        jet.cache_clear()  # It may hold enclosures of another precision, and the verdict must depend on the file alone.
        self.tape = Tape(task.graph, [(task.form, "<="), *constraints])
        self.root = [(iv.around(box[i][0])[0], iv.around(box[i][1])[1]) for i in self.tape.variables]

    def propagate(self, box: Sides, hints: list[float]) -> Sides:
        """After the variables come the other nodes."""
        return Pass(self.tape, box).propagate()

    def slope(self, box: Sides, hints: list[float]) -> Sides:
        """Follow g downhill in each variable that no constraint can stop, and then use the mean-value form."""
        found, (g, *others), box = Pass(self.tape, box, 1), self.tape.outputs, list(box)
        require(found.states[g] < ROUGH, "the function is not shown to be Lipschitz")
        slopes, held = found.adjoints([1.0] + [0.0] * len(others))[: len(box)], set[int]()
        for k, (target, uses) in zip(others, self.tape.conditions[1:], strict=True):
            held |= set() if target != ZERO and found.values[k][1] < 0 and found.states[k] < ROUGH else uses
        for i, (least, most) in enumerate(slopes) if all(hi - lo < inf for lo, hi in box) else ():
            if (least > 0 or most < 0) and self.tape.variables[i] not in held:
                if box[i][most < 0] != self.root[i][most < 0]:
                    raise Empty  # The fall goes on beyond the box, as in the rule `downhill`.
                box[i] = (box[i][most < 0],) * 2
        centre = _centre(box)
        return _cut(box, centre, Pass(self.tape, centre).values[g], slopes)

    def planes(self, box: Sides, hints: list[float]) -> Sides:
        """From the top down, replace a node's multiple by any of its arguments, and a bound on the difference."""
        values, centre = self.propagate(box, []), _centre(box)
        weights, level, rest = self.tape.seeds(hints), ZERO, hints[len(self.tape.outputs) :]
        pairs = dict(zip(self.tape.bent, zip(rest[::2], rest[1::2], strict=True), strict=True))
        for k, op, args, p in self.tape.paced(reversed(self.tape.needed)):
            w, (s, t), flows = weights[k], pairs.get(k, ZERO), []
            if op == "sum" and w is not ZERO:
                flows = [mul(w, c) for c in p]
            elif op == "mul" and (s or t):  # The difference is linear in each argument, so it is least at an end.
                (x, z), y, flows = iv.ends(values[args[0]]), values[args[1]], [u := (s, s), v := (t, t)]
                first, last = sub(mul(sub(mul(w, x), v), y), mul(x, u)), sub(mul(sub(mul(w, z), v), y), mul(z, u))
                level = add(level, (first[0] if first[0] < last[0] else last[0], inf))
            elif s:
                level, flows = add(level, (_least(op, p, w, (s, s), values[args[0]], t), inf)), [(s, s)]
            elif w is not ZERO:
                level = add(level, mul(w, values[k]))
            for a, flow in zip(args, flows, strict=False):
                weights[a] = flow if weights[a] is ZERO else add(weights[a], flow)
        return _cut(values, centre, reduce(add, map(mul, weights, centre), level), weights[: len(centre)])

    def quadratic(self, box: Sides, hints: list[float]) -> Sides:
        """Squares are taken off the Lagrangian's model, as in Cholesky's method, to leave a plane. Any will do."""
        n, centre, (shift, *point) = len(box), _centre(box), hints[len(self.tape.outputs) :]
        radii = [iv.magnitude(offset)[1] for offset in map(sub, box, centre)]
        at, weights = Pass(self.tape, centre, 1), self.tape.seeds(hints)
        require(len(point) == n <= len(KEYS), "the point is short, or there are too many variables")
        rest = combined([*zip(weights, increments(at, radii), strict=True)])
        level = reduce(add, (mul(weights[k], at.values[k]) for k in set(self.tape.outputs)))
        for k, own in enumerate(KEYS[:n]):
            tick()
            if (pivot := sqrt(max(rest.quadratic.get(2 * own, 0.0) + shift, 0.0))) > 0:
                row = {i: c / 2 / pivot for i in range(k + 1, n) if (c := rest.quadratic.get(own + KEYS[i]))}
                u = pivot * point[k] + sum(c * point[i] for i, c in row.items())
                level, base = sub(level, power((u, u), 2)), Model({own: pivot} | {KEYS[i]: row[i] for i in row}, {})
                rest = combined([(ONE, rest), ((2 * u, 2 * u), base)], (-1.0, -1.0), base, base)
        loss = GROW * (rest.error + sum(abs(c) for key, c in rest.quadratic.items() if c < 0 or key not in SQUARES))
        require(loss < inf, "the box is not bounded, or a function is not shown to be smooth")
        slopes = [mul((rest.linear.get(KEYS[i], 0.0),) * 2, power((r, r), -1)) for i, r in enumerate(radii)]
        return _cut(box, centre, sub(level, (loss, loss)), slopes)


def _centre(box: Sides) -> Sides:
    """The middle of each side; of an infinite one, the point nearest to 0."""
    return [(x := min(max(0.5 * lo + 0.5 * hi if hi - lo < inf else 0.0, lo), hi), x) for lo, hi in box]


def _cut(box: Sides, centre: Sides, level: Pair, slopes: Sides) -> Sides:
    """Narrow the box, at each bad point x of which level + slopes.(x - centre) <= 0."""
    room, offsets = sub((-inf, 0.0), level), [*map(sub, box, centre)]
    terms = [*map(mul, slopes, offsets)]
    if reduce(sub, terms, room)[1] < 0:
        raise Empty
    return [*map(within, box, map(add, centre, map(factor, offsets, slopes, shares(room, terms))))]


def _least(op: str, p: Any, w: Pair, s: Pair, x: Pair, at: float) -> float:
    """A lower bound on x of h(a) = w f(a) - s a, from its chord or from its tangent at a point."""
    t, bend = (min(max(0.0 if op == "abs" else at, x[0]), x[1]),) * 2, mul(mul(w, jet(op, p, x, 2)[3]), HALF)
    chord = -inf  # A convex h needs none.
    if bend[0] <= 0:
        chord = min([sub(mul(w, jet(op, p, a, 0)[1]), mul(s, a))[0] for a in iv.ends(x) + [t] * (op == "abs")])
        if bend[1] <= 0 or op == "abs":
            return chord
        chord = sub((chord, inf), mul((0.0, bend[1]), power(mul(sub(x, x), HALF), 2)))[0]
    (state, value, rate, _), d = jet(op, p, t, 1), sub(x, t)
    tangent = add(add(sub(mul(w, value), mul(s, t)), mul(sub(mul(w, rate), s), d)), mul(bend, power(d, 2)))
    return max(chord, tangent[0] if state == SMOOTH else -inf)


RULES = (_tree,)
