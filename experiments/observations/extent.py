"""How long and how large the data of `fit` and `track` may be."""

from experiments.observations.series import Observations
from odes.model import InputError
from odes.model.errors import number
from odes.model.start import MAX_SIZE

LAST_DAY = 40_000  # Over a century.


def check_extent(observations: Observations) -> None:
    for one in observations.series:
        place, largest = f"fit.observe.{one.name}", abs(one.values).argmax()
        if one.days[-1] > LAST_DAY:
            raise InputError(
                f"{place} runs to day {one.days[-1]:,}, and the limit is {LAST_DAY:,}. Check fit.start_date, and that "
                "the times are days."
            )
        number(one.values[largest], f"{place} on day {one.days[largest]:,}", least=-MAX_SIZE, most=MAX_SIZE)
