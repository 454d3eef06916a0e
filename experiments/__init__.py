"""Questions about a scenario, answered with both the equations and the agents.

Start with `run`. `compare` sets policies against each other, `check` tells whether the ODE can be trusted, `describe`
gives the theory, and `sweep` varies parameters. `fit` and `track` work from case counts. Each answer can be printed,
plotted and saved, and `load` opens a saved one. The command ``epicross`` asks the same questions.

>>> import experiments
>>> len(experiments.run("campus", runs=20).runs)
20
"""

import lazy_loader

# The public names are those in __init__.pyi. Each is imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
