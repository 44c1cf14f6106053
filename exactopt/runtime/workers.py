"""The `workers` argument of proofs and searches: a count, an executor or a map, and adapters for the last two.

A user's executor or map may block for ever, so the adapters wait for it on a daemon thread and the caller keeps its
time limit. What is sent, and when, is left to each scheduler.
"""

import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from threading import Event, Thread
from typing import Any

from exactopt.runtime.errors import InputError, quoted

POLL_SECONDS = 0.05
"""How often a caller that waits for workers looks at its limits."""
_UNKNOWN_WIDTH = 64
"""The tasks that are taken to run at once where that can't be found out."""
_ASKING_SECONDS = 0.5
"""How long a scheduler has to say how many threads its cluster has."""


class Background(Executor):
    """Runs each call on a daemon thread, so that one that hangs holds up neither its caller nor the exit."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def run() -> None:
            try:
                future.set_result(function(*args, **options))
            except BaseException as error:
                future.set_exception(error)

        Thread(target=copy_context().run, args=(run,), name="exactopt", daemon=True).start()
        return future


def read_workers(workers: Any) -> Any:
    """A positive count, an executor, or a function like `map`. A Dask client stands for its executor."""
    if type(workers) is int and workers > 0:
        return workers
    if hasattr(workers, "get_executor"):
        return workers.get_executor()
    if hasattr(workers, "submit") or callable(workers):
        return workers
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or int(workers) < -1 or not workers:
        raise InputError(f"workers is {quoted(workers)}; give a count (-1 for every core), a map or an Executor")
    return core_count() if workers == -1 else int(workers)


@dataclass(frozen=True)
class Workers:
    """Where work runs: on the user's `executor`, through the user's `mapper`, or else on threads or processes of ours.

    `width` is the number of tasks that run at once.
    """

    width: int
    executor: Executor | None = None
    mapper: Callable[..., Any] | None = None


def classify_workers(workers: Any) -> Workers:
    """The kind and the width of a `workers` argument. This may ask a cluster's scheduler, so call it once."""
    workers = read_workers(workers)
    if hasattr(workers, "submit"):
        return Workers(_width_of(workers), executor=workers)
    return Workers(_UNKNOWN_WIDTH, mapper=workers) if callable(workers) else Workers(workers)


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _width_of(executor: Any) -> int:
    """How many tasks an executor runs at once. It has no public way to say, but a wrong guess only costs time."""
    with suppress(AttributeError):
        return int(executor._max_workers)
    with suppress(AttributeError, TimeoutError):
        return sum(Background().submit(executor._client.nthreads).result(_ASKING_SECONDS).values()) or _UNKNOWN_WIDTH
    return _UNKNOWN_WIDTH


class Relay:
    """Submits to an executor from another thread, in order, since `submit` itself may wait for a free worker."""

    def __init__(self, submit: Callable[[Any], Future[Any]]) -> None:
        self._submit = submit
        self._last: Future[None] | None = None

    def __call__(self, item: Any) -> Future[Any]:
        relayed: Future[Any] = Future()
        self._last = Background().submit(self._send, item, relayed, self._last)
        return relayed

    def _send(self, item: Any, relayed: Future[Any], before: Future[None] | None) -> None:
        def settle(done: Future[Any]) -> None:
            if relayed.set_running_or_notify_cancel():
                try:
                    relayed.set_result(done.result())
                except BaseException as error:
                    relayed.set_exception(error)

        if before is not None:
            wait([before])
        if relayed.cancelled():
            return
        try:
            sent = self._submit(item)
        except BaseException as error:
            sent = Future()
            sent.set_exception(error)
        sent.add_done_callback(settle)
        relayed.add_done_callback(lambda _: relayed.cancelled() and sent.cancel())


def checked_map(
    mapper: Callable[..., Any], function: Callable[[Any], Any], items: Sequence[Any], fits: Callable[[Any, Any], bool]
) -> Iterator[Any]:
    """The answers of a user's map, as they come. Raises `InputError` unless `fits(item, answer)` holds for each."""
    answers = mapper(function, items)
    answers = iter(answers if hasattr(answers, "__iter__") else ())
    for item in items:
        answer = next(answers, None)
        if not fits(item, answer):
            raise InputError("workers(function, items) must return each function(item), in order, as map does")
        yield answer


def collect(answers: Iterator[Any], into: list[Any], check: Callable[[], None], grace: float) -> None:
    """Append the answers to `into` from another thread, while this one calls `check`, which raises to stop the wait.

    After a stop, answers are still taken for `grace` seconds.
    """
    abandoned = Event()

    def drain() -> None:
        for answer in answers:
            into.append(answer)
            if abandoned.is_set():
                return

    draining = Background().submit(drain)
    try:
        while not wait([draining], POLL_SECONDS).done:
            check()
    finally:
        try:
            wait([draining], grace)
        finally:
            abandoned.set()
    draining.result()
