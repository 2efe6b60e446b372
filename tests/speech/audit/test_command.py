import json
import socket

import pytest

SAID, TEXT = " ab ba cac ab ", "ab ba cac ab"


def test_a_json_line_for_each_utterance_most_suspect_first(corpus, patrec_command):
    paths = corpus(("good.wav", SAID, TEXT), ("音 声.wav", SAID, "ab ba cbc ab"), ("blank.wav", SAID, ""))
    status, out, err = patrec_command("speech", "audit", *paths, "--json")
    rows = [json.loads(line) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert [row["input"] for row in rows] == [
        str(paths[1].parent / name) for name in ("blank.wav", "音 声.wav", "good.wav")
    ]
    assert all(row.keys() >= {"input", "word", "start", "end", "score"} for row in rows)
    assert rows[1]["word"] == "cbc"
    assert rows[0]["score"] > rows[1]["score"] > rows[2]["score"]


def test_unreadable_recordings_are_named_and_the_rest_go_on(corpus, patrec_command, tmp_path):
    (tmp_path / "junk.wav").write_bytes(b"junk")
    paths = corpus(("good.wav", SAID, TEXT), ("junk.wav", None, TEXT), ("lost.wav", None, TEXT))
    status, out, err = patrec_command("speech", "audit", *paths, "--json", "--report", tmp_path / "r.html")
    rows = [json.loads(line) for line in out.splitlines()]
    assert status == 1
    assert ["error" in row for row in rows] == [True, True, False]
    assert err.count("junk.wav") == err.count("lost.wav") == 1
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (page.count("<article"), page.count("<audio")) == (3, 1)


def test_plain_lines_cannot_steer_the_terminal(corpus, patrec_command):
    _, out, _ = patrec_command("speech", "audit", *corpus(("a.wav", SAID, "ab ba cbc\x1b ab")))
    assert out.split("\t")[3] == r"cbc\x1b"


def test_the_report_is_replaced_only_with_force(corpus, patrec_command, tmp_path):
    (report := tmp_path / "r.html").write_text("mine")
    call = "speech", "audit", *corpus(("a.wav", SAID, TEXT), ("b.wav", SAID, "cc")), "--report", report
    status, out, err = patrec_command(*call)
    assert (status != 0, out, "--force" in err, report.read_text()) == (True, "", True, "mine")
    assert patrec_command(*call, "--force", "--top", 1).status == 0
    page = report.read_text("utf-8")
    assert ("b.wav" in page, "a.wav" in page) == (True, False)


def test_data_without_transcripts_is_refused(corpus, patrec_command, tmp_path):
    model, data = corpus(("a.wav", SAID, ""))
    for given in (data, tmp_path / "a.wav"):
        status, _, err = patrec_command("speech", "audit", model, given)
        assert status != 0
        assert f"{given}: holds no transcripts" in err


def test_a_dictionary_adds_words(corpus, patrec_command, tmp_path):
    (tmp_path / "more.dict").write_text("taxi c b c\n")
    call = "speech", "audit", *corpus(("a.wav", SAID, "ab ba taxi ab")), "--json"
    assert json.loads(patrec_command(*call).out)["unchecked"] == ["taxi"]
    row = json.loads(patrec_command(*call, "--set", f"lexicon={tmp_path / 'more.dict'}").out)
    assert (row["unchecked"], row["word"]) == ([], "taxi")


def test_a_cluster_gives_the_same_rows(corpus, patrec_command):
    distributed = pytest.importorskip("distributed")
    rows = [("a.wav", SAID, TEXT)] * 64 + [("b.wav", SAID, "ab ba cbc ab")]
    call = "speech", "audit", *corpus(*rows), "--json"
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, scheduler_kwargs=quiet, **settings) as cluster:
        status, out, _ = patrec_command(*call, "--scheduler", cluster.scheduler_address)
    assert (status, out) == (0, patrec_command(*call).out)


def test_a_scheduler_that_does_not_answer(corpus, patrec_command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("patrec.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = patrec_command(
            "speech", "audit", *corpus(("a.wav", SAID, TEXT)), "--scheduler", address
        )
    assert status != 0
    assert f"no Dask scheduler answers at {address}" in err
