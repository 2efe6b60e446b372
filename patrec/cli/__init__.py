"""The `patrec` command. Plugins' commands share `patrec.cli.options` and `patrec.cli.output`."""

from patrec.cli.app import main

__all__ = ["main"]
