"""What the stochastic fits cost: counts beside the ODE's fit with its posterior, and fast beside its runs alone."""

import time

import pytest

from abm.kernel.fast import FastEngine
from tests.experiments.questions.fitting.random_outbreaks import CAMPUS, EXACT, NETWORK, fit, outbreaks


def seconds(scenario, data, settings, engine, **options):
    start = time.perf_counter()
    assert fit(scenario, data, settings, engine, **options).summary["r0"]
    return time.perf_counter() - start


def test_counts_beside_the_ode(benchmark, capsys):
    data, ratios = next(outbreaks(CAMPUS, 1)), []

    def both():
        ode = seconds(CAMPUS, data, EXACT | {"loss": "poisson"}, "ode", posterior=True)
        ratios.append(seconds(CAMPUS, data, EXACT, "counts") / ode)

    benchmark.pedantic(both, rounds=3, warmup_rounds=1)
    with capsys.disabled():
        print(f"\nA campus fit by counts takes {ratios[-1]:.2g} times the ODE's with its posterior.")


def test_the_share_of_a_fit_that_is_simulating(benchmark, capsys):
    scenario, spent, run = NETWORK | {"population": CAMPUS["population"]}, [], FastEngine._play

    def timed(*given):
        start = time.thread_time()
        records = run(*given)
        spent.append(time.thread_time() - start)
        return records

    data, start = next(outbreaks(scenario, 1)), time.process_time()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FastEngine, "_play", timed)
        benchmark.pedantic(seconds, (scenario, data, EXACT, "fast"), rounds=1)
    with capsys.disabled():
        print(f"\nA fit by fast spends {sum(spent) / (time.process_time() - start):.0%} of its processor time in runs.")
