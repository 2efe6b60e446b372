"""The default strategy."""

from patrec.components import component
from patrec.search.exhaustive import ExhaustiveSearch


@component
class BlockedSearch(ExhaustiveSearch):
    """Exact search, a block of items at a time."""
