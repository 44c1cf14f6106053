"""Conversions that lose nothing, or round in a stated direction.

Inside the package a rational is an `fmpq`. Results hold `Fraction`s, which unlike `fmpq` compare with infinities.
"""

import math
import numbers
import sys
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpz

Extended = Fraction | float
"""A `Fraction`, or an infinite float."""


def to_fmpq(number: Any) -> fmpq:
    """The exact value of a finite real number of any of the usual types; a float is its binary value.

    Raises `TypeError` for what is not a real number, and `ValueError` or `OverflowError` for NaN and infinities.
    """
    if isinstance(number, fmpq):
        return number
    if type(number) is Fraction:
        return fmpq(int(number._numerator), int(number._denominator))  # type: ignore[attr-defined]
    if isinstance(number, (int, fmpz)):
        return fmpq(number)
    if isinstance(number, Fraction | numbers.Rational):
        return fmpq(int(number.numerator), int(number.denominator))
    if hasattr(number, "as_integer_ratio"):
        top, bottom = number.as_integer_ratio()
        return fmpq(int(top), int(bottom))
    if hasattr(number, "_mpf_") and not isinstance(number, arb):
        negative, mantissa, exponent, _ = number._mpf_
        if not mantissa and exponent:
            raise ValueError(f"{number} is not finite")
        return fmpq(-int(mantissa) if negative else int(mantissa)) * fmpq(2) ** int(exponent)
    raise TypeError(f"a {type(number).__name__} is not a real number")


def to_fraction(number: fmpq) -> Fraction:
    """The same number as a `Fraction`."""
    return in_lowest_terms(int(number.p), int(number.q))


def _by_slots(top: int, bottom: int) -> Fraction:
    fraction = object.__new__(Fraction)
    fraction._numerator, fraction._denominator = top, bottom  # type: ignore[attr-defined]
    return fraction


def _quickest_constructor(kind: Any) -> Callable[[int, int], Fraction]:
    """`_by_slots` sets private fields, so it serves only where those two are all that a fraction holds."""
    if set(getattr(kind, "__slots__", ())) != {"_numerator", "_denominator"}:
        return kind
    return _by_slots if _by_slots(-2, 3).as_integer_ratio() == (-2, 3) else kind


in_lowest_terms = _quickest_constructor(Fraction)
"""top/bottom, for coprime integers with bottom > 0. The constructor would take their gcd, in quadratic time."""


def to_extended(number: Any) -> Extended:
    """As `to_fmpq`, but giving a `Fraction` and keeping infinite floats."""
    if isinstance(number, float):
        return float(number) if math.isinf(number) else in_lowest_terms(*number.as_integer_ratio())
    return to_fraction(to_fmpq(number))


def is_less(a: Extended, b: Extended) -> bool:
    """`a < b`, without the tests for abstract classes that take most of a `Fraction`'s time."""
    if type(a) is Fraction:
        if type(b) is Fraction:
            return bool(a._numerator * b._denominator < b._numerator * a._denominator)  # type: ignore[attr-defined]
        if b in (math.inf, -math.inf):
            return b > 0
    elif type(b) is Fraction and a in (math.inf, -math.inf):
        return a < 0
    return a < b


def ball_ends(ball: arb) -> tuple[fmpq, fmpq]:
    """The exact ends of a finite ball, whatever the working precision. They take as many bits as its exponent says."""
    middle, radius = ball.mid().fmpq(), ball.rad().fmpq()
    return middle - radius, middle + radius


def nearest_float(number: fmpq | Extended) -> float:
    """The nearest double; an infinity beyond their range."""
    try:
        return int(number.p) / int(number.q) if isinstance(number, fmpq) else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def float_below(number: fmpq | Extended) -> float:
    """The greatest double that is at most `number`."""
    return _rounded(number, -1)


def float_above(number: fmpq | Extended) -> float:
    """The least double that is at least `number`."""
    return _rounded(number, 1)


def _rounded(number: fmpq | Extended, side: int) -> float:
    """The nearest double that is `number`, or on that side of it."""
    if isinstance(exact := number if type(number) is Fraction else to_extended(number), float):
        return exact
    top, bottom = exact.as_integer_ratio()
    try:
        near = top / bottom
    except OverflowError:
        near = sys.float_info.max if top > 0 else -sys.float_info.max
    p, q = near.as_integer_ratio()
    return math.nextafter(near, side * math.inf) if (top * q - p * bottom) * side > 0 else near


def exact_text(number: fmpq | Extended | int) -> str:
    """`p/q`, `oo` or `-oo`. Unlike `str` it takes numbers of any length."""
    if isinstance(number, float) and math.isinf(number):
        return "oo" if number > 0 else "-oo"
    return str(to_fmpq(number))
