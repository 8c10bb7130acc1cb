"""The `xftg` command."""

import argparse
import logging
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NoReturn

from xftg import __version__
from xftg.core.errors import FTGError, require_extra
from xftg.core.frames import FRAMES
from xftg.report.flags import OPENING, with_flags
from xftg.workflow.settings import QUICK, Settings

_GRAPH_WARNING = "distributed.admin.large-graph-warning-threshold"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a narrow code page must not end a finished run
            stream.reconfigure(errors="replace")
    try:
        with _ending_cleanly():
            _run(options)
    except (FTGError, OSError) as error:
        print("xftg: error:", *with_flags(str(error)).split(), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xftg: interrupted; earlier results are as they were.", file=sys.stderr)
        return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    given = vars(options)
    opening = {name: given[name] for name in OPENING if given.get(name) is not None}
    settings = Settings(
        opening | {name: dict(opening[name]) for name in ("names", "units") if name in opening},
        options.level,
        options.method,
        options.spacing,
        options.window,
        options.structural_index,
        options.beta,
        options.zarr,
        given.get("terrain"),
        given.get("density"),
        despike=options.despike,
        crs=given.get("crs"),
        uncertainty=options.uncertainty,
    )
    os.environ["MPLBACKEND"] = "agg"  # the maps go to files, never to a window
    # Imported here so that --help and a wrong option answer at once.
    from xftg.workflow.precompile import compiling_ahead

    with compiling_ahead(), _scheduler(given.get("scheduler")):
        from xftg.workflow.job import run_demo, run_files

        if options.command == "demo":
            outcome = run_demo(options.output, settings, _step)
        else:
            outcome = run_files(options.files, options.output, settings, _step)
    for message in outcome.warnings:
        print(f"xftg: warning: {message}", file=sys.stderr)
    print(f"\n{outcome.summary}")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xftg: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xftg", description="Full tensor gravity gradiometry, from file to sources."
    )
    parser.add_argument("--version", action="version", version=f"xftg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "check, grid and interpret a survey or a set of grids"
    run = commands.add_parser("run", help=about, description=about, allow_abbrev=False)
    about = "run the same chain on a synthetic survey, and compare with its true sources"
    demo = commands.add_parser("demo", help=about, description=about, allow_abbrev=False)

    run.add_argument("files", nargs="+", metavar="FILE", help="line data, or one or more grids")
    for command, folder in ((run, "xftg-out"), (demo, "xftg-demo")):
        add = command.add_argument
        add("-o", "--output", type=Path, default=folder, metavar="DIR", help=f"default: {folder}")
        add("--zarr", action="store_true", help="write Zarr instead of NetCDF")
        add = command.add_argument_group(
            "processing (chosen from the data by default)"
        ).add_argument
        add(
            "--level",
            choices=("auto", "none", "offset", "drift"),
            default="auto",
            help="line errors to remove",
        )
        add("--keep-spikes", dest="despike", action="store_false", help="leave wild samples in")
        add("--method", choices=("layer", "linear"), default="layer", help="how to grid")
        add("--spacing", type=float, metavar="METRES", help="the grid's cell size")
        add(
            "--uncertainty",
            action=argparse.BooleanOptionalAction,
            help=f"map the grid's standard error, which is slow; default: up to {QUICK:,} samples",
        )
        add("--window", type=int, metavar="CELLS", help="the side of Euler's window")
        add("--structural-index", type=float, default=2.0, metavar="N", help="Euler's; default: 2")
        add("--beta", type=float, help="the GTA's threshold on tan(phi)")

    add = run.add_argument_group("terrain (from the file's own columns by default)").add_argument
    add("--terrain", type=Path, metavar="FILE", help="a grid of ground heights, in any projection")
    add("--density", type=float, metavar="KG/M3", help="of the rock; default: fitted")

    add = run.add_argument_group("reading (as the keywords of xftg.open_survey)").add_argument
    add("--frame", type=str.upper, choices=FRAMES, help="what x, y, z mean; default: from the data")
    pairs: dict[str, Any] = {"type": _pairs, "action": "extend"}
    add("--names", **pairs, metavar="OWN=STANDARD,...", help="such as x=northing,y=easting")
    add("--units", **pairs, metavar="STANDARD=UNIT,...", help="such as g_z=um/s^2")
    add("--all-lines", action="store_true", default=None, help="keep test and base lines")
    add("--columns", type=lambda text: text.split(","), metavar="NAME,...", help="every column's")
    add("--delimiter", help="the character between cells")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark")
    add("--encoding", help="the code page, such as cp1251")
    add("--missing", action="append", metavar="VALUE", help="what else stands for no value")
    add("--member", metavar="NAME", help="the file to read in a zip archive")

    add = run.add_argument_group("map (from the file by default)").add_argument
    add("--crs", help="the projection of the positions, such as EPSG:32615")

    add = run.add_argument_group("large data").add_argument
    add("--chunks", type=_chunks, metavar="N", help="samples a chunk, nodes a side, or auto")
    add(
        "--scheduler",
        metavar="NAME",
        help="threads, synchronous, processes, distributed, or an address",
    )
    return parser


def _pairs(text: str) -> list[tuple[str, str]]:
    pairs = [item.rpartition("=") for item in text.split(",")]
    if not all(key and value for key, _, value in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form a=b,c=d")
    return [(key.strip(), value.strip()) for key, _, value in pairs]


def _chunks(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a positive whole number nor auto")
    return text if text == "auto" else int(text)


@contextmanager
def _scheduler(name: str | None) -> Iterator[None]:
    import dask

    with ExitStack() as stack:
        # A survey's positions go to the workers in the graph, and the user can do nothing about it.
        stack.enter_context(dask.config.set({_GRAPH_WARNING: "1GB"}))
        if name in ("threads", "synchronous", "sync", "single-threaded"):
            stack.enter_context(dask.config.set(scheduler=name))
        elif name in ("processes", "distributed"):
            # dask's plain process pool cannot share the lock that writing NetCDF needs.
            distributed = require_extra("distributed", "cluster", f"--scheduler {name}")
            cluster = distributed.LocalCluster(
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.ERROR,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
            )
            stack.enter_context(distributed.Client(stack.enter_context(cluster)))
        elif name and ":" in name:
            stack.enter_context(require_extra("distributed", "cluster", "--scheduler").Client(name))
        elif name:
            raise FTGError(
                "--scheduler takes threads, synchronous, processes, distributed or an address "
                f"such as tcp://host:8786, not {name!r}."
            )
        yield


@contextmanager
def _step(name: str) -> Iterator[None]:
    """Print a step's name, a dot for each second that it runs, and its time."""
    print(name, end=" ", flush=True)
    start, done = time.perf_counter(), threading.Event()

    def tick() -> None:
        while not done.wait(1):
            print(".", end="", flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    ending = "stopped"
    try:
        yield
        ending = f"{time.perf_counter() - start:.1f} s"
    finally:
        done.set()
        ticker.join()
        print(f"... {ending}", flush=True)


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Treat a request to terminate as Ctrl-C, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
