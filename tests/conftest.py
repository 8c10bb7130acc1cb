import os
from pathlib import Path

import pytest

import xftg

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_dir():
    """The public surveys and format samples, which are not part of the project."""
    folder = Path(os.environ.get("XFTG_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data are absent; set XFTG_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def vinton(data_dir):
    return xftg.open_survey(data_dir / "surveys/vinton/VintonDome.xyz", frame="END")
