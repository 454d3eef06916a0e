"""Take a results folder for one piece of work: to start it, to carry it on, or to find it finished."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from experiments.execution.identity import differences
from experiments.execution.journal import SCRATCH, Journal
from experiments.execution.tasks import log
from experiments.storage.contents import Contents, read_contents
from experiments.storage.folder import (
    JOURNAL,
    REPLACE,
    SUMMARY,
    check_folder,
    discard_journal,
    locked,
    out_folder,
    write_whole,
    writing,
)
from odes.model.errors import InputError, flag
from odes.model.memory import TooLarge


class Savable(Protocol):
    def _adopt(self, contents: Contents) -> None: ...

    def save(self, folder: Path, *, report: bool) -> None: ...


Answer = TypeVar("Answer", bound=Savable)

_IDENTITY = "identity.json"


def produce(
    work: Callable[[Journal | None], Answer],
    reopen: Callable[[Contents], Answer],
    *,
    identity: Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    report: bool,
) -> Answer:
    """Do the work under a claim on `out`, save it there, and return it. Without `out`, only do the work.

    If `out` holds this work finished, `reopen` makes the answer from its contents, computing no run.
    Their summary then stands as the answer's own. Either way, the answer's `folder` says where its files are.
    """
    overwrite, report = flag(overwrite, "overwrite"), flag(report, "report")
    if out is None:
        return work(None)
    folder = out_folder(out, "out")
    with claim(folder, identity, overwrite=overwrite) as journal:
        if journal.finished is None:
            answer = work(journal)
            answer.save(folder, report=report)
            return answer
        contents = read_contents(folder)
        if report and "report.html" not in journal.finished["files"]:
            raise InputError(f"{folder} holds these results, but they were saved with --no-report. {REPLACE}")
        answer = reopen(contents)
        answer._adopt(contents)
        log.info(f"{folder} already holds these results, so no run is computed again.")
        return answer


@contextmanager
def claim(folder: Path, identity: Mapping[str, Any], *, overwrite: bool) -> Iterator[Journal]:
    """Lock `folder` for the work that `identity` describes. Saving results inside the claim removes the journal."""
    identity = json.loads(json.dumps(identity))
    # A first look, without the lock, leaves a folder that is refused untouched.
    _inspect(folder, identity, overwrite)
    with locked(folder) as hold:
        resuming, finished = _inspect(folder, identity, overwrite)
        if finished:
            yield Journal(folder, finished)
            return
        try:
            journal = _open(folder, identity, resuming)
            hold.identity = identity
            with writing(folder, only_if_full=True), closing(journal):
                yield journal
        except TooLarge:
            # The same command would fail again, so its runs would only stand in the way of a smaller one.
            if not resuming:
                discard_journal(folder)
            raise
        finally:
            hold.identity = None
            shutil.rmtree(folder / JOURNAL / SCRATCH, ignore_errors=True)
            # Work that failed before its first run must not stand in the way of the corrected command.
            if not _holds_runs(folder):
                with suppress(OSError):
                    discard_journal(folder)


def _open(folder: Path, identity: Mapping[str, Any], resuming: bool) -> Journal:
    with writing(folder):
        if not resuming:
            discard_journal(folder)
            (folder / JOURNAL).mkdir()
            write_whole(folder / JOURNAL / _IDENTITY, json.dumps(identity, indent=2).encode())
        journal = Journal(folder, infections=bool(identity.get("infections")))
        shutil.rmtree(journal.scratch, ignore_errors=True)
        journal.scratch.mkdir()
    if resuming:
        log.info(f"Found {journal.resumed:,} finished run{'s' * (journal.resumed != 1)} in {folder}. Carrying on.")
    return journal


def _inspect(folder: Path, identity: Mapping[str, Any], overwrite: bool) -> tuple[bool, dict[str, Any] | None]:
    """Whether the folder's journal is of this work, and its summary if the work is finished. Refuses other work."""
    check_folder(folder, overwrite=True)
    begun = _read(folder / JOURNAL / _IDENTITY)
    if begun and not differences(begun, identity):
        return True, None
    if overwrite:
        return False, None
    if begun or _holds_runs(folder):
        raise _refusal(folder, "the unfinished runs", begun, identity)
    if not (summary := _read(folder / SUMMARY)):
        return False, None
    if "identity" not in summary:
        raise InputError(f"{folder} already holds results, of {summary.get('command', 'another command')}. {REPLACE}")
    if differences(summary["identity"], identity):
        raise _refusal(folder, "the results", summary["identity"], identity)
    return False, summary


def _refusal(folder: Path, what: str, theirs: Mapping[str, Any] | None, ours: Mapping[str, Any]) -> InputError:
    found = differences(theirs, ours) if theirs else [f"{JOURNAL}/{_IDENTITY}, which says what it was, is damaged"]
    shown = "; ".join(found[:5]) + f"; and {len(found) - 5} more" * (len(found) > 5)
    return InputError(f"{folder} already holds {what} of other work: {shown}. {REPLACE}")


def _holds_runs(folder: Path) -> bool:
    return any((folder / JOURNAL).glob("*.arrow"))


def _read(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None
