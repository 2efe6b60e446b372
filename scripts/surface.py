"""The public surface, as lines of text: names, arguments, config keys, presets, commands and flags."""

import importlib
import inspect
from collections.abc import Iterator
from typing import Any

import typer

from patrec.cli.commands import COMMANDS
from patrec.config.settings import settings_of
from patrec.plugins import hooks
from patrec.plugins.registry import CORE, KINDS, bundled_registry

PACKAGES = ("audio", "config", "datasets", "kernels", "plugins", "search", "testing")
MODULES = (
    "arrays",
    "cli.models",
    "cli.output",
    "formatting",
    "kernels.lanes",
    "plots",
    "checkpoints",
    "errors",
    "files",
    "interfaces",
    "language",
    "parallel",
    "progress",
    "results",
)


def surface() -> set[str]:
    registry = bundled_registry()
    modules = ["patrec", hooks.__name__, *(f"patrec.{name}" for name in PACKAGES + MODULES)]
    modules += [f"patrec_{name}" for name in registry.plugins if name != CORE]
    lines = {line for module in modules for line in _module(module)}
    lines |= {f"{kind} {name}" for kind in KINDS for name in registry.names(kind)}
    for name, cls in registry.components():
        for key, setting in settings_of(cls).items():
            lines.add(f"setting {name} {key}")
            lines |= {
                f"setting {name} {key} = {choice}" for choice in setting.members if isinstance(choice, str)
            }
    for name, target in {
        **COMMANDS,
        **{n: registry.get("command", n) for n in registry.names("command")},
    }.items():
        app = typer.Typer(add_completion=False)
        app.add_typer(target) if isinstance(target, typer.Typer) else app.command()(target)
        lines |= set(_command(f"patrec {name}", typer.main.get_command(app)))
    return lines


def _module(name: str) -> Iterator[str]:
    module = importlib.import_module(name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
    for key in getattr(module, "__all__", own):
        if not key.startswith("_"):
            yield from _value(f"{name}.{key}", getattr(module, key))


def _value(name: str, value: Any) -> Iterator[str]:
    yield name
    if inspect.isfunction(value) or hasattr(value, "__dataclass_fields__") or hasattr(value, "_fields"):
        for place, argument in enumerate(inspect.signature(value).parameters.values()):
            if argument.name not in ("self", "cls"):
                position = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
                yield f"{name}({argument.name}{position})"
                if argument.default is not argument.empty:
                    yield f"{name}({argument.name}=)"
    if inspect.isclass(value):
        for base in value.__mro__:
            for key in vars(base) if base.__module__.startswith("patrec") else ():
                member = inspect.getattr_static(value, key)
                is_method = inspect.isfunction(member) or isinstance(member, property | classmethod)
                # What an interface gives is listed under the interface alone.
                is_own = base is value or not hasattr(importlib.import_module("patrec"), base.__name__)
                if is_method and is_own and not key.startswith("_"):
                    yield from _value(f"{name}.{key}", getattr(member, "__func__", member))


def _command(name: str, command: Any) -> Iterator[str]:
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for key, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {key}", subcommand)
