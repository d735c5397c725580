"""Physical constants, in SI units."""

GRAVITY = 9.81  # m/s²
SEAWATER_DENSITY = 1025.0  # kg/m³
