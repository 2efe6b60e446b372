"""Training that leaves out the parts of the data that fit their transcripts worst."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from patrec import component
from patrec.arrays import Booleans, Floats, Integers
from patrec.parallel import map_in_order
from patrec.results import LeftOut
from patrec_speech.hmm.corpus import Chunk, Corpus
from patrec_speech.hmm.mixtures import Hmm
from patrec_speech.hmm.passes import NO_PATH, Pass
from patrec_speech.hmm.selection import drop_by_rank, drop_exactly
from patrec_speech.hmm.statistics import Statistics, update_model
from patrec_speech.hmm.trainers import HmmTrainer, Progress
from patrec_speech.hmm.units import Unit, Units, score_rivals, score_units


class _Aligned(NamedTuple):
    """A chunk, with the path of each example; `None` for one that has none."""

    chunk: Chunk
    paths: list[Integers | None]


class _Scored(NamedTuple):
    """The units of all of a chunk's examples, in order."""

    lengths: Integers
    kinds: Integers
    scores: Floats
    merits: Floats
    """What they are chosen by: their scores, less their rivals' if those count."""
    trusted: Booleans


@component
class TrimmedTrainer(HmmTrainer):
    """Trains on the trusted utterances, and on all but the worst-fitting units of the others.

    Units are chosen anew in every round, so one that was dropped can return. Their boundaries come from
    a Viterbi alignment, which stays fixed until the mixtures are split.
    """

    unit: Unit = "state"
    """What is dropped: one `frame`, the run of frames in one `state`, or that in one `phone`."""

    trim: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """The share of the frames that are not trusted to leave out."""

    threshold: Annotated[float, Field(gt=0)] | None = None
    """In place of `trim`: drop every unit whose log-likelihood a frame lies this far below the mean."""

    within: Literal["kind", "all"] = "kind"
    """Trim the units of each state or phone by themselves (`kind`), or `all` together, which takes most
    from the broadest sounds."""

    selection: Literal["exact", "ranking"] = "exact"
    """Keep the units with the greatest total likelihood, or simply rank them by likelihood a frame. An
    `exact` choice falls back on `ranking` where its table would be too large."""

    criterion: Literal["likelihood", "ratio"] = "likelihood"
    """Judge a unit by its `likelihood`, which singles out odd sounds, or by the `ratio` of that to the
    likelihood of each frame's best state, which singles out wrong labels."""

    max_iterations: Annotated[int, Field(ge=1)] = 10

    def collect(self, model: Hmm, corpus: Corpus) -> Statistics:
        return self._collect(model, self._align(model, corpus))[0]

    def rounds(self, progress: Progress, corpus: Corpus) -> Iterator[Progress]:
        aligned = None
        while progress.stopped is None:
            if aligned is None or not progress.rounds_at_size:
                aligner = progress.aligner if progress.rounds_at_size and progress.aligner else progress.model
                aligned = self._align(aligner, corpus)
                start = progress.model if progress.history else self._start(progress.model, aligned)
                progress = replace(progress, model=start, aligner=aligner)
            statistics, scored, dropped = self._collect(progress.model, aligned)
            progress = self._advance(progress, statistics)
            if progress.stopped:
                spans = (
                    span for parts in zip(aligned, scored, dropped, strict=True) for span in _spans(*parts)
                )
                progress = replace(progress, left_out=(*progress.left_out, *spans))
            yield progress

    def _align(self, model: Hmm, corpus: Corpus) -> list[_Aligned]:
        paths = map_in_order(
            partial(_find_paths, Pass(model, summed=False, beam=self.beam)), corpus, self.n_jobs
        )
        return [_Aligned(*pair) for pair in zip(corpus, paths, strict=True)]

    def _start(self, model: Hmm, aligned: list[_Aligned]) -> Hmm:
        """Estimate from the trusted utterances alone, unless there are none or the mixtures are trained."""
        if model.mixtures.n_components > model.mixtures.n_states:
            return model
        scored = self._score(model, aligned)
        if not any(units.trusted.any() for units in scored):
            return model
        statistics = self._count(model, aligned, scored, [~units.trusted for units in scored])
        return update_model(model, statistics, self.variance_floor, self.variance_prior)

    def _collect(
        self, model: Hmm, aligned: list[_Aligned]
    ) -> tuple[Statistics, list[_Scored], list[Booleans]]:
        scored = self._score(model, aligned)
        choice = self._choose(_Scored(*map(np.concatenate, zip(*scored, strict=True))))
        dropped = np.split(choice, np.cumsum([len(units.lengths) for units in scored[:-1]], dtype=int))
        return self._count(model, aligned, scored, dropped), scored, dropped

    def _score(self, model: Hmm, aligned: list[_Aligned]) -> list[_Scored]:
        scorer = Pass(model, summed=False, beam=self.beam)
        work = partial(_score_chunk, scorer, self.unit, self.criterion == "ratio")
        return list(map_in_order(work, aligned, self.n_jobs))

    def _choose(self, units: _Scored) -> Booleans:
        dropped, suspects = np.zeros(len(units.lengths), bool), np.flatnonzero(~units.trusted)
        kinds = units.kinds[suspects] * (self.within == "kind")
        order = np.argsort(kinds, kind="stable")
        for group in (
            np.split(suspects[order], np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ()
        ):
            scores, lengths = units.merits[group], units.lengths[group]
            if self.threshold is not None:
                dropped[group] = scores / lengths < scores.sum() / lengths.sum() - self.threshold
            else:
                drop = drop_exactly if self.selection == "exact" else drop_by_rank
                dropped[group] = drop(scores, lengths, round(self.trim * lengths.sum()))
        return dropped

    def _count(
        self, model: Hmm, aligned: list[_Aligned], scored: list[_Scored], dropped: list[Booleans]
    ) -> Statistics:
        kept = [(~drop).repeat(units.lengths) for units, drop in zip(scored, dropped, strict=True)]
        work, total = (
            partial(_count_chunk, Pass(model, summed=False, beam=self.beam)),
            Statistics.create(model.mixtures),
        )
        for part in map_in_order(work, list(zip(aligned, kept, strict=True)), self.n_jobs):
            total += part
        total.log_likelihood = sum(
            float(u.scores[~drop].sum()) for u, drop in zip(scored, dropped, strict=True)
        )
        return total


def _find_paths(aligner: Pass, chunk: Chunk) -> list[Integers | None]:
    return [path.nodes if (path := aligner.align(example)) else None for example in chunk]


def _score_chunk(scorer: Pass, unit: Unit, with_rivals: bool, aligned: _Aligned) -> _Scored:
    parts = [_Scored(*(np.empty(0, kind) for kind in (np.intp, np.intp, float, float, bool)))]
    for example, nodes in zip(*aligned, strict=True):
        if nodes is not None:
            units: Units = score_units(scorer, example, nodes, unit)
            merits = units.scores
            if with_rivals and not example.trusted:
                starts = units.lengths.cumsum() - units.lengths
                merits = merits - np.add.reduceat(score_rivals(scorer, example, nodes), starts)
            parts.append(_Scored(*units, merits, np.full(len(units.lengths), example.trusted)))
    return _Scored(*map(np.concatenate, zip(*parts, strict=True)))


def _count_chunk(scorer: Pass, task: tuple[_Aligned, Booleans]) -> Statistics:
    (aligned, is_kept), statistics = task, Statistics.create(scorer.model.mixtures)
    for example, nodes in zip(*aligned, strict=True):
        if nodes is None:
            statistics.left_out.append(LeftOut(example.name, NO_PATH))
            continue
        rows, is_kept = np.flatnonzero(is_kept[: len(nodes)]).astype(np.int32), is_kept[len(nodes) :]
        states = example.graph.states[nodes[rows]]
        statistics.add_frames(
            example.frames, *scorer.share_out(example.frames, rows, states, np.ones(len(rows)))
        )
        statistics.add_stays(states, (np.diff(nodes, prepend=-1) == 0)[rows].astype(np.float64))
    return statistics


def _spans(aligned: _Aligned, units: _Scored, dropped: Booleans) -> Iterator[LeftOut]:
    is_dropped = dropped.repeat(units.lengths)
    for example, nodes in zip(*aligned, strict=True):
        if nodes is not None:
            own, is_dropped = is_dropped[: len(nodes)], is_dropped[len(nodes) :]
            edges = np.flatnonzero(np.diff(own, prepend=False, append=False))
            for start, end in (example.origin + edges * example.period).round(4).reshape(-1, 2).tolist():
                yield LeftOut(example.name, "trimmed", start, end)
