"""The Williams campus (Bullwinkel 2020), computed without this project: by SciPy, and exactly from the Markov chain."""

from typing import NamedTuple

SIZE = 2444
RATES = {"beta": 0.528, "gamma": 0.146}


class Row(NamedTuple):
    epsilon: float
    # The ODE from one case.
    final_size: float
    peak: float
    peak_day: float
    # The chain from one case; a major outbreak has more than 244.
    major: float
    size_if_major: float | None
    # The chain from ten cases.
    mean: float
    sd: float


CAMPUS = [
    Row(0, 2370.83, 899.74, 23.3, 0.7233, 2370.5, 2370.72, 11.8),
    Row(0.1, 2034.93, 436.10, 27.8, 0.5334, 2033.5, 2034.09, 59.8),
    Row(0.2, 1465.71, 166.18, 36.7, 0.3423, 1461.5, 1442.76, 201.7),  # 36.748 by quadrature.
    Row(0.3, 721.91, 31.97, 59.1, 0.1423, 722.2, 575.69, 323.2),
    Row(0.4, 26.09, 1, 0, 0.0122, 346.5, 119.52, 113.5),
    Row(0.5, 5.44, 1, 0, 0.0001, 279.6, 50.22, 39.0),
    Row(1, 1.85, 1, 0, 0, None, 18.44, 6.4),
]
