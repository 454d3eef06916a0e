"""Integrate the network equations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import LSODA

from odes.model import Model
from odes.model.errors import Undefined, choice, flag, whole
from odes.model.start import MAX_DAYS
from odes.networks.closures import CLOSURES
from odes.networks.equations import Equations
from odes.networks.spread import Spread
from odes.solving.solver import MAX_DENSE
from odes.solving.stages import Floats

# Relative, and absolute as a share of the index cases, from whom the whole epidemic grows.
TOLERANCES = 1e-10, 1e-13
# For more than MAX_DENSE equations. A long chain has a sharp front, which is costly to follow closely.
COARSE_TOLERANCES = 1e-8, 1e-10
# For a stay that its stages hold only roughly, and with a note. That error is by far the larger.
ROUGH_TOLERANCES = 1e-6, 1e-6
# More index cases than this share of the people do not loosen the tolerance further.
LARGE_SEED = 1e-3
MAX_STEPS = 200_000
# The people may miss their total by this share before the solution is refused.
MAX_DRIFT = 1e-5


def solve(
    model: Model,
    degrees: Any,
    *,
    method: str = "edge_based",
    initial: Mapping[str, float | str],
    days: int,
    size: float | None = None,
    dispersion: float | None = None,
    mixed_share: float = 0.0,
    infections: bool = False,
) -> pd.DataFrame:
    """Solve a model's equations on a large random graph with the given degrees.

    Parameters
    ----------
    model
        It needs one susceptible compartment, which nobody enters and only a contact takes people from.
    degrees
        A networkx graph, an array with each person's degree, or a mapping from degree to share.
    method
        ``"edge_based"``, ``"pairwise"`` or ``"mean_field"``. The first two are the limit of the agents on a
        configuration graph. The last forgets who is whose neighbour, and so overstates the spread.
    initial
        People by compartment, placed at random. The rest start susceptible.
    days
        The last day.
    size
        The number of people, which a mapping needs.
    dispersion
        The k of superspreading, for the edge-based method.
    mixed_share
        The share of each contact rate that is on a well-mixed layer beside the graph.
    infections
        Add a column with the infections so far, index cases included.

    Returns
    -------
    DataFrame
        A row for each whole day and a column for each compartment. ``attrs["notes"]`` names what was
        dropped, and any stay whose shape is held less closely than usual.

    Raises
    ------
    Undefined
        If the method cannot express the model, the graph or the dispersion.

    References
    ----------
    Miller, Slim and Volz, J R Soc Interface 9:890 (2012).

    Examples
    --------
    >>> sir = Model("sir", beta=0.6, gamma=0.2)
    >>> curve = solve(sir, {6: 1.0}, size=10_000, initial={"I": 1}, days=200)
    >>> round(curve["R"].iloc[-1])
    8341
    """
    method, infections = choice(method, "method", CLOSURES), flag(infections, "infections")
    days = whole(days, "days", least=1, most=MAX_DAYS)
    spread = Spread.of(model, degrees, size, dispersion, mixed_share)
    equations = Equations(spread, spread.start(initial), CLOSURES[method], days)
    curve = pd.DataFrame(_integrate(equations, days), columns=[*model.compartments, "infections"]).rename_axis("day")
    curve.attrs["notes"] = [*spread.degrees.notes, *equations.people.notes]
    return curve if infections else curve.drop(columns="infections")


def _integrate(equations: Equations, days: int) -> Floats:
    """Only each day's row is kept, since the whole state may have tens of thousands of entries."""
    solver = LSODA(equations.derivative, 0, equations.state, days, **_options(equations))
    rows = [equations.row(equations.state)]
    for _ in range(MAX_STEPS):
        solver.step()
        if solver.status != "failed" and solver.t >= len(rows):
            path = solver.dense_output()
            rows += [equations.row(path(day)) for day in range(len(rows), math.floor(solver.t) + 1)]
        if solver.status != "running":
            break
    table = np.array(rows)
    totals = table[:, :-1].sum(axis=1)
    if solver.status != "finished" or not np.allclose(totals, totals[0], rtol=MAX_DRIFT, atol=0):
        raise Undefined("The network equations cannot be solved accurately at these rates.")
    return table


def _options(equations: Equations) -> dict[str, Any]:
    spread = equations.spread
    band = np.array([equations.flow.diagonal(), np.append(equations.flow.diagonal(-1), 0)])
    fastest = max(1.0, -band.min(), spread.edge_rates.max() * spread.degrees.values.max(), spread.mixed_rates.max())
    # LSODA's own first step is far too short for a compartment that starts empty.
    options: dict[str, Any] = {"first_step": 1e-6 / fastest}
    relative, absolute = TOLERANCES
    if len(equations.state) > MAX_DENSE:
        # Newton's method needs only an approximate Jacobian, and a chain's stiffness lies on these two lines.
        options |= {"jac": lambda _time, _state: band.copy(), "lband": 1, "uband": 0}
        relative, absolute = ROUGH_TOLERANCES if equations.people.notes else COARSE_TOLERANCES
    return options | {"rtol": relative, "atol": absolute * np.clip(equations.seed or 1, 1e-100, LARGE_SEED)}
