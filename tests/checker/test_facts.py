"""The rules that bring in new expressions, on true claims and on false ones that differ in what they must look at."""

import pytest

from tests.checker.test_rules import RANGE, accepts

FREE, HALF = ["-oo", "oo"], ["0", "oo"]
CONVEX = {"rule": "taylor", "order": 2, "centre": {"x": "0"}}
TANGENT = ["-1 - x", "1"]


def algebra(fact, factor="1", **atoms):
    step = {"rule": "identity", "terms": [[factor, "1", fact]]}
    return {"rule": "algebra", "unknowns": {"x": "x", "y": "y", **atoms}, "steps": [step]}


def lemma(claim, *at, **ends):
    return {"rule": "lemma", "claim": claim, "at": [list(pair) for pair in at]} | ends


def by_cases(on):
    return [{"rule": "cases", "on": on}, RANGE, RANGE, RANGE]


def from_zero(claim, at):
    return [lemma([claim], (at, "1"), **{"from": "0"}), RANGE, RANGE]


def with_plus(plus, lower="0"):
    """The first part takes the terms in x, and the second those in y."""
    parts = [{"variables": ["x"], "lower": lower, "plus": plus}, {"variables": ["y"], "lower": "0"}]
    return [{"rule": "sum", "parts": parts}, RANGE, RANGE, RANGE]


EXPANDED, CHOSEN = ([{"rule": "resolve", "calls": name}, RANGE] for name in ("log", "select"))
LOGS = {"a": "log(x)", "b": "log(y)"}
QUOTIENT = [lemma(TANGENT, ("log(x)", "1"), ("log(y)", "-1")), CONVEX, algebra("x - y - y*a + y*b", **LOGS)]
CASES = {
    "tangent": (
        ("exp(x*y) - 1 - x*y", FREE, [lemma(TANGENT, ("x*y", "1")), CONVEX, algebra("r - 1 - x*y", r="exp(x*y)")]),
        [
            {"strict": True},
            {
                "objective": "exp(x*y) - 1 - 2*x*y",
                "steps": [lemma(["-1 - 2*x", "1"], ("x*y", "1")), CONVEX, algebra("r - 1 - 2*x*y", r="exp(x*y)")],
            },
            {
                "objective": "exp(x*y) - 1 - 2*x*y",
                "steps": [lemma(TANGENT, ("x*y", "2")), CONVEX, algebra("r - 1 - 2*x*y", r="exp(x*y)")],
            },
        ],
    ),
    "quotient": (
        ("x - y - y*(log(x) - log(y))", HALF, QUOTIENT),
        [
            {
                "objective": "x*y - 1 - log(x) + log(y)",
                "steps": [*QUOTIENT[:2], algebra("x*y - 1 - a + b", **LOGS)],
            }
        ],
    ),
    "range": (
        ("atan(x + y)", HALF, [*from_zero("atan(x)", "x + y"), algebra("r", r="atan(x + y)")]),
        [{"side": FREE}, {"side": FREE, "steps": [*from_zero("atan(x)", "x + y")[:2], algebra("r", r="atan(x + y)")]}],
    ),
    "upper end": (
        ("1 - x", ["0", "1"], [lemma(["1 - x"], ("x", "1"), to="1"), RANGE, RANGE, algebra("1 - x")]),
        [{"side": ["0", "2"]}],
    ),
    "a base is positive": (
        ("x + 0*log(x)", FREE, [lemma(["0"], ("log(x)", "1")), RANGE, algebra("x", a="log(x)")], True),
        [{"objective": "x"}, {"objective": "x + 0*select(x, 0, 0, log(x))"}],
    ),
    "an instance is defined": (
        ("x + 0*sqrt(x)", FREE, [lemma(["sqrt(x)"], ("x", "1")), RANGE, algebra("x", r="sqrt(x)")]),
        [{"objective": "x"}],
    ),
    "what a part gains the rest loses": (
        ("x - y + 1", ["0", "1"], with_plus("-y", "-1")),
        [{"objective": "x - 2*y + 1"}, {"steps": with_plus("1 - y"), "objective": "x - y + 1/2"}],
    ),
    "what a part gains is defined": (
        ("x + 0*sqrt(-1 - x^2)", FREE, with_plus("0*sqrt(-1 - x^2)")),
        [{"objective": "x"}],
    ),
    "or it is defined on the box": (
        ("x + y", ["1", "2"], with_plus("0*log(x)")),
        [{"side": ["-2", "0"]}],
    ),
    "logarithms": (
        ("log(3*x^2/y) - 2*log(x) + log(y) - log(3)", HALF, EXPANDED),
        [{"strict": True}, {"objective": "log(3*x^2/y) - 3*log(x) + log(y) - log(3)"}],
    ),
    "a guard is positive": (
        ("select(x, -1, -1, y) - y", ["1", "2"], CHOSEN),
        [{"side": ["0", "2"]}, {"side": ["-2", "-1"], "objective": "select(x, -1, 0, 0)"}],
    ),
    "a guard is 0": (
        ("select(0*x, -1, y, -1) - y", ["1", "2"], CHOSEN),
        [{"objective": f"select({u}, -1, y, -1) - y"} for u in ("x - 1", "1 - x", "x/10^99", "sin(1) - sin(1.001)")],
    ),
    "only these calls are resolved": (
        ("x + y + x^2 + y^2", ["1", "2"], CHOSEN),
        [{"objective": "x + y + x^2 + y^2 + x^3 - 99*y^3", "steps": [CHOSEN[0] | {"calls": "sum"}, RANGE]}],
    ),
    "no factor is negative": (
        ("log(x*y)", ["1", "2"], EXPANDED),
        [{"objective": f"log({u})", "side": ["-2", "-1/2"]} for u in ("x*y", "x^2", "-x", "-x/y^2")],
    ),
    "cases": (
        ("select(x, 1, 2, 3) - 1", FREE, by_cases("x")),
        [{"objective": f"select(x, {branches})"} for branches in ("-1, 1, 1", "1, -1, 1", "1, 1, -1")],
    ),
    "each case has its sign": (
        ("select(x, -x, -x^2, x)", FREE, [by_cases("x")[0], algebra("-x"), algebra("x", "-x"), algebra("x")]),
        [
            {
                "objective": "select(x, x, -x^2, -x)",
                "steps": [by_cases("x")[0], algebra("x"), algebra("x", "-x"), algebra("-x")],
            }
        ],
    ),
    "the cases are all": (
        ("x + 0*sqrt(x)", FREE, [by_cases("sqrt(x)")[0], *[algebra("x", r="sqrt(x)")] * 3]),
        [{"objective": "x"}],
    ),
}


def proves(objective, side, steps, strict=False):
    return accepts(objective, {"x": side, "y": side}, "0", steps, strict=strict)


@pytest.mark.parametrize(("true", "changes"), CASES.values(), ids=CASES)
def test_a_rule_proves_the_true_claim_and_no_false_one(true, changes):
    claim = dict(zip(("objective", "side", "steps", "strict"), true, strict=False))
    assert proves(**claim)
    for change in changes:
        assert not proves(**claim | change), change
