"""Text, tables and lists of recordings, read as people really save them."""

from patrec.datasets.corpora import list_audio, list_files, read_utterances
from patrec.datasets.tables import Table, read_table
from patrec.datasets.text import read_lines, read_pieces, read_text
from patrec.datasets.utterance import Utterance

__all__ = [
    "Table",
    "Utterance",
    "list_audio",
    "list_files",
    "read_lines",
    "read_pieces",
    "read_table",
    "read_text",
    "read_utterances",
]
