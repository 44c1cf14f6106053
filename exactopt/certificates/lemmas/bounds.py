"""The lemmas in one variable, and their instances that may remove a call from a claim.

A lemma is a polynomial in x and exp(x). Where x is a sum of logarithms and of exponents, exp(x) is a product of the
logarithms' arguments and of exponentials. So one lemma bounds both kinds of call, and is sharp where that product is 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations, product
from math import prod

from flint import fmpq

from exactopt.checker.arithmetic.polynomials import exponents
from exactopt.checker.claims import Step, polynomial
from exactopt.checker.graph import Graph
from exactopt.semialgebraic.claims import Poly, unknowns_of


@dataclass(frozen=True)
class Lemma:
    """The sum of `claim[j]` times exp(j x) is >= 0, from x = `start` on. `f` stands for the call of a name."""

    claim: tuple[str, ...]
    start: str | None = None


_MONOTONE, _TANGENT = Lemma(("-1", "1"), "0"), Lemma(("-1 - x", "1"))
_CHEBYSHEV = Lemma(("-x", "x"))
"""At x = log(u/v) it says that u - v and log(u) - log(v) have one sign."""
_SHARPER = (
    # Padé approximants of the logarithm.
    Lemma(("1", "4 + 4*x", "2*x - 5")),
    Lemma(("x + 2", "x - 2"), "0"),
    Lemma(("-1", "-2*x", "1"), "0"),
    Lemma(("x + 3", "4*x", "x - 3"), "0"),
    # Taylor polynomials of the exponential.
    Lemma(("-1 - x - x^2/2", "1"), "0"),
    Lemma(("-1", "1 - x + x^2/2"), "0"),
    Lemma(("-1 - x - x^2/2 - x^3/6", "1")),
)
_OTHERS: dict[str, list[tuple[str, str | None]]] = {
    "sin": [("1 - f", None), ("1 + f", None), ("x - f", "0"), ("f - x + x^3/6", "0"), ("x - x^3/6 + x^5/120 - f", "0")],
    "cos": [("1 - f", None), ("1 + f", None), ("f - 1 + x^2/2", None), ("1 - x^2/2 + x^4/24 - f", None)],
    "atan": [("f", "0"), ("x - f", "0"), ("f - x + x^3/3", "0"), ("f + f*x^2 - x", "0")],
}
NAMES = ("exp", "log", *_OTHERS)


@dataclass(frozen=True)
class Call:
    """The unknown that stands for a call, and its argument; each also as text. Of a logarithm, the argument's roots."""

    name: str
    value: Poly
    argument: Poly
    text: str
    argument_text: str
    roots: tuple[tuple[fmpq, Poly], ...] = ()


@dataclass(frozen=True)
class Instance:
    """A step `lemma`, its x, the polynomial that it shows to be >= 0, and those that it shows to be > 0."""

    step: Step
    at: Poly
    poly: Poly
    positive: tuple[Poly, ...]


Bound = Sequence[tuple[Poly, Instance]]
"""A sum of instances, with multipliers that should not be negative."""
_Factor = tuple[Call, fmpq, Poly]
"""A call, its exponent in the product, and the power of its base with the size of that exponent."""


def bounds_on(target: Sequence[Call], others: Sequence[Call], rivals: Sequence[Sequence[Call]]) -> Iterator[Bound]:
    """Bounds on one call, or on a product of exponentials, in terms of the other calls. Simple ones come first.

    `rivals` are the other products of exponentials in the goal.
    """
    first, one = target[0], target[0].value ** 0
    if first.name in _OTHERS:
        for text, start in _OTHERS[first.name]:
            step = _step(Lemma((text.replace("f", f"{first.name}(x)"),), start), [[first.argument_text, "1"]])
            yield [(one, Instance(step, first.argument, _evaluated(text, first.argument, first.value), ()))]
        return
    own = [_factor(call, 1) for call in target]
    choices = [[_factor(call, 1), _factor(call, -1)] for call in others if call.name in ("exp", "log")]
    singles: list[list[_Factor]] = [[], *([factor] for pair in choices for factor in pair)]
    singles += [[(call, -k, root)] for call in (*target, *others) for k, root in call.roots]
    for rival in [target[:0], *rivals] * (first.name == "exp"):
        extra = [_factor(call, -1) for call in rival]
        yield from ([(one, _instance(_MONOTONE, own + extra, way))] for way in (1, -1))
    for extra in singles:
        yield from ([(one, _instance(_TANGENT, own + extra, way))] for way in (1, -1))
    if first.name == "exp":
        yield from _means(own, [call for call in others if call.name == "log"])
    elif rest := [call for call in others if call.name == "log"]:
        yield [(one, _instance(_CHEBYSHEV, [*own, _factor(call, -1)], 1)) for call in rest]
        for k, way in product((-1, 1) if len(rest) > 1 else (), (1, -1)):  # As for log(a b c), or where a b c = 1.
            yield [(one, _instance(_TANGENT, own + [_factor(call, k) for call in rest], way))]
    halves = [
        [(a, k, r), (b, -k, s)]
        for a in target
        for b in others
        for (k, r), (j, s) in product(a.roots, b.roots)
        if j == k
    ]
    products = [own + extra for extra in singles] + [[(a, k, r)] for a in target for k, r in a.roots] + halves
    for lemma, factors, way in product(_SHARPER, products, (1, -1)):
        yield [(one, _instance(lemma, factors, way))]
    for pair in combinations(choices, 2):
        for a, b, way in product(*pair, (1, -1)):
            yield [(one, _instance(_TANGENT, [*own, a, b], way))]


def _factor(call: Call, k: int) -> _Factor:
    return call, fmpq(k), call.argument if call.name == "log" else call.value


def _instance(lemma: Lemma, factors: Sequence[_Factor], way: int) -> Instance:
    """The lemma at the logarithm of the product of the factors, or of its inverse."""
    x = sum(way * k * (call.value if call.name == "log" else call.argument) for call, k, _ in factors)
    top, bottom = (prod((base for _, k, base in factors if k * way * side > 0), start=x**0) for side in (1, -1))
    n = len(lemma.claim) - 1
    poly = sum(_evaluated(text, x, x) * top**j * bottom ** (n - j) for j, text in enumerate(lemma.claim))
    at = [[call.text if call.name == "log" else call.argument_text, str(k * way)] for call, k, _ in factors]
    return Instance(_step(lemma, at), x, poly, tuple(call.argument for call, _, _ in factors if call.name == "log"))


def _step(lemma: Lemma, at: list[list[str]]) -> Step:
    return {"rule": "lemma", "claim": list(lemma.claim), "at": at} | ({"from": lemma.start} if lemma.start else {})


def _means(own: list[_Factor], logarithms: list[Call]) -> Iterator[Bound]:
    """The weighted geometric mean lies between the harmonic and the arithmetic one. Bernoulli's inequality is a case.

    A product of powers u_i^(v_i) is such a mean of the u_i and of 1. In the sum of its tangents the logarithms cancel.
    """
    exponent: Poly = sum(call.argument for call, _, _ in own)
    weights = [(exponent.derivative(unknowns_of(call.value)[0]), call) for call in logarithms]
    weights = [(v, call) for v, call in weights if v]
    if not weights or exponent != sum(v * call.value for v, call in weights):
        return
    parts = [(v, [_factor(call, -1)], call.argument) for v, call in weights]
    parts.append((1 - sum(v for v, _ in weights), [], exponent**0))
    yield [(v, _instance(_TANGENT, own + extra, -1)) for v, extra, _ in parts if v]
    common = reduce(lambda p, q: p * q / p.gcd(q), (u for _, _, u in parts))
    yield [(v * common / u, _instance(_TANGENT, own + extra, 1)) for v, extra, u in parts if v]


@cache
def _coefficients(text: str) -> list[tuple[fmpq, int, int]]:
    rows = ((c, dict(exponents(key))) for key, c in polynomial(Graph("xf"), text, ()).items())
    return [(fmpq(int(c.numerator), int(c.denominator)), row.get(0, 0), row.get(1, 0)) for c, row in rows]


def _evaluated(text: str, x: Poly, f: Poly) -> Poly:
    return sum(c * x**i * f**j for c, i, j in _coefficients(text))
