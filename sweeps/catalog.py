"""The models, solvers, clusters and studies that are installed.

Only the package's own conf/ may name a class: no study, site file or store can.
"""

import importlib
import importlib.util
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from .. import conf
from ..kernels.errors import InputError, nearest
from ..kernels.seam import Model, Solver

CONF = Path(conf.__file__).parent


def names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@cache
def target(group: str, name: str) -> Any:
    """The class of a model or a cluster."""
    if name not in names(group):
        raise InputError(f"{group}: there is no {group} {name!r}; {nearest(name, names(group))}")
    path = yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))["_target_"]
    module, _, attribute = path.rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def model_class(name: str) -> type[Model]:
    return target("model", name)


def solver_names(model: str) -> list[str]:
    """A model's solvers: the files in conf/solver that have a module beside the model's."""
    return [name for name in names("solver") if importlib.util.find_spec(_module(model, name))]


@cache
def solver_class(model: str, name: str) -> type[Solver]:
    known = solver_names(model)
    if name not in known:
        raise InputError(f"solver: model={model} has no solver {name!r}; {nearest(name, known)}")
    module = importlib.import_module(_module(model, name))
    (found,) = (
        item
        for item in vars(module).values()
        if isinstance(item, type)
        and issubclass(item, Solver)
        and item.__module__ == module.__name__
    )
    return found


def _module(model: str, solver: str) -> str:
    return f"{model_class(model).__module__.rpartition('.')[0]}.{solver}"
