"""The built-in policies. Each is written once, against `abm.Control`, for every engine."""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
