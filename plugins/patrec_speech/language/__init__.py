"""What may be said: N-gram models, grammars and word lists, all as a `LanguageModelStore`."""

from patrec_speech.language.grammar import Grammar
from patrec_speech.language.jsgf import parse_jsgf, read_jsgf
from patrec_speech.language.sources import estimate_language, open_language

__all__ = ["Grammar", "estimate_language", "open_language", "parse_jsgf", "read_jsgf"]
