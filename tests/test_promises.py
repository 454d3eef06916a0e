"""What programs and scenario files may rely on. promises.txt only ever grows: a line that goes is a broken promise."""

import dataclasses
import inspect
from functools import reduce
from pathlib import Path
from types import ModuleType

import networkx as nx
import pandas as pd
import pytest
import typer

import abm
import experiments
import odes
from experiments.cli import app
from experiments.scenario import schema
from experiments.scenario.interventions import KINDS
from odes.model.catalogue import CATALOGUE

PACKAGES = {"odes": odes, "abm": abm, "experiments": experiments}
LINES = Path(__file__).with_name("promises.txt").read_text(encoding="utf-8").splitlines()
TABLES = {
    "": [schema.ScenarioTable],
    "model.": [schema.ModelTable],
    "population.": [schema.PopulationTable],
    "population.groups.": [schema.GroupFileTable],
    "population.people.": [schema.PeopleFileTable],
    "calibrate.": [schema.CalibrateTable],
    "layers.places.": [schema.PlacesTable],
    "layers.mixed.": [schema.LayerTable],
    "layers.graph.": [schema.GraphFileTable, schema.GeneratorTable],
    "layers.timed.": [schema.TimedTable],
    "layers.matrix.": [schema.MatrixTable],
    "layers.gatherings.": [schema.GatheringsTable],
    "interventions.scale.factors.": [schema.FactorFileTable],
    "fit.": [schema.FitTable],
    "fit.corrections.": [schema.CorrectionTable],
}


def promised(kind):
    lines = {line.removeprefix(f"{kind} ") for line in LINES if line.startswith(f"{kind} ")}
    assert lines
    return lines


def find(name):
    package, *path = name.split(".")
    return reduce(getattr, path, PACKAGES[package])


def exported(name):
    for member in (f"{name}.{one}" for one in find(name).__all__):
        yield from exported(member) if isinstance(find(member), ModuleType) else [member]


def parameters(name):
    """A line for each parameter, so that a new one only adds a line."""
    given = [one for one in inspect.signature(find(name)).parameters.values() if one.name != "self"]
    for position, one in enumerate(given):
        default = one.default.__name__ if inspect.isclass(one.default) else repr(one.default)
        place = f"{position}: " * (one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD))
        bare = one.replace(annotation=one.empty, default=one.empty)
        yield f"{name}({place}{bare}{f'={default}' * (one.default is not one.empty)})"
    if not given:
        yield f"{name}()"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for one in command.params:
            for flag in (*one.opts, *one.secondary_opts):
                yield f"{name} {flag}" + f"={one.default}" * (flag.startswith("-") and one.default not in (None, False))


def keys():
    for place, tables in TABLES.items():
        for key, field in (item for table in tables for item in table.model_fields.items()):
            yield f"{place}{key}" + f"={field.default!r}" * (not field.is_required() and bool(field.default))
    for kind, policy in KINDS.items():
        yield from (f"interventions.{kind}.{field.name}" for field in dataclasses.fields(policy))
    for name, entry in CATALOGUE.items():
        yield f"model.name={name}: {'; '.join(entry.flows)}"


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """One of each class whose attributes are promised."""
    found = []

    class Collects(abm.Intervention):
        def on_infection(self, run, case):
            found.extend([run, case])

    sir = odes.Model("sir", beta=0.5, gamma=0.2)
    network = abm.Network.from_graph(nx.path_graph(9))
    outbreak = abm.Outbreak(sir, network, initial={"I": 1}, rng=1, interventions=Collects())
    outbreak.run(1)
    found += [odes.InputError(), sir, network, abm.Population(9), outbreak, outbreak.people[0], Collects()]
    found += outbreak.plan.channels["I"]
    found += [abm.simulate(sir, 9, initial={"I": 1}, days=1), experiments.study(lambda study: None)]
    found += [odes.theory.endemic_state(odes.Model("sis", beta=0.5, gamma=0.2), size=100)]
    found += [odes.weekly.steadiest_ratio([1, 3, 8, 20, 40, 55, 45, 25, 10])]
    few, cases = {"runs": 20, "workers": 1}, pd.DataFrame({"day": [0, 5, 10, 15, 20], "ill": [10, 65, 350, 850, 830]})
    fitting = {"changes": {"fit": {"free": ["beta"], "observe": {"ill": "I"}}}}
    results = experiments.run("campus", infections=True, out=tmp_path_factory.mktemp("out"), report=False, **few)
    found += [results, results.tree(), experiments.load(results.folder), experiments.describe("campus")]
    found += [experiments.compare("campus", engine="ode"), experiments.check("campus", **few)]
    found += [experiments.sweep("campus", {"parameters.beta": [0.3, 0.5]}, engine="ode")]
    found += [experiments.fit("campus", cases, **fitting), experiments.track("campus", cases, particles=200, **fitting)]
    return found


def test_names():
    assert {name for package in PACKAGES for name in exported(package)} == promised("name")


def test_signatures():
    names = {line.partition("(")[0] for line in promised("call")}
    assert {line for name in names for line in parameters(name)} == promised("call")
    assert {name for name in promised("name") if inspect.isfunction(find(name))} <= names


def test_attributes(examples, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,target\nann,bob\n")
    (tmp_path / "cases.csv").write_text("day,ill\n0,1\n1,3\n")
    read = {
        "experiments.read_contacts": experiments.read_contacts(tmp_path / "pairs.csv"),
        "experiments.read_cases": experiments.read_cases(tmp_path / "cases.csv"),
    }
    for line in promised("attribute"):
        owner, _, attribute = line.rpartition(".")
        example = read.get(owner) or next(one for one in examples if isinstance(one, find(owner)))
        assert hasattr(example, attribute), line


def test_commands_and_flags():
    assert set(flags()) == promised("command")


def test_scenario_keys_and_the_catalogue():
    assert set(keys()) == promised("key")
