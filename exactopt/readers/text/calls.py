"""Function calls in text, whose arguments may be conditions and lists as well as expressions."""

from collections.abc import Callable
from typing import Any

from exactopt.model.conditions import TRUE, Comparison, Condition, all_of, any_of, piecewise
from exactopt.model.expression import ONE, PI, UNDEFINED, ZERO, Expr, add, call, select
from exactopt.model.vocabulary import apply
from exactopt.readers import complex_values
from exactopt.readers.complex_values import PARTS, Complex, Value
from exactopt.runtime.errors import InputError

_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
# With two arguments, Mathematica has these the other way round.
_REVERSED = {"Log": "log", "ProductLog": "lambertw", "ArcTan": "atan2"}
# In Mathematica's brackets but not in its spelling, these can have either order.
_HALF_MATHEMATICA = {"log": "Log", "productlog": "ProductLog"}
_SPELLINGS: dict[str, Callable[..., Expr]] = {
    "cuberoot": lambda x: call("cbrt", x),
    "realabs": lambda x: call("abs", x),
    "signum": lambda x: call("sign", x),
    "unitstep": lambda x: select(x, ZERO, ONE, ONE),
    "ramp": lambda x: apply("max", x, ZERO),
    "sind": lambda x: call("sin", x * PI / 180),
    "cosd": lambda x: call("cos", x * PI / 180),
    "tand": lambda x: call("tan", x * PI / 180),
}
"""Functions of one argument under the names that Mathematica, Maple and MATLAB give them."""
TAKE_LISTS = ("piecewise", "min", "max", "norm", "total")
TEXT_WORDS = frozenset({*_SPELLINGS, *PARTS, "nthroot", "boole", "which", "implies", "norm", "total"})
"""Names that are functions in text only, before a bracket, and if no variable has their name."""


def build_call(name: str, arguments: list[Any], square_brackets: bool) -> Value | Condition:
    """The expression or condition for a call of a named function."""
    word = name.lower()
    if word == "piecewise":
        return _piecewise(arguments, square_brackets)
    if word == "which":
        return _piecewise(_pairs(arguments), False)
    if word == "boole" and _are(arguments, Condition):
        return arguments[0].choose(ONE, ZERO)
    if word == "implies" and _are(arguments, Condition, Condition):
        return any_of(arguments[0].negated(), arguments[1])
    if word in ("norm", "total") and (_are(arguments, list) or _are(arguments, Expr)):
        return _of_vector(word, arguments[0] if isinstance(arguments[0], list) else arguments)
    if word in ("min", "max") and _are(arguments, list):
        arguments = arguments[0]
    if word in ("if", "where"):
        if not _are(arguments, Condition, Expr, Expr):
            raise InputError(f"write {name}(condition, value, other value)")
        return arguments[0].choose(*arguments[1:])
    if word in ("and", "or", "not"):
        if not _are(arguments, *[Condition] * (1 if word == "not" else len(arguments))):
            raise InputError(f"{name} takes {'one condition' if word == 'not' else 'conditions'}, such as x < 1")
        return arguments[0].negated() if word == "not" else (all_of if word == "and" else any_of)(*arguments)
    kinds = set(map(type, arguments))
    if (word in PARTS or Complex in kinds) and kinds <= {Expr, Complex}:
        return complex_values.apply(word, *arguments)
    if not kinds <= {Expr}:
        raise InputError(f"the arguments of {name} are expressions, not conditions or lists")
    if word in _RELATIONS:
        if len(arguments) != 2:
            raise InputError(f"{name} compares 2 expressions, not {len(arguments)}")
        return Comparison(arguments[0], _RELATIONS[word], arguments[1])
    if word in _SPELLINGS and len(arguments) == 1:
        return _SPELLINGS[word](arguments[0])
    if word == "nthroot" or (name == "arctan" and len(arguments) == 2 and not square_brackets):
        return apply("real_root" if word == "nthroot" else "atan2", *arguments)
    if word in TEXT_WORDS:
        raise InputError(f"{name} does not take these arguments")
    if square_brackets and name in _REVERSED and len(arguments) == 2:
        return apply(_REVERSED[name], *reversed(arguments))
    if square_brackets and word in _HALF_MATHEMATICA and len(arguments) == 2:
        theirs = _HALF_MATHEMATICA[word]
        raise InputError(f"{name}[a, b] is ambiguous: {theirs}[a, b] is {_REVERSED[theirs]}(b, a); write one of these")
    return apply(word, *arguments)


def _of_vector(word: str, entries: list[Any]) -> Expr:
    if not _are(entries, *[Expr] * len(entries)):
        raise InputError(f"{word} takes one list of expressions")
    if word == "total":
        return add(*entries)
    return call("sqrt", add(*(entry**2 for entry in entries)))


def _pairs(arguments: list[Any]) -> list[Any]:
    """Conditions and values in turn, as pairs of a value and its condition. A last value has no condition."""
    padded = [*arguments[:-1], TRUE, arguments[-1]] if len(arguments) % 2 else arguments
    return [[value, condition] for condition, value in zip(padded[::2], padded[1::2], strict=True)]


def _are(items: Any, *kinds: Any) -> bool:
    return isinstance(items, list) and len(items) == len(kinds) and all(map(isinstance, items, kinds))


def _piecewise(arguments: list[Any], is_mathematica: bool) -> Expr:
    pieces, otherwise = arguments, UNDEFINED
    if is_mathematica and (_are(arguments, list) or _are(arguments, list, Expr)):
        pieces, otherwise = arguments[0], arguments[1] if len(arguments) == 2 else ZERO
        if _are(pieces, Expr, Condition):  # {{value, condition}}: the outer braces only grouped.
            pieces = [pieces]
    elif isinstance(arguments[0], Condition) and len(arguments) > 1:  # Maple's, which is 0 where no condition holds.
        pieces, otherwise = _pairs(arguments), ZERO
    if not all(_are(piece, Expr, Condition) for piece in pieces):
        raise InputError("write Piecewise((value, condition), ..., (value, True))")
    return piecewise([(value, condition) for value, condition in pieces], otherwise)
