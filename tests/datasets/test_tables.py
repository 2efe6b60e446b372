import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patrec.datasets import read_table
from patrec.errors import InputError


@pytest.fixture
def table(tmp_path):
    def table(text, **options):
        path = tmp_path / "t.csv"
        path.write_text(text, encoding="utf-8")
        return read_table(path, **options)

    return table


@pytest.mark.parametrize(
    "text",
    [
        "x,y,kind\n1.5,-2000,a b\n0.25,3,c\n",
        "x;y;kind\n1,5;-2.000;a b\n0,25;3;c\n",
        "sep=;\nx;y;kind\n1,5;-2000;a b\n0,25;3;c\n",
        'x,y,kind\n"1,5",-2000,a b\n"0,25",3,c\n',
        'x,y,kind\n1.5,"-2,000",a b\n.25,+3e0,c',
        "x\ty\tkind\n１.５\t−2\u202f000\ta b\n0.25\t3\tc\n",
        "Results, 2024\n\nx|y|kind\n1.5|-2000|a b\n0.25|3|c\n",
        "Results,,,\n,,,\n,x,y,kind\n,1.5,-2000,a b\n,,,\n,0.25,3,c\n,,,\n",
        '# a comment\n X , Y , Kind \n1.5, -2000, "a b" \n0.25, 3, c\n',
        '{"x": 1.5, "y": -2000, "kind": "a b"}\n\n{"kind": "c", "y": 3, "x": 0.25}\n',
        '[\n {"x": 1.5, "y": -2000, "kind": "a b"},\n {"x": 0.25, "y": 3, "kind": "c"}\n]',
    ],
)
def test_spellings_of_one_table(table, text):
    read = table(text)
    assert [name.lower() for name in read.columns] == ["x", "y", "kind"]
    assert read.column("kind") == ["a b", "c"]
    assert read.numbers(["x", "y"]).tolist() == [[1.5, -2000], [0.25, 3]]
    assert [read.is_numeric(j) for j in range(3)] == [True, True, False]


def test_headers(table):
    assert table("1,2,a\n3,4,b\n").columns == ["1", "2", "3"]
    assert table("1 2 3 a\n3  4 5 b\n").rows == [["1", "2", "3", "a"], ["3", "4", "5", "b"]]
    assert table("0,1,2,3,label\n5,6,7,8,a\n").has_header
    assert table("a,b\nc,d\n").has_header
    assert not table("a,b\nc,d\n", expected=["from", "to"]).has_header
    assert len(table("a,b\nc,d\n", header=False)) == 2


@given(st.lists(st.text('ab ,;"\n\t|', min_size=1).map(lambda s: f"x{s}x"), min_size=1, max_size=6))
def test_quoted_cells_come_back(tmp_path_factory, cells):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([("n", "cell"), *enumerate(cells)])
    path = tmp_path_factory.mktemp("quoted") / "t.csv"
    path.write_text(text.getvalue())
    assert read_table(path).column("cell") == cells


def test_quotations_in_unquoted_tsv_stay_text(table):
    for texts in (['"Hello" she said', "b"], ['"opens here', 'closes here"'], ["one, two", "three, four"]):
        assert table(f"n\ttext\n1\t{texts[0]}\n2\t{texts[1]}\n").column("text") == texts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n1,2\n\n3,oops\n5,6\n", "line 4, column 'y': 'oops' is not a finite number"),
        ("x,y\n1,2\n3,1e999\n", "line 3, column 'y'"),
        ("x,y\n1,2\n3,\n5,6\n", "line 3, column 'y': the cell is empty"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3: has 3 cells"),
        ('x,y\n1,"2\n3,4\n', "line 2: a quoted cell"),
        ('x,y\n1,"1,234"\n', "decimals or thousands"),
        ("x;y\n1;1,5\n2;2.5\n", "line 3, column 'y'.*decimal mark"),
        ("x,why\n1,2\n", "no column 'y'"),
        ("x,y,y\n1,2,3\n", "2 columns are named 'y'"),
        ('{"x": 1}\n{"x": }\n', "line 2: is not valid JSON"),
    ],
)
def test_faults_are_located(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers(["x", "y"])


def test_missing_values_on_request(table):
    values = table("x,y\n1,NA\n?,2\n").numbers(["x", "y"], allow_missing=True)
    np.testing.assert_array_equal(values, [[1, np.nan], [np.nan, 2]])
