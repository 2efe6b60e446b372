from typing import Annotated

from typer import Argument

from patrec.cli import options
from patrec.cli.output import print_json


def config(
    preset: Annotated[str, Argument(metavar="PRESET", help="A preset, or a TOML or JSON file.")],
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Print a filled-in config, with each setting's meaning."""
    from patrec.config import assemble, config_of, config_text

    component = assemble(preset, overrides or ())
    if as_json:
        print_json(config_of(component))
    else:
        print(config_text(component), end="")
