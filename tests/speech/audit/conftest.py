import pytest

import patrec
from patrec.audio import write_audio


@pytest.fixture(scope="session")
def model(chords):
    return chords.model()


@pytest.fixture
def corpus(chords, model, tmp_path):
    """Write a model and a manifest of (file, what is said, transcript), and give their paths."""

    def write(*rows):
        for name, said, _ in rows:
            if said is not None:
                write_audio(tmp_path / name, chords.say(said))
        lines = ["path\ttext", *(f"{name}\t{text}" for name, _, text in rows)]
        (tmp_path / "data.tsv").write_text("\n".join(lines) + "\n", "utf-8")
        patrec.save(model, tmp_path / "model.patrec", force=True)
        return tmp_path / "model.patrec", tmp_path / "data.tsv"

    return write
