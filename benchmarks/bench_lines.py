"""Crossovers against GMT, and how crossovers and levelling grow with the survey."""

import os
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import xftg
from benchmarks.harness import DATA, GIB, Skipped, at_most, case, faster, measure
from xftg.core.fields import TENSOR

OFFSET, NOISE = 10.0, 1.0


def x2sys(survey, folder):
    """Write the tracks for GMT, and return a call that crosses the lines with the ties."""
    columns = "".join(f"{name} a N 0 1 0 %.6f\n" for name in ("x", "y", *TENSOR))
    (folder / "ftg.fmt").write_text(f"#ASCII\n#SKIP 0\n{columns}")
    table = np.column_stack([survey[name] for name in ("easting", "northing", *TENSOR)])
    lines, ties = (np.unique(survey.line[survey.is_tie == tie]) for tie in (False, True))
    # GMT reads a dot in a track's name as its extension.
    lines, ties = (np.char.replace(names, ".", "_") for names in (lines, ties))
    of_sample = np.char.replace(survey.line.values, ".", "_")
    for name in (*lines, *ties):
        np.savetxt(folder / f"{name}.ftg", table[of_sample == name], fmt="%.3f")
    (folder / "tracks").write_text("".join(f"{name}\n" for name in (*lines, *ties)))
    (folder / "pairs").write_text("".join(f"{a} {b}\n" for a in lines for b in ties))
    environment = os.environ | {"X2SYS_HOME": str(folder), "GMT_USERDIR": str(folder)}

    def gmt(*arguments):
        options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
        return subprocess.run(["gmt", *arguments], check=True, **options).stdout

    gmt("x2sys_init", "FTG", "-Dftg", "-Eftg", "-F", "-Ndc", "-Nsc")
    return lambda: gmt("x2sys_cross", "=tracks", "-TFTG", "-Apairs", "-Il", "-Qe")


@case
def crossover():
    path = DATA / "surveys/vinton/VintonDome.xyz"
    if not (shutil.which("gmt") and path.exists()):
        raise Skipped("needs GMT and the Vinton survey")
    survey = xftg.open_survey(path, frame="END")
    ours, seconds, memory = measure(survey.ftg.crossover, repeat=15)
    _, floor, _ = measure(lambda: [v.values.tobytes() for v in survey.variables.values()])
    with tempfile.TemporaryDirectory() as folder:
        text, peer, _ = measure(x2sys(survey, Path(folder)), repeat=2)

    theirs = np.loadtxt(text.splitlines(), comments=("#", ">"))
    distance, match = KDTree(theirs[:, :2]).query(np.column_stack([ours.easting, ours.northing]))
    assert len(theirs) == len(set(match)) == ours.sizes["crossing"] and distance.max() < 0.01
    misties = theirs[match, -2 * len(TENSOR) :: 2]
    np.testing.assert_allclose(ours[list(TENSOR)].to_dataarray().T, misties, atol=0.01)
    job = "crossover, Vinton (25 channels; the peer does 6)"
    yield faster(job, seconds, peer, "GMT x2sys_cross", 30, floor=floor, memory=memory)


def offset_survey(samples):
    """A square of crooked oblique lines, with an offset on each and noise in six components."""
    side = np.sqrt(samples * 10 / (1 / 200 + 1 / 2000))
    survey = xftg.synthetic.survey((0, side, 0, side), 200, 2000, 10, heading=30, wander=10)
    rng, size = np.random.default_rng(0), survey.sizes["point"]
    line = np.cumsum(survey.line.values != np.roll(survey.line.values, 1)) - 1
    for name in TENSOR:
        survey[name] = (
            "point",
            rng.normal(0, OFFSET, line[-1] + 1)[line] + rng.normal(0, NOISE, size),
        )
    return survey


def cross_and_level(samples):
    survey = offset_survey(samples)
    (_, levelled), seconds, memory = measure(
        lambda: (survey.ftg.crossover(), survey.ftg.level("drift"))
    )
    for name in TENSOR:
        assert levelled[name].values.std() < 1.5 * NOISE
    _, floor, _ = measure(lambda: [survey[name].values * 2 for name in TENSOR for _ in range(2)])
    return seconds, floor, memory


@case
def levelling():
    # The shortest lines, in the square's corners, cross no tie.
    warnings.filterwarnings("ignore", ".*no usable crossing", xftg.FTGWarning)
    small, _, _ = cross_and_level(500_000)
    seconds, floor, memory = cross_and_level(5_000_000)
    job = "crossover and level (drift), 5,000,000 samples × 6"
    yield at_most(job, seconds, small, "500,000", 15, 2 * GIB, floor=floor, memory=memory)
