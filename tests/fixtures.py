"""Fixtures for tests and doctests alike; pyproject.toml loads them as a plugin."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xftg

os.environ.setdefault("MPLBACKEND", "Agg")
DATA = Path(os.environ.get("XFTG_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()


@pytest.fixture(scope="session")
def data_dir():
    """The public surveys and format samples, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the public data are absent; set XFTG_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def vinton(data_dir):
    return xftg.open_survey(data_dir / "surveys/vinton/VintonDome.xyz", frame="END")


@pytest.fixture(autouse=True)
def _surroundings(request, doctest_namespace):
    doctest_namespace.update(np=np, xr=xr, xftg=xftg)
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
