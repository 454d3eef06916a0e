import importlib.util

from numba.core import caching

import abm
from abm.kernel import batch, compiler
from odes import Model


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
