from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from patrec.errors import InputError, PatrecWarning
from patrec_speech.lexicon import Lexicon, fold, read_dictionary, tokenize

EXPECTED = {"read": [("R", "IY", "D"), ("R", "EH", "D")], "it's": [("IH", "T", "S")]}
CMUDICT = ";;; a comment\nREAD  R IY D\nREAD(1)  R EH D # past\n\nIT'S  IH T S\n"


@pytest.mark.parametrize(
    "content",
    [
        CMUDICT.encode(),
        CMUDICT.replace("\n", "\r\n").encode("utf-16"),
        CMUDICT.encode("utf-8-sig"),
        b"read R IY D\nit's IH T S\nread R EH D\nRead R EH D",
        b"read 1.0 R IY D\nread 0.4 R EH D\nit's 1 IH T S\n",
        b"read\t0.99\t0.1\t1.0\t1.2\tR IY D\nread\t0.5\t0.1\t1.0\t1.2\tR EH D\nit's\tIH T S\n",
        b'"read"\t"R IY D"\n"read"\t"R EH D"\nit\'s\tIH T S\t\n',
        b"My words,,\n,,\nNote,Phones,Word\nnow,R IY D,read\npast,R EH D,read\n,IH T S,it's\n",
        b'read,R IY D\n"read","R EH D"\nit\'s,IH,T,S,,\n',
        'Word;Pronunciation\nread;R IY D\n"read";"R EH D"\n;\nit’s;IH T S\n'.encode(),
    ],
)
def test_every_kind_of_dictionary_reads_the_same(tmp_path, content):
    (path := tmp_path / "words.dict").write_bytes(content)
    lexicon = read_dictionary(path)
    assert {word: lexicon.pronounce(word) for word in lexicon.words} == EXPECTED


def test_digits_may_be_phones_and_punctuation_may_begin_a_word(tmp_path):
    (path := tmp_path / "d").write_text("öl 2: l\ner 6\nnull n 2 l\n#hash h a S\n,comma k o m a\n", "utf-8")
    lexicon = read_dictionary(path)
    assert [lexicon.pronounce(word)[0][0] for word in ("Öl", "er", "#hash", ",comma")] == [
        "2:",
        "6",
        "h",
        "k",
    ]


def test_words_without_phones_are_summed_up_and_a_file_of_them_is_refused(tmp_path):
    (path := tmp_path / "d").write_text("yes Y EH S\nno\n")
    with pytest.warns(PatrecWarning, match=r"1 word \(line 2: no\)"):
        assert read_dictionary(path).words == ["yes"]
    path.write_text("yes\nno\n")
    with pytest.raises(InputError, match="holds no pronunciations"):
        read_dictionary(path)
    path.write_text("yes\tY EH S\tchecked\n")
    with pytest.raises(InputError, match="line 1: has a column after the phones"):
        read_dictionary(path)
    path.write_text("long" + " L" * 201)
    with pytest.raises(InputError, match="'long' has 201 phones"):
        read_dictionary(path)


def test_phones_that_a_model_lacks_give_one_summary():
    lexicon = Lexicon.from_mapping({"the": [["DH", "AH0"], ["dh", "AH1"]], "loch": [["L", "AH0", "X"]]})
    with pytest.warns(PatrecWarning) as caught:
        fitted = lexicon.for_phones(["DH", "AH", "L"])
    (warning,) = caught
    assert "3 phones (AH0 as AH, AH1 as AH, dh as DH)" in str(warning.message)
    assert "lacks 1 phone (X), which rules out 1 word (loch)" in str(warning.message)
    assert (fitted.pronounce("The"), fitted.pronounce("loch")) == ([("DH", "AH")], [])
    with pytest.raises(InputError, match="the model has 1 phone"):
        lexicon.for_phones(["Q"])


def test_spelling_works_in_any_script_and_for_new_words():
    lexicon = Lexicon.from_spelling(["Ёж", "한글", "नमस्ते", "don't", "[noise]"])
    assert lexicon.pronounce("ЖЁ") == [("ж", "ё")]
    assert [len(lexicon.pronounce(word)[0]) for word in ("한글", "नमस्ते", "don’t", "[NOISE]")] == [6, 6, 4, 1]
    assert lexicon.pronounce("кот") == []


def test_compounds_and_abbreviations_are_found():
    lexicon = Lexicon.from_mapping({"well": ["wel"], "known": ["non"], "u.s.": ["us"]})
    assert (lexicon.pronounce("Well-Known"), lexicon.pronounce("U.S")) == ([tuple("welnon")], [("u", "s")])
    assert lexicon.pronounce("well-met") == []


def test_tokens_keep_what_was_written():
    tokens = tokenize("<s> «Well—it's 1,000 (U.S.) dollars,sir!» … [noise], ¿sí?")
    assert [token.word for token in tokens] == [
        "Well",
        "it's",
        "1,000",
        "U.S",
        "dollars",
        "sir",
        "[noise]",
        "sí",
    ]
    assert [token.written for token in tokens][:5] == ["«Well—", "it's", "1,000", "(U.S.)", "dollars,"]
    assert fold("CAFE\u0301") == fold("café") != fold("cafe")


def test_a_dictionary_past_the_limits_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("patrec_speech.lexicon.dictionary.MAX_LINES", 2)
    for text, line in [("a A\n" * 3, 3), ("a" + "," * 3000 + "x", 1)]:
        (path := tmp_path / "d").write_text(text)
        with pytest.raises(InputError, match=f"line {line}: a dictionary may have at most"):
            read_dictionary(path)


@pytest.mark.filterwarnings("ignore::patrec.errors.PatrecWarning")
@given(st.text('aA1.( )#;,"\t\n\x1c\u2028İ\u00ad', max_size=40))
def test_any_text_gives_a_usable_lexicon_or_an_input_error(tmp_path, text):
    (path := tmp_path / "d").write_text(text, "utf-8")
    with suppress(InputError):
        lexicon = read_dictionary(path)
        assert all(lexicon.pronounce(word) for word in lexicon.words)
