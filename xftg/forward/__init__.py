"""The fields of known sources, on any survey or grid.

Read `bodies` (points and prisms) and `sampling`, then the kernels on plain arrays: `point_kernel`
and `prism_kernel`, which build on `blocks`. `terrain` reads its model with
`ground` and sums it with `column_tree` and `column_kernel`. `instrument` is the gradiometer.
"""

from xftg.forward.bodies import points, prisms

__all__ = ["points", "prisms"]
