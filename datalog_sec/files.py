"""Write output files whole or not at all."""

from __future__ import annotations

import os
from contextlib import suppress

from .errors import InputError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target, then rename over it. An existing file survives any failure."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    target = os.path.realpath(path)
    scratch = os.path.join(os.path.dirname(target), f".{os.urandom(6).hex()}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
            with open(path, "wb") as file:
                file.write(data)
            return
        try:
            with open(scratch, "xb") as file:
                file.write(data)
            if os.path.exists(target):
                os.chmod(scratch, os.stat(target).st_mode)
            os.replace(scratch, target)
        finally:
            with suppress(OSError):
                os.remove(scratch)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
