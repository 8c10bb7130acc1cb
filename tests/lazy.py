"""Tools for tests of chunked data."""

import dask
import numpy as np


def no_compute():
    """A context in which any dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("dask computed something in a call that should be lazy")

    return dask.config.set(scheduler=refuse)


def random_chunks(data, seed, most=5):
    """Cut every dimension at random places."""
    rng = np.random.default_rng(seed)
    chunks = {}
    for dim, size in data.sizes.items():
        cuts = rng.choice(np.arange(1, size), min(rng.integers(1, most), size - 1), replace=False)
        chunks[dim] = tuple(np.diff([0, *np.sort(cuts), size]).tolist())
    return data.chunk(chunks)


def assert_same_field(actual, expected, tolerance=1e-6):
    """Equal to `tolerance` of the field's RMS, with NaN in the same places."""
    rms = float(np.sqrt(np.nanmean(np.square(expected.values, dtype=float))))
    actual = actual.transpose(*expected.dims)
    np.testing.assert_allclose(actual.values, expected.values, rtol=0, atol=tolerance * rms)
