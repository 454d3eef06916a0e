"""The part of a report that is about where infections happened."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.questions.running import where_words
from experiments.questions.running.ensemble_figures import variant_colours
from experiments.questions.running.when_page import when_sections
from experiments.report import style, words
from experiments.report.page import Picture, Section
from odes.model.colours import RED


def where_sections(summary: words.Findings) -> list[Section]:
    found = {name: one["where"] for name, one in summary["findings"].items() if "where" in one}
    # One layer with no places may have been recorded only for its hours.
    if all("by_hour" in one and len(one["layers"]) == 1 and not one["places"] for one in found.values()):
        return when_sections(summary)
    first, where = next(iter(found.items()))
    among = f" in {words.named(first)}" * (len(summary["findings"]) > 1)
    runs = sorted(one["runs"] for one in found.values())  # A variant with more people has fewer recorded.
    span = f"{runs[0]:,} to " * (runs[0] < runs[-1]) + words.counted(runs[-1], "run")
    text = [f"These are means of the first {span}, whether they took off or not."]
    tables = [where_words.layer_table(found)]
    if any(one["secondary_attack_rate"] for one in found.values()):
        tables.append(where_words.attack_table(found))
        text.append(
            "The secondary attack rate is for layers on which each person has one place, as with households. In the "
            "places that had a case, it is the share of the other members who were infected, with its 95% interval. "
            "A household study cannot tell where someone was infected, so it would see the second figure."
        )
    if where["places"]:
        tables.append(where_words.place_table(where, f"The places with most infections{among}"))
    pictures = []
    if len(where["layers"]) > 1 and any(one["infections"] for one in where["layers"].values()):
        caption = "Infections by contact, by the layer on which they happened. Index cases and imports are left out."
        pictures.append(Picture("layers", _draw_layers(style.new_axes(), found, among, summary).figure, caption))
    return [Section("Where infections happen", [" ".join(text)], tables, pictures), *when_sections(summary)]


def _draw_layers(ax: Axes, found: words.Findings, among: str, summary: words.Findings) -> Axes:
    colours = variant_colours(summary) if len(found) > 1 else dict.fromkeys(found, RED)
    layers = list(dict.fromkeys(name for where in found.values() for name in where["layers"]))
    height, handles = 0.8 / len(found), list[Any]()
    for i, (variant, where) in enumerate(found.items()):
        counts = [where["layers"].get(name, {}).get("infections", 0) for name in layers]
        rows = np.arange(len(layers)) + height * (i + 0.5) - 0.4
        handles.append(ax.barh(rows, counts, height, color=colours[variant], label=style.label(variant)))
    ax.set_yticks(range(len(layers)), map(style.label, layers))
    ax.invert_yaxis()
    style.thousands(ax.xaxis)
    if len(found) > 1:
        style.legend(ax, handles)
    own = next(iter(found.values()))["layers"]
    top = max(own, key=lambda name: own[name]["infections"])
    share = words.percent(own[top]["share"]["mean"])
    title = f"In these runs, the layer {top} has the largest share of infections{among}: {share}"
    return style.finish(ax, title, "Infections a run", "")
