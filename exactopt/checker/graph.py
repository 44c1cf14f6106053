"""Text becomes a graph of a few primitive operations, in which equal parts are one node.

A `Form` is a sum of nodes with rational weights; node 0 is the number 1. A form is defined where all its nodes are,
those of weight 0 too: so `log(x) - log(x)` is 0 where x > 0, and undefined elsewhere.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gmpy2 import mpq, mpz

from .arithmetic import special
from .arithmetic.intervals import ONE, ZERO, metered, size
from .arithmetic.polynomials import Poly, power, product, unknown
from .errors import CertificateError, require, tick

Form = dict[int, mpq]

_TOKEN = re.compile(r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|([^\W\d]\w*)(\s*\()?|(\*\*|\S))")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
_MAX_BITS, _MAX_FORM_BITS = 2**22, 2**30

_ARITY = dict.fromkeys("exp log sin cos asin atan asinh acosh erf erfc abs floor".split(), 1)  # noqa: SIM905
_ARITY |= {"min": 2, "chebyshevt": 2, "select": 4} | {name: 1 + rule.has_order for name, rule in special.RULES.items()}

# Each has the value and the domain of the function that it defines.
_TABLE = """
sqrt(u) = u^(1/2); cbrt(u) = select(u, -(-u)^(1/3), 0, u^(1/3)); expm1(u) = exp(u) - 1; log1p(u) = log(1 + u);
tan(u) = sin(u)/cos(u); acos(u) = pi/2 - asin(u); sinh(u) = (exp(u) - exp(-u))/2; cosh(u) = 1 + 2*sinh(u/2)^2;
tanh(u) = 1 - 2/(1 + exp(2*u)); atanh(u) = (log(1 + u) - log(1 - u))/2; gamma(u) = 1/rgamma(u);
sign(u) = select(u, -1, 0, 1); select(u, v, w) = select(u, v, w, w); max(u, v) = -min(-u, -v);
^(u, v) = select(u, select(v - floor(v), undefined, cos(pi*v)*exp(v*log(-u)), undefined),
                 select(v, undefined, 1, 0), exp(v*log(u)));"""
_DEFINITIONS = {(f, args.count(",") + 1): text for f, args, text in re.findall(r"(\S+)\((.+?)\) = ([^;]+);", _TABLE)}


class Node(NamedTuple):
    """`value` is a variable's number, the weights of a sum, the exponent of a power, or a Bessel function's order."""

    op: str
    args: tuple[int, ...] = ()
    value: Any = None


def combine(*parts: tuple[Any, Form]) -> Form:
    """The sum of the forms, each times its weight."""
    total: Form = {}
    for scale, form in parts:
        require(len(form) * size(mpq(scale)) <= _MAX_FORM_BITS, "the weights of a sum have too many digits")
        for node, weight in form.items():
            total[node] = _short(total.get(node, ZERO) + scale * weight)
    return total


def _short(number: mpq) -> mpq:
    require(size(number) <= _MAX_BITS, "a constant has too many digits")
    return metered(number)


def _rational(form: Form) -> mpq | None:
    return None if any(form) else form.get(0, ZERO)


def _numeral(text: str) -> mpq:
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    require(max(4 * len(mantissa), 2 * abs(float(exponent or 0))) < _MAX_BITS, "a constant has too many digits")
    return _short(mpz(whole + fraction, 10) * mpq(10) ** (int(exponent or 0) - len(fraction)))


class Graph:
    """Node i + 1 is variable i, and a node comes after its arguments."""

    def __init__(self, names: Iterable[str]) -> None:
        self.nodes = [Node("one")]
        self.uses: list[frozenset[int]] = [frozenset()]
        self._places: dict[Node, int] = {}
        self._orders: dict[tuple[Any, ...], list[int]] = {}
        self._fractions = {0: (Poly({0: ONE}), Poly({0: ONE}))}
        self._chebyshev: dict[tuple[int, int], Form] = {}
        self.variables = {name: {self._make("variable", (), i): ONE} for i, name in enumerate(names)}
        self._unknowns = {i + 1: i for i in range(len(self.variables))}
        self.parameter = self._make("variable", (), len(self.variables))

    def _make(self, op: str, args: tuple[int, ...] = (), value: Any = None) -> int:
        place = self._places.setdefault(Node(op, args, value), len(self.nodes))
        if place == len(self.nodes):
            require(place < 2_000_000, "the expressions are too long")
            self.nodes.append(Node(op, args, value))
            self.uses.append(frozenset([value]) if op == "variable" else self.variables_of(args))
        return place

    def variables_of(self, nodes: Iterable[int]) -> frozenset[int]:
        """The numbers of the variables on which the nodes depend."""
        sets = {self.uses[node] for node in nodes} - {frozenset()}
        return sets.pop() if len(sets) == 1 else frozenset().union(*sets)

    def node(self, form: Form) -> int:
        """The node that has the form's value."""
        terms = sorted(item for item in form.items() if any(item)) or [(0, ZERO)]
        if len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        return self._make("sum", *zip(*terms, strict=True))

    def form(self, node: int) -> Form:
        """The form that has the node's value."""
        op, args, weights = self.nodes[node]
        return dict(zip(args, weights, strict=True)) if op == "sum" else {node: ONE}

    def order(self, roots: Iterable[int], algebraic: bool = False) -> list[int]:
        """The nodes under the roots, arguments first. If `algebraic`, only what +, * and integer powers lead to."""
        stack = list(roots)
        key = (algebraic, *stack)
        if key not in self._orders:
            seen = set()
            while stack:
                if (node := stack.pop()) not in seen:
                    tick()
                    seen.add(node)
                    stack += () if algebraic and self.is_atom(node) else self.nodes[node].args
            self._orders[key] = sorted(seen)
        return self._orders[key]

    def needed(self, forms: Iterable[Form]) -> set[int]:
        """The nodes that are defined wherever the forms are: all but those in the branches of a `select`."""
        found = set(roots := [self.node(form) for form in forms])
        for op, args, _ in (self.nodes[node] for node in reversed(self.order(roots)) if node in found):
            found.update(args[:1] if op == "select" else args)
        return found

    def is_atom(self, node: int) -> bool:
        """Whether polynomial algebra takes the node for an unknown: it is no sum, product or integer power."""
        op, _, value = self.nodes[node]
        return op not in ("one", "sum", "mul") and (op != "power" or value.denominator != 1)

    def atom(self, node: int) -> int:
        """The number of the unknown that stands for an atom in `fraction`. For variable i it is i."""
        return self._unknowns.setdefault(node, len(self._unknowns))

    def fraction(self, form: Form) -> tuple[Poly, Poly]:
        """Polynomials N and D in the atoms. Where the form is defined, D is not 0 and the form is N/D."""
        root, terms, found, one = self.node(form), 0, self._fractions, self._fractions[0][0]
        for node in (node for node in self.order([root], algebraic=True) if node not in found):
            op, args, value = self.nodes[node]
            if self.is_atom(node):
                found[node] = Poly({unknown(self.atom(node)): ONE}), one
            elif op == "mul":
                (a, b), (c, d) = found[args[0]], found[args[1]]
                found[node] = product(a, c), product(b, d)
            elif op == "power":
                a, b = found[args[0]][:: 1 if value > 0 else -1]
                found[node] = power(a, abs(int(value))), power(b, abs(int(value)))
            elif op == "sum":
                top, bottom = Poly(), one
                for (a, b), weight in zip(map(found.__getitem__, args), value, strict=True):
                    tick()
                    if weight and b != bottom:
                        top, a, bottom = product(top, b), product(a, bottom), product(b, bottom)
                    top.add((a * weight).items())
                found[node] = top, bottom
            tick()
            terms += len(found[node][0])
            require(terms <= 5_000_000, "a polynomial is too large to expand")
        return found[root]

    def parse(self, text: str, names: Mapping[str, Form] | None = None) -> Form:
        """Read an expression in `names`, by default the variables. This is the shunting-yard algorithm."""
        require(isinstance(text, str) and len(text) <= 30_000_000, "an expression is not text, or is too long")
        names = self.variables if names is None else names
        values: list[Form] = []
        pending: list[tuple[str, int]] = []  # Operators; and open brackets, with the place of their first argument.
        wants_value = True
        for match in _TOKEN.finditer(text.rstrip()):
            tick()
            numeral, name, bracket, symbol = match.groups()
            symbol = "^" if symbol == "**" else symbol
            if wants_value and (bracket or symbol in ("(", "-")):
                pending.append(("negative" if symbol == "-" else f"{name or ''}(", len(values)))
            elif wants_value and (numeral or name):
                values.append({0: _numeral(numeral)} if numeral else self._named(name, names))
                wants_value = False
            elif not wants_value and symbol in _PRECEDENCE:
                self._reduce(values, pending, _PRECEDENCE[symbol] + (symbol == "^"))
                pending.append((symbol, 0))
                wants_value = True
            elif not wants_value and symbol in (")", ","):
                self._reduce(values, pending, 1)
                require(pending, f"{symbol!r} stands outside brackets")
                if not (wants_value := symbol == ","):
                    opening, first = pending.pop()
                    values[first:] = [self._call(opening[:-1], values[first:])]
            elif symbol != "+":
                raise CertificateError(f"an expression can't be read at {text[match.start() :][:30]!r}")
        require(not wants_value, "an expression ends too soon")
        self._reduce(values, pending, 1)
        require(not pending, "a bracket is not closed")
        return values[0]

    def _named(self, name: str, names: Mapping[str, Form]) -> Form:
        require(name in names or name in ("pi", "undefined"), f"the name {name[:30]!r} is unknown")
        return dict(names[name]) if name in names else {self._make(name): ONE}

    def _reduce(self, values: list[Form], pending: list[tuple[str, int]], precedence: int) -> None:
        while pending and _PRECEDENCE.get(pending[-1][0], 0) >= precedence:
            tick()
            op, right = pending.pop()[0], values.pop()
            if op in ("negative", "-"):
                right = combine((-1, right))
            if op == "negative":
                values.append(right)
            elif op in "+-":  # In place, so that a long sum takes linear time.
                for node, weight in right.items():
                    values[-1][node] = _short(values[-1].get(node, ZERO) + weight)
            elif op == "^":
                values[-1] = self._power(values[-1], right)
            else:
                values[-1] = self._times(values[-1], right if op == "*" else self._power(right, {0: -ONE}))

    def _factor(self, form: Form) -> tuple[mpq, int]:
        """A weight and a node whose product is the form."""
        node, weight = next(iter(form.items()))
        return (weight, node) if len(form) == 1 and weight else (ONE, self.node(form))

    def _times(self, left: Form, right: Form) -> Form:
        for one, other in ((left, right), (right, left)):
            if (scale := _rational(one)) is not None:
                return combine((scale, other))
        (a, u), (b, v) = self._factor(left), self._factor(right)
        node = self._make("power", (u,), mpq(2)) if u == v else self._make("mul", (min(u, v), max(u, v)))
        return {node: _short(a * b)}

    def _power(self, base: Form, exponent: Form) -> Form:
        n, number = _rational(exponent), _rational(base)
        if n is None or n.denominator > 1000 or abs(n) > 2**30:
            return self._call("^", [base, exponent])
        if n in (0, 1):
            return combine((n, base), (1 - n, {0: ONE}))
        if n.denominator != 1 or number == 0:
            return {self._make("power", (self.node(base),), n): ONE}
        scale, node = self._factor(base)
        require((size(scale) - 2) * abs(n) <= _MAX_BITS, "a constant has too many digits")
        op, args, inner = self.nodes[node]
        if op == "power" and (inner < 0 or inner.denominator != 1) and inner * n in (1, 2):
            # As in 1/(1/u) and sqrt(u)^2. The term of weight 0 keeps the domain.
            return combine((scale ** int(n), self._power(self.form(args[0]), {0: inner * n})), (0, {node: ONE}))
        return {node and self._make("power", (node,), n): scale ** int(n)}

    def _call(self, name: str, args: list[Form]) -> Form:
        if not name and len(args) == 1:
            return args[0]
        if (name, len(args)) in _DEFINITIONS:
            return self.parse(_DEFINITIONS[name, len(args)], dict(zip("uvw", args, strict=False)))
        require(_ARITY.get(name) == len(args), f"there is no function {name[:30]!r} of {len(args)} arguments")
        order = None
        if name == "chebyshevt" or (name in special.RULES and special.RULES[name].has_order):
            order = _rational(args.pop(0))
            require(order is not None and abs(order) <= 10**6, f"the order of {name} is not a rational up to 10^6")
        if order is not None and name == "chebyshevt":
            require(order >= 0 and order.denominator == 1, "the order of chebyshevt is not a natural number")
            return dict(self._chebyshev_at(int(order), self.node(args[0])))
        return {self._make(name, tuple(map(self.node, args)), order): ONE}

    def _chebyshev_at(self, n: int, u: int) -> Form:
        """T_n(cos v) = cos(n v), and T_(a + b) = 2 T_a T_b - T_(a - b)."""
        if n < 2:
            return combine((n, self.form(u)), (1 - n, {0: ONE}))
        if self.nodes[u].op == "cos":
            return self._call("cos", [combine((n, self.form(self.nodes[u].args[0])))])
        if (n, u) not in self._chebyshev:
            a, b, c = (self._chebyshev_at(k, u) for k in (n // 2, n - n // 2, n % 2))
            self._chebyshev[n, u] = combine((2, self._times(a, b)), (-1, c))
        return self._chebyshev[n, u]
