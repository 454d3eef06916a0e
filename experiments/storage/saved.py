"""Results that are opened again, from their folder alone."""

import html
import os
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from experiments.report.text import visible
from experiments.storage.contents import Contents, read_contents
from experiments.storage.folder import out_folder
from experiments.storage.tables import Stored
from odes.model.errors import suggest


class _Tables(Mapping[str, pd.DataFrame]):
    """Each is read when it is first asked for."""

    def __init__(self, stored: Mapping[str, Stored]) -> None:
        self._stored = stored
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = self._stored[name].read()
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)

    def __repr__(self) -> str:
        return ", ".join(f"{name} ({one.rows:,} row{'s' * (one.rows != 1)})" for name, one in self._stored.items())


class Saved:
    """The results in a folder, as `load` gives them.

    Each table is also an attribute, with the name that it has on the answer that was saved: ``runs``, ``curves``,
    ``estimates`` and so on. One that the command can give, but did not, is None. A study also has its ``values``.

    Attributes
    ----------
    summary
        The `summary` of the answer that was saved.
    folder
        The folder, as an absolute path.
    tables
        The tables by name. Each is read when it is first asked for.

    Examples
    --------
    >>> import tempfile, experiments
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     experiments.describe("campus").save(folder, report=False)
    ...     sorted(load(folder).tables)
    ['effective_r', 'ode']
    """

    def __init__(self, contents: Contents) -> None:
        self.folder, self.summary = contents.folder, contents.summary
        self._printed, files = contents.printed, contents.tables
        self._values = files.get("values.csv")
        named = {PurePosixPath(file).stem: one for file, one in files.items() if file != "values.csv"}
        self._absent = [name for name, one in named.items() if one is None]
        self.tables: Mapping[str, pd.DataFrame] = _Tables({name: one for name, one in named.items() if one})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "tables" not in vars(self):
            raise AttributeError(name)
        if name == "values" and self._values:
            rows = self._values.read()
            return dict(zip(rows["name"], rows["ours"].tolist(), strict=True))
        if name in self.tables or name in self._absent:
            return self.tables.get(name)
        raise AttributeError(f'These results have no table "{name}". {suggest(name, self.tables)}')

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables, *self._absent, *["values"] * bool(self._values)]

    def __repr__(self) -> str:
        notes = [f"Note: {note}" for note in self.summary["notes"]]
        place = f"The results of {self.summary['command']}, in {self.folder}"
        return "\n".join(map(visible, [*self._printed, *notes, "", place, f"Tables: {repr(self.tables) or 'none'}"]))

    def _repr_html_(self) -> str:
        return (
            f'<pre class="tex2jax_ignore mathjax_ignore" style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
        )


def load(folder: str | os.PathLike[str]) -> Saved:
    """Open the finished results folder of any command.

    It needs no scenario and no input file, computes nothing, and writes nothing.

    Parameters
    ----------
    folder
        A folder that ``--out``, ``out=`` or `save` wrote. It may have been moved since.

    Returns
    -------
    Saved
        The summary and the tables.

    Examples
    --------
    >>> import tempfile, experiments
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = experiments.run("campus", runs=5, out=folder, report=False)
    ...     load(folder).runs.equals(results.runs)
    True
    """
    return Saved(read_contents(out_folder(folder, "folder")))
