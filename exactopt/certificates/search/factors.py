"""Exact algebra that supplies the checker with factors. The checker multiplies them out again."""

from __future__ import annotations

from math import comb
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly
from gmpy2 import mpq

from exactopt.checker.arithmetic.intervals import ONE
from exactopt.checker.arithmetic.polynomials import Poly, exponents, integers, power, product, unknown
from exactopt.checker.graph import Form, Graph

_MAX_DEGREE, _MAX_TERMS = 1500, 5000


def name_of(graph: Graph, i: int) -> str:
    """The name of variable i."""
    return list(graph.variables)[i]


def shape(graph: Graph, form: Form) -> tuple[list[int], int]:
    """The atoms of a form, and a bound on the degree of the polynomial that has its sign."""
    root, atoms, degrees = graph.node(form), [], {0: (0, 0)}
    for node in graph.order([root], algebraic=True):
        op, args, value = graph.nodes[node]
        if graph.is_atom(node):
            atoms.append(node)
            degrees[node] = 1, 0
        elif op == "power":
            top, bottom = degrees[args[0]][:: 1 if value > 0 else -1]
            degrees[node] = top * abs(int(value)), bottom * abs(int(value))
        elif args:
            excess = [degrees[arg][0] - degrees[arg][1] for arg in args]
            bottom = sum(degrees[arg][1] for arg in args)
            degrees[node] = min(bottom + (sum(excess) if op == "mul" else max(excess)), 10**9), min(bottom, 10**9)
    return atoms, sum(degrees[root])


def is_expandable(graph: Graph, form: Form) -> bool:
    """Whether the form is small enough to be multiplied out."""
    atoms, degree = shape(graph, form)
    return degree <= _MAX_DEGREE and len(atoms) <= 20 and comb(len(atoms) + degree, degree) <= _MAX_TERMS


def rational_degree(graph: Graph, form: Form) -> int | None:
    """The degree from `shape`, if the form is a rational function of one variable and can be expanded."""
    atoms, degree = shape(graph, form)
    return degree if len(atoms) == 1 and atoms[0] < graph.parameter and degree <= _MAX_DEGREE else None


def call_text(op: str, items: list[str], value: Any) -> str:
    """The text of a node other than a variable, from those of its arguments."""
    if not items:
        return "1" if op == "one" else op
    if op == "sum":
        return f"({' + '.join(f'{weight}*{item}' for weight, item in zip(value, items, strict=True))})"
    if op in ("mul", "power"):
        return f"({items[0]}*{items[1]})" if op == "mul" else f"({items[0]}^({value}))"
    return f"{op}({', '.join(items if value is None else [str(value), *items])})"


def node_text(graph: Graph, root: int) -> str:
    """Text that the checker reads back as this node."""
    texts: dict[int, str] = {}
    for node in graph.order([root]):
        op, args, value = graph.nodes[node]
        texts[node] = name_of(graph, value) if op == "variable" else call_text(op, [texts[k] for k in args], value)
        if len(texts[node]) > 10**6:
            return "undefined"
    return texts[root]


def poly_text(p: Poly, names: dict[int, str] | list[str]) -> str:
    """A polynomial as text that the checker reads."""
    terms = (
        "*".join([str(c)] + [names[i] + (f"^{a}" if a > 1 else "") for i, a in exponents(key)]) for key, c in p.items()
    )
    return " + ".join(terms).replace("+ -", "- ") or "0"


def square_free(p: Poly) -> tuple[mpq, list[tuple[Poly, int]]]:
    """A constant, and factors without repeated roots, each with its multiplicity."""
    slots = sorted({i for key in p for i, _ in exponents(key)})
    if not slots:
        return p.get(0, mpq(0)), []
    rows = {tuple(dict(exponents(key)).get(i, 0) for i in slots): _to_flint(c) for key, c in p.items()}
    constant, factors = fmpq_mpoly_ctx.get(("x", len(slots))).from_dict(rows).factor_squarefree()
    found = []
    for factor, count in factors:
        terms = factor.to_dict().items()
        keys = (sum(int(a) * unknown(i) for i, a in zip(slots, row, strict=True)) for row, _ in terms)
        found.append((Poly(zip(keys, (_from_flint(c) for _, c in terms), strict=True)), int(count)))
    return _from_flint(constant), found


def multiplied(constant: mpq, factors: list[tuple[Poly, int]]) -> Poly:
    """The product of a constant and the powers of some factors."""
    result = Poly({0: ONE}) * constant
    for factor, count in factors:
        result = product(result, power(factor, count))
    return result


def _to_flint(number: mpq) -> fmpq:
    return fmpq(int(number.numerator), int(number.denominator))


def _from_flint(number: fmpq) -> mpq:
    return mpq(int(number.p), int(number.q))


class SignTest:
    """What the rule `signs` will find, worked out faster with FLINT."""

    def __init__(self, p: Poly) -> None:
        self._row = [int(c) for c in integers(p)[0]]
        self._poly = fmpq_poly(self._row)

    def holds(self, start: mpq, step: mpq, bounded: bool, strict: bool) -> bool:
        row = self._poly(fmpq_poly([_to_flint(start), _to_flint(step)])).numer().coeffs()
        if bounded:
            row = fmpz_poly(self._padded(row)[::-1])(fmpz_poly([1, 1])).coeffs()
        row = self._padded(row)
        return all(c >= 0 for c in row) and (not strict or (row[0] > 0 and (row[-1] > 0 or not bounded)))

    def _padded(self, row: list[int]) -> list[int]:
        return row + [0] * (len(self._row) - len(row))
