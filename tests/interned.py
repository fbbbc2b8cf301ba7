"""Between the tuples of `paper` and the product's interned terms."""

from paper import is_atom

from datalog_sec.model import terms


def to_product(term):
    if is_atom(term):
        return (terms.const if term[0] == "const" else terms.var)(*term[1:])
    return terms.make(term[0], tuple(map(to_product, term[1:])))


def from_product(term):
    if term.name:
        return (term.op.strip("<>"), term.name, term.sort)
    return (term.op, *map(from_product, term.args))
