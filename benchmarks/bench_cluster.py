import logging
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import xftg
from benchmarks.bench_fourier import gravity_grid
from benchmarks.harness import GIB, Row, at_most, case, measure

LIMIT = 2 * GIB


@contextmanager
def two_workers():
    """A cluster of two processes of 2 GiB each and a scratch folder, both gone afterwards."""
    from distributed import Client, LocalCluster

    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=folder,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client, Path(folder)


def workers(client):
    """Each worker's peak resident bytes, by process. A lost worker comes back as a new one."""

    def peak():
        import os
        import resource

        return os.getpid(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024

    return dict(client.run(peak).values())


def masses(width):
    rng = np.random.default_rng(0)
    places = (*rng.uniform(0.1 * width, 0.9 * width, (2, 4)), rng.uniform(-2000, -800, 4))
    return places, rng.normal(0, 1e12, 4)


def grid_to_gta(size, folder):
    """Seconds for g_z on disk to become a GTA map on disk, checked against the true tensor."""
    width = 25.0 * (size - 1)
    like = xftg.synthetic.grid((0, width, 0, width), 25)
    like["g_z"] = ("northing", "easting"), da.zeros((size, size), chunks=2048)
    source, target = folder / f"g_z_{size}.zarr", folder / f"gta_{size}.zarr"
    field = xftg.forward.points(like, *masses(width), fields=["g_z"])
    field.astype("f4").to_zarr(source, consolidated=False)

    start = time.perf_counter()
    g_z = xr.open_zarr(source, consolidated=False).g_z
    tensor = g_z.ftg.to_tensor_fft().assign(g_z=g_z)
    tensor.ftg.gta(beta=10).to_dataset(name="gta").to_zarr(target, consolidated=False)
    seconds = time.perf_counter() - start

    (east, north, _), _ = masses(width)
    near = {"easting": slice(east[0] - 500, east[0] + 500), "northing": slice(north[0] - 500, north[0] + 500)}
    found = xr.open_zarr(target, consolidated=False).gta.sel(near).load()
    true = xftg.forward.points(found, *masses(width)).ftg.gta(beta=10)
    assert found.dtype == np.float32
    assert abs(found - true).max() < 0.01 * abs(true).max()
    return seconds


@case
def large_grid():
    with two_workers() as (client, folder):
        before = workers(client)
        grid_to_gta(1024, folder)  # compiles, and imports on the workers
        small, large = grid_to_gta(4096, folder), grid_to_gta(16384, folder)
        after = workers(client)
    assert before.keys() == after.keys(), "a worker was lost"
    job = f"`to_tensor_fft` and `gta`, 16,384² float32, Zarr to Zarr on two workers ({large:.0f} s); a node"
    per_node = large / 16384**2, small / 4096**2
    yield at_most(job, *per_node, "4,096²", 2, memory_limit=LIMIT, memory=max(after.values()))


@case
def chunked_on_threads():
    g_z = gravity_grid(4096)
    chunked = g_z.chunk(1024)
    tensor = g_z.ftg.to_tensor_fft().assign(g_z=g_z)
    jobs = {
        "`to_tensor_fft`, 4096²": (g_z, chunked, lambda grid: grid.ftg.to_tensor_fft()),
        "`gta`, 4096²": (tensor, tensor.chunk(1024), lambda grid: grid.ftg.gta(beta=80)),
    }
    for job, (whole, lazy, method) in jobs.items():
        expected, plain, _ = measure(lambda: method(whole))  # noqa: B023
        found, ours, memory = measure(lambda: method(lazy).compute())  # noqa: B023
        xr.testing.assert_allclose(found, expected)
        yield at_most(f"{job}, chunked on threads", ours, plain, "in memory", 2, memory=memory)
