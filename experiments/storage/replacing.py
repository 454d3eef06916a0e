"""Replace a set of files by another: all of them, or none."""

import tempfile
from pathlib import Path

from odes.model.errors import InputError


class Unchanged(InputError):
    """A file could not be moved, and all the others are back in their places."""


def replace_files(folder: Path, old: list[str], scratch: Path, new: list[str]) -> None:
    """Move the `old` files out of `folder`, and then the `new` ones in from `scratch`, each in the order given."""
    # The old files are only set aside, so that all can go back if one of them is in use.
    aside = scratch / ".earlier"
    moves = [(name, folder, aside) for name in old] + [(name, scratch, folder) for name in new]
    for done, (name, source, target) in enumerate(moves):
        try:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)
        except OSError as error:
            _undo(moves[:done], aside, folder)
            raise Unchanged(
                f"{folder / name} cannot be replaced: {error.strerror or error}. The folder is as it was. "
                "If a program such as a spreadsheet has the file open, close it and give the same command again."
            ) from None


def _undo(moves: list[tuple[str, Path, Path]], aside: Path, folder: Path) -> None:
    try:
        for name, source, target in reversed(moves):
            (target / name).replace(source / name)
    except OSError as error:
        message = f"{folder / name} cannot be moved: {error.strerror or error}."
        if aside.exists():
            kept = aside.rename(Path(tempfile.mkdtemp(prefix="earlier-", dir=folder), "results"))
            message += f" Those of the earlier results that could not go back are in {kept}."
        raise InputError(message) from None
