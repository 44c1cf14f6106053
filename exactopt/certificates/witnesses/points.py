"""Candidates for the witness of an upper bound. The checker decides what each of them proves."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np
from gmpy2 import get_context, mpfr, mpq

from exactopt.certificates.search.factors import multiplied, node_text, poly_text, rational_degree, square_free
from exactopt.certificates.search.points import Point, is_finite, nameable, roundings, simple_point, split_point, text
from exactopt.certificates.search.taylor_hints import ends
from exactopt.checker.arithmetic.intervals import INF, ZERO, Number, high, low, size
from exactopt.checker.arithmetic.polynomials import unknown
from exactopt.checker.claims import Statement, satisfies, with_side
from exactopt.checker.errors import CertificateError
from exactopt.checker.evaluation.taylor import Box, Taylor, is_point, middle
from exactopt.checker.graph import Form

Witness = dict[str, Any]
_ACTIVE, _INWARD_STEPS = 1e-9, (1e-24, 1e-12)
"""Relative to the point: how near an inequality counts as active, and how far to move from it."""


class Witnesses:
    """The source of candidates for one statement's witness."""

    def __init__(self, statement: Statement, bounds: dict[str, list[str]]) -> None:
        self.statement, self.graph, self.root = statement, statement.graph, statement.box
        self.names = list(self.graph.variables)
        self._bounds = [bounds[name] for name in self.names]
        # Where an expansion starts, and its order. Long coefficients may delay the leading term's rule.
        self.tails: list[Witness] = [{"start": str(10**6), "order": 3}, {"start": str(10**40), "order": 9}]
        bits = max((size(w) for op, _, weights in self.graph.nodes if op == "sum" for w in weights), default=0)
        if (bits := max([bits, *map(size, statement.objective.values())])) > 60:
            self.tails.append({"start": str(mpq(2) ** (2 * bits + 20)), "order": 9})

    def near(self, box: Box) -> Iterator[Witness]:
        """Points in or beside a small box, the simplest first."""
        centre = tuple(map(middle, box))
        points = [simple_point(box), simple_point(box, with_pi=True), centre, *roundings(centre, (3, 7, 14))]
        for point in points:
            yield self.at(point)
        for side in (0, 1) if len(box) == 1 else ():
            yield from [self.at((box[0][side],))] if is_finite(box[0][side]) else ()
        yield from self._on_constraints(box, self._clipped(centre))
        for point in self._inward(self._clipped(centre)):
            yield self.at(point)
            yield from islice(self._on_constraints(box, point), 1)

    def at(self, point: Point) -> Witness:
        return {"point": {name: self._text(i, x) for i, (name, x) in enumerate(zip(self.names, point, strict=True))}}

    def _text(self, i: int, x: Number) -> str:
        """The coordinate, or the bound that it reaches."""
        lo, hi = self.root[i]
        return self._bounds[i][0] if low(x) <= high(lo) else self._bounds[i][1] if high(x) >= low(hi) else text(x)

    def _clipped(self, point: Point) -> Point:
        sides = zip(point, self.root, strict=True)
        return tuple(nameable(lo if x < high(lo) else hi if x > low(hi) else x) for x, (lo, hi) in sides)

    def _on_constraints(self, box: Box, point: Point) -> Iterator[Witness]:
        """Solve the constraints that are not plainly met; then also those that are nearly active."""
        constraints = [item for item in self.statement.constraints if item[1] != "<"]
        jets = Taylor(self.graph, [form for form, _ in constraints], tuple((x, x) for x in point)).results
        values = [jet.over[0] if jet else -INF for jet in jets]
        for margin in (None, 1e-9, 1e-6) if constraints else ():
            forms = [
                form
                for (form, relation), value in zip(constraints, values, strict=True)
                if relation == "==" or not satisfies(value, relation) or (margin and high(value) > -margin)
            ]
            # The engine's own unknowns are the sides that have a width.
            inside = [high(lo) < low(x) and high(x) < low(hi) for x, (lo, hi) in zip(point, self.root, strict=True)]
            weights = [
                (1e-4 if is_point(side) else 1) * (1 if ok else 1e-8) for side, ok in zip(box, inside, strict=True)
            ]
            if forms and (witness := self.solve(forms, point, weights)):
                yield witness

    def _inward(self, point: Point) -> Iterator[Point]:
        """Points a little way inside the inequalities that are active. More of those may meet than can be solved."""
        x, constraints = [mpq(low(c)) for c in point], self.statement.constraints
        if all(relation == "==" for _, relation in constraints):
            return
        if (model := self._linearised([form for form, _ in constraints], x)) is None:
            return
        from scipy.optimize import linprog

        sizes = np.array([1 + abs(ends(c)[0]) for c in x])
        norms = np.abs(model[1] * sizes).sum(axis=1) + 1e-300
        is_equation = np.array([relation == "==" for _, relation in constraints])
        is_active = ~is_equation & (np.array([ends(value)[0] for value in model[0]]) > -_ACTIVE * norms)
        # The last unknown is the rate at which they all fall.
        rows = np.column_stack([model[1] * sizes / norms[:, None], is_active])
        ways = [(-int(c > high(lo)), int(c < low(hi))) for c, (lo, hi) in zip(x, self.root, strict=True)]
        if is_active.any() and np.isfinite(rows).all():
            sides = (item for chosen in (is_active, is_equation) for item in (rows[chosen], np.zeros(chosen.sum())))
            way = linprog([0] * len(x) + [-1], *sides, bounds=[*ways, (0, 1)]).x
            for step in _INWARD_STEPS if way is not None and way[-1] > 0 else ():
                yield tuple(c + mpq(move) for c, move in zip(x, (step * way[:-1] * sizes).tolist(), strict=True))

    def solve(self, forms: list[Form], point: Point, weights: list[float]) -> Witness | None:
        """A tiny box around a common zero near the point, by Newton's method in the variables of most weight."""
        from scipy.linalg import qr

        bits, x = get_context().precision, [mpq(low(nameable(c))) for c in point]
        if (start := self._linearised(forms, x)) is None:
            return None
        scaled = start[1] / (np.abs(start[1]).max(axis=1, keepdims=True) + 1e-300)
        triangle, rows = qr(scaled.T, mode="r", pivoting=True)
        rows = rows[: int((np.abs(np.diag(triangle)) > 1e-9).sum())]
        if not len(rows):
            return None
        forms = [forms[k] for k in rows]
        unknowns = sorted(map(int, qr(scaled[rows] * weights, mode="r", pivoting=True)[1][: len(rows)]))
        for _ in range(40 + bits // 30):
            if (model := self._linearised(forms, x)) is None or not np.linalg.cond(model[1][:, unknowns]) < 1e15:
                return None
            inverse = [[mpq(entry) for entry in row] for row in np.linalg.inv(model[1][:, unknowns]).tolist()]
            moves = [sum(a * b for a, b in zip(row, model[0], strict=True)) for row in inverse]
            for i, move in zip(unknowns, moves, strict=True):
                x[i] = mpq(mpfr(x[i] - move))
            radius = (max(abs(x[i]) for i in unknowns) or mpq(1)) / 2 ** (bits * 3 // 4)
            if max(map(abs, moves)) * 16 < radius:
                break
        radius = mpq(2) ** (radius.numerator.bit_length() - radius.denominator.bit_length())
        witness = self.at(point)
        witness["point"] |= {self.names[i]: [str(x[i] - radius), str(x[i] + radius)] for i in unknowns}
        equations = [[node_text(self.graph, self.graph.node(form)), "0"] for form in forms]
        return witness | {"equations": equations, "inverse": [list(map(str, row)) for row in inverse]}

    def _linearised(self, forms: list[Form], x: list[mpq]) -> tuple[list[mpq], Any] | None:
        """The values and the Jacobian."""
        tiny = [(abs(c) or 1) / mpq(2) ** (get_context().precision - 8) for c in x]
        box = tuple((c - e, c + e) for c, e in zip(x, tiny, strict=True))
        values, rows = [], []
        for jet in Taylor(self.graph, forms, box, 1, plain=False).results:
            if not (jet and jet.at and jet.over[1:] and jet.over[1] and abs(low(jet.at[0])) < 1e300):
                return None
            values.append(mpq(low(jet.at[0])))
            rows.append([ends(jet.over[1].get(unknown(i), ZERO))[0] for i in range(len(x))])
        return values, np.array(rows)

    def at_roots(self, upper: mpq, boxes: list[Box]) -> Iterator[Witness]:
        """Irrational points at which a rational function of one variable is exactly `upper`."""
        form = self.statement.above(upper)
        if len(self.names) > 1 or rational_degree(self.graph, form) is None:
            return
        try:
            constant, factors = square_free(self.graph.fraction(form)[0])
        except CertificateError:
            return
        for (k, (factor, _)), box in product(enumerate(factors), boxes[:3]):
            left = poly_text(factor, self.names)
            if witness := self.solve([self.graph.parse(left)], (middle(box[0]),), [1]):
                rest = multiplied(constant, [(p, count - (j == k)) for j, (p, count) in enumerate(factors)])
                yield witness | {"equations": [[left, "0"]], "cofactor": poly_text(rest, self.names)}

    def _bases(self, boxes: list[Box]) -> list[Point]:
        """Points from which to move a variable."""
        ones = tuple((mpq(1), mpq(1)) for _ in self.names)
        inner = tuple(side[0] if is_point(side) else split_point(side, mpq(1, 4)) for side in self.root)
        starts = [*(simple_point(box) for box in boxes[:2]), inner, simple_point(self.root), simple_point(ones)]
        starts = [point for point in starts if all(x is not None for x in point)]
        bases = list(dict.fromkeys(self._clipped(tuple(mpq(low(x)) for x in point)) for point in starts))
        return bases if len(self.names) > 1 else bases[:1]

    def to_ends(self, boxes: list[Box]) -> Iterator[Witness]:
        """Sequences that run to infinity, or to an end."""
        bases = self._bases(boxes)
        for base, i in product(bases, range(len(self.names))):
            for formula in self._to_ends(i):
                yield from self._along(base, {i: formula})
        for base in bases if len(self.names) > 1 else ():
            for steps in islice(product(("n", "-n", "0", "1/n", "-1/n", "n^2", "-n^2"), repeat=len(base)), 400):
                yield from self._along(
                    base, {i: f"{self._text(i, base[i])} + {step}" for i, step in enumerate(steps)}, 1
                )
            yield from self._along(base, {i: f"({text(x)})*n" for i, x in enumerate(base)})
            for ray in islice(product((0, 1, -1, 2, -2, 3, -3), repeat=len(base)), 400 * bool(self.statement.integers)):
                yield from self._along(base, {i: f"{self._text(i, base[i])} + ({k})*n" for i, k in enumerate(ray)}, 1)

    def to_singularities(self, boxes: list[Box], thorough: bool) -> Iterator[Witness]:
        """Sequences that run to a hole or a pole, which is found by bisection."""
        for base, i in product(self._bases(boxes), range(len(self.names))):
            line = with_side(tuple((x, x) for x in base), i, *self.root[i])
            for box in self._singular(line, i, 20_000 if thorough else 1000):
                yield from self._to_singularity(box, i)

    def _along(self, base: Point, formulas: dict[int, str], tries: int | None = None) -> Iterator[Witness]:
        point = self.at(base)["point"] | {self.names[i]: formula for i, formula in formulas.items()}
        for tail in self.tails[:tries]:
            yield {"point": point} | tail

    def _to_ends(self, i: int) -> Iterator[str]:
        """Straight there; through the crests of sin(k x) or sin(k/x), for a few k; and fast enough for log(log(x))."""
        crests = [
            f"({turn}*n + {phase})"
            for turn, phase in product(("24*pi",), ("pi/2", "-pi/2", "0", "pi", "pi/4", "-pi/4", "pi/6", "-pi/6"))
        ]
        crests += [f"(24*n + {phase})" for phase in ("1/2", "-1/2", "0", "1", "1/4", "-1/4")]
        has_logs = any(node.op == "log" for node in self.graph.nodes)
        oscillates = [self._oscillates(i, side) for side in (0, 1)]
        for far in ["n", *crests, *["exp(n)"] * has_logs]:
            for end, inward, outward, has_crests in zip(self._bounds[i], "+-", "-+", oscillates, strict=True):
                if has_crests or far not in crests:
                    yield f"{outward}{far}".lstrip("+") if end in ("oo", "-oo") else f"{end} {inward} 1/{far}"

    def _oscillates(self, i: int, side: int) -> bool:
        """Whether the argument of a sine or a cosine may be unbounded towards that end."""
        waves = [self.graph.form(args[0]) for op, args, _ in self.graph.nodes if op in ("sin", "cos")]
        waves = [form for form in waves if self.graph.variables_of(form) <= set(range(len(self.names)))]
        if not is_finite(end := self.root[i][side]):
            return bool(waves)
        jets = Taylor(self.graph, waves, with_side(self.root, i, end, end)).results
        return not all(jet and jet.defined for jet in jets)

    def may_be_singular(self, box: Box) -> bool:
        """Whether the objective may jump in the box, or be undefined at some points but not at all."""
        objective = self.statement.objective
        jumps = any(self.graph.nodes[node].op in ("floor", "select") for node in self.graph.order(objective))
        jet = Taylor(self.graph, [objective], box, 2).results[0]
        return jet is not None and not (jet.defined and (jet.at or not jumps))

    def _singular(self, line: Box, i: int, effort: int) -> Iterator[Box]:
        """Narrow intervals in which the objective may be singular."""
        stack = [(line, 0)]
        while stack and (effort := effort - 1):
            box, depth = stack.pop()
            if not self.may_be_singular(box):
                continue
            (lo, hi), at = box[i], split_point(box[i], mpq(2, 5))
            is_bounded = is_finite(lo) and is_finite(hi)
            is_extreme = depth > 150 or (at and not 2**-999 < abs(at) < 2**999)
            if at is None or is_extreme or (is_bounded and high(hi - lo) * 2**64 < abs(at)):
                yield from [box] * is_bounded
            else:  # The half that is nearer to 0 comes first.
                halves = [(with_side(box, i, lo, at), depth + 1), (with_side(box, i, at, hi), depth + 1)]
                stack += halves[::-1] if at > 0 else halves

    def _to_singularity(self, box: Box, i: int) -> Iterator[Witness]:
        """Approach a simple point of the box, or a zero of a denominator or of the argument of a logarithm."""
        base = tuple(map(nameable, simple_point(box)))
        for centre, sign in product(dict.fromkeys([text(base[i]), text(nameable(simple_point(box, True)[i]))]), "+-"):
            yield from self._along(base, {i: f"{centre} {sign} 1/n"})
        for witness, right in product(self.at_zeros(box, i), ("1/n", "-1/n")):
            yield witness | {"equations": [[witness["equations"][0][0], right]]} | self.tails[-1]

    def at_zeros(self, box: Box, i: int) -> Iterator[Witness]:
        """Points near the box at which some part of the objective vanishes, found by moving variable i."""
        jets = Taylor(self.graph, [self.statement.objective], box).jets.items()
        nodes = (node for node, jet in jets if jet and jet.defined and low(jet.over[0]) <= 0 <= high(jet.over[0]))
        for node in islice((node for node in nodes if i in self.graph.uses[node]), 10):
            if witness := self.solve(
                [self.graph.form(node)], tuple(map(middle, box)), [j == i for j in range(len(box))]
            ):
                yield witness
