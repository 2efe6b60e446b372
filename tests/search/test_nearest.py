import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer, NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import patrec
from patrec.errors import InputError
from patrec.search import BestFirstSearch, NearestSearch, NearestSearchTransformer

RANDOM = np.random.default_rng(0)
ROWS, QUERIES = RANDOM.normal(size=(900, 20)), RANDOM.normal(size=(30, 20))


@parametrize_with_checks([NearestSearch(), NearestSearchTransformer()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.uint8, np.int16])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_agrees_with_scipy_in_every_type(dtype, metric):
    rows, queries = (np.clip(128 + 40 * part, 0, 255).astype(dtype) for part in (ROWS, QUERIES))
    table = cdist(queries, rows, "cityblock" if metric == "manhattan" else metric)
    distances, indices = NearestSearch(metric=metric).fit(rows).kneighbors(queries, 7)
    np.testing.assert_array_equal(indices, np.argsort(table, axis=1, kind="stable")[:, :7])
    np.testing.assert_allclose(distances, np.sort(table, axis=1)[:, :7], rtol=1e-12)


def test_shifted_duplicates_are_at_distance_zero_in_index_order():
    rows = np.tile(ROWS[:300] + 1e4, (3, 1)).astype(np.float32)
    distances, indices = NearestSearch().fit(rows).kneighbors(rows[:300], 3)
    assert not distances.any()
    assert not np.signbit(distances).any()
    np.testing.assert_array_equal(indices, np.arange(900).reshape(3, 300).T)


def test_any_memory_layout_is_accepted(tmp_path):
    expected = NearestSearch().fit(ROWS).kneighbors(ROWS[:9])
    np.save(tmp_path / "rows.npy", ROWS)
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    for rows in (
        mapped,
        np.asfortranarray(ROWS),
        ROWS.repeat(2, axis=1)[:, ::2],
        ROWS.astype(">f8"),
        ROWS.tolist(),
    ):
        np.testing.assert_array_equal(NearestSearch().fit(rows).kneighbors(rows[:9]), expected)


def test_without_queries_a_row_is_not_its_own_neighbor():
    found = NearestSearch(n_neighbors=3).fit(ROWS).kneighbors()
    np.testing.assert_allclose(found, NearestNeighbors(n_neighbors=3).fit(ROWS).kneighbors())
    same = NearestSearch(n_neighbors=2).fit(np.zeros((5, 2))).kneighbors(return_distance=False)
    np.testing.assert_array_equal(same, [[1, 2], [0, 2], [0, 1], [0, 1], [0, 1]])


def test_a_mask_limits_the_search():
    mask = np.arange(900) % 100 == 7
    _, indices = NearestSearch().fit(ROWS).kneighbors(QUERIES, 2, mask=mask)
    np.testing.assert_array_equal(
        indices, np.flatnonzero(mask)[cdist(QUERIES, ROWS[mask]).argsort(axis=1)[:, :2]]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": QUERIES, "n_neighbors": 901}, "901 results were asked for, but only 900"),
        ({"X": QUERIES, "n_neighbors": 0}, "from 1 up, not 0"),
        ({"X": QUERIES, "n_neighbors": 2.5}, "from 1 up, not 2.5"),
        (
            {"X": QUERIES, "mask": np.arange(900) < 3},
            "5 results were asked for, but only 3 items pass the mask",
        ),
        ({"X": QUERIES, "mask": np.ones(899, bool)}, r"\(899,\), not \(900,\)"),
        ({"X": QUERIES, "mask": np.arange(900)}, "mask must be an array of booleans"),
        ({"X": QUERIES[:, :19]}, "19 features.*20 features"),
        ({"X": np.where(QUERIES[4, 2] == QUERIES, np.nan, QUERIES)}, "NaN, in row 4, column 2"),
        ({"X": QUERIES * 1e200}, "past 1e100"),
        ({"n_neighbors": 900}, "only 899 others"),
    ],
)
def test_a_bad_query_is_refused_with_the_numbers(arguments, message):
    with pytest.raises(ValueError, match=message):
        NearestSearch().fit(ROWS).kneighbors(**arguments)


def test_bad_items_and_groups_are_refused():
    with pytest.raises(ValueError, match="0 sample"):
        NearestSearch().fit(ROWS[:0])
    with pytest.raises(InputError, match="infinity, in row 0, column 0"):
        NearestSearch().fit(ROWS * np.inf)
    search = NearestSearch().fit(ROWS).search_
    with pytest.raises(InputError, match="the inputs have 3 dimensions, but the items have 20"):
        search.search(QUERIES[:, :3])
    with pytest.raises(InputError, match="needs the groups"):
        search.search(QUERIES, distinct=True)
    with pytest.raises(InputError, match="none is in group 1"):
        search.fit(search.source_, groups=np.arange(900) % 2 * 2)


def test_no_queries_give_no_rows():
    assert NearestSearch().fit(ROWS).kneighbors(QUERIES[:0])[1].shape == (0, 5)


def test_threads_can_be_set_and_unset_after_fit():
    model = NearestSearch(n_jobs=2).fit(ROWS)
    expected = model.kneighbors(QUERIES)
    assert model.search_.n_jobs == 2
    np.testing.assert_array_equal(model.set_params(n_jobs=None).kneighbors(QUERIES), expected)
    assert model.search_.n_jobs is None


@pytest.mark.parametrize("search", [None, BestFirstSearch()])
def test_save_and_load(tmp_path, search):
    frame = pd.DataFrame(ROWS.astype(np.float32), columns=[f"c{i}" for i in range(20)])
    model = NearestSearch(metric="manhattan", search=search).fit(frame)
    patrec.save(model, tmp_path / "rows.patrec")
    np.testing.assert_array_equal(
        patrec.load(tmp_path / "rows.patrec").kneighbors(frame), model.kneighbors(frame)
    )
    assert (tmp_path / "rows.patrec").stat().st_size < 1.5 * frame.to_numpy().nbytes


def test_the_transformer_feeds_a_precomputed_estimator():
    ours, theirs = (cls(n_neighbors=4).fit(ROWS) for cls in (NearestSearchTransformer, KNeighborsTransformer))
    np.testing.assert_allclose(ours.transform(QUERIES).toarray(), theirs.transform(QUERIES).toarray())
    X, y = load_digits(return_X_y=True)
    model = make_pipeline(NearestSearchTransformer(), KNeighborsClassifier(metric="precomputed"))
    assert model.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.97
