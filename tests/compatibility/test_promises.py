"""Programs keep working, and stored data keeps opening. Each plugin's tests hold its own stored files."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import patrec
from patrec.plugins.registry import bundled_registry

HERE = Path(__file__).parent


def test_nothing_that_was_released_is_gone():
    present = runpy.run_path(HERE.parent.parent / "scripts/surface.py")["surface"]()
    released = set((HERE / "surface.txt").read_text("utf-8").splitlines())
    assert len(released) > len(bundled_registry().names("component"))
    assert sorted(released - present) == []


@pytest.mark.parametrize("name", ["nearest-1", "best-first-1"])
def test_a_stored_search_gives_its_recorded_answer(name):
    """The items are the points of a 20 x 20 grid, in rows."""
    model = patrec.load(HERE / "stored" / f"{name}.patrec")
    inputs = np.array([[3.2, 4.1], [18.9, 0.3]])
    found = model.kneighbors(inputs, 2)[1] if name.startswith("nearest") else model.search(inputs, 2).indices
    np.testing.assert_array_equal(found, [[64, 84], [380, 381]])
