"""The same calls on a real cluster of two worker processes, and from several threads."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xftg
from tests.lazy import assert_same_field, no_compute, random_chunks
from xftg.core.fields import TENSOR
from xftg.core.threads import thread_count

MASSES = ([1500, 3800], [2000, 3500], [-300, -450]), [4e10, -6e10]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path_factory.mktemp("workers"),
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def grid():
    fields = xftg.forward.points(xftg.synthetic.grid((0, 5000, 0, 5500), 25), *MASSES)
    noisy = xftg.synthetic.add_noise(fields[["g_z", *TENSOR]], 0.002, relative="peak", seed=0)
    return noisy.where(np.hypot(noisy.easting - 900, noisy.northing - 4500) > 300)


@pytest.fixture(scope="module")
def survey():
    lines = xftg.synthetic.survey((0, 5000, 0, 5500), 250, 1000, 20)
    return xftg.synthetic.add_noise(
        xftg.forward.points(lines, *MASSES), 0.01, relative="peak", seed=0
    )


def chain(grid):
    return grid.g_z.ftg.to_tensor_fft().assign(g_z=grid.g_z).ftg.gta(10)


def assert_same(found, expected):
    for name, field in expected.items():
        assert_same_field(found[name], field)


LAZY = {
    "grid": {
        "denoise": lambda d: d.ftg.denoise(),
        "gravity": lambda d: d.ftg.to_gravity_fft().ftg.remove_regional(),
        "edges": lambda d: d.ftg.edges(),
        "invariants": lambda d: d.ftg.invariants(),
        "euler": lambda d: d.ftg.euler(15),
        "smooth": lambda d: d.ftg.smooth(300),
        "prisms": lambda d: xftg.forward.prisms(d, [900, 1400, 900, 1400, -500, -200], 300),
    },
    "survey": {
        "eigen": lambda d: d.ftg.eigen(),
        "euler": lambda d: d.ftg.euler(41),
        "smooth": lambda d: d.ftg.smooth(300),
    },
}


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in LAZY for name in LAZY[kind]])
def test_a_cluster_gives_the_result_in_memory(client, request, kind, name):
    data, method = request.getfixturevalue(kind), LAZY[kind][name]
    with no_compute():
        lazy = method(random_chunks(data, seed=3, most=3))
    assert_same(lazy.compute(), method(data))


def test_reductions_stream_on_a_cluster(client, grid, survey):
    for data, method in ((grid, "centroids"), (grid, "summary"), (survey, "crossover")):
        found = getattr(random_chunks(data, seed=1, most=3).ftg, method)()
        xr.testing.assert_allclose(found, getattr(data.ftg, method)(), rtol=1e-6)


def test_from_chunked_netcdf_to_zarr(client, grid, tmp_path):
    grid.ftg.to_netcdf(tmp_path / "grid.nc")
    with xftg.open_grid(tmp_path / "grid.nc", chunks=64) as lazy:
        chain(lazy).to_dataset().to_zarr(tmp_path / "gta.zarr", zarr_format=2)
    assert_same_field(xr.open_zarr(tmp_path / "gta.zarr").gta, chain(grid))


def test_tasks_use_one_thread(client):
    assert client.submit(thread_count).result() == 1
    assert dask.delayed(thread_count)().compute(scheduler="threads") == 1


def test_calls_from_several_threads(grid, survey):
    jobs = [
        lambda: chain(grid),
        lambda: survey.ftg.euler(41).depth,
        lambda: grid.ftg.denoise().g_zz,
    ]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda job: job(), jobs * 3))
    for job, *found in zip(jobs, results[:3], results[3:6], results[6:], strict=True):
        for result in found:
            assert_same_field(result, job())


@pytest.mark.parametrize("shuffle", ["tasks", "p2p"])
def test_losing_a_worker_changes_nothing(client, grid, tmp_path, shuffle):
    def end_a_worker_once(block, marker):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return block
        os._exit(1)

    client.wait_for_workers(2)
    marker, before = tmp_path / "ended", set(client.run(os.getpid).values())
    with dask.config.set({"array.rechunk.method": shuffle}):
        tensor = grid.g_z.chunk(60).ftg.to_tensor_fft()
        # By now both shuffles are done, and the worker holds its share of them.
        g_zz = tensor.g_zz.data.map_blocks(end_a_worker_once, marker, meta=tensor.g_zz.data._meta)
        found = tensor.assign(g_zz=tensor.g_zz.copy(data=g_zz), g_z=grid.g_z).ftg.gta(10).compute()
    assert_same_field(found, chain(grid))
    client.wait_for_workers(2)
    assert len(before & set(client.run(os.getpid).values())) == 1
