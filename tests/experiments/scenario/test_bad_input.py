"""Bad input gets one message, which is the same from the command line and from Python, and leaves nothing behind."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
import experiments
import odes
from abm import interventions as do
from experiments.scenario.overlay import parse_settings
from odes import InputError, Model

ENGINES = ["fast", "mesa", "counts", "ode"]
SCENARIO = """\
days = 30
runs = 2
[model]
flows = ["S + I -> I + I : beta", "I -> R : (1 - rho) / stay", "I -> D : rho / stay"]
[parameters]
beta = 0.9
rho = 0.4
stay = 4
[population]
size = 60
initial = { I = 3 }
"""


def scale(name, **keys):
    return f"interventions.{name}={{kind='scale', {', '.join(f'{key}={value!r}' for key, value in keys.items())}}}"


def seasonal(parameter, amplitude, period=20):
    return f"interventions.year={{kind='seasonal', parameter='{parameter}', amplitude={amplitude}, period={period}}}"


# The values for --set, and then the place, the cause and the fix as the message gives them.
RATES = [
    (["parameters.beta=-1"], '"S + I -> I + I : beta"', "comes to -1 with beta = -1", "zero or more"),
    (["parameters.beta=nan"], "parameters.beta", "not nan", "must be a finite number"),
    (["parameters.beta=inf"], "parameters.beta", "not inf", "must be a finite number"),
    (["parameters.beta=1e13"], '"S + I -> I + I : beta"', "not 10,000,000,000,000", "at most 1,000,000,000,000"),
    (["parameters.rho=1.5"], '"I -> R : (1 - rho) / stay"', "comes to -0.125 with rho = 1.5", "zero or more"),
    (["parameters.stay=0"], '"I -> R : (1 - rho) / stay"', "divides by zero with rho = 0.4, stay = 0", "finite"),
    ([scale("x", parameter="rho", factor=3, start=20)], "interventions.x.parameter rho", "by 3", "zero or more"),
    ([scale("x", parameter="stay", factor=0, start=20)], "interventions.x", "divides by zero", "finite"),
    ([scale("x", parameter="beta", factor=-1)], "interventions.x.factor", "not -1", "at least 0"),
    ([seasonal("stay", 1)], "interventions.year", "divides by zero", "finite"),
    ([seasonal("rho", 0.9), "parameters.rho=0.6"], "interventions.year", "multiplied by 1.9", "zero or more"),
    (
        [scale("a", parameter="rho", factor=2, start=5), scale("b", parameter="rho", factor=2, start=20.5)],
        *("On day 20.5, under interventions.a and interventions.b", "rho = 1.6", "change them, or their dates"),
    ),
    (
        [seasonal("rho", 0.5), scale("b", parameter="rho", factor=2, start=10)],
        *("On day 17, under interventions.year and interventions.b", "comes to -", "change them, or their dates"),
    ),
    (
        [scale("a", parameter="rho", factor=2, on_above=9), scale("b", parameter="rho", factor=2, start=8)],
        *("With the trigger of a on: On day 8", "rho = 1.6", "change them, or their dates"),
    ),
    (
        [scale(name, layer="mixed", factor=1e6, start=29) for name in "abc"],
        *("On day 29", "The factor on layer mixed", "at most 1,000,000,000,000"),
    ),
    (["population.initial.I=61"], "population.initial", "places 61 people", "Lower the numbers, or raise the size"),
    (["population.initial={I=1e308, R=1e308}"], "population.initial", "has only 60", "Lower the numbers"),
    (["population.initial.I='1 / (rho - 0.4)'"], "population.initial.I", "divides by zero", "finite"),
]
NAMES = [
    (["parameters.bta=1"], "parameters.bta", "is not used by any flow", 'Did you mean "beta"?'),
    (["parameters.stay="], "parameters.stay", "has no value", "Give a value for stay"),
    (["model.name=sirr"], "model.name", "not in the catalogue", 'Did you mean "sir"'),
    (["model.name=''"], "model.name", "not in the catalogue", "Choose from"),
    (["model.incidence=mass"], "model.incidence", "is not known", "Choose from"),
    (["model.out_of_circulation=['d']"], "model.out_of_circulation", "not a compartment", 'Did you mean "D"?'),
    (["durations.i=fixed"], "durations.i", "not a compartment", 'Did you mean "I"?'),
    (["durations.I=fixd"], "durations.I.distribution", "is not known", 'Did you mean "fixed"?'),
    (["population.initial.X=1"], "population.initial.X", "not a compartment", "Choose from"),
    (["population.initial.I=['ann']"], "population.initial.I", 'no person "ann"', "People are 0 to 59"),
    (["capacity=5", "capacity_of=['i']"], "capacity_of", "not a compartment", 'Did you mean "I"?'),
    (["capacity=5", "capacity_of=['I', 'I']"], "capacity_of", "each once", "Change it"),
    (["layers.a.kind=mixd"], "layers.a.kind", "is not known", 'Did you mean "mixed"?'),
    (["layers.a={kind='graph', generator='randm', mean_degree=2}"], "layers.a.generator", "not known", '"random"?'),
    (["interventions.x.kind=scal"], "interventions.x.kind", "is not known", 'Did you mean "scale"?'),
    ([scale("x", parameter="bta", factor=0)], "interventions.x.parameter", "not a parameter", 'Did you mean "beta"?'),
    (
        ["layers.school.kind=mixed", scale("x", layer="shcool", factor=0)],
        *("interventions.x.layer", "not a layer", 'Did you mean "school"?'),
    ),
    ([scale("x", parameter="beta", factor=0, on_above=1, watch="i")], "interventions.x.watch", "not a comp", '"I"?'),
    ([scale("x", parameter="beta", factor=0, on_above=1, watch=["I", "I"])], "x.watch", "twice", "each once"),
    (["interventions.x={kind='vaccination', doses=1, to=''}"], "interventions.x.to", "cannot go", "Choose from"),
    (["interventions.x={kind='vaccination', doses=1, order='old'}"], "interventions.x.order", "not known", "Choose"),
    (["variants.v.against=base"], "variants.v.against", "not another variant", 'Did you mean "baseline"?'),
    *(
        ([f"model.flows=['S -> {name} : beta * rho * stay']"], f'"{name}"', "name of a results column", "Rename it")
        for name in ("variant", "run", "day", "group", "infections", "model")
    ),
]
TYPES = [
    (["days=2020-03-01"], "days", "not datetime.date(2020, 3, 1)", "must be a number"),
    (["days=5\nruns=3"], "days", "not '5\\nruns=3'", "must be a number"),
    (["runs=2.5"], "runs", "not 2.5", "must be a whole number"),
    (["seed=-1"], "seed", "not -1", "at least 0"),
    (["parameters.beta=true"], "parameters.beta", "not True", "must be a number"),
    (["parameters.beta=[1]"], "parameters.beta", "not [1]", "must be a number"),
    ([f"title=0x{'f' * 5000}"], "title", "not a number of that length", "must be text"),
    (["model.flows=[1]"], "model.flows", "not 1", "must be text"),
    (["durations.I.distribution=[1]"], "durations.I.distribution", "not [1]", "must be a name"),
    (["population.groups=[1, 2]"], "population.groups", "not [1, 2]", "must map names to sizes"),
    (["population.groups={a=1e308, b=1e308}"], "population.groups.a", "not 1e+308", "at most"),
    (["layers.a={kind='mixed', share=1e308}"], "layers.a.share", "not 1e+308", "at most"),
    (["layers.a={kind='graph', file='~nobody-at-all/x.csv'}"], "layers.a", "no such file", "Check the path"),
    (["interventions.x={kind='vaccination', doses=1e308}"], "interventions.x.doses", "not 1e+308", "at most"),
    ([scale("x", parameter="beta", factor=0), "interventions.x.start=2020-03-01"], "x.start", "date", "from day 0"),
    ([seasonal("beta", 0.1), "interventions.year.peak_day=1e308"], "year.peak_day", "not 1e+308", "at most"),
    ([seasonal("beta", 0.1, 0.001)], "year.period", "not 0.001", "at least 2"),
    (["variants.v.parameters=3"], "variants.v: parameters", "not 3", "must be a table"),
    ([f"variants.v.{'a.' * 3000}b=1"], "changes", "nested more than 20 deep", "Flatten"),
]


@pytest.fixture
def refusal(epicross):
    """The message that a command gives, once it is known that Python gives the same and that neither wrote a thing."""

    def refuse(command, settings, engine, vary=None):
        Path("s.toml").write_text(SCENARIO)
        changes = parse_settings(settings)
        varied = [f"--vary={key}={values}" for key, values in (vary or {}).items()]
        call = epicross(command, "s.toml", "--engine", engine, "--out=out", *varied, *(f"--set={s}" for s in settings))
        with pytest.raises(InputError) as error:
            getattr(experiments, command)("s.toml", *[vary] * bool(vary), engine=engine, changes=changes, out="out")
        assert call == (2, "", f"{error.value}\n")
        assert [path.name for path in Path().iterdir()] == ["s.toml"]
        assert call.err.startswith("s.toml")
        assert len(call.err) < 500
        return call.err

    return refuse


def missing(message, *parts):
    return [part for part in parts if part not in message]


def spread(table):
    return pytest.mark.parametrize("row", table, ids=lambda row: " ".join(row[0])[:70])


@spread(RATES)
@pytest.mark.parametrize("engine", ENGINES)
def test_a_bad_rate_or_start(refusal, row, engine):
    assert not missing(refusal("run", row[0], engine), *row[1:])


@spread(NAMES + TYPES)
def test_an_unknown_name_or_a_wrong_type(refusal, row):
    assert not missing(refusal("run", row[0], "fast"), *row[1:])


@spread(RATES)
def test_the_same_in_the_last_variant(refusal, row):
    settings = ["variants.fine.parameters.beta=0.5", *(f"variants.last.{setting}" for setting in row[0])]
    assert not missing(refusal("compare", settings, "fast"), "s.toml: variants.last: ", *row[1:])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("settings", "vary", "parts"),
    [
        ([], {"parameters.stay": "3,0,5"}, ("at parameters.stay=0", "divides by zero")),
        ([], {"parameters.rho": "0:1.2:4"}, ("at parameters.rho=1.2", "comes to -0.05")),
        ([], {"population.initial.I": "1,61"}, ("at population.initial.I=61", "places 61 people")),
        (
            [scale("a", parameter="rho", factor=2, end=9), scale("b", parameter="rho", factor=2)],
            {"interventions.b.start": "20,9,8,25"},
            ("at interventions.b.start=8: On day 8", "rho = 1.6"),
        ),
    ],
)
def test_one_bad_point_of_a_sweep(refusal, settings, vary, parts, engine):
    assert not missing(refusal("sweep", settings, engine, vary=vary), *parts)


SIR = Model("sir", beta=0.5, gamma=0.2)
RUN = {"initial": {"I": 1}, "days": 5}
EDGE = {"sources": np.array([0]), "targets": np.array([1])}
RHO = Model(["S + I -> I + I : 1", "I -> R : 1 - rho"], rho=0.4)
TWICE = [do.Scale(parameter="rho", factor=2, start=3)] * 2

CALLS = [
    (lambda: Model(None), "model.flows must be a list of texts"),
    (lambda: Model({"S -> I": 1}), "model.flows must be a list of texts"),
    (lambda: Model("S -> I"), "has no rate after a colon"),
    (lambda: Model("S -> I : 1 / 1e999"), "1e999 is too large a number"),
    (lambda: Model("si", parameters=[1]), "parameters must be a dictionary"),
    (lambda: Model("si", parameters=pd.Series({"beta": 1})), "parameters must be a dictionary .* not a Series"),
    (lambda: Model("si", beta=np.ones(3)), r"parameters.beta must be a number, not array"),
    (lambda: Model("si", beta=1, durations="fixed"), "durations must be a dictionary"),
    (lambda: Model("si", beta=1, out_of_circulation=3), "model.out_of_circulation must be a list"),
    (lambda: Model("si", beta=1, incidence=None), "model.incidence must be a name"),
    (lambda: SIR.replace(parameters=3), "parameters must be a dictionary"),
    (lambda: odes.solve("sir", size=9, **RUN), "model must be an odes.Model"),
    (lambda: odes.solve(SIR, size=math.nan, **RUN), "size must be a finite number"),
    (lambda: odes.solve(SIR, size=0.5, **RUN), "initial places 1 people"),
    (lambda: odes.solve(SIR, size=9, initial=1, days=5), "initial must map compartments"),
    (lambda: odes.solve(SIR, size=9, infections="no", **RUN), "infections must be True or False, not 'no'"),
    (lambda: odes.solve(SIR, size={1: 5, "1": 5}, contacts=np.ones((2, 2)), **RUN), "written alike"),
    (lambda: odes.solve(SIR, size={"a": 5}, contacts=[[math.inf]], **RUN), "row 1, column 1, must be a finite"),
    (lambda: abm.simulate(SIR, "campus", **RUN), "population must be a number of people, a networkx graph or"),
    (lambda: abm.simulate(SIR, nx.Graph, **RUN), "population must be a number of people"),
    (lambda: abm.simulate(SIR, 9, rng=1.5, **RUN), "seed must be a whole number"),
    (lambda: abm.simulate(SIR, 9, engine=None, **RUN), "engine must be a name"),
    (lambda: abm.simulate(SIR, 9, interventions=do.Testing, **RUN), "must be an instance of abm.Intervention"),
    (lambda: abm.simulate(SIR, 9, interventions="lockdown", **RUN), "abm.Intervention, not 'lockdown'"),
    (lambda: abm.simulate(SIR, 9, agent="Person", **RUN), 'Use engine="mesa"'),
    (lambda: abm.simulate(SIR, 9, agent=int, engine="mesa", **RUN), "agent must be a subclass of abm.Person"),
    (lambda: abm.simulate(RHO, 9, interventions=TWICE, **RUN), "On day 3, under interventions.Scale and"),
    (lambda: abm.Outbreak(RHO, 9, interventions=TWICE, **RUN), "On day 3, under interventions.Scale and"),
    (lambda: abm.Outbreak(SIR, 9, initial={"I": 1}, days=None), "days must be a number"),
    (lambda: abm.Outbreak(SIR, nx.path_graph(9), **RUN).people[0].neighbours("grahp"), 'Did you mean "graph"'),
    (lambda: abm.Population(9, [abm.Mixed()]), "layers must be a dictionary"),
    (lambda: abm.Population(groups=9), "groups must map names to sizes"),
    (lambda: abm.Population(9, {"a": abm.Mixed}), "layers.a must be a table of settings, or from Python a layer"),
    (lambda: abm.Population.of(abm.Network(labels=["a", "a"], **EDGE)), "layers.graph has a label twice"),
    (lambda: abm.Population.of(abm.Network(labels=[[1], [2]], **EDGE)), "a label must be hashable"),
    (lambda: abm.Network(labels=2, **EDGE), "labels must be a list"),
    (lambda: abm.Network(labels="ab", weights=[1], **EDGE), "weights must be a flat NumPy array"),
    (lambda: abm.Network(labels="ab", directed="no", **EDGE), "directed must be True or False"),
    (lambda: abm.Network.from_graph([(0, 1)]), "graph must be a networkx graph"),
    (lambda: abm.Network.generate(["random"], 9, mean_degree=2), "generator must be a name"),
    (lambda: abm.Gatherings(sizes=[2, 3], probability=1, weights=[1, [2]]), "weights must be a number"),
    (lambda: experiments.run("campus", changes=["days=3"]), "changes must be a dictionary"),
    (lambda: experiments.run("campus", infections="no"), "infections must be True or False"),
    (lambda: experiments.run("campus", changes={"model.name": np.ones(2)}), "model.name must be text"),
    (lambda: experiments.compare("campus", variants=["masks"]), "variants must be a dictionary"),
    (lambda: experiments.check("campus", engine=[]), "engine must be a name"),
    (lambda: experiments.sweep("campus", {"days": iter(int, 1)}), "days has too many values"),
    (lambda: experiments.sweep("campus", {"days": [1, 2]}, variant=[]), "there is no variant"),
]


@pytest.mark.parametrize(("call", "message"), CALLS, ids=[message for _, message in CALLS])
def test_a_bad_argument(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("engine", ["fast", "mesa", "counts"])
def test_a_rate_of_minus_zero_is_zero(engine):
    model = Model(["S + I -> I + I : -off", "I -> R : 1"], off=0)
    assert abm.simulate(model, 9, initial={"I": 2}, days=99, rng=1, engine=engine).curves["R"].iloc[-1] == 2


def test_compartments_may_have_the_names_of_columns_that_stand_in_other_tables(tmp_path):
    names = ["size", "peak", "time", "index", "days", "date", "self", "capacity"]
    flows = ["S + size -> size + size : 2", *map("{} -> {} : 2".format, names, names[1:])]
    people = {"initial": {"size": 5}, "groups": {"a": 20, "b": 20}}
    tables = {"days": 9, "runs": 2, "model": {"flows": flows}, "population": people, "capacity": 3}
    experiments.run(tables, workers=1, infections=True, out=tmp_path / "run", report=False)
    experiments.sweep(tables, {"days": [4, 9], "capacity": [1, 2]}, workers=1, out=tmp_path / "sweep", report=False)
    for folder in ("run", "sweep"):
        for table in (
            pd.read_parquet(tmp_path / folder / "curves.parquet"),
            pd.read_csv(tmp_path / folder / "ode.csv"),
        ):
            assert table[["S", *names]].sum(axis=1).to_numpy() == pytest.approx(40)
