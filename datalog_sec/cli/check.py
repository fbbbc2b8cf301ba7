"""``datalog-sec check``."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..api.batch import Batch
from ..api.results import Report
from ..errors import InputError
from ..model.protocol import ATTACK, PROVED
from ..views.text import paint_for, printable, report_text
from . import BAD_INPUT, INTERRUPTED
from .progress import Progress

if TYPE_CHECKING:
    from concurrent.futures import Executor


def run_check(arguments: Namespace) -> int:
    paint = paint_for(sys.stdout)
    with Progress() as progress:

        def finished(report: Report) -> None:
            for warning in report.warnings:
                progress.print(printable(f"{report.file}: warning: {warning}"), error=True)
            if report.error:
                progress.print(str(report.error), error=True)
            elif not arguments.json:
                gap = "\n" * any(not earlier.error for earlier in batch.reports[:-1])
                progress.print(gap + report_text(report, paint, arguments.brief, arguments.expect))

        batch = Batch(arguments.files, arguments.goal, arguments.timeout, progress, finished)
        with _executor(arguments) as executor:
            batch.run(executor)
        if arguments.json:
            import json

            from ..views.data import FORMAT

            results = [report.to_json() for report in batch.reports]
            progress.print(json.dumps({"format": FORMAT, "results": results}, indent=1))
        written = True
        if arguments.graph or arguments.html or arguments.certificates:
            from .outputs import write_outputs

            written = write_outputs(arguments, batch.reports, progress)
    if batch.interrupted:
        return INTERRUPTED
    return _status(batch.reports, arguments.expect) if written else BAD_INPUT


def _status(reports: list[Report], expect: bool) -> int:
    results = [result for report in reports for result in report.values()]
    if any(report.error for report in reports):
        return BAD_INPUT
    if expect:
        return int(any(result.verdict != result.expected for result in results))
    verdicts = {result.verdict for result in results}
    return 1 if ATTACK in verdicts else 0 if verdicts == {PROVED} else 3


@contextmanager
def _executor(arguments: Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler:
        try:
            from distributed import Client
        except ImportError:
            hint = "install it with the 'dask' extra: pip install '.[dask]'"
            raise InputError("--scheduler needs Dask", hint=hint) from None
        try:
            client = Client(arguments.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot use the scheduler at {arguments.scheduler}: {error}"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif min(arguments.jobs, len(arguments.files)) > 1:
        from ..api.workers import Workers

        with Workers(min(arguments.jobs, len(arguments.files))) as workers:
            yield workers
    else:
        yield None
