"""Who infected whom, and what that says about R, superspreading and clusters."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.statistics import estimates
from experiments.statistics.offspring import dispersion, top_share
from odes.model.errors import InputError, whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Tree:
    """The transmission trees of one variant's runs.

    Parameters
    ----------
    infections
        The table of that name from an ensemble, an outbreak or one variant of some results.

    Attributes
    ----------
    table
        The infections, with three more columns. ``offspring`` is the number that a case caused, and
        ``free_offspring`` those of them who had not been isolated by the time they became infectious.
        ``counted`` marks the cases that the statistics use.
    cutoff
        Cases are counted if infected before this time, which is when the first unfinished infection of any run
        began. Leaving out only the unfinished would favour short stays, which have fewer offspring.

    Examples
    --------
    >>> import abm, odes
    >>> model = odes.Model("sir", beta=0.4, gamma=0.2)
    >>> people = abm.Population(1000, dispersion=0.5)
    >>> runs = abm.simulate(model, people, initial={"I": 10}, days=400, runs=20, rng=1, infections=True)
    >>> Tree(runs.infections).summary(first=10)["cases"]
    200
    """

    def __init__(self, infections: pd.DataFrame | None) -> None:
        if infections is None:
            raise InputError("No infections were recorded. Run again with infections=True.")
        if "variant" in infections and infections["variant"].nunique() > 1:
            raise InputError("The infections are of several variants. Choose one, as in results.tree(variant).")
        table = (infections if "run" in infections else infections.assign(run=0)).reset_index(drop=True)
        caused = table["parent"].notna().to_numpy()
        # Each run's cases are numbered from 0, in the order of the rows.
        self._parents = (table.index - table["case"] + table["parent"].fillna(0)).to_numpy(dtype=int)
        if len(table) and not np.array_equal(table["case"], table.groupby("run").cumcount()):
            raise InputError("The infections must be whole runs, in their order. Filter the tree's table instead.")
        free = (~(table["isolated"] <= table["infectious"].fillna(math.inf))).to_numpy()
        unfinished = table["ended"].isna().to_numpy().copy()
        if table["isolated"].notna().any():
            # Nor is a case finished while any of its offspring may yet be caught in time.
            waiting = unfinished & caused & table[["infectious", "isolated"]].isna().all(axis=1).to_numpy()
            unfinished[self._parents[waiting]] = True
        self.cutoff = float(table["time"][unfinished].min()) if unfinished.any() else math.inf
        self._free = free
        self.table = table.assign(
            offspring=np.bincount(self._parents[caused], minlength=len(table)),
            free_offspring=np.bincount(self._parents[caused & free], minlength=len(table)),
            counted=table["time"] < self.cutoff,
        )

    def __repr__(self) -> str:
        return f"<Tree of {len(self.table):,} infections in {self.table['run'].nunique():,} runs>"

    def graph(self, run: int = 0) -> Any:
        """One run as a networkx DiGraph. Nodes are case numbers, and carry the table's columns."""
        import networkx as nx

        rows = self._run(run).set_index("case")
        graph = nx.DiGraph()
        graph.add_nodes_from(rows.to_dict("index").items())
        graph.add_edges_from((int(parent), case) for case, parent in rows["parent"].dropna().items())
        return graph

    def plot(self, ax: "Axes | None" = None, *, run: int = 0) -> "Axes":
        """Draw the start of the trees of one `run`, on the Matplotlib axes `ax` or on new ones, and return the axes."""
        from abm.figures import axes_to_plot_on
        from experiments.questions.running import tree_figures

        cases = self._run(run)
        return tree_figures.draw_start(axes_to_plot_on(ax), cases)

    def offspring(self, first: int | None = None) -> pd.Series:
        """The number of counted cases with 0, 1, 2, ... offspring. `first` keeps to that many cases of each run."""
        return pd.Series(np.bincount(self._sample(first)["offspring"]), name="cases").rename_axis("offspring")

    def summary(self, first: int | None = None) -> dict[str, Any]:
        """The realised R and k, and the share of infections that the top 20% of cases caused.

        Over a whole epidemic R comes to about 1, as the susceptibles run out. Pass `first` to keep to that many
        cases of each run. ``r_free`` is the mean of ``free_offspring`` over cases that were themselves free.
        """
        sample = self._sample(first)
        counted = "All cases" if first is None else f"The first {first:,} cases of each run"
        if self.cutoff < math.inf:
            counted += f", if infected before day {self.cutoff:.1f}, when the first unfinished infection began"
        found: dict[str, Any] = {
            "cases": len(sample),
            "runs": int(self.table["run"].nunique()),
            "counted": counted + ".",
        }
        if sample.empty:
            return found | dict.fromkeys(("r", "r_free", "k", "top_20_share"))
        free = sample["free_offspring"][self._free[sample.index]]
        k = dict(zip(("estimate", "low", "high"), dispersion(sample["offspring"]), strict=True))
        return found | {
            "r": estimates.mean(sample["offspring"]),
            "r_free": estimates.mean(free) if len(free) else None,
            "k": k if sample["offspring"].any() else None,
            "top_20_share": top_share(sample["offspring"]) if sample["offspring"].any() else None,
        }

    def by_generation(self) -> pd.DataFrame:
        """For each generation, its counted ``cases``, their mean offspring ``r``, and its standard error ``se``."""
        return self._sample(None).groupby("generation")["offspring"].agg(cases="size", r="mean", se="sem")

    def clusters(self) -> pd.DataFrame:
        """A row for each cluster: ``run, kind, case, size, complete``.

        A cluster of kind ``case`` is the offspring of one case, a ``gathering`` those infected at one, and a
        ``chain`` an index case with all its descendants. ``case`` is its source.
        """
        table = self.table
        sources = table[table["offspring"] > 0]
        cases = sources.assign(kind="case", size=sources["offspring"], complete=sources["ended"].notna())
        gatherings = table.groupby(["run", "gathering"]).agg(case=("parent", "first"), size=("case", "size"))
        roots = np.where(table["parent"].isna(), table.index, self._parents)
        while not np.array_equal(roots, roots[roots]):
            roots = roots[roots]
        chains = table.assign(over=table["ended"].notna()).groupby(roots)
        parts = [
            cases,
            gatherings.reset_index().assign(kind="gathering", complete=True),
            chains.agg(
                run=("run", "first"), case=("case", "first"), size=("case", "size"), complete=("over", "all")
            ).assign(kind="chain"),
        ]
        return pd.concat([part[["run", "kind", "case", "size", "complete"]] for part in parts], ignore_index=True)

    def _run(self, run: int) -> pd.DataFrame:
        rows = self.table[self.table["run"] == run]
        if rows.empty:
            raise InputError(f"Run {run} has no recorded infections. Choose a run that has.")
        return rows

    def _sample(self, first: int | None) -> pd.DataFrame:
        early = True if first is None else self.table["case"] < whole(first, "first", least=1)
        return self.table[self.table["counted"] & early]
