"""Stand-ins for a number and for an array, which turn operators and ufuncs into expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

import numpy as np

from exactopt.model.conditions import FALSE, TRUE
from exactopt.model.expression import ONE, ZERO, Expr, const
from exactopt.model.numerals import read_number
from exactopt.readers.bounds import is_instance
from exactopt.readers.complex_values import Complex, as_complex, from_parts, within_domain
from exactopt.readers.python.namespaces import catching_code, library_routine
from exactopt.readers.python.paths import decide
from exactopt.readers.python.recording import Obstacle, recording, refuse, refuse_unknown
from exactopt.readers.python.ufuncs import (
    NUMPY,
    REDUCTIONS,
    Rule,
    Term,
    as_condition,
    as_number,
    as_value,
    first_true,
    imag,
    of_values,
    real,
    rule_of,
)
from exactopt.runtime.errors import InputError, quoted

_PANDAS_PRIORITY = 3500
"""Between those of a `Series` and a `DataFrame`, so that a column leaves its operators to a stand-in."""
_ORDERS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_KEYWORDS = {
    "__call__": (),
    "outer": (),
    "reduce": ("axis", "keepdims", "initial"),
    "accumulate": ("axis",),
}
"""The methods of a ufunc that are known, with their keywords beside `out` and `dtype`."""
_SHARING = ("copyto", "fill_diagonal", "reshape", "ravel", "transpose", "swapaxes", "moveaxis", "squeeze", "flip")
"""Functions that change their argument or give a view of it, so that they can't work on a copy in floats."""
HANDLED_FUNCTIONS: dict[Any, Callable[[Any, Any], Any]] = {}
"""The registry of NumPy's `__array_function__` protocol, which `functions.register` fills.

It also holds what `elementwise` does on pandas columns.
"""


def term_of(item: Any) -> Term:
    """The expression or condition for a stand-in, or for a plain number that meets one."""
    if isinstance(item, Traced):
        return item.term
    if isinstance(item, np.ndarray) and item.size == 1:
        return term_of(objects(item).item())
    if isinstance(item, bool | np.bool_):
        return TRUE if item else FALSE
    if isinstance(item, str):
        raise InputError(f"a value in the function is the text {quoted(item)}, not a number")
    if isinstance(item, np.float32 | np.float16):
        recording.has_short_floats = True
    if isinstance(item, complex | np.complexfloating):
        if not recording.is_copy:  # A plain array of objects would give wrong real and imaginary parts.
            refuse("it uses complex numbers; write their parts")
        recording.has_short_floats |= isinstance(item, np.complex64)
        return from_parts(as_number(term_of(item.real)), as_number(term_of(item.imag)))
    return const(read_number(item, "a value in the function"))


def check_array(item: Any) -> None:
    """Refuses the kinds of array whose arithmetic is their own, such as a masked array or an `np.matrix`."""
    if isinstance(item, np.ndarray):
        if type(item) not in (np.ndarray, TracedArray, np.memmap):
            refuse(f"it uses a {type(item).__name__}, whose arithmetic is not a plain array's; use a plain array")
        if item.dtype.char in "efF":
            recording.has_short_floats = True
    elif isinstance(item, list | tuple):
        for part in item:
            check_array(part)
    elif hasattr(item, "__array__") and not isinstance(item, np.generic | np.poly1d):
        if not (is_instance(item, "pandas", "Series") or is_instance(item, "pandas", "DataFrame")):
            refuse(f"it uses a {type(item).__name__}, whose arithmetic is not a plain array's; use np.asarray of it")
        check_array(np.asarray(item))


def check_dtype(dtype: Any) -> None:
    """Refuses a dtype that would round or truncate values."""
    if dtype is not None and np.dtype(dtype) not in (np.dtype(float), np.dtype(object)):
        refuse(f"it asks for the dtype {np.dtype(dtype)}, which changes values; leave the dtype out")


def objects(item: Any) -> Any:
    """A plain array of objects, on which NumPy does not come back to us."""
    if isinstance(item, Traced):
        array = np.empty((), dtype=object)
        array[()] = item
        return array
    check_array(item)
    return np.asarray(item, dtype=object)


def wrapped(result: Any) -> Any:
    """Undoes `objects`."""
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result[()]
    return type(result)(map(wrapped, result)) if type(result) in (list, tuple) else result


def is_column(item: Any) -> bool:
    """Whether it is a pandas `Series`."""
    return is_instance(item, "pandas", "Series")


def has_standins(item: Any) -> bool:
    """Whether it is a stand-in, or an array, a column or a list that holds one."""
    if isinstance(item, list | tuple):
        return any(map(has_standins, item))
    if isinstance(item, np.ndarray) or is_column(item):
        return item.dtype == object and any(isinstance(part, Traced) for part in np.asarray(item).flat)
    return isinstance(item, Traced)


def fillable(item: Any) -> Any:
    """For an array of floats, one with the same items that can also take stand-ins."""
    if type(item) is np.ndarray and item.dtype in (float, complex):
        return np.fromiter(item.flat, object, item.size).reshape(item.shape).view(TracedArray)
    return item


def as_floats(item: Any) -> Any:
    """Undoes `fillable`. The result is a copy, and is locked, since to change it would have no effect."""
    if type(item) in (list, tuple):
        return type(item)(map(as_floats, item))
    if not isinstance(item, TracedArray):
        return item
    array = np.asarray(item).astype(complex if any(isinstance(part, complex) for part in item.flat) else float)
    array.flags.writeable = False
    return array


def _is_data(*items: Any) -> bool:
    """Whether fillable arrays hold only floats, on which NumPy itself can then compute."""
    return recording.fills and not has_standins(items)


def _traced(rule: Rule, *items: Any) -> Traced:
    try:
        if recording.is_copy and rule is NUMPY["divide"] and has_standins(items[1]):
            _check_division()
        if float in map(type, items) and any(rule is NUMPY[name] for name in _ORDERS):
            items = _beside_infinity(*items)
        return Traced(rule(*map(term_of, items)))
    except InputError as error:
        recording.refusal = recording.refusal or str(error)
        raise


def _check_division() -> None:
    if any("ZeroDivisionError" in code.co_names for code in catching_code()):
        refuse("it catches ZeroDivisionError, which Python's floats raise and NumPy's don't; test the divisor with if")


def _refuse_lookup(_: Any) -> NoReturn:
    """A stand-in is no index or key. Inside a `try` that ends the trace, since the handler would hide the error."""
    if catching_code():
        refuse("it looks up an index or a key that depends on x; write np.select, or if")
    raise TypeError("a number that depends on x is no index or key")


class _Text(str):
    """A stand-in's text. It may be printed, but it is not the number's, so it is no key and equals nothing."""

    __hash__ = _refuse_lookup

    def __eq__(self, _: object) -> bool:
        _refuse_lookup(self)

    __ne__ = __eq__


def _beside_infinity(left: Any, right: Any) -> tuple[Any, Any]:
    """The sides of a comparison; if one is infinite, finite ones in the same order."""
    for step, (first, second) in ((1, (left, right)), (-1, (right, left))):
        if isinstance(first, Traced) and type(second) is float and math.isinf(second):
            sides = Traced(within_domain(ZERO, as_number(first.term))), Traced(ONE if second > 0 else -ONE)
            return sides[::step]  # type: ignore[return-value]
    return left, right


def _on_items(rule: Rule) -> Callable[..., Traced]:
    return lambda *items: _traced(rule, *items)


def each(rule: Rule, *items: Any) -> Any:
    """The rule on numbers, or item by item on arrays."""
    if not any(isinstance(item, list | tuple | range) or _is_array(item) for item in items):
        return _traced(rule, *items)
    return wrapped(np.frompyfunc(_on_items(rule), len(items), 1)(*map(objects, items)))


def _is_array(item: Any) -> bool:
    return isinstance(item, np.ndarray) or (not isinstance(item, Traced | float | int) and is_column(item))


def elementwise(rule: Rule, *items: Any) -> Any:
    """As `each`, but as with a ufunc, pandas columns are aligned and give a column."""
    if not any(_is_array(item) and not isinstance(item, np.ndarray) for item in items):
        return each(rule, *items)
    return HANDLED_FUNCTIONS[elementwise](rule, items)


def converted(item: Any, dtype: Any) -> Any:
    """A stand-in or an array of them as NumPy would cast it. An array that needs no change is not copied."""
    kind = np.dtype(object if dtype is None else dtype)
    if kind not in _CASTS:
        check_dtype(kind)
        return item
    if kind == np.dtype(float) and not any(
        isinstance(part, Traced) and not isinstance(part.term, Expr) for part in objects(item).flat
    ):
        return item
    return each(_CASTS[kind], item)


_CASTS: dict[Any, Rule] = {
    np.dtype(float): as_number,
    np.dtype(complex): of_values(as_complex),
    np.dtype(int): lambda term: NUMPY["trunc"](term) if isinstance(term, Expr) else as_number(term),
    np.dtype(bool): as_condition,
}


def rounded(item: Any, decimals: Any = None) -> Any:
    """Rounded to so many decimals, a tie to the even neighbour."""
    scale = const(10) ** int(decimals or 0)
    return each(lambda term: as_number(NUMPY["rint"](as_number(term) * scale)) / scale, item)


def has_truths(array: Any) -> bool:
    """Whether an item of the array is a traced truth value."""
    return any(isinstance(item, Traced) and item.is_truth for item in objects(array).flat)


def numbers(array: Any) -> Any:
    """As `objects`, with 1 and 0 for truth values."""
    return objects(each(as_value, array) if has_truths(array) else array)


def reduction(name: str, array: Any, method: str = "reduce", **options: Any) -> Any:
    """`reduce` or `accumulate` of the NumPy ufunc of that name."""
    if name in ("add", "multiply"):  # These count truth values.
        return wrapped(getattr(getattr(np, name), method)(numbers(array), **options))
    if method == "reduce" and REDUCTIONS[name] is not None:
        options.setdefault("initial", REDUCTIONS[name])
    # An identity, even `None`, tells NumPy that it may reduce over several axes.
    ufunc = np.frompyfunc(_on_items(NUMPY[name]), 2, 1, identity=None)
    if name.startswith("logical"):
        array = each(NUMPY["not_equal"], array, 0)
    return wrapped(getattr(ufunc, method)(objects(array), **options))


def _check_keywords(name: str, options: dict[str, Any], known: Collection[str]) -> None:
    for keyword in options:
        if keyword not in known:
            refuse(f"it passes {keyword}= to {name}; " + ("write np.where" if keyword == "where" else "leave that out"))


def _ufunc_result(ufunc: Any, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name in ("matmul", "vecdot") and getattr(np, name) is ufunc and method == "__call__":
        _check_keywords(name, options, ("axis",))
        return wrapped(ufunc(*map(objects, inputs), **options))
    if ufunc.types == ["O" * ufunc.nin + "->O"] and method == "__call__" and not options:
        return wrapped(ufunc(*map(objects, inputs)))  # Python code in a loop, as np.vectorize makes.
    rule = rule_of(ufunc)
    if method not in _KEYWORDS or (method in ("reduce", "accumulate") and name not in REDUCTIONS):
        refuse(f"{name}.{method} is not among the functions that exactopt can bound; write it as a loop")
    _check_keywords(name, options, _KEYWORDS[method])
    if isinstance(rule, dict):
        unknown = _UnknownResult(name)
        return tuple(each(rule[place], *inputs) if place in rule else unknown for place in range(ufunc.nout))
    if method == "__call__":
        return elementwise(rule, *inputs)
    if method == "outer":
        return wrapped(np.frompyfunc(_on_items(rule), 2, 1).outer(*map(objects, inputs)))
    return reduction(name, inputs[0], method, **options)


class _SpeaksNumPy:
    """NumPy's two override protocols (NEP 13 and NEP 18), for numbers and arrays alike."""

    @property
    def __pandas_priority__(self) -> int | None:
        return _PANDAS_PRIORITY if recording.is_copy else None

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        targets = options.pop("out", None)
        if _is_data(*inputs):
            result = fillable(getattr(ufunc, method)(*as_floats(inputs), **options))
            if targets is not None and options.get("where", True) is not True:
                refuse(f"it passes where= to {ufunc.__name__}; write np.where")
        else:
            check_dtype(options.pop("dtype", None))
            if options.get("where") is True:
                del options["where"]
            result = _ufunc_result(ufunc, method, inputs, options)
        if targets is None:
            return result
        if len(targets) > 1:
            refuse(f"it passes out= to {ufunc.__name__}; leave that out")
        check_array(targets[0])
        targets[0][...] = result
        return targets[0]

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if _is_data(*args, *options.values()) and function.__name__ not in _SHARING:
            return fillable(function(*as_floats(args), **{name: as_floats(value) for name, value in options.items()}))
        if function not in HANDLED_FUNCTIONS:
            refuse_unknown(function.__name__)
        return HANDLED_FUNCTIONS[function](args, options)


def _method(function: Any) -> Any:
    return lambda self, *args, **options: function(self, *args, **options)


class TracedArray(_SpeaksNumPy, np.ndarray):
    """An array of stand-ins. A method that computes is the NumPy function of its name."""

    sum, prod, cumsum, cumprod = map(_method, (np.sum, np.prod, np.cumsum, np.cumprod))
    mean, var, std, dot, trace = map(_method, (np.mean, np.var, np.std, np.dot, np.trace))
    min, max, any, all, round = map(_method, (np.min, np.max, np.any, np.all, np.round))

    def clip(self, min: Any = None, max: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return np.clip(self, min, max, **options)

    real, imag = property(_method(np.real)), property(_method(np.imag))

    def astype(self, dtype: Any, *_: Any, copy: bool = True) -> Any:  # type: ignore[override]
        if not has_standins(self) and recording.fills:
            return fillable(as_floats(self).astype(dtype))
        return converted(self.copy() if copy else self, dtype)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_mask(key) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., each(first_true, self, key, value)
        super().__setitem__(_decided(key), value)


def _is_mask(key: Any) -> bool:
    return isinstance(key, TracedArray) and has_truths(key)


def _decided(key: Any) -> Any:
    """The index, with a mask of traced truth values as it is on this path."""
    return np.asarray(key).astype(bool) if _is_mask(key) else key


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    rule = NUMPY[name]
    return (
        (lambda self, other: elementwise(rule, other, self))
        if reflected
        else (lambda *items: elementwise(rule, *items))
    )


class Traced(_SpeaksNumPy):
    """A stand-in for a number or a truth value."""

    def __init__(self, term: Term) -> None:
        recording.count()
        self.term = term

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__, __rand__ = _operator("bitwise_and"), _operator("bitwise_and", True)
    __or__, __ror__ = _operator("bitwise_or"), _operator("bitwise_or", True)
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __floor__, __ceil__, __trunc__ = _operator("floor"), _operator("ceil"), _operator("trunc")
    __invert__ = _operator("invert")

    __round__, round = rounded, rounded

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __bool__(self) -> bool:
        return decide(as_condition(self.term))

    def __float__(self) -> NoReturn:
        cause = library_routine() or "compiled code, an array of integers or a format such as '%f'"
        refuse(f"{cause} needs x as a float; write that step with operators and NumPy's ufuncs", Obstacle.FLOATS)

    def __format__(self, _: str) -> str:
        return repr(self)

    __int__ = __complex__ = __float__
    __index__ = __hash__ = _refuse_lookup

    @property
    def is_truth(self) -> bool:
        """Whether it stands for a truth value."""
        return not isinstance(self.term, Expr | Complex)

    real, imag = property(_on_items(real)), property(_on_items(imag))
    conj = _operator("conjugate")

    sum, mean, min, max = map(_method, (np.sum, np.mean, np.min, np.max))
    astype = converted

    def item(self) -> Traced:
        return self

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, np.sin(array) calls each item's `sin`.
        if name in NUMPY:
            return lambda *others: each(NUMPY[name], self, *others)
        raise AttributeError(f"a traced number has no attribute {name!r}")

    def __repr__(self) -> str:
        return _Text(f"Traced({self.term!r})")


class _UnknownResult(Traced):
    """A result of a ufunc that has no rule, beside others that have. It is refused only if it is used."""

    def __init__(self, ufunc_name: str) -> None:
        self._ufunc_name = ufunc_name

    @property
    def term(self) -> NoReturn:  # type: ignore[override]
        refuse(f"it uses a result of {self._ufunc_name} that is not among the functions that exactopt can bound")
