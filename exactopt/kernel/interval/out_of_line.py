"""Interval operations as calls, for code in which the time to compile matters more than the cost of a call."""

from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval import elementary as el
from exactopt.kernel.interval.arithmetic import Pair
from exactopt.kernel.jit.linking import routine


@routine
def times(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A B."""
    return iv.mul_inline(al, ah, bl, bh)


@routine
def plus(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A + B."""
    return iv.add(al, ah, bl, bh)


@routine
def over(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A / B, over the points of B other than 0."""
    return iv.div(al, ah, bl, bh)


@routine
def solve_factor(zl: float, zh: float, bl: float, bh: float, xl: float, xh: float) -> Pair:
    """The hull of the points x of X with x b = z for some b in B and z in Z."""
    return iv.factor(zl, zh, bl, bh, xl, xh)


@routine
def power(al: float, ah: float, bl: float, bh: float) -> Pair:
    """An enclosure of A^B, where it is defined."""
    return el.power(al, ah, bl, bh)
