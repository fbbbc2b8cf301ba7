"""Why, why not and what if."""

import json

import pytest
from test_queries import SPDL, TRANSCRIPT, ladder

import datalog_sec as ds


@pytest.fixture
def spy():
    return ds.loads(TRANSCRIPT, "talk.dl").knowledge()


def names(terms):
    return [str(term) for term in terms]


@pytest.mark.parametrize(
    ("fact", "rule"),
    [
        ("analz(na)", "Decrypt"),
        ("parts(nb)", "Body"),
        ("synth(hash(na, bob))", "Hash"),
        ("guard(nb, [k2], (na, {nb}k2))", "Pair"),
        ("used(diary)", "Notes"),
        ("notes(alice, diary)", None),
    ],
)
def test_a_derivation_ends_in_the_fact_and_uses_only_earlier_steps(spy, fact, rule):
    why = spy.explain(fact)
    assert why
    assert (str(why.steps[-1].fact), why.steps[-1].rule) == (fact, rule)
    earlier = set()
    for step in why.steps:
        assert earlier.issuperset(step.premises)
        assert spy.query(str(step.fact))
        earlier.add(step.fact)


def test_a_query_with_variables_is_explained_by_its_first_answer(spy):
    why = spy.with_clauses("mine: kept(X) :- parts(X), not analz(X).").explain("kept(X)")
    assert why.fact == "kept(nb)"
    assert why.steps[-1].rule == "mine"
    assert names(why.steps[-1].premises) == ["parts(nb)", "not analz(nb)"]


def test_why_not_says_where_a_message_occurs_and_which_keys_are_missing():
    why = ds.knowledge(["{{{n}k1}k2}k3", "k2", "{k1}pubK(bob)"]).explain("analz(n)")
    assert not why
    assert names(why.missing_keys) == ["k3", "k1"]
    assert "{{{n}k1}k2}k3, where he is missing k3 and k1" in str(why)
    assert "{k1}pubK(bob), where he is missing priK(bob)" in str(why)
    with pytest.raises(ValueError, match="no derivation"):
        why.derivation()


@pytest.mark.parametrize(
    ("fact", "said"),
    [
        ("analz(diary)", "step 3, diary, a private note of the honest alice"),
        ("analz(k2)", "used as a key"),
        ("synth(priK(server))", "occurs in no message, and server is honest"),
        ("synth({na, nb}k)", "to build it he needs nb"),
        ("analz((na, na))", "can build it"),
        ("guard(na, [k2], {na}k)", "no key of [k2] is needed"),
        ("analz(na), analz(nb)", "What fails is analz(nb)"),
        ("not analz(na)", "Decrypt"),
    ],
)
def test_why_not_names_the_obstacle(spy, fact, said):
    why = spy.explain(fact)
    assert not why.holds
    assert said in str(why)


def test_no_key_is_blamed_for_a_message_that_only_a_hash_holds():
    why = ds.knowledge(["{hash(n)}k"]).explain("analz(n)")
    assert why.missing_keys == []
    assert "hash(n), which is one-way" in str(why)


def test_why_not_looks_into_the_users_clauses(spy):
    why = spy.with_clauses("lost(X) :- parts(X), analz(X).").explain("lost(nb)")
    assert "stops at analz(nb)" in str(why)
    assert names(why.missing_keys) == ["k2"]


def test_a_derivation_of_100000_steps_works_and_prints_its_two_ends():
    spy = ds.loads(ladder(25_000)).knowledge()
    assert names(spy.explain("analz(k25000)").missing_keys) == ["k24999"]
    why = spy.what_if("k0").knowledge.explain("analz(k25000)")
    assert len(why.steps) > 100_000
    assert len(str(why).splitlines()) < 100


def test_the_explain_command_prints_and_draws(cli, tmp_path):
    status, out, _ = cli("explain", "ns", "analz(nb)", "--graph", tmp_path / "why.svg")
    assert status == 0
    assert "the attack on nb_secret in ns, analz(nb) holds" in out
    assert "Decrypt" in (tmp_path / "why.svg").read_text()
    assert (
        json.loads(cli("explain", "ns", "analz(nb)", "--json")[1])["steps"][-1]["rule"] == "Decrypt"
    )


def test_the_explain_command_draws_nothing_for_a_false_fact(cli, tmp_path):
    status, out, err = cli("explain", "nsl", "analz(nb)", "--graph", tmp_path / "why.svg")
    assert status == 2
    assert "missing priK(bob)" in out
    assert "was not written" in err
    assert not (tmp_path / "why.svg").exists()


def test_what_if_gives_the_gain_and_leaves_the_original_untouched():
    model = ds.loads(TRANSCRIPT + "b: secret(nb). d: secret(diary).")
    spy = model.knowledge()
    robbed, turned = spy.what_if("k2"), spy.what_if(bad="alice")
    assert (names(robbed.gained), robbed.fallen) == (["k2", "nb"], ["b"])
    assert set(names(turned.gained)) == {"priK(alice)", "shrK(alice)", "diary"}
    assert turned.fallen == ["d"]
    assert turned.knowledge.what_if("k2").fallen == ["b", "d"]
    assert not spy.query("analz(nb)")
    assert {result.verdict for result in model.check().values()} == {"proved"}


def test_a_stolen_key_fells_goals_while_a_bad_agent_is_only_no_longer_spoken_of():
    spy = ds.load("nsl").knowledge()
    robbed, turned = spy.what_if("priK(bob)"), spy.what_if(bad="bob")
    assert {"na_secret", "nb_secret"} <= set(robbed.fallen)
    assert "bob" in str(robbed.after["nb_secret"])
    assert (robbed.excused, turned.fallen) == ([], [])
    assert "nb" in names(turned.gained)
    assert "no longer speaks of bob as A or B" in str(turned)


def test_losing_a_value_of_the_trace_fells_the_goals_of_that_very_run():
    spy = ds.load("yahalom").knowledge("honest")
    assert {"nb_secret", "key_secret"} <= set(spy.what_if("k").fallen)
    lost_nonce = spy.what_if("nb")
    assert "nb_secret" in lost_nonce.fallen
    assert lost_nonce.after["key_secret"].verdict == "proved"


def test_the_server_can_be_supposed_bad():
    model = ds.loads("""var A : agent. var N : nonce.
        says(A, server, {N}pubK(server)) :- fresh(N).
        kept: secret(N) :- says(A, server, {N}pubK(server)), honest(A).""")
    assert model.knowledge().what_if(bad="server").fallen == ["kept"]


def test_what_if_uses_the_keys_and_claims_of_an_spdl_model():
    model = ds.loads(SPDL, "echo.spdl")
    spy = model.knowledge()
    assert spy.what_if("sk(bob)").fallen == spy.what_if("n").fallen == model.goals
    assert "spy notes n" in str(spy.what_if("n").after[model.goals[0]])
    assert [result.verdict for result in spy.what_if("m").after.values()] == ["unknown"]
    turned = spy.what_if(bad="bob")
    assert {"sk(bob)", "n"} <= set(names(turned.gained))
    assert (turned.fallen, turned.excused) == ([], model.goals)


@pytest.mark.parametrize("arguments", [{}, {"bad": "na"}, {"knows": "X"}, {"bad": "nobody"}])
def test_a_senseless_supposition_is_refused(spy, arguments):
    with pytest.raises(ds.InputError):
        spy.what_if(**arguments)
