"""Affine arithmetic on a template, for many rows of data at once (de Figueiredo and Stolfi).

Let the k nonlinear parameters be centre + radius d, with d in [-1, 1]^k. A *form* has these fields for each row, and
says that wherever the value exists in the box, it is within ERROR of MID + sum SLOPE_l d_l, and between LO and HI.
SPREAD is sum |SLOPE_l|. The shares, which follow the slopes, guess how much of the width is due to each parameter.

Rounding errors are bounded beforehand and added to ERROR. An overflow makes ERROR infinite or NaN, and `settle` then
falls back on the interval.
"""

import math

from exactopt.kernel import opcodes as c
from exactopt.kernel.fitting.loops import EPS, GROW, Array, add_size, assign, exposed, fill, internal
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.approximations import exp_ends, log_ends
from exactopt.kernel.interval.arithmetic import INF, TINY
from exactopt.kernel.interval.out_of_line import power
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.tape.unary import enclose

MID, ERROR, LO, HI, SPREAD, SLOPE = range(6)

DATA, ADD, RECIPROCAL, LOG_OF_BASE, NORMALISER = range(-5, 0)
"""Operations beside those of `opcodes`. LOG_OF_BASE serves POW, and says nothing where its argument may be <= 0.
NORMALISER is a number for each row, whose product with the argument is at most 1 in size on the box."""

EVERYWHERE, SOMEWHERE, NOWHERE = range(3)
"""Where in the box all rows are defined. SOMEWHERE proves nothing."""

_HUGE = 1e150
_WIDE = 0.1
"""On a wider interval, the sag of exp is worth a logarithm."""


@internal
def settle(x: Array, mask: int, n: int, worth: float) -> None:
    """Narrow the interval by the affine part, and replace that unless its error is below `worth` times the radius."""
    k = (len(x) - SLOPE) // 2
    mid, error, lo, hi, spread = x[MID], x[ERROR], x[LO], x[HI], x[SPREAD]
    fill(spread[:n], 0.0)
    for v in range(k):
        if mask >> v & 1:
            add_size(spread[:n], 1.0, x[SLOPE + v])
    for i in range(n):
        reach = (spread[i] + error[i]) * GROW
        least, most = iv.down(mid[i] - reach), iv.up(mid[i] + reach)
        least, most = least if least > lo[i] else lo[i], most if most < hi[i] else hi[i]
        centre = 0.5 * least + 0.5 * most
        centre = centre if abs(centre) < INF else 0.0
        radius = max(most - centre, centre - least) * GROW
        is_kept = error[i] < worth * radius
        lo[i], hi[i] = least, most
        mid[i] = mid[i] if is_kept else centre
        error[i] = error[i] if is_kept else radius
        spread[i] = spread[i] if is_kept else 0.0
    for v in range(k):
        if mask >> v & 1:
            slope = x[SLOPE + v]
            for i in range(n):
                slope[i] = slope[i] if spread[i] > 0 else 0.0


@internal
def _binary(x: Array, a: Array, b: Array, is_sum: bool, mask: int, n: int) -> None:
    """The sum or the product. SPREAD holds the part of the width that is due to a, until `settle` sets it."""
    if is_sum:
        for i in range(n):
            x[LO, i], x[HI, i] = iv.add_down(a[LO, i], b[LO, i]), iv.add_up(a[HI, i], b[HI, i])
        for i in range(n):
            x[MID, i] = a[MID, i] + b[MID, i]
            rounding = EPS * (abs(x[MID, i]) + a[SPREAD, i] + b[SPREAD, i])
            x[ERROR, i] = (a[ERROR, i] + b[ERROR, i] + rounding) * GROW + TINY
    else:
        for i in range(n):
            x[LO, i], x[HI, i] = iv.mul(a[LO, i], a[HI, i], b[LO, i], b[HI, i])
        for i in range(n):
            p, q = abs(a[MID, i]), abs(b[MID, i])
            x[MID, i] = a[MID, i] * b[MID, i]
            rounding = EPS * (p * q + p * b[SPREAD, i] + q * a[SPREAD, i])
            both = (a[SPREAD, i] + a[ERROR, i]) * (b[SPREAD, i] + b[ERROR, i])
            x[ERROR, i] = (p * b[ERROR, i] + q * a[ERROR, i] + both + rounding) * GROW + TINY
    part, k = x[SPREAD], (len(x) - SLOPE) // 2
    for i in range(n):
        p, q = min(a[HI, i] - a[LO, i], _HUGE), min(b[HI, i] - b[LO, i], _HUGE)
        p *= 1.0 if is_sum else min(iv.mag(b[LO, i], b[HI, i]), _HUGE)
        q *= 1.0 if is_sum else min(iv.mag(a[LO, i], a[HI, i]), _HUGE)
        part[i] = (p + TINY) / (p + q + 2 * TINY)
    for v in range(k):
        if mask >> v & 1:
            slope, left, right = x[SLOPE + v], a[SLOPE + v], b[SLOPE + v]
            for i in range(n):
                slope[i] = left[i] + right[i] if is_sum else left[i] * b[MID, i] + right[i] * a[MID, i]
            share, left, right = x[SLOPE + k + v], a[SLOPE + k + v], b[SLOPE + k + v]
            for i in range(n):
                share[i] = right[i] + part[i] * (left[i] - right[i])


@internal
def _unary(w: Workspace, x: Array, a: Array, exponent: Array, op: int, mask: int, n: int) -> int:
    """A function of one argument, by its chord and by how far it may lie `below` and `above` that."""
    domain, jet, k = EVERYWHERE, w.jet, (len(x) - SLOPE) // 2
    w.op[0] = c.LOG if op == LOG_OF_BASE else c.POWI if op == RECIPROCAL else op
    for i in range(n):
        lo, hi = a[LO, i], a[HI, i]
        width, below, above = hi - lo, 0.0, 0.0
        if op == c.EXP:
            (first_lo, first_hi), (last_lo, last_hi) = exp_ends(lo), exp_ends(hi)
            least, most, below = first_lo, last_hi, last_hi * width * width / 8
            rise = (last_hi - first_hi) / width
            if width > _WIDE and TINY < rise < INF:  # exp(u) - rise (u - lo) is least at u = log(rise).
                turn = log_ends(rise)[1]
                below = first_hi + rise * (turn - lo - 1) + 2 * EPS * (first_hi + rise * (abs(turn) + abs(lo) + 1))
        elif op == c.SQR:
            first_lo, last_lo = lo * lo, hi * hi
            first_hi, last_hi = first_lo, last_lo
            (least, most), below = iv.sqr(lo, hi), width * width / 4
        elif op == RECIPROCAL and (lo > TINY or hi < -TINY):
            first_lo, last_lo = 1 / lo, 1 / hi
            first_hi, last_hi = first_lo, last_lo
            least, most = iv.div_down(1.0, hi), iv.div_up(1.0, lo)
            p, q = math.sqrt(abs(lo)), math.sqrt(abs(hi))
            gap = width / (p + q) / p / q  # The sag of 1 / u is (1 / p - 1 / q)^2.
            below, above = (gap * gap, 0.0) if lo > 0 else (0.0, gap * gap)
        elif op == LOG_OF_BASE and lo <= 0:
            least, most, below = -INF, INF, INF
            first_lo = first_hi = last_lo = last_hi = 0.0
        else:
            w.parameter[0][0] = -1.0 if op == RECIPROCAL else exponent[LO, i]
            w.parameter[0][1] = -1.0 if op == RECIPROCAL else exponent[HI, i]
            state = enclose(w, 0, lo, hi, 2 if mask else 0)
            least, most, below = jet[0], jet[1], INF
            if least > most:
                return NOWHERE
            domain = SOMEWHERE if state == c.PARTIAL else domain
            first_lo = first_hi = last_lo = last_hi = 0.0
            if mask and (state == c.SMOOTH or op == c.ABS) and 0 < width < INF:
                # A function leaves its chord by at most f'' width^2 / 8; and abs, which is convex, most of all at 0.
                below, above = max(jet[5], 0.0) * width * width / 8, max(-jet[4], 0.0) * width * width / 8
                if op == c.ABS:
                    below, above = 2 * max(-lo, 0.0) * (max(hi, 0.0) / width), 0.0
                enclose(w, 0, lo, lo, 0)
                first_lo, first_hi = jet[0], jet[1]
                enclose(w, 0, hi, hi, 0)
                last_lo, last_hi = jet[0], jet[1]
        rise = (last_hi - first_hi) / width
        # f(u) - rise (u - lo) lies between `under` and `over`, but for the roundings that `size` pays for.
        under = min(first_lo, last_lo - rise * width) - below * GROW
        over = max(first_hi, last_hi - rise * width) + above * GROW
        run = a[MID, i] - lo
        size = abs(under) + abs(over) + abs(first_hi) + abs(last_hi) + abs(rise) * (width + abs(run) + a[SPREAD, i])
        x[MID, i] = rise * run + (0.5 * under + 0.5 * over)
        x[ERROR, i] = (abs(rise) * a[ERROR, i] + 0.5 * (over - under) + 2 * EPS * size) * GROW + TINY
        x[LO, i], x[HI, i], x[SPREAD, i] = least, most, rise
    for v in range(k):
        if mask >> v & 1:
            for i in range(n):
                x[SLOPE + v, i] = x[SPREAD, i] * a[SLOPE + v, i]
            assign(x[SLOPE + k + v][:n], 1.0, a[SLOPE + k + v])
    return domain


@internal
def _power(x: Array, base: Array, exponent: Array, smooth: Array, n: int) -> int:
    """u^v. It is `smooth`, which is exp(v log u), where u > 0; elsewhere only its interval is known."""
    domain = EVERYWHERE
    for field in range(len(x)):
        assign(x[field][:n], 1.0, smooth[field])
    for i in range(n):
        if base[LO, i] <= 0:
            x[LO, i], x[HI, i] = power(base[LO, i], base[HI, i], exponent[LO, i], exponent[HI, i])
            x[ERROR, i] = INF
            if x[LO, i] > x[HI, i]:
                return NOWHERE
            domain = SOMEWHERE if base[LO, i] < 0 or exponent[LO, i] < 0 else domain
    return domain


@exposed
def evaluate(
    w: Workspace, code: Array, blocks: Array, data: Array, box: Array, forms: Array, basis: Array, masks: Array
) -> int:
    """Put in `basis[j]` the form of each basis function, and return where they are defined.

    A line of `code` is an operation, three arguments, the mask of its parameters, and whether all rows are alike. A
    block is a range of lines, a range of rows, and the line of each basis function. `box` has the rows lo, hi, centre
    and radius, and starts with the nonlinear parameters.
    """
    domain, k = EVERYWHERE, (basis.shape[1] - SLOPE) // 2
    for number in range(len(blocks)):
        block = blocks[number]
        start, rows = block[2], block[3] - block[2]
        for line in range(block[0], block[1]):
            op, first, second, mask = code[line, 0], code[line, 1], code[line, 2], code[line, 4]
            x, n = forms[line], 1 if code[line, 5] else rows
            if op == DATA:
                assign(x[LO][:n], 1.0, data[first, 0][start:])
                assign(x[HI][:n], 1.0, data[first, 1][start:])
                fill(x[ERROR][:n], INF)
            elif op == NORMALISER:
                for i in range(n):
                    x[LO, i] = x[HI, i] = iv.div_down(1.0, max(-forms[first, LO, i], forms[first, HI, i], TINY))
                    x[ERROR, i] = INF
            elif op == c.VARIABLE:
                x[LO, 0], x[HI, 0], x[MID, 0], x[ERROR, 0] = box[0, first], box[1, first], box[2, first], 0.0
                x[SLOPE + first, 0], x[SLOPE + k + first, 0] = box[3, first], 1.0
            elif op == ADD or op == c.MUL:
                _binary(x, forms[first], forms[second], op == ADD, mask, n)
            elif op == c.POW:
                domain = max(domain, _power(x, forms[first], forms[second], forms[code[line, 3]], n))
            else:
                domain = max(domain, _unary(w, x, forms[first], forms[second], op, mask, n))
            if domain == NOWHERE:
                return domain
            settle(x, mask, n, 1.0)
            for field in range(len(x) if n < rows else 0):
                if field < SLOPE or mask >> (field - SLOPE) % k & 1:
                    fill(x[field][:rows], x[field, 0])
        for j in range(len(basis)):
            for field in range(basis.shape[1]):
                if field < SLOPE or masks[j] >> (field - SLOPE) % k & 1:
                    assign(basis[j, field][start : start + rows], 1.0, forms[block[4 + j], field])
    return domain
