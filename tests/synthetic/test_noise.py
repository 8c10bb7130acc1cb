import numpy as np
import pytest
import xarray as xr
from scipy.signal import find_peaks

from xftg import FTGError, forward, synthetic


@pytest.fixture(scope="module")
def clean():
    survey = synthetic.survey((0, 20_000, 0, 20_000), 500, None, 15, alternate=False)
    return forward.points(survey, (9000, 9000, -2000), 1e13, ["g_z", "g_ez", "g_zz"])


@pytest.mark.parametrize("add", [synthetic.add_noise, synthetic.slow_noise])
class TestBothKinds:
    def test_each_field_gets_its_own_level_and_its_own_noise(self, add, clean):
        before = clean.copy(deep=True)
        error = add(clean, {"g_ez": 2, "g_zz": 5}, seed=0) - clean
        assert error.std().to_dataarray().values == pytest.approx([0, 2, 5], rel=0.04)
        assert abs(xr.corr(error.g_ez, error.g_zz)) < 0.05
        xr.testing.assert_identical(clean, before)

    def test_relative_levels(self, add, clean):
        field = clean.g_zz
        for kind, size in {"peak": field.max(), "std": field.std()}.items():
            error = add(field, 0.1, relative=kind, seed=1) - field
            assert error.std() == pytest.approx(0.1 * size.item(), rel=0.04)

    def test_the_seed_alone_decides_a_fields_noise(self, add, clean):
        xr.testing.assert_equal(add(clean, 1, seed=3).g_zz, add(clean.g_zz, 1, seed=3))
        xr.testing.assert_equal(add(clean, 1, seed=3), add(clean.chunk(9999), 1, seed=3).compute())
        assert not add(clean, 1).equals(add(clean, 1))

    def test_type_and_labels_are_kept(self, add, clean):
        noisy = add(clean.astype("f4"), 1, fields="g_z")
        assert noisy.g_z.dtype == np.float32
        assert noisy.g_z.units == "mGal"

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"noise": -1}, "cannot be -1"),
            ({"noise": {"g_en": 1}}, "needs g_en"),
            ({"noise": 1, "relative": True}, "relative must be one of"),
        ],
    )
    def test_bad_noise(self, add, clean, options, message):
        with pytest.raises(FTGError, match=message):
            add(clean, **options)


def test_slow_noise_has_its_wavelength_and_differs_between_lines(clean):
    error = (synthetic.slow_noise(clean, 1, wavelength=400, seed=0) - clean).g_zz
    lines = error.values.reshape(40, -1)
    crests = np.concatenate([np.diff(find_peaks(line)[0]) for line in lines])
    assert 15 * crests.mean() == pytest.approx(400, rel=0.04)
    assert abs(np.corrcoef(lines[1:].ravel(), lines[:-1].ravel())[0, 1]) < 0.05
