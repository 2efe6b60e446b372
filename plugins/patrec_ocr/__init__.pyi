from .document import Alternative, Block, Box, Character, Line, Page
from .features import ContourFrontend, GradientFrontend
from .hocr import format_hocr
from .matcher import TemplateMatcher
from .overlay import draw_overlay
from .recognizer import PageRecognizer

__all__ = [
    "Alternative",
    "Block",
    "Box",
    "Character",
    "ContourFrontend",
    "GradientFrontend",
    "Line",
    "Page",
    "PageRecognizer",
    "TemplateMatcher",
    "draw_overlay",
    "format_hocr",
]
