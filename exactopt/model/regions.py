"""Operations on boxes, among them merging those that touch into regions that do not."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from exactopt.arithmetic.exact import Extended, float_above, float_below, is_less, to_extended, to_fraction
from exactopt.model.evaluation.constants import constant_ends
from exactopt.model.outcome import Box
from exactopt.model.problem import Range

MAX_REGIONS = 4096
"""The most regions that an outcome lists. Beyond that, hulls stand in for several."""
_MAX_SORTED = 400_000
"""Merging stops early rather than sort more ends than this, since it also runs after the time is up."""


def merge(boxes: np.ndarray) -> np.ndarray:
    """Hulls that cover the boxes, of shape (k, n, 2), and of which no two touch.

    The set is cut wherever a plane across an axis misses every box of a part, until no part can be cut.
    """
    count, size = boxes.shape[:2]
    if count <= 1:
        return boxes
    labels, parts, unchanged = np.zeros(count, np.int64), 1, 0
    for turn in range(_MAX_SORTED // count):
        finer = _cut(boxes[:, turn % size], labels)
        found = int(finer.max()) + 1
        unchanged = unchanged + 1 if found == parts or found > MAX_REGIONS else 0
        if not unchanged:
            labels, parts = finer, found
        if unchanged == size or parts == count:
            break
    if parts == 1:
        return np.stack([boxes[..., 0].min(0), boxes[..., 1].max(0)], -1)[None]
    ordered = boxes[np.argsort(labels, kind="stable")]
    starts = np.searchsorted(np.sort(labels), np.arange(parts))
    return np.stack([np.minimum.reduceat(ordered[..., 0], starts), np.maximum.reduceat(ordered[..., 1], starts)], -1)


def merge_near(boxes: np.ndarray, widths: float, distance: float) -> np.ndarray:
    """As `merge`, but also across gaps of so many widths of a box, or of that distance, relative to numbers above 1."""
    with np.errstate(all="ignore"):
        reach = widths * np.ptp(boxes, axis=2) + distance * np.maximum(abs(boxes).min(axis=2), 1)
        groups = merge(boxes + np.nan_to_num(reach, posinf=0)[..., None] * (-1, 1))
    if len(groups) == len(boxes):
        return boxes
    inside = (((lo <= boxes[..., 0]) & (boxes[..., 1] <= hi)).all(axis=1) for lo, hi in groups.transpose(0, 2, 1))
    return np.array([np.stack([boxes[own, :, 0].min(0), boxes[own, :, 1].max(0)], -1) for own in inside])


def _cut(sides: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """New labels, which also differ across each gap that the sides with one label leave."""
    # Ranks, shifted by label, let one running maximum serve all the parts.
    ranks = np.searchsorted(np.sort(sides, axis=None), sides) + labels[:, None] * sides.size
    order = np.argsort(ranks[:, 0])
    lo, reach = ranks[order, 0], np.maximum.accumulate(ranks[order, 1])
    finer = np.zeros_like(labels)
    finer[order[1:]] = np.cumsum(lo[1:] > reach[:-1])
    return finer


def clusters(boxes: np.ndarray, cuts: int) -> list[np.ndarray]:
    """The boxes in up to 2^cuts sets of neighbours."""
    if not cuts or len(boxes) < 2:
        return [boxes]
    corners = boxes[..., 0].clip(-1e300, 1e300)
    ordered = boxes[np.argsort(corners[:, np.ptp(corners, axis=0).argmax()])]
    return [part for half in np.array_split(ordered, 2) for part in clusters(half, cuts - 1)]


def exact_box(sides: Iterable[Iterable[float]]) -> Box:
    """The box with these floats as its exact ends."""
    return tuple([(to_extended(lo), to_extended(hi)) for lo, hi in sides])


def float_boxes(boxes: list[Box], size: int) -> np.ndarray:
    """The boxes, rounded outward."""
    return np.array([[(float_below(lo), float_above(hi)) for lo, hi in box] for box in boxes]).reshape(-1, size, 2)


def inner_box(ranges: Iterable[Range], bits: int = 64, margin: Fraction = Fraction(0)) -> Box:
    """Ends that lie inward of those of the ranges, and by `margin` more where these are open. They may cross."""
    sides = []
    for side in ranges:
        lo: Extended = -math.inf if side.lo is None else to_fraction(constant_ends(side.lo, bits)[1])
        hi: Extended = math.inf if side.hi is None else to_fraction(constant_ends(side.hi, bits)[0])
        sides.append((lo + margin if side.lo_open else lo, hi - margin if side.hi_open else hi))
    return tuple(sides)


def meet(one: Box, other: Box) -> Box | None:
    """The intersection, or `None` if the boxes do not touch."""
    sides = []
    for (a, b), (c, d) in zip(one, other, strict=True):
        lo, hi = c if is_less(a, c) else a, d if is_less(d, b) else b
        if is_less(hi, lo):
            return None
        sides.append((lo, hi))
    return tuple(sides)


def hull(boxes: Iterable[Box]) -> Box:
    """The smallest box that holds them all."""
    return tuple((min(lo for lo, _ in sides), max(hi for _, hi in sides)) for sides in zip(*boxes, strict=True))


def width(lower: Extended, upper: Extended) -> Extended:
    """`upper - lower`, or infinity. Unlike a subtraction, this can't overflow by turning a `Fraction` into a float."""
    return math.inf if isinstance(lower, float) or isinstance(upper, float) else upper - lower


def is_bounded(box: Box) -> bool:
    """Whether every end is finite."""
    return not any(isinstance(lo, float) or isinstance(hi, float) for lo, hi in box)


def is_narrow(box: Box, digits: int) -> bool:
    """Whether each side fixes that many digits, counted from the units for a number below 1."""
    ratios, scale = ((lo.as_integer_ratio(), hi.as_integer_ratio()) for lo, hi in box), 10**digits
    return is_bounded(box) and all((r * q - p * s) * scale <= max(q * s, p * s, -r * q) for (p, q), (r, s) in ratios)
