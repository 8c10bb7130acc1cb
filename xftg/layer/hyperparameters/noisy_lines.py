"""Which lines are noisier than others, from what the survey itself measures."""

import numpy as np
import pandas as pd

from xftg.core.fields import DIAGONAL
from xftg.core.typing import Floats
from xftg.layer.model.observations import Observations
from xftg.layer.model.tracks import Tracks

_CLEARLY_NOISIER = 1.5
"""Lines of equal noise differ by less than this factor in their roughness, given a few dozen
independent samples each."""

_MOST_NOISIER = 20.0
"""A line this much noisier than the usual one has no weight to speak of already."""

_FEWEST_SAMPLES = 32
_ENFORCED = 0.01
"""A trace that is under this share of its terms' roughness was set to zero in processing."""


def relative_variance(observed: Observations) -> Floats:
    """Return the noise variance of each point's line over that of the usual line.

    It is measured on Falcon's A − B and on the trace. Without either, it is measured on the
    shortest waves of the values, in which noise outweighs signal. If the data state their variance,
    or no line stands out, it is `observed.variance` itself.
    """
    tracks, names, values = observed.tracks, observed.names, observed.values
    if tracks is None or np.ptp(observed.variance):
        return observed.variance
    roughness = _roughness(tracks, values)
    probes = _roughness(tracks, observed.pure_noise)
    if set(DIAGONAL) <= set(names):
        terms = [names.index(name) for name in DIAGONAL]
        trace = _roughness(tracks, values[:, terms].sum(axis=1, keepdims=True))
        if trace.median().max() > _ENFORCED * roughness[terms].median().max():
            probes = pd.concat([probes, trace], axis=1)
    probes = probes.loc[:, probes.median() > 0]
    measured = probes if probes.shape[1] else roughness.loc[:, roughness.median() > 0]
    ratio = ((measured / measured.median()) ** 2).mean(axis=1).fillna(1.0).to_numpy()
    ratio = np.where(ratio > _CLEARLY_NOISIER**2, np.minimum(ratio, _MOST_NOISIER**2), 1.0)
    return ratio[tracks.number] if np.ptp(ratio) else observed.variance


def _roughness(tracks: Tracks, values: Floats) -> pd.DataFrame:
    """Return the median size of second differences, by track and column.

    They span the same distance on every track, so that its sampling rate does not count.
    """
    order = tracks.order
    count = tracks.number.max() + 1
    lags = np.maximum(np.rint(np.quantile(tracks.step, 0.75) / tracks.step), 1).astype(int)
    sizes = np.full((count, values.shape[1]), np.nan)
    for track, samples in enumerate(np.split(order, np.cumsum(np.bincount(tracks.number))[:-1])):
        for column, series in enumerate(values[samples].T):
            thinned = series[~np.isnan(series)][:: lags[samples[0]]]
            if thinned.size >= _FEWEST_SAMPLES:
                sizes[track, column] = np.median(np.abs(np.diff(thinned, 2)))
    return pd.DataFrame(sizes)
