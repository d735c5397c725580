"""Records of wave and wind data: selecting from them, weighting their times, and reading them."""
