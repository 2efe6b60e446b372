"""Awkward arrays through every exact strategy, and codebooks under any number of threads."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from patrec.errors import InputError
from patrec.search import BestFirstSearch, BlockedSearch, ExhaustiveSearch, NearestSearch
from patrec_vq import VectorQuantizer

ROWS = np.random.default_rng(0).normal(size=(300, 12))
strategies = pytest.mark.parametrize("search", [ExhaustiveSearch, BestFirstSearch, BlockedSearch])


@strategies
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_shifted_float32_duplicates_alone_and_in_a_batch(search, metric):
    rows = (np.vstack([ROWS[20:], ROWS[20:]]) + 1e4).astype(np.float32)
    queries = (ROWS[:30] + 1e4).astype(np.float32)
    table = cdist(queries.astype(float), rows.astype(float), metric)
    model = NearestSearch(metric=metric.replace("cityblock", "manhattan"), search=search()).fit(rows)
    distances, indices = model.kneighbors(queries, 5)
    np.testing.assert_array_equal(indices, table.argsort(axis=1, kind="stable")[:, :5])
    np.testing.assert_allclose(distances, np.sort(table, axis=1)[:, :5], rtol=1e-12)
    for row in 0, 29:
        np.testing.assert_array_equal(model.kneighbors(queries[[row]], 5), (distances[[row]], indices[[row]]))


@strategies
def test_impossible_requests_give_their_numbers(search):
    spoilt = ROWS.copy()
    spoilt[3, 1] = np.nan
    model = NearestSearch(search=search())
    with pytest.raises(InputError, match="NaN, in row 3, column 1"):
        model.fit(spoilt)
    with pytest.raises(InputError, match="NaN, in row 3, column 1"):
        model.fit(ROWS).kneighbors(spoilt)
    with pytest.raises(InputError, match=r"301 .* only 300"):
        model.kneighbors(ROWS, 301)


@pytest.mark.parametrize("search", [ExhaustiveSearch, BestFirstSearch])
def test_any_layout_suits_the_other_strategies(search, tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    expected = cdist(ROWS[:9], ROWS).argsort(axis=1)[:, :5]
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    for rows in mapped, np.asfortranarray(ROWS), ROWS.repeat(2, axis=1)[:, ::2]:
        np.testing.assert_array_equal(
            NearestSearch(search=search()).fit(rows).kneighbors(rows[:9])[1], expected
        )


def test_stages_are_the_same_on_one_thread_and_two_of_search_and_of_blas():
    data, codebooks = np.random.default_rng(1).normal(size=(5000, 24)), set()
    for threads in 1, 2:
        with threadpool_limits(threads):
            model = VectorQuantizer(n_codes=(8, 4), n_refinements=1, search=BlockedSearch(n_jobs=threads))
            codebooks.add(b"".join(stage.tobytes() for stage in model.fit(data).codebooks_[0]))
    assert len(codebooks) == 1


def test_a_rise_in_a_codebooks_error_is_not_called_convergence():
    calls = itertools.count()

    class Tiring(ExhaustiveSearch):
        """From its third pass on, it finds vectors that are twice as bad."""

        def search(self, X, *args, **options):
            found = super().search(X, *args, **options)
            return replace(found, scores=found.scores * (1 if next(calls) < 2 else 2))

    assert VectorQuantizer(n_codes=8, search=Tiring()).fit(ROWS).reports_[0].stopped == "objective-worsened"
