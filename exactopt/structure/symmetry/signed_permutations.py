"""Symmetries that permute the variables and flip their signs, proved by comparing canonical forms of the graph."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from exactopt.model.expression import Expr, postorder
from exactopt.model.functions import FUNCTIONS
from exactopt.model.outcome import Box
from exactopt.model.problem import Problem
from exactopt.model.regions import meet

SignedPermutation = Sequence[tuple[int, int]]
"""Coordinate i of the image is `sign * x[place]`, where `(place, sign)` is entry i."""

_MAX_PERMUTATIONS = 8
"""How many are tested for each pair of boxes. Each test walks the whole graph."""
_MAX_TRIES = 2000
"""How many assignments of coordinates are looked through to find those."""


def are_images(problem: Problem, boxes: list[Box]) -> bool:
    """Whether symmetries show that each box holds a minimiser if one does. Together they must hold all of them."""
    forms = _ValueNumbering(problem)

    def links(permutation: SignedPermutation, target: Box) -> bool:
        # A symmetry permutes the minimisers, so it pairs those of two boxes if it can send them nowhere else.
        inverse = [(i, sign) for _, i, sign in sorted((place, i, sign) for i, (place, sign) in enumerate(permutation))]
        there, back = _moved(boxes[0], permutation), _moved(target, inverse)
        is_alone = all(
            (box is target or not meet(there, box)) and (box is boxes[0] or not meet(back, box)) for box in boxes
        )
        return is_alone and forms.of(permutation) == forms.plain

    return all(any(links(permutation, box) for permutation in _permutations(boxes[0], box)) for box in boxes[1:])


def _moved(box: Box, permutation: SignedPermutation) -> Box:
    return tuple(box[place] if sign > 0 else (-box[place][1], -box[place][0]) for place, sign in permutation)


def _permutations(source: Box, target: Box) -> Iterator[SignedPermutation]:
    """A few signed permutations that take one box onto the other, those that move least first."""
    size, choices = len(source), []
    for i, side in enumerate(target):
        pairs = (((i + shift) % size, sign) for shift in range(size) for sign in (1, -1))
        choices.append([pair for pair in pairs if meet(_moved(source, [pair]), (side,))])
    # All the signs flipped, and the order reversed, are common, but would come late.
    likely = [[(i, -1) for i in range(size)], [(size - 1 - i, 1) for i in range(size)]]
    first = [
        permutation
        for permutation in likely
        if all(pair in pairs for pair, pairs in zip(permutation, choices, strict=True))
    ]
    tries = itertools.islice(itertools.product(*choices), _MAX_TRIES)
    return itertools.chain(first, itertools.islice((m for m in tries if len(dict(m)) == size), _MAX_PERMUTATIONS))


class _ValueNumbering:
    """Numbers the nodes of a permuted problem. Equal or opposite numbers mean equal or opposite functions."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.numbers: dict[Any, int] = {}

    @cached_property
    def nodes(self) -> list[Expr]:
        """Those of the formulas and the bounds."""
        ends = [end for side in self.problem.ranges for end in (side.lo, side.hi) if end is not None]
        return postorder(*self.problem.formulas, *ends)

    @cached_property
    def plain(self) -> Any:
        """The form of the problem as it is."""
        return self.of([(place, 1) for place in range(len(self.problem.variables))])

    def of(self, permutation: SignedPermutation) -> Any:
        """Equal for two permutations only if they turn the problem into the same one."""
        problem = self.problem
        form: dict[Expr, int] = {}
        moved = {
            name: sign * self._number(place) for name, (place, sign) in zip(problem.variables, permutation, strict=True)
        }
        for item in self.nodes:
            form[item] = moved[item.value] if item.op == "var" else self._form(item, [form[arg] for arg in item.args])
        conditions: set[Any] = {
            (abs(form[c.expr]) if c.relation == "==" else form[c.expr], c.relation) for c in problem.constraints
        }
        for name, side in zip(problem.variables, problem.ranges, strict=True):
            for end, way, is_open in ((side.lo, -1, side.lo_open), (side.hi, 1, side.hi_open)):
                if end is not None:
                    conditions.add((way * moved[name], way * form[end], is_open))
        return form[problem.objective], conditions

    def _number(self, *key: Any) -> int:
        return self.numbers.setdefault(key, len(self.numbers) + 1)

    def _form(self, item: Expr, args: list[int]) -> int:
        """The number of a node, from those of its arguments. Signs are pulled out, and commuting arguments sorted."""
        op, sign = item.op, -1 if sum(arg < 0 for arg in args) % 2 else 1
        if op == "const":
            return ((item.value > 0) - (item.value < 0)) * self._number(op, str(abs(item.value)))
        if op == "add":
            terms, opposite = sorted(args), sorted(-arg for arg in args)
            return self._number(op, *terms) if terms <= opposite else -self._number(op, *opposite)
        if op == "mul":
            factors = sorted(abs(arg) for arg in args if abs(arg) != self._number("const", "1"))
            return sign * (factors[0] if len(factors) == 1 else self._number(op, *factors))
        if op == "div":
            return sign * self._number(op, *map(abs, args))
        parity = (-1 if item.value % 2 else 1) if op == "powi" else FUNCTIONS[op].parity if op in FUNCTIONS else 0
        if parity:
            return (sign if parity < 0 else 1) * self._number(op, item.value, abs(args[0]))
        return self._number(op, item.value, *(sorted(args) if op in ("min", "max") else args))
