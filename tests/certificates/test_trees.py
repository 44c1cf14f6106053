"""The compiled search records trees that the checker follows, and none of a false claim."""

import copy
import math
import random
from fractions import Fraction

import pytest
from gmpy2 import mpq

import exactopt as eo
from exactopt.certificates.document import document
from exactopt.certificates.search.driver import ProofSearch
from exactopt.certificates.search.recorder import Recorder, link
from exactopt.checker import CertificateError, check
from exactopt.checker.arithmetic.intervals import INF, rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import OutOfTime, until
from exactopt.checker.rules import RULES
from tests.checker.test_trees import formula

BOUNDS = {"x": ["-1", "2"], "y": ["1/10", "3"]}
CAMEL = "4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4"
PROBLEMS = {
    "wells": (CAMEL, [(-3, 3), (-2, 2)], ()),
    "the plane": (CAMEL, None, ()),
    "equations": ("x*y*z + exp(x - z)", [(-2, 2)] * 3, ["x^2 + y^2 + z^2 == 3", "x*y + z^3 == 1/2"]),
    "complementarity": ("x - 2y + z^2 - x*z", [(0, 5)] * 3, ["x*y == 0", "y + z == 2 + x/3"]),
    "kinks": ("max(sin(3x)*y, x^2 - y) + abs(x*y - 1/3)", [(-2, 2)] * 2, ()),
    "entropy": ("x*log(x) + y*log(y) + x*y*cos(9x*y)/9", [(0, 2)] * 2, ()),
    "variable exponents": ("x^y + (y + 1)^x/9 - x*y + sin(9x*y)/9", [(0.5, 3)] * 2, ()),
    "a special function": ("besselj(0, 3x + y)*erf(x - y) + x*y/9", [(0, 2)] * 2, ()),
}


def trees(certificate):
    return [step for step in certificate["proof"]["steps"] if step["rule"] == "tree"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_recorded_tree_proves_the_result(name):
    f, bounds, constraints = PROBLEMS[name]
    result = eo.minimize(f, bounds, constraints=constraints, time_limit=None)
    certificate = result.certificate(time_limit=None)
    theorem = check(certificate)
    assert trees(certificate)
    assert result.upper - abs(result.upper) / 10**8 <= theorem.lower <= result.upper
    with pytest.raises(CertificateError):
        check(certificate | {"lower": str(result.upper + Fraction(1, 10**6)), "upper": "oo"})


def test_a_convex_problem_in_many_variables_needs_no_tree():
    f = " + ".join(f"(x{i} - x{i + 1}/2 - {i % 3})^2 + exp(x{i}/3)" for i in range(12))
    result = eo.minimize(f, [(-5, 5)] * 13, constraints=" + ".join(f"x{i}" for i in range(13)) + " == 1")
    assert not trees(result.certificate(time_limit=None))


def test_prove_checks_a_long_search():
    proof = eo.prove("x*y*z + sin(3x + y*w) + cos(2z*w - y) > -9.9", [(-2, 2)] * 4, time_limit=None)
    assert proof.holds and proof.checked


@pytest.mark.parametrize(
    "f",
    ["sin(sqrt(x^2 + y^2) - 1)/(9 + x^2 + y^2)", "exp(1 - x*y - y) + 2x*y + 2y", "cos(5x*y) + (x*y)^2/3 + x*y"],
)
def test_a_function_of_one_expression_needs_no_tree(f):
    certificate = eo.minimize(f, [(-9, 9)] * 2, time_limit=None).certificate(time_limit=None)
    assert not trees(certificate) and certificate["proof"]["steps"][0]["rule"] == "lemma"


def test_a_witness_is_found_where_too_many_constraints_meet():
    constraints = ["z^3 + z == x + y", "x^2 + y <= 3", "x^2 + 2y <= 4", "x^2 + 3y^2 <= 5"]
    result = eo.maximize("x + 4y + z", [(0, 3)] * 3, constraints=constraints, time_limit=None)
    assert check(result.certificate(time_limit=None)).lower > result.upper - Fraction(1, 10**7)


def test_alternatives_become_constraints():
    link()
    with rounding(64), until(math.inf):
        search = ProofSearch([])
        search.records = True
        steps, _ = search.prove(task_of("max(sin(x*y) + x, 1/2 - x)", mpq(0)), [mpq(0)])
        stated = {"objective": "max(sin(x*y) + x, 1/2 - x)", "sense": "min", "bounds": BOUNDS}
        certificate = document(stated, mpq(0), INF, {"precision": 64, "steps": steps})
    assert steps[0] == {"rule": "unwrap", "take": 0} and check(certificate).lower == 0
    with pytest.raises(CertificateError):
        check(certificate | {"lower": "1/2"})


def test_prove_checks_a_statement_with_alternatives():
    wave = "sin(3x + y*z) + cos(2z*x - y) + x*y*z/4"
    proof = eo.prove(f"{wave} > -0.95 or x + y < 1/2 or z^2 > x + 1", [(-1, 1)] * 3, time_limit=None)
    assert proof.holds and proof.checked


def test_taylor_models_bound_an_angle_of_a_tetrahedron():
    """The cosine of a dihedral angle, from the edges. Its terms cancel heavily."""
    p, q, r = "(a^2 + b^2 - u^2)", "(a^2 + c^2 - v^2)", "(b^2 + c^2 - 9)"
    cosine = f"(2*a^2*{r} - {p}*{q})/sqrt((4*a^2*b^2 - {p}^2)*(4*a^2*c^2 - {q}^2))"
    with rounding(64):
        stated = {"objective": cosine, "sense": "min", "bounds": {name: ["2", "5/2"] for name in "abcuv"}}
        link()
        recorder = Recorder(task := Statement(stated).task(mpq(-8462, 10000)), [], 1e-14, 1e-3)
        assert not list(recorder.run(1000)) and recorder.is_finished
        assert any(node.startswith("quadratic") for node in recorder.step["nodes"])
        assert not RULES["tree"](task, task.root, recorder.step)


def test_a_mutant_tree_proves_nothing_false():
    f, bounds, constraints = PROBLEMS["equations"]
    result = eo.minimize(f, bounds, constraints=constraints, time_limit=None)
    false = result.certificate(time_limit=None) | {"lower": str(result.upper + Fraction(1, 10**4)), "upper": "oo"}
    rng = random.Random(4)
    for _ in range(15):
        nodes = trees(mutant := copy.deepcopy(false))[0]["nodes"]
        for k in rng.sample(range(len(nodes)), 3):
            nodes[k] = rng.choice([rng.choice(nodes), nodes[k].partition(">")[0], "slope"])
        with pytest.raises(CertificateError):
            check(mutant)


def task_of(f, level, constraints=()):
    return Statement({"objective": f, "sense": "min", "bounds": BOUNDS, "constraints": list(constraints)}).task(level)


def test_the_checker_follows_the_kernel_on_random_formulas():
    link()
    rng, followed, refused = random.Random(5), 0, []
    with rounding(64):
        for _ in range(120):
            f, c = (f"{formula(rng, rng.randint(1, 3))} + {rng.choice(['x*y', 'x - y'])}" for _ in range(2))
            constraints = [f"{c} {rng.choice(['<=', '=='])} 1"] * rng.randrange(2)
            task = task_of(f, mpq(rng.randint(-30, 10), 10), constraints)
            recorder = Recorder(task, list(range(len(constraints))), 1e-14, 1e-3)
            if next(recorder.run(100), None) is None and recorder.is_finished:
                try:
                    followed += not RULES["tree"](task, task.root, recorder.step)
                except CertificateError as error:
                    refused.append((f, constraints, str(error)))
    assert followed > 30 and not refused


@pytest.mark.parametrize(
    ("f", "level"),
    [("1/(x*y + 3) + x", "-1/10"), ("sqrt(1/(3*x - y)) + x*y", "1/2"), ("log(1/(x + 1)) + sqrt(x + 1) + y", "1/2")],
)
def test_the_checker_follows_the_kernel_beside_a_pole(f, level):
    link()
    with rounding(64):
        recorder = Recorder(task := task_of(f, mpq(level)), [], 1e-14, 1e-3)
        left = list(recorder.run(2000))
        assert recorder.is_finished and len(RULES["tree"](task, task.root, recorder.step)) == len(left)


def test_the_time_limit_stops_a_recording():
    link()
    with rounding(64):
        recorder = Recorder(task_of("x*y", mpq(-9)), [], 0.0, 1e-3)
        with until(-math.inf), pytest.raises(OutOfTime):
            next(recorder.run(math.inf))
