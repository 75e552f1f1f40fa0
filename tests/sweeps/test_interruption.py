"""Real processes, real signals, and the same bits at the end."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr
from telesweep.sweeps import run

from tests.support import (
    LONG,
    assert_same_bits,
    saved_results,
    saved_spans,
    started,
    sweep,
    wait_until,
)

KILL_AT_A_WRITE = """
import os, signal, sys
from telesweep.sweeps.cli import main
name, skip, replace = sys.argv[1], [int(sys.argv[2])], os.replace
def deadly(source, target):
    if str(target).endswith(name) and "stage" not in str(target):
        skip[0] -= 1
        if skip[0] < 0:
            os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)
os.replace = deadly
main(sys.argv[3:])
"""


def test_sigkill_in_the_middle_of_writes(undisturbed):
    moments = [("notes/c.0", 0), ("spans/c.0", 0), ("ledger/zarr.json", 1), ("blocking/c.0", 0)]
    for name, skip in moments:
        words = [sys.executable, "-c", KILL_AT_A_WRITE, name, str(skip), "run", "cluster=serial"]
        assert subprocess.run([*words, *LONG], capture_output=True).returncode == -signal.SIGKILL
    assert_same_bits(sweep(*LONG), undisturbed)


def test_sigkill_of_a_running_cluster(undisturbed):
    with started("run", *LONG, "cluster.workers=1") as driver:
        wait_until(saved_spans)
        workers = psutil.Process(driver.pid).children()
        driver.kill()
        wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert "missing" in xr.open_zarr("results.zarr").status.values
    assert_same_bits(run(None, [*LONG, "cluster.workers=2"]), undisturbed)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_what_has_finished(undisturbed, number):
    with started("run", *LONG, "cluster.workers=1") as driver:
        wait_until(saved_results)
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        assert driver.wait(60) == 130
    assert "Traceback" not in Path("stderr").read_text()
    ds = xr.open_zarr("results.zarr").load()
    finished = ds.status != "missing"
    assert finished.any() and not finished.all()
    xr.testing.assert_equal(ds.blocking, undisturbed.blocking.where(finished))
    assert_same_bits(sweep(*LONG), undisturbed)


def test_two_workers_from_a_script_with_no_main_guard(undisturbed):
    overrides = [*LONG, "cluster.workers=2"]
    Path("script.py").write_text(f"from telesweep.sweeps import run\nrun(None, {overrides})")
    subprocess.run([sys.executable, "script.py"], check=True, timeout=240)
    assert_same_bits(xr.open_zarr("results.zarr").load(), undisturbed)
