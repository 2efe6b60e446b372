"""Learning vector quantisation with a category exclusion table, for scikit-learn and for tables in files."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
