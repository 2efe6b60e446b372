"""Dictionaries, word lists and data folders as Excel and Notepad save them."""

import pytest

import patrec
from patrec.datasets import Utterance, read_utterances
from patrec.errors import InputError, PatrecWarning
from patrec_speech.language import open_language
from patrec_speech.lexicon import read_dictionary

pytestmark = pytest.mark.filterwarnings("ignore:.*read as cp932")


@pytest.fixture(params=["utf-8-sig", "utf-16", "cp932"])
def save(request, tmp_path):
    def save(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, request.param, newline="\r\n")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        "はい h a i\n\nいいえ i i e\n",
        "はい;h a i\n;\nいいえ;i i e\n",
        "単語の一覧;\n;\nWord;Phones\nはい;h a i\n\nいいえ;i i e\n",
    ],
    ids=["plain", "no header", "title"],
)
def test_a_japanese_dictionary(save, text):
    lexicon = read_dictionary(save("辞 書.csv", text))
    assert {word: lexicon.pronounce(word) for word in lexicon.words} == {
        "はい": [tuple("hai")],
        "いいえ": [tuple("iie")],
    }


@pytest.mark.parametrize("separator", ",;\t")
def test_a_title_above_a_dictionary_with_no_header_is_no_word(save, separator):
    path = save("words.csv", "My words|\n|\nyes|Y EH S\nno|N OW\n".replace("|", separator))
    with pytest.warns(PatrecWarning, match="line 1: My words"):
        assert sorted(read_dictionary(path).words) == ["no", "yes"]


def test_a_quoted_title_may_hold_the_separator(save):
    with pytest.warns(PatrecWarning, match="line 1: My words, 2024"):
        assert list(read_dictionary(save("words.csv", '"My words, 2024",\nyes,Y EH S\n')).words) == ["yes"]


@pytest.mark.parametrize("header", ["word,ipa", "Word,Phonetic spelling"])
def test_other_names_for_the_column_of_phones(save, header):
    assert list(read_dictionary(save("words.csv", f"{header}\nyes,j e s\n")).words) == ["yes"]


def test_a_dictionary_in_one_column_of_a_sheet_keeps_its_first_word(save):
    lexicon = read_dictionary(save("words.csv", 'oh OW;\n"yes Y EH S";\n'))
    assert (lexicon.pronounce("oh"), lexicon.pronounce("yes")) == ([("OW",)], [("Y", "EH", "S")])


@pytest.mark.parametrize("header", ["単語,読み", "Wort,Aussprache"])
def test_a_dictionarys_header_that_is_not_understood_is_named(save, header):
    with pytest.warns(PatrecWarning, match=f"the word {header.split(',')[0]}.*call them word and"):
        read_dictionary(save("words.csv", f"{header}\nはい,h a i\nいいえ,i i e\n"))


@pytest.mark.parametrize(
    "text",
    ["はい\n\nいいえ\n", "はい;いいえ;\n;;\n", "#JSGF V1.0;\ngrammar g;\npublic <s> = はい | いいえ;\n"],
    ids=["list", "row", "grammar"],
)
def test_a_word_list_or_a_grammar(save, text):
    assert set(open_language(save("言 葉.txt", text)).vocabulary) == {
        "<unk>",
        "<s>",
        "</s>",
        "はい",
        "いいえ",
    }


def test_a_title_above_a_manifest_with_no_header(save):
    # In cp932, the second byte of each of these two letters is that of a backslash.
    first, second = save("音 声/表.wav", ""), save("音 声/ソ.wav", "")
    manifest = save("一 覧.csv", "My clips;\n;\n音 声\\表.wav;はい, どうぞ\n音 声\\ソ.wav;いいえ\n")
    assert read_utterances(manifest) == [Utterance(first, "はい, どうぞ"), Utterance(second, "いいえ")]


def test_a_header_that_is_not_understood_is_quoted(save):
    save("a.wav", "")
    with pytest.raises(InputError, match=r"line 1: expected a header.*ファイル, テキスト"):
        read_utterances(save("一 覧.csv", "ファイル,テキスト\na.wav,はい\n"))


def test_a_kaldi_folder(save):
    audio = save("音 声/あ.wav", "")
    save("音 声/wav.scp", "one 音 声\\あ.wav\n\n")
    save("音 声/text", "\none こんにちは\n")
    assert read_utterances(audio.parent) == [Utterance(audio, "こんにちは", id="one")]


def test_a_config_and_the_file_that_it_names(save):
    words = save("設 定/言 葉.txt", "はい\n")
    config = save("設 定/音 声.toml", "# 音声の認識\ntype = 'speech'\nlanguage = '言 葉.txt'\n")
    assert patrec.assemble(config).language == words
