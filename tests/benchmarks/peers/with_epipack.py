"""epipack's exact simulation on a temporal network. Its edges are the records of a log: time, person, person."""

from importlib.metadata import version
from itertools import groupby

import numpy as np
from epipack import StochasticEpiModel
from epipack.temporal_networks import TemporalNetwork, TemporalNetworkSimulation

RECORD, CYCLE = 20, 2 * 86_400  # Seconds, in which it counts time here.


class Peer:
    version = version("epipack")

    def __init__(self, work, records):
        self.work = work
        self.rate = work.beta / (2 * RECORD * len(records) / work.size / CYCLE) / 86_400
        lists = {
            time - RECORD: [(i, j) for _, i, j in rows] for time, rows in groupby(records.tolist(), lambda row: row[0])
        }
        times = sorted({*lists, *(time + RECORD for time in lists)})
        self.network = TemporalNetwork(work.size, [lists.get(time, []) for time in times], times, CYCLE)

    def run(self, seed, runs):
        np.random.seed(seed)  # noqa: NPY002
        return [self._one() for _ in range(runs)]

    def _one(self):
        work = self.work
        model = StochasticEpiModel(["S", "I", "R"], work.size)
        model.set_link_transmission_processes([("I", "S", self.rate, "I", "I")])
        model.set_node_transition_processes([("I", work.gamma / 86_400, "R")])
        model.set_random_initial_conditions({"S": work.size - work.cases, "I": work.cases})
        return TemporalNetworkSimulation(self.network, model).simulate(86_400 * work.days)[1]

    def outcomes(self, results):
        return [(self.work.size - one["S"][-1], max(one["I"])) for one in results]
