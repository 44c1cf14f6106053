"""A certificate as a file for a proof assistant."""

from __future__ import annotations

import os
from typing import Any

from exactopt.api.checking import deadline_after
from exactopt.api.options import read_time_limit
from exactopt.checker import CertificateError, check
from exactopt.checker.certificate import _load as load
from exactopt.checker.errors import OutOfMemory, OutOfTime, until
from exactopt.results.boundary import boundary
from exactopt.runtime.errors import InputError


@boundary
def export(certificate: dict[str, Any] | str | os.PathLike[str], to: str, *, time_limit: float | None = 600) -> str:
    """The text of a self-contained Coq file that proves the bounds of a certificate, given as a dict or a path.

    `to` must be "coq". The certificate is checked first. Raises `CertificateError` if it is rejected, or if its
    proof can't be written for Coq; the message gives the reason.
    """
    if not isinstance(to, str) or to.lower() != "coq":
        raise InputError(f"can't export to {to!r:.40}; the only target is 'coq'")
    if not isinstance(certificate, dict | str | os.PathLike):
        hint = "; call its certificate()" if hasattr(certificate, "certificate") else ""
        raise InputError(f"a certificate is a dict or a path, not {type(certificate).__name__}{hint}")
    seconds = read_time_limit(time_limit)
    deadline = deadline_after(seconds)()
    document = certificate if isinstance(certificate, dict) else load(certificate)
    theorem = check(document, time_limit=seconds)

    from exactopt.certificates.coq import Refusal, write_coq

    try:
        with until(deadline):
            return write_coq(document, theorem)
    except CertificateError as error:
        reason = str(error)
    except OutOfMemory:
        reason = "that takes too much memory"
    except OutOfTime:
        reason = f"that takes more than {seconds:g} s; raise time_limit to go on"
    raise Refusal(f"the certificate is valid, but can't be written for Coq: {reason}")
