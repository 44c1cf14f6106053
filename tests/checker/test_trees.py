"""Each node of the rule `tree`, on a true claim and on false ones; and no hints make a contractor lose a bad point."""

import math
import random
from fractions import Fraction
from itertools import combinations_with_replacement

import mpmath
import pytest
from gmpy2 import mpq

from exactopt.checker.arithmetic import doubles
from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import METER, CertificateError
from exactopt.checker.evaluation.tape import KEYS, SQUARES, Empty, Model, Pass, combined, increments
from exactopt.checker.rules.tree import Contractors
from tests.checker.test_rules import RANGE, SQUARE, UNIT, accepts, multipliers

POSITIVE = {"x": ["1/4", "4"], "y": ["1/4", "4"]}
FIT, SLOPES = "(c*x - 1)^2 + (2*c*x - 3)^2", {"c": ["-100", "100"], "x": ["1", "2"]}
POLE = {"c": ["1", "2"], "x": ["-1", "1"]}


def tree(*nodes, constraints=()):
    return [{"rule": "tree", "constraints": list(constraints), "nodes": list(nodes)}]


def fitted(*nodes, linear="c"):
    return [tree(*nodes)[0] | {"linear": [linear]}]


def claim(objective, bounds, lower, steps, constraints=()):
    return {"objective": objective, "bounds": bounds, "lower": lower, "steps": steps, "constraints": constraints}


CASES = {
    "split": (
        claim("x*y", SQUARE, "-1.1", tree("split 0 0.5", "propagate", "propagate")),
        [
            {"lower": "-0.9"},
            {"lower": "-0.9", "steps": tree("split 0 0", "propagate")},
            {"objective": "y - x", "lower": "-1.5", "steps": tree("split 0.5 0", "propagate", "propagate")},
            {"steps": tree("split 0 2", "propagate", "propagate")},
            {"steps": tree("split 0 nan", "propagate", "propagate")},
            {"steps": tree("propagate", "propagate")},
            {"steps": tree("__init__")},
        ],
    ),
    "propagate": (
        claim("x + y", POSITIVE, "1.3", tree("propagate > 0 0.9", "propagate", constraints=[0]), ["x^2*y == 3.6"]),
        [{"constraints": ["x^2*y == 0.25"]}, {"constraints": ["x^2*y <= 3.6"]}],
    ),
    "a domain": (
        claim("x + 0*sqrt(x)", {"x": ["-1", "1"]}, "-0.1", tree("propagate > 0 0", "propagate")),
        [{"objective": "x + 0*select(x, 1, 1, sqrt(x))"}],
    ),
    "slope": (
        claim("2*x - sin(x)", UNIT, "-0.01", tree("split 0 0.5", "slope", "slope")),
        [
            {"lower": "0.01"},
            {"objective": "2*x - sin(x) + 0*sqrt(x - 0.6)", "lower": "9"},
            {"objective": "x/2 - floor(2*x)", "steps": [*tree("split 0 0.5", "open", "slope"), RANGE]},
            {
                "lower": "9",
                "constraints": ["x >= 0.6"],
                "steps": tree("split 0 0.5", "propagate", "slope", constraints=[0]),
            },
        ],
    ),
    "open": (
        claim("x", UNIT, "0", [*tree("slope > 1 0", "open"), RANGE]),
        [
            {"lower": "0.1"},
            {"steps": tree("slope > 1 0", "open")},
            # The move to the face ignores the constraint, so the face may not use it.
            {"lower": "9", "constraints": ["x >= 1/2"], "steps": tree("slope > 1 0", "open") + multipliers("0", "1")},
        ],
    ),
    "squares": (
        claim(FIT, SLOPES, "0.03", fitted("squares 0 1 1 2 1 -1")),
        [
            {"lower": "0.4"},
            {"objective": FIT + " - x/2"},
            {"objective": FIT + " - (c + x)^2"},
            {"objective": "(c*x - 1)^2 - (2*c*x - 3)^2"},
            {"objective": "(c*x - 1)^2 + (2*c*x - 3)^3"},
            {"objective": "(c*x - 1)^2 + (2*c*x^2 - 3)^2"},
            {"objective": "(c*x - 1)^2 + (2*c*c*x - 3)^2"},
            {"objective": "(c*x - 1)^2/1000 + (2*c*x - 3)^2"},
            {"lower": "0.3", "steps": fitted("squares 0 1 1 2 1 -1 0 0 -1 2")},
            {"steps": fitted("squares 0 1 1 2 2 -1")},
            {"steps": fitted("squares 0 1 1 0 1 0")},
            {"steps": fitted("squares 0 1")},
            {"steps": fitted("squares 0 1 1 2 1 -1", linear="z")},
        ],
    ),
    "a row twice": (
        claim("(c + x)^2 + (c - x)^2", {"c": ["1", "2"], "x": ["0", "0"]}, "1.9", fitted("squares 0 0 1 1 1 1")),
        [{"lower": "2.9", "steps": fitted(f"squares 0 0 1 1 1 1 {gap} 1")} for gap in (0, 0.5, -1)],
    ),
    "a pole": (
        claim("(c/x - 1)^2 + (c/x + 1)^2", POLE, "1", fitted("squares 1 1 1 1 1 1")),
        [
            {"lower": "4.1"},
            {"lower": "2.1", "bounds": POLE | {"x": ["-9", "9"]}},
            {"objective": "(c/x - 1)^2 + (c/x - 1.1)^2"},
            {"steps": fitted("squares 0 1 1 1 1 1")},
        ],
    ),
    "planes": (
        claim("x + y", POSITIVE, "1.99", tree("planes 1 1 -1 1 -1 1", constraints=[0]), ["log(x) + log(y) >= 0"]),
        [
            {"lower": "2.01"},
            {"constraints": ["log(x) + log(y) <= 0"], "steps": tree("planes 1 -1 -1 1 -1 1", constraints=[0])},
        ],
    ),
    "a curve that bends both ways": (
        claim("sin(x)", {"x": ["0", "6"]}, "-1.1", tree("planes 1 1e-9 1.5708")),
        [{"lower": "-0.9"}],
    ),
    "terms of degree 3": (
        claim("x^2 + y^2 + x^2*y/10 + exp(x/4) - x/4", SQUARE, "0.8", tree("quadratic 1 0 0 0")),
        [
            {"objective": "x^2 + y^2 + 3*x^2*y + 1"},
            {"objective": "x^2 + y^2 + exp(-3*x) + 3*x - 9*x^2/2"},
            {"objective": "x^2 + y^2 + 1 + select(x - 1/2, 0, 0, -1)"},
            {"objective": "x^2 + y^2 + 1 + min(1 - 4*x, 0)"},
            {"objective": "x^2 + y^2 + 1 + 1/(x - 1/2)/1000"},
        ],
    ),
    "quadratic": (
        claim("x^2 + y^2 - x*y", SQUARE, "-0.001", tree("quadratic 1 0 0 0")),
        [
            {"lower": "0.001"},
            {"objective": "x^2 + y^2 - 2.1*x*y"},
            {"objective": "x^2 + y^2 - 2.1*x*y", "steps": tree("quadratic 1 1 0 0")},
            {"objective": "x^2 + y^2 + min(x, 0)"},
            {"objective": "-x^2 - y^2", "steps": tree("quadratic -1 0 0 0"), "lower": "0.1"},
            {"objective": "x^2 + y^2 + y", "steps": tree("quadratic 1 0 0")},
        ],
    ),
}


@pytest.mark.parametrize(("true", "changes"), CASES.values(), ids=CASES)
def test_a_node_proves_the_true_claim_and_no_false_one(true, changes):
    assert accepts(**true)
    for change in changes:
        assert not accepts(**true | change), change


def test_another_floating_point_mode_is_refused(monkeypatch):
    assert doubles.is_default_mode()
    monkeypatch.setattr(doubles, "is_default_mode", lambda: False)
    assert not accepts(**CASES["quadratic"][0])


UNARY = "({})^2 ({})^3 1/({}) ({})^(-2) sqrt({}) ({})^(2/3) exp({}) log({}) sin({}) cos({}) atan({}) abs({}) erf({})"
FORMS = [*UNARY.split(), "({0})*log({0})", *["({})*({})"] * 5, "{} - 2*({})", "{}/3 + {}", "min({}, {})"]
NAMES = {name: getattr(mpmath, name) for name in ("sqrt", "exp", "log", "sin", "cos", "atan", "erf")}


def formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "(x - 1/2)", "(x + y)"])
    return rng.choice(FORMS).format(formula(rng, depth - 1), formula(rng, rng.randrange(depth)))


def real(f):
    def checked(*args):
        if type(found := f(*args)) is not mpmath.mpf or not mpmath.isfinite(found):
            raise ArithmeticError
        return found

    return checked


def value(text, point):
    """`None` where some part may be undefined. The text is this file's own."""
    names = {name: real(f) for name, f in NAMES.items()} | {"abs": lambda u: max(u, -u), "min": min, "mpf": mpmath.mpf}
    try:
        found = eval(text.replace("^(2/3)", "^(mpf(2)/3)").replace("^", "**"), names | point)
    except (ArithmeticError, TypeError):
        return None
    return found if type(found) is mpmath.mpf and abs(found) < 1e9 else None


def test_no_hints_make_a_contractor_lose_a_bad_point():
    rng, narrowed = random.Random(3), dict.fromkeys(["propagate", "slope", "planes", "quadratic"], 0)
    with rounding(64), mpmath.workprec(100):
        for _ in range(500):
            at = {name: mpmath.mpf(rng.randint(-999, 2999)) / 1024 for name in "xy"}
            f, c = (f"{formula(rng, rng.randint(1, 2))} + {rng.choice(['x*y', 'x - y/7'])}" for _ in range(2))
            if None in (levels := [value(text, at) for text in (f, c)]):
                continue
            level, limit = (mpq(int(x * 10**9) + 1, 10**9) for x in levels)
            size = rng.choice([0.03, 0.3, 2])
            box = [(float(x) - size * rng.random(), float(x) + size * rng.random()) for x in at.values()]
            stated = {"objective": f, "sense": "min", "bounds": SQUARE, "constraints": [f"{c} <= {limit}"]}
            task = Statement(stated).task(level)
            contractors = Contractors(task, task.constraints, task.root)
            for name in [*narrowed, *["planes", "quadratic"] * 4]:
                weights = [rng.choice([0, 1, rng.random()]) for _ in range(2)]
                slopes = [rng.choice([0, 1, -1]) * rng.random() for _ in range(2 * len(contractors.tape.bent))]
                own = [*weights, rng.choice([0, 1e-3, 1]), rng.uniform(-1, 1), rng.uniform(-1, 1)]
                hints = weights + slopes if name == "planes" else own
                try:  # The constraint is all but active, so `slope` may move no variable.
                    found = getattr(contractors, name)(box, hints)[:2]
                except CertificateError:
                    continue
                except Empty:
                    found = [(1, -1)] * 2
                assert all(lo <= x <= hi for x, (lo, hi) in zip(at.values(), found, strict=True)), (stated, name, hints)
                narrowed[name] += found != box
    assert min(narrowed.values()) > 30, narrowed


def test_a_model_holds_its_function():
    rng, tight = random.Random(6), 0
    with rounding(64), mpmath.workprec(200):
        for _ in range(400):
            f, size = f"{formula(rng, rng.randint(1, 3))} + x*y", rng.choice([2.0**-30, 2.0**-6, 0.25])
            centre = {name: mpmath.mpf(rng.randint(-999, 2999)) / 1024 for name in "xy"}
            task = Statement({"objective": f, "sense": "min", "bounds": SQUARE}).task(mpq(0))
            tape = Contractors(task, (), task.root).tape
            model = increments(Pass(tape, [(float(x),) * 2 for x in centre.values()], 1), [size] * 2)[tape.outputs[0]]
            if not model.error < 1e6 or (start := value(f, centre)) is None:
                continue
            tight += model.error < size**2
            for s, t in [(1, 1), (1, -1), (-1, 1), (-1, -1), (mpmath.mpf(rng.random()), 0)]:
                found = value(f, {"x": centre["x"] + size * s, "y": centre["y"] + size * t})
                a, b = KEYS[:2]
                terms = (model.linear, {a: s, b: t}), (model.quadratic, {a + a: s * s, b + b: t * t, a + b: s * t})
                guess = mpmath.fsum(c * at[key] for part, at in terms for key, c in part.items())
                assert abs(found - start - guess) <= model.error, (f, centre, size)
    assert tight > 50


def test_the_error_of_a_model_covers_rounding_and_underflow():
    rng, (a, b), finite = random.Random(7), KEYS[:2], 0

    def draw():
        return rng.uniform(-1, 1) * rng.choice([1, 1, 1, 0, 1e-323, 1e-170, 1e-17, 1e150, 1e308])

    def exact(model, s, t):
        terms = (model.linear, {a: s, b: t}), (model.quadratic, {a + a: s * s, b + b: t * t, a + b: s * t})
        return sum(Fraction(c) * at[key] for part, at in terms for key, c in part.items())

    for _ in range(2000):
        u, v = (Model({a: draw(), b: draw()}, rng.choice([{}, {a + b: draw()}])) for _ in range(2))
        w, z, scale = draw(), draw(), draw()
        found = combined([((w, w), u), ((z, z), v)], (scale, scale), u, v)
        finite += found.error < math.inf
        for s, t in [(1, 1), (1, -1), (-1, 1)] if found.error < math.inf else ():
            x, y = exact(u, s, t), exact(v, s, t)
            assert abs(Fraction(w) * x + Fraction(z) * y + Fraction(scale) * x * y - exact(found, s, t)) <= found.error
    assert finite > 500


def test_each_product_of_a_model_has_its_own_key_and_hash():
    """Equal keys would merge two terms. Equal hashes would make one product outlast the time limit."""
    hashes = {hash(a + b) for a, b in combinations_with_replacement(KEYS, 2)}
    assert len(hashes) == len(KEYS) * (len(KEYS) + 1) // 2
    assert {key + key for key in KEYS} == SQUARES


def test_each_pass_over_a_long_tape_looks_at_the_clock():
    n, ticks = 5000, []
    with rounding(64):
        stated = {"objective": " + ".join(f"x^{k + 2}" for k in range(n)), "sense": "min", "bounds": UNIT}
        task = Statement(stated).task(mpq(1))
        contractors = Contractors(task, (), task.root)
        token = METER.set(ticks.append)
        try:
            contractors.planes(contractors.root, [1.0] + [0.0] * 2 * n)  # One pass forward, and two back.
            contractors.slope([(0.0, 0.0)], [])  # Two forward, and one back.
        finally:
            METER.reset(token)
    assert len(ticks) >= 6 * n


def test_a_node_that_would_fill_the_memory_is_refused():
    assert accepts(**claim("x", UNIT, "-1", tree("propagate" + " 0" * 10)))
    assert not accepts(**claim("x", UNIT, "-1", tree("propagate" + " 0" * 5_000_000)))
    for n in (3, 1001):
        bounds = {f"x{i}": ["0", "1"] for i in range(n)}
        assert accepts(**claim(" + ".join(bounds), bounds, "-1", tree("quadratic 1 0" + " 0" * n))) == (n == 3)


def test_no_enclosure_is_carried_over_from_another_precision():
    enclosures = []
    for bits in (128, 32):
        with rounding(bits):
            task = Statement({"objective": "erf(x)", "sense": "min", "bounds": UNIT}).task(mpq(1))
            enclosures.append(Contractors(task, (), task.root).propagate([(0.3, 0.7)], []))
    assert enclosures[0] != enclosures[1]
