"""Arguments and options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file.", show_default=False)]
Data = Annotated[
    Path,
    Argument(metavar="DATA", help="A manifest, table or folder, as the model takes it.", show_default=False),
]
Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="The files to work on.", show_default=False)]
Output = Annotated[Path, Option("--output", "-o", help="Where to write.", show_default=False)]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON, an object a line.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", help="Workers on this machine; -1 for one a core.", show_default=False),
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.", show_default=False),
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY.PATH=VALUE", help="Change a setting; may be repeated.", show_default=False),
]
