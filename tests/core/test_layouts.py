import numpy as np
import pytest
import xarray as xr

import xftg
from xftg.core.coordinates import positions
from xftg.core.grid import GridLayout
from xftg.core.survey import Lines


def grid(**coords):
    shape = [len(c[1] if isinstance(c, tuple) else c) for c in coords.values()]
    return xr.DataArray(np.zeros(shape), dims=list(coords)).assign_coords(coords)


def survey(**coords):
    return xr.Dataset(coords={name: ("point", values) for name, values in coords.items()})


def test_grid_axes_are_found_by_name_or_attribute_in_any_order():
    by_name = GridLayout.of(grid(x=[0, 50, 100], y=[400, 200]))
    assert (by_name.dims, by_name.steps) == (("y", "x"), (-200, 50))
    by_cf = grid(a=("a", [0, 1], {"axis": "Y", "units": "km"}), b=("b", [0, 9], {"axis": "X"}))
    assert GridLayout.of(by_cf).steps == (1000, 9)


def test_rounded_coordinates_are_regular():
    axis = 7_654_321.3 + 33.37 * np.arange(200)
    layout = GridLayout.of(grid(northing=axis.astype(np.float32), easting=axis.round()))
    assert layout.steps == pytest.approx((33.37, 33.37), rel=2e-4)


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ({"x": [0, 50, 110], "y": [0, 50]}, "unevenly spaced along easting"),
        ({"x": [0, 50], "y": [0]}, "two or more"),
        ({"lon": [10, 11], "lat": [50, 51]}, "degrees"),
        ({"x": ("x", [10, 11], {"units": "degrees_east"}), "y": [50, 51]}, "degrees"),
        ({"x": [130.0, 130.01], "y": [-20.0, -20.01]}, "degrees"),
        ({"a": [0, 50], "b": [0, 50]}, "No easting and northing"),
        ({"distance": [0, 50]}, "needs a grid"),
    ],
)
def test_bad_grids(coords, message):
    with pytest.raises(xftg.FTGError, match=message):
        GridLayout.of(grid(**coords))


def test_a_profile_runs_along_its_coordinate():
    assert positions(grid(distance=("distance", [0, 2], {"units": "km"})))[0][1] == 2000
    easting, northing, upward = positions(grid(northing=[5, 7]))
    assert (easting, northing[1], upward) == (0, 7, 0)


def test_stretches_end_at_lines_gaps_and_missing_positions():
    easting = np.r_[np.arange(30), 50 + np.arange(30), np.arange(20)] * 10.0
    easting[70] = np.nan
    data = survey(easting=easting, northing=np.zeros(80), line=["L1"] * 60 + ["L2"] * 20)
    assert Lines.of(data).stretch_bounds.tolist() == [0, 30, 60, 70, 71, 80]


def test_positions_that_update_slowly_are_no_gaps():
    data = survey(easting=np.repeat(np.arange(20) * 60.0, 10), northing=np.zeros(200))
    assert Lines.of(data).stretch_bounds.tolist() == [0, 200]


def test_line_40_is_not_tie_40():
    data = survey(x=[0, 300, 0, 0], y=[0, 400, 0, 70], line=["L40", "L40", "T40", "T40"])
    assert data.ftg.line(40).distance.values.tolist() == [0, 500]
    assert data.ftg.line("T40").distance.values.tolist() == [0, 70]
    with pytest.raises(xftg.FTGError, match=r"no line 'L7'.*L40, T40"):
        data.ftg.line(7)


def test_interleaved_lines_are_refused():
    data = survey(easting=np.arange(40) * 10.0, northing=np.zeros(40), line=["L1", "L2"] * 20)
    with pytest.raises(xftg.FTGError, match="line order"):
        Lines.of(data)


@pytest.mark.parametrize("axis", ["x", "northing"])
def test_a_profile_may_have_other_dimensions_but_no_nameless_second_axis(axis):
    along = {axis: [0.0, 50.0, 100.0]}
    for other in ([1, 2], ["raw", "final"]):
        assert Lines.of(grid(version=other, **along)).distance.tolist() == [0, 50, 100]
    with pytest.raises(xftg.FTGError, match="No easting and northing"):
        positions(grid(across=[0.0, 50.0], **along))


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("dtype", [str, object])
def test_lines_are_named_alike_whatever_comes_first_and_however_chunked(chunks, dtype):
    labels = np.array(["calibration over the runway 1", "40", "40"], dtype)
    survey = xr.Dataset(
        coords={"line": ("point", labels), "is_tie": ("point", [False, False, True])}
    )
    survey = survey.chunk(chunks) if chunks else survey
    for data in (survey, survey.drop_vars("is_tie")):
        last = "T40" if "is_tie" in data else "L40"
        assert data.ftg.standardize().line.values.tolist() == [labels[0], "L40", last]


def test_a_corridor_is_not_one_track_but_lines_end_to_end_are():
    along, line = np.tile(np.arange(0, 5e4, 500), 5), np.repeat(np.arange(5), 100)
    for east, north, expected in ((along, 200 * line, False), (along + 5e4 * line, 0, True)):
        coords = {"easting": east, "northing": north + np.sin(along), "line": line}
        survey = xr.Dataset(coords={name: ("point", values) for name, values in coords.items()})
        assert Lines.of(survey).is_one_track == expected


@pytest.mark.parametrize("options", [{"names": ["a"]}, {"units": "mGal"}])
def test_names_and_units_must_be_dicts(options):
    for call, first in ((xftg.standardize, xr.Dataset()), (xftg.open_survey, __file__)):
        with pytest.raises(xftg.FTGError, match="must be a dict"):
            call(first, **options)
