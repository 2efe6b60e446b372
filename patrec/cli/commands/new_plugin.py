import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from patrec.scaffold import Kind, write_plugin


def new_plugin(
    folder: Annotated[Path, Argument(metavar="NAME", help="The folder to make.")],
    kind: Annotated[Kind, Option(help="The interface that its component implements.")] = "source",
) -> None:
    """Write an installable plugin with a working component, a config and tests."""
    write_plugin(folder, kind)
    print(f"Wrote {folder}. Next:\n")
    print(f"  cd {shlex.quote(str(folder))}\n  pip install --editable '.[test]'\n  pytest\n  patrec plugins")
