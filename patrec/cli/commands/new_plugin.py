import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from patrec.scaffold import KINDS, write_plugin

Kind: Any = StrEnum("Kind", {kind: kind for kind in KINDS})


def new_plugin(
    folder: Annotated[Path, Argument(metavar="NAME", help="The folder to make.")],
    kind: Annotated[Kind, Option(help="The interface that its component implements.")] = Kind.source,
) -> None:
    """Write an installable plugin with a working component, a config and tests."""
    write_plugin(folder, kind.value)
    print(f"Wrote {folder}. Next:\n")
    print(f"  cd {shlex.quote(str(folder))}\n  pip install --editable '.[test]'\n  pytest\n  patrec plugins")
