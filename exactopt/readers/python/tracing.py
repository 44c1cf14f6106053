"""A Python function to an expression, by calling it on stand-ins that record what is done to them.

The function itself is tried first. If it branches or needs floats, a copy of it is traced on every path (`copies`,
`paths`). If the paths are many, they are joined as soon as they meet again (`merging`).
"""

import dis
import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from exactopt.model.conditions import Comparison
from exactopt.model.expression import UNDEFINED, Expr, var
from exactopt.readers.complex_values import as_real
from exactopt.readers.python import functions
from exactopt.readers.python.comparison import DOUBLE_ERROR, SINGLE_ERROR, TracedFunction
from exactopt.readers.python.copies import Copier
from exactopt.readers.python.infinities import Infinite
from exactopt.readers.python.merging import Merger
from exactopt.readers.python.namespaces import Namespace
from exactopt.readers.python.paths import explore, joined, refuse_unsteady
from exactopt.readers.python.recording import FALLBACK, Obstacle, OutsideDomain, recording, refuse
from exactopt.readers.python.standins import Traced, objects, term_of, wrapped
from exactopt.readers.python.ufuncs import Indicator, as_value
from exactopt.runtime.errors import InputError

functions.register()

Values = tuple[Expr, ...] | None
"""What one path returns; `None` if it raises an error of its own."""
MAX_PATHS = 512
"""Through the function, or through one branch whose paths are merged."""
_FEW_PATHS = 16
"""Up to this many, following each path to its end costs less than merging."""


def trace(function: Callable[..., Any], variables: Sequence[str], as_vector: bool) -> TracedFunction:
    """The values that `function` returns on one vector of the variables, or on each as its own argument."""
    outer = dict(vars(recording))  # The function may itself call exactopt.
    try:
        values = _formulas(function, variables, as_vector)
        error = SINGLE_ERROR if recording.has_short_floats else DOUBLE_ERROR
        flags = recording.is_copy, frozenset(recording.infinities)
        return TracedFunction(function, tuple(variables), as_vector, values, error, *flags)
    finally:
        recording.start()
        vars(recording).update(outer)


def _formulas(function: Callable[..., Any], variables: Sequence[str], as_vector: bool) -> tuple[Expr, ...]:
    """Each way of calling is tried only if the plainer one before it fails for a reason that it may mend."""

    def attempt(copier: Copier | None = None, most_paths: int = 1) -> tuple[Expr, ...]:
        results = []
        for _ in range(2):
            recording.start(copier is not None, copier is not None and copier.fills, most_paths)
            results.append(explore(lambda: _run(function, copier, variables, as_vector), _join))
        if results[0] != results[1]:
            refuse_unsteady()
        if results[0] is None:
            refuse("it raises an error on every path; mend that")
        return results[0]

    shared: dict[int, Any] = {}

    def on_copies(fills: bool, most_paths: int, merger: Merger | None = None) -> tuple[Expr, ...]:
        while True:
            copier = Copier(fills, shared, merger)
            try:
                values = attempt(copier, most_paths)
                if not copier.has_doubles:
                    return values
            except InputError:
                if not copier.has_doubles:
                    raise

    def on_every_path(fills: bool) -> tuple[Expr, ...]:
        try:
            return on_copies(fills, _FEW_PATHS)
        except InputError:
            if recording.obstacle is not Obstacle.PATHS:
                raise
        merger = Merger()
        while True:
            with suppress(InputError):
                return on_copies(fills, MAX_PATHS, merger)
            if recording.obstacle is not Obstacle.SIDE_EFFECTS:  # Otherwise the merger leaves that place out next time.
                return on_copies(fills, MAX_PATHS)

    try:
        return attempt()
    except InputError:
        if recording.obstacle is Obstacle.SIZE:
            raise
    try:
        return on_every_path(fills=False)
    except InputError as error:
        # A plain array raises IndexError at a traced mask.
        if recording.obstacle is not Obstacle.FLOATS and not isinstance(error.__cause__, IndexError):
            raise
    return on_every_path(fills=True)


def _join(test: Comparison, then: Values, otherwise: Values) -> Values:
    if then is None and otherwise is None:
        return None
    nothing = (UNDEFINED,) * len(then or otherwise or ())
    then, otherwise = nothing if then is None else then, nothing if otherwise is None else otherwise
    if len(then) != len(otherwise):
        refuse(f"it returns {len(then)} values on one path and {len(otherwise)} on another; make them as many")
    return tuple(joined(test, *pair) for pair in zip(then, otherwise, strict=True))


def _run(function: Callable[..., Any], copier: Copier | None, variables: Sequence[str], as_vector: bool) -> Values:
    inputs = [Traced(var(name)) for name in variables]
    try:
        function = function if copier is None else copier.root(function)
        result = function(wrapped(np.array(inputs, dtype=object))) if as_vector else function(*inputs)
    except InputError:
        raise
    except Exception as error:
        if recording.refusal is None and recording.path.passed and _is_deliberate(error):
            return None
        raise InputError(recording.refusal or _failure(error, len(inputs), as_vector)) from error
    if recording.refusal is not None:
        raise InputError(recording.refusal)
    if result is None:
        raise InputError("the function returns None; is a return missing?")
    return tuple(map(_value, objects(result).ravel()))


def _value(item: Any) -> Expr:
    if isinstance(item, Traced) and item.is_truth and not isinstance(item.term, Indicator):
        raise InputError("the function returns a comparison; return a number, such as the difference of the two sides")
    if recording.path.passed and isinstance(item, float) and not math.isfinite(item):
        if math.isinf(item):
            recording.infinities.add(Infinite(None, 1 if item > 0 else -1))
        return UNDEFINED
    return as_real(as_value(term_of(item)), "the function's value")


def _is_deliberate(error: Exception) -> bool:
    """Whether the user's own `raise` or `assert` rejects the argument. Any other error may be due to the stand-ins."""
    if isinstance(error, OutsideDomain):
        return True
    last = error.__traceback__
    while last is not None and last.tb_next is not None:
        last = last.tb_next
    if last is None or not isinstance(error.__context__, OutsideDomain | None):
        return False
    frame = last.tb_frame
    return (
        isinstance(error, ValueError | ArithmeticError | AssertionError)
        and isinstance(frame.f_globals, Namespace)
        and dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    )


def _failure(error: Exception, count: int, as_vector: bool) -> str:
    shape = (
        f"a vector of {count}" if as_vector else "a scalar, as the bounds are one pair," if count == 1 else "scalars"
    )
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [(frame.f_code.co_name, line) for frame, line in frames if isinstance(frame.f_globals, Namespace)]
    where = " in {}, line {},".format(*own[-1]) if own else ""
    remedy = "if it fails on floats too, mend it or the bounds; else write that step with operators and NumPy's ufuncs"
    return (
        f"the function can't be traced: given {shape} it raised{where} {type(error).__name__}: {error}; "
        f"{remedy}, {FALLBACK}"
    )
