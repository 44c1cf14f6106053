"""A short formula that lies in a corridor: the least of a few polynomials, each of which stays above the floor."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from exactopt.certificates.decomposition.floats import Array
from exactopt.checker.errors import tick

_MAX_PIECES = 48
_MAX_PIVOTS = 200
_TOLERANCE = 0.02
"""A piece may leave the corridor by this part of its width."""
_CONVEX_WORTH = 2
"""A piece that is not convex must serve so many times as many points."""
_CLOSE_ENOUGH = 1.1
"""The search for the largest ball ends within this ratio of points."""


class Envelope(NamedTuple):
    """A formula, and its values on the grid."""

    text: str
    values: Array


class _Piece(NamedTuple):
    coefficients: Array
    values: Array
    worth: float


def envelope(names: list[str], axes: list[Array], floor: Array, ceiling: Array) -> Envelope | None:
    """A formula in these variables that lies between the tables. `None` if that takes too many pieces.

    Each piece is fitted around the narrowest place that is left, on as large a ball as it can serve.
    """
    if not names:
        return Envelope(f"({float(floor + ceiling) / 2!r})", (floor + ceiling) / 2)
    points = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    spans = np.array([axis[-1] - axis[0] or 1.0 for axis in axes])
    widths, texts = (ceiling - floor).ravel(), list[str]()
    is_left, values = np.ones(floor.shape, bool), np.full(floor.shape, np.inf)
    raised = floor
    while is_left.any():
        centre = points[:, anchor := int(np.where(is_left.ravel(), widths, np.inf).argmin())]
        offsets = (points - centre[:, None]) / spans[:, None]
        fits = filter(
            None, (_piece(offsets, raised, ceiling, widths, is_left, anchor, convex) for convex in (True, False))
        )
        found = max(fits, key=lambda fit: fit.worth, default=None)
        if found is None or len(texts) == _MAX_PIECES:
            return None
        texts.append(_text(names, centre, spans, found.coefficients))
        values = np.minimum(values, found.values)
        # A point is served only with its neighbours, so that the pieces overlap between the points of the grid.
        is_left &= _widened(found.values > ceiling + 2 * _TOLERANCE * (ceiling - floor))
        # Later pieces keep well above this one near its centre, since a tree is long where two are close.
        distances, is_open = (offsets**2).sum(0).reshape(floor.shape), _widened(is_left)
        if is_left.any():
            nearest = np.where(is_open, distances, np.inf).argmin()
            is_core = distances < distances.flat[nearest] / 4
            raised = np.where(is_core, np.maximum(raised, found.values + widths[nearest] / 2), raised)
    while len(texts) > 1:
        texts = [f"min({a}, {b})" for a, b in zip(texts[::2], texts[1::2], strict=False)] + texts[len(texts) // 2 * 2 :]
    return Envelope(texts[0], values)


def _widened(marks: Array) -> Array:
    """The marked points of a grid, with their neighbours."""
    for axis in range(marks.ndim):
        old, marks = np.moveaxis(marks, axis, 0), marks.copy()
        new = np.moveaxis(marks, axis, 0)
        new[1:] |= old[:-1]
        new[:-1] |= old[1:]
    return marks


def _monomials(count: int) -> list[tuple[int, ...]]:
    return [key for degree in range(3) for key in combinations_with_replacement(range(count), degree)]


def _piece(
    offsets: Array, floor: Array, ceiling: Array, widths: Array, is_left: Array, anchor: int, is_convex: bool
) -> _Piece | None:
    """A quadratic plus a multiple of |offset|^4, whose steep walls keep it above the floor.

    If it `is_convex`, no square has a negative coefficient, and intervals bound it far better.
    """
    distances = (offsets**2).sum(0)
    features = np.array([*(offsets[list(key)].prod(0) for key in _monomials(len(offsets))), distances**2]).T
    is_used: Array = features.any(0)
    rows, radii = features[:, is_used] / widths[:, None], np.sort(distances[is_left.ravel()])
    base = (floor.ravel() - floor.flat[anchor]) / widths
    # Rows c >= base keeps a piece above the floor, and -rows c >= -base - 1 below the ceiling.
    is_signed = [is_convex and len(key) == 2 and key[0] == key[1] for key in _monomials(len(offsets))] + [True]
    signs = (np.eye(len(is_used))[is_signed & is_used] * 10 / widths.min())[:, is_used]
    rows, base = np.vstack([rows, -rows, signs]), np.concatenate([base, -base - 1, np.zeros(len(signs))])
    some = np.random.default_rng(0).choice(floor.size, rows.shape[1] - len(signs), replace=False)
    basis = np.concatenate([some, np.arange(2 * floor.size, len(rows))])
    cost, found = rows[basis].sum(0), None
    served, failed, count = 0, len(radii) + 1, 1
    while failed > _CLOSE_ENOUGH * served + 1:
        is_near = _widened(is_left & (distances <= radii[count - 1]).reshape(floor.shape)).ravel()
        bounds = base.copy()
        bounds[floor.size + np.flatnonzero(~is_near)] = -np.inf
        if (solution := _dual_simplex(rows, bounds, cost, basis)) is None:
            failed = count
        else:
            served, (found, basis) = count, solution
        count = (served + failed) // 2
    if found is None:
        return None
    coefficients = np.zeros(len(is_used))
    found[np.nonzero(rows[basis[basis >= 2 * floor.size]])[1]] = 0
    coefficients[is_used] = found
    coefficients[0] += floor.flat[anchor]
    return _Piece(
        coefficients, (features @ coefficients).reshape(floor.shape), served * (_CONVEX_WORTH if is_convex else 1)
    )


def _dual_simplex(rows: Array, bounds: Array, cost: Array, basis: Array) -> tuple[Array, Array] | None:
    """The c with rows c >= bounds that costs least, and its basis. The cost is a positive sum of the first basis."""
    basis = basis.copy()
    for _ in range(_MAX_PIVOTS):
        tick()
        try:
            inverse, solution = np.linalg.inv(rows[basis]), np.linalg.solve(rows[basis], bounds[basis])
        except np.linalg.LinAlgError:
            break
        lacks = bounds - rows @ solution
        lacks[basis] = 0
        if lacks[entering := lacks.argmax()] < _TOLERANCE:
            return solution, basis
        rates = rows[entering] @ inverse
        if not (is_falling := rates > 1e-12 * (abs(rows[entering]) @ abs(inverse))).any():
            break
        ratios = np.maximum(cost @ inverse, 0)[is_falling] / rates[is_falling]
        basis[np.flatnonzero(is_falling)[ratios.argmin()]] = entering
    return None


def _text(names: list[str], centre: Array, spans: Array, coefficients: Array) -> str:
    """Squares are completed where that is well-conditioned, so that a variable occurs less often."""
    offsets = [f"({name} - ({x!r}))" for name, x in zip(names, centre.tolist(), strict=True)]
    keys, terms = _monomials(len(names)), []
    weights = {key: float(c / spans[list(key)].prod()) for key, c in zip(keys, coefficients[:-1], strict=True)}
    for i, name in enumerate(names):
        if abs(weights[i,]) < 10 * abs(weights[i, i]) * spans[i]:
            a, shift = weights[i, i], -weights.pop((i,)) / weights.pop((i, i)) / 2
            weights[()] -= a * shift**2
            terms.append(f"{a!r}*({name} - ({float(centre[i] + shift)!r}))^2")
    terms += ["*".join([repr(c), *(offsets[i] for i in key)]) for key, c in weights.items() if c]
    distance = " + ".join(f"{span**-2!r}*{offset}^2" for span, offset in zip(spans.tolist(), offsets, strict=True))
    if len(names) == 1:
        terms += [f"{float(coefficients[-1] / spans[0] ** 4)!r}*{offsets[0]}^4"] * bool(coefficients[-1])
    elif coefficients[-1]:
        terms.append(f"{float(coefficients[-1])!r}*({distance})^2")
    return f"({' + '.join(terms) or 0})"
