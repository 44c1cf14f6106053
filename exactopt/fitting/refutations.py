"""Finds the few rows and short multipliers with which one cut shows a box to lie above a level. It only suggests.

A checker pays for each row, and a file for each digit.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from exactopt.fitting.residuals import WORTH, Array, Relaxation, Residuals
from exactopt.fitting.search import is_narrow
from exactopt.kernel.fitting import affine, multipliers, relaxation

_FEWEST_ROWS, _MORE_ROWS, _WORTH_TRYING = 6, 1.6, 0.7
"""Subsets start at this size, grow by this factor, and end at this share of the rows that have a multiplier."""
_UNITS = 8
"""So many units are tried, each half of the last."""
_DOUBT = 1e-6
"""The share by which another arithmetic's remainders may be larger."""
_TRIM = 10
"""An end of a linear parameter's side is split off if it is so many times as long as the part that may hold a fit."""
_OVERSIZE, _BEYOND = 2, 0.02
"""So is an end that is so many times as large as any value that is kept, at that part of their width beyond them."""


class Refutation(NamedTuple):
    """Whole `multipliers` for the `rows`, perhaps with their denominators cleared. `worth` is 0 for plain ranges."""

    is_cleared: bool
    worth: float
    rows: Array
    multipliers: Array


class Refuter:
    """For the claim that the sum of squares is above `level`. The `point` is any of the box."""

    def __init__(self, residuals: Residuals, level: float, point: Array) -> None:
        residuals.load(point)
        residuals.evaluate(point)
        residuals.set_scale(level)
        self.residuals, self.level = residuals, level
        self.is_undefined = False
        """Whether the residuals are defined nowhere in the last box."""
        masks = residuals.program.masks[: len(residuals.basis)].tolist()
        self._coupled = [
            residuals.nonlinear + j
            for j, mask in enumerate(masks[1:])
            if any(mask & other for i, other in enumerate(masks) if i != j + 1)
        ]
        self._subset = cache(
            lambda whole, size: Relaxation(whole.basis[..., :size].copy(), whole.masks, residuals.nonlinear)
        )

    def refute(self, box: Array) -> Refutation | None:
        """`None` if the box must be split, as `residuals.blame` then advises."""
        residuals = self.residuals
        domain = residuals.evaluate(box)
        self.is_undefined = domain == affine.NOWHERE
        for relaxed in () if self.is_undefined else residuals.relaxations(domain):
            is_cleared = relaxed.basis is not residuals.basis
            if relaxation.squares_range(relaxed.basis, residuals.box)[0] > self.level:
                return Refutation(is_cleared, 0.0, *self._by_ranges(relaxed.basis))
            if (t := self._multipliers(relaxed)) is not None:
                return Refutation(is_cleared, WORTH, *self._thinned(relaxed, t))
        return None

    def place_to_trim(self, box: Array) -> tuple[int, float] | None:
        """A linear parameter and a place at which to split off a long end of its side, where there is no fit.

        Where basis functions share a nonlinear parameter, their slopes along it cancel only at the best coefficients.
        So a cut loses the product of the two widths, and with a wide coefficient the boxes crowd about the best fit.
        And while a coefficient's side holds 0, its remainder counts with the size of the ends.
        """
        signless = [q for q in range(self.residuals.nonlinear, box.shape[1]) if box[0, q] < 0 < box[1, q]]
        if not (signless or self._coupled):
            return None
        lower, _, (lo, hi), _ = self.residuals.prune(box, self.level)
        for q in self._coupled if lower <= self.level else ():
            width = hi[q] - lo[q]
            for end, at in ((lo[q] - box[0, q], lo[q] - width), (box[1, q] - hi[q], hi[q] + width)):
                if end > _TRIM * width and not is_narrow(lo[q], hi[q]):
                    return q, float(at)
        for q in signless if lower <= self.level else ():
            kept = lo[q] - _BEYOND * (hi[q] - lo[q]), hi[q] + _BEYOND * (hi[q] - lo[q])
            for end, at in zip(box[:, q], kept, strict=True):
                if abs(end) > _OVERSIZE * max(map(abs, kept)) and box[0, q] < at < box[1, q]:
                    return q, float(at)
        return None

    def _by_ranges(self, basis: Array) -> tuple[Array, Array]:
        """The fewest rows, with their least values in size for multipliers."""
        box, k = self.residuals.box, self.residuals.nonlinear
        factors = np.column_stack([np.ones(2), box[:2, k:]])
        products = np.nan_to_num(factors[:, None, :, None] * basis[:, affine.LO : affine.HI + 1].transpose(1, 0, 2))
        least = np.nan_to_num(np.clip(0.0, products.min((0, 1)).sum(0), products.max((0, 1)).sum(0)))
        order = np.argsort(-abs(least))[: np.count_nonzero(least)]
        rows = np.sort(order[: np.searchsorted(np.cumsum(least[order] ** 2), 1.01 * self.level) + 1])
        return rows, np.round(least[rows] / abs(least).max() * 1e6)

    def _multipliers(self, relaxed: Relaxation) -> Array | None:
        """Those of a cut that closes the box, in as large a unit as its margin allows."""
        bound = self.residuals.bound(relaxed, self.level, narrows=False)[0]
        t, reach = relaxed.rows[multipliers.T], math.sqrt(self.level)
        if not (self.level < bound < math.inf and t.any()):
            return None
        model, remainders = np.split(relaxed.model, [-len(relaxed.basis)])
        norm = math.sqrt(t @ t)
        margin = (math.sqrt(bound) - reach) * norm - _DOUBT * abs(remainders @ abs(t)).sum()
        unit = 4 * margin / (np.linalg.norm(relaxed.model[:, t != 0], axis=1).sum() + reach)
        for _ in range(_UNITS if unit > 0 else 0):
            whole = np.round(t / unit)
            near = whole * unit
            loss = abs(model @ (near - t)).sum() + abs(remainders @ (abs(near) - abs(t))).sum()
            if loss + reach * (math.sqrt(near @ near) - norm) < margin and whole.any():
                return whole
            unit /= 2
        return None

    def _thinned(self, relaxed: Relaxation, t: Array) -> tuple[Array, Array]:
        """Rows and their multipliers. A row's chance to be in a subset goes with its share of the bound."""
        shares, value = np.cumsum(t * t), relaxed.rows[multipliers.T] @ relaxed.rows[multipliers.T]
        rows, size = np.flatnonzero(t), _FEWEST_ROWS
        most, possible = _WORTH_TRYING * len(rows), np.cumsum(np.sort(t * t)[::-1]) * (value / shares[-1])
        while size < most:
            if possible[size] > self.level:
                chosen = _spread(shares, size)
                subset = self._subset(relaxed, size)
                subset.basis[..., : len(chosen)], subset.basis[..., len(chosen) :] = relaxed.basis[..., chosen], 0.0
                if relaxation.squares_range(subset.basis, self.residuals.box)[0] > self.level:
                    break
                if (few := self._multipliers(subset)) is not None:
                    return chosen[few[: len(chosen)] != 0], few[few != 0]
            size = int(size * _MORE_ROWS)
        return rows, t[rows]


def _spread(shares: Array, size: int) -> Array:
    """Up to so many rows, at even steps of these cumulative shares."""
    return np.unique(np.searchsorted(shares, (np.arange(size) + 0.5) * (shares[-1] / size)))
