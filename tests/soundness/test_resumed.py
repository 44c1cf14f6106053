"""The generated cases, wells and all, solved for a while and then resumed from a checkpoint."""

import pytest

from exactopt.formats.checkpoints import checkpointing
from exactopt.integer import tree
from exactopt.model.checkpoint import CHECKPOINT
from exactopt.multivariate import engine
from exactopt.multivariate.search import driver
from tests.soundness import test_chains, test_integers


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("judge", [test_chains.judge, test_integers.judge])
def test_no_point_is_below_the_bound_and_no_bound_below_the_floor(judge, index, monkeypatch, tmp_path):
    monkeypatch.setattr(engine, "_ROUND_BOXES", 243)
    for module in (tree, driver):
        monkeypatch.setattr(module, "MIN_SAVED_BOXES", 0)
    outcomes = []
    for _ in range(2):
        with checkpointing(tmp_path / "run"):
            outcomes.append(judge(index))
            CHECKPOINT.get().save()
    first, second = outcomes
    assert first.lower <= second.upper and second.lower <= first.upper
    assert None in (first.attained, second.attained) or first.attained == second.attained
    assert None in (first.count, second.count) or first.count == second.count
