"""Verified Karush-Kuhn-Tucker (KKT) points: the few places in a small box at which a minimiser could be.

At a minimiser some of the constraints are active, and each kink is either met or missed. For each such case the
minimiser is a local minimum of a smooth function on a manifold. If the gradients of the active constraints are
independent it solves the KKT equations, and if their Jacobian is regular on the box they have one solution at most.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from flint import arb, fmpq

from exactopt.arithmetic.exact import to_fmpq
from exactopt.model.budget import Budget
from exactopt.model.evaluation.hessians import Evaluation, Jet, NotAnalytic, Number, jets, values
from exactopt.model.expression import ZERO, Expr, fresh_variable, substitute
from exactopt.model.outcome import Box
from exactopt.model.problem import Constraint
from exactopt.multivariate.refinement.candidate import KktCandidate, KktCase, fails, solve_linear

_REACH = fmpq(129, 256)
"""The radius of a neighbourhood, as a share of the width of its box."""


class Unresolved(Exception):
    """The box is too wide, or the problem is degenerate in it."""


def neighbourhood(names: Sequence[str], box: Box) -> dict[str, Number]:
    """For each side of a bounded box, a rational if it is a point, and otherwise a ball with the side well inside."""
    point = {}
    for name, (lo, hi) in zip(names, box, strict=True):
        start, stop = to_fmpq(lo), to_fmpq(hi)
        point[name] = start if start == stop else arb((start + stop) / 2) + arb(0, (stop - start) * _REACH)
    return point


def first_case(objective: Expr, constraints: Sequence[Constraint], point: dict[str, Number]) -> KktCase:
    """The problem in a `neighbourhood`, with the constraints that may be active apart from those that can't be."""
    conditions = list(dict.fromkeys(constraints))
    found = values([condition.expr for condition in conditions], point)
    near = [
        c for c, value in zip(conditions, found, strict=True) if c.relation == "==" or value is None or not value < 0
    ]
    equalities, inequalities, strict = (tuple(c.expr for c in near if c.relation == sign) for sign in ("==", "<=", "<"))
    # A strict constraint has slack around any point that meets it, provided that it is continuous there.
    if strict:
        jets(strict, point, [name for name, value in point.items() if isinstance(value, arb)], False)
    checks = tuple(c for c in conditions if c.relation == "<" or c not in near)
    return KktCase(objective, equalities, inequalities, checks)


def find_candidates(case: KktCase, point: dict[str, Number], max_cases: int, budget: Budget) -> list[KktCandidate]:
    """Enumerate the active sets: every local minimiser in the `neighbourhood` is one of the candidates returned.

    Raises `Unresolved` if a case is degenerate, or there are more than `max_cases`.
    """
    pending = [case]
    found: list[KktCandidate] = []
    passes: dict[tuple[object, ...], Evaluation] = {}  # The cases share most of their formulas.

    def evaluation(balls: dict[str, Number], free: list[str], second: bool) -> Evaluation:
        return passes.setdefault((second, *free), Evaluation(balls, free, second))

    for _ in range(max_cases):
        budget.check(pending[-1].work(len(point)))
        for result in _examine(pending.pop(), point, evaluation):
            if isinstance(result, KktCase):
                pending.append(result)
            else:
                found.append(result)
        if not pending:
            return found
    raise Unresolved


def is_strict_minimum(objective: Expr, guess: dict[str, Number], point: dict[str, Number]) -> bool:
    """Whether the objective is strictly convex on the neighbourhood, and level at a rational point of it.

    Then it is less there than anywhere else in it, whatever the constraints.
    """
    free = [name for name, value in point.items() if isinstance(value, arb)]
    try:
        if not all(slope == 0 for slope in jets([objective], guess, free, False)[0].gradient.values()):
            return False
        hessian = dict(jets([objective], point, free)[0].hessian)
    except NotAnalytic:
        return False
    for k in range(len(free)):  # A symmetric matrix is positive definite if its pivots are positive.
        if not (pivot := hessian.get((k, k), 0)) > 0:
            return False
        row = [(j, hessian[k, j]) for j in range(k + 1, len(free)) if (k, j) in hessian]
        for (i, a), (j, b) in itertools.combinations_with_replacement(row, 2):
            hessian[i, j] = hessian.get((i, j), 0) - a * b / pivot
    return True


def is_sharp_minimum(case: KktCase, guess: dict[str, Number], point: dict[str, Number]) -> bool:
    """Whether a rational point of the neighbourhood is a vertex, and the objective is greater at every feasible point.

    Let the constraints g that vanish there have full rank, and multipliers y > 0 for whatever slopes the mean value
    theorem picks. Then f - f(guess) = -sum(y g) > 0. This needs no case for each set of them, however many they are.
    """
    free, rows = [name for name, value in point.items() if isinstance(value, arb)], case.equalities + case.inequalities
    tight = [row for row, value in zip(rows, values(rows, guess), strict=True) if value is not None and value == 0]
    try:
        _, *sides = found = jets([case.objective, *tight], point, free, False)
    except NotAnalytic:
        return False
    pivots = _pivots(sides, len(free))[0]
    slopes = np.array([[float(arb(jet.gradient.get(i, 0))) for jet in found] for i in range(len(free))])
    if not 0 < len(free) == len(pivots) or not (abs(slopes) < 1e100).all():
        return False
    from scipy.optimize import nnls

    # Floats suggest multipliers that are all positive. Those of the pivots are then enclosed, given the others.
    signed = np.array([False, *(row in case.equalities for row in tight)])
    try:
        excess = nnls(np.hstack([slopes, -slopes[:, signed]]), -slopes.sum(axis=1))[0]
    except RuntimeError:
        return False
    weights = 1 + excess[: len(found)]
    weights[signed] -= excess[len(found) :]
    given = [(arb(weights[k]), jet) for k, jet in enumerate(found) if k - 1 not in pivots]
    right = [-sum(weight * jet.gradient.get(i, 0) for weight, jet in given) for i in range(len(free))]
    solved = solve_linear([[sides[k].gradient.get(i, 0) for k in pivots] for i in range(len(free))], right)
    return solved is not None and all(y > 0 or signed[k + 1] for k, y in zip(pivots, solved, strict=True))


def enclose_multipliers(
    objective: Expr, rows: Sequence[Expr], point: dict[str, Number], free: Sequence[str]
) -> list[arb] | None:
    """Balls for the multipliers at any KKT point in the balls; `None` unless the rows' gradients are independent."""
    own, *sides = jets([objective, *rows], point, free, False)
    pivots = _pivots(sides, len(free))[0]
    return _multipliers(own, sides, pivots) if len(pivots) == len(rows) else None


def _examine(
    case: KktCase, point: dict[str, Number], evaluation: Callable[..., Evaluation]
) -> Iterator[KktCase | KktCandidate]:
    """Split a case into simpler ones, or yield its candidate, or nothing if it has no minimiser."""
    point = point | dict(case.lifted)
    free = [name for name, value in point.items() if isinstance(value, arb)]
    rows, equal = case.equalities + case.inequalities, len(case.equalities)
    try:
        # The equations of a vertex are its constraints alone, and need no second derivatives.
        objective, *sides = evaluation(point, free, len(rows) < len(free)).jets([case.objective, *rows])
    except NotAnalytic as failure:
        is_root = failure.node.op in ("sqrt", "pow")
        yield from [_lifted(case, failure.node, point)] if is_root else _sides_of_kink(case, failure.node)
        return
    if any(fails(side.value, "==" if place < equal else "<=") for place, side in enumerate(sides)):
        return
    pivots, is_spanning = _pivots(sides, len(free))
    multipliers = _multipliers(objective, sides, pivots) if len(pivots) == len(rows) else None
    if case.inequalities:
        yield from _decide_inequalities(case, sides[equal:], multipliers and multipliers[equal:])
    elif not is_spanning:
        raise Unresolved
    elif len(pivots) < len(rows):
        # The gradients have constant rank, so near a solution the independent equalities imply the others.
        others = tuple(Constraint(row, "==") for place, row in enumerate(rows) if place not in pivots)
        yield replace(case, equalities=tuple(rows[place] for place in pivots), checks=case.checks + others)
    elif multipliers is None:
        raise Unresolved
    else:
        candidate = KktCandidate(case, point, free, [] if len(rows) == len(free) else multipliers)
        residuals, jacobian = candidate.equations([objective, *sides], candidate.multipliers)
        if any(fails(residual, "==") for residual in residuals):
            return
        if not candidate.is_regular(jacobian) and not candidate.precondition():
            raise Unresolved
        yield candidate


def _replaced(case: KktCase, old: Expr, new: Expr) -> KktCase:
    equalities, inequalities = (
        tuple(substitute(e, {old: new}) for e in rows) for rows in (case.equalities, case.inequalities)
    )
    return replace(
        case, objective=substitute(case.objective, {old: new}), equalities=equalities, inequalities=inequalities
    )


def _lifted(case: KktCase, root: Expr, point: dict[str, Number]) -> KktCase:
    """Replace a root u^(p/q) by s^p, where s^q = u and s >= 0. That is smooth at the edge u = 0 of the domain, too."""
    exponent = root.args[1].value if root.op == "pow" and root.args[1].op == "const" else fmpq(1, 2)
    base = values(root.args[:1], point)[0]
    is_plain = root.op == "sqrt" or (root.args[1].op == "const" and exponent > 0 and exponent.height_bits() <= 6)
    if not is_plain or base is None or not arb(base).upper() > 0:
        raise Unresolved
    if not case.equalities + case.inequalities and _may_be_level(root.args[0], point):
        raise Unresolved  # At the tip of a cone, the gradient of s^q - u vanishes.
    s, top = fresh_variable(), arb(base).upper().root(int(exponent.q)).upper()
    smooth = _replaced(case, root, s**exponent.p)
    return replace(
        smooth,
        equalities=(*smooth.equalities, s**exponent.q - root.args[0]),
        inequalities=(*smooth.inequalities, -s),
        lifted=(*case.lifted, (s.value, top * arb(0.5, 0.51))),
    )


def _may_be_level(expr: Expr, point: dict[str, Number]) -> bool:
    """Whether a formula is analytic on the balls, and none of its slopes is proved to keep a sign."""
    free = [name for name, value in point.items() if isinstance(value, arb)]
    (jet,) = Evaluation(point, free, False).run([expr])
    return isinstance(jet, Jet) and not any(slope > 0 or slope < 0 for slope in jet.gradient.values())


def _sides_of_kink(case: KktCase, kink: Expr) -> Iterator[KktCase]:
    """The three cases of an `abs`, `min` or `max`: on either side of its kink, and on it."""
    if kink.op not in ("abs", "min", "max") or kink.is_constant:
        raise Unresolved
    first, second = (kink.args[0], -kink.args[0]) if kink.op == "abs" else kink.args
    lead = first if kink.op == "abs" else first - second if kink.op == "max" else second - first
    # The kink equals `first` where `lead` is positive.
    for piece, negative in ((first, -lead), (second, lead), (ZERO if kink.op == "abs" else first, None)):
        smooth = _replaced(case, kink, piece)
        if negative is None:
            yield replace(smooth, equalities=(*smooth.equalities, lead))
        else:
            yield replace(smooth, checks=(*case.checks, Constraint(negative, "<=")))


def _decide_inequalities(case: KktCase, sides: list[Jet], multipliers: list[arb] | None) -> Iterator[KktCase]:
    """Cases in which some of the inequalities are active, or have slack.

    By the KKT conditions no multiplier is negative, and one that is positive belongs to an active constraint.
    """
    if multipliers and any(multiplier < 0 for multiplier in multipliers):
        return
    active = [row for row, multiplier in zip(case.inequalities, multipliers or (), strict=False) if multiplier > 0]
    slack = [row for row, side in zip(case.inequalities, sides, strict=True) if side.value < 0 or not side.gradient]
    first = [case.inequalities[0]]
    for tight, loose in [([], slack)] if slack else [(active, [])] if active else [(first, []), ([], first)]:
        rest = tuple(row for row in case.inequalities if row not in tight and row not in loose)
        checks = case.checks + tuple(Constraint(row, "<=") for row in loose)
        yield replace(case, equalities=(*case.equalities, *tight), inequalities=rest, checks=checks)


def independent_columns(rows: Sequence[Expr], point: dict[str, Number]) -> list[str] | None:
    """As many variables as rows, in which their Jacobian is regular at the point; or `None`."""
    names = list(point)
    pivots = _pivots(jets(rows, point, names, False), len(names))[0]
    return [names[column] for column in pivots.values()] if len(pivots) == len(rows) else None


def _pivots(sides: list[Jet], size: int) -> tuple[dict[int, int], bool]:
    """Independent gradients, each with a column, by Gauss's elimination; and whether they span all the others."""
    reduced: list[tuple[int, dict[int, Number]]] = []
    pivots, is_spanning = {}, True
    for place, side in enumerate(sides):
        row = dict(side.gradient)
        for column, earlier in reduced:
            if column in row:
                ratio = row.pop(column) / earlier[column]
                row.update({j: row.get(j, 0) - ratio * entry for j, entry in earlier.items() if j != column})
        usable = [j for j, entry in row.items() if entry > 0 or entry < 0]
        if usable:
            pivots[place] = max(usable, key=lambda j: arb(row[j]).abs_lower())
            reduced.append((pivots[place], row))
        elif not all(entry == 0 for entry in row.values()):
            is_spanning = False
    return pivots, is_spanning or len(pivots) == size


def _multipliers(objective: Jet, sides: list[Jet], pivots: dict[int, int]) -> list[arb] | None:
    """Balls for the multipliers at any solution in the box, from as many of the KKT equations as determine them."""
    rows = [[side.gradient.get(column, 0) for side in sides] for column in pivots.values()]
    return solve_linear(rows, [-objective.gradient.get(column, 0) for column in pivots.values()])
