"""The generated cases, wells and all, at the head of a chain. The rounds are short, so the members start at once."""

import itertools

import pytest
from gmpy2 import mpq

from exactopt.dispatch import select
from exactopt.model.budget import MILLISECOND, Budget
from exactopt.model.problem import Goal
from exactopt.multivariate import engine
from exactopt.readers.problem import read_problem
from tests.soundness.case import fractions, number
from tests.soundness.generator import generate

_LINK = "(B^2 + (A - B)^2 + 3*sin(7*(A - B))^2 - A^2 + 2*A*B - B^2 + A^2*(1 + 0*B) - 2*A*B*(1 + 0*A) + B^2*(1 + 0*A))"
"""It is never negative, and is 0 where A = B = 0. Intervals on wide boxes do not see that."""


def judge(index):
    case, rng = generate("chains", index)
    names, head = [f"c{i}" for i in range(4)], rng.choice(list(case.bounds))
    links = [_LINK.replace("A", a).replace("B", b) for a, b in itertools.pairwise(names)]
    term = f"(c0*atan({head}))^2 + {' + '.join(links)} + d^2"
    return judge_within(case, term, dict.fromkeys([*names, "d"], "[-1, 2]"), ["d == c3/2"])


def judge_within(case, term, bounds, constraints):
    """Solve the case plus a term in further variables, whose least value is 0."""
    bounds = case.bounds | bounds
    problem, budget = read_problem(f"{case.f} + {term}", bounds, [*case.constraints, *constraints]), Budget()
    budget.limit_work(300 * MILLISECOND)
    outcome = select.solve(problem, Goal.for_dimension(len(bounds)), budget)
    for point in filter(None, map(fractions, (*case.minimisers, *case.sites))):
        if (found := case.at({name: mpq(x) for name, x in point.items()})) is not None:
            assert found >= outcome.lower - abs(found) / 10**25 - mpq(1, 10**40), (case, point)
    if case.floor is not None:
        floor = number(case.floor)
        assert outcome.upper >= (floor - (1 + abs(floor)) / 10**25 if case.has_floor else floor), case
    return outcome


@pytest.mark.parametrize("index", range(8))
def test_no_point_is_below_the_bound_and_no_bound_below_the_floor(index, monkeypatch):
    monkeypatch.setattr(engine, "_ROUND_BOXES", 243)
    judge(index)
