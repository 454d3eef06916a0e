"""Real processes of epicross and of Dask, whose runs can be counted and held up."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from experiments.execution.journal import Journal

ROOT = Path(__file__).parents[2]
# Under a shell's background job, Ctrl-C starts out ignored.
_HEAR_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
EPICROSS = ("-c", f"{_HEAR_CTRL_C}; from experiments.cli import main; main()")
# Python imports this as it starts, so it also reaches the processes that epicross starts itself.
SPY = """
import os, time
import abm.engines
real = abm.engines.runner

def note(name, *words):
    with open(os.path.join(os.path.dirname(__file__), name), "a") as file:
        file.write(" ".join(map(str, (os.getpid(), *words))) + "\\n")

def runner(*arguments, **options):
    engine = real(*arguments, **options)
    def run(seed, number):
        global started
        started += 1
        while started > int(os.environ.get("HOLD_AFTER", 10**9)):
            note("held")
            time.sleep(1000)
        time.sleep(float(os.environ.get("DELAY", 0)))
        record = engine(seed, [number])[0]
        note("computed", number)
        return record
    return lambda seed, numbers: [run(seed, number) for number in numbers]

started = 0
abm.engines.runner = runner
from experiments.execution import local, remote
local._START_UP = float(os.environ.get("START_UP", local._START_UP))
stock = remote.stock
remote.stock = lambda session, number, data: (note("received", len(data)), stock(session, number, data))[1]
"""


class Watch:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(SPY)

    def start(self, *arguments, spy=True, path=(), **settings):
        """Start Python. `HOLD_AFTER` stops each process for good after so many runs, and `DELAY` slows every run."""
        places = os.pathsep.join(map(str, [*path, *[self.folder] * spy, ROOT]))
        environment = os.environ | {name: str(value) for name, value in settings.items()} | {"PYTHONPATH": places}
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            command = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(command, env=environment, stdout=file, stderr=file, start_new_session=True)
        process.said = log.read_text
        self.processes.append(process)
        return process

    def notes(self, name, process=None):
        """The lines noted under a name, each a list of numbers that starts with the process's."""
        path = self.folder / name
        lines = [list(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []
        return [line for line in lines if process is None or line[:1] == [process.pid]]

    def scheduler(self):
        file = self.folder / "scheduler.json"
        process = self.start(*_dask("scheduler"), "--port", 0, "--scheduler-file", file, spy=False)
        until(lambda: file.exists() and file.read_text().endswith("}"), process)
        return json.loads(file.read_text())["address"]

    def worker(self, address, **settings):
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", self.folder)
        process = self.start(*_dask("worker"), address, *options, **settings)
        until(lambda: "Registered to" in process.said(), process)
        return process

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


def until(condition, process=None):
    """The limit only keeps a broken build from hanging."""
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert process is None or process.poll() is None, process.said()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def saved_runs(folder, task=0):
    return {run for first, (end, _) in Journal(Path(folder)).spans(task).items() for run in range(first, end)}


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def _dask(role):
    return (
        "-m",
        f"distributed.cli.dask_{role}",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    )
