"""Euler deconvolution of surveys, profiles and grids."""

import math
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xftg.core.components import missing, present, require, with_derived
from xftg.core.coordinates import is_grid, positions
from xftg.core.errors import FTGError, require_choice, require_finite, require_whole
from xftg.core.fields import GRADIENTS, GRAVITY, TENSOR, standard_attrs
from xftg.core.grid import GridLayout
from xftg.core.names import AUXILIARY
from xftg.core.results import KIND, Data, labels, recorded
from xftg.core.standard import as_standard
from xftg.core.survey import survey_dimension
from xftg.core.typing import Flags
from xftg.fourier.conversions import with_converted
from xftg.locate.euler.profile_derivatives import DERIVATIVES
from xftg.locate.euler.tile_task import OF_G_Z, Deconvolution, fields_of
from xftg.locate.euler.track import check_lines

_UTM_ROUNDING = 1e-10
"""Relative error that float64 map coordinates leave in the field of a shallow source."""

LABELS = {
    "base_level": labels("base level of the vertical gravity", "mGal") | AUXILIARY,
    "depth_std": labels("standard deviation of the depth", "m"),
    "horizontal_std": labels("standard deviation of the horizontal position", "m"),
    "structural_index": labels("structural index"),
    "misfit": labels("misfit of Euler's equation, as a share of the depth"),
    "pull": labels("gradient towards the source at the nearest sample", "Eotvos"),
    "prominence": labels("gradient at the nearest sample over its RMS in the window"),
    "swing": labels("turn about the line that fits the source to the gradient", "degree"),
    "heading": labels("direction of the window, clockwise from north", "degree"),
    "g_along": labels("gradient of g_z along the line", "Eotvos"),
}


@recorded
def euler(
    data: Data,
    window: int,
    structural_index: float | Literal["auto"] = 2,
    step: int = 1,
    *,
    profile: bool = False,
    tensor: bool = False,
) -> xr.Dataset:
    """Locate a source from every window of a survey, profile or grid by Euler deconvolution.

    Solves ``(r - r0)·∇g_z = -n (g_z - B)`` by least squares for the source `r0` and the base level
    `B`. Missing gradients come from g_z by FFT, and missing gravity from the gradients. Windows
    never span two lines, a gap or a NaN. Lazy on dask input. Follow it with `cluster()`.

    On a line without g_zz, the FFT takes bodies to be long and to cross the line. That suits
    indices 0 and 1, and puts a compact body too deep. Positions that a logger held between fixes
    are interpolated, and samples that are out of order are warned of.

    Parameters
    ----------
    window : int
        Samples along a line, or cells a side on a grid: about the width of the anomaly. An even
        number is widened by one, so that each window has a centre.
    structural_index : float or "auto"
        `n`: 2 for a compact body, 1 for a pipe or a cylinder, 0 for a thin dyke or the edge of a
        sill; any number is taken. "auto" estimates it in each window, which needs clean data.
        On lines, "auto" implies `tensor` if the tensor is complete, and `profile` if it is not.
    step : int
        Solve at every `step`-th sample or node.
    profile : bool
        Keep sources in the vertical plane of their line: Roth's (2009) 2-D form. Lines without a
        cross-line gradient or g_zz are always solved so.
    tensor : bool
        Solve the equations of g_e, g_n and g_z together, each with its own base level.

    Returns
    -------
    xarray.Dataset
        At each window's centre, NaN where there is no solution: `source_easting`,
        `source_northing`, `source_upward`, `depth`, `depth_std` and `horizontal_std` in metres;
        `base_level` in mGal (for index 0, the equation's constant); `structural_index` if it was
        estimated; and `misfit`, `pull`, `prominence` and (in 3-D on lines) `swing`, by which
        `cluster()` judges solutions. Lines also keep their `heading`, and the `g_z`, `g_along` and
        `g_zz` that were used.

    References
    ----------
    - Thompson (1982). EULDPH: a new technique for making computer-assisted depth estimates from
      magnetic data. *Geophysics* 47, 31–37. doi:10.1190/1.1441278
    - Reid, Allsop, Granser, Millett and Somerton (1990). Magnetic interpretation in three
      dimensions using Euler deconvolution. *Geophysics* 55, 80–91. doi:10.1190/1.1442774
    - Zhang, Mushayandevu, Reid, Fairhead and Odegard (2000). Euler deconvolution of gravity tensor
      gradient data. *Geophysics* 65, 512–520.
    - Roth (2009). *Marine full tensor gravity gradiometry data analysis and Euler deconvolution*.
      Studienarbeit, Universität Stuttgart.

    Examples
    --------
    >>> line = xftg.synthetic.profile(5000, 10)
    >>> data = xftg.forward.points(line, (2500, 80, -300), 5e8)
    >>> found = data.ftg.euler(window=101).isel(point=240)
    >>> [round(found[name].item(), 2) for name in ("source_easting", "source_northing", "depth")]
    [2500.0, 80.0, 300.0]
    """
    require_choice((False, True), profile=profile, tensor=tensor)
    index = _index(structural_index)

    def sideless(data: xr.Dataset) -> bool:
        # From a straight line, g_z's equation cannot tell the index from the source's side.
        return math.isnan(index) and not (tensor or profile or is_grid(data))

    data = as_standard(data, uses=lambda d: GRAVITY + TENSOR if tensor or sideless(d) else OF_G_Z)
    if sideless(data):
        tensor = len(present(with_derived(data, TENSOR), TENSOR)) == len(TENSOR)
        profile = not tensor
    equations = GRAVITY if tensor else ("g_z",)
    wanted = fields_of(equations)
    gridded = is_grid(data)
    # A window needs more samples than there are unknowns, or nothing is known of the error.
    require_whole(3 if gridded else 5 + math.isnan(index), window=window)
    require_whole(1, step=step)
    window, step = int(window) | 1, int(step)

    dims: tuple[str, ...]
    place: list[Any] = [axis.variable for axis in positions(data)]
    if gridded:
        layout = _grid_layout(data, window, profile)
        place[:2] = map(xr.Variable, (layout.east, layout.north), (layout.easting, layout.northing))
        dims, fields, lines = layout.dims, grid_fields(data, wanted), []
    else:
        dims, fields = (survey_dimension(data),), line_fields(data, wanted)
        lines = [_line_starts(data, dims[0])]
        check_lines(fields, window)

    given = tuple(map(str, fields.data_vars))
    stored = min((fields[name].dtype for name in given), key=lambda dtype: dtype.itemsize)
    planar = profile or not (gridded or set(DERIVATIVES["g_z"]) <= set(given))
    precision = max(float(np.finfo(stored).eps), _UTM_ROUNDING)
    run = Deconvolution(window, step, index, planar, equations, given, precision)
    variables = [*place, *(fields[name].variable for name in given), *lines]
    solutions = _solutions(run, variables, dims, fields[given[0]].dims, stored)

    attrs = {KIND: "euler", "window": window, "step": step}
    if not math.isnan(index):
        attrs["structural_index"] = index
    used = solutions["depth"].dims
    coords = data.coords.to_dataset().drop_dims([dim for dim in data.dims if dim not in used])
    result = coords.thin(dict.fromkeys(dims, step)).assign(solutions)
    return result.drop_attrs(deep=False).assign_attrs(attrs)


def grid_fields(grid: xr.Dataset, wanted: tuple[str, ...]) -> xr.Dataset:
    """Return the `wanted` fields of a standardized grid: measured, or else by FFT."""
    if not present(grid, ("g_z", *GRADIENTS)):
        raise missing(grid, "g_z or gravity gradients", "Euler's equation")
    return with_converted(grid, wanted, "Euler's equation")[list(wanted)]


def line_fields(survey: xr.Dataset, wanted: tuple[str, ...]) -> xr.Dataset:
    """Return those of `wanted` that a standardized survey has, if the rest can be derived."""
    survey = with_derived(survey, wanted)
    if "g_e" in wanted:
        require(survey, TENSOR, "euler(tensor=True) on lines")
    have = present(survey, wanted)
    if not {"g_z", "g_ez", "g_nz"} & set(have):
        needs = "g_z, or g_ez and g_nz (on a grid, from .ftg.grid(), any gradient will do)"
        raise missing(survey, needs, "Euler's equation on lines")
    return survey[list(have)]


def _index(structural_index: float | str) -> float:
    """Return the index as the kernel takes it: NaN if it is to be estimated."""
    if isinstance(structural_index, str):
        if structural_index == "auto":
            return math.nan
        raise FTGError(f"structural_index must be a number or 'auto', not {structural_index!r}.")
    require_finite(structural_index=structural_index)
    return float(structural_index)


def _grid_layout(grid: xr.Dataset, window: int, profile: bool) -> GridLayout:
    layout = GridLayout.of(grid)
    if profile:
        raise FTGError("profile=True is for lines. Pick a row of the grid with .sel(), or omit it.")
    if window > min(layout.shape):
        raise FTGError(
            f"A window of {window} cells a side does not fit a grid of {layout.shape[0]} × "
            f"{layout.shape[1]}. Choose a smaller window."
        )
    return layout


def _line_starts(survey: xr.Dataset, dim: str) -> xr.Variable:
    """Flag each sample whose line is not that of the one before. Names are too bulky to pass on."""
    if "line" not in survey.coords or survey["line"].dims != (dim,):
        return xr.Variable((), False)
    names = survey["line"].data
    if not isinstance(names, da.Array):
        return xr.Variable(dim, _changes(names, names[:1]))
    lasts = names.map_blocks(_last, chunks=(1,), dtype=names.dtype)
    before = lasts.blocks[[0, *range(names.numblocks[0] - 1)]]
    flags = da.blockwise(_changes, "i", names, "i", before, "i", align_arrays=False, dtype=bool)
    return xr.Variable(dim, flags)


def _last(names: NDArray[Any]) -> NDArray[Any]:
    return names[-1:].copy()


def _changes(names: NDArray[Any], before: NDArray[Any]) -> Flags:
    return np.append(names[:1] != before, names[1:] != names[:-1])


def _solutions(
    run: Deconvolution,
    variables: list[xr.Variable],
    dims: tuple[str, ...],
    order: tuple[Any, ...],
    stored: np.dtype[Any],
) -> dict[str, xr.Variable]:
    """Run the tiles, and label the results. Their dimensions come in `order`."""
    others = dict.fromkeys(d for variable in variables for d in variable.dims if d not in dims)
    axes = (*others, *dims)
    ordered = (variable.transpose(*axes, missing_dims="ignore") for variable in variables)
    arrays = [v.data[*(slice(None) if d in v.dims else None for d in axes)] for v in ordered]
    task, names = run.on_grid if len(dims) == 2 else run.on_lines, run.results(len(dims))
    stacked = run.tiling(len(dims)).run(task, arrays, len(names))
    return {
        name: xr.Variable(
            axes,
            values if name.startswith("source_") else values.astype(stored, copy=False),
            standard_attrs(name) | LABELS.get(name, {}),
        ).transpose(..., *order)
        for name, values in zip(names, stacked, strict=True)
    }
