"""What is proved so far about a problem. It is true after every step, so a stop may come at any time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from exactopt.arithmetic.exact import Extended, is_less
from exactopt.model import regions
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.evaluation.hessians import Number, ends_of, values
from exactopt.model.expression import const, var
from exactopt.model.outcome import Box, Exact, Outcome, Region, Status, infeasible
from exactopt.model.problem import Constraint, Goal, Problem
from exactopt.multivariate.refinement.candidate import KktCandidate, holds
from exactopt.runtime.errors import InternalError


@dataclass
class Cluster:
    """The hull of a cluster of boxes, which touches no other hull.

    Any minimiser in it is one of the candidates, unless these are `None`.
    `limits` are the bounds that the hull touched when the candidates were found, which are among their constraints.
    """

    box: Box
    candidates: list[KktCandidate] | None = None
    limits: list[Constraint] = field(default_factory=list)


class ProofState:
    """Bounds on the infimum, the incumbent (`best`), and what is known of the minimisers.

    The clusters hold every minimiser and, until the minimum is known to be attained, all else that the search left.
    `outer` and `inner` are rational boxes around the problem's ranges and within them.
    `is_bowl` is the test of that name of the problem's compiled search, if it has one.
    """

    def __init__(self, problem: Problem, is_bowl: Callable[[Iterable[Number]], bool] | None = None) -> None:
        self.problem, self.is_bowl = problem, is_bowl
        is_rational = all(end is None or end.op == "const" for side in problem.ranges for end in (side.lo, side.hi))
        self.outer = outer_box(problem.ranges)
        self.inner = self.outer if is_rational else regions.inner_box(problem.ranges)
        self.lower: Extended = -math.inf
        self.best: tuple[Extended, Box | None] = (math.inf, None)
        self.clusters = [Cluster(self.outer)]
        self.attained: bool | None = None
        self.count: int | None = None
        self.is_continuum = False
        """Whether the minimisers are proved to fill a curve at least. `count` is then `None`."""
        self.exact: Exact | None = None
        self.minimisers: tuple[Region, ...] | None = None
        """All of them, one to a region, if they were found without the clusters."""
        self.pauses, self.is_too_hard = 0, False
        """How often the reformulations have had their turn, and whether the decomposition has failed."""

    @property
    def upper(self) -> Extended:
        """The incumbent's upper bound."""
        return self.best[0]

    @property
    def size(self) -> int:
        """The number of operations in the problem."""
        return len(self.problem.nodes)

    @property
    def is_resolved(self) -> bool:
        """Whether the candidates of every cluster are known."""
        return all(cluster.candidates is not None for cluster in self.clusters)

    def meets(self, goal: Goal) -> bool:
        """Whether the bounds are as close as the goal asks."""
        return goal.is_met(self.lower, self.upper)

    def improve(self, lower: Extended = -math.inf, upper: Extended = math.inf, witness: Box | None = None) -> None:
        """Record bounds. A witness holds a feasible point where the objective is at most `upper`.

        Bounds that cross show that some proof is false. Made to meet, they would pass for an exact minimum.
        """
        is_better, lower = is_less(upper, self.upper), lower if is_less(self.lower, lower) else self.lower
        if is_less(upper if is_better else self.upper, lower):
            raise InternalError("a lower bound that was proved over boxes exceeds a value at a feasible point")
        if is_better:  # A side of doubles may overshoot a bound, and be infinite if that is beyond them.
            self.best = (upper, witness and (regions.meet(witness, self.outer) or witness))
        self.lower = lower
        if not isinstance(lower, float) and not is_less(lower, self.upper):
            self.exact = const(self.lower)
            if self.best[1] is not None:
                self.attained = True

    def place(self, boxes: np.ndarray) -> None:
        """Replace the clusters by those of these boxes of doubles, which must hold every minimiser."""
        clipped = (regions.meet(regions.exact_box(box), self.outer) for box in regions.merge(boxes).tolist())
        self.count, self.clusters = None, [Cluster(box) for box in clipped if box]

    def limits(self, box: Box) -> list[Constraint]:
        """The bounds that a box may touch, as constraints."""
        found = []
        for name, side, (lo, hi), inner in zip(
            self.problem.variables, self.problem.ranges, box, self.inner, strict=True
        ):
            if side.lo is not None and not is_less(inner[0], lo):
                found.append(Constraint(side.lo - var(name), "<" if side.lo_open else "<="))
            if side.hi is not None and not is_less(hi, inner[1]):
                found.append(Constraint(var(name) - side.hi, "<" if side.hi_open else "<="))
        return found

    def touches_bound(self, box: Box) -> bool:
        """Whether a box may touch a bound, or reaches infinity."""
        return not all(is_less(a, lo) and is_less(hi, b) for (lo, hi), (a, b) in zip(box, self.inner, strict=True))

    def box_of(self, point: dict[str, Number]) -> Box:
        """The ends of a point of rationals or balls."""
        return tuple(ends_of(point[name]) for name in self.problem.variables)

    def value_at(self, point: dict[str, Number]) -> Number | None:
        """The objective at a rational point, if that is proved feasible."""
        conditions = [*self.problem.constraints, *self.limits(self.box_of(point))]
        value, *sides = values([self.problem.objective, *(condition.expr for condition in conditions)], point)
        return value if all(map(holds, sides, (condition.relation for condition in conditions))) else None

    def offer(self, point: dict[str, Number]) -> Extended:
        """Try a rational point as the incumbent, and return the upper bound."""
        if (value := self.value_at(point)) is not None:
            self.improve(upper=ends_of(value)[1], witness=self.box_of(point))
        return self.upper

    def outcome(self, goal: Goal, message: str, domain_cut: bool) -> Outcome:
        """The outcome as things stand. `message` says why, if the goal is not met."""
        if self.lower == math.inf:
            return infeasible(domain_cut=domain_cut)
        found = (
            [] if self.attained is False else sorted(map(self._region, self.clusters), key=lambda region: region.box)
        )
        count = 0 if self.attained is False else math.inf if self.is_continuum else self.count
        if self.minimisers is not None:
            found, count = list(self.minimisers), len(self.minimisers)
        is_met = self.meets(goal)
        return Outcome(
            Status.SOLVED if is_met else Status.INCOMPLETE,
            self.lower,
            self.upper,
            self.attained,
            tuple(found),
            count,
            exact=self.exact,
            witness=self.best[1],
            domain_cut=domain_cut,
            message="" if is_met else message,
        )

    def _region(self, cluster: Cluster) -> Region:
        if not (self.count and cluster.candidates) or cluster.candidates[0].free:
            return Region(cluster.box)
        point = cluster.candidates[0].point
        return Region(self.box_of(point), tuple(const(point[name]) for name in self.problem.variables))
