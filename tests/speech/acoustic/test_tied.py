import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from patrec.search import BestFirstSearch
from patrec_speech.acoustic import FeatureTransform, TiedMixtures
from patrec_speech.acoustic.scoring import mixture_headroom, state_scorer


@pytest.fixture(scope="module")
def tied():
    """Mixtures, frames, and the (frames, states, streams, Gaussians) weighted log densities."""
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(2, 4, 8, 3)), rng.uniform(0.5, 2, (2, 4, 8, 3))
    codebooks, codes = np.array([0, 0, 1, 3, 3, 3]), rng.integers(0, 160, (2, 8, 6), np.uint8)
    frames = rng.normal(0, 2, (70, 6)).astype(np.float32)
    densities = norm.logpdf(frames.reshape(70, 2, 1, 1, 3), means, np.sqrt(variances)).sum(axis=-1)
    weighted = densities[:, :, codebooks].swapaxes(1, 2) - 0.1 * codes.transpose(2, 0, 1)
    return TiedMixtures(means, variances, codebooks, codes, 0.1), frames, weighted


@pytest.mark.parametrize(
    ("scoring", "combine"), [("mixture", logsumexp), ("best", np.max), ("pooled", np.max)]
)
def test_scores_match_scipy(tied, scoring, combine):
    mixtures, frames, weighted = tied
    scores = state_scorer(mixtures, scoring=scoring, n_best=32)(frames)
    np.testing.assert_allclose(scores, combine(weighted, axis=3).sum(axis=2), atol=1e-3)


@pytest.mark.parametrize("search", [None, BestFirstSearch()])
def test_pooled_bounds_with_their_headroom_never_fall_below_the_mixtures(tied, search):
    mixtures, frames, weighted = tied
    bounds = state_scorer(mixtures, search=search, scoring="pooled", n_best=2, sample=frames)(frames)
    assert (bounds + mixture_headroom(mixtures) >= logsumexp(weighted, axis=3).sum(axis=2) - 1e-3).all()


def test_a_transform_splices_with_the_ends_repeated():
    spliced = FeatureTransform(1, np.column_stack([np.eye(3), [0, 0, 10]]))(np.array([[1.0], [2.0], [3.0]]))
    assert spliced.tolist() == [[1, 1, 12], [1, 2, 13], [2, 3, 13]]
