"""Prisms and terrain against Harmonica, which runs with its default threading."""

import numpy as np

from benchmarks.harness import case, faster, measure
from xftg import forward, synthetic
from xftg.core.fields import TENSOR

WEST, SOUTH = 440_000, 3_330_000


def coordinates(survey):
    return survey.easting.values, survey.northing.values, survey.upward.values


def one_pass(*arrays):
    """The time to copy what a job reads and writes."""
    return measure(lambda: [np.array(array) for array in arrays])[1]


@case
def prisms():
    import harmonica

    rng = np.random.default_rng(0)
    centres = rng.uniform((WEST, SOUTH, -3000), (WEST + 10_000, SOUTH + 10_000, -300), (2500, 3))
    half = rng.uniform(20, 300, centres.shape)
    bounds = np.stack([centres - half, centres + half], axis=-1).reshape(-1, 6)
    density = rng.uniform(-500, 500, len(bounds))
    region = (WEST, WEST + 10_000, SOUTH, SOUTH + 9950)
    survey = synthetic.survey(region, 1000, None, 50, upward=100, height_wander=10)
    assert survey.sizes["point"] == 2000

    ours, time, memory = measure(lambda: forward.prisms(survey, bounds, density, TENSOR), repeat=5)
    theirs, peer, _ = measure(
        lambda: [harmonica.prism_gravity(coordinates(survey), bounds, density, f) for f in TENSOR]
    )
    for field, expected in zip(TENSOR, theirs, strict=True):
        assert abs(ours[field] - expected).max() <= 1e-8 * abs(expected).max()
    yield faster(
        "six gradients of 2,500 prisms at 2,000 points",
        time,
        peer,
        "harmonica.prism_gravity",
        4,
        floor=one_pass(bounds, density, *coordinates(survey), *theirs),
        memory=memory,
    )


@case
def terrain_effect():
    import harmonica

    dem = synthetic.terrain((WEST, WEST + 24_950, SOUTH, SOUTH + 24_950), 50, relief=1200, base=300)
    region = (WEST + 2500, WEST + 22_500, SOUTH + 2500, SOUTH + 22_460)
    survey = synthetic.drape(synthetic.survey(region, 500, None, 40), dem, climb=0.15)
    assert dem.shape == (500, 500)
    assert survey.sizes["point"] == 20_000
    ours, time, memory = measure(lambda: survey.ftg.terrain_effect(dem, 2670, fields=TENSOR))

    density = {"density": np.full(dem.shape, 2670.0)}
    layer = harmonica.prism_layer((dem.easting, dem.northing), dem.values, 0, density).prism_layer
    chosen = np.random.default_rng(0).choice(20_000, 100, replace=False)

    def run_peer(points):
        sample = coordinates(survey.isel(point=points))
        return np.array([layer.gravity(sample, field) for field in TENSOR])

    # Two sample sizes, so that the peer's set-up counts once and is not scaled up with its points.
    _, few, _ = measure(lambda: run_peer(chosen[:2]), repeat=1)
    theirs, many, _ = measure(lambda: run_peer(chosen), repeat=1, warm=False)
    peer = few + (many - few) / (chosen.size - 2) * (20_000 - 2)

    error = np.sqrt(np.mean((ours.to_dataarray().values[:, chosen] - theirs) ** 2, axis=1)).max()
    floor = one_pass(dem.values, *coordinates(survey), ours.to_dataarray().values)
    row = faster(
        "`terrain_effect`, six gradients, 500² terrain, 20,000 points",
        time,
        peer,
        "Harmonica's prism layer, from 100 points",
        50,
        floor=floor,
        memory=memory,
    )
    row.ratio += f", {error:.4f} E RMS"
    row.target += ", ≤ 0.1 E"
    row.met = bool(row.met and error <= 0.1)
    yield row
