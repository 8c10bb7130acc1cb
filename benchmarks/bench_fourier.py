import warnings

import numpy as np
from scipy import fft

import xftg
from benchmarks.harness import at_most, case, faster, measure
from xftg.core.threads import thread_count


def gravity_grid(size):
    """g_z of a few buried masses on a square grid of 25 m cells."""
    rng, width = np.random.default_rng(0), 25.0 * (size - 1)
    grid = xftg.synthetic.grid((0, width, 0, width), 25)
    places = (*rng.uniform(0.3 * width, 0.7 * width, (2, 8)), rng.uniform(-900, -300, 8))
    return xftg.forward.points(grid, places, rng.normal(0, 1e11, 8), fields=["g_z"]).g_z


def harmonica_tensor(g_z, pad):
    """The six gradients as Harmonica's users get them: pad once, then one xrft filter each."""
    import xrft
    from harmonica.filters._utils import apply_filter

    def kernel(spectrum, field):
        north, east = (2 * np.pi * spectrum.coords[dim] for dim in spectrum.dims)
        radial = np.sqrt(east**2 + north**2)
        factors = {"e": 1j * east, "n": 1j * north, "z": radial}
        return 1e4 * factors[field[2]] * factors[field[3]] / radial.where(radial > 0, np.inf)

    width = {"northing": pad, "easting": pad}
    padded = xrft.pad(g_z.reset_coords(drop=True), width, mode="linear_ramp", constant_values=None)
    return {
        field: xrft.unpad(apply_filter(padded, kernel, field=field), width)
        for field in ("g_ee", "g_en", "g_ez", "g_nn", "g_nz", "g_zz")
    }


@case
def tensor_fft():
    warnings.simplefilter("ignore", FutureWarning)  # xrft's
    g_z, pad = gravity_grid(2048), 512
    tensor, ours, memory = measure(g_z.ftg.to_tensor_fft, repeat=7)
    expected, peer, _ = measure(lambda: harmonica_tensor(g_z, pad), repeat=2, warm=False)
    for name, field in expected.items():
        assert abs(tensor[name].values - field.values).max() < 1e-3 * abs(field.values).max(), name

    padded = np.pad(g_z.values, pad)

    def bare():  # one transform, and five back: the sixth gradient follows from the trace
        spectrum = fft.rfft2(padded, workers=thread_count())
        for _ in range(5):
            fft.irfft2(spectrum, padded.shape, workers=thread_count())

    _, floor, _ = measure(bare, repeat=7)
    job = "`to_tensor_fft`, 2048²"
    yield faster(job, ours, peer, "Harmonica", 15, floor=floor, memory=memory)
    yield at_most(job, ours, floor, "bare `scipy.fft`", 2, floor=floor, memory=memory)
