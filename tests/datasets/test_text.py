import bz2
import gzip
import lzma
import tracemalloc

import pytest

from patrec.datasets import read_lines, read_text
from patrec.datasets import text as text_module
from patrec.errors import InputError, PatrecWarning

TEXT = "ゼロ\u3000one\u2028two\n\ncafé\n"


@pytest.fixture
def save(tmp_path):
    def save(data):
        path = tmp_path / "名前 with space.txt"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_endings(save, encoding, ending):
    path = save(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT
    assert list(read_lines(path)) == [(1, "ゼロ\u3000one\u2028two"), (2, ""), (3, "café")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("a.wav,ゼロ\nb.wav,いち\n", "cp932"),
        ("a.wav,一\nb.wav,二\nc.wav,東京\n", "cp932"),
        ("a.wav,はい\n", "cp932"),
        ("a.wav,右\n", "cp932"),
        ("a.wav,こんにちは世界\n", "euc_jp"),
        ("a.wav,zéro\nb.wav,fünf\n", "cp1252"),
        ("a.wav,it’s à la carte\n", "cp1252"),
        ("a.wav,ноль\nb.wav,один\n", "cp1251"),
        ("a.wav,да\n", "cp1251"),
    ],
)
def test_a_code_page_is_guessed_aloud(save, text, encoding):
    with pytest.warns(PatrecWarning, match=encoding):
        assert read_text(save(text.encode(encoding))) == text


def test_a_stated_encoding_wins(save):
    assert read_text(save("łódź".encode("cp1250")), encoding="cp1250") == "łódź"
    with pytest.raises(InputError, match="not the name of a text encoding"):
        read_text(save(b"a"), encoding="hex")


def test_a_code_page_may_show_late(save):
    with pytest.warns(PatrecWarning):
        assert read_text(save(b"plain\n" * 100_000 + "ゼロです".encode("cp932"))).endswith("\nゼロです")


def test_damaged_utf8_is_not_taken_for_a_code_page(save):
    with pytest.raises(InputError, match="line 3: is not valid utf-8"):
        read_text(save("こんにちは\nさようなら\n".encode() + b"\xff\n"))
    with pytest.raises(InputError, match="cut short"):
        read_text(save("こんにちは".encode()[:-1]))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression(save, module):
    packed = module.compress(TEXT.encode() * 50)
    assert read_text(save(packed)) == TEXT * 50
    with pytest.raises(InputError, match="damaged or cut short"):
        read_text(save(packed[:-12]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(save, monkeypatch, encoding):
    path = save((TEXT * 5).replace("\n", "\r\n").encode(encoding))
    for size in range(2, 12):
        monkeypatch.setattr(text_module, "_BLOCK", size)
        assert read_text(path) == TEXT * 5


def test_lines_stream(save):
    path = save(gzip.compress((b"word " * 200 + b"\n") * 20_000, 1))
    tracemalloc.start()
    count = sum(1 for _ in read_lines(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 20_000
    assert peak < 4e6


def test_limits(save, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_TEXT", 10)
    monkeypatch.setattr(text_module, "MAX_LINE", 10)
    with pytest.raises(InputError, match="more than 10 characters"):
        read_text(save(b"x" * 11))
    with pytest.raises(InputError, match="line 2: is longer"):
        list(read_lines(save(b"a\n" + b"x" * 11)))


def test_what_is_not_text(save, tmp_path):
    causes = {
        b"PK\x03\x04abc": "workbook",
        b"RIFF\0\0\0\0WAVE\xff": "not a text",
        b"one zero\0": "not a text",
    }
    for data, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(save(data))
    with pytest.raises(InputError, match=r"missing\.txt: cannot be read"):
        read_text(tmp_path / "missing.txt")
