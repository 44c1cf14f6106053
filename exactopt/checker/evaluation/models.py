"""Taylor models of degree 2 in doubles (Makino and Berz). Terms cancel in them that do not in intervals."""

from math import inf
from typing import Any

from ..arithmetic.doubles import ONE, REALS, SMOOTH, ZERO, Pair, add, jet, mul, sub
from ..errors import tick
from .tape import Pass

Terms = dict[int, float]  # A product has the sum of its factors' keys, in which i + j and i^2 + j^2 tell i and j.
KEYS = [i << 21 | i * i for i in range(1000)]  # Of each s_i. Powers of 2 would collide in Python's hash.
SQUARES = frozenset(2 * key for key in KEYS)
# EPS bounds one rounding, and GROW those of a bound's own sums. Three sizes of at least TINY outweigh any underflow.
EPS, GROW, TINY = 2.0**-53, 1 + 1e-8, 1e-100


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

    for k, op, args, p in at.tape.nodes:
        tick()
        parts, state, bend = [*zip(at.slopes[k], map(found.__getitem__, args), strict=True)], SMOOTH, ONE
        if op in ("min", "select"):  # One branch must be taken throughout.
            state = jet("abs", None, sub(span(args[0]), span(args[1]) if op == "min" else ZERO), 0)[0]
        elif op not in ("constant", "sum", "mul") and (op, p) != ("power", 2):
            (state, _, _, outer), inner = jet(op, p, span(args[0]), 2), jet(op, p, span(args[0], 0.5), 2)[3]
            bend = add(mul(inner, (0.375, 0.375)), mul(outer, (0.125, 0.125)))
        square = () if op in ("constant", "sum", "min", "select") else (bend, parts[0][1], parts[-1][1])
        found.append(combined(parts, *square) if state == at.states[k] == SMOOTH else Model({}, {}, inf))
    return found
