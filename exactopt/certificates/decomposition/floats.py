"""A task in floats, and the point and multipliers at which its Lagrangian is stationary. They only suggest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactopt.arithmetic.exact import to_fmpq
from exactopt.checker.arithmetic.intervals import high, low
from exactopt.checker.claims import Task
from exactopt.checker.errors import tick
from exactopt.checker.graph import Form, Graph
from exactopt.model import expression as e
from exactopt.model.evaluation.floats import FloatFunction
from exactopt.model.problem import Constraint, Problem, Range, Variable

Array = Any
_NEWTON_STEPS, _MAX_NEWTON_VARIABLES = 6, 400
_NEARLY_ACTIVE = 1e-6
"""A bound or a constraint that is so near, relative to the size of the point, may have a multiplier."""
_SECANT = 1e-6
"""The relative step of the differences of gradients that stand for a Hessian."""


def decimal(x: float) -> mpq:
    """The shortest decimal that rounds to a double."""
    return mpq(repr(float(x)))


def expression(graph: Graph, form: Form) -> e.Expr:
    """The form in the engines' own nodes."""
    names, found = list(graph.variables), dict[int, e.Expr]()

    def total(terms: Any) -> e.Expr:
        return e.add(*(e.const(to_fmpq(weight)) * found[node] for node, weight in terms if weight))

    for node in graph.order(form):
        op, args, value = graph.nodes[node]
        items = [found[arg] for arg in args]
        if not args:
            found[node] = e.var(names[value]) if op == "variable" else e.ONE if op == "one" else e.node(op)
        elif op == "sum":
            found[node] = total(zip(args, value, strict=True))
        elif op == "power":
            found[node] = e.power(items[0], e.const(to_fmpq(value)))
        elif op == "rgamma":
            found[node] = 1 / e.call("gamma", items[0])
        elif op in ("mul", "min", "select"):
            found[node] = (e.mul if op == "mul" else e.minimum if op == "min" else e.select)(*items)
        else:
            found[node] = e.call(op, items[0], None if value is None else to_fmpq(value))
    return total(form.items())


def function(graph: Graph, form: Form, variables: Sequence[int] | None = None) -> FloatFunction:
    """The form as a function of these variables, by default of all."""
    names = list(graph.variables)
    return FloatFunction(expression(graph, form), names if variables is None else [names[i] for i in variables])


def ends(task: Task) -> Array:
    """The lower ends of the task's box, and the upper ends."""
    return np.array([(float(low(lo)), float(high(hi))) for lo, hi in task.root]).T


def problem_of(task: Task) -> Problem:
    """The task as the engines' problem, on its box in doubles."""
    sides = ([e.const(Fraction(end)) if np.isfinite(end) else None for end in side] for side in ends(task).T.tolist())
    variables = [Variable(name, Range(lo, hi)) for name, (lo, hi) in zip(task.graph.variables, sides, strict=True)]
    constraints = (Constraint(expression(task.graph, c), "==" if r == "==" else "<=") for c, r in task.constraints)
    line = Problem.univariate(expression(task.graph, task.form), variables[0])
    return line.with_variables(variables).with_constraints(constraints)


def hessian(gradient: Callable[[Array], Array], x: Array, box: Array, free: Array) -> Array:
    """The second derivatives by the `free` variables, from steps towards the farther end of each side."""
    base, rows = gradient(x), []
    for i in free:
        tick()
        near, far = sorted(box[:, i] - x[i], key=abs)
        moved = x.copy()
        moved[i] += np.copysign(max(_SECANT * min(abs(near) or abs(far), 1 + abs(x[i])), 1e-13 * abs(x[i])), far)
        rows.append((gradient(moved) - base)[free] / (moved[i] - x[i]))
    return np.array(rows).reshape(len(free), len(free))


def stationary(task: Task, constraints: list[int], start: Array) -> tuple[Array, Array]:
    """A point near the start, and a multiplier for each of the constraints, by Newton's method on the KKT conditions.

    It keeps the iterate at which the Lagrangian's tangent plane falls least on the box.
    """
    forms = [task.form, *(task.constraints[k][0] for k in constraints)]
    functions, box = [function(task.graph, form) for form in forms], ends(task)
    is_equation = np.array([task.constraints[k][1] == "==" for k in constraints], bool)
    x, used = np.clip(start, *box), np.isin(np.arange(len(start)), list(task.graph.variables_of(set().union(*forms))))
    best = np.inf, x, np.zeros(len(constraints))
    box = np.where(used, box, x)
    for count in range(_NEWTON_STEPS):
        tick()
        values, slopes = np.array([f(x) for f in functions[1:]]), np.array([f.gradient(x) for f in functions])
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            break
        is_active = is_equation | (values > -_NEARLY_ACTIVE * (abs(slopes[1:]) @ (1 + abs(x))))
        weights, is_held = _multipliers(
            slopes, is_active, is_equation, abs(box - x) <= _NEARLY_ACTIVE * abs(x) + 1e-300
        )
        rest = slopes[0] + weights @ slopes[1:]
        loss = np.maximum(*((x - box) * rest)).sum() + abs(weights @ values)
        if loss < best[0]:
            best = loss, x, weights
        elif count > 1:
            break
        free, rows = np.flatnonzero(~is_held & (box[0] < box[1])), np.flatnonzero(is_equation | (weights > 0))
        if len(free) > _MAX_NEWTON_VARIABLES:
            break
        kept = {0: 1.0} | {k + 1: weights[k] for k in rows}
        lagrangian = FloatFunction(
            e.add(*(functions[k].expression * e.const(to_fmpq(decimal(w))) for k, w in kept.items())),
            functions[0].variables,
        )
        bend, walls = hessian(lagrangian.gradient, x, box, free), slopes[1:][np.ix_(rows, free)]
        if not np.isfinite(bend).all():
            break
        x = np.where(is_held, np.where(rest > 0, *box), x)
        x[free] += _newton_step(bend, walls, rest[free], values[rows])
        x = np.clip(x, *box)
    return best[1], best[2]


def _multipliers(slopes: Array, is_active: Array, is_equation: Array, is_at_end: Array) -> tuple[Array, Array]:
    """Those with the right signs that best cancel the objective's gradient; and the variables that a bound holds."""
    from scipy.optimize import nnls

    unit = np.eye(len(is_active))
    signed = np.vstack([unit[is_active], -unit[is_equation]])
    sides, places = np.nonzero(is_at_end)
    walls = np.zeros((len(places), slopes.shape[1]))
    walls[np.arange(len(places)), places] = 2 * sides - 1
    columns = np.vstack([signed @ slopes[1:], walls])
    found = nnls(columns.T, -slopes[0], maxiter=50 * len(columns))[0] if len(columns) else np.zeros(0)
    return found[: len(signed)] @ signed, found[len(signed) :] @ abs(walls) > 0


def _newton_step(bend: Array, walls: Array, gradient: Array, values: Array) -> Array:
    """The shortest step that solves the linearised conditions, in variables of unit curvature."""
    scale = 1 / np.sqrt(np.where(np.diag(bend) == 0, 1.0, abs(np.diag(bend))))
    sizes = np.linalg.norm(walls * scale, axis=1) + 1e-300
    walls = walls * scale / sizes[:, None]
    matrix = np.block([[bend * scale * scale[:, None], walls.T], [walls, np.zeros((len(walls), len(walls)))]])
    right = np.concatenate([gradient * scale, values / sizes])
    return -scale * np.linalg.lstsq(matrix, right, rcond=1e-9)[0][: len(scale)] if len(right) else scale
