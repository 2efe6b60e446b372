import json
from typing import Annotated, Literal

from typer import Argument

from patrec.plugins import get_registry

Kind = Literal["config", "manifest"]


def schema(
    kind: Annotated[Kind, Argument(help="Of configs, or of a model file's manifest.")] = "config",
) -> None:
    """Print a JSON Schema, for editors and other tools."""
    from patrec.config.schema import config_schema
    from patrec.modelfile.manifest import Manifest

    components = dict(get_registry().components())
    print(
        json.dumps(config_schema(components) if kind == "config" else Manifest.model_json_schema(), indent=1)
    )
