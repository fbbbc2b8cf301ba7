"""Run a clause's body as a pipeline of indexed joins, filters and functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from .. import limits
from ..errors import LimitError
from ..model.protocol import Clause
from ..model.terms import Term
from .patterns import Row
from .plans import Call, Mode, Read, plan
from .tables import Relation, Table

Stage = Callable[[list[Row]], list[Row]]


class Function(NamedTuple):
    """One way to compute a built-in predicate: from the `inputs`, the `output` argument.

    With no output it is a test. `compute` returns None where the predicate does not hold.
    """

    inputs: tuple[int, ...]
    output: int | None
    compute: Callable[..., Term | None]


BuiltIns = Mapping[str, tuple[Function, ...]]


class Body(NamedTuple):
    """A clause, tied to one engine. Each literal has either a table or functions."""

    clause: Clause
    target: Relation
    tables: dict[int, tuple[Relation, Table]]
    functions: dict[int, tuple[Function, ...]]
    positive: list[Table]


class Join:
    """A clause, evaluated from new rows of one of its literals (or from nothing)."""

    __slots__ = ("body", "build", "first", "places", "stages", "target")

    def __init__(self, body: Body, first: int | None) -> None:
        self.body, self.first, self.target = body, first, body.target
        self.stages: list[Stage] | None = None

    def prepare(self) -> list[Stage] | None:
        """Make the stages, unless a table is still empty: most joins never need any."""
        clause, _, tables, functions, positive = self.body
        for table in positive:
            if not table.rows:
                return None
        modes: tuple[tuple[Mode, ...], ...] = tuple(
            [tuple([f[:2] for f in functions.get(i, ())]) for i in range(len(clause.body))]
        )
        steps, self.places, self.build = plan(clause, self.first, modes)
        self.stages = [
            _reading(step, *tables[step.literal])
            if isinstance(step, Read)
            else _calling(step, functions[step.literal][step.mode].compute)
            for step in steps
        ]
        return self.stages


def _reading(step: Read, relation: Relation, table: Table) -> Stage:
    key = step.key
    if step.negated or step.whole:
        present = relation.facts if step.whole and not table.match else table.index(step.columns)
        if step.negated:
            return lambda rows: [row for row in rows if key(row) not in present]
        return lambda rows: [row for row in rows if key(row) in present]
    partners = table.index(step.columns).get

    def join(rows: list[Row]) -> list[Row]:
        if len(rows) > 32:
            limits.tick()
            if sum([len(partners(key(row), ())) for row in rows]) > limits.FACTS:
                raise LimitError(f"a join passed the limit of {limits.FACTS:,} derived facts")
        return [row + other for row in rows for other in partners(key(row), ())]

    return join


def _calling(step: Call, compute: Callable[..., Term | None]) -> Stage:
    given, negated, accept = step.given, step.negated, step.accept
    if step.is_test:
        return lambda rows: [row for row in rows if (compute(*given(row)) is None) is negated]
    if accept is None:
        return lambda rows: [(*row, value) for row in rows if (value := compute(*given(row)))]
    if negated:
        return lambda rows: [row for row in rows if accept(row, compute(*given(row))) is None]
    return lambda rows: [
        row + new for row in rows if (new := accept(row, compute(*given(row)))) is not None
    ]
