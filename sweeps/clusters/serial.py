"""`cluster=serial`: no Dask, so that a debugger or a profiler sees everything."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ...kernels.keys import Keyed
from ..tasks import Report, Task
from ..worker import Workshop
from .pool import Pool


@dataclass(frozen=True, kw_only=True)
class Serial(Keyed):
    """Everything in this process."""

    group: ClassVar[str] = "cluster"

    @contextlib.contextmanager
    def start(self, workshop: Workshop, store: Path) -> Iterator[Pool]:
        yield _SerialPool(workshop)


class _SerialPool:
    slots = window = 1

    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self.running: list[Task] = []

    def submit(self, task: Task) -> None:
        self.running.append(task)

    def collect(self, timeout: float) -> list[tuple[Task, Report | str]]:
        tasks, self.running = self.running, []
        return [(task, self._workshop.run(task)) for task in tasks]

    def tend(self, seconds_left: Callable[[], float]) -> None:
        pass
