import json
import shutil

import pytest

from patrec_speech.words import demo


def test_train_on_folders_and_predict_with_a_bad_clip_in_each(speech, tmp_path, patrec_command):
    for clip in speech["train"][:30]:
        (tmp_path / "data" / clip.text).mkdir(parents=True, exist_ok=True)
        shutil.copy(clip.path, tmp_path / "data" / clip.text)
    (bad := tmp_path / "data" / "play" / "bad.wav").write_text("not audio")
    trained = patrec_command(
        "train", "words", tmp_path / "data", "-o", tmp_path / "m.patrec", "--set", "states=12"
    )
    assert (trained.status, "bad.wav" in trained.err, "Traceback" in trained.err) == (
        1,
        True,
        False,
    )

    clip = speech["test"][0]
    predicted = patrec_command(
        "predict", tmp_path / "m.patrec", bad, clip.path, "--json", "--set", "scoring=best"
    )
    failure, result = map(json.loads, predicted.out.splitlines())
    assert predicted.status == 1
    assert "bad.wav" in failure["error"]
    assert (result["text"], result["alternatives"][0]["text"]) == (clip.text, clip.text)
    assert result["confidence"] > 0.5
    assert 0 < result["start"] < result["end"]


def test_evaluation_counts_confusions_and_speakers(model, speech, tmp_path):
    first, second = speech["test"][:2]
    rows = [
        f"{first.path},{first.text},ann",
        f"{second.path},play,bob",
        f"{second.path},$x^$,bob",
        "missing.wav,play,bob",
    ]
    (tmp_path / "test.csv").write_text("\n".join(["path,text,speaker", *rows]))
    with pytest.warns(UserWarning, match="missing.wav|lacks 1 word") as caught:
        evaluation = model.evaluate_path(tmp_path / "test.csv")
    assert len(caught) == 2
    assert evaluation.figures == {"accuracy": pytest.approx(1 / 3), "clips": 3, "errors": 2, "skipped": 1}
    assert evaluation.tables["confusions"][0] == {"truth": "play", "predicted": second.text, "count": 1}
    assert [(row["speaker"], row["accuracy"]) for row in evaluation.tables["speakers"]] == [
        ("ann", 1),
        ("bob", 0),
    ]

    assert [row["truth"] for row in evaluation.tables["worst_cases"]] == ["play", "$x^$"]

    figure = pytest.importorskip("matplotlib.figure").Figure()
    evaluation.draw(figure)
    figure.savefig(tmp_path / "confusions.png")
    assert "$x^$" in [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_the_demo_is_small_and_says_that_it_is_synthetic(capsys):
    demo.run()
    shown = capsys.readouterr().out
    assert "synthetic" in shown
    assert "24 of 24" in shown
    assert sum(path.stat().st_size for path in demo.SPEECH.rglob("*.*")) < 1_000_000
