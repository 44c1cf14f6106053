"""The function that is minimised: a quotient of integer polynomials without a common factor."""

from __future__ import annotations

from dataclasses import dataclass

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from exactopt.algebra.cost import afford, product_seconds
from exactopt.algebra.univariate.basis import ChebyshevSeries, Powers, centred_ball
from exactopt.model.budget import Budget


@dataclass(frozen=True)
class RationalFunction:
    """top/bottom. A constant `bottom` is positive, and only over such a one can `top` be a series."""

    top: Powers | ChebyshevSeries
    bottom: Powers

    @staticmethod
    def of(top: fmpq_poly, bottom: fmpq_poly, budget: Budget) -> RationalFunction:
        """The quotient in lowest terms, with a positive leading coefficient below."""
        above, below = Powers(top.numer() * bottom.denom()), Powers(bottom.numer() * top.denom())
        if below.degree > 0:
            common = above.gcd(below, budget).raw
            above, below = Powers(above.raw // common), Powers(below.raw // common)
        return (
            RationalFunction(above, below)
            if below.leading > 0
            else RationalFunction(Powers(-above.raw), Powers(-below.raw))
        )

    @property
    def is_polynomial(self) -> bool:
        return self.bottom.degree == 0

    @property
    def degree(self) -> int:
        above, below = self.top.degree, self.bottom.degree
        return above if above > below else below

    def at(self, x: fmpq) -> fmpq:
        """The exact value, away from the poles."""
        return self.top.at(x) / self.bottom.at(x)

    def ball(self, x: arb) -> arb:
        """An enclosure of the values on a ball, by the mean value form."""
        bottom = self.bottom
        return centred_ball(self.top, x) / (centred_ball(bottom, x) if bottom.degree else bottom.raw[0])

    def level(self, z: fmpq) -> Powers | ChebyshevSeries:
        """A positive multiple of top - z bottom, whose roots are the points where the function is z."""
        return type(self.top)(self.top.raw * z.q - (self.bottom.raw * z.p).left_shift(self.top.offset))

    def in_powers(self, budget: Budget) -> tuple[Powers, Powers]:
        """Numerator and denominator in the power basis."""
        return self.top.powers(budget), self.bottom

    def slope(self, budget: Budget) -> Powers | ChebyshevSeries:
        """A polynomial whose roots are the critical points. No pole is among them."""
        if self.is_polynomial:
            return self.top.derivative
        top, bottom = self.in_powers(budget)
        size = 2 * self.degree * (top.height + bottom.height)
        afford(budget, 2 * product_seconds(size), size)
        # At a pole of order m, the numerator of the derivative vanishes m - 1 times, and so does this gcd.
        repeated = bottom.gcd(bottom.derivative, budget).raw
        return Powers(top.derivative.raw * (bottom.raw // repeated) - top.raw * (bottom.derivative.raw // repeated))

    def limit(self, side: int) -> fmpq | float:
        """At +oo for `side` 1, at -oo for -1."""
        excess = self.top.degree - self.bottom.degree
        if excess <= 0:
            return fmpq(0) if excess else fmpq(self.top.leading, self.bottom.leading)
        return float("inf") * (1 if self.top.leading * self.bottom.leading > 0 else -1) * side**excess

    def value_polynomial(self, minimal: Powers, budget: Budget) -> Powers:
        """The minimal polynomial of the function's value at a root of the irreducible polynomial `minimal`.

        The value is a residue r modulo that polynomial. The traces of the powers of r are the power sums of its
        conjugates, and Newton's identities turn them into coefficients. The degree of r divides that of the field, so
        each divisor is tried in turn; a tie within the field makes it a proper one.
        """
        modulus, degree = fmpq_poly(minimal.raw), minimal.degree
        residue = self.residue(modulus, budget)
        traces = _root_power_sums(modulus, budget)
        powers, means, stored = [fmpq_poly([1])], [], 0
        while True:
            size = _bits(powers[-1]) + _bits(residue) + degree**2 * minimal.height
            stored += size
            afford(budget, 12 * product_seconds(size), stored)
            power = powers[-1] * residue % modulus
            powers.append(power)
            trace = sum(c * t for c, t in zip(power.numer().coeffs(), traces.numer().coeffs(), strict=False))
            means.append(fmpq(trace, power.denom() * traces.denom() * degree))
            if degree % len(means) == 0:
                guess = _from_power_sums([mean * len(means) for mean in means], budget)
                if len(means) == degree or _annihilates(guess, powers, budget):
                    return Powers(fmpq_poly(guess).numer())

    def residue(self, modulus: fmpq_poly, budget: Budget) -> fmpq_poly:
        """The polynomial of least degree that agrees with the function at the roots of `modulus`."""
        top, bottom = self.in_powers(budget)
        size = self.degree * (top.height + bottom.height + self.degree * modulus.numer().height_bits())
        afford(budget, product_seconds(size) * (4 if self.is_polynomial else 8 + self.degree / 4), size)
        _, inverse, _ = (fmpq_poly(bottom.raw) % modulus).xgcd(modulus)
        return fmpq_poly(top.raw) % modulus * inverse % modulus


ONE_POLY = Powers(fmpz_poly([1]))


def critical_bits(bits: int, guard: int) -> int:
    """The bits of a critical point that give so many of the value, whose error is quadratic in that of the point."""
    return max(bits, (bits + guard) // 2 + 8)


def _bits(poly: fmpq_poly) -> int:
    return len(poly) * (poly.numer().height_bits() + poly.denom().bit_length())


def _root_power_sums(modulus: fmpq_poly, budget: Budget) -> fmpq_poly:
    """The k-th coefficient is the sum of the k-th powers of the roots, as in m'/m = sum of s_k / x^(k+1)."""
    degree = modulus.degree()
    afford(budget, 8 * product_seconds(degree * _bits(modulus)), degree * _bits(modulus))
    return fmpq_poly((modulus.derivative().left_shift(degree) // modulus).coeffs()[::-1])


def _from_power_sums(sums: list[fmpq], budget: Budget) -> list[fmpq]:
    """The monic polynomial whose roots have these first power sums, lowest degree first."""
    coefficients = [fmpq(1)]
    for order in range(1, len(sums) + 1):
        total = fmpq(0)
        for coefficient, power_sum in zip(reversed(coefficients), sums, strict=False):
            budget.check()
            total += coefficient * power_sum
        coefficients.append(-total / order)
    return coefficients[::-1]


def _annihilates(coefficients: list[fmpq], powers: list[fmpq_poly], budget: Budget) -> bool:
    total = fmpq_poly()
    for coefficient, power in zip(coefficients, powers, strict=True):
        budget.check()
        total += coefficient * power
    return total.is_zero()
