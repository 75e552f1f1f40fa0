"""Finding the point to blame for dead workers, and noticing a run that can only fail."""

import re
from collections import deque
from collections.abc import Collection

from .errors import RunError
from .tasks import Continue, Failure, Open, Task

# A worker's death is blamed on every task that it held, and it may be no task's fault. So a lost
# task is run again as it was, then in halves. Only a single point that is lost this many times,
# the last two of them with nothing else running, is to blame.
STRIKES = 4


class Faults:
    def __init__(self, probes: Collection[int]) -> None:
        self._probes = set(probes)
        self._crashes: list[str] = []
        self._strikes: dict[Task, int] = {}
        self.again: deque[Task] = deque()

    def alone(self, task: Task) -> bool:
        """Whether `task` must have the cluster to itself."""
        return self._strikes.get(task, 0) >= STRIKES - 2

    def succeeded(self, task: Task) -> None:
        self._strikes.pop(task, None)

    def lost(self, task: Task) -> list[tuple[int, int]]:
        """Queue the task's work again, or return the (grid, index) of the point to fail."""
        strikes = self._strikes.pop(task, 0) + 1
        parts = _halves(task) if strikes > 1 else [task]
        if len(parts) > 1:
            strikes = 1
        elif strikes >= STRIKES:
            if isinstance(task, Open):
                return [(task.grid, int(task.indices[0]))]
            return [(task.jobs[0].grid, task.jobs[0].index_in_grid)]
        self._strikes.update(dict.fromkeys(parts, strikes))
        self.again.extend(parts)
        return []

    def failed(self, point: int, failure: Failure) -> None:
        if failure.crash and point in self._probes:
            self._crashes.append(failure.message)

    def check(self, successes: int) -> None:
        """Raise if nothing has worked, and the probes across the grid all crashed alike."""
        if self._crashes and len(self._crashes) == len(self._probes) and not successes:
            kinds = {re.sub(r"[\d.]+", "", message) for message in self._crashes}
            if len(kinds) == 1:
                raise RunError(
                    f"stopped early, as the first {len(self._crashes)} points all failed alike: "
                    f"{self._crashes[0]}"
                )


def _halves(task: Task) -> list[Task]:
    if isinstance(task, Open):
        half = len(task.indices) // 2
        parts = [task.indices[:half], task.indices[half:]]
        return [Open(task.grid, part, task.seconds) for part in parts] if half else [task]
    half = len(task.jobs) // 2
    return [Continue(task.jobs[:half]), Continue(task.jobs[half:])] if half else [task]
