"""`telesweep export`."""

import argparse

from ...analysis.results import plain_text
from ...analysis.tidy import selected, write_csv
from .files import read_store, replacing


def main(args: argparse.Namespace) -> int:
    variables = args.variables and [name.strip() for name in args.variables.split(",")]
    ds = selected(read_store(args.store), variables)
    with replacing(args.output, args.store, (".csv", ".nc")) as path:
        if path.suffix.lower() == ".nc":
            plain_text(ds.drop_encoding()).to_netcdf(path, engine="h5netcdf")
        else:
            with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                write_csv(ds, file)
    return 0
