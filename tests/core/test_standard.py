import numpy as np
import pytest
import xarray as xr

import xftg
from tests.lazy import no_compute
from xftg.core.components import require
from xftg.core.fields import GRAVITY, TENSOR
from xftg.core.standard import as_standard


def table(**columns):
    return xr.Dataset({name: ("i", np.atleast_1d(values)) for name, values in columns.items()})


@pytest.fixture
def fields():
    rng = np.random.default_rng(0)
    data = table(**{name: rng.normal(size=4) for name in (*GRAVITY, *TENSOR)})
    data["g_zz"] = -data.g_ee - data.g_nn
    return data


@pytest.mark.parametrize(
    ("name", "field", "sign"),
    [
        *[(n, "g_zz", 1) for n in ("Tzz", "GDD", "gzz", "Tzz_slv", "T_zz", "FSF_GDD_2p67", "G_ZZ")],
        *[(n, "g_z", 1) for n in ("gz", "Tze", "gD", "Falc_gD_2p67_SD_Conformed")],
        ("Tyx", "g_en", 1),
        ("GND", "g_nz", 1),
        ("Txz", "g_nz", 1),
        ("g_eu", "g_ez", -1),
        ("GUV", "g_uv", 1),
        ("Inline2_raw", "inline_2", 1),
    ],
)
def test_names(name, field, sign):
    assert table(**{name: 2.0}).ftg.standardize(frame="NED")[field].item() == 2 * sign


@pytest.mark.parametrize("name", ["Tz1", "gnd_elevation", "tx_height", "Tzz_std", "bathy", "FX"])
def test_other_channels_are_kept(name):
    assert list(table(**{name: 2.0}).ftg.standardize()) == [name]


def test_a_leading_component_wins_and_the_loser_never_stands_in():
    data = table(TC_Tzz_100=1.0, Tzz_slv=2.0).ftg.standardize()
    assert data.g_zz.item() == 2
    assert "g_zz" not in data.drop_vars("g_zz").ftg.standardize()
    five = table(Txx=1.0, Tyy=2.0, TC_Tzz_100=9.0).ftg.standardize(frame="END")
    assert require(five, ["g_zz"], "test").g_zz.item() == -3


def test_two_names_fail_only_where_the_field_is_needed():
    data = as_standard(table(Tzz_a=1.0, Tzz_b=2.0, gz=3.0))
    assert require(data, ["g_z"], "test").g_z.item() == 3
    with pytest.raises(xftg.FTGError, match=r"Tzz_a.*Tzz_b"):
        require(data, ["g_zz"], "test")
    assert data.ftg.standardize(names={"Tzz_b": "g_zz"}).g_zz.item() == 2


@pytest.mark.parametrize(
    ("frame", "rotation"),
    [
        ("END", np.eye(3)),
        ("NED", np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]])),
        ("ENU", np.diag([1, 1, -1])),
    ],
)
def test_frames_are_rotations_and_round_trip(fields, frame, rotation):
    one = fields.isel(i=0)
    tensor = np.array([[one["g_" + "".join(sorted(a + b))] for a in "enz"] for b in "enz"])
    export = fields.ftg.to_frame(frame)
    found = [[export["T" + "".join(sorted(a + b))][0] for a in "xyz"] for b in "xyz"]
    np.testing.assert_allclose(found, rotation @ tensor @ rotation.T)
    np.testing.assert_allclose(
        [export[f"T{a}"][0] for a in "xyz"], rotation @ [one[name] for name in GRAVITY]
    )
    xr.testing.assert_equal(export.ftg.standardize(), fields)


@pytest.mark.parametrize("frame", ["END", "NED", "ENU"])
def test_an_assumed_frame_warns_once_and_can_be_put_right(fields, frame):
    with pytest.warns(xftg.FrameWarning) as caught:
        assumed = fields.ftg.to_frame(frame).drop_attrs().ftg.standardize().ftg.standardize()
    assert [warning.filename for warning in caught] == [__file__]
    mended = assumed.ftg.standardize(frame=frame)
    xr.testing.assert_equal(mended, fields)
    xr.testing.assert_equal(mended.ftg.standardize(frame=frame), fields)


@pytest.mark.parametrize(
    ("field", "unit", "factor"),
    [
        *[("g_z", u, 0.1) for u in ("µm/s²", "μm s-2", "um/s/s", "gu", "um/s^2", "um.s**-2")],
        *[("g_zz", u, 1) for u in ("E", "Eo", "eotvos", "Eötvös", "1e-9 s-2")],
        ("g_z", "m/s²", 1e5),
        ("g_z", "MGAL", 1),
        ("g_zz", "s^-2", 1e9),
        ("g_zz", "1/s²", 1e9),
        ("g_zz", "mGal/km", 10),
        ("g_zz", "mGal m-1", 1e4),
    ],
)
def test_units(field, unit, factor):
    data = table(**{field: np.float32(2)})
    by_argument = data.ftg.standardize(units={field: unit})[field]
    data[field].attrs["units"] = unit
    assert by_argument.item() == data.ftg.standardize()[field].item() == pytest.approx(2 * factor)
    assert by_argument.dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": {"g_z": "furlongs"}}, "furlongs"),
        ({"units": {"g_z": "E"}}, "unit of gradient"),
        ({"units": {"g_zz": "E"}}, "not among the fields"),
        ({"names": {"nope": "g_z"}}, "nope"),
        ({"names": {"gz": "g_zzz"}}, "g_zzz"),
        ({"frame": "XYZ"}, "END"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(xftg.FTGError, match=message):
        table(gz=1.0).ftg.standardize(**options)


@pytest.mark.parametrize(
    ("name", "attrs", "field"),
    [(None, {}, "g_z"), ("z", {}, "g_z"), ("a", {"units": "E"}, "g_zz"), ("GNE", {}, "g_en")],
)
def test_a_data_array_is_what_its_name_or_unit_says(name, attrs, field):
    assert list(xr.DataArray([1.0], name=name, attrs=attrs).ftg.standardize()) == [field]


def test_survey_coordinates():
    raw = table(
        X_ED50_TM30=[1, 2], Y_ED50_TM30=[3, 4], Altitude=[10, 20], LINE=[53, 151.2], Lat=[5, 5]
    )
    survey = raw.ftg.standardize(units={"easting": "km", "northing": "km", "upward": "ft"})
    assert survey.sizes == {"point": 2}
    assert survey.easting.values.tolist() == [1000, 2000]
    assert survey.upward.values.tolist() == pytest.approx([3.048, 6.096])
    assert survey.line.values.tolist() == ["L53", "L151.2"]
    assert list(survey) == ["Lat"]


def test_ties_are_marked_by_name_or_by_flag():
    by_name = table(x=[0, 900], y=[0, 900], line=["Line 40", "Tie 40"]).ftg.standardize()
    by_flag = table(x=[0, 900], y=[0, 900], line=[40, 40], is_tie=[0, 1]).ftg.standardize()
    xr.testing.assert_equal(by_name, by_flag)
    assert by_name.line.values.tolist() == ["L40", "T40"]
    assert by_name.is_tie.values.tolist() == [False, True]


def test_x_can_be_northing():
    grid = xr.Dataset({"gz": (("x", "y"), np.zeros((2, 3)))}, {"x": [0, 50], "y": [0, 50, 100]})
    swapped = grid.ftg.standardize(names={"x": "northing", "y": "easting"})
    assert swapped.g_z.dims == ("northing", "easting")


def test_input_is_untouched_and_stays_lazy(tmp_path):
    raw = table(x=[0.0, 900], y=[0.0, 900], line=[1, 2], Txz=[1, 2], TC_Txz=[0.0, 1.0])
    raw.attrs["ftg_frame"] = "ENU"
    before = raw.copy(deep=True)
    with no_compute():
        lazy = raw.chunk(1).ftg.standardize(units={"easting": "km"})
    eager = raw.ftg.standardize(units={"easting": "km"})
    xr.testing.assert_identical(raw, before)
    xr.testing.assert_identical(lazy.compute(), eager)
    eager.to_netcdf(tmp_path / "survey.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "survey.nc"), eager)
    assert eager.history == "xftg.standardize(units={'easting': 'km'})"


@pytest.mark.parametrize("pair", [(a, b) for a in range(4) for b in range(a)])
def test_two_diagonal_terms_give_the_others(fields, pair):
    names = ["g_ee", "g_nn", "g_zz", "g_uv"]
    fields["g_uv"] = (fields.g_nn - fields.g_ee) / 2
    found = require(fields[[names[i] for i in pair]], names, "test")
    xr.testing.assert_allclose(found, fields[names])
