"""The search for Hubei's SEIRD, beside the same search with `solve_ivp` and a Python right-hand side."""

import dataclasses
import time

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from experiments.observations.series import load_observations
from experiments.questions.fitting.fitting import QUICK_SCREEN, pose
from experiments.scenario.loading import load_scenario
from odes.fitting.search import search
from tests.experiments.outbreaks import hubei, jhu

SIZE, DAYS = 100_000, np.arange(33, 69)


def change(_, state, beta, sigma, gamma, mu):
    s, e, i, r, _ = state
    new = beta * s * i / (s + e + i + r)
    return [-new, new - sigma * e, sigma * e - (gamma + mu) * i, gamma * i, mu * i]


def plainly(rows, tolerance):
    """LSODA, which is quicker here than the default RK45, with the same tolerances."""
    options = {"method": "LSODA", "t_eval": DAYS, "rtol": tolerance, "atol": 1e-3 * tolerance}
    return np.array(
        [
            solve_ivp(change, (0, 68), [SIZE - 10, 0, 10, 0, 0], args=row, **options).y[2:].ravel()
            for row in rows.tolist()
        ]
    )


@pytest.mark.benchmark(timer=time.process_time)
def test_hubei_search(benchmark, data, capsys):
    scenario = load_scenario(hubei("seird", 20, SIZE), {})
    problem, _ = pose(scenario, load_observations(scenario, jhu(data), None))
    peer_times, peer_costs = [], []

    def peer():
        start = time.process_time()
        peer_costs.append(search(dataclasses.replace(problem, predict=plainly), QUICK_SCREEN, 1)[0].cost)
        peer_times.append(time.process_time() - start)

    best, *_ = benchmark.pedantic(lambda: search(problem, QUICK_SCREEN, 1), setup=peer, rounds=3)
    ours, theirs = benchmark.stats["median"], np.median(peer_times)
    with capsys.disabled():
        print(f"\nHubei search: {ours:.2f} s, plainly {theirs:.1f} s: {theirs / ours:.0f} times as fast")
    assert [best.cost, *peer_costs] == pytest.approx([6.71022e8] * 4, abs=500)
