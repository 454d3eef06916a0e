"""What Mesa's tutorial teaches either works on an Outbreak or is refused."""

import copy
import gc
import pickle
import weakref

import mesa
import pandas as pd
import pytest

import abm
from abm.interventions import Scale
from odes import InputError, Model

SIR = Model("sir", beta=0.8, gamma=0.2)


def outbreak(**options):
    return abm.Outbreak(SIR, 300, **{"initial": {"I": 10}, "rng": 1} | options)


def census(model):
    return {name: sum(person.compartment == name for person in model.people) for name in "SIR"}


def ill(model):
    return model.agents.select(lambda person: person.compartment == "I")


def test_setting_the_compartment_cures():
    model = outbreak()
    model.run(3)
    cases = len(model.infections)
    ill(model).set("compartment", "R")
    assert model.counts == census(model) == {"S": 300 - cases, "I": 0, "R": cases}
    assert model.run(30)["S"].iloc[-1] == 300 - cases
    assert model.infections["ended"].max() == 3


def test_setting_it_infects_as_an_intervention_would_and_revives_a_finished_outbreak():
    class Imports(abm.Intervention):
        def on_start(self, run):
            run.at(2, lambda run: run.move(range(5), "I"))

    by_hand, planned = outbreak(initial={"I": 0}), outbreak(initial={"I": 0}, interventions=Imports())
    by_hand.run(2)
    assert not by_hand.running
    for person in by_hand.people[:5]:
        person.compartment = "I"
    by_hand.run_model()
    planned.run_model()
    assert len(by_hand.infections) > 200
    pd.testing.assert_frame_equal(by_hand.infections, planned.infections)


def test_setting_the_same_or_an_unknown_compartment_changes_nothing():
    model = outbreak()
    ill(model).set("compartment", "I")
    with pytest.raises(InputError, match='"Q" is not a compartment'):
        model.people[0].compartment = "Q"
    assert model.run(40).equals(outbreak().run(40))


def test_an_agent_may_choose_where_it_starts():
    class Vaccinated(abm.Person):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            if self.label >= 200:
                self.compartment = "R"

    model = outbreak(initial={"I": [0, 1, 2]}, agent=Vaccinated)
    assert model.run(60).iloc[0].tolist() == [197, 3, 100]
    assert model.counts == census(model)
    assert model.infections["target"].max() < 200


@pytest.mark.parametrize(
    "change",
    [lambda model: ill(model).do("remove"), lambda model: abm.Person(model, 300, "newcomer", "I")],
    ids=["removing", "adding"],
)
def test_people_neither_come_nor_go(change):
    model = outbreak()
    with pytest.raises(InputError, match="out_of_circulation"):
        change(model)
    assert len(model.agents) == 300
    assert model.run(40).equals(outbreak().run(40))


@pytest.mark.parametrize("take", [lambda model: model.agents.remove(model.people[0]), abm.Outbreak.remove_all_agents])
def test_an_outbreak_that_lost_its_agents_does_not_go_on(take):
    model = outbreak()
    take(model)
    with pytest.raises(InputError, match="taken out"):
        model.step()


def test_other_agents_come_and_go_and_the_outbreak_is_freed():
    model = outbreak()
    nurses = [mesa.Agent(model) for _ in range(2)]
    assert len({agent.unique_id for agent in model.agents}) == 302
    nurses.pop().remove()
    assert model.run(20).equals(outbreak().run(20))
    watched = [weakref.ref(model), weakref.ref(outbreak())]
    del model, nurses
    gc.collect()
    assert [one() for one in watched] == [None, None]


def test_running_ends_on_the_last_day_and_an_unfinished_plan_is_not_outrun():
    model = outbreak(days=20, interventions=Scale(parameter="beta", factor=0.25, start=2, end=30))
    model.run_model()
    assert (model.day, model.running, model.counts["I"] > 0) == (20, False, True)
    for _ in range(2):
        with pytest.raises(InputError, match="planned only up to day 20"):
            model.step()
    assert model.steps == 20


@pytest.mark.parametrize("policies", [None, Scale(parameter="beta", factor=0.25, start=2, end=8)])
def test_otherwise_stepping_beyond_is_right(policies):
    assert outbreak(days=10, interventions=policies).run(40).equals(outbreak(interventions=policies).run(40))


class Restless(abm.Person):
    def step(self):
        if self.model.counts["R"] > getattr(self.model, "enough", 300):
            self.model.running = False


def test_run_model_returns_when_agents_step():
    model = outbreak(agent=Restless, days=200)
    model.run_model()
    assert model.day == 200
    model = outbreak(agent=Restless)
    with pytest.warns(UserWarning, match="give the Outbreak its last day"):
        model.run_model()
    assert model.counts["I"] == 0


def test_an_agent_can_stop_the_model():
    model = outbreak(agent=Restless, days=200)
    model.enough = 50
    model.run_model()
    assert model.run(0)["R"].gt(50).sum() == 2


def test_reporters():
    model = outbreak(
        model_reporters={"time": "now", "ever": lambda m: len(m.infections)}, agent_reporters={"in": "compartment"}
    )
    table = model.run(5)
    assert table["time"].tolist() == list(range(6))
    assert table["ever"].tolist() == (300 - table["S"]).tolist()
    states = model.datacollector.get_agent_vars_dataframe()["in"]
    assert (states == "I").groupby("Step").sum().to_dict() == table["I"].to_dict()
    with pytest.raises(InputError, match='"I" is a compartment'):
        outbreak(model_reporters={"I": "now"})


@pytest.mark.parametrize("calls", ["", "init", "before", "after", "init after", "init before after"])
def test_a_collector_of_ones_own_has_a_row_a_day(calls):
    class Own(abm.Outbreak):
        def __init__(self):
            super().__init__(SIR, 300, initial={"I": 10}, rng=1)
            self.datacollector = mesa.DataCollector(
                {"ill": lambda m: m.counts["I"], "tally": "tally"}, {"in": "compartment"}
            )
            self.tally = 0
            self.maybe_collect("init")

        def maybe_collect(self, moment):
            if moment in calls:
                self.datacollector.collect(self)

        def step(self):
            self.maybe_collect("before")
            super().step()
            self.tally += 1
            self.maybe_collect("after")

    model, truth = Own(), outbreak().run(6)["I"].to_dict()
    for _ in range(6):
        model.step()
    table = model.datacollector.get_model_vars_dataframe()
    assert table["ill"].to_dict() == model.run(0)["I"].to_dict() == truth
    assert (model.datacollector.get_agent_vars_dataframe()["in"] == "I").groupby("Step").sum().to_dict() == truth
    if "after" in calls:
        assert table["tally"].tolist() == list(range(7))
    with pytest.raises(InputError, match="would call it day 0"):
        model.datacollector = mesa.DataCollector()


class Campus(abm.Outbreak):
    def __init__(self, run, rng=None):
        super().__init__(SIR, 300, initial={"I": 10}, days=12, rng=1, run=run)


def test_batch_run_labels_each_day_rightly():
    rows = pd.DataFrame(mesa.batch_run(Campus, {"run": range(3)}, data_collection_period=1, display_progress=False))
    twin = abm.simulate(SIR, 300, initial={"I": 10}, days=12, runs=3, rng=1).curves.set_index(["run", "day"])
    assert len(rows) >= 3 * 12
    assert rows["I"].tolist() == twin["I"][list(zip(rows["run"], rows["Step"], strict=True))].tolist()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_its_own_way(clone):
    model = abm.Outbreak(SIR, 30, initial={"I": 3}, rng=1)
    model.run(2)
    twin = clone(model)
    assert (twin.run(5).equals(model.run(5)), twin.day, model.day) == (True, 7, 7)


def test_what_a_persons_methods_are_given_is_public():
    seen = set()

    class Watches(abm.Person):
        def contact(self, partner, channel):
            seen.add((type(channel), str(SIR.flows[channel.flow].infector), channel.susceptible, channel.becomes))

    outbreak(agent=Watches).run(3)
    assert seen == {(abm.Channel, "I", "S", "I")}
