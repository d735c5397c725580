"""Quantities, and the names and units that they go by."""
