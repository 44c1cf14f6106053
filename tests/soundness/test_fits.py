"""The generated fits, also with wells inside their residuals. The search for fits goes first, however few the rows."""

import random

import pytest

from exactopt.dispatch import select
from exactopt.fitting import engine
from exactopt.fitting.search import FitSearch
from exactopt.model.budget import MILLISECOND, Budget
from exactopt.model.problem import Goal
from exactopt.readers.problem import read_problem
from tests.soundness.case import number
from tests.soundness.judge import probe
from tests.soundness.landscapes import FITS
from tests.soundness.oracle import is_below
from tests.soundness.wells import plant


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("landscape", FITS, ids=lambda item: item.rule)
def test_no_point_is_below_the_bound_and_no_bound_below_the_floor(landscape, seed, monkeypatch):
    rng, searches, start = random.Random(seed), [], FitSearch.__init__
    case = plant(landscape.case(rng), "hollow", rng) if seed else landscape.case(rng)
    monkeypatch.setattr(engine, "_FEW_ROWS", 0)
    monkeypatch.setattr(FitSearch, "__init__", lambda search, *parts: searches.append(search) or start(search, *parts))
    budget = Budget()
    budget.limit_work(150 * MILLISECOND)
    outcome = select.solve(read_problem(case.f, case.bounds), Goal.for_dimension(len(case.bounds)), budget)
    assert searches
    assert not is_below(probe(case)[0][0], outcome.lower), case
    assert not is_below(outcome.upper, number(case.floor)), case
