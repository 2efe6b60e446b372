import numpy as np
import pytest
import soundfile

from patrec.audio import Audio, as_audio, files, read_audio, stream_audio, write_audio
from patrec.datasets import Utterance
from patrec.errors import InputError, OutputError


def test_arrays_of_any_type_and_layout():
    steps = np.array([-32768, -256, 0, 256, 16384] * 4, np.int16)
    expected = steps / 32768
    stereo = np.column_stack([expected + 0.25, expected - 0.25])
    unsigned = (steps // 256 + 128).astype(np.uint8)
    for samples in steps, steps.astype(">i2"), steps.astype(np.int32) << 16, unsigned, stereo, stereo.T:
        np.testing.assert_array_equal(Audio(samples, 8000).samples, expected)


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        ([0.0, np.nan], 8000, "NaN"),
        ([1, 2], 8000, "int64"),
        (np.zeros((2, 2, 2)), 8000, "shape"),
        ([0.0], 16, "sample rate"),
        ([0.0], None, "sample rate"),
    ],
)
def test_unusable_arrays(samples, rate, cause):
    with pytest.raises(InputError, match=cause):
        Audio(samples, rate)


def test_a_rate_is_never_guessed(voice):
    with pytest.raises(InputError, match="rate of a bare array"):
        as_audio(voice.samples, 8000)
    assert len(as_audio((voice.samples, 16000), 8000).samples) == 8000


def test_48_khz_stereo_is_mixed_down_and_resampled_in_time(tmp_path):
    tone = np.sin(2 * np.pi * 440 * np.arange(48000) / 48000)
    soundfile.write(tmp_path / "音 声.wav", np.column_stack([0.8 * tone, 0.2 * tone]), 48000, "PCM_24")
    audio = read_audio(tmp_path / "音 声.wav", 8000)
    np.testing.assert_allclose(audio.samples[200:-200], 0.5 * tone[::6][200:-200], atol=1e-4)


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg", ".opus", ".mp3"])
@pytest.mark.parametrize("rate", [16000, 11025])
def test_round_trip_whole_and_in_chunks(tmp_path, voice, suffix, rate):
    path = tmp_path / f"a{suffix}"
    write_audio(path, voice)
    whole = read_audio(path, rate).samples
    assert np.corrcoef(whole, voice.resample(rate).samples)[0, 1] > 0.9
    chunks = [chunk.samples for chunk in stream_audio(path, rate, seconds=0.013)]
    np.testing.assert_allclose(np.concatenate(chunks), whole, atol=1e-6 if suffix == ".mp3" else 0, rtol=0)


def test_spans(tmp_path, voice):
    write_audio(tmp_path / "a.flac", voice)
    part = read_audio(Utterance(tmp_path / "a.flac", start=0.25, end=0.5))
    np.testing.assert_array_equal(part.samples, voice.samples[4000:8000])
    with pytest.raises(InputError, match="outside"):
        read_audio(tmp_path / "a.flac", start=3)


def test_output_is_clipped_and_not_overwritten_unasked(tmp_path):
    write_audio(tmp_path / "a.wav", Audio([1.5, -7.0, 1.0, 0.5], 8000))
    with pytest.raises(OutputError, match="exists"):
        write_audio(tmp_path / "a.wav", Audio([0.0], 8000), force=False)
    assert soundfile.read(tmp_path / "a.wav", dtype="int16")[0].tolist() == [32767, -32768, 32767, 16384]


def test_bad_files_are_named(tmp_path, voice):
    write_audio(tmp_path / "whole.flac", voice)
    (tmp_path / "cut.flac").write_bytes((tmp_path / "whole.flac").read_bytes()[:9000])
    write_audio(tmp_path / "none.wav", Audio([], 8000))
    (tmp_path / "zero.wav").touch()
    (tmp_path / "text.wav").write_text("not sound at all")
    soundfile.write(tmp_path / "nan.wav", [0.0, np.nan], 8000, "FLOAT")
    causes = {
        "cut.flac": "stops decoding",
        "none.wav": "no samples",
        "zero.wav": "is empty",
        "text.wav": "is not WAV",
        "nan.wav": "NaN",
        "missing.wav": "cannot be read",
    }
    for name, cause in causes.items():
        for read in read_audio, lambda path: list(stream_audio(path)):
            with pytest.raises(InputError, match=f"{name}.*{cause}"):
                read(tmp_path / name)


def test_a_real_damaged_file(corpora):
    with pytest.raises(InputError, match=r"damaged\.flac.*stops decoding"):
        read_audio(corpora / "odd/damaged.flac")


def test_a_wav_file_whose_recorder_never_wrote_the_length(tmp_path, voice):
    write_audio(tmp_path / "a.wav", voice)
    data = (tmp_path / "a.wav").read_bytes()
    (tmp_path / "a.wav").write_bytes(data[:4] + b"\xff" * 4 + data[8:40] + b"\xff" * 4 + data[44:])
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav").samples, voice.samples)


def test_too_long_to_read_whole(tmp_path, voice, monkeypatch):
    write_audio(tmp_path / "a.wav", voice)
    monkeypatch.setattr(files, "MAX_SAMPLES", 1000)
    with pytest.raises(InputError, match="the most that is read whole"):
        read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_chunks_are_written_as_the_whole_is(tmp_path, voice, name):
    write_audio(tmp_path / name, (voice.cut(*span) for span in [(0, 0.1), (0.1, 0.1), (0.1, None)]))
    np.testing.assert_array_equal(read_audio(tmp_path / name).samples, voice.samples)
    for chunks, cause in ([], "no chunks"), ([voice, voice.resample(8000)], "rate changed"):
        with pytest.raises(InputError, match=cause):
            write_audio(tmp_path / name, chunks)
    assert read_audio(tmp_path / name).duration == voice.duration
