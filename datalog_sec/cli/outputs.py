"""The files that ``check`` writes."""

from __future__ import annotations

import json
import os
import re
from argparse import Namespace

from ..api.results import Report
from ..errors import InputError, LimitError
from ..files import write_whole
from ..model.protocol import UNDECIDED
from .progress import Progress


def write_outputs(arguments: Namespace, reports: list[Report], progress: Progress) -> bool:
    """Write each file that was asked for, and say whether all were written."""
    written = True
    for path, write in ((arguments.certificates, _certificates),):
        if path:
            progress(f"writing {path}")
            try:
                progress.print(write(path, reports), error=True)
            except (InputError, LimitError) as error:
                progress.print(str(error), error=True)
                written = False
    return written


def _certificates(folder: str, reports: list[Report]) -> str:
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    taken: set[str] = set()
    for report in reports:
        stem = os.path.splitext(os.path.basename(report.file))[0]
        for result in report.values():
            if result.verdict != UNDECIDED:
                name = base = re.sub(r"[^\w.@-]|^\.", "_", f"{stem[:40]}.{result.name[:40]}")
                copy = 1
                while name.casefold() in taken:
                    name = f"{base}.{(copy := copy + 1)}"
                taken.add(name.casefold())
                text = json.dumps(result.certificate(), separators=(",", ":"))
                write_whole(os.path.join(folder, f"{name}.json"), text + "\n")
    return f"wrote {len(taken)} certificate{'s' * (len(taken) != 1)} to {folder}"
