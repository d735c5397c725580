"""Grids, coastlines, distances and interpolation on the sphere."""
