"""Integrators that users bring: a move in Python, compiled into a kernel for smooth potentials."""
