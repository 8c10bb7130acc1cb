"""The `.ftg` accessor: each method is the public function of the same name."""

from collections.abc import Callable
from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr


class Method:
    """A public function, imported on first use so that `import xftg` stays quick."""

    def __init__(self, module: str, name: str = "") -> None:
        self._module, self._name = f"xftg.{module}", name

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = self._name or name

    def __get__(self, accessor: Any, owner: type | None = None) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(import_module(self._module), self._name)
        return function if accessor is None else MethodType(function, accessor._data)


class PlotMethods:
    """`plot()` draws the natural picture of the data, and `plot.<kind>()` a chosen one."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    __call__ = Method("plot.natural", "plot")

    map = Method("plot.maps")
    maps = Method("plot.maps")
    tensor = Method("plot.maps")

    psd = Method("plot.spectra")
    resolution = Method("plot.spectra")

    tracks = Method("plot.lines")
    courses = Method("plot.lines")
    profiles = Method("plot.lines")
    profile = Method("plot.lines")

    misties = Method("plot.quality")
    mistie_map = Method("plot.quality")
    line_misties = Method("plot.quality")
    crossover_noise = Method("plot.quality")
    trace = Method("plot.quality")
    inline_sum = Method("plot.quality")
    error_by_distance = Method("plot.quality")

    layer = Method("plot.layer")
    l_curve = Method("plot.layer")

    euler_section = Method("plot.euler")
    euler_map = Method("plot.euler")
    solution_counts = Method("plot.euler")
    sources = Method("plot.euler")
    depth_index = Method("plot.euler")

    gta = Method("plot.gta")
    gta_series = Method("plot.gta")
    peak_count = Method("plot.gta")
    outlines = Method("plot.gta")


@xr.register_dataset_accessor("ftg")
@xr.register_dataarray_accessor("ftg")
class FTGAccessor:
    """Full tensor gravity gradiometry on surveys, profiles and grids."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    @property
    def plot(self) -> PlotMethods:
        """Draw the data: `plot()` picks the natural picture, `plot.<kind>()` a chosen one."""
        return PlotMethods(self._data)

    standardize = Method("core.standard")
    to_frame = Method("core.standard")
    summary = Method("core.summary")
    line = Method("core.survey")

    terrain_effect = Method("forward.terrain")
    to_umbrella = Method("forward.instrument")
    from_umbrella = Method("forward.instrument")

    to_tensor_fft = Method("fourier.conversions")
    to_gravity_fft = Method("fourier.conversions")
    denoise = Method("fourier.denoising")
    continue_upward = Method("fourier.continuation")
    remove_regional = Method("fourier.regional")
    radial_psd = Method("fourier.spectra")
    resolution = Method("fourier.spectra")

    geometry = Method("lines.geometry")
    move_strays = Method("lines.geometry")
    mark_ties = Method("lines.ties")
    crossover = Method("lines.crossovers")
    crossover_noise = Method("lines.misties")
    line_misties = Method("lines.misties")
    tensor_norms = Method("lines.misties")
    laplace = Method("lines.noise")
    inline_sum = Method("lines.noise")
    smooth = Method("lines.smoothing")
    level = Method("lines.levelling")
    infer_frame = Method("lines.frame")
    thin_lines = Method("lines.coverage")
    error_by_distance = Method("lines.coverage")

    fit_layer = Method("layer.fit")
    predict = Method("layer.prediction")
    l_curve = Method("layer.damping")
    grid = Method("layer.gridding")
    to_tensor_eql = Method("layer.gridding")

    euler = Method("locate.euler")
    select_solutions = Method("locate.solutions")
    count_solutions = Method("locate.solutions")
    solution_density = Method("locate.solutions")
    cluster = Method("locate.clusters")
    depth_index = Method("locate.depth_index")
    eigen = Method("locate.eigen")
    invariants = Method("locate.invariants")
    edges = Method("locate.edges")
    gta = Method("locate.gta")
    gta_series = Method("locate.gta")
    peak_count = Method("locate.gta")
    centroids = Method("locate.centroids")
    outlines = Method("locate.outlines")

    project = Method("io.projection")
    to_xyz = Method("io.writing")
    to_csv = Method("io.writing")
    to_netcdf = Method("io.writing")
