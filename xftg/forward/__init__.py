"""The fields of known sources, on any survey or grid."""

from xftg.forward.bodies import points, prisms

__all__ = ["points", "prisms"]
