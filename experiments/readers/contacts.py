"""Reading a contact file: the content, not the extension, chooses the format."""

import os
import re
from collections.abc import Mapping

from experiments.readers.contact_file import ContactFile, Options, Records, add_up
from experiments.readers.document import Document, open_document, reading
from experiments.readers.limits import check_room
from odes.model.errors import InputError


def read_contacts(
    path: str | os.PathLike[str],
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    time: str | int | None = None,
    directed: bool | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
) -> ContactFile:
    """Read an edge list, a contact log, an adjacency matrix, GraphML, GEXF, GML, Pajek or Matrix Market.

    Tables may be text or xlsx, and any file may be compressed or in an archive. An option that is left
    out is worked out from the content.

    Parameters
    ----------
    path : str or path
    source, target : str or int, optional
        The columns of the two people, each by its name or by its number from 1.
    weight : str or int, optional
        The column or edge attribute that holds the weights. With "none", every record counts 1.
    time : str or int, optional
        The column that makes the table a log, in which a pair's weight is its number of records.
    directed : bool, optional
        By default what the file declares, and otherwise undirected.
    header : bool, optional
        Whether the first row names the columns.
    separator : str, optional
        One character, or "tab", "comma", "semicolon", "pipe" or "space".
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str, optional
        The sheet of a workbook, or the member of an archive.
    where : mapping, optional
        Keep only the rows in which each of these columns holds the given text.

    Returns
    -------
    ContactFile

    Raises
    ------
    InputError
        If the file cannot be read, if it can be read in two ways, or if an option does not apply to it.
    """
    options = Options(source, target, weight, time, directed, header, separator, decimal, where or None)
    with reading(path, **vars(options), encoding=encoding, sheet=sheet) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        records, title, sha256 = _records(document, options, notes), document.name, document.sha256
        del document
        _release_cells()
        return add_up(records, directed, title, sha256, notes)


def _release_cells() -> None:
    """Arrow keeps freed memory for its own later use, and after a large file that is several times the graph."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()


def _records(document: Document, options: Options, notes: list[str]) -> Records:
    # Imported here so that importing the package does not load pyarrow.
    from experiments.readers import edge_table, gml, graph_xml, matrix_market, pajek

    text, name = document.text, document.name
    if re.match(r"(?i)\s*%+\s*MatrixMarket", text):
        return matrix_market.read(text, name, options, notes)
    start = re.sub(r"(?m)^[ \t]*([#%]|//).*", "", text[:100_000]).lstrip()
    if re.match(r"(?i)<(\?xml|!|(\w+:)?(graphml|gexf|html)\b)", start):
        check_room(name, 12 * len(text))
        return graph_xml.read(text, name, options, notes)
    if re.match(r"(?i)\*(network|vertices)\b", start):
        check_room(name, 60 * len(text))
        return pajek.read(text, name, options, notes)
    if re.match(r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\[', start):
        check_room(name, 15 * len(text))
        return gml.read(text, name, options, notes)
    foreign = {
        "JSON": r'\{\s*["}]|\[\s*[\[{\]]',
        "Graphviz DOT": r"(strict\s+)?(di)?graph\b[^\n{,;]*+\s*\{\s*[^'}]",
        "UCINET DL": r"(?i)dl[\s,]+n\s*=",
        "a Git LFS pointer": r"version https://git-lfs",
    }
    for kind, pattern in foreign.items():
        if re.match(pattern, start):
            raise InputError(f"{name}: is {kind}, which cannot be read. Supply an edge list or GraphML.")
    return edge_table.read(document, options, notes)
