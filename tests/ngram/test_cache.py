import multiprocessing
import os
import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import patrec
from patrec.errors import ConfigError, ModelFileError
from patrec_ngram import MemoryNGramStore, PagedNGramStore, export_arpa

CACHE_MB = 0.06


@pytest.fixture
def model(reference):
    return reference.random(0, 4, n_words=200, n_ngrams=6000)


@pytest.fixture
def path(model, store_file, tiny_pages):
    return store_file(model.arpa(), threshold=4)


def test_the_limit_holds_and_scores_stay_the_same(model, path):
    small, sentences = PagedNGramStore.open(path, CACHE_MB), model.sentences(500)
    assert small.cache_stats()[:3] == (0, 0, 0)
    for sentence, expected in zip(
        sentences, MemoryNGramStore.open(path).score_sentences(sentences), strict=True
    ):
        assert small.score_sentences([sentence])[0] == expected
        assert small.cache_stats().bytes_held <= CACHE_MB * 2**20
    assert small.cache_stats().bytes_read > 2 * CACHE_MB * 2**20
    assert small.pages.trie.memory.nbytes < CACHE_MB * 2**20


def test_every_query_finishes_in_the_smallest_cache_allowed(model, path, tmp_path):
    with pytest.raises(ConfigError, match="too small") as refusal:
        PagedNGramStore.open(path, 1e-6)
    store = PagedNGramStore.open(path, float(re.search(r"needs (.*)", str(refusal.value))[1]))
    whole, sentences = MemoryNGramStore.open(path), model.sentences(300)
    assert np.array_equal(store.score_sentences(sentences), whole.score_sentences(sentences))
    assert [store.next_words(s) for s in sentences[:30]] == [whole.next_words(s) for s in sentences[:30]]
    export_arpa(store, tmp_path / "out.arpa")
    assert model.parse((tmp_path / "out.arpa").read_text(encoding="utf-8")).ngrams == model.ngrams


def test_a_small_block_takes_one_read_and_then_hits(store_file, small_arpa):
    store = PagedNGramStore.open(store_file(small_arpa))
    store.score_sentences(["a b"])
    assert store.cache_stats()[:2] == (2, 1)
    store.score_sentences(["a b"])
    assert store.cache_stats()[:2] == (5, 1)


def test_threads_share_a_small_cache(model, path):
    store, batches = PagedNGramStore.open(path, CACHE_MB), [model.sentences(40, seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(store.score_sentences, batches))
    assert np.array_equal(found, list(map(MemoryNGramStore.open(path).score_sentences, batches)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_in_the_middle_of_a_query(model, path):
    store, sentences = PagedNGramStore.open(path, CACHE_MB), model.sentences(200)
    expected = store.score_sentences(sentences)

    def check():
        assert np.array_equal(store.score_sentences(sentences), expected)

    children = [multiprocessing.get_context("fork").Process(target=check, daemon=True) for _ in range(2)]
    children[0].start()
    with store.pages._lock:
        children[1].start()
    check()
    for child in children:
        child.join(30)
    assert [child.exitcode for child in children] == [0, 0]


def test_a_pickle_is_the_path_and_the_identity(path, store_file, small_arpa):
    store = PagedNGramStore.open(path, 3)
    expected, pickled = store.score_sentences(["w0 w0"]), pickle.dumps(store)
    assert len(pickled) < 600
    assert pickle.loads(pickled).cache_mb == 3
    store_file(small_arpa).replace(path)
    assert store.score_sentences(["w0 w0"]) == expected
    with pytest.raises(ModelFileError, match="replaced by a different"):
        pickle.loads(pickled).score_sentences(["w0"])


def test_a_model_file_and_its_store_move_together(store_file, small_arpa, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir()
    shutil.copy(store_file(small_arpa), first / "lm.ngram")
    patrec.save(patrec.assemble({"type": "ngram.paged", "path": str(first / "lm.ngram")}).fit(), first / "m")
    first.rename(second)
    assert patrec.load(second / "m").counts == [5, 3, 1]
    (second / "lm.ngram").unlink()
    with pytest.raises(ModelFileError, match=r"lm\.ngram: cannot be read"):
        patrec.load(second / "m")


def test_the_cache_can_be_resized(path):
    store = PagedNGramStore.open(path)
    assert store.set_params(cache_mb=2).cache_stats().bytes_limit == 2 * 2**20
    with pytest.raises(ConfigError, match="cache_mb"):
        PagedNGramStore.open(path, 0)


def test_a_file_cut_while_open(model, path):
    store = PagedNGramStore.open(path)
    os.truncate(path, 100)
    with pytest.raises(ModelFileError, match="cut short since"):
        store.score_sentences(model.sentences(50))
