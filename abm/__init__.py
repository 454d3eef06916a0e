"""Exact stochastic simulation of an `odes.Model`, one person at a time.

Start with `simulate`, which gives any number of runs. `Outbreak` is a single run as a Mesa model, whose agents are
`Person` objects. A `Population` says who meets whom, in layers: `Mixed`, `Network`, `Matrix`, `Gatherings`, `Places`
and `Timed`. Policies are in `interventions`; for one of your own, subclass `Intervention`.

>>> import abm, odes
>>> sir = odes.Model("sir", beta=0.5, gamma=0.2)
>>> len(abm.simulate(sir, 500, initial={"I": 5}, days=100, runs=20, rng=1).runs)
20
"""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
