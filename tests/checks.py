"""Statistical checks. Each raises a false alarm with probability FALSE_ALARM, and all are seeded."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def within_error(estimate, expected, error, freedom=np.inf):
    """Whether every estimate is within sampling error. The false alarms are shared out among them."""
    gaps = np.abs(np.atleast_1d(np.asarray(estimate) - np.asarray(expected)))
    assert gaps.size
    return bool(np.all(gaps <= stats.t.isf(FALSE_ALARM / 2 / gaps.size, freedom) * np.asarray(error)))


def mean_agrees(sample, expected, expected_error=0.0):
    """Whether the mean over the first axis is `expected`, which may have a standard error of its own."""
    sample = np.asarray(sample, dtype=float)
    return within_error(sample.mean(axis=0), expected, np.hypot(stats.sem(sample), expected_error), len(sample) - 1)


def share_agrees(events, probability):
    return stats.binomtest(int(np.sum(events)), len(events), probability).pvalue > FALSE_ALARM


def law_agrees(sample, probabilities):
    """A chi-squared test of whole numbers against P(0), P(1), ... Rare values and the tail are pooled."""
    sample = np.asarray(sample, dtype=int)
    expected = len(sample) * np.asarray(probabilities)
    observed = np.bincount(sample, minlength=len(expected))[: len(expected)]
    common = expected >= 10
    observed, expected = observed[common], expected[common]
    rest_observed, rest_expected = len(sample) - observed.sum(), len(sample) - expected.sum()
    if rest_expected < 10:
        observed[-1] += rest_observed
        expected[-1] += rest_expected
    else:
        observed, expected = np.append(observed, rest_observed), np.append(expected, rest_expected)
    return stats.chisquare(observed, expected).pvalue > FALSE_ALARM


def paths(ensemble, names):
    """An ensemble's curves as an array of shape (runs, days, compartments)."""
    return ensemble.curves[list(names)].to_numpy().reshape(len(ensemble.runs), -1, len(names))


def meets_limit(runs, limit):
    """Whether the mean of runs meets the ODE, on every fifth day, wherever the counts vary enough to be normal."""
    runs, limit = runs[:, ::5], np.asarray(limit)[::5]
    varied = runs.std(axis=0) > 5
    return mean_agrees(runs[:, varied], limit[varied])
