"""The record of a tree, in preorder. Nothing here proves: the checker repeats every step.

An entry is its kind, the number of its hints, the number of ends that it moves (-1 if it leaves no box), the hints, and
for each of those ends its number and its place.
"""

import math

from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Vector, Workspace

KINDS = ("split", "open", "propagate", "slope", "planes", "quadratic")
SPLIT, OPEN, PROPAGATE, SLOPE, PLANES, QUADRATIC = range(len(KINDS))
_PADDING = 1e-3
"""The share of a contraction that is given back, since the checker's arithmetic is a little wider."""
_LEAST_MOVE = 0.01
"""An end stays unless it moves by this share of the side. A shorter move may be less than the checker's rounding."""


@routine
def shortened(x: float, error: float) -> float:
    """A number with few decimals, within half the error of x."""
    if not (1e-22 < error < 1e22 and abs(x) < 1e15 * error):
        return x
    digits = -math.floor(math.log10(error))
    scale = 10.0 ** abs(digits)
    return ((x * scale + 0.5) // 1) / scale if digits > 0 else ((x / scale + 0.5) // 1) * scale


@routine
def write(w: Workspace, kind: int, hints: int, stays: bool) -> None:
    """Put an entry with the first of `w.hints` in place of the offer. If the box in hand stays, that is on offer."""
    start, end = w.accepted, w.accepted + 3 + hints
    for place in range(hints):
        w.log[start + 3 + place] = w.hints[place]
    for i in range(w.n if stays else 0):
        if w.box_lo[i] != w.stated_lo[i]:
            w.log[end], w.log[end + 1], end = 2 * i, w.box_lo[i], end + 2
        if w.box_hi[i] != w.stated_hi[i]:
            w.log[end], w.log[end + 1], end = 2 * i + 1, w.box_hi[i], end + 2
        w.offered_lo[i], w.offered_hi[i] = w.box_lo[i], w.box_hi[i]
    w.log[start], w.log[start + 1], w.log[start + 2] = kind, hints, (end - start - 3 - hints) >> 1 if stays else -1
    w.logged = end
    if not stays:
        w.accepted, w.merit = end, 0.0


@routine
def restore(w: Workspace) -> None:
    """Take the stated box in hand."""
    for i in range(w.n):
        w.box_lo[i], w.box_hi[i] = w.stated_lo[i], w.stated_hi[i]


@routine
def accept(w: Workspace) -> bool:
    """Make the box on offer the stated one. False if there is none."""
    if w.logged == w.accepted:
        return False
    for i in range(w.n):
        w.stated_lo[i], w.stated_hi[i] = w.offered_lo[i], w.offered_hi[i]
    w.accepted, w.merit = w.logged, 0.0
    restore(w)
    return True


@routine
def _padded(end: float, before: float, width: float) -> float:
    """A lower end that has risen from `before`, moved back a little and shortened."""
    moved, size = end - before, abs(end)
    if not (moved > _LEAST_MOVE * width or moved == INF or (moved > 0 and width == INF)):
        return before
    pad = _PADDING * min(moved, width, 1 + size) + 1e-9 * min(moved, 1 + size) + 1e-13 * size
    return max(shortened(end - pad, pad), before)


@routine
def shrinkage(w: Workspace, lo: Vector, hi: Vector) -> float:
    """The volume of the box in hand, relative to that of another. Sides that are all but points do not count."""
    ratio = 1.0
    for i in range(w.n):
        before, width = hi[i] - lo[i], w.box_hi[i] - w.box_lo[i]
        if width < before and before > 1e-11 * iv.mig(lo[i], hi[i]) + 1e-30:
            ratio *= width / before
        elif width == INF and (lo[i] == -INF < w.box_lo[i] or hi[i] == INF > w.box_hi[i]):
            ratio *= 0.5
    return ratio


@routine
def conclude(w: Workspace, kind: int, hints: int, alive: bool) -> bool:
    """Offer the step from the stated box to the one in hand, if it pays best so far, and undo it. Returns `alive`.

    Steps compete, since checking one takes far longer than trying them all.
    """
    if not alive:
        w.offers += 1
        write(w, kind, hints, False)
        return False
    for i in range(w.n):
        lo, hi = w.box_lo[i], w.box_hi[i]
        if kind != SLOPE or not w.chosen[i]:  # A face is exact.
            w.box_lo[i], w.box_hi[i] = _padded(lo, w.stated_lo[i], hi - lo), -_padded(-hi, -w.stated_hi[i], hi - lo)
    left = shrinkage(w, w.stated_lo, w.stated_hi)
    if left <= w.pays[kind]:
        merit, w.offers = -math.log(left + 1e-300) / w.price[kind], w.offers + 1
        if merit > w.merit:
            write(w, kind, hints, True)
            w.merit = merit
    restore(w)
    return True
