"""What every answer has: a summary, a few lines of text, and a folder to keep."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.report.text import visible
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.storage.folder import out_folder
from experiments.storage.saving import Tables, save_folder, summary_of
from odes.model.errors import flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section
    from experiments.storage.contents import Contents


class Output:
    command: str

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def folder(self) -> Path | None:
        """The folder where it was last saved or read back from, or None."""
        return None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The findings and the notes, with the scenario as it was run: what ``--json`` prints."""
        scenario = self._scenario
        found = {"calibrated": dict(scenario.variants[BASELINE].calibrated), **self._findings()}
        found |= {"scenario": scenario.resolved, "inputs": scenario.hashes}
        return summary_of(self.command, scenario.title, scenario.seed, found)

    def __repr__(self) -> str:
        return "\n".join(map(visible, [f"{self.summary['title']}: {self._setting()}", "", *self._lines()]))

    def _repr_html_(self) -> str:
        from experiments.report.page import opening, render_page
        from experiments.report.style import own_settings

        with own_settings():
            return render_page(self.summary, self._setting(), opening(self._sections()), inline=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the main figure.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.

        Returns
        -------
        Axes
            The axes.
        """
        from abm.figures import axes_to_plot_on
        from experiments.report.fonts import supply_fonts

        ax = self._draw(axes_to_plot_on(ax))
        supply_fonts(ax)
        return ax

    def save(self, folder: str | os.PathLike[str], *, report: bool = True, overwrite: bool = False) -> None:
        """Write the tables, the summary and the report to a folder.

        Parameters
        ----------
        folder
            Where to write. `load` opens it again.
        report
            Also write the page and its figures.
        overwrite
            Replace any results that the folder holds. Without it, such a folder is refused.
        """
        folder, report = out_folder(folder, "folder"), flag(report, "report")

        def write_rest(scratch: Path) -> None:
            for name, text in self._texts(folder).items():
                (scratch / name).write_text(text, encoding="utf-8", errors="replace")
            if report:
                from experiments.report.page import write_page
                from experiments.report.style import own_settings

                with own_settings():
                    write_page(scratch, self.summary, self._setting(), self._sections())

        save_folder(folder, self.summary, repr(self), self._tables(), write_rest, overwrite=overwrite)
        self.folder = folder.absolute()

    def _adopt(self, contents: "Contents") -> None:
        """Stand for the results that a folder holds."""
        self.summary, self.folder = contents.summary, contents.folder

    def _findings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _setting(self) -> str:
        raise NotImplementedError

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def _tables(self) -> Tables:
        """By file name, with None for those that the command can give but did not."""
        raise NotImplementedError

    def _texts(self, folder: Path) -> dict[str, str]:
        return {}

    def _draw(self, ax: "Axes") -> "Axes":
        raise NotImplementedError

    def _sections(self) -> "list[Section]":
        raise NotImplementedError
