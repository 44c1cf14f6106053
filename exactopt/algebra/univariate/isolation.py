"""Every real root of a polynomial in an interval, each in a bracket of its own."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.cost import UNLIMITED, afford_shift
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.algebra.univariate.roots import Root
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import ONE, TWO, ZERO, hull, magnitude, near_middle, sign, split_point
from exactopt.model.budget import Budget

Counter = Callable[[fmpq, fmpq], float]
"""0 only if the open interval has no root that matters; 1 only if it has at most one root, which is simple."""
Splitter = Callable[[fmpq, fmpq], fmpq]

_MAX_DESCARTES_DEGREE = 48
"""Up to this degree Descartes' rule is used at once; above it, ball arithmetic is tried first."""
_TAYLOR_TERMS = 8
"""Of the expansion on a cell."""
_MAX_CELLS = 500
"""For that try."""
_MAX_EXACT_BITS = 200_000
"""Above this size of a shifted polynomial, Taylor's test comes before Descartes' rule."""
_SMALL_DEGREE, _SMALL_BITS = 12, 256
"""Up to these, Descartes' rule costs less than working out its price."""
_MAX_CONVERTED_DEGREE = 600
"""A longer Chebyshev series is never written in powers."""
_X_PLUS_ONE = fmpz_poly([1, 1])


class _TooManyCells(Exception):
    """Subdivision needs too many cells."""


def real_roots(
    poly: fmpq_poly | fmpz_poly, lo: fmpq | None = None, hi: fmpq | None = None, budget: Budget = UNLIMITED
) -> list[Root]:
    """The distinct roots in a closed interval, in order, of a polynomial other than 0. `None` is an infinite end."""
    return isolate(Powers.of(poly), lo, hi, budget)


def root_bound(poly: Powers | ChebyshevSeries) -> fmpq:
    """A power of 2 above the size of every root, by Fujiwara's bound.

    For a series it bounds z and 1/z, and so x = (z + 1/z)/2.
    """
    *others, leading = (c.bit_length() for c in poly.raw.coeffs())
    exponents = (-((leading - 1 - bits) // gap) for gap, bits in enumerate(reversed(others), 1) if bits)
    return TWO ** (max(exponents, default=0) + 1)


def isolate(poly: Powers | ChebyshevSeries, lo: fmpq | None, hi: fmpq | None, budget: Budget) -> list[Root]:
    """The distinct roots in a closed interval, in order, for a polynomial in either basis."""
    if poly.degree < 1:
        return []
    if lo is None or hi is None or hi - lo > 64:
        bound = root_bound(poly)
        lo, hi = -bound if lo is None else max(lo, -bound), bound if hi is None else min(hi, bound)
    if lo >= hi:
        return [Root.of(lo)] if lo == hi and not poly.sign(lo) else []
    if isinstance(poly, Powers):
        poly = poly.squarefree(budget)
    if (roots := isolate_in_few_cells(poly, lo, hi, budget)) is not None:
        return roots
    if isinstance(poly, ChebyshevSeries):
        poly = poly.squarefree(budget)
        if poly.degree > _MAX_CONVERTED_DEGREE:
            return _by_balls(poly, lo, hi, budget, math.inf)
    powers = poly.powers(budget)
    return bisect(powers, lo, hi, lambda a, b: _count(powers, a, b, budget), budget, is_bound=True)


def isolate_in_few_cells(poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, budget: Budget) -> list[Root] | None:
    """The roots of a long polynomial, if ball arithmetic finds them in a few hundred cells."""
    # Long coefficients make each cell costly, and tend to cancel, so the attempt is cut shorter.
    cells = _MAX_CELLS if poly.guard < 256 else min(_MAX_CELLS, 30 + 10**9 // (poly.degree * poly.guard**2))
    try:
        return _by_balls(poly, lo, hi, budget, cells) if poly.degree > _MAX_DESCARTES_DEGREE else None
    except _TooManyCells:
        return None


def bisect(
    poly: Powers | ChebyshevSeries,
    lo: fmpq,
    hi: fmpq,
    count: Counter,
    budget: Budget,
    split: Splitter = split_point,
    *,
    is_bound: bool = False,
) -> list[Root]:
    """The roots in a closed interval, found by splitting it until `count` can tell them apart.

    If `is_bound`, all roots are simple and no count is below their number. Then a part has at most the count of the
    whole, less the roots that are seen in the other part, which spares many counts.
    """
    sign_lo, sign_hi = poly.sign(lo), poly.sign(hi)
    found = [Root.of(x) for x, value in ((lo, sign_lo), (hi, sign_hi)) if not value]
    # The last entry bounds the length of `found` once that interval is done.
    pending = [(lo, hi, sign_lo, sign_hi, math.inf)] if lo < hi else []
    while pending:
        lo, hi, sign_lo, sign_hi, most = pending.pop()
        roots = most - len(found)
        if roots > abs(sign_lo * sign_hi):
            budget.check()
            roots = min(roots, count(lo, hi))
        if roots == 1 and sign_lo and sign_hi:
            if sign_lo != sign_hi:
                found.append(Root(poly, lo, hi, sign_hi))
        elif roots:
            middle, most = split(lo, hi), len(found) + roots if is_bound else math.inf
            sign_middle = poly.sign(middle)
            if not sign_middle:
                found.append(Root.of(middle))
            pending.append((middle, hi, sign_middle, sign_hi, most))
            pending.append((lo, middle, sign_lo, sign_middle, most - (sign_middle * sign_hi < 0)))
    return in_order(found)


def in_order(roots: Iterable[Root]) -> list[Root]:
    """Roots whose brackets do not overlap, sorted, and with a rational that occurs twice kept once."""
    bracket = operator.attrgetter("bracket")
    return [next(same) for _, same in itertools.groupby(sorted(roots, key=bracket), key=bracket)]


def variations(values: Iterable[fmpq | int]) -> int:
    """The number of changes of sign; zeros do not count."""
    signs = [value > 0 for value in values if value]
    return sum(map(operator.ne, signs, signs[1:]))


def _count(poly: Powers, lo: fmpq, hi: fmpq, budget: Budget) -> float:
    """At least the number of roots inside. Exact arithmetic grows costly deep in a cluster of roots, but there a few
    Taylor terms say as much.
    """
    width = hi - lo
    if poly.degree <= _SMALL_DEGREE and poly.height + lo.height_bits() + hi.height_bits() <= _SMALL_BITS:
        return _descartes(poly.raw, lo, width)
    if (size := poly.moved_bits(lo, width)) > _MAX_EXACT_BITS:
        roots, is_informed = _taylor_count(poly, lo, hi, budget)
        if roots < 2 or is_informed:
            return roots if roots < 2 else math.inf
    afford_shift(budget, 2 * size + poly.degree**2)
    return _descartes(poly.raw, lo, width)


def _descartes(poly: fmpz_poly, lo: fmpq, width: fmpq) -> int:
    """Descartes' rule of signs, after a Möbius map of the interval onto the positive numbers."""
    moved = fmpq_poly(poly)(fmpq_poly([lo, width])).numer()
    return variations(fmpz_poly(moved.coeffs()[::-1])(_X_PLUS_ONE).coeffs())


def _by_balls(poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, budget: Budget, cells: float) -> list[Root]:
    """Isolation by Taylor's theorem in ball arithmetic. A cell costs time linear in the degree, so this is the quick
    way for a long polynomial with few real roots and little cancellation."""
    found = []
    if isinstance(poly, Powers) and not poly.raw[0]:
        found = [Root.of(ZERO)] if lo <= 0 <= hi else []
        poly = poly.reversed().reversed()
    for a, b in itertools.pairwise([lo, *(cut for cut in (-ONE, ZERO, ONE) if lo < cut < hi), hi]):
        if a >= 1 or b <= -1:
            found += _outside(poly, sign(a), min(abs(a), abs(b)), max(abs(a), abs(b)), budget, cells)
        else:
            found += _subdivide(poly, a, b, budget, cells)
    return in_order(found)


def _outside(
    poly: Powers | ChebyshevSeries, side: int, near: fmpq, far: fmpq, budget: Budget, cells: float
) -> list[Root]:
    """The roots with 1 <= near <= side * x <= far. There p grows like x^n, but stays bounded in w = 1/x or w = 1/z."""
    if isinstance(poly, Powers):
        inner = _subdivide(poly.reversed(), *sorted((side / far, side / near)), budget, cells)  # type: ignore[call-arg]
        return [Root(poly, 1 / root.bracket[1], 1 / root.bracket[0]) for root in inner]
    # A root at x = 1 is double in w, so it is divided out. For |w| < 1 the map to x = (w + 1/w)/2 is one to one.
    raw, found = poly.raw, []
    while not raw(side):
        raw, found = raw // fmpz_poly([-side, 1]), [Root.of(fmpq(side))]
    for root in _subdivide(Powers(raw), *sorted((side / (2 * far), fmpq(side))), budget, cells):  # type: ignore[call-arg]
        while side in root.bracket:
            root.side(split_point(*root.bracket))
        below, above = sorted((w + 1 / w) / 2 for w in root.bracket)
        found.append(Root(poly, below, above))
    return [root for root in found if side * root.side(side * near) >= 0 >= side * root.side(side * far)]


def _subdivide(poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, budget: Budget, cells: float) -> list[Root]:
    used = itertools.count()

    def count(a: fmpq, b: fmpq) -> int:
        if next(used) > cells:
            raise _TooManyCells
        return _taylor_count(poly, a, b, budget)[0]

    return bisect(poly, lo, hi, count, budget, near_middle) if poly.degree > 0 else []


def _taylor_count(poly: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, budget: Budget) -> tuple[int, bool]:
    """0 if the value at the centre outweighs the rest of the Taylor series, 1 if the slope does, and otherwise 2.

    Also whether the remainder was small, so that a 2 is due to roots nearby and not to a poor bound.
    """
    depth = max(magnitude(max(-lo, hi)) - magnitude(hi - lo), 0)
    with precision(poly.guard + 32 + _TAYLOR_TERMS // 2 * depth):
        cell = hull(lo, hi)
        centre, radius = cell.mid(), cell.rad()
        terms, derivative, scale = [], poly, arb(1)
        for order in range(_TAYLOR_TERMS):
            budget.check()
            terms.append(abs(derivative.ball(centre)) * scale)
            derivative, scale = derivative.derivative, scale * radius / (order + 1)
        terms.append(poly.bound(cell, _TAYLOR_TERMS) * scale)
        if terms[0] > sum(terms[1:]):
            return 0, True
        if terms[1] > sum(order * term for order, term in enumerate(terms[2:], 2)):
            # The polynomial is monotone, so a root at an end is the only one.
            return int(bool(poly.sign(lo) and poly.sign(hi))), True
        return 2, sum(terms[: _TAYLOR_TERMS // 2 + 1]) > 100 * sum(terms[_TAYLOR_TERMS // 2 + 1 :])
