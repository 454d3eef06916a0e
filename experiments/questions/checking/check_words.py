"""The findings of a check in words."""

from scipy import special

from experiments.questions.checking.equations import CLASSIC, NAMES
from experiments.questions.checking.verdict import FAILS, HOLDS, UNDECIDED
from experiments.questions.running.measures import Noun
from experiments.report.words import Findings, Table, amount, capital, counted, interval, listed, percent
from experiments.scenario.variants import BASELINE

_OUTCOMES = {"final_size": "final size", "peak": "peak", "peak_day": "peak day"}

_MEANINGS = {
    "chance": "The ODE has so many people that nothing is left to luck; here the numbers are finite.",
    "durations": "The ODE's stays are exponential; other shapes of the same mean change the speed and the peak.",
    "superspreading": "When a few cases cause most infections, more outbreaks die out, and the rest start erratically.",
    "groups": "The ODE mixes everyone alike; here some groups have more contacts than others, or keep to themselves.",
    "individuals": "The ODE gives everyone the mean; here people differ, and the most susceptible fall ill first.",
    "degree": "The ODE gives everyone ever new partners; on a graph people meet the same ones again and again.",
    "structure": "The graph is not random: clustering, communities or like joined with like steer the epidemic.",
    "timing": "The steps before it spread contacts evenly over all time; here they come only at certain times.",
    "policy": "The steps before it have the interventions in the ODE's simpler form, or not at all.",
}
# In place of those, where the scenario has what the key names.
_OTHER_MEANINGS = {
    "uneven": {
        "groups": "The ODE treats everyone alike; here groups differ in their rates, their risks or their contacts."
    },
    "logs": {
        "timing": "The steps before it pool the log into one graph; here infection can pass only when people meet, in "
        "the order in which they do."
    },
    "logs that end": {
        "timing": "The steps before it pool the log into one graph that lasts for ever; here infection can pass only "
        "when people meet, and no longer than the log lasts."
    },
    "places": {
        "degree": "The ODE gives everyone ever new partners; here people meet the same ones again and again.",
        "structure": "Partners are not random: those who share a place meet each other, and use up the same people.",
    },
}


def outcomes(summary: Findings) -> dict[str, str]:
    """Those that are judged, as they stand in a sentence."""
    return {key: _OUTCOMES.get(key, key.replace("_", " ")) for key in summary["outcomes"]}


def headline(summary: Findings) -> str:
    """The verdict, without its full stop."""
    within = f"{100 * summary['tolerance']:.3g}%"
    if summary["verdict"] == HOLDS:
        day = summary["outcomes"]["peak_day"]
        if day["allowed"] <= summary["tolerance"] * day["ode"]:
            return (
                f"The ODE holds: its {listed([*outcomes(summary).values()])} are all within the tolerance of {within}"
            )
        timing = "its peak day within one day" if day["allowed"] <= 1 else "it levels off, so it has no peak day"
        others = listed([name for key, name in outcomes(summary).items() if key != "peak_day"])
        return f"The ODE holds: its {others} are within the tolerance of {within}, and {timing}"
    if summary["verdict"] == FAILS:
        fails = f"The ODE fails on {listed(_with_verdict(summary, FAILS))}"
        if others := summary["rival_causes"]:
            causes = listed([summary["main_cause"], *others])
            return f"{fails}, and {counted(summary['runs'], 'run')} cannot tell which of {causes} matters most"
        main, names = summary["main_cause"], outcomes(summary)
        own = [names[key] for key, causes in summary["causes"].items() if main in causes]
        return f"{fails}, and the main cause is {main}" + f" (for {listed(own)})" * (len(own) < len(summary["causes"]))
    open_ones = listed(_with_verdict(summary, UNDECIDED))
    return f"Undecided: {counted(summary['runs'], 'run')} cannot tell whether the ODE is within {within} on {open_ones}"


def sentences(summary: Findings) -> list[str]:
    lines = [headline(summary) + "."]
    if summary["verdict"] == UNDECIDED:
        needed = summary["runs_needed"]
        lines.append(
            f"About {_rounded_up(needed):,} runs should decide it."
            if needed
            else "The mean lies on the edge of the tolerance, so more runs may not decide it."
        )
    if summary["verdict"] == FAILS:
        lines += [_gaps(summary), _cause(summary)]
    lines += filter(None, [_policies(summary), _dying_out(summary), _simplest(summary)])
    return lines


def _ladder_table(summary: Findings, keys: list[str]) -> Table:
    judged, names = summary["outcomes"], outcomes(summary)
    rows = [["classic ODE", *(cell for key in keys for cell in (amount(judged[key]["ode"]), ""))]]
    for step, found in summary["steps"].items():
        cells = [cell for key in keys for cell in (interval(found[key]), amount(found[key]["move"], signed=True))]
        rows.append([f"+ {step}", *cells])
    rows.append(["verdict", *(cell for key in keys for cell in (judged[key]["verdict"], ""))])
    return Table(["Mean of all runs", *(cell for key in keys for cell in (capital(names[key]), "move"))], rows)


def ladder_tables(summary: Findings) -> list[Table]:
    """Three outcomes to a table."""
    keys = list(summary["outcomes"])
    return [_ladder_table(summary, keys[first : first + 3]) for first in range(0, len(keys), 3)]


def models_table(summary: Findings) -> Table:
    rows = [
        [
            NAMES[name],
            *(f"{amount(one['ode'])} ({_gap(one)})" for one in model["outcomes"].values()),
            model["verdict"],
        ]
        for name, model in summary["models"].items()
        if model["verdict"]
    ]
    return Table(
        ["Equations (and the runs' gap from them)", *map(capital, outcomes(summary).values()), "Verdict"], rows
    )


def _gaps(summary: Findings) -> str:
    parts = [
        f"the {name} {'are' if Noun(key, name).is_plural else 'is'} {amount(one['mean'])} against the ODE's "
        f"{amount(one['ode'])}"
        for (key, name), one in zip(outcomes(summary).items(), summary["outcomes"].values(), strict=True)
        if one["verdict"] == FAILS
    ]
    # The ODE of `run` has the stays and the groups, so its figures are others.
    simpler = {"durations", "groups"} & summary["steps"].keys()
    which = " That is the classic ODE, with exponential stays and everyone mixing." * bool(simpler)
    which = which.replace("mixing", "alike") if "uneven" in summary.get("has", ()) else which
    if "timetabled" in summary["models"]:
        which += " It has no timetable." if which else " That is the classic ODE, with no timetable."
    return f"On average {listed(parts)}.{which}"


def _cause(summary: Findings) -> str:
    key, steps = summary["main_outcome"], summary["steps"]
    parts = [_move(summary, cause, key) for cause in (summary["main_cause"], *summary["rival_causes"])]
    parts += ["If one of these seems to lead, run more before blaming it."] * bool(summary["rival_causes"])
    led: dict[str, list[str]] = {}
    for other, (cause, *rivals) in summary["causes"].items():
        # The final size is the number that gets quoted, so say what moves it too.
        if other != key and not rivals and (other == "final_size" or cause != summary["main_cause"]):
            led.setdefault(cause, []).append(other)
    for cause, keys in led.items():
        names = [outcomes(summary)[one] for one in keys]
        verb = "are" if names[1:] or Noun(keys[0], names[0]).is_plural else "is"
        moves = listed([amount(steps[cause][one]["move"], signed=True) for one in keys])
        parts.append(f"The {listed(names)} {verb} moved most by {cause}: {moves}.")
    return " ".join(parts)


def _move(summary: Findings, cause: str, key: str) -> str:
    step = summary["steps"][cause][key]
    meanings = _MEANINGS | {step: text for has in summary.get("has", ()) for step, text in _OTHER_MEANINGS[has].items()}
    text = (
        f"Adding {cause} moves the {outcomes(summary)[key]} from {amount(step['mean'] - step['move'])} to "
        f"{amount(step['mean'])}. {meanings[cause]}"
    )
    uneven = [one for _, one in sorted(summary["degrees"].items()) if one["sd"] > 0.5 * one["mean"]]
    if cause == "degree" and uneven:
        text += (
            f" They also have from {uneven[0]['least']:,} to {uneven[0]['most']:,} neighbours: the best connected "
            "speed up the start, and the least connected escape."
        )
    by_group = [name for name, one in summary.get("policies", {}).items() if one["step"] == "groups"]
    if cause == "groups" and by_group:
        text += f" From here on, {_interventions(by_group)} {'go' if by_group[1:] else 'goes'} by group too."
    return text


def _policies(summary: Findings) -> str | None:
    """What the classic ODE makes of the interventions, and what that does to the runs."""
    instead = {name: one["in_the_ode"] for name, one in summary.get("policies", {}).items()}
    parts = [f"For interventions.{name}, the classic ODE has {text}." for name, text in instead.items() if text]
    if missing := [name for name, text in instead.items() if not text]:
        parts.append(f"{'It' if parts else 'The classic ODE'} leaves out {_interventions(missing)}.")
    if (step := summary["steps"].get("policy")) and (size := step["final_size"])["move_se"] is not None:
        real, simple = size["mean"], size["mean"] - size["move"]
        names = [name for name, one in summary["policies"].items() if one["step"] == "policy"]
        which = "in that way" if len(names) == len(instead) else f"in that way for {_interventions(names)}"
        text = f"Runs simplified {which} average {amount(simple)} infections, against the scenario's {amount(real)}"
        error = special.stdtrit(summary["runs"] - 1, 0.975) * size["move_se"]
        if abs(size["move"]) <= error:
            text += ": no difference that these runs can tell"
        elif real:
            text += f": {percent(abs(simple / real - 1))} too {'many' if simple > real else 'few'}"
        parts.append(text + ".")
    return " ".join(parts) or None


def _interventions(names: list[str]) -> str:
    return listed([f"interventions.{name}" for name in names])


def _dying_out(summary: Findings) -> str | None:
    found = summary["findings"][BASELINE]
    fates, size = found["fates"], amount(summary["outcomes"]["final_size"]["ode"])
    taking_off = fates["took_off"]
    if not found["died_out"]["count"]:
        return None
    if not taking_off["count"]:
        return f"No run takes off: the largest has {fates['largest']:,.0f} infections."
    text = f"{capital(percent(found['died_out']['share']))} of the runs die out, which an ODE never does."
    if later := fates["died_out_later"]["count"]:
        text += f" {capital(percent(later / summary['runs']))} of the runs do so after taking off."
    if not fates["split"]:
        return text
    large = fates["if_took_off"]["final_size"]["mean"]
    text += (
        f" Those that take off average {amount(large)} infections, against the ODE's {size}, and all runs together "
        f"{amount(found['final_size']['mean'])}."
    )
    chance = summary["outbreak_probability"]
    # The branching process knows of no layers or interventions, so it is quoted only where the runs bear it out.
    if chance is not None and taking_off["low"] <= chance <= taking_off["high"] and chance < 0.9995:
        text += f" In theory {chance:.1%} take off, which would put the mean near {amount(chance * large)}."
    return text


def _simplest(summary: Findings) -> str | None:
    models, simplest = summary["models"], summary["simplest_model"]
    if simplest == CLASSIC:
        return capital(_errors(models[CLASSIC])) + "."
    if simplest:
        size = amount(models[simplest]["outcomes"]["final_size"]["ode"])
        found = f"The simplest model that holds is the {NAMES[simplest]}, with {size} infections"
        return f"{found}: {_errors(models[simplest])}."
    if summary["verdict"] == UNDECIDED:
        return None
    if open_ones := [name for name, model in models.items() if model["verdict"] == UNDECIDED]:
        model = models[open_ones[0]]
        needed = (
            f" About {_rounded_up(model['runs_needed']):,} runs should decide that." if model["runs_needed"] else ""
        )
        return f"No equations are shown to hold. The {NAMES[open_ones[0]]} may: {_errors(model)}.{needed}"
    tried = {name: model for name, model in models.items() if model["verdict"] and name != CLASSIC}
    text = "No equation model holds, so use the runs."
    if tried:
        best = min(tried, key=lambda name: max(abs(one["error"]) for one in tried[name]["outcomes"].values()))
        text += f" The {NAMES[best]} comes closest: {_errors(tried[best])}."
    return " ".join([text, *dict.fromkeys(model["reason"] for model in models.values() if not model["verdict"])])


def _errors(model: Findings) -> str:
    gaps = [
        f"{one['mean'] - one['ode']:+.1f} days".replace("-", "−") if key == "peak_day" else _gap(one)
        for key, one in model["outcomes"].items()
    ]
    parts = [f"{gap} in {name}" for gap, name in zip(gaps, outcomes(model).values(), strict=True)]
    return f"the runs differ from it by {listed(parts)}"


def _gap(outcome: Findings) -> str:
    """As a share of the ODE's value, unless that is 0, as for an intervention that it leaves out."""
    if outcome["mean"] and not outcome["ode"]:
        return amount(outcome["mean"], signed=True)
    return f"{outcome['error']:+.1%}".replace("-", "−")


def _with_verdict(summary: Findings, verdict: str) -> list[str]:
    return [outcomes(summary)[key] for key, one in summary["outcomes"].items() if one["verdict"] == verdict]


def _rounded_up(runs: int) -> int:
    unit = int(10 ** max(len(str(runs)) - 2, 0))
    return -(-runs // unit) * unit
