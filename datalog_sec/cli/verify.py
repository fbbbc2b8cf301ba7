"""``datalog-sec verify``."""

from __future__ import annotations

from argparse import Namespace

from .. import limits
from ..api.models import load
from ..checker import Rejected
from ..checker.format import parse
from ..language.source import decode, read_bytes
from ..views.text import printable
from .progress import Progress


def run_verify(arguments: Namespace) -> int:
    with (
        Progress(f"checking {arguments.certificate}") as progress,
        limits.time_limit(arguments.timeout),
    ):
        model = load(arguments.file)
        text = decode(read_bytes(arguments.certificate), arguments.certificate)
        try:
            shown = model.verify(parse(text.removeprefix("\ufeff")))
        except Rejected as rejection:
            progress.print(printable(f"rejected: {rejection}"))
            return 1
    print(printable(f"accepted: {shown}"))
    return 0
