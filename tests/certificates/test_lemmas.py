"""Transcendental inequalities that are tight along a curve, and the same with the margin lowered by 1e-30."""

import copy
import json
import math
import random

import pytest

import exactopt as eo
from exactopt.certificates import Inequality, by_lemmas
from exactopt.checker import CertificateError
from exactopt.model.budget import SECOND
from exactopt.readers.problem import read_problem

REAL, HALF, POSITIVE, UNIT = (None, None), (0, None), "(0, oo)", "(0, 1)"
# A margin whose infimum is 0, the bounds and the constraints.
SHARP = {
    "a new variable": ("x + 2y - tanh(x + 2y)", [HALF] * 2, []),
    "Fenchel": ("exp(x) + y*log(y) - y - x*y", [REAL, POSITIVE], []),
    "Pinsker": ("x*log(x/y) + (1 - x)*log((1 - x)/(1 - y)) - 2*(x - y)^2", [UNIT] * 2, []),
    "Bernoulli": ("(1 + x)^y - 1 - x*y", [(-1, None), (1, None)], []),
    "weighted means": ("t*x + (1 - t)*y - x^t*y^(1 - t)", [(0, 1), POSITIVE, POSITIVE], []),
    "a denominator": ("(x + y)/2 - (x - y)/(log(x) - log(y))", [POSITIVE] * 2, []),
    "a slope without a sign": ("x^x*y^y - x^y*y^x", [POSITIVE] * 2, []),
    "Chebyshev": ("x^x*y^y*z^z - (x*y*z)^((x + y + z)/3)", [POSITIVE] * 3, []),
    "entropy": ("x*log(x) + y*log(y) + z*log(z) + log(3)", [POSITIVE] * 3, ["x + y + z == 1"]),
    "other functions": ("x + y - sin(x) - atan(y)", [HALF] * 2, []),
}


def attempt(margin, bounds, constraints, work=2 * SECOND):
    return by_lemmas(Inequality(read_problem(margin, bounds, constraints), False), math.inf, work, on_boxes=False)


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_claim_is_proved_and_none_beyond_it(name):
    margin, *rest = SHARP[name]
    assert eo.check(attempt(margin, *rest).certificate).lower == 0
    assert attempt(f"{margin} - 1e-30", *rest, work=SECOND // 5).holds is None


def test_the_lemmas_are_shown():
    proof = eo.prove("(1 + x)^r >= 1 + r*x", {"x": (0, 2), "r": (1, 3)}, time_limit=None)
    assert proof.checked and proof.steps[0].title == "The case `x + 1 < 0` is empty."
    assert {"lemma": "-u - 1 + exp(u) >= 0", "used with": "u = -log(x + 1)"} in [step.data for step in proof.steps]
    assert "A lemma for all real" in proof.latex() and "x + 1 < 0" in proof.latex()


def test_the_weights_of_an_estimate_are_shown():
    proof = eo.prove("sqrt(a/(b + c)) + sqrt(b/(c + a)) + sqrt(c/(a + b)) > 2", [POSITIVE] * 3, time_limit=None)
    assert proof.checked and "Hölder's inequality with the weights a, b, c" in repr(proof.steps)


@pytest.mark.parametrize("name", ["Fenchel", "Bernoulli"])
def test_no_mutant_proves_a_false_statement(name):
    certificate, rng = attempt(*SHARP[name]).certificate, random.Random(4)
    for _ in range(40):
        mutant = copy.deepcopy(certificate)
        mutant["problem"]["objective"] += rng.choice([" - 1e-30", " - y/1000"])
        steps = mutant["proof"]["steps"]
        k = rng.randrange(len(steps))
        change = rng.choice([('"-1"', '"1"'), ('"1"', '"-1"'), ("-1 - x", "-x"), (" - ", " + ")])
        steps[k : k + 1] = rng.choice([[], [steps[k]] * 2, [json.loads(json.dumps(steps[k]).replace(*change, 1))]])
        with pytest.raises(CertificateError):
            eo.check(mutant)
