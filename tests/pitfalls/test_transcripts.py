"""Transcripts and dictionaries that do not suit the sound or the model, through the commands."""

from pathlib import Path

import pytest

from patrec.audio import write_audio


def test_a_transcript_that_cannot_fit_fails_alone_and_one_slightly_off_is_aligned(
    folder, say, patrec_command
):
    for name in "off", "hopeless":
        write_audio(f"{name}.wav", say(" ab cab bc "))
    Path("data.csv").write_text(f"path,text\nhopeless.wav,{'cab ' * 40}\noff.wav,ab ba cab ba\n")
    status, _, err = patrec_command("speech", "align", "speech.patrec", "data.csv", "-o", "out")
    assert (status, err.count("skipped: "), "skipped: hopeless.wav" in err) == (1, 1, True)
    assert [path.name for path in Path("out").glob("*.TextGrid")] == ["off.TextGrid"]


def test_unknown_phones_and_words_are_summed_up_once_for_all_inputs(folder, say, patrec_command):
    write_audio("a.wav", say(" cab "))
    Path("辞 書.dict").write_text("taxi c a1 b\nloch c Q\nfjord c Q Z\n")
    Path("単 語.txt").write_text("taxi\nzork\n")
    settings = "--set", "lexicon=辞 書.dict", "--set", "language=単 語.txt"
    status, out, err = patrec_command("predict", "speech.patrec", *["a.wav"] * 3, *settings)
    assert (status, out) == (0, "a.wav\ttaxi\n" * 3)
    phones, words = err.splitlines()
    assert all(fact in phones for fact in ("a1 as a", "2 phones (Q, Z)", "2 words (loch, fjord)"))
    assert "1 word (zork)" in words


def test_subtitles_of_a_long_recording_keep_its_clock(folder, say, patrec_command):
    audio = say(" ab" + " " * 410 + "cab")
    write_audio("long.flac", audio)
    out = patrec_command("speech", "transcribe", "speech.patrec", "long.flac", "--format", "srt").out
    stamps = [stamp for line in out.splitlines() if "-->" in line for stamp in line.split(" --> ")]
    times = [60 * int(stamp[3:5]) + float(stamp[6:].replace(",", ".")) for stamp in stamps]
    assert times == pytest.approx([0.15, 0.45, 61.95, 62.4], abs=0.06)
    assert times[-1] <= audio.duration
