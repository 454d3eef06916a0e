"""Adjacency matrices as NumPy and SciPy save them: npy, npz, MATLAB and Harwell-Boeing."""

import io
import math
import pickle
import subprocess
import sys
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from experiments.readers.contacts.adjacency import from_entries
from experiments.readers.contacts.contact_file import Options, Records, numbered_people
from experiments.readers.tables import limits
from experiments.readers.tables.document import Document
from experiments.readers.tables.messages import listing, option, quoted
from experiments.readers.tables.unpacking import MATLAB, NPY, NPZ
from odes.model.errors import InputError, suggest


def read(document: Document, options: Options, notes: list[str]) -> Records:
    """Read a square matrix, whose people are numbered from 1. Nothing in the file is unpickled."""
    name, kind = document.name, document.binary or "a Harwell-Boeing file"
    options.allow_only(name, kind)
    try:
        matrix = _load(document, notes)
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
            raise InputError(
                f"{name}: holds {matrix.dtype} values in the shape {matrix.shape}. "
                "Supply a square matrix of numbers, with a row and a column for each person."
            )
        labels = numbered_people(matrix.shape[0], name)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # Compiled code trusts the indices.
        entries = sparse.coo_array(matrix.astype(np.float64))
        entries.sum_duplicates()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each loader has errors of its own.
        raise InputError(f"{name}: is {kind}, but is damaged, cut off or too large ({error}). Save it again.") from None
    entries.eliminate_zeros()
    for wrong in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data > 0)))[:1]:
        raise InputError(
            f"{name}, row {entries.row[wrong] + 1}, column {entries.col[wrong] + 1}: the weight is "
            f"{entries.data[wrong]:g}, but must be a finite number of 0 or more. Correct it."
        )
    notes.append(f"The file is {kind}, and the people are numbered from 1 to {len(labels):,}.")
    records = Records("adjacency matrix", labels, entries.row, entries.col, entries.data)
    return from_entries(records, len(labels), options, notes)


def _load(document: Document, notes: list[str]) -> Any:
    stream = io.BytesIO(document.data)
    if document.binary == NPY:
        return np.load(stream, allow_pickle=False)
    if document.binary == NPZ:
        return sparse.load_npz(stream)
    if document.binary != MATLAB:
        return scipy.io.hb_read(io.StringIO(document.text))
    script = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _answer; _answer()"
    # SciPy's reader can crash the interpreter on a damaged file, so it gets one of its own.
    child = subprocess.run(
        [sys.executable, "-c", script, *map(str, sys.path)], input=document.data, capture_output=True, check=False
    )
    if child.returncode:
        raise ValueError("SciPy cannot load it")
    return _choose(pickle.loads(child.stdout), document, notes)


def _answer() -> None:
    """Write the square matrices of the MATLAB file on standard input, and None for each other variable."""
    stream = io.BytesIO(sys.stdin.buffer.read())
    found = dict.fromkeys(name for name, _, _ in scipy.io.whosmat(stream))
    for name, shape, kind in scipy.io.whosmat(stream):
        if len(shape) == 2 and shape[0] == shape[1] > 1 and kind not in ("char", "cell", "struct"):
            limits.check_room(name, 24 * (shape[0] if kind == "sparse" else math.prod(shape)))
            found[name] = scipy.io.loadmat(stream, variable_names=[name])[name]
    pickle.dump(found, sys.stdout.buffer)


def _choose(variables: dict[str, Any], document: Document, notes: list[str]) -> Any:
    square = [name for name, matrix in variables.items() if matrix is not None]
    if document.sheet is None and len(square) > 1:
        raise InputError(
            f"{document.name}: holds several square matrices: {listing(map(quoted, square))}. "
            f"Choose one, as in {option(sheet=square[0])}."
        )
    chosen = document.sheet or "".join(square)
    if chosen not in square:
        raise InputError(
            f"{document.name}: holds no square matrix{f' {quoted(chosen)}' * bool(chosen)}. {suggest(chosen, square)}"
        )
    others = listing(quoted(name) for name in variables if name != chosen)
    notes.append(f"Read the variable {quoted(chosen)}." + f" Not read: {others}." * bool(others))
    return variables[chosen]
