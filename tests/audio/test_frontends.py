import kaldi_native_fbank as kaldi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_filter
from sklearn.base import clone

import patrec
from patrec.audio import MFCC, Audio, Autocorrelation, FilterBank, Framing, LPCCepstrum, Parcor, write_audio
from patrec.errors import ConfigError, InputError

FRONTENDS = [
    MFCC(rate=16000, normalize="running", running_seconds=0.3, deltas=2),
    MFCC(rate=8000, normalize="none"),
    FilterBank(filters=15, centers=(250, 6300)),
    LPCCepstrum(rate=8000),
    Parcor(order=12, deltas=1),
    Autocorrelation(),
]


def kaldi_features(options, computer, audio, window):
    options.frame_opts.samp_freq, options.frame_opts.dither = audio.rate, 0
    options.frame_opts.window_type = window
    options.mel_opts.num_bins, options.use_energy = 24, False
    online = computer(options)
    online.accept_waveform(audio.rate, (audio.samples * 32768).tolist())
    online.input_finished()
    return np.array([online.get_frame(i) for i in range(online.num_frames_ready)])


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("window", ["hamming", "povey", "rectangular"])
def test_against_kaldi(voice, rate, window):
    audio = voice.resample(rate)
    shared = {"rate": rate, "window": window, "noise_floor": 0, "normalize": "none", "deltas": 0}
    expected = kaldi_features(kaldi.MfccOptions(), kaldi.OnlineMfcc, audio, window)
    np.testing.assert_allclose(MFCC(**shared).extract(audio), expected, atol=2e-3)
    expected = kaldi_features(kaldi.FbankOptions(), kaldi.OnlineFbank, audio, window)
    np.testing.assert_allclose(FilterBank(**shared).extract(audio), expected, atol=1e-3)


def test_mean_and_deltas(voice):
    static = MFCC(normalize="none", deltas=0).extract(voice).astype(float)
    first = savgol_filter(static, 5, 1, deriv=1, axis=0, mode="nearest")
    second = savgol_filter(first, 5, 1, deriv=1, axis=0, mode="nearest")
    expected = np.hstack([static - static.mean(axis=0), first, second])
    np.testing.assert_allclose(MFCC(deltas=2).extract(voice), expected, atol=1e-4)
    running = [static[t] - static[max(0, t - 19) : t + 1].mean(axis=0) for t in range(len(static))]
    frontend = MFCC(normalize="running", running_seconds=0.2, deltas=0)
    np.testing.assert_allclose(frontend.extract(voice), running, atol=1e-4)


def test_a_stream_starts_from_the_training_mean(voice):
    static = MFCC(normalize="none", deltas=0).extract(voice)
    first = MFCC(deltas=0).fit([voice]).stream().push(voice)[0]
    np.testing.assert_allclose(first, static[0] - (static[0] + 100 * static.mean(axis=0)) / 101, atol=1e-3)


@pytest.mark.parametrize("frontend", FRONTENDS, ids=repr)
@given(cuts=st.lists(st.integers(0, 6000), max_size=12), length=st.integers(420, 6000))
def test_chunks_change_nothing(voice, frontend, cuts, length):
    samples = voice.samples[:length]
    stream = frontend.stream()
    pieces = [stream.push(Audio(chunk, 16000)) for chunk in np.split(samples, sorted(cuts))]
    np.testing.assert_array_equal(
        np.concatenate([*pieces, stream.finish()]), frontend.extract((samples, 16000))
    )


@pytest.mark.parametrize("frontend", FRONTENDS, ids=repr)
@pytest.mark.parametrize("noise_floor", [0, 1])
def test_silence_offset_and_clipping_are_finite(frontend, noise_floor):
    frontend = clone(frontend).set_params(noise_floor=noise_floor)
    square = np.sign(np.sin(np.arange(4000) / 9))
    for samples in np.zeros(4000), np.full(4000, 0.3), square, square * 2.0**31:
        features = frontend.extract(Audio(samples, 16000))
        assert features.shape == (23, frontend.n_features)
        assert np.isfinite(features).all()


def test_an_offset_changes_nothing(voice):
    np.testing.assert_allclose(
        MFCC().extract((voice.samples + 0.25, 16000)), MFCC().extract(voice), atol=1e-3
    )


def test_the_noise_floor_is_what_such_noise_would_add():
    noise = Audio(np.random.default_rng(0).normal(0, 10 / 32768, 320_000), 16000)
    measured = np.log(np.exp(FilterBank(noise_floor=0).extract(noise)).mean(axis=0))
    added = FilterBank(noise_floor=10).extract(Audio(np.zeros(400), 16000))[0]
    np.testing.assert_allclose(added, measured, atol=0.15)


def test_predictive_features_find_a_known_filter(voice):
    settings = {"order": 2, "preemphasis": 0.0, "frame_length": 0.2}
    np.testing.assert_allclose(Parcor(**settings).extract(voice)[40], [1.6 / 1.9, -0.9], atol=0.02)
    np.testing.assert_allclose(Autocorrelation(**settings).extract(voice)[40, 0], 1.6 / 1.9, atol=0.02)
    expected = [np.log((1 - (1.6 / 1.9) ** 2) * (1 - 0.81)), 1.6]
    np.testing.assert_allclose(LPCCepstrum(**settings).extract(voice)[40, :2], expected, atol=0.1)


@pytest.mark.parametrize(("hertz", "channel"), [(250, 0), (6300, 14)])
def test_the_classic_filter_bank(hertz, channel):
    def power(hertz):
        tone = Audio(np.sin(2 * np.pi * hertz * np.arange(8000) / 16000), 16000)
        bank = FilterBank(filters=15, centers=(250, 6300), preemphasis=0, frame_length=0.25)
        return bank.extract(tone)[0, channel]

    assert power(hertz) > max(power(hertz * 0.97), power(hertz * 1.03))


def test_the_rate_is_learned(tmp_path, voice):
    write_audio(tmp_path / "a.wav", voice.resample(8000))
    assert MFCC().fit([tmp_path / "a.wav", tmp_path / "missing.wav"]).analysis_rate == 8000
    assert MFCC().fit([voice.resample(44100)]).analysis_rate == 16000
    assert FilterBank(filters=15, centers=(250, 6300)).fit([tmp_path / "a.wav"]).analysis_rate == 16000
    with pytest.raises(InputError, match="rate of a bare array"):
        MFCC().fit([voice]).extract(voice.samples)
    np.testing.assert_array_equal(MFCC(rate=16000).extract(voice.samples), MFCC().extract(voice))


def test_a_saved_front_end_gives_the_same_features(tmp_path, voice):
    frontend = MFCC(normalize="running").fit([voice.resample(8000)])
    patrec.save(frontend, tmp_path / "f.patrec")
    np.testing.assert_array_equal(patrec.load(tmp_path / "f.patrec").extract(voice), frontend.extract(voice))


@pytest.mark.parametrize(
    ("frontend", "cause"),
    [
        (MFCC(rate=8000, filters=128), "mel bands would be empty"),
        (MFCC(rate=8000, high_frequency=6000), "half the rate"),
        (MFCC(filters=10), "cannot give 13"),
        (Parcor(frame_step=0.05), "longer than frame_length"),
        (Parcor(rate=8000, order=30, frame_length=0.002, frame_step=0.002), "needs frames"),
    ],
)
def test_senseless_settings(frontend, cause):
    with pytest.raises(ConfigError, match=cause):
        frontend.validate()


def test_too_little_sound():
    for length, cause in (0, "no samples"), (399, "less than one frame"):
        with pytest.raises(InputError, match=f"clip.*{cause}"):
            MFCC().extract(Audio(np.zeros(length), 16000, "clip"))
    assert MFCC().stream().finish().shape == (0, 26)


@given(st.integers(0, 2000))
def test_frames_lie_inside_the_recording(n_samples):
    framing = Framing(8000, 200, 80)
    starts = list(range(0, n_samples - 199, 80))
    assert framing.split(np.arange(n_samples))[:, 0].tolist() == starts
    assert framing.frame_at(framing.seconds(len(starts))) == len(starts)
    assert not starts or 0 <= framing.seconds(0) < framing.seconds(len(starts)) <= n_samples / 8000
