"""Complex values inside a real function, as pairs of real expressions.

A `Value` is a real `Expr` or a `Complex`. The functions here take either, and on real values they are the model's own.
A value stays complex even if its imaginary part is 0, so that `sqrt(-1 + 0i)` is i while `sqrt(-1)` is undefined.
Branches are the principal ones, with the angle in (-pi, pi]; 0 has no angle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from exactopt.model import expression, vocabulary
from exactopt.model.expression import ONE, PI, UNDEFINED, ZERO, E, Expr, call, postorder, select
from exactopt.runtime.errors import InputError
from exactopt.runtime.input_limits import MAX_DEGREE

_TOTAL = frozenset(
    ("const", "pi", "var", "add", "mul", "min", "max", "poly", "abs", "exp", "sin", "cos", "sinh", "cosh", "atan")
)
"""Operations that are defined wherever their arguments are. To leave one out only makes a formula longer."""
_MOST_LEVELS = 8
"""How deep a square is pushed into the factors of a product or a quotient."""


@dataclass(frozen=True)
class Complex:
    """`real + i*imag`, defined where both parts are. To take a part, call `real` or `imag`, which keep that domain.

    `norm` is the squared modulus, with the same domain. It is carried through products and quotients, so that
    |p/q|^2 is |p|^2/|q|^2. `logarithm` is set if the value was made as an exponential: exp(iw)^n is exp(inw).
    """

    real: Expr
    imag: Expr
    norm: Expr
    logarithm: Complex | None = None


Value = Expr | Complex


def from_parts(real: Expr, imag: Expr) -> Complex:
    """`real + i*imag`."""
    return Complex(real, imag, real**2 + imag**2)


IMAGINARY_UNIT = from_parts(ZERO, ONE)


def as_complex(z: Value) -> Complex:
    """The value, with the imaginary part 0 if it is real."""
    return z if isinstance(z, Complex) else from_parts(z, ZERO)


def as_real(z: Value, role: str = "the expression") -> Expr:
    """The value, which must be real as it is written. `role` names it in the error."""
    if isinstance(z, Complex) and z.imag is not ZERO:
        raise InputError(f"{role} is complex, and only real values have an order; take its abs, real or imag")
    return z.real if isinstance(z, Complex) else z


def within_domain(value: Expr, *others: Expr) -> Expr:
    """`value`, defined only where the others are too."""
    for other in others:
        partial = {
            item for item in postorder(other) if item.op not in _TOTAL and not (item.op == "powi" and item.value >= 0)
        }
        if partial and not partial <= needed_by(value):
            value = value + ZERO * other
    return value


def needed_by(root: Expr) -> set[Expr]:
    """Nodes that are defined wherever `root` is: all but those in the branches of a `select`."""
    needed = {root}
    for item in reversed(postorder(root)):
        if item in needed:
            needed.update(item.args[:1] if item.op == "select" else item.args)
    return needed


def _times(u: Expr, v: Expr) -> Expr:
    """A product that forgets the other factor of 0. The caller sees to it that its domain is kept elsewhere."""
    return ZERO if u is ZERO or v is ZERO else u * v


def real(z: Value) -> Expr:
    """The real part."""
    return within_domain(z.real, z.imag) if isinstance(z, Complex) else z


def imag(z: Value) -> Expr:
    """The imaginary part."""
    return within_domain(z.imag, z.real) if isinstance(z, Complex) else within_domain(ZERO, z)


def conjugate(z: Value) -> Value:
    """The complex conjugate."""
    if isinstance(z, Expr):
        return z
    return Complex(z.real, -z.imag, z.norm, z.logarithm and as_complex(conjugate(z.logarithm)))


def modulus(z: Value) -> Expr:
    """The absolute value."""
    if isinstance(z, Expr):
        return call("abs", z)
    if z.real is ZERO or z.imag is ZERO:
        return call("abs", z.real + z.imag)
    return call("exp", real(z.logarithm)) if z.logarithm and z.logarithm.real is not ZERO else call("sqrt", z.norm)


def angle(z: Value) -> Expr:
    """The argument, in (-pi, pi]."""
    z = as_complex(z)
    if z.imag is ZERO:
        return select(z.real, PI, UNDEFINED, ZERO)
    if z.real is ZERO:
        return select(z.imag, -PI / 2, UNDEFINED, PI / 2)
    return vocabulary.apply("atan2", z.imag, z.real)


def add(*terms: Value) -> Value:
    """The sum."""
    if Complex not in map(type, terms):
        return expression.add(*terms)  # type: ignore[arg-type]
    parts = [as_complex(term) for term in terms]
    total = expression.add(*(z.real for z in parts))
    if len(parts) == 2 and _are_opposite(parts[0].imag, parts[1].imag):
        return from_parts(within_domain(total, parts[0].imag), ZERO)
    return from_parts(total, expression.add(*(z.imag for z in parts)))


def _are_opposite(u: Expr, v: Expr) -> bool:
    return u is -v or v is -u


def negative(z: Value) -> Value:
    """-z."""
    return -z if isinstance(z, Expr) else Complex(-z.real, -z.imag, z.norm)


def subtract(z: Value, w: Value) -> Value:
    """z - w."""
    return add(z, negative(w))


def multiply(*factors: Value) -> Value:
    """The product."""
    if Complex not in map(type, factors):
        return expression.mul(*factors)  # type: ignore[arg-type]
    return reduce(_product, map(as_complex, factors))


def _product(z: Complex, w: Complex) -> Complex:
    if z.norm is ZERO or w.norm is ZERO:
        return from_parts(within_domain(ZERO, z.real, z.imag, w.real, w.imag), ZERO)
    if z.norm is ONE and z.real is ONE and z.imag is ZERO:
        return w
    if z.real is w.real and _are_opposite(z.imag, w.imag):
        return from_parts(z.norm, ZERO)
    if z.logarithm and w.logarithm:
        return _exp(as_complex(add(z.logarithm, w.logarithm)))
    # Each factor has a part other than 0, so all four parts occur in the result, and no domain is lost.
    return Complex(
        _times(z.real, w.real) - _times(z.imag, w.imag),
        _times(z.real, w.imag) + _times(z.imag, w.real),
        z.norm * w.norm,
    )


def divide(z: Value, w: Value) -> Value:
    """z/w, defined where w is not 0."""
    if isinstance(z, Expr) and isinstance(w, Expr):
        return z / w
    z, w = as_complex(z), as_complex(w)
    if w.logarithm:
        return _product(z, _exp(as_complex(negative(w.logarithm))))
    if w.imag is ZERO:
        top, bottom = z, w.real
    elif w.real is ZERO:
        top, bottom = Complex(z.imag, -z.real, z.norm), w.imag
    else:
        top, bottom = _product(z, as_complex(conjugate(w))), w.norm
    return Complex(top.real / bottom, ZERO if top.imag is ZERO else top.imag / bottom, z.norm / w.norm)


def power(base: Value, exponent: Value) -> Value:
    """The principal power. An even power of a modulus is written without its square root."""
    if isinstance(base, Expr) and isinstance(exponent, Expr):
        is_even = exponent.op == "const" and exponent.value.q == 1 and exponent.value.p % 2 == 0
        square = _rootless_square(base, _MOST_LEVELS) if is_even else None
        return expression.power(base, exponent) if square is None else expression.power(square, exponent / 2)
    if base is E:
        return _exp(as_complex(exponent))
    z, w = as_complex(base), as_complex(exponent)
    if w.imag is ZERO and w.real.op == "const" and w.real.value.q == 1:
        return _integer_power(z, int(w.real.value.p))
    if w.imag is ZERO:
        size, turn = expression.power(z.norm, w.real / 2), _times(w.real, angle(z))
        parts = (size, ZERO) if turn is ZERO else (size * call("cos", turn), size * call("sin", turn))
        choose = _at_zero(z)
        return Complex(choose(parts[0], size), choose(parts[1], ZERO), expression.power(z.norm, w.real))
    # 0^w is 0 if w has a positive real part, and 0^0 is 1.
    at_zero = select(w.real, UNDEFINED, select(w.imag, UNDEFINED, ONE, UNDEFINED), within_domain(ZERO, w.imag))
    elsewhere = _exp(_product(w, _log(z)))
    if z.norm.op == "const" and z.norm is not ZERO:
        return elsewhere
    return from_parts(*map(_at_zero(z), (elsewhere.real, elsewhere.imag), (at_zero, ZERO)))


def _at_zero(z: Complex) -> Callable[[Expr, Expr], Expr]:
    return lambda elsewhere, value: select(z.norm, elsewhere, value, elsewhere)


def chosen(choose: Callable[..., Expr], *values: Value) -> Value:
    """One of the values, by a rule that chooses among real expressions."""
    if all(isinstance(value, Expr) for value in values):
        return choose(*values)
    real, imag, norm = zip(*((z.real, z.imag, z.norm) for z in map(as_complex, values)), strict=True)
    return Complex(choose(*real), choose(*imag), choose(*norm))


def _integer_power(z: Complex, n: int) -> Complex:
    if abs(n) > MAX_DEGREE:
        raise InputError(f"an exponent is beyond {MAX_DEGREE:,}, the limit on the degree; write exp(n*log(...))")
    if n == 0:
        return from_parts(within_domain(ONE, z.real, z.imag), ZERO)
    if z.logarithm:
        return _exp(as_complex(multiply(ONE * n, z.logarithm)))
    if n < 0:
        return as_complex(divide(ONE, _integer_power(z, -n)))
    if z.real is ZERO or z.imag is ZERO:
        size, quarters = (z.real + z.imag) ** n, 0 if z.imag is ZERO else n % 4
        size = -size if quarters > 1 else size
        return from_parts(ZERO, size) if quarters % 2 else from_parts(size, ZERO)
    result = z
    for bit in bin(n)[3:]:
        result = from_parts(result.real**2 - result.imag**2, 2 * result.real * result.imag)
        result = _product(result, z) if bit == "1" else result
    return Complex(result.real, result.imag, z.norm**n)


def _rootless_square(u: Expr, levels: int) -> Expr | None:
    """u^2 with the same domain, if that undoes the square root of something that is never negative."""
    if u.op == "sqrt":
        return u.args[0] if _is_never_negative(u.args[0]) else None
    if u.op not in ("mul", "div") or not levels or len(u.args) > _MOST_LEVELS:
        return None
    squares = [_rootless_square(arg, levels // 2) for arg in u.args]
    if not any(squares):
        return None
    return expression.with_args(u, (square or arg**2 for square, arg in zip(squares, u.args, strict=True)))


def _is_never_negative(root: Expr) -> bool:
    """Whether it is built of even powers, exponentials and positive numbers by sums, products and quotients."""
    seen, waiting = {root}, [root]
    while waiting:
        item = waiting.pop()
        if item.op in ("add", "mul", "div") or (item.op == "powi" and item.value % 2):
            if item.op != "mul" or item.args[0] is not ZERO:
                waiting += set(item.args) - seen
                seen.update(item.args)
        elif not (item.value >= 0 if item.op == "const" else item.op in ("powi", "exp", "abs", "sqrt")):
            return False
    return True


def _exp(z: Complex) -> Complex:
    size, norm = (ONE, ONE) if z.real is ZERO else (call("exp", z.real), call("exp", 2 * z.real))
    if z.imag is ZERO:
        return Complex(size, ZERO, norm, z)
    return Complex(size * call("cos", z.imag), size * call("sin", z.imag), within_domain(norm, z.imag), z)


def _log(z: Complex) -> Complex:
    if z.norm is ONE or (z.real is not ZERO and z.imag is not ZERO):
        return from_parts(ZERO if z.norm is ONE else call("log", z.norm) / 2, angle(z))
    return from_parts(call("log", modulus(z)), angle(z))


def _wave(first: str, second: str, sign: int, is_hyperbolic: bool) -> Callable[[Complex], Value]:
    """sin, cos, sinh or cosh, by its addition theorem. `second` is the derivative of `first`, up to `sign`."""
    even, odd = ("cos", "sin") if is_hyperbolic else ("cosh", "sinh")

    def rule(z: Complex) -> Complex:
        def at(name: str, u: Expr) -> Expr:
            return call(name, u) if u is not ZERO else ONE if name.startswith("cos") else ZERO

        # If a factor is dropped, that is since one part is 0. The other then occurs in the other product.
        return from_parts(
            _times(at(first, z.real), at(even, z.imag)), sign * _times(at(second, z.real), at(odd, z.imag))
        )

    return rule


_sin, _cos = _wave("sin", "cos", 1, False), _wave("cos", "sin", -1, False)
_sinh, _cosh = _wave("sinh", "cosh", 1, True), _wave("cosh", "sinh", 1, True)

PARTS: dict[str, Callable[[Value], Value]] = {
    **dict.fromkeys(("re", "real"), real),
    **dict.fromkeys(("im", "imag"), imag),
    **dict.fromkeys(("arg", "angle", "phase"), angle),
    **dict.fromkeys(("conj", "conjugate"), conjugate),
}
"""The functions of one argument that the real vocabulary lacks, by their names in lower case."""
_EXTENDED: dict[str, Callable[[Complex], Value]] = {
    "abs": modulus,
    "exp": _exp,
    **dict.fromkeys(("log", "ln"), _log),
    "log10": lambda z: divide(_log(z), call("log", 10 * ONE)),
    "sqrt": lambda z: power(z, ONE / 2),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda z: divide(_sin(z), _cos(z)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda z: divide(_sinh(z), _cosh(z)),
}


def apply(name: str, *arguments: Value) -> Value:
    """The function of that name, in `PARTS` or in the vocabulary's `WORDS`, at real or complex arguments."""
    if name in PARTS:
        if len(arguments) != 1:
            raise InputError(f"{name} takes 1 argument, not {len(arguments)}")
        return PARTS[name](arguments[0])
    if name in ("pow", "power") and len(arguments) == 2:
        return power(*arguments)
    if all(isinstance(argument, Expr) for argument in arguments):
        return vocabulary.apply(name, *arguments)  # type: ignore[arg-type]
    if name in _EXTENDED and len(arguments) == 1:
        return _EXTENDED[name](as_complex(arguments[0]))
    raise InputError(
        f"{name} is not supported at a complex argument, as {', '.join(_EXTENDED)} are; take its abs, real or imag"
    )
