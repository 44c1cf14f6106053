"""Files of each format version stay readable, and bad ones get a `CertificateError`."""

import copy
import json
import math
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import gmpy2
import pytest

import exactopt.checker
from exactopt.checker import CertificateError, check, errors
from exactopt.checker.arithmetic.intervals import ONE
from exactopt.checker.arithmetic.polynomials import Poly, holds_between
from exactopt.checker.certificate import MAX_BYTES, MAX_ITEMS
from exactopt.checker.errors import OutOfTime, until
from exactopt.checker.rules import SINCE

SAMPLES = Path(__file__).parent / "samples"
TEXT = (SAMPLES / "analytic.json").read_text()


def changed(*path, to):
    certificate = item = json.loads(TEXT)
    for key in path[:-1]:
        item = item[key]
    item[path[-1]] = to
    return certificate


@pytest.mark.parametrize(
    ("name", "value"), [("polynomial", "-3.513905038935"), ("analytic", "0.367879441171"), ("constrained", "-1.5")]
)
def test_samples_of_version_1(name, value):
    theorem = check(SAMPLES / f"{name}.json")
    assert abs(theorem.lower - Fraction(value)) < 1e-7 > theorem.upper - theorem.lower
    assert theorem.objective in str(theorem)
    assert "Arb" not in str(theorem)


def test_samples_of_version_2():
    assert json.loads((SAMPLES / "version_2.json").read_text())["version"] == 2
    assert check(SAMPLES / "version_2.json").lower == Fraction(-1, 4)
    for name in ("tree", "squares"):
        theorem = check(SAMPLES / f"{name}.json")
        assert 0 < theorem.upper - theorem.lower < 1e-3


def test_version_1_has_only_its_own_rules():
    later = {name for name, first in SINCE.items() if first > 1}
    assert len(SINCE) - len(later) == 13
    for name in later | {"trust"}:
        with pytest.raises(CertificateError, match="unknown rule for version 1"):
            check(changed("proof", "steps", to=[{"rule": name}]))


def summed(**first):
    return {"rule": "sum", "parts": [{"variables": ["x"], "lower": "0"} | first, {"variables": ["y"], "lower": "0"}]}


@pytest.mark.parametrize(
    ("objective", "step", "left", "version"),
    [
        ("x + y", summed(plus="a note"), 3, 1),
        ("x - y + 1", summed(plus="1 - y"), 3, 2),
        ("max(x, y)", {"rule": "unwrap", "take": 0}, 2, 1),
        ("max(x, y - 5)", {"rule": "unwrap", "take": 0}, 1, 2),
        ("x + y", {"rule": "limit", "variable": "x", "end": "lo", "order": 1, "rates": "a note"}, 1, 1),
    ],
)
def test_version_1_ignores_the_fields_that_came_later(objective, step, left, version):
    problem = {"objective": objective, "sense": "min", "bounds": dict.fromkeys("xy", ("0", "1/4"))}
    proof = {"precision": 64, "steps": [step, *[{"rule": "range"}] * left]}
    document = json.loads(TEXT) | {"problem": problem, "lower": "0", "upper": "oo", "proof": proof}
    assert check(document | {"version": version}).lower == 0
    with pytest.raises(CertificateError):
        check(document | {"version": 3 - version})


def test_the_checker_stays_small():
    files = Path(exactopt.checker.__file__).parent.rglob("*.py")
    assert sum(len(path.read_text(encoding="utf-8").splitlines()) for path in files) <= 3000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "proof.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert check(str(tmp_path / "proof.json")) == check(json.loads(TEXT))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"[]",
        b"null",
        b"\xff\x00\xfe",
        b"[" * 10**5,
        TEXT[:-30].encode(),
        b"9" * 10**4,
        b'{"lower": "9",' + TEXT[1:].encode(),
    ],
    ids=range(8),
)
def test_malformed_files(tmp_path, content):
    (tmp_path / "proof.json").write_bytes(content)
    with pytest.raises(CertificateError):
        check(tmp_path / "proof.json")


def test_missing_and_oversized_files(tmp_path):
    for path in (tmp_path / "none.json", tmp_path):
        with pytest.raises(CertificateError, match="can't read"):
            check(path)
    with open(tmp_path / "large.json", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(CertificateError, match="larger than"):
        check(tmp_path / "large.json")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["version"], 3, "version 3 is unknown"),
        (["version"], True, "unknown"),
        (["format"], "other", "not an exactopt certificate"),
        (["problem", "minimisers"], 1, "unknown fields"),
        (["problem", "objective"], "__import__('os')", "can't be read"),
        (["problem", "objective"], "2x", "can't be read"),
        (["problem", "objective"], "y", "unknown"),
        (["problem", "objective"], "7^(10^9)", "too many digits"),
        (["problem", "objective"], "1e99999999999", "too many digits"),
        (["problem", "objective"], "9^9^9^9", "too many digits"),
        (["problem", "constraints"], ["x != 1"], "must have one of"),
        (["problem", "bounds"], {"pi": ["0", "1"]}, "no variable"),
        (["lower"], "pi", "rational"),
        (["proof", "precision"], 10**9, "integer from"),
        (["proof", "steps"], [{"rule": "taylor", "order": 10**6}], "integer from"),
        (["proof", "steps"], [{"rule": "trust"}], "unknown rule"),
        (["proof", "steps"], [], "uncovered"),
        (["proof"], {"precision": 2**20, "steps": [{"rule": "taylor", "order": 100}] * 99}, "too expensive"),
    ],
)
def test_refusals_say_why(path, value, message):
    with pytest.raises(CertificateError, match=message):
        check(changed(*path, to=value))


def paths(item, path=()):
    children = item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


def test_a_field_of_the_wrong_type_raises_nothing_else():
    for path in paths(json.loads(TEXT)):
        for value in (None, 1.5, [[]], "(", {"?": None}):
            with pytest.raises(CertificateError):
                check(changed(*path, to=value))


def test_the_time_limit():
    with pytest.raises(CertificateError, match="time_limit"):
        check(json.loads(TEXT), time_limit=-1)


def test_the_callers_context_and_dict_are_left_alone():
    certificate = json.loads(TEXT)
    before = copy.deepcopy(certificate)
    with gmpy2.context(precision=7, round=gmpy2.RoundDown, trap_inexact=True, trap_invalid=True):
        state = repr(gmpy2.get_context())
        check(certificate)
        assert repr(gmpy2.get_context()) == state
    assert certificate == before


def test_a_copy_of_the_checker_runs_with_gmpy2_alone(tmp_path):
    shutil.copytree(Path(exactopt.checker.__file__).parent, tmp_path / "checker")
    script = """
import sys
from checker import check
for path in sys.argv[1:]:
    check(path)
assert not {"exactopt", "flint", "numpy", "sympy", "mpmath"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script, *SAMPLES.glob("*.json")], cwd=tmp_path).returncode == 0


def test_whole_numbers_may_be_saved_with_a_point():
    assert check(json.loads(TEXT, parse_int=float)) == check(json.loads(TEXT))


@pytest.mark.parametrize("end", [Fraction(1, 3), Fraction(-2, 3), Fraction(10**30 + 1), Fraction(1, 7 * 10**400)])
def test_decimals_are_rounded_outward(end):
    theorem = replace(check(json.loads(TEXT)), lower=end, upper=end)
    lower, upper = map(Fraction, re.search(r"In decimals, (\S+) <= sup f <= (\S+)\.$", str(theorem)).groups())
    assert lower < end < upper < lower + abs(end) / 10**18


def claiming(objective, names, step, precision=100):
    problem = {"objective": objective, "sense": "min", "bounds": dict.fromkeys(names, ("2", "9"))}
    proof = {"precision": precision, "steps": [step]}
    return json.loads(TEXT) | {"problem": problem, "lower": "0", "upper": "oo", "proof": proof}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sin(a + b + c + d + e + f)", "abcdef", {"rule": "taylor", "order": 100}), "order is too high"),
        (("zeta(x)", "x", {"rule": "range"}, 2**20), "precision is too high"),
        (("erf(x)", "x", {"rule": "range"}, 2**20), "precision is too high"),
        (("zeta(x/9 + 2) - 9", "x", {"rule": "taylor", "order": 100}, 2**13), "not shown"),
        (("x^999999 - x", "x", {"rule": "signs", "variable": "x"}), "too large"),
        (("x", "x", {"rule": "split", "variable": "x", "at": "exp(10^8)"}), "too large"),
        (("x²", ["x²"], {"rule": "range"}), "no variable"),
    ],
)
def test_steps_that_would_take_hours_or_mislead_are_refused(arguments, message):
    with pytest.raises(CertificateError, match=message):
        check(claiming(*arguments), time_limit=None)


RANGE = {"rule": "range"}
WAVES = " + ".join(f"sin(x + {k})" for k in range(1000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((f"1e900000*({WAVES})", "x", RANGE), "weights of a sum"),
        (("besselk(500000, x)", "x", RANGE, 2**14), "too expensive"),
        (("besseli(9000, x)", "x", RANGE, 5000), "time_limit"),
        (("erfc(11*x)", "x", RANGE, 2**14), "time_limit"),
        (("sin(x/9)", "x", RANGE, 2**20), "time_limit"),
        (("sin(1e900000*(x - 11/2))", "x", {"rule": "taylor", "order": 100}), "time_limit"),
        (("x^300 - 2", "x", {"rule": "split", "variable": "x", "at": "1e9999999"}), "too many digits"),
    ],
    ids=range(7),
)
def test_a_dear_call_is_refused_before_it_is_made(monkeypatch, arguments, message):
    """The clock stands still, so only a price can end the check."""
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    with pytest.raises(CertificateError, match=message):
        check(claiming(*arguments), time_limit=2)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only the peak of memory is known")
def test_memory_is_watched(monkeypatch):
    """Each of the 5,000 products holds the set of its variables, which makes over 300 MiB."""
    monkeypatch.setattr(errors, "MAX_MEMORY", 2**20)
    names = [f"x{k}" for k in range(5000)]
    with pytest.raises(CertificateError, match="memory"):
        check(claiming("*".join(names), names, RANGE))


def test_items_are_counted_before_they_are_built(tmp_path):
    (tmp_path / "proof.json").write_text("[" + "[]," * (MAX_ITEMS // 2) + "0]")
    with pytest.raises(CertificateError, match="items"):
        check(tmp_path / "proof.json")


def test_names_that_look_alike_stay_apart():
    for pair in (("x1", "x_1"), ("alpha", "α"), ("n", "u"), ("e", "E"), ("x", "𝐱")):
        with pytest.raises(CertificateError, match="too low"):
            check(claiming(" - ".join(pair), pair, RANGE))


@pytest.mark.parametrize(
    "work", [lambda: Poly({0: ONE}) * Poly({0: ONE}), lambda: holds_between([1, 1], ONE, 2 * ONE, False)]
)
def test_the_time_limit_reaches_into_a_single_step(work):
    with until(-math.inf), pytest.raises(OutOfTime):
        work()
    assert work()
