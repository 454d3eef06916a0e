"""How the contacts are shared among the layers."""

import math
from collections.abc import Mapping

from abm.contacts.layers import Layer, Network
from abm.contacts.timed import Timed
from odes.model import InputError, Model


def shares_of(layers: Mapping[str, Layer], notes: list[str]) -> dict[str, float]:
    """They add up to 1. What had to be filled in is added to `notes`."""
    given = {name: 1.0 if layer.share is None else layer.share for name, layer in layers.items()}
    total = sum(given.values())
    if total == 0:
        raise InputError("layers: every share is 0. Give at least one layer a share above 0.")
    shares = {name: share / total for name, share in given.items()}
    if len({layer.share is None for layer in layers.values()}) > 1:
        listed = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        notes.append(f"A layer without a share counts as 1, so the shares are: {listed}.")
    elif len(shares) > 1 and all(layer.share is None for layer in layers.values()):
        note = f"No layer has a share, so each of the {len(shares)} carries {1 / len(shares):.1%} of the contacts."
        notes.append(note + _shares_by_weight(layers))
    return shares


def beta_of(model: Model, multiple: float = 1) -> float:
    """The rate of its contact flows. Where they differ, that `multiple` of ``beta`` if any has it, or the highest."""
    rates = [rate for flow, rate in zip(model.flows, model.highest_rates(), strict=True) if flow.infector]
    beta = multiple * model.parameters.get("beta", math.nan)
    return next((rate for rate in rates if math.isclose(rate, beta)), max(rates, default=0.0))


def stated_rates(layers: Mapping[str, Layer]) -> dict[str, Timed]:
    """The layers that give a rate per hour in place of a share."""
    return {name: one for name, one in layers.items() if isinstance(one, Timed) and one.rate_per_hour is not None}


def shares_at(layers: Mapping[str, Layer], size: int, beta: float, crowd: float, notes: list[str]) -> dict[str, float]:
    """Stated rates take the shares that they need, and other layers the rest. With no others, the total may not be 1.

    Under mass action, `crowd` is the size, and otherwise 1.
    """
    stated, taken, contacts = stated_rates(layers), {}, 0.0
    for name, layer in stated.items():
        if not (own := layer.at_beta or beta):
            raise InputError(f"layers.{name}.rate_per_hour scales with beta, which is 0. Give at_beta, or raise beta.")
        contacts += (daily := (layer.rate_per_hour or 0) * layer.hours_a_day(size))
        taken[name] = daily / (own * crowd)
        notes.append(
            f"Layer {name}: rate_per_hour holds at beta = {own:.6g}, and scales with it. The layer then makes "
            f"{daily:.4g} contacts a person a day, which is a share of {taken[name]:.4g}."
        )
    others, left = {name: one for name, one in layers.items() if name not in stated}, 1 - sum(taken.values())
    if all(layer.share == 0 for layer in others.values()):
        if abs(left) > 1e-3:
            notes.append(f"No other layer has a share of beta, so the flows multiply it by {1 - left:.4g}.")
        return {name: taken.get(name, 0.0) for name in layers}
    if left < 0:
        raise InputError(
            f"layers.{next(iter(stated))}.rate_per_hour makes {contacts:.4g} contacts a person a day, which leaves "
            f"none of beta for {', '.join(others)}. beta counts all layers: raise it above {contacts / crowd:.4g} by "
            "what the others should make, or lower the rate."
        )
    rest = shares_of(others, [])
    notes.append(f"The rest of beta goes to: {', '.join(f'{name} {left * one:.1%}' for name, one in rest.items())}.")
    return {name: taken[name] if name in taken else left * rest[name] for name in layers}


def _shares_by_weight(layers: Mapping[str, Layer]) -> str:
    """The shares at which an edge of some weight carries as much in one graph as in another, if that can be said."""
    graphs = {name: layer for name, layer in layers.items() if isinstance(layer, Network)}
    if len(graphs) < 2 or len({graph.weights is None for graph in graphs.values()}) > 1:
        return ""
    totals = {}
    for name, graph in graphs.items():
        kept = graph.sources != graph.targets
        totals[name] = float(kept.sum() if graph.weights is None else graph.weights[kept].sum()) * (2 - graph.directed)
    if len(set(totals.values())) == 1:
        return ""
    # Other layers keep their share of 1, and the graphs the part that they have between them.
    unit = sum(totals.values()) / (len(graphs) if len(graphs) < len(layers) else 1)
    settings = ", ".join(f"layers.{name}.share = {total / unit:.3g}" for name, total in totals.items())
    measure = "numbers of edges" if next(iter(graphs.values())).weights is None else "total weights"
    return f" For the graphs to count by their {measure}, set {settings}."
