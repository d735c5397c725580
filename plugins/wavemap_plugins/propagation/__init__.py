"""The stationary spectral wave model behind the transform `propagate`.

A run uses the modules in this order:

- `grid` builds the computational grid from the bathymetry.
- `boundary` chooses the input cells that force its open boundary.
- `basis` defines the offshore waves that the model is solved for.
- `tasks` lists the solves as Dask tasks, and `cache` keeps their results on disk.
- `solver` iterates each solve to convergence, and `sweep` holds the finite-difference scheme.
- `reconstruction` turns offshore sea states into nearshore ones, by `superposition` of the basis.
- `flags` marks the cells where the model is unreliable.

`simd` holds faster versions of the kernels in `sweep` and `superposition`.
"""
