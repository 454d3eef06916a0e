"""Past each stated limit comes a refusal, and short of it none. One process tries all, under a cap on its memory."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

if sys.platform != "linux":
    pytest.skip("only Linux enforces a cap on the address space", allow_module_level=True)

from tests.experiments.execution.limit_cases import BEYOND, CAP, WITHIN

pytestmark = pytest.mark.system

# A guard against hangs, with time to compile the kernel on a busy machine.
TIMEOUT = 900


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """Those that came before any hang or crash, so that the first to be missing is the one at fault."""
    settings = {"PYTHONPATH": str(Path(__file__).parents[3]), "OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "2"}
    command = [sys.executable, "-m", "tests.experiments.execution.limit_cases"]
    options = {"cwd": tmp_path_factory.mktemp("limits"), "env": os.environ | settings, "stdout": subprocess.PIPE}
    try:
        lines = subprocess.run(command, timeout=TIMEOUT, **options).stdout
    except subprocess.TimeoutExpired as hang:
        lines = hang.stdout or b""
    return dict(map(json.loads, lines.splitlines()))


@pytest.mark.parametrize("name", BEYOND)
def test_beyond_a_limit(outcomes, name):
    assert BEYOND[name][1] in outcomes[name].get("refusal", ""), outcomes[name]
    assert outcomes[name]["left"] == []


@pytest.mark.skipif(psutil.virtual_memory().total < CAP, reason="this machine has less memory than the cap")
@pytest.mark.parametrize("name", WITHIN)
def test_within_the_limits(outcomes, name):
    least, most = WITHIN[name][1]
    assert least <= outcomes[name].get("result", -1) <= most, outcomes[name]
