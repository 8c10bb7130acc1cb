"""How well a layer fits: the share of the signal that it explains, and its error on other lines."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from xftg.core.errors import warn
from xftg.core.fields import GRAVITY
from xftg.core.typing import Floats, Indices
from xftg.layer.inversion.dual_system import DualSystem, convolution_for
from xftg.layer.inversion.solver import Solver
from xftg.layer.model.block_means import BlockMeans
from xftg.layer.model.nuisance_terms import fit_line_terms
from xftg.layer.model.observations import Observations
from xftg.layer.operator.interpolation import field_at_points
from xftg.layer.prepare import PreparedFit

POOR_SHARE = 0.8
"""A fit that explains less of the signal than this is warned of."""

WORSE_THAN_NONE = 1.2
"""So is one whose error on other lines is this many times that of predicting their mean."""

_SURE = 3.5
"""Standard errors by which a covariance must differ from 0 to count."""

_FLAT = 0.1
_MOST_PAIRS = 20_000
_HELD_OUT = 5
"""One line or station in this many is left out of the trial fit."""

_TRIAL_BLOCKS, _FEWEST_POINTS = 1200, 100
"""The trial fit takes about this many blocks from the survey's middle, whatever its size."""

_TRIAL_TOLERANCE = 3e-3


def explained_share(observed: Observations, anomaly: Floats, residuals: Floats) -> Floats:
    """Return each channel's share of the signal that is not left in the residuals.

    The signal is what neighbouring lines or stations have in common, which their noise is not.
    So the share rests on no estimate of the noise. It is NaN where they have nothing in common.
    """
    blocks = BlockMeans.of_width(observed, observed.separation / (1 if observed.tracks else 2))
    centres = blocks.mean(observed.points[:2].T)
    some = np.arange(0, len(centres), 1 + len(centres) // _MOST_PAIRS)
    near = KDTree(centres).query(centres[some], range(1, min(len(centres), 6) + 1))[1]
    track = observed.tracks.number[blocks.first] if observed.tracks else np.arange(len(centres))
    other = track[near] != track[some, None]
    pairs = np.array([some, near[np.arange(some.size), other.argmax(axis=1)]])[:, other.any(axis=1)]

    def common(values: Floats) -> Floats:
        means = np.ma.masked_invalid(blocks.mean(values))
        means -= np.ma.average(means, axis=0, weights=blocks.counts)
        first, second = means[pairs[0]], means[pairs[1]]
        covariance = (first * second).mean(axis=0)
        # A pair is often counted from both ends.
        chance = first.std(axis=0) * second.std(axis=0) * math.sqrt(2 / max(pairs.shape[1], 1))
        return np.asarray(np.ma.where(covariance > _SURE * chance, covariance, 0).filled(0))

    signal, left = common(anomaly), common(residuals)
    signal = _not_flat(observed, signal)
    return np.asarray(1 - np.minimum(left, signal) / np.where(signal > 0, signal, np.nan))


def held_out_error(prepared: PreparedFit, solver: Solver, anomaly: Floats) -> tuple[Floats, Floats]:
    """Fit the survey's middle again without some of its lines or stations, and predict those.

    Return each channel's RMS error, and that of predicting the mean. They are NaN for a grid, and
    for too few data. `anomaly` is the data less the regional field and the terrain.
    """
    observed, system, chosen = prepared.nuisance.observed, solver.system, prepared.hyperparameters
    middle = _middle(observed, _TRIAL_BLOCKS * len(anomaly) // len(system.data))
    units = observed.tracks.number[middle] if observed.tracks else middle
    out = np.unique(units, return_inverse=True)[1] % _HELD_OUT == _HELD_OUT // 2
    if observed.used.ndim > 1 or middle.size < _FEWEST_POINTS or np.unique(units).size < _HELD_OUT:
        return (np.full(len(observed.names), np.nan),) * 2

    nuisance = replace(prepared.nuisance, observed=replace(observed, values=anomaly))
    nuisance = replace(nuisance, regional=None, terrain=None)
    kept, left_out = nuisance.subset(middle[~out]), nuisance.subset(middle[out])
    sources = system.sources.around(observed.points[:, middle], 4 * chosen.prior.clearance)
    part = DualSystem(kept, sources, chosen.prior, chosen.noise)
    trial = Solver(
        part, solver.damping * system.unit_damping / part.unit_damping, solver.line_variance
    )
    strengths = trial.solve(lambda _: None, tolerance=_TRIAL_TOLERANCE).strengths

    points, values = left_out.observed.points, left_out.observed.values
    convolution = convolution_for(sources, observed.mix, points)
    errors = values - field_at_points(convolution, strengths, points).T
    by_line = left_out.by_line()
    error, *spreads = (
        np.ma.masked_invalid(each).std(axis=0).filled(np.nan)
        for each in (errors - by_line @ fit_line_terms(by_line, errors), values, anomaly[middle])
    )
    # The lines that were left out may happen to be quiet ones, beside lively neighbours.
    return error, np.sqrt(_not_flat(observed, np.fmax(*spreads) ** 2))


def warn_if_poor(
    prepared: PreparedFit, explained: Floats, error: Floats, spread: Floats, depth_given: bool
) -> None:
    """Warn of a fit that loses signal, or that predicts worse than the mean, and say why it may."""
    observed, chosen = prepared.nuisance.observed, prepared.hyperparameters
    if (poor := explained < POOR_SHARE).any():
        if depth_given:
            cause = "The layer may be too deep: give a smaller depth, or none."
        elif np.ptp(observed.points[2] - chosen.layout.ground) > chosen.relative_depth:
            cause = "The heights vary by more than the layer is deep: check them, or pass terrain=."
        elif len(observed.names) > 1:
            cause = "The channels may disagree in frame, sign or unit: see infer_frame()."
        else:
            cause = "Check the heights and positions, and try regional=1."
        names = ", ".join(np.array(observed.names)[poor])
        warn(
            f"The layer explains only {explained[poor].min():.0%} of the signal in {names}, and "
            f"leaves the rest in its misfit. {cause}"
        )
    elif (poor := error > WORSE_THAN_NONE * spread).any():
        warn(
            f"The layer predicts {', '.join(np.array(observed.names)[poor])} worse than the mean "
            "does where it is given no data, so its map is not to be trusted between the "
            "measurements. It may have taken noise for signal: despike, or use a heavier damping."
        )


def _not_flat(observed: Observations, variance: Floats) -> Floats:
    """Let a channel that happens to be flat be judged against the others of its kind."""
    is_gravity = np.isin(observed.names, GRAVITY)
    usual = np.array([variance[is_gravity == kind].mean() for kind in is_gravity])
    return np.fmax(variance, _FLAT * usual)


def _middle(observed: Observations, count: int) -> Indices:
    """Return about `count` points around the middle, in their order, and at least a few lines."""
    places = observed.points[:2].T
    radius = np.abs(places - np.median(places, axis=0)).max(axis=1)
    reach = np.partition(radius, min(count, radius.size - 1))[min(count, radius.size - 1)]
    return np.flatnonzero(radius <= max(reach, radius.min() + _HELD_OUT * observed.separation))
