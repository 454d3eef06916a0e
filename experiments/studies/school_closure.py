"""Close the class, the grade or the school?

Influenza spreads along a school's log of face-to-face contacts. Pupils with symptoms go home at the end of the day, and
a few of them close their class, their grade or the whole school. Wider closures prevent more, and cost more days of
school. Give your own log with --contacts; without one, the school is made up.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import experiments
import odes

SOURCE = "Gemmetto, Barrat and Cattuto"
PUBLISHED = {"none": 34.6, "class": 11.6, "grade": 6.8, "school": 1.6}  # Per cent of outbreaks that are large.
COLOURS = {"none": "#555555", "class": "#0072B2", "grade": "#E69F00", "school": "#D55E00"}
RATE_PER_HOUR, LARGE, DAYS = 1.26, 0.1, 180
THRESHOLDS = (1, 2, 3, 5, 10)
SCHOOL_WEEK = ["mon", "tue", "wed", "thu", "fri"]
INFLUENZA: dict[str, Any] = {
    "model": {
        "flows": [
            "S + Is -> E + Is : beta",
            "S + Ia -> E + Ia : beta / 2",
            "E -> Is : sigma * 2 / 3",
            "E -> Ia : sigma / 3",
            "Is -> R : gamma",
            "Ia -> R : gamma",
        ]
    },
    "parameters": {"beta": 1, "sigma": 1 / 2, "gamma": 1 / 4},
    "interventions": {
        "sent_home": {"kind": "testing", "every": 1, "together": True, "start": 17 / 24, "sensitivity": {"Is": 1}}
    },
}


def show(study: experiments.Study, contacts: Path | None = None, groups: Path | None = None) -> None:
    study.cite(f"{SOURCE}, BMC Infectious Diseases 14:695 (2014).")
    if groups and not contacts:
        raise odes.InputError("--groups gives the classes of the people in a log. Add --contacts FILE.")
    study.section("The school")
    people, layer = own_school(study, contacts, groups) if contacts else made_up_school(study)
    people["grade"], people["school"] = people.get("grade", people["class"].map(grade_of)), "all"
    # A grade that is one class, or the whole school, is no choice of its own.
    has_grades = 1 < people["grade"].nunique() < people["class"].nunique()
    units = ["class", *["grade"] * has_grades, "school"]
    scenario = INFLUENZA | {
        "days": DAYS,
        "population": {"people": people, "initial": {"E": 1}},
        "layers": {"school": layer | {"rate_per_hour": RATE_PER_HOUR}},
    }
    grades = f"in {people['grade'].nunique()} grades" if has_grades else "with no grades that could be closed apart"
    study.say(f"""It has {len(people):,} people in {people["class"].nunique()} classes, {grades}. One of them, at
        random, is infected as the first day begins. The latent stay averages 2 days, and the infectious one 4. Two in
        three have symptoms, infect at a rate of {RATE_PER_HOUR:g} per hour of contact, and stay home from 17:00 on the
        day that those begin. The others infect at half that rate. Nobody is infected outside the school.""")
    as_published(study, scenario, units)
    the_price(study, scenario, units)


def grade_of(name: Any) -> str:
    """The class 3B is in grade 3. One with no number, such as the teachers, is a grade of its own."""
    return found[0] if (found := re.search(r"\d+", str(name))) else str(name)


def own_school(study: experiments.Study, contacts: Path, groups: Path | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    people = table_of_classes(groups) if groups else classes_in_log(contacts)
    layer: dict[str, Any] = {"kind": "timed", "file": str(contacts)}
    plain = {"days": 1, "model": {"name": "sir"}, "parameters": {"beta": 0, "gamma": 1}}
    plain["population"] = {"people": people, "initial": {"I": 1}}
    try:
        found = experiments.describe(plain | {"layers": {"school": layer}}).summary
    except odes.InputError as error:
        if "unit is missing" not in str(error):
            raise
        layer["unit"] = "seconds"
        found = experiments.describe(plain | {"layers": {"school": layer}}).summary
    days = math.ceil(found["layers"]["school"]["days"] - 1e-9)
    if days <= len(SCHOOL_WEEK):
        layer |= {"repeat": days, "weekdays": SCHOOL_WEEK}
        cycle = f"Its {days} day{'s are' if days > 1 else ' is'} played in turn, from Monday to Friday."
    else:
        layer["repeat"] = 7 * math.ceil(days / 7)
        cycle = f"It is taken to have its own weekends, and is played again every {layer['repeat']} days."
    unit = "Its times are plain numbers, and are taken to be seconds. " * ("unit" in layer)
    read = [note.removeprefix("Layer school: ") for note in found["notes"] if re.search("record covers|Warning", note)]
    study.say(f"The log is {contacts.name}. {unit}{' '.join(read)} {cycle}")
    return people, layer


def classes_in_log(contacts: Path) -> pd.DataFrame:
    """As an attribute of a graph's nodes, or else in the fourth and fifth columns, as SocioPatterns has them."""
    log = experiments.read_contacts(contacts, weight="none")
    try:
        log = log if "class" in log.attributes else experiments.read_contacts(contacts, attributes={"class": [4, 5]})
    except odes.InputError:
        raise odes.InputError(
            f"{contacts}: columns 4 and 5 do not give the classes of the two people. Add --groups FILE, a CSV table "
            'with the people in its first column, a column "class", and if you like a column "grade".'
        ) from None
    return pd.DataFrame({"id": log.labels, "class": log.attributes["class"]})


def table_of_classes(groups: Path) -> pd.DataFrame:
    try:
        people = pd.read_csv(groups, sep=None, engine="python", dtype=str, encoding="utf-8-sig", keep_default_na=False)
    except (ValueError, OSError) as error:
        raise odes.InputError(f"{groups}: cannot be read as CSV in UTF-8: {error}") from None
    people = people.rename(columns=lambda name: name.strip().lower())
    if "class" not in people.columns[1:] or people.filter(["class", "grade"]).eq("").any(axis=None):
        raise odes.InputError(f'{groups}: needs the people in its first column, and for each of them a "class".')
    return people


def made_up_school(study: experiments.Study) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Ten classes of 23 over two days. Some pairs meet far more than others."""
    rng, size = np.random.default_rng(study.seed), 230
    people = pd.DataFrame({"id": range(size), "class": [f"{i // 46 + 1}{'AB'[i // 23 % 2]}" for i in range(size)]})
    first, second = np.triu_indices(size, 1)
    liking, parts = rng.gamma(0.5, size=len(first)), []
    # Who can meet, in which hours, and for how many hours a pupil a day.
    for among, spans, hours in [
        (23, [(8.5, 10.5), (11, 12), (14, 16.5)], 2.1),
        (46, [(10.5, 11)], 0.35),
        (size, [(12, 14)], 0.45),
    ]:
        chances, (starts, ends) = liking * (first // among == second // among), np.array(spans).T
        count = round(2 * size * hours * 60 / 2)  # Each lasts a minute on average, and has two people.
        pair = rng.choice(len(first), count, p=chances / chances.sum())
        span = rng.choice(len(starts), count, p=(ends - starts) / (ends - starts).sum())
        start = 60 * (24 * rng.integers(2, size=count) + rng.uniform(starts[span], ends[span]))
        times = {"start": start, "end": start + rng.exponential(size=count)}
        parts.append(pd.DataFrame({"source": first[pair], "target": second[pair], **times}))
    study.say("""This school is made up, since real logs may not be bundled. Pupils meet their class in lessons, their
        grade in the morning break, and anyone at lunch, for about three hours a day in all. Its two days are played
        in turn, from Monday to Friday.""")
    return people, {"kind": "timed", "file": pd.concat(parts), "unit": "minutes", "repeat": 2, "weekdays": SCHOOL_WEEK}


def outbreaks(study: experiments.Study, scenario: dict[str, Any], rules: dict[str, Any], runs: int) -> pd.DataFrame:
    """The runs with no closure, and the same outbreaks under each rule."""
    variants = {
        name: {"interventions.closure": {"kind": "closure", "layer": "school", **rule}} for name, rule in rules.items()
    }
    found = experiments.compare(scenario, variants=variants, runs=runs, seed=study.seed).runs
    return found.assign(variant=found["variant"].replace("baseline", "none"))


def as_published(study: experiments.Study, scenario: dict[str, Any], units: list[str]) -> None:
    runs, size = 1000 if study.quick else 5000, len(scenario["population"]["people"])
    found = outbreaks(study, scenario, {unit: {"by": unit, "cases": 2, "days": 6} for unit in units}, runs)
    large = 100 * (found.pivot(index="run", columns="variant", values="final_size")[["none", *units]] > LARGE * size)
    study.section("How often an outbreak is large")
    study.say(f"""A class, a grade or the school closes for 6 days once 2 of its people have been sent home, and can
        close again. An outbreak is large if it infects over {LARGE:.0%} of the school. Each figure is from {runs:,}
        runs. The published ones are for a French primary school. Our model is written from a summary of that paper,
        and its chances are not expected to match: only their order is.""")
    for name, one in large.items():
        what = f"Large outbreaks in per cent, {'with no closure' if name == 'none' else f'closing the {name}'}"
        study.value(f"large_{name}", what, one.mean(), error=one.sem(), published=PUBLISHED[str(name)], source=SOURCE)
    steps = -large.diff(axis=1).iloc[:, 1:]
    in_order = bool((steps.mean() > 2 * steps.sem()).all())
    title = "Each wider closure makes a large outbreak rarer"
    ax = study.axes(
        "large", "Bars are our runs, with 95% intervals. Dots are the published figures, for another model."
    )
    names = ["No closure", *(f"The {unit}" for unit in units)]
    ax.bar(names, large.mean(), 0.6, yerr=1.96 * large.sem(), color=[COLOURS[name] for name in large])
    ax.plot(names, [PUBLISHED[name] for name in large], "o", color="black", mfc="white", label=SOURCE)
    ax.set(xlabel="What closes", ylabel=f"Outbreaks that infect over {LARGE:.0%} (%)")
    ax.set_title(title if in_order else "These runs do not show that each wider closure helps more")
    ax.legend()


def the_price(study: experiments.Study, scenario: dict[str, Any], units: list[str]) -> None:
    runs, size = 300 if study.quick else 2000, len(scenario["population"]["people"])
    rules = {f"{unit} {cases}": {"by": unit, "cases": cases, "days": 7} for unit in units for cases in THRESHOLDS}
    found = outbreaks(study, scenario, rules, runs)
    found["lost"] = found["person_days_closed"] * 5 / 7 / size
    sizes, lost = (found.pivot(index="run", columns="variant", values=key) for key in ("final_size", "lost"))
    averted = sizes.rsub(sizes["none"], axis=0)
    study.section("Infections against days of school lost")
    study.say(f"""Here a closure lasts a week, and so costs each of its people 5 days of school, whenever it begins. It
        comes after {", ".join(map(str, THRESHOLDS[:-1]))} or {THRESHOLDS[-1]} cases. The figures are means of {runs:,}
        runs of {DAYS} days, those that die out at once included. Days at home with symptoms are not counted.""")
    study.value("infections_none", "Infections with no closure", sizes["none"].mean(), error=sizes["none"].sem())
    for unit in units:
        name, rule = f"{unit} 2", f"Closing the {unit} after 2 cases"
        study.value(f"infections_{unit}", f"{rule}: infections", sizes[name].mean(), error=sizes[name].sem())
        study.value(f"lost_{unit}", f"{rule}: days lost a person", lost[name].mean(), error=lost[name].sem())
    table = pd.DataFrame(
        {
            "What closes": rule["by"],
            "After so many cases": rule["cases"],
            "Infections": round(sizes[name].mean(), 1),
            "Their standard error": round(sizes[name].sem(), 1),
            "Days lost a person": round(lost[name].mean(), 2),
            "Days lost in all, for each infection averted": round(size * lost[name].mean() / averted[name].mean(), 1)
            if averted[name].mean() > 2 * averted[name].sem()
            else None,
        }
        for name, rule in rules.items()
    )
    study.table("rules", table)

    ax = study.axes(
        "price", "Numbers are the cases that close. Bars are 95% intervals. Lower and further left is better."
    )
    for unit, names in {"none": ["none"], **{one: [f"{one} {n}" for n in THRESHOLDS] for one in units}}.items():
        x, y = lost[names], sizes[names]
        label = "No closure" if unit == "none" else f"Close the {unit}"
        ax.errorbar(x.mean(), y.mean(), 1.96 * y.sem(), 1.96 * x.sem(), "o-", color=COLOURS[unit], lw=1.2, label=label)
        for name in names if unit != "none" else ():
            at = x[name].mean(), y[name].mean()
            ax.annotate(name.split()[1], at, (5, 5), textcoords="offset points", color=COLOURS[unit])
    (few, little), (fewer, much) = ((sizes[name].mean(), lost[name].mean()) for name in ("class 2", "school 2"))
    ax.set_title(
        f"After 2 cases, closing the class leaves {few:,.0f} infections for {little:.1f} days lost, and closing the "
        f"school {fewer:,.0f} for {much:.1f}"
    )
    ax.set(xlabel="Days of school lost, a person", ylabel="Infections", ylim=(0, None))
    ax.legend()


if __name__ == "__main__":
    experiments.Study.main(show)
