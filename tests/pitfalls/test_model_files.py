"""Damaged models of each real kind, at the command line."""

from pathlib import Path

import numpy as np
import pytest

import patrec
from patrec.search import NearestSearch
from patrec_lvq import LVQClassifier


@pytest.mark.parametrize("kind", ["words", "speech", "spotter", "codec", "phonemes", "lvq", "ocr"])
def test_a_cut_and_a_flipped_bit_are_told_apart_in_one_line(kind, folder, patrec_command):
    whole = Path(f"{kind}.patrec").read_bytes()
    Path("cut").write_bytes(whole[:-9])
    Path("flipped").write_bytes(whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:])
    for name, cause, other in ("cut", "cut short", "damaged"), ("flipped", "damaged", "cut short"):
        for call in ("predict", name, "input"), ("inspect", name):
            status, out, err = patrec_command(*call)
            assert (status, out, err.count("\n")) == (1, "", 1)
            assert (f"error: {name}: " in err, cause in err, other in err) == (True, True, False)


def test_models_fitted_on_fortran_arrays_answer_the_same_after_loading(tmp_path):
    X = np.asfortranarray(np.random.default_rng(0).normal(size=(40, 5)))
    for model, ask in [
        (NearestSearch(), NearestSearch.kneighbors),
        (LVQClassifier(), LVQClassifier.predict_proba),
    ]:
        patrec.save(model.fit(X, X[:, 0] > 0), tmp_path / "m.patrec")
        np.testing.assert_array_equal(ask(patrec.load(tmp_path / "m.patrec"), X), ask(model, X))
