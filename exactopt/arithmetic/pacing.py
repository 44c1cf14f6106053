"""Checks of the time limit inside long steps of arithmetic, which are too deep down to be handed a budget.

An engine names its check with `watched`, and must then be ready for it to raise anywhere in the block. Every walk of a
graph calls it, since a large problem has so many. Other short steps never do, and outside such a block nothing does.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")

STRIDE = 128
"""Operations between two checks: a few milliseconds of work."""


class Check(Protocol):
    """Raises if the work must stop, as `Budget.check` does."""

    def __call__(self, work: int = ...) -> None:
        """`work` is 0 for a step that is not to be counted."""


_check: ContextVar[Check | None] = ContextVar("check", default=None)


class watched:
    """Long steps in the block call `check`. `None` lifts an outer block, as around users' code."""

    def __init__(self, check: Check | None) -> None:
        self._check = check

    def __enter__(self) -> None:
        self._token = _check.set(self._check)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        _check.reset(self._token)


def before_walk() -> None:
    """Check now, and count no work."""
    if (check := _check.get()) is not None:
        check(0)


def before_long_step() -> None:
    """Check now, as before a call to Arb at thousands of bits."""
    if (check := _check.get()) is not None:
        check()


def paced(items: Collection[Item], cost: int = 1) -> Iterable[Item]:
    """The items of a loop that spends `cost` operations on each, with a check after every `STRIDE` operations."""
    if len(items) * cost <= STRIDE or (check := _check.get()) is None:
        return items
    return _with_checks(items, max(STRIDE // cost, 1), check)


def _with_checks(items: Iterable[Item], stride: int, check: Check) -> Iterator[Item]:
    for index, item in enumerate(items, 1):
        if not index % stride:
            check()
        yield item
