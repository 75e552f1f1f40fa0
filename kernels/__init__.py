"""The mathematics: models and their solvers. No Dask, Hydra, Zarr or input files here.

`seam` says what a model and a solver are. Each family of models has a package, with one solver
a file.
"""

from .errors import InputError

__all__ = ["InputError"]
