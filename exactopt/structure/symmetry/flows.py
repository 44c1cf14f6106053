"""Continuous symmetries that scale some variables and shift others, as a redundant parameter of a model does.

Along the flow each variable obeys x' = w x + v. So does each node of the graph, with a rate w and a drift v that are
linear in those of the variables, provided that some linear equations hold: the terms of a sum must share their rate,
and the factors of a product must not drift. A solution of these equations is a symmetry. It keeps domains too, since
each function that has an edge sees its argument unchanged, or times a positive factor.
"""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from exactopt.model.expression import Expr, call, const, var
from exactopt.model.problem import Problem

_MAX_CELLS = 20_000
"""Nodes times variables. A larger problem is not looked at."""
_DEGREES = {"sqrt": fmpq(1, 2), "cbrt": fmpq(1, 3), "abs": fmpq(1), "sign": fmpq(0)}
"""The positively homogeneous functions, with their degrees."""

_Forms = tuple[fmpq_mat, fmpq_mat]
"""The rate and the drift of a node, each as a row over the rates and drifts of the variables."""


@dataclass(frozen=True)
class Motion:
    """x' = rate x + drift."""

    rate: fmpq
    drift: fmpq

    @property
    def centre(self) -> fmpq | None:
        """The point that a scaling leaves in place."""
        return -self.drift / self.rate if self.rate else None

    def keeps(self, end: Expr | None) -> bool:
        """Whether that end of a range stays where it is."""
        return end is None or not (self.rate or self.drift) or (end.op == "const" and end.value == self.centre)

    def after(self, x: Expr, time: fmpq) -> Expr:
        """Where x is after that time."""
        if not time or (centre := self.centre) is None:
            return x + const(self.drift * time)
        return (x - const(centre)) * call("exp", const(self.rate * time)) + const(centre)


def find_flow(problem: Problem, *, may_scale: bool = False) -> list[Motion] | None:
    """A motion for each variable that keeps the objective and the constraints, and if possible the bounds; or `None`.

    If it `may_scale` the objective, it keeps only its sign.
    """
    nodes, size = problem.nodes, 2 * len(problem.variables)
    if len(nodes) * len(problem.variables) > _MAX_CELLS:
        return None
    units = [fmpq_mat(1, size, [int(i == j) for j in range(size)]) for i in range(size)]
    forms = {var(name): (units[2 * i], units[2 * i + 1]) for i, name in enumerate(problem.variables)}
    vanishing = [row for x in forms.keys() - set(nodes) for row in forms[x]]
    for item in nodes:
        if not item.is_constant and item.op != "var":
            forms[item] = _motion(item, [forms[arg] for arg in item.args if not arg.is_constant], vanishing)
    vanishing += forms.get(problem.objective, ())[may_scale:]
    vanishing += [forms[item.expr][1] for item in problem.constraints if not item.expr.is_constant]
    if (found := _solution(vanishing, size)) is None:
        return None
    at_ends = [
        row
        for name, side in zip(problem.variables, problem.ranges, strict=True)
        for end in filter(None, (side.lo, side.hi))
        for row in _resting(forms[var(name)], end)
    ]
    found = _solution(vanishing + at_ends, size) or found
    return [Motion(*found[i : i + 2]) for i in range(0, size, 2)]


def _motion(item: Expr, moving: list[_Forms], vanishing: list[fmpq_mat]) -> _Forms:
    """The rate and drift of a node, from those of its arguments that vary. Adds what must vanish for that."""
    op, (rate, drift), others = item.op, moving[0], moving[1:]
    constants, zero = [arg for arg in item.args if arg.is_constant], 0 * rate
    if op == "add":
        vanishing += [rate - other for other, _ in others] + [rate for term in constants if term.op != "const"]
        offset = sum((term.value for term in constants if term.op == "const"), fmpq(0))
        return rate, sum((other for _, other in others), drift) - rate * offset
    if op in ("min", "max"):
        vanishing += _resting(moving[0], constants[0]) if constants else [rate - others[0][0], drift - others[0][1]]
        return rate, drift
    if op == "mul" and not others and len(constants) == 1 and constants[0].op == "const":
        return rate, drift * constants[0].value
    if op == "exp":
        vanishing.append(rate)
        return drift, zero
    vanishing += [own for _, own in moving]
    if op == "mul":
        return sum((other for other, _ in others), rate), zero
    if op == "div":
        return rate - others[0][0] if others else -rate if item.args[0].is_constant else rate, zero
    if op == "log":
        return zero, rate
    if op == "powi" or op in _DEGREES or (op == "pow" and item.args[1].op == "const"):
        return rate * (item.value if op == "powi" else item.args[1].value if op == "pow" else _DEGREES[op]), zero
    vanishing += [own for own, _ in moving]
    return zero, zero


def _resting(forms: _Forms, constant: Expr) -> list[fmpq_mat]:
    """What must vanish for that motion to leave a constant in place."""
    return [forms[0] * constant.value + forms[1]] if constant.op == "const" else list(forms)


def _solution(rows: list[fmpq_mat], size: int) -> list[fmpq] | None:
    """A vector other than 0 on which all the rows vanish."""
    rows = list({id(row): row for row in rows if row}.values())
    reduced, rank = fmpq_mat(len(rows), size, [entry for row in rows for entry in row.entries()]).rref()
    if rank == size:
        return None
    pivots = {row.index(1): row for row in reduced.tolist()[:rank]}
    free = max(set(range(size)) - pivots.keys(), key=lambda column: (column % 2, column))  # A drift, if one is free.
    return [-pivots[column][free] if column in pivots else fmpq(column == free) for column in range(size)]
