"""The size of certificates, and the time to make and to check them.

python -m tests.benchmarks.certificates [CASES.json ...] [--each] [--time-limit SECONDS] [--only ID ...]
python -m tests.benchmarks.certificates --minibex FOLDER
python -m tests.benchmarks.certificates --boxes 100000

A case has `id`, `sense`, `expr`, `bounds` and perhaps `constraints`. Without files, those of the manual are run.
`--minibex` takes the .bch files of ibex-team/ibex-lib in a folder, at 6 digits. `--boxes` checks one tree of that size.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import exactopt as eo
from exactopt.formats.problems import read_problem_file
from tests.benchmarks.timing import print_table

PROBLEMS = Path(__file__).with_name("certificate_problems.json")


class Measure(NamedTuple):
    steps: int
    kilobytes: float
    making: float
    checking: float
    solving: float
    is_own: bool


def measure(case, time_limit):
    """The result's status, and its certificate's figures or why there is none. Times are the processor's."""
    solve = eo.maximize if case.get("sense") == "max" else eo.minimize
    bounds = {name: tuple(ends) if isinstance(ends, list) else ends for name, ends in case["bounds"].items()}
    options = {"constraints": case.get("constraints", ()), "digits": case.get("digits"), "progress": False}
    before = time.process_time()
    result = solve(case["expr"], bounds, time_limit=time_limit, **options)
    start = time.process_time()
    try:
        text = json.dumps(result.certificate(time_limit=time_limit))
    except eo.CertificateError as error:
        return result.status, str(error)
    made = time.process_time()
    theorem = eo.check(json.loads(text))
    checking = time.process_time() - made
    assert max(theorem.lower, result.lower) <= min(theorem.upper, result.upper), case["id"]
    is_own = (theorem.lower, theorem.upper) == (result.lower, result.upper)
    steps = sum(len(step.get("nodes", "1")) for step in json.loads(text)["proof"]["steps"])
    return result.status, Measure(steps, len(text) / 1000, made - start, checking, start - before, is_own)


def minibex_cases(folder):
    problems = {path.stem: read_problem_file(str(path)) for path in sorted(folder.rglob("*.bch"))}
    return [
        {"id": name, "expr": item.f, "bounds": item.bounds, "constraints": item.constraints, "digits": 6}
        for name, item in problems.items()
    ]


CHECK = """
import resource, sys, time
from exactopt.checker import check
check(sys.argv[1], time_limit=None)
print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""


def check_a_long_tree(boxes):
    """f is periodic in x, so a longer side gives any number of boxes. A process of its own checks the file."""
    from gmpy2 import mpq

    from exactopt.certificates.document import document
    from exactopt.certificates.search.recorder import Recorder, link
    from exactopt.checker.arithmetic.intervals import INF, rounding
    from exactopt.checker.claims import Statement

    f = " + ".join(f"sin({1 + j % 3}*x + {j}*y/5)*(y - {j}*z/7 + 1)^2/({2 + j} + y*z)" for j in range(1, 13))
    least = eo.minimize(f, {"x": (0, 7), "y": (-1, 1), "z": (-1, 1)}, time_limit=None, progress=False).lower
    level, periods = mpq(math.floor(least * 10**6) - 1, 10**6), 4
    link()
    while True:
        bounds = {"x": ["0", f"{2 * periods}*pi"], "y": ["-1", "1"], "z": ["-1", "1"]}
        stated = {"objective": f, "sense": "min", "bounds": bounds}
        with rounding(64):
            statement, start = Statement(stated), time.process_time()
            recorder = Recorder(statement.task(level), [], 1e-9, 1e-13)
            assert not list(recorder.run(math.inf)) and recorder.is_finished
            recording = time.process_time() - start
        if recorder.boxes >= boxes:
            break
        periods = math.ceil(1.1 * periods * boxes / recorder.boxes)
    text = json.dumps(document(stated, level, INF, {"precision": 64, "steps": [recorder.step]}))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "proof.json")).write_text(text)
        figures = subprocess.check_output([sys.executable, "-c", CHECK, path], text=True).split()
    row = [len(statement.graph.nodes), recorder.boxes, len(text) / 1e6, recording, *map(float, figures)]
    print_table(["nodes", "boxes", "file, MB", "recording, s", "checking, s", "peak memory, MB"], [row])


def summary(name, outcomes):
    found = [item for _, item in outcomes if isinstance(item, Measure)]
    columns = ([getattr(item, field) for item in found] or [0] for field in ("kilobytes", "making", "checking"))
    spreads = [f"{median(column):.3g} / {max(column):.3g}" for column in columns]
    solved = [item for status, item in outcomes if status == "solved"]
    of_solved = f"{sum(isinstance(item, Measure) for item in solved)} of {len(solved)}"
    others = f"{len(found) - sum(isinstance(item, Measure) for item in solved)} of {len(outcomes) - len(solved)}"
    quick = sum(item.making <= 10 * item.solving + 1 for item in found)
    return [name, of_solved, others, sum(item.is_own for item in found), quick, *spreads]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--each", action="store_true", help="print a row for each case")
    parser.add_argument("--only", nargs="+", metavar="ID")
    parser.add_argument("--time-limit", type=float, default=20, help="for each solve, and for each certificate")
    parser.add_argument("--minibex", type=Path, metavar="FOLDER")
    parser.add_argument("--boxes", type=int)
    options = parser.parse_args()
    if options.boxes:
        return check_a_long_tree(options.boxes)
    eo.minimize("x*y + sin(5x - y)", [(-2, 2)] * 2, constraints="x^2 + y^4 == 1").certificate()  # Loads all the code.
    sets = {path.stem: json.loads(path.read_text()) for path in options.cases} or json.loads(PROBLEMS.read_text())
    sets = {"minibex": minibex_cases(options.minibex)} if options.minibex else sets
    totals, rows, missing = [], [], []
    for name, cases in sets.items():
        cases = [case for case in cases if not options.only or case["id"] in options.only]
        outcomes = [measure(case, options.time_limit) for case in cases]
        totals.append(summary(name, outcomes))
        for case, (status, item) in zip(cases, outcomes, strict=True):
            if isinstance(item, Measure):
                rows.append([case["id"], *item[:5]])
            else:
                missing.append([case["id"], status, item])
    if options.each:
        print_table(["case", "steps", "kB", "making, s", "checking, s", "solving, s"], rows)
    spreads = [f"{what}, median / most" for what in ("kB", "making, s", "checking, s")]
    counts = ["solved, certified", "others, certified", "with the result's own bounds", "made in 10 solves + 1 s"]
    print_table(["cases", *counts, *spreads], totals)
    if missing:
        print_table(["case", "status", "why there is no certificate"], missing)


if __name__ == "__main__":
    main()
