"""A file gives the same result however it was saved."""

import json

import pytest

SAMPLES = {
    "dl": """\
% Protocole à deux rôles… écrit par Zoé
const zoé : agent.
const clé : key.
const né, nè : nonce.
  says(zoé, server, ({né}clé, nè)).  % première étape
gardé: secret(né).
perdu: secret(nè).
""",
    "spdl": """\
// Protocole à deux rôles… écrit par Zoé
protocol café(A, B) {
  role A { /* première
              étape */
    fresh né, nè: Nonce;
    send_1(A, B, {né}pk(B), nè);  # déjà
    claim_gardé(A, Secret, né);
    claim_perdu(A, Secret, nè);
  }
}
""",
}


def mixed(text):
    first, rest = text.split("\n", 1)
    return first.encode("cp1252") + b"\n" + rest.replace(" ", "\xa0").encode()


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-16 big-endian unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Windows-1252 with NBSP": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "mixed encodings": mixed,
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "NBSP": lambda text: text.replace(" ", "\xa0").encode(),
    "zero-width spaces": lambda text: text.replace("(", "(\u200b").encode(),
    "combining accents": lambda text: text.replace("é", "e\u0301", 5).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
}


@pytest.fixture(params=SAMPLES)
def check(request, cli, tmp_path):
    def run(save):
        path = tmp_path / "mes modèles" / f"été.{request.param}"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(save(SAMPLES[request.param]))
        return json.loads(cli("check", "--json", path)[1])["results"][0]

    return run


@pytest.mark.parametrize("way", WAYS)
def test_the_result_is_that_of_a_clean_file(check, way):
    result = check(WAYS[way])
    verdicts = [(goal["name"], goal["verdict"]) for goal in result["goals"]]
    assert verdicts == [("gardé", "proved"), ("perdu", "attack")]
    assert result == check(str.encode)


@pytest.mark.parametrize("way", WAYS)
def test_an_error_is_at_the_same_place_as_in_a_clean_file(check, way):
    def place(save):
        error = check(lambda text: save(text.replace("{né}", "{nu}")))["error"]
        return error["line"], error["column"], error["message"]

    assert place(WAYS[way]) == place(str.encode)


@pytest.mark.parametrize("code_page", ["cp1251", "koi8-r", "cp866", "shift_jis", "gbk"])
def test_a_comment_may_be_in_any_code_page(check, code_page):
    def save(text):
        first, rest = text.split("\n", 1)
        return (first[:2] + " Протокол обмена ключами\n").encode(code_page) + rest.encode("cp1252")

    assert check(save) == check(str.encode)


def test_a_cut_utf16_file_is_refused(check):
    assert "damaged utf-16" in check(lambda text: text.encode("utf-16")[:-1])["error"]["message"]


def test_an_included_file_has_its_own_encoding_and_may_be_named_as_on_windows(cli, tmp_path):
    (tmp_path / "clés").mkdir()
    (tmp_path / "clés" / "zoé.dl").write_text(SAMPLES["dl"], "utf-16")
    (tmp_path / "main.dl").write_text('include "clés\\zoé.dl".', "cp1252")
    assert cli("check", tmp_path / "main.dl", "--goal", "gardé")[0] == 0
