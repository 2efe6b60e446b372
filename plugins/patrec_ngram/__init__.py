"""N-gram language models that may be larger than memory: build, import, export and query them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
