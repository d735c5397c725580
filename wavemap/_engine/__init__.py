"""Run one pass over a record, in parallel, with Dask."""
