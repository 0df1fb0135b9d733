"""Integrators for stepped potentials."""
