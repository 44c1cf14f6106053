"""Small problems do not wait for the compiler."""

import os
import subprocess
import sys

import pytest

import exactopt as eo
from exactopt.kernel.jit import linking

SMALL = [
    ("x + 2y + 3z", None, "x^2 + y^2 + z^2 == 1"),
    ("-x*y", [(0, 1)] * 2, "x + 2y <= 1"),
    ("(x^2 - 2)^2 + (y - x)^2", [(-2, 2)] * 2, ()),
    ("x*y", "(0, 1]", ()),
    ("x + y", None, ["x^2 + y^2 <= 1", "x*y >= 1"]),
    ("sin(x*y) + x", [(1, 2)] * 2, ()),
    ("exp(x) + exp(y) - x*y - 2x", [(-1, 1)] * 2, ()),
    ("sqrt(x*y) + (x - y - 1)^2 + y", [(-1, 2)] * 2, ()),
    ("sin(x*y) + x - 9*exp(-1e8*((x - 1.7)^2 + (y - 1.2)^2))", [(1, 2)] * 2, ()),
]


@pytest.mark.parametrize("f, bounds, constraints", SMALL)
def test_the_answer_is_that_of_the_compiled_search(monkeypatch, f, bounds, constraints):
    warm = eo.minimize(f, bounds, constraints=constraints)
    monkeypatch.setattr(linking, "is_cold", lambda: True)
    cold = eo.minimize(f, bounds, constraints=constraints)
    assert cold.lower <= warm.upper and warm.lower <= cold.upper
    for field in ("status", "attained", "count", "domain_cut"):
        assert getattr(cold, field) == getattr(warm, field)
    assert [point.x for point in cold.points] == [pytest.approx(point.x, abs=1e-7) for point in warm.points]


def test_a_new_installation_compiles_nothing_for_a_small_problem(tmp_path):
    command = [sys.executable, "-m", "exactopt", "max", "x + y", "--subject-to", "x^2 + y^2 == 1", "--check"]
    run = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, text=True)
    assert "maximum = sqrt(2)" in run.stdout and not run.stderr and not list(tmp_path.rglob("*.nbc"))
    assert "\nchecked:" in run.stdout
