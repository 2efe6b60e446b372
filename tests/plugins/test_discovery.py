"""Plugins from outside the tree, found through their entry points in a process of their own."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

HEAD = "from patrec import hookimpl\n"
PLUGINS = {
    "aaa_broken": "raise ImportError('libfoo is missing')",
    "good": HEAD
    + """
@hookimpl
def patrec_components():
    return {"good.cubic": "good_parts:Cubic", "good.lost": "good_parts:Lost", "twin": "a:B"}
@hookimpl
def patrec_presets(): return {"cubic": {"type": "good.cubic", "power": 3}}
def greet(name: str): print("hello", name)
@hookimpl
def patrec_commands(): return {"greet": greet}
""",
    "future": "PATREC_INTERFACE = 99",
    "heavy": "import sys; print('heavy was imported', file=sys.stderr)",
    "misspelt": HEAD + "@hookimpl\ndef patrec_component(): return {}\ndef patrec_presets(): return {}",
    "rival": HEAD + "@hookimpl\ndef patrec_components(): return {'twin': 'a:B'}",
    "shy": HEAD + "@hookimpl\ndef patrec_open(path=None): return None",
    "quitter": "raise SystemExit(3)",
}
PARTS = '''
    from patrec import ScoreSource, component

    @component
    class Cubic(ScoreSource):
        """A power of the distance."""

        power: int = 2
        """Which power."""

        def partial_scores(self, X, start, stop):
            return -(abs(X[:, None, start:stop] - self.centers_[:, start:stop]) ** self.power).sum(axis=2)
'''


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for name, source in {**PLUGINS, "good_parts": textwrap.dedent(PARTS)}.items():
        (site / f"{name}.py").write_text(source)
    (record := site / "strangers-1.5.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: strangers\nVersion: 1.5\n")
    (record / "entry_points.txt").write_text("[patrec]\n" + "".join(f"{name} = {name}\n" for name in PLUGINS))

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True, cwd=site
        )

    return run


def test_faults_are_listed_and_the_rest_work(python):
    run = python("-m", "patrec", "plugins", "--json")
    plugins = {plugin["name"]: plugin for plugin in map(json.loads, run.stdout.splitlines())}
    faults = {name: " ".join(plugin["faults"]) for name, plugin in plugins.items() if plugin["faults"]}
    assert faults.keys() == PLUGINS.keys() - {"heavy"}
    assert "libfoo is missing" in faults["aaa_broken"]
    assert "did you mean 'patrec_components'" in faults["misspelt"]
    assert "patrec_presets lacks the @hookimpl decorator" in faults["misspelt"]
    assert "'twin' is also claimed by 'good'" in faults["rival"]
    assert "needs version 99 of the plugin interface" in faults["future"]
    assert "gives 'path' a default" in faults["shy"]
    assert "'good.lost' of plugin 'good' cannot be loaded" in faults["good"]
    assert (plugins["good"]["version"], plugins["good"]["presets"]) == ("1.5", ["cubic"])


def test_a_strangers_command(python):
    assert python("-m", "patrec", "greet", "you").stdout == "hello you\n"


def test_a_strangers_component_is_assembled_saved_and_loaded(python):
    program = """
        import numpy as np, patrec
        patrec.save(patrec.assemble("cubic").fit([[0.0], [5.0]]), "cubic.patrec")
        print(patrec.load("cubic.patrec").scores(np.array([[2.0]])).tolist())
        for name in ("twin", "aaa.part"):
            try:
                patrec.assemble({"type": name})
            except patrec.PatrecError as error:
                print(error)
    """
    scores, twin, lost = python("-c", textwrap.dedent(program)).stdout.splitlines()
    assert scores == "[[-8.0, -27.0]]"
    assert "claimed by the plugins 'good' and 'rival'" in twin
    assert "libfoo is missing" in lost


def test_help_imports_nothing_heavy(python):
    run = python("-X", "importtime", "-m", "patrec", "--help")
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sklearn", "numba", "pydantic", "heavy"}
    assert "ngram" in run.stdout
