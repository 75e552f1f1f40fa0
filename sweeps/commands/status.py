"""`telesweep status`."""

import argparse
from pathlib import Path

from .summary import print_summary


def main(args: argparse.Namespace) -> int:
    print_summary(Path(args.store))
    return 0
