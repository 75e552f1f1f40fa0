"""A Dask cluster that someone else started, and that outlives the run."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..worker import Workshop
from .pool import Pool

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Borrowed:
    """The caller's own client."""

    client: "Client"

    @contextlib.contextmanager
    def start(self, workshop: Workshop) -> Iterator[Pool]:
        from .dask_pool import dask_pool

        with dask_pool(self.client, workshop, lambda *_: None) as pool:
            yield pool
