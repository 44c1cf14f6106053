"""The tree of a long search. Call a point bad if g is defined and <= 0 there, and the chosen constraints hold.

A contractor narrows a box without losing a bad point. Only `slope` may lose one, and then there is a worse one.
"""

from functools import cache, lru_cache, reduce  # noqa: I001
from itertools import accumulate, chain, permutations
from math import inf, isfinite, sqrt
from typing import Any

from gmpy2 import mpfr, mpq

from ..arithmetic import doubles as iv
from ..arithmetic.doubles import ONE, ROUGH, ZERO, Pair, Sides, add, jet, mul, power, sub
from ..arithmetic.intervals import metered
from ..claims import Claims, Constraint, Step, Task, anew, index, whole
from ..errors import require, tick
from ..evaluation.tape import GROW, KEYS, SQUARES, Affine, Empty, Forms, Model, Pass, Tape
from ..evaluation.tape import affine, combined, factor, increments, shares, within
from ..evaluation.taylor import Box
from ..graph import Form, Graph, combine


def by_tree(task: Task, box: Box, step: Step) -> Claims:
    """Each node takes the first open box, as a step takes a claim."""
    kept = tuple(task.constraints[whole(k, 0, len(task.constraints) - 1)] for k in step["constraints"])
    claims, stack = [], [(contractors := Contractors(task, kept, box, step.get("linear"))).root]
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
            require(name in ("propagate", "slope", "planes", "quadratic", "squares"), f"node {count} is unknown")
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

    def __init__(self, task: Task, constraints: tuple[Constraint, ...], box: Box, linear: Any = None) -> None:
        require(iv.is_default_mode(), "the processor does not round to nearest, or it drops subnormal numbers")
        jet.cache_clear()  # It may hold enclosures of another precision, and the verdict must depend on the file alone.
        self.tape = Tape(task.graph, [(task.form, "<="), *constraints])
        self.root = [(iv.around(box[i][0])[0], iv.around(box[i][1])[1]) for i in self.tape.variables]
        self.rows = cache(lambda is_cleared: Squares(task, linear, is_cleared))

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
        centre = [*map(iv.centre, box)]
        return _cut(box, centre, Pass(self.tape, centre).values[g], slopes)

    def planes(self, box: Sides, hints: list[float]) -> Sides:
        """From the top down, replace a node's multiple by any of its arguments, and a bound on the difference."""
        values, centre = self.propagate(box, []), [*map(iv.centre, box)]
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
                level, flows = add(level, (iv.least(op, p, w, (s, s), values[args[0]], t), inf)), [(s, s)]
            elif w is not ZERO:
                level = add(level, mul(w, values[k]))
            for a, flow in zip(args, flows, strict=False):
                weights[a] = flow if weights[a] is ZERO else add(weights[a], flow)
        return _cut(values, centre, reduce(add, map(mul, weights, centre), level), weights[: len(centre)])

    def quadratic(self, box: Sides, hints: list[float]) -> Sides:
        """Squares are taken off the Lagrangian's model, as in Cholesky's method, to leave a plane. Any will do."""
        n, centre, (shift, *point) = len(box), [*map(iv.centre, box)], hints[len(self.tape.outputs) :]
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

    def squares(self, box: Sides, hints: list[float]) -> Sides:
        """For least-squares fits. It closes the box or fails."""
        sides, t = dict(zip(self.tape.variables, box, strict=True)), [(x, x) for x in hints[3::2]]
        require(self.rows(hints[0] > 0).bound(sides, hints[1], hints[2::2], t) > 0, "the squares may be too small")
        raise Empty


def _cut(box: Sides, centre: Sides, level: Pair, slopes: Sides) -> Sides:
    """Narrow the box, at each bad point x of which level + slopes.(x - centre) <= 0."""
    room, offsets = sub((-inf, 0.0), level), [*map(sub, box, centre)]
    terms = [*map(mul, slopes, offsets)]
    if reduce(sub, terms, room)[1] < 0:
        raise Empty
    return [*map(within, box, map(add, centre, map(factor, offsets, slopes, shares(room, terms))))]


def _separated(graph: Graph, form: Form, u: int) -> tuple[Form, Form]:
    """a and b such that the form is a + b u, with the node u taken out of sums and products."""
    a, b, outer = {k: w for k, w in form.items() if w and k != u}, {0: form[u]} if u in form else {}, []
    for k in [k for k in a if graph.nodes[k].op == "mul"]:
        for one, other in map(metered, permutations(map(graph.form, graph.nodes[k].args))):
            if k in a and (parts := _separated(graph, one, u))[1]:
                outer.append((a.pop(k), [part and graph.parse("u*v", {"u": part, "v": other}) for part in parts]))
    return combine((1, a), *((w, part[0]) for w, part in outer)), combine((1, b), *((w, part[1]) for w, part in outer))


class Squares:
    """g as a rest plus a sum of w r^2 with w > 0. Each r D is f_0 + sum c_j f_j, for the `linear` variables c."""

    def __init__(self, task: Task, linear: list[str], is_cleared: bool) -> None:
        graph, self.linear, rows = task.graph, [index(task.graph, name) for name in linear], []
        squares = {k: w for k, w in task.form.items() if graph.nodes[k][::2] == ("power", 2) and w > 0}
        for r, w in ((graph.nodes[k].args[0], w) for k, w in squares.items()):
            d, basis = {0: mpq(1)}, [graph.form(graph.nodes[r].args[0] if graph.nodes[r].op == "abs" else r)]
            inverses = [k for k in graph.order(basis[0], algebraic=True) if graph.nodes[k][::2] == ("power", -1)]
            if is_cleared and inverses:
                (a, b), d = _separated(graph, basis[0], inverses[-1]), graph.form(graph.nodes[inverses[-1]].args[0])
                basis = [graph.parse("a*d + b", {"a": a, "d": d, "b": b})]
            for i in reversed(self.linear):
                basis[:1] = _separated(graph, basis[0], i + 1)
            rows.append([graph.parse("d/sqrt(w)", {"d": d, "w": {0: w}}), *basis])
        rest = {k: w for k, w in task.form.items() if w and k not in squares}
        self.tape = Tape(graph, [(form, "<=") for form in chain(*rows, [rest])])
        # A split leaves most f_j as they were. So they are kept, by the sides on which they or D depend.
        self.uses = [graph.variables_of(chain(*(row[0] | row[j] for row in rows))) for j in range(1, len(linear) + 2)]
        self.columns: Any = lru_cache(2**18 // len(rows))(lambda j, worth, *sides: {})

    def _entry(self, forms: Forms, i: int, j: int, worth: float) -> Affine:
        """f_j of the i-th row, times a number from 0 to sqrt(w)/|D|. The row R that these make has R^2 <= w r^2."""
        d, f = (forms[self.tape.outputs[(i - 1) * (len(self.uses) + 1) + place]] for place in (0, j + 1))
        scale = (max(power(iv.magnitude(d[0]), -1)[0], 0.0),) * 2
        return affine([(scale, f)], ZERO, mul(scale, f[0]), worth)

    def bound(self, box: dict[int, Pair], worth: float, gaps: list[float], t: Sides) -> float:
        """A lower bound on g from the rows that lie these gaps apart, since |R| >= t.R/|t|."""
        require(min(gaps) >= 1 and len(self.tape.variables) <= 12, "a row is repeated, or too many variables are split")
        rows, forms = [*accumulate(map(int, gaps))], Forms(self.tape, [box[i] for i in self.tape.variables])
        c, rest, sums = [ONE, *(box[i] for i in self.linear)], forms[self.tape.outputs[-1]][0], []
        for j, known in enumerate(self.columns(j, worth, *map(box.get, uses)) for j, uses in enumerate(self.uses)):
            column = [known.get(i) or known.setdefault(i, metered(self._entry(forms, i, j, worth))) for i in rows]
            sums.append(affine([*zip(t, column, strict=True)], ZERO, iv.REALS))
        # For each c, the lower bound on t.R is linear in the other variables, and so least at a vertex of their box.
        vertices = [[add(offset, (-model.error, model.error)) for _, offset, model in sums]]
        for slopes in ([(model.linear.get(i, 0.0),) * 2 for _, _, model in sums] for i in range(forms.count)):
            vertices = [[*map(move, vertex, slopes)] for vertex in map(metered, vertices) for move in (add, sub)]
        least = max(min(reduce(add, map(mul, c, vertex))[0] for vertex in map(metered, vertices)), 0.0)
        return add(mul(power((least, inf), 2), power(reduce(add, map(mul, t, t)), -1)), rest)[0]
