import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import patrec
from patrec.errors import ConfigError, InputError, PatrecWarning
from patrec_lvq import GLVQ, LVQClassifier
from patrec_lvq.exclusions import exclusion_matrix
from patrec_lvq.labels import LabelIndex

MATRIX = np.array([[0, 1, 0], [0, 0, 0], [1, 0, 0]], bool)


def fitted(blobs, exclusions=None, by_sample=None, **settings):
    model = LVQClassifier(trainer=GLVQ(epochs=2), exclusions=exclusions, **settings)
    return model.fit(*blobs, sample_exclusions=by_sample)


def counts(model, kind):
    return {row["label"] + row["rival"]: row[kind] for row in model.report_.details["updates"] if row[kind]}


@pytest.mark.parametrize(
    "table",
    [
        [("a", "b"), ("c", "a")],
        {("a", "b"), ("c", "a")},
        {"a": "b", "c": ["a"]},
        np.array([["a", "b"], ["c", "a"]]),
        pd.DataFrame({"label": ["a", "c"], "rival": ["b", "a"]}),
        MATRIX,
        MATRIX.astype(float).tolist(),
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX[::-1], index=list("cba"), columns=list("abc")),
    ],
)
def test_every_form_gives_the_same_table_and_is_saved(blobs, table, tmp_path):
    patrec.save(fitted(blobs, table), tmp_path / "m.patrec")
    assert_array_equal(patrec.load(tmp_path / "m.patrec").exclusions_, MATRIX)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        b"a,b\nc,a\n",
        b"label,rival\na,b\nc,a",
        "From;To\r\n\r\n a ; b\r\nc;a\r\n".encode("utf-16"),
        b"a b\nc a\n",
        b"Rival,note,Label\nb,a glide,a\na,,c\n",
        b",a,b,c\na,0,1,0\nb,0,0,0\nc,1,0,0\n",
        b"\xef\xbb\xbfphone;c;b;a\nc;;;x\na;;X;\nb;;;\n",
        b"0,1,0\n0,0,0\n1,0,0\n",
    ],
)
def test_a_file_is_read_and_is_not_needed_afterwards(blobs, content, tmp_path):
    path = tmp_path / "除外 table.csv"
    path.write_bytes(content)
    patrec.save(fitted(blobs, str(path)), tmp_path / "m.patrec")
    path.unlink()
    assert_array_equal(patrec.load(tmp_path / "m.patrec").partial_fit(*blobs).exclusions_, MATRIX)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([(0, 1), (1, 0)], [[0, 1], [1, 0]]),
        ([(1, 0), (0, 1)], [[0, 1], [1, 0]]),
        ([[0, 0], [1, 0]], [[0, 0], [1, 0]]),
        ([("1.0", "0")], [[0, 0], [1, 0]]),
    ],
)
def test_two_classes_named_0_and_1(blobs, table, expected):
    assert_array_equal(fitted((blobs[0], (blobs[1] == "a").astype(int)), table).exclusions_, expected)


def test_the_report_counts_each_ordered_pair(blobs):
    one_way, both_ways = fitted(blobs, [("a", "b")]), fitted(blobs, [("a", "b")], symmetric=True)
    assert set(counts(one_way, "withheld")) == {"ab"}
    assert set(counts(one_way, "made")) == {"ac", "ba", "bc", "ca", "cb"}
    assert set(counts(both_ways, "withheld")) == {"ab", "ba"}
    for _ in range(2):
        one_way.partial_fit(*blobs)
    assert sum(counts(one_way, "made").values()) + counts(one_way, "withheld")["ab"] == 4 * 150


def test_a_table_by_sample_can_say_what_the_fixed_table_says(blobs):
    y = blobs[1]
    rivals = [{"a": "b", "b": None, "c": {"a"}}[label] for label in y]
    expected = fitted(blobs, MATRIX).prototypes_
    for by_sample in rivals, pd.Series(rivals), MATRIX[np.searchsorted(["a", "b", "c"], y)]:
        assert_array_equal(fitted(blobs, by_sample=by_sample).prototypes_, expected)


def test_a_table_by_sample_adds_to_the_fixed_one_and_binds_its_sample_alone(blobs):
    withheld = counts(fitted(blobs, [("b", "a")], [["b", "c"]] + [None] * 149), "withheld")
    assert withheld.pop("ba") > 10
    assert sum(withheld.values()) == 2  # once an epoch


def test_withheld_updates_change_no_bit_of_a_fitted_model(rule, blobs):
    X, y = blobs
    model = LVQClassifier(prototypes_per_class=1, trainer=rule()).fit(X, y)
    before = model.prototypes_.tobytes()
    wrong = model.predict(X) != y
    model.partial_fit(X[wrong], y[wrong], sample_exclusions=np.ones((wrong.sum(), 3), bool))
    assert model.prototypes_.tobytes() == before
    assert model.partial_fit(X[wrong], y[wrong]).prototypes_.tobytes() != before


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([("a", "bb")], "the label 'bb' is not in the data; did you mean 'b'"),
        ([("a", "a")], "pairs 'a' with itself"),
        (("a", "b"), "is not a pair"),
        (np.zeros((4, 4), bool), "3 by 3 matrix"),
        (np.zeros((2, 2), bool), "3 by 3 matrix"),
        (5, "exclusions"),
        (b"a,x\nb,c\n", r"table.csv, line 1: the label 'x' is not in the data"),
        (b"x,y\n", r"line 1: the label 'x' is not in the data"),
        (b"a,b\nc,\n", "line 2: expected two labels"),
        (b",a,b,x\na,0,1,0\n", "line 1: the label 'x'"),
        (b",a,b,c\na,0,2,0\n", "line 2, column 'b': expected 1 or 0"),
    ],
)
def test_a_bad_table_is_explained(blobs, table, message, tmp_path):
    if isinstance(table, bytes):
        (tmp_path / "table.csv").write_bytes(table)
        table = tmp_path / "table.csv"
    with pytest.raises((InputError, ConfigError), match=message):
        fitted(blobs, table)


def test_an_unusual_header_is_not_dropped_in_silence(blobs, tmp_path):
    (tmp_path / "table.csv").write_text("x,y\na,b\n")
    with pytest.warns(PatrecWarning, match="taken as a header.*'x' or 'y'"):
        fitted(blobs, tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("by_sample", "message"),
    [
        (["a"], "1 entries for 150 samples"),
        ([None] * 149 + ["x"], r"sample_exclusions\[149\]: the label 'x'"),
        (np.zeros((150, 2), bool), r"the shape \(150, 3\)"),
    ],
)
def test_a_bad_table_by_sample_is_explained(blobs, by_sample, message):
    with pytest.raises(InputError, match=message):
        fitted(blobs, by_sample=by_sample)


@pytest.mark.filterwarnings("ignore::patrec.errors.PatrecWarning")
@pytest.mark.parametrize(
    "text", [b"label,rival\na,b\nc,a\n", b",a,b,c\na,0,1,0\nb,0,0,0\nc,1,0,0\n", b"a b\nc a\n"]
)
def test_a_mangled_file_is_read_or_refused(text, mangled, tmp_path):
    refused = 0
    for content in mangled(text):
        (tmp_path / "table.csv").write_bytes(content)
        try:
            assert not exclusion_matrix(tmp_path / "table.csv", LabelIndex("abc")).diagonal().any()
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_a_huge_file_is_refused(blobs, tmp_path):
    with (tmp_path / "table.csv").open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(InputError, match="64 MB"):
        fitted(blobs, tmp_path / "table.csv")
