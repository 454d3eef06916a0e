import json

import numpy as np
import pytest
from scipy import stats

from experiments.readers import read_offspring
from experiments.statistics.offspring import fit_offspring
from odes.model.errors import InputError


@pytest.fixture
def counts(tmp_path):
    def counts(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_offspring(tmp_path / "a.csv", **options).counts.tolist()

    return counts


@pytest.mark.parametrize(
    "text",
    [
        "0\n0\n1\n7\n",
        "0,0,1,7\n",
        "An outbreak in 2020\n\nsecondary cases\n0\n0\nNA\n1\n7\n",
        "id;age;offspring\n1;30;0\n2;41;0,0\n3;9;\n4;55;1\n5;60;7\nTotal;;8\n",
        ",z\n0,0\n1,0\n2,1\n3,7\n",
        "offspring,frequency\n0,2\n1,1\n7,1\n",
    ],
)
def test_layouts(counts, text):
    assert counts(text) == [0, 0, 1, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z\n0\n1.5\n", 'line 3: "1.5"'),
        ("z\n0\n-1\n", 'line 3: "-1"'),
        ("z\nabout 3\n1\n", 'line 2: "about 3"'),
        ("offspring,frequency\n0,\n1,\n", '"frequency" holds no counts'),
        ("age,z\n30,0\n41,0\n", "--column age"),
        ("offspring,cases\n0,20\n1,5\n2,1\n", "--frequency cases"),
    ],
)
def test_doubts_are_named(counts, text, message):
    with pytest.raises(InputError, match=message):
        counts(text)


def test_options(counts):
    assert counts("place,age,z\na,30,2\nb,41,0\n", column="z", where={"place": "a"}) == [2]
    assert counts("offspring,cases\n0,2\n1,1\n2,1\n", frequency="cases") == [0, 0, 1, 2]


def test_options_are_for_files(saved):
    assert fit_offspring(data=saved("age,z\n30,2\n41,0\n"), column="z")["offspring"] == 2
    with pytest.raises(InputError, match="header is for a file"):
        fit_offspring([0, 1], header=False)


def test_hong_kong(data, epicross):
    path = data / "offspring/hong_kong_2020.csv"
    found = epicross("offspring", path, "--json").json
    assert (found["cases"], round(found["r"]["estimate"], 4), round(found["k"]["estimate"], 4)) == (290, 0.5828, 0.4258)
    assert "R = 0.5828" in epicross("offspring", path).out


def test_intervals_end_where_scipys_likelihood_has_dropped():
    sample = np.random.default_rng(1).negative_binomial(0.5, 0.25, 200)
    found, grid = fit_offspring(sample), np.geomspace(0.2, 3, 1000)[:, None]

    def best(r, k):
        return stats.nbinom.logpmf(sample, k, k / (k + r)).sum(axis=-1).max()

    level = best(sample.mean(), grid) - stats.chi2.ppf(0.95, 1) / 2
    for end in ("low", "high"):
        assert best(found["r"][end], grid) == pytest.approx(level, abs=1e-3)
        assert best(grid, found["k"][end]) == pytest.approx(level, abs=1e-3)


@pytest.mark.parametrize("sample", [[0, 0, 0], [1, 1, 1, 1], [3]])
def test_what_cannot_be_estimated_is_null_with_a_note(sample):
    found = json.loads(json.dumps(fit_offspring(sample), allow_nan=False))
    assert (found["r"]["estimate"], found["k"]["estimate"]) == (sample[0], None)
    assert found["notes"]


@pytest.mark.parametrize("sample", [[], [1.5], [-1], [np.nan], ["a"], [[1, 2]]])
def test_bad_counts(sample):
    with pytest.raises(InputError, match="whole numbers"):
        fit_offspring(sample)
