"""Copies of the user's functions that see stand-in versions of `math.sin`, `float`, `max` and the like.

A copy shares its code with the original, and has globals, built-ins and a closure of its own. Whatever it reaches is
adapted in turn: functions, modules, containers, classes and their instances. So nothing is patched, and other threads
go on seeing the originals. What can't be copied is left as it is; if that then needs a float, the trace is refused.
All that it holds is left too. An object that met its own copy would fail `is`, `in`, `isinstance` and look-ups by key.
"""

import builtins
import copy
import gc
import sys
from abc import ABCMeta
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, partial
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from exactopt.readers.python.merging import HOOKS, Merger
from exactopt.readers.python.namespaces import ModuleView, Namespace, is_library
from exactopt.readers.python.replacements import BUILTINS, replacement_of
from exactopt.readers.python.standins import fillable

_VIEWED = ("builtins", "cmath", "math", "numpy", "scipy")
"""The libraries that hold something with a replacement."""
_ATOMS = frozenset((bool, int, float, complex, str, bytes, type(None), np.float64))
_NOT_COPIED = ("__dict__", "__weakref__", "__del__", "__init_subclass__", "__abstractmethods__", "_abc_impl")
"""A class's own machinery, and the hooks by which a copy could touch the world."""
_HOLDERS = (list, tuple, dict, set, frozenset, deque, SimpleNamespace)


class Copier:
    """Adapts each object once. With `fills`, arrays of floats can take stand-ins; a `merger` joins paths early.

    `shared` has, by id, the objects that must not be copied. The copier adds those that it comes upon.
    """

    def __init__(self, fills: bool, shared: dict[int, Any], merger: Merger | None = None) -> None:
        self.fills, self._shared, self._merger = fills, shared, merger
        self._shared_before = set(shared)
        self._views: dict[int, list[Any]] = defaultdict(list)  # The arrays that stand for one block of memory.
        self._done: dict[int, tuple[Any, Any]] = {}  # The original is kept, so that its id is not used again.
        self._namespaces: dict[int, Namespace] = {}
        self._builtins = {**vars(builtins), **BUILTINS, "__import__": self._import}
        if merger is not None:
            self._builtins |= dict(zip(HOOKS, (merger.call, merger.wrap), strict=True))

    @property
    def has_doubles(self) -> bool:
        """Whether it copied an object before it found that to be shared. Another copier must then start again."""
        found = (self._shared.keys() - self._shared_before) & self._done.keys()
        return any(
            item is not adapted and type(item) is not tuple for item, adapted in map(self._done.__getitem__, found)
        )

    def root(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The copy of the function to trace. It may be exactopt's own wrapper around the user's."""
        is_wrapper = str(getattr(function, "__globals__", {}).get("__name__")).startswith("exactopt.")
        is_needed = is_wrapper or id(function) in self._shared  # As a table of cases may hold it.
        if is_needed and isinstance(function, FunctionType) and id(function) not in self._done:
            return self._function(function)
        return self.adapt(function)

    def adapt(self, item: Any) -> Any:
        """What a copied function sees in place of the item."""
        if type(item) in _ATOMS:
            return item
        if id(item) not in self._done and self._keep(item, self._adapted(item)) is item:
            self._share([item])
        return self._done[id(item)][1]

    def _share(self, items: Iterable[Any]) -> None:
        """Notes that a copied function sees these originals, and so all that they hold."""
        waiting = list(items)
        while waiting:
            item = waiting.pop()
            if type(item) not in _ATOMS and id(item) not in self._shared and (parts := _parts(item)) is not None:
                self._shared[id(item)] = item
                waiting += parts

    def _keep(self, item: Any, adapted: Any) -> Any:
        """Called before the parts of an item are adapted, since they may lead back to it."""
        self._done[id(item)] = (item, adapted)
        return adapted

    def _adapted(self, item: Any) -> Any:
        kind = type(item)
        if (replacement := replacement_of(item)) is not None:
            return replacement
        if isinstance(item, ModuleType):
            is_viewed = item.__name__.partition(".")[0] in _VIEWED or not is_library(item.__name__)
            return ModuleView(item, self._namespace(vars(item)), self.adapt) if is_viewed else item
        if id(item) in self._shared and kind not in (tuple, np.ndarray):
            return item
        if kind is FunctionType:
            return item if is_library(item.__globals__.get("__name__")) else self._function(item)
        if kind is MethodType:
            owner = self.adapt(item.__self__)
            if replacement_of(item.__self__) is not None:
                return getattr(owner, item.__name__)
            return MethodType(self.adapt(item.__func__), owner)
        if kind is np.ndarray:
            return self._array(item) if self.fills else item
        if self.fills and kind is getattr(sys.modules.get("pandas"), "DataFrame", None):
            from exactopt.readers.python.columns import Frame

            return Frame(item.copy())
        if isinstance(item, type):
            return self._class(item)
        if kind in (list, tuple, dict):
            return self._container(item)
        if kind in (staticmethod, classmethod, cached_property, property, partial, np.vectorize):
            return self._wrapper(item)
        return self._instance(item)

    def _import(self, *args: Any, **options: Any) -> Any:
        return self.adapt(builtins.__import__(*args, **options))

    def _namespace(self, original: dict[str, Any]) -> Namespace:
        if id(original) not in self._namespaces:
            self._namespaces[id(original)] = Namespace(original, self.adapt, self._builtins)
        return self._namespaces[id(original)]

    def _function(self, original: Any) -> Any:
        code = original.__code__ if self._merger is None else self._merger.code_of(original.__code__)
        cells = dict(zip(original.__code__.co_freevars, original.__closure__ or (), strict=True))
        fresh = [cell for cell in cells.values() if id(cell) not in self._done]
        for cell in fresh:
            self._keep(cell, CellType())
        closure = tuple(self.adapt(cells[name]) for name in code.co_freevars)
        function = FunctionType(code, self._namespace(original.__globals__), original.__name__, None, closure)
        result = self._keep(original, function if self._merger is None else self._merger.wrap(function))
        for cell in fresh:
            with suppress(ValueError):  # The cell is empty.
                self.adapt(cell).cell_contents = self.adapt(cell.cell_contents)
        function.__defaults__ = self.adapt(original.__defaults__)
        function.__kwdefaults__ = self.adapt(original.__kwdefaults__)
        vars(result).update({name: self.adapt(part) for name, part in vars(original).items() if name != "__wrapped__"})
        return result

    def _array(self, item: Any) -> Any:
        """Copies of views of one array would not see each other's changes, so they are locked."""
        views = self._views[id(item if item.base is None else item.base)]
        if (result := fillable(item)) is not item:
            views.append(result)
            for view in views[-2:]:
                view.flags.writeable = len(views) == 1
        return result

    def _container(self, item: Any) -> Any:
        if type(item) is tuple:
            return tuple(map(self.adapt, item))
        result = self._keep(item, type(item)())
        if type(item) is list:
            result.extend(map(self.adapt, item))
        else:
            self._share(item)
            result.update({key: self.adapt(value) for key, value in list(item.items())})
        return result

    def _wrapper(self, item: Any) -> Any:
        """One of the standard objects that hold a function."""
        if isinstance(item, staticmethod | classmethod):
            return type(item)(self.adapt(item.__func__))
        if isinstance(item, property):
            return property(*map(self.adapt, (item.fget, item.fset, item.fdel)))
        if isinstance(item, partial):
            return partial(self.adapt(item.func), *self.adapt(item.args), **self.adapt(item.keywords))
        if isinstance(item, np.vectorize):
            options = {"excluded": item.excluded, "signature": item.signature}
            return self.adapt(np.vectorize)(self.adapt(item.pyfunc), item.otypes, **options)
        result = copy.copy(item)
        result.func = self.adapt(item.func)
        return result

    def _class(self, original: type) -> type:
        """A class of the same shape. It is no subclass, which the original would notice."""
        is_plain = type(original) in (type, ABCMeta) and not is_library(original.__module__)
        if not is_plain or vars(original).get("__slots__"):
            return original
        bases = [self.adapt(base) for base in original.__bases__ if base.__module__ not in ("abc", "typing")]
        if id(original) in self._done:  # A base refers to it.
            return self.adapt(original)
        if any(base is not object and (base in original.__bases__ or base in BUILTINS.values()) for base in bases):
            return original
        result = self._keep(original, type(original.__name__, tuple(bases), {}))
        if self._merger is not None:
            self._merger.copied_classes.add(result)
        for name, value in list(vars(original).items()):
            if name not in _NOT_COPIED:
                setattr(result, name, self.adapt(value))
        return result

    def _instance(self, item: Any) -> Any:
        if type(item) is SimpleNamespace:
            result = SimpleNamespace()
        elif is_library(type(item).__module__) or self.adapt(type(item)) is type(item):
            return item
        elif id(item) in self._done:  # Its class refers to it.
            return self.adapt(item)
        else:
            result = object.__new__(self.adapt(type(item)))
        self._keep(item, result)
        state = getattr(item, "__dict__", {})
        vars(result).update({name: self.adapt(value) for name, value in list(state.items())})
        return result


def _parts(item: Any) -> list[Any] | None:
    """What a container, or an object of the user's, holds. `None` for anything else."""
    if isinstance(item, type):
        own = [part for name, part in vars(item).items() if name[:2] != "__"]
        return None if is_library(item.__module__) else [*item.__bases__, *own]
    if type(item) is FunctionType:
        return None if is_library(item.__globals__.get("__name__")) else []
    if isinstance(item, np.ndarray):
        return list(item.flat) if item.dtype == object else None
    is_open = isinstance(item, _HOLDERS) or not is_library(type(item).__module__)
    return [type(item), *gc.get_referents(item)] if is_open and not isinstance(item, ModuleType) else None
