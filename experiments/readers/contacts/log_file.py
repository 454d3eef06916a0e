"""Reading a log of contacts with its times, to be replayed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from abm.contacts.attributes import Attribute
from abm.contacts.logs import Log
from abm.contacts.people import People
from experiments.readers.contacts.contact_file import Options, direction
from experiments.readers.contacts.reading import read_records
from experiments.readers.tables.document import reading
from experiments.readers.tables.messages import Caution, option
from odes.model.errors import InputError


@dataclass(frozen=True)
class LogFile:
    log: Log
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # Those of the notes which say that the file may well mean something else.
    sha256: str


class NoTimes(InputError):
    """The file has contacts, but does not say when."""


def read_log(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    drop: Sequence[str | int] | None = None,
    **given: Any,
) -> LogFile:
    """The options are those of `read_contacts`, and the columns `start`, `end` and `duration`, and `date_format`."""
    given = {field.name: None for field in fields(Options) if field.name != "timed"} | given
    given |= {key: given[key] or None for key in ("where", "attributes")}
    with reading(path, **given, encoding=encoding, sheet=sheet, drop=drop) as notes:
        records, name, sha256 = read_records(path, Options(**given, timed=True), encoding, sheet, drop, notes)
        if not records.times:
            raise NoTimes(
                f"{name}: does not say when its contacts were. Name the column, as in {option(time=1)}, or read it "
                'as a layer of kind "graph".'
            )
        directed, both_ways = direction(records, given["directed"], notes)
        if len(back := np.flatnonzero(np.broadcast_to(both_ways, len(records.sources)))):
            records = records.keep(np.append(np.arange(len(records.sources)), back))
            tail = slice(len(records.sources) - len(back), None)
            records.sources[tail], records.targets[tail] = records.targets[tail].copy(), records.sources[tail].copy()
    log = Log(
        People(records.labels, {key: Attribute.of(values) for key, values in records.attributes.items()}),
        records.sources.astype(np.int32, copy=False),
        records.targets.astype(np.int32, copy=False),
        records.times,
        None if (records.weights == 1).all() else records.weights,
        directed,
        source=f"{name}, {records.unit}",
        lines=_briefly(records.lines),
    )
    return LogFile(
        log.in_order(), tuple(map(str, notes)), tuple(str(one) for one in notes if type(one) is Caution), sha256
    )


def _briefly(lines: Any) -> Any:
    """Lines that follow each other need no array."""
    return range(lines[0], lines[-1] + 1) if len(lines) and (np.diff(lines) == 1).all() else lines
