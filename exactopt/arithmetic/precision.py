"""The one place that sets python-flint's precision.

`flint.ctx` is shared by all threads, so a thread holds a lock while it is inside `precision`. A long computation calls
`take_turns` now and then, so that other threads keep to their own time limits.
"""

import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import Lock, get_ident

from flint import ctx

_TURN_SECONDS = 0.02
"""How long a thread keeps the precision while another waits for it."""
WAITING: set[int] = set()
"""The threads that do. While it is empty, `take_turns` need not be called."""
_NOT_HELD = nullcontext()


class _Context:
    """Who holds `flint.ctx`, and the settings that it had before."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.owner: int | None = None
        self.since = 0.0
        self.callers = (ctx.prec, ctx.cap)

    def acquire(self) -> None:
        me = get_ident()
        if not self.lock.acquire(False):
            WAITING.add(me)
            try:
                self.lock.acquire()
            finally:
                WAITING.discard(me)
        self.owner, self.since, self.callers = me, time.monotonic(), (ctx.prec, ctx.cap)

    def release(self) -> None:
        if self.owner == get_ident():
            ctx.prec, ctx.cap = self.callers
            self.owner = None
            self.lock.release()


_context = _Context()


def _reset_after_fork() -> None:
    global _context
    if _context.owner != get_ident():
        _context = _Context()
    WAITING.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


class precision:
    """Inside the block, balls round to `bits` bits and `arb_series` keeps `terms` terms. Blocks nest."""

    __slots__ = ("_bits", "_outer", "_terms")

    def __init__(self, bits: int, terms: int | None = None) -> None:
        self._bits, self._terms = bits if bits > 2 else 2, terms

    def __enter__(self) -> None:
        if _context.owner == get_ident():
            self._outer: tuple[int, int] | None = (ctx.prec, ctx.cap)
        else:
            self._outer = None
            _context.acquire()
        # Reading is several times quicker than setting, and most blocks change nothing.
        if ctx.prec != self._bits:
            ctx.prec = self._bits
        if self._terms is not None:
            ctx.cap = self._terms

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._outer is None:
            _context.release()
        elif _context.owner == get_ident():
            bits, ctx.cap = self._outer
            if ctx.prec != bits:
                ctx.prec = bits


def is_working_at(bits: int, terms: int) -> bool:
    """Whether this thread is inside `precision(bits, terms)` already."""
    return ctx.cap == terms and ctx.prec == bits and _context.owner == get_ident()


def working_bits() -> int:
    """The precision of the innermost `precision` block."""
    return ctx.prec


def bits_for(digits: int) -> int:
    """Enough bits to hold that many decimal digits."""
    return digits * 3322 // 1000 + 1


def released() -> AbstractContextManager[None]:
    """Give `flint.ctx` back for the block: around users' code, and while waiting for other threads."""
    return _given_back() if _context.owner == get_ident() else _NOT_HELD


@contextmanager
def _given_back() -> Iterator[None]:
    ours = (ctx.prec, ctx.cap)
    _context.release()
    try:
        yield
    finally:
        _context.acquire()
        ctx.prec, ctx.cap = ours


def take_turns() -> None:
    """Let a waiting thread run, if this one has had its turn."""
    if WAITING and time.monotonic() - _context.since > _TURN_SECONDS:
        with released():
            time.sleep(0.001)
