"""Points with exact coordinates: the values of formulas at them, and how they are guessed from their digits.

`recognise_point` guesses, and `FieldPoint` decides. A guess that solves a system exactly, and lies in a box where that
has one solution at most, is that solution. `solve_in_box` does all of this for a square system.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

from flint import arb, arb_mat, fmpq

from exactopt.algebra.normal_form.forms import Undecided
from exactopt.algebra.normal_form.values import walk
from exactopt.algebra.number_fields.elementary import ElementaryField
from exactopt.algebra.number_fields.guess import QUICK, Digits, Level, guess, guess_member
from exactopt.algebra.number_fields.tower import Element, Generator
from exactopt.arithmetic.precision import precision
from exactopt.model.evaluation.derivative import derivative
from exactopt.model.evaluation.hessians import NotAnalytic, Number, jets
from exactopt.model.expression import ONE, PI, ZERO, E, Expr, call, postorder, substitute, var, variables_of
from exactopt.model.functions import FUNCTIONS

Approximation = Callable[[int], Mapping[str, Number]]
"""Gives each coordinate of a point, as a rational or as a ball with about so many correct bits."""

_CIRCULAR = ("sin", "cos", "tan")
_EXPONENTIAL = ("exp", "expm1", "sinh", "cosh", "tanh", "log", "log1p", "pow")
_ALGEBRAIC = ("var", "add", "mul", "div", "powi", "sqrt", "cbrt", "abs", "min", "max", "select", "poly")
_NODE_WORK = 20
_MAX_NEWTON_STEPS = 60


class FieldPoint:
    """Values for variables, in one field. Its methods raise `Undecided` unless the formulas are proved defined."""

    def __init__(self, field: ElementaryField, coordinates: Mapping[str, Element] | None = None) -> None:
        self.field, self.coordinates = field, dict(coordinates or {})
        self._known: dict[Expr, Element] = {}

    def value(self, expr: Expr) -> Element:
        """The value of a formula."""
        return self._known.get(expr) or walk(expr, self._cached, Element.sign)

    def slope(self, expr: Expr, name: str) -> Element:
        """A partial derivative of a formula that is analytic at the point."""
        if (found := derivative(expr, name)) is None:
            raise Undecided
        return self.value(found)

    def multipliers(self, objective: Expr, constraints: Sequence[Expr], names: Sequence[str]) -> list[Element] | None:
        """The y with grad f + sum(y grad g) = 0, by Gauss-Jordan elimination; `None` if none is proved to exist.

        The formulas must be analytic here. Raises `Undecided` unless the constraints' gradients are independent.
        """
        rows = [[self.slope(expr, name) for expr in (*constraints, objective)] for name in names]
        done: list[list[Element]] = []
        for column in range(len(constraints)):
            usable = [row for row in rows if not row[column].is_zero]
            if not usable:
                raise Undecided
            pivot = min(usable, key=lambda row: len(row[column].top))
            rows.remove(pivot)
            inverse = pivot[column].inverse()
            pivot = [entry * inverse for entry in pivot]
            for row in rows + done:
                row[:] = [entry - other * row[column] for entry, other in zip(row, pivot, strict=True)]
            done.append(pivot)
        return [-row[-1] for row in done] if all(row[-1].is_zero for row in rows) else None

    def lies_in(self, balls: Mapping[str, Number]) -> bool:
        """Whether each of these coordinates is proved to lie in its ball, or to equal its rational."""
        for name, ball in balls.items():
            x = self.coordinates[name]
            if isinstance(ball, fmpq):
                is_inside = (x - ball).is_zero
            else:
                is_inside = ball.is_finite() and all(
                    (x - ball.mid().fmpq() + ball.rad().fmpq() * side).sign() * side >= 0 for side in (-1, 1)
                )
            if not is_inside:
                return False
        return True

    def _cached(self, item: Expr, args: list[Element]) -> Element:
        if item not in self._known:
            self.field.budget.check(_NODE_WORK)
            self._known[item] = self._operation(item, args)
        return self._known[item]

    def _operation(self, item: Expr, args: list[Element]) -> Element:
        field, op = self.field, item.op
        if op == "var":
            return self.coordinates[item.value]
        if op in ("const", "pi"):
            return field.pi if op == "pi" else field.number(item.value)
        if not args:
            raise Undecided
        u = args[0]
        if op in ("add", "mul"):
            return sum(args[1:], u) if op == "add" else math.prod(args[1:], start=u)
        if op in ("div", "powi"):
            return u / args[1] if op == "div" else u**item.value
        if op == "pow":
            return self._power(u, args[1])
        if op in ("min", "max"):
            return args[((u - args[1]).sign() > 0) == (op == "min")]
        return self._function(item, u)

    def _power(self, base: Element, exponent: Element) -> Element:
        if (value := exponent.rational) is not None:
            return self.field.root(base, int(value.q)) ** int(value.p) if value.q > 1 else base ** int(value.p)
        return base if base.is_zero and exponent.sign() > 0 else self.field.exp(exponent * self.field.log(base))

    def _function(self, item: Expr, u: Element) -> Element:
        field, op = self.field, item.op
        if op in ("abs", "sign"):
            return (u if op == "abs" else field.number(1)) * u.sign()
        if op in ("sqrt", "cbrt"):
            return field.root(u, 2) if op == "sqrt" else field.root(u * u.sign(), 3) * u.sign()
        if op in ("exp", "log"):
            return field.exp(u) if op == "exp" else field.log(u)
        if op in ("cos", "sin"):
            return field.cos_sin(u)[op == "sin"]
        if op == "asin":
            return field.angle_of(field.root(-u * u + 1, 2), u)
        if op == "atan":
            cosine = field.root(u * u + 1, 2).inverse()
            return field.angle_of(cosine, u * cosine)
        definition = FUNCTIONS[op].definition
        return self.value(definition(item.args[0])) if definition else field.special(op, u, item.value)


def recognise_point(field: ElementaryField, formulas: Sequence[Expr], approximation: Approximation) -> FieldPoint:
    """A guess at the point, which is meant to solve equations made of these formulas. Raises `Undecided` if none.

    A coordinate may be algebraic over the formulas' constants. If it occurs in a sine it may be an angle with such a
    cosine, and if it occurs in an exponential or a logarithm, the logarithm or the exponential of such a number.
    """
    point, nodes = FieldPoint(field), postorder(*formulas)
    varying = [item for item in nodes if not item.is_constant]
    constants = [arg for item in varying for arg in item.args if arg.is_constant and arg.op != "const"]
    constants += [E] * any(item.op in _EXPONENTIAL and not _is_algebraic(item) for item in varying)
    over = frozenset().union(*(point.value(constant).basis for constant in constants))
    for name, known in approximation(128).items():
        if isinstance(known, fmpq):
            point.coordinates[name] = field.number(known)
            continue
        guesses = _Coordinate(point, name, formulas, over, partial(_coordinate, approximation, name))
        if (found := next(filter(None, guesses.all()), None)) is None:
            raise Undecided
        point.coordinates[name] = found
    return point


def _coordinate(approximation: Approximation, name: str, bits: int) -> arb:
    return arb(approximation(bits)[name])


def _is_algebraic(item: Expr) -> bool:
    return item.op in _ALGEBRAIC or (item.op == "pow" and item.args[1].op == "const")


class _Coordinate:
    """The guesses at one coordinate, cheapest first. Large lattices are tried only where theory promises a relation."""

    def __init__(
        self, point: FieldPoint, name: str, formulas: Sequence[Expr], over: frozenset[Generator], digits: Digits
    ) -> None:
        self.point, self.field, self.name, self.over, self.digits = point, point.field, name, over, digits
        others = [item for item in postorder(*formulas) if not (item.is_constant or _is_algebraic(item))]
        own = [item for item in others if name in variables_of(item)]
        self.waves = [item.args[0] for item in own if item.op in _CIRCULAR]
        self.growths = [item for item in own if item.op in _EXPONENTIAL]
        self.is_promising = all(item.op in _CIRCULAR for item in others)
        # Both in and out of sines, or in one with a varying rate, the variable is seldom algebraic or such an angle.
        flat = dict.fromkeys(others, PI)
        is_outside = name in variables_of(*(substitute(formula, flat) for formula in formulas if self.waves))
        self.is_mixed = is_outside or not all(
            (slope := derivative(wave, name)) and slope.is_constant for wave in self.waves
        )

    def all(self) -> Iterator[Element | None]:
        field = self.field
        if self.waves:
            field.cos_sin(field.pi)  # Pi becomes a generator, so that its multiples are found.
        for place, level in enumerate(field.levels):
            if place < QUICK:
                everything = frozenset(field.generators)
                yield guess_member(field, self.digits, level, everything) if everything > self.over else None
            elif not self.is_promising or self.is_mixed or not self._are_waves_related():
                return
            if self.is_mixed or not self.waves or not place:
                yield guess(field, self.digits, level, self.over)
            for attempt in [self._angle] * bool(self.waves) + [self._logarithm, self._exponential] * bool(self.growths):
                with suppress(Undecided):
                    yield attempt(level)

    def _are_waves_related(self) -> bool:
        """Whether the waves may be algebraic in one cosine, as sin(3x) and sin(pi x) are not.

        Nor is sin(x + 1): a rational phase other than 0 has a transcendental cosine, which the lattices lack.
        """
        rates = self._rates(self.waves)
        phases = (substitute(wave, {var(self.name): ZERO}) for wave in self.waves)
        is_shifted = any(phase.op == "const" and phase is not ZERO for phase in phases)
        return not is_shifted and all((rate / rates[0]).rational is not None for rate in rates[1:])

    def _rates(self, arguments: list[Expr]) -> list[Element]:
        """The sizes of those slopes of the arguments that are constant and not 0."""
        slopes = [derivative(argument, self.name) for argument in arguments]
        rates = [self.point.value(slope) for slope in slopes if slope and slope.is_constant and slope is not ZERO]
        return [rate * rate.sign() for rate in rates if not rate.is_zero]

    def _rate(self, arguments: list[Expr]) -> Element:
        """The least of `_rates`, or else 1."""
        return min(self._rates(arguments), key=lambda rate: float(rate.ball(53)), default=self.point.value(ONE))

    def _image(self, function: Callable[[arb], arb], rate: Element, bits: int) -> arb:
        x, scale = self.digits(bits + 32), rate.ball(bits + 32)
        with precision(bits + 32):
            return function(x * scale)

    def _angle(self, level: Level) -> Element | None:
        field, rate = self.field, self._rate(self.waves)
        if (cosine := guess(field, partial(self._image, arb.cos, rate), level, self.over)) is None:
            return None
        sine = field.root(-cosine * cosine + 1, 2) * (1 if self._image(arb.sin, rate, 128) > 0 else -1)
        angle = field.angle_of(cosine, sine)
        turns = self._image(lambda x: ((x - angle.ball(128)) / (2 * arb.pi()) + 0.5).floor(), rate, 128).unique_fmpz()
        return None if turns is None else (angle + field.pi * (2 * turns)) / rate

    def _logarithm(self, level: Level) -> Element | None:
        exponents = [
            item.args[1] * call("log", item.args[0]) if item.op == "pow" else item.args[0]
            for item in self.growths
            if not item.op.startswith("log")
        ]
        rate = self._rate(exponents)
        found = guess(self.field, partial(self._image, arb.exp, rate), level, self.over) if exponents else None
        return found and self.field.log(found) / rate

    def _exponential(self, level: Level) -> Element | None:
        if not (self.digits(64) > 0 and any(item.op in ("log", "pow") for item in self.growths)):
            return None
        found = guess(self.field, partial(self._image, arb.log, self.field.number(1)), level)
        return found and self.field.exp(found)


def solve_in_box(field: ElementaryField, equations: Sequence[Expr], box: Mapping[str, arb]) -> FieldPoint | None:
    """The only solution in the balls of as many equations as there are variables; `None` if it is not identified.

    The Jacobian must be regular on the balls, so these should be narrow, with the solution well inside.
    """
    names, current = list(box), dict(box)

    def newton_step() -> bool:
        """Narrow `current`, and say whether that gained. Raises `Undecided` unless the Jacobian is proved regular."""
        field.budget.check(_NODE_WORK * len(postorder(*equations)) + len(names) ** 3)
        middle = {name: ball.mid() for name, ball in current.items()}
        slopes = [[jet.gradient.get(i, 0) for i in range(len(names))] for jet in jets(equations, current, names, False)]
        residuals = arb_mat([[jet.value] for jet in jets(equations, middle)])
        steps = arb_mat(slopes).solve(residuals, nonstop=True, algorithm="precond").entries()
        images = {name: middle[name] - step for name, step in zip(names, steps, strict=True)}
        if not all(image.is_finite() and image.overlaps(current[name]) for name, image in images.items()):
            raise Undecided
        before = max(ball.rad() for ball in current.values())
        current.update({name: image.intersection(current[name]) for name, image in images.items()})
        return bool(max(ball.rad() for ball in current.values()) < before * 0.9)

    def approximation(bits: int) -> dict[str, arb]:
        with precision(bits + 64):
            for _ in range(_MAX_NEWTON_STEPS):
                if not newton_step():
                    break
        return current

    with suppress(Undecided, NotAnalytic):
        # The first step proves the Jacobian regular on the whole box, so by the mean value theorem no two points of it
        # are solutions.
        point = recognise_point(field, equations, approximation)
        if point.lies_in(box) and all(point.value(equation).is_zero for equation in equations):
            return point
    return None
