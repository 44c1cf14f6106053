"""The rule `slice`, on true claims and on false ones that differ in what it must look at."""

from contextlib import suppress

import pytest

from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import METER, CertificateError
from exactopt.checker.rules import RULES
from tests.checker.test_rules import RANGE, accepts

SCALED, SHIFTED = ["1", "0"], ["0", "1"]
POSITIVE, BOTH_SIGNS = ["1", "9"], ["-9", "9"]


def sliced(count=1, **motions):
    return [{"rule": "slice", "variable": "x", "motions": motions}, *[RANGE] * count]


@pytest.mark.parametrize(
    ("objective", "side", "steps"),
    [
        ("x^2/(x*x + y^2) + y^2/x^2 + sin(y/x) + 1", POSITIVE, sliced(x=SCALED, y=SCALED)),
        ("(x + 2*y)/x - 1", POSITIVE, sliced(x=SCALED, y=SCALED)),
        ("min(2*x, x + abs(y)) - sqrt(x^2)", POSITIVE, sliced(x=SCALED, y=SCALED)),
        ("exp(x)*(exp(-x) + y^2) - 1", BOTH_SIGNS, sliced(x=SHIFTED, y=["-1/2", "0"])),
        ("(y - log(x))^2 + x*exp(-y)", POSITIVE, sliced(x=SCALED, y=SHIFTED)),
        ("x^2*(1/x^2 + (y - 3)^2) - 1", POSITIVE, sliced(x=SCALED, y=["-1", "3"])),
        ("abs(x) - x", BOTH_SIGNS, sliced(3, x=SCALED)),
    ],
)
def test_true_claims(objective, side, steps):
    assert accepts(objective, {"x": side, "y": side}, "0", steps)


@pytest.mark.parametrize(
    ("objective", "side", "steps"),
    [
        *(
            (objective, POSITIVE, sliced(x=SCALED))
            for objective in ("2 - x", "2*x - x^2", "1 - log(x)", "3 - exp(x)", "sin(x)", "min(x, 1/x) - x/2", "pi - x")
        ),
        *(
            (objective, BOTH_SIGNS, sliced(x=SHIFTED))
            for objective in ("x", "1 - x^2", "x + 1 - abs(x + 1)", "log(x + 1)", "cos(x)", "min(x, -x) - x")
        ),
        ("3 - exp(x) + log(x)", POSITIVE, sliced(x=SCALED)),
        ("1 - x", POSITIVE, sliced(x=["1", "-1"])),
        ("1 - x", POSITIVE, sliced(x=["0", "0"])),
        ("1 - x", POSITIVE, sliced(y=SCALED)),
        ("y/x - 1", POSITIVE, sliced(x=SCALED, y=SCALED)),
        ("9 - y/x^2", ["1/9", "9"], sliced(x=SCALED, y=["2", "0"])),
        ("y - x", POSITIVE, sliced(x=SHIFTED, y=SHIFTED)),
        *(("x", BOTH_SIGNS, sliced(count, x=SCALED)) for count in (1, 2, 3)),
    ],
)
def test_false_claims(objective, side, steps):
    assert not accepts(objective, {"x": side, "y": side}, "0", steps)


@pytest.mark.parametrize(("constraint", "holds"), [("y >= x", True), ("y >= x^2/9 + 8/9", False), ("y >= 1", False)])
def test_only_the_constraints_that_the_flow_keeps_are_kept(constraint, holds):
    steps = [*sliced(0, x=SCALED, y=SCALED), {"rule": "tree", "constraints": [0], "nodes": ["propagate"]}]
    assert accepts("y/x", {"x": POSITIVE, "y": POSITIVE}, "0.99", steps, constraints=[constraint]) == holds


def test_a_slice_at_zero_is_not_left_out():
    assert accepts("abs(x)", {"x": POSITIVE}, "0", sliced(x=SCALED), strict=True)
    assert not any(accepts("abs(x)", {"x": ["0", "1"]}, "0", sliced(k, x=SCALED), strict=True) for k in (1, 2))


@pytest.mark.parametrize(("side", "holds"), [(POSITIVE, True), (BOTH_SIGNS, False)])
def test_a_scaled_variable_keeps_only_its_sign(side, holds):
    assert accepts("y/x", {"x": POSITIVE, "y": side}, "0", sliced(x=SCALED, y=SCALED)) == holds


@pytest.mark.parametrize("objective", ["x" + "*x" * 50, " + ".join(f"log({k}*x)" for k in range(1, 50))], ids="*+")
def test_each_operation_on_a_long_rate_is_priced(objective):
    prices = []
    with rounding(64):
        task = Statement({"objective": objective, "sense": "min", "bounds": {"x": POSITIVE}}).task(0)
        token = METER.set(prices.append)
        with suppress(CertificateError):
            RULES["slice"](task, task.root, *sliced(0, x=["9" * 4000, "0"]))
        METER.reset(token)
    assert sum(map(bool, prices)) >= 49
