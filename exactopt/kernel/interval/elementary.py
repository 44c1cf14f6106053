"""The elementary functions on intervals of doubles, compiled.

Each returns an interval that holds its value at every point of the argument that lies in its domain. Five functions
come from `approximations`. The others are interval formulas in those, written so that nothing cancels and each
occurrence of the argument pushes the same way; so they need no error analysis of their own, and stay tight.
"""

import math

import numpy as np

from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.approximations import (
    atan_ends,
    exp_ends,
    log_ends,
    reduce_angle,
    sincos_ends,
    small_expm1_ends,
    small_log1p_ends,
)
from exactopt.kernel.interval.arithmetic import EMPTY, ENTIRE, INF, Pair
from exactopt.kernel.jit.cache import compiled, inlined

PI_LO = math.pi
PI_HI = math.nextafter(math.pi, INF)


@inlined
def exp(lo: float, hi: float) -> Pair:
    """An enclosure of exp on the interval."""
    if lo > hi:
        return EMPTY
    least, most = exp_ends(lo)
    return least, most if lo == hi else exp_ends(hi)[1]


@compiled
def expm1(lo: float, hi: float) -> Pair:
    """An enclosure of expm1 on the interval."""
    if lo > hi:
        return EMPTY
    return (
        small_expm1_ends(lo)[0] if abs(lo) <= 0.35 else iv.add_down(exp_ends(lo)[0], -1.0),
        small_expm1_ends(hi)[1] if abs(hi) <= 0.35 else iv.add_up(exp_ends(hi)[1], -1.0),
    )


@compiled
def log(lo: float, hi: float) -> Pair:
    """An enclosure of log on the interval, where it is defined."""
    if lo > hi or hi <= 0:
        return EMPTY
    least, most = log_ends(lo) if lo > 0 else ENTIRE
    return least, INF if hi == INF else most if lo == hi else log_ends(hi)[1]


@compiled
def log1p(lo: float, hi: float) -> Pair:
    """An enclosure of log1p on the interval, where it is defined."""
    if lo > hi or hi <= -1:
        return EMPTY
    least, most = log(iv.add_down(lo, 1.0), iv.add_up(hi, 1.0))
    return small_log1p_ends(lo)[0] if abs(lo) <= 0.29 else least, small_log1p_ends(hi)[1] if abs(hi) <= 0.29 else most


@compiled
def sincos(lo: float, hi: float) -> tuple[float, float, float, float]:
    """The sine's ends, then the cosine's."""
    if lo > hi:
        return INF, -INF, INF, -INF
    if not hi - lo < 6.3:
        return -1.0, 1.0, -1.0, 1.0
    k, r, slack = reduce_angle(lo)
    sl, sh, cl, ch = sincos_ends(k, r, slack)
    if lo == hi:
        return sl, sh, cl, ch
    end_k, end_r, end_slack = reduce_angle(hi)
    end = sincos_ends(end_k, end_r, end_slack)
    sl, sh, cl, ch = min(sl, end[0]), max(sh, end[1]), min(cl, end[2]), max(ch, end[3])
    # Both are monotone between multiples of pi / 2. Visit each multiple that may lie inside; `quarters` rounds a
    # number that is within 1e-14 of an integer.
    quarters = int((hi - lo - end_r + r) * (2 / PI_LO) + 0.5)
    for multiple in range(k + (r > 2 * slack), k + quarters + (end_r >= -2 * end_slack)):
        phase = multiple & 3
        ch = 1.0 if phase == 0 else ch
        sh = 1.0 if phase == 1 else sh
        cl = -1.0 if phase == 2 else cl
        sl = -1.0 if phase == 3 else sl
    return sl, sh, cl, ch


@inlined
def sin(lo: float, hi: float) -> Pair:
    """An enclosure of sin on the interval."""
    ends = sincos(lo, hi)
    return ends[0], ends[1]


@inlined
def cos(lo: float, hi: float) -> Pair:
    """An enclosure of cos on the interval."""
    ends = sincos(lo, hi)
    return ends[2], ends[3]


@compiled
def tan(lo: float, hi: float) -> Pair:
    """The result is finite only if the interval holds no pole."""
    if lo > hi:
        return EMPTY
    cl, ch = cos(lo, hi)
    if cl <= 0 <= ch:
        return ENTIRE
    return iv.div(*sincos(lo, lo))[0], iv.div(*sincos(hi, hi))[1]


@inlined
def atan(lo: float, hi: float) -> Pair:
    """An enclosure of atan on the interval."""
    return EMPTY if lo > hi else (atan_ends(lo)[0], atan_ends(hi)[1])


@compiled
def _asin_ends(x: float) -> Pair:
    if abs(x) == 1:
        return iv.scale(x / 2, PI_LO, PI_HI)
    rest = iv.fma(-x, x, 1.0)
    return atan(*iv.div(x, x, *iv.sqrt(iv.down(rest), iv.up(rest))))


@compiled
def asin(lo: float, hi: float) -> Pair:
    """An enclosure of asin on the interval, where it is defined."""
    lo, hi = max(lo, -1.0), min(hi, 1.0)
    return EMPTY if lo > hi else (_asin_ends(lo)[0], _asin_ends(hi)[1])


@compiled
def acos(lo: float, hi: float) -> Pair:
    """2 atan sqrt((1 - x) / (1 + x))."""
    lo, hi = max(lo, -1.0), min(hi, 1.0)
    if lo > hi:
        return EMPTY
    if hi == -1:
        return PI_LO, PI_HI
    least, most = atan(*iv.sqrt(*iv.div(*iv.sub(1.0, 1.0, lo, hi), *iv.add(1.0, 1.0, lo, hi))))
    return 2 * least, 2 * most


@compiled
def sinh(lo: float, hi: float) -> Pair:
    """An enclosure of sinh on the interval."""
    return iv.scale(0.5, *iv.sub(*expm1(lo, hi), *expm1(-hi, -lo)))


@compiled
def cosh(lo: float, hi: float) -> Pair:
    """1 + 2 sinh(x / 2)^2."""
    least, most = iv.sqr(*sinh(*iv.mul(0.5, 0.5, lo, hi)))
    return iv.add(1.0, 1.0, *iv.mul(2.0, 2.0, least, most))


@compiled
def _tanh_ends(x: float) -> Pair:
    """e / (e + 2) with e = expm1(2 |x|). Beyond 40, where e might overflow, it lies between tanh(40) and 1."""
    twice = 2 * min(abs(x), 40.0)
    el, eh = expm1(twice, twice)
    least, most = iv.div(el, eh, *iv.add(el, eh, 2.0, 2.0))
    most = 1.0 if twice == 80 else min(most, 1.0)
    return (least, most) if x >= 0 else (-most, -least)


@compiled
def tanh(lo: float, hi: float) -> Pair:
    """An enclosure of tanh on the interval."""
    return EMPTY if lo > hi else (_tanh_ends(lo)[0], _tanh_ends(hi)[1])


@compiled
def _asinh_ends(x: float) -> Pair:
    """log1p(t + t / (s + sqrt(1 + s^2))) with t = |x| and s = 1 / t."""
    if x == 0 or abs(x) == INF:
        return x, x
    t = abs(x)
    sl, sh = iv.recip(t, t)
    under = iv.add(sl, sh, *iv.sqrt(*iv.add(1.0, 1.0, *iv.mul(sl, sh, sl, sh))))
    least, most = log1p(*iv.add(t, t, *iv.div(t, t, *under)))
    return (least, most) if x > 0 else (-most, -least)


@compiled
def asinh(lo: float, hi: float) -> Pair:
    """An enclosure of asinh on the interval."""
    return EMPTY if lo > hi else (_asinh_ends(lo)[0], _asinh_ends(hi)[1])


@compiled
def acosh(lo: float, hi: float) -> Pair:
    """log1p(t + sqrt(t) sqrt(t + 2)) with t = x - 1."""
    tl, th = iv.sub(max(lo, 1.0), hi, 1.0, 1.0)
    return log1p(*iv.add(tl, th, *iv.mul(*iv.sqrt(tl, th), *iv.sqrt(*iv.add(tl, th, 2.0, 2.0)))))


@compiled
def atanh(lo: float, hi: float) -> Pair:
    """An enclosure of atanh on the interval, where it is defined."""
    lo, hi = max(lo, -1.0), min(hi, 1.0)
    return iv.scale(0.5, *iv.sub(*log1p(lo, hi), *log1p(-hi, -lo)))


@compiled
def _root_ends(x: float, n: int) -> Pair:
    if x == 0 or abs(x) == INF:
        return x, x
    least, most = exp(*iv.div(*log_ends(abs(x)), float(n), float(n)))
    return (least, most) if x > 0 else (-most, -least)


@compiled
def root(lo: float, hi: float, n: int) -> Pair:
    """The real n-th root, for n >= 1. For even n it is the root >= 0 of the part that is >= 0."""
    if n <= 2:
        return (lo, hi) if n == 1 else iv.sqrt(lo, hi)
    if n & 1 == 0:
        lo = max(lo, 0.0)
    return EMPTY if lo > hi else (_root_ends(lo, n)[0], _root_ends(hi, n)[1])


@inlined
def cbrt(lo: float, hi: float) -> Pair:
    """An enclosure of cbrt on the interval."""
    return root(lo, hi, np.int64(3))


@compiled
def power(al: float, ah: float, bl: float, bh: float) -> Pair:
    """a^b, which is defined where a > 0; where a = 0 and b >= 0, with 0^0 = 1; and where a < 0 and b is an integer."""
    if al > ah or bl > bh:
        return EMPTY
    # If ah > 0, the values at a = 0 are limits of those at a > 0, so this holds them too.
    lo, hi = exp(*iv.mul(bl, bh, *log(al, ah)))
    if ah == 0 and bh >= 0:
        lo, hi = 0.0 if bh > 0 else 1.0, 1.0 if bl <= 0 else 0.0
    first, last = np.ceil(bl), np.floor(bh)
    if al >= 0 or first > last:
        return lo, hi
    least, most = exp(*iv.mul(first, last, *log(-ah, -al)))
    if first < last:
        least = -most
    elif first / 2 != np.floor(first / 2):
        least, most = -most, -least
    return iv.hull(lo, hi, least, most)


@compiled
def powi_preimage(zl: float, zh: float, n: int, xl: float, xh: float) -> Pair:
    """The hull of the points x of X with x^n in Z."""
    if n == 0:
        return (xl, xh) if zl <= 1 <= zh else EMPTY
    if n < 0:
        zl, zh = iv.factor(1.0, 1.0, zl, zh, *iv.powi(xl, xh, -n))
    lo, hi = root(zl, zh, abs(n))
    if n & 1:
        return iv.intersect(lo, hi, xl, xh)
    return iv.hull(*iv.intersect(lo, hi, xl, xh), *iv.intersect(-hi, -lo, xl, xh))


@compiled
def _first_solution(al: float, ah: float, shift: float, x: float) -> float:
    """A lower bound on the least t >= x that is (j + shift) pi + (-1)^j a, for an integer j and a in A.

    These pieces come in the order of j, as |a| <= pi / 2. Those before the first that is tried end below x.
    """
    if not abs(x) < 1e12:
        return x
    j = int(np.floor(x / PI_LO - shift - 0.25))
    while True:
        centre_lo, centre_hi = iv.mul(j + shift, j + shift, PI_LO, PI_HI)
        lo, hi = iv.add(centre_lo, centre_hi, -ah if j & 1 else al, -al if j & 1 else ah)
        if hi >= x:
            return max(lo, x)
        j += 1


@compiled
def _wave_preimage(zl: float, zh: float, shift: float, xl: float, xh: float) -> Pair:
    """For sin(x - shift pi). Its mirror image is -sin(x + shift pi), which gives the upper end."""
    if zl <= -1 and zh >= 1:
        return xl, xh
    al, ah = asin(zl, zh)
    if al > ah or xl > xh:
        return EMPTY
    lo, hi = _first_solution(al, ah, shift, xl), -_first_solution(-ah, -al, -shift, -xh)
    return (lo, hi) if lo <= hi else EMPTY


@inlined
def sin_preimage(zl: float, zh: float, xl: float, xh: float) -> Pair:
    """An interval that holds the points x of X with sin(x) in Z."""
    return _wave_preimage(zl, zh, 0.0, xl, xh)


@inlined
def cos_preimage(zl: float, zh: float, xl: float, xh: float) -> Pair:
    """An interval that holds the points x of X with cos(x) in Z."""
    return _wave_preimage(zl, zh, -0.5, xl, xh)
