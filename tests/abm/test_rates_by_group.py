"""Rates by group, susceptibility and infectiousness, against the multitype final-size equation and the ODE."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import abm
import odes
from odes import InputError, Model, theory
from tests.checks import mean_agrees, meets_limit

SHARES = {"young": 0.3, "adult": 0.5, "old": 0.2}
CONTACTS = [[10, 5, 1], [3, 8, 1.2], [1.5, 3, 3]]
SUSCEPTIBILITY = {"young": 0.5, "adult": 1, "old": 1}
MODEL = Model("sir", beta=0.4, gamma={"young": 0.25, "adult": 0.2, "old": 0.125})
# From the multitype final-size equation, with 0.1% of each group infectious at the start.
R0, EVER_INFECTED = 1.67200, [0.50357, 0.73605, 0.60164]


def people(size, **factors):
    factors = factors or {"susceptibility": SUSCEPTIBILITY}
    sizes = {name: round(size * share) for name, share in SHARES.items()}
    population = abm.Population(layers={"survey": abm.Matrix(contacts=CONTACTS)}, groups=sizes, **factors)
    return population, odes.Strata(sizes, contacts=CONTACTS, **factors)


def test_the_ode_gives_the_reference():
    _, strata = people(1000)
    assert theory.r0(MODEL, size=strata) == pytest.approx(R0, abs=5e-6)
    curve = odes.solve(MODEL, size=strata, initial={"I": 1}, days=1000)
    assert curve.loc[1000, "R"].to_numpy() / strata.sizes == pytest.approx(EVER_INFECTED, abs=5e-6)


@pytest.mark.parametrize(
    ("engine", "size", "runs"),
    [("fast", 100_000, 30), ("counts", 100_000, 30), pytest.param("mesa", 30_000, 12, marks=pytest.mark.slow)],
)
def test_the_engines_give_the_reference(engine, size, runs):
    initial = {"I": {name: size * share / 1000 for name, share in SHARES.items()}}
    found = abm.simulate(MODEL, people(size)[0], initial=initial, days=600, runs=runs, rng=1, engine=engine).groups
    shares = (found["final_size"] / found["size"]).to_numpy().reshape(runs, 3)
    assert mean_agrees(shares, EVER_INFECTED)
    assert not mean_agrees(shares, 1.05 * np.array(EVER_INFECTED))


@pytest.mark.parametrize("engine", ["fast", "counts"])
def test_ensembles_converge_to_the_ode(engine):
    flows = ["S + I -> E + I : beta", "E -> I : sigma", "I -> R : (1 - p) * gamma", "I -> D : p * gamma"]
    p, sigma = {"young": 0, "adult": 0.1, "old": 0.6}, {"young": 1, "adult": 0.5, "old": 0.2}
    model = Model(flows, beta=0.6, gamma=0.25, p=p, sigma=sigma, out_of_circulation=["D"])
    factors = {
        "susceptibility": {"young": 0.5, "adult": 1, "old": 1.8},
        "infectiousness": {"young": 2, "adult": 1, "old": 0.3},
    }
    distances = []
    for size in (1000, 100_000):
        (population, strata), initial = people(size, **factors), {"I": {"young": size / 50}}
        curves = abm.simulate(model, population, initial=initial, days=50, runs=40, rng=1, engine=engine).group_curves
        runs = curves.sort_values(["run", "day", "group"])[list(model.compartments)].to_numpy().reshape(40, 51, -1)
        limit, off = (
            odes.solve(one, size=strata, initial=initial, days=50).to_numpy().reshape(51, -1)
            for one in (model, model.replace(beta=0.63))
        )
        distances.append(np.sqrt(((runs - limit) ** 2).mean()) / size)
    assert meets_limit(runs, limit)
    assert not meets_limit(runs, off)
    assert 7 < distances[0] / distances[1] < 14  # The root of a hundredfold size.


def test_factors_by_person_give_their_own_final_size():
    rng, size = np.random.default_rng(1), 50_000
    table = pd.DataFrame({"id": range(size), "s": (s := rng.gamma(2, 0.5, size)), "i": (i := 0.5 + s / 2)})
    population = abm.Population(people=table, susceptibility="s", infectiousness="i")
    runs = abm.simulate(
        Model("sir", beta=0.4, gamma=0.2), population, initial={"I": 500}, days=500, runs=20, rng=1
    ).runs

    def infected(pressure):
        return 1 - 0.99 * np.exp(-s * pressure)

    pressure = optimize.brentq(lambda x: 2 * np.mean(i * infected(x)) - x, 0.01, 10)
    assert mean_agrees(runs["final_size"] / size, infected(pressure).mean())
    assert not mean_agrees(runs["final_size"] / size, infected(1.05 * pressure).mean())


def test_a_country_by_age_runs_on_counts():
    initial = {"I": {"old": 50}}
    found = abm.simulate(MODEL, people(5 * 10**9)[0], initial=initial, days=10, rng=1, engine="counts").group_curves
    assert found[found["day"] == 0]["I"].tolist() == [0, 0, 50]


def test_a_contact_cannot_go_by_group():
    with pytest.raises(InputError, match=r"susceptibility or population\.infectiousness"):
        Model("sir", beta={"young": 1, "old": 2}, gamma=0.2)
