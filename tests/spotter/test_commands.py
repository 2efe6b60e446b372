import contextlib
import io
import json
import sys
from types import SimpleNamespace

import pytest

import patrec
from patrec.audio import to_int16, write_audio
from patrec_spotter import Spotter, demo
from patrec_spotter.demo import SPEECH


@pytest.fixture
def run(patrec_command):
    return patrec_command


@pytest.fixture(scope="module")
def model(spotter, tmp_path_factory):
    path = tmp_path_factory.mktemp("spotter") / "起動 word.patrec"
    patrec.save(spotter, path)
    return path


def objects(output):
    return [json.loads(line) for line in output.splitlines()]


def test_train_with_background_then_predict(run, tiny, talk, tmp_path):
    (tmp_path / "other").mkdir()
    write_audio(tmp_path / "other/a.wav", talk.cut(5, 9.9))
    write_audio(tmp_path / "clip.wav", talk.cut(0, 7))
    settings = [f"--set={key}={value}".replace("None", "none") for key, value in tiny.items()]
    settings.append(f"--set=background={tmp_path / 'other'}")
    assert run("train", "spotter", SPEECH / "clips.tsv", "-o", tmp_path / "m.patrec", *settings)[0] == 0
    (tmp_path / "other/a.wav").unlink()
    (row,) = objects(run("predict", tmp_path / "m.patrec", tmp_path / "clip.wav", "--json")[1])
    assert (row["text"], row["start"], len(row["alternatives"])) == (
        "computer",
        pytest.approx(4.1, abs=0.1),
        3,
    )


def test_spot_names_a_bad_file_and_goes_on(run, model, said, tmp_path):
    (tmp_path / "empty.wav").touch()
    status, output, errors = run("spot", model, tmp_path / "empty.wav", SPEECH / "talk.opus", "--json")
    failure, *rows = objects(output)
    assert (status, set(failure)) == (1, {"input", "error"})
    assert "empty.wav" in errors
    assert [row["text"] for row in rows] == [line.text for line in said]
    assert list(rows[0]) == ["input", "text", "start", "end", "score"]


def test_sensitivity_moves_the_threshold(run, model):
    def scores(sensitivity):
        output = run("spot", model, SPEECH / "talk.opus", "--json", f"--set=sensitivity={sensitivity}")[1]
        return [json.loads(line)["score"] for line in output.splitlines()]

    usual = scores(0.5)
    assert 0 < len(scores(1 - (min(usual) + max(usual)) / 2)) < len(usual) < len(scores(0.999))


def test_raw_standard_input(run, model, talk, said, monkeypatch):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(to_int16(talk.samples).tobytes())))
    status, output, _ = run("spot", model, "-", "--rate", 16000)
    assert (status, [line.split("\t")[2] for line in output.splitlines()]) == (
        0,
        [line.text for line in said],
    )


def test_microphone(run, model, talk, monkeypatch):
    blocks = list(talk.samples[:112_000].reshape(-1, 800, 1))

    def read(size):
        if not blocks:
            raise KeyboardInterrupt
        return blocks.pop(0), False

    device = SimpleNamespace(
        InputStream=lambda **_: contextlib.nullcontext(SimpleNamespace(read=read)),
        query_devices=lambda *_: {"default_samplerate": 16000},
        PortAudioError=OSError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", device)
    (row,) = objects(run("spot", model, "--mic", "--json")[1])
    assert (row["input"], row["text"]) == ("microphone", "computer")
    assert run("spot", model)[0] == run("spot", model, "a.wav", "--mic")[0] == 2


def test_evaluate(run, model, talk, tmp_path):
    # Unlabelled, so the word in it counts as a false alarm.
    write_audio(tmp_path / "other.wav", talk.cut(0, 7))
    other = f"--set=test_background={tmp_path / 'other.wav'}"
    (report,) = objects(run("evaluate", model, SPEECH / "talk.tsv", "--json", other)[1])
    assert [report[key] for key in ("occurrences", "found", "false_alarms")] == [4, 4, 1]
    assert report["false_alarms_an_hour"] == pytest.approx(3600 / (7 + talk.duration - 2), rel=0.01)
    (worst,) = report["worst_cases"]
    assert (worst["input"], worst["fault"], worst["word"]) == (
        str(tmp_path / "other.wav"),
        "false alarm",
        "computer",
    )
    assert report["curve"][5] == {
        "sensitivity": 0.5,
        "miss_rate": 0,
        "false_alarms_an_hour": 1 / report["hours"],
    }


def test_a_miss_is_listed(spotter, tmp_path):
    (tmp_path / "m.csv").write_text(f"path,text,end\n{SPEECH / 'talk.opus'},computer,3.9\n")
    evaluation = spotter.evaluate_path(tmp_path / "m.csv")
    assert evaluation.figures["miss_rate"] == 1
    assert [row["fault"] for row in evaluation.tables["worst_cases"]] == ["miss"]


def test_the_curve_is_plotted(run, model, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("evaluate", model, SPEECH / "talk.tsv", "--plot", tmp_path / "curve.svg")[0] == 0
    assert "False alarms an hour" in (tmp_path / "curve.svg").read_text()


def test_demo(spotter, monkeypatch, capsys):
    monkeypatch.setattr(Spotter, "fit", lambda self, X, y: vars(self).update(vars(spotter)))
    demo.run()
    assert capsys.readouterr().out.partition("What the spotter finds")[2].count("computer") == 2
