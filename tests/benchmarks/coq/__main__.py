"""How many certificates can be exported to Coq, and how long `coqc` takes on each.

python -m tests.benchmarks.coq [CASES.json ...] [--only ID ...] [--family NAME ...] [--every N] [--time-limit SECONDS]

A case has `id`, `bounds`, perhaps `constraints`, and either `sense` and `expr`, or `statement`. Without files, the
six-hump camel to 8 digits and the manual's problems in one variable are run. Times are the processor's.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import exactopt as eo

PROBLEMS = Path(__file__).parent.with_name("certificate_problems.json")
CAMEL = {
    "id": "six-hump-camel",
    "sense": "min",
    "expr": "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4",
    "bounds": {"x": ["-3", "3"], "y": ["-2", "2"]},
}


def certificate(case):
    """`None` unless the case is solved or proved."""
    bounds = {name: tuple(side) for name, side in case["bounds"].items()}
    options = {"constraints": case.get("constraints", ()), "time_limit": 20}
    if "statement" in case:
        result = eo.prove(case["statement"], bounds, **options)
        return result.certificate() if result.holds else None
    result = (eo.maximize if case["sense"] == "max" else eo.minimize)(case["expr"], bounds, **options)
    return result.certificate() if result.status == "solved" else None


def measure(case, time_limit):
    """The verdict, and the details."""
    try:
        if (proof := certificate(case)) is None:
            return "not solved", ""
        start = time.process_time()
        text = eo.export(proof, "coq")
    except eo.CertificateError as error:
        return "refused", str(error)
    writing, before = time.process_time() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "proof.v").write_text(text, encoding="utf-8")
        try:
            result = subprocess.run(
                ["coqc", "proof.v"], cwd=folder, capture_output=True, text=True, check=False, timeout=time_limit
            )
        except subprocess.TimeoutExpired:
            return "too slow", f"{len(text) // 1000} kB"
    if result.returncode:
        return "FAILS", " ".join(result.stderr.split())[:200]
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    details = f"{len(text) // 1000} kB, written in {writing:.1f} s, compiled in {seconds:.1f} s"
    return "compiles", details + ", without the witness" * ("is not proved here" in text)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--family", nargs="+")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth case")
    parser.add_argument("--time-limit", type=float, help="seconds for each run of coqc")
    options = parser.parse_args()
    own = json.loads(PROBLEMS.read_text())
    cases = [] if options.files else [CAMEL, *own["polynomial"], *own["analytic"]]
    for path in options.files:
        data = json.loads(path.read_text())
        cases += data["cases"] if isinstance(data, dict) else data
    cases = [case for case in cases if not options.only or case["id"] in options.only]
    cases = [case for case in cases if not options.family or case.get("family") in options.family]
    counts = Counter()
    for case in cases[:: options.every]:
        verdict, details = measure(case, options.time_limit)
        counts[verdict] += 1
        print(f"{case['id']:32} {verdict:10} {details}", flush=True)
    print(", ".join(f"{verdict}: {count}" for verdict, count in counts.items()))


if __name__ == "__main__":
    main()
