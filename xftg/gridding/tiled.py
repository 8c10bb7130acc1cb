"""Gridding a survey that is larger than memory, in overlapping tiles.

Through a layer this is remove and restore: one coarse fit carries the long waves, and each tile
fits what that leaves, with hyperparameters that all tiles share. Only the positions are held whole.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xftg.core.components import numeric_channels, present
from xftg.core.errors import FTGError
from xftg.core.fields import FIELDS, INSTRUMENT, standard_attrs
from xftg.core.results import labels
from xftg.core.typing import Floats
from xftg.gridding import tiles
from xftg.gridding.linear import linear_grid
from xftg.gridding.long_waves import LongWaves, means_in_cells, roughness
from xftg.gridding.nodes import Nodes
from xftg.gridding.through_layer import Wanted, on_nodes
from xftg.gridding.tile_levelling import levelled
from xftg.gridding.tiles import Tiling, fitted_places, places_of, tile_width
from xftg.layer.convert import as_layer_result
from xftg.layer.fit import solve_layer
from xftg.layer.options import FitOptions
from xftg.layer.shared_fit import SharedFit
from xftg.layer.wild_samples import without_wild_samples

_CELLS_A_TILE = 36
"""Coarse cells along a tile's side. A survey of 70 tiles then has 100,000 of them."""

_DEPTH_CELLS = 1.5
"""A deeper coarse layer misses sharp anomalies, and so their long waves. Shallower is slow."""

_MARGIN_CELLS = 5
"""The coarse fit leaves little in waves over ten cells long, and half of that shows them."""

_MARGIN_REACHES = 3
"""A margin holds at least this many lines."""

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
    data = data[
        [n for n in data.data_vars if str(n).startswith(names) or str(n).lower() == "flight"]
    ]
    places = places_of(data)
    cell = tile_width(places[np.isfinite(places).all(axis=1)]) / _CELLS_A_TILE
    cell = max(cell, nodes.reach)
    margin = max(_MARGIN_CELLS * cell, _MARGIN_REACHES * nodes.reach)
    tiling = Tiling.of(data, places, nodes, _CELLS_A_TILE * cell, margin, margin / 2)

    wanted = wanted._replace(fields=wanted.fields or names)
    means = means_in_cells(data, names, cell)
    fit = solve_layer(
        tiling.typical(places_of(means), roughness(means)), {**options, "robust": False}
    )
    if (shared := SharedFit.of(fit)).line_terms:
        tiling = replace(tiling, data=levelled(tiling, shared))
        means = means_in_cells(tiling.data, names, cell)
    heights = np.atleast_1d(data["upward"].values if "upward" in data.coords else 0.0)
    if (upward := wanted.upward) is None:
        upward = _height(heights, fit.prepared.hyperparameters.relative_depth)
    wanted = wanted._replace(upward=upward)
    corners = np.nanmin(places, axis=0) - nodes.reach, np.nanmax(places, axis=0) + nodes.reach
    low_high = min(np.nanmin(heights), upward), max(np.nanmax(heights), upward)
    # No shallower than the tiles' layers, or they could not amend it.
    depth = max(_DEPTH_CELLS * cell, fit.layer.attrs["depth"])
    box = np.vstack([np.transpose(corners), low_high])
    long_waves = LongWaves.of(means, depth, box, wanted, options)

    fields = wanted.fields or ()
    errors = {f"{field}_std": field for field in fields if wanted.uncertainty}
    task = partial(_layer_tile, shared=shared, long_waves=long_waves, wanted=wanted)
    result = nodes.empty(wanted.upward or 0.0)
    result = result.assign(tiling.joined(task, dict.fromkeys([*fields, *errors], np.float64)))
    for name, field in errors.items():
        result[name].attrs = labels(f"standard error of {field}", standard_attrs(field)["units"])
    regional = {key: value for key, value in long_waves.attrs.items() if key == "regional"}
    return as_layer_result(result, data, fit.layer.assign_attrs(regional, wild_samples=wild))


def tiled_linear_grid(data: xr.Dataset, nodes: Nodes, upward: float | None) -> xr.Dataset:
    """Interpolate each tile by itself, lazily."""
    places, names = places_of(data), numeric_channels(data, str(data["easting"].dims[0]))
    width = tile_width(places[np.isfinite(places).all(axis=1)])
    tiling = Tiling.of(data[list(names)], places, nodes, width, _MARGIN_REACHES * nodes.reach, 0)
    # A few samples that span the heights settle the labels, the types and the grid's level.
    heights = data["upward"].fillna(data["upward"].mean()).values if "upward" in data.coords else 0
    some = [*range(0, len(places), len(places) // 1000), np.argmin(heights), np.argmax(heights)]
    corners = Nodes(nodes.easting[[0, -1]], nodes.northing[[0, -1]], nodes.spacing, nodes.reach)
    like = linear_grid(tiling.data.isel({data["easting"].dims[0]: some}).compute(), corners, upward)
    uneven = upward is None and np.ptp(heights) > 0

    dtypes = {name: like[name].dtype for name in names} | ({"upward": float} if uneven else {})
    joined = tiling.joined(partial(_linear_tile, names=list(dtypes)), dtypes)
    for name, variable in joined.items():
        variable.attrs = like[name].attrs
    result = nodes.empty(float(like["upward"].mean()))
    if uneven:
        result.coords["upward"] = joined.pop("upward").fillna(float(np.mean(heights)))
    return result.assign(joined)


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
    fit = shared.fit_short_waves(data, long_waves.at, long_waves.attrs["depth"])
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
    return np.array([np.broadcast_to(gridded[name], nodes.shape) for name in names], np.float64)
