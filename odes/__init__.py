"""Compartment models, and their differential equations.

Start with `Model`, which says what the compartments and flows are. `solve` gives its deterministic course. The modules
`theory`, `networks` and `weekly` give R0, final sizes and the like. Bad input raises `InputError`.

>>> import odes
>>> round(odes.theory.r0(odes.Model("sir", beta=0.5, gamma=0.2)), 2)
2.5
"""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
