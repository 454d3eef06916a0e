"""Fits by the engines counts and fast."""

import re
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.questions.fitting.chain_likelihood import ChainLikelihood
from odes import InputError
from tests.experiments.questions.fitting.random_outbreaks import CAMPUS, EXACT, PARTLY, ends, fit, held, outbreaks
from tests.experiments.watched import Watch

SMALL = CAMPUS | {"population": {"size": 150, "initial": {"I": 6}}}
FEW = {"simulations": 4000}
HOW = {"ode": {"loss": "poisson"}, "counts": {"loss": "poisson", "particles": 60}, "fast": {"loss": "poisson"} | FEW}


@pytest.fixture(scope="module")
def small():
    return next(outbreaks(SMALL, 1))[4::5]


def kinds(found):
    return [warning["kind"] for warning in found.summary["warnings"]]


def quick(data, engine, **options):
    return fit(SMALL, data, EXACT | HOW[engine], engine, **options)


@pytest.mark.slow
def test_eyam():
    """The values are from the forward equation, per month."""
    found = experiments.fit("eyam", engine="counts")
    assert found.summary["sampling"]["method"] == "particles"
    assert (30 * found.estimates["estimate"]).tolist() == pytest.approx([0.0196017, 3.20384], rel=0.03)
    intervals = 30 * found.estimates[["low", "high"]].to_numpy(float).ravel()
    assert intervals == pytest.approx([0.01639, 0.02342, 2.684, 3.820], rel=0.05)
    assert abs(found.summary["log_likelihood"] + 40.51799) < 2 * found.summary["log_likelihood_error"] < 0.3
    assert not kinds(found)


@pytest.mark.slow
@pytest.mark.parametrize("row", ["ill now, counts", "new cases, counts"])
def test_intervals_hold_for_random_epidemics(row):
    found = ends(row, 200)
    assert (held(found) >= 0.9).all()
    assert held(1.6 * found)[0] < 0.5  # A wrong beta is ruled out.


@pytest.mark.slow
def test_simulation_finds_beta_on_a_network_where_the_ode_does_not():
    assert held(ends("network, fast", 20))[0] >= 0.85
    assert held(ends("network, ode", 20))[0] < 0.2


@pytest.mark.slow
def test_simulation_agrees_with_the_likelihood_where_all_mix():
    data = next(outbreaks(CAMPUS, 1))
    counts, fast = (fit(CAMPUS, data, EXACT, engine).estimates for engine in ("counts", "fast"))
    for key in ("estimate", "low", "high"):
        assert ((counts[key] - fast[key]).abs() < 0.5 * counts["se"]).all()


def test_all_engines_give_the_same_tables_and_keys(small, tmp_path):
    found = {engine: quick(small, engine, posterior=engine != "ode", out=tmp_path / engine) for engine in HOW}
    for engine, one in found.items():
        assert one.summary.keys() - {"identity"} == found["ode"].summary.keys()
        for table in ("estimates", "fitted", "ode", "draws"):
            assert list(getattr(one, table)) == list(getattr(found["ode"], table))
        draws = pd.read_csv(tmp_path / engine / "draws.csv")
        assert list(draws) == ["parameters.beta", "parameters.gamma"]
        low, high = one.estimates[["low", "high"]].to_numpy(float).T
        # A heavy point of a small sample can be an end itself, and is then drawn many times.
        assert (((low - 1e-12 <= draws) & (draws <= high + 1e-12)).mean() > 0.93).all()
        assert (((low + 1e-12 < draws) & (draws < high - 1e-12)).mean() < 0.97).all()
        assert experiments.load(tmp_path / engine).summary["engine"] == engine
        assert ("chance_left_out" in kinds(one)) == (engine == "ode")
    assert "--engine counts" in repr(found["ode"])
    with pytest.raises(InputError, match="different engines"):
        experiments.rank([tmp_path / "ode", tmp_path / "counts"])
    with pytest.raises(InputError, match="gives no likelihood"):
        experiments.rank([tmp_path / "fast", tmp_path / "counts"])


@pytest.mark.parametrize("engine", ["counts", "fast"])
def test_a_stopped_fit_carries_on_to_the_same_end_with_any_workers(small, tmp_path, engine, caplog, monkeypatch):
    whole, calls, original = quick(small, engine, workers=1), [], ChainLikelihood.by_particles

    def stop(done, total):
        if done > total / 2 or len(calls) > 300:
            raise KeyboardInterrupt

    monkeypatch.setattr(ChainLikelihood, "by_particles", lambda *given: calls.append(1) or original(*given))
    with pytest.raises(KeyboardInterrupt):
        quick(small, engine, workers=2, out=tmp_path / "out", progress=stop)
    calls.clear()
    with caplog.at_level("INFO", "epicross"):
        resumed = quick(small, engine, workers=2, out=tmp_path / "out", report=False)
    assert "Carrying on" in caplog.text
    assert len(calls) < whole.summary["sampling"].get("likelihoods", 1)
    pd.testing.assert_frame_equal(resumed.draws, whole.draws)
    assert not quick(small, engine, seed=2).draws.equals(whole.draws)
    with pytest.raises(InputError, match="already holds"):
        quick(small, engine, out=tmp_path / "out")


@pytest.mark.parametrize("engine", ["counts", "fast"])
def test_an_unknown_that_the_data_cannot_see_is_named(small, engine):
    scenario = SMALL | {"interventions": {"late": {"kind": "scale", "parameter": "beta", "factor": 0.5, "start": 99}}}
    settings = EXACT | {"loss": "poisson", "free": ["beta", "interventions.late.factor"]}
    found = fit(scenario, small, settings | (FEW if engine == "fast" else {"particles": 0}), engine)
    assert [one["about"] for one in found.summary["warnings"] if one["kind"] == "learnt_nothing"] == [
        ["interventions.late.factor"]
    ]


@pytest.mark.parametrize("engine", ["counts", "fast"])
def test_data_that_the_model_cannot_make_is_said_to_be_so(engine):
    data = pd.DataFrame({"day": range(1, 31), "ill": [8, 90] * 15})
    assert "misfit" in kinds(
        fit(SMALL, data, EXACT | {"loss": "poisson"} | (FEW if engine == "fast" else {"particles": 0}), engine)
    )


def test_a_start_that_the_data_contradicts_is_named():
    data = next(outbreaks(CAMPUS, 1))
    data.loc[-1] = 0, 14, 0
    assert "cannot explain ill on day 0: it expects 10.0" in repr(fit(CAMPUS, data, EXACT, "counts"))


def test_a_fit_that_has_not_converged_says_so_before_any_number(small, monkeypatch):
    monkeypatch.setattr("experiments.questions.fitting.by_counts.ENOUGH", 10**6)
    found = fit(SMALL, small, EXACT | {"particles": 0}, "counts")
    assert repr(found).splitlines()[2].startswith("Warning: The fit has NOT converged")


def test_simulation_takes_policies_and_counts_entries_to_any_compartment():
    flows = ["S + I -> I + I : beta", "I -> H : gamma / 4", "I -> R : gamma", "H -> R : 0.2", "R -> S : 0.01"]
    scenario = CAMPUS | {"model": {"flows": flows}, "outcomes": {"admitted": "cumulative H"}, "days": 20}
    scenario |= {
        "population": {"size": 500, "initial": {"I": 20}},
        "interventions": {"found": {"kind": "tracing", "coverage": 0.5}, "tests": {"kind": "testing", "rate": 0.05}},
    }
    days = [5, 10, 15, 20]
    totals = [experiments.run(scenario | {"days": day}, runs=100).runs["admitted"].mean().round() for day in days]
    settings = {"free": ["beta"], "observe": {"all": "cumulative H"}, "loss": "exact"} | FEW
    found = experiments.fit(scenario | {"fit": settings}, pd.DataFrame({"day": days, "all": totals}), engine="fast")
    low, high = found.estimates.loc["beta", ["low", "high"]]
    assert high / 3 < low < CAMPUS["parameters"]["beta"] < high
    assert found.ode.empty


@pytest.mark.parametrize(
    ("changes", "engine", "message"),
    [
        ({}, "mesa", "engine"),
        ({"fit.loss": "squares"}, "counts", "needs a law for the reports"),
        ({"population.dispersion": 0.5}, "counts", "cannot honour dispersion. Use --engine fast"),
        ({"fit.delay": 2}, "counts", "cannot have a delay"),
        ({"fit.delay": 2}, "fast", "cannot have a delay"),
        ({"fit.free": ["population.size"]}, "fast", "cannot fit population.size"),
        ({"fit.observe.new": "new I * new R"}, "counts", "cannot follow"),
        ({"fit.noise_k": 3}, "counts", "noise_k has no effect"),
        ({"fit.simulations": 5}, "fast", "simulations must be"),
    ],
)
def test_what_an_engine_cannot_take_is_refused(changes, engine, message):
    data = pd.DataFrame({"day": range(1, 9), "new": np.arange(8)})
    with pytest.raises(InputError, match=message):
        experiments.fit(SMALL | {"fit": PARTLY | {"free": ["beta"]}}, data, engine=engine, changes=changes)


@pytest.mark.parametrize("names", [["eyam"], ["boarding-school"], ["boarding-school", "school_1"]])
def test_bundled_counts_need_no_file(epicross, names):
    found = epicross("fit", *names, "--json").json
    assert found["r0"]["low"] > 1
    assert any(note.startswith("Counts for") for note in found["notes"])


def test_a_fits_doubt_reaches_a_comparison_by_the_advice_that_is_given(small, tmp_path, epicross):
    scenario = SMALL | {
        "variants": {"masks": {"interventions": {"m": {"kind": "scale", "parameter": "beta", "factor": 0.5}}}}
    }
    settings = PARTLY | {"free": ["beta", "fit.reporting", "population.initial.I"], "particles": 0}
    found = fit(scenario, next(outbreaks(SMALL, 1)), settings, "counts", out=tmp_path / "fit", report=False)
    plain = epicross("compare", tmp_path / "fit" / "fitted.toml", "--runs", 50)
    advice = re.search(r"add --set (\S+) ", plain.err)[1]
    drawn = epicross(
        "compare", tmp_path / "fit" / "fitted.toml", "--runs", 50, "--set", advice, "--out", "out", "--no-report"
    )
    assert "the doubt about the parameters allows" in drawn.out
    betas = pd.read_csv(tmp_path / "out" / "runs.csv")["parameters.beta"]
    assert betas.tolist() == pytest.approx(2 * found.draws["parameters.beta"][:50].tolist())


@pytest.mark.system
def test_a_fit_by_simulation_is_the_same_on_dask(tmp_path):
    data = next(outbreaks(SMALL, 1))
    with closing(Watch(tmp_path / "watch")) as watch:
        watch.worker(address := watch.scheduler())
        found = fit(SMALL, data, PARTLY | FEW, "fast", scheduler=address)
        assert watch.notes("computed")
    pd.testing.assert_frame_equal(found.draws, fit(SMALL, data, PARTLY | FEW, "fast").draws)
