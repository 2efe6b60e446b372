"""Model files: one safetensors file with a validated manifest, and no pickle."""

from patrec.modelfile.loading import load
from patrec.modelfile.saving import save

__all__ = ["load", "save"]
