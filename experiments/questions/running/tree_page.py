"""The part of a report that is about who infected whom."""

import itertools
from collections.abc import Mapping

from experiments.questions.running import phrases, tree_figures
from experiments.questions.running.findings import early_cases
from experiments.questions.running.tree import Tree
from experiments.report import words
from experiments.report.page import Picture, Section
from experiments.scenario.variant import Variant

_PANELS = 12


def tree_sections(variants: Mapping[str, Variant], trees: Mapping[str, Tree], summary: words.Findings) -> list[Section]:
    trees = {name: tree for name, tree in trees.items() if len(tree.table)}
    if not trees:
        return []
    found = {name: summary["findings"][name]["offspring"] for name in trees}
    counted = {name: one for name, one in found.items() if one["cases"]}
    which = f" The first {_PANELS} of the {len(trees):,} variants are shown." * (len(trees) > _PANELS)
    trees = dict(itertools.islice(trees.items(), _PANELS))
    run = tree_figures.run_to_show(trees)
    sizes = {name: float((tree.table["run"] == run).sum()) for name, tree in trees.items()}
    caption = (
        f"The first {tree_figures.CASES_SHOWN} infections of run {run}. Each line joins a case to one that it caused."
    )
    if run:
        caption += " This is the first run in which every policy that ever isolates so early does."
    pictures = [Picture("trees", tree_figures.tree_figure(trees, run, sizes), caption + which)]
    if counts := {name: tree.offspring(early_cases(variants[name])) for name, tree in trees.items() if name in counted}:
        caption = "How many people each counted case infected. The smaller k is, the more is due to a few."
        pictures.insert(0, Picture("offspring", tree_figures.offspring_figure(counts, counted), caption + which))
    rules: dict[str, list[str]] = {}
    for name, one in found.items():
        rules.setdefault(one["counted"], []).append(name)
    text = ["R and k are realised values, from early cases, who meet few immune people."]
    text += [
        f"Counted{'' if len(rules) == 1 else ' in ' + ', '.join(names)}: {rule[0].lower()}{rule[1:]}"
        for rule, names in rules.items()
    ]
    isolating = any(one["r_free"] != one["r"] for one in counted.values())
    if isolating:
        text.append('"R, still free" counts only cases, and offspring, not yet isolated when they became infectious.')
    return [Section("Who infects whom", [" ".join(text)], [_table(counted, isolating)], pictures)]


def _table(found: Mapping[str, words.Findings], isolating: bool) -> words.Table:
    rows = [
        [
            name,
            f"{one['cases']:,}",
            *(words.interval(one[key]) if one[key] else "–" for key in ["r", "r_free"][: 1 + isolating]),
            phrases.k_text(one["k"], interval=True).removeprefix("= "),
            "–" if one["top_20_share"] is None else words.percent(one["top_20_share"]),
        ]
        for name, one in found.items()
    ]
    return words.Table(["", "Cases counted", "R", *["R, still free"] * isolating, "k", "Caused by the top 20%"], rows)
