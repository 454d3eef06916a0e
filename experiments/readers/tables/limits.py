"""How much a data file may hold. A few bytes can claim, or unpack to, more than any computer has."""

from odes.model.errors import InputError
from odes.model.memory import check_memory

MOST_BYTES = 2**30  # Unpacked.
MOST_LAYERS = 4  # Of packaging.
MOST_WORKBOOK_BYTES = 2**28  # Unpacked. A full sheet of five columns takes less.
MOST_SHEET_ROWS = 2**20  # The format's own limit.
MOST_SHEET_CELLS = 100_000_000  # Empty ones included.
MOST_COLUMNS = 20_000  # A spreadsheet has 16,384.
MOST_ATTRIBUTES = 500
MOST_NESTING = 100
MOST_DECLARED_PEOPLE = 20_000_000
MOST_OFFSPRING = 1_000_000  # Of one case.
MOST_CASES = 10_000_000  # In a file of offspring counts.


def check_room(place: str, needed: float) -> None:
    """Refuse a file whose next stage takes more bytes than are at hand."""
    check_memory(needed, f"{place}: reading it", "Supply a part of the file, or use a computer with more memory.")


def check_attributes(place: str, count: int) -> None:
    """Each attribute becomes a column, with a cell even for the edges that lack it."""
    if count > MOST_ATTRIBUTES:
        raise InputError(
            f"{place}: has {count:,} different attributes, and the limit is {MOST_ATTRIBUTES:,}. "
            "Export the graph with its weights alone."
        )


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: is nested more than {MOST_NESTING} deep, which is the limit. Export a flat graph.")
