"""Drop steps from a trace until every one that is left is needed."""

from __future__ import annotations

from collections.abc import Sequence

from .. import limits
from ..checker import Rejected
from ..checker.replay import replay
from ..model.conditions import ANALZ, AT, EVENTS, PARTS, SYNTH
from ..model.evidence import Move, Trace, Witness
from ..model.protocol import Protocol
from ..model.terms import CONST, Term, subterms, variables
from ..model.unify import Binding, substitute

_MATCHED = (*EVENTS, AT, PARTS, ANALZ)


def shrink(protocol: Protocol, witness: Witness, conditions: tuple[Term, ...]) -> Witness:
    """A replayed witness from which no one step can go, even with other values for the rest."""
    needed = indispensable(protocol, witness, conditions)
    changed = True
    while changed:
        changed = False
        for i in reversed(range(len(witness.trace.moves))):
            limits.tick()
            moves = witness.trace.moves
            move = moves[i]
            if move.event in needed or (
                move.role and any(later.run == move.run for later in moves[i + 1 :])
            ):
                continue
            fewer = tuple([_loosened(protocol, m) for m in (*moves[:i], *moves[i + 1 :])])
            attempt = Witness(
                witness.trace._replace(moves=fewer), _loose(witness.binding, conditions)
            )
            try:
                witness, changed = replay(protocol, attempt, conditions), True
            except Rejected:
                continue
    return witness._replace(trace=_tidy(witness))


def _loosened(protocol: Protocol, move: Move) -> Move:
    """The move without the values that its premises can supply afresh."""
    if move.role is None or len(protocol.roles[move.role].steps) > 1:
        return move
    step = protocol.roles[move.role].steps[0]
    kept = variables(*step.fresh, *([step.event] if step.event else []))
    if len(kept) == len(move.binding):
        return move
    return move._replace(binding=_loose(move.binding, step.premises, kept))


def _loose(binding: Binding, conditions: Sequence[Term], kept: Sequence[Term] = ()) -> Binding:
    matched = variables(*[c for c in conditions if c.op in _MATCHED])
    return {v: value for v, value in binding.items() if v in kept or v not in matched}


def indispensable(protocol: Protocol, witness: Witness, conditions: Sequence[Term]) -> set[Term]:
    """In a long trace, the events that alone hold a secret or a key on the only way to one."""
    moves, leak = witness.trace.moves, conditions[-1]
    if len(moves) < 30 or leak.op != SYNTH or leak.mask:
        return set()
    holders: dict[Term, list[tuple[Term, tuple[Term, ...]]]] = {}
    for move in moves:
        if move.event:
            for part, around in protocol.positions(move.event.args[-1]):
                if part.op == CONST:
                    holders.setdefault(part, []).append((move.event, around))
    needed, wanted = set(), [substitute(leak.args[0], witness.binding)]
    while wanted:
        term = wanted.pop()
        places = holders.pop(term, [])
        if len(places) == 1 and not protocol.is_public(term) and term not in witness.trace.own:
            needed.add(places[0][0])
            wanted += [protocol.inverse(ciphertext.args[1]) for ciphertext in places[0][1]]
    return needed


def _tidy(witness: Witness) -> Trace:
    trace = witness.trace
    if not (trace.bad or trace.own):
        return trace
    values = [*witness.binding.values()]
    for move in trace.moves:
        values += (*move.binding.values(), *([move.event] if move.event else []))
    present = set(subterms(values))
    return Trace(
        trace.moves,
        tuple(agent for agent in trace.bad if agent in present),
        tuple(value for value in trace.own if value in present),
    )
