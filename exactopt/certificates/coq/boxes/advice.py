"""What a certificate's steps say about where to split and where to expand."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from exactopt.certificates.coq.terms import Refusal, Term, parse, unfolded
from exactopt.checker.arithmetic.intervals import low
from exactopt.checker.claims import number
from exactopt.checker.graph import Graph


@dataclass
class Advice:
    """By the proof's names for the variables, in the order of the steps."""

    splits: dict[str, list[Any]] = field(default_factory=dict)
    centres: list[dict[str, Any]] = field(default_factory=list)
    places: dict[str, dict[Term, Any]] = field(default_factory=dict)
    """The centres' coordinates as they are written, each with its rational."""
    periods: dict[str, Term] = field(default_factory=dict)


def read_advice(steps: list[dict[str, Any]], variables: dict[str, Term], witness: dict[str, Any]) -> Advice:
    """Call it inside `rounding`. An irrational place is replaced by a rational next to it."""
    advice, graph = Advice(), Graph(())

    def near(text: str) -> Any:
        return mpq(low(number(graph, text)))

    def note(centre: dict[str, str]) -> None:
        advice.centres.append({x: near(text) for x, text in centre.items()})
        for x, text in centre.items():
            with suppress(Refusal):
                advice.places.setdefault(x, {})[unfolded(parse(text, {}))] = advice.centres[-1][x]

    for step in steps:
        if not variables.keys() >= {*(step.get("centre") or ()), *([step["variable"]] if "variable" in step else ())}:
            continue  # The step is in the variable of a lemma.
        x = variables[step["variable"]].value if step["rule"] in ("split", "branch", "period") else ""
        if step["rule"] in ("split", "branch"):
            advice.splits.setdefault(x, []).append(near(step["at"]))
        elif step["rule"] == "period":
            advice.periods[x] = parse(step["period"], {})
        elif step["rule"] == "taylor" and step.get("centre"):
            note({variables[name].value: text for name, text in step["centre"].items()})
    if witness:
        note(witness)
    return advice
