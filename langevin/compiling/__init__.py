"""Numba's options, its cache, and maths that vectorises."""
