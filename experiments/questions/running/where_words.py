"""Where infections happened, in words."""

from experiments.report.words import Findings, Table, amount, counted, listed, percent

_MOST_LAYERS = 5


def where_sentences(where: Findings) -> list[str]:
    shares = {name: one["share"]["mean"] for name, one in where["layers"].items() if one["share"]}
    lines = []
    if len(shares) > 1:
        names = sorted(shares, key=lambda name: -shares[name])[:_MOST_LAYERS]
        parts = listed([f"{name} {percent(shares[name])}" for name in names])
        which = f"{len(names)} largest " * (len(names) < len(shares))
        lines.append(f"By layer, the {which}shares of the infections in {counted(where['runs'], 'run')} are: {parts}.")
    if rates := where["secondary_attack_rate"]:
        parts = listed([f"{percent(one['within']['mean'])} in {name}" for name, one in rates.items()][:_MOST_LAYERS])
        lines.append(f"The secondary attack rate, by infections in the place itself, is {parts}.")
    return lines


def layer_table(found: Findings) -> Table:
    """`found` is by variant, as are the next two."""
    layers = list(dict.fromkeys(name for where in found.values() for name in where["layers"]))

    def cell(one: Findings | None) -> str:
        if one is None or one["share"] is None:
            return "–" if one is None else "0"
        return f"{amount(one['infections'])} ({percent(one['share']['mean'])})"

    rows = [[name, *(cell(where["layers"].get(name)) for where in found.values())] for name in layers]
    rows.append(["index cases and imports", *(amount(where["from_outside"]) for where in found.values())])
    return Table(["Infections a run, by layer", *(found if len(found) > 1 else ["Mean (share)"])], rows)


def attack_table(found: Findings) -> Table:
    rows = [
        [name + f", {variant}" * (len(found) > 1), *map(_share, one.values())]
        for variant, where in found.items()
        for name, one in where["secondary_attack_rate"].items()
    ]
    return Table(["Secondary attack rate", "Infected in the place", "Infected by any route"], rows)


def place_table(where: Findings, heading: str) -> Table:
    rows = [
        [f"{one['layer']} {one['place']}", f"{one['members']:,}", amount(one["infections"])] for one in where["places"]
    ]
    return Table([heading, "Members", "Infections a run"], rows)


def _share(one: Findings) -> str:
    return f"{one['mean']:.1%}" + (f" ({one['low']:.1%} to {one['high']:.1%})" if one["se"] is not None else "")
