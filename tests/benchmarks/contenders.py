"""Our engines, the floor and the peers, behind one call: `play(seed, runs)` gives CPU seconds and outcomes.

An outcome is a run's final size and peak.
"""

import dataclasses
import json
import os
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

import abm
from tests.benchmarks import floor

ROOT = Path(__file__).parents[2]
SERVER = Path(__file__).parent / "peers" / "serve.py"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

_INSTALLED = ROOT / ".venv-peers" / "bin" / "python", "`make bench` installs it"
_DEBIAN = (
    os.environ.get("GRAPH_TOOL_PYTHON", "/usr/bin/python3"),
    "install python3-graph-tool with apt, or set GRAPH_TOOL_PYTHON to a Python that has graph-tool",
)
PEERS = {
    "EoN": ("with_eon", *_INSTALLED),
    "GillesPy2": ("with_gillespy2", *_INSTALLED),
    "epiworldpy": ("with_epiworldpy", *_INSTALLED),
    "Covasim": ("with_covasim", *_INSTALLED),
    "epipack": ("with_epipack", *_INSTALLED),
    "plain Mesa": ("with_plain_mesa", *_INSTALLED),
    "graph-tool": ("with_graph_tool", *_DEBIAN),
}


class PeerFailed(Exception):
    pass


class Engine:
    def __init__(self, name, work, population, policies=None):
        self.version = version("epicross")
        self.model, self.population = work.model, population
        self.options = {"initial": {"I": work.cases}, "engine": name, "interventions": policies}
        self.days = work.days
        abm.simulate(self.model, population, days=1, rng=0, **self.options)  # Imports and compiles.

    def play(self, seed, runs):
        start = time.process_time()
        ensemble = abm.simulate(self.model, self.population, days=self.days, runs=runs, rng=seed, **self.options)
        return time.process_time() - start, ensemble.runs[["final_size", "peak"]].to_numpy(float)


class Floor:
    version = f"Numba {version('numba')}"

    def __init__(self, work, adjacency):
        self.work, self.adjacency = work, adjacency
        self.play(0, 1)  # Compiles.

    def play(self, seed, runs):
        start = time.process_time()
        sizes = floor.final_sizes(self.work, self.adjacency, seed, runs)
        return time.process_time() - start, np.column_stack([sizes, np.full(runs, np.nan)])


class Peer:
    def __init__(self, process, log, advice):
        self.process, self.log = process, log
        self.version = self._answer(advice)["version"]

    def play(self, seed, runs):
        # If it has died, the missing answer says why.
        with suppress(BrokenPipeError):
            self.process.stdin.write(json.dumps({"seed": seed, "runs": runs}).encode() + b"\n")
        answer = self._answer()
        return answer["seconds"], np.array(answer["outcomes"])

    def _answer(self, advice=None):
        if line := self.process.stdout.readline():
            return json.loads(line)
        status = self.process.wait()
        self.log.seek(0)
        last = "".join(self.log.read().decode(errors="replace").strip().splitlines()[-1:])
        raise PeerFailed(f"{last or 'no message'} (exit status {status})" + (f"; {advice}" if advice else ""))


@contextmanager
def started(name, work, edge_file):
    """A peer with its graph built, in a process of its own."""
    module, python, advice = PEERS[name]
    if not Path(python).exists():
        raise PeerFailed(f"there is no {python}; {advice}")
    # GillesPy2 looks for its build tool on the path.
    environment = os.environ | ONE_THREAD | {"PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    command = [python, SERVER, module, json.dumps(dataclasses.asdict(work)), edge_file]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, env=environment, stderr=log, **pipes) as process:
        try:
            yield Peer(process, log, advice)
        except BaseException:
            process.kill()
            raise
