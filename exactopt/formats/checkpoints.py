"""Checkpoint files: a line with the version and a checksum, a line of JSON, and the boxes as doubles."""

import hashlib
import json
import math
import os
import warnings
from fractions import Fraction
from typing import Any

from exactopt.arithmetic.exact import Extended
from exactopt.formats.encoding import write_bytes
from exactopt.model.checkpoint import CHECKPOINT, Checkpoint, Snapshot, fingerprint
from exactopt.model.problem import Problem
from exactopt.runtime.errors import InputError, quoted

FORMAT, VERSION = b"exactopt-checkpoint", b"1"
_DOUBLE = "<f8"
_MAX_FIRST_LINE = 200


class checkpointing:
    """A block whose searches go on from the file at `path`, if that is not `None`, and save themselves to it."""

    def __init__(self, path: Any, *problems: Problem) -> None:
        self._path, self._problems = path, problems

    def __enter__(self) -> None:
        self._token = CHECKPOINT.set(None if self._path is None else _open(self._path, fingerprint(*self._problems)))

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        CHECKPOINT.reset(self._token)


def _open(path: Any, owner: str) -> Checkpoint:
    """The file's checkpoint, or a new one. A new file is written at once, so that a bad path is found early."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"checkpoint is {quoted(path)}; give the path of a file")
    path = os.path.abspath(path)
    has_warned = False

    def write(snapshots: dict[str, Snapshot]) -> None:
        nonlocal has_warned
        try:
            write_bytes(path, _encode(owner, snapshots))
        except InputError as error:
            if not has_warned:
                warnings.warn(f"{error}; the last checkpoint stays, and the search goes on", RuntimeWarning, 1)
            has_warned = True

    if not os.path.exists(path):
        write_bytes(path, _encode(owner, {}))
    return Checkpoint(_read(path, owner), write)


def _encode(owner: str, snapshots: dict[str, Snapshot]) -> list[Any]:
    """The parts of the file."""
    entries, arrays = {}, []
    for key, item in snapshots.items():
        entries[key] = {
            "bounds": [_text(item.lower), _text(item.upper)],
            "witness": item.witness and [[_text(lo), _text(hi)] for lo, hi in item.witness],
            "boxes": None if item.rows is None else item.rows.shape,
            "processed": item.processed,
        }
        if item.rows is not None:
            arrays.append(item.rows.astype(_DOUBLE, copy=False).ravel().data)
    parts, digest = [json.dumps({"problem": owner, "snapshots": entries}).encode() + b"\n", *arrays], hashlib.sha256()
    for part in parts:
        digest.update(part)
    return [b"%s %s %s\n" % (FORMAT, VERSION, digest.hexdigest().encode()), *parts]


def _read(path: str, owner: str) -> dict[str, Snapshot]:
    def refusal(cause: str) -> InputError:
        return InputError(f"{path} {cause}; it is left as it is, so delete it or name another file to start afresh")

    if not os.path.isfile(path):
        raise InputError(f"the checkpoint {path} is not a regular file")
    try:
        with open(path, "rb") as file:
            words = file.readline(_MAX_FIRST_LINE).split()
            if len(words) != 3 or words[0] != FORMAT:
                raise refusal("is not a checkpoint, or is damaged")
            if words[1] != VERSION:
                raise refusal(f"is a checkpoint of an unknown version; version {VERSION.decode()} is known")
            head, body = file.readline(), file.read()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}") from None
    digest = hashlib.sha256(head)
    digest.update(body)
    if digest.hexdigest().encode() != words[2]:
        raise refusal("is damaged: its checksum is wrong")
    try:
        content = json.loads(head)
        snapshots = _decode(content["snapshots"], body) if content["problem"] == owner else None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise refusal("is damaged: its content is malformed") from None
    if snapshots is None:
        raise refusal("is the checkpoint of another problem")
    return snapshots


def _decode(entries: dict[str, Any], body: bytes) -> dict[str, Snapshot]:
    snapshots, start = {}, 0
    for key, entry in entries.items():
        rows = None
        if entry["boxes"] is not None:
            import numpy as np

            rows = np.frombuffer(body, _DOUBLE, math.prod(entry["boxes"]), start).reshape(entry["boxes"])
            start += rows.nbytes
        witness = entry["witness"] and tuple((_number(lo), _number(hi)) for lo, hi in entry["witness"])
        lower, upper = map(_number, entry["bounds"])
        snapshots[key] = Snapshot(lower, upper, witness, rows, int(entry["processed"]))
    return snapshots


def _text(number: Extended) -> str:
    """In hexadecimal, since Python refuses long decimal integers."""
    return str(number) if abs(number) == math.inf else "{:x}/{:x}".format(*number.as_integer_ratio())


def _number(text: str) -> Extended:
    return float(text) if text in ("inf", "-inf") else Fraction(*(int(part, 16) for part in text.split("/")))
