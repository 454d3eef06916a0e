"""However a scenario is mangled, it gives a scenario or an InputError."""

import copy
import datetime
import math
import tomllib
from contextlib import suppress

import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.runtime.checks import check_run
from experiments.scenario import schema
from experiments.scenario.bundled import bundled
from experiments.scenario.interventions import KINDS
from experiments.scenario.loading import load_scenario
from experiments.scenario.overlay import parse_settings
from odes import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

EVERYTHING = """
days = 12
capacity = 5
capacity_of = ["I"]
model = { name = "seirs", out_of_circulation = ["R"] }
parameters = { beta = 1.5, sigma = 1, gamma = 0.3, xi = 0.1, cases = 2 }
durations.I = { distribution = "gamma", shape = 2 }
population = { size = 40, initial = { I = "2 * cases", R = [1, 2] }, dispersion = 0.5, groups = { 0-4 = 1, "5+" = 3 } }
fit = { free = ["beta"], observe = { ill = "I" }, start_date = 2020-01-01, bounds = { beta = [0, 2] } }
[layers]
ages = { kind = "matrix", contacts = [[1, 2], [2, 1]], bands = [0, 5] }
ring = { kind = "graph", generator = "small_world", mean_degree = 4, rewire = 0.1, share = 2 }
pub = { kind = "gatherings", sizes = [3, 5], weights = [1, 1], probability = 0.5 }
[interventions]
cut = { kind = "scale", parameter = "beta", factor = 0.5, start = 1, end = 9, on_above = 2, length = 2, watch = ["I"] }
year = { kind = "seasonal", layer = "ring", amplitude = 0.5 }
tests = { kind = "testing", rate = 1, isolation_days = 1 }
trace = { kind = "tracing", coverage = 0.5, direction = "both" }
cap = { kind = "gathering_cap", size = 4, layer = "pub" }
jabs = { kind = "vaccination", doses = 2, to = "R" }
[variants.other]
against = "baseline"
parameters.beta = 1
layers.pub.sizes = { distribution = "poisson", mean = 4 }
"""
TEXTS = [EVERYTHING] * 3 + [bundled()["campus"].read_text(encoding="utf-8")]


def paths(tables, prefix=()):
    for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
        yield (*prefix, key)
        if isinstance(value, dict | list):
            yield from paths(value, (*prefix, key))


PATHS = list(paths(tomllib.loads(EVERYTHING)))
TABLES = [one for one in vars(schema).values() if isinstance(one, type) and issubclass(one, schema.Table)]
KEYS = sorted({key for table in TABLES for key in table.model_fields} | {str(path[-1]) for path in PATHS})
WORDS = [*KINDS, "mixed", "graph", "matrix", "random", "regular", "scale_free", "fixed", "sir", "I", "beta", "", "~x"]

keys = st.sampled_from(KEYS) | st.text(max_size=2)
numbers = st.sampled_from([-1, 0, 0.5, 1, 2, 3, 39, 1e-320, 1e-9, 1e12, 1e308, 10**400, math.nan, math.inf])
leaves = numbers | st.sampled_from([*WORDS, True, False, datetime.date(2020, 1, 1)]) | st.text(max_size=3)
values = leaves | st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=2), max_leaves=4
)


def load(given, changes):
    """What loads must be whole: its resolved form is a scenario too, and it can be judged for an engine."""
    try:
        scenario = load_scenario(given, changes)
    except InputError as error:
        assert 10 < len(str(error)) < 2000  # noqa: PT017
        return
    again = load_scenario(scenario.resolved, {})
    for name, variant in scenario.variants.items():
        assert variant.plan.model == again.variants[name].plan.model
        with suppress(InputError):
            check_run(variant.plan, variant.days, "fast", infections=False)


def test_the_scenario_to_mangle_is_sound():
    assert list(load_scenario(tomllib.loads(EVERYTHING), {}).variants) == ["baseline", "other"]


@seeded
@given(st.sampled_from(PATHS), st.sampled_from(["replace", "replace", "remove", "add"]), keys, values)
def test_a_changed_table(path, change, key, value):
    table = tables = tomllib.loads(EVERYTHING)
    for part in path[:-1]:
        table = table[part]
    if change == "remove":
        del table[path[-1]]
    else:
        table[key if change == "add" and isinstance(table, dict) else path[-1]] = value
    before = copy.deepcopy(tables)
    load(tables, {})
    assert repr(tables) == repr(before)


dotted = st.sampled_from([".".join(map(str, path)) for path in PATHS])
spelled = values.map(lambda value: tomli_w.dumps({"v": [value]}).partition("[")[2].rpartition("]")[0].strip(" ,\n"))
setting = st.builds(
    "{}{}{}={}".format,
    st.sampled_from(["", "", "variants.other."]),
    dotted,
    st.just("") | keys.map(".{}".format),
    numbers.map(str) | spelled | st.text(max_size=3),
)


@seeded
@given(st.lists(setting, min_size=1, max_size=2))
def test_settings_from_the_command_line(texts):
    try:
        changes = parse_settings(texts)
    except InputError:
        return
    load(tomllib.loads(EVERYTHING), changes)


@seeded
@given(st.sampled_from(TEXTS), st.floats(0, 1), st.integers(0, 9) | st.just(10**6), st.binary(max_size=3))
def test_a_damaged_or_cut_off_file(tmp_path_factory, text, where, lost, put):
    data, path = text.encode(), tmp_path_factory.getbasetemp() / "damaged.toml"
    cut = int(where * len(data))
    path.write_bytes(data[:cut] + put + data[cut + lost :])
    load(path, {})
