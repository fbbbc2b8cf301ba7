"""Read the statements of a ``.dl`` file and its includes. Their order does not matter."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

from .. import limits, resources
from ..errors import InputError
from ..model.conditions import BAD, GUARD_KEY
from ..model.protocol import VERDICTS
from ..model.terms import AGENT, KEY, MSG, NONCE, NUMBER, Term, const, make, pairs, var
from .dl_terms import CONSTRUCTORS, TOKEN, Scope, TermReader, is_name, unquote
from .source import Includes, Source
from .tokens import END, Tokens, did_you_mean, nearest

SECRET, ENSURE = "secret", "ensure"
SORTS = (AGENT, NONCE, KEY, NUMBER, MSG)
_KEYWORDS = ("protocol", "var", "const", "let", "include", "expect")


class Statement(NamedTuple):
    """``label: head :- body.``, with enough of its place to point at any word in it."""

    label: str | None
    head: Term
    body: tuple[Term, ...]
    keys: tuple[Term, ...] | None
    tokens: Tokens
    start: int
    end: int

    def error(self, message: str, hint: str = "", word: str = "") -> InputError:
        word = "_" if word.startswith("_#") else word
        places = range(self.start, self.end)
        at = next((i for i in places if self.tokens.words[i] == word), self.start)
        return self.tokens.error(message, hint, at)


class Document:
    """All that a file says, with names resolved."""

    def __init__(self, source: Source, scope: Scope) -> None:
        self.scope = scope
        self.name: str | None = None
        self.bad: list[Term] = []
        self.expected: dict[str, tuple[str, Callable[[str, str], InputError]]] = {}
        self._includes = Includes(source, resources.PROTOCOLS)
        self._included: set[str] = set()
        self._starts: list[tuple[TermReader, int]] = []
        self._declare([source])
        for name in list(scope.unread):
            if name in scope.unread:
                reader, start = scope.unread[name]
                reader.read_abbreviation(start)
        self.statements = [_statement(reader, start) for reader, start in self._starts]

    def _declare(self, chain: list[Source]) -> None:
        """The first pass: act on declarations, and note where everything else starts."""
        tokens = Tokens(chain[-1], TOKEN)
        reader = TermReader(tokens, self.scope)
        while (word := tokens.peek()) != END:
            limits.tick()
            if word in _KEYWORDS and tokens.peek(1) not in (":", "("):
                tokens.take()
                self._directive(word, reader, chain)
            elif word == BAD and tokens.peek(1) == "(" and not self.scope.lenient:
                self._bad(reader)
            else:
                self._starts.append((reader, tokens.at))
                self._skip(reader)

    def _skip(self, reader: TermReader) -> None:
        """Go past the next full stop, or stop at a declaration that shows it to be missing."""
        tokens = reader.tokens
        words = tokens.words
        for at in range(tokens.at + 1, len(words)):
            word = words[at]
            if word in (".", END) or (word in _KEYWORDS and is_name(words[at + 1])):
                tokens.at = at + (word == ".")
                return

    def _directive(self, word: str, reader: TermReader, chain: list[Source]) -> None:
        tokens = reader.tokens
        start = tokens.at
        if word == "let":
            self._claim(reader.name("a name"), tokens, start)
            self.scope.unread[tokens.words[start]] = (reader, start)
            self._skip(reader)
            return
        if word == "protocol":
            name = reader.name("the protocol's name")
            while tokens.accept("-"):
                name += "-" + tokens.take()
            if len(chain) == 1:
                self.name = name
        elif word == "include":
            if not tokens.peek().startswith('"'):
                raise tokens.unexpected("a file name in double quotes")
            source = self._includes.open(tokens.take()[1:-1], tokens.offsets[start], chain)
            if (path := os.path.realpath(source.name)) not in self._included:
                self._included.add(path)
                self._declare([*chain, source])
        else:
            names = [(tokens.at, reader.name("a name"))]
            while tokens.accept(","):
                names.append((tokens.at, reader.name("a name")))
            last = "verdict" if word == "expect" else "sort"
            tokens.expect(":", f"write '{word} {names[0][1]} : {last.upper()}.'")
            allowed = VERDICTS if word == "expect" else SORTS[:-1] if word == "const" else SORTS
            if (value := tokens.peek()) not in allowed:
                hint = did_you_mean(value, allowed, "use one of " + ", ".join(allowed))
                raise tokens.unexpected(f"a {last}", hint)
            tokens.take()
            for at, name in names:
                self._introduce(word, name, value, reader, at)
        reader.end_statement()

    def _introduce(self, word: str, name: str, value: str, reader: TermReader, at: int) -> None:
        tokens, scope = reader.tokens, self.scope
        if word == "expect":
            self.expected[name] = (value, lambda message, hint: tokens.error(message, hint, at))
            return
        term = var(name, value) if word == "var" else const(name, value)
        old = reader.variables.get(name) or scope.constants.get(name)
        if old is term:
            return
        if old:
            raise tokens.error(f"'{name}' is already declared, of sort {old.sort}", at=at)
        if word == "var" and name in scope.variables:
            reader.variables[name] = term
            return
        self._claim(name, tokens, at)
        if word == "var":
            reader.variables[name] = scope.variables[name] = term
        else:
            scope.constants[name] = term

    def _claim(self, name: str, tokens: Tokens, at: int) -> None:
        scope = self.scope
        taken = (scope.constants, scope.variables, scope.unread, scope.abbreviations, CONSTRUCTORS)
        if any(name in names for names in taken):
            raise tokens.error(f"the name '{name}' is already in use", at=at)
        if name.isdigit() or name.startswith(("any ", "_#")):
            raise tokens.error(f"'{name}' cannot be a name", at=at)

    def _bad(self, reader: TermReader) -> None:
        tokens = reader.tokens
        tokens.at += 2
        while True:
            at = tokens.at
            name = reader.name("an agent")
            if name in self.scope.variables:
                raise tokens.error("bad(...) takes a constant", "any agent may be bad already", at)
            if name == "server":
                hint = "declare an agent of your own for a server that may be bad"
                raise tokens.error("the built-in server is honest", hint, at)
            self._introduce("const", name, AGENT, reader, at)
            self.bad.append(self.scope.constants[name])
            if not tokens.accept(","):
                break
        tokens.expect(")")
        reader.end_statement()


def _statement(reader: TermReader, start: int) -> Statement:
    limits.tick()
    tokens = reader.tokens
    tokens.at = start
    word, label, keys = tokens.peek(), None, None
    if word == "#" or (word == "/" and tokens.peek(1) in ("/", "*")):
        raise tokens.error("a comment starts with '%'")
    if is_name(word) and tokens.peek(1) == ":":
        label = unquote(word)
        tokens.at += 2
    elif is_name(word) and is_name(tokens.peek(1)) and (meant := nearest(word, _KEYWORDS, 0.6)):
        raise tokens.error(f"unknown statement '{word}'", f"did you mean '{meant}'?")
    word = tokens.peek()
    reader.any_key = reader.scope.lenient or word not in (SECRET, ENSURE, "says", "notes")
    if word == ENSURE and tokens.peek(1) == "(":
        tokens.at += 2
        head = make(ENSURE, read_conditions(reader))
        tokens.expect(")")
    else:
        head = reader.condition()
    if head.op == SECRET:
        head = make(SECRET, (pairs(head.args),))
        if tokens.accept("guarded"):
            tokens.expect("by")
            keys = _guard_keys(reader)
    body = read_conditions(reader) if tokens.accept(":-") else ()
    reader.end_statement()
    return Statement(label, head, body, keys, tokens, start, tokens.at)


def _guard_keys(reader: TermReader) -> tuple[Term, ...]:
    tokens = reader.tokens
    keys: list[Term] = []
    while not keys or tokens.accept(","):
        at = tokens.at
        key = reader.term()
        if key.sort != KEY and key.op != "hash":
            raise tokens.error(f"sort clash: {key} is of sort {key.sort}, not a key", at=at)
        keys.append(make(GUARD_KEY, (key, reader.condition()) if tokens.accept("when") else (key,)))
    return tuple(keys)


def read_conditions(reader: TermReader) -> tuple[Term, ...]:
    conditions = [reader.condition()]
    while reader.tokens.accept(","):
        conditions.append(reader.condition())
        if len(conditions) > limits.CONDITIONS:
            raise reader.tokens.error(f"over the limit of {limits.CONDITIONS} conditions in a body")
    return tuple(conditions)
