"""Levelling a tiled survey: each tile finds its lines' errors, and each line takes their mean.

Errors that each tile took out by itself would differ from tile to tile, and leave steps in `g_z`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from xftg.core.coordinates import run_starts
from xftg.core.survey import pass_numbers
from xftg.core.typing import Floats, Indices
from xftg.gridding.nodes import Nodes
from xftg.gridding.tiles import Tiling, fitted_places
from xftg.layer.shared_fit import SharedFit

_PASS = "pass_number"
_ACROSS = 1e-4
"""A line's spread is under this share of the survey's width in the direction that has no drift."""


def levelled(tiling: Tiling, shared: SharedFit) -> xr.Dataset:
    """Fit every tile now, and return the survey lazily less its lines' offsets and any drifts."""
    data, names = tiling.data, list(shared.noise)
    (dim,), numbers = data["easting"].dims, pass_numbers(data)
    starts, like = run_starts(numbers), data[names[0]].chunk()
    index = dask.array.arange(like.size, chunks=like.chunks)
    passes = index.map_blocks(partial(_look_up, starts, numbers[starts]), dtype=numbers.dtype)
    low, high = np.nanmin(tiling.places, axis=0), np.nanmax(tiling.places, axis=0)
    basis = partial(_basis, low=low, width=(high - low).max(), drifts=shared.line_terms > 1)

    task = partial(_sums, shared=shared, basis=basis, count=numbers.max() + 1)
    numbered = replace(tiling, data=data.assign_coords({_PASS: (dim, passes)}))
    found = dask.compute(*numbered.each(task).values())
    sums: Any = sum(each for each in found if each is not None)
    errors = np.linalg.pinv(sums[..., :-1], _ACROSS**2) @ sums[..., -1:]

    def error(channel: int) -> Any:
        terms = zip(errors[channel, :, :, 0].T, basis(data), strict=True)
        return sum(passes.map_blocks(size.take, dtype=float) * term for size, term in terms)

    return data.assign({name: data.variables[name] - error(c) for c, name in enumerate(names)})


def _look_up(starts: Indices, numbers: Indices, index: Indices) -> Indices:
    return np.asarray(numbers[np.searchsorted(starts, index, side="right") - 1])


def _basis(data: xr.Dataset, low: Floats, width: float, drifts: bool) -> list[Any]:
    """Return what a line's error is made of: a constant, and for a drift the two positions."""
    axes = (data["easting"].data - low[0]) / width, (data["northing"].data - low[1]) / width
    return [1.0, *axes] if drifts else [1.0]


def _sums(data: xr.Dataset, _: Nodes, shared: SharedFit, basis: Any, count: int) -> Floats | None:
    """Return by channel and pass the normal matrix of a tile's errors, with its right-hand side."""
    names: Sequence[str] = list(shared.noise)
    if fitted_places(data, names) is None:
        return None
    errors, passes = shared.line_errors(data), data[_PASS].values
    terms = np.array(np.broadcast_arrays(*basis(data), passes)[:-1], float)
    sums = np.zeros((len(names), count, len(terms), len(terms) + 1))
    for total, values in zip(sums, errors, strict=True):
        known = np.isfinite(values)
        products = terms[:, None] * np.vstack([terms, values])
        np.add.at(total, passes[known], products[..., known].transpose(2, 0, 1))
    return sums
