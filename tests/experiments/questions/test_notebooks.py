"""What Jupyter shows for each kind of object, and the `plot` of each."""

import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

import abm
import experiments
import odes

SIR = odes.Model("sir", beta=0.528, gamma=0.146)
START = {"initial": {"I": 10}, "rng": 1}
CASES = pd.DataFrame({"day": [0, 5, 10, 15, 20, 30], "ill": [10, 65, 350, 850, 830, 290]})
FIT = {"fit": {"free": ["beta"], "observe": {"ill": "I"}}, "title": "<b>Campus</b>"}
ANSWERS = {
    "run": lambda: experiments.run("campus", runs=5, changes=FIT),
    "compare": lambda: experiments.compare("campus", runs=5, changes=FIT, variants={"masks": {"parameters.beta": 0.3}}),
    "check": lambda: experiments.check("campus", runs=5, changes=FIT),
    "describe": lambda: experiments.describe("campus", changes=FIT),
    "sweep": lambda: experiments.sweep("campus", {"parameters.beta": [0.1, 0.5]}, runs=5, changes=FIT),
    "fit": lambda: experiments.fit("campus", CASES, changes=FIT),
}


def shown(thing):
    return DisplayFormatter().format(thing)[0]


def assert_plots(thing):
    ax = Figure().add_subplot()
    assert thing.plot(ax) is ax
    assert ax.has_data()
    return ax


@pytest.mark.parametrize("question", ANSWERS)
def test_an_answer_shows_its_findings_and_a_figure(question):
    answer = ANSWERS[question]()
    html = shown(answer)["text/html"]
    assert "&lt;b&gt;Campus" in html
    assert html.count("<img") == 1
    assert "<table" in html
    assert "<style" not in html  # It would restyle the whole notebook.
    assert_plots(answer)


def test_plot_takes_axes_and_nothing_else():
    with pytest.raises(odes.InputError, match="ax must be Matplotlib axes to draw on, not 'I'"):
        experiments.describe("campus").plot("I")


def test_a_model_shows_its_equations_and_values():
    latex = shown(SIR)["text/latex"]
    assert r"\frac{dR}{dt} &= \gamma\,I" in latex
    assert r"\beta = 0.528" in latex
    assert "stay" not in latex
    assert "fixed" in shown(SIR.replace(durations={"I": "fixed"}))["text/latex"]


def test_an_ensemble_and_its_trees():
    ensemble = abm.simulate(SIR, 300, days=200, runs=4, infections=True, **START)
    assert f"{ensemble.runs['final_size'].mean():,.1f}" in shown(ensemble)["text/html"]
    assert assert_plots(ensemble).lines[1].get_ydata().tolist() == ensemble.curves.groupby("day")["I"].mean().tolist()
    tree = experiments.Tree(ensemble.infections)
    assert assert_plots(tree).lines[0].get_xdata().tolist() == tree.table["time"][:130].tolist()
    with pytest.raises(odes.InputError, match="Run 4 has no"):
        tree.plot(run=4)


def test_an_outbreak():
    outbreak = abm.Outbreak(SIR, 300, **START)
    curve = outbreak.run(days=20)
    assert shown(outbreak)["text/plain"].startswith(f"<Outbreak on day 20: S {curve['S'][20]}, I {curve['I'][20]}")
    assert assert_plots(outbreak).lines[0].get_ydata().tolist() == curve["S"].tolist()
