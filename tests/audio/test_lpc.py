import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from patrec.audio import (
    autocorrelate,
    levinson,
    predictor_to_cepstrum,
)


@pytest.fixture
def frames(voice):
    return voice.samples.reshape(40, 400)[::8] * np.hamming(400)


def test_against_the_normal_equations(frames):
    correlations = autocorrelate(frames, 12)
    for frame, r, predictor, parcor, residual in zip(
        frames, correlations, *levinson(correlations), strict=True
    ):
        np.testing.assert_allclose(r, np.correlate(frame, frame, "full")[399:412])
        np.testing.assert_allclose(predictor, solve_toeplitz(r[:12], r[1:]), atol=1e-9)
        np.testing.assert_allclose(
            parcor, [solve_toeplitz(r[:m], r[1 : m + 1])[-1] for m in range(1, 13)], atol=1e-9
        )
        np.testing.assert_allclose(residual, np.sum(np.convolve(frame, [1, *-predictor]) ** 2))


def test_one_frame_alone(frames):
    parcor = levinson(autocorrelate(frames, 10)).parcor
    np.testing.assert_allclose(levinson(autocorrelate(frames[0], 10)).parcor, parcor[0])


@pytest.mark.parametrize("count", [4, 20])
def test_cepstrum_against_the_log_spectrum(frames, count):
    predictor = levinson(autocorrelate(frames, 10)).predictor
    spectrum = np.fft.rfft(np.column_stack([np.ones(len(frames)), -predictor]), 8192)
    expected = np.fft.irfft(-2 * np.log(np.abs(spectrum)))[:, 1 : count + 1]
    np.testing.assert_allclose(predictor_to_cepstrum(predictor, count), expected, atol=1e-8)


def test_silence_and_perfect_prediction_stay_stable():
    assert not levinson(np.zeros(11)).predictor.any()
    assert np.abs(levinson(np.cos(0.3 * np.arange(11))).parcor).max() < 1
