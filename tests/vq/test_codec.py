import copy
import io
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from sklearn.base import clone

import patrec
from patrec.audio import Audio, read_audio, write_audio
from patrec.datasets import list_audio
from patrec.errors import ConfigError, InputError, PatrecWarning, SkippedInputWarning
from patrec_vq import SpeechCodec
from patrec_vq.codec.evaluation import spectral_distortion

RATE = 8000
TIME = np.arange(RATE) / RATE


def through(codec, samples):
    return codec.decode(codec.encode((samples, RATE))).samples


def frames_of(codec, audio):
    encoder = codec.encoder()
    return encoder.push(audio) + encoder.finish()


def loudness(samples):
    return np.sqrt(np.convolve(samples**2, np.hanning(241) / 120, "same"))


def test_the_sound_and_its_timing_survive(codec, voice):
    decoded = through(codec, voice.samples)
    before, after = loudness(voice.samples), loudness(decoded)
    assert np.corrcoef(before, after)[0, 1] > 0.9
    assert abs(signal.correlate(after, before).argmax() - (len(before) - 1)) <= 24
    assert abs(20 * np.log10(decoded.std() / voice.samples.std())) < 3
    wrong = spectral_distortion(voice.samples, np.roll(voice.samples, RATE // 4)).mean()
    assert spectral_distortion(voice.samples, decoded).mean() < 0.65 * wrong


@pytest.mark.parametrize(("name", "bitrate"), [("harmonic", 1200), ("lsf", 2400)])
def test_the_whole_file_is_within_the_bit_rate(request, name, bitrate, voice):
    stream = request.getfixturevalue(name).encode((np.resize(voice.samples, 12 * RATE + 1), RATE))
    assert 0.99 * bitrate < 8 * len(stream) / 12 <= bitrate


@pytest.mark.parametrize("length", [1, 79, 80, 319, 320, 321, 1000])
def test_the_length_is_kept(codec, voice, length):
    assert len(through(codec, voice.samples[:length])) == length


def test_other_rates_channels_and_types(harmonic, voice):
    wide = voice.resample(48000).samples
    decoded = harmonic.decode(harmonic.encode(((np.c_[wide, wide] * 32767).astype(np.int16), 48000)))
    assert (decoded.rate, decoded.duration) == (RATE, voice.duration)
    assert np.corrcoef(loudness(decoded.samples), loudness(voice.samples))[0, 1] > 0.9
    stream = io.BytesIO()
    harmonic.write_stream([Audio(part, 48000) for part in np.array_split(wide, 7)], stream)
    assert stream.getvalue() == harmonic.encode((wide, 48000))


def test_inputs_that_cannot_be_used(harmonic, voice):
    with pytest.raises(InputError, match="rate of a bare array"):
        harmonic.encode(voice.samples)
    with pytest.raises(InputError, match="no samples"):
        harmonic.encode((np.empty(0), RATE))
    with pytest.raises(InputError, match="16000 Hz"):
        harmonic.encoder().push(voice.resample(16000))
    with pytest.raises(InputError, match="6 bytes, not 5"):
        harmonic.decoder().push([bytes(5)])
    encoder = harmonic.encoder()
    assert encoder.finish() == []
    with pytest.raises(InputError, match="has finished"):
        encoder.push(voice)


def test_cutting_the_stream_up_changes_nothing(codec, voice):
    frames = frames_of(codec, voice)
    encoder, decoder = codec.encoder(), codec.decoder()
    pieces = np.split(voice.samples, np.sort(np.random.default_rng(0).integers(len(voice.samples), size=40)))
    assert [frame for piece in pieces for frame in encoder.push(piece)] + encoder.finish() == frames
    frames[20:23] = [None] * 3
    one_by_one = np.concatenate([decoder.push([frame]) for frame in frames])
    np.testing.assert_allclose(one_by_one, codec.decoder().push(frames), atol=1e-5)


def test_the_stated_delay(codec, voice):
    encoder, decoder = codec.encoder(), codec.decoder()
    out, waits = 0, []
    for count in range(8, 1600, 8):
        waits.append(count - out)
        out += len(decoder.push(encoder.push(voice.samples[count - 8 : count])))
    assert max(waits) == round(codec.delay * RATE)


@pytest.mark.parametrize(("name", "extra_frames"), [("harmonic", 2), ("lsf", 1), ("classic", 4)])
def test_the_delay_that_a_pipe_adds(request, name, extra_frames, voice):
    codec, pipe, sizes = request.getfixturevalue(name), io.BytesIO(), []

    def chunks():
        for piece in voice.samples[: 20 * codec.frame_length].reshape(20, -1):
            yield Audio(piece, RATE)
            sizes.append(pipe.tell())

    codec.write_stream(chunks(), pipe, live=True)
    heard, behind = 0, []

    def pieces():
        for count, piece in enumerate(np.split(np.frombuffer(pipe.getvalue(), np.uint8), sizes), 1):
            yield piece.tobytes()
            behind.append(count - heard // codec.frame_length)

    for chunk in codec.read_stream(pieces()):
        heard += len(chunk.samples)
    assert heard == 20 * codec.frame_length
    assert max(behind[:-1]) == -(-round(codec.delay * RATE) // codec.frame_length) - 1 + extra_frames


def test_a_lost_frame_is_concealed_and_the_decoder_recovers(codec, voice):
    frames, length = frames_of(codec, voice), codec.frame_length
    clean = loudness(codec.decoder().push(frames))
    lost = 5000 // length  # inside a vowel
    frames[lost] = None
    concealed = loudness(codec.decoder().push(frames))
    middle = lost * length + length // 2
    assert 0.4 < concealed[middle] / clean[middle] < 2
    assert np.abs(concealed - clean)[middle + RATE :].mean() < 0.05 * clean.mean()


def test_a_long_loss_fades_to_silence(codec, voice):
    decoder = codec.decoder()
    assert np.abs(decoder.push([None] * 3)).max() < 1e-4
    decoder.push(frames_of(codec, voice)[: 5000 // codec.frame_length])
    assert np.abs(decoder.push([None] * (RATE // codec.frame_length))[-800:]).max() < 1e-4


@given(frames=st.lists(st.none() | st.binary(min_size=12, max_size=12), min_size=1, max_size=6))
def test_any_bits_decode_to_finite_audio(harmonic, lsf, classic, frames):
    for codec in harmonic, lsf, classic:
        size = -(-sum(codec.field_widths) // 8)
        samples = codec.decoder().push([frame and frame[:size] for frame in frames] * 8)
        assert len(samples) == 8 * len(frames) * codec.frame_length
        assert np.abs(samples).max() <= 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "samples",
    [
        np.sign(np.sin(2 * np.pi * 120 * TIME)),
        1e9 * np.sin(2 * np.pi * 1000 * TIME),
        0.3 * sum(np.sin(2 * np.pi * hertz * TIME) for hertz in (262, 330, 392)),
        np.resize([1.0, -1.0], RATE),
        np.ones(RATE),
        np.r_[np.zeros(4000), 1, np.zeros(4000)],
        1e-30 * np.sin(2 * np.pi * 200 * TIME),
    ],
    ids=["clipped", "far too loud", "chord", "highest tone", "offset", "click", "far too faint"],
)
def test_hard_sounds(codec, samples):
    assert np.abs(through(codec, samples)).max() <= 1


@pytest.mark.filterwarnings("error")
def test_silence_stays_silent(codec):
    heard = np.abs(through(codec, np.zeros(RATE)))
    # The forecast starts from average speech, so the first frame keeps a trace of it.
    assert heard[:400].max() < 3e-2
    assert heard[400:].max() < 2e-3


def test_memory_does_not_grow_with_the_stream(harmonic, voice, tmp_path):
    def peak(repeats):
        tracemalloc.start()
        with (tmp_path / "stream").open("wb+") as file:
            harmonic.write_stream([voice] * repeats, file)
            file.seek(0)
            assert sum(c.duration for c in harmonic.read_stream(iter(lambda: file.read(400), b""))) > 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20) < 1.2 * peak(3)


def test_saving_and_pickling(codec, voice, tmp_path):
    patrec.save(codec, tmp_path / "m.patrec")
    stream = codec.encode(voice)
    for other in patrec.load(tmp_path / "m.patrec"), pickle.loads(pickle.dumps(codec)):
        assert other.encode(voice) == stream
        np.testing.assert_array_equal(other.decode(stream).samples, codec.decode(stream).samples)


def test_another_model_is_named(harmonic, voice):
    other = copy.deepcopy(harmonic)
    other.spectrum_.forecast_[0, 0] += 0.01
    other.restore()
    with pytest.raises(InputError, match=rf"another model \({harmonic.identity}\)"):
        other.decode(harmonic.encode(voice))


@pytest.mark.parametrize("change", [{"bitrate": 2400}, {"envelope": "lsf"}])
def test_settings_that_belie_the_codebooks_are_refused(harmonic, change):
    with pytest.raises(InputError):
        copy.copy(harmonic).set_params(**change).restore()


def test_training_skips_bad_files_and_is_repeatable(classic, voices, tmp_path):
    for number, audio in enumerate(voices):
        write_audio(tmp_path / f"{number}.wav", audio)
    (tmp_path / "bad.wav").write_bytes(b"not audio")
    with pytest.warns(PatrecWarning) as caught:
        first, second = (clone(classic).fit_path(tmp_path) for _ in range(2))
    assert first.identity == second.identity
    assert any(w.category is SkippedInputWarning and "bad.wav" in str(w.message) for w in caught)
    assert any("only 16 s" in str(w.message) for w in caught)


def test_too_little_to_train_on(voice):
    for recording in voice.cut(end=1), Audio(np.zeros(10 * RATE), RATE):
        with pytest.raises(InputError, match="too little"):
            SpeechCodec().fit([recording])
    with pytest.raises(InputError, match=r"too little.*2048 code vectors"):
        patrec.assemble("codec-classic").fit([voice])
    with pytest.raises(ConfigError, match="bitrate"):
        patrec.assemble("codec", {"bitrate": 100})


def test_spectral_distortion_of_a_known_filter():
    noise = np.random.default_rng(0).normal(size=2 * RATE)
    assert spectral_distortion(noise, 0.1 * noise).max() < 1e-3
    response = 20 * np.log10(np.abs(signal.freqz(1, [1, -0.7], 128)[1][4:122]))
    found = spectral_distortion(noise, signal.lfilter([1], [1, -0.7], noise)).mean()
    assert found == pytest.approx(np.sqrt(np.mean(response**2)), rel=0.05)


def test_real_speech_is_intelligible(corpora):
    stoi = pytest.importorskip("pystoi").stoi
    codec = SpeechCodec(max_minutes=1.1).fit(list_audio(corpora / "librispeech/train"))
    speech = [read_audio(path, RATE).samples for path in list_audio(corpora / "librispeech/test")[::12]]
    assert np.mean([stoi(samples, through(codec, samples), RATE) for samples in speech]) > 0.84
