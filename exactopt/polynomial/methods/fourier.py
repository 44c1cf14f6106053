"""Trigonometric sums on a grid of the whole circle, in floating point with a proved bound on the error.

NumPy promises no accuracy for `exp` or its FFT, so the roots of unity come from Arb and the transform is our own. It
relies only on IEEE sums and products, in any order, fused or not.
"""

import functools

import numpy as np
from flint import arb, fmpq

from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget

ERROR = 2.0**-44
"""Each computed sum is within this fraction of the sum of the sizes of its terms.

With u = 2^-53, a root of unity is within 6u. In the FFT a term passes at most 6 stages. Each has a product (3u) by a
root, and a sum of 16 products by roots, whose parts are sums of 32 real products (33u times sqrt(2)); that makes 372u
in all. The direct sum of 128 real products errs by less than 135u times sqrt(2).
"""

DIRECT_TERMS = 64
"""Up to this many terms, a product of matrices is quicker than the FFT. `ERROR` rests on it."""
_RADIX = 16
"""Of the FFT. `ERROR` rests on it too."""
_CHUNK = 2**13
"""The entries that are transformed at once, which then stay in the cache."""


def grid_sums(rows: np.ndarray, points: int, kept: int, budget: Budget) -> np.ndarray:
    """Re sum c_k e^(2 pi i jk/points), for each row c and each j < kept; `points` is a power of 2."""
    terms = rows.shape[1]
    if terms <= DIRECT_TERMS and points <= 1024:
        # As floats, a complex row is its real and imaginary parts by turns.
        return rows.view(float) @ _table(points)[: 2 * terms, :kept]
    step = max(_CHUNK // points, 1)
    parts = [_transform(rows[k : k + step], points, kept, budget) for k in range(0, len(rows), step)]
    return np.concatenate(parts)


def grid_values(row: np.ndarray, points: int, kept: int, budget: Budget) -> np.ndarray:
    """As `grid_sums`, for one row. If that is real the sums are even, and a far smaller table serves."""
    if row.dtype.kind == "f" and len(row) <= DIRECT_TERMS and kept <= points // 2 + 1:
        return row.dot(_cosines(points)[: len(row)])[:kept]
    return grid_sums(row.astype(complex, copy=False)[None], points, kept, budget)[0]


def terms_at(row: np.ndarray, points: int, places: np.ndarray) -> np.ndarray:
    """The terms of that sum for a few j, with their real and imaginary parts by turns.

    A weighted sum of them errs by at most `ERROR` for each `DIRECT_TERMS` of the row.
    """
    if len(row) <= DIRECT_TERMS and points <= 1024:
        return (_powers(points).take(places, 0)[:, : len(row)] * row).view(float)
    return (_roots_of_unity(points).take(np.multiply.outer(places, np.arange(len(row))) & (points - 1)) * row).view(
        float
    )


@functools.lru_cache(maxsize=8)
def _roots_of_unity(points: int) -> np.ndarray:
    """Each is a product of two entries of short tables."""
    fine = 1 << (points.bit_length() // 2)

    def table(count: int, step: int) -> np.ndarray:
        with precision(80):
            pairs = [arb.sin_cos_pi_fmpq(fmpq(2 * k * step, points)) for k in range(count)]
            return np.array([complex(float(cosine.mid()), float(sine.mid())) for sine, cosine in pairs])

    return np.outer(table(points // fine, fine), table(fine, 1)).ravel()


@functools.cache
def _powers(points: int) -> np.ndarray:
    """Entry (j, k) is e^(2 pi i jk/points)."""
    return _roots_of_unity(points)[np.outer(np.arange(points), np.arange(DIRECT_TERMS)) % points]


@functools.cache
def _cosines(points: int) -> np.ndarray:
    return _powers(points)[: points // 2 + 1].real.T.copy()


@functools.cache
def _table(points: int) -> np.ndarray:
    return _powers(points).conj().view(float).T.copy()


@functools.lru_cache(maxsize=8)
def _stage(points: int, width: int, radix: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors and the matrix of the stage of the FFT that leaves this width."""
    roots, steps = _roots_of_unity(points), np.arange(radix)[:, None]
    twiddles = roots[steps * np.arange(0, points // radix, width)]
    return twiddles[:, None, :, None], roots[steps * steps.T % radix * (points // radix)]


def _transform(rows: np.ndarray, points: int, kept: int, budget: Budget) -> np.ndarray:
    """By Cooley and Tukey's FFT. At each stage `data[m, j]` is sum j over the terms that are m modulo `width`."""
    count, terms = rows.shape
    width = 1 << (terms - 1).bit_length()
    data = np.zeros((width, 1, count), complex)
    data[:terms, 0] = rows.T
    while width > 1:
        budget.check()
        radix = min(width, _RADIX)
        width //= radix
        twiddles, matrix = _stage(points, width, radix)
        turned = data.reshape(radix, width, -1, count) * twiddles
        wanted = radix if width > 1 else -(-kept * radix // points)
        data = matrix[:wanted] @ turned.reshape(radix, width, -1).transpose(1, 0, 2)
    return data.reshape(-1, count)[:kept].real.T.copy()
