"""Configs: read, fill, validate, assemble."""

from patrec.config.assembly import assemble, reconfigure
from patrec.config.filled import config_of, config_text

__all__ = ["assemble", "config_of", "config_text", "reconfigure"]
