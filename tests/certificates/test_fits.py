"""Fits are certified by a tree over their nonlinear parameters alone."""

import copy
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import exactopt as eo
from exactopt.certificates.search import fits, trees
from exactopt.checker import CertificateError, check
from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.claims import Statement
from exactopt.checker.rules import RULES
from tests.fitting.samples import MODELS, sample

DECAYS = np.linspace(0, 3, 16)
COUNTS = np.round(2 * np.exp(-DECAYS) + 3 * np.exp(-4 * DECAYS) + 0.01 * np.sin(37 * DECAYS), 4)
RATES = [(0.1, 20), (0.1, 2), (0.1, 20), (2, 20)]


def misfit(p):
    return p[0] * np.exp(-p[1] * DECAYS) + p[2] * np.exp(-p[3] * DECAYS) - COUNTS


@pytest.mark.parametrize(
    "objective",
    [
        lambda p: np.sum(misfit(p) ** 2),
        lambda p: np.linalg.norm(misfit(p)),
        lambda p: np.mean(np.abs(misfit(p) / COUNTS) ** 2) + 1,
    ],
)
def test_two_decays_are_certified_and_no_more(objective, monkeypatch):
    monkeypatch.setattr(trees, "_FIRST_BOXES", 1)
    result = eo.minimize(objective, RATES, digits=6)
    certificate = result.certificate()
    (step,) = (step for step in certificate["proof"]["steps"] if step["rule"] == "tree")
    assert len(step["linear"]) == 2
    assert {node.split()[1] for node in step["nodes"] if node.startswith("split")} >= {"1", "3"}
    forged = copy.deepcopy(certificate) | dict.fromkeys(("lower", "upper"), str(Fraction(result.fun * 1.00001)))
    with pytest.raises(CertificateError, match="squares may be too small"):
        check(forged)


def test_wide_bounds_on_the_linear_parameters_are_cut_back():
    times, values = (1, 2, 3, 5, 8, 12, 17, 20), (0.596, 0.608, 0.618, 0.529, 0.408, 0.257, 0.152, 0.107)
    f = " + ".join(f"(a*exp(-{t}*p) + b*exp(-{t}*q) - {y})^2" for t, y in zip(times, values, strict=True))
    result = eo.minimize(f, dict.fromkeys("ab", (-9, 9)) | dict.fromkeys("pq", (0, 1)))
    assert len(result.certificate(time_limit=None)["proof"]["steps"][-1]["nodes"]) < 8000


def task_at(fit, share, digits=3):
    level = Fraction(eo.minimize(fit.text, fit.bounds, digits=digits).fun * share)
    bounds = {name: list(map(str, side)) for name, side in fit.bounds.items()}
    task = Statement({"objective": fit.text, "sense": "min", "bounds": bounds}).task(mpq(level))
    return RULES["resolve"](task, task.root, {"calls": "select"})[0][0]


@pytest.mark.parametrize("model", [model for model in MODELS if "**(" not in model])
def test_the_checker_follows_the_kernels(model, monkeypatch):
    """With poles, holes and kinks; and no leaf is shown to the checker beforehand."""
    monkeypatch.setattr(fits, "_SAMPLE", 10**9)
    with rounding(100):
        task = task_at(sample(model, 1, noise=0.1), 0.9)
        (step,) = fits.by_fit(task, doubts=False)
        assert RULES["tree"](task, task.root, step) == []


@pytest.mark.parametrize("model", ["a*sin(b*X) + c*cos(b*X)", "(a + b*X)/(1 + c*X + d*X**2)"])
def test_boxes_do_not_crowd_where_basis_functions_share_a_parameter(model, monkeypatch):
    monkeypatch.setattr(fits, "MAX_BYTES", 200_000)
    with rounding(100):
        task = task_at(sample(model, 0, noise=0.1), 1 - 1e-9, digits=11)
        (step,) = fits.by_fit(task, doubts=False)
        assert RULES["tree"](task, task.root, step) == []


def test_a_false_claim_gets_no_tree():
    with rounding(100):
        assert fits.by_fit(task_at(sample("a*exp(-b*X) + c", 1, noise=0.1), 1.1), doubts=False) is None


def test_leaves_that_the_checker_refuses_are_split(monkeypatch):
    refute = fits.Refuter.refute

    def careless(self, box):
        found = refute(self, box)
        return found._replace(multipliers=-found.multipliers) if found and box[1, 0] - box[0, 0] > 0.1 else found

    monkeypatch.setattr(fits.Refuter, "refute", careless)
    monkeypatch.setattr(fits, "_SAMPLE", 2)
    with rounding(100):
        task = task_at(sample("a*exp(-b*X) + c", 1, noise=0.1), 0.9)
        assert RULES["tree"](task, task.root, *fits.by_fit(task, doubts=False)) == []
