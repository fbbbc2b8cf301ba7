"""Give the statements of a ``.dl`` file their meaning: rules, goals and helper clauses."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from .. import resources
from ..model.conditions import (
    ANALZ,
    BAD,
    EQUAL,
    HEARS,
    HONEST,
    NOT,
    NOTES,
    PARTS,
    SAYS,
    SYNTH,
    UNEQUAL,
)
from ..model.protocol import Clause, Goal, Protocol, Role, Step
from ..model.terms import AGENT, KEY, NONCE, NUMBER, SERVER, SPY, VAR, Term, make, variables
from .dl_statements import ENSURE, SECRET, Document, Statement
from .dl_terms import FRESH_CONDITION, Scope
from .source import Source
from .tokens import did_you_mean, nearest

_IN_CLAUSES = {HONEST: 1, BAD: 1, EQUAL: 2, UNEQUAL: 2}
_IN_RULES = {**_IN_CLAUSES, SAYS: 3, NOTES: 2}
_IN_GOALS = {**_IN_RULES, PARTS: 1, ANALZ: 1, SYNTH: 1}
_ARITIES = {**_IN_GOALS, FRESH_CONDITION: 1}
_RESERVED = (*_ARITIES, SECRET, ENSURE, NOT)
_PUBLIC_SORTS = (AGENT, NUMBER)
_LIBRARY = resources.PROTOCOLS


def parse_clauses(source: Source, scope: Scope | None = None) -> list[Clause]:
    """Plain Datalog, as in ``rules/``: variables need no declaration and no head is special."""
    statements = Document(source, scope or Scope({}, lenient=True)).statements
    return [Clause(s.label or s.head.op, s.head, s.body) for s in statements]


def parse_protocol(source: Source) -> tuple[Protocol, Scope]:
    """The protocol, and the names in force for queries about it."""
    scope = Scope({term.name: term for term in (SPY, SERVER)})
    document = Document(source, scope)
    protocol = Protocol(document.name or os.path.splitext(os.path.basename(source.name))[0])
    protocol.constants = scope.constants
    protocol.bad = list(dict.fromkeys([SPY, *document.bad]))
    _Meaning(protocol, document.statements)
    names = [goal.name for goal in protocol.goals]
    for name, (verdict, error) in document.expected.items():
        if name not in names:
            raise error(f"there is no goal '{name}'", did_you_mean(name, names))
        index = names.index(name)
        protocol.goals[index] = protocol.goals[index]._replace(expected=verdict)
    return protocol, scope


class _Meaning:
    def __init__(self, protocol: Protocol, statements: Sequence[Statement]) -> None:
        self._protocol = protocol
        self._labels: set[str] = set()
        self._called: set[str] = set()
        helpers = [s for s in statements if s.head.op not in (SAYS, NOTES, SECRET, ENSURE)]
        self._helpers = {s.head.op: len(s.head.args) for s in reversed(helpers)}
        for statement in statements:
            if statement.head.op in (SAYS, NOTES, SECRET, ENSURE) and statement.label:
                if statement.label in self._labels:
                    raise statement.error(f"the label '{statement.label}' is used twice")
                self._labels.add(statement.label)
        self._line = (statements[0].tokens, 0, 1) if statements else None
        for statement in statements:
            if statement.head.op in (SAYS, NOTES):
                self._rule(statement)
            elif statement.head.op in (SECRET, ENSURE):
                self._goal(statement)
            else:
                self._clause(statement)
        for statement in helpers:
            self._check_is_used(statement)

    def _label(self, statement: Statement, kind: str, number: int) -> str:
        if statement.label:
            return statement.label
        while f"{kind}{number}" in self._labels:
            number += 1
        self._labels.add(f"{kind}{number}")
        return f"{kind}{number}"

    def _line_of(self, statement: Statement) -> int:
        """Counts on from the previous statement, which keeps long files linear."""
        tokens = statement.tokens
        _, last, line = self._line if self._line and self._line[0] is tokens else (tokens, 0, 1)
        offset = tokens.offsets[statement.start]
        self._line = (tokens, offset, line + tokens.source.text.count("\n", last, offset))
        return self._line[2]

    def _check(
        self, statement: Statement, conditions: Iterable[Term], allowed: dict[str, int], where: str
    ) -> None:
        for condition in conditions:
            name = condition.op
            if name in _RESERVED and name not in allowed:
                hint = "only a goal may use it" if name in (*_IN_GOALS, NOT) else ""
                raise statement.error(f"'{name}' cannot stand in {where}", hint, name)
            arity = allowed.get(name) or self._helpers.get(name)
            if arity is None:
                hint = did_you_mean(name, [*_ARITIES, *self._helpers], "define it with a clause")
                raise statement.error(f"unknown predicate '{name}'", hint, name)
            if len(condition.args) != arity:
                message = f"'{name}' takes {arity} arguments, not {len(condition.args)}"
                hint = "put a message of several parts in brackets" if name in _ARITIES else ""
                raise statement.error(message, hint, name)
            if name != statement.head.op and condition is not statement.head:
                self._called.add(name)

    def _clause(self, statement: Statement) -> None:
        head = statement.head
        if head.op in _RESERVED:
            raise statement.error(f"a clause cannot define '{head.op}'", word=head.op)
        if any(condition.op in _RESERVED for condition in statement.body):
            _check_spelling(statement)
        self._check(statement, [head, *statement.body], _IN_CLAUSES, "a helper clause")
        clause = Clause(statement.label or head.op, head, statement.body)
        self._protocol.clauses.setdefault(head.op, []).append(clause)

    def _check_is_used(self, statement: Statement) -> None:
        name = statement.head.op
        if name in self._called or statement.tokens.source.folder.startswith(_LIBRARY):
            return
        _check_spelling(statement)
        warning = f"nothing uses the helper predicate '{name}'"
        if warning not in self._protocol.warnings:
            self._protocol.warnings.append(warning)

    def _rule(self, statement: Statement) -> None:
        head, body = statement.head, statement.body
        self._check(statement, [head, *body], {**_IN_RULES, FRESH_CONDITION: 1}, "a rule")
        premises = [c for c in body if c.op != FRESH_CONDITION]
        fresh = list(dict.fromkeys(c.args[0] for c in body if c.op == FRESH_CONDITION))
        for value in fresh:
            if value.op != VAR or value.sort not in (NONCE, KEY):
                message = f"sort clash: fresh takes a nonce or key variable, and {value} is not one"
                raise statement.error(message, word=FRESH_CONDITION)
            if value in variables(*[c for c in premises if c.op != UNEQUAL]):
                message = f"{value} is both fresh and received"
                raise statement.error(message, "use two variables, or drop 'fresh'", value.name)
        bound = {*_given(premises), *fresh}
        for v in variables(head, *premises):
            if v not in bound and v.sort not in _PUBLIC_SORTS:
                fix = f"add fresh({v}), or receive" if v.sort in (NONCE, KEY) else "receive"
                message = f"the {v.sort} {v} is neither received nor fresh"
                raise statement.error(message, f"{fix} it with says(_, A, ...)", v.name)
        kind = "rule" if body or head.mask else "fact"
        label = self._label(statement, kind, len(self._protocol.roles) + 1)
        received = _hearing(premises, [head])
        step = Step(label, received, tuple(fresh), head, self._line_of(statement))
        self._protocol.roles[label] = Role(label, [step])

    def _goal(self, statement: Statement) -> None:
        head, body, keys = statement.head, statement.body, statement.keys
        secret = head.args[0] if head.op == SECRET else None
        conclusion = () if secret else head.args
        key_conditions = [condition for key in keys or () for condition in key.args[1:]]
        positive = [c.args[0] if c.op == NOT else c for c in (*body, *conclusion)]
        self._check(statement, [*positive, *key_conditions], _IN_GOALS, "a goal")
        if len(conclusion) > 1 and any(c.op == NOT for c in conclusion):
            raise statement.error("a negated conclusion must stand alone", "make it two goals", NOT)
        bound = _given(body)
        for v in variables(secret) if secret else ():
            if v not in bound and v.sort not in _PUBLIC_SORTS:
                hint = f"say which {v} is meant, with a condition such as says(A, B, ...)"
                raise statement.error(f"the secret {v} is not in the goal's body", hint, v.name)
        for key in keys or ():
            for v in variables(key.args[0]):
                if v not in {*variables(head, *body), *variables(*key.args[1:])}:
                    hint = f"add 'when says(...)' after the key to say which {v} is meant"
                    raise statement.error(f"{v} is not one of the goal's variables", hint, v.name)
        body = tuple(map(_flip_status, body))
        name = self._label(statement, "goal", len(self._protocol.goals) + 1)
        goal = Goal(
            name,
            head.op,
            _hearing(body, [head, *(keys or ())]),
            secret,
            _hearing(sorted(conclusion, key=lambda c: c.op in _IN_CLAUSES), body),
            keys,
            text=f"secret({secret})" if secret else str(head),
        )
        self._protocol.goals.append(goal)


def _check_spelling(statement: Statement) -> None:
    """A misspelt ``says`` must not pass for a helper and take its rule out of the protocol."""
    name = statement.head.op
    if meant := nearest(name, (SAYS, NOTES, SECRET, ENSURE, BAD), 0.72):
        raise statement.error(f"unknown predicate '{name}'", f"did you mean '{meant}'?", name)


def _given(conditions: Iterable[Term]) -> set[Term]:
    """The variables that the conditions give values to."""
    conditions = list(conditions)
    bound = set(variables(*[c for c in conditions if c.op not in (NOT, EQUAL, UNEQUAL)]))
    equations = [c.args for c in conditions if c.op == EQUAL]
    for _ in equations:
        for left, right in [*equations, *[(b, a) for a, b in equations]]:
            if all(v in bound or v.sort in _PUBLIC_SORTS for v in variables(left)):
                bound.update(variables(right))
    return bound


def _flip_status(condition: Term) -> Term:
    """``not honest(A)`` is ``bad(A)``, and the other way round."""
    if condition.op == NOT and (inner := condition.args[0]).op in (HONEST, BAD):
        return make(BAD if inner.op == HONEST else HONEST, inner.args)
    return condition


def _hearing(conditions: Sequence[Term], rest: Sequence[Term]) -> tuple[Term, ...]:
    """Mark each ``says`` whose sender is named nowhere else: it only asks that M can reach B."""

    def mark(condition: Term, others: list[Term]) -> Term:
        if condition.op == NOT:
            return make(NOT, (mark(condition.args[0], others),))
        if condition.op == SAYS and condition.args[0].op == VAR:
            sender, *args = condition.args
            if sender.name.startswith("_#") or sender not in variables(*args, *others):
                return make(HEARS, tuple(args))
        return condition

    return tuple(
        mark(condition, [*conditions[:i], *conditions[i + 1 :], *rest])
        for i, condition in enumerate(conditions)
    )
