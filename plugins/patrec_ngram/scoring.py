"""Scores whole sentences.

All N-grams that start at one position are in one word's block. So a batch is matched position by
position in the order of the words' ids, which reads each page about once, and summed afterwards.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Floats, Integers
from patrec_ngram.pages import Pages
from patrec_ngram.queries import frame_sentences, match_positions, plan_visits, score_matches
from patrec_ngram.text import SENTENCE_END, batch_lines
from patrec_ngram.vocabulary import UNKNOWN


class WordScore(NamedTuple):
    word: str
    log_probability: float
    order: int
    """The length of the N-gram that gave the probability."""
    unknown: bool


class TextScore(NamedTuple):
    sentences: int = 0
    tokens: int = 0
    """All that were predicted: the words, and the end of each sentence."""
    unknown: int = 0
    log_probability: float = 0.0
    unknown_log_probability: float = 0.0
    """The part of `log_probability` that the unknown words account for."""

    @property
    def perplexity(self) -> float:
        return _perplexity(self.log_probability, self.tokens)

    @property
    def known_perplexity(self) -> float:
        """The perplexity over the tokens that the model knows."""
        return _perplexity(self.log_probability - self.unknown_log_probability, self.tokens - self.unknown)


def _perplexity(log_probability: float, tokens: int) -> float:
    with np.errstate(all="ignore"):
        return float(10 ** (-np.float64(log_probability) / tokens))


class ScoredBatch(NamedTuple):
    words: Integers
    """The ids of all its sentences, with their marks."""
    scores: Floats
    orders: Integers
    """0 for a `<s>` that is given and not predicted."""
    ends: Integers
    """Where each sentence ends in those three."""
    totals: Floats

    def add_to(self, score: TextScore) -> TextScore:
        unknown = self.words == UNKNOWN
        return TextScore(
            score.sentences + len(self.ends),
            score.tokens + int(np.count_nonzero(self.orders)),
            score.unknown + int(unknown.sum()),
            score.log_probability + float(self.totals.sum()),
            score.unknown_log_probability + float(self.scores[unknown].sum()),
        )


def score_batches(pages: Pages, lines: Iterable[str], bos: bool, eos: bool) -> Iterator[ScoredBatch]:
    directory = pages.directory
    for text in batch_lines(lines):
        ids = directory.vocabulary.encode(text, directory.header.unit, line_end=SENTENCE_END[0])
        yield _score(pages, ids, text.count(SENTENCE_END), bool(bos), bool(eos))


def _score(pages: Pages, ids: Array, n_sentences: int, bos: bool, eos: bool) -> ScoredBatch:
    length = len(ids) + n_sentences * (bos + eos - 1)
    words, stops, ends = (
        np.empty(length, np.int32),
        np.empty(length, np.int64),
        np.empty(n_sentences, np.int64),
    )
    frame_sentences(ids, bos, eos, words, stops, ends)

    visits, position_bits = np.empty(length, np.int64), length.bit_length()
    plan_visits(words, pages.trie.word_bits, position_bits, visits)
    visits.sort()
    visits &= (1 << position_bits) - 1
    values, lengths = np.empty((length, pages.trie.order, 2), np.float32), np.empty(length, np.uint8)
    pages.run(match_positions, np.zeros(1, np.int64), visits, words, stops, values, lengths)

    scores, orders, totals = np.zeros(length), np.zeros(length, np.uint8), np.empty(n_sentences)
    score_matches(values, lengths, ends, bos, scores, orders, totals)
    return ScoredBatch(words, scores, orders, ends, totals)


def word_scores(batch: ScoredBatch, sentence: int, tokens: list[str]) -> list[WordScore]:
    """The scores of a batch's sentence, whose tokens are given as they were written."""
    span = slice(batch.ends[sentence - 1] if sentence else 0, batch.ends[sentence])
    predicted = batch.orders[span] > 0
    columns = batch.scores[span], batch.orders[span], batch.words[span] == UNKNOWN
    return list(map(WordScore, [*tokens, "</s>"], *(column[predicted].tolist() for column in columns)))
