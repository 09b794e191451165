"""Functions of a Fit. Each gives a labelled table, with credible intervals where they apply."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
