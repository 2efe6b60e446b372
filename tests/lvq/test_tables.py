import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from patrec.errors import InputError, PatrecWarning
from patrec_lvq import GLVQ, LVQClassifier


@pytest.fixture
def frame(blobs):
    return pd.DataFrame(blobs[0].round(2), columns=["width", "height", "幅", "depth"]).assign(kind=blobs[1])


@pytest.fixture
def saved(tmp_path):
    def save(frame, **options):
        path = tmp_path / f"表 {len(list(tmp_path.iterdir()))}.csv"
        frame.to_csv(path, **{"index": False} | options)
        return path

    return save


def trained(path, **settings):
    return LVQClassifier(trainer=GLVQ(epochs=2), **settings).fit_path(path)


def texts(model, path):
    return [row["text"] for row in model.predict_path(path)]


def test_train_evaluate_and_predict_from_the_command_line(
    frame, saved, tmp_path, patrec_command, monkeypatch
):
    def patrec(*arguments):
        status, out, err = patrec_command(*arguments)
        assert status == 0, err
        return out

    monkeypatch.chdir(tmp_path)
    (tmp_path / "pairs.csv").write_text("a,b\n")
    patrec(
        "train", "lvq", saved(frame), "-o", "m.patrec", "--set", "label=kind", "--set", "exclusions=pairs.csv"
    )
    expected = (
        LVQClassifier(exclusions=[("a", "b")]).fit(frame.iloc[:, :4], frame.kind).predict(frame.iloc[:, :4])
    )
    rows = [
        json.loads(line)
        for line in patrec("predict", "m.patrec", saved(frame.iloc[:, 3::-1]), "--json").splitlines()
    ]
    assert [(row["line"], row["text"]) for row in rows] == list(enumerate(expected, 2))
    assert json.loads(patrec("evaluate", "m.patrec", saved(frame), "--json"))["accuracy"] == np.mean(
        expected == frame.kind
    )


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "decimal": ",", "encoding": "utf-16"},
        {"decimal": ","},
        {"encoding": "cp932"},
        {"header": False},
    ],
)
def test_a_table_from_a_spreadsheet_gives_the_same_model(frame, saved, options):
    clean, path = trained(saved(frame)), saved(frame, **options)
    assert_array_equal(trained(path).prototypes_, clean.prototypes_)
    assert texts(clean, path) == texts(trained(path), saved(frame)) == texts(clean, saved(frame))


def test_titles_and_blank_rows_are_passed_over(frame, saved):
    path = saved(frame)
    clean = trained(path)
    path.write_bytes(b"Measurements\n\n" + path.read_bytes().replace(b"\n", b"\n\n") + b",,,,\n")
    assert_array_equal(trained(path).prototypes_, clean.prototypes_)


def test_columns_are_matched_by_name(frame, saved):
    model = trained(saved(frame))
    moved = frame.iloc[:, ::-1].rename(columns=str.upper).assign(note="new")
    assert texts(model, saved(moved)) == model.predict(frame.iloc[:, :4]).tolist()
    assert model.evaluate_path(saved(moved)).figures == model.evaluate_path(saved(frame)).figures
    with pytest.raises(InputError, match="lacks the columns 'height'"):
        texts(model, saved(frame.drop(columns="height")))
    with pytest.raises(InputError, match="has 3 columns where 4 are expected"):
        texts(model, saved(frame.iloc[:, :3], header=False))
    with pytest.raises(InputError, match="has no column 'kind'"):
        model.evaluate_path(saved(frame.iloc[:, :4]))


@pytest.mark.parametrize("with_names", [True, False])
def test_a_model_fitted_in_python_reads_tables(frame, saved, with_names):
    X, y = frame.iloc[:, :4] if with_names else frame.iloc[:, :4].to_numpy(), (frame.kind == "a").astype(int)
    model = LVQClassifier().fit(X, y)
    labeled = frame.assign(kind=y.astype(float)).rename(columns={"kind": "Class"})
    assert model.evaluate_path(saved(labeled)).figures["accuracy"] == model.score(X, y)
    assert texts(model, saved(frame.iloc[:, :4])) == model.predict(X).astype(str).tolist()


@pytest.mark.parametrize(
    ("column", "cell", "fault"),
    [
        ("height", "", "empty"),
        ("height", "tall", "'tall' is not"),
        ("height", "1e200", "beyond"),
        ("kind", "", "missing"),
    ],
)
def test_a_bad_cell_gives_its_line_and_column(frame, saved, column, cell, fault):
    frame = frame.astype(object)
    frame.loc[5, column] = cell
    with pytest.raises(InputError, match=f"csv, line 7, column '{column}': .*{fault}"):
        trained(saved(frame))


def test_the_label_column_is_guessed_only_when_it_is_plain(frame, saved):
    numeric = frame.assign(kind=frame.kind.map(ord))
    with pytest.raises(InputError, match="--set label=COLUMN"):
        trained(saved(numeric))
    with pytest.raises(InputError, match="did you mean 'kind'"):
        trained(saved(numeric), label="knid")
    assert trained(saved(numeric, header=False), label="5").classes_.tolist() == ["97", "98", "99"]
    with pytest.raises(InputError, match="'width' cannot hold the labels"):
        trained(saved(numeric.assign(width=np.arange(150) / 7)), label="width")


def test_a_column_of_text_must_be_ignored_by_name(frame, saved):
    path = saved(frame.assign(note="fine"))
    with pytest.raises(InputError, match=r"line 2, column 'note'.*ignore"):
        trained(path, label="kind")
    assert trained(path, ignore="note").n_features_in_ == 4


def test_row_numbers_are_not_a_feature(frame, saved):
    with pytest.warns(PatrecWarning, match="only numbers the rows"):
        model = trained(saved(frame, index=True))
    assert texts(model, saved(frame)) == texts(trained(saved(frame)), saved(frame))


def test_labels_that_training_never_saw_count_as_errors(frame, saved):
    with pytest.warns(PatrecWarning, match="such as 'd'"):
        evaluation = trained(saved(frame)).evaluate_path(saved(frame.assign(kind="d")))
    assert evaluation.figures["accuracy"] == 0
    assert sum(row["count"] for row in evaluation.tables["confusions"]) == 150


def test_the_worst_cases_are_the_surest_errors(frame, saved):
    model = trained(saved(frame))
    row = model.predict_proba(frame.iloc[:, :4])[:, 0].argmax()
    frame.loc[row, "kind"] = "b"
    worst = model.evaluate_path(saved(frame)).tables["worst_cases"][0]
    assert (worst["line"], worst["truth"], worst["predicted"]) == (row + 2, "b", "a")


def test_letter_reaches_its_accuracy_with_a_tenth_of_the_rows(corpora):
    table = pd.read_csv(corpora / "tables" / "letter.csv")
    y = table.pop("lettr")
    model = LVQClassifier().fit(table[:16_000], y[:16_000])
    assert len(model.prototypes_) <= 1600
    assert model.score(table[16_000:], y[16_000:]) >= 0.95
