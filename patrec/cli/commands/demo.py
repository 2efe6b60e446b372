from typing import Annotated

from typer import Argument

from patrec.plugins import get_registry


def demo(
    name: Annotated[str, Argument(help="One of the demos that `patrec plugins` lists.")] = "words",
) -> None:
    """Train and recognise on a little data that ships with patrec."""
    get_registry().get("demo", name)()
