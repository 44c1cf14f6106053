"""Expansions for all s from some start on, as s goes to infinity: for poles, holes and infinite ends.

An expansion is a sum of terms c * exp(a s^2 + b s log(s) + r s) * s^p * log(s)^q, held as {(a, b, r, p, q): c}. Each c
may vary with s within its enclosure. The scales (a, b, r, p, q) are rational, and compare as their growth does.
"""

from collections.abc import Iterable  # noqa: I001
from functools import reduce
from typing import Any

from gmpy2 import fac, mpq

from ..arithmetic.functions import coefficients, enclose
from ..arithmetic.intervals import INF, ONE, ZERO, Number, half_turns, high
from ..arithmetic.intervals import hull, integer_power, low, magnitude, meet, pi, tame
from ..arithmetic.special import stirling
from ..errors import tick
from ..graph import Graph

Scale = tuple[Any, ...]
Expansion = dict[Scale, Number]
FLAT, LINEAR, INVERSE, _LOG = (0, 0, 0, 0, 0), (0, 0, 0, 1, 0), (0, 0, 0, -1, 0), (0, 0, 0, 0, 1)
_EXPONENTS = (0, 0, 0, 2, 0), (0, 0, 0, 1, 1), LINEAR, _LOG
"""The scales that a, b, r and p multiply in the logarithm of a scale."""


def _moved(scale: Scale, by: Scale, times: Any = 1) -> Scale:
    return tuple(a + times * b if b else a for a, b in zip(scale, by, strict=True))


class Growth:
    """Expands nodes, to about `terms` terms, for s >= `start` >= 3. If `whole`, s takes integer values only.

    `known` holds the expansions of the variables, and gains those of other nodes: `None` if defined nowhere. An
    expansion is valid where its node is defined, and `partial` holds the nodes that may not be so everywhere.
    `rates` says how to round an irrational exponent: -1 down, 1 up, and 0 to half its size.
    """

    def __init__(
        self, graph: Graph, known: dict[int, Any], start: Any, terms: int, whole: bool = False, rates: int = 0
    ) -> None:
        self.graph, self.known, self.terms, self.whole, self.rates = graph, known, terms, whole, rates
        self.start, self.partial = hull(low(start)), set[int]()
        s, log = self.start, enclose("log", None, self.start)[0]
        self._logs = s * s, s * log, s, log, enclose("log", None, log)[0]
        # s times the derivatives of these are 2 s^2, s (log(s) + 1), s, 1 and 1/log(s). Each over the one before falls.
        self._ratios = (log + ONE) * integer_power(s + s, -1), *map(integer_power, (log + ONE, s, log), [-1] * 3), ZERO
        self._sizes: dict[Scale, Number] = {FLAT: ONE}

    def expand(self, root: int) -> Any:
        """The expansion of a node, or `None` if it is defined nowhere."""
        for node in self.graph.order([root]):
            if node not in self.known:
                tick()
                self.known[node] = self._node(*self.graph.nodes[node])
                if not self._defined or self.known[node] is None:
                    self.partial.add(node)
        return self.known[root]

    def lead(self, u: Expansion) -> tuple[Scale, Number]:
        """The expansion as a single term. Scales are positive, so its coefficient has the sign of the whole."""
        last, total = FLAT, ZERO
        for scale in sorted(u):
            last, total = scale, u[scale] + (total and total * self._size(_moved(last, scale, -1)))
        return last, total

    def value(self, u: Expansion) -> Number:
        """Encloses the values of an expansion for all s from the start on."""
        scale, c = self.lead(u)
        return meet(c * self._size(scale), sum((c * self._size(scale) for scale, c in u.items()), ZERO))

    def _size(self, scale: Scale) -> Number:
        """The range of a scale."""
        if scale not in self._sizes:
            if scale > FLAT:
                self._sizes[scale] = integer_power(self._size(_moved(FLAT, scale, -1)), -1)
            else:
                slope = log = ZERO  # `slope` ends as a bound on a positive multiple of the derivative of `log`.
                for c, ratio, term in reversed(list(zip(map(mpq, scale), self._ratios, self._logs, strict=True))):
                    slope, log = (ratio * slope if high(slope) > 0 else ZERO) + c, term * c + log
                self._sizes[scale] = hull(0, enclose("exp", None, log)[0] if high(slope) <= 0 else INF)
        return self._sizes[scale]

    def _gather(self, terms: Iterable[tuple[Scale, Number]]) -> Expansion:
        """The sum of the terms, with the smallest folded into one."""
        total: Expansion = {}
        for scale, c in terms:
            total[scale] = tame(total.get(scale, ZERO) + c)
        scales = sorted((scale for scale in total if total[scale]), reverse=True)
        last, rest = self.lead({scale: total[scale] for scale in scales[self.terms :]})
        return {scale: total[scale] for scale in scales[: self.terms]} | ({last: rest} if rest else {})

    def _sum(self, *parts: tuple[Number, Expansion]) -> Expansion:
        return self._gather((scale, c * weight) for weight, u in parts for scale, c in u.items())

    def _times(self, u: Expansion, v: Expansion) -> Expansion:
        tick()
        return self._gather((_moved(m, n), a * b) for m, a in u.items() for n, b in v.items())

    def _node(self, op: str, args: tuple[int, ...], value: Any) -> Expansion | None:
        self._defined = self.partial.isdisjoint(args)
        if not args:
            return {"one": {FLAT: ONE}, "pi": {FLAT: pi()}, "undefined": None}[op]
        if op == "select" and self.known[args[0]] is not None:
            c = self.lead(self.known[args[0]])[1]
            possible = (True, low(c) < 0, low(c) <= 0 <= high(c), high(c) > 0)
            args = tuple(node for node, kept in zip(args, possible, strict=True) if kept)
            self._defined = self.partial.isdisjoint(args)
            branches = [self.known[node] for node in set(args[1:]) if self.known[node] is not None]
            return {FLAT: hull(*map(self.value, branches))} if branches[1:] else branches[0] if branches else None
        items = [self.known[node] for node in args]
        if None in items:
            return None
        if op in ("sum", "mul"):
            return self._sum(*zip(value, items, strict=True)) if op == "sum" else self._times(*items)
        if op == "min":
            c, (a, b) = self.lead(self._sum((ONE, items[0]), (-ONE, items[1])))[1], map(self.value, items)
            either = {FLAT: hull(min(low(a), low(b)), min(high(a), high(b)))}
            return items[0] if high(c) <= 0 else items[1] if low(c) >= 0 else either
        return self._call(op, value, items[0])

    def _call(self, op: str, parameter: Any, u: Expansion) -> Expansion | None:
        top = max(u, default=FLAT)
        if op == "abs" and (low(c := self.lead(u)[1]) >= 0 or high(c) <= 0):
            return u if low(c) >= 0 else self._sum((-ONE, u))
        if op in ("power", "abs", "log"):
            # Take the leading scale out: (m v)^p = m^p v^p, |m v| = m |v| and log(m v) = log(m) + log(v).
            rest = self._apply(op, parameter, {_moved(scale, top, -1): c for scale, c in u.items()})
            if rest is None or op != "log":
                return rest and {_moved(scale, top, parameter or 1): c for scale, c in rest.items()}
            logs = dict(zip(_EXPONENTS, map(mpq, top), strict=False))
            # 0 <= log(log(s)) <= log(s), as s >= 3.
            return self._sum((ONE, rest), (ONE, logs), (hull(0, 1), {_LOG: mpq(top[-1])}))
        if op == "exp" and top > FLAT:
            return self._exp(u, top)
        if op in ("sin", "cos") and self.whole and (turns := half_turns(u.get(LINEAR, ONE))) and turns % 2 == 0:
            u = {scale: c for scale, c in u.items() if scale != LINEAR}
        if op == "atan" and top > FLAT and not low(c := self.lead(u)[1]) <= 0 <= high(c):
            small: Any = self._apply(op, None, self._call("power", -ONE, u) or {})
            return self._sum((ONE / 2 if low(c) > 0 else -ONE / 2, {FLAT: pi()}), (-ONE, small))
        if op == "asin" and top == FLAT and type(c := u.get(FLAT, ZERO)) is mpq and abs(c) == 1:
            # asin(v) = pi/2 - 2 asin(sqrt((1 - v)/2)), with the same domain; and asin is odd.
            root = self._call("power", ONE / 2, self._sum((ONE / 2, {FLAT: ONE}), (-c / 2, u)))
            arc = None if root is None else self._apply(op, None, root)
            return None if arc is None else self._sum((c / 2, {FLAT: pi()}), (-2 * c, arc))
        if op in ("erf", "erfc") and top > FLAT and low(magnitude(values := self.value(u))) >= 1:
            sign = ONE if low(values) > 0 else -ONE
            tail = self._asymptotic("erfc", self._sum((sign, u)))
            erf = self._sum((sign, {FLAT: ONE}), (-sign, tail))
            return erf if op == "erf" else self._sum((ONE, {FLAT: ONE}), (-ONE, erf))
        if op in ("rgamma", "loggamma", "digamma") and top > FLAT and low(self.value(u)) >= 1:
            found = self._asymptotic(op, u)
            return self._call("exp", None, self._sum((-ONE, found))) if op == "rgamma" else found
        if op in ("loggamma", "digamma") and top < FLAT and low(self.lead(u)[1]) > 0:  # gamma(1 + u) = u gamma(u)
            pole = self._call("power", -ONE, u) if op == "digamma" else self._call("log", None, u)
            return self._sum((ONE, self._apply(op, None, u | {FLAT: ONE}) or {}), (-ONE, pole or {}))
        if op in ("asinh", "acosh") and (top > FLAT or (op, u.get(FLAT)) == ("acosh", 1)) and low(self.value(u)) >= 1:
            square = self._sum((ONE, self._times(u, u)), (ONE if op == "asinh" else -ONE, {FLAT: ONE}))
            return self._call("log", None, self._sum((ONE, u), (ONE, self._call("power", ONE / 2, square) or {})))
        if op == "floor" and top > FLAT:
            return self._sum((ONE, u), (ONE, {FLAT: hull(-1, 0)}))
        if op == "floor" and type(c := u.get(FLAT, ZERO)) is mpq and c.denominator == 1:
            step = self._sum((ONE, u), (-c, {FLAT: ONE}))
            if high(magnitude(self.value(step))) < 1 and not low(sign := self.lead(step)[1]) < 0 <= high(sign):
                return self._sum((c - int(high(sign) < 0), {FLAT: ONE}))
        return self._apply(op, parameter, u)

    def _asymptotic(self, op: str, v: Expansion) -> Expansion:
        """erfc, digamma, or else log(gamma), for v >= 1. The series diverge, so they stop near their least term.

        The remainder lies between 0 and the first term left out (DLMF 7.12(i) and 5.11(ii)).
        """
        least, inverse = int(min(low(self.value(v)), 100)), self._call("power", -ONE, v) or {}
        ks = range(min(self.terms, least**2 if op == "erfc" else 3 * least) + 1)
        row = [mpq(fac(2 * k), (-4) ** k * fac(k)) if op == "erfc" else stirling(op, 2 * k + 2) for k in ks]
        series = self._times(inverse, self._horner([*row[:-1], hull(0, row[-1])], self._times(inverse, inverse)))
        if op == "erfc":
            bell = self._call("exp", None, self._sum((-ONE, self._times(v, v)))) or {}
            return self._sum((enclose("power", -ONE / 2, pi())[0], self._times(series, bell)))
        log, constant = self._call("log", None, v) or {}, {FLAT: enclose("log", None, pi() * mpq(2))[0]}
        if op == "digamma":
            return self._sum((ONE, log), (-ONE / 2, inverse), (-ONE, self._times(inverse, series)))
        return self._sum((ONE, self._times(v, log)), (-ONE / 2, log), (-ONE, v), (ONE / 2, constant), (ONE, series))

    def _horner(self, row: list[Number], u: Expansion) -> Expansion:
        return reduce(lambda total, c: self._sum((ONE, self._times(total, u)), (c, {FLAT: ONE})), reversed(row), {})

    def _exp(self, u: Expansion, top: Scale) -> Expansion | None:
        """exp(u) = m exp(u - log(m)) for any scale m; it is chosen to leave little."""
        taken = {scale: u[scale] for scale in _EXPONENTS if type(u.get(scale)) is mpq}
        if self.rates:
            sizes = {scale: c for scale, c in u.items() if scale in _EXPONENTS and high(magnitude(c)) < 2**99}
            taken = {scale: (mpq(low(c)) * 256 // 1 + ONE / 2 + self.rates) / 256 for scale, c in sizes.items()} | taken
        if top not in taken and (low(u[top]) > 0 or high(u[top]) < 0):
            scale, sign = LINEAR if top >= LINEAR else _LOG, ONE if low(u[top]) > 0 else -ONE
            rate = mpq(min(max(low(u[top] * sign), 2.0**-99), 2.0**99))
            taken = {scale: sign * (rate / 2 if top == scale else 4 * self.terms)}
        rest = self._apply("exp", None, self._sum((ONE, u), (-ONE, taken)))
        shift = (*(taken.get(scale, 0) for scale in _EXPONENTS), 0)
        return rest and {_moved(scale, shift): c for scale, c in rest.items()}

    def _apply(self, op: str, parameter: Any, u: Expansion) -> Expansion | None:
        """Taylor's formula about the constant term if the rest tends to 0; failing that, the plain range."""
        centre, step, values = u.get(FLAT, ZERO), {scale: c for scale, c in u.items() if scale != FLAT}, self.value(u)
        if step and max(step) < FLAT:
            over = coefficients(op, parameter, hull(centre, values), self.terms + 1)
            at = over and coefficients(op, parameter, centre, self.terms)
            if over and at:
                return self._horner(at + over[self.terms :], step)
        value, defined = enclose(op, parameter, values)
        self._defined = self._defined and defined
        return None if value is None else self._sum((value, {FLAT: ONE}))
