"""`xr.open_dataset(path, engine="xftg")`."""

from xarray.backends import BackendEntrypoint


class FTGBackend(BackendEntrypoint):
    """Opens any survey or grid format that xftg reads."""
