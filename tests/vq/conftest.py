import warnings

import pytest

import patrec
from patrec.errors import PatrecWarning
from patrec_vq import ClassicCodec, KMeansTrainer, SpeechCodec, VectorQuantizer
from patrec_vq.demo import babble

QUICK = KMeansTrainer(max_iterations=2)


def fit_quietly(codec, recordings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PatrecWarning)  # about how little speech there is
        return codec.fit(recordings)


@pytest.fixture(scope="session")
def voices():
    return [babble(4, pitch, seed) for seed, pitch in enumerate((100, 140, 180, 230))]


@pytest.fixture(scope="session")
def voice():
    """One that no codec was trained on."""
    return babble(3, 150, seed=9)


@pytest.fixture(scope="session")
def harmonic(voices):
    return fit_quietly(SpeechCodec(trainer=QUICK), voices)


@pytest.fixture(scope="session")
def classic(voices):
    return fit_quietly(ClassicCodec(quantizer=VectorQuantizer(n_codes=200, trainer=QUICK)), voices)


@pytest.fixture(scope="session")
def lsf(voices):
    return fit_quietly(SpeechCodec(bitrate=2400, envelope="lsf", trainer=QUICK, n_survivors=2), voices)


@pytest.fixture(params=["harmonic", "lsf", "classic"])
def codec(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def model_file(harmonic, tmp_path_factory):
    path = tmp_path_factory.mktemp("vq") / "codec.patrec"
    patrec.save(harmonic, path)
    return path
