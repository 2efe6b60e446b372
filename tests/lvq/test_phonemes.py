import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import patrec
from patrec.audio import Audio, write_audio
from patrec.errors import InputError, SkippedInputWarning
from patrec_lvq import Phone, PhonemeLabeler, read_phones, rough_cut
from patrec_lvq.phonemes.cutting import smooth_labels
from patrec_lvq.phonemes.frames import Spans, boundary_exclusions, neighbor_exclusions

RATE = 16_000
TONES = {"z": 4000, "a": 800, "i": 2200, "u": 350}
WORDS = ["zaiu", "uiaz", "aziu", "iuza", "zauz", "aiaz"]


def speak(word, seed):
    """A tone for each letter, and the phones."""
    random = np.random.default_rng(seed)
    edges = np.r_[0, random.integers(1200, 3200, len(word)).cumsum()]
    pitch = np.repeat([TONES[letter] for letter in word], np.diff(edges))
    samples = 0.3 * np.sin(2 * np.pi * pitch.cumsum() / RATE) + random.normal(0, 0.01, len(pitch))
    phones = [Phone(letter, *edges[p : p + 2] / RATE) for p, letter in enumerate(word)]
    return Audio(samples.astype(np.float32), RATE), phones


@pytest.fixture(scope="module")
def corpus():
    return tuple(zip(*(speak(word, seed) for seed, word in enumerate(WORDS * 2)), strict=True))


def withheld(model):
    return {
        row["label"] + row["rival"] for row in model.classifier_.report_.details["updates"] if row["withheld"]
    }


def test_the_rough_cut_lies_where_the_frame_difference_peaks():
    features = np.repeat([[0, 0], [5, 0], [5, 1], [0, 7]], [4, 9, 6, 5], axis=0)
    assert rough_cut(features, 4).tolist() == [0, 4, 13, 19, 24]
    assert rough_cut(features, 3).tolist() == [0, 4, 19, 24]
    with pytest.raises(InputError, match="24 frames cannot be cut into 9 phones"):
        rough_cut(features, 9)


@pytest.mark.parametrize("seed", range(5))
def test_smoothing_finds_the_best_of_all_labellings(seed):
    scores = np.random.default_rng(seed).normal(size=(6, 3))
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    totals = scores[np.arange(6), paths].sum(axis=1) - 0.8 * (np.diff(paths) != 0).sum(axis=1)
    assert_array_equal(smooth_labels(scores, 0.8), paths[totals.argmax()])


def test_tables_from_transcripts():
    spans = Spans(["z", "a", "i"], np.array([0, 3, 8]), np.array([3, 8, 11]))
    excluded = boundary_exclusions(spans, np.arange(3), 3, reach=2)
    assert ["".join(np.array(spans.labels)[row]) for row in excluded] == [
        "",
        "a",
        "a",
        "z",
        "z",
        "",
        "i",
        "i",
        "a",
        "a",
        "",
    ]
    assert neighbor_exclusions([np.array([0, 1, 1]), np.array([2])], 3).tolist() == [
        [0, 1, 0],
        [1, 0, 0],
        [0, 0, 0],
    ]


@pytest.mark.parametrize("timed", [True, False])
def test_the_preset_learns_phones_with_times_or_without(corpus, timed, tmp_path):
    recordings, phones = corpus
    model = patrec.assemble("phonemes").fit(recordings, phones if timed else [" ".join(w) for w in WORDS * 2])
    assert model.frontend_.n_features == 15
    patrec.save(model, tmp_path / "m.patrec")
    audio, truth = speak("uazi", 99)
    found = patrec.load(tmp_path / "m.patrec").segment(audio)
    assert [phone.label for phone in found] == list("uazi")
    assert [phone.end for phone in found] == pytest.approx([phone.end for phone in truth], abs=0.03)
    assert model.predict([audio])[0][[2, -2]].tolist() == ["u", "i"]


def test_only_neighbours_are_excluded():
    recordings, phones = zip(
        *(speak(word, seed) for seed, word in enumerate(["zaz", "aza", "iui", "uiu"])), strict=True
    )
    for exclude in "boundaries", "neighbors":
        assert (
            set()
            < withheld(PhonemeLabeler(exclude=exclude).fit(recordings, phones))
            <= {"za", "az", "iu", "ui"}
        )
    assert not withheld(PhonemeLabeler(exclude="none").fit(recordings, phones))


def test_a_phone_too_short_for_a_frame_is_no_class(corpus):
    audio, (first, *rest) = speak("zai", 0)
    model = PhonemeLabeler().fit([audio], [[first, ("click", first.end, first.end), *rest]])
    assert model.classifier_.classes_.tolist() == ["a", "i", "z"]


def test_files_go_on_past_a_bad_one(corpus, tmp_path):
    for number, (audio, phones) in enumerate(zip(*corpus, strict=True)):
        write_audio(tmp_path / f"{number}.wav", audio)
        (tmp_path / f"{number}.lab").write_text("".join(f"{a} {b} {label}\n" for label, a, b in phones))
    (tmp_path / "0.lab").write_text("0 9.5 z\n")
    (tmp_path / "1.lab").unlink()
    with pytest.warns(SkippedInputWarning) as caught:
        evaluation = PhonemeLabeler().fit_path(tmp_path).evaluate_path(tmp_path)
    assert "1.wav: has no label file" in str(caught[0].message)
    assert "its phones run to 9.50 s" in str(caught[1].message)
    assert (evaluation.figures["utterances"], evaluation.figures["middle_accuracy"]) == (10, 1)
    assert len(evaluation.tables["worst_cases"]) == 10

    for path in tmp_path.glob("*.lab"):
        path.unlink()
    rows = [f"{number}.wav,{' '.join(word)}\n" for number, word in enumerate(WORDS * 2)]
    (tmp_path / "list.csv").write_text("path,text\n" + "".join(rows))
    model = PhonemeLabeler().fit_path(tmp_path / "list.csv")
    assert next(model.predict_path(tmp_path / "0.wav"))["text"] == "z a i u"
    assert model.evaluate_path(tmp_path / "list.csv").figures["frame_accuracy"] is None


TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 0.5
tiers? <exists>
size = 2
item []:
    item [1]:
        class = "TextTier"
        name = "notes"
        xmin = 0
        xmax = 0.5
        points: size = 1
        points [1]:
            number = 0.1
            mark = "say ""3"" here"
    item [2]:
        class = "IntervalTier"
        name = "phones"
        xmin = 0
        xmax = 0.5
        intervals: size = 2
        intervals [1]:
            xmin = 0
            xmax = 0.2
            text = ""
        intervals [2]:
            xmin = 0.2
            xmax = 0.5
            text = "а"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("festival.lab", "separator ;\nnfields 1\n#\n0.2 125 sil\n0.5 125 а\n"),
        ("htk.lab", "0 2000000 sil -310.5\r\n2000000 5000000 а -80.1\r\n"),
        ("timit.phn", "0 3200 sil\n3200 8000 а\n"),
        ("audacity.txt", "0,000000\t0,200000\tsil\n\n0,200000\t0,500000\tа\n"),
        ("praat.TextGrid", TEXTGRID),
    ],
)
def test_label_files(name, text, encoding, tmp_path):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_phones(tmp_path / name) == [("sil", 0, 0.2), ("а", 0.2, 0.5)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lab", "0 0.2 z\n0.2 a\n", "line 2: expected two numbers and a label"),
        ("a.lab", "0 0.3 z\n0.2 0.4 a\n", "phone 2 .* out of order"),
        ("a.lab", "0 nan z\n", "phone 1 .* out of order"),
        ("a.lab", "#\n", "has no phones"),
        ("a.TextGrid", TEXTGRID[:-40], "is cut short"),
    ],
)
def test_bad_label_files(name, text, message, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    with pytest.raises(InputError, match=message):
        read_phones(tmp_path / name)


@pytest.mark.filterwarnings("ignore::patrec.errors.PatrecWarning")
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.lab", "#\n0.2 125 z\n0.5 125 a\n"), ("a.phn", "0 32 z\n32 80 a\n"), ("a.TextGrid", TEXTGRID)],
    ids=range(3),
)
def test_a_mangled_label_file_is_read_or_refused(name, text, mangled, tmp_path):
    refused = 0
    for content in mangled(text.encode()):
        (tmp_path / name).write_bytes(content)
        try:
            assert all(0 <= phone.start <= phone.end < np.inf for phone in read_phones(tmp_path / name))
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_a_huge_label_file_is_refused(tmp_path):
    with (tmp_path / "a.lab").open("wb") as file:
        file.truncate(33 << 20)
    with pytest.raises(InputError, match="32 MB"):
        read_phones(tmp_path / "a.lab")


def test_too_long_an_utterance_is_not_cut():
    with pytest.raises(InputError, match="too many to cut"):
        rough_cut(np.zeros((30_000, 1)), 2000)


def test_a_stored_model_still_labels_as_it_did():
    found = patrec.load(Path(__file__).parent / "stored" / "phonemes-1.patrec").segment(speak("uazi", 99)[0])
    assert [phone.label for phone in found] == list("uazi")
    assert [phone.end for phone in found] == pytest.approx([0.1875, 0.3375, 0.5075, 0.6375], abs=0.011)
