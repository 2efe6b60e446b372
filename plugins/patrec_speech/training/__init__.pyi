from .adaptation import adapt
from .pipeline import train_acoustic_model
from .recipe import Recipe, default_trainer

__all__ = ["Recipe", "adapt", "default_trainer", "train_acoustic_model"]
