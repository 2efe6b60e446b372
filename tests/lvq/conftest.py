import numpy as np
import pytest

from patrec_lvq import GLVQ, GMLVQ, LVQ1, LVQ3, LVQ21, OLVQ1, TableRule


@pytest.fixture(params=[TableRule, LVQ1, OLVQ1, LVQ21, LVQ3, GLVQ, GMLVQ])
def rule(request):
    """The class of each rule in turn."""
    return request.param


@pytest.fixture
def blobs():
    """150 rows of three overlapping classes, whose last two features are noise."""
    labels = np.arange(150) % 3
    centers = np.array([[0, 0, 0, 0], [3, 0, 0, 0], [0, 3, 0, 0]])
    return centers[labels] + np.random.default_rng(0).normal(size=(150, 4)), np.array(["a", "b", "c"])[labels]


@pytest.fixture
def mangled():
    """Gives 150 copies of some bytes, each with a short stretch replaced."""

    def mangle(content):
        random = np.random.default_rng(0)
        pieces = [b"", b"", b'"', b",", b" ", b"\n", b"#", b"-1", b"1e999", b"9" * 30, b"nan", b"\xff", b"a"]
        for _ in range(150):
            start = random.integers(len(content))
            yield (
                content[:start] + pieces[random.integers(len(pieces))] + content[start + random.integers(6) :]
            )

    return mangle
