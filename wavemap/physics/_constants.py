"""Physical constants, in SI units."""

GRAVITY = 9.81
SEAWATER_DENSITY = 1025.0
