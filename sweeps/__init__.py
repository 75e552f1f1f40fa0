"""Config -> points -> replications -> Dask -> store."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..kernels import InputError

if TYPE_CHECKING:
    import xarray
    from distributed import Client

__all__ = ["InputError", "run"]


def run(
    study: str | os.PathLike[str] | None = None,
    overrides: Iterable[str] = (),
    client: "Client | None" = None,
) -> "xarray.Dataset":
    """Compute what the store lacks of a sweep, and return all the store's results.

    `study` is a bundled study's name or a YAML file's path, and `overrides` are KEY=VALUE strings
    as on the command line. A Dask `client` takes the place of `cluster=`, and is left open.

    Bad input raises InputError before anything is written. A point that fails raises nothing: see
    `status` and `message`. A run that is cut short saves what has finished, and then raises
    KeyboardInterrupt (for a signal) or RuntimeError (for a fault such as a full disk).
    """
    # Imported here so that `telesweep --help` does not wait for numba, Dask and Zarr.
    from .config.resolve import resolve
    from .driver import execute
    from .store.publish import open_results

    plan = resolve(study, [overrides] if isinstance(overrides, str) else list(overrides))
    execute(plan, client)
    return open_results(plan.store)
