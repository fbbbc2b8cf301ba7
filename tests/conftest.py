from pathlib import Path

import pytest

from datalog_sec.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared():
    """The public test data, which lives beside the checkout and not in it."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the test data in ../shared is absent")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run the command in this process; gives (exit status, standard output, standard error)."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
