"""What a release offered stays: its public names, their defaults, and its stores.

`python -m tests.test_promises` adds what is new to data/surface.txt. No line ever leaves that file.
"""

import dataclasses
import inspect
import zipfile

import numpy as np
import xarray as xr
from telesweep import analysis, kernels, sweeps
from telesweep.sweeps import catalog
from telesweep.sweeps.config.resolve import run_keys
from telesweep.sweeps.grid import point_keys

from tests.support import DATA, SMALL, sweep

SURFACE = DATA / "surface.txt"
# The run that wrote data/format-1.zip.
FORMAT_1 = [*SMALL, "solver=gibbs_filtered,inverse_convolution,exact", "model.offered_load=0.5,1"]


def surface():
    def described(scope, keys):
        for name, spec in keys.items():
            yield f"{scope}: {name}={'' if spec.default is dataclasses.MISSING else spec.default}"

    for model in catalog.names("model"):
        yield from (
            f"{model}: {v.name}{list(v.dims)}" for v in catalog.model_class(model).variables
        )
        for solver in catalog.solver_names(model):
            yield f"{model}: solver={solver}"
            keys = point_keys(model, solver)
            yield from described(model, {k: v for k, v in keys.items() if k.startswith("model.")})
            own = {k: v for k, v in keys.items() if k.startswith("solver.")}
            yield from described(f"{model}, {solver}", own)
    for cluster in catalog.names("cluster"):
        for name, spec in run_keys(cluster).items():
            yield from described(cluster if name.startswith("cluster.") else "run", {name: spec})
    yield from (f"study: {name}" for name in catalog.names("study"))
    for package in (analysis, kernels, sweeps):
        for name in package.__all__:
            yield f"{package.__name__}: {name}"
            if inspect.isfunction(function := getattr(package, name)):
                for place, argument in enumerate(inspect.signature(function).parameters.values()):
                    default = "" if argument.default is argument.empty else argument.default
                    yield f"{package.__name__}: {name}, {place}: {argument.name}={default}"


def test_the_public_surface_is_the_one_on_record():
    assert set(surface()) == set(SURFACE.read_text().splitlines())


def test_a_store_of_format_1_opens_and_carries_on():
    with zipfile.ZipFile(DATA / "format-1.zip") as archive:
        archive.extractall("results.zarr")
    old = xr.open_zarr("results.zarr").load()
    assert old.attrs["format_version"] == 1
    xr.testing.assert_equal(sweep(*FORMAT_1, "stop.replications=2")[list(old)], old)

    more = sweep(*FORMAT_1, "stop.replications=5").drop_sel(solver="exact")
    assert (more.replications == 5).all()
    assert np.all(abs(more.blocking - old.blocking.sel(solver="exact")) < 4 * more.blocking_se)


if __name__ == "__main__":
    known = SURFACE.read_text().splitlines() if SURFACE.exists() else []
    SURFACE.write_text("".join(f"{line}\n" for line in sorted({*known, *surface()})))
