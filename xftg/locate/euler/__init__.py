"""Euler deconvolution, and the steps from its solutions to a list of sources.

Read `deconvolution` (the public call), `track` (faults of logged lines), `tile_task` (one tile),
`profile_derivatives` (the fields that a line lacks), `kernel` (the sums over windows) and
`solution` with `linalg3` and `strike` (the least squares). Then `cluster` with `mean_shift`,
`selection` with `barnes_hut`, and `depth_index` with `scale_space_peak`.
"""
