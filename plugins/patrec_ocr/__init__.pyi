from .document import Block, Box, Candidate, Character, Line, Page
from .export import draw_overlay, to_hocr
from .features import ContourFrontend, GradientFrontend
from .matcher import TemplateMatcher
from .recognizer import PageRecognizer

__all__ = [
    "Block",
    "Box",
    "Candidate",
    "Character",
    "ContourFrontend",
    "GradientFrontend",
    "Line",
    "Page",
    "PageRecognizer",
    "TemplateMatcher",
    "draw_overlay",
    "to_hocr",
]
