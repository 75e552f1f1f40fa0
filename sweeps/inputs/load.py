"""From the text of a key such as `model.network` to its Document."""

import re
from pathlib import Path

from ...kernels.document import Document
from ...kernels.errors import InputError
from .structured import read_structured
from .topohub_networks import topohub_network


def load_input(kind: str, text: str, folder: Path, key: str) -> Document:
    """Read the input of a `kind` that `text` names. A path is relative to `folder`."""
    path = folder / Path(text).expanduser()
    if kind == "network" and (named := re.fullmatch(r"([a-z]{2,}):([^/\\]*)", text)):
        if named[1] in ("sndlib", "zoo"):
            return Document(text, "graph", topohub_network(named[1], named[2], key))
        if not path.is_file():
            return Document(text, "generator", text)
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}")
    if kind == "network" and path.suffix.lower() in (".yaml", ".yml", ".json"):
        return Document(text, "mapping", read_structured(path))
    raise InputError(f"{key}: {path} is not a YAML or JSON network")
