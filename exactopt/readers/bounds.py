"""Bounds, in all the forms that users give them, as exact ranges."""

import math
import re
import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

from exactopt.arithmetic.rationals import sign
from exactopt.model.conditions import Comparison, Condition
from exactopt.model.evaluation.constants import constant_ends, constant_sign
from exactopt.model.expression import Expr, const, variables_of
from exactopt.model.numerals import read_number, unsigned_numeral
from exactopt.model.printing import brief_text
from exactopt.model.problem import Range
from exactopt.readers.logic import sides_of
from exactopt.readers.ranges import hull, ranges_in
from exactopt.readers.text.names import RESERVED, is_constant, natural_order, variable_name
from exactopt.readers.text.parser import introduced_names, parse, parse_condition
from exactopt.readers.text.tokens import is_name, plain
from exactopt.runtime.errors import InputError, quoted

_PLAIN_DECIMAL = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,18})?")
"""Most bounds are such, and the parser would take a tenth of a small call to read them."""
_INFINITY = re.compile(r"\s*([-+]?)\s*(?:oo|∞|(?:np\.|math\.)?inf|infinity|\\infty)\s*", re.IGNORECASE)
_FORMS = "give (a, b), a list of such pairs, a dict such as {'x': (a, b)}, or text such as '0 <= x <= 1'"
NO_START = "A start point is no bounds: the search is global and needs none. exactopt.search takes one as x0"
_RELATION = re.compile(r"[<>=≤≥⩽⩾≦≧∈]|\\(?:[lg](?:eq?|t|eqslant)|in)(?![A-Za-z])|\sin\b(?!\()")
_CASES = re.compile(r"\b(?:piecewise|if|where)\s*[(\[]", re.IGNORECASE)
_UNION = re.compile(r"(?<=[\])\[}])\s*+(?:[∪Uu|]|\\cup|or|union)\s*+(?=[\[(\]{])")
_PRODUCT = re.compile(r"(?<=[\])])\s*+(?:[xX*,]|\\times)\s*+(?=[\[(])")
_TYPESETTING = re.compile(r"\$|\\(?:left|right|[bB]igg?[lr]?)(?![A-Za-z])|\\[,;! ]")
_LINE = ("R", "Reals", "reals", "\\mathbb{R}")
_MAX_POWER = 10_000
"""Of an interval, as in `[0, 1]^3`."""


class Domain(NamedTuple):
    """A range for each variable, with its name if the bounds give one, and what the bounds say beyond those.

    `unions` has the pieces of each range that is only their hull, by its place.
    """

    sides: list[tuple[str | None, Range]]
    unions: dict[int, list[Range]]
    conditions: list[Condition]


def is_instance(item: object, module: str, name: str) -> bool:
    """`isinstance`, without importing the module: if it is not loaded, the item can't come from it."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(item, kind)


def is_one_range(bounds: Any) -> bool:
    """Whether `bounds` is for a single variable, and not a collection with an item for each."""
    if _is_sequence(bounds):
        return (len(bounds) == 2 and _is_end(bounds[0]) and _is_end(bounds[1])) or as_triple(bounds) is not None
    if isinstance(bounds, str) or is_instance(bounds, "sympy", "Set") or is_relation(bounds):
        return len(read_domain(bounds).sides) == 1
    return False


def _is_sequence(item: Any) -> bool:
    return isinstance(item, (list, tuple)) or getattr(item, "ndim", 0) > 0 or is_instance(item, "sympy", "Tuple")


def _is_end(item: Any) -> bool:
    if type(item) in (int, float):
        return True
    if isinstance(item, str):
        return bool(_PLAIN_DECIMAL.fullmatch(item)) or (not is_relation(item) and _split_interval(item) is None)
    return not _is_sequence(item) and not is_instance(item, "sympy", "Set") and not is_relation(item)


def is_relation(item: Any) -> bool:
    """Whether bounds are given as a relation, such as `0 <= x <= 1`, in text or by SymPy."""
    if isinstance(item, str):
        return _RELATION.search(item) is not None and not _CASES.search(item)
    return is_instance(item, "sympy.logic.boolalg", "Boolean") and not item.is_Symbol


def as_triple(item: Any) -> tuple[Any, Any] | None:
    """The variable and the ends of `(x, 0, 7)`, which may be text too."""
    if isinstance(item, str) and (match := re.fullmatch(r"\s*[({\[]\s*(\w+)\s*,(.*,.*)[)}\]]\s*", item)):
        ends = _split_interval(f"[{match[2]}]")
        item = (match[1], *ends[:2]) if ends else ()
    if not _is_sequence(item) or len(item) != 3:
        return None
    name = item[0]
    is_named = (
        is_name(plain(name).strip()) and not is_constant(name)
        if isinstance(name, str)
        else getattr(name, "is_Symbol", False)
    )
    return (name, (item[1], item[2])) if is_named else None


def read_bounds(bounds: Any) -> list[tuple[str | None, Range]]:
    """A range for each variable, with its name if the bounds give one. `None` gives an empty list."""
    sides, unions, conditions = read_domain(bounds)
    if unions or conditions:
        raise InputError("here the bounds must be one interval for each variable; give the rest as constraints")
    return sides


def read_domain(bounds: Any) -> Domain:
    """As `read_bounds`, for bounds that may be unions of intervals, or relations of any kind."""
    if bounds is None:
        return Domain([], {}, [])
    if type(bounds) is tuple and len(bounds) == 2 and _is_end(bounds[0]) and _is_end(bounds[1]):
        return Domain([(None, read_range(bounds, "the variable"))], {}, [])
    _refuse_lookalikes(bounds)
    if isinstance(bounds, Mapping):
        return _of_sides([(read_name(key), side) for key, side in bounds.items()])
    if is_relation(bounds) or as_triple(bounds):
        bounds = [bounds]
    elif is_instance(bounds, "scipy.optimize", "Bounds"):
        bounds = list(
            zip(*(side.tolist() for side in sys.modules["numpy"].broadcast_arrays(bounds.lb, bounds.ub)), strict=True)
        )
    elif isinstance(bounds, str) or is_instance(bounds, "sympy", "Set"):
        return _of_sides([(None, side) for side in _factors(bounds)])
    elif (
        isinstance(bounds, Iterable)
        and not isinstance(bounds, Set | bytes | bytearray)
        and getattr(bounds, "ndim", None) != 0
    ):
        bounds = list(bounds)
    if not isinstance(bounds, list) or not bounds:
        raise InputError(f"the bounds {quoted(bounds)} can't be read; {_FORMS}")
    if is_one_range(bounds):
        return _of_sides([(None, bounds)])
    if all(side is not None and _is_end(side) and not as_triple(side) for side in bounds):
        raise InputError(f"the bounds {quoted(bounds)} can't be read; {_FORMS}. {NO_START}")
    if all(map(is_relation, bounds)):
        return _of_relations(bounds)
    triples = [triple for side in bounds if (triple := as_triple(side))]
    if len(triples) == len(bounds):
        return _of_sides([(read_name(key), side) for key, side in triples])
    return _of_sides([(None, side) for side in bounds])


def _of_sides(given: list[tuple[str | None, Any]]) -> Domain:
    names = [name for name, _ in given if name is not None]
    if len(set(names)) < len(names):
        raise InputError("the bounds name one variable twice")
    domain = Domain([], {}, [])
    for place, (name, side) in enumerate(given):
        owner = name or ("the variable" if len(given) == 1 else f"variable {place + 1}")
        if name is not None and is_relation(side):
            # {"x": "> 0"} and {"x": "0 < x < 1"}
            text = name + side if isinstance(side, str) and _RELATION.match(side.strip()) else side
            ranges, rest = ranges_in([condition := _condition(text, names)])
            if name not in variables_of(*sides_of(condition)):
                raise InputError(f"the bounds of {name}, {quoted(side)}, do not speak of it")
            pieces = [ranges.get(name, Range())]
            domain.conditions.extend([condition] if rest or len(ranges) > 1 else [])
        elif len(pieces := [read_range(piece, owner) for piece in _pieces(side)]) > 1:
            domain.unions[place] = pieces
        domain.sides.append((name, hull(pieces)))
    return domain


def _condition(relation: Any, names: list[str] | None) -> Condition:
    if isinstance(relation, str):
        return parse_condition(relation, names, in_bounds=True)
    from exactopt.readers.from_sympy import from_sympy

    condition = from_sympy(relation)
    assert not isinstance(condition, Expr)
    return condition


def _of_relations(relations: list[Any]) -> Domain:
    conditions = [_condition(relation, None) for relation in relations]
    ranges, rest = ranges_in(conditions)
    for part in rest:
        if isinstance(part, Comparison) and ranges_in([part])[0]:
            raise InputError(f"the bounds {quoted(relations[0])} leave no point; are the ends reversed?")
    named = [name for item in relations if isinstance(item, str) for name in introduced_names(item, in_bounds=True)]
    used = variables_of(*(side for condition in conditions for side in sides_of(condition)))
    if not (names := natural_order(used.union(named))):
        raise InputError(f"the bounds {quoted(relations[0])} name no variable; {_FORMS}")
    return Domain([(name, ranges.get(name, Range())) for name in names], {}, rest)


def _factors(side: Any) -> list[Any]:
    """The intervals of `[0, 1] x [0, 2]` or `[0, 1]^2`, or of SymPy's product of sets."""
    if not isinstance(side, str):
        return list(side.flatten().sets) if side.is_ProductSet else [side]
    text = _TYPESETTING.sub("", plain(side)).strip()
    power = re.fullmatch(r"(.*[\])])\s*(?:\^\{?([0-9]{1,5})\}?|([²³]))", text)
    count = 0 if not power else int(power[2]) if power[2] else "²³".index(power[3]) + 2
    is_list = re.fullmatch(r"\[\s*[\[(].*[\])]\s*\]", text) and _PRODUCT.search(text)  # Python's list, as text.
    factors = [power[1]] * count if power and count <= _MAX_POWER else _PRODUCT.split(text[1:-1] if is_list else text)
    if len(factors) < 2 or not all(map(_split_interval, factors)):
        return [side]
    # In Python's list, round brackets make a pair, which is closed.
    return [(_split_interval(factor) or ())[:2] for factor in factors] if is_list else factors


def _pieces(side: Any) -> list[Any]:
    """The intervals and points of a union."""
    if isinstance(side, str):
        parts = _UNION.split(_TYPESETTING.sub("", plain(side)).strip())
        points = [re.fullmatch(r"\\?\{([^{}]*?)\\?\}", part) for part in parts]
        if len(parts) > 1 and all(point or _split_interval(part) for part, point in zip(parts, points, strict=True)):
            return [
                x for part, point in zip(parts, points, strict=True) for x in (point[1].split(",") if point else [part])
            ]
    elif is_instance(side, "sympy", "Union"):
        return [piece for part in side.args for piece in _pieces(part)]
    elif is_instance(side, "sympy", "FiniteSet"):
        return list(side.args)
    return [side]


def _refuse_lookalikes(item: Any) -> None:
    """These can be iterated like a pair of ends, but mean something else."""
    if isinstance(item, range | slice):
        raise InputError(f"{quoted(item)} is a grid of points, and variables range over intervals; {_FORMS}")
    if is_instance(item, "pandas", "DataFrame"):
        raise InputError(f"a DataFrame of bounds can be read by rows or by columns; {_FORMS}")


def read_name(key: Any) -> str:
    """The name that a key of the bounds stands for."""
    if not (isinstance(key, str) and key.strip()) and not getattr(key, "is_symbol", False):
        raise InputError(f"the bounds have the key {quoted(key)}; a key is a variable's name or its SymPy symbol")
    name = variable_name(key)
    if isinstance(key, str) and name.removesuffix("_") in RESERVED and not key.rstrip().endswith("_"):
        raise InputError(f"the bounds name {quoted(key)}, which text reads as a constant; rename the variable")
    return name


def read_range(side: Any, owner: str) -> Range:
    """One interval: a pair, text such as `0..1` or `(0, oo)`, a SymPy `Interval`, `None`, or one fixed value."""
    if side is None or isinstance(side, Range):
        return side or Range()
    parts = range_parts(side, owner)
    lo, hi = _read_end(parts[0], "lower", owner), _read_end(parts[1], "upper", owner)
    lo_open, hi_open = parts[2] and lo is not None, parts[3] and hi is not None
    if lo is None or hi is None:
        return Range(lo, hi, lo_open, hi_open)
    order = sign(hi.value - lo.value) if lo.op == hi.op == "const" else constant_sign(hi - lo)
    if order == 1:
        return Range(lo, hi, lo_open, hi_open)
    ends = f"{brief_text(lo, 40)} and {brief_text(hi, 40)}"
    if order is None:
        raise InputError(f"the bounds of {owner}, {ends}, can't be told apart; for one point, write both alike")
    if order < 0:
        hint = f". {NO_START}" if owner == "the variable" and not isinstance(side, str | tuple) else ""
        raise InputError(f"the bounds of {owner}, {ends}, are reversed; give the lower end first{hint}")
    if lo_open or hi_open:
        raise InputError(f"the open interval between {ends} is empty; close it or widen it")
    return Range(lo, lo)


def range_parts(side: Any, owner: str) -> tuple[Any, Any, bool, bool]:
    """The two ends of an interval, as they were given, and whether each is open."""
    if type(side) is not tuple:
        _refuse_lookalikes(side)
    if type(side) is tuple or _is_sequence(side):
        if len(side) != 2:
            raise InputError(f"the bounds of {owner} have {len(side)} items, not a lower and an upper end")
        return (side[0], side[1], False, False)
    if is_instance(side, "sympy", "Set"):
        return _sympy_interval(side, owner)
    return (_split_interval(side) if isinstance(side, str) else None) or (side, side, False, False)


def _sympy_interval(side: Any, owner: str) -> tuple[Any, Any, bool, bool]:
    if side.is_Interval:
        return side.start, side.end, bool(side.left_open), bool(side.right_open)
    if side.is_FiniteSet and len(side) == 1:
        return side.args[0], side.args[0], False, False
    if side.is_empty:
        raise InputError(f"the interval of {owner} is empty; are its ends reversed?")
    raise InputError(f"the bounds of {owner} are {quoted(side)}, not an interval or a finite union of intervals")


def _split_interval(text: str) -> tuple[str | None, str | None, bool, bool] | None:
    """The ends and openness of `a..b`, `[a, b)`, `]a; b]` or `(a..b]`, or `None` if the text has no such form."""
    text, depth = _TYPESETTING.sub("", plain(text)).strip(), 0
    if text in _LINE:
        return None, None, False, False
    if words := re.fullmatch(r"(?:from\s+)?(\S+)\s+to\s+(\S+)", text):
        return words[1], words[2], False, False
    # ]a; b[ is open.
    text = ("(" + text[1:] if text.startswith("]") else text).removesuffix("[") + ")" * text.endswith("[")
    is_enclosed = text.startswith(("(", "[")) and text.endswith((")", "]"))
    for match in re.finditer(r"[(\[]|[)\]]|\.{2,}|" + (";" if ";" in text else ","), text):
        depth += (match[0] in "([") - (match[0] in ")]")
        is_enclosed = is_enclosed and depth > 0
        if match[0].startswith("..") and len(match[0]) > 2:
            raise InputError(f"{quoted(text)} is ambiguous: write two dots between the ends, and 0.5 for .5")
        if match[0] == ".." and depth == 0:
            return text[: match.start()].strip() or None, text[match.end() :].strip() or None, False, False
        if match[0] in (",", ";", "..") and depth == 1 and is_enclosed:
            return text[1 : match.start()], text[match.end() : -1], text[0] == "(", text[-1] == ")"
    return None


def _read_end(end: Any, which: str, owner: str) -> Expr | None:
    if type(end) is int and end.bit_length() < 64:
        return const(end)
    if isinstance(end, str) and _PLAIN_DECIMAL.fullmatch(end):
        return const(-unsigned_numeral(end[1:]) if end[0] == "-" else unsigned_numeral(end))
    role = f"the {which} bound of {owner}"
    if type(end) is int or (type(end) is float and math.isfinite(end)):
        return const(read_number(end, role))
    _refuse_lookalikes(end)
    infinity = _infinite_sign(end)
    if end is None or infinity == (-1 if which == "lower" else 1):
        return None
    if infinity:
        raise InputError(f"{role} is {end}, which leaves no point; are the ends reversed?")
    if not isinstance(end, str | Expr) and not is_instance(end, "sympy", "Basic"):
        return const(read_number(end, role))
    try:
        return read_constant(end)
    except InputError as error:
        raise InputError(f"in {role}: {error}") from None


def read_constant(item: Any) -> Expr:
    """Text or a SymPy object that is proved to be a real number."""
    if isinstance(item, str):
        item = parse(item, ())
    elif not isinstance(item, Expr):
        from exactopt.readers.from_sympy import from_sympy

        item = from_sympy(item)
    if not isinstance(item, Expr) or not item.is_constant:
        raise InputError("a constant is needed; a bound that depends on a variable is a constraint")
    constant_ends(item)
    return item


def _infinite_sign(end: Any) -> int:
    if isinstance(end, str):
        match = _INFINITY.fullmatch(plain(end))
        return 0 if not match else -1 if match[1] == "-" else 1
    try:
        return 1 if end == math.inf else -1 if end == -math.inf else 0
    except (ArithmeticError, TypeError, ValueError):  # A signalling NaN, or an array: `read_number` says so.
        return 0
