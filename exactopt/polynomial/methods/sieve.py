"""Discards most of the circle by the values of a trigonometric sum g, in floating point with proved error bounds.

The circle is covered by overlapping cells. On each, g is a Taylor polynomial in s, with -1 <= s <= 1, plus a remainder.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz, fmpz_poly

from exactopt.algebra.cost import UNLIMITED
from exactopt.arithmetic.rationals import ONE, TWO
from exactopt.model.budget import Budget
from exactopt.polynomial.methods.fourier import DIRECT_TERMS, ERROR, grid_sums, grid_values, terms_at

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
_TAILS = np.array([[math.comb(j, order) * (j >= first) for j in range(_TERMS)] for order, first in _BOUNDED], float).T
_ORDERS = range(_TERMS - 1, 0, -1)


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

    `cells` cover the range of angles; those in `inside` lie wholly within it. Indices may be negative. An end of the
    range is in a cell that is not inside, or else is a critical point.
    """
    coefficients, unit = _scaled(cosines, sines)
    points = grid_points(len(cosines) - 1)
    numbers, terms, errors, upper = _low_cells(coefficients, points, cells, inside, budget)
    # With these errors: how far g, g' and g''/2 can be from their first terms on the cell, and g from its parabola.
    spreads = abs(terms).dot(_TAILS).tolist()
    _, slope_error, curvature_error, error = errors
    floor, alive = upper, []
    for place, (value, slope, curvature) in enumerate(terms[:, :3].tolist()):
        _, slope_spread, curvature_spread, slack = spreads[place]
        least, slack = _least_of_parabola(value, slope, curvature), slack + error
        if least - slack < floor:
            floor = least - slack
        if least + slack < upper and numbers[place] in inside:
            upper = least + slack
        # Where g is monotone or strictly concave it has no local minimum.
        curvature_spread += curvature_error
        if abs(slope) <= slope_spread + slope_error and curvature >= -curvature_spread:
            alive.append((place, least - slack, curvature > curvature_spread, abs(slope) < 2 * curvature))
    runs: list[Run] = []
    for place, least, is_convex, has_vertex in alive:
        if least <= upper:
            first = cell = numbers[place]
            guess = None
            if runs and runs[-1].last == cell - 1:
                first, _, was_convex, guess = runs.pop()
                is_convex = is_convex and was_convex
            if is_convex and guess is None and has_vertex:
                guess = (math.tau * cell + _REACH * _lowest(terms[place].tolist())) / points
            runs.append(Run(first, cell, is_convex, guess))
    above = None if upper == math.inf else fmpq(*upper.as_integer_ratio()) * unit + cosines[0]
    return Sifted(runs, fmpq(*floor.as_integer_ratio()) * unit + cosines[0], above)


def _low_cells(
    coefficients: np.ndarray, points: int, cells: range, inside: range, budget: Budget
) -> tuple[list[int], np.ndarray, list[float], float]:
    """Cells that hold every global minimum, what `_taylor` gives for them, and a bound on g at some point inside."""
    weights = _weights(len(coefficients), points)
    *errors, bend = weights.errors.dot(abs(coefficients)).tolist()
    values = _on_cells(grid_values(coefficients, points, points if cells.start < 0 else cells.stop, budget), cells)
    upper = math.inf
    if inside:
        taken = values
        if inside != cells:
            taken = values[inside.start - cells.start : inside.stop - cells.start]
            values[: inside.start - cells.start] = values[inside.stop - cells.start :] = -math.inf
        upper = taken.item(taken.argmin()) + errors[0]
    # A minimum in a cell inside is a critical point. By Lagrange's remainder about that point, g is at most `bend`
    # higher at the centre.
    (low,) = (values <= upper + errors[0] + bend).nonzero()
    if len(low) <= _MAX_SCREENED:
        low = low + cells.start if cells.start else low
        if (factor := -(-len(coefficients) // DIRECT_TERMS)) > 1:
            errors = [factor * error for error in errors]
        return low.tolist(), terms_at(coefficients, points, low).dot(weights.parts), errors, upper
    terms = _taylor(coefficients, points, cells, budget)[0].T
    # Cells that stay above `upper` hold no global minimum.
    (low,) = (terms[:, 0] - (abs(terms).dot(_TAILS[:, 0]) + errors[0]) <= upper).nonzero()
    return (low + cells.start).tolist(), terms[low], errors, upper


def _on_cells(sums: np.ndarray, cells: range) -> np.ndarray:
    """From sums whose last index is that of a cell, those for these cells."""
    if cells.start < 0:
        return sums[..., np.arange(cells.start, cells.stop)]
    return sums[..., cells.start :] if cells.start else sums


def _scaled(cosines: list[fmpz], sines: list[fmpz]) -> tuple[np.ndarray, fmpq]:
    """The c_k, and a unit, with g = cosines[0] + unit * Re sum c_k e^(iku). They are whole, and far from overflow."""
    integers, unit = [0, *cosines[1:], *sines], ONE
    if (dropped := fmpz_poly(integers).height_bits() - _KEPT_BITS) > 0:
        integers, unit = [c >> dropped for c in integers], TWO**dropped
    floats = np.array([*map(float, integers)])
    return floats[: len(cosines)] - 1j * floats[len(cosines) :] if sines else floats, unit


def _taylor(coefficients: np.ndarray, points: int, cells: range, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """The Taylor terms on each cell, and bounds on what they miss, for each of `_BOUNDED`."""
    weights = _weights(len(coefficients), points)
    terms = grid_sums(weights.turned * coefficients, points, points if cells.start < 0 else cells.stop, budget)
    return _on_cells(terms, cells), weights.errors[:-1].dot(abs(coefficients))


class _Weights(NamedTuple):
    """What c_k is multiplied by, for the radius r of a cell."""

    turned: np.ndarray
    """(ikr)^j/j!, for the j-th Taylor term."""
    parts: np.ndarray
    """The same, to give its real part from real and imaginary parts by turns."""
    errors: np.ndarray
    """What |c_k| adds to the error of each of `_BOUNDED`, and then to a bound on the quadratic term."""


@functools.lru_cache(maxsize=8)
def _weights(length: int, points: int) -> _Weights:
    """The sum of |c_k| (kr)^j/j! bounds the j-th term anywhere on the circle.

    That of the first term left out gives Lagrange's remainder. The second ERROR covers the rounding of the c_k, the
    weights and the tests, which is under 100u. The constant covers dropped bits and underflow.
    """
    weights = np.ones((_TERMS + 1, length))
    weights[1:] = np.cumprod(np.arange(length) * (_REACH / points) / np.arange(1, _TERMS + 1)[:, None], axis=0)
    shares = [
        [2 * ERROR * math.comb(j, order) for j in range(_TERMS)] + [1.001 * math.comb(_TERMS, order)]
        for order, _ in _BOUNDED
    ]
    turned = weights[:-1] * np.array([1, 1j, -1, -1j] * (_TERMS // 4))[:, None]
    errors = np.vstack((np.array(shares) @ weights, 1.001 * weights[2])) + 2.0**-150
    return _Weights(turned, turned.conj().view(float).T.copy(), errors)


def _least_of_parabola(a: float, b: float, c: float) -> float:
    """The least of a + bs + cs^2 for -1 <= s <= 1."""
    return a - b * (b / (4 * c)) if abs(b) < 2 * c else a - abs(b) + c


def _lowest(terms: list[float]) -> float:
    """Near where a convex polynomial is least for -1 <= s <= 1, by Newton's method from the vertex of its parabola."""
    s, slopes = -terms[1] / (2 * terms[2]), [*map(operator.mul, _ORDERS, reversed(terms))]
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
