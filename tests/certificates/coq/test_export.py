"""Export to Coq: what the files state, what is refused, and that Coq accepts them."""

import json
import re
import shutil
import subprocess

import pytest

import exactopt as eo
from exactopt.certificates.coq.library import DEFINITIONS, LEMMAS
from exactopt.cli import main

needs_coq = pytest.mark.skipif(shutil.which("coqc") is None, reason="needs coqc")
RANGE = [{"rule": "range"}]


def certificate(objective, bounds, lower="0", steps=RANGE, upper="oo", point=None, strict=False, **problem):
    proof = {"precision": 100, "steps": steps} | ({"witness": {"point": point}} if point else {})
    problem = {"objective": objective, "sense": "min", "bounds": bounds} | problem
    head = {"format": "exactopt-certificate", "version": 2, "strict": strict}
    return head | {"problem": problem, "lower": lower, "upper": upper, "proof": proof}


def run_coq(text, folder):
    (folder / "proof.v").write_text(text, encoding="utf-8")
    return subprocess.run(["coqc", "proof.v"], cwd=folder, capture_output=True, text=True, timeout=900, check=False)


def assert_compiles(certificates, folder):
    """All in one run, since Coq takes a second to start."""
    texts = [eo.export(item, "coq") for item in certificates]
    assert not any(re.search(r"\b(Admitted|admit|Axiom|Parameter|Hypothesis)\b(?!')", text) for text in texts)
    parts = [f"Module M{i}.\n{re.sub('From .*', '', text)}\nEnd M{i}." for i, text in enumerate(texts)]
    libraries = sorted({line for text in texts for line in re.findall("From .*", text)})
    result = run_coq("\n".join([*libraries, *parts]), folder)
    assert result.returncode == 0, result.stderr[-2000:]
    return texts


def test_the_statement_has_the_bounds_the_constraints_and_the_domain():
    given = certificate(
        "sqrt(x)/y + 0*log(y - x) + 0.5",
        {"x": ["-1", "2"], "y": ["1", "oo"]},
        upper="1/2",
        point={"x": "0", "y": "1"},
        constraints=["y >= 2*x"],
    )
    text = " ".join(eo.export(given, "coq").split())
    assert "Definition f (x y : R) : R := sqrt x / y + 0 * ln (y - x) + 1 / 2." in text
    assert r":= -1 <= x <= 2 /\ 1 <= y /\ 2 * x <= y /\ 0 <= x /\ y <> 0 /\ 0 < y - x." in text
    assert "Theorem lower_bound : forall x y : R, feasible x y -> 0 <= f x y." in text
    assert r"Theorem upper_bound : exists x y : R, feasible x y /\ f x y <= 1 / 2." in text


def test_a_maximum_is_bounded_from_above():
    text = " ".join(eo.export(eo.maximize("x*(1 - x)", (0, 1)).certificate(), "coq").split())
    assert "Theorem upper_bound : forall x : R, feasible x -> f x <= 1 / 4." in text
    assert r"Theorem lower_bound : exists x : R, feasible x /\ 1 / 4 <= f x." in text


def test_a_bound_that_is_only_approached_is_left_out_with_a_note():
    text = eo.export(eo.minimize("exp(-x)", (0, None)).certificate(), "coq")
    assert "upper bound is not proved here" in text and "Theorem upper_bound" not in text


def test_refusals_give_the_reason(tmp_path):
    with pytest.raises(eo.CertificateError, match=r"can't be written for Coq.*erfc"):
        eo.export(certificate("erfc(x)", {"x": ["0", "1"]}), "coq")
    with pytest.raises(eo.CertificateError, match="unbounded"):
        eo.export(eo.minimize("x^3").certificate(), "coq")
    with pytest.raises(eo.CertificateError, match="too low"):
        eo.export(certificate("x", {"x": ["-1", "1"]}), "coq")
    with pytest.raises(eo.CertificateError, match="can't read"):
        eo.export(tmp_path / "missing.json", "coq")
    with pytest.raises(eo.InputError, match="only target"):
        eo.export(certificate("x", {"x": ["0", "1"]}), "lean")
    with pytest.raises(eo.InputError, match=r"certificate\(\)"):
        eo.export(eo.minimize("x^2"), "coq")


def test_a_proof_by_lemmas_is_refused():
    proof = eo.prove("a^a*b^b >= a^b*b^a", constraints=["a > 0", "b > 0"]).certificate()
    with pytest.raises(eo.CertificateError, match="uses lemmas"):
        eo.export(proof, "coq")


def test_a_refusal_names_the_slices(monkeypatch):
    monkeypatch.setattr("exactopt.certificates.coq.boxes.search.MAX_PIECES", 1)
    steps = [{"rule": "slice", "variable": "x", "motions": {"x": ["1", "0"]}}, *RANGE]
    with pytest.raises(eo.CertificateError, match="uses slices"):
        eo.export(certificate("sin(x/(x + abs(x)))", {"x": ["1", "99"]}, "2/5", steps), "coq")


def test_only_formulas_and_numbers_are_taken_from_a_certificate():
    steps = [{"rule": "range", "note": "*) Axiom oops : False. (*"}]
    assert "oops" not in eo.export(certificate("x", {"x": ["0", "1"]}, steps=steps), "coq")


def test_the_command(tmp_path, capsys):
    path, output = tmp_path / "proof.json", tmp_path / "proof.v"
    for objective, status in (("x - 1", 1), ("erfc(x)", 3), ("x", 0)):
        path.write_text(json.dumps(certificate(objective, {"x": ["0", "1"]})))
        assert main(["export", str(path), "--to", "coq", "--output", str(output)]) == status
        assert output.exists() == (status == 0)
    capsys.readouterr()
    assert main(["export", str(path), "--to", "coq"]) == 0
    assert capsys.readouterr().out == output.read_text() == eo.export(path, "coq")
    assert main(["export", str(path), "--to", "lean"]) == 2


@needs_coq
def test_the_lemmas_hold(tmp_path):
    result = run_coq(f"From Coq Require Import Reals Lra Lia. Open Scope R_scope.{DEFINITIONS}{LEMMAS}", tmp_path)
    assert result.returncode == 0, result.stderr


@needs_coq
def test_a_file_compiles_alone_and_not_with_a_false_bound(tmp_path):
    text = eo.export(eo.minimize("x^2 - x", (0, 2)).certificate(), "coq")
    assert run_coq(text, tmp_path).returncode == 0
    assert run_coq(text.replace("-1 / 4", "-1 / 5"), tmp_path).returncode != 0


@needs_coq
def test_names_stay_identifiers(tmp_path):
    names = "fun forall Axiom R f sqrt is isn of mod S x1 x0 H k _ θ λ é 变量 power interval".split()  # noqa: SIM905
    given = certificate(" + ".join(names), {name: ["0", "1"] for name in names}, "-1", integers=["k"])
    (text,) = assert_compiles([given], tmp_path)
    assert "θ" in text and "变量" not in text and "(* fun' is the variable 'fun'. *)" in text


@needs_coq
def test_ranges_with_exact_ends(tmp_path):
    unit, line = {"x": ["0", "1"]}, {"x": ["-oo", "oo"]}
    cases = [
        certificate("sin(x)/x + x^(1/3)*log(1 + x) + 1/(2 - x) - 1/2", unit),
        certificate("cos(x)*sin(3*x) + abs(x)^3 + exp(x)", line, "-1"),
        certificate("select(x - 1/3, sqrt(x), max(x, cosh(x))) + asin(x)^2", unit),
        certificate("x^2 + 1", {"x": ["-pi", "sqrt(2)"]}, strict=True),
        certificate("sqrt(-1 - x^2)", line, "oo"),
    ]
    assert_compiles(cases, tmp_path)


@needs_coq
def test_minima_in_one_variable(tmp_path):
    problems = [
        ("x^4 + x", None),
        ("(x + 1)/(x^2 + 1)", (0, 3)),
        ("exp(x) - 3*x", (0, 2)),
        ("sin(x) + cos(2*x)/3", None),
        ("cos(x) + cos(x)^2", (2, 3)),
        ("x*log(x)", (0, 1)),
    ]
    cases = [eo.minimize(f, bounds, digits=4).certificate() for f, bounds in problems]
    assert_compiles([*cases, eo.prove("log(1 + x) <= x", (0, 1)).certificate()], tmp_path)


@needs_coq
def test_minima_in_several_variables_and_over_integers(tmp_path):
    smooth = eo.minimize("x^2 + x*y + y^2 + x^3/5 - x", {"x": (-1, 1), "y": (-1, 1)}, digits=5)
    whole = eo.minimize("n^2 - 5*n/2", {"n": (-3, 4)}, integrality=["n"])
    assert_compiles([smooth.certificate(), whole.certificate()], tmp_path)


@needs_coq
def test_the_second_case_of_a_weak_sign_is_an_equation(tmp_path):
    inner = [
        {"rule": "cases", "on": "x"},
        {"rule": "identity"},
        {"rule": "eliminate", "unknown": "x", "equation": "x"},
        *[{"rule": "identity"}] * 2,
    ]
    steps = [{"rule": "algebra", "unknowns": {"x": "x", "y": "y"}, "steps": inner}]
    assert_compiles([certificate("x*y", {"x": ["0", "oo"], "y": ["0", "oo"]}, steps=steps)], tmp_path)


@needs_coq
def test_proofs_by_algebra(tmp_path):
    statements = [
        ("a/(b + c) + b/(c + a) + c/(a + b) >= 3/2", ["a > 0", "b > 0", "c > 0"]),
        ("a + b + c >= 3", ["a > 0", "b > 0", "c > 0", "a*b*c == 1"]),
        ("sqrt(a*b) <= (a + b)/2", ["a >= 0", "b >= 0"]),
        ("(a^2 + b^2 + c^2)^2 >= 3*(a^3*b + b^3*c + c^3*a)", []),
        ("abs(a + b) <= abs(a) + abs(b)", []),
    ]
    cases = [eo.prove(text, constraints=constraints).certificate() for text, constraints in statements]
    assert all("interval" not in text for text in assert_compiles(cases, tmp_path))
