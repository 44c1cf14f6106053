"""What is to be proved, and how the fields of a step are read."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gmpy2 import get_exp, mpq

from .arithmetic.intervals import INF, ONE, ZERO, Number, hull, is_positive, low, metered
from .arithmetic.polynomials import Poly, product
from .errors import require
from .evaluation.taylor import Box, Taylor
from .graph import Form, Graph, combine

Step = dict[str, Any]
Constraint = tuple[Form, str]
"""`form <= 0`, `form < 0` or `form == 0`."""
MAX_ORDER, INFINITE = 100, {"-oo": -INF, "oo": INF}
_TOTAL = ("one", "pi", "variable", "sum", "mul", "exp", "sin", "cos", "atan", "abs", "min")
_RATIONAL = re.compile(r"-?[0-9]{1,999999}(/0*[1-9][0-9]{0,999999})?")


@dataclass(frozen=True, eq=False)
class Task:
    """To show that `form >= 0` (or `> 0`) at the points of `root` where it is defined and the constraints hold."""

    graph: Graph
    form: Form
    strict: bool
    constraints: tuple[Constraint, ...]
    root: Box
    integers: frozenset[int] = frozenset()  # Only points at which these variables are integers are meant.

    @cached_property
    def sign(self) -> Poly:
        """A polynomial in the atoms that has the sign of the form."""
        return product(*self.graph.fraction(self.form))

    def relaxed(self, box: Box) -> "Task":
        """The stronger task for all real points of the box. No rule can move a point out of its root."""
        return replace(self, root=box, integers=frozenset()) if self.integers else self


Claims = list[tuple[Task, Box]]
"""Each is a task, and the part of its root that is meant."""


class Statement:
    """The `problem` of a certificate, as a minimisation. Make and use it inside `rounding`."""

    def __init__(self, problem: dict[str, Any]) -> None:
        require_fields(problem, "problem", {"objective", "sense", "bounds"}, {"constraints", "integers"})
        require(problem["sense"] in ("min", "max"), f"the sense {problem['sense']!r:.20} is neither 'min' nor 'max'")
        names, constraints = sorted(problem["bounds"]), problem.get("constraints", [])
        require(len(names) <= 10_000 and isinstance(constraints, list), "too many variables, or no list of constraints")
        for name in names:
            require(name.isidentifier() and name not in ("pi", "oo", "undefined"), f"{name[:30]!r} is no variable")
            lo, hi = side = problem["bounds"][name]
            require(isinstance(side, list | tuple) and lo != "oo" and hi != "-oo", f"the bounds of {name} are wrong")
        sides = [problem["bounds"][name] for name in names]
        self.graph = graph = Graph(names)
        self.integers = problem.get("integers", [])
        require(type(self.integers) is list and set(self.integers) <= set(names), "integers is no list of variables")
        self.objective = combine((1 if problem["sense"] == "min" else -1, graph.parse(problem["objective"])))
        self.constraints = [self._constraint(text) for text in constraints]
        self.ends = [[None if end in INFINITE else graph.parse(end, {}) for end in side] for side in sides]
        values = {end: INFINITE.get(end) or number(graph, end) for side in sides for end in side}
        self.box = tuple((values[lo], values[hi]) for lo, hi in sides)

    def _constraint(self, text: str) -> Constraint:
        parts = re.split("(<=|>=|==|<|>)", text, maxsplit=2)
        require(len(parts) == 3, "a constraint must have one of <=, <, ==, > and >=")
        sign = -1 if ">" in parts[1] else 1
        form = combine((sign, self.graph.parse(parts[0])), (-sign, self.graph.parse(parts[2])))
        return form, parts[1].replace(">", "<")

    def above(self, level: Any) -> Form:
        """The objective less a level. No value is >= oo, just as -1 is not >= 0."""
        return combine((int(level != INF), self.objective), (-1, {0: ONE if level == INF else level}))

    def task(self, lower: Any, strict: bool = False) -> Task:
        """The task of showing that the objective is at least `lower`, or above it if `strict`."""
        integers = frozenset(index(self.graph, name) for name in self.integers)
        return Task(self.graph, self.above(lower), strict, tuple(self.constraints), self.box, integers)


def require_fields(item: Any, what: str, needed: set[str], optional: set[str]) -> None:
    """The item must be a JSON object with the needed fields, and no others but the optional ones."""
    require(isinstance(item, dict), f"the {what} is not a JSON object")
    require(needed <= set(item), f"the {what} lacks {', '.join(sorted(needed - set(item)))}")
    require(set(item) <= needed | optional, f"the {what} has unknown fields: {set(item) - needed - optional!s:.80}")


def rational(text: str) -> mpq:
    """Reads an integer or a fraction from a certificate."""
    require(isinstance(text, str) and _RATIONAL.fullmatch(text), f"{str(text)[:30]!r} is not an integer or a fraction")
    return metered(mpq(text, 10))


def number(graph: Graph, text: str) -> Number:
    """The value of a constant expression."""
    if isinstance(text, str) and _RATIONAL.fullmatch(text):
        return rational(text)
    jet = Taylor(graph, [graph.parse(text, {})], ()).results[0]
    require(jet and jet.defined, f"the constant {text[:30]!r} is not shown to be defined")
    ends = hull(value := jet.over[0] if jet else ZERO)
    require(all(abs(end) < INF and abs(get_exp(end)) < 2**22 for end in (ends.lo, ends.hi)), "a constant is too large")
    return value


def whole(value: Any, least: int, most: int) -> int:
    """Reads an integer from a certificate, and rejects one outside the range."""
    is_whole = type(value) in (int, float) and least <= value <= most and value == int(value)
    require(is_whole, f"{value!r:.20} stands where an integer from {least} to {most} is expected")
    return int(value)


def index(graph: Graph, name: str) -> int:
    """The place of a variable in a box."""
    return min(graph.variables[name]) - 1


def polynomial(graph: Graph, text: str, atoms: Any) -> Poly:
    """Read a polynomial in the variables and in the given nodes. It is defined wherever these are."""
    form = graph.parse(text)
    for node in graph.order(form, algebraic=True):
        op, _, value = graph.nodes[node]
        allowed = op == "variable" or node in atoms if graph.is_atom(node) else op != "power" or value > 0
        require(allowed, f"{text[:30]!r} is not a polynomial in the parts of the function")
    return graph.fraction(form)[0]


def require_defined(task: Task, form: Form, *known: Form) -> None:
    """The form must be defined wherever the task's own forms and the known ones are."""
    graph, sure = task.graph, task.graph.needed([task.form, *known, *(c for c, _ in task.constraints)])
    for node, (op, _, p) in ((node, graph.nodes[node]) for node in graph.needed([form]) - sure):
        if not (op in _TOTAL or (op == "power" and p > 0 and p.denominator == 1)):
            jet = Taylor(graph, [{node: ONE}], task.root).results[0]
            require(jet and jet.defined, "an expression may be undefined")


def satisfies(value: Number, relation: str) -> bool:
    """Whether `value relation 0` is proved, for the relations <, <= and ==."""
    return is_positive(-value, relation == "<") and (relation != "==" or low(value) >= 0)


def with_side(box: Box, i: int, lo: Number, hi: Number) -> Box:
    """The box with other ends for variable i."""
    return (*box[:i], (lo, hi), *box[i + 1 :])


def anew(task: Task, box: Box, form: Form, **changes: Any) -> Claims:
    """The one claim of a new task, whose root is the box."""
    return [(replace(task, form=form, root=box, **changes), box)]
