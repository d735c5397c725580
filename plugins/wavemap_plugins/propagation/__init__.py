"""The stationary spectral wave model behind the transform `propagate`.

`domain` reads the bathymetry, and chooses one of two ways to force the model.

A single site, or several, enters at the edges of the bathymetry, which is solved whole:

- `boundary` chooses the input cells that force the open boundary.
- `tasks` lists the solves as Dask tasks.

A gridded input enters all along the coast, and a coastal band is solved in tiles:

- `tiles` lays out the tiles, and finds the band in each.
- `offshore_field` interpolates the input to the fine grid, with `waters` to keep it off land.
- `rays` finds where each cell's waves enter, and the fetch of its `local_sea`.
- `subdomains` blends those results of overlapping tiles, and groups the cells for the engine.
- `tile_solutions` lists the solves as Dask tasks, and blends their results.

Both use the rest:

- `grid` holds the cells to solve, and `basis` defines the offshore waves that they are solved for.
- `solver` iterates each solve to convergence, and `sweep` holds the finite-difference scheme.
- `cache` keeps the solutions on disk, and `cost` estimates the time and the memory.
- `projection` expresses offshore sea states in the basis, and `tables` arranges the solutions.
- `superposition` sums the solutions, from which `reconstruction` gives the nearshore sea states.
- `flags` marks the cells where the model is unreliable.

`simd` holds faster versions of the kernels in `sweep` and `superposition`.
"""
