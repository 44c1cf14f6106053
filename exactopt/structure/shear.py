"""A linear change of variables that straightens a narrow valley, as centring the data does for a fit.

In exp(2001 b + c) and exp(2003 b + c), b and c can hardly be told apart, and boxes line a thin slanting valley. With
d = c + 2002 b these are exp(d - b) and exp(d + b). The map is one to one, so it keeps values, attainment and counts.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, replace

from flint import fmpq

from exactopt.algebra.expansion.terms import polynomial_degree
from exactopt.arithmetic.exact import Extended, to_fraction
from exactopt.arithmetic.recognition import simplest_between
from exactopt.model import regions
from exactopt.model.evaluation.constants import outer_box
from exactopt.model.expression import Expr, add, const, linear_terms, postorder, rewrite, substitute, var
from exactopt.model.family import range_constraints
from exactopt.model.outcome import Box, Outcome, Region
from exactopt.model.problem import Problem, Range
from exactopt.structure.separability import total

_MIN_OFFSET = 32
"""The ratios of two variables' coefficients must be so many times as large as their spread."""
_MAX_VARIABLES = 8


@dataclass(frozen=True)
class Shear:
    """`sheared` is `problem` in other variables, of the same names. `old` is a place, and its old variable in them."""

    problem: Problem
    sheared: Problem
    old: tuple[int, Expr] | None = None

    def original_box(self, box: Box) -> Box:
        """A box that holds the image of each feasible point of this one."""
        if self.old is None:
            return box
        place, formula = self.old
        image = (*box[:place], _values(formula, self.problem, box), *box[place + 1 :])
        return regions.meet(image, outer_box(self.problem.ranges)) or image

    def original_outcome(self, outcome: Outcome) -> Outcome:
        """The outcome of the problem, from that of the sheared one."""
        if self.old is None:
            return outcome
        found, count = [self._original_region(region) for region in outcome.regions], outcome.count
        is_counted = isinstance(count, int)
        if not is_counted or any(regions.meet(a.box, b.box) for a, b in itertools.combinations(found, 2)):
            hulls = regions.merge(regions.float_boxes([region.box for region in found], len(self.problem.variables)))
            outer = outer_box(self.problem.ranges)
            found = [Region(box) for hull in hulls.tolist() if (box := regions.meet(regions.exact_box(hull), outer))]
            count = None if is_counted else count
        witness = outcome.witness and self.original_box(outcome.witness)
        return replace(outcome, regions=tuple(sorted(found, key=lambda item: item.box)), count=count, witness=witness)

    def _original_region(self, region: Region) -> Region:
        assert self.old is not None
        point = [x for x in region.exact or () if isinstance(x, Expr)]
        if len(point) < len(region.box):
            return Region(self.original_box(region.box))
        point[self.old[0]] = substitute(self.old[1], dict(zip(map(var, self.problem.variables), point, strict=True)))
        return Region(outer_box(Range(x, x) for x in point), tuple(point))


def find_shear(problem: Problem) -> Shear:
    """A shear that centres the coefficients of the other variables in the sums that hold one; or else the identity."""
    if not 1 < len(problem.variables) <= _MAX_VARIABLES:
        return Shear(problem, problem)
    sums: dict[Expr, list[dict[Expr, fmpq]]] = defaultdict(list)
    nodes = postorder(problem.objective) if problem.constraints else problem.nodes
    args = dict.fromkeys(arg for item in nodes if item.args and not _is_linear(item) for arg in item.args)
    # A variable that is an argument without any other has a ratio of 0 to each, so there is nothing to centre.
    alone = {x for x in map(_without_scale_or_shift, args) if x.op == "var"}
    for arg in filter(_is_linear, args):
        if len(alone) == len(problem.variables):
            break
        weights = {term: weight for term, weight in linear_terms(arg)[0].items() if term.op == "var" and weight}
        alone.update(weights if len(weights) == 1 else ())
        for term in weights:
            sums[term].append(weights)
    for place, x in enumerate(map(var, problem.variables)):
        others = [y for y in sums[x][0] if y is not x] if x in sums and x not in alone else []
        offsets = {y: _centre([row.get(y, 0) / row[x] for row in sums[x]]) for y in others}
        if any(offset and abs(offset) > 1 for offset in offsets.values()):
            if (polynomial_degree(problem.objective) or 3) <= 2:
                break
            return _sheared(problem, place, add(*(y * offset for y, offset in offsets.items() if offset)))
    return Shear(problem, problem)


def _is_linear(item: Expr) -> bool:
    return item.op == "add" or (item.op == "mul" and len(item.args) == 2 and item.args[0].op == "const")


def _without_scale_or_shift(item: Expr) -> Expr:
    """u, for c u, u + c and what is nested from these."""
    while len(item.args) == 2 and item.op in ("add", "mul"):
        constant, rest = item.args if item.op == "mul" else item.args[::-1]
        if constant.op != "const" or not constant.value:
            break
        item = rest
    return item


def _centre(ratios: list[fmpq]) -> fmpq | None:
    """A short number near the middle of these, if they differ, but by little."""
    if not ratios or not 0 < (spread := max(ratios) - min(ratios)) * _MIN_OFFSET < abs(ratios[0]):
        return None
    return simplest_between(min(ratios) + spread / 3, max(ratios) - spread / 3)


def _sheared(problem: Problem, place: int, offset: Expr) -> Shear:
    """The new variable in that place is the old one plus the offset. The old one's bounds become constraints."""
    x, side = var(problem.variables[place]), problem.ranges[place]
    ends = _values(x + offset, problem, outer_box(problem.ranges))
    moved = problem.with_constraints((*problem.constraints, *range_constraints(x.value, side)))
    moved = moved.substituted({x: x - offset}).with_range(
        place,
        Range(*(None if isinstance(end, float) else const(end) for end in ends)),  # type: ignore[arg-type]
    )
    return Shear(problem, moved.with_objective(rewrite(moved.objective, _collected)), (place, x - offset))


def _collected(item: Expr) -> Expr:
    """A sum with its like terms collected. A variable that cancels is dropped, since it cuts no domain."""
    if item.op != "add":
        return item
    weights, offset = linear_terms(item)
    return add(*(term * weight for term, weight in weights.items() if weight or term.op != "var"), const(offset))


def _values(form: Expr, problem: Problem, box: Box) -> tuple[Extended, Extended]:
    """The exact range on a box of a linear form in the variables."""
    sides, terms = dict(zip(map(var, problem.variables), box, strict=True)), []
    for x, weight in linear_terms(form)[0].items():
        sign = 1 if weight > 0 else -1
        terms.append([end * (sign if isinstance(end, float) else to_fraction(weight)) for end in sides[x]][::sign])
    return total([lo for lo, _ in terms], -math.inf), total([hi for _, hi in terms], math.inf)
