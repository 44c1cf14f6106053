"""Views of modules, through which a copied function sees the replacements for what it names."""

import dis
import sys
from collections.abc import Callable
from functools import lru_cache
from types import CodeType, FrameType, ModuleType
from typing import Any

_LIBRARIES = sys.stdlib_module_names | {
    "exactopt",
    "flint",
    "gmpy2",
    "mpmath",
    "numba",
    "numpy",
    "pandas",
    "scipy",
    "sympy",
}
_CACHED_CODES = 64


def is_library(module_name: Any) -> bool:
    """Whether the module's code is run as it is. All other code counts as the user's, and is copied."""
    return isinstance(module_name, str) and module_name.partition(".")[0] in _LIBRARIES


class Namespace(dict[str, Any]):
    """The globals of the copies from one module. A name is adapted when it is read, and an assignment stays here."""

    def __init__(self, original: dict[str, Any], adapt: Callable[[Any], Any], builtins: dict[str, Any]) -> None:
        # The interpreter reads these without asking `__missing__`.
        super().__init__({name: original[name] for name in ("__name__", "__package__", "__spec__") if name in original})
        self["__builtins__"], self.original, self._adapt = builtins, original, adapt

    def __missing__(self, name: str) -> Any:
        return self._adapt(self.original[name])

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.original

    def get(self, name: str, default: Any = None) -> Any:
        """As for the original, which a function expects of `globals()`."""
        return self[name] if name in self else default  # noqa: SIM401


def library_routine() -> str | None:
    """The name of the library's Python function that a copied function is calling at this moment, if any."""
    name = None
    frame: FrameType | None = sys._getframe()
    while frame is not None and not isinstance(frame.f_globals, Namespace):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        name = name if package == "exactopt" else f"{package}'s {frame.f_code.co_qualname}"
        frame = frame.f_back
    return name if frame is not None else None


def catching_code() -> list[CodeType]:
    """The code of each copied function that is running inside a `try` at this moment."""
    found = []
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if isinstance(frame.f_globals, Namespace) and any(frame.f_lasti in part for part in _tried(frame.f_code)):
            found.append(frame.f_code)
        frame = frame.f_back
    return found


@lru_cache(_CACHED_CODES)
def _tried(code: CodeType) -> list[range]:
    steps = dis.Bytecode(code)
    has_handlers = any(step.opname == "POP_EXCEPT" for step in steps)
    return [range(entry.start, entry.end) for entry in steps.exception_entries if has_handlers]  # type: ignore[attr-defined]


class ModuleView:
    """A module whose attributes are adapted when they are read. An assignment goes to its `Namespace`."""

    __slots__ = ("_adapt", "_module", "_namespace")

    def __init__(self, module: ModuleType, namespace: Namespace, adapt: Callable[[Any], Any]) -> None:
        for name, value in (("_module", module), ("_namespace", namespace), ("_adapt", adapt)):
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return self._namespace[name] if name in self._namespace else self._adapt(getattr(self._module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        self._namespace[name] = value
