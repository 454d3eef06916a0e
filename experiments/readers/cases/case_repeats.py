"""Saying why a date occurs more than once, and how to choose among its rows."""

import json
import shlex

import pandas as pd

from experiments.readers.tables.column_names import is_code_name
from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import is_numeric
from experiments.readers.tables.table import Table
from experiments.readers.times.timeline import spell

_MOST_LABELS = 100  # Each is tried at each step, and labels stand on the left.


def explain_repeats(table: Table, times: pd.Index | None, labels: list[int]) -> str | None:
    """Describe the rows that share a time. With no `times`, the table is wide and all its rows share them."""
    keys = pd.Series(0, index=range(len(table))) if times is None else pd.Series(times)
    repeated = keys.duplicated().to_numpy()
    if not repeated.any():
        return None
    if times is None:
        problem = f"{table.name}: {len(table):,} rows each hold a series."
    else:
        time = times[int(repeated.argmax())]
        lines = listing(map(str, table.lines[times == time][:2]))
        others = len(times[repeated].unique()) - 1
        more = f", and so {'does' if others == 1 else 'do'} {counted(others, 'other')}" if others else ""
        problem = f"{table.name}, {table.unit}s {lines}: {spell(time)} occurs more than once{more}."
    columns = telling_apart(table, keys, labels)
    if not columns:
        cases = "" if times is None else f" If each row is one case, add {option(line_list=True)}."
        return (
            f"{problem} No column of labels tells these rows apart. Keep one row for each date, or add them up.{cases}"
        )
    choices = [
        f"{table.title(column)} ({listing(map(quoted, dict.fromkeys(table.columns[column].to_pylist())))})"
        for column in columns
    ]
    example = {str(table.handle(column)): table.columns[column][0].as_py() for column in columns}
    flags = " ".join(f"--where {shlex.quote(f'{key}={value}')}" for key, value in example.items())
    entries = ", ".join(" = ".join(json.dumps(text, ensure_ascii=False) for text in pair) for pair in example.items())
    return (
        f"{problem} The rows are told apart by {' and '.join(choices)}. "
        f"Choose one, as in {flags} (in a scenario, under [fit]: where = {{ {entries} }})."
    )


def telling_apart(table: Table, keys: pd.Series, labels: list[int]) -> list[int]:
    """Pick, one by one, the column that leaves the fewest repeats."""
    labels = labels[:_MOST_LABELS]
    frame = pd.DataFrame({column: table.columns[column].to_pylist() for column in labels}).assign(time=keys)
    words = [column for column in labels if not is_numeric(table.columns[column])]
    words += [column for column in labels if column not in words and table.names and is_code_name(table.names[column])]
    codes = [column for column in labels if column not in words and is_code(frame[column], keys)]
    chosen: list[int] = []
    left = int(keys.duplicated().sum())
    # A small count may pass for a code, so codes come second, and from the left.
    for candidates in (words, *([code] for code in codes)):
        while left and candidates and len(chosen) < 6:
            repeats = {column: int(frame.duplicated(["time", *chosen, column]).sum()) for column in candidates}
            best = min(repeats, key=repeats.__getitem__)
            if repeats[best] == left:
                break
            chosen.append(best)
            left = repeats[best]
    return chosen


def is_code(values: pd.Series, keys: pd.Series) -> bool:
    """A region's code comes back on nearly every date, which a count does not."""
    distinct, met = values.nunique(), len(pd.DataFrame({"value": values, "time": keys}).drop_duplicates())
    everywhere = keys.nunique() > 1 and met >= 0.9 * distinct * keys.nunique()
    return bool(everywhere or distinct == keys.value_counts().max() < len(keys) / 2)
