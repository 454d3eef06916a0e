"""Averages over a continuous law, as weighted sums."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from odes.solving.stages import Floats

_STEP = 1 / 64
_REACH = 4.0  # The outermost quantiles are 6e-38 from the ends.


class Rule(NamedTuple):
    """The mean of f is ``weights @ f(nodes)``. The nodes are in rising order."""

    nodes: Floats
    weights: Floats


def fine_rule(law: Any) -> Rule:
    """The tanh-sinh rule over the quantiles of a SciPy law, which a singular density or a long tail does not upset."""
    steps = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
    tails = special.expit(-np.pi * np.sinh(np.abs(steps)))
    weights = np.cosh(steps) * tails * (1 - tails)
    nodes = np.concatenate([law.ppf(tails[steps < 0]), law.isf(tails[steps >= 0])])
    return Rule(nodes, weights / weights.sum())


def gauss_rules(fine: Rule, most: int) -> Iterator[Rule]:
    """The Gauss rules of 1 to `most` nodes for the law that `fine` stands for.

    Lanczos's iteration gives the law's Jacobi matrix. Its eigenvalues are the nodes, and the squares of its
    eigenvectors' first entries are the weights (the Golub–Welsch algorithm).
    """
    basis = np.sqrt(fine.weights)[None, :]
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(most):
        vector = fine.nodes * basis[-1]
        diagonal.append(vector @ basis[-1])
        nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside)
        yield Rule(nodes, vectors[0] ** 2)
        # One pass leaves rounding errors that the iteration would amplify.
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        beside.append(float(np.linalg.norm(vector)))
        if not beside[-1]:
            return
        basis = np.vstack([basis, vector / beside[-1]])
