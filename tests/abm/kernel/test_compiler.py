import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching

import abm
from abm.kernel import batch, compiler
from odes import Model, compiling


@pytest.mark.system
def test_one_kernel_serves_every_model():
    graph = abm.Network.generate("scale_free", 50, mean_degree=4, rng=1)
    abm.simulate(Model("si", beta=1), 9, initial={"I": 1}, days=1)
    abm.simulate(Model("seird", beta=1, sigma=1, gamma=1, mu=1), graph, initial={"I": 1}, days=1, infections=True)
    assert len(batch.play.signatures) == 1


def test_the_cache_is_used_until_any_source_changes(tmp_path, monkeypatch):
    path = tmp_path / "tiny.py"
    path.write_text("from abm.kernel.compiler import entry\n@entry\ndef double(x):\n    return 2 * x\n")

    def cache_hits():
        spec = importlib.util.spec_from_file_location("tiny", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(importlib.sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        assert module.double(2) == 4
        return sum(module.double.stats.cache_hits.values())

    assert [cache_hits(), cache_hits()] == [0, 1]
    monkeypatch.setattr(compiler, "_SOURCES", "changed")
    assert cache_hits() == 0


def test_a_full_disk_or_another_numba_costs_only_the_cache(monkeypatch):
    def fail(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", fail)
    assert compiler.entry(lambda x: 2 * x)(2) == 4
    monkeypatch.setattr(caching.IndexDataCacheFile, "__init__", lambda *arguments, **keywords: None)
    uncached = compiler.entry(lambda x: 3 * x)
    assert (uncached(2), uncached.stats.cache_path) == (6, None)


def test_editing_any_source_that_compiled_code_can_reach_changes_the_stamp(monkeypatch):
    script = (
        "import sys, abm.kernel.fast, abm.kernel.counts, abm.filtering.bootstrap\n"
        "print(*(one.__file__ for name, one in sys.modules.items() if name.startswith(('abm.', 'odes.'))), sep='\\n')"
    )
    imported = set(map(Path, subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()))
    imported -= {Path(compiling.__file__)}  # It only announces.
    assert len(imported) > 40
    stamp, read = compiler._fingerprint(), Path.read_bytes
    for edited in imported:
        monkeypatch.setattr(Path, "read_bytes", lambda path, edited=edited: read(path) + b"#" * (path == edited))
        assert compiler._fingerprint() != stamp, edited
