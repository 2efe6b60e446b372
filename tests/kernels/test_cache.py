"""The kernel cache, in processes of their own."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from patrec.search import NearestSearch

HELPER = "from patrec.kernels import kernel\n@kernel(inline=True)\ndef grow(x): return x + {}\n"
PROGRAM = """
from helper import grow
from patrec.kernels import kernel

def make(factor):
    @kernel
    def work(x): return factor * grow(x)
    return work

print(make(1)(1), make(10)(1))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    (tmp_path / "program.py").write_text(PROGRAM)
    plain = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def begin(**settings):
        command = [sys.executable, "-B", tmp_path / "program.py"]
        return subprocess.Popen(
            command, env=plain | settings, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )

    return begin


def test_the_life_of_a_cache(start, tmp_path):
    racers = [start() for _ in range(3)]
    outcomes = [racer.communicate() for racer in racers]
    assert [out for out, _ in outcomes] == ["2 20\n"] * 3
    assert max(err.count("Compiling") for _, err in outcomes) == 1
    assert start().communicate() == ("2 20\n", "")

    empty, short = sorted(tmp_path.glob("__pycache__/*.kernel"))
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-100])
    assert start().communicate()[0] == "2 20\n"

    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert start().communicate()[0] == "3 30\n"
    assert len(list(tmp_path.glob("__pycache__/*.kernel"))) == 2


def test_without_a_writable_folder(start, tmp_path):
    (tmp_path / "__pycache__").write_text("A file where a folder is wanted stops even root.")
    blocked = str(tmp_path / "__pycache__")
    out, err = start(HOME=blocked, XDG_CACHE_HOME=blocked).communicate()
    assert out == "2 20\n"
    assert "set NUMBA_CACHE_DIR" in err


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_a_fork_after_a_search():
    rows = np.random.default_rng(0).normal(size=(5000, 30))
    model = NearestSearch(n_neighbors=1, n_jobs=2).fit(rows)

    def finds_itself(_=None):
        return np.array_equal(model.kneighbors(rows)[1][:, 0], np.arange(len(rows)))

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(finds_itself, range(4)))
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(0 if finds_itself() else 1))
    child.start()
    child.join(120)
    assert child.exitcode == 0
