"""The `compare` command: compare methods, transforms and datasets on the cells of the first."""
