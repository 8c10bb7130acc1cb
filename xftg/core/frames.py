"""What x, y and z mean in a component's name."""

from xftg.core.errors import require_choice

FRAMES = ("END", "NED", "ENU")
ASSUMED = "assumed"
"""The `source_frame` attribute of a field that was read as END for want of a frame."""


def frame_name(frame: object) -> str:
    """Check a frame given in any letter case."""
    name = frame.strip().upper() if isinstance(frame, str) else frame
    require_choice(FRAMES, frame=name)
    return str(name)


def needs_frame(axes: str) -> bool:
    """Tell whether axes such as `xz` are named by x, y and z and not by direction."""
    return set(axes) <= set("xyz")


def field_along(axes: str, frame: str) -> tuple[str, int]:
    """Return the standard field, and its sign, that axes such as `yx` or `nd` mean in a frame."""
    if axes == "uv":
        return "g_uv", 1
    directions = axes.translate(str.maketrans("xyz", frame.lower())) if needs_frame(axes) else axes
    letters = sorted(directions.replace("d", "z").replace("u", "z"))
    return "g_" + "".join(letters), (-1) ** directions.count("u")


def axes_of(field: str, frame: str) -> tuple[str, int]:
    """Return the x, y, z axes, and the sign, of a gravity or tensor component in a frame."""
    directions = frame.lower().replace("d", "z").replace("u", "z")
    axes = "".join(sorted(field[2:].translate(str.maketrans(directions, "xyz"))))
    return axes, field_along(axes, frame)[1]
