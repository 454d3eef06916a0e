"""The particle filter against the exact forward algorithm, on a population small enough to list its states."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

import abm
import odes
from abm.filtering.bootstrap import run_filter
from abm.filtering.reports import OUTSET, Noise, Reports
from abm.runtime.plan import Plan
from odes.model import InputError
from tests.checks import mean_agrees, within_error

SIZE, BETA, GAMMA = 8, 0.9, 0.3
STATES = [(s, i) for s in range(SIZE + 1) for i in range(SIZE + 1 - s)]
S, ILL = np.array(STATES).T
START = np.array([state == (SIZE - 2, 2) for state in STATES], dtype=float)

PREVALENCE = Reports("ill", ("I",), {0: 1, 1: 0, 2: 1, 4: 0, 5: 0, 6: 0})
INCIDENCE = Reports("new", ("I",), {1: 0, 2: 1, 5: 0, 6: 1}, {1: 0, 2: 1, 5: 4, 6: 5})
CUMULATIVE = Reports("all", ("I",), {1: 1, 3: 1, 6: 0}, {1: OUTSET, 3: 1, 6: 3})
LAWS = {
    Noise("poisson", 0.6): lambda y, n: stats.poisson.pmf(y, 0.6 * n),
    Noise("binomial", 0.6): lambda y, n: stats.binom.pmf(y, n, 0.6),
    Noise("negative_binomial", 0.6, 1): lambda y, n: (0.6 * n) ** y / (1 + 0.6 * n) ** (y + 1),  # Geometric.
}
POISSON, BINOMIAL, GEOMETRIC = LAWS


def one_day(beta):
    rates = np.zeros((len(STATES),) * 2)
    for row, (s, i) in enumerate(STATES):
        if s and i:
            rates[row, STATES.index((s - 1, i + 1))] = beta * s * i / SIZE
        if i:
            rates[row, STATES.index((s, i - 1))] = GAMMA * i
    return linalg.expm(rates - np.diag(rates.sum(axis=1)))


def exact(reports, noise, steps):
    """The forward algorithm, given each day's transition matrix. In SIR, the entries to I are the fall in S."""
    belief, now = START, 0
    for day, count in reports.counts.items():
        opening = reports.since.get(day, day)
        for step in steps[now : max(opening, 0)]:
            belief = belief @ step
        joint = np.diag(belief)  # By the state when the period opened, and the present one.
        for step in steps[max(opening, 0) : day]:
            joint = joint @ step
        true = ILL if not reports.since else SIZE - S if opening == OUTSET else np.maximum(S[:, None] - S, 0)
        belief, now = (joint * LAWS[noise](count, true)).sum(axis=0), day
    return belief.sum()


def filtered(reports, noise=POISSON, *, model=None, population=SIZE, interventions=None, **options):
    plan = Plan(model or odes.Model("sir", beta=BETA, gamma=GAMMA), population, {"I": 2}, interventions)
    return run_filter(plan, [reports], noise, **{"particles": 2000, "drift": 0, "spread": 0, "seed": 1} | options)


def likelihoods(reports, noise, **options):
    return [np.exp(filtered(reports, noise, seed=seed, **options).log_likelihood) for seed in range(40)]


@pytest.mark.parametrize(
    ("reports", "noise"), [(PREVALENCE, POISSON), (PREVALENCE, GEOMETRIC), (INCIDENCE, BINOMIAL), (CUMULATIVE, POISSON)]
)
def test_the_likelihood_is_the_exact_one(reports, noise):
    found = likelihoods(reports, noise)
    assert mean_agrees(found, exact(reports, noise, [one_day(BETA)] * 6))
    assert not mean_agrees(found, exact(reports, noise, [one_day(1.1 * BETA)] * 6))


def test_the_likelihood_averages_over_the_drifting_factor():
    reports = Reports("new", ("I",), {1: 4, 2: 0}, {1: 0, 2: 1})
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)

    def averaged(spread, drift):
        total = 0.0
        for (a, u), (b, v) in itertools.product(zip(nodes, weights / weights.sum(), strict=True), repeat=2):
            first = BETA * np.exp(np.hypot(spread, drift) * a)
            total += u * v * exact(reports, POISSON, [one_day(first), one_day(first * np.exp(drift * b))])
        return total

    found = likelihoods(reports, POISSON, spread=0.4, drift=0.6)
    assert mean_agrees(found, averaged(0.4, 0.6))
    assert not mean_agrees(found, averaged(0.4, 0.4))


def test_smoothed_quantiles_are_those_of_the_exact_posterior():
    logs = np.linspace(-2.5, 2.5, 201)
    density = stats.norm.pdf(logs, 0, 0.5) * [exact(CUMULATIVE, POISSON, [one_day(BETA * np.exp(x))] * 6) for x in logs]
    below = (np.cumsum(density) - density / 2) / density.sum()
    runs = [filtered(CUMULATIVE, spread=0.5, lag=6, seed=seed).quantiles["factor"][0] for seed in range(20)]
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    assert mean_agrees(np.log(runs), np.interp(levels, below, logs))
    assert not mean_agrees(np.log(runs), stats.norm.ppf(levels, 0, 0.5))


def test_particles_follow_the_counts_engine_in_an_open_model_with_people_out_of_circulation():
    flows = ["S + I -> I + I : beta", "I -> D : gamma", "-> S : births", "S -> : mu"]
    model = odes.Model(flows, beta=1.5, gamma=0.5, births=1, mu=0.1, out_of_circulation=["D"])
    reports = Reports("dead", ("D",), {5: 3})
    curves = abm.simulate(model, SIZE, initial={"I": 2}, days=5, runs=4000, rng=1, engine="counts").curves
    chances = LAWS[POISSON](3, curves["D"][curves["day"] == 5].to_numpy())
    found = np.exp(filtered(reports, model=model, particles=4000).log_likelihood)
    assert within_error(found, chances.mean(), np.sqrt(2) * stats.sem(chances))


def test_a_seed_decides_the_result():
    first, again, other = (filtered(PREVALENCE, drift=0.1, seed=seed).log_likelihood for seed in (1, 1, 2))
    assert first == again != other


def test_a_day_without_a_report_has_no_sample_size():
    assert np.flatnonzero(np.isnan(filtered(PREVALENCE).sample_sizes)).tolist() == [3]


def test_a_report_that_no_particle_can_give_is_diagnosed():
    model = odes.Model("sir", beta=0, gamma=GAMMA)
    with pytest.raises(InputError, match=r'the 1 reported in "new" on day 2: .* have 0 entries to I.*imported'):
        filtered(INCIDENCE, model=model)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"model": odes.Model("sir", beta=1, gamma=1, durations={"I": "fixed"})}, r"durations\.I"),
        ({"population": abm.Population(SIZE, dispersion=0.5)}, "dispersion"),
        ({"interventions": {"masks": abm.interventions.Scale(parameter="beta", factor=0.5)}}, r"interventions\.masks"),
    ],
)
def test_what_the_chain_cannot_express_is_refused_by_name(given, name):
    with pytest.raises(InputError, match=f"cannot honour {name}"):
        filtered(PREVALENCE, **given)
