"""Texts that name people, places and the like."""

import numpy as np
import pyarrow.compute as pc

from experiments.readers.tables.messages import listing, quoted
from experiments.readers.tables.table import Cells, matches


def note_alike(labels: Cells, what: str, notes: list[str]) -> None:
    """Point out labels that differ so little that their author may have meant the same."""
    if matches(labels, "^(0|[1-9][0-9]*)$").all():
        return
    plain = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_normalize(labels, "NFKC")), r"\s|\.$", "")
    plain = pc.replace_substring_regex(plain, r"^0*([0-9]+?)(\.0+)?$", r"\1")
    groups = np.array(pc.dictionary_encode(plain).indices)
    sizes = np.bincount(groups)
    if sizes.max() > 1:
        alike = labels.filter(groups == sizes.argmax()).to_pylist()
        notes.append(
            f"Labels count as written, so {listing(map(quoted, alike))} are different {what}. "
            f"Sets of labels that differ so little: {(sizes > 1).sum():,}."
        )
