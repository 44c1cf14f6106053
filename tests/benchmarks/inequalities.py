"""Competition inequalities, beside the package `triples`: how many each proves, how fast, and in how much memory.

python -m tests.benchmarks.inequalities [CASE_FILE] [--peer PYTHON] [--family NAME] [--first N] [--time-limit SECONDS]

`triples` is under the GPL, so it lives in an environment of its own, whose interpreter is `--peer`. Each prover runs in
its own process. A case file is a JSON list of objects with `id`, `statement`, `bounds`, `constraints` and `family`.
"""

import argparse
import json
import statistics
import subprocess
import sys

from tests.benchmarks.timing import print_table

# Each is for positive a, b and c.
CLASSICS = {
    "Nesbitt": ["a/(b + c) + b/(c + a) + c/(a + b) >= 3/2"],
    "Schur, degree 4": ["a^2*(a - b)*(a - c) + b^2*(b - c)*(b - a) + c^2*(c - a)*(c - b) >= 0"],
    "Cirtoaje": ["(a^2 + b^2 + c^2)^2 >= 3*(a^3*b + b^3*c + c^3*a)"],
    "Iran 1996": ["(a*b + b*c + c*a)*(1/(a + b)^2 + 1/(b + c)^2 + 1/(c + a)^2) >= 9/4"],
    "a cyclic quotient": ["a/b + b/c + c/a >= a + b + c", "a*b*c == 1"],
    "a fixed product": ["1/(a^2 + a + 1) + 1/(b^2 + b + 1) + 1/(c^2 + c + 1) >= 1", "a*b*c == 1"],
    "a fixed sum": ["a/(1 + b^2) + b/(1 + c^2) + c/(1 + a^2) >= 3/2", "a + b + c == 3"],
    "a mixed constraint": ["a*b + b*c + c*a - a*b*c <= 2", "a^2 + b^2 + c^2 + a*b*c == 4"],
    "roots of variables": ["sqrt(a) + sqrt(b) + sqrt(c) >= a*b + b*c + c*a", "a + b + c == 3"],
    "roots from above": ["sqrt(2*a/(a + b)) + sqrt(2*b/(b + c)) + sqrt(2*c/(c + a)) <= 3"],
    "roots from below": ["a/sqrt(b + c) + b/sqrt(c + a) + c/sqrt(a + b) >= 3", "a + b + c == 6"],
    "APMO 2005": [
        "a^2/sqrt((1 + a^3)*(1 + b^3)) + b^2/sqrt((1 + b^3)*(1 + c^3)) + c^2/sqrt((1 + c^3)*(1 + a^3)) >= 4/3",
        "a*b*c == 8",
    ],
    "Minkowski": ["sqrt(a^2 + (1 - b)^2) + sqrt(b^2 + (1 - c)^2) + sqrt(c^2 + (1 - a)^2) >= 3/sqrt(2)"],
    "roots on both sides": [
        "sqrt(2*a^2 + b*c) + sqrt(2*b^2 + c*a) + sqrt(2*c^2 + a*b) <= 2*sqrt(a^2 + b^2 + c^2) + sqrt(a*b + b*c + c*a)"
    ],
    "roots of both signs": ["(a^2 - b*c)*sqrt(b + c) + (b^2 - c*a)*sqrt(c + a) + (c^2 - a*b)*sqrt(a + b) >= 0"],
    "an irrational bound": ["1/sqrt(a + b) + 1/sqrt(b + c) + 1/sqrt(c + a) >= 2 + 1/sqrt(2)", "a*b + b*c + c*a == 1"],
    "a fourth root": ["a^2/b + b^2/c + c^2/a >= 3*((a^4 + b^4 + c^4)/3)^(1/4)"],
    "USAMO 1974": ["a^a*b^b*c^c >= (a*b*c)^((a + b + c)/3)"],
    "powers": ["a^a*b^b*c^c >= 1", "a*b*c == 1"],
}
OURS = """
import exactopt

def proves(case, limit):
    bounds = {name: tuple(side) for name, side in case["bounds"].items()}
    proof = exactopt.prove(case["statement"], bounds, constraints=case["constraints"], time_limit=limit)
    return proof.holds is True and proof.checked
"""
PEER = """
import re, sympy, triples

def margin(text):
    left, sign, right = re.split("(<=|>=|==|<|>)", text[1:-1] if re.fullmatch(r"\\([^()]*\\)", text) else text)
    return sympy.sympify(f"({left}) - ({right})", rational=True) * (-1 if "<" in sign else 1)

def proves(case, limit):
    facts = [text for text in case["constraints"] if "==" not in text]
    for name, (lo, hi) in case["bounds"].items():
        facts += [f"{name} >= {lo}"] * (lo != "-oo") + [f"{name} <= {hi}"] * (hi != "oo")
    signs = [p for p in dict.fromkeys(map(margin, facts)) if p.free_symbols]
    zeros = [margin(text) for text in case["constraints"] if "==" in text]
    return triples.sum_of_squares(margin(case["statement"]), ineq_constraints=signs, eq_constraints=zeros) is not None
"""
# The first case only warms up. The alarm repeats, in case a library swallows it.
DRIVER = """
import json, resource, signal, sys, time

class Late(BaseException):
    pass

def late(*_):
    raise Late

signal.signal(signal.SIGALRM, late)
cases, limit = json.load(sys.stdin)
times = []
for count, case in enumerate(cases):
    start = time.perf_counter()
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, limit + 1 if count else 120, 0.5)
            is_proved = proves(case, limit if count else 100)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except (Exception, Late):
        is_proved = False
    taken = time.perf_counter() - start
    times.append(taken if is_proved and taken <= limit else None)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print("\\n" + json.dumps([times[1:], peak]))
"""


def classic(name):
    statement, *constraints = CLASSICS[name]
    bounds, signs = {x: ["0", "oo"] for x in "abc"}, [f"{x} > 0" for x in "abc"]
    return {"id": name, "statement": statement, "bounds": bounds, "constraints": signs + constraints}


def run(python, code, cases, limit):
    """The seconds for each case, or `None` where it was not proved; and the process's peak memory in MiB."""
    given = json.dumps([[classic("Cirtoaje"), *({"constraints": []} | case for case in cases)], limit])
    done = subprocess.run([python, "-c", code + DRIVER], input=given, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--peer")
    parser.add_argument("--family", default="olympiad")
    parser.add_argument("--first", type=int)
    parser.add_argument("--time-limit", type=float, default=10)
    options = parser.parse_args()
    cases = list(map(classic, CLASSICS))
    if options.file:
        with open(options.file, encoding="utf-8") as file:
            cases = [case for case in json.load(file) if case["family"] == options.family]
    cases, provers = cases[: options.first], {"exactopt": (sys.executable, OURS)}
    provers |= {"triples": (options.peer, PEER)} if options.peer else {}
    results = {name: run(*prover, cases, options.time_limit) for name, prover in provers.items()}
    rows = list(zip(*(times for times, _ in results.values()), strict=True))
    listed = ([case["id"], *(t or "-" for t in row)] for case, row in zip(cases, rows, strict=True))
    print_table(["inequality", *(f"{name}, s" for name in results)], listed)
    shared = [row for row in rows if all(row)]
    means = [statistics.geometric_mean(column) for column in zip(*shared, strict=True)] or ["-"] * len(results)
    print_table(
        ["prover", f"proved, of {len(cases)}", f"geometric mean on the {len(shared)} that all prove, s", "peak MiB"],
        (
            [name, sum(map(bool, times)), mean, round(peak)]
            for (name, (times, peak)), mean in zip(results.items(), means, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
