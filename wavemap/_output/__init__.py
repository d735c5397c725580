"""Writing results: all of a run's files, or none."""
