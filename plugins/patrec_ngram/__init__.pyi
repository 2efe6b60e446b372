from .arpa_writer import export_arpa
from .making import build_store, import_store
from .pages import CacheStats
from .scoring import TextScore, WordScore
from .stores import MemoryNGramStore, NGramStore, PagedNGramStore

__all__ = [
    "CacheStats",
    "MemoryNGramStore",
    "NGramStore",
    "PagedNGramStore",
    "TextScore",
    "WordScore",
    "build_store",
    "export_arpa",
    "import_store",
]
