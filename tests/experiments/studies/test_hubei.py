import datetime
import sys

import numpy as np
import pytest
from scipy import integrate, stats

import experiments
from experiments.studies import hubei
from tests.checks import within_error

pytestmark = pytest.mark.slow

SEIRD = {
    "20_50000": ([0.301958, 0.343413, 0.019513, 0.00268491], 4.12079),
    "20_100000": ([1.44979, 0.0327507, 0.0227651, 0.00510886], 6.71022),
    "30_50000": ([0.380397, 0.412503, 0.0215062, 0.00353125], 2.01761),
    "30_100000": ([2.32889, 0.0323497, 0.0237666, 0.00537906], 5.24727),
}
# Hubei's confirmed cases on every second day from 22 January to 3 February.
EARLY = np.diff([444, 549, 1058, 3554, 4903, 7153, 13522])


def posterior_mean():
    """R0 by quadrature over the same priors. So few are infected that SEIR grows exactly exponentially."""
    beta, daily, k = np.meshgrid(*np.geomspace([0.1, 1, 1e-2], [10, 1e4, 1e6], 101).T, indexing="ij", sparse=True)
    sigma, gamma = 1 / 5, 1 / 3
    growth = (np.sqrt((gamma - sigma) ** 2 + 4 * sigma * beta) - gamma - sigma) / 2
    means = [daily * np.exp(2 * growth * i) * np.expm1(2 * growth) / growth for i in range(len(EARLY))]
    density = np.exp(sum(stats.nbinom.logpmf(n, k, k / (k + mean)) for n, mean in zip(EARLY, means, strict=True)))
    density = integrate.trapezoid(integrate.trapezoid(density))
    return integrate.trapezoid(density * beta.ravel() / gamma) / integrate.trapezoid(density)


def test_hubei(quick_study):
    """Expected values are Nachbar's, or were computed with SciPy."""
    study = quick_study("hubei")
    values = study.values
    for key, (rates, sse) in SEIRD.items():
        assert values[f"seird_{key}"] == pytest.approx(sse, abs=5e-6)
        found = [values[f"seird_{key}_{rate}"] for rate in ("beta", "sigma", "gamma", "mu")]
        assert found == pytest.approx(rates, rel=1e-3)
    assert values["local_sigma"] == pytest.approx(hubei.FASTEST, rel=1e-3)
    assert values["local_sse"] == pytest.approx(21, abs=0.5)
    as_published = [values[f"seiqrd_{start}_as_published"] for start in (20, 30)]
    assert as_published == pytest.approx([4.93066, 2.72508], abs=5e-5)
    assert [values["seiqrd_20_50000"], values["seiqrd_30_50000"]] == pytest.approx([4.9301, 2.6123], abs=1e-4)
    assert values["seisard_100000"] == pytest.approx(2.9289, abs=5e-5)
    readings = study.tables["seisard_readings"].iloc[:, -2:].to_numpy()
    assert (abs(readings / [3.69765, 2.23757] - 1) > 0.01).all()

    r0 = study.summary["values"]["r0_mcmc"]
    assert within_error(r0["ours"], posterior_mean(), r0["error"])
    r = study.tables["r"].set_index("date")
    assert r.loc[datetime.date(2020, 1, 24), "effective_r_low95"] > 1
    assert r.loc[datetime.date(2020, 2, 20), "effective_r_high50"] < 1


def test_without_emcee(monkeypatch):
    monkeypatch.setitem(sys.modules, "emcee", None)
    study = experiments.study(lambda study: hubei.r0_by_mcmc(study, hubei.new_cases(study.data("hubei"))))
    assert "r0_best" in study.values
    assert not study.figures
    assert ".[inference]" in study._repr_html_()
