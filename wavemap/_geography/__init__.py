"""Cells, coasts and distances."""
