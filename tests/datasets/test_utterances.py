import pytest

from patrec.datasets import Utterance, list_audio, read_utterances
from patrec.errors import InputError, SkippedInputWarning


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")


@pytest.mark.filterwarnings("ignore:.*read as cp932")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize(
    "text",
    [
        "path\ttext\tspeaker\n音 声/a.wav\tゼロ\tann\n音 声/b.wav\tgo on\tbob\n",
        "My clips;;\r\n;;\r\nPath;Text;Speaker\r\n音 声\\a.wav;ゼロ;ann\r\n\r\n音 声\\b.wav;go  on;bob\r\n",
        "Clips, second take\nspeaker,Transcript,File\nann,ゼロ,音 声/a.wav\nbob,go on,音 声/b.wav\n",
        "音 声/a.wav,ゼロ,ann\nC:\\Users\\me\\音 声\\b.wav,go on,bob\n",
        '{"path": "音 声/a.wav", "text": "ゼロ", "speaker": "ann"}\n'
        '{"path": "音 声/b.wav", "text": "go on", "speaker": "bob"}\n',
    ],
)
def test_manifests_as_people_save_them(tmp_path, text, encoding):
    write(tmp_path, {"音 声/a.wav": "", "音 声/b.wav": ""})
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    assert read_utterances(tmp_path / "m.csv") == [
        Utterance(tmp_path / "音 声/a.wav", "ゼロ", "ann"),
        Utterance(tmp_path / "音 声/b.wav", "go on", "bob"),
    ]


def test_spans_and_other_columns(tmp_path):
    write(tmp_path, {"a.wav": "", "m.csv": "path;text;start;end;Trusted\na.wav;007;0,5;2;yes\na.wav;NA;;;\n"})
    first, second = read_utterances(tmp_path / "m.csv")
    assert (first.text, first.start, first.end, first.extra) == ("007", 0.5, 2, {"trusted": "yes"})
    assert (second.text, second.start, second.end) == ("NA", None, None)
    assert first.name.endswith("a.wav[0.5:2]")


def test_a_first_label_that_looks_like_a_header(tmp_path):
    write(tmp_path, {"a.wav": "", "m.csv": "a.wav,file\nb.wav,edit\n"})
    assert [u.text for u in read_utterances(tmp_path / "m.csv")] == ["file", "edit"]


def test_a_bad_row_is_named_and_the_rest_kept(tmp_path):
    write(tmp_path, {"a.wav": "", "m.csv": "path,text\nb.wav,\na.wav,go\n"})
    with pytest.warns(SkippedInputWarning, match=r"line 2: b\.wav has no text"):
        assert len(read_utterances(tmp_path / "m.csv")) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,text\n", "no rows"),
        ("path,speaker\na.wav,ann\n", "needs a column 'text'"),
        ("clip,words\na.wav,go\n", "expected a header"),
        ("go,ann,a.wav\n", "which column"),
        ("path,text\nnowhere.wav,go\n", "none of the files"),
    ],
)
def test_unusable_manifests(tmp_path, text, message):
    write(tmp_path, {"a.wav": "", "m.csv": text})
    with pytest.raises(InputError, match=message):
        read_utterances(tmp_path / "m.csv")


def test_a_folder_a_label(tmp_path):
    names = ["go/2.WAV", "go/ann/1.flac", "ze\u0301ro/1.mp3", "go/._2.WAV", "go/notes.txt", ".git/x.wav"]
    write(tmp_path, dict.fromkeys(names, ""))
    (tmp_path / "go/loop").symlink_to(tmp_path)
    assert [u.text for u in read_utterances(tmp_path)] == ["go", "go", "zéro"]
    assert list_audio(tmp_path) == [tmp_path / name for name in names[:3]]


def test_a_plain_folder_has_no_labels(tmp_path):
    write(tmp_path, {"a.wav": ""})
    assert read_utterances(tmp_path, need_text=False) == [Utterance(tmp_path / "a.wav")]
    with pytest.raises(InputError, match="no labels"):
        read_utterances(tmp_path)


def test_kaldi_with_segments(tmp_path):
    files = {
        "audio/r 1.wav": "",
        "audio/r2.flac": "",
        "data/train/wav.scp": "r1 audio/r 1.wav\nr2 flac -c -d -s audio/r2.flac |\n",
        "data/train/segments": "u1 r1 0.5 1.25\nu2 r2 2 -1\n",
        "data/train/text": "u2 go on\nu1\tstop\n",
        "data/train/utt2spk": "u1 ann\nu2 bob\n",
    }
    write(tmp_path, files)
    assert read_utterances(tmp_path / "data/train") == [
        Utterance(tmp_path / "audio/r 1.wav", "stop", "ann", 0.5, 1.25, "u1"),
        Utterance(tmp_path / "audio/r2.flac", "go on", "bob", 2, None, "u2"),
    ]
    write(tmp_path, {"data/train/segments": "u1 r1 2 1\n"})
    with pytest.raises(InputError, match="u1 needs a recording, a start and a later end"):
        read_utterances(tmp_path / "data/train")


def test_kaldi_commands_are_not_run(tmp_path):
    write(
        tmp_path, {"a.wav": "", "wav.scp": f"a a.wav\nb touch {tmp_path}/ran |\n", "text": "a go\nb stop\n"}
    )
    with pytest.warns(SkippedInputWarning, match="never run"):
        assert [u.id for u in read_utterances(tmp_path)] == ["a"]
    assert not (tmp_path / "ran").exists()


def test_librispeech(tmp_path):
    write(tmp_path, {"dev/19/198/19-198-0001.flac": "", "dev/19/198/19-198.trans.txt": "19-198-0001 GO ON\n"})
    path = tmp_path / "dev/19/198/19-198-0001.flac"
    assert read_utterances(tmp_path) == [Utterance(path, "GO ON", "19", id="19-198-0001")]
