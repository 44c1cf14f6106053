"""The expression graph that every input becomes.

| op | args | value | meaning |
|---|---|---|---|
| `const` | | `fmpq` | |
| `pi` | | | |
| `var` | | name | |
| `undefined` | | | Has no value anywhere. |
| `add`, `mul` | two or more | | At most one is a `const`: last in a sum, first in a product. `-u` is `mul(-1, u)`. |
| `div` | u, v | | Defined where v != 0. |
| `powi` | u | `int` n != 1 | u^n. For n < 0, defined where u != 0. u^0 is 1 where u is defined. |
| `pow` | u, v | | u^v, defined where u > 0; u = 0 and v >= 0 (0^0 is 1); or u < 0 and v is an integer. |
| `min`, `max` | u, v | | |
| `select` | g, a, b, c | | a where g < 0, b where g = 0, c where g > 0. Only g and that branch need be defined. |
| `poly` | u | `Polynomial` | The polynomial, in the power or the Chebyshev basis, at u. |
| a name in `FUNCTIONS` | u | Bessel order, or `None` | |

A node is defined only where its arguments are. The builders fold rational constants, but never simplify in a way that
changes the domain: `0*log(x)` and `x/x` stay as written. Equal nodes are one object, so `is` compares them.
Graphs can be very deep: walk them with `postorder`, not by recursion.
"""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from flint import fmpq

from exactopt.arithmetic.exact import to_fmpq
from exactopt.arithmetic.pacing import before_walk
from exactopt.runtime.errors import InputError
from exactopt.runtime.input_limits import MAX_CONSTANT_BITS, MAX_CONSTANT_DIGITS, MAX_DEGREE

_MAX_OUTLINE = 4
"""The levels of a graph, and the arguments of a node, that `repr` shows."""
_MAX_LABEL = 40


class Expr:
    """A node of the graph. It is immutable; make one with the builders below or with arithmetic operators."""

    __slots__ = ("__weakref__", "args", "is_constant", "op", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        self.is_constant: bool = op != "var"
        for arg in args:
            if not arg.is_constant:
                self.is_constant = False
                break

    def __add__(self, other: Any) -> Expr:
        return add(self, _as_expr(other))

    def __radd__(self, other: Any) -> Expr:
        return add(_as_expr(other), self)

    def __sub__(self, other: Any) -> Expr:
        return add(self, -_as_expr(other))

    def __rsub__(self, other: Any) -> Expr:
        return add(_as_expr(other), -self)

    def __mul__(self, other: Any) -> Expr:
        return mul(self, _as_expr(other))

    def __rmul__(self, other: Any) -> Expr:
        return mul(_as_expr(other), self)

    def __truediv__(self, other: Any) -> Expr:
        return div(self, _as_expr(other))

    def __rtruediv__(self, other: Any) -> Expr:
        return div(_as_expr(other), self)

    def __pow__(self, other: Any) -> Expr:
        return power(self, _as_expr(other))

    def __rpow__(self, other: Any) -> Expr:
        return power(_as_expr(other), self)

    def __neg__(self) -> Expr:
        return mul(MINUS_ONE, self)

    def __repr__(self) -> str:
        return f"Expr({_outline(self, _MAX_OUTLINE)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, because pickle recurses.
        nodes = postorder(self)
        place = {item: index for index, item in enumerate(nodes)}
        return _unpickle, ([(item.op, [place[arg] for arg in item.args], item.value) for item in nodes],)


def _outline(item: Expr, levels: int) -> str:
    """The top of the graph in prefix notation, node for node. For a formula to read, see `printing`."""
    label = "" if item.value is None or item.op == "poly" else str(item.value)
    label = label if len(label) <= _MAX_LABEL else label[:_MAX_LABEL] + "..."
    if not item.args:
        return label or item.op
    shown = [_outline(arg, levels - 1) for arg in item.args[: _MAX_OUTLINE if levels else 0]]
    return f"{item.op}({', '.join(filter(None, [*shown, '...' * (len(shown) < len(item.args)), label]))})"


class _Entry(weakref.ref[Expr]):
    """A node's place in the table of all live nodes. A `WeakValueDictionary` would take twice as long."""

    __slots__ = ("key",)
    key: tuple[Any, ...]


_nodes: dict[tuple[Any, ...], _Entry] = {}
_nodes_lock = threading.RLock()


def _forget(entry: _Entry, nodes: dict[Any, _Entry] = _nodes, lock: Any = _nodes_lock) -> None:
    """Remove a dead node, unless an equal one has taken its place. The defaults outlast the module's names at exit."""
    with lock:
        if nodes.get(entry.key) is entry:
            del nodes[entry.key]


def node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    """The one node with these parts, with nothing folded."""
    # Keys hold identities, not nodes, so that a whole dead graph is freed at once. Hashing an fmpq is slow.
    label = (int(value.p), int(value.q)) if type(value) is fmpq else id(value) if op == "poly" else value
    key = (op, label, *map(id, args))
    if (entry := _nodes.get(key)) is not None and (found := entry()) is not None:
        return found
    made = Expr(op, args, value)
    entry = _Entry(made, _forget)
    entry.key = key
    with _nodes_lock:
        if (found := _nodes.setdefault(key, entry)()) is None:
            _nodes[key], found = entry, made
    return found


def _unpickle(rows: list[tuple[str, list[int], Any]]) -> Expr:
    """The graph from the flat rows that `Expr.__reduce__` writes."""
    nodes: list[Expr] = []
    for op, places, value in rows:
        nodes.append(node(op, tuple(nodes[place] for place in places), value))
    return nodes[-1]


def _too_large() -> InputError:
    return InputError(f"a constant has more than {MAX_CONSTANT_DIGITS:,} digits, which is the limit; rescale it")


def _bounded(value: fmpq) -> fmpq:
    if value.height_bits() > MAX_CONSTANT_BITS:
        raise _too_large()
    return value


def const(number: Any) -> Expr:
    """The node of an exact rational number."""
    if type(number) is int and (small := _SMALL_INTEGERS.get(number)) is not None:
        return small
    return node("const", (), _bounded(number if type(number) is fmpq else to_fmpq(number)))


def var(name: str) -> Expr:
    """The variable of that name."""
    return node("var", (), name)


def fresh_variable() -> Expr:
    """A variable that occurs in no expression so far. Every reformulation takes its new variables from here.

    The name has 128 random bits. A counter would repeat in another process, and a user could choose its names.
    """
    return var(f"({os.urandom(16).hex()})")


def _as_expr(item: Any) -> Expr:
    return item if isinstance(item, Expr) else const(item)


_SMALL_INTEGERS = {k: node("const", (), fmpq(k)) for k in range(-8, 33)}
ZERO, ONE, MINUS_ONE = const(0), const(1), const(-1)
PI = node("pi")
E = node("exp", (ONE,))
UNDEFINED = node("undefined")


def add(*items: Expr) -> Expr:
    """The sum, with its rational terms folded into one."""
    rest, total = [], ZERO
    for item in items:
        if item.op == "const":
            total = item if total is ZERO else const(total.value + item.value)
        else:
            rest.append(item)
    if total is not ZERO or not rest:
        rest.append(total)
    return rest[0] if len(rest) == 1 else node("add", tuple(rest))


def mul(*items: Expr) -> Expr:
    """The product, with its rational factors folded into one. A factor 0 removes no other, whose domain may matter."""
    rest: list[Expr] = []
    scale = ONE
    for item in items:
        if item.op == "const":
            factor = item
        elif item.op == "mul" and len(item.args) == 2 and item.args[0].op == "const":
            factor = item.args[0]
            rest.append(item.args[1])
        else:
            rest.append(item)
            continue
        scale = factor if scale is ONE else const(scale.value * factor.value)
    if scale is not ONE or not rest:
        rest.insert(0, scale)
    return rest[0] if len(rest) == 1 else node("mul", tuple(rest))


def div(top: Expr, bottom: Expr) -> Expr:
    """The quotient. Division by a rational becomes a product."""
    if bottom.op == "const":
        return mul(const(1 / bottom.value), top) if bottom.value else UNDEFINED
    return node("div", (top, bottom))


def power(base: Expr, exponent: Expr) -> Expr:
    """The power, as `powi`, `sqrt` or `exp` where it is one of these, and folded if it is rational."""
    if base is E:
        return call("exp", exponent)
    if exponent.op != "const":
        return node("pow", (base, exponent))
    if exponent.value.q == 1:
        return _integer_power(base, int(exponent.value.p))
    if base.op == "const" and (root := _rational_root(base.value, int(exponent.value.q))) is not None:
        return _integer_power(const(root), int(exponent.value.p))
    return call("sqrt", base) if exponent.value == fmpq(1, 2) else node("pow", (base, exponent))


def _integer_power(base: Expr, exponent: int) -> Expr:
    if base.op != "const":
        if abs(exponent) > MAX_DEGREE:
            raise InputError(f"an exponent is beyond {MAX_DEGREE:,}, the limit on the degree; write exp(n*log(...))")
        return base if exponent == 1 else node("powi", (base,), exponent)
    if base is ZERO:
        return ZERO if exponent > 0 else ONE if exponent == 0 else UNDEFINED
    if abs(base.value) == 1:
        return base if exponent % 2 else ONE
    if (base.value.height_bits() - 1) * abs(exponent) > MAX_CONSTANT_BITS:
        raise _too_large()
    return const(base.value**exponent)


def _rational_root(value: fmpq, order: int) -> fmpq | None:
    """The root of that order, if it is rational and the value is not negative."""
    if value == 0 or value == 1:
        return value
    if value < 0 or order > value.height_bits():
        return None
    root = fmpq(value.p.root(order), value.q.root(order))
    return root if root**order == value else None


def call(name: str, argument: Expr, order: fmpq | None = None) -> Expr:
    """A function of `FUNCTIONS`, by its own name. `order` is for the Bessel functions."""
    if argument.op == "const":
        value = argument.value
        if name == "abs":
            return const(abs(value))
        if name == "sign":
            return const((value > 0) - (value < 0))
        if name == "floor":
            return const(value.floor())
        if name == "sqrt" and (root := _rational_root(value, 2)) is not None:
            return const(root)
        if name == "cbrt" and (root := _rational_root(abs(value), 3)) is not None:
            return const(root if value > 0 else -root)
    return node(name, (argument,), order)


def minimum(left: Expr, right: Expr) -> Expr:
    """The lesser of the two."""
    return const(min(left.value, right.value)) if left.op == right.op == "const" else node("min", (left, right))


def maximum(left: Expr, right: Expr) -> Expr:
    """The greater of the two."""
    return const(max(left.value, right.value)) if left.op == right.op == "const" else node("max", (left, right))


def select(guard: Expr, negative: Expr, zero: Expr, positive: Expr) -> Expr:
    """The branch that the sign of `guard` picks."""
    if guard.op == "const":
        return negative if guard.value < 0 else positive if guard.value > 0 else zero
    return node("select", (guard, negative, zero, positive))


_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "mul": mul,
    "div": div,
    "pow": power,
    "min": minimum,
    "max": maximum,
    "select": select,
}


def with_args(original: Expr, args: Iterable[Expr]) -> Expr:
    """The same operation on other arguments."""
    args = tuple(args)
    if args == original.args:
        return original
    if original.op in _BUILDERS:
        return _BUILDERS[original.op](*args)
    if original.op == "powi":
        return _integer_power(args[0], original.value)
    return call(original.op, args[0], original.value)


def postorder(*roots: Expr, through: tuple[str, ...] = ()) -> list[Expr]:
    """Every node under the roots, once, each after its arguments. It goes only `through` these operations, if given."""
    before_walk()
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack: list[tuple[Expr | None, Any]] = [(None, iter(roots))]
    while stack:
        parent, children = stack[-1]
        for child in children:
            if child not in seen:
                seen.add(child)
                if child.args and (not through or child.op in through):
                    stack.append((child, iter(child.args)))
                    break
                order.append(child)
        else:
            stack.pop()
            if parent is not None:
                order.append(parent)
    return order


def variables_of(*roots: Expr) -> set[str]:
    """The names of the variables that occur under the roots."""
    return {item.value for item in postorder(*roots) if item.op == "var"}


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """`root` with each key, be it a variable or any other node, replaced. Constants are folded anew."""
    new: dict[Expr, Expr] = {}
    for item in postorder(root):
        new[item] = replacements.get(item) or with_args(item, (new[arg] for arg in item.args))
    return new[root]


def rewrite(root: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """`root` with `rule` applied to each operation, after its arguments."""
    new: dict[Expr, Expr] = {}
    for item in postorder(root):
        new[item] = rule(with_args(item, map(new.__getitem__, item.args))) if item.args else item
    return new[root]


def negate_terms(root: Expr) -> Expr:
    """`-root`, but a sum is negated term by term, which reads better."""
    return add(*(-term for term in root.args)) if root.op == "add" else -root


def linear_terms(root: Expr) -> tuple[dict[Expr, fmpq], fmpq]:
    """Weights and an offset with `root = sum(weight * term) + offset`, no term a sum or a rational multiple.

    A term that cancels is kept with weight 0, because it may still cut the domain.
    """
    one, offset = ONE.value, ZERO.value
    weights = {root: one}
    terms: dict[Expr, fmpq] = {}
    for item in reversed(postorder(root, through=("add", "mul"))):
        weight = weights.get(item)
        if weight is None:
            continue
        if item.op == "const":
            offset += weight * item.value
        elif item.op == "add":
            for arg in item.args:
                weights[arg] = weights[arg] + weight if arg in weights else weight
        else:
            table, term = terms, item
            if item.op == "mul" and item.args[0].op == "const":
                weight = item.args[0].value if weight is one else weight * item.args[0].value
                table, term = (weights, item.args[1]) if len(item.args) == 2 else (terms, mul(*item.args[1:]))
            table[term] = table[term] + weight if term in table else weight
    return dict(reversed(terms.items())), offset
