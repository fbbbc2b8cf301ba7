"""Concrete executions of `random_protocols` with an active spy, and a replay of reported attacks.

Like `paper`, this shares nothing with the product.
"""

from functools import cached_property
from itertools import product

import paper
from paper import CONS, CRYPT, HASH, NIL, PAIR, SERVER, SPY, const, match, substitute, variables
from random_protocols import CAROL, EVE, TAGS

ALICE, BOB, MALLORY = (const(name, "agent") for name in ("alice", "bob", "mallory"))
_ORDER = ("says", "notes", "parts", "analz", "=", "isin", "honest", "bad", "!=", "not")


class World:
    """One trace, on which conditions are true or false."""

    def __init__(self, events, agents, bad, own, numbers=TAGS):
        self.events, self.agents, self.bad, self.own = events, agents, bad, own
        self.numbers = numbers

    def then(self, *events):
        return World([*self.events, *events], self.agents, self.bad, self.own, self.numbers)

    @cached_property
    def spies(self):
        return paper.spies(self.events, self.agents, self.bad, self.own)

    @cached_property
    def analz(self):
        return paper.analz(self.spies)

    @cached_property
    def parts(self):
        return paper.parts(self.spies)

    def can_make(self, message):
        return paper.in_synth(message, self.analz)

    def solve(self, conditions, values):
        """Every extension of `values` that makes the conditions true."""
        if not conditions:
            yield values
            return
        first = min(conditions, key=lambda c: _ORDER.index(c[0]))
        rest = [c for c in conditions if c is not first]
        for found in self._ways(first, values):
            if found is not None:
                yield from self.solve(rest, found)

    def holds(self, conditions, values):
        return next(self.solve(conditions, values), None) is not None

    def fill(self, term, values):
        """Give each agent or number that is still open every value."""
        free = [v for v in variables(term) if v not in values and v[2] in ("agent", "number")]
        options = [self.agents if v[2] == "agent" else self.numbers for v in free]
        return [{**values, **dict(zip(free, some, strict=True))} for some in product(*options)]

    def _ways(self, condition, values):
        op, *args = condition
        if op in ("says", "notes"):
            return (match(condition, event, values) for event in dict.fromkeys(self.events))
        if op in ("parts", "analz"):
            return (match(args[0], term, values) for term in getattr(self, op))
        if op == "not":
            return [] if self.holds(args, values) else [values]
        if op == "isin":
            items, rest = [], substitute(args[1], values)
            while rest[0] == CONS:
                items.append(rest[1])
                rest = rest[2]
            return (match(args[0], item, values) for item in items)
        if op == "=":
            return (match(args[1], substitute(args[0], v), v) for v in self.fill(args[0], values))
        return (v for v in self.fill(condition, values) if self._test(substitute(condition, v)))

    def _test(self, condition):
        op, *args = condition
        return args[0] != args[1] if op == "!=" else (args[0] in self.bad) == (op == "bad")

    def violations(self, goal, values, whole):
        """Whether the goal fails in each possible way. Negations are judged on `whole`."""
        if goal.secret:
            ways = [self._leaks(goal, v, whole) for v in self.fill(goal.secret, values)]
            return [any(column) for column in zip(*ways, strict=True)]
        if goal.conclusion[0][0] == "not":
            return [self.holds(goal.conclusion[0][1:], values)]
        return [not whole.holds(goal.conclusion, values)]

    def _leaks(self, goal, values, whole):
        secret = substitute(goal.secret, values)
        if goal.keys is None:
            return [self.can_make(secret)]
        keys = [substitute(key, values) for key in goal.keys]
        exposed = not whole.can_make(secret) and not self.guards(secret, keys)
        return [self.can_make(secret), exposed, *map(self.can_make, keys)]

    def guards(self, secret, keys):
        return all(paper.in_guard(secret, keys, message) for message in self.spies)


class Execution:
    """A trace that grows at random. `fired` lists each rule taken with its values."""

    def __init__(self, protocol, rng):
        self.protocol, self.rng, self.fired = protocol, rng, []
        facts = [rule.head for rule in protocol.rules if rule.is_fact]
        agents = [ALICE, BOB, SERVER, CAROL, SPY, EVE, MALLORY]
        own = [const("own nonce", "nonce"), const("own key", "key")]
        self.world = World(facts, agents, {SPY, EVE, MALLORY}, own, [*TAGS, const("3", "number")])
        self.cast = rng.sample([ALICE, ALICE, BOB, BOB, *agents], 4)

    def step(self):
        """Take some rule, or just send what a goal waits for; the spy helps where he can."""
        rules = [rule for rule in self.protocol.rules if not rule.is_fact]
        if not rules or self.rng.random() < 0.2:
            self._prepare(self.rng.choice(self.protocol.goals).body)
            return
        rule = self.rng.choice(rules)
        hint = self._prepare(rule.body)
        found = list(self.world.solve(rule.body, hint)) or list(self.world.solve(rule.body, {}))
        if found:
            values = dict(self.rng.choice(found))
            values |= {v: const(f"{v[1]} {len(self.fired)}", v[2]) for v in rule.fresh}
            values |= {v: self._own(v) for v in variables(rule.head) if v not in values}
            event = substitute(rule.head, values)
            if sum(1 for _ in paper.subterms(event)) < 120:
                self.fired.append((rule.label, values))
                self.world = self.world.then(event)

    def _prepare(self, body):
        values = {}
        for condition in body:
            if condition[0] not in ("says", "notes"):
                continue
            real = list(self.world.solve([condition], values))
            anonymous = condition[1][1].startswith("_")
            if real and self.rng.random() < (0.3 if anonymous else 0.9):
                values = self.rng.choice(real)
            elif condition[0] == "says":
                faked = match(condition[1], SPY, values)
                faked = None if faked is None else self._forge((PAIR, *condition[2:]), faked)
                if faked is not None:
                    values = faked
                    event = substitute(condition, values)
                    assert self.world.can_make(event[-1])
                    self.world = self.world.then(event)
        return values

    def _forge(self, pattern, values):
        """Values for which the spy can make the pattern, by replay or by building; or None."""
        pattern = substitute(pattern, values)
        if not variables(pattern):
            return values if self.world.can_make(pattern) else None
        if pattern[0] == "var":
            return {**values, pattern: self._own(pattern)}
        replays = [v for t in self.world.analz if (v := match(pattern, t, values)) is not None]
        replay = self.rng.choice(replays) if replays else None
        builds = pattern[0] in (PAIR, CONS, CRYPT, HASH, "pubK")
        if not builds or (replays and pattern[0] != PAIR and self.rng.random() < 0.6):
            return replay
        for arg in sorted(pattern[1:], key=paper.is_atom):
            values = self._forge(arg, values)
            if values is None:
                return replay
        return values

    def _own(self, variable):
        sort, choice = variable[2], self.rng.choice
        if sort in ("agent", "number"):
            return choice(self.cast if sort == "agent" else self.world.numbers)
        known = [t for t in self.world.analz if sort in ("msg", paper.sort_of(t))]
        learnt = [t for t in known if t[0] not in paper.LONG_TERM]
        some = choice(choice([known, learnt, learnt]))
        if sort != "msg" or self.rng.random() < 0.6:
            return some
        agent, key = self._own(("var", "", "agent")), self._own(("var", "", "key"))
        return choice([agent, (PAIR, some, agent), (CONS, some, NIL), (CRYPT, some, key)])


def read_terms(certificate):
    terms = []
    for row in certificate["terms"]:
        terms.append(tuple(row) if len(row) == 3 else (row[0], *[terms[i] for i in row[1]]))
    return terms


class Attack:
    """The trace in a certificate, with only the rule and the event of each step believed."""

    def __init__(self, protocol, certificate):
        terms = read_terms(certificate)
        self.violation = certificate["violation"]
        self.rules = {rule.label: rule for rule in protocol.rules}
        self.steps = [(step["rule"], terms[step["event"]]) for step in certificate["trace"]]
        bad, own = ([terms[i] for i in certificate[field]] for field in ("bad", "own"))
        self.declared = protocol.constants
        assert not {*bad, *own} & set(self.declared)
        bad += [agent for agent in (SPY, EVE) if agent in self.declared]
        constants = list(
            dict.fromkeys(t for t in (*self.declared, *TAGS, *terms) if t[0] == "const")
        )
        agents, numbers = ([t for t in constants if t[2] == sort] for sort in ("agent", "number"))
        self.start = World([], agents, set(bad), own, numbers)

    def breaks(self, goal, steps):
        """Whether the steps are a trace of the protocol in which the goal fails."""
        world = self.start
        for label, event in steps:
            if not self._allows(world, label, event):
                return False
            world = world.then(event)
        whole = world.then(*[rule.head for rule in self.rules.values() if rule.is_fact])
        negative = [c for c in goal.body if c[0] == "not"]
        return any(
            whole.holds(negative, values) and world.violations(goal, values, whole)[self.violation]
            for values in world.solve([c for c in goal.body if c[0] != "not"], {})
        )

    def _allows(self, world, label, event):
        if label is None:
            return event[:2] == ("says", SPY) and world.can_make(event[3])
        rule = self.rules[label]
        values = match(rule.head, event, {})
        if values is None:
            return False
        old = {*self.declared, *world.own, *[t for e in world.events for t in paper.subterms(e)]}
        new = {values[v] for v in rule.fresh if values[v][0] == "const"} - old
        return len(new) == len(rule.fresh) and world.holds(rule.body, values)
