"""Reading a contact file: the content, not the extension, chooses the format."""

import os
import re
from collections.abc import Callable, Mapping, Sequence

from experiments.readers.contacts.contact_file import Columns, ContactFile, Options, Records, add_up
from experiments.readers.contacts.placeholders import without_placeholders
from experiments.readers.tables.document import Document, open_document, reading
from experiments.readers.tables.limits import check_room
from experiments.readers.tables.unpacking import MATLAB, NPY, NPZ
from odes.model.errors import InputError

Reader = Callable[[Document, Options, list[str]], Records]


def read_contacts(
    path: str | os.PathLike[str],
    *,
    source: Columns | None = None,
    target: Columns | None = None,
    weight: str | int | None = None,
    time: str | int | None = None,
    directed: bool | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    drop: Sequence[str | int] | None = None,
    attributes: Mapping[str, Sequence[str | int]] | None = None,
) -> ContactFile:
    """Read an edge list, a contact log, an adjacency matrix, or a graph as networkx, SciPy or Gephi saves it.

    Tables may be text, xlsx or Parquet, and any file may be compressed or in an archive. An option that is left
    out is worked out from the content.

    Parameters
    ----------
    path
        The file.
    source, target
        The columns of the two people, each by its name or by its number from 1. A list, such as ``["household1",
        "member1"]``, gives columns that name a person together.
    weight
        The column or edge attribute that holds the weights. With "none", every record counts 1.
    time
        The column that makes the table a log, in which a pair's weight is its number of records.
    directed
        By default what the file declares, and otherwise undirected.
    header
        Whether the first row names the columns.
    separator
        One character, or "tab", "comma", "semicolon", "pipe" or "space".
    decimal
        The decimal mark, "." or ",".
    encoding
        The encoding of the text, such as "cp1250".
    sheet
        The sheet of a workbook, or the member of an archive.
    where
        Keep only the rows in which each of these columns holds the given text.
    drop
        Labels that stand for nobody, such as -1. Their records are left out, and their partners stay.
    attributes
        For each name, the two columns of a table that say something of the first person and of the second, as in
        ``{"class": [4, 5]}``. The nodes of a graph file have their attributes without this.

    Returns
    -------
    ContactFile
        ``labels`` are the people. Each pair has its positions among them in ``sources`` and ``targets``, and its total
        in ``weights``; ``directed`` says whether their order matters. ``attributes`` has a value for each person.
        ``to_networkx()`` gives the graph. ``notes`` say how the file was understood, and ``warnings`` where it could
        mean something else.

    Raises
    ------
    InputError
        If the file cannot be read, if it can be read in two ways, or if an option does not apply to it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "pairs.csv").write_text("from,to\\nann,bob\\nbob,cy\\n")
    ...     list(read_contacts(pathlib.Path(folder, "pairs.csv")).to_networkx().edges)
    [('ann', 'bob'), ('bob', 'cy')]
    """
    options = Options(
        source, target, weight, time, directed, header, separator, decimal, where or None, attributes or None
    )
    with reading(path, **vars(options), encoding=encoding, sheet=sheet, drop=drop) as notes:
        records, title, sha256 = read_records(path, options, encoding, sheet, drop, notes)
        return add_up(records, directed, title, sha256, notes)


def read_records(
    path: str | os.PathLike[str],
    options: Options,
    encoding: str | None,
    sheet: str | None,
    drop: Sequence[str | int] | None,
    notes: list[str],
) -> tuple[Records, str, str]:
    """A file's records, what messages call it, and its hash."""
    document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
    records, title, sha256 = _records(document, options, notes), document.name, document.sha256
    del document
    _release_cells()
    return without_placeholders(records, drop, title, notes), title, sha256


def _release_cells() -> None:
    """Arrow keeps freed memory for its own later use, and after a large file that is several times the graph."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()


def _records(document: Document, options: Options, notes: list[str]) -> Records:
    # Imported here so that importing the package does not load pyarrow.
    from experiments.readers.contacts import edge_table

    return (graph_reader(document) or edge_table.read)(document, options, notes)


def graph_reader(document: Document) -> Reader | None:
    """Return the reader of a format that is made for graphs, and None for a table."""
    from experiments.readers.contacts import gml, graph_xml, matrix_market, networkx_formats, pajek

    def of_text(read: Callable[[str, str, Options, list[str]], Records], bytes_a_character: int) -> Reader:
        check_room(document.name, bytes_a_character * len(document.text))
        return lambda document, options, notes: read(document.text, document.name, options, notes)

    top = document.text[:100_000]
    if document.binary in (NPY, NPZ, MATLAB) or re.match(r".*\n[ \d]+\n[RIP]UA +\d[ \d]+\n\(", top):
        from experiments.readers.contacts import scipy_formats

        return scipy_formats.read
    if re.match(r"(?i)\s*%+\s*MatrixMarket", top):
        return of_text(matrix_market.read, 0)
    if re.match(networkx_formats.ADJACENCY_LIST, top):
        return of_text(networkx_formats.read_adjacency_list, 100)
    start = re.sub(r"(?m)^[ \t]*([#%]|//).*", "", top).lstrip()
    for pattern, read, bytes_a_character in (
        (r"(?i)<(\?xml|!|(\w+:)?(graphml|gexf|html)\b)", graph_xml.read, 12),
        (r"(?i)\*(network|vertices)\b", pajek.read, 60),
        (r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\[', gml.read, 15),
        (r">>(graph|sparse)6<<", networkx_formats.read_graph6, 0),
        (r'\{\s*["}]|\[\s*[\[{\]]', networkx_formats.read_json, 40),
    ):
        if re.match(pattern, start):
            return of_text(read, bytes_a_character)
    foreign = {
        "Graphviz DOT": r"(strict\s+)?(di)?graph\b[^\n{,;]*+\s*\{\s*[^'}]",
        "UCINET DL": r"(?i)dl[\s,]+n\s*=",
        "a Git LFS pointer": r"version https://git-lfs",
    }
    for kind, pattern in foreign.items():
        if re.match(pattern, start):
            raise InputError(f"{document.name}: is {kind}, which cannot be read. Supply an edge list or GraphML.")
    return None
