"""The paper's operations on concrete offer lists. Position 0 is the newest link.

They work for any model that defines ``chain``, ``valid``, ``shop`` and ``next_shop``.

>>> import datalog_sec as ds
>>> from datalog_sec import offers
>>> honest = offers.collect(ds.load("p1"), "alice", ["bob", "carol", "dave"])
>>> cheaper = offers.chain("spy", "cheaper", "alice", offers.ith(honest, 2), "dave")
>>> offers.valid(honest), offers.valid(offers.repl(honest, 1, cheaper))
(True, False)
"""

from .lists import Break, Link, OfferList
from .operations import chain, collect, ins, ith, next_shop, read, repl, shop, trunc, valid

__all__ = [
    "Break",
    "Link",
    "OfferList",
    "chain",
    "collect",
    "ins",
    "ith",
    "next_shop",
    "read",
    "repl",
    "shop",
    "trunc",
    "valid",
]
