"""Problems with many local minima that were long open: seconds of CPU until 8 digits are proved.

python -m tests.benchmarks.records [FOLDER_OF_MINIBEX_FILES] [--time-limit SECONDS] [--certify]

The published values are from Vanaret, Gotteland, Durand and Alliot, "Certified global minima for a benchmark of
difficult optimization problems". The folder may hold files of ibex-team/ibex-lib, which are then solved too.
"""

import argparse
import itertools
import json
import time
from functools import partial
from pathlib import Path

from exactopt.certificates import certify
from exactopt.checker import CertificateError
from exactopt.dispatch import select
from exactopt.formats.minibex import read_minibex
from exactopt.model.budget import Budget
from exactopt.model.outcome import Status
from exactopt.model.problem import Goal
from exactopt.readers.problem import read_problem


def _chain(link, size, reach):
    names = [f"x{i}" for i in range(size)]
    f = " + ".join(f"({link.format(x=x, y=y)})" for x, y in itertools.pairwise(names))
    return read_problem(f, dict.fromkeys(names, (-reach, reach)))


def eggholder(size):
    return _chain("-({y} + 47)*sin(sqrt(abs({y} + 47 + {x}/2))) - {x}*sin(sqrt(abs({x} - {y} - 47)))", size, 512)


def rana(size):
    plus, minus = "sqrt(abs({y} + {x} + 1))", "sqrt(abs({y} - {x} + 1))"
    return _chain(f"{{x}}*cos({plus})*sin({minus}) + (1 + {{y}})*sin({plus})*cos({minus})", size, 512)


def sine_envelope(size):
    return _chain("-1/2 - sin(sqrt({x}^2 + {y}^2) - 1/2)^2/(({x}^2 + {y}^2)/1000 + 1)^2", size, 100)


def lennard_jones(size):
    """The first four atoms fix the axes."""
    atoms = [[f"{axis}{i}" if k < i else "0" for k, axis in enumerate("xyz")] for i in range(size)]
    bounds = {x: ("0" if i < 4 else "-1.2", "1.2") for i, atom in enumerate(atoms) for x in atom if x != "0"}
    pairs = itertools.combinations(atoms, 2)
    squares = [" + ".join(f"({a} - {b})^2" for a, b in zip(*pair, strict=True)) for pair in pairs]
    return read_problem(" + ".join(f"4/({square})^6 - 4/({square})^3" for square in squares), bounds)


PUBLISHED = {
    (eggholder, 10): "-8291.2400675",
    (rana, 5): "-2046.8320657",
    (rana, 7): "-3070.2475210",
    (sine_envelope, 5): "-5.9659811",
    (lennard_jones, 5): "-9.103852415707552",
    (eggholder, 20): "",
    (rana, 20): "",
    (sine_envelope, 20): "",
}


def _certified(problem, outcome, seconds):
    started = time.process_time()
    try:
        finding = f"a certificate of {len(json.dumps(certify(problem, outcome, 'min', seconds))) // 1000:,} kB"
    except CertificateError as error:
        finding = str(error)
    return f"{finding}: {time.process_time() - started:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--certify", action="store_true", help="also time the making and checking of a certificate")
    options = parser.parse_args()
    rows = [(f"{make.__name__} {size}", partial(make, size), best) for (make, size), best in PUBLISHED.items()]
    for path in sorted(options.folder.rglob("*.bch")) if options.folder else []:
        rows.append((path.stem, partial(read_minibex, path.read_text()), ""))
    select.solve(eggholder(4), Goal.for_dimension(4), Budget())  # Loads the compiled search.
    print(f"{'':18}{'status':12}{'lower':20}{'upper':20}{'published':20}{'count':7}seconds")
    for name, make, best in rows:
        problem, started = make(), time.process_time()
        found = select.solve(problem, Goal.for_dimension(len(problem.variables)), Budget(options.time_limit))
        ends = f"{float(found.lower):<20.13g}{float(found.upper):<20.13g}"
        print(f"{name:18}{found.status:12}{ends}{best:20}{found.count!s:7}{time.process_time() - started:.2f}")
        if options.certify and found.status == Status.SOLVED:
            print(f"{'':18}{_certified(problem, found, options.time_limit)}")


if __name__ == "__main__":
    main()
