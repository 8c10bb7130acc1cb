"""The data model: names, frames, units, layouts and errors.

Every method starts with `standard.as_standard`. To follow what that does, read in this order:

- `fields`, `frames`, `units`: the standard names, and what x, y, z and a unit mean.
- `decoding`, `name_units`: plain numbers from nulls, packing, pint and pandas.
- `channel_names`, `channel_choice`, `standard_fields`: from a contractor's channels to the fields.
- `names`, `heights`, `coordinates`, `line_labels`: which variables are positions, lines and times.
- `crs`, `position_units`, `crs_checks`, `projection`: those positions in metres on a map.
- `user_choices`: one error for what only the user can say.
- `standard`: the steps above, put together.

Then, for what methods share:

- `components`, `channels`: picking the fields that a method needs.
- `grid`, `survey`, `gaps`, `point_spacing`, `extra_dims`: the layout of a grid and of a survey.
- `results`, `errors`, `summary`: what every result carries, and how bad input is refused.
- `chunked`, `threads`: running on dask and on threads.
- `numba_options`, `compiling`, `elementary`: what compiled kernels share.
"""
