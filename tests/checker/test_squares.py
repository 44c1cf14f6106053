"""Affine forms hold the true values, and no hints let `squares` bound a fit above its value at a point."""

import random
from functools import partial
from math import inf

import mpmath
import numpy as np
import pytest

from exactopt.checker.arithmetic import doubles
from exactopt.checker.arithmetic.intervals import rounding
from exactopt.checker.claims import Statement
from exactopt.checker.errors import METER
from exactopt.checker.evaluation.tape import Forms, Tape
from exactopt.checker.rules.tree import Squares
from tests.checker.test_false_claims import EDGES, HINTS
from tests.checker.test_trees import formula, value
from tests.fitting.samples import MODELS, sample


def task_of(text, names):
    bounds = dict.fromkeys(names, ("-oo", "oo"))
    return Statement({"objective": text, "sense": "min", "bounds": bounds}).task(0)


def side_around(rng, x):
    if rng.random() < 0.1:
        return rng.choice([x, *(e for e in EDGES if e < x)]), rng.choice([x, *(e for e in EDGES if e > x)])
    return tuple(x + way * rng.choice([0, 1, rng.random()]) * 10 ** rng.uniform(-4, 0.7) for way in (-1, 1))


def test_a_form_holds_the_value_at_each_point():
    rng, sloped = random.Random(1), 0
    with rounding(64), mpmath.workprec(200):
        for _ in range(1200):
            at = {name: rng.choice([rng.uniform(-2, 3), rng.randint(-1, 2) * 1.0]) for name in "xy"}
            text = f"{formula(rng, rng.randint(1, 3))} + x*y"
            if (truth := value(text, {name: mpmath.mpf(x) for name, x in at.items()})) is None:
                continue
            task, box = task_of(text, "xy"), [side_around(rng, x) for x in at.values()]
            tape = Tape(task.graph, [(task.form, "<=")])
            (lo, hi), offset, model = Forms(tape, box)[tape.outputs[0]]
            assert lo - 1e-40 <= truth + 1e-40 and truth - 1e-40 <= hi + 1e-40, (text, at, box)
            for i, slope in model.linear.items():
                centre = doubles.centre(box[i])
                truth -= (
                    slope * (mpmath.mpf(at["xy"[i]]) - centre[0]) / doubles.magnitude(doubles.sub(box[i], centre))[1]
                )
            assert offset[0] <= truth + model.error + 1e-40 and truth - model.error - 1e-40 <= offset[1], (
                text,
                at,
                box,
            )
            sloped += bool(model.linear)
    assert sloped > 300


def test_a_jump_has_no_chord():
    with rounding(64):
        task = task_of("floor(x) - x", "x")
        tape = Tape(task.graph, [(task.form, "<=")])
        (lo, hi), _, _ = Forms(tape, [(0.5, 1.5)])[tape.outputs[0]]
    assert lo <= -1 and hi >= 0


@pytest.mark.parametrize("model", [model for model in MODELS if "**b" not in model and "**(" not in model])
def test_no_hints_lift_the_bound_above_a_value(model):
    rng, sharp = random.Random(model), 0
    fit = sample(model, 0, noise=0.3, rows=6)
    names = sorted(fit.bounds)
    with rounding(64):
        task = task_of(fit.text, names)
        tables = [Squares(task, rng.sample(names, rng.randint(0, 3)), k % 2) for k in range(6)]
        for _ in range(150):
            at = {name: rng.uniform(*fit.bounds[name]) for name in names}
            if not (truth := fit.squares(at)):
                continue
            box, table = {i: side_around(rng, at[name]) for i, name in enumerate(names)}, rng.choice(tables)
            t = np.array(fit.residuals(at), float) if rng.random() < 0.8 else rng.choices(HINTS, k=6)
            for _ in range(2):  # The second box shares some sides with the first, and so some basis functions.
                bound = table.bound(box, rng.choice([0, 0.6, 1, inf]), [1] * 6, [(float(x),) * 2 for x in t])
                assert bound <= truth, (at, box)
                sharp += bound > 0.9 * truth
                i = rng.randrange(len(names))
                at[names[i]] = rng.uniform(*fit.bounds[names[i]])
                box[i], truth = side_around(rng, at[names[i]]), fit.squares(at) or inf
    assert sharp > 5


def ticks_of(work):
    ticks = []
    token = METER.set(ticks.append)
    try:
        work()
    finally:
        METER.reset(token)
    return len(ticks)


def test_many_linear_names_do_not_outlast_the_limits():
    """Each name is a column, for each row and for each vertex, though it adds no node."""
    names = [f"x{i}" for i in range(8)]
    box = dict.fromkeys(range(9), (0.0, 1.0))
    with rounding(64):
        task = task_of(" + ".join(f"(c - {i})^2" for i in range(30)), "c")
        assert ticks_of(partial(Tape, task.graph, [({}, "<=")] * 1000)) >= 2000
        assert ticks_of(partial(Squares(task, ["c"] * 30, False).bound, box, 1, [1] * 30, [doubles.ONE] * 30)) >= 900
        table = Squares(task_of(f"(c + {' + '.join(names)})^2", ["c", *names]), ["c"], False)
        assert ticks_of(partial(table.bound, box, 1, [1], [doubles.ONE])) >= 2 * 2**8
