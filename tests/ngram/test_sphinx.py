import math
import random
import struct

import numpy as np
import pytest

from patrec.errors import InputError
from patrec_ngram import import_store

LOG10_OF_BASE = math.log10(1.0001)


def sphinx_binary(model):
    """A trigram model, whose every ending is listed, as Sphinx lays it out. The header overstates."""
    ids = {word: index for index, word in enumerate(model.words)}
    paths = [sorted(([ids[w] for w in g[::-1]], g) for g in model.ngrams if len(g) == n) for n in (1, 2, 3)]
    values = [np.array([model.ngrams[g] for _, g in level]) / LOG10_OF_BASE for level in paths]
    counts = [len(paths[0]), len(paths[1]) + 6, len(paths[2])]

    def first_children(level):
        return [
            sum(child < path for child, _ in paths[level + 1]) for path, _ in [*paths[level], ([10**9], 0)]
        ]

    def pack(entries, widths, count):
        number = 0
        for entry in reversed(entries):
            for field, width in zip(entry[::-1], widths[::-1], strict=True):
                number = number << width | field
        return number.to_bytes(((count + 1) * sum(widths) + 7) // 8 + 8, "little")

    data = b"Trie Language Model" + struct.pack("<B4I", 3, *counts, 1)
    data += b"".join(
        np.resize(table, 65536).astype("<f4").tobytes() for table in (*values[1].T, values[2][:, 0])
    )
    for pair, child in zip([*values[0], (0, 0)], first_children(0), strict=True):
        data += struct.pack("<ffI", *pair, child)
    last_words = [path[-1] for path, _ in paths[1]]
    bigrams = [
        (w, i, i, child) for i, (w, child) in enumerate(zip([*last_words, 0], first_children(1), strict=True))
    ]
    data += pack(bigrams, [counts[0].bit_length(), 16, 16, counts[2].bit_length()], counts[1])
    data += pack(
        [(path[-1], i) for i, (path, _) in enumerate(paths[2])], [counts[0].bit_length(), 16], counts[2]
    )
    words = "".join(f"{word}\0" for word in model.words).encode()
    return data + struct.pack("<i", len(words)) + words


@pytest.fixture
def model(reference):
    model = reference.random(0, 3)
    model.ngrams = {ngram[1:]: (-1.0, -0.5) for ngram in model.ngrams if len(ngram) == 3} | model.ngrams
    return model


def test_scores_are_those_of_the_model(model, write):
    store, sentences = import_store(write(sphinx_binary(model), ".bin")), model.sentences(100)
    assert sum(store.counts) == len(model.ngrams)
    np.testing.assert_allclose(store.score_sentences(sentences), list(map(model.total, sentences)), atol=1e-4)


@pytest.mark.filterwarnings("ignore::patrec.errors.PatrecWarning")
def test_damaged_files_load_or_are_refused(model, write):
    content, rng, refused = sphinx_binary(model), random.Random(0), 0
    path = write(b"", ".bin")
    for position in [*range(19, 32), *rng.sample(range(36 + 3 * 4 * 65536, len(content)), 60)]:
        path.write_bytes(content[:position] + b"\xfe" + content[position + 1 :])
        try:
            import_store(path).score_sentences(model.sentences(5))
        except InputError:
            refused += 1
    assert refused > 13
    for length in (19, 30, 1000, len(content) - 1):
        with pytest.raises(InputError, match="cut short"):
            import_store(write(content[:length], ".bin"))


def test_the_trigram_of_pocketsphinx(corpora):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    path = f"{pocketsphinx.get_model_path()}/en-us/en-us.lm.bin"
    store, peer = import_store(path), pocketsphinx.NGramModel.readfile(path)
    assert store.counts == [72_547 + 1, 2_051_541, 1_669_625]  # It has no <unk> of its own.
    text = (corpora / "english" / "test.txt").read_text(encoding="utf-8").split()[:3000]
    words = [word for word in text if word in store.vocabulary]
    ours = [word.log_probability for word in store.score_words(" ".join(words), bos=False, eos=False)]
    theirs = [peer.prob(words[index - 2 : index + 1][::-1]) * LOG10_OF_BASE for index in range(2, len(words))]
    np.testing.assert_allclose(ours[2:], theirs, atol=1e-4)
