"""Selecting Euler solutions, and Roth's two ways of gathering them."""

import math
from collections.abc import Collection, Sequence

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xftg.core.coordinates import positions
from xftg.core.errors import FTGError, require_positive
from xftg.core.results import KIND, labels, recorded
from xftg.core.survey import Lines
from xftg.core.typing import Floats, Indices
from xftg.locate.euler.barnes_hut import reciprocal_sums
from xftg.locate.euler.solution import SOLUTION

PLACE = ["source_easting", "source_northing", "source_upward"]

_CELLS_A_SIDE = 100
_MOST_CELLS = 50_000_000


@recorded
def select_solutions(
    solutions: xr.Dataset,
    *,
    uncertainty: float | None = None,
    depth: Sequence[float | None] = (0.0, None),
    distance: float | None = None,
) -> xr.Dataset:
    """Keep the Euler solutions that pass every test given, and make the others NaN. Lazy.

    Parameters
    ----------
    uncertainty : float, optional
        The greatest `depth_std` as a share of the depth, such as 0.1.
    depth : (least, greatest)
        In metres; None leaves an end open. By default, solutions above the observations go.
    distance : float, optional
        The greatest horizontal distance in metres from the centre of the solution's window.

    Examples
    --------
    >>> solutions = xftg.synthetic.roth_profile(300).ftg.euler(101)
    >>> int(solutions.ftg.select_solutions(depth=(100, 500), distance=20.5).depth.count())
    41
    """
    require_solutions(solutions, (*PLACE, "depth", "depth_std"), "select_solutions()")
    least, greatest = _depth_range(depth)
    kept = (solutions["depth"] >= least) & (solutions["depth"] <= greatest)
    if uncertainty is not None:
        require_positive(uncertainty=uncertainty)
        kept = kept & (solutions["depth_std"] <= uncertainty * abs(solutions["depth"]))
    if distance is not None:
        require_positive(distance=distance)
        east, north = _from_window(solutions)
        kept = kept & (east**2 + north**2 <= distance**2)
    return _only(solutions, kept.variable)


@recorded
def count_solutions(solutions: xr.Dataset, spacing: float | None = None) -> xr.DataArray:
    """Count Euler solutions in the cells of a raster, as Roth (2009) does.

    One line gives a section along `depth` and `distance`, from the observations to a little below
    most solutions. A grid or several lines give a map along `northing` and `easting`. Solutions
    beyond the data are not counted. Dask input is read chunk by chunk for a map.

    Parameters
    ----------
    spacing : float, optional
        A cell's side in metres. By default a round number near a hundredth of the data's extent.

    References
    ----------
    - Roth (2009). *Marine full tensor gravity gradiometry data analysis and Euler deconvolution*.
      Studienarbeit, Universität Stuttgart.

    Examples
    --------
    >>> counts = xftg.synthetic.roth_profile(300).ftg.euler(101).ftg.count_solutions(100)
    >>> int(counts.sel(distance=2500, depth=300))
    4901
    """
    require_solutions(solutions, (*PLACE, "depth"), "count_solutions()")
    if is_one_line(solutions):
        solutions = solutions[[*PLACE, "depth", "heading"]].compute()
        samples, sources = distances_along(solutions)
        values = {"depth": solutions["depth"].variable, "distance": sources}
        ranges = [(0.0, section_depth(solutions)), (samples.min(), samples.max())]
    else:
        easting, northing, _ = positions(solutions)
        values = {name: solutions[f"source_{name}"].variable for name in ("northing", "easting")}
        ranges = dask.compute(*((a.min().data, a.max().data) for a in (northing, easting)))
    limits = np.array(ranges, dtype=float)
    if spacing is None:
        rough = max(np.ptp(limits, axis=1).max(), 1e-3) / _CELLS_A_SIDE
        decade = 10.0 ** math.floor(math.log10(rough))
        spacing = decade * max(factor for factor in (1, 2, 5) if factor <= rough / decade + 1e-9)
    require_positive(spacing=spacing)
    if np.prod(np.ptp(limits, axis=1) / spacing + 1) > _MOST_CELLS:
        raise FTGError(f"A spacing of {spacing:g} m makes too many cells. Choose a wider one.")
    centres = [np.arange(low, high + 1) * spacing for low, high in np.round(limits / spacing)]
    edges = [np.append(axis, axis[-1] + spacing) - spacing / 2 for axis in centres]
    return xr.DataArray(
        _histogram(list(values.values()), edges),
        coords=dict(zip(values, centres, strict=True)),
        name="solutions",
        attrs=labels("number of Euler solutions") | {KIND: "solution_counts"},
    )


@recorded
def solution_density(solutions: xr.Dataset) -> xr.Dataset:
    """Give each Euler solution Roth's (2009) reciprocal-distance sum, and cut at its median.

    The sum is ``Σ 1 / √distance`` over all other solutions, those closer than 1 mm counting as 1 mm
    away. It is exact for up to 10,000 solutions. For more, a distant group counts as one point,
    which changes a sum by less than 1%. The positions are held in memory.

    Returns
    -------
    xarray.Dataset
        The solutions, NaN where their sum is below the median; and `reciprocal_sum` for all.

    References
    ----------
    - Roth (2009). *Marine full tensor gravity gradiometry data analysis and Euler deconvolution*.
      Studienarbeit, Universität Stuttgart.

    Examples
    --------
    >>> solutions = xftg.synthetic.roth_profile([200, 300]).ftg.euler(201, step=10)
    >>> int(solutions.depth.count()), int(solutions.ftg.solution_density().depth.count())
    (481, 241)
    """
    require_solutions(solutions, PLACE, "solution_density()")
    points = solutions[PLACE].to_dataarray("axis").transpose(..., "axis").variable.compute()
    solved = np.isfinite(points.values).all(axis=-1)
    sums = np.full(solved.shape, np.nan)
    sums[solved] = reciprocal_sums(points.values[solved])
    median = float(np.median(sums[solved])) if solved.any() else math.nan
    attrs = labels("sum of reciprocal root distances to other solutions", "m^-0.5")
    density = xr.Variable(points.dims[:-1], sums, attrs | {"median": median})
    return _only(solutions, density >= median).assign(reciprocal_sum=density)


def require_solutions(solutions: object, names: Collection[str], purpose: str) -> None:
    """Refuse anything but a result of `euler()` that still has the variables named."""
    held = solutions.data_vars if isinstance(solutions, xr.Dataset) else ()
    if absent := [name for name in names if name not in held]:
        raise FTGError(
            f"{purpose} needs the Dataset that .ftg.euler() returns, but the data lack "
            f"{', '.join(absent)}."
        )


def is_one_line(solutions: xr.Dataset) -> bool:
    """Tell whether solutions come from a profile or from a single line of a survey."""
    if "heading" not in solutions:
        return False
    line = solutions["line"].data if "line" in solutions.coords else np.zeros(1)
    return bool((line == line.ravel()[:1]).all())


def distances_along(solutions: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Return the distance along one line of its samples, and of their solutions."""
    easting, northing, _ = positions(solutions)
    if not (easting.ndim and northing.ndim):
        axis = easting if easting.ndim else northing
        return axis.variable, solutions[f"source_{axis.name}"].variable
    if "distance" in solutions.coords:
        samples = solutions["distance"].variable
    else:
        lines = Lines.of(solutions)
        samples = xr.Variable(lines.dim, lines.distance)
    heading = solutions["heading"].variable * (math.pi / 180)
    east, north = _from_window(solutions)
    return samples, east * np.sin(heading) + north * np.cos(heading) + samples


def section_depth(solutions: xr.Dataset) -> float:
    """Return a depth that takes in the solutions under one line, but for the wild ones."""
    depth = solutions["depth"].to_numpy()
    length = float(np.ptp(distances_along(solutions)[0].quantile([0, 1]).values))
    below = depth[(depth > 0) & (depth < length)]
    return 1.5 * float(np.percentile(below, 90)) if below.size else length / 10


def _from_window(solutions: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Return how far east and north each solution lies from its window's centre."""
    east, north = (
        solutions[f"source_{a.name}"].variable - a.variable for a in positions(solutions)[:2]
    )
    return east, north


def _depth_range(depth: Sequence[float | None]) -> tuple[float, float]:
    try:
        least, greatest = (
            limit if end is None else float(end)
            for end, limit in zip(depth, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError):
        least = greatest = math.nan
    if not least < greatest:
        raise FTGError(
            f"depth must be (least, greatest) in metres, or None at an end, not {depth!r}."
        )
    return least, greatest


def _only(solutions: xr.Dataset, kept: xr.Variable) -> xr.Dataset:
    """Blank the solutions that are not kept. The fields of a line stay whole."""
    named = {name: solutions[name].variable for name in SOLUTION if name in solutions}
    return solutions.assign({n: v.copy(data=v.where(kept).data) for n, v in named.items()})


def _histogram(values: list[xr.Variable], edges: list[Floats]) -> Indices:
    first, second = (axis.transpose(*values[0].dims).data.ravel() for axis in values)
    module = da if isinstance(first, da.Array) else np
    return np.asarray(module.histogram2d(first, second, edges)[0]).astype(np.int64)
