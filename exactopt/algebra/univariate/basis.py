"""Integer polynomials in the power basis and in the Chebyshev basis, with one interface."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, Self

from flint import acb, arb, fmpq, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from exactopt.algebra.cost import afford, afford_shift, factor_seconds, product_seconds
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.arithmetic.rationals import sign
from exactopt.model.budget import Budget
from exactopt.runtime.caching import cached_property

_MAX_EXACT_SIGN_BITS = 600
"""For a value up to this length, exact evaluation is quicker than balls."""
_ZERO = arb(0)


class IntegerPolynomial:
    """What the two bases share. Products, quotients and gcds are those of `raw` in both."""

    raw: fmpz_poly
    degree: int
    height: int
    offset = 0
    """The place of the constant term in `raw`."""
    _factors: list[Powers] | None = None
    _repeated: IntegerPolynomial | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.raw.coeffs())

    def _like(self, raw: fmpz_poly) -> Self:
        return type(self)(raw)  # type: ignore[call-arg]

    def gcd(self, other: Self, budget: Budget) -> Self:
        """The greatest common divisor, priced first."""
        length = max(len(self.raw), len(other.raw))
        afford_shift(budget, length * (max(self.height, other.height) + 120))
        return self._like(self.raw.gcd(other.raw))

    def squarefree(self: Any, budget: Budget) -> Any:
        """The polynomial with the same roots, all simple."""
        if self._repeated is None:
            self._repeated = self.gcd(self.derivative, budget)
        return self if self._repeated.degree < 1 else self._like(self.raw // self._repeated.raw)

    def factors(self: Any, budget: Budget) -> list[Powers]:
        """The irreducible factors, each primitive and with a positive leading coefficient."""
        if self._factors is None:
            afford(budget, factor_seconds(self.degree, self.height))
            self._factors = [Powers(factor) for factor, _ in self.powers(budget).raw.factor()[1]]
        return self._factors

    def sign(self: Any, x: fmpq) -> int:
        """The exact sign at x."""
        length = self.degree * x.height_bits()
        if length < _MAX_EXACT_SIGN_BITS and isinstance(self, Powers):
            return sign(self.raw(x.p) if x.q == 1 else self.raw(x))
        bits = first = self.guard + x.height_bits()
        while True:
            with precision(bits):
                value = self.ball(arb(x))
            if (found := (value > _ZERO) - (value < _ZERO)) or value.is_zero():
                return found
            # By the rational root theorem, more bits will tell unless the denominator divides the leading term.
            if bits > length or (bits > 2 * first and self.leading % x.q == 0):
                return sign(self.at(x))
            bits *= 2


def _rebuild(kind: Any, coefficients: list[fmpz]) -> IntegerPolynomial:
    return kind(fmpz_poly(coefficients))


class Powers(IntegerPolynomial):
    """A polynomial in the power basis: the sum of raw[k] x^k."""

    def __init__(self, raw: fmpz_poly) -> None:
        degree, height = raw.degree(), raw.height_bits()
        self.raw, self.degree, self.height = raw, degree, height
        # Bits that an evaluation is likely to lose by cancellation.
        self.guard = (height if height < 2 * degree + 2 else 2 * degree + 2) + 24

    @staticmethod
    def of(poly: fmpq_poly | fmpz_poly) -> Powers:
        """A positive multiple of a python-flint polynomial."""
        return Powers(poly.numer() if isinstance(poly, fmpq_poly) else poly)

    @property
    def leading(self) -> fmpz:
        return self.raw[self.degree]

    @cached_property
    def derivative(self) -> Powers:
        return Powers(self.raw.derivative())

    @cached_property
    def _majorant(self) -> fmpz_poly:
        return fmpz_poly([abs(c) for c in self.raw.coeffs()])

    def at(self, x: fmpq) -> fmpq:
        """The exact value."""
        return fmpq(self.raw(x.p)) if x.q == 1 else self.raw(x)

    def ball(self, x: arb) -> arb:
        """An enclosure of the values on a ball."""
        return self.raw(x)

    def bound(self, x: arb, order: int = 0) -> arb:
        """At least the size of that derivative anywhere on the ball."""
        poly = self
        for _ in range(order):
            poly = poly.derivative
        return poly._majorant(x.abs_upper())

    def mirrored(self, total: fmpq, budget: Budget) -> Powers:
        """A positive multiple of p(total - x)."""
        return self.moved(total, fmpq(-1), budget)

    def moved_bits(self, origin: fmpq, unit: fmpq) -> int:
        """About the size of `moved`."""
        growth = max(origin.height_bits(), unit.height_bits()) + (origin.q.lcm(unit.q) // unit.q).bit_length()
        return (self.degree + 1) * (self.height + 64 + (self.degree * growth if origin or abs(unit) != 1 else 0))

    def moved(self, origin: fmpq, unit: fmpq, budget: Budget) -> Powers:
        """A positive multiple of p(origin + unit x)."""
        afford_shift(budget, self.moved_bits(origin, unit))
        return Powers(fmpq_poly(self.raw)(fmpq_poly([origin, unit])).numer())

    def reversed(self) -> Powers:
        """x^n p(1/x)."""
        return Powers(fmpz_poly(self.raw.coeffs()[::-1]))

    def powers(self, budget: Budget) -> Powers:
        """The same polynomial in the power basis."""
        return self

    def chebyshev_coefficients(self, budget: Budget) -> list[fmpz]:
        """Those of 2^n times this polynomial, which is not 0."""
        if (length := self.degree + 1) > _MAX_MATRIX_LENGTH:
            return self.series(budget).half.coeffs()
        afford(budget, product_seconds(4 * length * (self.height + length)))
        return (_chebyshev_matrix(length) * fmpz_mat(length, 1, self.raw.coeffs())).entries()

    def series(self, budget: Budget) -> ChebyshevSeries:
        """2^n times this polynomial."""
        size = 2 * self.degree * (self.height + self.degree)
        afford(budget, 2 * product_seconds(size), size)
        # With p(x) = even(x^2) + x odd(x^2), both parts are polynomials in z^2, of half the length.
        coefficients, cache = self.raw.coeffs(), dict[int, fmpz_poly]()
        even, odd = (_on_circle(coefficients[k::2] or [fmpz(0)], cache, budget).inflate(2) for k in (0, 1))
        odd += odd.left_shift(2)
        return ChebyshevSeries(odd + 2 * even.left_shift(1) if self.degree % 2 else even + 2 * odd.left_shift(1))


_W_PLUS_ONE = fmpz_poly([1, 1])
_MAX_MATRIX_LENGTH = 104
"""Up to this many coefficients, a product with a matrix is quicker than halving."""


@lru_cache(maxsize=16)
def _circle_matrix(length: int) -> fmpz_mat:
    """Entry (m, k) is the coefficient of w^m in 4^n ((1 + w)^2/4w)^k, where n + 1 is the length."""
    matrix = fmpz_mat(length, length)
    for k in range(length):
        for m in range(k + 1):
            matrix[m, k] = math.comb(2 * k, k - m) << 2 * (length - 1 - k)
    return matrix


@lru_cache(maxsize=16)
def _chebyshev_matrix(length: int) -> fmpz_mat:
    """Entry (m, k) is the coefficient of T_m in 2^n x^k, where n + 1 is the length."""
    matrix = fmpz_mat(length, length)
    for k in range(length):
        for m in range(k % 2, k + 1, 2):
            matrix[m, k] = math.comb(k, (k - m) // 2) << (length - 1 - k + (m > 0))
    return matrix


def _on_circle(coefficients: list[fmpz], cache: dict[int, fmpz_poly], budget: Budget) -> fmpz_poly:
    """(4w)^n p((1 + w)^2/4w), where n + 1 is the length of the list. For w = z^2 that argument is x^2."""
    if len(coefficients) <= _MAX_MATRIX_LENGTH:
        upper = (_circle_matrix(len(coefficients)) * fmpz_mat(len(coefficients), 1, coefficients)).entries()
        return fmpz_poly(upper[:0:-1] + upper)
    half = len(coefficients) // 2
    rest = len(coefficients) - half
    low, high = _on_circle(coefficients[:half], cache, budget), _on_circle(coefficients[half:], cache, budget)
    budget.check()
    if half not in cache:
        cache[half] = _W_PLUS_ONE ** (2 * half)
    return (low * (fmpz(1) << 2 * rest)).left_shift(rest) + high * cache[half]


class ChebyshevSeries(IntegerPolynomial):
    """c_0 + 2 sum c_k T_k(x). With x = (z + 1/z)/2 it is the sum of c_|k| z^k, and `raw` is z^n times that.

    So the exact algebra is done on a palindromic polynomial, whose coefficients are as short as the c_k. In powers of
    x they would have about n more bits each.
    """

    def __init__(self, raw: fmpz_poly) -> None:
        self.raw, self.degree, self.height = raw, raw.degree() // 2, raw.height_bits()
        self.offset = raw.degree() - self.degree
        self.guard = 24 + 3 * self.degree.bit_length()

    @property
    def leading(self) -> fmpz:
        """The coefficient of x^n."""
        return self.raw[0] << max(self.degree, 0)

    @cached_property
    def half(self) -> fmpz_poly:
        """The polynomial whose k-th coefficient is that of T_k."""
        upper = self.raw.right_shift(max(self.degree, 0))
        return 2 * upper - upper[0]

    @cached_property
    def derivative(self) -> ChebyshevSeries:
        # d/dx = 2z/(z^2 - 1) * z d/dz, and z d/dz multiplies c_k by k.
        weighted = self.raw.derivative().left_shift(1) - self.degree * self.raw
        return ChebyshevSeries(2 * weighted // fmpz_poly([-1, 0, 1]))

    @cached_property
    def _total(self) -> fmpz:
        return sum((abs(c) for c in self.half.coeffs()), fmpz(0))

    def at(self, x: fmpq) -> fmpq:
        """By Clenshaw's recurrence, with the powers of the denominator kept apart."""
        if abs(x) == 1:
            return self.half(x)
        twice, square = 2 * x.p, x.q**2
        last, before, scale = fmpz(0), fmpz(0), fmpz(1)
        for coefficient in self.half.coeffs()[:0:-1]:
            last, before = twice * last - square * before + coefficient * scale, last
            scale *= x.q
        return fmpq(x.p * last - square * before, scale) + self.half[0]

    def ball(self, x: arb) -> arb:
        """An enclosure of the values on a ball, from the polynomial in z at its midpoint."""
        # A product of complex balls can lose half a bit, and Arb's evaluation chains about 2 sqrt(n) of them.
        with precision(working_bits() + 2 * math.isqrt(self.degree + 1)):
            middle = x.mid()
            gap = (1 - middle) * (1 + middle)
            if gap > 0 and self._sparse is not None:
                value = self._sparse_value(acb(middle, gap.sqrt()), *self._sparse)
            elif gap >= 0:
                value = self.half(acb(middle, gap.sqrt())).real
            else:
                z = middle + (-gap).sqrt() * middle.sgn()
                value = (self.half(z) + self.half(1 / z)) / 2
            return value if x.is_exact() else value + arb(0, 1) * x.rad() * self.bound(x, 1)

    @cached_property
    def _sparse(self) -> tuple[list[tuple[int, fmpz]], int] | None:
        """The terms of the series times (z - 1/z)^j, and j, if they are few: as for T_n and its j-th derivative."""
        raw = self.raw
        for order in range(4 if self.degree > 200 else 0):
            terms = [(k - self.degree - order, c) for k, c in enumerate(raw.coeffs()) if c]
            if 50 * len(terms) < self.degree:
                return terms, order
            raw = raw.left_shift(2) - raw
        return None

    @staticmethod
    def _sparse_value(z: acb, terms: list[tuple[int, fmpz]], order: int) -> arb:
        return (sum((c * z**k for k, c in terms), acb(0)) / acb(0, 2 * z.imag) ** order).real

    def bound(self, x: arb, order: int = 0) -> arb:
        """At least the size of that derivative anywhere on the ball, by Cauchy's estimate on discs around it."""
        reach, radius = x.abs_upper(), arb(0)
        if order:
            step = arb(order) / (self.degree + 1)
            radius = (step * (abs(1 - reach * reach).abs_upper().sqrt() + step / 4)).mid()
        # |T_k| <= rho^k inside the ellipse with foci -1 and 1 through this corner, which holds the discs.
        corner = acb(reach + radius, radius)
        axis = ((abs(corner - 1) + abs(corner + 1)) / 2).upper()
        rho = axis + (axis * axis - 1).abs_upper().sqrt()
        size = self._total * rho ** max(self.degree, 0)
        return size * math.factorial(order) / radius**order if order else size

    def mirrored(self, total: fmpq, budget: Budget) -> Powers | ChebyshevSeries:
        """A positive multiple of p(total - x)."""
        if total:
            return self.powers(budget).mirrored(total, budget)
        return ChebyshevSeries(self.raw(fmpz_poly([0, -1])) * (-1) ** self.degree)

    def powers(self, budget: Budget) -> Powers:
        """The same polynomial in the power basis."""
        size = self.degree * (self.height + 1.3 * self.degree)
        afford(budget, 3e-11 * size * self.degree, size)
        return Powers(chebyshev_to_powers(self.half, budget))

    def series(self, budget: Budget) -> ChebyshevSeries:
        return self


def chebyshev_to_powers(half: fmpz_poly, budget: Budget) -> fmpz_poly:
    """The sum of half[k] T_k(x), by Clenshaw's recurrence."""
    last, before = fmpz_poly(), fmpz_poly()
    for coefficient in half.coeffs()[:0:-1]:
        budget.check()
        last, before = (2 * last).left_shift(1) - before + coefficient, last
    return last.left_shift(1) - before + half[0]


def common_factor(
    first: Powers | ChebyshevSeries, second: Powers | ChebyshevSeries, budget: Budget
) -> Powers | ChebyshevSeries:
    """The gcd, as a Chebyshev series if either is one."""
    if isinstance(first, Powers) and isinstance(second, Powers):
        return first.gcd(second, budget)
    return first.series(budget).gcd(second.series(budget), budget)


def centred_ball(poly: Powers | ChebyshevSeries, x: arb) -> arb:
    """The values on a ball, by the mean value theorem. Near a critical point its width is quadratic in that of x."""
    if poly.degree < 2 or x.is_exact():
        return poly.ball(x)
    middle = x.mid()
    return poly.ball(middle) + poly.derivative.ball(x) * (x - middle)
