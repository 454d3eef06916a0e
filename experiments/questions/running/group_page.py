"""The part of a report that is about groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.questions.running import phrases
from experiments.questions.running.ensemble_figures import variant_colours
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.variants import BASELINE
from odes.model.colours import RED


def group_sections(summary: words.Findings) -> list[Section]:
    grouped = {name: found["groups"] for name, found in summary["findings"].items() if "groups" in found}
    if not grouped:
        return []
    names = list(dict.fromkeys(group for groups in grouped.values() for group, one in groups.items() if one["size"]))
    beside_ode = summary["engine"] != "ode"
    header, rows = ["Infections in group"], [[name] for name in names]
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
            row.append(words.interval(one["final_size"]) if one else "–")
            row += [words.amount(one["ode"]["final_size"])] if with_ode else []
    ax = _draw_groups(style.new_axes(), grouped, names, summary)
    caption = "Infections for every 100 people of a group." + " Bars are 95% intervals of the mean." * beside_ode
    return [Section("By group", [], [words.Table(header, rows)], [Picture("groups", ax.figure, caption)])]


def _draw_groups(ax: Axes, grouped: Mapping[str, Any], names: list[str], summary: words.Findings) -> Axes:
    colours = variant_colours(summary) if len(grouped) > 1 else dict.fromkeys(grouped, RED)
    width = 0.8 / len(grouped)
    handles, limits = [], []
    for i, (variant, groups) in enumerate(grouped.items()):
        shown = [(j, groups[name]) for j, name in enumerate(names) if groups.get(name, {}).get("size")]
        places = np.array([j for j, _ in shown]) + width * (i + 0.5) - 0.4
        rates = [100 * one["final_size"]["mean"] / one["size"] for _, one in shown]
        sizes = [(one["final_size"], one["size"]) for _, one in shown]
        margins = [
            [0 if found[end] is None else 100 * abs(found[end] - found["mean"]) / size for found, size in sizes]
            for end in ("low", "high")
        ]
        label = variant if len(grouped) > 1 else "ODE" if summary["engine"] == "ode" else "Mean of runs"
        handles.append(ax.bar(places, rates, width, yerr=margins, color=colours[variant], label=style.label(label)))
        if summary["engine"] != "ode" and summary["findings"][variant]["ode"]:
            expected = [100 * one["ode"]["final_size"] / one["size"] for _, one in shown]
            limits = ax.plot(places, expected, "D", color=style.INK, mfc="white", ms=4, label="ODE")
    crowded = len(names) * max(len(style.short(name)) for name in names) > 60
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    every = slice(None, None, -(-len(names) // 25))
    ax.set_xticks(range(len(names))[every], map(style.label, names[every]), **slant)
    style.legend(ax, [*handles, *limits])
    first = BASELINE if BASELINE in grouped else min(grouped)
    title = phrases.group_sentence(summary["findings"][first]).rstrip(".")
    title += f" in {words.named(first)}" * (len(summary["findings"]) > 1)
    return style.finish(ax, title, "Group", "Infections per 100 people")
