"""One pass over a record with Dask: blocks in, mergeable states, layers out."""
