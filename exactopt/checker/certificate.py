"""Reading a certificate, and checking it from the problem that it states."""

import json
import math
import os
import re
import time
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from .arithmetic import special
from .arithmetic.intervals import INF, hull, rounding
from .claims import INFINITE, MAX_ORDER, Statement, number, require_fields, whole
from .errors import MAX_MEMORY, CertificateError, OutOfMemory, OutOfTime, require, tick, until
from .rules import POINTWISE, RULES, SINCE
from .witness import ceiling

FORMAT, VERSION = "exactopt-certificate", 2
MAX_BYTES, MAX_ITEMS, MAX_PRECISION = 64 * 2**20, 4_000_000, 2**20


@dataclass(frozen=True)
class Theorem:
    """What a certificate proved. If `strict`, no point reaches `lower` (for a supremum, `upper`)."""

    objective: str
    sense: str
    bounds: tuple[tuple[str, str, str], ...]
    constraints: tuple[str, ...]
    lower: Fraction | float
    upper: Fraction | float
    strict: bool
    uses_arb: bool
    integers: tuple[str, ...] = ()

    def __str__(self) -> str:
        sides = (f"{name} in {'[('[lo == '-oo']}{lo}, {hi}{'])'[hi == 'oo']}" for name, lo, hi in self.bounds)
        lines = [f"Let f = {self.objective}", f"for {', '.join(sides)}, where f is defined"]
        lines += [f"  and {name} is an integer" for name in self.integers]
        lines += [f"  and {constraint}" for constraint in self.constraints]
        lower, upper = ({-INF: "-oo", INF: "oo"}.get(end) or str(mpq(end)) for end in (self.lower, self.upper))
        name, empty, bound = ("inf", "oo", f"> {lower}") if self.sense == "min" else ("sup", "-oo", f"< {upper}")
        claim = f"{name} f = {lower}" if lower == upper else f"{lower} <= {name} f <= {upper}"
        if lower == upper and "oo" in lower:
            claim += ": there is no such point" if lower == empty else ": f is unbounded"
        lines.append(f"Then {claim}" + (f", and f {bound} at every such point." if self.strict else "."))
        if "/" in lower + upper or max(len(lower), len(upper)) > 20:
            with rounding(128):  # Twenty digits, rounded outward.
                ends = f"{hull(self.lower).lo:.20Dg} {hull(self.upper).hi:.20Ug}".replace("inf", "oo").split()
            lines.append(f"In decimals, {ends[0]} <= {name} f <= {ends[1]}.")
        if self.uses_arb:
            lines.append("Special functions were enclosed with Arb (python-flint), which the engines use too.")
        return "\n".join(re.sub(r"(?<=\S)\s+", " ", line) for line in lines)


def check(certificate: dict[str, Any] | str | os.PathLike[str], *, time_limit: float | None = 600) -> Theorem:
    """Recompute every claim of a certificate, given as a dict or a path, and return the theorem that it proves.

    Raises `CertificateError` if it is malformed, proves less than it states, or takes over `time_limit` seconds
    or too much memory.
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    try:
        with until(deadline):
            return _check(_load(certificate) if isinstance(certificate, str | os.PathLike) else certificate)
    except OutOfMemory:
        raise CertificateError(f"checking takes more than {MAX_MEMORY >> 20} MiB of memory, the limit") from None
    except OutOfTime:
        raise CertificateError(f"checking takes more than {time_limit:g} s; raise time_limit to go on") from None
    except CertificateError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError, MemoryError) as error:
        raise CertificateError(f"the certificate is malformed ({type(error).__name__}: {str(error)[:100]})") from None


def _load(path: str | os.PathLike[str]) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        tick()
        require(len(dict(pairs)) == len(pairs), "a field is given twice")
        return dict(pairs)

    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
        require(len(data) <= MAX_BYTES, f"the file is larger than {MAX_BYTES >> 20} MiB")
        require(sum(map(data.count, b",[{")) <= MAX_ITEMS, f"the file has more than {MAX_ITEMS:,} items")
        # Given bytes, json tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
        # No field takes a long integer, so one that is cut to 30 digits is refused all the same.
        return json.loads(data, object_pairs_hook=without_repeats, parse_int=lambda digits: int(digits[:30]))
    except OSError as error:
        raise CertificateError(f"can't read {os.fspath(path)[:200]!r}: {error.strerror}") from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise CertificateError(f"the file is not JSON, or is cut short: {error}") from None


def _check(document: Any) -> Theorem:
    require(isinstance(document, dict) and document.get("format") == FORMAT, "this is not an exactopt certificate")
    version = document.get("version")
    require(version in (1, VERSION) and version is not True, f"version {version!r:.20} is unknown; 1 and 2 are known")
    require_fields(document, "certificate", {"format", "version", "problem", "lower", "upper", "proof"}, {"strict"})
    problem, proof, strict = document["problem"], document["proof"], document.get("strict", False)
    require(version > 1 or "integers" not in problem, "version 1 has no integer variables")
    require_fields(proof, "proof", {"precision", "steps"}, {"witness"})
    bits, steps = whole(proof["precision"], 32, MAX_PRECISION), proof["steps"]
    require(type(strict) is bool and isinstance(steps, list), "strict is not a truth value, or steps not a list")
    with rounding(bits):
        statement = Statement(problem)
        # A rough count of the operations on words, so that a hopeless file is refused at once.
        work = sum(whole(step.get("order", 0), 0, MAX_ORDER) ** 2 + 1 for step in steps) * len(statement.graph.nodes)
        require(work * (1 + (bits / 1000) ** 1.5) <= 10**10, "the proof is too expensive to check")
        ends = [INFINITE.get(document[key]) or number(statement.graph, document[key]) for key in ("lower", "upper")]
        require(all(type(end) is mpq or end in (-INF, INF) for end in ends), "lower and upper must be rational")
        lower, upper = ends if problem["sense"] == "min" else (-ends[1], -ends[0])
        if upper != INF:
            require("witness" in proof, "the witness is missing")
            form, most = (statement.objective, -INF) if upper == -INF else (statement.above(upper), 0)
            require(ceiling(statement, form, proof["witness"]) <= most, "the witness does not reach the stated bound")
        _follow([] if lower == -INF else [(statement.task(lower, strict), statement.box)], steps, version)
        bounds = tuple((name, *side) for name, side in problem["bounds"].items())
        tick(sum(end.numerator.bit_length() * end.denominator.bit_length() for end in ends if type(end) is mpq) / 4e11)
        exact = [Fraction(*map(int, end.as_integer_ratio())) if type(end) is mpq else float(end) for end in ends]
    uses_arb = any(node.op in special.RULES for node in statement.graph.nodes)
    stated = problem["objective"], problem["sense"], bounds, tuple(problem.get("constraints", ()))
    return Theorem(*stated, exact[0], exact[1], strict, uses_arb, tuple(statement.integers))


def _follow(claims: list[Any], steps: list[Any], version: int) -> None:
    """Each step takes the first open claim, and puts the claims that it leaves in its place."""
    for count, step in enumerate(steps, 1):
        tick()
        require(claims, f"step {count} is left over")
        require(SINCE.get(step["rule"], INF) <= version, f"step {count} has an unknown rule for version {version}")
        if version == 1:  # Its rules lack these fields, and a rule ignores what it does not know.
            step = {key: value for key, value in step.items() if key not in ("rates", "take")}
            step |= {"parts": [part | {"plus": "0"} for part in step["parts"]]} if step["rule"] == "sum" else {}
        task, box = claims.pop()
        try:
            task = task if step["rule"] in POINTWISE else task.relaxed(box)
            claims += reversed(RULES[step["rule"]](task, box, step))
        except CertificateError as error:
            raise CertificateError(f"step {count} ({step['rule']}) fails: {error}") from None
    require(not claims, "the steps leave a part of the domain uncovered")
