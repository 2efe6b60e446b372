from .adaptation import adapt
from .pipeline import train_acoustic_model
from .recipe import Recipe

__all__ = ["Recipe", "adapt", "train_acoustic_model"]
