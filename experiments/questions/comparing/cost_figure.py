"""What each variant costs, against the objective."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.questions.comparing import comparison_words
from experiments.questions.comparing.tradeoff import against_cost, tradeoff_title
from experiments.questions.running import phrases
from experiments.questions.running.ensemble_figures import variant_colours
from experiments.questions.running.measures import EXTRAS
from experiments.report import style, words
from experiments.scenario.variant import COST

_MARKERS = "osD^vP"
_UNPAID = {"mean": 0, "se": None}


def costs_to_draw(summary: words.Findings) -> list[str]:
    """The priced total, or else each cost that some variant pays and that adds up over time."""
    if summary.get("tradeoff"):
        return [COST]
    paid = comparison_words.extras(summary).keys() - {"days_above_capacity", "false_positives", summary["objective"]}
    return [key for key in EXTRAS if key in paid and not key.startswith("peak")]


def cost_figure(summary: words.Findings, costs: Sequence[str]) -> Figure:
    """A panel for each cost, and a point for each variant."""
    findings, colours = summary["findings"], variant_colours(summary)
    noun = comparison_words.noun_of(summary, against_cost(summary["objective"]))
    figure, axes = style.panels(len(costs), 3, sharey=True)
    handles: dict[str, Any] = {}
    for ax, cost in zip(axes, costs, strict=True):
        for i, (name, found) in enumerate(findings.items()):
            look: dict[str, Any] = {"color": colours[name], "marker": _MARKERS[i % len(_MARKERS)]}
            _point(ax, found.get(cost, _UNPAID), found.get(noun.key, _UNPAID), look)
            handles[name] = Line2D([], [], ls="", ms=7, label=style.label(name), **look)
        style.finish(ax, "", phrases.extra_label(cost, findings.values()), words.capital(noun.name))
        for axis in (ax.xaxis, ax.yaxis):
            style.thousands(axis)
        ax.locator_params(nbins=5)
        ax.grid(color="#E6E6E6")
    axes[0].set_ylim(bottom=min(0, axes[0].get_ylim()[0]))
    key = list(handles.values())
    if tradeoff := summary.get("tradeoff"):
        title, best = tradeoff_title(summary), [findings[name] for name in tradeoff["frontier"]]
        means = ([found.get(one, _UNPAID)["mean"] for found in best] for one in (COST, noun.key))
        key += axes[0].plot(*means, color=style.GREY, lw=1, zorder=1, label="Cost-effectiveness frontier") * (
            len(best) > 1
        )
    else:
        spent = {name: found.get(costs[0], _UNPAID)["mean"] for name, found in findings.items()}
        opening = "The ODE has" if words.is_lone_ode(summary) else "The runs average"
        title = f"{opening} {words.extremes(spent, words.amount, ' ' + EXTRAS[costs[0]].lower())}"
    style.legend(axes[min(1, len(axes) - 1)], key)
    return style.headed(figure, title)


def _point(ax: Axes, x: words.Findings, y: words.Findings, look: dict[str, Any]) -> None:
    xerr, yerr = (
        None if one["se"] is None else [[one["mean"] - one["low"]], [one["high"] - one["mean"]]] for one in (x, y)
    )
    ax.errorbar(x["mean"], y["mean"], yerr, xerr, ms=7, lw=1.5, zorder=3, clip_on=False, **look)
