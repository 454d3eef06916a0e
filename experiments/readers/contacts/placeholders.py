"""Labels that stand for nobody, as -1 does in a log of scans that found no one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from experiments.readers.contacts.contact_file import Records
from experiments.readers.tables.messages import Caution, counted, listing, option, quoted
from odes.model.errors import InputError, suggest

_MISSING = {"-", ".", "?", "na", "n/a", "nan", "null", "none", "unknown"}
_MOST_CODES = 5


def without_placeholders(records: Records, drop: Sequence[str | int] | None, name: str, notes: list[str]) -> Records:
    """Leave out the labels in `drop`, with their records. If it is None, warn of labels that look like such."""
    if drop is None:
        _warn(records.labels, notes)
    if not drop:
        return records
    dropped = dict.fromkeys(str(label).strip() for label in drop)
    stays = np.array([label not in dropped for label in records.labels])
    for label in set(dropped).difference(records.labels):
        raise InputError(
            f"{name}: nobody is called {quoted(label)}, to be dropped. {suggest(label, records.labels[:5000])}"
        )
    kept, numbers = stays[records.sources] & stays[records.targets], np.cumsum(stays) - 1
    notes.append(f"Dropped {listing(map(quoted, dropped))}, with {counted(int((~kept).sum()), 'record')}.")
    records = records.keep(kept)
    return replace(
        records,
        labels=[label for label in records.labels if label not in dropped],
        attributes={key: list(compress(values, stays)) for key, values in records.attributes.items()},
        sources=numbers[records.sources],
        targets=numbers[records.targets],
    )


def _warn(labels: Sequence[str], notes: list[str]) -> None:
    odd = [label for label in labels if not label.isdecimal() and len(label) < 8]
    negative = [label for label in odd if label.startswith("-") and label[1:].removesuffix(".0").isdecimal()]
    codes = negative * (len(negative) <= min(_MOST_CODES, len(labels) / 2)) + [
        one for one in odd if one.lower() in _MISSING
    ]
    if codes:
        text = f"Read as people, not as missing values: {listing(map(quoted, codes))}."
        notes.append(Caution(f"{text} To leave them out, use {option(drop=codes)}."))
