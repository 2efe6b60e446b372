import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import patrec
from patrec import BoundEstimator, component
from patrec.errors import ConfigError, InputError, PluginError
from patrec.search import (
    BestFirstSearch,
    BlockedSearch,
    ChiSquareBound,
    ClusterBoxBound,
    ClusterSampledBound,
    GaussianSource,
    IntervalBound,
    SampledBound,
    ZeroBound,
)
from patrec.search.clustering import centroids, cluster_items

BOUNDS = ["zero", "chi-square", "sampled", "cluster-sampled", "interval", "cluster-box"]


def estimates(bound, source, X):
    """(n, M, K) the bound for each item from each dimension on."""
    cells = np.broadcast_to(bound.cells(source).reshape(source.n_items, -1), source.centers_.shape)
    tails = bound.tails(source, X)[:, np.arange(source.n_dimensions), cells]
    return np.broadcast_to(tails, (len(X), *cells.shape))


def true_tails(problem):
    return problem.terms()[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]


@given(items=st.integers(1, 60), dimensions=st.integers(1, 12), cells=st.integers(1, 70), ties=st.booleans())
def test_an_admissible_bound_is_never_below_the_true_tail(problems, kind, items, dimensions, cells, ties):
    problem = problems.random(kind, items, dimensions, 5, seed=cells, ties=ties)
    source = problem.source()
    for bound in (ZeroBound(), IntervalBound(intervals=cells), ClusterBoxBound(clusters=cells)):
        assert bound.admissible
        assert (estimates(bound.fit(source), source, problem.inputs) >= true_tails(problem)).all()


def test_a_box_round_each_item_is_the_truth(problems, kind):
    problem = problems.random(kind, items=30)
    source = problem.source()
    found = estimates(ClusterBoxBound(clusters=30).fit(source), source, problem.inputs)
    np.testing.assert_allclose(found, true_tails(problem))


def test_intervals_worked_out_on_paper():
    source = GaussianSource().fit([[0, 10], [1, 0], [5, 2], [6, 12]], [[1, 1], [2, 1], [4, 0.5], [1, 2]])
    # Dimension 0 has [0, 1] and [5, 6], with variances up to 2 and 4. Dimension 1 has [0, 2] and [10, 12].
    found = estimates(IntervalBound(intervals=2).fit(source), source, np.array([[3.0, 4.0]]))[0]
    np.testing.assert_allclose(found, [[-3, -9], [-3, -2], [-2.5, -2], [-2.5, -9]])


def test_chi_square_matches_the_printed_table():
    source = GaussianSource().fit(np.zeros((1, 10)))
    tails = ChiSquareBound(probability=0.05).fit(source).tails(source, np.zeros((1, 10)))
    np.testing.assert_allclose(-2 * tails[0, [0, 5], 0], [3.94, 1.145], atol=1e-3)


def test_sampled_bounds_are_the_largest_tails_seen(problems, kind):
    problem = problems.random(kind, items=50)
    source, seen = problem.source(), true_tails(problem).max(axis=0)
    np.testing.assert_allclose(SampledBound().fit(source, problem.inputs).tails_[:, 0], seen.max(axis=0))
    bound = ClusterSampledBound(clusters=4).fit(source, problem.inputs)
    for cell in range(4):
        np.testing.assert_allclose(bound.tails_[:, cell], seen[bound.cells_ == cell].max(axis=0))


def test_a_centroid_has_the_least_mean_divergence():
    means, variances = np.array([[0.0], [1.0], [5.0]]), np.array([[1.0], [0.2], [3.0]])

    def divergence(center):
        return np.mean((variances + (means - center[0]) ** 2) / np.exp(center[1]) + center[1])

    best = minimize(divergence, [0.0, 0.0]).x
    found = np.ravel(centroids(means, variances, np.zeros(3, int)))
    np.testing.assert_allclose(found, [best[0], np.exp(best[1])], rtol=1e-3)


def test_gaussians_are_clustered_by_their_variances_too():
    wide = np.arange(40) % 2 == 0
    variances = np.where(wide, 100, 0.01)[:, None] * np.random.default_rng(0).uniform(0.9, 1.1, (40, 3))
    cells = cluster_items(GaussianSource().fit(np.zeros((40, 3)), variances), 2)
    np.testing.assert_array_equal(cells == cells[0], wide)


def test_tighter_bounds_save_work(problems):
    problem = problems.random("gaussian", items=2000, dimensions=16)
    work = [
        BestFirstSearch(bound=bound, step=1).fit(problem.source()).search(problem.inputs).work.mean()
        for bound in (ZeroBound(), IntervalBound(), ClusterBoxBound())
    ]
    assert problem.centers.size / 2 > work[0] > work[1] > work[2]


@component
class Gloomy(BoundEstimator):
    """A stranger's bound, far below the truth."""

    shape: tuple[int, ...] | None = None
    cell: int = 0

    def fit(self, source, X=None):
        return self

    def cells(self, source):
        return np.full(source.n_items, self.cell)

    def tails(self, source, X):
        return np.full(self.shape or (1, source.n_dimensions, 1), -1e3)


def test_more_finalists_mend_a_bound_that_is_not_admissible(problems):
    problem = problems.random("euclidean", items=100)
    searches = [BestFirstSearch(bound=Gloomy(), step=2, finalists=count) for count in (1, 10, 100)]
    results = [search.fit(problem.source()).search(problem.inputs) for search in searches]
    assert results[0].scores.mean() < results[1].scores.mean() <= results[2].scores.mean()
    problem.check(results[2])


@pytest.mark.parametrize("strategy", [BestFirstSearch, BlockedSearch])
@pytest.mark.parametrize(
    "bound", [Gloomy(shape=(1, 3, 1)), Gloomy(shape=(2, 9, 1)), Gloomy(cell=4), Gloomy(cell=-1)]
)
def test_a_faulty_bound_never_reaches_a_kernel(problems, strategy, bound):
    problem = problems.random("euclidean")
    with pytest.raises((PluginError, InputError), match=r"Gloomy returned an array of shape|out of range"):
        strategy(bound=bound).fit(problem.source()).search(problem.inputs)


@pytest.mark.parametrize("strategy", ["best-first", "blocked"])
@pytest.mark.parametrize("cutoff", ["none", "absolute-floor", "learned-floors", "beam"])
@pytest.mark.parametrize("bound", BOUNDS)
def test_every_combination_assembles_finds_most_winners_and_is_saved(
    problems, tmp_path, strategy, bound, cutoff
):
    problem = problems.random("gaussian", items=200, inputs=400)
    search = patrec.assemble({"type": strategy, "bound": bound, "cutoff": cutoff, "step": 3})
    result = search.fit(problem.source(), problem.inputs[50:]).search(problem.inputs[:50])
    assert np.mean(result.indices[:, 0] == problem.scores()[:50].argmax(axis=1)) >= 0.7
    patrec.save(search, tmp_path / "search.patrec")
    again = patrec.load(tmp_path / "search.patrec").search(problem.inputs[:50])
    np.testing.assert_array_equal([again.indices[:, 0], again.work], [result.indices[:, 0], result.work])


@pytest.mark.parametrize(
    ("search", "reason"),
    [
        ({"type": "best-first", "bound": "chi-square"}, "holds only for Gaussians"),
        ({"type": "exhaustive", "bound": "zero"}, "search.bound: is not a setting of 'exhaustive'"),
        ({"type": "blocked", "bound": "beam"}, "search.bound.type: 'beam' is not a BoundEstimator"),
    ],
)
def test_a_senseless_combination_is_refused_at_assembly(search, reason):
    with pytest.raises(ConfigError, match=reason):
        patrec.assemble({"type": "nearest", "search": search})
