"""A study's values and DataFrames as the tables of a page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.report.words import Table


def number_text(value: Any, error: float | None = None) -> str:
    """Five significant digits, or as many as two of the error allow."""
    if pd.isna(value):
        return ""
    if not pd.api.types.is_number(value) or pd.api.types.is_bool(value):
        return str(value.date() if isinstance(value, pd.Timestamp) else value)
    if error and math.isfinite(error) and 1e-6 < error < 1e6:
        decimals = max(0, 1 - math.floor(math.log10(error)))
        return f"{value:,.{decimals}f} ± {error:,.{decimals}f}".replace("-", "−")
    whole = 1e4 <= abs(value) < 1e7 or pd.api.types.is_integer(value)
    text = f"{value:,.0f}" if whole else f"{value:,.5g}".replace("e+0", "e").replace("e-0", "e-").replace("inf", "∞")
    return text.replace("-", "−") + (f" ± {error:.2g}" if error else "")


def value_table(rows: Sequence[Mapping[str, Any]]) -> list[Table]:
    """One table, without its empty columns; or none."""
    columns = {
        "": [row["what"] for row in rows],
        "Published": ["" if row["published"] is None else str(row["published"]) for row in rows],
        "Ours": [number_text(row["ours"], row["error"]).replace(" ", "\u00a0") for row in rows],
        "Source": [row["source"] for row in rows],
        "Remark": [row["remark"] for row in rows],
    }
    kept = {header: cells for header, cells in columns.items() if any(cells)}
    return [Table(list(kept), [list(row) for row in zip(*kept.values(), strict=True)], text=True)] if rows else []


def frame_table(frame: pd.DataFrame) -> Table:
    rows = [[number_text(cell) for cell in row] for row in frame.itertuples(index=False)]
    return Table([str(column) for column in frame.columns], rows)
