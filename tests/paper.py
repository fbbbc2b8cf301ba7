"""The paper's definitions, transcribed on plain tuples. Nothing here comes from the product.

A term is ("const", name, sort), ("var", name, sort), or an operator followed by its arguments.
"""

PAIR, CONS, CRYPT, HASH = ",", "|", "{}", "hash"
LONG_TERM = ("pubK", "priK", "shrK")
NIL = ("const", "[]", "list")


def const(name, sort):
    return ("const", name, sort)


def var(name, sort="msg"):
    return ("var", name, sort)


SPY, SERVER = const("spy", "agent"), const("server", "agent")


def is_atom(term):
    return term[0] in ("const", "var")


def sort_of(term):
    return term[2] if is_atom(term) else "key" if term[0] in LONG_TERM else "msg"


def subterms(term):
    yield term
    if not is_atom(term):
        for arg in term[1:]:
            yield from subterms(arg)


def variables(*terms):
    return list(dict.fromkeys(t for term in terms for t in subterms(term) if t[0] == "var"))


def substitute(term, values):
    if term in values or is_atom(term):
        return values.get(term, term)
    return (term[0], *[substitute(arg, values) for arg in term[1:]])


def match(pattern, term, values):
    """`values` extended so that the pattern is the ground term, or None."""
    if pattern[0] == "var":
        if pattern in values:
            return values if values[pattern] == term else None
        return {**values, pattern: term} if pattern[2] in ("msg", sort_of(term)) else None
    if pattern[0] == "const" or pattern[0] != term[0] or len(pattern) != len(term):
        return values if pattern == term else None
    for inner, arg in zip(pattern[1:], term[1:], strict=True):
        values = match(inner, arg, values)
        if values is None:
            return None
    return values


def show(term):
    """A term or condition in the file language."""
    op, *args = term
    if is_atom(term):
        return "_" if args[0].startswith("_") else args[0]
    shown = [show(arg) for arg in args]
    forms = {PAIR: "({}, {})", CONS: "[{} | {}]", CRYPT: "{{{}}}{}", "not": "not {}"}
    forms |= {"=": "{} = {}", "!=": "{} != {}"}
    return forms[op].format(*shown) if op in forms else f"{op}({', '.join(shown)})"


def inv_key(key):
    return ({"pubK": "priK", "priK": "pubK"}.get(key[0], key[0]), *key[1:])


def closure(messages, step):
    """The least superset of the messages that holds `step(message, the set)` for each member."""
    found = dict.fromkeys(messages)
    while new := [x for message in found for x in step(message, found) if x not in found]:
        found.update(dict.fromkeys(new))
    return found.keys()


def halves(message):
    return message[1:] if message[0] in (PAIR, CONS) else ()


def parts(messages):
    return closure(messages, lambda m, _: m[1:2] if m[0] == CRYPT else halves(m))


def analz(messages):
    def step(message, found):
        opens = message[0] == CRYPT and in_synth(inv_key(message[2]), found)
        return message[1:2] if opens else halves(message)

    return closure(messages, step)


def in_synth(message, known):
    if message in known or message == NIL or sort_of(message) in ("agent", "number"):
        return True
    builds = message[0] in (PAIR, CONS, CRYPT, HASH)
    return builds and all(in_synth(arg, known) for arg in message[1:])


def in_guard(secret, keys, message):
    if secret not in parts([message]):
        return True
    if message[0] == CRYPT and inv_key(message[2]) in keys:
        return True
    inside = message[1:2] if message[0] == CRYPT else halves(message)
    return message != secret and all(in_guard(secret, keys, x) for x in inside)


def pparts(messages):
    return {m for m in closure(messages, lambda m, _: halves(m)) if halves(m)}


def kparts(messages):
    return {m for m in closure(messages, lambda m, _: halves(m)) if not halves(m)}


def spies(events, agents, bad, own=()):
    seen = [e[-1] for e in events if e[0] == "says" or e[1] in bad]
    keys = [(op, a) for a in agents for op in LONG_TERM if op == "pubK" or a in bad]
    return [*keys, *own, *seen]


def used(events, agents, own=()):
    return parts([*[(op, a) for a in agents for op in LONG_TERM], *own, *[e[-1] for e in events]])
