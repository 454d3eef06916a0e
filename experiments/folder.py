"""Write a results folder, never over earlier results unless asked, and never by halves."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from odes.model import InputError

SUMMARY = "summary.json"
# Everything that any command writes.
_NAMES = (
    *(SUMMARY, "report.html", "figures"),
    *("runs.csv", "curves.parquet", "ode.csv", "infections.parquet"),
    *("groups.csv", "group_curves.parquet", "group_ode.csv"),
    *("differences.csv", "steps.csv", "equations.csv", "effective_r.csv"),
    *("estimates.csv", "fitted.csv", "fitted.toml", "posterior.csv", "reports.csv"),
)


def check_folder(folder: Path, overwrite: bool) -> list[Path]:
    """Make sure that results can go into `folder`, and return the earlier results that they would replace."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so the results cannot go there. Name a folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest} is not writable, so the results cannot go there. Name another folder.")
        taken = [folder / name for name in _NAMES if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name another folder.") from None
    if not taken:
        return []
    try:
        earlier = [folder / name for name in json.loads((folder / SUMMARY).read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        earlier = []
    earlier = [path for path in earlier if folder / "figures" == path.parent or path in taken]
    for path in taken:
        if path not in earlier and not (path.name == "figures" and path.is_dir() and earlier):
            raise InputError(f"{path} is in the way, and epicross did not write it. Name another folder.")
    if not overwrite:
        raise InputError(
            f"{folder} already holds results. Name another folder, or replace them with --overwrite "
            "(from Python, overwrite=True)."
        )
    return earlier


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Give a scratch folder to write in. Its files move into `folder` once all of them are written."""
    check_folder(folder, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield scratch
            for path in check_folder(folder, overwrite):
                path.unlink(missing_ok=True)
            # The summary goes last, so a folder that has one is complete.
            for name in sorted(files_in(scratch), key=lambda name: name == SUMMARY):
                (folder / name).parent.mkdir(exist_ok=True)
                (scratch / name).replace(folder / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: the results could not be written: {error.strerror or error}.") from None
    if (folder / "figures").is_dir() and not any((folder / "figures").iterdir()):
        (folder / "figures").rmdir()


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
