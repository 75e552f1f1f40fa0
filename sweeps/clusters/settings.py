"""What the clusters that telesweep starts itself have in common."""

import contextlib
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from ...kernels.errors import InputError
from ...kernels.keys import Keyed, key
from ..errors import RunError
from ..progress import say


@dataclass(frozen=True, kw_only=True)
class OwnCluster(Keyed):
    group: ClassVar[str] = "cluster"

    memory: str | None = key(None)
    dashboard: int | None = key(
        None, "a port for Dask's dashboard; null: none", least=0, most=65535
    )
    patience: float = key(120.0, "seconds before a silent worker counts as dead", least=2)

    def validate(self) -> None:
        if self.memory and not re.fullmatch(r"\d+(\.\d+)? ?[kKMGT]i?B?", self.memory):
            raise InputError(f"cluster.memory: expected a size such as 4GB, got {self.memory!r}")

    def dashboard_address(self, host: str) -> str:
        """Dask serves HTTP even with no dashboard, so that port is then kept to loopback."""
        return "127.0.0.1:0" if self.dashboard is None else f"{host}:{self.dashboard}"

    def announce(self, cluster: Any) -> None:
        if self.dashboard is not None:
            say(f"dashboard at {cluster.dashboard_link}")

    def dask_config(self) -> dict[str, Any]:
        return {
            # The driver, not Dask, decides what to do about a task whose worker died.
            "distributed.scheduler.allowed-failures": 0,
            "distributed.scheduler.worker-ttl": f"{self.patience}s",
            "distributed.scheduler.active-memory-manager.start": False,
            # A worker holds nothing that could spill, so a paused one would never resume.
            "distributed.worker.memory.target": False,
            "distributed.worker.memory.spill": False,
            "distributed.worker.memory.pause": False,
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "500ms",
            "distributed.admin.system-monitor.interval": "2s",
            "distributed.admin.system-monitor.gil.enabled": False,
            **({} if self.dashboard is not None else {"distributed.scheduler.http.routes": []}),
            "distributed.worker.http.routes": [],
        }

    @contextlib.contextmanager
    def starting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, ValueError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"cluster: could not start; check cluster.host ({reason})") from error


class Vigil:
    """Raises once there has been no worker for `seconds`."""

    def __init__(self, seconds: float, complaint: str) -> None:
        self._seconds, self._complaint = max(seconds, 30), complaint
        self._seen = time.monotonic()

    def see(self, workers: int) -> None:
        if workers:
            self._seen = time.monotonic()
        elif time.monotonic() - self._seen > self._seconds:
            raise RunError(self._complaint)
