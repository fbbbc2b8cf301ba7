"""The cross-check cases, against the verdicts recorded for them."""

import json

import datalog_sec as ds


def test_no_verdict_contradicts_the_recorded_one_and_nearly_all_are_decided(shared):
    recorded = json.loads((shared / "cases" / "verdicts.json").read_text())
    contradicted, undecided, total = [], [], 0
    for name, judged in recorded.items():
        report = ds.load(shared / "cases" / f"{name}.dl").check(timeout=30)
        assert set(report) == set(judged["dl"]), name
        for goal, expected in judged["dl"].items():
            total += 1
            verdict = report[goal].verdict
            if verdict == "unknown":
                undecided.append((name, goal))
            elif (verdict == "attack") != (expected == "attack"):
                contradicted.append((name, goal, verdict))
    assert contradicted == []
    assert len(undecided) <= 0.02 * total, undecided
