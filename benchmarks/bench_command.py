"""The command: its first run after installing, and how it scales."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.bench_tiles import flown, side_of
from benchmarks.harness import at_most, case


def seconds_of(*arguments, **environment):
    start = time.perf_counter()
    command = [sys.executable, "-m", "xftg", *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


@case
def first_demo():
    pairs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            cache = str(Path(folder, "kernels"))
            pairs.append(
                [seconds_of("demo", "-o", folder, NUMBA_CACHE_DIR=cache) for _ in range(2)]
            )
    first, second = np.min(pairs, axis=0)
    yield at_most("the first `xftg demo` after installing", first, second, "the second", 1.6)


@case
def large_run():
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for samples in (70_000, 70_000, 700_000):  # the first compiles
            survey = flown(side_of(samples)).isel(point=np.s_[:samples])
            survey.ftg.to_netcdf(path := Path(folder, "survey.nc"))
            times.append(seconds_of("run", path, "-o", Path(folder, "out")))
    yield at_most("`xftg run`, 700,000 samples × 6", times[2], times[1], "70,000", 10)
