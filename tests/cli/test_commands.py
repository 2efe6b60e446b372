"""The commands, on a small recogniser of text files."""

import json
import socket
import tomllib
from typing import Annotated

import pytest
from PIL import Image
from pydantic import Field

import patrec
from patrec import Evaluation, Recognizer, component, learned
from patrec.datasets import read_text
from patrec.errors import InputError, warn


@component
class Echo(Recognizer):
    """Repeats what a file says."""

    runtime_settings = ("times",)

    times: Annotated[int, Field(ge=1)] = 1
    """How often."""
    loud: bool = False

    prefix_: str = learned()

    def fit_path(self, data):
        warn("too little data")
        self.prefix_ = read_text(data)
        return self

    def predict_path(self, path):
        if (text := read_text(path)) == "bad":
            raise InputError(f"{path}: is bad")
        yield {"text": self.prefix_ + text * self.times, "score": 1 / (text != "bug") * float("inf")}

    def evaluate_path(self, data):
        rows = [{"label": "[red]$\\x$\x1b[2J", "count": 3}]
        return Evaluation(
            {"error_rate": 0.25}, {"labels": rows}, lambda figure: figure.suptitle(rows[0]["label"][:9])
        )


@pytest.fixture
def run(patrec_command, register, tmp_path, monkeypatch):
    register(components={"echo": Echo}, presets={"echo": {"type": "echo"}})
    monkeypatch.chdir(tmp_path)
    for name, text in {"data": ">", "一 a": "one", "bad": "bad", "bug": "bug", "two": "two"}.items():
        (tmp_path / name).write_text(text)
    trained = patrec_command("train", "echo", "data", "-o", "m.patrec", "--set", "times=2")
    assert (trained.status, trained.out, trained.err.splitlines()[0]) == (0, "", "warning: too little data")
    return patrec_command


def test_predict_prints_text_and_names_the_inputs_when_there_are_several(run):
    assert run("predict", "m.patrec", "一 a") == (0, ">oneone\n", "")
    assert run("predict", "m.patrec", "一 a", "two", "--set", "times=1").out == "一 a\t>one\ntwo\t>two\n"


@pytest.mark.parametrize("culprit", ["bad", "missing", "bug"])
def test_one_bad_input_is_named_and_the_others_are_done(run, culprit):
    status, out, err = run("predict", "m.patrec", culprit, "two", "--json")
    first, second = map(json.loads, out.splitlines())
    assert (status, first["input"], list(first)) == (1, culprit, ["input", "error"])
    assert second == {"input": "two", "text": ">twotwo", "score": None}
    assert err.startswith(f"skipped: {culprit}: ")
    assert len(err.splitlines()) == 1


def test_debug_gives_the_traceback(run):
    with pytest.raises(ZeroDivisionError):
        run("predict", "m.patrec", "bug", "--debug")


def test_evaluate_prints_labels_as_text_and_draws(run):
    status, out, _ = run("evaluate", "m.patrec", "data", "--plot", "p.png")
    assert (status, out.splitlines()[0]) == (0, "error rate: 0.25")
    assert "[red]$\\x$\\x1b[2J" in out
    with Image.open("p.png") as picture:
        assert picture.convert("L").getextrema()[0] < 100
    assert json.loads(run("evaluate", "m.patrec", "data", "--json").out)["labels"][0]["count"] == 3


def test_a_report_is_written_though_its_reader_stops_early(run, monkeypatch, tmp_path):
    def refuse(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("patrec.cli.commands.evaluate.print_facts", refuse)
    assert run("evaluate", "m.patrec", "data", "--report", "r.html").status != 0
    assert "Error rate" in (tmp_path / "r.html").read_text("utf-8")


def test_inspect_config_and_schema(run):
    assert json.loads(run("inspect", "m.patrec", "--json").out)["config"] == {"times": 2, "loud": False}
    assert tomllib.loads(run("config", "echo", "--set", "loud=true").out) == {
        "type": "echo",
        "times": 1,
        "loud": True,
    }
    assert json.loads(run("schema").out)["$defs"]["echo"]["properties"]["times"]["minimum"] == 1


def test_a_model_is_replaced_only_with_force(run):
    assert run("train", "echo", "data", "-o", "m.patrec").status == 2
    assert patrec.load("m.patrec").times == 2
    assert run("train", "echo", "data", "-o", "m.patrec", "--force").status == 0
    assert patrec.load("m.patrec").times == 1


@pytest.mark.parametrize(
    ("call", "status", "message"),
    [
        ("trian", 2, "unknown command 'trian'; did you mean 'train'?"),
        ("train ecko data -o x", 2, "did you mean 'echo'?"),
        ("train echo data -o x --set times=0", 2, "times: expected greater than or equal to 1"),
        ("train echo data -o nowhere/x", 2, "the folder nowhere does not exist"),
        ("train echo missing -o x", 1, "missing: "),
        ("predict two two", 1, "two: is empty or cut short"),
        ("predict m.patrec two --set loud=true", 2, "loud: is not among the settings"),
        ("evaluate m.patrec data --plot p.txt", 2, "must end in .png"),
        ("demo nothing", 2, "unknown demo 'nothing'"),
    ],
)
def test_a_failure_is_one_line(run, call, status, message):
    outcome = run(*call.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert outcome.err.splitlines()[-1].startswith("error: ")
    assert message in outcome.err.splitlines()[-1]


@pytest.mark.parametrize(("typed", "offered"), [("patrec pre", "predict"), ("patrec ngram bu", "build")])
def test_a_shell_can_complete_commands(patrec_command, monkeypatch, typed, offered):
    monkeypatch.setenv("_PATREC_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert patrec_command().out.split() == [offered]


def test_an_untrained_model_is_named(run):
    patrec.save(Echo(), "raw.patrec")
    assert "raw.patrec: holds a model that has not been trained" in run("predict", "raw.patrec", "two").err


def test_workers_give_the_same_lines_in_the_same_order(run):
    names = ["two", "bad", "一 a", "missing"] * 3
    assert run("predict", "m.patrec", *names, "--json", "--jobs", "2") == run(
        "predict", "m.patrec", *names, "--json"
    )


def test_a_scheduler_that_does_not_answer_is_named(run, monkeypatch):
    monkeypatch.setattr("patrec.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = run("predict", "m.patrec", "two", "--scheduler", address)
    assert status == 2
    assert f"error: no Dask scheduler answers at {address}" in err
