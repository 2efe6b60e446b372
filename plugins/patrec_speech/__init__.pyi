from .alignment.result import Alignment
from .audit.page import write_audit_report
from .audit.ranking import audit_transcripts
from .audit.suspect import Suspect
from .decoding.decoders import AStarDecoder, OnePassDecoder
from .hmm.trainers import BaumWelchTrainer, HmmTrainer, ViterbiTrainer
from .hmm.trimmed import TrimmedTrainer
from .language.grammar import Grammar
from .language.jsgf import parse_jsgf
from .output import format_ctm, format_srt
from .recognizer import SpeechRecognizer
from .sphinx.frontend import SphinxFrontend
from .sphinx.importer import import_sphinx
from .streaming import SpeechStream
from .training.recipe import Recipe
from .transcript import Transcript
from .words.frontend import WordMFCC
from .words.recognizer import RecognizedWord, WordRecognizer

__all__ = [
    "AStarDecoder",
    "Alignment",
    "BaumWelchTrainer",
    "Grammar",
    "HmmTrainer",
    "OnePassDecoder",
    "Recipe",
    "RecognizedWord",
    "SpeechRecognizer",
    "SpeechStream",
    "SphinxFrontend",
    "Suspect",
    "Transcript",
    "TrimmedTrainer",
    "ViterbiTrainer",
    "WordMFCC",
    "WordRecognizer",
    "audit_transcripts",
    "format_ctm",
    "format_srt",
    "import_sphinx",
    "parse_jsgf",
    "write_audit_report",
]
