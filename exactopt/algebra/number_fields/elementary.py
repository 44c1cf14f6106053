"""Roots, exponentials, logarithms and circular functions of the elements of a tower.

A new value is compared by LLL with those that the tower has. If a
linear relation between the exponents, or the angles, can be proved, the value is expressed by them. Otherwise it is a
new generator, and is treated as transcendental. That also befalls a fraction of such an angle, as
sin(1) after sin(3): identities between the two then go unseen.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, fmpq

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.number_fields.guess import LEVELS, QUICK, Digits, guess, guess_member, integer_relation
from exactopt.algebra.number_fields.tower import MAX_FIELD_DEGREE, Element, Tower
from exactopt.arithmetic.interval import Enclosure, Interval
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.model.budget import Budget
from exactopt.model.evaluation.intervals import enclose_node
from exactopt.model.expression import node, var

_RELATION_BITS = 200
_MAX_MULTIPLE = 400
"""In a relation between exponents or angles."""
_MAX_ROOT_OF_EXPONENTIAL = 6
"""A higher root of an exponential is a generator of its own, since it would crowd the lattices."""
_MAX_SIZE = 10**4
"""Of an exponent or an angle."""


class _Angle(NamedTuple):
    angle: Element
    cosine: Element
    sine: Element


class ElementaryField(Tower):
    """A tower that is closed under the elementary functions. Its guesses use the first `levels` sizes of lattice."""

    def __init__(self, budget: Budget, levels: int = len(LEVELS)) -> None:
        super().__init__(budget)
        self.levels = LEVELS[:levels]
        self._exponentials: list[tuple[Element, Element]] = []
        self._angles: list[_Angle] = []
        self._values: list[tuple[Any, Element, Element]] = []

    @cached_property
    def pi(self) -> Element:
        """The number pi."""
        pi = self.adjoin_transcendental(arb.pi, ("pi",))
        self._angles.append(_Angle(pi, self.number(-1), self.number(0)))
        return pi

    def root(self, base: Element, order: int, origin: tuple[Any, ...] = ()) -> Element:
        """The root of a number that is not negative."""
        if base.sign() < 0 or order > MAX_FIELD_DEGREE:
            raise Undecided
        if order == 1 or base.is_zero:
            return base
        prime = next(p for p in range(2, order + 1) if not order % p)
        if prime < order:
            return self.root(self.root(base, prime), order // prime)
        return self._once(order, base, lambda: self._prime_root(base, order, origin))

    def _prime_root(self, base: Element, order: int, origin: tuple[Any, ...]) -> Element:
        """In a real field, x^p - u is irreducible unless it has a root there."""
        digits = _digits(lambda ball: ball.root(order), base)
        size = math.prod(item.degree or 1 for item in self.generators)
        for place, level in enumerate(self.levels):
            if place < QUICK or level.size < 4 * size:
                found = guess_member(self, digits, level, base.basis)
                if found is not None and (found**order - base).is_zero and found.sign() > 0:
                    return found
        middle = [self.number(0)] * (order - 1)
        return self.adjoin_root([-base, *middle, self.number(1)], digits(256), origin)

    def exp(self, exponent: Element) -> Element:
        """The exponential."""
        if not abs(exponent.ball(8)) < _MAX_SIZE:
            raise Undecided
        pairs = self._exponentials
        order, weights = self._combination(_digits(arb, exponent), [a for a, _ in pairs])
        if 0 < order <= _MAX_ROOT_OF_EXPONENTIAL and (exponent * order - self._sum(weights, pairs)).is_zero:
            return self.root(self._product(weights), order)
        pairs.append((exponent, self._transcendental("exp", exponent)))
        return pairs[-1][1]

    def log(self, number: Element) -> Element:
        """The logarithm of a positive number."""
        if number.sign() <= 0:
            raise Undecided
        if (number - 1).is_zero:
            return self.number(0)
        pairs = self._exponentials
        order, weights = self._combination(_digits(arb.log, number), [a for a, _ in pairs])
        if order and (number**order - self._product(weights)).is_zero:
            return self._sum(weights, pairs) / order
        pairs.append((self._transcendental("log", number), number))
        return pairs[-1][0]

    def cos_sin(self, angle: Element) -> tuple[Element, Element]:
        """The cosine and the sine."""
        if not angle.is_zero and angle.bottom.is_one():
            turns = angle.top.leading_coefficient()
            if turns.q == 1 and angle.top == self.pi.top * turns:  # No lattice is needed to see a whole multiple of pi.
                return self.number(-1 if turns.p % 2 else 1), self.number(0)
        if not abs(angle.ball(8)) < _MAX_SIZE:
            raise Undecided
        order, weights = self._combination(_digits(arb, angle), self._known_angles())
        if order and (angle * order - self._sum(weights, self._angles)).is_zero:
            target = self._rotation(weights)
            found = target if order == 1 else self._divided(angle, order, target)
            if found is not None:
                return found
        cosine = self._once("cos", angle, lambda: self._transcendental("cos", angle))
        coefficients = [cosine * cosine - 1, self.number(0), self.number(1)]
        sine = self._once(
            "sin", angle, lambda: self.adjoin_root(coefficients, _digits(arb.sin, angle)(256), ("sin", angle))
        )
        if not order:
            self._angles.append(_Angle(angle, cosine, sine))
        return cosine, sine

    def _divided(self, angle: Element, order: int, target: tuple[Element, Element]) -> tuple[Element, Element] | None:
        """The cosine and sine of an angle, from those of its multiple by `order`."""
        cos, sin, over = _digits(arb.cos, angle), _digits(arb.sin, angle), target[0].basis | target[1].basis
        cosine = self.number(0) if order == 2 and (target[0] + 1).is_zero else None
        for level in self.levels[: QUICK if over else None]:
            cosine = cosine or guess(self, cos, level, over)
        if cosine is None:
            return None
        sine = self.root(-cosine * cosine + 1, 2) * (1 if sin(64) > 0 else -1)
        power = _complex_power((cosine, sine), order)
        with precision(64):
            # The roots of that order of a point on the circle are at least 4/order apart.
            is_near = (abs(cosine.ball(64) - cos(64)) + abs(sine.ball(64) - sin(64))) * order < 1
        return (cosine, sine) if is_near and all((a - b).is_zero for a, b in zip(power, target, strict=True)) else None

    def angle_of(self, cosine: Element, sine: Element) -> Element:
        """The angle in (-pi, pi] of a point on the unit circle."""
        if sine.is_zero:
            return self.pi * int(cosine.sign() < 0)

        def digits(bits: int) -> arb:
            with precision(bits + 16):
                return arb.atan2(sine.ball(bits + 16), cosine.ball(bits + 16))

        order, weights = self._combination(digits, self._known_angles())
        if order:
            found, power = self._sum(weights, self._angles), _complex_power((cosine, sine), order)
            with precision(64):  # Angles with the same sine and cosine are equal, or a whole turn apart.
                is_near = abs(found.ball(64) - digits(64) * order) < 1
            if is_near and all((a - b).is_zero for a, b in zip(power, self._rotation(weights), strict=True)):
                return found / order
        angle = self.adjoin_transcendental(lambda: digits(working_bits()), ("angle", cosine, sine))
        self._angles.append(_Angle(angle, cosine, sine))
        return angle

    def special(self, name: str, argument: Element, order: fmpq | None = None) -> Element:
        """Any other function of `FUNCTIONS`. Its values are related only if their arguments are equal."""
        with precision(128):
            if (value := _apply(name, argument, order)).is_exact() and abs(value) < _MAX_SIZE and value.is_integer():
                return self.number(value.unique_fmpz())
        return self._once((name, str(order)), argument, lambda: self._transcendental(name, argument, order))

    def _transcendental(self, name: str, argument: Element, order: fmpq | None = None) -> Element:
        with precision(128):
            _apply(name, argument, order)
        return self.adjoin_transcendental(lambda: _apply(name, argument, order), (name, argument, order))

    def _once(self, key: Any, argument: Element, make: Callable[[], Element]) -> Element:
        """The value that was made for this key and an equal argument, or else a new one."""
        for known, other, value in self._values:
            if known == key and (other - argument).is_zero:
                return value
        value = make()
        self._values.append((key, argument, value))
        return value

    def _combination(self, digits: Digits, others: list[Element]) -> tuple[int, list[int]]:
        """A guess at n > 0 and weights such that n times the number is their combination; n is 0 if there is none."""
        bits = _RELATION_BITS + 128
        with suppress(Undecided):
            if (ball := digits(bits)).is_zero():
                return 1, [0] * len(others)
            found = integer_relation([*(other.ball(bits) for other in others), ball], _RELATION_BITS, self.budget)
            if found and found[-1] and max(map(abs, found)) <= _MAX_MULTIPLE:
                return abs(int(found[-1])), [int(-weight if found[-1] > 0 else weight) for weight in found[:-1]]
        return 0, []

    def _known_angles(self) -> list[Element]:
        return [self.pi, *(item.angle for item in self._angles[1:])]

    def _sum(self, weights: list[int], rows: Sequence[tuple[Element, ...]]) -> Element:
        return sum((row[0] * weight for row, weight in zip(rows, weights, strict=True)), self.number(0))

    def _product(self, weights: list[int]) -> Element:
        pairs = zip(self._exponentials, weights, strict=True)
        return math.prod((value**weight for (_, value), weight in pairs), start=self.number(1))

    def _rotation(self, weights: list[int]) -> tuple[Element, Element]:
        """The cosine and sine of a combination of the known angles."""
        found = self.number(1), self.number(0)
        for item, weight in zip(self._angles, weights, strict=True):
            found = _complex_product(found, _complex_power(item[1:], weight))
        return found


def _digits(function: Callable[[arb], arb], argument: Element) -> Digits:
    def digits(bits: int) -> arb:
        ball = argument.ball(bits + 32)
        with precision(bits + 32):
            return function(ball)

    return digits


def _apply(name: str, argument: Element, order: fmpq | None) -> arb:
    """A ball around a function's value, which must be proved to be defined."""
    span = Enclosure(Interval.around(argument.ball(working_bits())))
    values, defined, _ = enclose_node(node(name, (var("u"),), order), [span])
    if values is None or not defined or not values.is_finite:
        raise Undecided
    return values.ball()


def _complex_product(one: tuple[Element, Element], other: tuple[Element, Element]) -> tuple[Element, Element]:
    (a, b), (c, d) = one, other
    return a * c - b * d, a * d + b * c


def _complex_power(point: tuple[Element, Element], exponent: int) -> tuple[Element, Element]:
    """A power of a point on the unit circle."""
    base = point if exponent > 0 else (point[0], -point[1])
    found = point[0].tower.number(1), point[0].tower.number(0)
    for digit in f"{abs(exponent):b}":
        found = _complex_product(found, found)
        found = _complex_product(found, base) if digit == "1" else found
    return found
