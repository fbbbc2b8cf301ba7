"""Small random protocols, as data for `executor` and as text for the analyzer."""

import random
from typing import NamedTuple

from paper import (
    CONS,
    CRYPT,
    HASH,
    NIL,
    PAIR,
    SERVER,
    SPY,
    const,
    inv_key,
    is_atom,
    parts,
    show,
    sort_of,
    substitute,
    subterms,
    var,
    variables,
)

NAMES = {"agent": "ABC", "nonce": "NMP", "key": "KJ", "msg": "XYZ", "number": "R"}
VARIABLES = {sort: [var(name, sort) for name in names] for sort, names in NAMES.items()}
A, B, C = VARIABLES["agent"]
CAROL, EVE = const("carol", "agent"), const("eve", "agent")
S, KC = const("s", "nonce"), const("kc", "key")
TAGS = [const("1", "number"), const("2", "number")]
DECLARATIONS = [
    *[
        f"var {', '.join(name + suffix for name in names for suffix in ('', '2'))} : {sort}."
        for sort, names in NAMES.items()
    ],
    "const s : nonce. const kc : key.",
]
WHEN_USED = {
    "isin": 'include "lib/lists.dl".',
    "carol": "const carol : agent.",
    "eve": "const eve : agent. bad(eve).",
}


class Rule(NamedTuple):
    label: str
    head: tuple
    body: tuple = ()
    fresh: tuple = ()

    @property
    def is_fact(self):
        return not self.body and not variables(self.head)

    def __str__(self):
        body = [*map(show, self.body), *[f"fresh({show(v)})" for v in self.fresh]]
        return f"{self.label}: {show(self.head)}{' :- ' * bool(body)}{', '.join(body)}."


class Goal(NamedTuple):
    name: str
    body: tuple
    secret: tuple | None = None
    conclusion: tuple = ()
    keys: tuple | None = None

    def __str__(self):
        head = f"ensure({', '.join(map(show, self.conclusion))})"
        if self.secret:
            head = f"secret({show(self.secret)})"
        if self.keys:
            head += " guarded by " + ", ".join(map(show, self.keys))
        return f"{self.name}: {head}{' :- ' * bool(self.body)}{', '.join(map(show, self.body))}."


class Protocol(NamedTuple):
    rules: list
    goals: list

    def __str__(self):
        text = "\n".join(map(str, [*self.rules, *self.goals]))
        needed = [line for word, line in WHEN_USED.items() if word in text]
        return "\n".join([*needed, *DECLARATIONS, text])

    @property
    def constants(self):
        return [SPY, SERVER, S, KC, *[agent for agent in (CAROL, EVE) if agent[1] in str(self)]]


def protocol(seed):
    maker = _Maker(random.Random(seed))
    for _ in range(maker.rng.randint(2, 4)):
        maker.add_rule()
    return Protocol(maker.rules, [maker.goal(f"g{i}") for i in range(4)])


def with_another_rule(original, seed):
    """The protocol with one rule added, or put in place of an old one."""
    maker = _Maker(random.Random(seed))
    maker.rules, maker.blanks = list(original.rules), 1000
    maker.add_rule()
    if maker.rng.random() < 0.3:
        i = maker.rng.randrange(len(original.rules))
        new = maker.rules.pop()
        maker.rules[i] = new._replace(label=maker.rules[i].label)
    return original._replace(rules=maker.rules)


def _named(*terms):
    return [v for v in variables(*terms) if not v[1].startswith("_")]


def _is_key(term):
    return sort_of(term) == "key" or term[0] == HASH


class _Maker:
    def __init__(self, rng):
        self.rng, self.rules, self.blanks = rng, [], 0

    def chance(self, probability):
        return self.rng.random() < probability

    def blank(self, sort):
        self.blanks += 1
        return var(f"_{self.blanks}", sort)

    def agent(self):
        return self.rng.choices([A, B, C, SERVER, CAROL, EVE, SPY], [12, 12, 1, 2, 1, 0.5, 0.5])[0]

    def atom(self, scope):
        private = [v for v in scope if sort_of(v) != "agent"]
        if private and self.chance(0.68):
            return self.rng.choice(private)
        if self.chance(0.55):
            return self.agent()
        long_term = (self.rng.choice(["pubK", "priK", "shrK"]), self.agent())
        return self.rng.choice([*TAGS, S, S, KC, long_term, *VARIABLES["number"]])

    def key(self, scope):
        keys = [v for v in scope if sort_of(v) == "key"]
        if keys and self.chance(0.45):
            return self.rng.choice(keys)
        if self.chance(0.14):
            return (HASH, self.message(scope, 1))
        if self.chance(0.08):
            return KC
        return (self.rng.choice(["pubK", "pubK", "shrK", "shrK", "shrK", "priK"]), self.agent())

    def message(self, scope, depth):
        op = self.rng.choices([None, PAIR, CRYPT, HASH, CONS], [3, 5, 3, 0.8, 0.6])[0]
        if depth <= 0 or op is None:
            return self.atom(scope)
        first = self.message(scope, depth - 1)
        if op == CRYPT:
            return (CRYPT, first, self.key(scope))
        if op == CONS:
            return (CONS, first, NIL if self.chance(0.5) else self.atom(scope))
        return (HASH, first) if op == HASH else (PAIR, first, self.message(scope, depth - 1))

    def blurred(self, message, taken):
        """The message as a receiver might see it: with one part unread, or a key unchecked."""
        keys = [t[2] for t in subterms(message) if t[0] == CRYPT]
        locked = {t for key in keys for t in subterms(key)}
        owners = {t[1] for t in subterms(message) if sort_of(t) == "key" and not is_atom(t)}
        choices = [(t, "msg") for t in parts([message]) if t not in locked and t not in owners]
        choices += [(key, "key") for key in keys if sort_of(key) == "key"]
        if choices:
            old, sort = self.rng.choice(choices)
            for new in VARIABLES[sort]:
                if new not in variables(message, *taken):
                    return substitute(message, {old: new})
        return message

    def echo(self, taken, anonymous):
        """A condition that some rule's event is likely to meet."""
        rule = self.rng.choice([self.rules[-1], self.rng.choice(self.rules)])
        op, sender, *receiver, message = rule.head
        if self.chance(0.3):
            message = self.blurred(message, taken)
        if op == "says" and self.chance(anonymous):
            sender = self.blank("agent")
            if self.chance(0.25):
                message = self.rng.choice(list(parts([message])))
        event = (op, sender, *receiver, message)
        return substitute(event, {A: B, B: A}) if self.chance(0.1) else event

    def comparison(self, scope):
        left = self.rng.choice(scope or [A])
        alike = [v for v in (*scope, S, KC, SERVER) if v != left and sort_of(v) == sort_of(left)]
        return (self.rng.choice(["!=", "!=", "="]), left, self.rng.choice(alike or [SERVER]))

    def add_rule(self):
        label, body = f"r{len(self.rules) + 1}", []
        if self.chance(0.08):
            head = ("says", A, B, (CRYPT, self.message([S, KC], 1), self.key([KC])))
            ground = {A: CAROL, B: self.rng.choice([SERVER, EVE]), C: SERVER}
            ground |= dict.fromkeys(VARIABLES["number"], TAGS[0])
            self.rules.append(Rule(label, substitute(head, ground)))
            return
        if self.rules and self.chance(0.9):
            body.append(self.echo(body, 0.75))
            if self.chance(0.35):
                body.insert(0, self.echo(body, 0.2))
        scope = _named(*body)
        unread = [v for v in scope if v[2] == "msg"]
        spare = [v for v in VARIABLES["msg"] if v not in scope]
        if unread and spare and self.chance(0.25):
            options = [("isin", spare[0], unread[0]), ("=", unread[0], (PAIR, spare[0], A))]
            options.append(("=", unread[0], (CRYPT, spare[0], self.key(scope))))
            body.append(self.rng.choice(options))
            scope = _named(*body)
        if self.chance(0.2):
            body.append((self.rng.choice(["honest", "honest", "bad"]), self.rng.choice([A, B])))
        if self.chance(0.15):
            body.append(self.comparison(scope))
        if scope and self.chance(0.1):
            lost = (PAIR, self.atom(scope), self.atom(scope))
            self.rules.append(Rule(label, ("notes", SPY, lost), tuple(body)))
            return
        unused = [v for v in (*VARIABLES["nonce"], *VARIABLES["key"]) if v not in scope]
        fresh = self.rng.sample(unused, min(len(unused), self.rng.choice([not body, 1, 1, 2])))
        scope += fresh * 2
        message = self.message(scope, 2)
        if self.chance(0.7):
            message = (CRYPT, message, self.key(scope))
        sender, receiver = (A, B) if len(self.rules) % 2 == 0 else (B, A)
        if self.chance(0.15):
            sender, receiver = self.agent(), self.agent()
        head = ("notes", sender) if self.chance(0.1) else ("says", sender, receiver)
        fresh = [v for v in fresh if v in variables(message)]
        self.rules.append(Rule(label, (*head, message), tuple(body), tuple(fresh)))

    def foreign(self, condition, keep):
        """The condition with some of its variables renamed, so that it may be about another run."""
        renamed = [v for v in _named(condition) if not self.chance(keep)]
        return self.apart(substitute(condition, {v: var(v[1] + "2", v[2]) for v in renamed}))

    def apart(self, term):
        """Each ``_`` stands for a value of its own."""
        if is_atom(term):
            return self.blank(term[2]) if term[1].startswith("_") else term
        return (term[0], *map(self.apart, term[1:]))

    def goal(self, name):
        rule = self.rng.choice(self.rules)
        body = [rule.head]
        if self.chance(0.12):
            part = self.rng.choice(list(parts([rule.head[-1]])))
            body = [(self.rng.choice(["parts", "parts", "analz"]), part)]
        elif self.chance(0.25):
            body = [self.echo([], 0.8)]
        if self.chance(0.3):
            body.append(self.echo(body, 0.7))
        twins = []
        if self.chance(0.15):
            body.append(self.foreign(body[0], 0.5))
            twins = [("=", v, var(v[1] + "2", v[2])) for v in _named(body[0])]
            twins = [twin for twin in twins if twin[2] in variables(body[-1])]
        scope = _named(*body)
        body += [("honest", v) for v in scope if v[2] == "agent" and self.chance(0.88)]
        private = [v for v in scope if v[2] in ("nonce", "key", "msg")]
        if self.chance(0.12) and scope:
            body.append(self.comparison(scope))
        if self.chance(0.2):
            other = self.echo(body, 0.2)
            other = substitute(other, {v: self.local(v) for v in _named(other) if v not in scope})
            hidden = ("analz", self.rng.choice(private or [S]))
            body.append(("not", self.apart(self.rng.choice([other, other, hidden]))))
        if twins and self.chance(0.8):
            return Goal(name, tuple(body), conclusion=(self.rng.choice(twins),))
        if self.chance(0.58):
            return self.secrecy(name, tuple(body), scope, private)
        return Goal(name, tuple(body), conclusion=self.conclusion(body, scope, private))

    def local(self, variable):
        """Inside a message ``_`` is any message, so a variable of another sort keeps its name."""
        return self.blank("msg") if variable[2] == "msg" else variable

    def secrecy(self, name, body, scope, private):
        known = [t for c in body[:1] for t in subterms(c[-1]) if set(variables(t)) <= set(scope)]
        secret = self.rng.choice(private * 6 + [S, KC, *known])
        if self.chance(0.06):
            secret = (PAIR, secret, self.rng.choice([*private, S]))
        keys = None
        if self.chance(0.2) and sort_of(secret) in ("nonce", "key"):
            locks = [t[2] for rule in self.rules for t in subterms(rule.head) if t[0] == CRYPT]
            locks = [k for k in dict.fromkeys(locks) if set(variables(k)) <= set(scope)]
            keys = tuple(inv_key(k) for k in locks if _is_key(k) and self.chance(0.8)) or None
        return Goal(name, body, secret, keys=keys)

    def conclusion(self, body, scope, private):
        local = [v for c in body if c[0] == "not" for v in _named(c) if v not in scope]
        event = self.foreign(self.rng.choice(self.rules).head, 0.85)
        event = substitute(event, {v: var(v[1] + "2", v[2]) for v in local})
        if self.chance(0.5):
            return (event,)
        if self.chance(0.2) and _named(event):
            return (event, self.comparison(_named(event)))
        inner = self.rng.choice(list(parts([event[-1]])))
        value = self.rng.choice(private or [S])
        options = [("parts", inner), ("analz", value), ("analz", inner), ("parts", value), event]
        chosen = self.rng.choice(options)
        return (("not", chosen) if self.chance(0.4) else chosen,)
