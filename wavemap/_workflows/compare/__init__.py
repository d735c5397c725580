"""`compare`: methods, transforms and datasets on the cells of the first."""
