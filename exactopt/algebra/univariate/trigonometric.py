"""Trigonometric polynomials with rational coefficients. Those without sines are the Chebyshev series in cos(angle)."""

from __future__ import annotations

from functools import cached_property

from flint import fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.cost import afford_shift
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers
from exactopt.model.budget import Budget


class TrigPolynomial:
    """The sum of c_k (cos ku + sin ku) for k from -n to n, where c_k is `raw[n + k]` and n is `order`.

    This is Hartley's form. Its even part gives the cosines and its odd part the sines, so that one real polynomial
    holds both, and FLINT does the arithmetic.
    """

    def __init__(self, raw: fmpq_poly, order: int) -> None:
        slack = 0
        while slack < order and not raw[slack] and not raw[2 * order - slack]:
            slack += 1
        self.raw, self.order = raw.right_shift(slack) if slack else raw, order - slack

    @staticmethod
    def of(cosines: fmpq_poly | list[int], sines: fmpq_poly | list[int] | None = None) -> TrigPolynomial:
        """The sum of cosines[k] cos ku + sines[k] sin ku."""
        even, odd = fmpq_poly(cosines), fmpq_poly(sines or [])
        order = max(len(even), len(odd), 1) - 1
        return TrigPolynomial((_reversed(even - odd, order) + (even + odd).left_shift(order)) / 2, order)

    @cached_property
    def _mirrored(self) -> fmpq_poly:
        return _reversed(self.raw, 2 * self.order)

    @property
    def is_even(self) -> bool:
        """Whether it has only cosines."""
        return self.raw == self._mirrored

    @property
    def is_odd(self) -> bool:
        """Whether it has only sines."""
        return self.raw == -self._mirrored

    def degree(self) -> int:
        """The order, or -1 for 0, as with FLINT's polynomials."""
        return -1 if self.raw.is_zero() else self.order

    def frequencies(self) -> list[int]:
        """The k with c_k other than 0, and their negatives."""
        return [side * (k - self.order) for k, c in enumerate(self.raw.numer().coeffs()) if c for side in (1, -1)]

    def __add__(self, other: TrigPolynomial) -> TrigPolynomial:
        order = max(self.order, other.order)
        return TrigPolynomial(
            self.raw.left_shift(order - self.order) + other.raw.left_shift(order - other.order), order
        )

    def __mul__(self, other: TrigPolynomial | fmpq) -> TrigPolynomial:
        if not isinstance(other, TrigPolynomial):
            return TrigPolynomial(self.raw * other, self.order)
        # An even factor acts by convolution; an odd one also mirrors the other factor, as sin*sin is a cosine.
        even = (self.raw + self._mirrored) / 2
        product = even * other.raw if self.is_even else even * other.raw + (self.raw - even) * other._mirrored
        return TrigPolynomial(product, self.order + other.order)

    def shifted_by_quarter(self) -> TrigPolynomial:
        """The function at u + pi/2. With cas = cos + sin, cas(v + pi/2) = cas(-v)."""
        if not self.order:
            return self
        c, n = self.raw.numer(), self.order
        coefficients = [(c[n + k], -c[n - k], -c[n + k], c[n - k])[k % 4] for k in range(-n, n + 1)]
        return TrigPolynomial(fmpq_poly(fmpz_poly(coefficients), self.raw.denom()), n)

    def deflated(self, factor: int) -> TrigPolynomial:
        """The same function of `factor` times the angle, which must divide every frequency."""
        if factor == 1:
            return self
        return TrigPolynomial(
            fmpq_poly(fmpz_poly(self.raw.numer().coeffs()[::factor]), self.raw.denom()), self.order // factor
        )

    def series(self) -> ChebyshevSeries:
        """An even one as a polynomial in cos(angle), times the denominator of `raw`."""
        return ChebyshevSeries(self.raw.numer())

    def in_half_tangent(self, budget: Budget) -> fmpq_poly:
        """(1 + t^2)^order times the function, as a polynomial in t = tan(angle/2)."""
        if not self.order:
            return self.raw
        # e^(i angle) = (1 + w)/(1 - w) = 2/(1 - w) - 1 with w = it; the parts even and odd in w are both real in t.
        numerator = Powers(self.raw.numer())
        afford_shift(budget, 2 * self.order * (numerator.height + 4 * self.order))
        shifted = numerator.moved(fmpq(-1), fmpq(2), budget).reversed().raw
        padded = Powers(shifted.left_shift(2 * self.order - numerator.degree))
        in_w = padded.moved(fmpq(1), fmpq(-1), budget).raw.coeffs()
        return fmpq_poly(fmpz_poly([-c if k & 2 else c for k, c in enumerate(in_w)]), self.raw.denom())


def _reversed(poly: fmpq_poly, degree: int) -> fmpq_poly:
    """z^degree p(1/z)."""
    return fmpq_poly(fmpz_poly(poly.numer().coeffs()[::-1]).left_shift(degree + 1 - len(poly)), poly.denom())
