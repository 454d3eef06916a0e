"""The chain's likelihood against the agents, the ODE and the forward equation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
from experiments.observations.series import load_observations
from experiments.questions.fitting.chain_likelihood import ChainLikelihood
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import Space
from experiments.scenario.loading import load_scenario
from tests.checks import mean_agrees


def rich(scale, observe):
    """Groups, a matrix, gamma stays, both kinds of importation, a dated change and a timetable."""
    return {
        "days": 14,
        "model": {"name": "seir"},
        "parameters": {"beta": 1.1, "sigma": 0.7, "gamma": {"young": 0.4, "old": 0.25}},
        "durations": {"E": {"distribution": "gamma", "shape": 2}, "I": {"distribution": "gamma", "shape": 3}},
        "population": {
            "groups": {"young": 60 * scale, "old": 40 * scale},
            "initial": {"I": 3 * scale},
            "susceptibility": {"young": 1, "old": 0.6},
            "infectiousness": {"young": 1.2, "old": 1},
        },
        "layers": {
            "home": {"kind": "matrix", "contacts": [[6, 1], [1.5, 3]], "share": 2},
            "town": {"kind": "mixed", "weekdays": ["mon", "tue", "wed", "thu", "fri"]},
        },
        "interventions": {
            "closed": {"kind": "scale", "layer": "home", "factor": 0.4, "start": 6.5, "end": 11},
            "trickle": {"kind": "importation", "rate": 0.1 * scale, "start": 2},
            "party": {"kind": "importation", "count": 2 * scale, "start": 4, "every": 5},
        },
        "fit": {"free": ["beta"], "observe": {"seen": observe}, "loss": "poisson", "last": 14},
    }


def likelihood_of(scenario, data):
    loaded = load_scenario(scenario, {})
    predictor = Predictor(loaded, load_observations(loaded, data, None, "counts"))
    space = Space(predictor, "counts", 10)
    return ChainLikelihood(predictor, space), predictor, space.prior.guess


def old_and_ill(scenario, runs):
    curves = experiments.run(scenario, runs=runs).group_curves
    return curves[(curves["group"] == "old") & (curves["day"] == 14)]["I"].to_numpy()


def test_particles_have_the_law_of_the_agents():
    scenario = rich(1, "I in old")
    chain, _, point = likelihood_of(scenario, pd.DataFrame({"day": [14], "seen": [3]}))
    agents = stats.poisson.pmf(3, old_and_ill(scenario, 3000))

    def agrees(point):
        found = np.exp([chain.by_particles(point, 1000, key) for key in range(12)])
        return abs(found.mean() - agents.mean()) < 4 * np.hypot(stats.sem(found), stats.sem(agents))

    assert agrees(point)
    assert not agrees(point + np.log(1.3))


def test_the_linear_noise_has_the_mean_of_the_ode_and_the_variance_of_the_agents():
    scenario = rich(40, "I.old")
    chain, predictor, point = likelihood_of(scenario, pd.DataFrame({"day": [14], "seen": [200]}))
    means, variances, _ = (one[0, :-1] for one in chain.forecasts(point[None]))
    assert means[1:] == pytest.approx(predictor.curves(np.exp(point)[None], 14)[0][0, 1:], rel=1e-3)
    agents = old_and_ill(scenario, 1500)
    squares = (agents - agents.mean()) ** 2
    assert mean_agrees(squares, variances[-1])
    assert not mean_agrees(squares, 1.3 * variances[-1])


@pytest.mark.parametrize("observe", ["new I", "cumulative I", "0.5 * new I"])
def test_both_likelihoods_agree_on_late_and_uneven_reports(observe):
    settings = {
        "free": ["beta"],
        "observe": {"seen": observe},
        "delay": {"mean": 2, "shape": 3},
        "weekday": {"sun": 0.3},
    }
    scenario = {"days": 16, "model": {"name": "sir"}, "parameters": {"beta": 0.4, "gamma": 0.2}, "fit": settings}
    scenario["population"] = {"size": 3000, "initial": {"I": 60}}
    days = np.arange(1, 17)
    _, predictor, point = likelihood_of(scenario, pd.DataFrame({"day": days, "seen": days}))
    seen = predictor.curves(np.exp(point)[None], 16)[0][0, 1:].round()
    chain, _, _ = likelihood_of(scenario, pd.DataFrame({"day": days, "seen": seen}))
    points = point + np.array([[0], [0.15]])
    by_particles = [np.mean([chain.by_particles(one, 2000, key) for key in range(4)]) for one in points]
    assert chain.approximate(points) == pytest.approx(by_particles, abs=0.4)
    assert by_particles[0] > by_particles[1] + 2


def test_eyam_has_the_likelihood_of_the_forward_equation():
    """At Raggett's estimates, which are per month."""
    loaded = load_scenario("eyam", {"parameters": {"beta": 0.0212 / 30, "gamma": 3.39 / 30}})
    chain, _, point = likelihood_of(loaded.resolved, "eyam")
    ratios = np.exp(np.array([chain.by_particles(point, 10_000, key) for key in range(24)]) + 40.9586)
    assert mean_agrees(ratios, 1)
    assert not mean_agrees(ratios, 2)
