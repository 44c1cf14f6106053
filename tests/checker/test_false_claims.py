"""Random false statements at the edges: infinite sides, ends at poles and kinks, huge hints, constants that cancel."""

import random
import re
from contextlib import suppress
from math import inf

import mpmath
from gmpy2 import mpq

from exactopt.checker.arithmetic.intervals import Symbolic, high, low, rounding
from exactopt.checker.claims import Statement, number
from exactopt.checker.errors import CertificateError
from exactopt.checker.evaluation.tape import Empty
from exactopt.checker.graph import Graph
from exactopt.checker.rules.tree import Contractors
from tests.checker.test_trees import formula, value

EDGES = [-inf, -1.7e308, -1e160, -3.0, -1.0, -0.5, -5e-324, -0.0, 0.0, 1e-170, 0.5, 1.0, 3.0, 1e160, 1.7e308, inf]
HINTS = [0.0, 0.0, 1.0, 1.0, 0.3, 5e-324, 1e-200, 1e200, 1.7e308]


def false_claim(rng, bounds):
    """A task, and a point of [-1, 3]^2 that refutes it."""
    while True:
        at = {name: mpmath.mpf(rng.choice([rng.randint(-999, 2999), 512 * rng.randint(-2, 2)])) / 1024 for name in "xy"}
        f, c = (f"{formula(rng, rng.randint(1, 2))} + {rng.choice(['x*y', 'x - y'])}" for _ in range(2))
        if None not in (levels := [value(text, at) for text in (f, c)]):
            level, limit = (mpq(int(x * 10**9) + 2, 10**9) for x in levels)
            constraint = f"{c} <= {limit + rng.choice([0, 1, 100])}"
            stated = {"objective": f, "sense": "min", "bounds": bounds, "constraints": [constraint]}
            return Statement(stated).task(level), [float(x) for x in at.values()], stated


def test_no_extreme_box_or_hint_loses_a_bad_point():
    rng, narrowed = random.Random(1), 0
    with rounding(64), mpmath.workprec(100):
        for _ in range(250):
            task, at, stated = false_claim(rng, dict.fromkeys("xy", ("-oo", "oo")))
            contractors = Contractors(task, task.constraints, task.root)
            for name in ["propagate", "planes", "planes", "planes", "quadratic"]:
                lows, highs = ([[x, *(e for e in EDGES if e * way > x * way)] for x in at] for way in (-1, 1))
                box = list(zip(map(rng.choice, lows), map(rng.choice, highs), strict=True))
                count = 2 * len(contractors.tape.bent) if name == "planes" else 3
                hints = rng.choices(HINTS, k=2) + [rng.choice([1, -1]) * x for x in rng.choices(HINTS, k=count)]
                try:
                    found = getattr(contractors, name)(box, hints)[:2]
                except CertificateError:
                    continue
                except Empty:
                    found = [(1, -1)] * 2
                assert all(lo <= x <= hi for x, (lo, hi) in zip(at, found, strict=True)), (stated, name, box, hints)
                narrowed += found != box
    assert narrowed > 100


def survives(contractors, box, depth, rng):
    """Whether some part of the box is left by a tree that follows every slope."""
    try:
        with suppress(CertificateError):
            box = contractors.slope(box, [])
        box = contractors.propagate(box, [])[:2]
    except Empty:
        return False
    lo, hi = box[i := depth % 2]
    at = rng.choice([x for x in (0.0, 0.5, (lo + hi) / 2) if lo <= x <= hi])
    halves = [[*box[:i], side, *box[i + 1 :]] for side in ((lo, at), (at, hi))]
    return not depth or any(survives(contractors, half, depth - 1, rng) for half in halves)


def test_no_tree_of_slopes_proves_a_false_claim():
    rng = random.Random(1)
    with rounding(64), mpmath.workprec(100):
        for _ in range(60):
            task, _, stated = false_claim(rng, dict.fromkeys("xy", ("-1", "3")))
            contractors = Contractors(task, task.constraints, task.root)
            assert survives(contractors, contractors.root, 10, rng), stated


CONSTANTS = ["pi", "2", "3/2", "12", "exp(1)", "(pi - 2)", "(1 - pi)", "(1 + 1/pi)", "sqrt(2)", "log(6)", "sin(1)"]
OPERATIONS = [
    *["({}) + ({})", "({}) - ({})", "({})*({})", "({})/({})"] * 2,
    "({})^(-2)",
    "sqrt({})",
    "log({})",
    "exp({})",
]


def constant(rng, depth):
    if not depth:
        return rng.choice(CONSTANTS)
    return rng.choice(OPERATIONS).format(constant(rng, depth - 1), constant(rng, rng.randrange(depth)))


def total(terms):
    """The value of the formula that is kept with a constant."""
    return sum(exact(w) * mpmath.fprod(atom(a) ** exact(e) for a, e in monomial) for monomial, w in terms)


def exact(x):
    return mpmath.mpf(int(mpq(x).numerator)) / int(mpq(x).denominator)


def atom(a):
    if type(a) is not tuple:
        return mpmath.pi if a == "pi" else mpmath.mpf(a)
    inner = total(a[1]) if isinstance(a[1], tuple | frozenset) else exact(a[1]) if a[0] == "exp" else atom(a[1])
    return getattr(mpmath, a[0])(inner) if a[0] else inner


def test_the_formula_of_a_constant_has_its_value():
    rng, named = random.Random(1), 0
    with rounding(100), mpmath.workprec(300):
        for _ in range(500):
            with suppress(CertificateError):
                found = number(Graph([]), text := constant(rng, rng.randint(1, 3)))
                true = value(re.sub(r"\d+", r"mpf(\g<0>)", text), {"pi": +mpmath.pi})
                if true is not None:
                    slack = (1 + abs(true)) / 10**60
                    assert exact(low(found)) - slack <= true <= exact(high(found)) + slack, text
                    assert type(found) is not Symbolic or abs(total(found.terms.items()) - true) <= slack, text
                    named += type(found) is Symbolic
    assert named > 100
