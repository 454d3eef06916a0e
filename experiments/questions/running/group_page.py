"""The part of a report that is about groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.questions.running import phrases
from experiments.questions.running.ensemble_figures import variant_colours
from experiments.questions.running.measures import Noun
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.variants import BASELINE
from odes.model.colours import RED

_MOST_FIGURES = 7


def group_sections(summary: words.Findings) -> list[Section]:
    grouped = {name: found["groups"] for name, found in summary["findings"].items() if "groups" in found}
    if not grouped:
        return []
    names = list(dict.fromkeys(group for groups in grouped.values() for group, one in groups.items() if one["size"]))
    everyone = [one for groups in grouped.values() for one in groups.values()]
    labels = phrases.named_outcomes(summary["findings"].values())
    # The commonest end of an infection all but repeats the final size.
    telling = {key for found in summary["findings"].values() for key in found.get("telling", ())}
    shared = [key for key in labels if key in telling and all(key in one for one in everyone)]
    nouns = [Noun.of(key, labels) for key in ("final_size", *shared)]
    pictures = []
    for i, noun in enumerate(nouns[:_MOST_FIGURES]):
        caption = f"{words.capital(noun.name)} for every 100 people of a group."
        caption += " Bars are 95% intervals of the mean." * (not words.is_lone_ode(summary))
        ax = _draw_groups(style.new_axes(), grouped, names, summary, noun)
        pictures.append(Picture("groups" + f"-{i + 1}" * bool(i), ax.figure, caption))
    text = ["Each group peaks on a day of its own, so the groups' peaks can add up to more than everyone's."]
    has_peaks = any(str(one).startswith("peak") for one in (*summary["scenario"].get("outcomes", {}).values(), *shared))
    return [Section("By group", text * has_peaks, [_table(grouped, names, summary, noun) for noun in nouns], pictures)]


def _table(grouped: Mapping[str, Any], names: list[str], summary: words.Findings, noun: Noun) -> words.Table:
    beside_ode = not words.is_lone_ode(summary)
    header, rows = [f"{words.capital(noun.name)} in group"], [[name] for name in names]
    for variant, groups in grouped.items():
        with_ode = beside_ode and len(grouped) == 1 and summary["findings"][variant]["ode"]
        header += (
            [style.short(variant)]
            if len(grouped) > 1
            else ["People", "Mean of runs" if beside_ode else "ODE", *["ODE"] * bool(with_ode)]
        )
        for row, name in zip(rows, names, strict=True):
            one = groups.get(name)
            row += [f"{one['size']:,}"] * (len(grouped) == 1) if one else []
            row.append(words.interval(one[noun.key]) if one else "–")
            row += [words.amount(one["ode"][noun.key])] if with_ode else []
    return words.Table(header, rows)


def _draw_groups(ax: Axes, grouped: Mapping[str, Any], names: list[str], summary: words.Findings, noun: Noun) -> Axes:
    colours = variant_colours(summary) if len(grouped) > 1 else dict.fromkeys(grouped, RED)
    width = 0.8 / len(grouped)
    handles, limits = [], []
    for i, (variant, groups) in enumerate(grouped.items()):
        shown = [(j, groups[name]) for j, name in enumerate(names) if groups.get(name, {}).get("size")]
        places = np.array([j for j, _ in shown]) + width * (i + 0.5) - 0.4
        rates = [100 * one[noun.key]["mean"] / one["size"] for _, one in shown]
        sizes = [(one[noun.key], one["size"]) for _, one in shown]
        margins = [
            [0 if found[end] is None else 100 * abs(found[end] - found["mean"]) / size for found, size in sizes]
            for end in ("low", "high")
        ]
        label = variant if len(grouped) > 1 else "ODE" if words.is_lone_ode(summary) else "Mean of runs"
        handles.append(ax.bar(places, rates, width, yerr=margins, color=colours[variant], label=style.label(label)))
        if not words.is_lone_ode(summary) and summary["findings"][variant]["ode"]:
            expected = [100 * one["ode"][noun.key] / one["size"] for _, one in shown]
            limits = ax.plot(places, expected, "D", color=style.INK, mfc="white", ms=4, label="ODE")
    crowded = len(names) * max(len(style.short(name)) for name in names) > 60
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    every = slice(None, None, -(-len(names) // 25))
    ax.set_xticks(range(len(names))[every], map(style.label, names[every]), **slant)
    style.legend(ax, [*handles, *limits])
    first = BASELINE if BASELINE in grouped else min(grouped)
    title = phrases.group_sentence(summary["findings"][first], noun.key).rstrip(".")
    title += f" in {words.named(first)}" * (len(summary["findings"]) > 1)
    return style.finish(ax, title, "Group", f"{words.capital(noun.name)} per 100 people")
