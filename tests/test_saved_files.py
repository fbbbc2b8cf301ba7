"""Protocols and certificates saved in format 1. They must keep working: never regenerate them."""

import json
from pathlib import Path

import pytest

import datalog_sec as ds

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize(
    ("file", "goal", "shown"),
    [
        ("ns.dl", "nb_secret", "attack"),
        ("yahalom.dl", "nb_secret", "proved, guarded by shrK(A), shrK(B), K"),
        ("lists.dl", "nothing_added", "proved"),
        ("lists.dl", "never", "vacuous"),
        ("helper.spdl", "A1", "proved, guarded by k(A, B), k(B, A)"),
        ("helper.spdl", "A2", "attack"),
    ],
)
def test_a_saved_certificate_still_verifies(file, goal, shown):
    certificate = json.loads((SAVED / f"{Path(file).stem}.{goal}.json").read_text())
    assert ds.load(SAVED / file).verify(certificate) == f"{goal}: {shown}"
