import numpy as np

from patrec.audio import Audio, write_audio
from patrec.testing import Case, parametrize_with_contracts
from patrec_lvq import (
    GLVQ,
    GMLVQ,
    LVQ1,
    LVQ3,
    LVQ21,
    OLVQ1,
    Codebook,
    LVQClassifier,
    PhonemeLabeler,
    Samples,
    TableRule,
)

LABELS = np.arange(60) % 2
X = np.random.default_rng(0).normal(size=(60, 2)) + 2 * LABELS[:, None]


def codebook_and_samples(folder):
    samples = Samples(
        X=X.copy(),
        labels=LABELS.copy(),
        classes=["a", "b"],
        weights=np.ones(60),
        excluded=np.zeros((2, 2), bool),
        rows=LABELS.copy(),
    )
    return Codebook(vectors=X[:4].copy(), labels=LABELS[:4].copy()), samples


def tables(folder):
    rows = [f"{x:.3f},{y:.3f},{'ab'[label]}\n" for (x, y), label in zip(X, LABELS, strict=True)]
    paths = [folder / f"{n_rows}.csv" for n_rows in (60, 3, 5)]
    for path in paths:
        path.write_text("width,height,kind\n" + "".join(rows[: int(path.stem)]))
    return paths[0], paths[1:]


def recordings(folder):
    paths = [folder / "za.wav", folder / "az.wav"]
    for path, steps in zip(paths, ([1.5, 0.3], [0.3, 1.5]), strict=True):
        write_audio(path, Audio(0.3 * np.sin(np.repeat(steps, 3200).cumsum()), 16_000))
    (folder / "list.csv").write_text("path,text\nza.wav,z a\naz.wav,a z\n")
    return folder / "list.csv", paths


@parametrize_with_contracts(
    [
        *(
            Case(rule(epochs=3), data=codebook_and_samples)
            for rule in (TableRule, LVQ1, OLVQ1, LVQ21, LVQ3, GLVQ, GMLVQ)
        ),
        Case(LVQClassifier(), data=tables),
        Case(PhonemeLabeler(), data=recordings),
    ]
)
def test_contracts(check):
    check()
