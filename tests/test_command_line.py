"""``check``, ``verify`` and ``list`` as a user meets them."""

import json
import os
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

import datalog_sec as ds
from datalog_sec import resources
from datalog_sec.cli import check
from datalog_sec.errors import OutOfTime
from datalog_sec.files import write_whole

COMMAND = [sys.executable, "-m", "datalog_sec"]
MODELS = {
    "safe": "const n : nonce. g: secret(n).",
    "leaky": "g: secret(1).",
    "idle": "var N : nonce. g: secret(N) :- notes(server, N).",
    "typo": "g: secret(m).",
    "aimless": "says(server, spy, 1).",
    "foreseen": "g: secret(1). expect g : attack.",
    "mistaken": "const n : nonce. g: secret(n). expect g : attack.",
}


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in MODELS.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("safe", 0),
        ("safe idle", 3),
        ("safe idle leaky", 1),
        ("safe idle leaky typo", 2),
        ("aimless", 2),
        ("absent", 2),
        (".", 2),
        ("ns --goal na_secret", 0),
        ("ns --goal na_secret --goal nb_secret", 1),
        ("ns --goal nc_secret", 2),
        ("--expect safe foreseen", 0),
        ("--expect safe mistaken", 1),
        ("--expect leaky", 1),
        ("--expect safe typo", 2),
        ("safe --timeout 0", 2),
        ("safe --timeout nan", 2),
        ("safe --jobs 0", 2),
        ("safe --certificates leaky", 2),
        ("safe --html absent/report.html", 2),
    ],
)
def test_the_exit_status_tells_the_worst_news(cli, arguments, status):
    assert cli("check", *arguments.split())[0] == status


def test_results_go_to_standard_output_and_errors_to_standard_error(cli):
    _, out, err = cli("check", "typo", "safe", "aimless", "--brief")
    assert out.split()[:3] == ["safe", "g", "proved"]
    assert err.startswith(
        "typo:1:11: undeclared constant 'm'\n    g: secret(m).\n              ^\n"
    )
    assert "aimless: the file has no goals" in err


def test_json_is_one_document_with_files_in_the_order_given(cli):
    document = json.loads(cli("check", "--json", "typo", "nsl", "ns")[1])
    typo, nsl, ns = document["results"]
    assert (document["format"], typo["file"]) == (1, "typo")
    assert (typo["error"]["line"], typo["error"]["column"]) == (1, 11)
    assert nsl["goals"][1]["guard_keys"] == ["priK(A)", "priK(B)"]
    assert ns["goals"][1]["trace"][0]["message"] == "{na, alice}pubK(spy)"


def test_verdicts_are_printed_even_if_time_runs_out_explaining_them(cli, monkeypatch):
    def slow_to_explain(report, paint, brief, expect, text=check.report_text):
        if not brief:
            raise OutOfTime("the time limit of 9 s was reached")
        return text(report, paint, brief, expect)

    monkeypatch.setattr(check, "report_text", slow_to_explain)
    status, out, err = cli("check", "leaky")
    assert (status, out.split()[:3]) == (1, ["leaky", "g", "attack"])
    assert "not explained: the time limit of 9 s" in err


def test_verify_accepts_rejects_or_cannot_read(cli):
    cli("check", "safe", "--certificates", ".")
    Path("utf16.json").write_text(Path("safe.g.json").read_text(), "utf-16")
    cases = {"safe safe.g.json": 0, "safe utf16.json": 0, "leaky safe.g.json": 1, "safe safe": 1}
    cases |= {"safe absent.json": 2, "typo safe.g.json": 2}
    assert {case: cli("verify", *case.split())[0] for case in cases} == cases


def test_list_names_each_bundled_protocol_with_its_source(cli):
    rows = [line.split(maxsplit=1) for line in cli("list")[1].splitlines()]
    assert [name for name, _ in rows] == list(resources.bundled())


def test_the_assertion_helper_fails_with_the_attack():
    assert ds.assert_proved("ns", "na_secret")["na_secret"].verdict == "proved"
    with pytest.raises(AssertionError, match=r"1\. alice -> spy"):
        ds.assert_proved(ds.load("ns"))
    with pytest.raises(AssertionError, match="vacuous"):
        ds.assert_proved("idle")


def on_a_terminal(*arguments, **environment):
    master, slave = pytest.importorskip("pty").openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "", **environment}
    shown = b""
    with subprocess.Popen([*COMMAND, *arguments], stdout=slave, stderr=slave, env=environment):
        os.close(slave)
        with open(master, "rb", 0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                shown += more
    return shown.decode()


def test_colour_is_for_terminals_that_want_it(cli):
    assert "\x1b[32mproved" in on_a_terminal("check", "safe")
    assert "m" + "proved" not in on_a_terminal("check", "safe", NO_COLOR="1")
    assert "\x1b" not in cli("check", "safe")[1]


def test_progress_shows_on_a_terminal_and_not_in_a_pipe(cli):
    goals = "".join(f"secret({i}) :- up({i})." for i in range(500))
    Path("slow").write_text(f"var X : msg. up(X) :- up(hash(X)). up(X) :- up((X, 1)). {goals}")
    arguments = ("check", "slow", "--brief", "--timeout", "1.5")
    assert " s  slow: goal" in on_a_terminal(*arguments)
    assert "\r" not in cli(*arguments)[2]


def test_a_closed_pipe_ends_the_command_quietly():
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run([*COMMAND, "check", "ns"], stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "check", "safe"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


def test_an_output_that_cannot_be_finished_leaves_the_old_file_and_nothing_else():
    resource = pytest.importorskip("resource")
    Path("out").mkdir()
    Path("out/safe.g.json").write_text("old")
    done = subprocess.run(
        [sys.executable, "-B", *COMMAND[1:], "check", "safe", "--certificates", "out"],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)),
    )
    assert (done.returncode, b"cannot write" in done.stderr) == (2, True)
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {"safe.g.json": "old"}


def test_an_output_is_written_through_a_link_and_keeps_its_permissions():
    Path("safe").chmod(0o600)
    Path("link").symlink_to("safe")
    write_whole("link", "new")
    assert (Path("safe").read_text(), Path("safe").stat().st_mode & 0o777) == ("new", 0o600)


def test_the_wheel_works_outside_the_checkout(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("installed")
    isolated = [sys.executable, "-S", "-E", "-m", "datalog_sec"]  # finds only the current folder
    done = subprocess.run([*isolated, "check", "ns", "p1"], cwd="installed", capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"")
    assert b"1. alice -> spy: {na, alice}pubK(spy)" in done.stdout
    assert Path("installed/datalog_sec/rules/analz.dl").is_file()
