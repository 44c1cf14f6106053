"""Enclosures and Taylor expansions on a box."""

from collections.abc import Sequence  # noqa: I001
from functools import reduce
from math import comb, prod
from typing import Any, NamedTuple

from gmpy2 import get_exp, mpq

from ..arithmetic.functions import Series, add_multiple, coefficients, compose, enclose, multiply
from ..arithmetic.intervals import INF, ONE, ZERO, Number, high, hull, integer_power
from ..arithmetic.intervals import is_positive, low, magnitude, meet, metered, pi, settle, tame
from ..arithmetic.polynomials import Poly, exponents, unknown
from ..errors import require
from ..graph import Form, Graph

Box = tuple[tuple[Number, Number], ...]
"""The ends of each variable. An end is one real number, though perhaps only enclosed, or is infinite."""


class Jet(NamedTuple):
    """`over[0]` encloses a function where it is defined in the box; `defined` says that this is everywhere.

    Unless `at` is `None`, the function agrees with one that is smooth on the whole box. Then `at` holds that one's
    Taylor terms below the order at the centre, and `over` those up to the order at every point of the box.
    """

    over: Series
    at: Series | None = None
    defined: bool = True


def is_point(side: tuple[Number, Number]) -> bool:
    """Whether both ends of a side are known to be one number."""
    return side[0] is side[1] or (type(side[0]) is type(side[1]) is mpq and side[0] == side[1])


def span(side: tuple[Number, Number]) -> Number:
    """Encloses all the points of a side."""
    return metered(side[0] if is_point(side) else hull(*side))


def middle(side: tuple[Number, Number]) -> mpq:
    """The default centre. Any point would do."""
    ends = [mpq(low(end)) for end in side if -INF < low(end) < INF and abs(get_exp(hull(end).lo)) < 2**23]
    return metered(sum(ends, ZERO) / max(len(ends), 1))


class Taylor:
    """The jets of some forms, or `None` for one that is defined nowhere in the box.

    Term j is a form of degree j in the offsets from the centre: a `Poly`, or a plain number if only one variable is
    `free` and `plain` allows it.
    """

    def __init__(
        self, graph: Graph, forms: Sequence[Form], box: Box, order: int = 0, centre: Any = None, plain: bool = True
    ) -> None:
        roots = [node for form in forms for node in form]
        self.graph, self.order = graph, order
        self.free = [i for i in sorted(graph.variables_of(roots)) if not is_point(box[i])]
        require(comb(len(self.free) + order, order) <= 10**6, "the order is too high for so many variables")
        self.plain = plain and len(self.free) == 1
        self.centre = {i: centre[i] if centre and i in centre else middle(box[i]) for i in self.free if order}
        self.offsets = {i: hull(0, *(metered(end - c) for end in box[i])) for i, c in self.centre.items()}
        self._monomials: dict[int, Number] = {}
        self.jets: dict[int, Jet | None] = {}
        for node in map(metered, graph.order(roots)):
            op, args, value = graph.nodes[node]
            self.jets[node] = self._variable(value, box[value]) if op == "variable" else self._node(op, args, value)
        self.results = [self._sum(tuple(form), tuple(form.values())) for form in forms]

    def monomial(self, key: int) -> Number:
        """The range of a monomial in the offsets."""
        if key not in self._monomials:
            powers = (integer_power(self.offsets.get(i, ZERO), exponent) for i, exponent in exponents(key))
            self._monomials[key] = prod(powers, start=ONE)
        return self._monomials[key]

    def terms(self, jet: Jet) -> Series:
        """By Taylor's theorem with Lagrange's remainder, the function is at each point the sum of these terms."""
        require(jet.at is not None, "the function is not shown to be smooth")
        at = list(jet.at or ())
        return at + [ZERO] * (self.order - len(at)) + jet.over[-1:] if len(jet.over) > self.order else at

    def bound(self, terms: Series) -> Number:
        """The range of a sum of terms."""
        if self.plain:
            return reduce(lambda total, term: self.offsets[self.free[0]] * total + term, reversed(terms), ZERO)
        total = ZERO
        for term in terms[1:]:
            for key, c in (term or {}).items():
                total = metered(self.monomial(key) * c + total)
        return total + terms[0]

    def _variable(self, i: int, side: tuple[Number, Number]) -> Jet:
        if i not in self.centre:
            return Jet([span(side)], [span(side)] if self.order else None)
        unit = ONE if self.plain else Poly({unknown(i): ONE})
        return Jet([hull(*side, self.centre[i]), unit], [self.centre[i], unit][: self.order])

    def _node(self, op: str, args: tuple[int, ...], value: Any) -> Jet | None:
        if not args:
            return None if op == "undefined" else Jet([c := pi() if op == "pi" else ONE], [c] if self.order else None)
        if op == "sum":
            return self._sum(args, value)
        u, v = self.jets[args[0]], self.jets[args[-1]]
        if u is not None and op == "select":
            return self._select(u, args[1:])
        if u is None or v is None:
            return None
        if op == "mul":
            if u.at is None or v.at is None:
                value = u.over[0] * v.over[0]
                if self.graph.nodes[args[1]] == ("log", args[:1], None) and low(value) == -INF:
                    # u log(u) falls from 0 to -1/e at 1/e, and rises from there.
                    end = hull(high(u.over[0]))
                    value = hull(0, high(value), end * enclose("log", None, end)[0] if end.hi < 0.36 else -0.37)
                return Jet([tame(value)], None, u.defined and v.defined)
            over, at = multiply(u.over, v.over, self.order + 1), multiply(u.at, v.at, self.order)
            over[0], at[0] = tame(over[0]), tame(at[0])
            return Jet(over, at, u.defined and v.defined)
        if op == "min":
            a, b = u.over[0], v.over[0]
            if high(a) <= low(b) or high(b) <= low(a):
                return (u if high(a) <= low(b) else v)._replace(defined=u.defined and v.defined)
            return Jet([hull(min(low(a), low(b)), min(high(a), high(b)))], None, u.defined and v.defined)
        return self._apply(op, value, u)

    def _sum(self, args: tuple[int, ...], weights: tuple[mpq, ...]) -> Jet | None:
        over, at, defined, smooth = [ZERO], [ZERO], True, self.order > 0
        for node, weight in zip(args, weights, strict=True):
            if (jet := self.jets[node]) is None:
                return None
            defined = defined and jet.defined
            if weight:
                smooth = smooth and jet.at is not None
                add_multiple(over, weight, jet.over)
                add_multiple(at, weight, jet.at or [])
        over[0], at[0] = tame(over[0]), tame(at[0])
        if not smooth:
            return Jet(over[:1], None, defined)
        jet = Jet(over, at, defined)
        if len(over) > 1 and max(args) > self.graph.parameter:
            # Terms that cancel in the expansion do not cancel in the sum of their ranges.
            over[0] = meet(over[0], self.bound(self.terms(jet)))
        return jet

    def _select(self, guard: Jet, branches: tuple[int, ...]) -> Jet | None:
        lo, hi = low(guard.over[0]), high(guard.over[0])
        nodes = {node for node, possible in zip(branches, (lo < 0, lo <= 0 <= hi, hi > 0), strict=True) if possible}
        jets = [jet for node in nodes if (jet := self.jets[node]) is not None]
        defined = guard.defined and len(jets) == len(nodes) and all(jet.defined for jet in jets)
        if len(jets) < 2:
            return jets[0]._replace(defined=defined) if jets else None
        return Jet([hull(*(jet.over[0] for jet in jets))], None, defined)

    def _apply(self, op: str, parameter: Any, u: Jet) -> Jet | None:
        if op == "abs" and u.at is not None and (low(u.over[0]) >= 0 or high(u.over[0]) <= 0):
            sign = ONE if low(u.over[0]) >= 0 else -ONE
            return Jet([c * sign for c in u.over], [c * sign for c in u.at], u.defined)
        if u.at is not None and len(u.over) > 1:
            over = coefficients(op, parameter, u.over[0], self.order + 1)
            at = over and coefficients(op, parameter, u.at[0], self.order)
            if over and at:
                return Jet(compose(over, u.over, self.order + 1), compose(at, u.at, self.order), u.defined)
        value, defined = enclose(op, parameter, u.over[0])
        if value is None:
            return None
        is_constant = defined and u.at is not None and len(u.over) == 1
        return Jet([value], [value] if is_constant else None, defined and u.defined)


def dominates(taylor: Taylor, p: Poly, powers: dict[int, tuple[int, mpq]], strict: bool) -> bool:
    """Whether p >= 0 on the offsets u, because its constant term and some pure powers outweigh its other terms.

    `powers` gives some variables a degree d and a radius r. With v = |u|/r, a term is at least -loss * v^a. Let
    s = sum(a_i/d_i). If s <= 1, then v^a <= sum(a_i/d_i v_i^d_i) + 1 - s, by AM-GM. If all v_i <= 1, then
    v^a <= v^(a/s) for s > 1, and v^a <= v_i^d_i where a_i >= d_i.
    """
    reach = {i: high(magnitude(offset)) for i, offset in taylor.offsets.items()}
    inside = all(reach[i] <= r for i, (_, r) in powers.items())
    spare, reserves = p.pop(0, ZERO), dict.fromkeys(powers, ZERO)
    for key, c in map(metered, p.items()):
        monomial, parts = taylor.monomial(key), dict(exponents(key))
        shares = {i: mpq(a, powers[i][0]) for i, a in parts.items() if i in powers}
        s, size = sum(shares.values()), ONE
        # The least value of the term over |u^a|.
        least = min(low(c) if high(monomial) > 0 else INF, -high(c) if low(monomial) < 0 else INF)
        if least == INF or (least >= 0 and (len(parts) > 1 or s != 1)):
            continue
        if s == 0 or (s < 1 and inside):
            spare = metered(spare + monomial * c)
            continue
        for i, a in parts.items():
            radius = powers[i][1] if i in powers else settle(reach[i], reach[i])
            if high(radius) == INF or least == -INF or (s > 1 and not inside):
                return False
            size = metered(size * integer_power(radius, a))
        size *= least if type(least) is mpq else settle(least, least)
        if s > 1 and (full := [i for i in shares if shares[i] >= 1]):
            shares, s = {min(full, key=lambda i: powers[i][0]): ONE}, ONE
        for i, share in shares.items():
            reserves[i] = metered(reserves[i] + size * (share / max(s, ONE)))
        spare = metered(spare + size * max(1 - s, ZERO))
    short = [reserve for reserve in reserves.values() if low(reserve) < 0]
    return (inside or not short) and is_positive(reduce(lambda a, b: metered(a + b), short, spare), strict)
