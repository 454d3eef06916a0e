"""The findings of a run in words, the same for the terminal and the page."""

from experiments.questions.running.doubt_words import OWN_VALUES
from experiments.questions.running.measures import EXTRAS, MEASURES
from experiments.questions.running.phrases import extra_label, group_sentence, is_drawn, is_split, k_text, ode_label
from experiments.questions.running.policy_words import load_sentences
from experiments.questions.running.where_words import where_sentences
from experiments.report.words import Findings, Table, amount, capital, counted, interval, percent
from experiments.scenario.variants import BASELINE


def outcome_table(found: Findings) -> Table:
    paid = [key for key in EXTRAS if key in found and (found[key]["mean"] or "capacity" in key)]
    shown = MEASURES | {key: extra_label(key, [found]) for key in (*found.get("named", ()), *paid)}
    limit = found["ode"]
    if "major" not in found:
        return Table(["", "ODE"], [[label, amount(limit[key])] for key, label in shown.items()])
    columns = {
        "Mean, 95% interval": [interval(found[key]) for key in shown],
        "Middle 90% of runs": [f"{amount(found[key]['q05'])} to {amount(found[key]['q95'])}" for key in shown],
    }
    if is_split(found):
        large = found["fates"]["if_took_off"]
        columns["Mean if it takes off"] = [interval(large[key]) if key in large else "–" for key in shown]
    if limit:
        columns[ode_label(found)] = [amount(limit[key]) for key in shown]
    return Table(["", *columns], [list(row) for row in zip(shown.values(), *columns.values(), strict=True)])


def group_table(found: Findings) -> Table:
    """Each outcome that the groups have, by group."""
    groups = {name: one for name, one in found["groups"].items() if one["size"]}
    keys = [key for key in ("final_size", *found.get("named", ())) if all(key in one for one in groups.values())]
    rows = [[name, f"{one['size']:,}", *(interval(one[key]) for key in keys)] for name, one in groups.items()]
    return Table(["By group", "People", *(extra_label(key, [found]) for key in keys)], rows)


def sentences(found: Findings, runs: int, *, offspring: bool) -> list[str]:
    lines = [f"{_headline(found)}."]
    if found.get("fates"):
        lines.append(fate_sentence(found, runs))
    lines += load_sentences({BASELINE: found})
    if "groups" in found:
        lines.append(group_sentence(found))
    if "where" in found:
        lines += where_sentences(found["where"])
    if offspring and "offspring" in found:
        lines.append(_offspring_sentence(found["offspring"]))
    if found["unfinished"]:
        which = f"In {counted(found['unfinished'], 'run')} someone" if "major" in found else "Someone"
        lines.append(f"{which} is still infected on day {found['days']:,}, where the count of infections stops.")
    if found["still_rising"]:
        which = f"In {counted(found['still_rising'], 'run')} the" if "major" in found else "The"
        lines.append(f"{which} number of cases is highest on the last day, so the peak is a lower bound.")
    return lines


def fate_sentence(found: Findings, runs: int) -> str:
    fates, parts = found["fates"], []
    early, later = fates["died_out_early"], fates["died_out_later"]
    small = f"{int(fates['take_off_size']):,} infections or fewer"
    if fates.get("importing"):
        return (
            "No run counts as having died out, since more cases would be imported after the last day. Of "
            f"{counted(runs, 'run')}, {fates['took_off']['count']:,} had more than {int(fates['take_off_size']):,} "
            "infections."
        )
    if early["count"]:
        parts.append(f"{_of_runs(early, runs, f', with {small}')}.")
    if later["count"]:
        last = f"{fates['last_end_day']:,.0f} of {found['days']:,}"
        parts.append(f"{_of_runs(later, runs, '', ' after taking off')}, the last on day {last}.")
    if lingering := runs - fates["took_off"]["count"] - early["count"]:
        parts.append(f"{counted(lingering, 'run')} had {small}, but may have more to come.")
    return " ".join(parts if early["count"] or later["count"] else ["No run died out.", *parts])


def _of_runs(share: Findings, runs: int, size: str, when: str = "") -> str:
    return (
        f"{capital(percent(share['share']))} of the runs died out{when} ({share['count']:,} of {runs:,}{size}; "
        f"95% interval {percent(share['low'])} to {percent(share['high'])})"
    )


def _headline(found: Findings) -> str:
    size, limit = found["final_size"], found["ode"] and found["ode"]["final_size"]
    infections = "infections" + f" by day {found['days']:,}" * found["cut_off"]
    if "major" not in found:
        return f"The ODE gives {amount(limit)} {infections}"
    if size["se"] is None:
        return f"This one run gives {amount(size['mean'])} {infections}" + (
            f", and the {ode_label(found)} {amount(limit)}" if limit else ""
        )
    text = f"The runs average {amount(size['mean'])} {infections}"
    if is_split(found):
        size = found["fates"]["if_took_off"]["final_size"]
        share = capital(percent(found["fates"]["took_off"]["share"]))
        text = f"{share} of the runs took off, and those average {amount(size['mean'])} {infections}"
    if not limit:
        return text
    if is_drawn(found):
        return f"{text}. At {OWN_VALUES}, the ODE gives {amount(limit)}"
    if size["se"] is None:
        return f"{text}, against the ODE's {amount(limit)}"
    if max(abs(size[end] / limit - 1) for end in ("low", "high")) < 0.001:
        return f"{text}, within 0.1% of the ODE's {amount(limit)}"
    if size["low"] <= limit <= size["high"]:
        return f"{text}, within sampling error of the ODE's {amount(limit)}"
    gap = size["mean"] / limit - 1
    return f"{text}, {percent(abs(gap))} {'above' if gap > 0 else 'below'} the ODE's {amount(limit)}"


def _offspring_sentence(found: Findings) -> str:
    if not found["cases"]:
        return "R and k are not given, because no early case can be followed to the end of its infection."
    r, k = interval(found["r"]), k_text(found["k"], interval=True)
    return f"The {found['cases']:,} early cases counted have R = {r} and k {k}."
