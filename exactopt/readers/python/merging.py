"""Joins the paths of a branch where it ends, so that n independent branches cost 2n runs and not 2^n.

This is state merging, as in symbolic execution. All that the branch can reach is noted before it runs, restored before
each further path, and joined afterwards. If it reaches something that can't be noted, or leaves something that can't be
joined, the trace starts again and follows that branch's paths to the end of the function.
"""

import dis
import inspect
import math
import numbers
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from exactopt.model.conditions import Comparison
from exactopt.readers.bounds import is_instance
from exactopt.readers.python.blocks import HOOKS, codes_in, with_blocks
from exactopt.readers.python.distributions import Distribution
from exactopt.readers.python.namespaces import ModuleView, Namespace, is_library
from exactopt.readers.python.paths import explore, joined
from exactopt.readers.python.recording import Obstacle, recording, refuse
from exactopt.readers.python.replacements import Replacement
from exactopt.readers.python.standins import Traced, term_of
from exactopt.readers.python.ufuncs import chosen

__all__ = ["HOOKS", "Merger"]

_UNBOUND = object()
_NUMBERS = frozenset((Traced, int, float, bool, np.float64))
_IMMUTABLE = (
    Traced,
    numbers.Number,
    np.generic,
    str,
    bytes,
    range,
    slice,
    type(None),
    np.dtype,
    np.ufunc,
    Replacement,
    Distribution,
)


class _Unmergeable(Exception):
    """The paths differ in something other than numbers."""


class Merger:
    """Runs blocks and functions with their paths joined, and remembers where that has failed."""

    def __init__(self) -> None:
        self._codes: dict[CodeType, CodeType] = {}
        self._branches: dict[CodeType, bool] = {}
        self.copied_classes: set[type] = set()  # Their instances keep all their state in a `__dict__`.
        self._tests_types = False  # Whether some code could tell a whole number or a truth value from a stand-in.

    def code_of(self, code: CodeType) -> CodeType:
        """The code with its branches as blocks."""
        if code not in self._codes:
            self._tests_types |= any(map(_tests_types, codes_in(code)))
            self._codes[code] = with_blocks(code) if any(map(_has_tests, codes_in(code))) else code
        return self._codes[code]

    def _merges(self, code: CodeType) -> bool:
        if code not in self._branches:
            self._branches[code] = _has_tests(code) and not code.co_flags & inspect.CO_GENERATOR
        return self._branches[code]

    def wrap(self, function: Any) -> Any:
        """The function, with the paths of each call joined. This needs no source."""
        if not self._merges(function.__code__):
            return function

        def merged(*args: Any, **options: Any) -> Any:
            return self.call(function, *args, **options)

        merged.__wrapped__ = function  # type: ignore[attr-defined]
        return merged

    def call(self, function: Any, /, *args: Any, **options: Any) -> Any:
        """The joined result of the call. The variables and containers that it can reach are left joined too."""
        if not self._merges(function.__code__):
            return function(*args, **options)
        state, forked = _State([function, args, *options.values()], self.copied_classes), False
        before = state.read()

        def run() -> tuple[Any, ...]:
            nonlocal forked
            if forked:
                state.write(before)
            try:
                result = function(*args, **options)
            finally:
                forked = forked or bool(recording.path.forks)
            if forked and not state.is_complete():
                raise _Unmergeable
            return (result, *state.read()) if forked else (result,)

        try:
            result, *after = explore(run, lambda *paths: _join_states(self._tests_types, *paths))
        except Exception:
            if not forked:
                raise
            self._branches[function.__code__] = False
            refuse("its branches have effects that can't be joined; write np.where", Obstacle.SIDE_EFFECTS)
        if forked:
            state.write(after)
        return result


def _has_tests(code: CodeType) -> bool:
    return any("JUMP" in step.opname and "IF" in step.opname for step in dis.get_instructions(code))


def _tests_types(code: CodeType) -> bool:
    """Whether it has `is True`, `is False`, or something like `isinstance(k, int)`."""
    names, steps = set(code.co_names), pairwise(dis.get_instructions(code))
    return bool(names & {"isinstance", "type"} and names & {"int", "bool", "Integral", "integer"}) or any(
        type(step.argval) is bool and after.opname == "IS_OP" for step, after in steps
    )


def _join_states(keeps_types: bool, test: Comparison, then: Any, otherwise: Any) -> tuple[Any, ...]:
    contents, join = [], partial(_join, keeps_types, test)
    for (keys, first), (other_keys, second) in zip(then[1:], otherwise[1:], strict=True):
        if keys != other_keys:
            raise _Unmergeable
        contents.append((keys, [a if a is b else join(a, b) for a, b in zip(first, second, strict=True)]))
    return (join(then[0], otherwise[0]), *contents)


def _join(keeps_types: bool, test: Comparison, then: Any, otherwise: Any) -> Any:
    if then is otherwise:
        return then
    if then is _UNBOUND or otherwise is _UNBOUND:  # To read it later is an error, and then no paths are merged.
        return _UNBOUND
    if type(then) is tuple and type(otherwise) is tuple and len(then) == len(otherwise):
        return tuple(map(partial(_join, keeps_types, test), then, otherwise))
    for item in (then, otherwise):
        is_number = isinstance(item, Traced | numbers.Number | np.bool_)
        if not is_number or (isinstance(item, float) and not math.isfinite(item)):
            raise _Unmergeable
    if type(then) is type(otherwise) and not isinstance(then, Traced) and then == otherwise:
        return then
    kinds = {type(then), type(otherwise)}
    if keeps_types and (
        bool in kinds or (Traced not in kinds and any(issubclass(kind, numbers.Integral) for kind in kinds))
    ):
        raise _Unmergeable
    return Traced(chosen(partial(joined, test), term_of(then), term_of(otherwise)))


class _State:
    """The mutable objects that can be reached from some roots."""

    def __init__(self, roots: Iterable[Any], copied_classes: set[type]) -> None:
        self._copied_classes = copied_classes
        self._containers: list[Any] = []  # These can be restored and joined.
        self._watched: list[tuple[Any, Any]] = []  # These must not change.
        self._is_known = True
        seen, waiting = {}, list(roots)
        while waiting and self._is_known:
            item = waiting.pop()
            if id(item) not in seen and not isinstance(item, _IMMUTABLE):
                seen[id(item)] = item
                waiting += [part for part in self._enter(item) if type(part) not in _NUMBERS]

    def _enter(self, item: Any) -> Iterable[Any]:
        """Notes the item, and gives what it leads to."""
        kind = type(item)
        if kind in (list, dict, CellType, Namespace) or (isinstance(item, np.ndarray) and item.dtype == object):
            self._containers.append(item)
            return () if kind is Namespace else [part for part in _contents(item)[1] if part is not _UNBOUND]
        if isinstance(item, np.ndarray) or any(is_instance(item, "pandas", name) for name in ("Series", "DataFrame")):
            self._watched.append((item, _fingerprint(item)))
            return ()
        if isinstance(item, tuple | frozenset):
            return item
        if kind is FunctionType:
            return self._parts_of_function(item)
        if kind is MethodType:
            return item.__func__, item.__self__
        if kind is BuiltinFunctionType:
            return (item.__self__,)
        if kind is partial:
            return item.func, item.args, item.keywords
        if kind in (staticmethod, classmethod, property):
            return (item.fget, item.fset) if kind is property else (item.__func__,)
        if isinstance(item, ModuleType | ModuleView):
            self._is_known &= is_library(item.__name__)
            return ()
        if isinstance(item, type):
            if is_library(item.__module__):
                return ()
            self._watched.append((item, _fingerprint(item)))
            return [*item.__bases__, *(part for name, part in vars(item).items() if callable(part) or name[:2] != "__")]
        if kind is SimpleNamespace or kind in self._copied_classes:
            return vars(item), kind
        self._is_known = False
        return ()

    def _parts_of_function(self, function: Any) -> Iterable[Any]:
        names = function.__globals__
        if not isinstance(names, Namespace):
            self._is_known &= is_library(names.get("__name__"))
            return (function.__wrapped__, vars(function)) if names is globals() else ()
        used = {name for code in codes_in(function.__code__) for name in code.co_names}
        known = [names[name] for name in used if name[:2] != "__" and name in names]
        own = (function.__defaults__, function.__kwdefaults__, vars(function), *(function.__closure__ or ()))
        return names, *own, *known

    def is_complete(self) -> bool:
        """Whether `read` tells all that may have changed."""
        return self._is_known and all(_fingerprint(item) == before for item, before in self._watched)

    def read(self) -> list[tuple[Any, list[Any]]]:
        """The keys or the shape of each container, and its items."""
        return list(map(_contents, self._containers))

    def write(self, contents: Iterable[tuple[Any, list[Any]]]) -> None:
        """Undoes `read`."""
        for container, (keys, items) in zip(self._containers, contents, strict=True):
            if isinstance(container, dict):
                container.clear()
                container.update(zip(keys, items, strict=True))
            elif isinstance(container, list):
                container[:] = items
            elif isinstance(container, np.ndarray):
                if container.flags.writeable:
                    container[...] = np.fromiter(items, object, len(items)).reshape(keys)
            elif items[0] is not _UNBOUND:
                container.cell_contents = items[0]
            else:
                del container.cell_contents


def _contents(container: Any) -> tuple[Any, list[Any]]:
    if isinstance(container, dict):
        return list(container), list(container.values())
    if isinstance(container, list):
        return len(container), list(container)
    if isinstance(container, np.ndarray):
        return container.shape, container.ravel().tolist()
    try:
        return None, [container.cell_contents]
    except ValueError:
        return None, [_UNBOUND]


def _fingerprint(item: Any) -> Any:
    if isinstance(item, type):
        return [(name, id(part), [part]) for name, part in vars(item).items()]  # Kept, so that its id stays its own.
    array = np.asarray(item)
    if array.dtype == object:
        return array.shape, [part.term if isinstance(part, Traced) else repr(part) for part in array.flat]
    return array.shape, array.tobytes()
