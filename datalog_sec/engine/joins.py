"""Plan a clause's body as a pipeline of indexed joins, filters and functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from .. import limits
from ..errors import LimitError
from ..model.conditions import NOT
from ..model.protocol import Clause
from ..model.terms import MSG, Term
from .patterns import Row, builder, matcher, picker, shape_of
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


class UnsafeClause(ValueError):
    """A clause uses a variable to which nothing in its body gives a value."""


class Literal:
    """A body literal, tied to the relation that it reads or the functions that compute it."""

    __slots__ = ("args", "functions", "negated", "relation", "table", "variables")

    def __init__(
        self, term: Term, relation: Callable[[str], Relation], built_ins: BuiltIns
    ) -> None:
        self.negated = term.op == NOT
        if self.negated:
            term = term.args[0]
        self.args = term.args
        shape, self.variables = shape_of(term.args)
        self.functions = built_ins.get(term.op, ())
        self.table: Table | None = None
        if not self.functions:
            self.relation = relation(term.op)
            self.table = self.relation.table(shape)


class Join:
    """A clause, evaluated from new rows of one of its literals (or from nothing)."""

    __slots__ = ("_needs", "body", "build", "clause", "first", "places", "stages", "target")

    def __init__(
        self, clause: Clause, body: list[Literal], first: Literal | None, target: Relation
    ) -> None:
        self.clause, self.body, self.first, self.target = clause, body, first, target
        self.stages: list[Stage] | None = None
        self._needs = [x.table for x in body if x.table and not x.negated and x is not first]

    def plan(self) -> list[Stage] | None:
        """Make the stages, unless a table is still empty: most joins never need any."""
        for table in self._needs:
            if not table.rows:
                return None
        layout = _Layout()
        if self.first:
            layout.append(self.first.variables)
        waiting = [literal for literal in self.body if literal is not self.first]
        stages = []
        while waiting:
            literal, function = self._next(waiting, layout.places)
            waiting.remove(literal)
            stages.append(layout.call(literal, function) if function else layout.read(literal))
        if any(v not in layout.places for v in shape_of(self.clause.head.args)[1]):
            raise UnsafeClause(f"nothing gives a value to a variable of {self.clause.head}")
        self.places = layout.places
        self.build = builder(self.clause.head.args, layout.places, layout.width)
        self.stages = stages
        return stages

    def _next(
        self, waiting: list[Literal], bound: Mapping[Term, int]
    ) -> tuple[Literal, Function | None]:
        """Filters and functions go first, then the table that is best tied to what is bound."""
        best, best_score = None, (-1, 0)
        for literal in waiting:
            free = [v for v in literal.variables if v not in bound]
            if literal.negated:
                if any(v in x.variables for v in free for x in waiting if not x.negated):
                    continue
                if literal.table:
                    return literal, None
            if literal.table is None:
                for function in literal.functions:
                    inputs = tuple(literal.args[i] for i in function.inputs)
                    if all(v in bound for v in shape_of(inputs)[1]):
                        return literal, function
            elif not free:
                return literal, None
            elif (score := (len(literal.variables) - len(free), -len(free))) > best_score:
                best, best_score = literal, score
        if best is None:
            raise UnsafeClause(f"a test in the clause for {self.clause.head} lacks a value")
        return best, None


class _Layout:
    """Where each variable stands in the rows as they pass down the pipeline."""

    def __init__(self) -> None:
        self.places: dict[Term, int] = {}
        self.width = 0

    def append(self, variables: Row) -> None:
        for variable in variables:
            self.places.setdefault(variable, self.width)
            self.width += 1

    def _shared(self, variables: Row) -> tuple[tuple[int, ...], Callable[[Row], Row]]:
        columns = tuple(i for i, v in enumerate(variables) if v in self.places)
        return columns, picker([self.places[variables[i]] for i in columns])

    def read(self, literal: Literal) -> Stage:
        assert literal.table
        columns, key = self._shared(literal.variables)
        if literal.negated or len(columns) == len(literal.variables):
            plain = literal.table.match is None and len(columns) == len(literal.variables)
            present = literal.relation.facts if plain else literal.table.index(columns)
            if literal.negated:
                return lambda rows: [row for row in rows if key(row) not in present]
            return lambda rows: [row for row in rows if key(row) in present]
        partners = literal.table.index(columns).get
        self.append(literal.variables)

        def join(rows: list[Row]) -> list[Row]:
            if len(rows) > 32:
                limits.tick()
                if sum([len(partners(key(row), ())) for row in rows]) > limits.FACTS:
                    raise LimitError(f"a join passed the limit of {limits.FACTS:,} derived facts")
            return [row + other for row in rows for other in partners(key(row), ())]

        return join

    def call(self, literal: Literal, function: Function) -> Stage:
        compute, negated = function.compute, literal.negated
        given = builder(tuple(literal.args[i] for i in function.inputs), self.places, self.width)
        if function.output is None:
            return lambda rows: [row for row in rows if (compute(*given(row)) is None) is negated]
        result = literal.args[function.output]
        shape, variables = shape_of((result,))
        columns, key = self._shared(variables)
        match, own_key = matcher(shape), picker(columns)

        def found(row: Row) -> Row | None:
            value = compute(*given(row))
            new = None if value is None else match((value,))
            return new if new is not None and own_key(new) == key(row) else None

        if negated:
            return lambda rows: [row for row in rows if found(row) is None]
        self.append(variables)
        if shape.is_plain and result.sort == MSG and not columns:
            return lambda rows: [(*row, value) for row in rows if (value := compute(*given(row)))]
        return lambda rows: [row + new for row in rows if (new := found(row)) is not None]
