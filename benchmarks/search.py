"""Exact search against faiss, scikit-learn and a BLAS product.

    python benchmarks/search.py [CASE...]

The cases are the keys of `NEIGHBORS`, and gaussians, threads and scale.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable

import harness

import faiss
import numpy as np
from sklearn.neighbors import NearestNeighbors

import search_data as data
import search_limits as limits
from patrec.search import BlockedSearch, ExhaustiveSearch, GaussianSource, NearestSearch

# Each case's data, metric and runs: the neighbours wanted, and whether queries come one at a time.
NEIGHBORS = {
    "kanji": (data.kanji, "manhattan", [(1, False), (10, False), (1, True)]),
    "codebook": (data.small_codebook, "euclidean", [(1, False)]),
    "large-codebook": (data.large_codebook, "euclidean", [(1, False)]),
    "sift": (data.sift, "euclidean", [(10, False), (10, True)]),
    "spectra": (data.spectra, "euclidean", [(10, False)]),
    "byte-spectra": (data.byte_spectra, "manhattan", [(10, False)]),
    "noise": (data.noise, "euclidean", [(10, False)]),
}

Search = Callable[[np.ndarray], object]


def per_query(searches: dict[str, Search], queries: dict[str, np.ndarray], singly: bool) -> dict[str, float]:
    """Microseconds a query. Each contestant has its own queries, in the type that it likes."""

    def run(name: str) -> object:
        search, rows = searches[name], queries[name]
        return [search(rows[i : i + 1]) for i in range(len(rows))] if singly else search(rows)

    seconds = harness.race({name: lambda name=name: run(name) for name in searches}, rounds=3)
    return {name: 1e6 * seconds[name] / len(queries[name]) for name in searches}


def faiss_indexes(items: np.ndarray, metric: str) -> dict[str, faiss.Index]:
    """Every exact flat index that faiss has for the case."""
    width = items.shape[1]
    if metric == "manhattan":
        indexes = {"Flat": faiss.IndexFlat(width, faiss.METRIC_L1)}
    else:
        indexes = {"Flat": faiss.IndexFlatL2(width)}
        if width >= 64:
            indexes["Panorama"] = faiss.index_factory(width, f"PCA{width},FlatL2Panorama8")
        if items.dtype == np.uint8:
            indexes["SQ8direct"] = faiss.IndexScalarQuantizer(width, faiss.ScalarQuantizer.QT_8bit_direct)
    for index in indexes.values():
        index.train(items.astype(np.float32))
        index.add(items.astype(np.float32))
    return indexes


def faiss_search(index: faiss.Index, k: int, singly: bool) -> Search:
    def search(rows: np.ndarray) -> object:
        return index.search(rows, k)

    # By default faiss keeps its matrix product and its fused kernel for very large batches.
    faiss.cvar.distance_compute_blas_threshold = 1 << 30 if singly else 1
    return search


def neighbors(case: str):
    load, metric, runs = NEIGHBORS[case]
    items, queries = load()
    ours = NearestSearch(metric=metric).fit(items)
    reference = NearestSearch(metric=metric, search=ExhaustiveSearch()).fit(items)
    indexes = faiss_indexes(items, metric)
    floats = queries.astype(np.float32)
    sklearn = NearestNeighbors(metric=metric).fit(items.astype(np.float32))
    for k, singly in runs:
        assert np.array_equal(ours.kneighbors(queries[:50], k)[1], reference.kneighbors(queries[:50], k)[1])
        searches = {name: faiss_search(index, k, singly) for name, index in indexes.items()}
        searches["patrec"] = lambda rows, k=k: ours.kneighbors(rows, k)
        searches["scikit-learn"] = lambda rows, k=k: sklearn.kneighbors(rows, k)
        # Only a matrix product gains from a large batch; the slow scans get fewer queries, to save time.
        few = slice(100) if items.shape[1] > 16 else slice(None)
        rows = dict.fromkeys(searches, floats[few]) | {"patrec": queries[few] if singly else queries}
        if metric == "euclidean" and not singly:
            rows |= {"Flat": floats, "scikit-learn": floats}
        times = per_query(searches, rows, singly)
        best = min(indexes, key=times.get)
        yield {
            "Case": f"{case}, {items.shape[0]:,} x {items.shape[1]}",
            "Neighbours": f"{k}, singly" if singly else k,
            "patrec, µs": f"{times['patrec']:.3g}",
            "faiss, µs": f"{times[best]:,.{2 * (times[best] < 10)}f} ({best})",
            "Times faiss": f"{times[best] / times['patrec']:.1f}",
            "Times scikit-learn": f"{times['scikit-learn'] / times['patrec']:.0f}",
            **limits.compare(ours.search_, queries, k, singly, times["patrec"]),
        }


def gaussians():
    means, variances, log_weights, frames, training = data.gaussians()
    source = GaussianSource().fit(means, variances, log_weights)
    ours = BlockedSearch().fit(source, training)
    constants = source.constants() - 0.5 * (means**2 / variances).sum(axis=1)
    matrix = np.column_stack([means / variances, -0.5 / variances, constants]).astype(np.float32)
    transposed = np.ascontiguousarray(matrix.T)

    def product(rows: np.ndarray, weights: np.ndarray, chunk: int) -> np.ndarray:
        features = np.column_stack([rows, rows * rows, np.ones(len(rows), np.float32)])
        table = np.empty((min(chunk, len(rows)), len(matrix)), np.float32)
        chunks = (features[start : start + chunk] for start in range(0, len(rows), chunk))
        return np.concatenate(
            [np.matmul(part, weights, out=table[: len(part)]).argmax(axis=1) for part in chunks]
        )

    reference = ExhaustiveSearch().fit(source).search(frames[:100]).indices
    assert np.array_equal(ours.search(frames[:100]).indices, reference)
    assert np.mean(product(frames[:100], transposed, 64) == reference[:, 0]) > 0.98
    for singly in (False, True):
        # The product gets its best layout and its best number of frames at a time.
        searches: dict[str, Search] = {
            f"{name}{chunk}": lambda rows, weights=weights, chunk=chunk: product(rows, weights, chunk)
            for name, weights in (("rows", matrix.T), ("columns", transposed))
            for chunk in ((1,) if singly else (32, 64, 128, 256))
        }
        peers = list(searches)
        searches["patrec"] = ours.search
        times = per_query(searches, dict.fromkeys(searches, frames[: 500 if singly else None]), singly)
        best = min(times[name] for name in peers)
        yield {
            "Frames": "singly" if singly else "in a batch",
            "patrec, µs": f"{times['patrec']:.3g}",
            "BLAS product, µs": f"{best:.0f}",
            "Times BLAS": f"{best / times['patrec']:.1f}",
            **limits.compare(ours, frames, 1, singly, times["patrec"]),
        }


def threads():
    for case in ("kanji", "codebook", "sift"):
        load, metric, _ = NEIGHBORS[case]
        items, queries = load()
        queries = np.tile(queries, (8, 1))
        models = {n: NearestSearch(metric=metric, n_jobs=n).fit(items) for n in (1, 2)}
        runs = {
            n: lambda model=model, queries=queries: model.kneighbors(queries, 1)
            for n, model in models.items()
        }
        seconds = harness.race(runs, rounds=7, clock=time.perf_counter)
        yield {"Case": case, "Two threads against one": f"{seconds[1] / seconds[2]:.2f}"}


def scale():
    for case in ("kanji", "large-codebook", "sift", "spectra"):
        load, metric, _ = NEIGHBORS[case]
        items, _ = load()
        tenth = np.ascontiguousarray(items[::10])
        model = NearestSearch(metric=metric).fit(tenth)
        runs = {len(rows): lambda rows=rows, model=model: model.fit(rows) for rows in (tenth, items)}
        seconds = harness.race(runs, rounds=3)
        tracemalloc.start()
        model = NearestSearch(metric=metric).fit(items)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield {
            "Case": case,
            "Fit, ms": f"{1e3 * seconds[len(items)]:.0f}",
            "Times a tenth of the items": f"{seconds[len(items)] / seconds[len(tenth)]:.1f}",
            "Memory kept, times the data": f"{kept / items.nbytes:.2f}",
            "At the peak of fit": f"{peak / items.nbytes:.2f}",
        }


if __name__ == "__main__":
    faiss.omp_set_num_threads(1)
    others = {"gaussians": gaussians, "threads": threads, "scale": scale}
    cases = sys.argv[1:] or [*NEIGHBORS, *others]
    print(harness.machine(), limits.summary(), sep="\n")
    harness.print_table("Neighbours", (row for case in cases if case in NEIGHBORS for row in neighbors(case)))
    for case in cases:
        if case not in NEIGHBORS:
            harness.print_table(case.capitalize(), others[case]())
