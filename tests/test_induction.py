"""Random lemmas about lists: one that is proved has no counterexample among short lists."""

import random
from collections import Counter
from itertools import product

import datalog_sec as ds

ITEMS = ["server", "spy", 1]
VALUES = {
    "list": [items for length in range(4) for items in product(ITEMS, repeat=length)],
    "item": ITEMS,
    "position": range(3),
}
NAMES = {"list": ["L", "L2", "L3"], "item": ["X", "Y"], "position": ["I", "J"]}
KINDS = {name: kind for kind, names in NAMES.items() for name in names}


def without(item, items):
    i = items.index(item) if item in items else len(items)
    return items[:i] + items[i + 1 :]


MEANINGS = {
    "agl(list)": lambda xs: 1 not in xs,
    "isin(item, list)": lambda x, xs: x in xs,
    "app(list, list, list)": lambda xs, ys, zs: xs + ys == zs,
    "del(item, list, list)": lambda x, xs, ys: without(x, xs) == ys,
    "ith(list, position, item)": lambda xs, i, x: xs[i : i + 1] == (x,),
    "repl(list, position, item, list)": lambda xs, i, x, ys: (
        i < len(xs) and (*xs[:i], x, *xs[i + 1 :]) == ys
    ),
    "ins(list, position, item, list)": lambda xs, i, x, ys: (
        i <= len(xs) and (*xs[:i], x, *xs[i:]) == ys
    ),
    "trunc(list, position, list)": lambda xs, i, ys: i <= len(xs) and xs[i:] == ys,
}


class Call:
    def __init__(self, rng, allowed):
        choices = [s for s in MEANINGS if all(k not in s or allowed[k] for k in NAMES)]
        signature = rng.choice(choices)
        self.name, _, kinds = signature[:-1].partition("(")
        self.args = [rng.choice(allowed[kind]) for kind in kinds.split(", ")]
        self.meaning = MEANINGS[signature]

    def holds(self, values):
        return self.meaning(*[values[arg] for arg in self.args])

    def extend(self, values):
        free = [arg for arg in dict.fromkeys(self.args) if arg not in values]
        for chosen in product(*[VALUES[KINDS[arg]] for arg in free]):
            if self.holds(more := values | dict(zip(free, chosen, strict=True))):
                yield more

    def __str__(self):
        return f"{self.name}({', '.join(self.args)})"


def judge(seed):
    """A lemma, its verdict, and a counterexample if it is proved or vacuous and yet has one."""
    rng = random.Random(seed)
    first, second = Call(rng, NAMES), Call(rng, NAMES)
    bound = {k: [n for n in names if n in first.args + second.args] for k, names in NAMES.items()}
    conclusion, negated = Call(rng, bound), rng.random() < 0.3
    lemma = f"g: ensure({'not ' * negated}{conclusion}) :- {first}, {second}."
    model = ds.loads(f'include "lib/lists.dl". var {", ".join(KINDS)} : msg. {lemma}')
    verdict = model.check(timeout=0.2)["g"].verdict
    if verdict not in ("proved", "vacuous"):
        return lemma, verdict, None
    models = (both for values in first.extend({}) for both in second.extend(values))
    against = (m for m in models if verdict == "vacuous" or conclusion.holds(m) == negated)
    return lemma, verdict, next(against, None)


def test_no_short_list_refutes_a_lemma_that_was_proved():
    judged = [judge(seed) for seed in range(100)]
    assert [entry for entry in judged if entry[2]] == []
    assert Counter(verdict for _, verdict, _ in judged)["proved"] >= 3
