"""The tuned method: sift by value in floating point, and isolate only the critical points that survive."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from flint import arb, fmpq, fmpz

from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.algebra.univariate.isolation import isolate, isolate_in_few_cells
from exactopt.algebra.univariate.rational_function import RationalFunction, critical_bits
from exactopt.algebra.univariate.roots import Root, priced_precision
from exactopt.algebra.univariate.trigonometric import TrigPolynomial
from exactopt.arithmetic.precision import precision
from exactopt.arithmetic.rationals import HALF, ONE, TWO, ZERO, magnitude, nearest
from exactopt.polynomial.methods.derivation import FIRST_BITS, Derivation

if TYPE_CHECKING:
    from exactopt.polynomial.methods.sieve import Run

MIN_SIEVE_DEGREE = 9
"""Below this, isolating every critical point is as quick, and needs no NumPy."""

_MIN_SPLIT_DEGREE = 40
"""From this degree on, the interval is cut at -1 and 1."""
_MAX_CHEAP_BITS = 2e5
"""Up to this size of the Chebyshev series, the sieve runs before the distinct critical points are counted."""
_MAX_CONVERSION_BITS = 3e6
"""Above this size of the Chebyshev series, isolation in ball arithmetic is tried first."""
UNIT_ENDS = (-ONE, ONE)
_MAX_UNTIED_RUNS = 4
"""If more survive they are likely to tie, which is shown without the bits that their values would need."""
_MAX_ZOOMS = 3
"""How often a part where floats can't tell is expanded again, before its roots are isolated exactly."""


def candidates(
    function: RationalFunction, slope: Powers | ChebyshevSeries, lo: fmpq, hi: fmpq, derivation: Derivation
) -> list[Root]:
    """Critical points in [lo, hi], among which is every minimiser over it that is not an end. One may occur twice."""
    search = _CriticalPointSearch(function, slope, derivation)
    if not function.is_polynomial or function.degree < MIN_SIEVE_DEGREE:
        return search.by_isolation(lo, hi)
    if isinstance(slope, Powers):
        if function.degree < _MIN_SPLIT_DEGREE:
            return search.by_cosine(lo, hi)
        if slope.degree * (slope.degree + slope.height) > _MAX_CHEAP_BITS and search.has_few_roots():
            return search.by_isolation(lo, hi)
    # Beyond -1 and 1 a long polynomial tends to grow so fast that floats would see nothing of the middle.
    cuts = [lo, *[cut for cut in UNIT_ENDS if lo < cut < hi], hi]
    derivation.spans_domain &= len(cuts) == 2
    # A cut is an end of an outer part, where every critical point is isolated.
    found = []
    for a, b in itertools.pairwise(cuts):
        is_outside = (a >= 1 or b <= -1) and (len(cuts) > 2 or isinstance(function.top, ChebyshevSeries))
        found += search.by_isolation(a, b) if is_outside else search.by_cosine(a, b)
    return found


def trig_candidates(
    function: RationalFunction,
    slope: Powers | ChebyshevSeries,
    trig: TrigPolynomial,
    ends: tuple[fmpq, fmpq, fmpq, fmpq],
    derivation: Derivation,
) -> list[Root]:
    """The same for a trigonometric polynomial, in t = tan(angle/2).

    It holds on any interval between the outer and the inner pair of `ends`.
    """
    if 2 * trig.order < MIN_SIEVE_DEGREE:
        # The denominator is a power of 1 + t^2, so the slope has the sign of the derivative.
        return _rising(isolate(slope, ends[0], ends[-1], derivation.budget), slope)
    return _CriticalPointSearch(function, slope, derivation).by_half_tangent(trig, ends)


class _CriticalPointSearch:
    """The ways to find the critical points that may be global minimisers: exact isolation, or a sieve first."""

    def __init__(self, function: RationalFunction, slope: Powers | ChebyshevSeries, derivation: Derivation) -> None:
        self.function, self.slope, self.derivation, self.budget = function, slope, derivation, derivation.budget

    def has_few_roots(self) -> bool:
        """Whether the critical points are few, as those of a high power are. Floats see little near such points."""
        return self.slope.squarefree(self.budget).degree < MIN_SIEVE_DEGREE

    def by_isolation(self, lo: fmpq, hi: fmpq) -> list[Root]:
        """The critical points in [lo, hi]; unless a pole is multiple, only those that can be local minimisers."""
        roots, bottom = isolate(self.slope, lo, hi, self.budget), self.function.bottom
        # With no multiple pole, the slope is the derivative times a positive multiple of the denominator's square.
        is_signed = self.function.is_polynomial or bottom.squarefree(self.budget) is bottom
        return _rising(roots, self.slope) if is_signed else roots

    def by_cosine(self, lo: fmpq, hi: fmpq, zooms: int = _MAX_ZOOMS) -> list[Root]:
        """Sift a polynomial in the angle u, with x = middle + half * cos(u)."""
        top, middle, half = self.function.top, ZERO, ONE
        if isinstance(top, ChebyshevSeries):
            cosines, scale = top.half.coeffs(), ONE
            points = _sieve().grid_points(top.degree)
            cells, inside = _cells([_arccosine(hi), _arccosine(lo)], points)
        else:
            if is_moved := (lo, hi) != UNIT_ENDS:
                middle, half = (lo + hi) * HALF, (hi - lo) * HALF
            is_long = (
                top.degree >= _MIN_SPLIT_DEGREE and top.moved_bits(middle, half) + top.degree**2 > _MAX_CONVERSION_BITS
            )
            if is_long and (roots := isolate_in_few_cells(self.slope, lo, hi, self.budget)) is not None:
                return roots
            moved = top.moved(middle, half, self.budget) if is_moved else top
            cosines = moved.chebyshev_coefficients(self.budget)
            scale = top.leading * (half * HALF) ** top.degree / moved.leading if is_moved else HALF**top.degree
            points = _sieve().grid_points(top.degree)
            cells = inside = range(points // 2 + 1)
        runs = self._sift(cosines, [], cells, inside, scale / self.function.bottom.raw[0], zooms == _MAX_ZOOMS)
        # g' is 0 at the angles 0 and pi, so a least value at either is a local minimum of g, and is in a run.
        if inside and inside[0] == 0 and not (runs and runs[0].first == 0):
            self.derivation.beaten.append(hi)
        if inside and inside[-1] == points // 2 and not (runs and runs[-1].last == points // 2):
            self.derivation.beaten.append(lo)
        found = []
        for run in runs:
            # For the same reason, a convex run through either has no other critical point.
            if run.is_convex and (run.first == 0 or run.last == points // 2):
                continue
            a = lo if run.last == cells[-1] else max(lo, middle + half * cosine_edge(run.last, points))
            b = hi if run.first == cells[0] else min(hi, middle + half * cosine_edge(run.first - 1, points))
            can_zoom = not run.is_convex and zooms and isinstance(top, Powers) and 0 < 4 * (b - a) < hi - lo
            if not can_zoom or self.has_few_roots():
                guess = None if run.guess is None else (arb(math.cos(run.guess)) * half + middle).mid()
                found += self._in_run(run, a, b, guess, len(runs) > _MAX_UNTIED_RUNS)
            else:
                # Expanding exactly on a shorter interval gives the floats a finer scale.
                a, b = _rounded_out(a, b, lo, hi)
                found += self.by_cosine(a, b, zooms - 1)
        return found

    def by_half_tangent(self, trig: TrigPolynomial, ends: tuple[fmpq, fmpq, fmpq, fmpq]) -> list[Root]:
        """Sift a trigonometric polynomial in its own angle, and give the critical points in t = tan(angle/2)."""
        coefficients, order, lo, hi = trig.raw.numer(), trig.order, ends[0], ends[-1]
        cosines = [coefficients[order + k] + (coefficients[order - k] if k else 0) for k in range(order + 1)]
        sines = [coefficients[order + k] - coefficients[order - k] for k in range(order + 1)]
        with precision(64):
            turns = [arb(end).atan() / arb.pi() for end in ends]
        points = _sieve().grid_points(order)
        cells, inside = _cells(turns, points)
        runs = self._sift(cosines, sines, cells, inside, 1 / fmpq(trig.raw.denom()), True)
        found = []
        for run in runs:
            a = lo if run.first == cells[0] else max(lo, _edge(_half_tangent, run.first - 1, points))
            b = hi if run.last == cells[-1] else min(hi, _edge(_half_tangent, run.last, points))
            guess = None if run.guess is None else arb(math.tan(run.guess / 2))
            found += self._in_run(run, a, b, guess, len(runs) > _MAX_UNTIED_RUNS)
        return found

    def _sift(
        self, cosines: list[fmpz], sines: list[fmpz], cells: range, inside: range, scale: fmpq, is_all: bool
    ) -> list[Run]:
        """The runs that survive among the cells, for the function that is `scale` times this sum."""
        runs, lower, upper = _sieve().sift(cosines, sines, cells, inside, self.budget)
        self.derivation.bound_part(lower * scale if is_all else None, None if upper is None else upper * scale)
        return runs

    def _in_run(self, run: Run, lo: fmpq, hi: fmpq, guess: arb | None, is_tied: bool) -> list[Root]:
        """The critical points in a run of surviving cells, which covers [lo, hi]."""
        self.budget.check()
        if lo >= hi:
            return []
        if not run.is_convex:
            return self.by_isolation(lo, hi)
        # The only critical point is a simple root of the slope, since g'' > 0.
        if guess is not None:
            bits = FIRST_BITS if is_tied else critical_bits(FIRST_BITS, self.function.top.guard)
            with priced_precision(self.slope, bits + 8, self.budget):
                if (root := Root.near(self.slope, guess, lo, hi, bits)) is not None:
                    return [root]
        below, above = self.slope.sign(lo), self.slope.sign(hi)
        if not below or not above:
            return [Root.of(hi if below else lo)]
        return [Root(self.slope, lo, hi, above)] if below != above else []


@functools.cache
def _sieve() -> Any:
    """The module, which loads NumPy. An import statement on each call would cost a small one 2%."""
    from exactopt.polynomial.methods import sieve

    return sieve


def _rising(roots: list[Root], slope: Powers | ChebyshevSeries) -> list[Root]:
    """The roots that can be local minimisers: there the derivative, whose sign the slope has, goes from - to +."""
    kept = []
    for root in roots:
        lo, hi = root.bracket
        if lo == hi:
            is_rising = slope.derivative.sign(lo) >= 0
        else:
            is_rising = root.is_rising if root.poly is slope else slope.sign(hi) >= 0 >= slope.sign(lo)
        if is_rising:
            kept.append(root)
    return kept


def _cells(turns: list[arb | fmpq], points: int) -> tuple[range, range]:
    """The cells between two angles, in turns, and those of them whose values are taken between the two.

    The two are the first and last of `turns`. If there are four, values are taken only between the inner pair.
    An angle that is given exactly is one about which the function is even, so the cell on it counts as inside.
    """
    ends = [int(nearest((turn if isinstance(turn, fmpq) else turn.mid().fmpq()) * points)) for turn in turns]
    # Rounding picks the cell whose own share holds the end, up to an error that the overlap covers. The next
    # cell may reach past the end too.
    margins = [0 if isinstance(turn, fmpq) else 2 for turn in turns]
    middle = len(ends) // 2
    return range(ends[0], ends[-1] + 1), range(ends[middle - 1] + margins[0], ends[middle] + 1 - margins[-1])


def _arccosine(x: fmpq) -> arb | fmpq:
    """In turns."""
    if abs(x) == ONE:
        return ZERO if x == ONE else HALF
    with precision(64 + x.height_bits()):
        return arb(x).acos() / (2 * arb.pi())


def _cosine(turns: fmpq) -> arb:
    return arb.cos_pi_fmpq(2 * turns)


def _half_tangent(turns: fmpq) -> arb:
    return arb(turns).tan_pi()


@functools.lru_cache(maxsize=4096)
def _edge(image: Callable[[fmpq], arb], cell: int, points: int) -> fmpq:
    """A short rational that is the image of an angle in both this cell and the next.

    The overlap reaches an eighth of a cell each way from their border. Either image moves by more than 2/points^2 over
    that distance, which is far more than the rounding here.
    """
    with precision(128):
        return fmpq(nearest(image(fmpq(2 * cell + 1, 2 * points)).mid().fmpq() * points**2), points**2)


cosine_edge = functools.partial(_edge, _cosine)


def _rounded_out(a: fmpq, b: fmpq, lo: fmpq, hi: fmpq) -> tuple[fmpq, fmpq]:
    unit = TWO ** (magnitude(b - a) - 3)
    return max(lo, (a / unit).floor() * unit), min(hi, (b / unit).ceil() * unit)
