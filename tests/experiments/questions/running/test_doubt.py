"""The split of the variance, and the range over the draws, where the truth is known."""

import numpy as np
import pytest
from scipy import stats

from experiments.statistics import estimates
from experiments.statistics.doubt import Doubt
from tests.checks import FALSE_ALARM, mean_agrees

TRIALS = 300


def trials(trend, noise, draws=200):
    """Each draw has a standard normal value that matters, one that does not, a run and a replicate."""
    rng, found = np.random.default_rng(1), []
    for _ in range(TRIALS):
        values = rng.normal(size=(draws, 2))
        outcomes = np.tile(trend(values[:, 0]), 2) + noise(rng, 2 * draws)
        doubt = Doubt(values, np.tile(np.arange(draws), 2), draws)
        found.append(doubt.of(outcomes, estimates.mean(outcomes[:draws])))
    return {key: np.array([one[key] for one in found]) for key in found[0]}


def normal(sd):
    return lambda rng, count: rng.normal(0, sd, count)


def two_fates(rng, count):
    """As when a fifth of the runs die out. Its variance is 1."""
    return np.where(rng.random(count) < 0.2, -2, 0.5)


@pytest.mark.parametrize(("noise", "share"), [(normal(1 / 3), 0.9), (normal(2), 0.2), (two_fates, 0.5)])
def test_the_share_and_the_range(noise, share):
    found = trials(lambda value: value, noise)
    assert mean_agrees(found["parameter_share"], share)
    assert not mean_agrees(found["parameter_share"], share + 0.03)
    held = (found["parameter_share_low"] <= share) & (share <= found["parameter_share_high"])
    assert stats.binomtest(held.sum(), TRIALS, 0.95, alternative="less").pvalue > FALSE_ALARM
    # The range is to hold 95% of the expected outcomes. That of single runs would hold nearly all.
    assert 0.93 < np.mean(stats.norm.cdf(found["range_high"]) - stats.norm.cdf(found["range_low"])) < 0.97


def test_a_step_that_no_polynomial_follows_is_still_doubt():
    found = trials(np.sign, normal(0.01))
    assert found["parameter_share"].min() > 0.999
    assert np.abs([found["range_low"] + 1, found["range_high"] - 1]).max() < 0.05


def test_chance_alone_is_seldom_taken_for_doubt():
    claimed = trials(np.zeros_like, two_fates)["parameter_share_low"] > 0
    assert stats.binomtest(claimed.sum(), TRIALS, 0.025, alternative="greater").pvalue > FALSE_ALARM


def test_rows_that_are_reused_are_their_own_replicates():
    rng, draws = np.random.default_rng(1), np.arange(200) % 2
    doubt = Doubt(np.array([[0.0], [1.0]]), draws, 200)
    outcomes = 2 * draws + rng.normal(size=(TRIALS, 200))
    found = [doubt.of(one, estimates.mean(one)) for one in outcomes]
    assert mean_agrees([one["parameter_share"] for one in found], 0.5)
    held = sum(one["parameter_share_low"] <= 0.5 <= one["parameter_share_high"] for one in found)
    assert stats.binomtest(held, TRIALS, 0.95, alternative="less").pvalue > FALSE_ALARM
