"""Models E and E+, whose one parameter is each week's contact rate.

One step is one generation of infection, about a week. I and S are fractions of the population.

References
----------
Jahedi and Yorke, "When the best pandemic models are the simplest", Biology 9:353 (2020).
"""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
