"""The gradient tensor angle against the same map through LAPACK."""

import numpy as np

import xftg
from benchmarks.harness import case, faster, measure
from xftg.core.fields import TENSOR

NODES = 2048
BETA = 80


def through_eigh(grid):
    ee, en, ez, nn, nz, zz = (grid[name].values for name in TENSOR)
    matrices = np.stack([ee, en, ez, en, nn, nz, ez, nz, zz], axis=-1).reshape(*ee.shape, 3, 3)
    values, vectors = np.linalg.eigh(matrices)
    leading = np.abs(values).argmax(axis=-1)[..., None, None]
    east, north, down = np.moveaxis(np.take_along_axis(vectors, leading, axis=-1)[..., 0], -1, 0)
    tan_phi = np.abs(down) / np.hypot(east, north)
    return grid.g_z.values * np.minimum(tan_phi, BETA) / BETA


@case
def gta():
    rng = np.random.default_rng(0)
    side = 25.0 * (NODES - 1)
    masses = (*rng.uniform(0, side, (2, 30)), -rng.uniform(300, 3000, 30))
    like = xftg.synthetic.grid((0, side, 0, side), 25)
    grid = xftg.forward.points(like, masses, rng.normal(0, 1e11, 30), fields=("g_z", *TENSOR))

    ours, seconds, memory = measure(lambda: grid.ftg.gta(beta=BETA), repeat=7)
    fields = [field.values for field in grid.data_vars.values()]
    _, floor, _ = measure(lambda: ([field.max() for field in fields[1:]], fields[0].copy()))
    through_eigh(grid.isel(northing=slice(8)))
    theirs, peer, _ = measure(lambda: through_eigh(grid), repeat=2, warm=False)
    np.testing.assert_allclose(ours.values, theirs, rtol=1e-6, atol=1e-9 * np.abs(theirs).max())
    job = f"gta, {NODES}²"
    yield faster(job, seconds, peer, "numpy.linalg.eigh", 50, floor=floor, memory=memory)
