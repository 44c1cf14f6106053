"""The forms, the cuts and the search against MPFR. No point may be lost unless it is worse than the upper bound."""

import math
import random

import gmpy2
import numpy as np
import pytest

from exactopt.fitting import search
from exactopt.fitting.levenberg_marquardt import descend
from exactopt.kernel.fitting import affine
from exactopt.model.budget import SECOND, Budget
from tests.fitting.samples import MODELS, Sample, exactly, sample


def around(point, bounds, rng):
    """A box of any size that holds the point, often on a face."""
    size = (bounds[1] - bounds[0]) * 10 ** rng.choice([0, -0.5, -1, -2, -4, -8, -15])
    sides = [[rng.choice([0, 1, rng.random()]) * rng.choice([1, 1, 1, 30]) for _ in point] for _ in range(2)]
    return np.clip([point - size * sides[0], point + size * sides[1]], *bounds)


def draw(box, rng):
    return np.array([rng.choice([lo, hi, min(rng.uniform(lo, hi), hi)]) for lo, hi in box.T.tolist()])


def in_given_order(case, residuals, names):
    """For each row of the table, its place among the case's rows. Rows are grouped by their templates."""
    point = np.array([case.truth[name] for name in names])
    residuals.evaluate(point)
    found = np.r_[1, point[residuals.nonlinear :]] @ residuals.basis[:, affine.MID]
    expected = np.array(case.residuals(case.truth), float)
    return [int(abs(expected - value).argmin()) for value in found]


@pytest.mark.parametrize("model", MODELS)
def test_the_forms_hold_each_residual(model):
    case, rng = sample(model, 0, noise=1.0), random.Random(1)
    residuals, names, bounds = case.compiled()
    k, places = residuals.nonlinear, in_given_order(case, residuals, names)
    for _ in range(60):
        box = around(draw(bounds, rng), bounds, rng)
        domain, point = residuals.evaluate(box), draw(box, rng)
        with exactly():
            expected = case.residuals(dict(zip(names, point.tolist(), strict=True)))
            assert domain != (affine.EVERYWHERE if expected is None else affine.NOWHERE)
            if expected is None:
                continue
            x, centre, radius = ([gmpy2.mpfr(v) for v in row.tolist()] for row in (point, *residuals.box[2:]))
            d = [(x[v] - centre[v]) / radius[v] if radius[v] else 0 for v in range(k)]
            for i, place in enumerate(places):
                value = error = least = most = 0
                for weight, form in zip([gmpy2.mpfr(1), *x[k:]], residuals.basis[:, :, i].tolist(), strict=True):
                    value += weight * (
                        gmpy2.mpfr(form[affine.MID]) + sum(form[affine.SLOPE + v] * d[v] for v in range(k))
                    )
                    error += abs(weight) * form[affine.ERROR] if weight else 0
                    ends = sorted(weight * form[end] if weight else 0 for end in (affine.LO, affine.HI))
                    least, most = least + ends[0], most + ends[1]
                assert abs(expected[place] - value) <= error + 1e-50, (box, point)
                assert least - 1e-50 <= expected[place] <= most + 1e-50, (box, point)


@pytest.mark.parametrize("model", MODELS)
def test_a_point_at_the_upper_bound_is_kept(model):
    """The cuts are sharpest near a best fit, and with no slack in the upper bound."""
    rng, shrunk = random.Random(2), 0
    for seed in range(3):
        case = sample(model, seed)
        residuals, names, bounds = case.compiled()
        best = descend(residuals, np.array([case.truth[name] for name in names]), bounds, math.inf, Budget())[1]
        for _ in range(40):
            point = rng.choice([best, draw(around(best, bounds, rng), rng), draw(bounds, rng)])
            if (value := case.squares(dict(zip(names, point.tolist(), strict=True)))) is None or value > 1e300:
                continue
            assert residuals.upper_bound(point) >= value
            box = around(point, bounds, rng)
            lower, _, narrowed, _ = residuals.prune(box, math.nextafter(float(value), math.inf))
            assert lower <= value and (narrowed[0] <= point).all() and (point <= narrowed[1]).all(), (seed, box, point)
            shrunk += (narrowed != box).any()
    assert shrunk > 10


@pytest.mark.parametrize("seed", range(6))
def test_a_narrow_well_is_found_from_a_poor_start(seed, monkeypatch):
    """Three rows make a spike. The model reaches it only within a millionth of the range, and is flat elsewhere."""
    rng, shape = random.Random(seed), ["a*exp(-1e8*(X - b)**2)", "a/(1 + 1e8*(X - b)**2)"][seed % 2]
    place = round(rng.uniform(0, 100), 6)
    rows = [(f"{rng.uniform(0, 100):.6f}", f"{rng.gauss(1, 0.1):.4f}") for _ in range(8)]
    rows += [(f"{place + step:.6f}", y) for step, y in ((-8e-5, "2.7"), (0, "4"), (8e-5, "2.7"))]
    well = {"a": 3, "b": place, "c": 1}
    case = Sample(shape + " + c", {"a": (0.5, 8), "b": (0, 100), "c": (-5, 5)}, rows, well)
    residuals, _, bounds = case.compiled()
    monkeypatch.setattr(search, "_FIRST_STARTS", 1)
    fit, budget, value = search.FitSearch(residuals, bounds, bounds), Budget(), case.squares(well)
    budget.limit_work(SECOND)
    uppers = []

    def check():
        uppers.append(fit.upper)
        assert fit.lower <= value

    assert fit.run(lambda lower, upper: upper - lower <= 1e-4 * lower, budget, check)
    assert uppers[0] > 2 * value and fit.upper <= value
    assert ((fit.boxes()[..., 0] <= fit.witness) & (fit.witness <= fit.boxes()[..., 1])).all(1).any()
