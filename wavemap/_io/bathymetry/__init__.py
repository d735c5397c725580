"""Reading the bathymetry of `--depth`, to give depths to wave cells or to a nested grid."""
