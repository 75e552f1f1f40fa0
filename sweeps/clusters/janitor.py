"""Cancels a run's jobs and removes its keys once the driver has gone, however it went.

Run as `python janitor.py KEYS CANCEL_COMMAND...`. The driver writes "+ID" for a job that it has
submitted and "-ID" for one that has ended, and the end of that input is the sign to clean up.
"""

import shutil
import signal
import subprocess
import sys


def main(keys: str, *cancel: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    jobs: set[str] = set()
    for line in sys.stdin:
        (jobs.add if line[0] == "+" else jobs.discard)(line[1:].strip())
    shutil.rmtree(keys, ignore_errors=True)  # first, so that a job that slips through cannot start
    if jobs:
        subprocess.run([*cancel, *sorted(jobs)], timeout=120, check=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
