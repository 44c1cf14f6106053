"""What a proving engine is asked. Engines only minimise: a maximum is asked for as the minimum of -f."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

from exactopt.arithmetic.exact import Extended
from exactopt.model.expression import PI, Expr, call, postorder, substitute, var
from exactopt.runtime.caching import cached_property
from exactopt.runtime.errors import InternalError

Relation = Literal["<=", "<", "=="]
_EXPR, _OP = operator.attrgetter("expr"), operator.attrgetter("op")


@dataclass(frozen=True)
class Range:
    """An interval whose ends are constant expressions; `None` is an infinite end, and its flag is `False`.

    In a `Problem` the ends are defined, and either `lo is hi` (a single point, closed) or `lo < hi` is proved.
    """

    lo: Expr | None = None
    hi: Expr | None = None
    lo_open: bool = False
    hi_open: bool = False

    @property
    def is_point(self) -> bool:
        """Whether the range is a single point."""
        return self.lo is not None and self.lo is self.hi


@dataclass(frozen=True)
class Variable:
    """All that a problem says of one variable. It moves from one problem to another as a whole."""

    name: str
    range: Range
    is_integer: bool = False
    """Whether it takes only the integers in its range, of which there may be none."""

    @classmethod
    def real(cls, symbol: Expr, side: Range) -> "Variable":
        """A new variable that takes every real value in its range."""
        return cls(symbol.value, side)


@dataclass(frozen=True)
class Constraint:
    """`expr <= 0`, `expr < 0` or `expr == 0`. It fails wherever `expr` is undefined."""

    expr: Expr
    relation: Relation
    name: str = field(default="", compare=False, repr=False)
    """What a model calls it, for messages."""


class Originals(tuple[Any, ...]):
    """The `TracedFunction`s behind a problem. A pickle leaves them out, since users' functions seldom pickle."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Originals, ()


@dataclass(frozen=True)
class Problem:
    """Find the infimum of `objective` over the points in `ranges` where it is defined and all constraints hold.

    There is at least one variable. A variable need not occur in the objective.

    Only the readers call the constructor. Every other problem comes from the methods below, which carry over whatever
    they are not asked to change. A fact about each variable is a field of `Variable`, and a column here that only
    `_declaration` and `with_variables` know of.

    Only `exactopt.integer` solves a problem with `integers`. Every other engine starts with `require_real`, and gets
    such a problem `relaxed`, for a lower bound, or with the integers substituted.
    """

    objective: Expr
    variables: tuple[str, ...]
    ranges: tuple[Range, ...]
    constraints: tuple[Constraint, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader took to be meant without being told, for the result to say."""
    originals: Originals = field(default=Originals(), compare=False, repr=False)
    integers: tuple[str, ...] = ()
    """The names of the integer variables, in order."""

    @classmethod
    def univariate(cls, objective: Expr, variable: Variable) -> "Problem":
        """A problem in one variable, without constraints, that is derived from no other."""
        return cls(objective, (), ()).with_variables([variable])

    @property
    def declarations(self) -> tuple[Variable, ...]:
        """The record of each variable, in order."""
        return tuple(map(self._declaration, range(len(self.variables))))

    @property
    def formulas(self) -> tuple[Expr, ...]:
        """The objective, then the left side of each constraint."""
        return (self.objective, *map(_EXPR, self.constraints))

    @cached_property
    def nodes(self) -> Sequence[Expr]:
        """The nodes of the formulas, each after its arguments."""
        return postorder(*self.formulas)

    @cached_property
    def operations(self) -> frozenset[str]:
        """The `op` of each node."""
        return frozenset(map(_OP, self.nodes))

    def with_variables(self, variables: Iterable[Variable]) -> "Problem":
        """The same formulas over these variables. After a change of variables, each is new even if its name is not."""
        listed = tuple(variables)
        names, ranges = tuple(item.name for item in listed), tuple(item.range for item in listed)
        integers = tuple(item.name for item in listed if item.is_integer)
        return replace(self, variables=names, ranges=ranges, integers=integers)

    def with_integers(self, names: Iterable[str]) -> "Problem":
        """With just these of its variables as the integer ones."""
        chosen = set(names)
        return replace(self, integers=tuple(name for name in self.variables if name in chosen))

    def relaxed(self) -> "Problem":
        """The continuous relaxation. Its lower bounds hold for this problem; its points and upper bounds do not."""
        return self.with_integers(())

    def with_integers_as_constraints(self) -> "Problem":
        """The same feasible set in real variables, by sin(pi n) = 0, for callers that know of no integers."""
        waves = (Constraint(call("sin", PI * var(name)), "==") for name in self.integers)
        return self.relaxed().with_constraints((*self.constraints, *waves))

    def require_real(self) -> None:
        """Raise `InternalError` if a variable is an integer. It guards a method that moves points freely."""
        if self.integers:
            raise InternalError("a method for real variables was given integer ones")

    @cached_property
    def integer_names(self) -> frozenset[str]:
        """`integers`, for tests of membership."""
        return frozenset(self.integers)

    @cached_property
    def integrality(self) -> tuple[bool, ...]:
        """For each variable, whether it is an integer."""
        return tuple(map(self.integer_names.__contains__, self.variables))

    def with_objective(self, objective: Expr) -> "Problem":
        """Another objective, under the same bounds and constraints."""
        return self if objective is self.objective else replace(self, objective=objective)

    def with_constraints(self, constraints: Iterable[Constraint]) -> "Problem":
        """These constraints in place of the problem's own."""
        listed = tuple(constraints)
        is_same = len(listed) == len(self.constraints) and all(map(operator.is_, listed, self.constraints))
        return self if is_same else replace(self, constraints=listed)

    def with_ranges(self, ranges: Iterable[Range]) -> "Problem":
        """The same variables, each with another range."""
        listed = tuple(side for _, side in zip(self.variables, ranges, strict=True))
        return self if listed == self.ranges else replace(self, ranges=listed)

    def with_range(self, place: int, side: Range) -> "Problem":
        """Another range for the variable in that place."""
        return self.with_ranges((*self.ranges[:place], side, *self.ranges[place + 1 :]))

    def extended(self, *variables: Variable) -> "Problem":
        """With new variables after its own."""
        return self.with_variables((*self.declarations, *variables))

    def restricted(self, places: Iterable[int]) -> "Problem":
        """With only the variables in these places. No other may occur in the formulas that the caller gives it."""
        return self.with_variables(map(self._declaration, places))

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "Problem":
        """With each key replaced, in the objective and the constraints. The variables are declared as before."""
        constraints = (replace(item, expr=substitute(item.expr, replacements)) for item in self.constraints)
        return self.with_objective(substitute(self.objective, replacements)).with_constraints(constraints)

    def renamed(self, names: Sequence[str]) -> "Problem":
        """The same problem, with these names for its variables."""
        pairs = list(zip(self.declarations, names, strict=True))
        moved = self.substituted({var(item.name): var(name) for item, name in pairs})
        return moved.with_variables(replace(item, name=name) for item, name in pairs)

    def _declaration(self, place: int) -> Variable:
        return Variable(self.variables[place], self.ranges[place], self.integrality[place])


@dataclass(frozen=True)
class Goal:
    """How narrow an enclosure must be to count as solved."""

    digits: int
    atol: Fraction

    @classmethod
    @lru_cache(maxsize=16)
    def for_dimension(cls, dimension: int, digits: int | None = None, atol: Fraction | None = None) -> "Goal":
        """The goal with its defaults filled in."""
        if digits is None:
            digits = 15 if dimension == 1 else 8
        return cls(digits, _tenth_power(3 * digits if dimension == 1 else digits) if atol is None else atol)

    def is_met(self, lower: Extended, upper: Extended) -> bool:
        """Whether the enclosure fixes `digits` significant digits or, if it holds 0, is at most `atol` wide."""
        if isinstance(lower, float) or isinstance(upper, float):
            return False
        # Over a common denominator, since reducing a `Fraction` takes quadratic time on long numbers.
        (p, q), (r, s) = lower.as_integer_ratio(), upper.as_integer_ratio()
        low, high = p * s, r * q
        if low <= 0 <= high:
            allowed = self.atol.numerator * q * s
            return (high - low) * self.atol.denominator <= allowed
        return (high - low) * _tenth_power(self.digits).denominator <= min(abs(low), abs(high))


@lru_cache(maxsize=16)
def _tenth_power(exponent: int) -> Fraction:
    return Fraction(1, 10**exponent)
