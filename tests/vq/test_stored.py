"""Models and streams of each released format still decode. Each stream is a second of made-up voice."""

import json
from pathlib import Path

import numpy as np
import pytest

import patrec

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["harmonic", "classic"])
def test_a_stored_stream_gives_its_recorded_levels(name):
    heard = patrec.load(STORED / f"{name}-1.patrec").decode((STORED / f"{name}-1.vq").read_bytes())
    levels = json.loads((STORED / "levels.json").read_text())[name]
    assert len(heard.samples) == 8000
    np.testing.assert_allclose(heard.samples.reshape(10, -1).std(axis=1), levels, rtol=0.02, atol=1e-4)
