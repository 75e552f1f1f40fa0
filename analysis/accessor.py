"""`ds.telesweep`: the functions of this package as methods of a Dataset."""

import functools
from collections.abc import Callable
from typing import Any

import xarray as xr


def register(functions: dict[str, Callable[..., Any]]) -> None:
    """Offer `functions`, each of which takes the Dataset first."""

    class Telesweep:
        """Analysis of a sweep's results. Each method is a function of `telesweep.analysis`."""

        def __init__(self, ds: xr.Dataset) -> None:
            self._ds = ds

    def method(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def bound(self: Telesweep, *args: Any, **options: Any) -> Any:
            return function(self._ds, *args, **options)

        return bound

    for name, function in functions.items():
        setattr(Telesweep, name, method(function))
    xr.register_dataset_accessor("telesweep")(Telesweep)
