"""Putting the root dataset in place, so that it opens whenever a reader or a kill comes.

Readers go by the consolidated metadata in the root's zarr.json, which is replaced last. While the
coordinates stay the same, chunks are replaced one by one under their own names, `status` last.
When they change, the new chunks take the other of two naming schemes ("c.0.0" or "0.0"), so that
the old metadata finds its old chunks until the very moment that it goes.
"""

import hashlib
import json
import math
import shutil
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr

from .derive import Array, Derived
from .durable import DurableStore, sync_folder, write_file

if TYPE_CHECKING:
    import xarray

_CHUNK_ITEMS = 2**19
_LOAD_BYTES = 2**29


def open_results(path: Path) -> "xarray.Dataset":
    """The root dataset: in memory, so that later runs leave it be, unless it is very large."""
    import xarray

    from ... import analysis  # noqa: F401 (registers the accessor)

    dataset = xarray.open_zarr(path, chunks=None)
    return dataset.load() if dataset.nbytes < _LOAD_BYTES else xarray.open_zarr(path)


def publish(path: Path, derived: Derived) -> None:
    shown, old_grid = _shown(path)
    _sweep_up(path, shown)
    coordinates = list(derived.coordinates())
    described = repr([(array.name, array.dims, array.data.tolist()) for array in coordinates])
    grid = hashlib.sha256(described.encode()).hexdigest()[:16]
    scheme = shown.get("status", {}).get("chunk_key_encoding", {}).get("name", "v2")
    if grid != old_grid:
        scheme = "default" if scheme == "v2" else "v2"

    stage = path / "ledger" / "stage"
    shutil.rmtree(stage, ignore_errors=True)
    try:
        scalars = " ".join(array.name for array in coordinates if not array.dims)
        metadata = {array.name: _stage(stage, array, scheme, "") for array in coordinates}
        metadata |= {a.name: _stage(stage, a, scheme, scalars) for a in derived.variables()}
        for name in metadata:
            (path / name).mkdir(exist_ok=True)
            for file in sorted((stage / name).iterdir()):  # zarr.json sorts last
                file.replace(path / name / file.name)
            sync_folder(path / name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": derived.attrs() | {"grid_digest": grid},
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": metadata},
    }
    write_file(path / "zarr.json", json.dumps(root).encode())
    for name in shown.keys() - metadata.keys():
        (path / name / "zarr.json").unlink(missing_ok=True)
        shutil.rmtree(path / name, ignore_errors=True)


def _shown(path: Path) -> tuple[dict[str, Any], str]:
    """The arrays that readers now see, and the digest of their coordinates."""
    try:
        root = json.loads((path / "zarr.json").read_bytes())
        arrays = root["consolidated_metadata"]["metadata"]
        own = {name: m for name, m in arrays.items() if name.isidentifier() and name != "ledger"}
        return own, root["attributes"]["grid_digest"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}, ""


def _sweep_up(path: Path, shown: dict[str, Any]) -> None:
    """Remove chunks of the other scheme, which were left for readers that had the store open."""
    for name, metadata in shown.items():
        stale = "[0-9]*" if metadata["chunk_key_encoding"]["name"] == "default" else "c*"
        for file in (path / name).glob(stale):
            file.unlink()


def _stage(stage: Path, array: Array, scheme: Any, scalars: str) -> Any:
    data = array.data
    text = data.dtype == object
    attrs = {"long_name": array.about, "coordinates": scalars}
    fill = {"f": np.nan, "O": "missing" if array.name == "status" else ""}.get(data.dtype.kind, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about the string type, in some releases
        written = zarr.create_array(
            DurableStore(stage / array.name),
            shape=data.shape,
            chunks=_chunks(data.shape),
            dtype=str if text else data.dtype,
            fill_value=fill,
            chunk_key_encoding={"name": scheme, "separator": "."},
            dimension_names=array.dims,
            attributes={name: value for name, value in attrs.items() if value},
            config={"write_empty_chunks": True},
        )
        written[...] = data
    return json.loads((stage / array.name / "zarr.json").read_bytes())


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks = [max(size, 1) for size in shape]
    for axis in range(len(chunks)):
        chunks[axis] = min(chunks[axis], max(_CHUNK_ITEMS // math.prod(chunks[axis + 1 :]), 1))
    return tuple(chunks)
