"""Sound: files and streams, framing, linear prediction, and the front ends.

The public names are listed in `__init__.pyi` and imported on first use, so that reading a file
does not load scikit-learn.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
