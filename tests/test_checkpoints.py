from dataclasses import dataclass

import numpy as np
import pytest

from patrec.arrays import Floats
from patrec.checkpoints import keep_checkpoints, resume
from patrec.errors import PatrecWarning


@dataclass
class Progress:
    total: Floats
    rounds: int = 0


def train(data, interrupt_at=None):
    """The sum of the data, and the rounds that this call did."""
    journal = resume("settings", data)
    progress = journal.get("sum", Progress) or Progress(np.zeros(1))
    first = progress.rounds
    while progress.rounds < len(data):
        if progress.rounds == interrupt_at:
            raise KeyboardInterrupt
        progress = Progress(progress.total + data[progress.rounds], progress.rounds + 1)
        journal.put("sum", progress)
    return progress.total[0], progress.rounds - first


@pytest.fixture
def output(tmp_path):
    """An output whose training was interrupted after two rounds."""
    with pytest.raises(KeyboardInterrupt), keep_checkpoints(tmp_path / "m[1].patrec"):
        train([1, 2, 3], interrupt_at=2)
    return tmp_path / "m[1].patrec"


def test_the_same_call_goes_on_and_cleans_up(output):
    with pytest.warns(PatrecWarning, match="going on from"), keep_checkpoints(output):
        assert train([1, 2, 3]) == (6, 1)
    assert list(output.parent.iterdir()) == []


def test_a_checkpoint_of_other_data_is_named_and_left_alone(output):
    (old,) = output.parent.iterdir()
    with (
        pytest.warns(PatrecWarning, match=f"{old.suffix}: is a checkpoint from other data"),
        keep_checkpoints(output),
    ):
        assert train([5, 2, 3]) == (10, 3)
    assert list(output.parent.iterdir()) == [old]


def test_a_damaged_checkpoint_is_not_used(output):
    (old,) = output.parent.iterdir()
    old.write_bytes(old.read_bytes()[:-3])
    with pytest.warns(PatrecWarning, match="cut short.*starts afresh"), keep_checkpoints(output):
        assert train([1, 2, 3]) == (6, 3)


def test_nothing_is_kept_unless_asked_for(output):
    assert train([1, 2, 3]) == (6, 3)
