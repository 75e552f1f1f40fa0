"""The installed release."""

import importlib.metadata
from functools import cache


@cache
def version(package: str = "telesweep") -> str:
    return importlib.metadata.version(package)
