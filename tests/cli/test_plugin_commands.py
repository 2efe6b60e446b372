"""What every plugin's commands do alike."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "call",
    [
        "train lvq in.png -o in.png",
        "train in.png data -o in.png",
        "evaluate in.png data --report in.png",
        "evaluate model in.png --plot in.png",
        "ngram build in.png -o ./in.png",
        "ngram import in.png -o in.png",
        "ngram export in.png -o in.png",
        "ocr hocr model in.png -o in.png",
        "ocr overlay model in.png -o in.png",
        "ocr add model in.png -o in.png",
        "speech transcribe model in.png -o in.png",
        "speech transcribe in.png a.wav -o in.png",
        "vq encode model in.png in.png",
        "vq decode in.png a.vq in.png",
    ],
)
def test_even_force_does_not_replace_an_input(call, patrec_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.png").write_bytes(b"precious")
    status, _, err = patrec_command(*call.split(), "--force")
    assert (status, "in.png: is the input too" in err) == (2, True)


@pytest.mark.parametrize("command", ["spot", "speech listen"])
@pytest.mark.parametrize("rest", ["", "a.wav --mic", "a.wav --device 1"])
def test_sound_comes_from_an_input_or_from_the_microphone(command, rest, patrec_command):
    status, _, err = patrec_command(*f"{command} model {rest}".split())
    assert (status, "--mic" in err) == (2, True)


def test_help_needs_neither_numba_nor_scikit_learn():
    script = """
import contextlib, sys
from patrec.cli import main
from patrec.plugins import get_registry
for name in (name for commands in get_registry().hook.patrec_commands() for name in commands):
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
    assert not {"numba", "sklearn"} & set(sys.modules), name
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.stderr, "ngram" in done.stdout) == ("", True)
