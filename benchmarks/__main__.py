"""Run the benchmarks and print one table: `python -m benchmarks [CASE ...]`."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import CASES, Skipped, show

HEADER = ("job", "ours", "peer", "floor", "ratio", "target", "peak memory", "met")


def seconds(value):
    if value is None:
        return ""
    scale, unit = next(
        (s for s in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if value >= s[0]), (1e-9, "ns")
    )
    return f"{value / scale:,.0f} {unit}" if value / scale >= 100 else f"{value / scale:.3g} {unit}"


def cells(row):
    peer = f"{seconds(row.peer)} ({row.peer_name})" if row.peer else ""
    memory = f"{row.memory / 2**20:,.0f} MiB" if row.memory else ""
    met = "yes" if row.met else "NO"
    return row.job, seconds(row.ours), peer, seconds(row.floor), row.ratio, row.target, memory, met


def run_here(name):
    try:
        rows = list(CASES[name]())
    except Skipped as reason:
        show([name, f"skipped: {reason}", *[""] * (len(HEADER) - 2)])
        return 0
    for row in rows:
        show(cells(row))
    return 0 if all(row.met for row in rows) else 1


def main(wanted):
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        import_module(f"benchmarks.{path.stem}")
    if wanted[:1] == ["--here"]:
        return run_here(wanted[1])
    if unknown := set(wanted) - set(CASES):
        sys.exit(f"No case {', '.join(unknown)}. There are: {', '.join(CASES)}")
    show(HEADER)
    show(["---"] * len(HEADER))
    # A fresh process keeps one case's memory out of the next one's peak.
    command = [sys.executable, "-m", "benchmarks", "--here"]
    return max([subprocess.call([*command, name]) != 0 for name in wanted or CASES], default=0)


if __name__ == "__main__":
    sys.exit(int(main(sys.argv[1:])))
