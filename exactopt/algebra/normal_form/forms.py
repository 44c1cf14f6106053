"""Exact numbers and functions in a normal form: sums of rational multiples of products of powers of atoms.

An atom is x, pi, or an operation that could not be simplified. Every rewriting is an identity wherever the expression
that it came from is defined, so equal forms are equal there. Different forms may be equal too.
"""

from __future__ import annotations

import itertools
import math
import threading
import weakref
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb, arb_series, fmpq

from exactopt.arithmetic.exact import to_fmpq
from exactopt.arithmetic.pacing import paced
from exactopt.arithmetic.precision import precision, working_bits
from exactopt.model import expression
from exactopt.model.expression import Expr
from exactopt.model.functions import FUNCTIONS

Exponent = int | Fraction
Monomial = frozenset[tuple["Atom", Exponent]]

_MAX_PRODUCTS = 5000
_MAX_EXPANDED = 300
_MAX_POWER_BITS = 1 << 18
_MAX_NESTING = 100
"""Atoms are evaluated by recursion, which must stay within the stack."""
_NO_ATOMS: Monomial = frozenset()


class Undecided(Exception):
    """Exact reasoning could not settle the question."""


class Undefined(Undecided):
    """The expression that was asked about is proved to have no value.

    That may be a branch that is not taken, a derivative or a stand-in, so to any other caller it is `Undecided`. It
    speaks of the objective only in `CellSearchState.value_at`, and never removes a cell.
    """


class Atom:
    """A factor that the normal form does not take apart.

    `kind` is "x", "pi", "root" (a point with no closed form, in `extra`), "group" (its argument, kept whole to take
    a power of it), "coefficient" (a Taylor coefficient of a function), "laurent" (one of zeta at its pole), or an
    operation of the expression graph.
    """

    def __init__(self, kind: str, args: tuple[Form, ...], extra: Any) -> None:
        self.kind, self.args, self.extra = kind, args, extra
        self.serial = next(_serials)
        inner = (item.nesting for arg in args for monomial in arg.terms for item, _ in monomial)
        self.nesting: int = 1 + max(inner, default=0)
        if self.nesting > _MAX_NESTING:
            raise Undecided
        self.is_constant: bool = kind != "x" and all(arg.is_constant for arg in args)
        self.roots: frozenset[Atom] = frozenset([self] if kind == "root" else ()).union(*(arg.roots for arg in args))
        self._ball: tuple[int, arb | None, arb] = (0, None, arb.nan())

    @cached_property
    def is_positive(self) -> bool:
        """Whether it is proved positive wherever it is defined."""
        if self.kind in ("pi", "exp"):
            return True
        with precision(128):
            return self.is_constant and self.ball() > 0

    def ball(self, x: arb | None = None) -> arb:
        """Encloses the value at x. The last is kept, or an atom shared at every level would take exponential time."""
        known, x = self._ball, None if self.is_constant else x
        if known[0] < working_bits() or known[1] is not x:
            known = self._ball = (working_bits(), x, self._evaluate(x))
        return known[2]

    def _evaluate(self, x: arb | None) -> arb:
        if self.kind in ("x", "pi", "root"):
            return x if self.kind == "x" else arb.pi() if self.kind == "pi" else self.extra.ball()
        if self.kind == "laurent":
            with precision(working_bits(), self.extra + 1):
                return arb_series([1, 1]).zeta(1, True)[self.extra]
        u = self.args[0].ball(x)
        if self.kind == "group" or not u.is_finite():
            return u
        if self.kind == "coefficient":
            name, order, k = self.extra
            with precision(working_bits(), k + 1):
                found = FUNCTIONS[name].series(arb_series([u, 1]), *order)
            return arb.nan() if found is None else found[k]
        return FUNCTIONS[self.kind].ball(u, *self.extra) if self.kind in FUNCTIONS else arb.nan()

    @cached_property
    def expr(self) -> Expr:
        """The constant as an expression. Raises `Undecided` if it has no closed form."""
        if self.kind == "pi":
            return expression.PI
        if self.kind == "group":
            return self.args[0].to_expr()
        if self.kind not in FUNCTIONS:
            raise Undecided
        return expression.call(self.kind, self.args[0].to_expr(), *self.extra)


_serials = itertools.count()
_atoms: weakref.WeakValueDictionary[frozenset[Any], Atom] = weakref.WeakValueDictionary()
_atoms_lock = threading.RLock()


def atom(kind: str, *args: Form, extra: Any = ()) -> Atom:
    """The one atom with these parts."""
    # A frozenset keeps its hash. An atom may die while Python exits, when an fmpq can't be hashed.
    key = frozenset([(kind, args, extra)])
    with _atoms_lock:
        found = _atoms.get(key)
        if found is None:
            found = _atoms[key] = Atom(kind, args, extra)
    return found


class Form:
    """A number or function in normal form. It is immutable; `terms` maps each monomial to its coefficient, not 0."""

    __slots__ = ("_hash", "terms")

    def __init__(self, terms: dict[Monomial, fmpq]) -> None:
        self.terms = terms
        self._hash: int | None = None

    @staticmethod
    def of(item: Any) -> Form:
        """The form of an atom or a rational number."""
        if isinstance(item, Form):
            return item
        if isinstance(item, Atom):
            return Form({frozenset([(item, 1)]): fmpq(1)})
        return Form({_NO_ATOMS: to_fmpq(item)} if item else {})

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset((monomial, int(c.p), int(c.q)) for monomial, c in self.terms.items()))
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self.terms == other.terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def rational(self) -> fmpq | None:
        """The value, if the form has no atoms."""
        if not self.terms:
            return fmpq(0)
        return self.terms.get(_NO_ATOMS) if len(self.terms) == 1 else None

    @property
    def offset(self) -> fmpq:
        """The term without atoms."""
        return self.terms.get(_NO_ATOMS, fmpq(0))

    @property
    def is_constant(self) -> bool:
        """Whether it is free of x."""
        return all(item.is_constant for monomial in self.terms for item, _ in monomial)

    @property
    def roots(self) -> frozenset[Atom]:
        """The atoms in it that are points with no closed form."""
        return frozenset(root for monomial in self.terms for item, _ in monomial for root in item.roots)

    @property
    def leading(self) -> fmpq:
        """The coefficient of a term that is picked by its monomial alone, to normalise signs and scales."""
        return self.terms[max(self.terms, key=lambda monomial: sorted((item.serial, e) for item, e in monomial))]

    def __add__(self, other: Any) -> Form:
        return total((self, Form.of(other)))

    __radd__ = __add__

    def __neg__(self) -> Form:
        return Form({monomial: -c for monomial, c in self.terms.items()})

    def __sub__(self, other: Any) -> Form:
        return self + -other

    def __rsub__(self, other: Any) -> Form:
        return -self + other

    def __mul__(self, other: Any) -> Form:
        other = Form.of(other)
        for form, scale in ((self, other.rational), (other, self.rational)):
            if scale is not None:
                return Form({monomial: c * scale for monomial, c in form.terms.items()} if scale else {})
        if len(self.terms) * len(other.terms) > _MAX_PRODUCTS:
            raise Undecided
        rows = paced(self.terms.items(), len(other.terms))
        return total(term(a * b, [*m, *n]) for m, a in rows for n, b in other.terms.items())

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Form:
        return self * Form.of(other) ** -1

    def __pow__(self, exponent: Exponent) -> Form:
        """The caller knows that the base is not zero if the exponent is negative, nor negative if it is a fraction."""
        if exponent == 0 or not self.terms:
            if exponent < 0:
                raise Undecided
            return ONE if exponent == 0 else self
        if exponent.denominator != 1:
            return self._fractional_power(exponent)
        if len(self.terms) > 1 and _is_expandable(self, exponent):
            return math.prod([self] * int(exponent), start=ONE)
        scale = self.leading
        if scale.height_bits() > 1 and scale.height_bits() * abs(exponent) > _MAX_POWER_BITS:
            raise Undecided
        if len(self.terms) > 1:
            return term(scale ** int(exponent), [(atom("group", self * (1 / scale)), exponent)])
        factor = scale ** int(exponent % 2 if abs(scale) == 1 else exponent)
        return term(factor, [(item, e * exponent) for item, e in next(iter(self.terms))])

    def _fractional_power(self, exponent: Exponent) -> Form:
        scale = abs(self.leading)
        powers = [(atom("group", Form.of(prime)), e * exponent) for prime, e in factors(scale)]
        if len(self.terms) == 1 and self.leading > 0:
            # If one factor alone could be negative, and it is not an even power, then its atom is not negative.
            [monomial] = self.terms
            unsure = [e for item, e in monomial if not item.is_positive]
            if not unsure or (len(unsure) == 1 and unsure[0] % 2):
                return term(fmpq(1), powers + [(item, e * exponent) for item, e in monomial])
        return term(fmpq(1), [*powers, (atom("group", self * (1 / scale)), exponent)])

    def ball(self, x: arb | None = None) -> arb:
        """The value at the working precision; not finite if that is too low to tell."""
        value = arb(0)
        for monomial, coefficient in self.terms.items():
            product = arb(coefficient)
            for item, e in monomial:
                if item.kind == "exp":
                    product *= (item.args[0].ball(x) * to_fmpq(e)).exp()
                else:
                    product *= _ball_power(item.ball(x), e)
            value += product
        return value

    def to_expr(self) -> Expr:
        """The constant as an expression. Raises `Undecided` if it has no closed form."""
        terms = []
        for monomial, coefficient in self.terms.items():
            parts = [
                expression.call("exp", item.args[0].to_expr() * e) if item.kind == "exp" else item.expr**e
                for item, e in sorted(monomial, key=lambda pair: pair[0].serial)
            ]
            terms.append(expression.mul(expression.const(coefficient), *parts))
        return expression.add(*terms)


def _ball_power(base: arb, exponent: Exponent) -> arb:
    if exponent.denominator != 1:
        return base ** arb(to_fmpq(exponent))
    if exponent > 0 and base.mid().is_zero():
        # There Arb's own power gives NaN.
        return arb(0, base.rad() ** int(exponent))
    return base ** int(exponent)


def total(forms: Iterable[Form]) -> Form:
    """The sum, in time linear in the number of terms."""
    terms: dict[Monomial, fmpq] = {}
    for form in forms:
        for monomial, coefficient in form.terms.items():
            if monomial not in terms:
                terms[monomial] = coefficient
            elif merged := terms[monomial] + coefficient:
                terms[monomial] = merged
            else:
                del terms[monomial]
    return Form(terms)


def _is_expandable(form: Form, exponent: Exponent) -> bool:
    return 0 < exponent <= 64 and (
        exponent == 1 or math.comb(len(form.terms) + int(exponent) - 1, int(exponent)) <= _MAX_EXPANDED
    )


def term(coefficient: fmpq, powers: Iterable[tuple[Atom, Exponent]]) -> Form:
    """A product of powers. The whole part of a group's exponent is multiplied out, so that sqrt(2)^2 is 2."""
    exponents: dict[Atom, Exponent] = {}
    for item, e in powers:
        exponents[item] = exponents.get(item, 0) + e
    opened = []
    for item, e in exponents.items():
        if item.kind == "group" and (whole := math.floor(e)):
            inner = item.args[0]
            if len(inner.terms) == 1 or _is_expandable(inner, whole):
                opened.append(inner**whole)
                exponents[item] = e - whole
    kept = frozenset((item, int(e) if e.denominator == 1 else e) for item, e in exponents.items() if e)
    return math.prod(opened, start=Form({kept: coefficient}))


def factors(number: fmpq) -> list[tuple[Any, int]]:
    """A positive rational as a product of powers of integers, which are primes unless they are large."""
    found = []
    for part, side in ((number.p, 1), (number.q, -1)):
        if part.bit_length() > 4096:
            found.append((part, side))
        elif part != 1:
            primes = part.factor() if part.bit_length() <= 64 else part.factor(trial_limit=200)
            found += [(prime, side * int(e)) for prime, e in primes]
    return found


ZERO, ONE = Form.of(0), Form.of(1)
PI, X = Form.of(atom("pi")), Form.of(atom("x"))
EULER = -Form.of(atom("coefficient", ONE, extra=("gamma", (), 1)))
