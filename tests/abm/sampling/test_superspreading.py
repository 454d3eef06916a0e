"""Dispersion and gatherings, against their distributions and the branching process."""

import pytest
from scipy import stats

import abm
from abm import interventions
from experiments import Tree
from odes import InputError, Model, solve
from tests.checks import law_agrees, mean_agrees, meets_limit, paths, share_agrees

STAYS = {"exponential": "exponential", "gamma": {"distribution": "gamma", "shape": 3}, "fixed": "fixed"}
CASES = 20_000


def one_generation(stay, population, policy=None, r0=2, runs=1):
    """The tree of index cases whose contacts infect nobody else, among people who cannot run short.

    A person who is infected is at once susceptible again.
    """
    model = Model(["S + I -> S2 + I : beta", "S2 -> S : 1e9", "I -> R : 1"], beta=r0, durations={"I": stay})
    model = model.replace(out_of_circulation=["I", "R"])
    settings = {"initial": {"I": CASES}, "days": 40, "rng": 1, "runs": runs, "interventions": policy}
    return Tree(abm.simulate(model, population, infections=True, **settings).infections)


def offspring(tree):
    return tree.table.query("generation == 0")["offspring"].to_numpy()


def negative_binomial(k, mean=2):
    return stats.nbinom(k, k / (k + mean)).pmf(range(400))


@pytest.mark.parametrize("k", [0.1, 0.5])
@pytest.mark.parametrize("stay", STAYS)
def test_offspring_are_negative_binomial(stay, k):
    counts = offspring(one_generation(STAYS[stay], abm.Population(2 * CASES, dispersion=k), runs=5))
    assert law_agrees(counts, negative_binomial(k))
    assert not law_agrees(counts, negative_binomial(1.07 * k))


def test_other_stays_match_the_variance():
    stay = {"distribution": "weibull", "shape": 2}
    counts = offspring(one_generation(stay, abm.Population(2 * CASES, dispersion=0.5), runs=5))
    assert mean_agrees(counts, 2)
    assert mean_agrees((counts - 2) ** 2, 2 + 2**2 / 0.5)
    assert not mean_agrees((counts - 2) ** 2, 2 + 2**2 / 0.4)


def test_an_unreachable_k_is_refused():
    with pytest.raises(InputError, match="alone gives k = 1"):
        abm.simulate(Model("sir", beta=2, gamma=1), abm.Population(9, dispersion=2), initial={"I": 1}, days=1)


@pytest.mark.parametrize(
    ("stay", "k", "r0", "chance"),
    [
        ("fixed", None, 2, 0.7968),
        ("exponential", None, 2, 0.5),
        ("gamma", 0.5, 2, 0.3596),
        ("exponential", 0.1, 2, 0.1096),
        ("fixed", 0.5, 1.5, 0.23241),
    ],
)
def test_the_chance_of_a_major_outbreak(stay, k, r0, chance):
    model = Model("sir", beta=10 * r0, gamma=10, durations={"I": STAYS[stay]})
    runs = abm.simulate(model, abm.Population(3000, dispersion=k), initial={"I": 1}, days=20, runs=4000, rng=1).runs
    assert share_agrees(runs["final_size"] > 300, chance)
    assert not share_agrees(runs["final_size"] > 300, chance + 0.06)


def gatherings(**settings):
    return abm.Population(2 * CASES, {"events": abm.Gatherings(**settings)})


def test_a_gathering_infects_a_binomial_number_at_once():
    table = one_generation("fixed", gatherings(sizes=12, probability=0.3), runs=3).table.query("generation == 1")
    events = table.groupby(["run", "gathering"]).agg(
        size=("case", "size"), times=("time", "nunique"), sources=("source", "nunique"), people=("target", "nunique")
    )
    assert (events[["times", "sources"]] == 1).all(axis=None)
    assert events["people"].equals(events["size"])
    assert len(events) == table.groupby(["run", "time"]).ngroups
    for probability, right in [(0.3, True), (0.31, False)]:
        law = stats.binom(11, probability).pmf(range(1, 12))  # One that infects nobody leaves no record.
        assert law_agrees(events["size"] - 1, law / law.sum()) == right


def test_offspring_have_the_compound_variance():
    """A Poisson number of gatherings, each infecting X, has the variance R·E[X²]/E[X]."""
    counts = offspring(one_generation("fixed", gatherings(sizes=[3, 30], weights=[4, 1], probability=0.4), runs=5))
    first, second = (0.8 * stats.binom(2, 0.4).moment(n) + 0.2 * stats.binom(29, 0.4).moment(n) for n in (1, 2))
    assert mean_agrees(counts, 2)
    assert mean_agrees((counts - 2) ** 2, 2 * second / first)
    assert not mean_agrees((counts - 2) ** 2, 1.1 * 2 * second / first)


@pytest.mark.parametrize(("cap", "kept"), [(30, 1), (29, 1.6 / 7.4), (3, 1.6 / 7.4), (2, 0)])
def test_a_cap_takes_away_the_share_of_larger_gatherings(cap, kept):
    """Gatherings of 3 make 0.8·2 contacts in every 0.8·2 + 0.2·29, and the other layer keeps its half."""
    events = abm.Gatherings(sizes=[3, 30], weights=[4, 1], probability=0.4)
    population = abm.Population(2 * CASES, {"events": events, "town": abm.Mixed()})
    counts = offspring(one_generation("fixed", population, interventions.GatheringCap(size=cap), runs=4))
    assert mean_agrees(counts, 1 + kept)
    assert not mean_agrees(counts, 1.05 * (1 + kept))


@pytest.mark.parametrize(
    ("sizes", "mean"),
    [
        ({"distribution": "poisson", "mean": 7.5}, 7.5),
        ({"distribution": "geometric", "mean": 7.5}, 7.5),
        ({"distribution": "geometric", "mean": 2}, 2),
        ({"distribution": "power_law", "exponent": 1, "largest": 4}, 3 / (1 / 2 + 1 / 3 + 1 / 4)),
    ],
)
def test_laws_of_sizes(sizes, mean):
    assert abm.Gatherings(sizes=sizes, probability=0.5).exposures() == pytest.approx((mean - 1) / 2)


@pytest.mark.parametrize(
    "population",
    [
        abm.Population(100_000, dispersion=0.1),
        abm.Population(100_000, {"events": abm.Gatherings(sizes=[4, 40], probability=0.3), "town": abm.Mixed()}),
    ],
    ids=["dispersion", "gatherings"],
)
def test_ensembles_still_converge_to_the_unchanged_ode(population):
    model, start = Model("seird", beta=0.8, sigma=0.5, gamma=0.2, mu=0.05), {"I": 5000}
    runs = paths(abm.simulate(model, population, initial=start, days=30, runs=30, rng=1), model.compartments)
    assert meets_limit(runs, solve(model, size=100_000, initial=start, days=30))
    assert not meets_limit(runs, solve(model.replace(beta=0.84), size=100_000, initial=start, days=30))


@pytest.mark.parametrize(("k", "r"), [(None, 1.7142), (0.1, 0.2898)])
def test_removing_clusters_of_five(k, r):
    """The cases use up 0.2% of the susceptibles, which moves R by a third of a standard error."""
    model = Model("seir", beta=2, sigma=1, gamma=1, durations={"E": "fixed", "I": "fixed"})
    population = abm.Population(2_000_000, dispersion=k)
    settings = {"initial": {"I": 2000}, "days": 2, "runs": 10, "rng": 1, "infections": True}

    def free(policy):
        table = Tree(abm.simulate(model, population, interventions=policy, **settings).infections).table
        return table.query("generation == 0")["free_offspring"]

    removed = free(interventions.ClusterRemoval(size=5))
    assert mean_agrees(removed, r)
    assert not mean_agrees(removed, r + 0.08)
    assert mean_agrees(free(None), 2)
