"""``datalog-sec query`` and ``datalog-sec explain``."""

from __future__ import annotations

import json
from argparse import Namespace

from .. import limits
from ..api.knowledge import Knowledge
from ..api.models import load
from ..errors import InputError
from ..language.source import read_source
from .progress import Progress


def run_query(arguments: Namespace) -> int:
    with Progress() as progress, limits.time_limit(arguments.timeout):
        knowledge = _knowledge(arguments, arguments.engine, progress)
        progress("answering")
        answers = knowledge.query(arguments.query)
        progress.print(json.dumps(answers.to_json()) if arguments.json else str(answers))
    return 0


def run_explain(arguments: Namespace) -> int:
    with Progress() as progress, limits.time_limit(arguments.timeout):
        knowledge = _knowledge(arguments, "native", progress)
        progress("deriving")
        why = knowledge.explain(arguments.query)
        progress.print(json.dumps(why.to_json()) if arguments.json else str(why))
        if arguments.graph:
            progress(f"drawing {arguments.graph}")
            try:
                graph = why.derivation()
            except ValueError as error:
                raise InputError(f"{arguments.graph} was not written: {error}") from None
            graph.save(arguments.graph)
            progress.print(f"wrote {arguments.graph}", error=True)
    return 0


def _knowledge(arguments: Namespace, engine: str, progress: Progress) -> Knowledge:
    progress(f"reading {arguments.file}")
    model = load(arguments.file)
    progress("choosing a trace")
    knowledge = model.knowledge(arguments.trace, engine=engine)
    for path in arguments.clauses:
        knowledge = knowledge._with_source(read_source(path))
    if arguments.knows or arguments.bad:
        knowledge = knowledge._supposing(arguments.knows, arguments.bad)
    if model._protocol.rules and not arguments.json:  # the answers use this trace's names
        progress.print(f"{knowledge}\n")
    return knowledge
