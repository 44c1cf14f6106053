"""Compiled interval arithmetic on pairs of doubles.

An interval is two arguments, `lo` and `hi`. An infinite end means that it is unbounded; no end is NaN. It is empty if
`lo > hi`. Each operation returns an interval that holds its value at every point of its arguments where it is defined.

The processor rounds to nearest. The sign of each rounding error is recovered exactly, and the result is moved outward
only if it fell on the wrong side, so exact results stay exact. docs/methods/kernel.md has the arguments.
"""

import math
import sys
from typing import Any

import numpy as np
from numba import float64
from numba.extending import intrinsic

from exactopt.kernel.jit.cache import compiled, inlined

Pair = tuple[float, float]

INF = math.inf
EMPTY = (INF, -INF)
ENTIRE = (-INF, INF)
LARGEST = sys.float_info.max
TINY = sys.float_info.min
_STEP = 2.0**-53 * (1 + 2.0**-52)
# Above this, the residual of a product, a quotient or a square root can't underflow to zero.
_SAFE = 2.0**-900


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c` with a single rounding."""
    return float64(float64, float64, float64), lambda _context, builder, _signature, args: builder.fma(*args)


@intrinsic
def _if_less(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """`then if x < y else otherwise`, without a jump: no processor can predict the sign of a rounding error."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return float64(float64, float64, float64, float64), generate


@inlined
def down(x: float) -> float:
    """A double below `x`, so below every real that rounds to `x`: the step exceeds half the gap between doubles."""
    x = LARGEST if x > LARGEST else x
    return x - fma(abs(x), _STEP, TINY)


@inlined
def up(x: float) -> float:
    """A double above `x`, so above every real that rounds to `x`."""
    return -down(-x)


@inlined
def add_down(a: float, b: float) -> float:
    """A lower bound on `a + b`, exact where the sum is a double."""
    total = a + b
    # Taking away the larger term is exact (Dekker). Taking away the other is monotone, so it can't mislead.
    first, second = (total - a) - b, (total - b) - a
    return _if_less(0.0, _if_less(first, second, second, first), down(total), total)


@inlined
def add_up(a: float, b: float) -> float:
    """An upper bound on `a + b`."""
    return -add_down(-a, -b)


@inlined
def mul_down(a: float, b: float) -> float:
    """A lower bound on `a * b`, where zero times infinity is zero."""
    product = a * b
    if abs(product) >= _SAFE:
        return _if_less(fma(a, b, -product), 0.0, down(product), product)
    if a == 0 or b == 0:
        return 0.0
    return max(down(product), 0.0 if (a > 0) == (b > 0) else -INF)


@inlined
def mul_up(a: float, b: float) -> float:
    """An upper bound on `a * b`, where zero times infinity is zero."""
    return -mul_down(-a, b)


@inlined
def div_down(a: float, b: float) -> float:
    """A lower bound on `a / b`, where `b` is not zero and they are not both infinite."""
    quotient = a / b
    if abs(quotient) >= _SAFE and abs(a) >= _SAFE:
        excess = fma(quotient, b, -a)
        return _if_less(0.0, _if_less(0.0, b, excess, -excess), down(quotient), quotient)
    if a == 0 or abs(b) == INF:
        return 0.0
    return max(down(quotient), 0.0 if (a > 0) == (b > 0) else -INF)


@inlined
def div_up(a: float, b: float) -> float:
    """An upper bound on `a / b`, under the conditions of `div_down`."""
    return -div_down(-a, b)


@inlined
def intersect(al: float, ah: float, bl: float, bh: float) -> Pair:
    """The points in both intervals."""
    lo, hi = max(al, bl), min(ah, bh)
    return (lo, hi) if lo <= hi else EMPTY


@inlined
def hull(al: float, ah: float, bl: float, bh: float) -> Pair:
    """The least interval that holds both."""
    if al > ah:
        return bl, bh
    return (al, ah) if bl > bh else (min(al, bl), max(ah, bh))


@inlined
def neg(al: float, ah: float) -> Pair:
    """An enclosure of -A."""
    return -ah, -al


@inlined
def add(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A + B."""
    if (al > ah) | (bl > bh):
        return EMPTY
    return add_down(al, bl), add_up(ah, bh)


@inlined
def sub(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A - B."""
    return add(al, ah, -bh, -bl)


@inlined
def scale(c: float, al: float, ah: float) -> Pair:
    """The product with a finite double."""
    if al > ah:
        return EMPTY
    return mul_down(c, al if c >= 0 else ah), mul_up(c, ah if c >= 0 else al)


@inlined
def mul_inline(al: float, ah: float, bl: float, bh: float) -> Pair:
    """As `mul`, for the few innermost loops that are worth a copy of it."""
    if (al > ah) | (bl > bh):
        return EMPTY
    if bh <= 0:
        al, ah, bl, bh = -ah, -al, -bh, -bl
    if bl >= 0:
        return mul_down(al, bl if al >= 0 else bh), mul_up(ah, bh if ah >= 0 else bl)
    # With bl < 0 < bh, an end of `a` that has the wrong sign only gives a candidate that loses.
    return min(mul_down(al, bh), mul_down(ah, bl)), max(mul_up(al, bl), mul_up(ah, bh))


@compiled
def mul(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A B."""
    return mul_inline(al, ah, bl, bh)


@inlined
def add_product(sl: float, sh: float, al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of S + A B. In a pass over a tape, B is often 1 and S is often 0."""
    if bl != 1 or bh != 1:
        al, ah = mul_inline(al, ah, bl, bh)
    return (al, ah) if sl == 0 and sh == 0 and al <= ah else add(sl, sh, al, ah)


@compiled
def div(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A / B, over the points of B other than 0."""
    if (al > ah) | (bl > bh) | ((bl == 0) & (bh == 0)):
        return EMPTY
    if bh <= 0:
        al, ah, bl, bh = -ah, -al, -bh, -bl
    if bl < 0:
        return (0.0, 0.0) if al == 0 and ah == 0 else ENTIRE
    under_lo, under_hi = bh if al >= 0 else bl, bh if ah <= 0 else bl
    return -INF if under_lo == 0 else div_down(al, under_lo), INF if under_hi == 0 else div_up(ah, under_hi)


@inlined
def recip(al: float, ah: float) -> Pair:
    """An enclosure of 1 / A, over the points other than 0."""
    return div(1.0, 1.0, al, ah)


@compiled
def factor(zl: float, zh: float, bl: float, bh: float, xl: float, xh: float) -> Pair:
    """The hull of the points x of X with x b = z for some b in B and z in Z."""
    if bl <= 0 <= bh and zl <= 0 <= zh:
        return xl, xh
    straddles = bl < 0 < bh
    lo, hi = div(zl, zh, 0.0 if straddles else bl, bh)
    lo, hi = intersect(lo, hi, xl, xh)
    if not straddles:
        return lo, hi
    other_lo, other_hi = div(zl, zh, bl, 0.0)
    return hull(lo, hi, max(other_lo, xl), min(other_hi, xh)) if other_lo <= xh and xl <= other_hi else (lo, hi)


@inlined
def mag(al: float, ah: float) -> float:
    """The greatest absolute value."""
    return max(-al, ah)


@inlined
def mig(al: float, ah: float) -> float:
    """The least absolute value."""
    return max(al, -ah, 0.0)


@inlined
def mid(al: float, ah: float) -> float:
    """A finite point of a non-empty interval: its middle if it is bounded, else one that moves outward quickly."""
    if al == -INF:
        return 0.0 if ah > 0 else max(2 * ah - 1, -LARGEST)
    if ah == INF:
        return 0.0 if al < 0 else min(2 * al + 1, LARGEST)
    return min(max(0.5 * al + 0.5 * ah, al), ah)


@inlined
def absolute(al: float, ah: float) -> Pair:
    """The range of the absolute value."""
    return EMPTY if al > ah else (mig(al, ah), mag(al, ah))


@inlined
def sqr(al: float, ah: float) -> Pair:
    """An enclosure of the square, which is never negative."""
    if al > ah:
        return EMPTY
    least, most = mig(al, ah), mag(al, ah)
    return mul_down(least, least), mul_up(most, most)


@compiled
def sqrt(al: float, ah: float) -> Pair:
    """An enclosure of the square root, over the points that are not negative."""
    if al > ah or ah < 0:
        return EMPTY
    al = max(al, 0.0)
    lo, hi = math.sqrt(al), math.sqrt(ah)
    if 0 < al < _SAFE or fma(lo, lo, -al) > 0:
        lo = down(lo)
    if 0 < ah < _SAFE or fma(hi, hi, -ah) < 0:
        hi = up(hi)
    return lo, hi


@inlined
def _signed_power(x: float, n: int, side: float) -> float:
    """A lower bound on `side * x^n`, for x >= 0, n >= 1 and a side of 1 or -1. Each factor errs the same way."""
    result = side
    while n > 1:
        if n & 1:
            result = mul_down(result, x)
        x = side * mul_down(side * x, x)
        n >>= 1
    return mul_down(result, x)


@compiled
def powi(al: float, ah: float, n: int) -> Pair:
    """An enclosure of the power with the integer exponent n."""
    if al > ah:
        return EMPTY
    if n == 0:
        return 1.0, 1.0
    if n & 1 == 0:
        al, ah = absolute(al, ah)
    lo = _signed_power(abs(al), abs(n), 1.0 if al >= 0 else -1.0)
    hi = -_signed_power(abs(ah), abs(n), -1.0 if ah >= 0 else 1.0)
    return (lo, hi) if n > 0 else recip(lo, hi)


@inlined
def minimum(al: float, ah: float, bl: float, bh: float) -> Pair:
    """The range of min(a, b)."""
    return EMPTY if (al > ah) | (bl > bh) else (min(al, bl), min(ah, bh))


@inlined
def maximum(al: float, ah: float, bl: float, bh: float) -> Pair:
    """The range of max(a, b)."""
    return EMPTY if (al > ah) | (bl > bh) else (max(al, bl), max(ah, bh))


@inlined
def sign(al: float, ah: float) -> Pair:
    """The range of the sign."""
    return EMPTY if al > ah else (np.sign(al), np.sign(ah))


@inlined
def floor(al: float, ah: float) -> Pair:
    """The range of the floor."""
    return EMPTY if al > ah else (np.floor(al), np.floor(ah))
