"""pyDatalog as a layer over saturated knowledge, and as a second engine."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from pyDatalog import Logic, pyDatalog

import datalog_sec as ds

KEYS = ["k1", "k2", "k3", "pubK(a)", "priK(a)", "pubK(e)", "shrK(a)", "hash(n1)", "hash(n2, k1)"]
QUERIES = [
    "analz(X)",
    "parts(X), not analz(X)",
    "synth(X)",
    "used(X)",
    "pparts(X)",
    "kparts(X)",
    "spies(X), guard(n1, [k1, priK(a)], X)",
    "parts({X}K), invKey(K, I), not synth((I, X))",
    "nested(N, K), not part(N, K)",
]
CLAUSES = """var N : nonce.
    under(X, K) :- parts({X}K).
    under(X, K) :- under(Y, K), part(X, Y), X != Y.
    nested(N, K) :- under(N, K), not analz(N).
"""


def message(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["n1", "n2", "n3", "a", "1", *KEYS[:5]])
    x, y = message(rng, depth - 1), message(rng, depth - 1)
    locked = f"{{{x}}}{rng.choice(KEYS)}"
    return rng.choice([locked, locked, locked, f"({x}, {y})", f"[{x}, {y}]", f"hash({x})"])


def rows(answers):
    return {tuple(answer.values()) for answer in answers}


@pytest.mark.parametrize("seed", range(15))
def test_the_two_engines_agree_on_random_message_sets(seed):
    rng = random.Random(seed)
    messages = [*[message(rng, 3) for _ in range(rng.randint(2, 6))], "hash(n1, n1)"]
    ours, theirs = (
        ds.knowledge(messages, agents="a", bad="e", keys=KEYS[:3], engine=e).with_clauses(CLAUSES)
        for e in ("native", "pydatalog")
    )
    for query in QUERIES:
        assert rows(theirs.query(query)) == rows(ours.query(query)), (messages, query)


def test_the_pydatalog_engine_does_not_use_ours(monkeypatch):
    spy = ds.load("ns").knowledge(engine="pydatalog")
    monkeypatch.setattr("datalog_sec.engine.saturate.Engine.add_clauses", None)
    assert spy.query("synth({nb}pubK(bob))") == [{}]
    assert spy.query("analz(priK(bob))") == []


def test_the_pydatalog_engine_refuses_a_large_input():
    spy = ds.knowledge([f"{{k{i + 1}}}k{i}" for i in range(500)], engine="pydatalog")
    with pytest.raises(ds.LimitError, match="pyDatalog engine's limit"):
        spy.query("analz(X)")


def test_users_write_clauses_aggregates_and_joins_with_python_objects():
    class Person(pyDatalog.Mixin):
        def __init__(self, name):
            super().__init__()
            self.name = name

    people = [Person("alice"), Person("bob")]
    A, M, N, P = pyDatalog.variables(4)
    exposed, sent, len_ = map(pyDatalog.Variable, ("exposed", "sent", "len_"))
    with ds.load("ns").knowledge().pydatalog() as spy:
        _ = exposed(P) <= spy.says(A, "spy", M) & (Person.name[P] == A)
        _ = (sent[A] == len_(M)) <= spy.says(A, P, M)
        assert list(exposed(P)) == [(people[0],)]
        assert dict(sent[A] == N) == {"alice": 2, "bob": 1, "spy": 1}
        assert set(spy.analz(N) & spy.sort(N, "nonce")) == {("na",), ("nb",)}
        assert list(spy.step(4, M) & spy.crypt(M, N, P) & spy.pubK(P, A)) == [
            ("{nb}pubK(spy)", "nb", "pubK(spy)", "spy")
        ]
        assert list(spy.notes(A, M)) == []


def test_two_uses_disturb_neither_each_other_nor_the_users_own_state():
    X = pyDatalog.Variable()
    analz, mine = pyDatalog.Variable("analz"), pyDatalog.Variable("mine")
    Logic()
    pyDatalog.assert_fact("analz", "my own fact")
    first, second = ds.knowledge(["n"]).pydatalog(), ds.knowledge(["m"]).pydatalog()
    with first:
        _ = mine(X) <= first.analz(X) & first.sort(X, "nonce")
        with second:
            assert list(analz(X) & second.sort(X, "nonce")) == [("m",)]
            with pytest.raises(AttributeError):
                list(mine(X))
        assert ds.knowledge(["p"], engine="pydatalog").query("analz(p)")
    with pytest.raises(ZeroDivisionError), first:
        assert list(mine(X)) == [("n",)]
        raise ZeroDivisionError
    assert list(analz(X)) == [("my own fact",)]
    Logic()


def test_each_thread_can_use_pydatalog():
    def nonces(name):
        X = pyDatalog.Variable()
        with ds.knowledge([name]).pydatalog() as spy:
            return list(spy.sort(X, "nonce"))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(nonces, "nmp")) == [[("n",)], [("m",)], [("p",)]]


def test_names_that_look_like_python_or_variables_stay_data(tmp_path):
    name = f"\"X'); open('{tmp_path / 'ran'}', 'w') #\""
    spy = ds.loads(f"const {name}, Big : nonce. says(spy, spy, ({name}, Big)).").knowledge(
        engine="pydatalog"
    )
    assert spy.query(f"analz({name})")
    X = pyDatalog.Variable()
    with spy.pydatalog() as logic:
        assert set(logic.sort(X, "nonce")) == {(name,), ("Big",)}
    assert not (tmp_path / "ran").exists()
