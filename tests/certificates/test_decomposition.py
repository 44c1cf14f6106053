"""Proofs by parts: the checker accepts them at the minimum, and they prove nothing above it."""

import itertools
import math
import time

import numpy as np
import pytest
from gmpy2 import mpq

import exactopt as eo
from exactopt.certificates.decomposition import driver
from exactopt.certificates.decomposition.envelopes import envelope
from exactopt.certificates.decomposition.floats import function
from exactopt.certificates.decomposition.messages import Grid, bags_of
from exactopt.certificates.document import document, problem_text
from exactopt.certificates.search import trees
from exactopt.checker import CertificateError, check
from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import OutOfTime, until
from exactopt.checker.graph import Graph
from exactopt.readers.problem import read_problem
from tests.benchmarks.records import rana

WAVE = "sin(3*A + B)*cos(A - 2*B) + A^2/10"


def links(link, pairs):
    return " + ".join(link.replace("A", f"x{a}").replace("B", f"x{b}") for a, b in pairs)


def chain(link, size):
    return links(link, itertools.pairwise(range(size)))


def each(term, size, sign=" + "):
    return sign.join(term.replace("X", f"x{i}").replace("K", str(i + 1)) for i in range(size))


def fit(loss, model="(x0*exp(-T*x1))"):
    """The sum over five rows. The model of row T may be the variable xV."""
    rows = enumerate(("1.52", "1.09", "0.83", "0.59", "0.46"), 1)
    return " + ".join(
        loss.replace("U", model).replace("T", str(t)).replace("V", str(t + 1)).replace("Y", y) for t, y in rows
    )


# The objective, the number of variables and their side, the constraints, and a rule that the proof must use.
PROBLEMS = {
    "chain": (chain(WAVE, 4), 4, (-2, 2), [], "sum"),
    "star": (links("sin(A + 2*B) + B/9", [(0, 1), (0, 2), (0, 3)]), 4, (-2, 2), [], "sum"),
    "ring": (links("sin(A + 2*B) + (A - 1)^2", [(0, 1), (1, 2), (2, 3), (3, 0)]), 4, (-1, 2), [], "sum"),
    "linear messages": (chain("exp(A - B) + sin(B)/9 + (A - 1)^2", 4), 4, (-1, 1), [], "sum"),
    "constrained chain": (chain("(A - B)^2 + A^4 - A", 4), 4, (-2, 2), ["x0 + x3 == 3", "x1 + x2 <= 9"], "multipliers"),
    "a wide term": (
        each("log(3 - X)^2/99 + sin(9*X)/99", 5) + " - " + each("X", 5, "*"),
        5,
        (1, "2.999"),
        [],
        "taylor",
    ),
    "a wide product": (each("(X - K/9)^4/9 + sin(3*X)", 5) + f" - sqrt({each('X', 5, '*')})", 5, (1, 6), [], "lemma"),
    "entropy": (each("X*log(X) + K*X/3", 4), 4, (0, 1), [each("X", 4) + " == 1"], "multipliers"),
    "relative entropy": (
        each("X*(log(X/(2*x3)) - K)", 3),
        4,
        (0, 99),
        ["x0 + 2*x1 + x2 == 2", "x3 == x0 + x1"],
        "lemma",
    ),
    "log-sum-exp": ("log(2 + exp(x0 - x1) + 3*exp(x1 + 2*x2) + exp(-x0 - x2) + exp(-x1/2))", 3, (-3, 3), [], "lemma"),
    "norms": ("x0 + 2*x1 - x2 + sqrt(1 + (x0 - x2)^2)", 3, (-9, 9), ["sqrt(x0^2 + 2*x1^2 + x2^2) <= 2"], "algebra"),
    "square over linear": ("(x0 - x1 + 3)^2/(x2 + 1) + x2 + x1 + x0/9", 3, (0, 5), [], "factor"),
    "geometric mean": ("-x0^(1/5)*(x1*x2)^(1/3)", 3, (0, 9), [each("K*X", 3) + " <= 4"], "resolve"),
    "a Poisson likelihood": (fit("U - Y*log(U)", "(x0*exp(-T*x1) + x2)"), 3, ("1/99", 3), [], "sign"),
    "logarithmic errors and a prior": (fit("log(U/Y)^2") + " + (x1 - 1)^2/99", 2, (0, 3), ["x0 >= x1"], "sign"),
    "relative errors in defined variables": (
        fit("((U - Y)/U)^2", "xV"),
        7,
        (0, 3),
        [f"x{t + 1} == x0*exp(-{t}*x1)" for t in range(1, 6)],
        "sign",
    ),
    "pairs of poles": (
        " + ".join(f"(0.9/{r})^12 - 2/{r}^6" for r in ("x0", "sqrt(x1^2 + x2^2)", "sqrt((x0 - x1)^2 + x2^2)")),
        3,
        (0, 2),
        [],
        "factor",
    ),
    "convex monomial": ("1/(x0*x1^2*x2) + " + each("K*X", 3), 3, ("1/9", 9), [], "resolve"),
    "definitions": (
        "(x1 - 1)^2 + x1*x2/3 + (x2 + 1)^2 + x3^3",
        4,
        (-2, 2),
        ["x1 == sin(3*x0)", "2*x2 + x0/(3 + x0) == 0", "x3 == cos(5*x0)"],
        "algebra",
    ),
    "a design with two scalings": (
        "(x0 + 2*x1)*(3*x2 + x3)/x4",
        5,
        (0, 50),
        ["x0*x2 >= 2*x4", "x1*x3 >= 3*x4", "x2 + x3 <= 70"],
        "slice",
    ),
    "a redundant parameter": (each("(x0*exp(x1*K + x2) - K^2)^2", 3), 3, ("1/9", 2), [], "slice"),
    "logarithms": (
        "x0*log(x0/(x0 + 2*x1)) + x1*log(x1/(3*x0 + x1)) - (x0 - x1)^2",
        2,
        (0, 1),
        ["x0 + x1 == 1"],
        "resolve",
    ),
}


def solved(name):
    f, size, side, constraints, _ = PROBLEMS[name]
    bounds = {f"x{i}": list(map(str, side)) for i in range(size)}
    result = eo.minimize(f, bounds, constraints=constraints, digits=9, time_limit=None)
    return {"objective": f, "sense": "min", "bounds": bounds, "constraints": constraints}, result


def by_parts(stated, level, point, deadline=math.inf):
    with rounding(128), until(deadline):
        task = Statement(stated).task(level)
        objective = read_problem(stated["objective"], stated["bounds"]).objective
        return driver.by_parts(task, list(range(len(task.constraints))), [tuple(map(mpq, point))], objective)


@pytest.fixture(autouse=True)
def _no_plain_tree(monkeypatch):
    monkeypatch.setattr(driver, "_PLAIN_WORK", 0)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_steps_prove_the_minimum_and_no_more(name):
    stated, result = solved(name)
    least, slack = mpq(result.upper), abs(mpq(result.upper)) / 10**8
    proof = {"precision": 128, "steps": by_parts(stated, least - slack, result.x)}
    assert PROBLEMS[name][-1] in {step["rule"] for step in proof["steps"]}
    assert check(document(stated, least - slack, math.inf, proof)).lower == least - slack
    with pytest.raises(CertificateError):
        check(document(stated, least + slack, math.inf, proof))
    assert by_parts(stated, least + slack, result.x) is None


def test_relative_errors_are_fitted_by_their_parabolas(monkeypatch):
    monkeypatch.setattr(trees, "_FIRST_BOXES", 1)
    steps = eo.minimize(fit("((U - Y)/U)^2"), [(0, 3)] * 2).certificate(time_limit=None)["proof"]["steps"]
    assert steps[-1]["linear"] == ["x0"]


def test_a_local_minimum_is_not_taken_for_the_global_one():
    stated, result = solved("star")
    local = eo.minimize(stated["objective"], stated["bounds"] | {"x1": (1, 2)})
    assert local.lower > result.upper + mpq(1, 100)
    assert by_parts(stated, mpq(local.lower) - mpq(1, 10**6), local.x) is None


def test_the_time_limit_holds():
    stated, result = solved("chain")
    with pytest.raises(OutOfTime):
        by_parts(stated, mpq(result.lower) - mpq(1, 10**6), result.x, time.monotonic() - 1)


def test_a_tree_that_the_checker_could_not_follow_in_time_is_given_up(monkeypatch):
    result = eo.minimize("x*y*z + sin(3x + y*w) + cos(2z*w - y) + sin(x*w*y*z)", [(-2, 2)] * 4)
    for name, value in {"_FIRST_BOXES": 1, "_SAMPLED_NODES": 5, "_LEAST_PRICE": 1e9}.items():
        monkeypatch.setattr(trees, name, value)
    with pytest.raises(CertificateError, match=r"more than \d+ steps, too many to check within the time limit"):
        result.certificate(time_limit=600)


def test_a_long_chain_is_checked():
    result = eo.minimize(chain("sin(A + 2*B) + (A - 1)^2/5", 12), [(-4, 4)] * 12, check=True, time_limit=None)
    assert result.checked
    assert any(len(step.get("parts", ())) == 12 for step in result.certificate()["proof"]["steps"])


def test_a_chain_with_cusps_and_hundreds_of_wells_gets_short_messages():
    with rounding(128), np.errstate(all="ignore"):
        task = Statement(problem_text(rana(5), "min")).task(mpq("-2046.83208"))
        grid = Grid(task, bags_of(task), {i: [-512.0] for i in range(4)} | {4: [-511.9956]})
        grid.refine(1e-5)
        grid.refine(1e-5)
        assert max(text.count("min") for text in grid.messages(1e-5, 0.6)) < 8


def test_prove_checks_a_long_chain():
    proof = eo.prove(chain(WAVE, 8) + " > -6.7", [(-3, 3)] * 8, time_limit=None)
    assert proof.holds and proof.checked


@pytest.mark.parametrize("size", [1, 2])
def test_an_envelope_lies_in_its_corridor(size):
    names, axes = ["x", "y"][:size], [np.linspace(-2, 3, 60), np.linspace(0, 1, 20)][:size]
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"))
    floor = np.sin(3 * mesh[0]) + abs(mesh.sum(0) - 1)
    width = 0.1 + (mesh**2).sum(0) / 4
    graph = Graph(names)
    values = function(graph, graph.parse(envelope(names, axes, floor, floor + width).text))(mesh)
    assert (abs((values - floor) / width - 0.5) < 0.55).all()
