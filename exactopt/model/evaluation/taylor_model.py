"""Taylor models of a function of one variable: its series at a centre, with Lagrange's remainder.

Everything here rounds at the working precision, and stays true at any.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb, arb_poly, arb_series

from exactopt.arithmetic.interval import Interval

Expansion = Callable[[arb], arb_series | None]
"""Gives balls that hold f's Taylor coefficients at every point of a ball; `None` unless f is proved analytic there."""

_ZERO, _ONE, _HALF = arb(0), arb(1), arb_poly([0.5])


def taylor_model(
    expand: Expansion, ball: arb, terms: int, *, centre: arb | None = None, natural: arb_series | None = None
) -> TaylorModel | None:
    """The model of f on a ball, with `terms` coefficients; `None` unless f is proved analytic there.

    `centre` holds a point of the ball, by default its midpoint. `natural` is `expand(ball)`, if the caller has it.
    """
    centre = ball.mid() if centre is None else centre
    natural = expand(ball) if natural is None else natural
    at_centre = None if natural is None else expand(centre)
    # A series that has lost terms would read as exact zeros there.
    if natural is None or at_centre is None or min(natural.prec, at_centre.prec) < terms:
        return None
    polynomial = arb_poly([*map(at_centre.__getitem__, range(terms - 1)), natural[terms - 1]])
    return TaylorModel(centre, ball - centre, polynomial, natural, terms)


class TaylorModel:
    """A polynomial with ball coefficients that encloses f and its derivatives on a ball.

    With n = `terms` - 1, `polynomial` has the Taylor coefficients at `centre` below order n, and then coefficient n on
    all the ball. By Lagrange's remainder its k-th derivative at t holds that of f at centre + t, for every k <= n and
    every centre + t in the ball. `offsets` holds those t. `natural` is the series evaluated on the ball itself, a
    second enclosure of each derivative; a restricted model has none.

    "Coefficient k" is the function f^(k)/k!. An enclosure may be not finite.
    """

    __slots__ = ("_coefficients", "centre", "natural", "offsets", "polynomial", "terms")

    def __init__(self, centre: arb, offsets: arb, polynomial: arb_poly, natural: arb_series | None, terms: int) -> None:
        self.centre, self.offsets = centre, offsets
        self.polynomial, self.natural, self.terms = polynomial, natural, terms
        self._coefficients = [polynomial]

    def negated(self) -> TaylorModel:
        """The model of -f."""
        natural = None if self.natural is None else -self.natural
        return TaylorModel(self.centre, self.offsets, -self.polynomial, natural, self.terms)

    def restricted(self, ball: arb) -> TaylorModel:
        """The model recentred on a smaller ball by a Taylor shift. It holds where the two balls overlap."""
        centre = ball.mid()
        shifted = self.polynomial(arb_poly([centre - self.centre, 1]))
        return TaylorModel(centre, ball - centre, shifted, None, self.terms)

    def coefficient(self, order: int) -> arb_poly:
        """The polynomial whose value at t holds that coefficient at centre + t."""
        known = self._coefficients
        while len(known) <= order:
            k = len(known)
            known.append(
                known[-1].derivative()
                if k == 1
                else known[-1].derivative() * (_HALF if k == 2 else arb_poly([_ONE / k]))
            )
        return known[order]

    def ball(self, order: int) -> arb:
        """An enclosure of a coefficient on all the ball: the Taylor form, intersected with the natural one."""
        centred = self.coefficient(order)(self.offsets)
        if self.natural is None or not (natural := self.natural[order]).is_finite():
            return centred
        return natural.intersection(centred) if centred.is_finite() else natural

    def range(self, order: int) -> Interval:
        """As `ball`, by its ends."""
        return Interval.around(self.ball(order))

    def mean_value_ranges(self) -> list[Interval]:
        """Enclosures of f, f', f'', ..., each from the next by the mean-value form, in a model that is not restricted.

        On a wide ball this is tighter than `range`, since the natural enclosure cuts down every order on the way.
        """
        assert self.natural is not None
        found = [Interval.around(self.natural[k] * math.factorial(k)) for k in range(self.terms)]
        offsets = Interval.around(self.offsets)
        for k in reversed(range(self.terms - 1)):
            at_centre = Interval.around(self.polynomial[k] * math.factorial(k))
            found[k] = found[k].within(at_centre + found[k + 1] * offsets)
        return found

    def remainder(self, degree: int, radius: arb) -> arb:
        """Lagrange's bound on the error of the Taylor polynomial of a degree, within `radius` of the centre.

        The degree is at most `terms` - 2, and the model is not restricted.
        """
        assert self.natural is not None and degree + 1 < self.terms
        return (self.natural[degree + 1].abs_upper() * radius ** (degree + 1)).upper()

    def signs_at_ends(self, order: int, span: Interval) -> tuple[int, int]:
        """The signs of a coefficient at the ends of an interval in the ball; 0 where it is not known."""
        polynomial = self.coefficient(order)
        first, last = polynomial(span.lo - self.centre), polynomial(span.hi - self.centre)
        return (first > _ZERO) - (first < _ZERO), (last > _ZERO) - (last < _ZERO)

    def first_signed(self, order: int) -> int | None:
        """The lowest order from this one on whose coefficient is proved to have no zero."""
        polynomial = self.coefficient(order)
        for k in range(order, self.terms):
            if polynomial(self.offsets) != _ZERO or (self.natural is not None and self.natural[k] != _ZERO):
                return k
            polynomial = polynomial.derivative()
        return None
