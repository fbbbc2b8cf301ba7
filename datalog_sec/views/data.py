"""Reports as JSON data. ``docs/command-line.md`` lists the fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..analysis.verdicts import Guarding
from ..errors import InputError
from ..model.protocol import Protocol
from . import proofs, story

if TYPE_CHECKING:
    from ..api.results import Report, Result

FORMAT = 1


def report_data(report: Report) -> dict[str, Any]:
    if report.error:
        return {"file": report.file, "error": error_data(report.error)}
    goals = [_result(result) for result in report.values()]
    return {"file": report.file, "goals": goals, "warnings": report.warnings}


def error_data(error: InputError) -> dict[str, Any]:
    fields = ("file", "line", "column", "message", "text", "hint")
    return {name: value for name in fields if (value := getattr(error, name))}


def _result(result: Result) -> dict[str, Any]:
    goal, guarding = result._goal, result._outcome.guarding
    data: dict[str, Any] = {"name": result.name, "kind": result.kind, "verdict": result.verdict}
    optional = {"protocol": goal.protocol, "role": goal.role, "expected": goal.expected}
    data |= {"goal": goal.text} | {name: value for name, value in optional.items() if value}
    if guarding:
        data["guard_keys"] = result.guard_keys
        data["guard"] = _guarding(result._model._protocol, guarding)
        if trusted := proofs.trusted_agents(result):
            data["hidden_from_all_but"] = [str(agent) for agent in trusted]
    if result._witness:
        data["trace"] = [
            {
                "step": message.number,
                "rule": message.rule,
                "from": str(message.sender),
                "to": message.receiver and str(message.receiver),
                "message": str(message.content),
            }
            for message in result.trace
        ]
        data["values"] = {name: str(value) for name, value in result.values.items()}
        data["bad"] = [str(a) for a in story.bad_agents(result)]
    if result.note:
        data["note"] = result.note
    return data


def _guarding(protocol: Protocol, guarding: Guarding) -> dict[str, Any]:
    keys = []
    for key in guarding.keys:
        entry: dict[str, Any] = {"key": str(key)}
        if meaning := proofs.key_meaning(protocol, key):
            entry["meaning"] = meaning
        if key in guarding.key_proofs:
            entry["guard"] = _guarding(protocol, guarding.key_proofs[key])
        keys.append(entry)
    return {
        "subject": str(guarding.subject),
        "reason": proofs.guard_claim(guarding),
        "keys": keys,
        "rules": dict(proofs.rule_reasons(protocol, guarding)),
    }
