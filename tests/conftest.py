import os
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from patrec.cli import main
from patrec.plugins import get_registry, hookimpl

Outcome = namedtuple("Outcome", "status out err")

# No deadline: the first example may have to compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpora():
    """The folder of public corpora."""
    folder = os.environ.get("PATREC_DATA")
    if not folder:
        pytest.skip("PATREC_DATA does not name the folder of corpora")
    return Path(folder)


@pytest.fixture
def register():
    """Add a plugin, given as keyword arguments that name its hooks' results, for the length of a test."""
    added = []

    def add(name="trial", **results):
        hooks = {f"patrec_{kind}": hookimpl(_returning(offers)) for kind, offers in results.items()}
        added.append(get_registry().register(type(name, (), hooks), name))
        return added[-1]

    yield add
    for plugin in added:
        if plugin.name in get_registry().plugins:
            get_registry().unregister(plugin.name)


def _returning(value):
    return lambda: value


@pytest.fixture
def patrec_command(capsys):
    """Run the command line in this process, and give its status, output and messages."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
