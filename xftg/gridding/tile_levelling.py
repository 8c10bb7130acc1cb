"""Levelling a tiled survey: the tiles' normal equations for the lines' errors are solved as one.

A tile sees too little of a line to tell its error from geology, and errors that each tile took out
by itself would leave steps in `g_z`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from scipy import linalg, sparse

from xftg.core.coordinates import run_starts
from xftg.core.errors import warn
from xftg.core.fields import FIELDS, GRAVITY
from xftg.core.survey import pass_numbers
from xftg.core.typing import Floats, Indices
from xftg.gridding.nodes import Nodes
from xftg.gridding.tiles import Tiling, fitted_places
from xftg.layer.model.covariance import Prior
from xftg.layer.model.nuisance_terms import fit_line_terms
from xftg.layer.model.observations import pure_fields
from xftg.layer.prepare import PreparedFit
from xftg.layer.shared_fit import SharedFit

_PROGRESS = "progress"
_RIDGE = 1e-8
"""The prior's share in errors of no known size. It settles what the data leave open."""

_UNSOLVED = 1e-6
"""A residual above this share of the right-hand side is warned of."""

_SUMMED = 4
"""Tiles' equations are added so many at a time, so that few wait in memory."""


def levelled(tiling: Tiling, shared: SharedFit, *, regional: bool) -> xr.Dataset:
    """Read every tile now, and return the survey lazily less its lines' offsets and any drifts.

    Gravity may lie on a plane of any size, and with a `regional` field so may the gradients.
    """
    data, names = tiling.data, list(shared.noise)
    (dim,), numbers = data["easting"].dims, pass_numbers(data)
    starts, like = run_starts(numbers), data[names[0]].chunk()
    index = dask.array.arange(like.size, chunks=like.chunks)
    passes = index.map_blocks(partial(_look_up, starts, numbers[starts]), dtype=numbers.dtype)

    def of_line(values: Floats) -> Any:
        return passes.map_blocks(values.take, dtype=float)

    east, north, start = map(of_line, _courses(tiling.places, numbers))
    progress = east * data["easting"].data + north * data["northing"].data - start
    numbered = data.assign_coords({"line": (dim, passes), _PROGRESS: (dim, progress)})
    shape = numbers.max() + 1, shared.line_terms, len(names)
    # A prior that knew no waves longer than a tile would give them to the lines' errors.
    width = np.max(np.nanmax(tiling.places, axis=0) - np.nanmin(tiling.places, axis=0))
    prior = replace(shared.prior, extent=max(width / 2, shared.prior.extent))
    sloping = FIELDS if regional else GRAVITY
    task = partial(_equations, shared=shared, prior=prior, sloping=sloping, shape=shape)
    parts = list(replace(tiling, data=numbered).each(task).values())
    while len(parts) > 1:
        parts = [dask.delayed(sum)(parts[i : i + _SUMMED]) for i in range(0, len(parts), _SUMMED)]
    unit = (prior.extent / shared.prior.extent) ** prior.smoothness  # of one prior in the other's
    errors = _solved(parts[0].compute() / (unit * tiling.overlap), shared).reshape(shape)

    def error(channel: int) -> Any:
        offset, *drift = map(of_line, errors[..., channel].T)
        return offset + drift[0] * progress if drift else offset

    return data.assign({name: data.variables[name] - error(c) for c, name in enumerate(names)})


def _look_up(starts: Indices, numbers: Indices, index: Indices) -> Indices:
    return np.asarray(numbers[np.searchsorted(starts, index, side="right") - 1])


def _courses(places: Floats, numbers: Indices) -> Floats:
    """Return each pass's a, b, c for which a·easting + b·northing − c runs from −0.5 to 0.5."""
    courses, order = np.zeros((3, numbers.max() + 1)), np.argsort(numbers, kind="stable")
    for samples in np.split(order, run_starts(numbers[order])[1:]):
        track = places[samples][np.isfinite(places[samples]).all(axis=1)]
        if len(track) and np.ptp(track, axis=0).any():
            heading = np.linalg.eigh(np.cov(track.T))[1][:, -1]
            low, high = (track @ heading).min(), (track @ heading).max()
            courses[:, numbers[samples[0]]] = np.append(heading, (low + high) / 2) / (high - low)
    return courses


def _equations(
    data: xr.Dataset,
    _: Nodes,
    shared: SharedFit,
    prior: Prior,
    sloping: Sequence[str],
    shape: tuple[int, ...],
) -> Any:
    """Return a tile's part of the normal matrix, with the right-hand side as its last column.

    The unknowns are the whole survey's errors, of a `shape` by pass, term and channel.
    """
    size = np.prod(shape), np.prod(shape) + 1
    if fitted_places(data, list(shared.noise)) is None:
        return sparse.csr_array(size)
    observed = shared.observations(data)
    used = observed.used.values
    passes, line = np.unique(data["line"].values[used], return_inverse=True)
    progress = data[_PROGRESS].values[used]
    observed = replace(observed, line=line, line_names=passes.astype(str), time=progress)
    # With drifts, the tile's own terms can stand for any plane as well as for the survey's terms.
    prepared = replace(shared, line_terms=2).prepared(observed, prior)
    east, north = (
        observed.points[:2].T - observed.points[:2].mean(axis=1)
    ).T / observed.extent.max()
    shapes = np.column_stack([np.ones(line.size), progress, east, north])
    own = fit_line_terms(prepared.nuisance.by_line(), shapes)

    channels = np.eye(len(observed.names))
    by_pass = sparse.block_diag(own[:, : shape[1]].reshape(passes.size, 2, -1))
    errors = sparse.kron(by_pass, channels, format="csr")
    # Geology may be rougher than the typical tile's in long waves, so each channel has a plane too.
    planes: Any = np.kron(own[:, [0, 2, 3]], channels)
    precision = ~np.isin(observed.names, sloping) / prior.variances(observed.mix)
    equations = _normal_equations(prepared, errors, planes, np.tile(precision, 3))

    fitted = [*map(list(shared.noise).index, observed.names)]
    rows = np.arange(size[0]).reshape(shape)[passes][..., fitted].ravel()
    found = sparse.coo_array(equations)
    at = rows[found.row], np.append(rows, size[0])[found.col]
    return sparse.csr_array((found.data, at), size)


def _normal_equations(
    prepared: PreparedFit, errors: sparse.csr_array, planes: Floats, precision: Floats
) -> Floats:
    """Return the equations for mixtures of a fit's line terms, less what the planes explain."""
    system, chosen = prepared.system, prepared.hyperparameters
    observed, noise = prepared.nuisance.observed, chosen.damping * system.unit_damping
    whitener = system.whitener(noise * system.variance)
    lines = whitener.times(system.lines)
    normal, right = lines.T @ lines, lines.T @ whitener.forward(system.data.ravel())

    # No field has a trace, so the system leaves that out. It is the lines' errors and noise alone.
    weights = np.diag(1 / np.asarray(chosen.noise))
    traces = linalg.null_space(pure_fields(weights @ observed.mix).T).T @ weights
    whole = np.isfinite(observed.values[:, abs(traces).sum(axis=0) > 1e-9]).all(axis=1)
    scale = whole / np.sqrt(noise * observed.variance)
    lines = sparse.kron(sparse.diags_array(scale) @ prepared.nuisance.by_line(), traces, "csr")
    normal += lines.T @ lines
    right += lines.T @ (scale[:, None] * np.nan_to_num(observed.values) @ traces.T).ravel()

    mixtures, count = sparse.hstack([errors, planes], "csr"), errors.shape[1]
    normal, right = (mixtures.T @ normal @ mixtures).toarray(), mixtures.T @ right
    both = np.column_stack([normal[:, :count], right])
    inverse = np.linalg.pinv(normal[count:, count:] + np.diag(precision), 1e-10, hermitian=True)
    return np.asarray(both[:count] - normal[:count, count:] @ inverse @ both[count:])


def _solved(equations: sparse.csr_array, shared: SharedFit) -> Floats:
    """Return the likeliest errors, under the prior that the typical tile gave them."""
    normal, right = equations[:, :-1], equations[:, [-1]].toarray().ravel()
    information = normal.diagonal()
    precision = np.where(information > 0, _RIDGE * information, 1.0)
    if shared.line_variance and (likeliest := shared.noise_variances[1]):
        variance = np.array([shared.line_variance[name] for name in shared.noise])
        precision += np.resize(shared.noise_scale / likeliest / variance, precision.size)
    normal += sparse.diags_array(precision)
    scale = sparse.diags_array(1 / normal.diagonal())
    errors = sparse.linalg.cg(normal, right, rtol=1e-9, M=scale)[0]
    if not np.linalg.norm(normal @ errors - right) <= _UNSOLVED * np.linalg.norm(right):
        warn("The lines' errors did not converge, so the grid may be striped. Run level() first.")
    return np.asarray(errors)
