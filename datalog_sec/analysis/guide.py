"""Which fact to explain next, and which cases the merged model rules out."""

from __future__ import annotations

from ..model.conditions import BUILT_IN, SYNTH
from ..model.evidence import INVERSE, LEARNT, WITHIN
from ..model.protocol import Position, Protocol
from ..model.terms import AGENT, FRESH, NO_KEY, UNKNOWN, Term, make, variables
from ..model.unify import substitute
from .merged import MergedModel
from .options import Option, Options
from .state import State

_SCRATCH = 9999
"""An instance number for counting cases, which no branch reaches."""


class Guide:
    def __init__(self, protocol: Protocol, options: Options, model: MergedModel | None) -> None:
        self._protocol, self._options, self._model = protocol, options, model
        self._agents: dict[Term, list[Term] | None] = {}
        self._hidden: dict[tuple[object, ...], bool] = {}
        self._counts: dict[tuple[object, ...], int] = {}
        self._variables: dict[Term, list[Term]] = {}

    def is_hidden(self, state: State, term: Term) -> bool:
        """Whether the spy can never know the term, as far as the merged model shows."""
        model, status = self._model, state.status
        if model is None or term is NO_KEY:
            return term is NO_KEY
        if term.op == FRESH:
            run = state.runs.get(term.args[1])
            return run is not None and model.hides_fresh(term.args[0], run.values, status)
        if term not in self._agents:
            found = variables(term)
            plain = term.op != INVERSE and term.size < 10 and all(v.sort == AGENT for v in found)
            self._agents[term] = found if plain else None
        agents = self._agents[term]
        if agents is None:
            return False
        key = (term, *[status.get(agent) for agent in agents])
        if key not in self._hidden:
            self._hidden[key] = model.hides(term, agents, status)
        return self._hidden[key]

    def is_viable(self, state: State, option: Option) -> bool:
        """A quick look for a key or part that the spy cannot have, or a clash of agents."""
        binding, route = option.binding, option.route
        if option.label == "built":
            parts = [leaf for part in option.assumed for leaf in state.leaves(part.args[0])]
            return not any(self.is_hidden(state, part) for part in parts)
        for agent, status in state.status.items():
            value = binding.get(agent)
            if value and not value.mask and not state.rate(value, status):
                return False
        if route and route.mode is LEARNT:
            for ciphertext in route.place.around:
                opener = make(INVERSE, (substitute(ciphertext.args[1], binding),))
                if any(self.is_hidden(state, leaf) for leaf in state.leaves(opener)):
                    return False
        return True

    def choose(self, state: State) -> tuple[Term | None, list[Option]]:
        """The split with the fewest cases, but not for ever passing over an old one."""
        best, lowest = None, 0.0
        splits = [
            (fact, depth)
            for fact, depth in state.todo.items()
            if fact not in state.done
            and not (fact.op == WITHIN and Position(fact.args[2], ()).is_open)
        ]
        splits += [
            (make(SYNTH, (term,)), depth)
            for term, depth in state.known.items()
            if term not in state.done and term.op != UNKNOWN and term.op != INVERSE
        ]
        for split, depth in splits:
            score = self._score(state, split, depth)
            if best is None or score < lowest:
                best, lowest = split, score
        return best, self._options.of(best, state.instances + 1) if best else []

    def _score(self, state: State, split: Term, depth: int) -> float:
        if split not in self._variables:
            self._variables[split] = [v for v in variables(split) if v.sort == AGENT]
        key = (split, *[state.status.get(agent) for agent in self._variables[split]])
        options = self._options.of(split, _SCRATCH)
        built = bool(options) and options[0].label == "built"
        if key not in self._counts:
            self._counts[key] = sum([self.is_viable(state, option) for option in options[built:]])
        cases: float = self._counts[key]
        if built and self.is_viable(state, options[0]):
            cases += W[0]
        if not cases:
            return -1
        if split.op == WITHIN:
            return 0
        if split.op not in BUILT_IN and cases > 1:
            cases += 10
        return cases + depth * W[1]


W = [2, 0.5]
