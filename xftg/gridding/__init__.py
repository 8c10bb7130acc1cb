"""From scattered data to a regular grid.

In reading order: `grid`, `nodes`, `through_layer`, `linear`; and for surveys larger than memory
`tiled`, `tiles`, `long_waves`, `tile_levelling`.
"""
