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
from .graph import Form, Graph

Step = dict[str, Any]
Constraint = tuple[Form, str]
"""`form <= 0`, `form < 0` or `form == 0`."""
MAX_ORDER = 100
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
