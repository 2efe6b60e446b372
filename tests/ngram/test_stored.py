"""Files that earlier versions wrote must keep their scores, which come from the dictionary model."""

import json
from pathlib import Path

import pytest

import patrec

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    "name", ["float32-v1.ngram", "8-bits-v1.ngram", "paged-v1.patrec", "memory-v1.patrec"]
)
def test_a_stored_file_gives_its_recorded_scores(name):
    recorded = json.loads((STORED / "scores.json").read_text(encoding="utf-8"))
    scores = patrec.load(STORED / name).score_sentences(recorded)
    assert scores.tolist() == pytest.approx(list(recorded.values()), abs=2e-3)
