from .adaptation import adapt
from .pipeline import default_trainer, train_acoustic_model
from .recipe import Recipe

__all__ = ["Recipe", "adapt", "default_trainer", "train_acoustic_model"]
