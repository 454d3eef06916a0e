import datetime
import functools
import json
from pathlib import Path

import pytest
import tomli_w

import experiments
from tests.experiments.outbreaks import hubei, jhu, school

pytestmark = pytest.mark.slow


@functools.cache
def fitted(number, name, bounded=False):
    """The published errors are those of plain least squares, so the loss is named."""
    bounds = {"sigma": [0, 5]} if bounded else {}
    return experiments.fit(*school(number, name, loss="squares", bounds=bounds))


def warned(fit, kind):
    return [warning["about"] for warning in fit.summary["warnings"] if warning["kind"] == kind]


@pytest.mark.parametrize(
    ("number", "name", "sse", "r_squared", "aic"),
    [
        (1, "seir", 3211.66, 0.99004, 123.827),
        (1, "seiqr", 3393.68, 0.989476, 126.599),
        (2, "seir", 393.04, 0.983136, 165.890),
        (2, "seiqr", 132.79, 0.994303, 136.421),
    ],
)
def test_the_four_school_fits(number, name, sse, r_squared, aic):
    found = fitted(number, name, (number, name) == (2, "seir")).summary
    assert found["sse"] == pytest.approx(sse, abs=0.005)
    assert found["r_squared_uncentred"] == pytest.approx(r_squared, abs=5e-6)
    assert found["aic"] == pytest.approx(aic, abs=5e-4)


@pytest.mark.parametrize(
    ("number", "estimates", "errors", "r0"),
    [
        (1, [0.0104591, 0.677183, 0.474842], [0.00133, 0.0883, 0.0185], 16.806),
        (2, [0.0102136, 0.190368, 0.844692], [0.000826, 0.0182, 0.0275], 6.989),
    ],
)
def test_estimates_and_errors_of_seir(number, estimates, errors, r0):
    fit = fitted(number, "seir", number == 2)
    assert fit.estimates["estimate"].tolist() == pytest.approx(estimates, rel=1e-4)
    assert [float(f"{error:.3g}") for error in fit.estimates["se"]] == errors
    assert fit.summary["r0"]["estimate"] == pytest.approx(r0, abs=1e-3)


def test_the_first_schools_seir_is_warned_of_chance_alone():
    found = fitted(1, "seir").summary
    assert [warning["kind"] for warning in found["warnings"]] == ["chance_left_out"]
    assert list(found["correlations"]["beta"].values()) == pytest.approx([1, -0.9626, -0.3306], abs=1e-4)
    assert found["final_size"] - 1 == pytest.approx(762, abs=0.5)


def test_the_second_schools_seir_is_really_sir():
    fit = fitted(2, "seir")
    assert fit.summary["sse"] == pytest.approx(315.3, abs=0.1)
    assert fit.estimates["estimate"][["beta", "gamma"]].tolist() == pytest.approx([0.001842, 0.6183], rel=1e-3)
    assert warned(fit, "runs_off") == [["sigma"]]
    assert "The stay in E shrinks to nothing" in repr(fit)
    assert any(other["sse"] == pytest.approx(393.04, abs=0.005) for other in fit.summary["other_optima"])


def test_the_warnings_of_seiqr():
    assert ["beta", "epsilon"] in warned(fitted(2, "seiqr"), "cannot_tell_apart")
    # They can grow together for ever, so neither interval may end where the search stops the other.
    assert fitted(2, "seiqr").estimates["high"][["beta", "epsilon"]].tolist() == [float("inf")] * 2
    assert ["epsilon"] in warned(fitted(1, "seiqr"), "poorly_determined")
    assert ["gamma"] not in warned(fitted(1, "seiqr"), "poorly_determined")


def test_ranking(epicross):
    for name in ("seir", "seiqr"):
        fitted(1, name).save(name, report=False)
    ranked = epicross("rank", "seiqr", "seir", "--json").json
    assert list(ranked) == ["seir", "seiqr"]
    assert ranked["seiqr"]["relative_likelihood"] == pytest.approx(2.718282 ** ((123.827 - 126.599) / 2), rel=1e-3)
    fitted(2, "seiqr").save("other", report=False)
    assert "different data" in epicross("rank", "seir", "other").err


def hubei_summary(epicross, data, name, start, size):
    Path("hubei.toml").write_text(tomli_w.dumps(hubei(name, start, size)))
    return epicross("fit", "hubei.toml", *jhu(data), "--json").json


@pytest.mark.parametrize(
    ("start", "size", "estimates", "sse"),
    [
        (20, 50_000, [0.301958, 0.343413, 0.019513, 0.00268491], 4.12079e8),
        (20, 100_000, [1.44979, 0.0327507, 0.0227651, 0.00510886], 6.71022e8),
        (30, 50_000, [0.380397, 0.412503, 0.0215062, 0.00353125], 2.01761e8),
        (30, 100_000, [2.32889, 0.0323497, 0.0237666, 0.00537906], 5.24727e8),
    ],
)
def test_hubei_seird(epicross, data, start, size, estimates, sse):
    found = hubei_summary(epicross, data, "seird", start, size)
    assert found["sse"] == pytest.approx(sse, abs=500)
    assert [one["estimate"] for one in found["parameters"].values()] == pytest.approx(estimates, rel=1e-3)
    assert (found["points"], len(found["inputs"])) == (108, 4)


@pytest.mark.parametrize(
    ("start", "size", "sse"),
    [
        (20, 50_000, 4.93066),
        (20, 100_000, 7.18726),
        (20, 500_000, 14.0148),
        (30, 50_000, 2.72508),
        (30, 100_000, 4.19801),
        (30, 500_000, 9.93811),
    ],
)
def test_hubei_seiqrd_is_no_worse_than_published(epicross, data, start, size, sse):
    assert hubei_summary(epicross, data, "seiqrd", start, size)["sse"] <= sse * 1e8


@pytest.mark.parametrize(
    ("encoding", "header", "row"),
    [
        ("cp1252", "Grippe für 1978\r\n\r\nDatum;in_bed", "{date:%d.%m.%Y};{count},0"),
        ("shift_jis", "寄宿学校のインフルエンザの患者数\r\n日付,in_bed", "{date.year}/{date.month}/{date.day},{count}"),
    ],
    ids=["German", "Japanese"],
)
def test_a_school_file_from_a_spreadsheet(epicross, encoding, header, row):

    first = datetime.date(1978, 1, 22)
    scenario, counts = school(1, "seir", loss="squares", start_date=first)
    rows = [row.format(date=first + datetime.timedelta(day), count=count) for day, count in counts.to_numpy().tolist()]
    Path("school.csv").write_bytes("\r\n".join([header, *rows]).encode(encoding))
    Path("school.toml").write_text(tomli_w.dumps(scenario))
    assert epicross("fit", "school.toml", "school.csv", "--out", "out", "--no-report").status == 0
    assert json.loads(Path("out/summary.json").read_text())["parameters"] == fitted(1, "seir").summary["parameters"]
