import json
from enum import StrEnum
from typing import Annotated

from typer import Argument

from patrec.plugins import get_registry


class Kind(StrEnum):
    config = "config"
    manifest = "manifest"


def schema(
    kind: Annotated[Kind, Argument(help="Of configs, or of a model file's manifest.")] = Kind.config,
) -> None:
    """Print a JSON Schema, for editors and other tools."""
    from patrec.config.schema import config_schema
    from patrec.modelfile.manifest import Manifest

    components = dict(get_registry().components())
    print(
        json.dumps(
            config_schema(components) if kind is Kind.config else Manifest.model_json_schema(), indent=1
        )
    )
