"""SIR on a random graph of 100,000 people and 500,000 edges, beside EoN's exact `fast_SIR`."""

import time

import EoN
import networkx as nx
import numpy as np
import pytest

import abm
from odes import Model

SIZE = 100_000


@pytest.mark.benchmark(timer=time.process_time)
def test_net_100k(benchmark, capsys):
    graph = nx.gnm_random_graph(SIZE, 5 * SIZE, seed=1)
    population, model, rng = abm.Population.of(graph), Model("sir", beta=0.6, gamma=0.2), np.random.default_rng(1)
    peer_times, peer_sizes, sizes = [], [], []

    def peer():
        start = time.process_time()
        *_, ill, recovered = EoN.fast_SIR(graph, 0.06, 0.2, rho=100 / SIZE, tmax=150, rng=rng)
        peer_times.append(time.process_time() - start)
        peer_sizes.append(ill[-1] + recovered[-1])

    def fast():
        sizes.append(abm.simulate(model, population, initial={"I": 100}, days=150, rng=rng).runs["final_size"][0])

    fast()  # Compiles.
    # The peer runs before each round, so both meet the same load on the machine.
    benchmark.pedantic(fast, setup=peer, rounds=7)
    ours, theirs = benchmark.stats["median"], np.median(peer_times)
    benchmark.extra_info["times_eon"] = theirs / ours
    with capsys.disabled():
        print(f"\nnet-100k: fast {ours:.3f} s, EoN {theirs:.2f} s: {theirs / ours:.0f} times as fast")
    # Single runs scatter by about 0.2%, so this only makes sure that both did the same job.
    assert np.mean(sizes) == pytest.approx(np.mean(peer_sizes), rel=0.01)
