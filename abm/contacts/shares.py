"""How the contacts are shared among the layers."""

from collections.abc import Mapping

from abm.contacts.layers import Layer, Network
from odes.model import InputError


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
