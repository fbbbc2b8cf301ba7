"""Past a limit comes a quick refusal that names it; just below, everything works."""

import json
import subprocess
import sys

import pytest

from datalog_sec import limits

resource = pytest.importorskip("resource")

DL = "var A, B : agent. var N : nonce. const n : nonce. const k : key. g: secret(n).\n"


def sent(term):
    return f"{DL}says(server, spy, {term})."


def spdl(term, before="", more=""):
    events = f"fresh n: Nonce; send_1(A, B, {term}); {more} claim_g(A, Secret, n);"
    return f"hashfunction h; {before} protocol p(A, B) {{ role A {{ {events} }} }}"


def nest(opener, inner, closer, depth):
    return opener * depth + inner + closer * depth


def numbered(template, count):
    return "".join(template.format(i=i, j=i + 1) for i in range(count))


def doubling(times):
    return numbered("let d{j} = (d{i}, d{i}).", times) + "let d0 = n."


def capped(*arguments):
    """Run the command with 1 GB of memory and 60 s of processor time."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    command = [sys.executable, "-m", "datalog_sec", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, timeout=120)
    assert "Traceback" not in done.stderr
    return done


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return [folder / name for name in files]


NESTED, LARGE = f"nesting limit of {limits.NESTING}", "term size limit"
SQUARING = numbered("let f{j}(X) = f{i}(f{i}(X)).", 40) + "let f0(X) = hash(X)."
DOUBLING_MACROS = "macro d0 = A;" + numbered("macro d{j} = (d{i}, d{i});", 40)
BEYOND = {
    "hashes.dl": (sent(nest("hash(", "n", ")", 200_000)), NESTED),
    "brackets.dl": (sent("(" * 200_000), NESTED),
    "lists.dl": (sent(nest("[", "n", "]", 200_000)), NESTED),
    "keys.dl": (sent("{n}" * 200_000 + "k"), NESTED),
    "negations.dl": (DL + "secret(k) :- " + "not (" * 200_000, "cannot be doubled"),
    "wide.dl": (sent("(" + "A, " * 1000 + "A)"), NESTED),
    "doubling.dl": (sent("d40") + doubling(40), LARGE),
    "calls.dl": (sent(nest("d(", "A", ")", 40)) + "let d(X) = (X, X).", LARGE),
    "squaring.dl": (DL + SQUARING, NESTED),
    "conditions.dl": (DL + "secret(k) :- " + "honest(A), " * 999 + "bad(B).", "limit of 200 cond"),
    "cycle.dl": ('include "cycle.dl".', "include cycle"),
    "includes.dl": ('include "lib/lists.dl".' * 101, f"limit of {limits.INCLUDES} includes"),
    "quotes.dl": (sent('"' + '\\"' * 200_000), "expected a term"),
    "hashes.spdl": (spdl(nest("h(", "n", ")", 200_000)), NESTED),
    "keys.spdl": (spdl("{n}" * 200_000 + "n"), NESTED),
    "doubling.spdl": (spdl("d40", DOUBLING_MACROS), LARGE),
    "redefining.spdl": (spdl("d", "macro d = A;" + "macro d = h(d);" * 1000), NESTED),
    "events.spdl": (spdl("n", more=numbered("send_x{i}(A, B, A);", 999)), "limit of 200 events"),
    "cycle.spdl": ('include "cycle.spdl";', "include cycle"),
}  # fmt: skip


def test_input_past_a_limit_is_refused_by_name(tmp_path):
    paths = write(tmp_path, {name: text for name, (text, _) in BEYOND.items()})
    done = capped("check", "--json", *paths)
    assert done.returncode == 2
    assert len(done.stderr) < 20_000
    for result, (_, words) in zip(json.loads(done.stdout)["results"], BEYOND.values(), strict=True):
        assert words in result["error"]["message"], result["file"]


def test_a_huge_or_endless_file_is_refused(tmp_path):
    with open(tmp_path / "huge.dl", "wb") as file:
        file.truncate(2**32)
    (tmp_path / "outer.spdl").write_text('include "huge.dl";')
    done = capped("check", tmp_path / "huge.dl", tmp_path / "outer.spdl", "/dev/zero")
    assert done.stderr.count("file size limit of 64 MiB") == 3


DEEP = limits.NESTING - 3
FORWARD = numbered("let a{i} = {{a{j}}}k.", 2000) + "let a2000 = n."
NUMBERS = numbered("{i}, ", 1000)
BELOW = {
    "hashes.dl": (sent(nest("hash(", "n", ")", limits.NESTING)), "proved"),
    "locks.dl": (sent(nest("{", "n", "}priK(server)", DEEP)), "attack"),
    "pattern.dl": (
        sent(nest("{", "n", "}k", DEEP))
        + f"says(server, spy, N) :- says(_, server, {nest('{', 'N', '}k', DEEP)}).",
        "attack",
    ),
    "safe_pattern.dl": (
        f"{DL}says(A, B, {nest('hash(', '(N, n)', ')', DEEP)}) :- fresh(N).",
        "proved",
    ),
    "wide.dl": (sent("(" + "A, " * DEEP + "n)"), "attack"),
    "expanded.dl": (
        sent(nest("(", "f(n)", ")", DEEP)) + f"let f(X) = {nest('hash(', 'X', ')', DEEP)}.",
        "proved",
    ),
    "list.dl": (sent(f"[{NUMBERS} n]"), "attack"),
    "tuple.dl": (sent(f"({NUMBERS} n)"), "attack"),
    "safe_list.dl": (sent(f"[{NUMBERS} {{n}}k]"), "proved"),
    "forward.dl": (sent("a0") + FORWARD, "proved"),
    "doubling.dl": (sent("hash(d20)") + doubling(20), "proved"),
    "conditions.dl": (
        f"{DL}says(A, B, n) :- " + numbered("says(_, A, {i}), ", limits.CONDITIONS - 1) + "bad(B).",
        "attack",
    ),
    "hashes.spdl": (spdl(nest("h(", "n", ")", DEEP)), "proved"),
    "locks.spdl": (spdl(nest("{", "n", "}sk(A)", DEEP - 1)), "attack"),
    "events.spdl": (spdl("h(n)", more=numbered("send_x{i}(A, B, A);", DEEP)), "proved"),
}  # fmt: skip


@pytest.mark.parametrize("name", BELOW)
def test_input_just_below_a_limit_is_checked_explained_and_verified(name, tmp_path):
    text, verdict = BELOW[name]
    [path] = write(tmp_path, {name: text})
    done = capped("check", path, "--certificates", tmp_path)
    assert done.stdout.split()[1:3] == ["g", verdict]
    assert "too deep" not in done.stdout
    assert capped("verify", path, tmp_path / f"{path.stem}.g.json").returncode == 0


def test_a_long_transcript_is_read_within_the_caps(tmp_path):
    rungs = numbered("const k{j} : key.\nsays(server, spy, {{k{j}}}k{i}).\n", 30_000)
    [path] = write(tmp_path, {"ladder.dl": f"const k0 : key.\n{rungs}secret(typo)."})
    assert f"{path}:60002:8: undeclared constant" in capped("check", path).stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("long.dl", DL + "says(server, spy, n)." * 200_000),
        ("long.spdl", spdl("n", "const c;" * 400_000)),
    ],
    ids=["dl", "spdl"],
)
def test_the_timeout_holds_while_a_file_is_read(name, text, cli, tmp_path):
    status, _, err = cli("check", "--timeout", "0.01", *write(tmp_path, {name: text}))
    assert status == 2
    assert "the time limit of 0.01 s was reached while the file was being read" in err
