import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Row, at_most, case

FIRST_CALL = """
import time, xftg
grid = xftg.synthetic.grid((0, 2000, 0, 2000), 50)
start = time.perf_counter()
xftg.forward.points(grid, (1000, 1000, -300), 1e10).ftg.gta(10).ftg.summary()
print(time.perf_counter() - start)
"""


def seconds_printed(code, **environment):
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env=os.environ | environment))


@case
def start_up():
    timed = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    pairs = [[seconds_printed(timed.format(name)) for name in ("xftg", "xarray")] for _ in range(7)]
    yield at_most("`import xftg`", *map(min, zip(*pairs, strict=True)), "`import xarray`", 1.5)

    with tempfile.TemporaryDirectory() as cache:
        first = seconds_printed(FIRST_CALL, NUMBA_CACHE_DIR=cache)
        second = seconds_printed(FIRST_CALL, NUMBA_CACHE_DIR=cache)
    job = "a second process's first `points` and `gta`"
    ratio = f"{first / second:.1f}× faster"
    yield Row(job, second, ratio, "reuses the kernels", first > 2 * second, first, "first process")
