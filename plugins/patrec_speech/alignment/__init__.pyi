from .aligner import align
from .result import AlignedPhone, AlignedWord, Alignment

__all__ = ["AlignedPhone", "AlignedWord", "Alignment", "align"]
