"""The ways in which an unexplained fact can have come about: the clauses, read backwards."""

from __future__ import annotations

from typing import NamedTuple

from .. import limits
from ..engine.theory import Theory
from ..model.conditions import BAD, EQUAL, NOTES, PARTS, SAYS, SYNTH, UNGUARDED
from ..model.evidence import END, EXPOSED, LEARNT, SEEN, START, WITHIN, unknown
from ..model.flow import Flow
from ..model.protocol import Position, Protocol, Role
from ..model.terms import CRYPT, PRIK, SHRK, SPY, TRANSPARENT, UNKNOWN, Term, make, variables
from ..model.unify import Binding, substitute, unify
from .state import Instance


class Route(NamedTuple):
    """The target is at `place` in something that the spy first had at `after`."""

    mode: Term
    target: Term
    place: Position
    after: Term


class Option(NamedTuple):
    label: str
    binding: Binding
    assumed: tuple[Term, ...] = ()
    by: Term = END
    instance: Instance | None = None
    step: int = 0
    route: Route | None = None
    instances: int = 0
    """How many instance numbers it uses up."""
    cost: int = 0


class Options:
    """Cases for each kind of split, in the unknowns of the instance `number`."""

    def __init__(self, protocol: Protocol, theory: Theory, flow: Flow) -> None:
        self._protocol, self._theory, self._flow = protocol, theory, flow
        self._instances: dict[tuple[str, int], Instance] = {}
        self._places: dict[int, dict[str, list[tuple[str, Instance | None, int, Position]]]] = {}
        self._templates: list[tuple[Role, int, list[tuple[int, Position]]]] | None = None
        self._options: dict[tuple[Term, int], list[Option]] = {}

    def instance(self, role: Role, number: int) -> Instance:
        if (role.name, number) not in self._instances:
            self._instances[role.name, number] = Instance(role, number)
        return self._instances[role.name, number]

    def of(self, split: Term, number: int) -> list[Option]:
        if (split, number) not in self._options:
            self._options[split, number] = self._find(split, number)
        return self._options[split, number]

    def _find(self, split: Term, number: int) -> list[Option]:
        op, args = split.op, split.args
        if op == SYNTH:
            term, options = args[0], []
            if self._theory.builds(term.op):
                parts = tuple([make(SYNTH, (arg,)) for arg in term.args])
                options.append(Option("built", {}, parts, term))
            if term.op in (PRIK, SHRK):
                options.append(Option("bad agent", {}, (make(BAD, term.args),), term))
            return options + self._meeting(LEARNT, term, number)
        if op == PARTS:
            return [
                Option("known", {}, (make(SYNTH, args),)),
                *self._meeting(SEEN, args[0], number),
            ]
        if op == UNGUARDED:
            return self._meeting(EXPOSED, args[0], number)
        if op == WITHIN:
            mode, target, container, after = args
            places = enumerate(self._protocol.positions(container))
            routes = [(f"part {j}", Route(mode, target, place, after)) for j, place in places]
            return [
                Option(label, b, route=r) for label, r in routes if (b := self._fit(r)) is not None
            ]
        if op in (SAYS, NOTES):
            return self._event(split, number)
        return self._unfolding(split, number)

    def _event(self, event: Term, number: int) -> list[Option]:
        options = []
        binding: Binding = {}
        if event.op == SAYS and unify(event.args[0], SPY, binding, UNKNOWN):
            options.append(Option("Fake", binding, (make(SYNTH, event.args[2:]),), event, cost=1))
        for role in self._protocol.roles.values():
            instance = self.instance(role, number)
            for i, head in enumerate(instance.events):
                if head and unify(head, event, binding := {}, UNKNOWN):
                    label = f"rule {role.steps[i].label}"
                    options.append(Option(label, binding, (), event, instance, i, instances=1))
        return options

    def _unfolding(self, call: Term, number: int) -> list[Option]:
        options = []
        clauses = self._protocol.clauses
        for j, (_, head, body) in enumerate(clauses[call.op]):
            own = {v: unknown(number, v) for v in variables(head, *body)}
            body = tuple([substitute(condition, own) for condition in body])
            equations = [(substitute(head, own), call), *[c.args for c in body if c.op == EQUAL]]
            binding: Binding = {}
            if all(unify(left, right, binding, UNKNOWN) for left, right in equations):
                rest = tuple([c for c in body if c.op != EQUAL])
                cost = any(c.op == call.op for c in body)
                options.append(Option(f"clause {j}", binding, rest, instances=1, cost=cost))
        return options

    def _meeting(self, mode: Term, target: Term, number: int) -> list[Option]:
        options = []
        for label, instance, i, place in self._candidates(target, number):
            route = Route(mode, target, place, instance.nodes[i] if instance else START)
            binding = self._fit(route)
            if binding is not None:
                event = instance and instance.events[i]
                assumed = (make(BAD, event.args[:1]),) if event and event.op == NOTES else ()
                options.append(Option(label, binding, assumed, END, instance, i, route, 1))
        return options

    def _fit(self, route: Route) -> Binding | None:
        place = route.place
        if route.mode is LEARNT and (
            place.part.op in TRANSPARENT or (place.around and not self._theory.takes_apart(CRYPT))
        ):
            return None
        binding: Binding = {}
        return (
            binding if place.is_open or unify(place.part, route.target, binding, UNKNOWN) else None
        )

    def _candidates(
        self, target: Term, number: int
    ) -> list[tuple[str, Instance | None, int, Position]]:
        """The places in initial knowledge and in rules' outputs that are of the target's kind."""
        if number not in self._places:
            self._places[number] = {"": list(self._all_places(number))}
        places = self._places[number]
        if Position(target, ()).is_open:
            return places[""]
        kind = f"{target.sort} {target.op}"
        if kind not in places:
            places[kind] = [
                entry
                for entry in places[""]
                if entry[3].is_open
                or entry[3].part.op == target.op
                or (entry[3].part.sort == target.sort and UNKNOWN in (entry[3].part.op, target.op))
            ]
        return places[kind]

    def _all_places(self, number: int) -> list[tuple[str, Instance | None, int, Position]]:
        protocol = self._protocol
        if self._templates is None:
            self._templates = [
                (
                    role,
                    i,
                    list(
                        enumerate(protocol.positions(s.event.args[-1], self._flow.exposed(role, i)))
                    ),
                )
                for role in protocol.roles.values()
                for i, s in enumerate(role.steps)
                if s.event
            ]
        found: list[tuple[str, Instance | None, int, Position]] = []
        for k, message in enumerate(protocol.known):
            own = {v: unknown(number, v) for v in variables(message)}
            for j, place in enumerate(protocol.positions(substitute(message, own))):
                found.append((f"initial {k} part {j}", None, 0, place))
        for role, i, places in self._templates:
            limits.tick()
            instance = self.instance(role, number)
            for j, (part, around) in places:
                place = Position(instance.rename(part), tuple(map(instance.rename, around)))
                found.append((f"rule {role.steps[i].label} part {j}", instance, i, place))
        return found
