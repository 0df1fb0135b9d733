"""Integrators for smooth potentials."""
