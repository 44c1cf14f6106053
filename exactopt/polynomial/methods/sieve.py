"""Discards most of the circle by the values of a trigonometric sum g, in floating point with proved error bounds.

The circle is covered by overlapping cells. On each, g is a Taylor polynomial in s, with -1 <= s <= 1, plus a remainder.
"""

from __future__ import annotations

import functools
import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz

from exactopt.algebra.cost import UNLIMITED
from exactopt.arithmetic.rationals import TWO
from exactopt.model.budget import Budget
from exactopt.polynomial.methods.fourier import DIRECT_TERMS, ERROR, grid_sums, sums_at

_TERMS = 12
"""Of the Taylor polynomial on a cell. With them the remainder is about as small as the rounding."""
_GUESS_STEPS = 3
"""Of Newton's method on that polynomial."""
_MAX_SCREENED = 48
"""Up to so many cells that pass a screening get their Taylor terms one by one. For more, the FFT is quicker."""
_KEPT_BITS = 200
"""Longer coefficients are cut to this before they become doubles."""
_REACH = 4
"""A cell reaches _REACH/points each way. Its own share is pi/points, so it overlaps by over a quarter of that."""
_BOUNDED = ((0, 1), (1, 2), (2, 3), (0, 3))
"""The tails that are bounded on each cell: the order of the derivative, and the first Taylor term of the tail."""
_TAILS = np.array([[math.comb(j, order) * (j >= first) for j in range(_TERMS)] for order, first in _BOUNDED], float)


class Run(NamedTuple):
    """Neighbouring cells that survive. If g'' > 0 on them all, it has at most one critical point there.

    `guess` is then an angle near that point, to about the accuracy of doubles. It proves nothing.
    """

    first: int
    last: int
    is_convex: bool
    guess: float | None


class Sifted(NamedTuple):
    """Every local minimum of g that may be the least in the range is in `runs`. `upper` is `None` if unknown."""

    runs: list[Run]
    lower: fmpq
    upper: fmpq | None


def grid_points(order: int) -> int:
    """Cell j is centred on the angle 2 pi j/points. The fastest term turns by half a radian at most, to its edge."""
    return max(64, 1 << (8 * order - 1).bit_length())


def sift(cosines: list[fmpz], sines: list[fmpz], cells: range, inside: range, budget: Budget) -> Sifted:
    """For the sum of cosines[k] cos ku + sines[k] sin ku, where `sines` is empty or as long as `cosines`.

    `cells` cover the range of angles; those in `inside` lie wholly within it. Indices may be negative.
    """
    coefficients, unit = _scaled(cosines, sines)
    points = grid_points(len(cosines) - 1)
    numbers, terms, errors = _low_cells(coefficients, points, cells, inside, budget)
    # How far g, g' and g''/2 can be from their first terms anywhere on the cell, and g from its parabola.
    spread = _TAILS.dot(np.abs(terms)) + errors[:, None]
    values, within = terms[0], _places(inside, numbers)
    taken = values[within.start : within.stop]
    upper = taken.item(taken.argmin()) + errors.item(0) if len(taken) else math.inf
    # Cells above `upper` hold no global minimum. The few others get tighter bounds from their quadratic terms.
    (low,) = (values - spread[0] <= upper).nonzero()
    columns = zip(low.tolist(), *terms[:3].take(low, 1).tolist(), *spread[1:].take(low, 1).tolist(), strict=True)
    floor, alive = upper, []
    for cell, value, slope, curvature, slope_spread, curvature_spread, slack in columns:
        least = _least_of_parabola(value, slope, curvature)
        floor = min(floor, least - slack)
        if least + slack < upper and cell in within:
            upper = least + slack
        # Where g is monotone or strictly concave it has no local minimum.
        if abs(slope) <= slope_spread and curvature >= -curvature_spread:
            alive.append((cell, least - slack, curvature > curvature_spread, slope, curvature))
    runs: list[Run] = []
    for place, least, is_convex, slope, curvature in alive:
        if least <= upper:
            first = cell = numbers[place]
            guess = None
            if runs and runs[-1].last == cell - 1:
                first, _, was_convex, guess = runs.pop()
                is_convex = is_convex and was_convex
            if is_convex and guess is None and abs(slope) < 2 * curvature:
                guess = (math.tau * cell + _REACH * _lowest(terms[:, place].tolist())) / points
            runs.append(Run(first, cell, is_convex, guess))
    above = None if upper == math.inf else fmpq(*upper.as_integer_ratio()) * unit + cosines[0]
    return Sifted(runs, fmpq(*floor.as_integer_ratio()) * unit + cosines[0], above)


def _places(inside: range, numbers: Sequence[int]) -> range:
    """Where the cells of `inside` stand among these, which are in order."""
    return range(bisect_left(numbers, inside.start), bisect_left(numbers, inside.stop))


def _low_cells(
    coefficients: np.ndarray, points: int, cells: range, inside: range, budget: Budget
) -> tuple[Sequence[int], np.ndarray, np.ndarray]:
    """Cells that hold every global minimum, and what `_taylor` gives for them. A long sum is screened by tangents."""
    if len(coefficients) > DIRECT_TERMS and (within := _places(inside, cells)):
        (values, slopes), errors = _taylor(coefficients, points, cells, budget, 2)
        turned = _weights(len(coefficients), points)[0]
        # By Lagrange's remainder, g is within the bound on its quadratic term of its tangent. errors[0] covers the
        # rounding of both a value and a slope, and the factor that of this bound.
        reach = 1.001 * np.abs(turned[2] * coefficients).sum() + 2 * errors.item(0)
        (low,) = (values - np.abs(slopes) <= values[within.start : within.stop].min() + reach).nonzero()
        if len(low) <= _MAX_SCREENED:
            numbers = (low + cells.start).tolist()
            terms, factor = sums_at(turned * coefficients, points, numbers)
            return numbers, terms, factor * errors
    return cells, *_taylor(coefficients, points, cells, budget)


def _scaled(cosines: list[fmpz], sines: list[fmpz]) -> tuple[np.ndarray, fmpq]:
    """The c_k, and a unit, with g = cosines[0] + unit * Re sum c_k e^(iku). The largest c_k is about 1."""
    integers = [0, *map(int, cosines[1:]), *map(int, sines)]
    height = max(map(int.bit_length, integers))
    dropped = max(height - _KEPT_BITS, 0)
    scale = 2.0 ** (dropped - height)
    floats = np.array([(c >> dropped) * scale for c in integers])
    return floats[: len(cosines)] - 1j * floats[len(cosines) :] if sines else floats, TWO**height


def _taylor(
    coefficients: np.ndarray, points: int, cells: range, budget: Budget, count: int = _TERMS
) -> tuple[np.ndarray, np.ndarray]:
    """The first Taylor terms on each cell, and bounds on what `_TERMS` of them miss, for each row of `_TAILS`."""
    turned, error_weights = _weights(len(coefficients), points)
    kept = cells.stop if cells.start >= 0 else points
    terms = grid_sums(turned[:count] * coefficients, points, kept, budget)
    terms = terms[:, cells.start :] if cells.start >= 0 else terms[:, np.arange(cells.start, cells.stop)]
    # The constant covers dropped bits and underflow.
    return terms, error_weights.dot(np.abs(coefficients)) + 2.0**-150


@functools.lru_cache(maxsize=4)
def _weights(length: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    """(ikr)^j/j! for the radius r of a cell, and what each |c_k| adds to the errors.

    The sum of |c_k| (kr)^j/j! bounds the j-th term anywhere on the circle. That of the first term left out gives
    Lagrange's remainder. The second ERROR covers the rounding of the weights and of the tests, which is under 100u.
    """
    weights = np.ones((_TERMS + 1, length))
    weights[1:] = np.cumprod(np.arange(length) * (_REACH / points) / np.arange(1, _TERMS + 1)[:, None], axis=0)
    shares = [
        [2 * ERROR * math.comb(j, order) for j in range(_TERMS)] + [1.001 * math.comb(_TERMS, order)]
        for order, _ in _BOUNDED
    ]
    return weights[:-1] * np.array([1, 1j, -1, -1j] * (_TERMS // 4))[:, None], np.array(shares) @ weights


def _least_of_parabola(a: float, b: float, c: float) -> float:
    """The least of a + bs + cs^2 for -1 <= s <= 1."""
    return a - b * (b / (4 * c)) if abs(b) < 2 * c else a - abs(b) + c


def _lowest(terms: list[float]) -> float:
    """Near where a convex polynomial is least for -1 <= s <= 1, by Newton's method from the vertex of its parabola."""
    s, slopes = -terms[1] / (2 * terms[2]), [j * terms[j] for j in range(_TERMS - 1, 0, -1)]
    for _ in range(_GUESS_STEPS):
        slope = curvature = 0.0
        for coefficient in slopes:
            slope, curvature = slope * s + coefficient, curvature * s + slope
        if not abs(slope) < curvature:
            break
        s -= slope / curvature
    return s


def low_minima(coefficients: Sequence[float], count: int) -> list[tuple[float, float]]:
    """The points and values of the lowest local minima of a Chebyshev sum on [-1, 1], best first. Nothing is proved."""
    series = np.array([*coefficients, 0.0], complex)
    points = grid_points(len(series) - 1)
    terms, _ = _taylor(series, points, range(points // 2 + 1), UNLIMITED)
    values = np.concatenate(([math.inf], terms[0], [math.inf]))
    cells = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    local = np.polynomial.polynomial
    terms, s = terms[:, cells], np.zeros(len(cells))
    for _ in range(4):
        slope, curvature = (local.polyval(s, local.polyder(terms, order), tensor=False) for order in (1, 2))
        s = np.clip(s - np.divide(slope, curvature, out=np.zeros_like(s), where=curvature > 0), -1, 1)
    least, places = local.polyval(s, terms, tensor=False), np.cos((2 * math.pi * cells + _REACH * s) / points)
    return [(float(places[k]), float(least[k])) for k in np.argsort(least, kind="stable")[:count]]
