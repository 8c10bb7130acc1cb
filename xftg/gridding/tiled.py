"""Gridding a survey that is larger than memory, in overlapping tiles.

Through a layer this is remove and restore: one coarse fit carries the long waves, and each tile
fits what that leaves, with hyperparameters that all tiles share. Only the positions are held whole.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xftg.core.components import present
from xftg.core.errors import FTGError
from xftg.core.fields import FIELDS, INSTRUMENT, standard_attrs
from xftg.core.point_spacing import Coverage
from xftg.core.results import labels
from xftg.core.typing import Floats
from xftg.gridding import tiles
from xftg.gridding.linear import linear_grid
from xftg.gridding.long_waves import LongWaves, means_in_cells, roughness
from xftg.gridding.nodes import Nodes
from xftg.gridding.through_layer import NO_NODES, Wanted, on_nodes
from xftg.gridding.tile_levelling import levelled
from xftg.gridding.tiles import Tiling, fitted_places, places_of, tile_width
from xftg.layer.convert import as_layer_result
from xftg.layer.fit import solve_layer
from xftg.layer.model.observations import FEWEST_POINTS
from xftg.layer.options import FitOptions
from xftg.layer.shared_fit import SharedFit
from xftg.layer.wild_samples import without_wild_samples

_CELLS_A_TILE = 36
"""Coarse cells along a tile's side. A survey of 70 tiles then has 100,000 of them."""

_DEPTH_CELLS = 1.5
"""A deeper coarse layer misses sharp anomalies, and so their long waves. Shallower is slow."""

_MARGIN_CELLS = 5
"""The coarse fit leaves little in waves over ten cells long, and half of that shows them."""

_MARGIN_LINES = 3
"""The margin of a linear tile holds at least this many lines."""

_FLIGHTS = ("flight", "flt")
"""How the names of flight numbers start. They tell the passes of a line apart."""

_FEWEST_TILES = 2
"""A survey with no more samples than so many tiles is fitted whole, which is no slower."""

_LEVEL_RELIEF = 0.25
"""With relief under this share of the layer's depth, the grid may lie at the median height."""


def needs_tiles(data: xr.Dataset, options: FitOptions) -> bool:
    """Tell whether a survey is large, and holds nothing that only a whole fit can take."""
    if "easting" not in data.coords or data["easting"].size <= _FEWEST_TILES * tiles.TILE_POINTS:
        return False
    using = options.get("using") or present(data, FIELDS) or present(data, INSTRUMENT)
    plain = all(name in FIELDS and name in data for name in using)
    flat = all(data[name].ndim <= 1 for name in data.data_vars)
    return plain and flat and options.get("terrain") is None and options.get("carousel") is None


def tiled_layer_grid(
    data: xr.Dataset, nodes: Nodes, wanted: Wanted, options: FitOptions
) -> xr.Dataset:
    """Fit the long waves and choose the hyperparameters now, and leave the tiles to dask."""
    names = tuple(options.get("using") or present(data, FIELDS))
    data, wild = without_wild_samples(data, options)
    data = data[[n for n in data.data_vars if str(n).lower().startswith((*names, *_FLIGHTS))]]
    places = places_of(data)
    width, gap = _width_and_gap(places)
    cell = max(width / _CELLS_A_TILE, gap)
    width, margin = _CELLS_A_TILE * cell, _MARGIN_CELLS * cell
    means = means_in_cells(data, names, cell)
    _require_values(means, nodes, cell)
    known = np.isfinite(means.to_dataarray().values.T)
    measured = tuple(name for name, has in zip(names, known.any(axis=0), strict=True) if has)
    wanted = wanted._replace(fields=wanted.fields or tuple(f for f in FIELDS if f in measured))

    # The choices and the levelling belong to the survey, whatever part of it is gridded.
    ends = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)]).T
    east, north = (np.arange(low, high + cell, cell) for low, high in ends)
    survey = Tiling.of(data, places, Nodes(east, north, cell, gap), width, margin, 0)
    typical = survey.typical(places_of(means), roughness(means), known)
    fit = solve_layer(typical, {**options, "robust": False})
    if (shared := SharedFit.of(fit)).line_terms:
        data = levelled(survey, shared, regional=options.get("regional") is not None)
        means = means_in_cells(data, names, cell)
    heights = np.atleast_1d(data["upward"].values if "upward" in data.coords else 0.0)
    if (upward := wanted.upward) is None:
        upward = _height(heights, fit.prepared.hyperparameters.relative_depth)
    wanted = wanted._replace(upward=upward)
    edges = np.array([nodes.easting[[0, -1]], nodes.northing[[0, -1]]])
    reached = np.clip(edges, ends[:, :1] - nodes.reach, ends[:, 1:] + nodes.reach)
    corners = np.sort(np.hstack([ends, reached]))[:, [0, -1]]
    low_high = min(np.nanmin(heights), upward), max(np.nanmax(heights), upward)
    # No shallower than the tiles' layers, or they could not amend it.
    depth = max(_DEPTH_CELLS * cell, fit.layer.attrs["depth"])
    box = np.vstack([corners, low_high])
    long_waves = LongWaves.of(means, cell, depth, box, wanted, options)

    fields = wanted.fields or ()
    errors = {f"{field}_std": field for field in fields if wanted.uncertainty}
    task = partial(_layer_tile, shared=shared, long_waves=long_waves, wanted=wanted)
    # A node that fades out must still see the data that reach it.
    tiling = Tiling.of(
        data, places, nodes, width, max(margin, margin / 2 + nodes.reach), margin / 2
    )
    result = nodes.empty(upward)
    result = result.assign(tiling.joined(task, dict.fromkeys([*fields, *errors], np.float64)))
    for name, field in errors.items():
        result[name].attrs = labels(f"standard error of {field}", standard_attrs(field)["units"])
    # The grid's regional field is the coarse layer's, and not the typical tile's.
    fit.layer.attrs.pop("regional", None)
    regional = {key: value for key, value in long_waves.attrs.items() if key == "regional"}
    return as_layer_result(result, data, fit.layer.assign_attrs(regional, wild_samples=wild))


def tiled_linear_grid(data: xr.Dataset, nodes: Nodes, upward: float | None) -> xr.Dataset:
    """Interpolate each tile by itself, lazily."""
    places, (dim,) = places_of(data), data["easting"].dims
    width, gap = _width_and_gap(places)
    # Three samples that span the heights settle the labels, the types and the grid's level.
    heights = data["upward"].fillna(data["upward"].mean()).values if "upward" in data.coords else 0
    three = data.isel({dim: [0, np.argmin(heights), np.argmax(heights)]})
    three = three.assign_coords(easting=(dim, [0.0, 1, 0]), northing=(dim, [0.0, 0, 1]))
    like = linear_grid(three.compute(), Nodes(np.arange(2.0), np.arange(2.0), 1, 1), upward)
    names, margin = list(map(str, like.data_vars)), _MARGIN_LINES * max(gap, nodes.reach)
    tiling = Tiling.of(data[names], places, nodes, width, margin, 0)
    uneven = upward is None and np.ptp(heights) > 0

    dtypes = {name: like[name].dtype for name in names} | ({"upward": float} if uneven else {})
    joined = tiling.joined(partial(_linear_tile, names=list(dtypes)), dtypes)
    for name, variable in joined.items():
        variable.attrs = like[name].attrs
    result = nodes.empty(float(like["upward"].mean()))
    if uneven:
        result.coords["upward"] = joined.pop("upward").fillna(float(np.mean(heights)))
    return result.assign(joined)


def _width_and_gap(places: Floats) -> tuple[float, float]:
    """Return the side of a tile, and about the distance between lines."""
    places = places[np.isfinite(places).all(axis=1)]
    gap = Coverage.of(places).gap  # first, as it refuses a profile
    return tile_width(places), gap


def _require_values(means: xr.Dataset, nodes: Nodes, cell: float) -> None:
    """Refuse at once what would leave every tile empty."""
    if (count := len(centres := places_of(means))) < FEWEST_POINTS:
        raise FTGError(
            f"A tiled layer needs values in {FEWEST_POINTS} or more cells of {cell:.0f} m, but "
            f"only {count} have a value of {', '.join(map(str, means))}, a position and a height."
        )
    low, high = (np.array([nodes.easting[end], nodes.northing[end]]) for end in (0, -1))
    if not (abs(centres - np.clip(centres, low, high)) <= nodes.reach + cell).all(axis=1).any():
        raise FTGError(NO_NODES)


def _height(heights: Floats, relative_depth: float) -> float:
    """Return the median height, or the greatest if some tile's layer might reach above that."""
    median, highest = float(np.nanmedian(heights)), float(np.nanmax(heights))
    return median if highest - median < _LEVEL_RELIEF * relative_depth else math.ceil(highest)


def _layer_tile(
    data: xr.Dataset, nodes: Nodes, shared: SharedFit, long_waves: LongWaves, wanted: Wanted
) -> Floats:
    fields, names = wanted.fields or (), list(shared.noise)
    result = np.full(((1 + wanted.uncertainty) * len(fields), *nodes.shape), np.nan)
    if (places := fitted_places(data, names)) is None or not (near := nodes.near(places)).any():
        return result
    remainder = long_waves.remainder(shared.observations(data))
    fit = shared.fit_short_waves(remainder, long_waves.attrs["depth"])
    short = on_nodes(fit, nodes, near, wanted, False)
    points = np.vstack([nodes.places[near].T, np.full(near.sum(), wanted.upward)])
    long = long_waves.at(points, fields)
    for row, field in enumerate(fields):
        result[row] = short.variables[field] + nodes.filled(near, long[row])
        if wanted.uncertainty:
            more = nodes.filled(near, long_waves.variance_at(field, nodes.places[near]))
            result[len(fields) + row] = np.sqrt(short.variables[f"{field}_std"] ** 2 + more)
    return result


def _linear_tile(data: xr.Dataset, nodes: Nodes, names: Sequence[str]) -> Floats:
    try:
        gridded = linear_grid(data, nodes, None)
    except FTGError:  # a corner of the survey that spans no area
        return np.full((len(names), *nodes.shape), np.nan)
    if "upward" in data.coords and data["upward"].isnull().all():  # not a height of 0
        gridded = gridded.assign_coords(upward=np.nan)
    return np.array([np.broadcast_to(gridded[name], nodes.shape) for name in names], np.float64)
