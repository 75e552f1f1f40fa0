"""Files that are whole, and on the disk, once they can be seen."""

import asyncio
import contextlib
import os
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore


def write_file(path: Path, data: bytes | memoryview) -> None:
    # One writer holds the store, so one name will do, and what a kill leaves is overwritten.
    partial = path.with_name(path.name + ".partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class DurableStore(LocalStore):
    """Zarr's own store renames files into place, but does not sync them first."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(write_file, self.root / key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)
