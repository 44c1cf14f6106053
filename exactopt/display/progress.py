"""A progress bar for long runs."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from exactopt.runtime.errors import InputError, quoted

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _read_progress(progress: Any) -> bool | None:
    if progress is None:
        return None
    with suppress(TypeError, ValueError):  # An array compares item by item, and has no truth value.
        if progress in (True, False):
            return bool(progress)
    raise InputError(f"progress is {quoted(progress)}; give True, False or None")


class progress_bar:
    """`progress` is `True`, `False`, or `None` for a bar after a second, and only where a person is watching."""

    def __init__(self, progress: bool | None, total: float | None, unit: str) -> None:
        progress = _read_progress(progress)
        self._progress, self._total, self._unit = progress, total, unit
        self._started = time.monotonic()
        self._next_draw = 0.0 if progress else _QUIET_SECONDS
        self._bar: Any = None

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self._started

    def update(self, done: float, note: str | Callable[[], str] = "") -> None:
        """Cheap enough to call often. A `note` that is a function is called only when the bar is drawn."""
        if self._progress is False or self.elapsed < self._next_draw:
            return
        self._next_draw = self.elapsed + _REDRAW_SECONDS
        if self._bar is None:
            if self._progress is None and not (_in_notebook() or (sys.stderr and sys.stderr.isatty())):
                self._progress = False
                return
            self._bar = self._open()
        self._bar.n = done if self._total is None else min(done, self._total)
        self._bar.set_description_str(note() if callable(note) else note)

    def heartbeat(self, note: Callable[[], str]) -> Callable[[], None]:
        """A function that updates a bar of seconds. Between two redraws it only reads the clock."""

        def beat() -> None:
            if (elapsed := time.monotonic() - self._started) >= self._next_draw:
                self.update(elapsed, note)

        return beat

    def _open(self) -> Any:
        from tqdm import tqdm

        count = "{n:.0f}" if not self._total else "|{bar}| {n:.0f}/{total:.0f}"
        return tqdm(total=self._total, leave=False, bar_format=f"{{desc}} {count} {self._unit}")

    def __enter__(self) -> "progress_bar":
        if self._progress:
            self._bar = self._open()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
