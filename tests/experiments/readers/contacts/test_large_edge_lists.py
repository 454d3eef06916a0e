"""The short cuts that large files take must change nothing."""

import gzip
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from experiments.readers import read_contacts


@pytest.mark.parametrize(
    "odd", ["0", "07", "00", "+7", "7.0", "-7", "٧", "999999999", "4294967303", "9" * 30, "ann"], ids=ascii
)
def test_numbered_people_are_read_as_written_in_order_of_appearance(odd, tmp_path):
    rows = np.random.default_rng(1).integers(1, 150, size=(300, 2)).astype(str).tolist()
    rows[100:100] = [["7", odd], [odd, "8"]]
    path = tmp_path / "edges.csv"
    path.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in rows), encoding="utf-8")
    file = read_contacts(path)
    assert file.labels == tuple(dict.fromkeys(label for row in rows for label in row))
    pairs = (frozenset((file.labels[a], file.labels[b])) for a, b in zip(file.sources, file.targets, strict=True))
    assert dict(zip(pairs, file.weights, strict=True)) == Counter(frozenset(row) for row in rows if row[0] != row[1])


def test_pairs_stay_apart_where_their_product_passes_32_bits(tmp_path):
    path = tmp_path / "chain.csv"
    path.write_text("source,target\n" + "".join(f"{person},{person + 1}\n" for person in range(70_000)))
    file = read_contacts(path)
    assert file.sources.tolist() == list(range(70_000))
    assert file.targets.tolist() == list(range(1, 70_001))


def test_an_edge_list_reaches_the_kernel_without_networkx(tmp_path):
    path = tmp_path / "edges.csv.gz"
    path.write_bytes(
        gzip.compress(b"source,target,weight\n" + b"".join(b"p%d,p%d,%d\n" % (i, i + 1, i) for i in range(50)))
    )
    code = """
import sys, experiments
scenario = {
    "days": 10,
    "model": {"name": "sir"},
    "parameters": {"beta": 1, "gamma": 0.2},
    "population": {"initial": {"I": 2}},
    "layers": {"friends": {"kind": "graph", "file": sys.argv[1]}},
}
print(len(experiments.run(scenario, runs=2, workers=1).runs), "networkx" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).split() == ["2", "False"]
