"""A KKT candidate: the only solution of a case's equations in a box, where their Jacobian is regular.

The interval Newton method narrows that solution, and with epsilon-inflation proves that it exists.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from exactopt.arithmetic.precision import precision, working_bits
from exactopt.arithmetic.recognition import short_fraction
from exactopt.model.budget import Budget
from exactopt.model.evaluation.hessians import Basis, Jet, NotAnalytic, Number, as_rational, jets, values
from exactopt.model.expression import ZERO, Expr, postorder
from exactopt.model.problem import Constraint

FIRST_BITS = 128
"""The precision in which candidates are found, and from which it doubles."""
_MAX_STEPS = 40
"""Of Newton's method at one precision."""
_MIN_CONTRACTION = 0.9
"""Newton's method goes on while a step leaves less than this of the radius."""
_MAX_STALE_RATE = 1e-3
"""A Jacobian that contracts by less than this is formed anew for the proof of existence."""
_INFLATION = 4
"""The factor by which epsilon-inflation widens the balls, so that their Newton image can fall inside."""
_MIN_CONDITION, _MAX_CONDITION = 1e3, 1e15
"""Between these condition numbers, a Hessian is worth forming along its eigenvectors, and doubles find them."""
_MAX_BASIS = 10
"""The most variables for that, since it makes every gradient dense."""
_MAX_PLAIN_ROWS = 3
"""A linear system of up to this size is first solved without preconditioning."""
_NODE_WORK = 20
"""The work of a Hessian in ball arithmetic, for each node. As it is sparse, it grows as the root of the variables."""


@dataclass(frozen=True)
class KktCase:
    """Minimise `objective` where `equalities` are 0 and `inequalities` are at most 0.

    `checks` must hold too, but are taken to say nothing new near the minimiser: they have slack there, or follow.
    `lifted` has a new variable, and a ball for it, for each root whose argument may vanish.
    """

    objective: Expr
    equalities: tuple[Expr, ...] = ()
    inequalities: tuple[Expr, ...] = ()
    checks: tuple[Constraint, ...] = ()
    lifted: tuple[tuple[str, arb], ...] = ()

    def work(self, variables: int) -> int:
        """The work of forming the KKT system in so many variables, and solving it."""
        rows = len(self.equalities) + len(self.inequalities)
        return _NODE_WORK * self._size * math.isqrt(variables) + (variables + rows) ** 3

    @cached_property
    def _size(self) -> int:
        return len(postorder(self.objective, *self.equalities, *self.inequalities))


def holds(value: Number | None, relation: str) -> bool:
    """Whether a constraint with this value is proved to hold."""
    return value is not None and (value == 0 if relation == "==" else value < 0 if relation == "<" else value <= 0)


def fails(value: Number | None, relation: str) -> bool:
    """Whether a constraint with this value is proved not to hold."""
    return value is not None and (value >= 0 if relation == "<" else value > 0 or (relation == "==" and value < 0))


def solve_linear(rows: list[list[Number]], right: list[Number]) -> list[arb] | None:
    """Balls that hold every solution, or `None` unless every matrix in the balls is proved regular."""
    if not rows:
        return []
    matrix, column = arb_mat(rows), arb_mat(len(right), 1, right)
    # Preconditioning keeps the balls from growing in a long elimination, but takes several times as long.
    for algorithm in ("lu", "precond") if len(rows) <= _MAX_PLAIN_ROWS else ("precond", "lu"):
        solution = matrix.solve(column, nonstop=True, algorithm=algorithm).entries()
        if all(entry.is_finite() for entry in solution):
            return solution
    return None


@dataclass
class KktCandidate:
    """The only solution, if there is one, of a case's equations in the balls of `point` and `multipliers`.

    With as many equalities as free variables there are no multipliers: the equalities alone are the equations.
    With no free variables it is a known rational point. `region` keeps the balls as they were before any narrowing.
    Derivatives are taken along the columns of `basis`, if there is one.
    """

    case: KktCase
    point: dict[str, Number]
    free: list[str]
    multipliers: list[arb]
    region: dict[str, Number] = field(default_factory=dict)
    basis: Basis | None = None
    _bits: int = field(default=0, init=False)
    _jacobian: tuple[list[arb], list[list[Number]]] | None = field(default=None, init=False)
    """Balls for the unknowns, and an enclosure of the Jacobian on them. It serves for all balls inside these."""
    _rate: Number = field(default=0, init=False)
    """The share of the radius that the last step left."""

    def __post_init__(self) -> None:
        self.region = self.region or self.point

    def equations(self, found: list[Jet], multipliers: list[arb]) -> tuple[list[Number], list[list[Number]]]:
        """The residuals and Jacobian of the KKT equations, from the jets of the objective and the equalities."""
        size, (objective, *sides) = len(self.free), found
        normals = [[side.gradient.get(i, 0) for i in range(size)] for side in sides]
        if len(sides) == size:
            return [side.value for side in sides], normals
        slopes: list[Number] = [0] * size
        rows = [[0] * size + [normal[i] for normal in normals] for i in range(size)]
        for weight, jet in zip([1, *multipliers], [objective, *sides], strict=True):
            for i, entry in jet.gradient.items():
                slopes[i] += entry * weight
            for (i, j), entry in jet.hessian.items():
                rows[i][j] = rows[j][i] = entry * weight + rows[i][j]
        return slopes + [side.value for side in sides], rows + [normal + [0] * len(sides) for normal in normals]

    def precondition(self) -> bool:
        """Look for a basis in which the Jacobian is proved regular on the balls, as it may be in a narrow valley.

        Balls around the entries of a Hessian hide a small eigenvalue. Along its eigenvector, the large terms cancel
        in the arguments, before any ball is formed. The Jacobian in a basis is regular only if the basis is.
        """
        roots, size = [self.case.objective, *self.case.equalities], len(self.free)
        if not max(len(self.case.equalities), 1) < size <= _MAX_BASIS:
            return False
        middle = [ball.mid() for ball in self._unknowns()]
        jacobian = self.equations(jets(roots, self._at(middle), self.free), middle[size:])[1]
        self.basis = _principal_axes([row[:size] for row in jacobian[:size]])
        if self.basis is None:
            return False
        jacobian = self.equations(jets(roots, self.point, self.free, True, self.basis), self.multipliers)[1]
        return self.is_regular(jacobian)

    def is_regular(self, jacobian: list[list[Number]]) -> bool:
        """Whether this enclosure of the Jacobian on the balls is proved regular. Newton's method starts with it."""
        self._jacobian = self._unknowns(), jacobian
        return solve_linear(jacobian, [1] * len(jacobian)) is not None

    def _unknowns(self) -> list[arb]:
        return [self.point[name] for name in self.free] + self.multipliers

    def _at(self, unknowns: list[arb]) -> dict[str, Number]:
        return self.point | dict(zip(self.free, unknowns, strict=False))

    def _equations_at(self, unknowns: list[arb], with_jacobian: bool) -> tuple[list[Number], list[list[Number]]]:
        """As `equations`, with no more derivatives than they need. May raise `NotAnalytic`."""
        point, rows, size = self._at(unknowns), self.case.equalities, len(self.free)
        if len(rows) == size:
            found = jets([ZERO, *rows], point, self.free if with_jacobian else (), False, self.basis)
        else:
            found = jets([self.case.objective, *rows], point, self.free, with_jacobian, self.basis)
        return self.equations(found, unknowns[size:])

    def _newton(self, unknowns: list[arb]) -> list[arb] | None:
        """The interval Newton image m - F(m) / J(Z). It holds every solution in Z, and if it lies in Z there is one.

        Any enclosure of the Jacobian on Z will do for J(Z), and so will one on wider balls.
        """
        middle = [ball.mid() for ball in unknowns]
        try:
            if self._jacobian is None or not all(map(arb.contains, self._jacobian[0], unknowns)):
                self._jacobian = unknowns, self._equations_at(unknowns, True)[1]
            steps = solve_linear(self._jacobian[1], self._equations_at(middle, False)[0])
        except NotAnalytic:
            return None
        if steps and self.basis:
            steps[: len(self.free)] = [sum(x * step for x, step in zip(row, steps, strict=False)) for row in self.basis]
        return None if steps is None else [m - step for m, step in zip(middle, steps, strict=True)]

    def narrow(self, bits: int, budget: Budget) -> bool:
        """Narrow the balls towards that many bits. `False` if the candidate is proved not to be a feasible point."""
        precisions = [bits]
        while precisions[-1] > 2 * max(self._bits, FIRST_BITS):
            precisions.append(precisions[-1] // 2 + 16)
        for step_bits in reversed(precisions) if self.free else ():
            with precision(step_bits):
                if not self._converge(budget):
                    return False
        self._bits = bits
        if not self.case.checks:
            return True
        with precision(bits):
            found = values([check.expr for check in self.case.checks], self.point)
        return not any(fails(value, check.relation) for value, check in zip(found, self.case.checks, strict=True))

    def _converge(self, budget: Budget) -> bool:
        """Take Newton steps while they contract. `False` if they prove that there is no solution."""
        old = self._unknowns()
        radius = _radius(old)
        for _ in range(_MAX_STEPS):
            if radius < (resolution := _resolution(old)):
                break
            budget.check(self.case.work(len(self.free)))
            # An old Jacobian contracts at a steady rate. A new one costs more than two steps with that.
            if not radius * self._rate * self._rate < resolution:
                self._jacobian = None
            if (image := self._newton(old)) is None:
                break
            if not all(map(arb.overlaps, old, image)):
                return False
            is_fresh = self._jacobian is not None and self._jacobian[0] is old
            old = list(map(arb.intersection, old, image))
            self.point, self.multipliers = self._at(old), old[len(self.free) :]
            before, radius = radius, _radius(old)
            self._rate = radius / before
            if not self._rate < _MIN_CONTRACTION:
                self._jacobian = None
                if is_fresh:
                    break
        return True

    def solution(self) -> dict[str, Number] | None:
        """Balls near the candidate that are proved to hold a point at which the equalities and the checks hold."""
        point = self._enclosed_solution() if self.case.equalities else self._at([x.mid() for x in self._unknowns()])
        if point is None:
            return None
        found = values([check.expr for check in self.case.checks], point)
        return point if all(map(holds, found, (check.relation for check in self.case.checks))) else None

    def _enclosed_solution(self) -> dict[str, Number] | None:
        """Balls that are proved to hold a solution of the equations, whatever the other variables are in theirs.

        This is Rump's epsilon-inflation: converged balls are too narrow to contain their image, so they are widened.
        """
        unknowns = self._unknowns()
        margin = arb(0, (_INFLATION * _radius(unknowns) + _resolution(unknowns)).upper())
        wider = [ball.mid() + margin for ball in unknowns]
        if not self._rate < _MAX_STALE_RATE:
            self._jacobian = None
        if (image := self._newton(wider)) is None or not all(map(arb.contains, wider, image)):
            return None
        return self._at(image)

    def breaks_a_check(self) -> bool:
        """Whether the candidate is proved to fail a check, by coordinates that are exactly the rationals they seem.

        With these fixed, let their slopes vanish identically, and the others have a zero. That solves the equations.
        """
        guesses = {name: short_fraction(self.point[name]) for name in self.free}
        fixed = {name: guess for name, guess in guesses.items() if guess is not None}
        if self.case.equalities or not fixed:
            return False
        rest = KktCandidate(self.case, self.point | fixed, [name for name in self.free if name not in fixed], [])
        point = rest._enclosed_solution() if rest.free else rest.point
        if point is None or not all(self.region[name].contains(arb(point[name])) for name in self.free):
            return False
        slopes = jets([self.case.objective], point, list(fixed), False)[0].gradient.values()
        found = values([check.expr for check in self.case.checks], point)
        return all(slope == 0 for slope in slopes) and any(map(fails, found, (c.relation for c in self.case.checks)))

    def is_at(self, guess: dict[str, Number]) -> bool:
        """Whether a rational point of the box solves the equations exactly. Then the candidate can be no other."""
        if self.case.lifted:
            return False
        try:
            objective, *sides = jets([self.case.objective, *self.case.equalities], guess, self.free, False)
        except NotAnalytic:
            return False
        return all(side.value == 0 for side in sides) and _is_combination(objective, sides, len(self.free))


def _is_combination(objective: Jet, sides: list[Jet], size: int) -> bool:
    """Whether the objective's gradient is proved to lie in the span of the others, which are independent."""
    if len(sides) == size or all(entry == 0 for entry in objective.gradient.values()):
        return True
    entries = [as_rational(jet.gradient.get(i, fmpq(0))) for jet in (objective, *sides) for i in range(size)]
    return all(e is not None for e in entries) and fmpq_mat(len(sides) + 1, size, entries).rank() == len(sides)


def _radius(balls: list[arb]) -> arb:
    return max((ball.rad() for ball in balls), default=arb(0))


def _resolution(balls: list[arb]) -> arb:
    """The radius that the working precision can be expected to reach."""
    return max([arb(1), *(ball.abs_upper() for ball in balls)]) * arb(2) ** (24 - working_bits())


def _principal_axes(hessian: list[list[Number]]) -> Basis | None:
    """Directions in which an ill-conditioned matrix is nearly diagonal, with entries of size 1. They only steer."""
    with np.errstate(all="ignore"):
        matrix = np.array([[float(arb(entry)) for entry in row] for row in hessian])
        scales = abs(matrix.diagonal()) ** -0.5
        if not np.isfinite(matrix := matrix * scales * scales[:, None]).all():
            return None
        sizes, axes = np.linalg.eigh(matrix)
        if not _MIN_CONDITION < abs(sizes).max() / abs(sizes).min() < _MAX_CONDITION:
            return None
        return [
            [fmpq(*x.as_integer_ratio()) for x in row] for row in (axes * scales[:, None] / abs(sizes) ** 0.5).tolist()
        ]
