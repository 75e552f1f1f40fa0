"""The scalar C sampler that loss solvers are measured against."""

import ctypes
import functools
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from telesweep.kernels.loss.model import LossModel

from tests.benchmarks.harness import Measured
from tests.support import network

BATCHES, SWEEPS = 256, 1000


@functools.cache
def _library():
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("gibbs_baseline.c"), f"{folder}/baseline.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, "-o", built, source], check=True)
        return ctypes.CDLL(built)


def torus(capacity, offered_load):
    keys = {"capacity": capacity, "offered_load": offered_load}
    return LossModel(network=network("torus:5"), packing="clique", **keys)


def measure_baseline(model, seconds=2.0):
    net, rng, means = model.net, np.random.default_rng(0), []
    sampler = _library().filtered_gibbs
    started = time.thread_time()
    while time.thread_time() - started < seconds:
        seed, out = rng.integers(1, 2**63, 4), np.empty(BATCHES)
        arrays = [ctypes.c_void_p(a.ctypes.data) for a in (net.start, net.link, seed, out)]
        sizes, load = (len(net.load), len(net.link_names)), ctypes.c_double(model.offered_load)
        sampler(*sizes, *arrays[:2], model.capacity, load, BATCHES, SWEEPS, *arrays[2:])
        means.extend(out)
    se = np.std(means, ddof=1) / np.sqrt(len(means))
    spent = time.thread_time() - started
    return Measured(np.mean(means), se, spent, len(means) * SWEEPS * len(net.load))
