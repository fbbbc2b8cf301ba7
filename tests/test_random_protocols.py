"""Verdicts on random protocols, held against concrete executions."""

import random
from collections import Counter
from functools import cache

import pytest
from executor import Attack, Execution, read_terms
from paper import match, substitute, variables
from random_protocols import protocol, with_another_rule

import datalog_sec as ds

SEEDS = range(60)
TIMEOUT = 2
"""A goal that runs out of time is merely not tested."""


@cache
def analysed(seed):
    made = protocol(seed)
    model = ds.loads(str(made))
    return made, model, model.check(timeout=TIMEOUT)


def snapshots(made, seed, executions=8):
    rng = random.Random(seed)
    for _ in range(executions):
        execution = Execution(made, rng)
        for step in range(12):
            execution.step()
            if step in (0, 2, 5, 11):
                yield execution


def guard_of(result):
    """The guarded term and its keys, each key with the conditions on it."""
    certificate = result.certificate()
    if "guard" not in certificate:
        return None
    terms = read_terms(certificate)
    return terms[certificate["guard"]["subject"]], [terms[i] for i in certificate["guard"]["keys"]]


def key_values(key, values, model, execution):
    """What a guard key stands for: it may be "each key that this rule made for these values"."""
    ways = [values]
    for condition in sorted(key[2:], key=lambda c: c[0] == "honest"):
        if condition[0] == "honest":
            ways = [new for way in ways for new in execution.world.solve([condition], way)]
            continue
        label = condition[1][1][1]
        order = [("var", v.name, v.sort) for v in model._protocol.roles[label].variables]
        runs = [("run", *[run[v] for v in order]) for at, run in execution.fired if at == label]
        ways = [match(("run", *condition[2:]), run, way) for way in ways for run in runs]
        ways = [way for way in ways if way is not None]
    return [substitute(key[1], full) for way in ways for full in execution.world.fill(key[1], way)]


def check_proofs(seed, executions=8):
    """Raise if an execution contradicts a verdict; return the goals that some execution broke."""
    made, model, report = analysed(seed)
    guards = {name: guard_of(r) for name, r in report.items() if r.verdict == "proved"}
    broken = set()
    for execution in snapshots(made, seed, executions):
        world = execution.world
        for goal in made.goals:
            verdict = report[goal.name].verdict
            for values in () if goal.name in broken else world.solve(goal.body, {}):
                context = (goal.name, values, world.events)
                assert verdict != "vacuous", context
                if any(world.violations(goal, values, world)):
                    assert verdict != "proved", context
                    broken.add(goal.name)
                    break
                if guards.get(goal.name):
                    subject, keys = guards[goal.name]
                    for full in world.fill(subject, values):
                        held = [k for key in keys for k in key_values(key, full, model, execution)]
                        assert not variables(*held), context
                        assert world.guards(substitute(subject, full), held), context
                        assert not any(map(world.can_make, held)), context
    return broken


def check_attacks(seed):
    made, _, report = analysed(seed)
    for goal in made.goals:
        if report[goal.name].verdict == "attack":
            attack = Attack(made, report[goal.name].certificate())
            assert attack.breaks(goal, attack.steps), f"{goal.name} is no attack"
            for i in range(len(attack.steps)):
                shorter = attack.steps[:i] + attack.steps[i + 1 :]
                assert not attack.breaks(goal, shorter), f"{goal.name} can spare step {i + 1}"


def check_transplants(seed, variants=2):
    """Offer each proof to variants of its protocol; say for each whether it was accepted."""
    made, _, report = analysed(seed)
    proofs = [result for result in report.values() if result.verdict in ("proved", "vacuous")]
    accepted = []
    for number in range(variants):
        variant = with_another_rule(made, 1000 * seed + number)
        model = ds.loads(str(variant))
        for proof in proofs:
            try:
                model.verify(proof.certificate())
            except ds.Rejected:
                accepted.append(False)
            else:
                accepted.append(True)
                verdict = model.check(proof.name, timeout=TIMEOUT)[proof.name].verdict
                assert verdict != "attack", f"{variant}\n{proof.name}"
    return accepted


def test_no_execution_breaks_a_proof_or_its_guard_keys_or_meets_vacuous_premises():
    attacked = found = 0
    for seed in SEEDS:
        try:
            found += len(check_proofs(seed))
        except AssertionError as error:
            pytest.fail(f"{analysed(seed)[0]}\n{error}")
        attacked += sum(result.verdict == "attack" for result in analysed(seed)[2].values())
    assert found > 0.7 * attacked, "the executor's spy is too weak to test anything"


@pytest.mark.parametrize("seed", SEEDS)
def test_every_attack_replays_independently_and_has_no_spare_step(seed):
    print(analysed(seed)[0])
    check_attacks(seed)


def test_a_proof_that_a_variant_of_the_protocol_accepts_is_true_of_the_variant():
    accepted = Counter(outcome for seed in SEEDS for outcome in check_transplants(seed))
    assert min(accepted[True], accepted[False]) >= 5


def test_random_goals_get_every_verdict_and_nearly_all_are_decided():
    results = [result for seed in SEEDS for result in analysed(seed)[2].values()]
    results = [result for result in results if "time limit" not in result.note]
    verdicts = Counter(result.verdict for result in results)
    assert min(verdicts["proved"], verdicts["attack"], verdicts["vacuous"]) >= 10
    assert verdicts["unknown"] <= 0.05 * len(results)


def test_the_analysis_never_proposes_evidence_that_the_checker_refuses():
    notes = [(seed, r.name, r.note) for seed in SEEDS for r in analysed(seed)[2].values()]
    assert [entry for entry in notes if "checker refused" in entry[2]] == []


def test_every_certificate_of_a_random_protocol_verifies_in_a_new_model():
    for seed in SEEDS:
        made, _, report = analysed(seed)
        for name, result in report.items():
            if result.verdict != "unknown":
                shown = ds.loads(str(made)).verify(result.certificate())
                assert shown.startswith(f"{name}: {result.verdict}")
