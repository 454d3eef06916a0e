"""Epidemics on large random graphs with given degrees: differential equations, R0, growth and final size."""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
