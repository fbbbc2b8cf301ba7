"""An offer list as a chain, oldest link first, with its break marked."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .drawing import FAKED, GAP, INFERRED, SENT
from .graphs import Graph

if TYPE_CHECKING:
    from ..offers import OfferList

_VALID, _BROKEN, _CUT_OFF = "valid", "broken", "cut off"
_KINDS = {_VALID: SENT, _BROKEN: FAKED, _CUT_OFF: INFERRED}


def chain_graph(offers: OfferList) -> Graph:
    """A node for each link shown, and an edge to the link added after it."""
    broken, links = offers.broken, list(offers)
    at = broken.position if broken else -1
    graph = Graph(name=f"{offers._format.model.name}: {offers._summary()}")
    before = None
    for item in reversed(offers._shown()):
        position = item.start if isinstance(item, range) else item
        state = _VALID if position > at else _BROKEN if position == at else _CUT_OFF
        if isinstance(item, range):
            name = f"{item[0]}-{item[-1]}"
            graph.add_node(name, state=state, kind=GAP, label=f"... {len(item):,} more links ...")
        else:
            name, link = str(item), links[item]
            look = {"kind": _KINDS[state], "label": str(link), "rule": f"{item}: {state}"}
            graph.add_node(name, state=state, link=link, **look)
        if before is not None:
            reasons = [broken.reason] if broken and state == _BROKEN else []
            graph.add_edge(before, name, rules=reasons)
        before = name
    return graph
