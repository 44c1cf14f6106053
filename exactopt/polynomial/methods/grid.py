"""Proves from its values on a grid that a polynomial has one minimiser on [-1, 1], and says where.

With x = cos u, a polynomial of degree n is an even trigonometric polynomial g of that degree. If g stays within A of a
constant, Bernstein's inequality bounds its k-th derivative by n^k A. So the values alone say how far g can sag between
two nodes, and where it is convex.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from typing import Any

from flint import arb, fmpq

from exactopt.algebra.univariate.basis import Powers
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget
from exactopt.polynomial.methods.auto import MIN_SIEVE_DEGREE

MAX_GRID_DEGREE = 63
"""`_ERROR` rests on it."""
_ERROR = 2.0**-44
"""A computed value is within this fraction of the sum of the sizes of the coefficients.

With u = 2^-53, a coefficient is within 2u, an entry of the table within 200u, and a sum of 64 products within 65u.
That leaves over 200u for the rounding in the tests.
"""
_SAG = 1 / 8
"""For the step h, a critical point has a node within h/2, where g differs by at most this times (nh)^2 A."""
_BEND = 1 / 12 + 1 / 8
"""Times (nh)^4 A: by how much h^2 g'' can be below the second difference at a node, and then sag on to the next."""
_MAX_POWERS_DEGREE = 24
"""Above this, powers may cancel too much for doubles, and the polynomial is written in the Chebyshev basis."""
_KEPT_BITS = 200
"""Longer coefficients are cut to about this, so that no double overflows."""


def half_circle(degree: int) -> int:
    """The m of the nodes u = pi j/m, for j from 0 to m. From one to the next, cos nu turns by under 0.4 radians."""
    return 64 if degree < MIN_SIEVE_DEGREE else 256 if degree <= 32 else 512


def locate(poly: Powers, budget: Budget) -> tuple[int, int, float] | None:
    """Nodes `first` and `last` around the only minimiser, and a guess at it in x; `None` if the grid does not show it.

    From node first - 1 to node last + 1, g is strictly convex, and its one critical point there is the minimiser. Where
    those nodes reach the angle 0 or pi, that is the point, and the guess is 1 or -1 exactly.
    """
    degree, steps = poly.degree, half_circle(poly.degree)
    is_powers = degree <= _MAX_POWERS_DEGREE
    integers = (poly.raw.coeffs() if is_powers else poly.chebyshev_coefficients(budget))[1:]
    if not any(integers[::2]):  # The minimisers of an even polynomial come in pairs, but for 0.
        return None
    error = 0.0
    if (dropped := poly.height - _KEPT_BITS) > 0:
        integers, error = [c >> dropped for c in integers], float(degree)
    coefficients = [*map(float, integers)]
    error += _ERROR * sum(map(abs, coefficients))
    values: Any
    if degree < MIN_SIEVE_DEGREE:
        values = [sum(map(operator.mul, coefficients, row)) for row in _rows(steps)]
        least, greatest = min(values), max(values)
    else:
        values = _table(steps, is_powers)[:degree].T.dot(coefficients)
        least, greatest = values.item(values.argmin()), values.item(values.argmax())
    # `_SAG` holds for the extremes of g too, so A exceeds half the range of the true values by under 2%.
    turn = (degree * math.pi / steps) ** 2
    amplitude = 0.52 * (greatest - least + 2 * error)
    level = least + 2 * error + _SAG * turn * amplitude
    if degree < MIN_SIEVE_DEGREE:
        low = [node for node, value in enumerate(values) if value <= level]
    else:
        low = (values <= level).nonzero()[0].tolist()
    # So the node nearest to any minimiser is among these.
    first, last = low[0], low[-1]
    if last - first >= len(low):
        return None
    if degree >= MIN_SIEVE_DEGREE and first > 1 and last < steps - 1:
        near = values[first - 2 : last + 3].tolist()
    else:
        near = [float(values[steps - abs(steps - abs(node))]) for node in range(first - 2, last + 3)]
    margin = 4 * error + _BEND * turn * turn * amplitude
    for k in range(1, len(near) - 1):
        if not near[k - 1] - 2 * near[k] + near[k + 1] > margin:
            return None
    if first <= 1 or last >= steps - 1:
        return first, last, 1.0 if first <= 1 else -1.0
    best = near.index(least)
    return first, last, math.cos((first - 2 + best + _vertex(*near[best - 2 : best + 3])) * math.pi / steps)


def _vertex(a: float, b: float, c: float, d: float, e: float) -> float:
    """Near where the quartic with these values at -2, ..., 2 is least. Their second differences are positive."""
    third, fourth = (e - a) / 2 - d + b, a + e - 4 * (b + d) + 6 * c
    slope, second = (d - b) / 2 - third / 6, b - 2 * c + d
    s = 0.0
    for _ in range(3):  # Each round solves for the linear term of the slope.
        s = -(slope + s * (-fourth / 12 + s * (third / 2 + s * fourth / 6))) / second
    return s if abs(s) < 1 else 0.0


@functools.cache
def _nodes(steps: int) -> list[float]:
    """The cosines of the nodes, each within 2u of its size."""
    with precision(80):
        return [float(arb.cos_pi_fmpq(fmpq(node, steps)).mid()) for node in range(steps + 1)]


@functools.cache
def _rows(steps: int) -> list[list[float]]:
    """The powers of each node's x, from the first. They serve low degrees, which must not load NumPy."""
    return [[*itertools.accumulate([x] * (MIN_SIEVE_DEGREE - 1), operator.mul)] for x in _nodes(steps)]


@functools.cache
def _table(steps: int, is_powers: bool) -> Any:
    """Entry (k - 1, j) is x^k, or else T_k(x), at node j."""
    import numpy as np

    nodes = np.array(_nodes(steps))
    if is_powers:
        return np.cumprod(np.tile(nodes, (_MAX_POWERS_DEGREE, 1)), axis=0)
    angles = np.outer(np.arange(1, MAX_GRID_DEGREE + 1), np.arange(steps + 1)) % (2 * steps)
    return nodes[np.minimum(angles, 2 * steps - angles)]
