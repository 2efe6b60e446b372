import numpy as np
import pytest
from scipy.signal import lfilter

from patrec.audio import Audio, to_int16


@pytest.fixture(scope="session")
def voice():
    """A second of a swelling, breathy vowel at 16 kHz, on the 16-bit grid."""
    excitation = np.random.default_rng(0).normal(0, 0.05, 16000)
    excitation[::130] += 1
    samples = lfilter([1], [1, -1.6, 0.9], excitation) * (0.1 + np.hanning(16000))
    return Audio(to_int16(0.5 * samples / np.abs(samples).max()), 16000)
