"""What is asked for, and what comes back."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from abm.runtime.plan import Plan
from abm.runtime.record import Record
from odes.model.errors import InputError, shown, whole

Progress = Callable[[int, int], None]  # Called with the runs done and the runs in all.

# What happened on the way, such as a resumption. It stays out of the results, which must not depend on it.
log = logging.getLogger("epicross")


@dataclass(frozen=True)
class Task:
    """Runs 0 to ``runs - 1`` of a plan, of which the first `recorded` keep their cases.

    The ``ode`` engine has one run, which gives no record if no ODE can express the plan.
    """

    plan: Plan
    days: int
    engine: str
    runs: int
    recorded: int = 0
    streams: tuple[int, ...] | None = None  # The number of each run's random streams, where that is not its own.

    def __post_init__(self) -> None:
        if self.runs < 1 or (self.engine == "ode" and self.runs != 1):
            raise ValueError(f"A task for the {self.engine} engine cannot have {self.runs} runs.")


@dataclass(frozen=True)
class ExecutionOptions:
    """The workers or cluster to use, and the progress callback."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole(self.workers, "workers", least=1, most=1024)
        if not isinstance(self.scheduler, str | None):
            raise InputError(f'scheduler must be an address, as in "tcp://host:8786", not {shown(self.scheduler)}.')
        if not (self.progress is None or callable(self.progress)):
            raise InputError(f"progress must be a function of two numbers, not {shown(self.progress)}.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("workers counts this machine's cores, but a scheduler has its own. Give one of the two.")


@dataclass(frozen=True)
class Batch:
    """Consecutive runs of the task at position `task`, from run `first`."""

    task: int
    first: int
    records: list[Record]

    @property
    def runs(self) -> int:
        """An ODE that could not be expressed is done too."""
        return len(self.records) or 1


class Piece(NamedTuple):
    """Runs `first` to ``end - 1`` of the task at `position`, still to be computed."""

    position: int
    first: int
    end: int
    task: Task


class Done(NamedTuple):
    """What a worker made of a list of pieces: a batch for each, as far as it got in its time."""

    batches: list[Batch]
    seconds: float

    @property
    def runs(self) -> int:
        return sum(batch.runs for batch in self.batches)


Deliver = Callable[[Done | BaseException], None]
