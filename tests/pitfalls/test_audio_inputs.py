"""Every recogniser and command that hears, on recordings that are odd or unusable."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile

import patrec
from patrec.audio import Audio, read_audio, to_int16, write_audio
from patrec.errors import ConfigError, InputError

RECOGNIZERS = ["words", "speech", "spotter", "phonemes"]
UNUSABLE = {"none.wav": "no samples", "cut.flac": "stops decoding", "short.wav": "less than one frame"}


@pytest.fixture
def unusable(folder, say):
    audio = say(" ab cab bc " * 4)
    write_audio("none.wav", Audio([], 8000))
    write_audio("short.wav", audio.cut(0.2, 0.205))
    write_audio("cut.flac", audio)
    whole = Path("cut.flac").read_bytes()
    Path("cut.flac").write_bytes(whole[: len(whole) // 2])


def write_stereo(name, audio):
    """At 48 kHz. Noise drowns each channel alone, and cancels only in their mean."""
    samples = audio.resample(48_000).samples
    noise = np.random.default_rng(0).normal(0, 1, len(samples))
    soundfile.write(name, np.column_stack([samples + noise, samples - noise]), 48_000, "FLOAT")


def rows(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.mark.parametrize(
    ("kind", "command"),
    [
        *((kind, "predict") for kind in RECOGNIZERS),
        ("spotter", "spot"),
        ("speech", "speech listen"),
    ],
)
def test_a_48_khz_stereo_file_is_mixed_down_and_resampled(kind, command, spoken, folder, patrec_command):
    audio, text = spoken[kind]
    write_stereo("ステレオ 1.wav", audio)
    found = rows(patrec_command(*command.split(), f"{kind}.patrec", "ステレオ 1.wav", "--json"))
    assert [row["text"] for row in found] == [text]


def test_a_48_khz_stereo_file_is_aligned_at_its_true_times(say, folder, patrec_command):
    write_stereo("a.wav", say(" ab cab "))
    outcome = patrec_command("speech", "align", "speech.patrec", "a.wav", "--text", "ab cab", "-o", "out")
    assert outcome.status == 0
    words = json.loads(Path("out/a.json").read_text("utf-8"))["words"]
    times = [word[edge] for word in words for edge in ("start", "end")]
    assert times == pytest.approx([0.15, 0.45, 0.6, 1.05], abs=0.05)


def test_a_48_khz_stereo_file_is_coded_like_the_plain_one(spoken, folder, patrec_command):
    audio, codec = spoken["codec"][0], patrec.load("codec.patrec")
    write_stereo("a.wav", audio)
    assert patrec_command("vq", "encode", "codec.patrec", "a.wav", "a.vq").status == 0
    found, plain = (codec.decode(s).samples for s in (Path("a.vq").read_bytes(), codec.encode(audio)))
    assert len(found) == pytest.approx(len(plain), abs=1)
    assert found.std() == pytest.approx(plain.std(), rel=0.1)


def answer(model, recording):
    return " ".join(np.atleast_1d(model.predict([recording])[0]))


@pytest.mark.parametrize("kind", RECOGNIZERS)
def test_int16_and_float_arrays_give_the_same(kind, spoken, folder):
    audio, model = spoken[kind][0], patrec.load(f"{kind}.patrec")
    steps = to_int16(audio.samples)
    for samples in steps, steps / 32768, np.column_stack([steps, steps]):
        assert answer(model, (samples, audio.rate)) == answer(model, audio)


@pytest.mark.parametrize("kind", RECOGNIZERS)
def test_the_rate_of_a_bare_array_is_never_guessed(kind, spoken, folder):
    with pytest.raises(InputError, match="rate of a bare array"):
        patrec.load(f"{kind}.patrec").predict([spoken[kind][0].samples])


@pytest.mark.parametrize("kind", [*RECOGNIZERS, "codec"])
def test_a_file_gives_the_same_first_and_after_others(kind, corpus, say, patrec_command):
    corpus(kind)
    write_audio("loud.wav", Audio(4 * say("cab ba ab").samples + 0.1, 8000))
    first, _, again = rows(
        patrec_command("predict", f"{kind}.patrec", "音 声.wav", "loud.wav", "音 声.wav", "--json")
    )
    assert again == first


@pytest.mark.parametrize(
    ("kind", "call", "sign_of_the_rest"),
    [
        *((kind, "predict {model} {files}", "音 声.wav") for kind in [*RECOGNIZERS, "codec"]),
        ("words", "evaluate {model} {data}", "accuracy: 1"),
        ("speech", "evaluate {model} {data}", "words: 3"),
        ("spotter", "evaluate {model} {data}", "found: 1"),
        ("phonemes", "evaluate {model} {data}", "phones: 4"),
        ("codec", "evaluate {model} {data}", "音 声.wav"),
        ("spotter", "spot {model} {files}", "computer"),
        ("speech", "speech transcribe {model} {files}", "ab cab bc"),
        ("speech", "speech align {model} {data} -o out", "Aligned 1 of 4"),
        ("speech", "speech audit {model} {data}", "音 声.wav"),
    ],
)
@pytest.mark.usefixtures("unusable")
def test_unusable_recordings_are_named_and_the_rest_go_on(
    kind, call, sign_of_the_rest, corpus, patrec_command
):
    causes = dict(UNUSABLE)
    if kind == "codec":  # it pads its last frame
        del causes["short.wav"]
    corpus(kind, *causes)
    call = call.format(model=f"{kind}.patrec", files=shlex.join([*causes, "音 声.wav"]), data="'一 覧.tsv'")
    status, out, err = patrec_command(*shlex.split(call))
    assert (status, sign_of_the_rest in out + err) == (1, True)
    for name, cause in causes.items():
        assert [cause in line for line in err.splitlines() if name in line] == [True]


def test_a_file_of_which_resampling_leaves_nothing_is_named(folder):
    write_audio("one.wav", Audio([0.5], 48_000))
    with pytest.raises(InputError, match=r"one\.wav: "):
        patrec.load("speech.patrec").transcribe("one.wav")


@pytest.mark.parametrize("name", UNUSABLE)
@pytest.mark.usefixtures("unusable")
def test_listening_to_an_unusable_recording_names_it(name, patrec_command):
    status, _, err = patrec_command("speech", "listen", "speech.patrec", name)
    assert (status != 0, name in err, UNUSABLE[name] in err) == (True, True, True)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("words", ["states=3"]),
        ("speech", ["training.triphones=false", "training.lda=false", "training.adaptation=false"]),
        ("phonemes", []),
    ],
)
@pytest.mark.usefixtures("unusable")
def test_training_names_unusable_recordings_and_writes_its_model(kind, settings, corpus, patrec_command):
    corpus(kind, *UNUSABLE, "音 声.wav")
    status, _, err = patrec_command("train", kind, "一 覧.tsv", "-o", "m", *(f"--set={s}" for s in settings))
    assert (status, type(patrec.load("m"))) == (1, type(patrec.load(f"{kind}.patrec")))
    for name, cause in UNUSABLE.items():
        assert [cause in line for line in err.splitlines() if name in line] == [True]


@pytest.mark.parametrize("name", ["none.wav", "cut.flac"])
@pytest.mark.usefixtures("unusable")
def test_listening_to_an_unusable_file_fails(name, patrec_command):
    status, _, err = patrec_command("speech", "listen", "speech.patrec", name)
    assert (status, name in err, UNUSABLE[name] in err) == (1, True, True)


@pytest.mark.parametrize(
    "config", [*RECOGNIZERS, {"type": "speech", "frontend": {"type": "speech.sphinx-mfcc"}}], ids=str
)
def test_empty_mel_bands_are_refused_at_assembly(config):
    with pytest.raises(ConfigError, match="mel bands would be empty"):
        patrec.assemble(config, {"frontend.filters": 250})


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg", ".opus", ".mp3"])
def test_samples_beyond_full_scale_are_clipped_in_every_format(suffix, tmp_path):
    wave = 3 * np.sin(2 * np.pi * 440 * np.arange(8000) / 16000)
    write_audio(tmp_path / f"a{suffix}", Audio(wave, 16000))
    read = read_audio(tmp_path / f"a{suffix}").samples
    np.testing.assert_allclose(read[1000:-1000], wave.clip(-1, 1)[1000:-1000], atol=0.3)


def test_music_is_no_wake_word_and_no_sure_sentence(folder):
    notes = np.repeat([262, 330, 392, 523, 440, 349, 294, 262], 4000)
    phase = 2 * np.pi * notes.cumsum() / 16000
    tune = sum(np.sin(n * phase) / n for n in range(1, 7)) * np.tile(np.exp(-np.arange(4000) / 1500), 8)
    music = Audio(0.2 * tune, 16000)
    assert patrec.load("spotter.patrec").spot(music) == []
    Path("list.txt").write_text("ab\ncab\n")
    transcript = patrec.load("speech.patrec").set_params(language="list.txt").transcribe(music)
    assert max((word.confidence for word in transcript.words), default=0) < 0.5
