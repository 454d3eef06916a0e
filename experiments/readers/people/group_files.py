"""Reading the two files that describe age groups: a contact matrix, and the number of people in each group."""

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from experiments.readers.tables.document import open_document, reading
from experiments.readers.tables.messages import without_flags


@dataclass(frozen=True, eq=False)
class MatrixFile:
    """A square matrix of finite numbers, zero or more, as the file has it. `labels` is None if it names no groups."""

    values: NDArray[np.float64]
    labels: tuple[str, ...] | None
    notes: tuple[str, ...]
    sha256: str


@dataclass(frozen=True)
class GroupFile:
    """The number of people under each label, in the order of the file."""

    sizes: dict[str, float]
    notes: tuple[str, ...]
    sha256: str


def read_matrix(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MatrixFile:
    """Read a contact matrix, with or without the groups' names along the top and down the side.

    Parameters
    ----------
    path : str or path
        Text or xlsx, which may be compressed or in an archive.
    sheet, separator, decimal, encoding : str, optional
        As for `read_contacts`.

    Raises
    ------
    InputError
        If the matrix is not square, an entry is not a number of contacts, or the two sets of names differ.
    """
    # Imported here so that importing the package does not load pyarrow.
    from experiments.readers.people import group_matrix
    from experiments.readers.people.group_table import group_table

    with without_flags(), reading(path, sheet=sheet, separator=separator, decimal=decimal, encoding=encoding) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        values, labels = group_matrix.read(group_table(document, separator, notes), decimal, notes)
    return MatrixFile(values, labels, tuple(notes), document.sha256)


def read_group_sizes(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> GroupFile:
    """Read a column of labels beside one of sizes, or a row of labels above one of sizes.

    Parameters
    ----------
    path : str or path
        Text or xlsx, which may be compressed or in an archive.
    column : str or int, optional
        The column of the sizes, by its name or by its number from 1. Needed if several hold numbers.
    sheet, separator, decimal, encoding : str, optional
        As for `read_contacts`.

    Raises
    ------
    InputError
        If a size is missing or can be read in two ways, a label repeats, or a total is not the sum.
    """
    from experiments.readers.people import group_sizes
    from experiments.readers.people.group_table import group_table

    options = {"sheet": sheet, "separator": separator, "decimal": decimal, "encoding": encoding}
    with without_flags(), reading(path, column=column, **options) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        table = group_table(document, separator, notes)
        sizes = group_sizes.read(table, column, separator, decimal, notes)
    return GroupFile(sizes, tuple(notes), document.sha256)
