"""Run every bench_NAME.py, or those named. Exits with 1 if a target is missed."""

import importlib
import sys
from pathlib import Path

from tests.benchmarks import harness

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
for name in sys.argv[1:] or known:
    print(f"\n## {name}", flush=True)
    importlib.import_module(f"tests.benchmarks.bench_{name}").main()
print(f"\n{len(harness.missed)} target(s) missed", *harness.missed, sep="\n")
sys.exit(bool(harness.missed))
