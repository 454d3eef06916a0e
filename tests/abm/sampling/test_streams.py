import numpy as np
import pytest
from scipy import stats

from abm.kernel.compiler import entry
from abm.kernel.draws import draw
from abm.sampling import streams
from odes.model.stay import DISTRIBUTIONS
from tests.checks import FALSE_ALARM, within_error
from tests.odes.test_stay_shapes import LAWS


def test_branch_is_splitmix64():
    # The generator's first outputs from the seed 1234567.
    assert [streams.branch(1234567, n) for n in range(2)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize(
    ("distribution", "shape"), [("gamma", 0.3), ("gamma", 1), ("gamma", 4.5), ("lognormal", 0.8), ("weibull", 2)]
)
def test_stay_lengths_follow_their_law(distribution, shape):
    code = DISTRIBUTIONS.index(distribution)
    draws = np.array([streams.stay_length(streams.branch(1, n), code, shape) for n in range(100_000)])
    assert stats.kstest(draws, LAWS[distribution](shape).cdf).pvalue > FALSE_ALARM
    assert stats.kstest(draws * 1.1, LAWS[distribution](shape).cdf).pvalue < FALSE_ALARM


def test_neighbouring_keys_are_uncorrelated():
    def draws(seed=1, run=0, shift=0, infections=1, moves=1, n=0):
        key = streams.run_key(seed, run)
        return [streams.uniform(streams.episode_key(key, i + shift, infections, moves), n) for i in range(20_000)]

    near = [{}, {"seed": 2}, {"run": 1}, {"seed": 0, "run": 1}, {"shift": 1}, {"infections": 2}, {"moves": 2}, {"n": 1}]
    correlations = np.corrcoef([draws(**change) for change in near])[np.triu_indices(len(near), 1)]
    assert within_error(correlations, 0, 20_000**-0.5)


def test_the_counts_engines_draws_are_those_of_the_streams():
    waits, points = np.empty((2, 200_000))
    entry(draw)(np.uint64(7), 5, waits, points)
    events = range(5, 5 + len(waits))
    np.testing.assert_allclose(waits, [streams.exponential(7, 2 * n) for n in events], rtol=1e-15)
    assert points.tolist() == [streams.uniform(7, 2 * n + 1) for n in events]
