"""Time datalog-sec beside its peers, on one core, and print the table in docs/benchmarks.md.

Run it with the Python of an environment in which the package is installed. A row whose peer is not
given shows our own time alone.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from time import perf_counter

import ladder
from corpus import DATA, SECRECY, scyther_models

COMMAND = str(Path(sys.executable).with_name("datalog-sec"))
SECRECY_ONLY = f"""
import gc, sys, datalog_sec as ds
gc.set_threshold(200_000)  # as the command does
for model in map(ds.load, sys.argv[1:]):
    if names := [goal.name for goal in model._protocol.goals if goal.kind in {SECRECY}]:
        assert all(result.verdict != "unknown" for result in model.check(*names).values())
"""
Row = tuple[str, float, str, float | None]


def run(*command: object, statuses: tuple[int, ...] = (0,)) -> tuple[float, int]:
    """The seconds that a whole process takes, and its peak memory in kilobytes."""
    start = perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([str(word) for word in command], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in statuses:
        raise SystemExit(f"{command[:3]} ended with status {process.returncode}")
    return seconds, usage.ru_maxrss


def alternately(times: int, *contestants: Callable[[], float]) -> list[float]:
    """The median of each, taking turns so that a noisy machine treats them alike."""
    rounds = [[contestant() for contestant in contestants] for _ in range(times)]
    return [median(column) for column in zip(*rounds, strict=True)]


def cases(options: argparse.Namespace) -> Iterator[Row]:
    files = sorted((options.data / "cases").glob("*.dl"))
    twins = [file.with_suffix(".horn") for file in files] if options.proverif else []
    ours, theirs = alternately(
        5,
        lambda: run(COMMAND, "check", "--json", *files, statuses=(1,))[0],
        lambda: sum(run(options.proverif, "-in", "horn", twin)[0] for twin in twins),
    )
    yield f"{len(files)} `.dl` cases, one command", ours, "ProVerif, a process each", theirs or None


def scyther_claims(scyther: str, file: Path) -> Iterator[tuple[str, float]]:
    """The kind of each claim, and Scyther's time on it alone with its defaults, up to 10 s."""
    command = [scyther, "--plain", "--max-runs=1", str(file)]
    listing = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    for line in listing.splitlines():
        if line.startswith("claim\t"):
            _, owner, claim = line.split("\t")[:3]
            kind, label = claim.split("_", 1)
            only = f"--filter={owner.split(',')[0]},{label}"
            start = perf_counter()
            with suppress(subprocess.TimeoutExpired):  # its own --timer is not in every build
                subprocess.run([scyther, only, file], capture_output=True, timeout=10, check=False)
            yield kind.lower(), min(10, perf_counter() - start)


def spdl(options: argparse.Namespace) -> Iterator[Row]:
    files = list(scyther_models(options.data))
    secrecy, everything = alternately(
        3,
        lambda: run(sys.executable, "-c", SECRECY_ONLY, *files)[0],
        lambda: run(COMMAND, "check", "--json", *files, statuses=(1,))[0],
    )
    claims = (
        [c for f in files for c in scyther_claims(options.scyther, f)] if options.scyther else []
    )
    secrets = [seconds for kind, seconds in claims if kind in SECRECY]
    peer = "Scyther, {} claims"
    yield (
        "Secrecy claims of Scyther's models",
        secrecy,
        peer.format(len(secrets)),
        sum(secrets) or None,
    )
    total = sum(seconds for _, seconds in claims)
    yield "All claims of those models", everything, peer.format(len(claims)), total or None


def analz(options: argparse.Namespace) -> Iterator[Row]:
    def grounding(who: str) -> float:
        if who != "ours" and not find_spec("clingo"):
            return 0
        command = [sys.executable, ladder.__file__, who, "100000"]
        seconds, facts = subprocess.run(command, capture_output=True, check=True).stdout.split()
        assert int(facts) == 400_001, f"{who} derived {facts!r} facts"
        return float(seconds)

    contestants = [partial(grounding, who) for who in ("ours", "clingo", "clingo-parsed")]
    ours, whole, parsed = alternately(5, *contestants)
    work = "`analz` with provenance, 100,000 messages"
    yield work, ours, "clingo, reading and grounding", whole or None
    yield "The same", ours, "clingo, grounding alone", parsed or None


def scaling(options: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (Path(folder, f"{size}.dl") for size in (10_000, 100_000))
        for file in (small, large):
            file.write_text(ladder.as_file(int(file.stem)))
        for verb, rest, status in (("query", ["analz(X)"], 0), ("check", [], 1)):
            base = median(run(COMMAND, verb, small, *rest, statuses=(status,))[0] for _ in range(3))
            seconds, memory = run(COMMAND, verb, large, *rest, statuses=(status,))
            work = f"`{verb}` on that ladder as a file (peak {memory / 1000:.0f} MB)"
            yield work, seconds, "the same with 10,000 messages", base


def start_up(options: argparse.Namespace) -> Iterator[Row]:
    ours, theirs = alternately(
        41, lambda: run(COMMAND, "check", "nsl")[0], lambda: run(sys.executable, "-c", "pass")[0]
    )
    yield "`datalog-sec check nsl`", ours, "`python -c pass`", theirs


def main() -> None:
    rows = {row.__name__: row for row in (cases, spdl, analz, scaling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--proverif", metavar="BINARY")
    parser.add_argument("--scyther", metavar="BINARY", help="adds about ten minutes")
    parser.add_argument("--data", type=Path, default=DATA, help="holds scyther/ and cases/")
    parser.add_argument("--only", nargs="+", choices=rows, default=list(rows))
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Work | datalog-sec | Peer | Its time | Ratio |\n|---|--:|---|--:|---|")
    for name in options.only:
        for work, ours, peer, theirs in rows[name](options):
            if theirs is None:
                print(f"| {work} | {ours:.3g} s | not run | | |", flush=True)
                continue
            ratio = (
                f"{theirs / ours:.1f} times faster"
                if ours < theirs
                else f"{ours / theirs:.1f} times as long"
            )
            print(f"| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
