"""Substitution and sorted unification."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .terms import MSG, Term, interned, make, subterms

Binding = dict[Term, Term]
_LARGE = 40
"""A term of more symbols than this may repeat its parts, so it pays to visit each only once."""


def mask_of(terms: Iterable[Term]) -> int:
    mask = 0
    for term in terms:
        mask |= term.mask
    return mask


def substitute(term: Term, binding: Mapping[Term, Term], mask: int = -1) -> Term:
    """Apply `binding` to `term`, and again to the values put in. It must have no cycle.

    `mask`, the `mask_of` the bound variables, lets untouched parts be skipped.
    """
    if not term.mask & mask:
        return term
    if not term.args:
        value = binding.get(term)
        if value is None:
            return term
        return substitute(value, binding, mask) if value.mask & mask else value
    if term.size > _LARGE:
        return substitute_shared(term, binding, mask, {})
    args = []
    for arg in term.args:  # the hottest loop of all, so atoms are handled with no call
        if arg.mask & mask:
            if arg.args:
                arg = substitute(arg, binding, mask)
            elif arg in binding:
                arg = binding[arg]
                if arg.mask & mask and (arg.args or arg in binding):
                    arg = substitute(arg, binding, mask)
        args.append(arg)
    key = (term.op, tuple(args))
    return interned(key) or make(*key)


def substitute_shared(term: Term, binding: Mapping[Term, Term], mask: int, done: Binding) -> Term:
    """`substitute`, for terms that share their parts; `done` remembers the large ones."""
    if term.size <= _LARGE or not term.mask & mask:
        return substitute(term, binding, mask)
    if term not in done:
        args = []
        for arg in term.args:
            args.append(substitute_shared(arg, binding, mask, done))
        done[term] = make(term.op, tuple(args))
    return done[term]


def replace(term: Term, mapping: Mapping[Term, Term]) -> Term:
    """Swap subterms, ground ones too, all at once."""
    done: Binding = {}
    for part in subterms([term]):
        if part in mapping or not part.args:
            done[part] = mapping.get(part, part)
        else:
            done[part] = make(part.op, tuple([done[arg] for arg in part.args]))
    return done[term]


def unify(left: Term, right: Term, binding: Binding, free: str) -> bool:
    """Extend `binding` to make two terms equal, binding only atoms whose op is `free`.

    Of two variables of one sort the later name is bound, so the unifier does not depend on the
    order of the equations. After a failure `binding` is of no further use.
    """
    stack, opened = [(left, right)], set()
    while stack:
        a, b = stack.pop()
        while a in binding:
            a = binding[a]
        while b in binding:
            b = binding[b]
        if a is b:
            continue
        if b.op == free and (
            a.op != free or (b.name > a.name if a.sort == b.sort else b.sort == MSG)
        ):
            a, b = b, a
        if a.op == free:
            if a.sort != MSG and a.sort != b.sort:
                return False
            if b.args and b.mask and _occurs(a, b, binding):
                return False
            binding[a] = b
        elif a.op != b.op or not (a.mask or b.mask) or not 0 < len(a.args) == len(b.args):
            return False
        elif a.size <= _LARGE:
            stack += zip(a.args, b.args, strict=True)
        elif (a, b) not in opened:
            opened.add((a, b))
            stack += zip(a.args, b.args, strict=True)
    return True


def clash(left: Term, right: Term) -> bool:
    """A quick test, true only if no values for their variables and unknowns make them equal."""
    while left is not right:
        if not left.args and left.mask:
            return left.sort not in (MSG, right.sort) and (right.sort != MSG or bool(right.args))
        if not right.args and right.mask:
            return right.sort not in (MSG, left.sort)
        if left.op != right.op or not (left.mask or right.mask):
            return True
        if len(left.args) != 2:
            return False
        if clash(left.args[0], right.args[0]):
            return True
        left, right = left.args[1], right.args[1]
    return False


def _occurs(variable: Term, term: Term, binding: Binding) -> bool:
    stack, seen = [term], set()
    while stack:
        term = stack.pop()
        if term is variable:
            return True
        if term.mask and term not in seen:
            seen.add(term)
            stack += (binding[term],) if term in binding else term.args
    return False
