"""The checker's errors, and its limits on time and memory."""

import mmap
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

MAX_MEMORY = 2**29
"""The bytes by which the process may grow. One step can add about as much again before that is seen."""
_LONGEST_CALL, _LOOK_EVERY = 600, 0.005  # Seconds.


class CertificateError(ValueError):
    """The certificate is malformed, too expensive to check, or does not prove what it states; or none can be made."""


class OutOfTime(Exception):
    """Not a `CertificateError`, so that it is never taken for a step that fails."""


class OutOfMemory(OutOfTime):
    """It ends the work, as the time limit does."""


METER: ContextVar[Callable[[float], None]] = ContextVar("meter", default=lambda price: None)


def require(condition: object, message: str) -> None:
    """Rejects the certificate with this message unless the condition holds."""
    if not condition:
        raise CertificateError(message)


def _resident_bytes() -> int:
    """The memory that the process holds. Without Linux's count, its peak; and 0 on Windows."""
    with suppress(OSError), open("/proc/self/statm", "rb") as file:
        return int(file.read().split()[1]) * mmap.PAGESIZE
    with suppress(ImportError):
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return 0


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """A block in which `tick` raises once `time.monotonic` passes the deadline, or `MAX_MEMORY` is used up."""
    most_bytes, reserve, next_look = _resident_bytes() + MAX_MEMORY, 0.0, 0.0

    def meter(price: float) -> None:
        nonlocal reserve, next_look
        if price > reserve:  # The costliest call so far may come again, since its operands live on.
            require(price <= _LONGEST_CALL, "a single operation is too expensive to check")
            reserve = price
        if (now := time.monotonic()) + reserve > deadline:
            raise OutOfTime
        if now > next_look:
            next_look = now + _LOOK_EVERY
            if _resident_bytes() > most_bytes:
                raise OutOfMemory

    token = METER.set(meter)
    try:
        yield
    finally:
        METER.reset(token)


def tick(price: float = 0.0) -> None:
    """Every long loop calls this. So does every call that can't be interrupted, first, with a guess of its seconds."""
    METER.get()(price)
