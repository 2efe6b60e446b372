"""Plugins: the hooks that they implement, and the registry of what they bring."""

from patrec.plugins.hooks import hookimpl
from patrec.plugins.registry import Registry, get_registry

__all__ = ["Registry", "get_registry", "hookimpl"]
