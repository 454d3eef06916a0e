"""The package as users get it: installed into an empty environment, and run away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
GIT_URL = ROOT.as_uri().replace("file://", "git+file://localhost")  # An older pip wants a host after the "@".
EXTRAS = "[cluster,dashboard,inference]"
SOBOL = ("sweep", "campus", "--engine", "ode", "--method", "sobol", "--samples", "8")
SOBOL += ("--vary", "parameters.beta=0.3:0.6", "--vary", "parameters.gamma=0.1:0.2")
FIT = ("fit", "campus", "cases.csv", "--posterior", "--set", "fit={free=['beta'], observe={ill='I'}}")
ON_A_CLUSTER = """
import distributed, experiments, experiments.dashboard.page
here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, processes=False, **here) as cluster:
    print(len(experiments.run("campus", runs=7, scheduler=cluster.scheduler_address).runs))
"""
# Root writes wherever it likes, until it gives that right up.
UNPRIVILEGED = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override") * (os.geteuid() == 0)

pytestmark = pytest.mark.install


class Machine:
    """An empty environment, with a home and a working folder of its own."""

    def __init__(self, folder):
        self.folder, self.env = folder, folder / "env"
        (folder / "home").mkdir()
        (folder / "cases.csv").write_text("day,ill\n0,10\n5,65\n10,350\n15,850\n20,830\n30,290\n")
        self.call(sys.executable, "-m", "venv", "env")

    def call(self, *command, status=0, **options):
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=1800, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    def install(self, requirement):
        self.call("env/bin/pip", "install", "--no-compile", requirement)

    def use(self, program, *arguments, status=0):
        surroundings = {"PATH": os.environ["PATH"], "HOME": str(self.folder / "home"), "OPENBLAS_NUM_THREADS": "1"}
        return self.call(*UNPRIVILEGED, self.env / "bin" / program, *arguments, status=status, env=surroundings)

    def runs_the_campus(self, out):
        assert "ODE's 2,371" in self.use("epicross", "run", "campus", "--out", out)
        assert (self.folder / out / "report.html").stat().st_size > 50_000

    def names_the_missing_extras(self):
        assert "inference" in self.use("epicross", *SOBOL, status=2)
        assert "inference" in self.use("epicross", *FIT, status=2)
        assert "dashboard" in self.use("epicross", "dashboard", "campus", status=2)
        assert "cluster" in self.use("epicross", "run", "campus", "--scheduler", "tcp://127.0.0.1:1", status=2)

    def uses_the_extras(self):
        self.use("epicross", *SOBOL, "--out", "sobol")
        assert "parameters.gamma" in (self.folder / "sobol" / "sensitivity.csv").read_text()
        assert self.use("python", "-c", ON_A_CLUSTER).startswith("7\n")


def test_a_wheel(tmp_path):
    machine = Machine(tmp_path)
    machine.call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    machine.install(wheel)
    machine.runs_the_campus("out")
    machine.use("epicross", "study", "boarding-schools", "--quick", "--out", "study")  # It needs the bundled counts.
    assert (tmp_path / "study" / "values.csv").stat().st_size > 1000
    machine.names_the_missing_extras()
    machine.install(f"{wheel}{EXTRAS}")
    machine.uses_the_extras()


def test_a_git_url_and_a_read_only_install(tmp_path):
    machine = Machine(tmp_path)
    machine.install(GIT_URL)
    (package,) = machine.env.glob("lib/*/site-packages/abm")
    machine.call("chmod", "-R", "a-w", package, package.with_name("odes"), package.with_name("experiments"))
    try:
        machine.runs_the_campus("out")
        assert not list(package.rglob("__pycache__"))
        assert list((tmp_path / "home").rglob("*.nbi")), "the kernel is kept in the user's cache instead"
        machine.call("chmod", "-R", "a-w", "home")
        machine.runs_the_campus("again")
    finally:
        machine.call("chmod", "-R", "u+w", ".")
    machine.install(f"epicross{EXTRAS} @ {GIT_URL}")
    machine.uses_the_extras()
