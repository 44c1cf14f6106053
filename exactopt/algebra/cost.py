"""What exact arithmetic will cost. A call into FLINT can't be interrupted, so it is priced before it is made."""

from exactopt.model.budget import SECOND, Budget, Stopped

UNLIMITED = Budget()
"""For callers without a time limit. Nothing is ever reported to it."""

MAX_BITS = 2**30
"""In one polynomial. Products and shifts need several times as much memory while they run."""

_GRACE_SECONDS = 0.3
"""A step may overrun a limit by this much."""
_CHARGED_SHARE = 0.25
"""Prices are upper estimates, so a step counts as this share of its price in work."""


class CostLimit(Stopped):
    """The next step would take too long or too much memory. A cheaper one may still fit."""


def product_seconds(bits: float) -> float:
    """About the time of a product whose result takes that many bits. Every price errs on the high side."""
    return 1.5e-8 * bits


def shift_seconds(bits: float) -> float:
    """The same for a Taylor shift, a change of basis or a gcd."""
    return 6e-8 * bits


def factor_seconds(degree: int, height: int) -> float:
    """The same for factoring a polynomial with coefficients of `height` bits."""
    return 1e-8 * degree**3 + 2e-9 * degree**2 * height + shift_seconds(degree * height)


def afford(budget: Budget, seconds: float, bits: float = 0) -> None:
    """Check the budget, raise `CostLimit` if a step of that price and size does not fit, and count it as work."""
    budget.check()
    if bits > MAX_BITS:
        raise CostLimit("the exact arithmetic would not fit in memory; lower the degree or narrow the bounds")
    if seconds > _GRACE_SECONDS:
        afford_time(budget, seconds)
        if seconds > budget.work_left / SECOND + _GRACE_SECONDS:
            raise CostLimit("the next exact step would pass the work allowed; lower the degree or narrow the bounds")
    budget.charge(round(seconds * _CHARGED_SHARE * SECOND))


def afford_shift(budget: Budget, bits: float) -> None:
    """`afford`, for a Taylor shift whose result takes that many bits."""
    afford(budget, shift_seconds(bits), bits)


def afford_time(budget: Budget, seconds: float) -> None:
    """Raise `CostLimit` if a step would overrun the time limit. It counts no work, so `seconds` may be measured."""
    if seconds > _GRACE_SECONDS and seconds > budget.remaining() + _GRACE_SECONDS:
        raise CostLimit(
            "the next exact step would pass the time limit; raise it, lower the degree or narrow the bounds"
        )
