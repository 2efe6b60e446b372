"""Hidden Markov models with Gaussian mixtures: what the word and the continuous recogniser share."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
