"""Compiling the chain's later kernels in another process, while a first run does its early steps.

A thread would not do: Numba compiles one kernel at a time, and holds the GIL for most of it.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from xftg.core.compiling import on_first_compilation
from xftg.core.numba_options import EXACT
from xftg.core.threads import thread_count
from xftg.forward.point_kernel import point_fields


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If any kernel has to be compiled, say so, and have a spare core cache the later ones."""

    def start() -> None:
        print("(compiling, once) ", end="", flush=True)
        if EXACT["cache"] and thread_count() > 1:
            # -P keeps the current folder, which holds the user's files, off the import path.
            command = [sys.executable, "-P", "-m", __name__]
            paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
            own = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "OMP_NUM_THREADS": "1"}
            quiet = subprocess.DEVNULL
            child = subprocess.Popen(command, env=os.environ | own, stdout=quiet, stderr=quiet)
            stack.callback(child.wait)
            stack.callback(child.kill)  # Numba renames each file of its cache into place

    with ExitStack() as stack, on_first_compilation(start):
        # Any kernel shows whether the cache is empty, and the sooner that is known the better.
        point_fields((0, 0, 0), (0, 0, -1), 1, ["g_z"])
        yield


def use_later_kernels() -> None:
    """Take a tiny survey through the steps that compile.

    The terrain correction is left out, as a run needs it before this process has started. The
    slowest kernel comes right after the layer's, so that a run that catches up meets quick ones.
    """
    from xftg import forward, synthetic  # a second of start-up, which would delay the child

    track = synthetic.survey((0, 1500, 0, 1500), 150, 750, 75, upward=80)
    body = (750, 750, -200), 2e10
    survey = forward.points(track, *body, fields=["g_ez", "g_nz", "g_zz"])
    survey = synthetic.add_noise(survey, 1.0, seed=0)
    survey.ftg.crossover()
    survey.ftg.fit_layer(robust=False, line_model="none", progress=False)
    grid = forward.points(synthetic.grid((0, 1500, 0, 1500), 50, upward=80), *body)
    grid.ftg.euler(window=7)
    grid.ftg.centroids()
    grid.ftg.gta()
    survey.ftg.targets()


if __name__ == "__main__":
    use_later_kernels()
