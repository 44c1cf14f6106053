"""Each rule, on a true claim and on a false one that differs in just what the rule must look at."""

import random
from itertools import product

import pytest
from gmpy2 import mpq

from exactopt.checker import CertificateError, check

RANGE = {"rule": "range"}
LINE, UNIT, SQUARE = {"x": ["-oo", "oo"]}, {"x": ["0", "1"]}, {"x": ["-1", "1"], "y": ["-1", "1"]}


def accepts(objective, bounds, lower="-oo", steps=(), upper="oo", witness=None, constraints=(), strict=False):
    problem = {"objective": objective, "sense": "min", "bounds": bounds, "constraints": list(constraints)}
    proof = {"precision": 100, "steps": list(steps)} | ({"witness": witness} if witness else {})
    head = {"format": "exactopt-certificate", "version": 2, "strict": strict}
    try:
        return bool(check(head | {"problem": problem, "lower": lower, "upper": upper, "proof": proof}))
    except CertificateError:
        return False


def step(rule, **fields):
    return {"rule": rule, "variable": "x"} | fields


def multipliers(weight, *factors):
    return [{"rule": "multipliers", "weight": weight, "multipliers": list(factors)}, RANGE]


DOWNHILL = [step("split", at="1/2"), RANGE, step("downhill", to="1/4")]
PARTS = {"rule": "sum", "parts": [{"variables": ["x"], "lower": "-1"}, {"variables": ["y"], "lower": "-1"}]}
CHOSEN = {"rule": "sum", "parts": [{"variables": ["x"], "terms": "sin(x)", "lower": "-1"}]}
PERIOD = step("period", period="pi")
SQUARES = step("taylor", order=2, squares=[["1", "x - y"]])

# The arguments of a true claim, and the changes that make it false.
LOWER = {
    "range": (("x^2", UNIT, "0", [RANGE]), [{"lower": "1e-99"}, {"strict": True}, {"lower": "oo"}]),
    "empty": (("sqrt(x - 2)", UNIT, "oo", [RANGE]), [{"objective": "sqrt(x - 1)"}, {"objective": "(x - 2)^x"}]),
    "taylor": (
        ("exp(x) - x", UNIT, "1", [step("taylor", order=2, centre={"x": "0"})]),
        [{"strict": True}, {"objective": "exp(x) - 1.000001*x"}, {"objective": "abs(x - 1/2) + 0.9"}],
    ),
    "squares": (
        ("x^2 + y^2 - 2*x*y", SQUARE, "0", [SQUARES]),
        [
            {"objective": "x^2 + y^2 - 2.001*x*y"},
            {"objective": "-(x - y)^2", "steps": [SQUARES | {"squares": [["-1", "x - y"]]}]},
        ],
    ),
    "signs": (
        ("x - x^2", UNIT, "0", [step("signs")]),
        [
            {"bounds": {"x": ["0", "1.001"]}},
            {"bounds": {"x": ["0", "oo"]}},
            {"objective": "x/(x - 2)"},
            {"strict": True},
        ],
    ),
    "factor": (
        ("x^4 - 4*x^2 + 4", LINE, "0", [step("factor", square="x^2 - 2", rest="1"), RANGE]),
        [
            {"strict": True},
            {"lower": "1e-9"},
            {"objective": "-1", "steps": [step("factor", square="1", rest="-1 + 0*undefined"), RANGE]},
        ],
    ),
    "limit": (
        ("x*log(x)", {"x": ["0", "1/100"]}, "-1/10", [step("limit", end="lo", order=2), RANGE]),
        [{"lower": "-0.04"}, {"objective": "select(x, 0, -1, 0)"}, {"bounds": {"x": ["0", "1"]}}],
    ),
    "tail": (
        ("exp(x) - x^9", {"x": ["40", "oo"]}, "0", [step("limit", end="hi", order=2)]),
        [{"bounds": {"x": ["30", "oo"]}}, {"objective": "x^9 - exp(x/99)"}],
    ),
    "irrational rate": (
        ("x^(pi/4) + x*log(x)", {"x": ["0", "1e-9"]}, "0", [step("limit", end="lo", order=2, rates=-1), RANGE]),
        [{"objective": "x^(pi/3) + x*log(x)"}, {"objective": "x^(pi/4) - x^0.785"}],
    ),
    "sign": (
        ("abs(exp(x) - 1) - exp(x)", UNIT, "-1", [step("sign", of="exp(x) - 1"), RANGE, RANGE]),
        [
            {"objective": "exp(x) - abs(exp(x) - 1)", "lower": "1", "bounds": {"x": ["-1/9", "1"]}},
            {"objective": "abs(exp(x) - 2) - exp(x)"},
            {"strict": True},
        ],
    ),
    "sign of a min": (
        ("min(x, 2) - x", UNIT, "0", [step("sign", of="2 - x"), RANGE, RANGE]),
        [{"bounds": {"x": ["0", "3"]}}, {"objective": "min(x, 2) - 2"}, {"objective": "min(2, x) - 2"}],
    ),
    "face": (
        ("2*x - sin(x)", UNIT, "0", [step("face", end="lo"), RANGE]),
        [
            {"objective": "x/2 - sin(x)"},
            {
                "objective": "2*x - sin(x) - 1",
                "constraints": ["x >= 1/2"],
                "steps": [step("face", end="lo"), *multipliers("0", "1")],
            },
        ],
    ),
    "downhill": (
        ("x", UNIT, "0", DOWNHILL),
        [
            {"objective": "1/2 - x"},
            {"objective": "x + 0*sqrt(x - 0.6)", "lower": "9"},
            {"lower": "9", "steps": [step("downhill", to="-1")]},
            {"lower": "9", "constraints": ["x >= 0.6"], "steps": [DOWNHILL[0], *multipliers("0", "1"), DOWNHILL[2]]},
            {"objective": "0*x", "lower": "9", "steps": [DOWNHILL[0], step("downhill", to="3/4"), DOWNHILL[2]]},
        ],
    ),
    "multipliers": (
        ("x", LINE, "1", multipliers("1", "1"), "oo", None, ["x >= 1"]),
        [
            {"strict": True},
            {"constraints": ["x <= 1"], "steps": multipliers("1", "-1")},
            {"constraints": ["x <= 1"], "steps": multipliers("-1", "1")},
        ],
    ),
    "infeasible": (
        ("x", UNIT, "oo", multipliers("0", "1"), "oo", None, ["x > 1"]),
        [{"constraints": ["x >= 1"]}, {"constraints": ["x > 0"], "steps": multipliers("0", "0")}],
    ),
    "sum": (
        ("x + y", SQUARE, "-2", [PARTS, RANGE, RANGE, RANGE]),
        [{"lower": "-1.9"}, {"objective": "x + y - (x*y)^2"}],
    ),
    "sum of chosen terms": (
        ("sin(x) + x", UNIT, "-1", [CHOSEN, RANGE, RANGE]),
        [{"lower": "-0.9"}, {"objective": "2*sin(x) + x", "bounds": {"x": ["-1", "1"]}}, {"objective": "x - 2"}],
    ),
    "unwrap": (
        ("-abs(x)", UNIT, "-1", [step("unwrap"), RANGE, RANGE]),
        [{"bounds": {"x": ["-2", "1"]}}, {"objective": "sign(x)", "lower": "1"}],
    ),
    "unwrap, one of two": (
        ("max(x, 1 - x)", UNIT, "1/2", [step("unwrap", take=0), *multipliers("1", "1")]),
        [{"lower": "0.51"}, {"objective": "min(x, 1 - x)"}, {"objective": "-max(x, 1 - x) + 1"}],
    ),
    "square": (
        ("1 - sqrt(x)", UNIT, "0", [step("square"), RANGE, RANGE]),
        [{"objective": "-1 - sqrt(x)"}, {"objective": "1 - sqrt(2*x)"}],
    ),
    "period": (
        ("abs(sin(2*x))", LINE, "0", [PERIOD, RANGE]),
        [{"objective": objective, "lower": "-1e-9"} for objective in ("sin(x)", "x + 0*sin(2*x)", "sin(x^2/4)")],
    ),
}
NAMES = ("objective", "bounds", "lower", "steps", "upper", "witness", "constraints")

ROOT = {"point": {"x": ["14142/10000", "14143/10000"]}, "equations": [["x^2 - 2", "0"]], "inverse": [["1/3"]]}
WIDE = {"x": ["0", "2"]}
DOUBLE = ROOT | {"equations": [["x^2 - 2", "1/n"]], "identities": [["x^4 - 4*x^2 + 4", "(x^2 - 2)^2"]]}
UPPER = {
    "point": (
        ("x", UNIT, "-oo", [], "1/2", {"point": {"x": "1/2"}}, ["x >= 1/2"]),
        [
            {"upper": "0.499"},
            {"constraints": ["x > 1/2"]},
            {"constraints": ["x == 1"]},
            {"bounds": {"x": ["0.6", "1"]}},
            {"objective": "x + 0/(2*x - 1)"},
        ],
    ),
    "equation": (
        ("x", WIDE, "-oo", [], "1.5", ROOT, ["x^2 == 2"]),
        [
            {"upper": "1.414205"},
            {"constraints": ["x^2 == 3"], "witness": ROOT | {"equations": [["x^2 - 3", "0"]]}},
            {"constraints": ["x^2 == 3"], "witness": ROOT | {"equations": [["x^2 - 3", "0"]], "inverse": [["0"]]}},
            {"constraints": ["x^2 <= 1"], "witness": ROOT | {"equations": [["x^2 - 2", "-1"]]}},
            {"bounds": {"x": ["0", "1.41421"]}},
        ],
    ),
    "cofactor": (
        ("x^4 - 4", WIDE, "-oo", [], "0", ROOT | {"cofactor": "x^2 + 2"}),
        [{"objective": "x^4 + 4"}, {"upper": "-oo"}],
    ),
    "pole": (
        ("1/(x^2 - 2)", WIDE, "-oo", [], "-oo", ROOT | {"equations": [["x^2 - 2", "-1/n"]]}),
        [{"objective": "1/(x^2 - 2)^2"}, {"constraints": ["x^2 >= 2"]}],
    ),
    "identity": (
        ("-1/(x^4 - 4*x^2 + 4)", WIDE, "-oo", [], "-oo", DOUBLE),
        [
            {"objective": "1/(x^4 - 4*x^2 + 4)"},
            {"objective": "-1/(x^2 + 1)", "witness": DOUBLE | {"identities": [["x^2 + 1", "(x^2 - 2)^2"]]}},
            {"objective": "-1/(1/x + 1)", "witness": DOUBLE | {"identities": [["1/x + 1", "1 + x"]]}},
        ],
    ),
    "sequence": (
        ("x*sin(x)", LINE, "-oo", [], "-oo", {"point": {"x": "2*pi*n - pi/2"}}),
        [{"objective": "sin(x)"}, {"objective": "x*sin(x/2)^2"}, {"bounds": {"x": ["0", "1e99"]}}],
    ),
    "limit": (
        ("exp(-x)", LINE, "-oo", [], "0", {"point": {"x": "n"}}),
        [{"upper": "-1e-999"}, {"objective": "exp(-x) + 1e-999"}],
    ),
}


@pytest.mark.parametrize(
    ("true", "changes"), [*LOWER.values(), *UPPER.values()], ids=[*LOWER, *(f"witness {name}" for name in UPPER)]
)
def test_a_rule_proves_the_true_claim_and_no_false_one(true, changes):
    claim = dict(zip(NAMES, true, strict=False))
    assert accepts(**claim)
    for change in changes:
        assert not accepts(**claim | change), change


def test_no_choice_of_powers_proves_a_polynomial_that_is_negative_somewhere():
    rng, accepted = random.Random(6), 0
    for _ in range(700):
        degrees = [rng.choice([1, 2, 2, 4]) for _ in "xy"]
        terms = [(rng.randint(0, 6), degrees[0], 0), (rng.randint(0, 6), 0, degrees[1]), (rng.choice([0, 0, 1]), 0, 0)]
        terms += [(rng.randint(-3, 3), rng.randint(0, 3), rng.randint(0, 2))]
        sides = [rng.choice([("0", "1"), ("-1", "1"), ("-1/8", "1"), ("0", "oo"), ("-1/2", "3")]) for _ in "xy"]
        powers = {name: [d, rng.choice(["1", "1", "3", "1/2"])] for name, d in zip("xy", degrees, strict=True)}
        steps = [{"rule": "taylor", "order": 7, "centre": {"x": "0", "y": "0"}, "powers": powers}]
        text = " + ".join(f"{c}*x^{a}*y^{b}" for c, a, b in terms)
        if accepts(text, dict(zip("xy", map(list, sides), strict=True)), "0", steps):
            accepted += 1
            ends = [[mpq(end) if end != "oo" else mpq(50) for end in side] for side in sides]
            axes = [
                [end * share for end in side for share in (1, mpq(1, 2), mpq(1, 9), mpq(1, 99), 0)] for side in ends
            ]
            assert all(sum(c * x**a * y**b for c, a, b in terms) >= 0 for x, y in product(*axes)), (text, sides, powers)
    assert accepted > 150
