"""A protocol as both front ends deliver it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from .conditions import AT, EQUAL, EVENTS, NOT, SAYS, SYNTH, UNEQUAL, UNGUARDED, node, universal
from .terms import (
    AGENT,
    CONST,
    CRYPT,
    KEY,
    MSG,
    NIL,
    NO_KEY,
    NONCE,
    NUMBER,
    PRIK,
    PUBK,
    SPY,
    TRANSPARENT,
    Term,
    components,
    make,
    var,
    variables,
)

PROVED, ATTACK, VACUOUS, UNDECIDED = "proved", "attack", "vacuous", "unknown"
VERDICTS = (PROVED, ATTACK, VACUOUS, UNDECIDED)
REACHABLE = "reachable"
"""The one kind of goal that a trace proves instead of breaking."""
RUN = "run of "
"""With a role's name after it, the sort of that role's runs."""


class Clause(NamedTuple):
    """``label: head :- body.``"""

    label: str
    head: Term
    body: tuple[Term, ...] = ()


class Step(NamedTuple):
    """When the premises hold, the event (if there is one) may happen."""

    label: str
    premises: tuple[Term, ...]
    fresh: tuple[Term, ...]
    event: Term | None
    line: int = 0
    internal: bool = False
    """Bookkeeping by a front end, such as a claim: nothing to show in a chart."""

    @property
    def published(self) -> list[Term]:
        """The fresh values that this very step sends in the clear."""
        if self.event is None or self.event.op != SAYS:
            return []
        return [part for part in components(self.event.args[-1]) if part in self.fresh]


class Role:
    """Steps that one run takes in order, once each, with one value for each variable.

    A rule of a ``.dl`` file is a role of one step.
    """

    __slots__ = ("name", "scope", "steps", "variables")

    def __init__(self, name: str, steps: Sequence[Step], agents: Sequence[Term] = ()) -> None:
        self.name = name
        self.steps = tuple(steps)
        found = dict.fromkeys(agents)
        self.scope: list[int] = []
        """How many of `variables` have a value once each step is taken."""
        for step in steps:
            event = [step.event] if step.event else []
            found.update(dict.fromkeys(variables(*step.premises, *step.fresh, *event)))
            self.scope.append(len(found))
        self.variables = tuple(found)

    @property
    def fact(self) -> Term | None:
        """The event, if this is a recorded fact: every trace contains those."""
        if self.variables or len(self.steps) > 1 or self.steps[0].premises:
            return None
        return self.steps[0].event

    @property
    def run(self) -> Term:
        """A variable that ranges over the runs of this role."""
        return var("<run>", RUN + self.name)

    def tracked(self, step: int) -> list[Term]:
        """The variables with a value by this step that the merged model keeps track of."""
        events = [c for s in self.steps for c in (*s.premises, s.event) if c and c.op in EVENTS]
        seen = {*variables(*events), *(v for s in self.steps for v in s.fresh)}
        return [v for v in self.variables[: self.scope[step]] if v in seen or v.sort == AGENT]

    def at(self, step: int, run: Term, values: Sequence[Term]) -> Term:
        """The condition that `run` has taken a step, with `values` for the variables."""
        return make(AT, (node(self.name, step, run), *values[: self.scope[step]]))


class Goal(NamedTuple):
    """In every trace with the premises, the secret is kept or the conclusion holds."""

    name: str
    kind: str
    premises: tuple[Term, ...]
    secret: Term | None = None
    conclusion: tuple[Term, ...] = ()
    keys: tuple[Term, ...] | None = None
    """The guard keys that the user named."""
    text: str = ""
    expected: str | None = None
    protocol: str | None = None
    role: str | None = None
    names: tuple[str, ...] = ()
    """The variables as the user wrote them, some of which the premises may have lost."""

    def violations(self) -> list[tuple[Term, ...]]:
        """The ways to break the goal, each a list of conditions on a trace."""
        if self.secret is not None:
            leak = (*self.premises, make(SYNTH, (self.secret,)))
            return [leak, *([] if self.keys is None else self.breaches(self.secret, self.keys))]
        sole = self.conclusion[0] if len(self.conclusion) == 1 else None
        if sole and sole.op == NOT:
            return [(*self.premises, *sole.args)]
        if (
            sole
            and sole.op == UNEQUAL
            and {*variables(sole)} <= {*variables(*universal(self.premises))}
        ):
            return [(*self.premises, make(EQUAL, sole.args))]
        return [(*self.premises, make(NOT, self.conclusion))]

    def breaches(self, secret: Term, keys: Sequence[Term]) -> list[tuple[Term, ...]]:
        """The ways that keys can fail a secret that is kept: it is seen unguarded, or one leaks."""
        kept = make(NOT, (make(SYNTH, (secret,)),))
        return [
            (*self.premises, kept, make(UNGUARDED, (secret, *keys))),
            *[(*self.premises, *key.args[1:], make(SYNTH, key.args[:1])) for key in keys],
        ]


class Protocol:
    """Roles, goals, and what the spy starts with."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.roles: dict[str, Role] = {}
        self.goals: list[Goal] = []
        self.clauses: dict[str, list[Clause]] = {}
        """The helper predicates."""
        self.constants: dict[str, Term] = {}
        """Every constant that the protocol can mention, numbers included."""
        self.bad: list[Term] = [SPY]
        self.public: set[Term] = {NIL}
        """Constants that the spy knows, besides agents and numbers."""
        self.known: list[Term] = []
        """Further messages that he starts with; a variable in them is any agent."""
        self.inverses: dict[Term, Term] = {}
        self.inverse_functions: dict[Term, Term] = {}
        self.warnings: list[str] = []

    @cached_property
    def facts(self) -> dict[Term, Role]:
        """The recorded events, in order."""
        return {role.fact: role for role in self.roles.values() if role.fact}

    @cached_property
    def rules(self) -> list[Role]:
        """The roles that are not recorded facts."""
        return [role for role in self.roles.values() if not role.fact]

    @cached_property
    def sorts(self) -> set[str]:
        """The sorts that an atom can have."""
        atoms = [*self.constants.values(), *[v for role in self.rules for v in role.variables]]
        atoms += variables(*[clause.head for group in self.clauses.values() for clause in group])
        return {AGENT, NONCE, KEY, NUMBER, NIL.sort, *[atom.sort for atom in atoms]} - {MSG}

    def agents(self) -> list[Term]:
        return [term for term in self.constants.values() if term.sort == AGENT]

    def is_public(self, term: Term) -> bool:
        """Whether the spy knows it in every trace, whatever its variables stand for."""
        return term.sort in (AGENT, NUMBER) or term.op == PUBK or term in self.public

    def inverse(self, key: Term) -> Term:
        """The key that opens what `key` locks. Variables are taken to be symmetric."""
        if key.op in (PUBK, PRIK):
            return make(PRIK if key.op == PUBK else PUBK, key.args)
        if key.op == CRYPT and key.args[1] in self.inverse_functions:
            return make(CRYPT, (key.args[0], self.inverse_functions[key.args[1]]))
        return self.inverses.get(key, key)

    def inverse_is_open(self, key: Term) -> bool:
        """Whether the inverse of `key` depends on what its variables stand for."""
        if not key.mask:
            return False
        return not key.args or (
            key.op == CRYPT and key.args[1].op != CONST and not key.args[1].args
        )

    def positions(self, message: Term, skip: Iterable[Term] = ()) -> list[Position]:
        """Each part of `message` with the way to it, except in one-way functions and in `skip`."""
        found: list[Position] = []
        seen: set[tuple[Term, tuple[Term, ...]]] = set()
        skipped = set(skip)
        stack: list[tuple[Term, tuple[Term, ...]]] = [(message, ())]
        while stack:
            part, around = entry = stack.pop()
            if part in skipped or entry in seen:
                continue
            seen.add(entry)
            found.append(Position(part, around))
            if part.op in TRANSPARENT:
                stack += [(part.args[1], around), (part.args[0], around)]
            elif part.op == CRYPT and self.inverses.get(part.args[1]) is not NO_KEY:
                stack.append((part.args[0], (*around, part)))
        return found


class Position(NamedTuple):
    part: Term
    around: tuple[Term, ...]
    """The ciphertexts that enclose the part, outermost first."""

    @property
    def is_open(self) -> bool:
        """Whether the part is a variable that may itself have parts."""
        return self.part.sort == MSG and not self.part.args and self.part.op != CONST
