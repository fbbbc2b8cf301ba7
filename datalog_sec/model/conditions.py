"""The conditions that stand in bodies. Each is a term with one of these ops.

Any other op in a body names a helper predicate, defined by the protocol's own clauses.
"""

from __future__ import annotations

from .terms import Term, const, make, number

SAYS, NOTES = "says", "notes"
HEARS = "<hears>"
"""``hears(B, M)`` is ``says(_, B, M)``: someone, perhaps the spy, sent M to B."""
HONEST, BAD = "honest", "bad"
EQUAL, UNEQUAL = "=", "!="
PARTS, ANALZ, SYNTH = "parts", "analz", "synth"
NOT = "not"
"""No values for its own variables make all its arguments true."""
EITHER, ALL = "<either>", "<all>"
AT = "<at>"
"""``at(node, values...)``: a run has taken a step, with these values for the variables so far."""
NODE = "<node>"
"""``node(role, step number, run)``."""
BEFORE = "<before>"
"""``before(node, node)``."""
UNGUARDED = "<unguarded>"
"""``unguarded(N, key...)``: the spy has seen N outside every encryption that the keys open."""
GUARD_KEY = "<key>"
"""``key(K, condition...)``: every K for which the conditions hold."""

EVENTS = (SAYS, NOTES, HEARS)
BUILT_IN = frozenset(
    (*EVENTS, HONEST, BAD, EQUAL, UNEQUAL, PARTS, ANALZ, SYNTH, NOT, EITHER, ALL, AT, BEFORE)
) | {UNGUARDED}


def node(role: str, step: int, run: Term) -> Term:
    return make(NODE, (const(role, "role"), number(step), run))


def universal(conditions: tuple[Term, ...]) -> list[Term]:
    """The terms whose variables a counterexample gives values to: those outside any negation."""
    return [c.args[0] if c.op == UNGUARDED else c for c in conditions if c.op != NOT]
