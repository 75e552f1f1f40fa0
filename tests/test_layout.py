"""The shape of the tree: import direction, packaging, and names that must not collide."""

import ast
import tomllib

import pytest
import xarray as xr
from telesweep.sweeps import catalog
from telesweep.sweeps.grid import point_keys

from tests.support import ROOT

BARRED = {
    "kernels": {"analysis", "sweeps", "conf", "dask", "distributed", "hydra", "zarr", "xarray"},
    "analysis": {"sweeps", "conf", "distributed", "hydra", "omegaconf"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            yield from (".".join(filter(None, [*base, node.module, a.name])) for a in node.names)


@pytest.mark.parametrize("package", BARRED)
def test_imports_run_one_way(package):
    for path in (ROOT / package).rglob("*.py"):
        assert not {name.split(".")[0] for name in imports(path)} & {*BARRED[package], "telesweep"}


def test_sweeps_knows_no_model():
    families = {path.parent.name for path in (ROOT / "kernels").glob("*/__init__.py")}
    for path in (ROOT / "sweeps").rglob("*.py"):
        used = {name.split(".")[1] for name in imports(path) if name.startswith("kernels.")}
        assert not used & families, path


def test_every_package_is_shipped():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = setup["package-dir"].values()
    found = [p.parent.relative_to(ROOT) for f in folders for p in (ROOT / f).rglob("__init__.py")]
    assert {".".join(("telesweep", *path.parts)) for path in found} == set(setup["packages"])


@pytest.mark.parametrize("model", catalog.names("model"))
def test_names_in_a_dataset_do_not_collide(model):
    keys = {key for solver in catalog.solver_names(model) for key in point_keys(model, solver)}
    variables = catalog.model_class(model).variables
    names = [key.rpartition(".")[2] for key in keys] + [v.name for v in variables]
    names += {dim for v in variables for dim in v.dims}
    names += ["solver", "chosen_solver", "status", "message", "samples", "replications", "ledger"]
    assert len(names) == len(set(names))
    assert not set(names) & {"method", "tolerance", "drop", "class", *dir(xr.Dataset)}
