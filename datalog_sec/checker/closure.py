"""Check that a set of merged facts is closed under the spy and under every rule.

Then it covers every trace: agents are merged, a fresh value is named after what its rule received,
and whatever the spy fills in himself is a wildcard.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from .. import limits
from ..model.conditions import ANALZ, AT, BAD, HEARS, HONEST, NOTES, SAYS, SYNTH
from ..model.evidence import Invariant, origin, wildcard
from ..model.flow import Flow
from ..model.protocol import Protocol, Role
from ..model.terms import (
    AGENT,
    CONST,
    CRYPT,
    FRESH,
    HASH,
    KEY,
    MSG,
    NUMBER,
    PRIK,
    PUBK,
    SHRK,
    SPY,
    TRANSPARENT,
    Term,
    components,
    make,
    variables,
)
from ..model.unify import Binding, substitute
from .logic import Rejected

ANYTHING = wildcard(MSG)


class Closure:
    """An invariant that has been checked; making one is the check."""

    def __init__(self, protocol: Protocol, flow: Flow, invariant: Invariant) -> None:
        honest = invariant.honest
        if honest.op != CONST or honest.sort != AGENT or honest in protocol.bad:
            raise Rejected(f"invariant: {honest} is not an honest agent")
        if any(term.mask for term in (*invariant.known, *invariant.events)):
            raise Rejected("invariant: a fact is not ground")
        self._protocol, self._flow, self._widen_above = protocol, flow, invariant.widen_above
        self._agents = list(dict.fromkeys([*protocol.agents(), honest]))
        self._known = set(invariant.known)
        self._events = set(invariant.events)
        self._by_op: dict[str, list[Term]] = {}
        for term in (*invariant.known, *invariant.events):
            self._by_op.setdefault(term.op, []).append(term)
        self._own: dict[str, dict[Term, None]] = {AGENT: dict.fromkeys(self._agents)}
        self._states: dict[tuple[str, int], list[Binding]] = {}
        self._secrets: dict[Term, list[Term]] = {}
        """For each origin of a fresh value that is not sent in the clear, its run's agents."""
        self._check_spy()
        for role in protocol.roles.values():
            self._check_role(role)

    def _check_spy(self) -> None:
        protocol = self._protocol
        for agent, op in product(protocol.bad, (PRIK, SHRK)):
            self._require(make(op, (agent,)), "the spy's initial knowledge")
        for pattern in protocol.known:
            for binding in self._fill(variables(pattern), {}):
                self._require(substitute(pattern, binding), "the spy's initial knowledge")
        for term in self._by_op.get(CRYPT, ()):
            limits.tick()
            if self._can(protocol.inverse(term.args[1]), {}):
                self._require(term.args[0], f"Decrypt of {term}")

    def _check_role(self, role: Role) -> None:
        states: list[Binding] = [{}]
        own_fresh = [v for step in role.steps for v in step.fresh]
        for i, step in enumerate(role.steps):
            where = f"rule {step.label}"
            tracked = [v for v in role.tracked(i) if v not in own_fresh]
            agents = [v for v in tracked if v.sort == AGENT]
            values = [v for v in tracked if v.sort not in (AGENT, MSG)]
            exposed = self._flow.exposed(role, i) if tracked else set()
            published = step.published
            self._secrets.update(
                {origin(role, v): agents for v in step.fresh if v not in published}
            )
            after: dict[tuple[Term, ...], Binding] = {}
            for state in self._satisfy(step.premises, states):
                unbound = [v for v in tracked if v not in state]
                if any(v not in exposed and v.sort not in (AGENT, NUMBER) for v in unbound):
                    raise Rejected(f"{where}: only a helper predicate gives {unbound} a value")
                for binding in self._fill(unbound, state):
                    binding = {v: self._widen(value, where) for v, value in binding.items()}
                    after[tuple(binding[v] for v in role.variables if v in binding)] = binding
            states = []
            for binding in after.values():
                limits.tick()
                history = (*[binding[v] for v in agents], *[_shallow(binding[v]) for v in values])
                names = [make(FRESH, (origin(role, v), *history)) for v in step.fresh]
                options = [
                    [name] * (v not in published)
                    + [wildcard(v.sort)] * (v in published or name in self._known)
                    for v, name in zip(step.fresh, names, strict=True)
                ]
                for chosen in product(*options):
                    states.append({**binding, **dict(zip(step.fresh, chosen, strict=True))})
                    if step.event:
                        self._require_event(substitute(step.event, states[-1]), where)
            self._states[role.name, i] = states

    def _require_event(self, event: Term, where: str) -> None:
        if event not in self._events:
            raise Rejected(f"invariant: not closed under {where}: it lacks {event}")
        if event.op == SAYS or event.args[0] in self._protocol.bad:
            self._require(event.args[-1], where)

    def _require(self, message: Term, where: str) -> None:
        for part in components(message):
            if not self._has(part):
                raise Rejected(f"invariant: not closed under {where}: the spy also learns {part}")

    def _widen(self, value: Term, where: str) -> Term:
        if value.sort != MSG or value.size <= self._widen_above:
            return value
        self._require(value, where)
        return ANYTHING

    def _has(self, term: Term) -> bool:
        return term in self._known or self._protocol.is_public(term) or term is wildcard(term.sort)

    def _spys(self, sort: str) -> dict[Term, None]:
        """The values of a sort that the spy can put in a message."""
        if sort not in self._own:
            atoms = [wildcard(sort), *self._protocol.constants.values()]
            if sort == KEY:
                atoms += [make(op, (a,)) for op in (PUBK, PRIK, SHRK) for a in self._agents]
            self._own[sort] = {t: None for t in atoms if t.sort == sort and self._has(t)}
        return self._own[sort]

    def _fill(self, free: Sequence[Term], binding: Binding) -> Iterator[Binding]:
        options = [[ANYTHING] if v.sort == MSG else self._spys(v.sort) for v in free]
        for chosen in product(*options):
            yield {**binding, **dict(zip(free, chosen, strict=True))}

    def _satisfy(self, conditions: Sequence[Term], states: list[Binding]) -> list[Binding]:
        """A condition that the merged model cannot judge is dropped, which only adds states."""
        for condition in sorted(conditions, key=lambda c: (c.op in (SYNTH, ANALZ), c.op != HONEST)):
            found = (new for state in states for new in self._holds(condition, state))
            states = list({frozenset(state.items()): state for state in found}.values())
        return states

    def _holds(self, condition: Term, state: Binding) -> Iterator[Binding]:
        limits.tick()
        op, args = condition.op, condition.args
        if op in (HONEST, BAD):
            for agent in self._agents:
                if (agent in self._protocol.bad) == (op == BAD):
                    yield from self._match(args[0], agent, state)
        elif op == HEARS:
            yield from self._can(args[1], state)
        elif op in (SYNTH, ANALZ):
            yield from self._can(substitute(args[0], state), state)
        elif op in (SAYS, NOTES):
            for event in self._by_op.get(op, ()):
                yield from self._match(condition, event, state)
            if op == SAYS:
                for faked in self._match(args[0], SPY, state):
                    yield from self._can(args[2], faked)
        elif op == AT:
            role = self._protocol.roles[args[0].args[0].name]
            for run in self._states[role.name, int(args[0].args[1].name)]:
                both = [
                    (p, run[v]) for p, v in zip(args[1:], role.variables, strict=False) if v in run
                ]
                yield from self._match_all(both, state)
        else:
            yield state

    def _can(self, pattern: Term, state: Binding) -> list[Binding]:
        """The ways in which the spy can make a message of this form."""
        if not pattern.args or pattern.op == FRESH:
            if not pattern.mask:
                return [state] * self._has(pattern)
            if pattern.sort == MSG:
                return [{pattern: ANYTHING, **state}]
            if pattern in state:
                return [state] * (state[pattern] in self._spys(pattern.sort))
            return [{**state, pattern: value} for value in self._spys(pattern.sort)]
        if pattern in self._known and not pattern.mask:
            return [state]
        ways = []
        if pattern.op not in TRANSPARENT:
            for term in self._by_op.get(pattern.op, ()):
                ways += self._match(pattern, term, state)
        if pattern.op in (*TRANSPARENT, CRYPT, HASH, PUBK):
            built = [state]
            for arg in pattern.args:
                limits.tick()
                built = [new for old in built for new in self._can(arg, old)]
            ways += built
        return ways

    def _match(self, pattern: Term, value: Term, state: Binding) -> list[Binding]:
        """A `msg` variable takes its value from its first occurrence; later ones match anything."""
        if pattern is value or pattern is ANYTHING:
            return [state]
        if value is ANYTHING:
            return self._can(pattern, state)
        if pattern.mask and not pattern.args:
            if pattern.sort == MSG:
                return [{pattern: value, **state}]
            if pattern in state:
                return [state] * (state[pattern] is value)
            return [{**state, pattern: value}] * (pattern.sort == value.sort)
        if pattern.op != value.op or pattern.op in (CONST, FRESH):
            return []
        return self._match_all(zip(pattern.args, value.args, strict=False), state)

    def _match_all(self, both: Iterable[tuple[Term, Term]], state: Binding) -> list[Binding]:
        states = [state]
        for pattern, value in both:
            states = [new for old in states for new in self._match(pattern, value, old)]
            if not states:
                break
        return states

    def excludes(self, conditions: Sequence[Term]) -> bool:
        """Whether no trace satisfies the conditions."""
        return not self._satisfy(conditions, [{}])

    def hides(self, term: Term, run: Binding, status: dict[Term, str]) -> bool:
        """Whether the spy never knows a fresh value of `run`, or a term that varies only in agents.

        `status` says which of the unknown agents are honest and which bad.
        """

        def fits(agent: Term, merged: Term) -> bool:
            if not agent.mask:
                return agent is merged
            return status.get(agent) != (HONEST if merged in self._protocol.bad else BAD)

        if term.op == FRESH:
            agents = self._secrets.get(term.args[0])
            return agents is not None and not any(
                name.args[0] is term.args[0]
                and all(map(fits, [run[v] for v in agents], name.args[1:]))
                for name in self._by_op.get(FRESH, ())
            )
        if any(v.sort != AGENT for v in variables(term)):
            return False
        return not any(all(fits(*both) for both in way.items()) for way in self._can(term, {}))


def _shallow(value: Term) -> Term:
    """A fresh value's name without the values that its rule had received."""
    if value.op != FRESH:
        return value
    return make(FRESH, (value.args[0], *[arg for arg in value.args[1:] if arg.sort == AGENT]))
