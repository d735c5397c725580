"""The parts of the transform `propagate`. Those that import Numba are imported only when used."""
