"""A log is replayed exactly: infection passes only while a record lasts, and at the stated rate."""

import datetime
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from abm import interventions as do
from abm.contacts import replay, timed
from abm.contacts.timetable import WEEKDAYS
from odes import InputError, Model
from tests.abm.twins import assert_twins, random_log
from tests.checks import law_agrees, mean_agrees, share_agrees, within_error

SI = Model("si", beta=1)


def log(*rows, columns=("source", "target", "start", "end")):
    return pd.DataFrame(rows, columns=list(columns)[: len(rows[0])] + ["weight"] * (len(rows[0]) > len(columns)))


def sizes(model, layer, initial, runs, days=5, rng=1, **more):
    return abm.simulate(model, layer, initial={"I": initial}, days=days, runs=runs, rng=rng, **more).runs["final_size"]


@pytest.fixture(scope="module")
def school(data):
    names = ["time", "source", "target"]
    return pd.read_csv(data / "contacts" / "primaryschool.csv.gz", sep="\t", usecols=[0, 1, 2], names=names)


@pytest.mark.parametrize(
    ("origin", "beta", "mean", "error", "large", "large_mean"),
    [
        (31200, 3.63806, 206.1, 0.5, 0.883, 233.2),
        (None, 3.63806, 173.0, 0.7, 0.741, 233.1),
        (31200, 1.03945, 76.5, 0.5, None, None),
    ],
)
def test_the_school_log(school, origin, beta, mean, error, large, large_mean):
    """Against another program, which went record by record for 20,000 runs."""
    people = abm.Population.of(abm.Timed(school, unit="seconds", record=20, repeat=2, origin=origin))
    found = sizes(Model("sir", beta=beta, gamma=0.5), people, 1, 20_000, days=30)
    assert mean_agrees(found, mean, error)
    wrong = sizes(Model("sir", beta=1.05 * beta, gamma=0.5), people, 1, 5000, days=30)
    if large is None:
        assert not mean_agrees(wrong, mean, error)
        return
    assert mean_agrees(found > 24.2, large, math.sqrt(large * (1 - large) / 20_000))
    # The reference is rounded to a tenth.
    assert mean_agrees(found[found > 24.2], large_mean, 0.05)
    assert not mean_agrees(wrong[wrong > 24.2], large_mean, 0.05)


@pytest.mark.parametrize(("engine", "runs"), [("fast", 40_000), ("mesa", 1500)])
def test_a_chain_of_three_passes_only_in_order(engine, runs):
    """Ann meets Bob from 6:00 to 8:00, and Bob meets Cy from 12:00 to 15:00."""
    rate, gamma = 0.5, 2.4
    layer = abm.Timed(log(("bob", "cy", 12, 15), ("ann", "bob", 6, 8)), unit="hours", rate_per_hour=rate)
    sir, g = Model("sir", beta=1, gamma=gamma), gamma / 24

    def passes(hours):
        return rate / (rate + g) * -math.expm1(-(rate + g) * hours)

    # Infected at hour t, Bob is still ill at noon with the chance exp(−g (12 − t)).
    bob, ill_at_noon = math.exp(-6 * g) * passes(2), math.exp(-12 * g) * -math.expm1(-2 * rate)
    cy = ill_at_noon * passes(3)
    found = sizes(sir, layer, ["ann"], runs, engine=engine)
    assert law_agrees(found, [0, 1 - bob, bob - cy, cy])
    assert engine == "mesa" or not law_agrees(found, [0, 1 - bob, bob - 1.05 * cy, 1.05 * cy])
    backwards = sizes(sir, layer, ["cy"], runs, engine=engine)
    assert backwards.max() == 2
    assert share_agrees(backwards == 2, math.exp(-12 * g) * passes(3))


def weighted_graph(directed):
    graph, rng = nx.gnm_random_graph(60, 200, seed=1, directed=directed), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: rng.lognormal() for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("directed", [False, True])
def test_edges_that_are_always_on_are_the_static_graph(directed):
    graph = weighted_graph(directed)
    table = nx.to_pandas_edgelist(graph).assign(start=0, end=3)
    always = abm.Timed(table, unit="days", repeat=3, directed=directed)
    sir, options = Model("sir", beta=0.6, gamma=0.25), {"initial": {"I": 3}, "days": 40, "runs": 20_000}
    found = abm.simulate(sir, always, rng=1, **options).runs
    for beta, agrees in [(0.6, True), (0.63, False)]:
        static = abm.simulate(sir.replace(beta=beta), graph, rng=2, **options).runs
        keys = ["final_size", "peak", "peak_day"]
        assert mean_agrees(found[keys], static[keys].mean().to_numpy(), static[keys].sem().to_numpy()) == agrees


def test_a_faster_cycle_comes_closer_to_the_pooled_graph():
    rng = np.random.default_rng(1)
    table = nx.to_pandas_edgelist(weighted_graph(False)).assign(start=rng.uniform(0, 0.9, 200))
    table["end"] = table["start"] + rng.uniform(0, 0.1, 200)
    graph = nx.from_pandas_edgelist(table.eval("weight = weight * (end - start)"), edge_attr="weight")
    sir = Model("sir", beta=0.9, gamma=0.25)
    pooled, gaps = sizes(sir, graph, 3, 20_000, days=200, rng=2), []
    # The last goes through two million cycles.
    for days in (30, 10, 3, 1e-4):
        found = sizes(sir, abm.Timed(table, unit=f"{days} days", repeat=days), 3, 20_000, days=200)
        gaps.append(pooled.mean() - found.mean())
    error = math.hypot(found.sem(), pooled.sem())
    assert (np.diff(gaps) < -4 * error).all()
    assert within_error(gaps[-1], 0, error)


def test_many_overlapping_records_keep_their_law_and_little_memory():
    """A host has 2,000 guests, who come and go. Each is infected by their own time and weight."""
    rng, count = np.random.default_rng(1), 2000
    starts, lengths, weights = rng.uniform(0, 5, count), rng.uniform(0, 5, count), rng.uniform(0.5, 2, count)
    table = pd.DataFrame({"source": 0, "target": range(1, count + 1), "start": starts, "end": starts + lengths})
    layer = abm.Timed(table.assign(weight=weights), unit="days", rate_per_hour=0.01, directed=True)
    people = abm.Population.of(layer)
    assert len(people.replays["graph"].partners) < 4 * count
    cases = abm.simulate(SI, people, initial={"I": [0]}, days=11, runs=300, rng=1, infections=True).infections
    cases = cases[cases["target"] > 0]
    guest = cases["target"].to_numpy(int) - 1
    assert ((starts[guest] < cases["time"]) & (cases["time"] < starts[guest] + lengths[guest])).all()
    chances, fifths = -np.expm1(-0.24 * weights * lengths), np.argsort(np.argsort(weights * lengths)) // 400
    seen, error = np.bincount(fifths[guest]), np.sqrt(300 * np.bincount(fifths, chances * (1 - chances)))
    assert within_error(seen, 300 * np.bincount(fifths, chances), error)
    assert not within_error(seen, 300 * np.bincount(fifths, -np.expm1(-0.247 * weights * lengths)), error)


def lived(layer, days):
    """Each record as it falls in the scenario's days, worked out day by day: source, target, start and end."""
    table = layer.records.query("source != target")
    table = table[table["weight"] > 0] if "weight" in table else table
    starts = table["time"] - layer.record if "time" in table else table["start"]
    ends = table["time" if "time" in table else "end"]
    origin = math.floor(starts.min() + 1e-9) if layer.origin is None else layer.origin
    shifts = layer.repeat * np.arange(-2, days / layer.repeat + 2) if layer.repeat else np.zeros(1)
    starts, ends = ((one.to_numpy()[:, None] - origin + shifts).ravel() for one in (starts, ends))
    people = {end: np.repeat(table[end].to_numpy(), len(shifts)) for end in ("source", "target")}
    open_days = [day for day in range(days) if WEEKDAYS[day % 7] in (layer.weekdays or WEEKDAYS)]
    parts = []
    for number, day in enumerate(open_days):
        for low, high in np.reshape(layer.hours or [0, 24], (-1, 2)) / 24:
            part = pd.DataFrame(people | {"start": np.maximum(starts - number, low) + day})
            parts.append(part.assign(end=np.minimum(ends - number, high) + day).query("start < end"))
    found = pd.concat(parts)
    return (
        found if layer.directed else pd.concat([found, found.rename(columns={"source": "target", "target": "source"})])
    )


@pytest.mark.parametrize("seed", range(12))
def test_infections_fall_within_records(seed, monkeypatch):
    for module in (replay, timed):
        monkeypatch.setattr(module, "AT_A_TIME", 97)
    layer = random_log(np.random.default_rng(seed), range(30))
    sis = Model("sis", beta=3, gamma=0.1)
    cases = abm.simulate(sis, layer, initial={"I": 10}, days=16, runs=10, rng=1, infections=True).infections.dropna(
        subset="source"
    )
    joined = cases.reset_index().astype({"source": int, "target": int}).merge(lived(layer, 16))
    assert len(cases) > 20
    assert joined.query("start <= time <= end")["index"].nunique() == len(cases)


class Finder(abm.Intervention):
    needs_people = True

    def __init__(self, person, time):
        self.person, self.time = person, time

    def on_start(self, run):
        run.at(self.time, lambda run: run.mistake(self.person, 0))


@pytest.mark.parametrize("seed", range(12))
def test_quarantine_reaches_exactly_those_who_were_met(seed):
    rng = np.random.default_rng(seed)
    layer, reached = random_log(rng, range(30)), 0
    people = abm.Population(
        layers={"log": layer}, people=pd.DataFrame({"id": range(30)}), groups=dict.fromkeys(map(str, range(30)), 1)
    )
    records = lived(layer, 14)
    for person in range(8):
        found, lookback, least = rng.uniform(0, 12), [None, 0.3, 2, 9][person % 4], [None, 30][person // 4]
        own = records[records["source"] == person]
        days = (own["end"].clip(upper=found) - own["start"].clip(lower=found - (lookback or 99))).clip(lower=0)
        minutes = 1440 * days.groupby(own["target"]).sum()
        policies = [Finder(person, found), do.Quarantine(days=1, delay=0.7, lookback=lookback, min_minutes=least)]
        # Each person is a group, so the groups' outcomes say who stayed home.
        options = {"initial": {"I": 0}, "days": 14, "rng": 1, "outcomes": {"home": "cumulative quarantined"}}
        groups = assert_twins(SI, people, interventions=policies, **options).groups
        home = people.groups.members[groups["home"].to_numpy() > 0]
        assert sorted(home) == sorted(minutes.index[minutes > (least or 1e-5)])
        reached += len(home)
    assert reached


def test_a_least_time_is_met_by_records_that_add_up_to_just_that():
    rows = [(0, 1, 20 * i) for i in range(1, 90, 2)] + [(0, 2, 20 * i) for i in range(1, 45)]
    layer = abm.Timed(log(*rows, columns=("source", "target", "time")), unit="seconds", record=20)
    policies = [Finder(0, 0.5), do.Quarantine(days=1, min_minutes=15)]
    runs = assert_twins(SI, layer, initial={"I": 0}, days=3, interventions=policies, rng=1).runs
    assert runs["person_days_quarantined"].item() == pytest.approx(1)


def test_a_log_of_two_days_makes_a_school_week():
    table = log(("ann", "bob", 9, 10), ("ann", "cy", 33, 34))
    layer = abm.Timed(table, unit="hours", repeat=2, weekdays=WEEKDAYS[:5], rate_per_hour=0.01)
    friday = abm.Population(layers={"log": layer}, start_date=datetime.date(2026, 1, 8))  # Day 0 is a Thursday.
    cases = abm.simulate(SI, friday, initial={"I": ["ann"]}, days=11, runs=3000, rng=1, infections=True).infections
    days = {name: sorted({*one["time"].astype(int)}) for name, one in cases.groupby("target")}
    assert days == {"ann": [0], "bob": [0, 4, 6, 10], "cy": [3, 5, 7]}


@pytest.mark.parametrize("timetable", [{}, {"weekdays": ["mon", "sat"]}, {"hours": [9.5, 16]}])
def test_beta_stays_the_mean_number_of_contacts(timetable):
    class Counting(abm.Person):
        def contact(self, partner, channel):
            self.model.made = getattr(self.model, "made", 0) + 1

    table = log(("a", "b", 9, 10, 1), ("a", "c", 33, 37, 3), ("a", "c", 34, 35, 1), ("d", "b", 15, 17, 0.5))
    layer = abm.Timed(table, unit="hours", repeat=2, **timetable)
    outbreak = abm.Outbreak(Model("si", beta=20), layer, initial={"I": 4}, agent=Counting, rng=1)
    outbreak.run(140)
    assert within_error(outbreak.made, 20 * 4 * 140, math.sqrt(20 * 4 * 140))


def test_a_gap_of_years_is_passed_over():
    table = log(("a", "b", "2001-01-01 09:00", "2001-01-01 10:00"), ("b", "c", "2021-01-01 09:00", "2021-01-01 10:00"))
    ensemble = assert_twins(SI, abm.Timed(table, rate_per_hour=50), initial={"I": ["a"]}, days=8000, rng=1)
    assert ensemble.infections["time"].astype(int).tolist() == [0, 0, 7305]
    assert any("no contacts for 7,2" in note for note in ensemble.notes)
    assert any("end with the log, on day 7,305" in note for note in ensemble.notes)


def test_every_form_of_a_log_gives_the_same_runs():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"source": rng.integers(20, size=400), "target": rng.integers(20, size=400)})
    days, first = rng.integers(4, size=400), pd.Timestamp("2024-03-04")
    dates = first + pd.to_timedelta(days, "D")
    graphs = [
        (first + pd.Timedelta(days=day), nx.MultiGraph(table[days == day].to_numpy().tolist())) for day in range(4)
    ]
    forms = [
        abm.Timed(table.assign(start=days, end=days + 1), unit="days"),
        abm.Timed(table.assign(start=days, end=days + 1).sample(frac=1, random_state=1), unit="days"),
        abm.Timed(table.assign(time=24 * days + 24), unit="hours", record=24),
        abm.Timed(table.assign(time=2 * days + 2), unit="12 hours"),
        abm.Timed(table.assign(day=days + 1)),
        abm.Timed(table.assign(t=86400 * days, minutes=1440), start="t", duration="minutes", unit="seconds"),
        abm.Timed(table.assign(date=dates)),
        abm.Timed(table.set_index(dates)),
        abm.Timed(table.assign(start=dates.strftime("%Y-%m-%d"), end=dates.date)),
        abm.Timed(table.assign(start=dates.tz_localize("Asia/Tokyo"), duration=pd.Timedelta(days=1))),
        abm.Timed(table.assign(time=(dates - pd.Timestamp(0)).total_seconds() + 86400)),
        abm.Timed(table.set_axis(["i", "j"], axis=1).assign(date=dates)),
        graphs,
        dict(graphs),
        [nx.MultiGraph(graph, day=day) for day, (_, graph) in enumerate(graphs)],
    ]
    found = [sizes(Model("sir", beta=1.5, gamma=0.5), form, 2, 30).tolist() for form in forms]
    assert len(set(found[0])) > 3
    assert found == [found[0]] * len(forms)


def test_what_is_dropped_or_added_up_is_noted():
    table = log(("a", "b", 1, 3), ("b", "a", 2, 4), ("a", "a", 1, 2), ("a", "c", 5, 5), ("b", "c", 0, 2))
    notes = " ".join(abm.Population.of(abm.Timed(table, unit="hours", origin=0.5)).notes)
    for text in ("add to it: 1.", "dropped, 1 in all", "cannot transmit: 1.", "before day 0", "count from 0:30"):
        assert text in notes
    quiet = " ".join(abm.Population.of(abm.Timed(table[:1], unit="hours", repeat=1)).notes)
    assert not any(text in quiet for text in ("overlap", "dropped", "cannot", "before day 0", "count from", "end with"))


def test_a_log_that_counts_from_zero_does_not_begin_a_day_late():
    layer = abm.Timed(log((0, 1, 0), (1, 2, 20), columns=("source", "target", "time")), unit="seconds")
    assert (layer.zero, layer.spans.record) == (-20, 20)


HOURS = log(("a", "b", 9, 10), ("b", "c", 33, 34))
INSTANTS = log(("a", "b", 0.31), ("b", "c", 1.7), ("a", "c", 2.03), columns=("source", "target", "time"))


@pytest.mark.parametrize(
    ("records", "settings", "message"),
    [
        (HOURS, {"unit": None}, "unit is missing"),
        (HOURS, {"unit": 60}, "unit must be a length of time"),
        (HOURS, {"repeat": 1}, "repeat = 1 is shorter than the log: its records span 1.04167"),
        (HOURS, {"repeat": 0}, "repeat must be above 0"),
        (HOURS, {"origin": 40}, "origin is after the log"),
        (HOURS, {"origin": "2020-01-01"}, "origin must be a time as the log has them"),
        (HOURS, {"record": 1}, "record is for a log with one time a row"),
        (HOURS, {"hours": [20, 22]}, "hours leave out all of the log"),
        (HOURS, {"hours": [9, 17], "repeat": 2.5}, "repeated in whole days"),
        (HOURS, {"weekdays": []}, "weekdays is empty"),
        (HOURS, {"share": 1, "rate_per_hour": 1}, "rate_per_hour and share"),
        (HOURS, {"at_beta": 1}, "at_beta is the beta at which"),
        (HOURS, {"start": "strat"}, 'Did you mean "start"'),
        (HOURS.assign(end=[10, 30]), {}, "row 2: the record ends before it starts"),
        (HOURS.assign(end=[10, None]), {}, 'row 2: "end" is blank'),
        (HOURS.assign(end=["2020-01-01", "2020-01-02"]), {}, "must be of one kind"),
        (HOURS.assign(weight=[1, -1]), {}, "row 2: the weight"),
        (HOURS.assign(target=["b", None]), {}, "row 2: a person is missing"),
        (HOURS.assign(target=["a", "b"]), {}, "no two people spend time together"),
        (HOURS[["source", "target"]], {}, "time: name the column"),
        (HOURS[:0], {}, "must have some rows"),
        (INSTANTS, {}, "record is missing"),
        (INSTANTS.assign(time=["01/02/2020"] * 3), {}, "Give numbers, or dates such as"),
        ([nx.path_graph(3)], {}, "each graph needs its date"),
        ([(0, nx.path_graph(3)), (1, nx.DiGraph([(0, 1)]))], {}, "some graphs are directed"),
        ("log.csv", {}, "must be a DataFrame"),
    ],
)
def test_bad_logs(records, settings, message):
    with pytest.raises(InputError, match=message):
        abm.Timed(records, **{"unit": "hours"} | settings)
