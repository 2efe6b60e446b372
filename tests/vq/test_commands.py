import io
import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import patrec
from patrec.audio import read_audio, to_int16, write_audio


@pytest.fixture
def run(tmp_path, monkeypatch, patrec_command, voice):
    """Runs patrec in a folder that holds `声 1.wav`, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    write_audio("声 1.wav", voice.resample(44100))

    return patrec_command


@pytest.mark.parametrize("name", ["out.wav", "out.flac"])
def test_there_and_back(run, model_file, harmonic, tmp_path, name):
    assert run("vq", "encode", model_file, "声 1.wav", "a.vq")[0] == 0
    assert run("vq", "decode", model_file, "a.vq", name)[0] == 0
    stream = (tmp_path / "a.vq").read_bytes()
    assert stream == harmonic.encode("声 1.wav")
    samples, rate = soundfile.read(name, dtype="int16")
    assert (rate, len(samples)) == (8000, 24000)
    np.testing.assert_array_equal(samples, to_int16(harmonic.decode(stream).samples))
    assert json.loads(run("predict", model_file, "声 1.wav", "--json")[1])["text"] == stream.hex()


def test_pipes(model_file, harmonic, voice):
    def pipe(data, *arguments):
        command = [sys.executable, "-c", "from patrec.cli import main; main()", "vq", *map(str, arguments)]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    samples = to_int16(voice.samples[:-7])
    stream = pipe(samples.tobytes(), "encode", model_file, "-", "-", "--rate", 8000)
    decoded, _ = soundfile.read(io.BytesIO(pipe(stream, "decode", model_file, "-", "-")))
    np.testing.assert_allclose(decoded, harmonic.decode(harmonic.encode((samples, 8000))).samples, atol=1e-4)


def test_a_cut_stream_is_named_and_can_be_salvaged(run, model_file, harmonic, voice, tmp_path):
    (tmp_path / "a.vq").write_bytes(harmonic.encode(voice)[:320])
    status, _, errors = run("vq", "decode", model_file, "a.vq", "out.wav")
    assert (status, (tmp_path / "out.wav").exists()) == (1, False)
    assert "a.vq: is cut short: it holds 2.00 s of 3.00 s" in errors
    assert run("vq", "decode", model_file, "a.vq", "out.wav", "--salvage")[0] == 1
    assert read_audio("out.wav").duration == pytest.approx(2, abs=0.05)


def test_nothing_is_lost(run, model_file, tmp_path):
    (tmp_path / "a.vq").write_bytes(b"old")
    (tmp_path / "bad.wav").write_bytes(b"not audio")
    for command, status, cause in [
        (["encode", "声 1.wav", "a.vq"], 2, "--force"),
        (["encode", "bad.wav", "a.vq", "--force"], 1, "bad.wav: is not WAV"),
        (["decode", "a.vq", "a.vq", "--force"], 2, "is the input too"),
        (["decode", "a.vq", "out.txt"], 2, "must end in"),
        (["decode", "none.vq", "out.wav"], 1, "none.vq: cannot be read"),
    ]:
        found, _, errors = run("vq", command[0], model_file, *command[1:])
        assert (found, cause in errors) == (status, True), errors
    assert (tmp_path / "a.vq").read_bytes() == b"old"


def test_the_postfilter_can_change_after_training(run, model_file):
    run("vq", "encode", model_file, "声 1.wav", "a.vq")
    for amount in 0, 1:
        assert (
            run("vq", "decode", model_file, "a.vq", f"{amount}.wav", "--set", f"postfilter={amount}")[0] == 0
        )
    assert not np.array_equal(read_audio("0.wav").samples, read_audio("1.wav").samples)


def test_train_and_evaluate_the_classic_preset(run, tmp_path):
    assert patrec.assemble("codec-classic").get_params()["quantizer__n_codes"] == 2048
    settings = ["--set", "quantizer.n_codes=64", "--set", "quantizer.trainer.type=vq.lbg"]
    assert run("train", "codec-classic", ".", "-o", "m.patrec", *settings)[0] == 0
    (tmp_path / "bad.wav").write_bytes(b"")
    status, output, errors = run("evaluate", "m.patrec", ".", "--json")
    assert (status, "bad.wav" in errors) == (1, True)
    figures = json.loads(output)
    assert figures["payload_bitrate"] == 1800
    assert figures["bitrate"] == pytest.approx(1800 + 25 * 8 / 3)
    assert 0.5 < figures["spectral_distortion_db"] < 6
    assert figures["worst_cases"][0]["spectral_distortion_db"] >= figures["spectral_distortion_db"] - 1e-6


def test_evaluate_draws_both_spectrograms(harmonic, voice, tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    write_audio(tmp_path / "a.wav", voice)
    harmonic.evaluate_path(tmp_path).draw(figure)
    assert [axis.get_title() for axis in figure.axes if axis.images] == ["a.wav", "decoded"]
