"""The quantities that wavemap knows, and the names and units that files use for them."""
