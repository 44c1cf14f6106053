"""A search saves itself, and goes on from there."""

import errno
import math
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import exactopt as eo
from exactopt.dispatch import engines
from exactopt.formats import checkpoints
from exactopt.integer import engine as integer_engine
from exactopt.integer import tree
from exactopt.integer.engine import IntegerSolver
from exactopt.model import checkpoint
from exactopt.model.budget import Budget
from exactopt.model.problem import Goal
from exactopt.multivariate import engine
from exactopt.multivariate.decomposition.cells import DynamicProgram
from exactopt.multivariate.runner.node_queue import NodeQueue
from exactopt.multivariate.runner.parallel import Coordinator
from exactopt.readers.problem import read_problem

# No term can be bounded apart from the others, so it takes some ten thousand boxes.
F = "sin(3*a*b + c) + cos(2*b*c - d) + sin(c*d + 2*a) + cos(3*a*d - b) + sin(a*c + b*d) + sin(a*b*c*d)/2"
BOX = [(-4, 4)] * 4
SAMPLE = Path(__file__).with_name("samples") / "search-1.checkpoint"


@pytest.fixture
def boxes(monkeypatch):
    """Counts the boxes that the calling thread processes, and presses Ctrl-C once they pass `limit`."""
    advance = NodeQueue.advance

    class Count:
        done, limit = 0, None

    def counted(queue, work, max_boxes=1000):
        if Count.limit is not None and Count.done > Count.limit:
            Count.limit = None
            signal.raise_signal(signal.SIGINT)
        before, status = queue.w.processed, advance(queue, work, min(max_boxes, 1000))
        Count.done += queue.w.processed - before
        return status

    monkeypatch.setattr(NodeQueue, "advance", counted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield Count
    signal.signal(signal.SIGINT, previous)


def agree(first, second):
    (point,), (other,) = first.points, second.points
    return first.success and first.lower <= second.upper and second.lower <= first.upper and close(point.x, other.x)


def close(xs, ys):
    return xs == pytest.approx(ys, abs=1e-6)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stopped_search_goes_on_where_it_was(tmp_path, boxes, workers):
    whole, path = eo.minimize(F, BOX), tmp_path / "run"
    total, boxes.done = boxes.done, 0
    boxes.limit = 0.6 * total
    stopped = eo.minimize(F, BOX, checkpoint=path)
    boxes.done = 0
    assert stopped.status == "incomplete" and agree(eo.minimize(F, BOX, checkpoint=path, workers=workers), whole)
    assert boxes.done < 0.6 * total


@pytest.mark.parametrize("workers", [1, 3])
def test_every_file_on_the_way_holds_the_minimiser(tmp_path, monkeypatch, boxes, workers):
    write, copies = checkpoints.write_bytes, []

    def copied(path, parts):
        write(path, parts)
        copies.append(Path(path).read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "SAVE_SECONDS", 0.02)
        patch.setattr(checkpoints, "write_bytes", copied)
        whole = eo.minimize(F, BOX, checkpoint=tmp_path / "run", workers=workers)
    with_boxes = [copy for copy in copies if b"boxes " in copy]
    for copy in (with_boxes[0], with_boxes[len(with_boxes) // 2], with_boxes[-1]):
        (tmp_path / "killed").write_bytes(copy)
        assert agree(eo.minimize(F, BOX, checkpoint=tmp_path / "killed"), whole)


_WAVES = "sin(3*a*b + c) + cos(2*b*c - d) + sin(c*d + 2*a) + cos(3*a*d - b) + sin(a*c + b*d)"
_RESIDUE = "(a*b + c*d - 211)^2 + (2*a*c - 2*b*d - 37)^2 + (a*a - 2*b*b + 3*c*c - 5*d*d - a*d + b - 100)^2"


@pytest.mark.parametrize(
    ("f", "side", "integers"),
    [(_WAVES, (-8, 8), True), (_WAVES, (-7, 7), ["a", "b"]), (_RESIDUE, (-99, 99), True)],
)
def test_the_search_over_integers_goes_on_where_it_was(tmp_path, boxes, f, side, integers):
    solve = partial(eo.minimize, f, [side] * 4, integrality=integers)
    whole, total = solve(), boxes.done
    boxes.done, boxes.limit = 0, 0.1 * total
    assert solve(checkpoint=tmp_path / "run").status == "incomplete"
    boxes.done = 0
    again = solve(checkpoint=tmp_path / "run")
    assert again.success and again.lower <= whole.upper and whole.lower <= again.upper
    assert again.count == whole.count and close(again.points[0].x, whole.points[0].x)
    assert boxes.done < 0.95 * total


def test_an_assignment_that_has_left_the_tree_is_saved(tmp_path, monkeypatch):
    """At n = 3, m = 4 the infimum is approached and not reached, so no box of the tree holds it."""
    solve = partial(
        eo.minimize, "x + (n - 3)^2 + (m*n - 12)^2*(1 + x)", {"x": "(0, 1]", "n": (-99, 99), "m": (-99, 99)}
    )
    solve, take = partial(solve, integrality=["n", "m"], checkpoint=tmp_path / "run"), IntegerSolver._list_minimisers

    def stop(solver, budget):
        solver._take(solver._tree, {(3, 4): 0.0})
        solver._tree._replace(solver._tree.rows()[:0])
        raise KeyboardInterrupt

    monkeypatch.setattr(tree, "MIN_SAVED_BOXES", 0)
    monkeypatch.setattr(IntegerSolver, "_list_minimisers", stop)
    solve()
    monkeypatch.setattr(IntegerSolver, "_list_minimisers", take)
    again = solve()
    assert again.lower <= 0 <= again.upper and again.attained is False


def test_an_assignment_is_saved_though_its_boxes_were_all_above_its_infimum(monkeypatch):
    """At n = 3 the infimum 0 is only approached, so a tree whose upper bound is 0 keeps no box near it."""
    monkeypatch.setattr(tree, "MIN_SAVED_BOXES", 0)
    problem = read_problem("1/x + (n - 3)^2", {"x": "[1, oo)", "n": (-99, 99)}).with_integers(["n"])
    goal, budget = Goal.for_dimension(2), Budget()
    first, second = (IntegerSolver(problem, engines.solve, lambda _, found: found, lambda: None) for _ in range(2))
    first._tree, first._report = tree.Tree(problem, goal, budget), lambda *_: None
    first._finish((3,), goal, budget)
    first._take(first._tree, {(3,): 0.5})
    first._tree._replace(first._tree.rows()[:0])
    saved = {f"integers {checkpoint.fingerprint(problem)}": first._snapshot()}
    monkeypatch.setattr(Budget, "checkpoint", checkpoint.Checkpoint(saved, lambda _: None))
    outcome = second.solve(goal, budget, lambda *_: None)
    assert outcome.lower <= 0 <= outcome.upper and outcome.attained is False


def test_a_stop_just_after_the_tree_is_restored_loses_no_region(tmp_path, monkeypatch, boxes):
    solve = partial(eo.minimize, _WAVES, [(-7, 7)] * 4, integrality=["a", "b"], checkpoint=tmp_path / "run")
    boxes.limit = 1000
    assert solve().status == "incomplete"
    restore, join, seen = tree.Tree.restore, integer_engine.join, []

    def stop(_, key, source):
        if key.startswith("integers"):
            raise KeyboardInterrupt

    monkeypatch.setattr(tree.Tree, "restore", lambda *args: restore(*args) | {(0, 0): -math.inf})
    monkeypatch.setattr(checkpoint.Checkpoint, "follow", stop)
    monkeypatch.setattr(integer_engine, "join", lambda *args: seen.append(join(*args)) or seen[-1])
    solve()
    assert [region.box for region in seen[0].regions] == [((-7, 7),) * 4]


def test_dynamic_programming_goes_on_from_its_cells(tmp_path, monkeypatch):
    step, steps, limit = DynamicProgram.step, [], [math.inf]

    def counted(program, *args):
        if len(steps) >= limit[0]:
            raise KeyboardInterrupt
        steps.append(step(program, *args))

    monkeypatch.setattr(DynamicProgram, "step", counted)
    monkeypatch.setattr(engine, "_ROUND_BOXES", 500)
    link = "-(B + 47) sin(sqrt(abs(B + 47 + A/2))) - A sin(sqrt(abs(A - B - 47)))"
    f = " ".join(link.replace("A", f"x{i}").replace("B", f"x{i + 1}") for i in range(7))
    whole, total = eo.minimize(f, [(-512, 512)] * 8), len(steps)
    steps.clear()
    limit[0] = total // 2
    assert eo.minimize(f, [(-512, 512)] * 8, checkpoint=tmp_path / "run").status == "incomplete"
    steps.clear()
    limit[0] = math.inf
    assert agree(eo.minimize(f, [(-512, 512)] * 8, checkpoint=tmp_path / "run"), whole)
    assert 0 < len(steps) <= total - total // 2 + 1


def test_boxes_that_a_failure_has_lost_are_not_saved_as_discarded(tmp_path, monkeypatch, boxes):
    def fail(coordinator):
        recall(coordinator)
        coordinator._queue.w.size = 0
        raise MemoryError

    recall, boxes.limit = Coordinator.close, 2000
    with monkeypatch.context() as patch:
        patch.setattr(Coordinator, "close", fail)
        assert "memory" in eo.minimize(F, BOX, checkpoint=tmp_path / "run", workers=2).message
    assert agree(eo.minimize(F, BOX, checkpoint=tmp_path / "run"), eo.minimize(F, BOX))


def test_another_process_and_other_names_find_the_same_snapshots(tmp_path, boxes):
    command = [sys.executable, "-m", "exactopt", "min", F, *(f"{name}=-4..4" for name in "abcd")]
    assert subprocess.run([*command, "--checkpoint", tmp_path / "run"], capture_output=True).returncode == 0
    assert eo.minimize(F.replace("d", "t"), BOX, checkpoint=tmp_path / "run").success and boxes.done < 500


def test_a_file_of_version_1_is_resumed(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "run")
    saved = eo.minimize(F, BOX, checkpoint=tmp_path / "run", time_limit=0)
    assert -6 < saved.lower < saved.upper < -4
    assert agree(eo.minimize(F, BOX, checkpoint=tmp_path / "run"), eo.minimize(F, BOX))


def test_bounds_are_kept_by_every_engine(tmp_path):
    solved = eo.maximize("sin(x) + sin(10x/3)", (2, 7), checkpoint=tmp_path / "run")
    again = eo.maximize("sin(x) + sin(10x/3)", (2, 7), checkpoint=tmp_path / "run", time_limit=0)
    assert (again.lower, again.upper) == (solved.lower, solved.upper)


def test_prove_and_audit_save_too(tmp_path):
    for _ in range(2):
        assert eo.prove(f"{F} >= -9", BOX, checkpoint=tmp_path / "proof").holds
        assert eo.audit(F, BOX, [0, 0, 0, 0], checkpoint=tmp_path / "audit").verdict == "not_global"
    assert b"bounds " in (tmp_path / "audit").read_bytes() and (tmp_path / "proof").exists()


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda data: b"", "not a checkpoint"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "damaged"),
        (lambda data: data + b"\0", "damaged"),
        (lambda data: data.replace(b"point 1", b"point 7", 1), "unknown version"),
    ],
)
def test_a_damaged_file_is_refused_and_left(tmp_path, damage, cause):
    (path := tmp_path / "run").write_bytes(content := damage(SAMPLE.read_bytes()))
    with pytest.raises(eo.InputError, match=cause):
        eo.minimize(F, BOX, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "call, f, bounds, options",
    [
        (eo.maximize, F, BOX, {}),
        (eo.minimize, F + " + 1e-30", BOX, {}),
        (eo.minimize, F, [*BOX[:3], (-4, 5)], {}),
        (eo.minimize, F, [*BOX[:3], "(-4, 4]"], {}),
        (eo.minimize, F, BOX, {"constraints": "a <= 3"}),
        (eo.minimize, F, BOX, {"integrality": ["a"]}),
    ],
)
def test_the_file_of_another_problem_is_refused_and_left(tmp_path, call, f, bounds, options):
    shutil.copy(SAMPLE, path := tmp_path / "run")
    with pytest.raises(eo.InputError, match="another problem"):
        call(f, bounds, checkpoint=path, **options)
    assert path.read_bytes() == SAMPLE.read_bytes()


def test_a_full_disk_leaves_the_last_file_and_the_search_running(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    shutil.copy(SAMPLE, path := tmp_path / "run")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="the last checkpoint stays"):
        assert eo.minimize(F, BOX, checkpoint=path).success
    assert path.read_bytes() == SAMPLE.read_bytes() and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("path", [3, "", ".", "no/such/folder/run"])
def test_a_bad_path_is_refused_before_the_search(path):
    with pytest.raises(eo.InputError, match=r"checkpoint|can't be written"):
        eo.minimize(F, BOX, checkpoint=path)
