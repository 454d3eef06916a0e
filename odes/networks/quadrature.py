"""Short rules for an average, from a long one."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from odes.theory.multipliers import Rule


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
